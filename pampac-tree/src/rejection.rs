//! Why attempts were given up, and what they cost.

use std::collections::BTreeMap;

use pampac_core::Failure;
use serde::{Deserialize, Serialize};

/// Why an attempt at a point was given up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// A callback or the linear solver failed.
    #[error(transparent)]
    Failed(#[from] Failure),
    /// A corrector step did not contract by `convergence.mu`.
    #[error("the residual stalls at {residual:.1e}")]
    #[non_exhaustive]
    NoContraction {
        /// The ‖F‖₂ that was reached.
        residual: f64,
    },
    /// The corrector took more than `convergence.max_iterations` steps.
    #[error("the corrector ran out of iterations at a residual of {residual:.1e}")]
    #[non_exhaustive]
    OutOfIterations {
        /// The ‖F‖₂ that was reached.
        residual: f64,
    },
    /// Damped steps from the start point no longer lower the residual.
    #[error("the residual stalls at {residual:.1e}, in a local minimum or in the noise of F")]
    #[non_exhaustive]
    LocalMinimum {
        /// The ‖F‖₂ that was reached.
        residual: f64,
    },
    /// The point converged, but its tangent does not continue the curve from the point before.
    #[error("the new point does not continue the curve smoothly")]
    NotSmooth,
    /// No smooth curve joins the two points.
    #[error("the new point lies on another branch")]
    Jumped,
    /// Natural continuation met a fold.
    #[error("the curve turns back in λ at a fold, which natural continuation cannot pass")]
    Fold,
}

impl Rejection {
    /// The name under which `summary.json` counts rejections of this kind.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Failed(failure) => failure.name(),
            Self::NoContraction { .. } => "no_contraction",
            Self::OutOfIterations { .. } => "out_of_iterations",
            Self::LocalMinimum { .. } => "local_minimum",
            Self::NotSmooth => "not_smooth",
            Self::Jumped => "jumped",
            Self::Fold => "fold",
        }
    }
}

/// The account of the corrector steps that led to no point.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RejectionLog {
    /// The failed attempts, by the name of their cause.
    pub rejections: BTreeMap<String, u64>,
    /// The corrector steps spent on failed attempts.
    pub rejected_steps: u64,
    /// The corrector steps spent on speculation that was dropped before it failed.
    pub pruned_steps: u64,
    /// The latest rejection.
    pub latest: Option<Rejection>,
    /// How many attempts in a row failed in the way of the latest.
    pub streak: u64,
    /// The ids of the attempts that have failed, until the run has taken note of them.
    pub failed: Vec<u64>,
    /// Likewise for those that were dropped.
    pub pruned: Vec<u64>,
}

impl RejectionLog {
    /// Records an attempt that failed after `steps` corrector steps.
    pub fn reject(&mut self, id: u64, why: Rejection, steps: u32) {
        self.failed.push(id);
        *self.rejections.entry(why.name().to_owned()).or_default() += 1;
        self.rejected_steps += u64::from(steps);
        let same = self.latest.as_ref().map(Rejection::name) == Some(why.name());
        self.streak = if same { self.streak + 1 } else { 1 };
        self.latest = Some(why);
    }

    /// Records an attempt that was dropped after `steps` corrector steps.
    pub fn prune(&mut self, id: u64, steps: u32) {
        self.pruned.push(id);
        self.pruned_steps += u64::from(steps);
    }

    /// Records that a point was accepted.
    pub fn accept(&mut self) {
        self.streak = 0;
    }
}
