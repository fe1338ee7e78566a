//! One trajectory, up to its last crossing of the section.

use pampac_core::{Bracket, Failure, axpy, norm};

use crate::integrate::store::TrajectoryStore;
use crate::integrate::trajectory::{Integrals, MAX_STEPS, Trajectory, collapsed};
use crate::{Section, TimeStepper};

/// A trajectory grazes the section when the sine of its angle to it is below this.
const GRAZING: f64 = 1e-3;
/// The most iterations for a crossing: twice what bisection alone needs.
const MAX_ITERATIONS: usize = 100;
/// The secant method is superlinear, so after a change of this fraction of a step only rounding is left.
const CONVERGED: f64 = 1e-11;
/// The increment for a velocity, as a fraction of a step. It balances rounding and an error of second order.
const INCREMENT: f64 = 1e-3;

/// Where and how a trajectory meets the section for the last time.
#[derive(Clone, Debug)]
pub(crate) struct Return {
    pub x: Vec<f64>,
    pub time: f64,
    /// The derivative of the last step with respect to its length: dx/dt, as the method has it.
    pub velocity: Vec<f64>,
    /// The time means of the observables.
    pub means: Vec<f64>,
}

/// The map that follows a trajectory back to the section.
pub(crate) struct ReturnMap<'a, S> {
    pub stepper: &'a mut S,
    pub section: &'a Section,
    pub lambda: f64,
    /// The longest time from one crossing to the next.
    pub max_return_time: f64,
    /// How many observables are averaged.
    pub observables: usize,
}

impl<S: TimeStepper> ReturnMap<'_, S> {
    /// Integrates from a point of the section to its return after `crossings` crossings. The map is
    /// smooth only if both ends cross the section at an angle, so that is required.
    pub fn full_return(
        &mut self,
        start: &[f64],
        crossings: usize,
        store: Option<&mut TrajectoryStore>,
    ) -> Result<Return, Failure> {
        let velocity = self.velocity_at(start, 0.0, self.stepper.time_step())?;
        let leaves = self.require_transversal(&velocity);
        // The start is no crossing, even if rounding has put it just short of the section.
        let end = match (self.integrate(start, 0.0, crossings, store), leaves) {
            (Err(failure), _)
                if failure == collapsed() || !matches!(failure, Failure::Recoverable(_)) =>
            {
                return Err(failure);
            }
            (end, leaves) => leaves.and(end)?,
        };
        self.require_transversal(&end.velocity)?;
        Ok(end)
    }

    /// Integrates from a start at this height above the section to its `crossings`-th crossing.
    pub fn integrate(
        &mut self,
        start: &[f64],
        mut height: f64,
        mut crossings: usize,
        store: Option<&mut TrajectoryStore>,
    ) -> Result<Return, Failure> {
        let (mut path, lambda) = (Trajectory::new(start, self.lambda, store), self.lambda);
        let mut integrals = Integrals::new(self.observables);
        integrals.add(0.0, |values| {
            self.stepper.observables(start, lambda, values)
        })?;
        let (mut dt, mut velocity) = (self.stepper.time_step(), None);
        // Since the last crossing.
        let (mut steps, mut away) = (0, 0.0);
        while velocity.is_none() {
            steps += 1;
            if away > self.max_return_time || steps > MAX_STEPS {
                path.require_motion()?;
                let never =
                    format!("the trajectory never returns to the section, up to t = {away:.0}");
                return Err(Failure::Recoverable(never));
            }
            let (accepted, proposed) = path.try_step(self.stepper, dt)?;
            if path.time + proposed == path.time {
                return Err(path.blown_up());
            }
            if accepted {
                let before = std::mem::replace(&mut height, self.section.height(&path.next));
                if before < 0.0 && height >= 0.0 {
                    (crossings, steps, away) = (crossings - 1, 0, 0.0);
                }
                if crossings == 0 {
                    path.require_motion()?;
                    let part = self.locate(&path.x, (before, height), dt)?;
                    (velocity, dt) = (Some(self.velocity_at(&path.x, part, dt)?), part);
                    path.try_step(self.stepper, dt)?;
                }
                path.accept(dt);
                integrals.add(dt, |values| {
                    self.stepper.observables(&path.x, lambda, values)
                })?;
                away += dt;
            }
            dt = proposed.min(self.max_return_time);
        }
        Ok(Return {
            means: integrals.sums.iter().map(|sum| sum / path.time).collect(),
            velocity: velocity.unwrap_or_default(),
            x: path.x,
            time: path.time,
        })
    }

    fn stepped(&mut self, x: &[f64], dt: f64) -> Result<Vec<f64>, Failure> {
        let mut next = x.to_vec();
        if dt > 0.0 {
            self.stepper.step(&mut next, self.lambda, dt)?;
        }
        Ok(next)
    }

    /// The length of the step from `x` that ends on the section, to rounding: the secant method,
    /// kept inside a bracket. Interpolating instead would make the map as rough as the method.
    fn locate(&mut self, x: &[f64], (below, above): (f64, f64), dt: f64) -> Result<f64, Failure> {
        let (mut bracket, mut old, mut new) = (Bracket(0.0, dt), (0.0, below), (dt, above));
        for _ in 0..MAX_ITERATIONS {
            let part = bracket.next(new, old);
            if (part - new.0).abs() <= CONVERGED * dt {
                return Ok(part);
            }
            (old, new) = (new, (part, self.section.height(&self.stepped(x, part)?)));
        }
        Ok(new.0)
    }

    /// The derivative of a step from `x` with respect to its length, at `part`. The difference is
    /// one-sided, of second order, since a stepper need not go backwards.
    fn velocity_at(&mut self, x: &[f64], part: f64, dt: f64) -> Result<Vec<f64>, Failure> {
        let (increment, mut velocity) = (INCREMENT * dt, vec![0.0; x.len()]);
        for (shift, weight) in [(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)] {
            let end = self.stepped(x, part + shift * increment)?;
            axpy(weight / increment, &end, &mut velocity);
        }
        Ok(velocity)
    }

    fn require_transversal(&self, velocity: &[f64]) -> Result<(), Failure> {
        let sine = self.section.across(velocity) / (norm(&self.section.normal) * norm(velocity));
        match sine {
            _ if sine >= GRAZING => Ok(()),
            _ if sine <= -GRAZING => Err(Failure::recoverable(
                "the trajectory leaves the section the wrong way",
            )),
            _ => Err(Failure::recoverable("the trajectory grazes the section")),
        }
    }
}
