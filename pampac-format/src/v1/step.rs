//! A corrector step: its job, its reply, and the sequence that they carry.

use super::{Vector, required};

frozen! {
    pub struct Job {
        pub id: u64,
        pub task: Task,
        pub sequence: Sequence,
    }

    pub enum Task {
        Follow,
        Chain { early_tangent: bool, reuse: bool },
        Locate,
        Settle,
    }

    pub struct Reply {
        pub id: u64,
        pub result: Result<Sequence, Failure>,
        pub work: Work,
        pub seconds: f64,
    }

    pub struct Work {
        pub corrector_steps: u64,
        pub residual_evaluations: u64,
        pub jacobian_products: u64,
        pub dense_jacobians: u64,
        pub preconditioner_applications: u64,
    }

    pub struct Sequence {
        pub z: Vector,
        #[serde(deserialize_with = "required")]
        pub f: Option<Vector>,
        pub direction: Vector,
        pub plane: Plane,
        pub step: f64,
        pub goal: Goal,
        pub noise: f64,
        pub history: Vec<Norms>,
        #[serde(deserialize_with = "required")]
        pub trust_radius: Option<f64>,
        #[serde(deserialize_with = "required")]
        pub obstacle: Option<(Failure, f64)>,
        #[serde(deserialize_with = "required")]
        pub notes: Option<Vector>,
        #[serde(deserialize_with = "required")]
        pub origin: Option<Pose>,
        #[serde(deserialize_with = "required")]
        pub early_tangent: Option<Vector>,
        #[serde(deserialize_with = "required")]
        pub residual_between: Option<f64>,
        #[serde(deserialize_with = "required")]
        pub solution: Option<Solution>,
    }

    pub enum Plane {
        Orthogonal,
        FixedLambda,
    }

    pub enum Goal {
        Residual(f64),
        Distance { accuracy: f64, size: f64 },
    }

    pub struct Norms {
        pub residual: f64,
        pub update: f64,
    }

    pub struct Pose {
        pub z: Vector,
        pub tangent: Vector,
    }

    pub struct Solution {
        pub z: Vector,
        pub tangent: Vector,
        pub orientation: Orientation,
        pub monitors: Vec<f64>,
        pub residual: f64,
        pub iterations: u32,
        pub step: f64,
        pub lag: f64,
        pub is_tangentless: bool,
    }

    pub enum Orientation {
        Positive,
        Negative,
        Unknown,
    }

    pub enum Failure {
        Recoverable(String),
        Fatal(String),
        Panicked(String),
        NotProvided,
        Cancelled,
        NotFinite(String),
        Singular,
        GmresStalled { relative_residual: f64 },
        GmresBreakdown { relative_residual: f64 },
    }

    pub enum Rejection {
        Failed(Failure),
        NoContraction { residual: f64 },
        OutOfIterations { residual: f64 },
        LocalMinimum { residual: f64 },
        NotSmooth,
        Jumped,
        Fold,
    }
}
