//! Chooses the time steps and the segments for an orbit, and moves the orbit onto them.
//!
//! The orbit is integrated once with error control, which shows how densely steps are needed. They are then placed so that each
//! has the same error, and grouped into segments with as many in each.

use std::f64::consts::TAU;

use pampac_core::{Failure, short};

use super::schedule::Schedule;
use crate::integrate::control::Control;
use crate::integrate::integrator::{Integrator, Method};
use crate::mesh::profile::{Profile, place_in};

/// The errors of all steps add up to this fraction of the tolerance, so that the mesh serves for some points.
const AIM: f64 = 0.1;
/// The fewest segments, which are what users see of an orbit. There are up to twice as many.
const SEGMENTS: usize = 16;
/// There are fewer, down to the first number, where their states would have more entries than the second, which is 128 MiB.
const FEWER_SEGMENTS: [usize; 2] = [4, 1 << 24];
/// The most steps in an orbit, explicit and implicit: about as much work in each case.
const MOST_STEPS: [usize; 2] = [50_000, 4000];
/// The error of Dormand and Prince's step on a rotation by the angle θ is θ⁶ times this.
const EXPLICIT_ERROR: f64 = 1.0 / 3600.0;
/// An explicit step is at most this over the fastest rate: if that is a decay, and if not. The method is stable up to 3.3 on the
/// real axis, and up to about 1.5 near the imaginary one.
const STABLE: [f64; 2] = [2.4, 1.1];
/// A rate is that of a decay if the cosine of its argument is below this.
const DECAY: f64 = -0.7;
/// The nodes at which the fastest rate is looked for.
const RATE_SAMPLES: usize = 4;
/// From one step to the next, the length grows by about this fraction at most. So a fast phase may move a little.
const GRADING: f64 = 0.3;
/// While steps are chosen, their equations are solved to this fraction of their error, so that small errors show too.
const PRECISION: f64 = 1e-4;
/// Times that differ by this fraction of the period are the same.
const SAME_TIME: f64 = 1e-10;
/// A guess is relaxed by two implicit steps of this fraction of a segment.
const RELAXATION: f64 = 1e-3;

/// The fewest segments for a state of this length.
pub fn fewest_segments(order: usize) -> usize {
    (FEWER_SEGMENTS[1] / order).clamp(FEWER_SEGMENTS[0], SEGMENTS)
}

/// The longest explicit step from a state, with room for the rates to grow by a third.
pub fn stable_step(integrator: &mut Integrator<'_>, x: &[f64], time: f64) -> Result<f64, Failure> {
    let [rate, cosine] = integrator.equation.fastest_rate(x, time)?;
    Ok(STABLE[usize::from(cosine > DECAY)] / rate)
}

/// How many equal explicit steps an orbit needs for their stability.
pub fn stable_steps(integrator: &mut Integrator<'_>, orbit: Profile<'_>) -> Result<f64, Failure> {
    let (times, mut most) = (orbit.times(), 0.0_f64);
    for node in (0..orbit.intervals()).step_by(orbit.intervals().div_ceil(RATE_SAMPLES)) {
        most =
            most.max(orbit.period() / stable_step(integrator, orbit.node(node, 0), times[node])?);
    }
    Ok(most)
}

/// Equal steps for a sine wave, but at least so many if they are explicit.
pub fn for_sine(integrator: &Integrator<'_>, tolerance: f64, stable: f64) -> Schedule {
    let steps = match integrator.method {
        Method::Explicit => stable.max(TAU * (TAU * EXPLICIT_ERROR / (AIM * tolerance)).powf(0.2)),
        _ => 0.0,
    };
    let [segments, each] = grouped(steps, integrator.equation.order());
    Schedule::uniform(segments, each)
}

/// The number of segments for at least so many steps, and that of the steps in each.
fn grouped(steps: f64, order: usize) -> [usize; 2] {
    let fewest = fewest_segments(order);
    let steps = (steps.ceil() as usize).max(fewest);
    let each = steps.div_ceil(2 * fewest);
    [steps.div_ceil(each), each]
}

/// What a schedule is to achieve.
pub struct Demands<'d> {
    /// The sum of the errors of all steps, in these units of each entry.
    pub tolerance: f64,
    pub units: &'d [f64],
    /// The number of equal steps that are stable.
    pub stable: f64,
    /// Whether the nodes are only a guess.
    pub is_guess: bool,
}

/// The schedule for an orbit, up to the time `end`.
pub fn plan(
    integrator: &mut Integrator<'_>,
    orbit: Profile<'_>,
    end: f64,
    demands: &Demands<'_>,
) -> Result<Schedule, Failure> {
    let n = orbit.shape.order;
    let Some(order) = integrator.order() else {
        // The problem's stepper gives other orbits on other segments, so they stay.
        let is_whole = end == orbit.period() && !demands.is_guess;
        return Ok(Schedule::uniform(
            if is_whole {
                orbit.intervals()
            } else {
                fewest_segments(n)
            },
            1,
        ));
    };
    let usual = for_sine(integrator, demands.tolerance, 0.0).count() as f64;
    let (target, most) = (
        AIM * demands.tolerance / usual,
        MOST_STEPS[usize::from(order > 5)],
    );
    let mut control = Control {
        units: demands.units.to_vec(),
        target,
        next: end / usual.max(demands.stable),
    };
    integrator.precision = integrator.precision.min(PRECISION * target);
    // The time at the end of each step, and its ideal length.
    let (mut times, mut ideals) = (vec![0.0], Vec::new());
    for (segment, ends) in orbit
        .times()
        .windows(2)
        .enumerate()
        .take_while(|(_, ends)| ends[0] < (1.0 - SAME_TIME) * end)
    {
        let (mut x, mut time, stop) = (orbit.node(segment, 0).to_vec(), ends[0], ends[1].min(end));
        if demands.is_guess {
            relax(integrator, &mut x, [time, RELAXATION * (stop - time)])?;
        }
        while stop - time > SAME_TIME * (stop - ends[0]) {
            control.next = control.next.min(end / demands.stable);
            let step = control.step(integrator, order, &mut x, [time, stop - time])?;
            time += step.length;
            times.push(time);
            ideals.push(step.ideal);
            if ideals.len() > most {
                return Err(too_many_steps(most, time / end));
            }
        }
    }
    grade(&mut ideals, &times);
    let shares = Vec::from_iter(
        times
            .windows(2)
            .zip(&ideals)
            .map(|(ends, ideal)| (ends[1] - ends[0]) / ideal),
    );
    // If there are more steps than usual, each may have less of the error.
    let factor = (shares.iter().sum::<f64>() / usual).powf(f64::from(order).recip());
    // Where the orbit hardly moves, its perturbations still do.
    let (least, mut counts) = (demands.stable.max(0.5 * usual), vec![0.0]);
    for (share, ends) in shares.iter().zip(times.windows(2)) {
        counts.push(
            counts[counts.len() - 1] + (factor * share).max(least * (ends[1] - ends[0]) / end),
        );
    }
    let total = counts[counts.len() - 1];
    let [segments, each] = grouped(total, n);
    let phase = |step: usize| {
        let (index, u) = place_in(&counts, total * step as f64 / (segments * each) as f64);
        (times[index] + u * (times[index + 1] - times[index])) / end
    };
    Ok(Schedule {
        phases: (0..segments * each).map(phase).chain([1.0]).collect(),
        segments,
    })
}

/// Shortens the ideal lengths of the steps between these times, so that they change gradually around the orbit.
fn grade(ideals: &mut [f64], times: &[f64]) {
    let (count, length) = (ideals.len(), |step: usize| times[step + 1] - times[step]);
    let pairs = (0..2 * count).map(|step| [step % count, (step + 1) % count]);
    for [from, to] in pairs
        .clone()
        .chain(pairs.rev().map(|[earlier, later]| [later, earlier]))
    {
        ideals[to] = ideals[to].min(ideals[from] + GRADING * 0.5 * (length(from) + length(to)));
    }
}

/// The failure of an orbit of which so many steps have covered only this fraction.
pub fn too_many_steps(most: usize, covered: f64) -> Failure {
    Failure::Recoverable(format!(
        "{most} time steps cover only {} of the period\nif F is noisy or has jumps, state its accuracy or raise orbits.tolerance; or give a time-stepper of your own",
        short(covered, 2)
    ))
}

/// Brings a guess to the algebraic equations and past its stiffest transients, by short steps whose errors do not count.
pub fn relax(
    integrator: &mut Integrator<'_>,
    x: &mut [f64],
    step: [f64; 2],
) -> Result<(), Failure> {
    for _ in 0..2 * usize::from(matches!(integrator.method, Method::Implicit(_))) {
        match integrator.step(x, step) {
            Err(failure) if failure.is_fatal() => return Err(failure),
            // The error control will meet that again, and shorten the step.
            Err(_) => break,
            Ok(_) => {}
        }
    }
    Ok(())
}

/// The states of an orbit at some rising times. Each is integrated from the node before it, by steps that end at the times of a `grid`.
pub fn states_at(
    integrator: &mut Integrator<'_>,
    orbit: Profile<'_>,
    grid: &[f64],
    wanted: &[f64],
) -> Result<Vec<Vec<f64>>, Failure> {
    let (nodes, same) = (orbit.times(), SAME_TIME * orbit.period());
    let (mut x, mut time, mut states) = (orbit.node(0, 0).to_vec(), 0.0, Vec::new());
    orbit.rest().clone_into(&mut integrator.equation.parameters);
    for &goal in wanted {
        let segment = place_in(&nodes, goal + same).0;
        if nodes[segment] > time - same {
            (x, time) = (orbit.node(segment, 0).to_vec(), nodes[segment]);
        }
        let between = &grid[grid.partition_point(|&end| end <= time)..];
        for end in between
            .iter()
            .copied()
            .take_while(|&end| end < goal - same)
            .chain([goal])
        {
            if end > time + same {
                integrator.step(&mut x, [time, end - time])?;
                time = end;
            }
        }
        states.push(x.clone());
    }
    Ok(states)
}

/// The whole z of an orbit on a schedule, which covers this fraction of its period.
pub fn carried(
    integrator: &mut Integrator<'_>,
    orbit: Profile<'_>,
    schedule: &Schedule,
    fraction: f64,
) -> Result<Vec<f64>, Failure> {
    let period = fraction * orbit.period();
    let (grid, times) = (
        Vec::from_iter(schedule.phases.iter().map(|phase| period * phase)),
        schedule.times(period),
    );
    let states = states_at(integrator, orbit, &grid, &times[..schedule.segments])?;
    Ok(Profile::build(
        orbit.shape,
        &times,
        orbit.rest(),
        |segment, u, x| {
            x.copy_from_slice(&states[if u == 0.0 { segment } else { 0 }]);
        },
    ))
}
