//! The run loop, which joins any scheduler to any executor.

use pampac_bifurcation::{
    Detection, Probes, has_halved, is_periodic, joined, mismatch, runs_off, termination,
};
use pampac_orbits::Conditions;
use pampac_tree::{Account, Job, Task};
use pampac_workers::{Executor, Factories, Finding, Query};

use super::dispatch::Dispatcher;
use super::guide::{Guide, Guides};
use super::interrupt::Interrupt;
use super::prepare::Prepared;
use super::start::CheckedStart;
use super::{diagnosis, mesh, resume, scaling, start};
use crate::result::outcome::Ending;
use crate::store::checkpoint::Checkpoint;
use crate::store::scaling::Scaling;
use crate::store::state::{AnyScheduler, State};
use crate::store::tables::spans::Fate;
use crate::{Curve, EventKind, InputError, Outcome};

/// Traces the curve on an executor, and closes that. All is on disk when this returns, though
/// cancelled jobs may still be running.
pub(crate) fn execute(
    run: Prepared<'_, '_>,
    factories: &mut Factories<'_>,
    executor: &mut dyn Executor,
    interrupt: &Interrupt,
) -> Result<Curve, InputError> {
    let (setup, mut recorder) = (&run.setup, run.recorder);
    executor.keep_on_caller(setup.may_use_one_worker);
    let mut dispatcher = Dispatcher::new(setup, executor, &mut recorder, interrupt);
    let mut ending = drive(
        &run.start,
        run.checkpoint,
        (&run.guides, factories),
        &mut dispatcher,
    );
    ending.iter_mut().for_each(|ending| recorder.save(ending));
    executor.close();
    let last = recorder.last.as_ref().map_or(&*run.start.z, |last| &last.z);
    let ending = diagnosis::suspect_problem(ending?, last, setup, factories);
    Ok(recorder.close(ending))
}

/// Follows the curve from the checkpoint, or else from the start, and finds its stability.
fn drive(
    start: &CheckedStart<'_>,
    checkpoint: Option<Checkpoint>,
    (guides, factories): (&Guides<'_>, &mut Factories<'_>),
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Ending, InputError> {
    let setup = dispatcher.setup;
    let was = checkpoint.as_ref().map(|saved| saved.outcome);
    let resumed =
        checkpoint.and_then(|saved| resume::restore(saved, setup, &dispatcher.recorder.rules));
    let state = if let Some((last, mut state)) = resumed {
        match dispatcher.with_locator(|locator| mismatch(&last, locator)) {
            Ok(mismatch) => resume::refuse_mismatch(mismatch, &last, &setup.config)?,
            Err(ending) => return Ok(ending),
        }
        if let Some(goal) = goal(&state, dispatcher)
            && was == Some(goal.outcome)
            && resume::is_finished(goal.outcome, dispatcher.recorder, setup)
        {
            return Ok(goal);
        }
        dispatcher.recorder.begin()?;
        dispatcher.recorder.note_state(&mut state).map(|()| state)
    } else {
        dispatcher.recorder.begin()?;
        let first = start::begin(start, dispatcher);
        first.map(|first| State {
            has_cheap_steps: dispatcher.pace.has_been_quick(),
            ..State::new(first, &setup.config.scheduler, &dispatcher.recorder.rules)
        })
    };
    let (Ok(ending) | Err(ending)) = state.and_then(|mut state| {
        let start = (setup.origin.as_ref(), state.detector.first());
        let guide = guides.choose(start, &mut factories.problem, setup);
        let mut guide = guide.map_err(|failure| dispatcher.failed(failure))?;
        state.has_cheap_steps &= setup.may_use_one_worker;
        if setup.may_use_one_worker {
            dispatcher.set_workers(state.has_cheap_steps)?;
        }
        follow(&mut state, guide.as_mut(), dispatcher)
    });
    let is_due = setup.config.bifurcations && !dispatcher.recorder.curve.points.is_empty();
    if !is_due || ending.outcome.is_from_outside() {
        return Ok(ending);
    }
    let finished = dispatcher.finish_stability(ending.outcome);
    if let Some(warning) = diagnosis::undecided(&dispatcher.recorder.curve) {
        dispatcher.recorder.warn(warning);
    }
    Ok(diagnosis::with_stability(
        ending,
        finished,
        &dispatcher.recorder.curve,
        setup,
    ))
}

/// The paper's Algorithm 3, for any scheduler. A goal that is reached is `Ok`, and a stop short of it `Err`.
fn follow(
    state: &mut State,
    mut guide: Option<&mut Guide<'_, '_>>,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Ending, Ending> {
    let config = &dispatcher.setup.config;
    loop {
        let rules = &dispatcher.recorder.rules.clone();
        // Write out the points that have been accepted, and stop at a goal.
        let goal = record(state, dispatcher)?;
        dispatcher.recorder.note_state(state)?;
        if let Some(goal) = goal {
            return Ok(goal);
        }
        dispatcher.advance_stability()?;
        if state.detected.front() == Some(&Detection::Bound) {
            // The run had ended on this bound, and was resumed with a wider range.
            dispatcher.with_locator(|locator| state.detector.refresh_tangent(locator))?;
            state.detected.pop_front();
            state.restart_scheduler(&config.scheduler, rules);
            continue;
        }

        if scaling::keep_current(state, false, dispatcher)? {
            continue;
        }

        // Accept the next point once it has converged, and the events before it are located.
        let (scheduler, workers) = (state.scheduler.get(), dispatcher.workers());
        if let Some(next) = scheduler.candidate()
            && let Some(verdict) =
                mesh::require_resolved(next, rules)
                    .err()
                    .map(Err)
                    .or_else(|| {
                        (state.probes).examine(
                            &mut state.detector,
                            (next, &*scheduler),
                            workers,
                            rules,
                        )
                    })
        {
            match verdict {
                Ok(detected) => {
                    let id = scheduler.accept(rules);
                    dispatcher.recorder.timeline.decide([id], Fate::Kept);
                    state.detected.extend(detected);
                    state.log.accept();
                }
                Err(why) => scheduler.reject(why, rules, &mut state.log),
            }
            continue;
        }
        if scheduler.candidate().is_none() {
            state.probes = Probes::default();
        }

        diagnosis::hopeless(state, dispatcher).map_or(Ok(()), Err)?;
        let rounds = dispatcher.recorder.curve.statistics.rounds;
        if rounds >= config.stop.max_rounds {
            return Err(diagnosis::round_limit(config.stop.max_rounds));
        }
        let jobs = plan(state, guide.as_deref_mut(), dispatcher)?;
        if jobs.is_empty() {
            // The step is below its minimum, perhaps because F is not defined past a bound that is near.
            match dispatcher.with_locator(|locator| state.detector.step_to_bound(locator))? {
                Some(detected) => state.detected.extend(detected),
                None if scaling::keep_current(state, true, dispatcher)? => {}
                None => {
                    let curve = &dispatcher.recorder.curve;
                    let end = curve
                        .form
                        .formulation()
                        .termination_when_stuck(curve, rules);
                    return end
                        .map(Ending::from)
                        .ok_or_else(|| diagnosis::step_too_small(state, dispatcher));
                }
            }
            continue;
        }
        let scheduler = state.scheduler.get();
        if config.output.graphviz
            && scheduler.candidate().is_none()
            && let Some(tree) = scheduler.graphviz(rules)
        {
            (dispatcher.recorder).write(|store, _| {
                store.with_folder(|folder| folder.write_tree(rounds + 1, &tree))
            })?;
        }

        dispatcher.recorder.refresh_report();

        // Take one corrector step on each sequence, side by side. Then judge them, and prune.
        let replies = dispatcher.round(jobs)?.into_iter();
        let (own, probed): (Vec<_>, _) = replies.partition(|reply| reply.id < Job::UNSCHEDULED);
        state.probes.absorb(probed);
        if !own.is_empty() {
            scheduler.absorb(own, rules, &mut state.log);
        }
        if state.has_cheap_steps && dispatcher.pace.has_slowed() {
            state.has_cheap_steps = false;
            dispatcher.set_workers(false)?;
        }
    }
}

/// The jobs of the next round: the probes for events, and new predictors on the workers that are left.
fn plan(
    state: &mut State,
    guide: Option<&mut Guide<'_, '_>>,
    dispatcher: &Dispatcher<'_, '_>,
) -> Result<Vec<(Job, Account)>, Ending> {
    let (workers, rules) = (dispatcher.workers(), &dispatcher.recorder.rules);
    if let (AnyScheduler::Pipeline(pipeline), Some(guide)) = (&mut state.scheduler, guide) {
        let consulted = pipeline.consult(guide, workers, rules, &mut state.log);
        consulted.map_err(|failure| dispatcher.failed(failure))?;
    }
    let mut probes = Vec::from_iter(state.probes.jobs().take(workers));
    let own = match probes.len() {
        0 => state.scheduler.get().plan(workers, rules),
        taken => state.scheduler.get().plan_beside(workers, taken, rules),
    };
    if !own.is_empty() && own.iter().all(|job| job.task == Task::Check) {
        probes.clear();
    }
    Ok(own
        .into_iter()
        .map(|job| (job, Account::Schedule))
        .chain(probes)
        .collect())
}

/// Hands what has been detected to the recorder, up to where the run reaches a goal.
fn record(
    state: &mut State,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Option<Ending>, Ending> {
    loop {
        match (goal(state, dispatcher), state.detected.front()) {
            (None, Some(Detection::Point(point))) => dispatcher.recorder.point(point.clone())?,
            (None, Some(Detection::Event(kind))) => dispatcher.recorder.event(*kind)?,
            (goal, _) => return Ok(goal),
        }
        state.detected.pop_front();
    }
}

/// The goal that the run has reached, if any. A point's events, and an end of the curve there,
/// come before a limit.
fn goal(state: &State, dispatcher: &mut Dispatcher<'_, '_>) -> Option<Ending> {
    let (setup, recorder) = (dispatcher.setup, &mut *dispatcher.recorder);
    let bound = state.detector.bound_reached(&setup.rules);
    let (outcome, reason) = match (state.detected.front(), bound) {
        (Some(Detection::Event(EventKind::Fold)), _) => return end_at_turn(dispatcher),
        (Some(Detection::Event(_)), _) => return None,
        (Some(Detection::Loop), _) => (Outcome::ClosedLoop, "the curve closed on its start".into()),
        (Some(Detection::Bound), Some(bound)) => {
            // A locus may have exchanged its two parameters, so the keys would mislead.
            let reason = match recorder.curve.varied()[..] {
                [first, second] => format!(
                    "reached a bound of {}",
                    if bound.starts_with("follow") {
                        second
                    } else {
                        first
                    }
                ),
                _ => format!("reached the bound {bound}"),
            };
            (Outcome::ReachedBound, reason)
        }
        _ => {
            let (point, last) = recorder.curve.points.last().zip(recorder.last.as_ref())?;
            let (curve, rules) = (&recorder.curve, &recorder.row_rules());
            let metric_at = |point| {
                Scaling::at(recorder.scaling.as_ref(), point).row_metric(&setup.spec.stated)
            };
            let end =
                termination(curve, false, rules).or_else(|| runs_off(curve, rules, metric_at));
            return end.map(Ending::from).or_else(|| {
                recorder
                    .observers
                    .goal_met(point, &setup.row(&last.z), setup)
            });
        }
    };
    Some(Ending::new(outcome, reason))
}

/// The end of a curve that only repeats itself beyond the turn at its last point.
fn end_at_turn(dispatcher: &mut Dispatcher<'_, '_>) -> Option<Ending> {
    let (stop, recorder) = (&dispatcher.setup.config.stop, &*dispatcher.recorder);
    let (curve, rules) = (&recorder.curve, &recorder.row_rules());
    // A run that is told where to stop may want many periods.
    let has_own_end = stop.max_points.is_some()
        || !stop.when.is_empty()
        || !recorder.observers.conditions.is_empty();
    let end = termination(curve, true, rules)
        .or_else(|| is_periodic(curve, rules).filter(|_| !has_own_end));
    // An orbit from a simulation may have a doubled period too.
    if end.is_some()
        || !(curve.form.is_doubled() || curve.conditions().is_some_and(Conditions::has_period))
    {
        return end.map(Ending::from);
    }
    match dispatcher.query(Query::HalfPeriodShift(recorder.last.as_ref()?.z.clone())) {
        Ok(Finding::Vector(shift))
            if has_halved(
                &dispatcher.recorder.curve,
                &shift[..dispatcher.setup.layout.equations],
                &dispatcher.recorder.row_rules(),
            ) =>
        {
            Some(joined(EventKind::PeriodDoubling).into())
        }
        found => found.err(),
    }
}
