//! The counterparts of this crate's types in the stored format. Those with private fields have theirs
//! beside them.

use pampac_format::{stored_enum, stored_struct, v2};

use crate::{
    Account, Colour, Convergence, Criterion, Job, Norms, PipelineOptions, Plane, Pose, Rejection,
    RejectionLog, Reply, Sequence, Solution, StepRule, Task, TreeOptions,
};

stored_struct!(Job => v2::Job { id, task, sequence });
stored_enum!(Task => v2::Task { Follow, Chain { early_tangent, reuse }, Explore { early_tangent, reuse }, Check, Locate, Probe, Damped as Settle });
stored_enum!(Account => v2::Account { Schedule, Start, Landing, Events });
stored_struct!(Reply => v2::Reply { id, result, work, seconds });
stored_struct!(Sequence => v2::Sequence {
    z, f, direction, plane, step, criterion as goal, noise, history, trust_radius, obstacle, notes, previous as origin,
    early_tangent, residual_between, solution,
});
stored_enum!(Plane => v2::Plane { Orthogonal, FixedLambda });
stored_enum!(Criterion => v2::Goal { Residual(tolerance), Distance { accuracy, size } });
stored_struct!(Norms => v2::Norms { residual, update });
stored_struct!(Pose => v2::Pose { z, tangent });
stored_struct!(Solution => v2::Solution {
    z, tangent, orientation, monitors, residual, iterations, step, lag, is_tangentless,
});

stored_struct!(Convergence => v2::Convergence { tolerance, accuracy, max_iterations, mu, gamma });
stored_enum!(StepRule => v2::StepRule { Natural, DoubleAndHalve, Curvature });
stored_struct!(TreeOptions => v2::TreeOptions { depth, scales, shrink });
stored_struct!(PipelineOptions => v2::PipelineOptions { asynchronous, reuse_lu });
stored_enum!(Colour => v2::Colour { Green, Yellow, Red, Black(why) });
stored_enum!(Rejection => v2::Rejection {
    Failed(failure), NoContraction { residual }, OutOfIterations { residual },
    LocalMinimum { residual }, NotSmooth, Jumped, Fold,
});
stored_struct!(RejectionLog => v2::Ledger {
    rejections, rejected_steps, pruned_steps, latest, streak,
} unstored { failed, pruned });
