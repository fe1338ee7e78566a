//! Has the mesh of a curve made, and adapted as the solution changes.
//!
//! A new mesh means new equations in a new z. So the last point is carried over and corrected, and the scheduler begins again.

use pampac_bifurcation::{Switch, evaluate, first_point};
use pampac_core::{Vector, short};
use pampac_krylov::{Adaptation, Beginning, Carried, MOST_STRAIN, Source};
use pampac_orbits::Profile;
use pampac_tree::{Account, Rules, Solution};
use pampac_workers::{Finding, Query};

use super::diagnosis;
use super::dispatch::Dispatcher;
use crate::result::outcome::Ending;
use crate::store::scaling::Scaling;
use crate::store::state::State;
use crate::{Failure, Outcome, Rejection};

/// The guesses that are made from one source.
const ATTEMPTS: u32 = 3;
/// The most adaptations at the first point, and at any other. Each can shorten an interval fourfold.
const ADAPTATIONS: [usize; 2] = [16, 3];
/// A first point is taken once a new mesh changes its period by less than this fraction. Only then is it known to go round once.
const SAME_PERIOD: f64 = 1e-4;
/// A new mesh that moves λ by more than this many tolerances shows that the old one was worse than its estimate.
const SUSPECT: f64 = 10.0;
/// There, the size of λ is at least this fraction of its range.
const LEAST_LAMBDA: f64 = 1e-2;

/// How far a solution is from needing a new mesh, which it does at 1. Without a mesh it is 0.
fn strain(solution: &Solution, rules: &Rules) -> f64 {
    rules
        .mesh
        .map_or(0.0, |shape| shape.survey(&solution.monitors).0)
}

/// Refuses a solution that its mesh does not resolve.
pub(crate) fn require_resolved(solution: &Solution, rules: &Rules) -> Result<(), Rejection> {
    match strain(solution, rules) <= MOST_STRAIN {
        true => Ok(()),
        false => Err(Failure::recoverable("the mesh does not resolve the solution").into()),
    }
}

/// The mesh that a query finds, or the reason why there is none and the cure.
fn ask(
    query: Query,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Result<Carried, Ending>, Ending> {
    let why = match dispatcher.query(query)? {
        Finding::Carried(carried) => return Ok(Ok(carried)),
        Finding::Refusal(why) => why,
        _ => "no mesh was found".into(),
    };
    let (reason, help) = why.split_once('\n').unwrap_or((
        &why,
        "start where F is defined, and check that F fills every entry of its result",
    ));
    let ending = Ending::new(Outcome::StartFailed, reason).with_help(help);
    Ok(Err(ending.because(Failure::recoverable(reason).into())))
}

/// Has the next points computed on this mesh, and returns its reference.
fn install(carried: &Carried, dispatcher: &mut Dispatcher<'_, '_>) -> Vector {
    let (recorder, scales) = (&mut *dispatcher.recorder, carried.scales.clone());
    let centre = scales
        .mesh
        .as_ref()
        .map_or_else(|| Vec::new().into(), |mesh| mesh.reference.clone());
    let (mut stretches, next) = (
        recorder
            .scaling
            .take()
            .map_or(Vec::new(), |old| old.stretches),
        recorder.curve.points.len(),
    );
    stretches.retain(|stretch| stretch.0 < next);
    stretches.push((next, scales));
    recorder.set_scaling(Scaling {
        stretches,
        centre: centre.clone(),
        measured_at: next,
    });
    centre
}

fn beginning(
    source: &Source,
    extents: Option<Vector>,
    attempt: u32,
    dispatcher: &Dispatcher<'_, '_>,
) -> Query {
    let (bounds, tolerance) = (
        dispatcher.setup.rules.bounds,
        dispatcher.setup.config.orbits.tolerance,
    );
    Query::Begin(Beginning {
        source: source.clone(),
        extents,
        bounds,
        tolerance,
        attempt,
    })
}

fn adaptation(solution: &Solution, is_first: bool, dispatcher: &Dispatcher<'_, '_>) -> Query {
    Query::Adapt(Adaptation {
        z: solution.z.clone(),
        tangent: solution.tangent.clone(),
        tolerance: dispatcher.setup.config.orbits.tolerance,
        range: dispatcher.setup.rules.range(),
        is_first,
    })
}

/// The first point of a curve from a guess, with λ moving in the direction `heading`.
pub(crate) fn from_guess(
    source: &Source,
    heading: f64,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Solution, Ending> {
    let mut failure = None;
    for attempt in 0..ATTEMPTS {
        let mut query = beginning(source, None, attempt, dispatcher);
        let mut period = f64::NAN;
        for adaptations in 0..=ADAPTATIONS[0] {
            let z = install(&ask(query, dispatcher)??, dispatcher);
            let start = dispatcher.with_locator(|locator| evaluate(&z, locator))?;
            dispatcher.start_seed = start.as_ref().map_or(0, |start| start.residual.to_bits());
            let first = match dispatcher
                .with_locator(|locator| first_point(&z, start, heading, locator))?
            {
                Ok(first) => first,
                Err(why) => {
                    failure = Some(why);
                    break;
                }
            };
            let rules = &dispatcher.recorder.rules;
            let before = period;
            period = rules
                .mesh
                .map_or(1.0, |shape| Profile::new(shape, &first.z).period());
            let has_settled = (period / before - 1.0).abs() <= SAME_PERIOD;
            if has_settled && strain(&first, rules) <= 1.0 || adaptations == ADAPTATIONS[0] {
                return require_resolved(&first, rules)
                    .map(|()| first)
                    .map_err(unresolved);
            }
            query = adaptation(&first, true, dispatcher);
        }
    }
    let (cause, residuals) = failure.unwrap_or((Rejection::NotSmooth, Vec::new()));
    Err(diagnosis::start_failed(cause, &residuals, dispatcher))
}

fn unresolved(cause: Rejection) -> Ending {
    let ending = Ending::new(Outcome::StartFailed, "no mesh resolves the first point");
    ending
        .because(cause)
        .with_help("check that F is smooth, or raise orbits.tolerance")
}

/// The first point of a branch.
pub(crate) fn from_event(
    switch: &Switch,
    source: &Source,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Solution, Ending> {
    // Other branches try several distances from the event on one mesh.
    let (attempts, mut first) = (
        if matches!(source, Source::Locus { .. }) {
            ATTEMPTS
        } else {
            1
        },
        Err(Rejection::NotSmooth),
    );
    for attempt in 0..attempts {
        let carried = ask(
            beginning(source, switch.extents.clone(), attempt, dispatcher),
            dispatcher,
        )??;
        install(&carried, dispatcher);
        first = dispatcher.with_locator(|locator| {
            switch
                .on_mesh(&carried)
                .ok_or(Rejection::NotSmooth)?
                .first_point(locator)
        })?;
        if first.is_ok() {
            break;
        }
    }
    let mut first = first.map_err(|cause| diagnosis::switch_failed(cause, switch.origin.kind))?;
    if strain(&first, &dispatcher.recorder.rules) > 1.0 {
        first = adapted(&first, ADAPTATIONS[0], dispatcher)?.unwrap_or(first);
    }
    let rules = &dispatcher.setup.rules;
    let of_second = rules.second.iter().map(|second| (2, &second.targets));
    for (from_end, targets) in of_second.chain([(1, &rules.targets)]) {
        let [event, point] = [&switch.z, &first.z].map(|z| z[z.len() - from_end]);
        for target in targets
            .iter()
            .filter(|&&target| (target - event) * (target - point) < 0.0)
        {
            dispatcher.recorder.warn(format!("the target {target:?} lies between the event and the first point of its branch, and gets no point"));
        }
    }
    require_resolved(&first, &dispatcher.recorder.rules)
        .map(|()| first)
        .map_err(unresolved)
}

/// A solution on a mesh that suits it, after at most so many adaptations. If there is none, the mesh stays.
fn adapted(
    solution: &Solution,
    most: usize,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Option<Solution>, Ending> {
    let mut found: Option<Solution> = None;
    for _ in 0..most {
        let (before, latest) = (
            dispatcher.recorder.scaling.clone(),
            found.as_ref().unwrap_or(solution),
        );
        let Ok(mut carried) = ask(adaptation(latest, false, dispatcher), dispatcher)? else {
            break;
        };
        let z = install(&carried, dispatcher);
        let rules = &dispatcher.recorder.rules;
        let tangent = rules
            .metric
            .unit(carried.tangent.as_deref().unwrap_or_default().to_vec())
            .into();
        let (guess, step) = (
            Solution {
                z,
                tangent,
                ..latest.clone()
            },
            rules.step.max,
        );
        let Ok(again) = dispatcher
            .with_locator(|locator| locator.correct_again(&guess, step, Account::Schedule))?
        else {
            before
                .into_iter()
                .for_each(|before| dispatcher.recorder.set_scaling(before));
            break;
        };
        // The search of the next step for bifurcations begins at the reference.
        carried
            .scales
            .mesh
            .iter_mut()
            .for_each(|mesh| mesh.reference = again.z.clone());
        install(&carried, dispatcher);
        let is_served = strain(&again, &dispatcher.recorder.rules) <= 1.0;
        found = Some(Solution {
            step: solution.step,
            ..again
        });
        if is_served {
            break;
        }
    }
    Ok(found)
}

/// Adapts the mesh at the last point if that is due, or if the steps are `stuck`. If it has, the scheduler begins again, and this is true.
pub(crate) fn keep_current(
    state: &mut State,
    stuck: bool,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<bool, Ending> {
    let (recorder, config) = (&mut *dispatcher.recorder, &dispatcher.setup.config);
    let points = recorder.curve.points.len();
    let Some(scaling) = recorder
        .scaling
        .as_mut()
        .filter(|scaling| scaling.measured_at < points)
    else {
        return Ok(false);
    };
    if !stuck && strain(&state.detector.last, &recorder.rules) < 1.0 {
        return Ok(false);
    }
    scaling.measured_at = points;
    dispatcher.abandon_jobs()?;
    if let Some(last) = adapted(&state.detector.last, ADAPTATIONS[1], dispatcher)? {
        let (recorder, rules) = (&mut *dispatcher.recorder, &dispatcher.setup.rules);
        let [old, new] = [&state.detector.last, &last].map(|point| rules.lambda(&point.z));
        let size = rules.lambda_size(old).max(LEAST_LAMBDA * rules.range());
        let warning = "λ is less accurate than the estimate of the mesh's error suggests";
        if (new - old).abs() > SUSPECT * config.orbits.tolerance * size
            && !recorder
                .curve
                .warnings
                .iter()
                .any(|given| given.starts_with(warning))
        {
            recorder.warn(format!(
                "{warning}: a new mesh has moved it from {} to {}; lower orbits.tolerance",
                short(old, 9),
                short(new, 9)
            ));
        }
        state.detector.carry(last.clone(), &recorder.rules);
        recorder.last = Some(last);
    }
    let last = dispatcher
        .recorder
        .last
        .clone()
        .unwrap_or_else(|| state.detector.last.clone());
    state.restart_from(last, &config.scheduler, &dispatcher.recorder.rules);
    Ok(true)
}
