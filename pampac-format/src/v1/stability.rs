//! `studies`.

use super::{Vector, Work, required};

frozen! {
    pub struct Record {
        pub point: usize,
        pub insight: Insight,
        pub work: Work,
    }

    pub enum Insight {
        Spectrum(Spectrum),
        Search(Search),
    }

    pub struct Spectrum {
        pub stability: Stability,
        pub unstable: usize,
        pub eigenvalues: Vec<Eigenvalue>,
        pub dynamics: Dynamics,
    }

    #[serde(rename_all = "snake_case")]
    pub enum Stability {
        Stable,
        Unstable,
        Neutral,
        Unknown,
    }

    pub struct Eigenvalue {
        pub re: f64,
        pub im: f64,
        pub residual: f64,
    }

    pub enum Dynamics {
        Flow,
        NegatedFlow,
        Map,
        NegatedMap,
    }

    pub struct Search {
        pub bifurcations: Vec<Bifurcation>,
        pub unstable: Vec<usize>,
        #[serde(deserialize_with = "required")]
        pub doubt: Option<String>,
    }

    pub struct Bifurcation {
        pub crossing: Crossing,
        pub multiplicity: usize,
        #[serde(deserialize_with = "required")]
        pub frequency: Option<f64>,
        pub fraction: f64,
        pub residual: f64,
        pub monitors: Vec<f64>,
        pub site: Site,
    }

    pub enum Crossing {
        Fold,
        BranchPoint,
        Hopf,
        PeriodDoubling,
        Torus,
    }

    pub struct Site {
        pub z: Vector,
        pub tangent: Vector,
        #[serde(deserialize_with = "required")]
        pub mode: Option<[Vector; 2]>,
    }
}
