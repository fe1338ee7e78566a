//! The optional parts of a problem, and correctors of the user's own.

use pampac::{Corrector, Failure, Outcome, Problem, Run, Step, System};

use crate::common::*;

/// Rotating waves: with A = p + iq, (λ + i(2 − ω))A − (1 + i)|A|²A = 0. So |A|² = λ and ω = 2 − λ.
/// λ may sit anywhere in z; the other entries are p, q and ω.
#[derive(Clone)]
struct RotatingWave {
    lambda_index: usize,
}

impl RotatingWave {
    fn others(&self) -> [usize; 3] {
        [0, 1, 2].map(|index| index + usize::from(index >= self.lambda_index))
    }
}

impl Problem for RotatingWave {
    fn equations(&self) -> usize {
        2
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let [p, q, omega] = self.others().map(|index| z[index]);
        let power = p * p + q * q;
        let (growth, spin) = (z[self.lambda_index] - power, 2.0 - omega - power);
        f.copy_from_slice(&[growth * p - spin * q, growth * q + spin * p]);
        Ok(())
    }

    fn symmetries(&self) -> usize {
        1
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        _: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        let [p, q, _] = self.others();
        (direction[p], direction[q]) = (-z[q], z[p]);
        Ok(())
    }

    fn lambda_index(&self) -> usize {
        self.lambda_index
    }
}

#[test]
fn a_symmetry_works_wherever_lambda_sits() {
    for lambda_index in 0..4 {
        for config in all_methods("lambda: (min: 1, max: 4)") {
            let problem = RotatingWave { lambda_index };
            let curve = pampac::trace(problem.clone(), &[0.6, 0.8, 0.9], 1.0, &config).unwrap();
            let z = curve.solution(curve.points().len() - 1).unwrap();
            assert_eq!(z[lambda_index], 4.0);
            assert_close(
                &problem.others().map(|index| z[index]),
                &[1.2, 1.6, -2.0],
                1e-6,
            );
        }
    }
}

/// The unit circle, with x in units of 10⁻⁹ and λ in units of 10³.
#[derive(Clone)]
struct Stretched;

impl Problem for Stretched {
    fn equations(&self) -> usize {
        1
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        f[0] = (z[0] / 1e-9).hypot(z[1] / 1e3) - 1.0;
        Ok(())
    }

    fn scales(&self, scales: &mut [f64]) {
        scales.copy_from_slice(&[1e-9, 1e3]);
    }
}

#[test]
fn scales_set_the_arclength_and_the_increments() {
    for config in arclength_methods("lambda: (min: -2e3, max: 2e3), step: (max: 0.2)") {
        let curve = pampac::trace(Stretched, &[1e-9], 0.0, &config).unwrap();
        assert_close(&folds(&curve), &[1e3, -1e3], 1e-5);
        assert_close(
            &[curve.points().last().unwrap().arclength],
            &[std::f64::consts::TAU],
            1e-4,
        );
    }
}

/// Newton's method for the cusp by Cramer's rule: only a step, as in the original library.
struct Cramer;

impl Corrector for Cramer {
    fn step(&mut self, _: &mut System<'_>, step: &Step<'_>, z: &mut [f64]) -> Result<(), Failure> {
        let factor =
            step.residual[0] / ((1.0 - 3.0 * z[0] * z[0]) * step.normal[1] - step.normal[0]);
        z[0] -= factor * step.normal[1];
        z[1] += factor * step.normal[0];
        Ok(())
    }
}

#[test]
fn a_corrector_with_only_a_step_finds_the_folds() {
    for config in arclength_methods("lambda: (min: -6, max: 6)") {
        let curve = any_end(
            Run::new(cusp(), &config)
                .corrector(|| Cramer)
                .trace(&[-2.0], -6.0),
        );
        assert_eq!(
            (curve.outcome(), &*curve.method().corrector),
            (Outcome::ReachedBound, "custom")
        );
        assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-8);
        assert_eq!(curve.statistics().work.jacobian_products, 0);
    }
}

#[test]
fn an_exact_jv_and_a_preconditioner_are_used() {
    let stiffness = |i: usize| 1.0 + (i * i) as f64;
    let plain = pampac::from_fn(200, move |x, lambda, f| {
        (0..200).for_each(|i| f[i] = stiffness(i) * x[i] + x[i].powi(3) - lambda);
    });
    let helped = (plain.clone())
        .with_jacobian_product(move |x, _, v, jv| {
            (0..200).for_each(|i| jv[i] = (stiffness(i) + 3.0 * x[i] * x[i]) * v[i]);
        })
        .with_preconditioner(move |_, _, r, u| (0..200).for_each(|i| u[i] = r[i] / stiffness(i)));
    let config =
        config("lambda: (min: 0, max: 2), corrector: Gmres(restart: 200), scheduler: Curvature");
    let [plain, helped] = [plain, helped].map(|problem| {
        let curve = pampac::trace(problem, &[0.0; 200], 0.0, &config).unwrap();
        assert_close(
            &curve.solution(curve.points().len() - 1).unwrap()[..1],
            &[1.0],
            1e-7,
        );
        curve.statistics().work
    });
    assert!(plain.residual_evaluations > plain.jacobian_products);
    // At most three for a step, and three between each point and the next.
    assert!(helped.residual_evaluations <= 5 * helped.corrector_steps);
    assert!(10 * helped.jacobian_products < plain.jacobian_products);
}
