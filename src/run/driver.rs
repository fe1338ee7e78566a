//! The run loop, which joins any scheduler to any executor.

use std::convert::Infallible;

use pampac_tree::Solution;

use super::dispatch::{Crew, survivable};
use super::setup::Setup;
use super::{diagnosis, resume};
use crate::bifurcation::events::detect::Finding;
use crate::bifurcation::switching::Departure;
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
    crew: &mut Crew<'_, '_>,
    z: &[f64],
    departure: Option<&Departure>,
    checkpoint: Option<Checkpoint>,
) -> Result<Ending, InputError> {
    let was = checkpoint.as_ref().map(|checkpoint| checkpoint.outcome);
    let state = match checkpoint.and_then(|checkpoint| resume::restore(checkpoint, crew)) {
        Some((last, mut state)) => {
            match resume::check_problem(&last, crew) {
                Ok(fits) => fits?,
                Err(ending) => return Ok(*ending),
            }
            // A finished run is left alone, unless it was killed just before it could say so.
            if let Some(ending) = goal(&state, crew)
                && was == Some(ending.outcome)
                && crew.recorder.summary_says(ending.outcome)
                && !crew.has_studies(ending.outcome)
            {
                return Ok(ending);
            }
            crew.recorder.begin()?;
            crew.recorder.settle(&mut state).map(|()| state)
        }
        None => {
            crew.recorder.begin()?;
            match departure {
                Some(departure) => departure.first_point(crew),
                None => start::first_point(crew, z),
            }
            .map(|first| State::new(first, crew.setup))
        }
    };
    let Err(ending) = state.and_then(|mut state| run(&mut state, crew));
    Ok(crew.finish_studies(*ending))
}

fn run(state: &mut State, crew: &mut Crew<'_, '_>) -> Result<Infallible, Box<Ending>> {
    loop {
        let ending = record(state, crew)?;
        crew.recorder.settle(state)?;
        if let Some(ending) = ending {
            return Err(Box::new(ending));
        }
        crew.hand_out_studies()?;
        if state.findings.front() == Some(&Finding::Bound) {
            pass_former_bound(state, crew)?;
        } else if let Some(candidate) = state.scheduler.get().candidate().cloned() {
            judge(candidate, state, crew)?;
        } else {
            round(state, crew)?;
        }
    }
}

/// Hands the findings to the recorder, up to the first at which the run reaches its goal.
fn record(state: &mut State, crew: &mut Crew<'_, '_>) -> Result<Option<Ending>, Box<Ending>> {
    loop {
        if let Some(ending) = goal(state, crew) {
            return Ok(Some(ending));
        }
        match state.findings.front() {
            Some(Finding::Point(solution)) => crew.recorder.point(solution.clone())?,
            Some(Finding::Event(kind)) => crew.recorder.event(*kind)?,
            Some(Finding::Bound | Finding::Loop) | None => return Ok(None),
        }
        state.findings.pop_front();
    }
}

/// The goal that the run has reached, if any. A point's events, and an end of the curve there,
/// come before a limit.
fn goal(state: &State, crew: &mut Crew<'_, '_>) -> Option<Ending> {
    let (curve, range) = (crew.recorder.curve(), crew.setup.rules.lambda_range);
    match (
        state.findings.front(),
        state.survey.bound_reached(crew.setup),
    ) {
        (Some(Finding::Event(EventKind::Fold)), _) => termination::end_of_orbits(curve, range)
            .or_else(|| termination::repeats_beyond_turn(curve, range)),
        (Some(Finding::Event(_)), _) => None,
        (Some(Finding::Loop), _) => Some(Ending::new(
            Outcome::ClosedLoop,
            "the curve closed on its start",
        )),
        (Some(Finding::Bound), Some(bound)) => Some(Ending::new(
            Outcome::ReachedBound,
            format!("reached the bound {bound}"),
        )),
        _ => termination::end_of_orbits(curve, range).or_else(|| crew.recorder.goal_met()),
    }
}

/// The run had ended on a bound, and was resumed with a wider range.
fn pass_former_bound(state: &mut State, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
    // Should that fail, the interpolated tangent that the landing left will have to do.
    let _ = survivable(state.survey.refresh_tangent(crew))?;
    state.findings.pop_front();
    state.restart_scheduler(crew.setup);
    Ok(())
}

/// Accepts the scheduler's candidate if the survey of the step to it succeeds.
fn judge(
    candidate: Solution,
    state: &mut State,
    crew: &mut Crew<'_, '_>,
) -> Result<(), Box<Ending>> {
    let rules = &crew.setup.rules;
    match survivable(state.survey.advance(candidate, crew))? {
        Ok(findings) => {
            state.findings.extend(findings);
            crew.recorder
                .timeline
                .decide(state.scheduler.get().accept(rules), Fate::Kept);
            state.ledger.accept();
        }
        Err(why) => state.scheduler.get().reject(why, rules, &mut state.ledger),
    }
    Ok(())
}

fn round(state: &mut State, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
    let Setup {
        config,
        rules,
        method,
        ..
    } = crew.setup;
    if crew.recorder.statistics().rounds >= config.stop.max_rounds {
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
        return stall(state, crew);
    }
    if config.output.graphviz
        && let Some(picture) = scheduler.graphviz(rules)
    {
        crew.recorder.tree(&picture)?;
    }
    let replies = crew.follow_plan(jobs)?;
    crew.recorder.end_round();
    scheduler.absorb(replies, rules, &mut state.ledger);
    Ok(())
}

/// The step has fallen below its minimum. That is the end, unless the steps failed because F is
/// not defined past a bound that is near.
fn stall(state: &mut State, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
    if let Ok(findings) = survivable(state.survey.reach_for_bound(crew))? {
        state.findings.extend(findings);
        return Ok(());
    }
    let mut ledger = state.ledger.clone();
    if crew.setup.config.scheduler == SchedulerChoice::Natural
        && state.survey.nears_fold(crew.setup)
    {
        (ledger.latest, ledger.streak) = (Some(Rejection::Fold), 0);
    }
    Err(Box::new(diagnosis::step_too_small(
        &ledger,
        state.survey.last(),
        crew,
    )))
}
