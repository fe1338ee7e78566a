//! Restarted GMRES with right preconditioning.
//!
//! Y. Saad and M. H. Schultz, *GMRES: a generalized minimal residual algorithm for solving
//! nonsymmetric linear systems*, SIAM J. Sci. Stat. Comput. 7 (1986).
//!
//! A cycle builds an orthonormal basis V of the Krylov space of the operator A and the
//! residual r, such that
//!
//! ```text
//! A Vₖ = Vₖ₊₁ Hₖ,   Hₖ upper Hessenberg,                 (1)
//! ```
//!
//! and adds Vₖy to the solution, where
//!
//! ```text
//! y minimises ‖ ‖r‖e₁ − Hₖy ‖.                           (2)
//! ```
//!
//! For right preconditioning the caller solves with A = J M⁻¹, and applies M⁻¹ to the solution.
//!
//! The basis is orthogonalised by classical Gram-Schmidt applied twice, which is as stable as
//! Householder reflections and works on many vectors in one pass over memory.

use pampac_core::{axpy, norm, project, project_many, spread, subtract, subtract_and_project};

use super::hookstep;

/// A cycle that leaves more than this fraction of the residual has stagnated.
const STAGNATION: f64 = 0.99;
/// A new basis vector whose cosine with the basis is below this needs no second pass.
const ORTHOGONAL: f64 = 1e-13;
/// What is left of a vector after cancellation is noise below this fraction of its length.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// Below this fraction of a squared length, what Pythagoras leaves of it has too few digits.
const CANCELLED: f64 = 1e-7;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GmresStatus {
    /// The residual met the tolerance.
    Converged,
    /// A whole cycle hardly reduced the residual.
    Stagnated,
    /// The Krylov space stopped growing without holding a solution: A is singular.
    Breakdown,
    /// The limit on iterations was reached.
    OutOfIterations,
}

/// The result of a solve. Whatever the status, the solution is the best one found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GmresResult {
    /// How it ended.
    pub status: GmresStatus,
    /// Basis vectors built, over all cycles.
    pub iterations: usize,
    /// ‖b − Ax‖/‖b‖.
    pub relative_residual: f64,
}

/// The workspace of GMRES, allocated once and reused by every solve.
#[derive(Clone, Debug)]
pub struct Gmres {
    len: usize,
    restart: usize,
    /// V, by columns.
    basis: Vec<f64>,
    /// H by columns of `restart + 1` entries, made triangular by `rotations`.
    hessenberg: Vec<f64>,
    /// The cosine and sine of each Givens rotation.
    rotations: Vec<(f64, f64)>,
    /// ‖r‖e₁ under those rotations. Its last entry is the residual of (2).
    rhs: Vec<f64>,
    /// The second pass's coefficients, and later y.
    scratch: Vec<f64>,
    /// For spread vectors: the rows of VᵀV up to the diagonal.
    gram: Vec<Vec<f64>>,
    /// The k of the last solve, if one cycle made all of its solution.
    only_cycle: Option<usize>,
}

impl Gmres {
    /// A workspace of `restart + 1` vectors of length `len`.
    pub fn new(len: usize, restart: usize) -> Self {
        let restart = restart.min(spread::dimension(len)).max(1);
        Self {
            len,
            restart,
            basis: vec![0.0; len * (restart + 1)],
            hessenberg: vec![0.0; (restart + 1) * restart],
            rotations: vec![(1.0, 0.0); restart],
            rhs: vec![0.0; restart + 1],
            scratch: vec![0.0; restart],
            gram: Vec::new(),
            only_cycle: None,
        }
    }

    /// Solves Ax = b from x = 0, until ‖b − Ax‖ ≤ `tolerance`·‖b‖. It allocates nothing.
    ///
    /// `operator(v, w)` sets w = Av. An error from it ends the solve.
    pub fn solve<E>(
        &mut self,
        mut operator: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
        b: &[f64],
        x: &mut [f64],
        tolerance: f64,
        max_iterations: usize,
    ) -> Result<GmresResult, E> {
        let initial = norm(b);
        let goal = tolerance * initial;
        x.fill(0.0);
        self.only_cycle = None;
        self.basis[..self.len].copy_from_slice(b);
        let (mut residual, mut iterations) = (initial, 0);
        let status = loop {
            if residual <= goal && residual.is_finite() {
                break GmresStatus::Converged;
            }
            if iterations >= max_iterations {
                break GmresStatus::OutOfIterations;
            }
            let before = residual;
            let budget = self.restart.min(max_iterations - iterations);
            let (size, broke_down) = self.cycle(&mut operator, residual, goal, budget)?;
            let is_first = iterations == 0;
            iterations += size;
            residual = self.rhs[size].abs();
            self.update(size, x);
            if is_first && residual <= goal {
                self.only_cycle = Some(size);
            }
            if broke_down {
                break GmresStatus::Breakdown;
            }
            if residual > goal {
                // r = b − Ax afresh, since the estimate of (2) drifts from it.
                let r = &mut self.basis[..self.len];
                operator(x, r)?;
                r.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
                residual = norm(r);
                if residual > goal.max(STAGNATION * before) {
                    break GmresStatus::Stagnated;
                }
            }
        };
        Ok(GmresResult {
            status,
            iterations,
            relative_residual: residual / initial.max(f64::MIN_POSITIVE),
        })
    }

    /// The hookstep: sets `x` to the best solution in the Krylov space of the last solve that is
    /// `fraction` as long as that solve's, and returns its ‖b − Ax‖.
    ///
    /// `None` if that solve had to restart, since its space is then gone.
    pub fn hookstep(&mut self, fraction: f64, x: &mut [f64]) -> Option<f64> {
        let size = self.only_cycle?;
        let entry = |i: usize, j: usize| {
            if i <= j {
                self.hessenberg[j * (self.restart + 1) + i]
            } else {
                0.0
            }
        };
        let (y, misfit) =
            spread::locally(|| hookstep::solve(size, entry, &self.rhs[..size], fraction))?;
        x.fill(0.0);
        subtract(&self.basis, &y, x);
        x.iter_mut().for_each(|x| *x = -*x);
        Some(misfit.hypot(self.rhs[size]))
    }

    /// Builds (1) from the residual in the first column of V. Returns k, and whether H lost rank.
    fn cycle<E>(
        &mut self,
        operator: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
        residual: f64,
        goal: f64,
        budget: usize,
    ) -> Result<(usize, bool), E> {
        let len = self.len;
        self.rhs[0] = residual;
        let mut length = residual;
        for k in 0..budget {
            let (basis, rest) = self.basis.split_at_mut((k + 1) * len);
            let (v, w) = (&mut basis[k * len..], &mut rest[..len]);
            let factor = length.recip();
            v.iter_mut().for_each(|v| *v *= factor);
            operator(v, w)?; // w = A vₖ

            let h = &mut self.hessenberg[k * (self.restart + 1)..][..k + 2];
            length = match spread::is_spread() {
                true => orthogonalise_at_once(
                    &mut self.basis[..(k + 2) * len],
                    &mut self.gram,
                    &mut h[..=k],
                ),
                false => orthogonalise(basis, w, &mut h[..=k], &mut self.scratch[..=k]),
            };
            h[k + 1] = length;
            let column = spread::locally(|| norm(h));

            for (i, &(cos, sin)) in self.rotations[..k].iter().enumerate() {
                (h[i], h[i + 1]) = (cos * h[i] + sin * h[i + 1], cos * h[i + 1] - sin * h[i]);
            }
            let diagonal = h[k].hypot(length);
            if !diagonal.is_finite() || diagonal <= NOISE * column {
                return Ok((k, true));
            }
            let (cos, sin) = (h[k] / diagonal, length / diagonal);
            self.rotations[k] = (cos, sin);
            h[k] = diagonal;
            self.rhs[k + 1] = -sin * self.rhs[k];
            self.rhs[k] *= cos;
            if self.rhs[k + 1].abs() <= goal || length <= NOISE * column {
                return Ok((k + 1, false));
            }
        }
        Ok((budget, false))
    }

    /// x ← x + Vy, with y from (2) by back substitution.
    fn update(&mut self, size: usize, x: &mut [f64]) {
        let y = &mut self.scratch[..size];
        y.copy_from_slice(&self.rhs[..size]);
        for k in (0..size).rev() {
            let h = &self.hessenberg[k * (self.restart + 1)..];
            y[k] /= h[k];
            for i in 0..k {
                y[i] -= h[i] * y[k];
            }
        }
        y.iter_mut().for_each(|y| *y = -*y);
        subtract(&self.basis, y, x);
    }
}

/// Makes w orthogonal to the basis V, sets h = Vᵀw of the old w, and returns the new ‖w‖.
fn orthogonalise(basis: &[f64], w: &mut [f64], h: &mut [f64], again: &mut [f64]) -> f64 {
    project(basis, w, h);
    subtract_and_project(basis, h, w, again);
    let length = norm(w);
    if norm(again) <= ORTHOGONAL * length {
        return length;
    }
    subtract(basis, again, w);
    h.iter_mut().zip(again).for_each(|(h, again)| *h += *again);
    norm(w)
}

/// The same with one reduction over the ranks, where the last of `vectors` is w.
///
/// That reduction gives Vᵀw, wᵀw and the last row of G = VᵀV. The second pass of Gram-Schmidt then needs none, since
/// h = (2I − G)Vᵀw, and the length that is left comes from Pythagoras. Its error only shows in G.
fn orthogonalise_at_once(vectors: &mut [f64], gram: &mut Vec<Vec<f64>>, h: &mut [f64]) -> f64 {
    let (count, len) = (h.len(), vectors.len() / (h.len() + 1));
    let mut products = vec![0.0; 2 * (count + 1)];
    project_many(vectors, &vectors[(count - 1) * len..], len, &mut products);
    let (along, square) = (&products[count + 1..][..count], products[2 * count + 1]);
    gram.truncate(count - 1);
    gram.push(products[..count].to_vec());
    for (i, h) in h.iter_mut().enumerate() {
        let row = (0..count).map(|j| gram[i.max(j)][i.min(j)] * along[j]);
        *h = 2.0 * along[i] - row.sum::<f64>();
    }
    let (basis, w) = vectors.split_at_mut(count * len);
    subtract(basis, h, w);
    let left = square - h.iter().zip(along).map(|(h, along)| h * along).sum::<f64>();
    if left > CANCELLED * square {
        return left.sqrt();
    }
    let [mut more, mut again] = [(); 2].map(|()| vec![0.0; count]);
    let length = orthogonalise(basis, w, &mut more, &mut again);
    axpy(1.0, &more, h);
    length
}
