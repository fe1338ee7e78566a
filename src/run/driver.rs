//! The run loop, which joins any scheduler to any executor.

use std::convert::Infallible;

use pampac_tree::Solution;

use super::dispatch::{Dispatcher, survivable};
use super::setup::Setup;
use super::{diagnosis, resume};
use crate::bifurcation::events::detect::Detection;
use crate::bifurcation::switching::Switch;
use crate::bifurcation::{start, termination};
use crate::config::SchedulerChoice;
use crate::result::outcome::Ending;
use crate::store::checkpoint::Checkpoint;
use crate::store::state::State;
use crate::store::tables::spans::Fate;
use crate::{EventKind, InputError, Outcome, Rejection};

/// Traces the curve from the checkpoint, or else from an event or from near `z`. Then it sees the
/// studies of stability through, and says how all that ended.
pub(crate) fn drive(
    dispatcher: &mut Dispatcher<'_, '_>,
    z: &[f64],
    switch: Option<&Switch>,
    checkpoint: Option<Checkpoint>,
) -> Result<Ending, InputError> {
    let was = checkpoint.as_ref().map(|checkpoint| checkpoint.outcome);
    let state = match checkpoint.and_then(|checkpoint| resume::restore(checkpoint, dispatcher)) {
        Some((last, mut state)) => {
            match resume::check_problem(&last, dispatcher) {
                Ok(fits) => fits?,
                Err(ending) => return Ok(*ending),
            }
            // A finished run is left alone, unless it was killed just before it could say so.
            if let Some(ending) = goal(&state, dispatcher)
                && was == Some(ending.outcome)
                && dispatcher.recorder.summary_says(ending.outcome)
                && !dispatcher.has_stability_jobs(ending.outcome)
            {
                return Ok(ending);
            }
            dispatcher.recorder.begin()?;
            dispatcher.recorder.note_state(&mut state).map(|()| state)
        }
        None => {
            dispatcher.recorder.begin()?;
            match switch {
                Some(switch) => switch.first_point(dispatcher),
                None => start::first_point(dispatcher, z),
            }
            .map(|first| State::new(first, dispatcher.setup))
        }
    };
    let Err(ending) = state.and_then(|mut state| run(&mut state, dispatcher));
    Ok(dispatcher.finish_stability(*ending))
}

fn run(state: &mut State, dispatcher: &mut Dispatcher<'_, '_>) -> Result<Infallible, Box<Ending>> {
    loop {
        let ending = record(state, dispatcher)?;
        dispatcher.recorder.note_state(state)?;
        if let Some(ending) = ending {
            return Err(Box::new(ending));
        }
        dispatcher.hand_out_stability_jobs()?;
        if state.detected.front() == Some(&Detection::Bound) {
            pass_former_bound(state, dispatcher)?;
        } else if let Some(candidate) = state.scheduler.get().candidate().cloned() {
            judge(candidate, state, dispatcher)?;
        } else {
            round(state, dispatcher)?;
        }
    }
}

/// Hands the findings to the recorder, up to the first at which the run reaches its goal.
fn record(
    state: &mut State,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Option<Ending>, Box<Ending>> {
    loop {
        if let Some(ending) = goal(state, dispatcher) {
            return Ok(Some(ending));
        }
        match state.detected.front() {
            Some(Detection::Point(solution)) => dispatcher.recorder.point(solution.clone())?,
            Some(Detection::Event(kind)) => dispatcher.recorder.event(*kind)?,
            Some(Detection::Bound | Detection::Loop) | None => return Ok(None),
        }
        state.detected.pop_front();
    }
}

/// The goal that the run has reached, if any. A point's events, and an end of the curve there,
/// come before a limit.
fn goal(state: &State, dispatcher: &mut Dispatcher<'_, '_>) -> Option<Ending> {
    let (curve, range) = (
        dispatcher.recorder.curve(),
        dispatcher.setup.rules.lambda_range,
    );
    match (
        state.detected.front(),
        state.detector.bound_reached(dispatcher.setup),
    ) {
        (Some(Detection::Event(EventKind::Fold)), _) => termination::end_of_orbits(curve, range)
            .or_else(|| termination::repeats_beyond_turn(curve, range)),
        (Some(Detection::Event(_)), _) => None,
        (Some(Detection::Loop), _) => Some(Ending::new(
            Outcome::ClosedLoop,
            "the curve closed on its start",
        )),
        (Some(Detection::Bound), Some(bound)) => Some(Ending::new(
            Outcome::ReachedBound,
            format!("reached the bound {bound}"),
        )),
        _ => termination::end_of_orbits(curve, range).or_else(|| dispatcher.recorder.goal_met()),
    }
}

/// The run had ended on a bound, and was resumed with a wider range.
fn pass_former_bound(
    state: &mut State,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<(), Box<Ending>> {
    // Should that fail, the interpolated tangent that the landing left will have to do.
    let _ = survivable(state.detector.refresh_tangent(dispatcher))?;
    state.detected.pop_front();
    state.restart_scheduler(dispatcher.setup);
    Ok(())
}

/// Accepts the scheduler's candidate if the survey of the step to it succeeds.
fn judge(
    candidate: Solution,
    state: &mut State,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<(), Box<Ending>> {
    let rules = &dispatcher.setup.rules;
    match survivable(state.detector.advance(candidate, dispatcher))? {
        Ok(detected) => {
            state.detected.extend(detected);
            dispatcher
                .recorder
                .timeline
                .decide(state.scheduler.get().accept(rules), Fate::Kept);
            state.log.accept();
        }
        Err(why) => state.scheduler.get().reject(why, rules, &mut state.log),
    }
    Ok(())
}

fn round(state: &mut State, dispatcher: &mut Dispatcher<'_, '_>) -> Result<(), Box<Ending>> {
    let Setup {
        config,
        rules,
        method,
        ..
    } = dispatcher.setup;
    if dispatcher.recorder.statistics().rounds >= config.stop.max_rounds {
        let reason = format!(
            "the run has taken stop.max_rounds = {}",
            config.stop.max_rounds
        );
        let help = "raise that limit; if the curve never leaves the range of λ, add stop.when";
        return Err(Box::new(
            Ending::new(Outcome::RoundLimit, reason).with_help(help),
        ));
    }
    let scheduler = state.scheduler.get();
    let jobs = scheduler.plan(method.workers, rules);
    if jobs.is_empty() {
        return stall(state, dispatcher);
    }
    if config.output.graphviz
        && let Some(picture) = scheduler.graphviz(rules)
    {
        dispatcher.recorder.tree(&picture)?;
    }
    let replies = dispatcher.follow_plan(jobs)?;
    dispatcher.recorder.end_round();
    scheduler.absorb(replies, rules, &mut state.log);
    Ok(())
}

/// The step has fallen below its minimum. That is the end, unless the steps failed because F is
/// not defined past a bound that is near.
fn stall(state: &mut State, dispatcher: &mut Dispatcher<'_, '_>) -> Result<(), Box<Ending>> {
    if let Ok(detected) = survivable(state.detector.reach_for_bound(dispatcher))? {
        state.detected.extend(detected);
        return Ok(());
    }
    let mut log = state.log.clone();
    if dispatcher.setup.config.scheduler == SchedulerChoice::Natural
        && state.detector.nears_fold(dispatcher.setup)
    {
        (log.latest, log.streak) = (Some(Rejection::Fold), 0);
    }
    Err(Box::new(diagnosis::step_too_small(
        &log,
        state.detector.last(),
        dispatcher,
    )))
}
