//! Picks a run up from its checkpoint, or refuses to.

use pampac_bifurcation::Form;
use pampac_core::spread;
use pampac_format::Stored;
use pampac_tree::{Rules, Solution};

use super::recorder::Recorder;
use super::setup::Setup;
use super::stability_queue::StabilityQueue;
use crate::store::checkpoint::Checkpoint;
use crate::store::folder::Folder;
use crate::store::lock::Lock;
use crate::store::state::State;
use crate::{Config, InputError, Layout, Origin, Outcome, Problem, Rejection};

/// The checkpoint that the config asks to go on with, if there is one, and the lock on its folder.
pub(crate) fn find(config: &Config) -> Result<Option<(Option<Lock>, Checkpoint)>, InputError> {
    if !config.output.resume {
        return Ok(None);
    }
    let Some(directory) = &config.output.directory else {
        let message = "there is no run folder to resume from";
        return Err(InputError::new(message, "set output.directory").at_key("output.resume"));
    };
    let found = Folder::read_checkpoint(directory)?;
    Ok(found.map(|(lock, stored)| (lock, Checkpoint::restore(stored))))
}

/// Refuses another problem, another branch, or a range that the run has left.
pub(crate) fn check_problem(
    saved: &Checkpoint,
    problem: &dyn Problem,
    (origin, form): (Option<&Origin>, Form),
    config: &Config,
) -> Result<(), InputError> {
    let event = |origin: &Origin| (origin.kind, origin.lambda, origin.side, origin.branch);
    let layout = Layout::of(problem).whole(spread::part().as_deref());
    let (theirs, ours) = (saved.layout.unknowns(), layout.unknowns());
    let is_other_branch = saved.origin.as_ref().map(event) != origin.map(event);
    let difference = if saved.progress.is_some() && is_other_branch {
        "it has not left this event on this side".into()
    } else if saved.progress.is_some() && !saved.form().agrees_with(form) {
        "it is another kind of curve".into()
    } else if theirs != ours {
        format!("it has {theirs} unknowns, and this one {ours}")
    } else if saved.layout != layout {
        "its symmetries, or the place of λ in z, are not the same".into()
    } else if saved.monitor_names != problem.monitor_names() {
        format!("its monitors are {:?}", saved.monitor_names)
    } else {
        return check_range(saved, config);
    };
    Err(another_problem(&difference, config))
}

fn check_range(saved: &Checkpoint, config: &Config) -> Result<(), InputError> {
    let points = (saved.progress.iter()).flat_map(|(last, state)| state.unwritten().chain([last]));
    let layout = saved.layout.of_part(spread::part().as_deref());
    let mut lambdas = points.map(|point| saved.form().row(&point.z, layout)[layout.lambda_index]);
    let range = config.lambda.min..=config.lambda.max;
    let Some(lambda) = lambdas.find(|lambda| !range.contains(lambda)) else {
        return Ok(());
    };
    let message = format!("the run to resume has come to λ = {lambda:?}, outside this range");
    Err(InputError::new(message, "keep the range that it had, or widen it").at_key("lambda"))
}

/// Arclengths and steps of two metrics cannot be mixed in one curve.
pub(crate) fn check_metric(saved: &Checkpoint, setup: &Setup) -> Result<(), InputError> {
    let is_same = match saved.metric_digest {
        Some(digest) => digest == setup.metric_digest(),
        None if spread::is_spread() => {
            return Err(super::spread::refusal(
                "take over a run of format version 1",
            ));
        }
        None => saved.metric == setup.metric_hash(),
    };
    if saved.progress.is_none() || is_same {
        return Ok(());
    }
    let help = "keep lambda.scale and the problem's scales as they were, and give step.initial \
                or step.max only if the run did; its folder has config-as-run.ron";
    Err(InputError::new("the run to resume measures arclength differently", help).at_key("step"))
}

/// Refuses a checkpoint whose `last` point does not solve this problem. The sizes can be the same
/// while a coefficient is not, and only F can tell.
pub(crate) fn refuse_mismatch(
    mismatch: Result<Option<f64>, Rejection>,
    last: &Solution,
    config: &Config,
) -> Result<(), InputError> {
    let now = match mismatch {
        Ok(None) => return Ok(()),
        Ok(Some(residual)) => format!("has {residual:.1e} now"),
        Err(why) => format!("now {why}"),
    };
    let difference = format!("its last point had ‖F‖ = {:.1e}, and {now}", last.residual);
    Err(another_problem(&difference, config))
}

fn another_problem(difference: &str, config: &Config) -> InputError {
    let message = format!("the checkpoint here is of another problem: {difference}");
    let help = "resume it with its own problem, or choose another folder";
    InputError::new(message, help).in_file(&config.output.directory.clone().unwrap_or_default())
}

/// The last point and the state to go on from, fitted to the present config.
pub(crate) fn restore(
    saved: Checkpoint,
    setup: &Setup,
    rules: &Rules,
) -> Option<(Solution, State)> {
    let (config, (last, mut state)) = (&setup.config, saved.progress?);
    let has_changed =
        saved.scheduler != config.scheduler || saved.convergence != config.convergence;
    // A scheduler that has stalled gets another go: the corrector or F may have been mended.
    if has_changed || saved.outcome == Outcome::StepTooSmall {
        state.restart_scheduler(&config.scheduler, rules);
    }
    Some((last, state))
}

/// Whether a run with this outcome has nothing left to do. It may have been killed just before it could say so.
pub(crate) fn is_finished(outcome: Outcome, recorder: &Recorder<'_>, setup: &Setup) -> bool {
    let said = (recorder.store.as_ref()).and_then(|store| store.ask(Folder::read_outcome));
    said == Some(outcome) && StabilityQueue::is_done(outcome, recorder, setup)
}
