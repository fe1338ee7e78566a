//! Turns the user's start point into the first point of the curve, with its tangent.

use pampac_core::pseudo_random;
use pampac_tree::{Plane, Sequence, Solution, Task};

use super::events::locate;
use crate::Rejection;
use crate::config::Direction;
use crate::result::outcome::Ending;
use crate::run::diagnosis;
use crate::run::dispatch::{Account, Dispatcher, Setback, survivable};

/// The most damped Newton steps from the start point.
const REFINING_STEPS: u32 = 50;
/// The refinement has stalled when four steps leave this much of the residual.
const STALL: f64 = 0.98;
/// A start counts as being at a fold if the curve is within this fraction of the first step.
const AT_FOLD: f64 = 1e-2;

/// Refines `z` at fixed λ, and takes the tangent from the null vector of the Jacobian.
///
/// A second point at a nearby λ, which the paper uses, can lie on another branch.
pub(crate) fn first_point(
    dispatcher: &mut Dispatcher<'_, '_>,
    z: &[f64],
) -> Result<Solution, Box<Ending>> {
    let setup = dispatcher.setup;
    let mut residuals = Vec::new();
    let refined = survivable(refine(dispatcher, z, &mut residuals))?;
    let near = refined.as_ref().map_or(z, |refined| &refined.z);
    let regular = match &refined {
        Ok(_) => survivable(polish(dispatcher, along_lambda(dispatcher, near)))?,
        Err(why) => Err(why.clone()),
    };
    let mut first = match regular {
        Ok(first) => first,
        Err(why) => match survivable(at_fold(dispatcher, near))? {
            Ok(first) => first,
            Err(_) => return Err(Box::new(diagnosis::start_failed(why, &residuals, setup))),
        },
    };

    let wanted = if setup.config.lambda.direction == Some(Direction::Decreasing) {
        -1.0
    } else {
        1.0
    };
    if setup.heading(&first.z, setup.lambda(&first.tangent)) == -wanted {
        first.tangent = first
            .tangent
            .iter()
            .map(|entry| -entry)
            .collect::<Vec<_>>()
            .into();
        first.orientation = first.orientation.reversed();
    }
    first.iterations += refined.map_or(0, |refined| refined.iterations);
    first.step = 0.0;
    Ok(first)
}

/// The sequence from `z` at fixed λ.
fn along_lambda(dispatcher: &Dispatcher<'_, '_>, z: &[f64]) -> Sequence {
    let (rules, range) = (&dispatcher.setup.rules, &dispatcher.setup.config.lambda);
    let mut axis = vec![0.0; z.len()];
    axis[rules.lambda_index] = range.max - range.min;
    // The step only sets a scale here, and must be small beside the range of λ too.
    let step = rules.step.initial.min(0.01 * rules.metric.norm(&axis));
    let direction = rules.metric.unit(axis).into();
    Sequence::new(
        z.to_vec().into(),
        direction,
        Plane::FixedLambda,
        step,
        rules,
    )
}

fn refine(
    dispatcher: &mut Dispatcher<'_, '_>,
    z: &[f64],
    residuals: &mut Vec<f64>,
) -> Result<Solution, Setback> {
    // With a criterion that anything meets, the first job only evaluates F.
    let probe = dispatcher.step(
        along_lambda(dispatcher, z).with_any_residual(),
        Task::Damped,
        Account::Start,
    )?;
    residuals.push(probe.residual());
    dispatcher.start_seed = probe.residual().to_bits();
    let mut sequence = along_lambda(dispatcher, z);
    while sequence.iterations() < REFINING_STEPS {
        sequence = dispatcher.step(sequence, Task::Damped, Account::Start)?;
        residuals.push(sequence.residual());
        if let Some(solution) = sequence.solution {
            return Ok(solution);
        }
        if let [.., earlier, _, _, _, now] = residuals[..]
            && now > STALL * earlier
        {
            return Err(sequence.why_stalled().into());
        }
    }
    Err(sequence.out_of_iterations().into())
}

/// Converges a sequence that starts on the curve or beside it, for its exact tangent.
fn polish(dispatcher: &mut Dispatcher<'_, '_>, sequence: Sequence) -> Result<Solution, Setback> {
    dispatcher.solve(sequence, Task::Locate, Account::Start)
}

/// At a fold the plane of fixed λ touches the curve, and there may be no solution in it at all.
/// Any other plane cuts the curve.
fn at_fold(dispatcher: &mut Dispatcher<'_, '_>, z: &[f64]) -> Result<Solution, Setback> {
    let setup = dispatcher.setup;
    let rules = &setup.rules;
    let weights = rules.metric.weights().iter().enumerate();
    let mut across: Vec<f64> = weights
        .map(|(j, weight)| (1.2 + pseudo_random(j)) / weight)
        .collect();
    across[rules.lambda_index] = 0.0;
    let direction = rules.metric.unit(across).into();
    let step = rules.step.initial;
    let sequence = Sequence::new(z.to_vec().into(), direction, Plane::Orthogonal, step, rules);
    // One step shows whether the curve is near at all.
    let mut sequence = dispatcher.step(sequence, Task::Locate, Account::Start)?;
    if rules.metric.distance(z, &sequence.z) > AT_FOLD * step {
        return Err(Rejection::NotSmooth.into());
    }
    let found = match sequence.solution.take() {
        Some(found) => found,
        None => polish(dispatcher, sequence)?,
    };

    let (lambda, range) = (setup.lambda(&found.z), &setup.config.lambda);
    let near = rules.metric.distance(z, &found.z) <= AT_FOLD * step
        && (lambda - setup.lambda(z)).abs() <= 1e-4 * (range.max - range.min);
    if !near {
        return Err(Rejection::NotSmooth.into());
    }
    // A fold on a bound may have come out just past it.
    locate::snap(
        dispatcher,
        found,
        lambda.clamp(range.min, range.max),
        Account::Start,
    )
}
