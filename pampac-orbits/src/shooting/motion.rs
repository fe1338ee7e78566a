//! The flow M dx/dt = ±F of a problem, as a vector field.

use pampac_core::{Failure, Layout, Problem, axpy, forward_increment, norm};
use pampac_krylov::Gmres;

use crate::VectorField;

/// The relative residual that a solve with M aims at, and the largest that is below the error of a time step.
const MASS_TOLERANCES: [f64; 2] = [1e-14, 1e-11];
/// A mass matrix is well conditioned, so one that takes more iterations than this is singular.
const MASS_ITERATIONS: usize = 1000;

/// A problem's flow. The state is z without λ, in which the extra unknowns stay constant. The integrator has it in
/// `units`, so that its error control sees every entry.
pub(super) struct Motion<'a> {
    pub problem: Box<dyn Problem + 'a>,
    pub layout: Layout,
    /// The typical sizes of the state's entries, and then of λ.
    pub scales: Vec<f64>,
    pub units: Vec<f64>,
    /// Scratch.
    pub plain: Vec<f64>,
    pub z: Vec<f64>,
    /// `None` once the problem has turned out to have no mass matrix.
    pub solver: Option<Gmres>,
}

impl Motion<'_> {
    pub fn in_units(&self, state: &[f64]) -> Vec<f64> {
        state
            .iter()
            .zip(&self.units)
            .map(|(entry, unit)| entry / unit)
            .collect()
    }

    pub fn out_of_units(&self, state: &[f64]) -> Vec<f64> {
        state
            .iter()
            .zip(&self.units)
            .map(|(entry, unit)| entry * unit)
            .collect()
    }

    /// dx/dt as the problem has it.
    pub fn plain_velocity(
        &mut self,
        state: &[f64],
        lambda: f64,
        velocity: &mut [f64],
    ) -> Result<(), Failure> {
        self.layout.insert_lambda(state, lambda, &mut self.z);
        let (f, extras) = velocity.split_at_mut(self.layout.equations);
        extras.fill(0.0);
        self.problem.residual(&self.z, f)?;
        let sign = self.problem.dynamics().sign();
        f.iter_mut().for_each(|f| *f *= sign);
        // What is not finite makes the time step shorter.
        if norm(f).is_finite() {
            self.divide_by_mass(f)
        } else {
            Ok(())
        }
    }

    /// f ← M⁻¹f.
    fn divide_by_mass(&mut self, f: &mut [f64]) -> Result<(), Failure> {
        let Some(solver) = &mut self.solver else {
            return Ok(());
        };
        let (force, mut solution) = (&*f, vec![0.0; f.len()]);
        let product = |v: &[f64], mv: &mut [f64]| {
            mv.fill(0.0);
            self.problem.mass(&self.z, v, mv)
        };
        let [aim, usable] = MASS_TOLERANCES;
        match solver.solve(product, force, &mut solution, aim, MASS_ITERATIONS) {
            Err(Failure::NotProvided) => self.solver = None,
            Err(failure) => return Err(failure),
            Ok(solved) if solved.relative_residual < usable => f.copy_from_slice(&solution),
            Ok(_) => {
                return Err(Failure::recoverable(
                    "the mass matrix cannot be inverted, which time steps need",
                ));
            }
        }
        Ok(())
    }
}

impl VectorField for Motion<'_> {
    fn dimension(&self) -> usize {
        self.layout.unknowns() - 1
    }

    fn velocity(
        &mut self,
        state: &[f64],
        lambda: f64,
        velocity: &mut [f64],
    ) -> Result<(), Failure> {
        let mut plain = std::mem::take(&mut self.plain);
        plain.clear();
        plain.extend(
            state
                .iter()
                .zip(&self.units)
                .map(|(entry, unit)| entry * unit),
        );
        let result = self.plain_velocity(&plain, lambda, velocity);
        velocity
            .iter_mut()
            .zip(&self.units)
            .for_each(|(entry, unit)| *entry /= unit);
        self.plain = plain;
        result
    }

    fn notes_len(&self) -> usize {
        self.dimension()
    }

    fn velocity_with_notes(
        &mut self,
        state: &[f64],
        lambda: f64,
        velocity: &mut [f64],
        notes: &mut [f64],
    ) -> Result<(), Failure> {
        self.velocity(state, lambda, velocity)?;
        notes.copy_from_slice(velocity);
        Ok(())
    }

    /// A difference of the velocity, which is far more accurate than one of the whole flow.
    fn tangent(
        &mut self,
        (state, velocity): (&[f64], &[f64]),
        lambda: f64,
        (v, mu): (&[f64], f64),
        dv: &mut [f64],
    ) -> Result<(), Failure> {
        let relative = |j: usize| v[j].abs() / state[j].abs().max(self.scales[j] / self.units[j]);
        let of_lambda = mu.abs() / lambda.abs().max(self.scales[state.len()]);
        let change = (0..state.len()).map(relative).fold(of_lambda, f64::max);
        let increment = forward_increment(self.problem.accuracy()) / change;
        if !increment.is_finite() {
            dv.fill(0.0);
            return Ok(());
        }
        let mut shifted = state.to_vec();
        axpy(increment, v, &mut shifted);
        self.velocity(&shifted, lambda + increment * mu, dv)?;
        (dv.iter_mut().zip(velocity)).for_each(|(dv, base)| *dv = (*dv - base) / increment);
        Ok(())
    }
}
