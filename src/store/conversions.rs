//! The counterparts of this crate's types in the stored format. Those that are private to a module have
//! theirs beside them.

use pampac_format::{Stored, stored_enum, stored_struct, v2};

use crate::config::SchedulerChoice;
use crate::result::stability::StabilityRecord;
use crate::{Method, Outcome, Statistics, Work};

stored_enum!(SchedulerChoice => v2::SchedulerChoice {
    Pipeline(options), Natural, Serial, Curvature, Tree(options),
});
stored_struct!(Method => v2::Method {
    unknowns, lambda_index, symmetries, corrector, corrector_reason, scheduler, workers, threads, ranks, ranks_per_worker,
});
stored_enum!(Outcome => v2::Outcome {
    Running, ReachedBound, ClosedLoop, JoinedBranch, PeriodDiverges, Unbounded, PointLimit, ConditionMet,
    RoundLimit, TimeLimit, Interrupted, StepTooSmall, StartFailed, StabilityUnknown, ProblemFailed,
    OutputFailed,
});
stored_struct!(StabilityRecord => v2::Record { point, result as insight, work });

/// The counters of `work` are stored among the others.
#[doc(hidden)]
impl Stored for Statistics {
    type Format = v2::Statistics;

    fn store(&self) -> v2::Statistics {
        let work = self.work.store();
        v2::Statistics {
            rounds: self.rounds,
            total_rounds: Some(self.total_rounds),
            corrector_steps: work.corrector_steps,
            residual_evaluations: work.residual_evaluations,
            jacobian_products: work.jacobian_products,
            dense_jacobians: work.dense_jacobians,
            preconditioner_applications: work.preconditioner_applications,
            rejected_steps: self.rejected_steps,
            rejected_attempts: self.rejected_attempts,
            rejections: self.rejections.clone(),
            pruned_steps: self.pruned_steps,
            start_work: self.start_work.store(),
            landing_work: self.landing_work.store(),
            event_work: self.event_work.store(),
            stability_work: self.stability_work.store(),
            critical_evaluations: self.critical_evaluations,
            critical_seconds: self.critical_seconds,
            checkpoints: self.checkpoints,
            checkpoint_seconds: self.checkpoint_seconds,
            seconds: self.seconds,
        }
    }

    fn restore(stored: v2::Statistics) -> Self {
        // Where the total was not stored, all other steps ran one at a time.
        let others = [&stored.start_work, &stored.landing_work, &stored.event_work];
        let in_turn = || {
            others.iter().fold(stored.rounds, |sum, work| {
                sum.saturating_add(work.corrector_steps)
            })
        };
        Self {
            rounds: stored.rounds,
            total_rounds: stored.total_rounds.unwrap_or_else(in_turn),
            work: Work::restore(v2::Work {
                corrector_steps: stored.corrector_steps,
                residual_evaluations: stored.residual_evaluations,
                jacobian_products: stored.jacobian_products,
                dense_jacobians: stored.dense_jacobians,
                preconditioner_applications: stored.preconditioner_applications,
            }),
            rejected_steps: stored.rejected_steps,
            rejected_attempts: stored.rejected_attempts,
            rejections: stored.rejections,
            pruned_steps: stored.pruned_steps,
            start_work: Work::restore(stored.start_work),
            landing_work: Work::restore(stored.landing_work),
            event_work: Work::restore(stored.event_work),
            stability_work: Work::restore(stored.stability_work),
            critical_evaluations: stored.critical_evaluations,
            critical_seconds: stored.critical_seconds,
            checkpoints: stored.checkpoints,
            checkpoint_seconds: stored.checkpoint_seconds,
            seconds: stored.seconds,
        }
    }
}
