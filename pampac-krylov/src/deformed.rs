//! Deformations of a system that lead from a poor guess to a solution.

use pampac_core::{Dynamics, Failure, Matrix, Metric, Problem, axpy, provided};

use crate::System;

/// How F is changed.
#[derive(Clone, Debug)]
pub enum Deformation {
    /// F(x, λ) − t·`residual`, at this fixed λ. The place of λ in z is taken by t.
    Homotopy {
        /// That λ.
        lambda: f64,
        /// F at the guess, which so is a solution for t = 1.
        residual: Vec<f64>,
    },
    /// The Jacobian is that of an implicit Euler step of the flow, whose length is the reciprocal of this.
    Implicit(f64),
}

impl System<'_> {
    /// The deformed system, in the same scales. Its work is counted in this one.
    #[doc(hidden)]
    pub fn deformed(&mut self, deformation: Deformation) -> System<'_> {
        let lambda = self.layout().lambda_index;
        let [metric, typical] = [self.metric(), &self.typical].map(|metric| {
            let mut weights = metric.weights().to_vec();
            if let Deformation::Homotopy { .. } = deformation {
                weights[lambda] = 1.0;
            }
            Metric::from_weights(weights.into())
        });
        let (equilibration, pattern) = (self.equilibration.clone(), self.pattern.clone());
        let problem = Deformed {
            system: self,
            deformation,
            z: Vec::new(),
        };
        let mut deformed = System::new(Box::new(problem), metric, typical);
        (deformed.equilibration, deformed.pattern) = (equilibration, pattern);
        deformed
    }
}

struct Deformed<'s, 'a> {
    system: &'s mut System<'a>,
    deformation: Deformation,
    /// The system's own z at the point of linearisation.
    z: Vec<f64>,
}

impl Deformed<'_, '_> {
    fn own_z(&self, z: &[f64]) -> Vec<f64> {
        let mut z = z.to_vec();
        if let Deformation::Homotopy { lambda, .. } = self.deformation {
            z[self.lambda_index()] = lambda;
        }
        z
    }
}

impl Problem for Deformed<'_, '_> {
    fn equations(&self) -> usize {
        self.system.layout().equations
    }

    fn symmetries(&self) -> usize {
        self.system.layout().symmetries
    }

    fn lambda_index(&self) -> usize {
        self.system.layout().lambda_index
    }

    fn dynamics(&self) -> Dynamics {
        self.system.problem.dynamics()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.system.residual(&self.own_z(z), f)?;
        if let Deformation::Homotopy { residual, .. } = &self.deformation {
            axpy(-z[self.lambda_index()], residual, f);
        }
        Ok(())
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        let mut f = vec![0.0; self.equations()];
        self.z = self.own_z(z);
        self.system.residual(&self.z, &mut f)?;
        self.system.linearize(&self.z, &f)
    }

    fn jacobian_product(&mut self, _: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.system.jacobian_product(v, jv)?;
        if let Deformation::Implicit(rate) = self.deformation {
            let (mut x, mut inertia) = (vec![0.0; jv.len()], vec![0.0; jv.len()]);
            self.system.layout().extract(v, &mut x);
            if !provided(self.system.problem.mass(&self.z, &x, &mut inertia))? {
                inertia = x;
            }
            self.system
                .conserved
                .replace_derivative(|_| 0.0, &mut inertia);
            axpy(-self.dynamics().sign() * rate, &inertia, jv);
        }
        Ok(())
    }

    fn lambda_derivative(&mut self, _: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        match &self.deformation {
            Deformation::Homotopy { residual, .. } => axpy(-1.0, residual, f_lambda),
            Deformation::Implicit(_) => f_lambda.copy_from_slice(&self.system.f_lambda),
        }
        Ok(())
    }

    fn jacobian(&mut self, _: &[f64], jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        match self.deformation {
            Deformation::Homotopy { .. } => self.system.jacobian(jacobian),
            Deformation::Implicit(_) => Err(Failure::NotProvided),
        }
    }

    fn prepare_preconditioner(&mut self, _: &[f64]) -> Result<(), Failure> {
        self.system.prepare_preconditioner()
    }

    fn precondition(&mut self, _: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        self.system.precondition(r, u)?;
        self.system
            .is_preconditioned
            .then_some(())
            .ok_or(Failure::NotProvided)
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        let z = self.own_z(z);
        self.system.problem.symmetry_direction(&z, index, direction)
    }
}
