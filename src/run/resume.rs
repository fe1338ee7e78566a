//! Picks a run up from its checkpoint.

use pampac_tree::{Criterion, Plane, Sequence, Solution, Task};

use super::dispatch::{Account, Dispatcher, Setback, survivable};
use crate::result::outcome::Ending;
use crate::store::checkpoint::{Checkpoint, another_problem};
use crate::store::state::State;
use crate::{InputError, Outcome};

/// The state to go on from, fitted to the present config.
pub(crate) fn restore(
    checkpoint: Checkpoint,
    dispatcher: &Dispatcher<'_, '_>,
) -> Option<(Solution, State)> {
    let config = &dispatcher.setup.config;
    let (last, mut state) = checkpoint.progress?;
    // A scheduler that has stalled gets another go: the corrector or F may have been mended.
    if checkpoint.scheduler != config.scheduler
        || checkpoint.convergence != config.convergence
        || checkpoint.outcome == Outcome::StepTooSmall
    {
        state.restart_scheduler(dispatcher.setup);
    }
    Some((last, state))
}

/// Refuses a checkpoint whose last point does not solve this problem. The sizes can be the same
/// while a coefficient is not, and only F can tell.
pub(crate) fn check_problem(
    last: &Solution,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Result<(), InputError>, Box<Ending>> {
    let now = match survivable(mismatch(last, dispatcher))? {
        Ok(None) => return Ok(Ok(())),
        Ok(Some(residual)) => format!("has {residual:.1e} now"),
        Err(why) => format!("now {why}"),
    };
    let difference = format!("its last point had ‖F‖ = {:.1e}, and {now}", last.residual);
    let directory = dispatcher
        .setup
        .config
        .output
        .directory
        .clone()
        .unwrap_or_default();
    Ok(Err(another_problem(&difference, &directory)))
}

/// The residual at `last`, if it is more than another processor's rounding can explain.
fn mismatch(last: &Solution, dispatcher: &mut Dispatcher<'_, '_>) -> Result<Option<f64>, Setback> {
    let rules = &dispatcher.setup.rules;
    let (z, tangent) = (last.z.clone(), last.tangent.clone());
    let sequence = Sequence::new(z, tangent, Plane::Orthogonal, rules.step.initial, rules);
    let residual = dispatcher
        .step(
            sequence.clone().with_any_residual(),
            Task::Damped,
            Account::Start,
        )?
        .residual();
    let solves = residual <= 10.0 * last.residual
        || match sequence.criterion {
            Criterion::Residual(tolerance) => residual <= tolerance,
            Criterion::Distance { accuracy, size } => {
                let corrected =
                    survivable(dispatcher.step(sequence, Task::Damped, Account::Start))?;
                corrected.is_ok_and(|step| {
                    rules.metric.distance(&step.z, &last.z) <= 10.0 * accuracy * size
                })
            }
        };
    Ok((!solves).then_some(residual))
}
