//! The schedulers: their settings, and their states with the unconverged iterates.

use super::{Rejection, Sequence, Solution, Vector, required};

frozen! {
    pub enum SchedulerChoice {
        Pipeline(PipelineOptions),
        Natural,
        Serial,
        Curvature,
        Tree(TreeOptions),
    }

    pub enum AnyScheduler {
        Sequential(Sequential),
        Tree(Tree),
        Pipeline(Pipeline),
    }

    pub struct Sequential {
        pub rule: StepRule,
        pub last: Solution,
        pub direction: Vector,
        pub step: f64,
        #[serde(deserialize_with = "required")]
        pub attempt: Option<Sequence>,
        pub id: u64,
    }

    pub enum StepRule {
        Natural,
        DoubleAndHalve,
        Curvature,
    }

    pub struct Tree {
        pub options: TreeOptions,
        pub root: Node,
        pub direction: Vector,
        pub next_id: u64,
    }

    pub struct TreeOptions {
        pub depth: usize,
        pub scales: Vec<f64>,
        #[serde(deserialize_with = "required")]
        pub shrink: Option<f64>,
    }

    pub struct Node {
        pub id: u64,
        pub sequence: Sequence,
        pub colour: Colour,
        pub base_step: f64,
        pub parent_iterations: u32,
        pub steps: u32,
        pub children: Vec<Node>,
    }

    pub enum Colour {
        Green,
        Yellow,
        Red,
        Black(Rejection),
    }

    pub struct Pipeline {
        pub options: PipelineOptions,
        pub chain: Vec<Link>,
        pub accepted: usize,
        pub experience: Experience,
        pub planned: bool,
        pub workers: usize,
        pub next_id: u64,
    }

    pub struct PipelineOptions {
        pub asynchronous: bool,
        pub reuse_lu: bool,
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
    }

    pub struct Experience {
        pub limit: f64,
        pub calibration: f64,
        pub nonlinearity: f64,
        pub contraction_per_residual: f64,
    }
}
