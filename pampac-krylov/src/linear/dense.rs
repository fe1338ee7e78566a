//! Newton's method with a dense LU factorisation of the bordered Jacobian.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use pampac_core::{Failure, Matrix, axpy, norm, sum_of};

use crate::{Corrector, Orientation, Step, System};

/// Entries in a cache line.
const LINE: usize = 8;
/// The most further solves with one factorisation.
const MAX_REUSES: usize = 10;
/// It takes this many unknowns to allow each of them, so that they stay cheap beside the matrix.
const UNKNOWNS_PER_REUSE: usize = 16;
/// The factors are reused while each update is at most this fraction of the one before.
const REUSE_CONTRACTION: f64 = 0.5;

/// Newton's method with a dense LU factorisation of the bordered Jacobian.
#[derive(Debug, Default)]
pub struct DenseLu {
    /// The bordered matrix, overwritten by its factors. Columns start on cache lines.
    storage: Vec<f64>,
    /// Row i of the factors is row `rows[i]` of the matrix.
    rows: Vec<usize>,
    inverse_rows: Vec<usize>,
    odd_permutation: bool,
    vector: Vec<f64>,
}

impl DenseLu {
    /// The bytes that one instance needs when z has `unknowns` entries.
    #[doc(hidden)]
    pub fn memory(unknowns: usize) -> f64 {
        8.0 * stride(unknowns) as f64 * unknowns as f64
    }

    fn allocate(&mut self, order: usize) -> Result<(), Failure> {
        let len = stride(order).saturating_mul(order).saturating_add(LINE);
        let missing = len.saturating_sub(self.storage.len());
        self.storage.try_reserve_exact(missing).map_err(|_| {
            Failure::fatal(format!(
                "no memory for a dense matrix of order {order}: use the GMRES corrector"
            ))
        })?;
        self.storage.resize(len, 0.0);
        self.rows.resize(order, 0);
        self.inverse_rows.resize(order, 0);
        self.vector.resize(order, 0.0);
        Ok(())
    }

    /// Where the matrix lies in `storage`.
    fn span(&self) -> std::ops::Range<usize> {
        let offset = self.storage.as_ptr().align_offset(8 * LINE) % LINE;
        offset..offset + self.storage.len() - LINE
    }

    fn factors(&self) -> MatRef<'_, f64> {
        let order = self.rows.len();
        let data = &self.storage[self.span()];
        MatRef::from_column_major_slice_with_stride(data, order, order, stride(order))
    }

    /// Forms the bordered matrix at the system's point of linearisation, and factorises it.
    fn factorise(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        let layout = system.layout();
        let order = layout.unknowns();
        self.allocate(order)?;
        let span = self.span();
        let data = &mut self.storage[span];
        system.jacobian(&mut Matrix::new(data, layout.equations, stride(order)))?;

        let mut set_row = |row: usize, values: &[f64]| {
            let entries = data[row..].iter_mut().step_by(stride(order));
            entries
                .zip(values)
                .for_each(|(entry, value)| *entry = *value);
        };
        for index in 0..layout.symmetries {
            system.symmetry_direction(index, &mut self.vector)?;
            set_row(layout.equations + index, &self.vector);
        }
        set_row(order - 1, normal);

        let matrix = MatMut::from_column_major_slice_mut(data, stride(order), order);
        let scratch = lu_in_place_scratch::<usize, f64>(order, order, Par::Seq, Default::default());
        let (info, _) = lu_in_place(
            matrix.subrows_mut(0, order),
            &mut self.rows,
            &mut self.inverse_rows,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        );
        self.odd_permutation = info.transposition_count % 2 == 1;
        if (0..order).any(|index| self.pivot_is_lost(index)) {
            return Err(Failure::Singular);
        }
        Ok(())
    }

    /// Whether a pivot is no more than the rounding error of the terms that cancelled in it:
    /// |uⱼⱼ| ≤ 4ε Σᵢ |lⱼᵢ uᵢⱼ|. Unlike the pivot's size, this does not depend on scaling.
    fn pivot_is_lost(&self, j: usize) -> bool {
        let factors = self.factors();
        let pivot = factors[(j, j)].abs();
        let limit = pivot / (4.0 * f64::EPSILON);
        // Pivoting makes |l| ≤ 1, so the column of U alone, which is contiguous, clears most.
        let above = &self.storage[self.span()][j * stride(self.rows.len())..][..j];
        let terms = (0..j).map(|i| (factors[(j, i)] * above[i]).abs());
        !pivot.is_normal() || sum_of([above], |[u]| u.abs()) >= limit && terms.sum::<f64>() >= limit
    }

    /// The chord method from `z`, which `update` has led to. If F fails, the caller will see that.
    fn chord_steps(
        &self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
        update: &mut [f64],
    ) -> Result<(), Failure> {
        let mut f = vec![0.0; step.residual.len()];
        let mut before = system.metric().norm(update);
        for _ in 0..MAX_REUSES.min(z.len() / UNKNOWNS_PER_REUSE) {
            match system.residual(z, &mut f) {
                Err(failure) if failure.is_fatal() => return Err(failure),
                Err(_) => break,
                // The point needs one more factorisation for its tangent, which gains far more digits.
                Ok(())
                    if norm(&f) <= 1e-4 * norm(step.residual)
                        || Some(norm(&f)) <= step.tolerance =>
                {
                    break;
                }
                Ok(()) => self.solve(|row| f.get(row).copied().unwrap_or(0.0), update)?,
            }
            let length = system.metric().norm(update);
            if length > REUSE_CONTRACTION * before {
                break;
            }
            axpy(-1.0, update, z);
            before = length;
        }
        Ok(())
    }

    /// Solves with the factors, for the right-hand side whose entry i is `rhs(i)`.
    fn solve(&self, rhs: impl Fn(usize) -> f64, solution: &mut [f64]) -> Result<(), Failure> {
        (solution.iter_mut().zip(&self.rows)).for_each(|(entry, &row)| *entry = rhs(row));
        let mut column = MatMut::from_column_major_slice_mut(solution, self.rows.len(), 1);
        solve_unit_lower_triangular_in_place(self.factors(), column.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors(), column, Par::Seq);
        let finite = solution.iter().all(|entry| entry.is_finite());
        finite.then_some(()).ok_or(Failure::Singular)
    }
}

/// An odd number of cache lines, so that a row does not fall into a few cache sets.
fn stride(order: usize) -> usize {
    (order.div_ceil(LINE) | 1) * LINE
}

impl Corrector for DenseLu {
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure> {
        system.linearize(z, step.residual)?;
        self.factorise(system, step.normal)?;
        let mut update = std::mem::take(&mut self.vector);
        let rhs = |row| step.residual.get(row).copied().unwrap_or(0.0);
        self.solve(rhs, &mut update)?;
        axpy(-1.0, &update, z);
        if step.reuse {
            self.chord_steps(system, step, z, &mut update)?;
        }
        self.vector = update;
        Ok(())
    }

    fn tangent(
        &mut self,
        _: &mut System<'_>,
        _: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        let order = self.rows.len();
        self.solve(|row| f64::from(row + 1 == order), tangent)?;
        // As cᵀτ = 1 > 0, bordering with c or with τ gives the determinant the same sign.
        let factors = self.factors();
        let negative_pivots = (0..order).filter(|&j| factors[(j, j)] < 0.0).count();
        Ok(if (negative_pivots % 2 == 1) == self.odd_permutation {
            Orientation::Positive
        } else {
            Orientation::Negative
        })
    }
}
