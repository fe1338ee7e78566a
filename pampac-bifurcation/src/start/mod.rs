//! Turns the user's start point into the first point of the curve, with its tangent.

pub mod approach;
pub mod deflation;

use pampac_core::{Vector, axpy, pseudo_random, spread};
use pampac_tree::{Account, Criterion, Rejection, Rules, Sequence, Solution, Task};

use crate::Locator;

/// The most damped Newton steps from the start point.
const REFINING_STEPS: u32 = 50;
/// The refinement has stalled when four steps leave this much of the residual.
const STALL: f64 = 0.98;
/// A start counts as being at a fold if the curve is within this fraction of the first step.
const AT_FOLD: f64 = 1e-2;
/// On the way there, λ may move by this fraction of its range.
const LAMBDA_SHIFT: f64 = 1e-4;
/// The step only sets a scale here, and is at most this fraction of the range of λ, to be small beside it.
const SMALL_STEP: f64 = 0.01;
/// The mean of a plane's random normal, so that all its entries are positive and no fold is parallel to it.
const MEAN_ENTRY: f64 = 1.2;
/// At a singular solution, the curve is looked for at these fractions of the range of λ from it.
const BESIDE: [f64; 2] = [1e-4, 1e-2];
/// A start is a solution if its residual is this fraction of that a step away.
const SOLVED: f64 = 1e-10;
/// Another processor's rounding can explain an error that is this many times as large.
const OTHER_ROUNDING: f64 = 10.0;

/// A point, and what is known of F there.
#[derive(Clone, Debug)]
pub struct Evaluated {
    /// The point.
    pub z: Vector,
    /// F, unless that has to be evaluated again.
    pub f: Option<Vector>,
    /// ‖F‖.
    pub residual: f64,
}

impl Evaluated {
    /// The sequence from here at fixed λ.
    fn sequence(&self, rules: &Rules) -> Sequence {
        Sequence {
            f: self.f.clone(),
            ..along_lambda(&self.z, rules)
        }
    }

    fn of(sequence: Sequence) -> Self {
        Self {
            residual: sequence.residual(),
            z: sequence.z,
            f: sequence.f,
        }
    }
}

/// F at the start point.
pub fn evaluate(z: &[f64], locator: &mut Locator<'_>) -> Result<Evaluated, Rejection> {
    let sequence = along_lambda(z, locator.rules).with_any_residual();
    (locator.steps)
        .step(sequence, Task::Damped, Account::Start)
        .map(Evaluated::of)
}

/// Refines `z` at fixed λ, and takes the tangent from the null vector of the Jacobian, with λ moving in the
/// direction `heading`. A second point at a nearby λ, which the paper uses, can lie on another branch.
///
/// `start` is what [`evaluate`] gives at `z`. A failure comes with the residuals on the way.
pub fn first_point(
    z: &[f64],
    start: Result<Evaluated, Rejection>,
    heading: f64,
    locator: &mut Locator<'_>,
) -> Result<Solution, (Rejection, Vec<f64>)> {
    let (rules, mut residuals) = (
        locator.rules,
        Vec::from_iter(start.iter().map(|start| start.residual)),
    );
    let refined = start.and_then(|start| refine(start, &mut residuals, locator));
    let near = refined.as_ref().map_or(z, |refined| &refined.z);
    let exact =
        |refined: Evaluated| locator.solve(refined.sequence(rules), Task::Locate, Account::Start);
    let regular = refined.clone().and_then(exact);
    let steps = refined.as_ref().map_or(0, |_| residuals.len() as u32 - 1);
    let is_regular = regular.is_ok();
    let mut first = regular.or_else(|why| {
        let singular =
            at_fold(near, locator).or_else(|| at_singular_solution(near, heading, locator));
        singular.ok_or((why, residuals))
    })?;
    // At a regular point λ moves, however little that shows beside scales that are too small.
    let moves = if is_regular {
        rules.lambda(&first.tangent)
    } else {
        first.heading(rules)
    };
    if moves * heading < 0.0 {
        first = first.reversed();
    }
    first.iterations += steps;
    Ok(Solution { step: 0.0, ..first })
}

/// The sequence from `z` at fixed λ.
pub fn along_lambda(z: &[f64], rules: &Rules) -> Sequence {
    let mut range = vec![0.0; z.len()];
    range[rules.lambda_index] = rules.range();
    let step = (SMALL_STEP * rules.metric.norm(&range)).min(rules.step.initial);
    Sequence::new(z.to_vec(), rules.metric.unit(range).into(), step, rules).at_fixed_lambda()
}

fn refine(
    start: Evaluated,
    residuals: &mut Vec<f64>,
    locator: &mut Locator<'_>,
) -> Result<Evaluated, Rejection> {
    let mut sequence = start.sequence(locator.rules);
    if start.residual <= locator.rules.convergence.tolerance.unwrap_or(0.0) {
        return Ok(start);
    }
    while sequence.iterations() < REFINING_STEPS {
        sequence = (locator.steps).step(sequence, Task::Damped, Account::Start)?;
        residuals.push(sequence.residual());
        if sequence.solution.is_some() {
            return Ok(Evaluated::of(sequence));
        }
        if matches!(residuals[..], [.., earlier, _, _, _, now] if now > STALL * earlier) {
            return Err(sequence.why_stalled());
        }
    }
    Err(sequence.out_of_iterations())
}

/// At a fold the plane of fixed λ touches the curve, and there may be no solution in it at all.
/// Any other plane cuts the curve.
fn at_fold(z: &[f64], locator: &mut Locator<'_>) -> Option<Solution> {
    let (rules, step) = (locator.rules, locator.rules.step.initial);
    let is_near = |other: &[f64]| rules.metric.distance(z, other) <= AT_FOLD * step;
    let sequence = Sequence::new(z.to_vec(), across(rules).into(), step, rules);
    // One step shows whether the curve is near at all.
    let stepped = (locator.steps).step(sequence, Task::Locate, Account::Start);
    let mut sequence = stepped.ok().filter(|sequence| is_near(&sequence.z))?;
    let found = match sequence.solution.take() {
        Some(found) => found,
        None => locator.solve(sequence, Task::Locate, Account::Start).ok()?,
    };
    let (lambda, [min, max]) = (rules.lambda(&found.z), rules.bounds);
    let has_stayed = (lambda - rules.lambda(z)).abs() <= LAMBDA_SHIFT * rules.range();
    let found = Some(found).filter(|found| has_stayed && is_near(&found.z))?;
    // A fold on a bound may have come out just past it.
    (locator.snap(found, lambda.clamp(min, max), Account::Start)).ok()
}

/// A unit direction of no particular kind, in which λ does not move.
fn across(rules: &Rules) -> Vec<f64> {
    let weights = rules.metric.weights().iter().enumerate();
    let mut across =
        Vec::from_iter(weights.map(|(j, w)| (MEAN_ENTRY + pseudo_random(spread::index(j))) / w));
    across[rules.lambda_index] = 0.0;
    rules.metric.unit(across)
}

/// A start that is a solution already, at which the Jacobian gives no tangent, as at a branch point. That is taken
/// from a solution at a λ nearby. If there is none, the steps will have to find their own way.
fn at_singular_solution(z: &[f64], heading: f64, locator: &mut Locator<'_>) -> Option<Solution> {
    let (rules, mut aside) = (locator.rules, z.to_vec());
    let unmoved = along_lambda(z, rules).with_any_residual();
    let mut first = locator.solve(unmoved, Task::Damped, Account::Start).ok()?;
    axpy(rules.step.initial, &across(rules), &mut aside);
    (first.residual == 0.0 || first.residual <= SOLVED * evaluate(&aside, locator).ok()?.residual)
        .then_some(())?;
    let beside = BESIDE.into_iter().find_map(|fraction| {
        let mut beside = z.to_vec();
        beside[rules.lambda_index] += heading * fraction * rules.range();
        let found = locator
            .solve(along_lambda(&beside, rules), Task::Locate, Account::Start)
            .ok()?;
        (rules.metric.distance(z, &found.z) <= rules.max_step(z)).then_some(found)
    });
    if let Some(beside) = beside {
        first.tangent = beside.tangent;
    }
    Some(first)
}

/// The residual at the `last` point of a run that is to be resumed, if that is no longer a solution.
pub fn mismatch(last: &Solution, locator: &mut Locator<'_>) -> Result<Option<f64>, Rejection> {
    let (rules, direction) = (locator.rules, last.tangent.clone());
    let sequence = Sequence::new(last.z.clone(), direction, rules.step.initial, rules);
    let residual = locator.residual(sequence.clone(), Account::Start)?;
    let solves = residual <= OTHER_ROUNDING * last.residual
        || match sequence.criterion {
            Criterion::Residual(tolerance) => residual <= tolerance,
            Criterion::Distance { accuracy, size } => {
                let stepped = (locator.steps).step(sequence, Task::Damped, Account::Start);
                let distance = stepped.map(|stepped| rules.metric.distance(&stepped.z, &last.z));
                distance.is_ok_and(|distance| distance <= OTHER_ROUNDING * accuracy * size)
            }
        };
    Ok((!solves).then_some(residual))
}
