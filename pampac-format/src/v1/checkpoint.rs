//! `checkpoint`.

use std::collections::BTreeMap;

use super::{
    AnyScheduler, EventKind, Origin, Outcome, Rejection, SchedulerChoice, Solution, Statistics,
    required,
};

frozen! {
    pub struct Checkpoint {
        pub layout: Layout,
        pub monitor_names: Vec<String>,
        #[serde(deserialize_with = "required")]
        pub origin: Option<Origin>,
        pub units: Units,
        pub metric: u64,
        pub scheduler: SchedulerChoice,
        pub convergence: Convergence,
        pub outcome: Outcome,
        pub statistics: Statistics,
        pub extents: Extents,
        #[serde(deserialize_with = "required")]
        pub progress: Option<(Solution, State)>,
    }

    pub struct Layout {
        pub equations: usize,
        pub symmetries: usize,
        pub lambda_index: usize,
    }

    pub struct Units {
        pub size: f64,
        pub range: f64,
    }

    pub struct Convergence {
        #[serde(deserialize_with = "required")]
        pub tolerance: Option<f64>,
        pub accuracy: f64,
        pub max_iterations: u32,
        pub mu: f64,
        pub gamma: f64,
    }

    pub struct Extents {
        pub points: Extent,
        pub events: usize,
    }

    pub struct Extent {
        pub rows: usize,
        pub bytes: u64,
    }

    pub struct State {
        pub scheduler: AnyScheduler,
        pub ledger: Ledger,
        pub survey: Survey,
        pub findings: Vec<Finding>,
    }

    pub struct Ledger {
        pub rejections: BTreeMap<String, u64>,
        pub rejected_steps: u64,
        pub pruned_steps: u64,
        #[serde(deserialize_with = "required")]
        pub latest: Option<Rejection>,
        pub streak: u64,
    }

    pub struct Survey {
        pub first: Solution,
        pub last: Solution,
        pub first_heading: f64,
        pub heading: f64,
        pub bend: f64,
    }

    pub enum Finding {
        Point(Solution),
        Event(EventKind),
        Bound,
        Loop,
    }
}
