//! Where a run starts.

use std::borrow::Cow;

use pampac_bifurcation::{
    Approach, Deflation, Evaluated, Form, Switch, along_lambda, evaluate, first_point,
    from_bogdanov_takens,
};
use pampac_core::{Scales, Sizes, Vector, spread};
use pampac_krylov::{Source, Stage};
use pampac_orbits::Conditions;
use pampac_tree::Solution;
use pampac_workers::{Finding, Query};

use super::dispatch::Dispatcher;
use super::locus::LocusStart;
use super::setup::typical_lambda;
use super::{diagnosis, mesh, scaling};
use crate::config::Direction;
use crate::result::outcome::Ending;
use crate::{Config, Curve, Event, EventKind, Guess, InputError, Layout, Outcome, Side};

/// The most times that the scales are measured at the first point, which is found again whenever they change.
const MEASUREMENTS: usize = 3;

/// The start point, as the user gave it.
#[derive(Clone)]
pub(crate) enum Start<'z> {
    Apart(&'z [f64], f64),
    Whole(Cow<'z, [f64]>),
    /// At an event of another curve. Under MPI only rank 0 has that, so only its error counts.
    Switch(Result<Box<Switch>, InputError>),
    /// Likewise, for the curve of that event in two parameters.
    Locus(Result<Box<LocusStart>, InputError>),
    /// At a solution that deflation finds. Under MPI only rank 0 has the points.
    Search(Box<Deflation>),
    /// From a guess at this λ, for a function of time.
    Guess(&'z Guess, f64, Conditions),
}

/// The start of a run whose input has passed its checks.
pub(crate) struct CheckedStart<'z> {
    /// The z of the start, or a row that stands for it.
    pub z: Cow<'z, [f64]>,
    pub switch: Option<Box<Switch>>,
    /// What the first mesh is made from, if the curve has one.
    pub source: Option<Source>,
    /// If there is one, z only shows the scales.
    pub search: Option<Box<Deflation>>,
}

impl<'z> From<Cow<'z, [f64]>> for CheckedStart<'z> {
    fn from(z: Cow<'z, [f64]>) -> Self {
        Self {
            z,
            switch: None,
            source: None,
            search: None,
        }
    }
}

impl<'z> Start<'z> {
    /// At the event of this index, or the reason why no branch can be traced from there.
    pub fn at_event(from: &Curve, index: usize, half: (usize, Side), config: &Config) -> Self {
        Self::Switch(super::spread::divided_alike(from).and_then(|alike| {
            let from = alike.as_ref().unwrap_or(from);
            let switch = Switch::new(from, index, half, typical_lambda(config)).map(Box::new);
            switch.ok_or_else(|| no_branch(from, index, half.0))
        }))
    }

    /// For a user's problem of this layout, and a curve of this form.
    pub fn check(&self, layout: Layout, form: Form) -> Result<CheckedStart<'z>, InputError> {
        let at = |z: Cow<'z, [f64]>| CheckedStart::from(z);
        let (x, lambda) = match *self {
            Self::Whole(ref z) => return Ok(at(z.clone())),
            Self::Search(ref search) => {
                let first = search.known.iter().chain(&search.guesses).next();
                return Ok(CheckedStart {
                    search: Some(search.clone()),
                    ..at(first.map_or(Vec::new(), |z| z.to_vec()).into())
                });
            }
            Self::Locus(ref start) => {
                let LocusStart {
                    z, source, switch, ..
                } = *start.clone()?;
                return Ok(CheckedStart {
                    switch,
                    source,
                    ..at(z.into())
                });
            }
            Self::Switch(ref switch) => {
                let switch = switch.clone()?;
                return Ok(CheckedStart {
                    z: switch.z.to_vec().into(),
                    source: switch.source.clone(),
                    switch: Some(switch),
                    search: None,
                });
            }
            Self::Guess(guess, lambda, conditions) => {
                let (source, row) =
                    guess.source(lambda, layout, form.conditions().unwrap_or(conditions))?;
                return Ok(CheckedStart {
                    source: Some(source),
                    ..at(row.into())
                });
            }
            Self::Apart(x, lambda) => (x, lambda),
        };
        let (found, wanted) = (x.len(), layout.unknowns() - 1);
        if found != wanted {
            let message = format!("x has {found} entries, but the problem has {wanted} beside λ");
            return Err(InputError::new(message, "give one number for each unknown"));
        }
        let mut z = Vec::new();
        layout.insert_lambda(x, lambda, &mut z);
        Ok(at(z.into()))
    }
}

fn no_branch(curve: &Curve, index: usize, branch: usize) -> InputError {
    let has_branch = |event: &Event| EventKind::SWITCHES.contains(&event.kind);
    let message = match curve.events.get(index) {
        None => format!(
            "there is no event {index}: the curve has {}",
            curve.events.len()
        ),
        Some(event) if event.branches() > 0 => {
            let message = format!("there is no branch {branch} at event {index}, a {event}");
            return InputError::new(message, format!("give 0 to {}", event.branches() - 1));
        }
        Some(event) if has_branch(event) => {
            let help = "declare any continuous symmetry, or restrict the problem to a symmetric subspace, in which the eigenvalue is simple";
            return InputError::new(
                format!(
                    "event {index} is not simple, and no isolated branch was found to leave it: {event}"
                ),
                help,
            );
        }
        Some(event) => format!("no branch leaves event {index}, a {event}"),
    };
    let others = (0..).zip(&curve.events).filter(|other| has_branch(other.1));
    let listed = Vec::from_iter(others.take(8).map(|(at, event)| format!("{at} ({event})")));
    let help = if listed.is_empty() {
        "this curve has no branch point, Hopf point or period doubling; they are found with --bifurcations".into()
    } else {
        format!(
            "events count from 0, and these have a branch: {}",
            listed.join("; ")
        )
    };
    InputError::new(message, help)
}

/// The first point of a new run: on the branch of a switch, or else near the given one.
pub(crate) fn begin(
    start: &CheckedStart<'_>,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Solution, Ending> {
    let (z, switch) = (Vector::from(start.z.to_vec()), start.switch.as_deref());
    match (&start.source, switch) {
        (Some(source), Some(switch)) => return mesh::from_event(switch, source, dispatcher),
        (Some(source), None) => {
            return mesh::from_guess(source, heading(&dispatcher.setup.config), dispatcher);
        }
        (None, _) => {}
    }
    if let Some(mut scales) = dispatcher.setup.supposed.clone() {
        switch.inspect(|switch| inherit(&mut scales, switch, dispatcher.setup.layout.lambda_index));
        scaling::suppose(scales, z.clone(), dispatcher);
    }
    let z = match &start.search {
        Some(search) => further_solution(search, &z, dispatcher)?,
        None => z,
    };
    match switch {
        Some(switch) => leave_event(switch, dispatcher),
        None => {
            let (first, setup) = (reach_curve(&z, dispatcher)?, dispatcher.setup);
            Ok(
                match setup.spec.form.locus.filter(|_| setup.origin.is_some()) {
                    Some(locus) => from_bogdanov_takens(first, locus),
                    None => first,
                },
            )
        }
    }
}

/// A point next to a solution that deflation finds, in the scales at `near`.
fn further_solution(
    search: &Deflation,
    near: &Vector,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Vector, Ending> {
    scaling::measure(near, Stage::Guess, dispatcher)?;
    let like = along_lambda(near, &dispatcher.recorder.rules);
    match dispatcher.query(Query::Deflate(search.clone(), like.into()))? {
        Finding::Vector(found) => Ok(found),
        _ => Err(Ending::new(
            Outcome::StartFailed,
            "deflation has found no further solution",
        )),
    }
}

/// A branch begins with the extents of its parent, but has its own range of λ.
fn inherit(scales: &mut Scales, switch: &Switch, lambda: usize) {
    scales.unknowns = match (&scales.unknowns, switch.extents.as_deref()) {
        (Sizes::Stated, _) | (_, None) => return,
        (Sizes::Each { extents, .. }, Some(parent @ [_, _, ..])) => {
            let mut inherited = parent.to_vec();
            inherited[lambda] = extents[lambda];
            let extents = Vector::from(inherited);
            Sizes::Each {
                sizes: extents.clone(),
                extents,
            }
        }
        (_, Some(parent)) => {
            let extent = spread::greatest(parent[usize::from(lambda == 0 && parent.len() > 1)]);
            Sizes::Common {
                extent,
                size: extent,
            }
        }
    };
}

fn leave_event(switch: &Switch, dispatcher: &mut Dispatcher<'_, '_>) -> Result<Solution, Ending> {
    scaling::measure(
        &switch.predictor(&dispatcher.recorder.rules),
        Stage::Event,
        dispatcher,
    )?;
    let mut first = dispatcher.with_locator(|locator| switch.first_point(locator))?;
    for _ in 0..MEASUREMENTS {
        let Ok(found) = &mut first else { break };
        // A vertical branch has no scales of its own.
        let rules = &dispatcher.recorder.rules;
        if !rules.has_moved(switch.origin.lambda, rules.lambda(&found.z)) {
            break;
        }
        let tangent = switch.way_to(found, &dispatcher.recorder.rules.metric);
        if !scaling::measure(
            &found.z,
            Stage::Birth {
                tangent,
                event: switch.z.clone(),
            },
            dispatcher,
        )? {
            break;
        }
        found.remeasure(&dispatcher.recorder.rules.metric);
        first = dispatcher
            .with_locator(|locator| switch.first_point(locator))?
            .or(first);
    }
    first.map_err(|cause| diagnosis::switch_failed(cause, switch.origin.kind))
}

/// The sign of dλ/ds at the start.
fn heading(config: &Config) -> f64 {
    if config.lambda.direction == Some(Direction::Decreasing) {
        -1.0
    } else {
        1.0
    }
}

fn reach_curve(guess: &Vector, dispatcher: &mut Dispatcher<'_, '_>) -> Result<Solution, Ending> {
    let setup = dispatcher.setup;
    let mut start = dispatcher.with_locator(|locator| evaluate(guess, locator))?;
    dispatcher.start_seed = start.as_ref().map_or(0, |start| start.residual.to_bits());
    let heading = heading(&setup.config);
    let refine = |z: &[f64], start, dispatcher: &mut Dispatcher<'_, '_>| {
        dispatcher.with_locator(|locator| first_point(z, start, heading, locator))
    };
    // A corrector of the user's own knows nothing of other equations than F.
    let approaches = match (&start, &setup.supposed) {
        (Err(_), _) => &[][..],
        (_, None) => &[Approach::Newton],
        _ => &Approach::ALL,
    };
    if let Ok(start) = &mut start {
        scaling::measure(guess, Stage::Guess, dispatcher)?;
        // Conservation laws take the place of some equations.
        start
            .f
            .take_if(|_| !dispatcher.recorder.curve.conservation_laws.is_empty());
    }
    let mut first = refine(guess, start, dispatcher)?;
    for &approach in approaches {
        if first
            .as_ref()
            .err()
            .is_none_or(|(cause, _)| diagnosis::is_hopeless(cause, dispatcher))
        {
            break;
        }
        let sequence = along_lambda(guess, &dispatcher.recorder.rules);
        if let Finding::Vector(near) =
            dispatcher.query(Query::Approach(approach, sequence.into()))?
        {
            let start = dispatcher.with_locator(|locator| evaluate(&near, locator))?;
            first = refine(&near, start, dispatcher)?.or(first);
        }
    }
    let mut first = first
        .map_err(|(cause, residuals)| diagnosis::start_failed(cause, &residuals, dispatcher))?;

    // The point is converged again in the scales of the curve, which may be far smaller than those of the guess.
    for _ in 0..MEASUREMENTS {
        let (tangent, centre, before) = (first.tangent.clone(), first.z.clone(), first.iterations);
        if dispatcher.recorder.scaling.is_some() {
            scaling::suppose(dispatcher.recorder.scales(), centre.clone(), dispatcher);
        }
        if !scaling::measure(&first.z, Stage::Curve { tangent, centre }, dispatcher)? {
            break;
        }
        first.remeasure(&dispatcher.recorder.rules.metric);
        let start = Evaluated {
            z: first.z.clone(),
            f: None,
            residual: first.residual,
        };
        if let Ok(again) = refine(&first.z, Ok(start), dispatcher)? {
            first = Solution {
                iterations: before + again.iterations,
                ..again
            };
        }
    }
    Ok(first)
}
