//! The stages of one step, and the linear systems (2) with their matrix.

use std::array::from_fn;

use pampac_core::{Failure, axpy, subtract};
use pampac_krylov::{Gmres, GmresStatus, SparseOperator};

use super::algebra::{Algebra, Inverse};
use super::tableau::{STAGES, TABLEAU, mix};
use crate::integrate::equation::{Equation, Instant, Mass};

/// A plain iteration goes on while each update is at most this fraction of the one before. Beyond, GMRES is faster.
pub(super) const CONTRACTION: f64 = 0.35;
/// The first update of a linear system is taken to leave at least this fraction of itself, since its own rate flatters.
const FIRST_RATE: f64 = 0.05;
/// The vectors in the basis of GMRES: at least, and at most. In between they take `BASIS_ENTRIES`, which is 256 MiB.
const RESTART: [usize; 2] = [20, 150];
const BASIS_ENTRIES: usize = 1 << 25;
/// The most iterations of GMRES for one system.
const ITERATIONS: usize = 3000;
/// No system is solved to less than this relative error, which central differences have.
const FINEST: f64 = 1e-11;
/// One-sided differences will do for a relative error of this much.
const ONE_SIDED: f64 = 1e-6;
/// GMRES may stall at this relative error, which is then the noise of differences of a stiff F.
const USABLE: f64 = 1e-4;

/// A step, as far as it has been solved.
#[derive(Clone, Debug)]
pub struct Stages {
    pub time: f64,
    pub length: f64,
    /// The state at each node, one after another.
    pub states: Vec<f64>,
    /// dx/dt, likewise.
    pub slopes: Vec<f64>,
    /// If the noise of F has kept the states from solving (1): by about how much, in extents.
    pub noise: f64,
}

impl Stages {
    pub fn times(&self) -> [f64; STAGES] {
        TABLEAU.nodes.map(|node| self.time + node * self.length)
    }

    /// Makes the states those of the `start` plus these increments.
    pub(super) fn set(&mut self, start: &[f64], increments: &[f64]) {
        self.states.copy_from_slice(start);
        axpy(1.0, increments, &mut self.states);
        mix(
            &TABLEAU.slopes,
            self.length.recip(),
            increments,
            &mut self.slopes,
        );
    }

    /// Its polynomial, less a constant, at the start and at the nodes of a step with this start and length.
    pub(super) fn changes(&self, [time, length]: [f64; 2]) -> [Vec<f64>; STAGES + 1] {
        from_fn(|index| {
            let node = index
                .checked_sub(1)
                .map_or(0.0, |stage| TABLEAU.nodes[stage]);
            let weights = TABLEAU.integrals((time - self.time + node * length) / self.length);
            let mut change = vec![0.0; self.end().len()];
            subtract(
                &self.slopes,
                &weights.map(|weight| -weight * self.length),
                &mut change,
            );
            change
        })
    }

    /// The state at the end.
    pub fn end(&self) -> &[f64] {
        &self.states[self.states.len() - self.states.len() / STAGES..]
    }

    pub fn instants(&self, equation: &Equation<'_>) -> [Instant<'_>; STAGES] {
        let (n, times) = (equation.order(), self.times());
        let slopes = if matches!(equation.mass, Mass::Varying) {
            n
        } else {
            0
        };
        from_fn(|i| Instant {
            x: &self.states[i * n..][..n],
            time: times[i],
            slope: &self.slopes[i * n..][..slopes],
        })
    }

    /// outᵢ ← Mᵢ vᵢ, for each stage.
    pub fn times_mass(
        &self,
        equation: &mut Equation<'_>,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let n = equation.order();
        let mut blocks = self
            .states
            .chunks(n)
            .zip(v.chunks(n))
            .zip(out.chunks_mut(n));
        blocks.try_for_each(|((x, v), out)| equation.times_mass(x, v, out))
    }

    pub fn bytes(&self) -> usize {
        2 * size_of_val(&self.states[..])
    }
}

/// The matrix of (2).
pub(super) struct StageMatrix<'s> {
    pub algebra: &'s Algebra,
    pub stages: &'s Stages,
    pub inverse: &'s Inverse,
    /// J at each stage, or else nothing.
    pub jacobians: &'s [SparseOperator],
    /// The defect at each stage, if differences need that.
    pub defects: &'s [f64],
}

impl StageMatrix<'_> {
    /// out ← the matrix times `v`, for a system that is solved to this relative error.
    fn apply(
        &self,
        equation: &mut Equation<'_>,
        v: &[f64],
        error: f64,
        out: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<(), Failure> {
        let n = equation.order();
        if matches!(equation.mass, Mass::Identity) {
            mix(&TABLEAU.slopes, self.stages.length.recip(), v, out);
        } else {
            mix(&TABLEAU.slopes, self.stages.length.recip(), v, scratch);
            self.stages.times_mass(equation, scratch, out)?;
        }
        let (instants, jv) = (self.stages.instants(equation), &mut scratch[..n]);
        for (stage, (v, out)) in v.chunks(n).zip(out.chunks_mut(n)).enumerate() {
            match self.jacobians.get(stage) {
                Some(jacobian) => jacobian.apply(v, jv),
                None => {
                    let known = self
                        .defects
                        .get(stage * n..(stage + 1) * n)
                        .filter(|_| error >= ONE_SIDED);
                    self.algebra
                        .product(equation, instants[stage], known, v, jv)?;
                }
            }
            axpy(-1.0, jv, out);
        }
        Ok(())
    }

    /// The solution for the right-hand side `b`, to this relative error.
    pub fn solve(
        &self,
        equation: &mut Equation<'_>,
        b: &[f64],
        error: f64,
    ) -> Result<Vec<f64>, Failure> {
        let error = error.max(FINEST);
        let [mut update, mut scratch] = [(); 2].map(|()| vec![0.0; b.len()]);
        let mut solution = b.to_vec();
        self.algebra
            .apply(equation, self.inverse, &mut solution, &mut scratch)?;
        let size = equation.length(&solution);
        if size == 0.0 || !matches!(self.inverse, Inverse::Factors(_)) {
            return self.krylov(equation, solution, error, [error, USABLE]);
        }
        let (mut before, mut least_rate) = (size, FIRST_RATE);
        loop {
            self.apply(equation, &solution, error, &mut update, &mut scratch)?;
            update
                .iter_mut()
                .zip(b)
                .for_each(|(update, b)| *update = b - *update);
            self.algebra
                .apply(equation, self.inverse, &mut update, &mut scratch)?;
            let length = equation.length(&update);
            let rate = length / before;
            if !length.is_finite() {
                return Err(Failure::NotFinite(
                    "the solution of an implicit time step".into(),
                ));
            }
            if rate > CONTRACTION {
                let goals = [error, USABLE].map(|goal| goal * size / length);
                axpy(
                    1.0,
                    &self.krylov(equation, update, error, goals)?,
                    &mut solution,
                );
                return Ok(solution);
            }
            axpy(1.0, &update, &mut solution);
            let rate = rate.max(std::mem::take(&mut least_rate));
            if length * rate <= (1.0 - rate) * error * size {
                return Ok(solution);
            }
            before = length;
        }
    }

    /// GMRES, given the inverse times the right-hand side. It aims at the first of the `goals`, and must reach the second.
    /// It is preconditioned on the left, so that it sees the error.
    pub fn krylov(
        &self,
        equation: &mut Equation<'_>,
        mut b: Vec<f64>,
        error: f64,
        goals: [f64; 2],
    ) -> Result<Vec<f64>, Failure> {
        let weights = equation.weights.repeat(STAGES);
        let [mut solution, mut plain, mut scratch] = [(); 3].map(|()| vec![0.0; b.len()]);
        b.iter_mut()
            .zip(&weights)
            .for_each(|(b, weight)| *b *= weight);
        let operator = |v: &[f64], image: &mut [f64]| {
            plain
                .iter_mut()
                .zip(v.iter().zip(&weights))
                .for_each(|(plain, (v, weight))| *plain = v / weight);
            self.apply(equation, &plain, error, image, &mut scratch)?;
            self.algebra
                .apply(equation, self.inverse, image, &mut scratch)?;
            image
                .iter_mut()
                .zip(&weights)
                .for_each(|(image, weight)| *image *= weight);
            Ok::<(), Failure>(())
        };
        let restart = match self.inverse {
            Inverse::Factors(_) => 2 * RESTART[0],
            _ => RESTART[1],
        };
        let restart = restart.min(BASIS_ENTRIES / b.len()).max(RESTART[0]);
        let solved = Gmres::new(b.len(), restart).solve(
            operator,
            &b,
            &mut solution,
            goals[0],
            ITERATIONS,
        )?;
        if solved.status != GmresStatus::Converged && solved.relative_residual > goals[1] {
            return Err(Failure::Recoverable(format!(
                "GMRES stalled at a relative residual of {:.0e} in an implicit time step, for want of a preconditioner or a sparse Jacobian",
                solved.relative_residual
            )));
        }
        solution
            .iter_mut()
            .zip(&weights)
            .for_each(|(entry, weight)| *entry /= weight);
        Ok(solution)
    }
}
