//! Time steps of given lengths, by whichever method suits the equation.

use pampac_core::{Failure, axpy, check_cancelled, exploring, require_finite};

use super::equation::Equation;
use super::radau;
use super::radau::algebra::Algebra;
use super::radau::stages::Stages;
use super::radau::tableau::{STAGES, TABLEAU};

use super::runge_kutta::fifth_order_step;

/// The most steps of the problem's own stepper in one interval, so that a period that runs away cannot hang the run.
const MOST_OWN_STEPS: f64 = 1e7;
/// What is left of an interval is rounding if it is below this fraction.
const ROUNDING: f64 = 1e-14;
/// The noise of one entry of a step is taken to reach this many times the root mean square over all entries and stages.
const NOISE_PEAK: f64 = 10.0;
/// The one-sided difference of sixth order.
const FORWARD_DIFFERENCE: [f64; 7] = [-49.0 / 20.0, 6.0, -7.5, 20.0 / 3.0, -3.75, 1.2, -1.0 / 6.0];

/// How a step is taken.
#[derive(Debug)]
pub enum Method {
    /// By Dormand and Prince's method of order 5.
    Explicit,
    /// By the Radau IIA method.
    Implicit(Algebra),
    /// By the problem's own stepper, in pieces of this length and a shorter last one.
    Own(f64),
}

/// A point of a trajectory.
#[derive(Clone, Debug)]
pub struct Sample {
    pub time: f64,
    /// Its weight in an integral over time.
    pub weight: f64,
    pub x: Vec<f64>,
}

/// A step that was taken twice: whole, and in two halves.
pub struct Doubled {
    /// From the start to the end, by the halves.
    pub samples: Vec<Sample>,
    /// The end of the whole step.
    pub end: Vec<f64>,
    /// The error of each entry of that, beyond the noise, which shorter steps would not cure.
    errors: Vec<f64>,
}

impl Doubled {
    /// The largest error of the whole step, in these units of each entry.
    pub fn error(&self, units: &[f64]) -> f64 {
        self.errors
            .iter()
            .zip(units)
            .map(|(error, unit)| error / unit)
            .fold(0.0, f64::max)
    }
}

/// An equation with a method.
pub struct Integrator<'a> {
    pub equation: Equation<'a>,
    pub method: Method,
    /// The error to which the equations of an implicit step are solved.
    pub precision: f64,
}

impl Integrator<'_> {
    /// The order of the method, if its steps may be chosen.
    pub fn order(&self) -> Option<i32> {
        match self.method {
            Method::Explicit => Some(5),
            Method::Implicit(_) => Some(2 * STAGES as i32 - 1),
            Method::Own(_) => None,
        }
    }

    /// Advances `x` over the step with this start and length. An implicit one returns its stages.
    pub fn step(
        &mut self,
        x: &mut [f64],
        [time, length]: [f64; 2],
    ) -> Result<Option<Stages>, Failure> {
        let equation = &mut self.equation;
        match &self.method {
            Method::Explicit => {
                fifth_order_step(x, length, |x, fraction, f| {
                    equation.forces(x, &[time + fraction * length], f)
                })?;
                require_finite(x, "the trajectory")?;
            }
            Method::Implicit(algebra) => {
                let stages =
                    radau::step(equation, algebra, x, [time, length], None, self.precision)?;
                x.copy_from_slice(stages.end());
                return Ok(Some(stages));
            }
            &Method::Own(longest) => {
                let mut z = equation.point(x);
                for [time, length] in own_steps(longest, [time, length])? {
                    check_cancelled()?;
                    equation.flow.work.residual_evaluations += 1;
                    exploring(|| equation.flow.system.problem().advance(&mut z, time, length))?;
                    require_finite(&z, "the time-stepper's result")?;
                }
                equation.flow.layout.extract(&z, x);
            }
        }
        Ok(None)
    }

    /// The step from `x`, taken twice. If it is implicit, its stages may be `known`.
    pub fn doubled(
        &mut self,
        x: &[f64],
        [time, length]: [f64; 2],
        known: Option<Stages>,
    ) -> Result<Doubled, Failure> {
        let (mut end, mut halved, half) = (x.to_vec(), x.to_vec(), 0.5 * length);
        let mut samples = vec![Sample {
            time,
            weight: 0.0,
            x: x.to_vec(),
        }];
        let whole = known.map_or_else(
            || self.step(&mut end, [time, length]),
            |known| Ok(Some(known)),
        )?;
        let mut noise = 0.0;
        if let (Some(whole), Method::Implicit(algebra)) = (&whole, &self.method) {
            (end, noise) = (whole.end().to_vec(), whole.noise);
            for start in [time, time + half] {
                let stages = radau::step(
                    &mut self.equation,
                    algebra,
                    &halved,
                    [start, half],
                    Some(whole),
                    self.precision,
                )?;
                let each = stages
                    .times()
                    .into_iter()
                    .zip(TABLEAU.weights)
                    .zip(stages.states.chunks(x.len()));
                samples.extend(each.map(|((time, weight), x)| Sample {
                    time,
                    weight: half * weight,
                    x: x.to_vec(),
                }));
                (halved, noise) = (stages.end().to_vec(), noise.max(stages.noise));
            }
        } else {
            // Simpson's rule.
            samples[0].weight = length / 6.0;
            for (start, share) in [(time, 4.0), (time + half, 1.0)] {
                self.step(&mut halved, [start, half])?;
                samples.push(Sample {
                    time: start + half,
                    weight: share * length / 6.0,
                    x: halved.clone(),
                });
            }
        }
        let each = end.iter().zip(&halved).zip(&self.equation.weights);
        let errors = each.map(|((whole, halved), weight)| {
            ((whole - halved).abs() - NOISE_PEAK * noise / weight).max(0.0)
        });
        Ok(Doubled {
            samples,
            errors: errors.collect(),
            end,
        })
    }

    /// dx/dt at the end `x` of a step with this start and length, whose `stages` are known if it was implicit.
    pub fn velocity(
        &mut self,
        x: &[f64],
        [time, length]: [f64; 2],
        stages: Option<&Stages>,
    ) -> Result<Vec<f64>, Failure> {
        let mut velocity = vec![0.0; x.len()];
        match (&self.method, stages) {
            (_, Some(stages)) => velocity.copy_from_slice(&stages.slopes[(STAGES - 1) * x.len()..]),
            // Along the stepper's own trajectory, which is what its derivative carries forward.
            (&Method::Own(longest), _) => {
                let (dt, mut later) = (longest.min(length), x.to_vec());
                for (index, weight) in FORWARD_DIFFERENCE.iter().enumerate() {
                    if index > 0 {
                        self.step(&mut later, [time + length + (index - 1) as f64 * dt, dt])?;
                    }
                    axpy(weight / dt, &later, &mut velocity);
                }
            }
            _ => self.equation.forces(x, &[time + length], &mut velocity)?,
        }
        Ok(velocity)
    }
}

/// The start and the length of each step that the problem's stepper takes over an interval. Only the last is short, so the
/// result is continuous in the length of the interval.
pub fn own_steps(
    longest: f64,
    [time, length]: [f64; 2],
) -> Result<impl Iterator<Item = [f64; 2]>, Failure> {
    let count = ((1.0 - ROUNDING) * length / longest).ceil();
    if !(0.0..=MOST_OWN_STEPS).contains(&count) {
        return Err(Failure::Recoverable(format!(
            "a time of {length:.3e} takes too many time steps of {longest:.3e}"
        )));
    }
    Ok((0..count as usize).map(move |index| {
        let done = index as f64 * longest;
        [time + done, longest.min(length - done)]
    }))
}
