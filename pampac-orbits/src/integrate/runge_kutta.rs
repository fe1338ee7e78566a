//! Explicit Runge-Kutta methods.
//!
//! S. Gill, *A process for the step-by-step integration of differential equations in an automatic
//! digital computing machine*, Proc. Camb. Phil. Soc. 47 (1951).
//! J. R. Dormand and P. J. Prince, *A family of embedded Runge-Kutta formulae*,
//! J. Comput. Appl. Math. 6 (1980).
//!
//! The same method applied to the tangent equations, at the recorded stages, is the exact
//! derivative of a step. So Newton's method converges quadratically however long the steps are.

use std::f64::consts::FRAC_1_SQRT_2 as ROOT;

use pampac_core::{Drawing, Failure, axpy, norm};

use super::stepper::ROUNDING;
use crate::{TimeStepper, VectorField};

/// The first step of the adaptive method. It is short, since steps grow fast and a rejection wastes one.
const FIRST_STEP: f64 = 1e-4;
/// The next step is this fraction of the one that would just meet the tolerance, so that few are rejected.
const SAFETY: f64 = 0.8;
/// The least and the greatest factor from one step to the next, beyond which the estimate says little.
const GROWTH: [f64; 2] = [0.1, 4.0];

#[derive(Debug)]
struct Tableau {
    /// For each stage, the weights of the earlier slopes.
    stages: &'static [&'static [f64]],
    result: &'static [f64],
    /// The weights of the error estimate, if there is one.
    error: &'static [f64],
}

const GILL: Tableau = Tableau {
    stages: &[
        &[],
        &[0.5],
        &[ROOT - 0.5, 1.0 - ROOT],
        &[0.0, -ROOT, 1.0 + ROOT],
    ],
    result: &[1.0 / 6.0, (1.0 - ROOT) / 3.0, (1.0 + ROOT) / 3.0, 1.0 / 6.0],
    error: &[],
};

const FIFTH_ORDER: &[f64] = &[
    35.0 / 384.0,
    0.0,
    500.0 / 1113.0,
    125.0 / 192.0,
    -2187.0 / 6784.0,
    11.0 / 84.0,
];

#[rustfmt::skip]
const DORMAND_PRINCE: Tableau = Tableau {
    stages: &[
        &[],
        &[1.0 / 5.0],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        FIFTH_ORDER,
    ],
    result: FIFTH_ORDER,
    error: &[
        71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0,
        -1.0 / 40.0,
    ],
};

/// A vector field with a Runge-Kutta method.
#[derive(Clone, Debug)]
pub struct RungeKutta<F> {
    field: F,
    time_step: f64,
    tolerance: Option<f64>,
    stages: Stages,
}

#[derive(Clone, Debug)]
struct Stages {
    tableau: &'static Tableau,
    slopes: Vec<Vec<f64>>,
    point: Vec<f64>,
}

impl Stages {
    /// One step of `x`, where `slope(stage, point, out)` evaluates the right-hand side.
    fn step(
        &mut self,
        x: &mut [f64],
        dt: f64,
        mut slope: impl FnMut(usize, &[f64], &mut [f64]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        for (stage, weights) in self.tableau.stages.iter().enumerate() {
            self.point.copy_from_slice(x);
            combine(dt, weights, &self.slopes, &mut self.point);
            slope(stage, &self.point, &mut self.slopes[stage])?;
        }
        combine(dt, self.tableau.result, &self.slopes, x);
        Ok(())
    }
}

/// A step of Dormand and Prince's method without its error estimate, where `slope(point, fraction, out)` evaluates the
/// right-hand side at a fraction of the step.
pub(super) fn fifth_order_step(
    x: &mut [f64],
    dt: f64,
    mut slope: impl FnMut(&[f64], f64, &mut [f64]) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let (mut slopes, mut point) = (vec![x.to_vec(); FIFTH_ORDER.len()], x.to_vec());
    for (stage, weights) in DORMAND_PRINCE.stages[..slopes.len()].iter().enumerate() {
        point.copy_from_slice(x);
        combine(dt, weights, &slopes, &mut point);
        slope(&point, weights.iter().sum(), &mut slopes[stage])?;
    }
    combine(dt, FIFTH_ORDER, &slopes, x);
    Ok(())
}

/// x ← x + dt Σ weightᵢ slopeᵢ.
fn combine(dt: f64, weights: &[f64], slopes: &[Vec<f64>], x: &mut [f64]) {
    let terms = weights
        .iter()
        .zip(slopes)
        .filter(|(weight, _)| **weight != 0.0);
    terms.for_each(|(weight, slope)| axpy(dt * weight, slope, x));
}

impl<F: VectorField> RungeKutta<F> {
    /// Gill's fourth-order method with a fixed step, as in the paper.
    pub fn gill(field: F, time_step: f64) -> Self {
        Self::new(field, &GILL, time_step, None)
    }

    /// The fifth-order method of Dormand and Prince, for small systems. It chooses its steps so
    /// that the error of each is below `tolerance`·(1 + ‖x‖).
    pub fn adaptive(field: F, tolerance: f64) -> Self {
        Self::new(field, &DORMAND_PRINCE, FIRST_STEP, Some(tolerance))
    }

    fn new(field: F, tableau: &'static Tableau, time_step: f64, tolerance: Option<f64>) -> Self {
        let point = vec![0.0; field.dimension()];
        let stages = Stages {
            tableau,
            slopes: vec![point.clone(); tableau.stages.len()],
            point,
        };
        Self {
            field,
            time_step,
            tolerance,
            stages,
        }
    }

    pub(crate) fn field(&self) -> &F {
        &self.field
    }

    pub(crate) fn field_mut(&mut self) -> &mut F {
        &mut self.field
    }

    /// The record of a stage: its point, and the field's notes.
    fn stage_len(&self) -> usize {
        self.field.dimension() + self.field.notes_len()
    }
}

impl<F: VectorField> TimeStepper for RungeKutta<F> {
    fn dimension(&self) -> usize {
        self.field.dimension()
    }

    fn time_step(&self) -> f64 {
        self.time_step
    }

    fn step(&mut self, x: &mut [f64], lambda: f64, dt: f64) -> Result<(), Failure> {
        self.stages
            .step(x, dt, |_, point, dx| self.field.velocity(point, lambda, dx))
    }

    fn review(&mut self, dt: f64) -> (bool, f64) {
        let Some(tolerance) = self.tolerance else {
            return (true, dt);
        };
        // The last stage is at the step's result.
        let Stages {
            tableau,
            slopes,
            point,
        } = &mut self.stages;
        let allowed = tolerance * (1.0 + norm(point));
        point.fill(0.0);
        combine(dt, tableau.error, slopes, point);
        let error = norm(point) / allowed;
        let growth = if error.is_nan() {
            0.0
        } else {
            SAFETY * error.powf(-0.2)
        };
        (error <= 1.0, dt * growth.clamp(GROWTH[0], GROWTH[1]))
    }

    fn accuracy(&self) -> f64 {
        self.tolerance.unwrap_or(ROUNDING)
    }

    fn record_len(&self) -> usize {
        self.stages.slopes.len() * self.stage_len()
    }

    fn recorded_step(
        &mut self,
        x: &mut [f64],
        lambda: f64,
        dt: f64,
        record: &mut [f64],
    ) -> Result<(), Failure> {
        let len = self.stage_len();
        self.stages.step(x, dt, |stage, point, dx| {
            let (kept, notes) = record[stage * len..][..len].split_at_mut(point.len());
            kept.copy_from_slice(point);
            self.field.velocity_with_notes(point, lambda, dx, notes)
        })
    }

    fn tangent_step(
        &mut self,
        record: &[f64],
        lambda: f64,
        dt: f64,
        (v, mu): (&mut [f64], f64),
    ) -> Result<(), Failure> {
        let len = self.stage_len();
        self.stages.step(v, dt, |stage, v, dv| {
            let base = record[stage * len..][..len].split_at(v.len());
            self.field.tangent(base, lambda, (v, mu), dv)
        })
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        self.field.prolong(guide, x)
    }

    fn drawing_names(&self) -> Vec<String> {
        self.field.drawing_names()
    }

    fn draw(&mut self, x: &[f64], lambda: f64, index: usize) -> Result<Drawing, Failure> {
        self.field.draw(x, lambda, index)
    }

    fn observable_names(&self) -> Vec<String> {
        self.field.observable_names()
    }

    fn observables(&mut self, x: &[f64], lambda: f64, values: &mut [f64]) -> Result<(), Failure> {
        self.field.observables(x, lambda, values)
    }
}
