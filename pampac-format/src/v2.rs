//! Format version 2, which a run writes. It is [version 1](crate::v1) with the types below replaced.
//!
//! It only adds variants, and fields that have a default. So these types read version 1 too, and give it
//! those defaults: the scales that the problem states, and no conservation laws.
#![allow(missing_docs)]

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::v1::required;
pub use crate::v1::*;

/// The number that files of this format carry.
pub const VERSION: u32 = 2;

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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub form: Option<Form>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameters: Option<Parameters>,
    #[serde(default)]
    pub conservation_laws: Vec<ConservationLaw>,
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Method {
    pub unknowns: usize,
    pub lambda_index: usize,
    pub symmetries: usize,
    pub corrector: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub corrector_reason: Option<String>,
    pub scheduler: String,
    pub workers: usize,
    pub threads: usize,
    pub ranks: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranks_per_worker: Option<usize>,
}

frozen! {
    pub struct Statistics {
        pub rounds: u64,
        #[serde(default)]
        pub total_rounds: Option<u64>,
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

    pub struct State {
        pub scheduler: AnyScheduler,
        pub ledger: Ledger,
        pub survey: Survey,
        pub findings: Vec<Finding>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub probes: Vec<Probe>,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub has_cheap_steps: bool,
    }

    pub struct Probe {
        pub id: u64,
        pub task: Task,
        pub account: Account,
        pub limit: u32,
        pub sequence: Result<Sequence, Rejection>,
    }

    pub enum Account {
        Schedule,
        Start,
        Landing,
        Events,
    }

    pub struct Job {
        pub id: u64,
        pub task: Task,
        pub sequence: Sequence,
    }

    pub enum Task {
        Follow,
        Chain { early_tangent: bool, reuse: bool },
        Explore { early_tangent: bool, reuse: bool },
        Check,
        Locate,
        Probe,
        Settle,
    }

    pub enum AnyScheduler {
        Sequential(Sequential),
        Tree(Tree),
        Pipeline(Pipeline),
    }

    pub struct Pipeline {
        pub options: PipelineOptions,
        pub chain: Vec<Link>,
        pub accepted: usize,
        pub experience: Experience,
        pub planned: bool,
        pub workers: usize,
        pub next_id: u64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub ahead: Option<Box<Ahead>>,
    }

    pub struct Link {
        pub id: u64,
        pub sequence: Sequence,
        pub is_out: bool,
        pub gap: f64,
        pub max_gap: f64,
        pub base: u64,
        pub reach: f64,
        pub has_firm_base: bool,
        pub is_spare: bool,
        pub predicted_lambda: f64,
        pub expected_error: f64,
        pub ceiling: f64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub unchecked: Option<Vector>,
    }

    pub struct Chain {
        pub links: Vec<Link>,
        pub accepted: usize,
        pub experience: Experience,
    }

    pub struct Ahead {
        pub pieces: Vec<Piece>,
        #[serde(deserialize_with = "required")]
        pub selection: Option<Selection>,
        pub offsets: Offsets,
        pub own_points: u64,
        pub lost_at: u64,
    }

    #[allow(clippy::large_enum_variant)]
    pub enum Piece {
        Point(GuidePoint),
        Chain(Chain),
    }

    pub struct GuidePoint {
        pub id: u64,
        pub pose: Pose,
        pub place: f64,
        pub step: f64,
        #[serde(deserialize_with = "required")]
        pub sequence: Option<Sequence>,
        pub is_out: bool,
    }

    pub struct Selection {
        pub rows: usize,
        pub row: usize,
        pub is_reversed: bool,
        pub chosen: Chain,
        pub place: f64,
        pub has_ended: bool,
    }

    pub struct Offsets {
        pub known: Vec<(f64, Vector)>,
    }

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
        Unbounded,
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

    pub struct Checkpoint {
        pub layout: Layout,
        pub monitor_names: Vec<String>,
        #[serde(deserialize_with = "required")]
        pub origin: Option<Origin>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub form: Option<Form>,
        pub units: Units,
        pub metric: u64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub metric_digest: Option<u64>,
        #[serde(default)]
        pub scaling: Option<Scaling>,
        #[serde(default)]
        pub anchor: Option<Vector>,
        pub scheduler: SchedulerChoice,
        pub convergence: Convergence,
        pub outcome: Outcome,
        pub statistics: Statistics,
        pub extents: Extents,
        #[serde(deserialize_with = "required")]
        pub progress: Option<(Solution, State)>,
    }

    pub struct Scaling {
        pub stretches: Vec<(usize, Scales)>,
        pub centre: Vector,
        pub measured_at: usize,
    }

    pub struct Scales {
        pub unknowns: Sizes,
        #[serde(deserialize_with = "required")]
        pub equations: Option<Vector>,
        pub laws: Vec<HeldLaw>,
        #[serde(default)]
        pub further_entries: Vec<(u32, u32)>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub mesh: Option<Mesh>,
    }

    pub struct Mesh {
        pub shape: Shape,
        pub reference: Vector,
        pub slopes: Vector,
        pub extents: Vector,
        pub sizes: Vector,
        pub tolerance: f64,
        pub steps: Vector,
        pub is_stiff: bool,
    }

    pub struct Shape {
        pub order: usize,
        pub degree: usize,
        pub extras: usize,
    }

    pub struct Carried {
        pub scales: Scales,
        #[serde(deserialize_with = "required")]
        pub tangent: Option<Vector>,
        #[serde(deserialize_with = "required")]
        pub direction: Option<Vector>,
    }

    pub struct Form {
        #[serde(deserialize_with = "required")]
        pub orbit: Option<(f64, f64)>,
        pub doublings: u32,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub mesh: Option<MeshForm>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub locus: Option<Locus>,
    }

    pub struct Locus {
        pub singularity: Singularity,
        pub second: usize,
        pub range: f64,
        pub frequency: f64,
        pub has_lyapunov: bool,
    }

    #[serde(rename_all = "snake_case")]
    pub enum Singularity {
        Fold,
        BranchPoint,
        Hopf,
        PeriodDoubling,
        Torus,
        FixedPeriod,
    }

    pub struct Parameters {
        pub names: Vec<String>,
        pub values: Vec<f64>,
        pub varied: usize,
    }

    #[serde(rename_all = "snake_case")]
    pub enum EventKind {
        Fold,
        Target,
        BranchPoint,
        Hopf,
        PeriodDoubling,
        Torus,
        Cusp,
        BogdanovTakens,
        GeneralizedHopf,
        ZeroHopf,
        DoubleHopf,
        DoubleZero,
        Resonance,
        FoldFlip,
        FoldTorus,
        FlipTorus,
        DoubleTorus,
    }

    #[allow(clippy::large_enum_variant)]
    pub enum Finding {
        Point(Solution),
        Event(EventKind),
        Bound,
        Loop,
    }

    pub struct MeshForm {
        pub conditions: Conditions,
        pub method: MeshMethod,
        pub lambda_size: f64,
    }

    #[serde(rename_all = "snake_case")]
    pub enum Conditions {
        Periodic,
        Forced,
        Boundary,
    }

    #[serde(rename_all = "snake_case")]
    pub enum MeshMethod {
        Collocation,
        Shooting,
    }

    pub enum Sizes {
        Stated,
        Common { extent: f64, size: f64 },
        Each { extents: Vector, sizes: Vector },
    }

    pub struct HeldLaw {
        pub pivot: usize,
        pub combination: Vector,
        pub law: ConservationLaw,
    }

    pub struct ConservationLaw {
        pub weights: Vec<f64>,
        pub total: f64,
    }

    pub struct QueryReply {
        pub finding: QueryResult,
        pub work: Work,
        pub seconds: f64,
    }

    #[allow(clippy::large_enum_variant)]
    pub enum QueryResult {
        Scales(Scales),
        Vector(Vector),
        Carried(Carried),
        Refusal(String),
        Nothing,
    }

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
        #[serde(default)]
        pub clearances: Vec<f64>,
        #[serde(default)]
        pub searched: Option<f64>,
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
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub lyapunov: Option<f64>,
        pub fraction: f64,
        pub residual: f64,
        pub monitors: Vec<f64>,
        pub site: Site,
    }

    pub struct Site {
        pub z: Vector,
        pub tangent: Vector,
        #[serde(deserialize_with = "required")]
        pub mode: Option<[Vector; 2]>,
        #[serde(default)]
        pub extents: Option<Vector>,
        #[serde(default)]
        pub branching: Option<Branching>,
    }

    pub struct Branching {
        pub kernel: Vec<Vector>,
        pub branches: Vec<BranchShape>,
    }

    pub struct BranchShape {
        pub amplitudes: Vec<f64>,
        pub along: [f64; 2],
    }

    pub struct Origin {
        pub event: usize,
        pub kind: EventKind,
        pub lambda: f64,
        pub side: Side,
        #[serde(default)]
        pub branch: usize,
        pub form: Form,
        pub landings: Vec<f64>,
    }

    pub struct Apart {
        pub apart: Vec<String>,
        pub rest: Vec<u8>,
    }

    pub struct Pictures {
        pub names: Vec<String>,
        pub drawn: Vec<(Spot, Vec<Picture>)>,
    }

    pub struct Spot {
        pub point: usize,
        pub between: usize,
    }

    pub enum Picture {
        Profile { x: Vec<f32>, values: Vec<f32> },
        Field { x: [f64; 2], y: [f64; 2], columns: usize, values: Vec<f32> },
    }
}
