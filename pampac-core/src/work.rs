//! Counters of work.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// How much work of each kind was done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Work {
    /// Corrector steps: each linearises F once and solves with that matrix.
    pub corrector_steps: u64,
    /// Evaluations of F, those inside finite differences included.
    pub residual_evaluations: u64,
    /// Products of the Jacobian with a vector, exact or by differences. ∂F/∂λ is one.
    pub jacobian_products: u64,
    /// Dense Jacobians formed.
    pub dense_jacobians: u64,
    /// Applications of the problem's preconditioner.
    pub preconditioner_applications: u64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.corrector_steps += other.corrector_steps;
        self.residual_evaluations += other.residual_evaluations;
        self.jacobian_products += other.jacobian_products;
        self.dense_jacobians += other.dense_jacobians;
        self.preconditioner_applications += other.preconditioner_applications;
    }
}
