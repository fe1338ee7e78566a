//! The solver of a problem on a mesh, which knows the structure of its matrices.

use pampac_core::Failure;

use crate::{BorderedSolver, Forcing, Orientation, System};

/// Leaves the bordered systems to a [`Discretised`](crate::Discretised) problem.
#[derive(Debug, Default)]
pub struct OwnSolver {
    forcing: Option<Forcing>,
    solution: Vec<f64>,
}

impl BorderedSolver for OwnSolver {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        let problem = system.discretised().ok_or(Failure::NotProvided)?;
        self.forcing = problem.forcing();
        problem.prepare(normal)
    }

    fn solve(&mut self, system: &mut System<'_>, f: &[f64], eta: f64) -> Result<&[f64], Failure> {
        self.solution.clear();
        self.solution.resize(f.len() + 1, 0.0);
        let problem = system.discretised().ok_or(Failure::NotProvided)?;
        problem.solve(f, 0.0, eta, &mut self.solution)?;
        Ok(&self.solution)
    }

    fn null_vector(
        &mut self,
        system: &mut System<'_>,
        tau: &mut [f64],
        eta: f64,
    ) -> Result<Orientation, Failure> {
        let problem = system.discretised().ok_or(Failure::NotProvided)?;
        problem.solve(&vec![0.0; tau.len() - 1], 1.0, eta, tau)?;
        Ok(problem.orientation())
    }

    fn forcing(&self) -> Option<Forcing> {
        self.forcing
    }
}
