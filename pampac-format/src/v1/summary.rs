//! `summary.json` and `diagram.json`, and their parts that a checkpoint has too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Work, required};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format_version: u32,
    pub pampac_version: String,
    pub outcome: Outcome,
    pub cause: Option<String>,
    pub message: String,
    pub reason: String,
    pub notes: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    pub signal: Option<i32>,
    pub points: usize,
    pub events: usize,
    pub monitors: Vec<String>,
    pub origin: Option<Origin>,
    #[serde(flatten)]
    pub method: Method,
    #[serde(flatten)]
    pub statistics: Statistics,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DiagramIndex {
    pub format_version: u32,
    pub reached_goal: bool,
    pub message: String,
    pub exhausted: bool,
    pub notes: Vec<String>,
    pub branches: Vec<DiagramEntry>,
}

frozen! {
    pub struct DiagramEntry {
        pub name: String,
        #[serde(deserialize_with = "required")]
        pub parent: Option<usize>,
        pub outcome: Outcome,
    }

    #[serde(rename_all = "snake_case")]
    pub enum Outcome {
        Running,
        ReachedBound,
        ClosedLoop,
        JoinedBranch,
        PeriodDiverges,
        PointLimit,
        ConditionMet,
        RoundLimit,
        TimeLimit,
        Interrupted,
        StepTooSmall,
        StartFailed,
        StabilityUnknown,
        ProblemFailed,
        OutputFailed,
    }

    pub struct Origin {
        pub event: usize,
        pub kind: EventKind,
        pub lambda: f64,
        pub side: Side,
        pub form: Form,
        pub landings: Vec<f64>,
    }

    #[serde(rename_all = "snake_case")]
    pub enum EventKind {
        Fold,
        Target,
        BranchPoint,
        Hopf,
        PeriodDoubling,
        Torus,
    }

    #[serde(rename_all = "snake_case")]
    pub enum Side {
        Plus,
        Minus,
    }

    pub struct Form {
        #[serde(deserialize_with = "required")]
        pub orbit: Option<(f64, f64)>,
        pub doublings: u32,
    }

    pub struct Method {
        pub unknowns: usize,
        pub lambda_index: usize,
        pub symmetries: usize,
        pub corrector: String,
        pub scheduler: String,
        pub workers: usize,
        pub threads: usize,
        pub ranks: usize,
    }

    pub struct Statistics {
        pub rounds: u64,
        pub corrector_steps: u64,
        pub residual_evaluations: u64,
        pub jacobian_products: u64,
        pub dense_jacobians: u64,
        pub preconditioner_applications: u64,
        pub rejected_steps: u64,
        pub rejected_attempts: u64,
        pub rejections: BTreeMap<String, u64>,
        pub pruned_steps: u64,
        pub start_work: Work,
        pub landing_work: Work,
        pub event_work: Work,
        pub stability_work: Work,
        pub critical_evaluations: u64,
        pub critical_seconds: f64,
        pub checkpoints: u64,
        pub checkpoint_seconds: f64,
        pub seconds: f64,
    }
}
