//! Orbits by single shooting with the user's own time-stepper. It needs nothing but sums over x, so x may be spread over ranks.
//!
//! With φ the stepper's flow, z = (x, T, λ) solves φ_T(x) − x = 0. The shift in time is a symmetry, whose extra unknown is T.

use pampac_core::{
    Dynamics, Failure, Layout, Problem, axpy, check_cancelled, dot, norm, require_finite, sum_of,
};

use crate::{Conditions, ORBIT_MONITORS};

/// The rounding errors of many steps add up to about this.
const ROUNDING: f64 = 1e-14;
/// A period of more steps than this comes from a Newton step that has gone astray.
const MOST_STEPS: f64 = 1e7;
/// A state that moves by less than this fraction of its size is at rest.
const AT_REST: f64 = 1e-9;
/// The slope at the first of five equally spaced values, to the fourth order.
const SLOPE: [f64; 5] = [-25.0 / 12.0, 4.0, -3.0, 4.0 / 3.0, -0.25];
/// A simulation has come round if it passes its start within this fraction of its greatest distance from there.
const NEAR: f64 = 0.2;
/// It has settled once that gap is this small. Newton's method does the rest.
const SETTLED: f64 = 3e-3;
/// The steps for which it first looks for a return, and the most that it takes in all.
const PATIENCE: [usize; 2] = [200, 1_000_000];

/// The problem of the periodic orbits of a time-stepper. λ must be last in the stepper's z.
pub struct SteppedOrbit<'a> {
    given: Box<dyn Problem + 'a>,
    time_step: f64,
    /// The typical sizes of the period and of λ.
    sizes: [f64; 2],
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| (a - b).powi(2)).sqrt()
}

impl<'a> SteppedOrbit<'a> {
    /// The orbits of a problem whose stepper has this time step. The period and λ have about these sizes.
    pub fn new(
        given: Box<dyn Problem + 'a>,
        time_step: f64,
        period: f64,
        lambda_size: f64,
    ) -> Self {
        Self {
            given,
            time_step,
            sizes: [period, lambda_size],
        }
    }

    /// The stepper's z, and the period.
    fn apart(z: &[f64]) -> (Vec<f64>, f64) {
        let mut own = z.to_vec();
        let period = own.remove(z.len() - 2);
        (own, period)
    }

    /// Takes whole steps and then a shorter one, and shows `visit` the state before each with its length.
    fn advance(
        &mut self,
        z: &mut [f64],
        duration: f64,
        mut visit: impl FnMut(&mut dyn Problem, &[f64], f64) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let steps = (duration / self.time_step).ceil();
        if !(1.0..=MOST_STEPS).contains(&steps) {
            return Err(Failure::recoverable(
                "the period is not positive, or takes too many steps",
            ));
        }
        for step in 0..steps as usize {
            check_cancelled()?;
            let time = step as f64 * self.time_step;
            let dt = self.time_step.min(duration - time);
            if dt > 0.0 {
                visit(&mut *self.given, z, dt)?;
                self.given.advance(z, time, dt)?;
            }
        }
        require_finite(z, "the stepper's result")
    }

    /// Simulates from the stepper's `z` until the motion repeats itself, and returns the z of that orbit.
    pub fn settle(&mut self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        let (n, dt) = (self.given.equations(), self.time_step);
        let (mut now, mut patience, mut taken) = (z.to_vec(), PATIENCE[0], 0);
        while taken < PATIENCE[1] {
            // The section is the plane through this state, across its first step.
            let start = now.clone();
            self.advance(&mut now, dt, |_, _, _| Ok(()))?;
            let normal = Vec::from_iter((0..n).map(|entry| now[entry] - start[entry]));
            let height = |z: &[f64]| {
                sum_of([&z[..n], &start[..n], &normal], |[x, start, normal]| {
                    (x - start) * normal
                })
            };
            let (mut below, mut farthest, mut has_returned) =
                (dot(&normal, &normal), 0.0_f64, false);
            for step in 1..patience {
                let before = now.clone();
                self.advance(&mut now, dt, |_, _, _| Ok(()))?;
                let above = height(&now);
                (farthest, taken) = (farthest.max(distance(&now[..n], &start[..n])), taken + 1);
                if below < 0.0 && above >= 0.0 {
                    let (mut crossing, last) = (before, dt * below / (below - above));
                    self.advance(&mut crossing, last, |_, _, _| Ok(()))?;
                    let gap = distance(&crossing[..n], &start[..n]);
                    if gap <= SETTLED * farthest && farthest > AT_REST * norm(&start[..n]) {
                        crossing.insert(z.len() - 1, step as f64 * dt + last);
                        return Ok(crossing);
                    }
                    has_returned = gap <= NEAR * farthest;
                }
                if has_returned {
                    break;
                }
                below = above;
            }
            if farthest <= AT_REST * norm(&z[..n]).max(norm(&start[..n])) {
                return Err(Failure::recoverable("the simulation has come to rest"));
            }
            patience = (patience << usize::from(!has_returned)).min(PATIENCE[1] / 10);
        }
        Err(Failure::recoverable(format!(
            "the simulation has not repeated itself in {taken} steps"
        )))
    }
}

impl Problem for SteppedOrbit<'_> {
    fn equations(&self) -> usize {
        self.given.equations()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let (mut end, period) = Self::apart(z);
        self.advance(&mut end, period, |_, _, _| Ok(()))?;
        f.copy_from_slice(&end[..f.len()]);
        axpy(-1.0, z, f);
        Ok(())
    }

    fn accuracy(&self) -> f64 {
        self.given.accuracy().max(ROUNDING)
    }

    fn symmetries(&self) -> usize {
        self.given.symmetries() + 1
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        let (n, (mut own, _)) = (self.equations(), Self::apart(z));
        if index < self.given.symmetries() {
            return self
                .given
                .symmetry_direction(&own, index, &mut direction[..own.len()]);
        }
        // Whole steps, since the orbit is that of the stepper and not of the equation behind it.
        for weight in &SLOPE[1..] {
            self.advance(&mut own, self.time_step, |_, _, _| Ok(()))?;
            let moved = Vec::from_iter((0..n).map(|entry| own[entry] - z[entry]));
            axpy(weight / self.time_step, &moved, direction);
        }
        // An equilibrium solves the equations with any period.
        match self.time_step * norm(&direction[..n]) > ROUNDING * norm(&z[..n]) {
            true => Ok(()),
            false => Err(Failure::recoverable(
                "the orbit has collapsed to an equilibrium",
            )),
        }
    }

    fn dynamics(&self) -> Dynamics {
        Dynamics::Map
    }

    fn double_period(&mut self) -> bool {
        self.sizes[0] *= 2.0;
        true
    }

    fn scales(&self, scales: &mut [f64]) {
        let mut given = vec![scales[0]; Layout::of(&*self.given).unknowns()];
        self.given.scales(&mut given);
        scales.copy_from_slice(&[&given[..given.len() - 1], &self.sizes].concat());
    }

    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        let mut half = z.to_vec();
        half[z.len() - 2] *= 0.5;
        self.residual(&half, shift)
    }

    fn monitor_names(&self) -> Vec<String> {
        Conditions::Periodic.monitor_names(&*self.given)
    }

    /// Time means by the trapezoidal rule, around the closed orbit.
    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let (n, (mut own, period)) = (self.equations(), Self::apart(z));
        let count = values.len() - ORBIT_MONITORS.len();
        let (mut means, mut sample) = (vec![0.0; count], vec![0.0; count]);
        let (mut offset, mut square) = (vec![0.0; n], 0.0);
        let mut before = period - ((period / self.time_step).ceil() - 1.0) * self.time_step;
        self.advance(&mut own, period, |given, state, dt| {
            let weight = 0.5 * (std::mem::replace(&mut before, dt) + dt) / period;
            if count > 0 {
                given.monitors(state, &mut sample)?;
                axpy(weight, &sample, &mut means);
            }
            (0..n).for_each(|entry| offset[entry] += weight * (state[entry] - z[entry]));
            square += weight * distance(&state[..n], &z[..n]).powi(2);
            Ok(())
        })?;
        let amplitude = (square - dot(&offset, &offset)).max(0.0).sqrt();
        values.copy_from_slice(&[&means[..], &[period, amplitude]].concat());
        Ok(())
    }
}
