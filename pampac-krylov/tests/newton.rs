//! Newton's method makes a corrector of any bordered solver.

use pampac_core::{Failure, Metric, from_fn};
use pampac_krylov::{BorderedSolver, Corrector, Orientation, Step, System};

/// Cramer's rule, for one equation.
#[derive(Default)]
struct Cramer {
    rows: [[f64; 2]; 2],
    solution: [f64; 2],
}

impl Cramer {
    fn determinant(&self) -> f64 {
        let [[a, b], [c, d]] = self.rows;
        a * d - b * c
    }
}

impl BorderedSolver for Cramer {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        system.jacobian_product(&[1.0, 0.0], &mut self.rows[0][..1])?;
        system.jacobian_product(&[0.0, 1.0], &mut self.rows[0][1..])?;
        self.rows[1].copy_from_slice(normal);
        Ok(())
    }

    fn solve(&mut self, _: &mut System<'_>, f: &[f64], _: f64) -> Result<&[f64], Failure> {
        let [c, d] = self.rows[1];
        self.solution = [d, -c].map(|entry| entry * f[0] / self.determinant());
        Ok(&self.solution)
    }

    fn null_vector(
        &mut self,
        _: &mut System<'_>,
        tau: &mut [f64],
        _: f64,
    ) -> Result<Orientation, Failure> {
        let [a, b] = self.rows[0];
        tau.copy_from_slice(&[-b, a].map(|entry| entry / self.determinant()));
        Ok(Orientation::Unknown)
    }
}

#[test]
fn a_new_solver_gives_herons_square_roots_and_the_tangent() {
    let problem = from_fn(1, |x, lambda, f| f[0] = x[0] * x[0] - lambda);
    let metric = Metric::from_scales(&[1.0; 2]);
    let mut system = System::new(Box::new(problem), metric.clone(), metric);
    let (mut newton, mut z, mut f, up) = (Cramer::default(), [1.0, 2.0], [0.0], [0.0, 1.0]);
    for heron in [3.0 / 2.0, 17.0 / 12.0, 577.0 / 408.0] {
        system.residual(&z, &mut f).unwrap();
        newton
            .step(&mut system, &Step::new(&f, &up, &up), &mut z)
            .unwrap();
        assert!((z[0] - heron).abs() < 1e-7 && z[1] == 2.0, "{z:?}");
    }
    let mut tangent = [0.0; 2];
    newton
        .tangent(&mut system, &Step::new(&f, &up, &up), &mut tangent)
        .unwrap();
    // dx/dλ = 1/2x, at the iterate before the last.
    assert!((tangent[0] / tangent[1] - 6.0 / 17.0).abs() < 1e-7);
}
