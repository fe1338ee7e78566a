//! The bordered system by a dense LU factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use pampac_core::{Failure, Matrix, sum_of};

use crate::{BorderedSolver, Orientation, System};

/// Entries in a cache line.
const LINE: usize = 8;

/// Newton's method with a dense LU factorisation of the bordered Jacobian.
#[derive(Debug, Default)]
pub struct DenseLu {
    /// The bordered matrix, overwritten by its factors. Columns start on cache lines.
    storage: Vec<f64>,
    /// Row i of the factors is row `rows[i]` of the matrix.
    rows: Vec<usize>,
    inverse_rows: Vec<usize>,
    odd_permutation: bool,
    solution: Vec<f64>,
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
        self.solution.resize(order, 0.0);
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

    /// Overwrites `x` by the solution for the right-hand side whose entry i is `rhs(i)`.
    fn substitute(&self, rhs: impl Fn(usize) -> f64, x: &mut [f64]) -> Result<(), Failure> {
        (x.iter_mut().zip(&self.rows)).for_each(|(entry, &row)| *entry = rhs(row));
        let mut column = MatMut::from_column_major_slice_mut(x, self.rows.len(), 1);
        solve_unit_lower_triangular_in_place(self.factors(), column.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors(), column, Par::Seq);
        let finite = x.iter().all(|entry| entry.is_finite());
        finite.then_some(()).ok_or(Failure::Singular)
    }
}

/// An odd number of cache lines, so that a row does not fall into a few cache sets.
fn stride(order: usize) -> usize {
    (order.div_ceil(LINE) | 1) * LINE
}

impl BorderedSolver for DenseLu {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        let layout = system.layout();
        let order = layout.unknowns();
        self.allocate(order)?;
        let span = self.span();
        let data = &mut self.storage[span];
        system.jacobian(&mut Matrix::new(data, layout.equations, stride(order)))?;

        if !system.equilibration.is_identity() {
            let columns = data.chunks_mut(stride(order));
            columns.for_each(|column| system.equilibration.weigh(column));
        }

        let mut set_row = |row: usize, values: &[f64]| {
            let entries = data[row..].iter_mut().step_by(stride(order));
            entries
                .zip(values)
                .for_each(|(entry, value)| *entry = *value);
        };
        for index in 0..layout.symmetries {
            system.symmetry_direction(index, &mut self.solution)?;
            set_row(layout.equations + index, &self.solution);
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

    fn solve(&mut self, system: &mut System<'_>, f: &[f64], _: f64) -> Result<&[f64], Failure> {
        let mut d = std::mem::take(&mut self.solution);
        let weighted = |row| {
            f.get(row)
                .map_or(0.0, |f| f * system.equilibration.row(row))
        };
        self.substitute(weighted, &mut d)?;
        self.solution = d;
        Ok(&self.solution)
    }

    fn null_vector(
        &mut self,
        _: &mut System<'_>,
        tau: &mut [f64],
        _: f64,
    ) -> Result<Orientation, Failure> {
        let order = self.rows.len();
        self.substitute(|row| f64::from(row + 1 == order), tau)?;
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
