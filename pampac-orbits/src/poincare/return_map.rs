//! One trajectory, up to its last crossing of the section.

use pampac_core::{Failure, axpy, cancelled, norm};

use crate::integrate::store::TrajectoryStore;
use crate::{Section, TimeStepper};

/// A trajectory has blown up when its norm is this many times that of its start, plus one.
pub(crate) const BLOW_UP: f64 = 1e12;
/// The most time steps, rejected ones included, from one crossing to the next.
pub(crate) const MAX_STEPS: usize = 2_000_000;
/// A trajectory grazes the section when the sine of its angle to it is below this.
const GRAZING: f64 = 1e-3;
/// A trajectory is an equilibrium if it moves by less than this fraction of its norm, plus one.
pub(crate) const AT_REST: f64 = 1e-6;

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
        mut store: Option<&mut TrajectoryStore>,
    ) -> Result<Return, Failure> {
        let size = 1.0 + norm(start);
        let (mut x, mut next) = (start.to_vec(), start.to_vec());
        let mut means = Means::new(self, &x)?;
        let (mut dt, mut time) = (self.stepper.time_step(), 0.0);
        // Since the last crossing.
        let (mut steps, mut away) = (0, 0.0);
        let mut travelled = 0.0;
        loop {
            steps += 1;
            if away > self.max_return_time || steps > MAX_STEPS {
                let never =
                    format!("the trajectory never returns to the section, up to t = {away:.0}");
                return Err(if travelled <= AT_REST * size {
                    collapsed()
                } else {
                    Failure::Recoverable(never)
                });
            }
            let (accepted, proposed) = self.try_step(&x, &mut next, dt, store.as_deref_mut())?;
            let is_bounded = norm(&next) <= BLOW_UP * size;
            if accepted && !is_bounded || time + proposed == time {
                return Err(blown_up(time));
            }
            if accepted {
                let before = std::mem::replace(&mut height, self.section.height(&next));
                if travelled <= AT_REST * size {
                    travelled = f64::max(travelled, distance(&next, start));
                }
                if before < 0.0 && height >= 0.0 {
                    (crossings, steps, away) = (crossings - 1, 0, 0.0);
                }
                if crossings == 0 {
                    if travelled <= AT_REST * size {
                        return Err(collapsed());
                    }

                    let part = self.locate(&x, (before, height), dt)?;
                    let velocity = self.velocity_at(&x, part, dt)?;
                    self.try_step(&x, &mut next, part, store.as_deref_mut())?;
                    store.iter_mut().for_each(|store| store.keep(&x, part));
                    means.add(self, &next, part)?;
                    let time = time + part;
                    return Ok(Return {
                        x: next,
                        time,
                        velocity,
                        means: means.over(time),
                    });
                }
                store.iter_mut().for_each(|store| store.keep(&x, dt));
                means.add(self, &next, dt)?;
                std::mem::swap(&mut x, &mut next);
                (time, away) = (time + dt, away + dt);
            }
            dt = proposed.min(self.max_return_time);
        }
    }

    /// Steps from `x` into `next`, and returns the stepper's review of that.
    fn try_step(
        &mut self,
        x: &[f64],
        next: &mut [f64],
        dt: f64,
        store: Option<&mut TrajectoryStore>,
    ) -> Result<(bool, f64), Failure> {
        if cancelled() {
            return Err(Failure::Cancelled);
        }
        next.copy_from_slice(x);
        match store.and_then(|store| store.blank_record()) {
            Some(record) => self.stepper.recorded_step(next, self.lambda, dt, record)?,
            None => self.stepper.step(next, self.lambda, dt)?,
        }
        Ok(self.stepper.review(dt))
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
        let (mut low, mut high) = (0.0, dt);
        let (mut old, mut new) = ((0.0, below), (dt, above));
        for _ in 0..100 {
            let secant = new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1);
            let part = if (low..=high).contains(&secant) {
                secant
            } else {
                0.5 * (low + high)
            };
            // Convergence is superlinear, so after so small a change only rounding is left.
            if (part - new.0).abs() <= 1e-11 * dt {
                return Ok(part);
            }
            let height = self.section.height(&self.stepped(x, part)?);
            *(if height < 0.0 { &mut low } else { &mut high }) = part;
            (old, new) = (new, (part, height));
        }
        Ok(new.0)
    }

    /// The derivative of a step from `x` with respect to its length, at `part`. The difference is
    /// one-sided, of second order, since a stepper need not go backwards.
    fn velocity_at(&mut self, x: &[f64], part: f64, dt: f64) -> Result<Vec<f64>, Failure> {
        let (increment, mut velocity) = (1e-3 * dt, vec![0.0; x.len()]);
        for (shift, weight) in [(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)] {
            axpy(
                weight / increment,
                &self.stepped(x, part + shift * increment)?,
                &mut velocity,
            );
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

pub(crate) fn collapsed() -> Failure {
    Failure::recoverable("the orbit collapses to an equilibrium")
}

pub(crate) fn blown_up(time: f64) -> Failure {
    Failure::Recoverable(format!("the trajectory blows up at t = {time:.3}"))
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// Integrates the observables by the trapezoidal rule.
struct Means {
    latest: Vec<f64>,
    integrals: Vec<f64>,
}

impl Means {
    fn new<S: TimeStepper>(return_map: &mut ReturnMap<'_, S>, x: &[f64]) -> Result<Self, Failure> {
        let zeros = vec![0.0; return_map.observables];
        let mut means = Self {
            latest: zeros.clone(),
            integrals: zeros,
        };
        means.add(return_map, x, 0.0).map(|()| means)
    }

    /// Adds a step of `dt` that ends at `x`.
    fn add<S: TimeStepper>(
        &mut self,
        return_map: &mut ReturnMap<'_, S>,
        x: &[f64],
        dt: f64,
    ) -> Result<(), Failure> {
        if !self.latest.is_empty() {
            axpy(0.5 * dt, &self.latest, &mut self.integrals);
            return_map
                .stepper
                .observables(x, return_map.lambda, &mut self.latest)?;
            axpy(0.5 * dt, &self.latest, &mut self.integrals);
        }
        Ok(())
    }

    fn over(self, time: f64) -> Vec<f64> {
        self.integrals
            .iter()
            .map(|integral| integral / time)
            .collect()
    }
}
