//! Where a run starts.

use std::borrow::Cow;

use pampac_bifurcation::{Switch, first_point, start_residual};
use pampac_tree::Solution;

use super::diagnosis;
use super::dispatch::Dispatcher;
use super::setup::TYPICAL_LAMBDA;
use crate::config::Direction;
use crate::result::outcome::Ending;
use crate::{Config, Curve, Event, EventKind, InputError, Layout, Side};

/// The start point, as the user gave it.
#[derive(Clone)]
pub(crate) enum Start<'z> {
    Apart(&'z [f64], f64),
    Whole(&'z [f64]),
    /// At an event of another curve. Under MPI only rank 0 has that, so only its error counts.
    Switch(Result<Box<Switch>, InputError>),
}

impl<'z> Start<'z> {
    /// At the event of this index, or the reason why no branch can be traced from there.
    pub fn at_event(from: &Curve, index: usize, side: Side, config: &Config) -> Self {
        let lambda = &config.lambda;
        let size = lambda
            .scale
            .unwrap_or(TYPICAL_LAMBDA * (lambda.max - lambda.min));
        let switch = Switch::new(from, index, side, size).map(Box::new);
        Self::Switch(switch.ok_or_else(|| no_branch(from, index)))
    }

    pub fn z(&self, layout: Layout) -> Result<Cow<'z, [f64]>, InputError> {
        let (x, lambda) = match *self {
            Self::Whole(z) => return Ok(z.into()),
            Self::Switch(ref switch) => return Ok(switch.clone()?.z.to_vec().into()),
            Self::Apart(x, lambda) => (x, lambda),
        };
        let (found, wanted) = (x.len(), layout.unknowns() - 1);
        if found != wanted {
            let message = format!("x has {found} entries, but the problem has {wanted} beside λ");
            return Err(InputError::new(message, "give one number for each unknown"));
        }
        let mut z = Vec::new();
        layout.insert_lambda(x, lambda, &mut z);
        Ok(z.into())
    }
}

fn no_branch(curve: &Curve, index: usize) -> InputError {
    let has_branch = |event: &Event| EventKind::SWITCHES.contains(&event.kind);
    let message = match curve.events.get(index) {
        None => format!(
            "there is no event {index}: the curve has {}",
            curve.events.len()
        ),
        Some(event) if has_branch(event) => {
            let help =
                "restrict the problem to a symmetric subspace, in which the eigenvalue is simple";
            return InputError::new(format!("event {index} is not simple: {event}"), help);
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

/// The first point of a new run: on the branch of a switch, or else near `z`.
pub(crate) fn begin(
    z: &[f64],
    switch: Option<&Switch>,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Solution, Ending> {
    let setup = dispatcher.setup;
    if let Some(switch) = switch {
        let first = dispatcher.with_locator(|locator| switch.first_point(locator))?;
        return first.map_err(|cause| diagnosis::switch_failed(cause, switch.origin.kind));
    }
    let residual = dispatcher.with_locator(|locator| start_residual(z, locator))?;
    dispatcher.start_seed = residual.clone().map_or(0, f64::to_bits);
    let is_down = setup.config.lambda.direction == Some(Direction::Decreasing);
    let heading = if is_down { -1.0 } else { 1.0 };
    let first = dispatcher.with_locator(|locator| first_point(z, residual, heading, locator))?;
    first.map_err(|(cause, residuals)| diagnosis::start_failed(cause, &residuals, setup))
}
