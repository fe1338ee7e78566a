//! What a run cost.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Work;

/// What a run cost.
///
/// The paper neither refines its start, nor lands on a bound, nor locates events, so that work is
/// counted apart from `rounds` and `work`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Statistics {
    /// The corrector steps on the critical path that follow the curve.
    pub rounds: u64,
    /// All corrector steps on the critical path, with those for the start, the events and the bound: the wall time, if
    /// all steps cost the same.
    pub total_rounds: u64,
    /// The work of following the curve, over all workers.
    #[serde(flatten)]
    pub work: Work,
    /// The corrector steps that were spent on attempts that failed.
    pub rejected_steps: u64,
    /// The attempts that failed.
    pub rejected_attempts: u64,
    /// Those attempts, by the [name](crate::Rejection::name) of their cause.
    pub rejections: BTreeMap<String, u64>,
    /// The corrector steps that were spent on speculation that was dropped.
    pub pruned_steps: u64,
    /// The work of refining the start and finding its tangent.
    pub start_work: Work,
    /// The work of landing on the bound.
    pub landing_work: Work,
    /// The work of locating events, and of confirming a closed loop.
    pub event_work: Work,
    /// The work of finding stability and bifurcations, which is on no critical path.
    pub stability_work: Work,
    /// The evaluations of F and of Jv on the critical path, those counted apart included.
    pub critical_evaluations: u64,
    /// The measured times of the jobs on the critical path, likewise. With simulated workers, this
    /// is the model of the wall time that real ones would take.
    pub critical_seconds: f64,
    /// The checkpoints written.
    pub checkpoints: u64,
    /// The part of `seconds` that went to checkpoints and to the journal.
    pub checkpoint_seconds: f64,
    /// Wall time, summed over a run and its resumptions.
    pub seconds: f64,
}
