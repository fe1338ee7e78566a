//! The interface of a scheduler.

pub mod pipeline;
pub mod sequential;
pub mod tree;

use crate::{Job, Rejection, RejectionLog, Reply, Rules, Solution};

/// A state machine that decides which corrector steps to compute.
///
/// Its driver repeats: while there is a [`candidate`](Self::candidate), accept or reject it; then
/// [`plan`](Self::plan) a round, and let the scheduler [`absorb`](Self::absorb) the replies.
pub trait Scheduler {
    /// The jobs of the next round, at most `workers` of them. Until replies are absorbed, it
    /// returns the same jobs again. There are none when the step has fallen below its minimum.
    fn plan(&mut self, workers: usize, rules: &Rules) -> Vec<Job>;

    /// Like [`plan`](Self::plan), while so many of the workers locate the events before the candidate. The paper's
    /// schedulers wait for that.
    fn plan_beside(&mut self, _workers: usize, _taken: usize, _rules: &Rules) -> Vec<Job> {
        Vec::new()
    }

    /// Takes the replies to a round's jobs, and enters what it gives up in the log.
    ///
    /// The pipeline also takes some of them at a time. Its next plan then lists the running jobs
    /// that it still wants.
    fn absorb(&mut self, replies: Vec<Reply>, rules: &Rules, log: &mut RejectionLog);

    /// The next point of the curve, if it has converged and continues the last one smoothly.
    fn candidate(&self) -> Option<&Solution>;

    /// The points that would be the candidates after that one.
    fn later_candidates(&self) -> Vec<&Solution> {
        Vec::new()
    }

    /// Whether the step to a candidate, counted from the next, passes so near another branch that only points
    /// inside it can tell which one it ends on.
    fn doubts(&self, _candidate: usize) -> bool {
        false
    }

    /// Goes on from the candidate, and returns the id that its jobs had.
    fn accept(&mut self, rules: &Rules) -> u64;

    /// Drops the candidate and all that was built on it, and shortens the step.
    fn reject(&mut self, why: Rejection, rules: &Rules, log: &mut RejectionLog);

    /// A picture of the state in Graphviz's language, if there is one to draw.
    fn graphviz(&self, _rules: &Rules) -> Option<String> {
        None
    }
}
