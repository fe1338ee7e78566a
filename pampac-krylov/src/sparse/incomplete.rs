//! The incomplete LU factors that have no entries beyond those of the matrix, ILU(0).
//!
//! J. A. Meijerink and H. A. van der Vorst, *An iterative solution method for linear systems of which the coefficient
//! matrix is a symmetric M-matrix*, Math. Comp. 31 (1977).

use super::matrix::SparseMatrix;

/// A pivot is raised to this fraction of its row, since no rows are exchanged.
const LEAST_PIVOT: f64 = 1e-8;

/// L below the diagonal, and U from there up.
#[derive(Debug)]
pub(crate) struct IncompleteLu {
    factors: SparseMatrix,
    /// The place of each pivot.
    diagonal: Vec<usize>,
}

impl IncompleteLu {
    pub fn of(matrix: &SparseMatrix) -> Option<Self> {
        let (columns, n, mut factors) = (
            &matrix.pattern.columns,
            matrix.pattern.order(),
            matrix.clone(),
        );
        let diagonal = Option::<Vec<usize>>::from_iter((0..n).map(|j| matrix.pattern.find(j, j)))?;
        let (sums, values, mut place_of) =
            (matrix.terms(&vec![1.0; n]), &mut factors.values, vec![0; n]);
        let row = |place: usize| columns.entries[place] as usize;
        for j in 0..n {
            let span = columns.span(j);
            span.clone()
                .for_each(|place| place_of[row(place)] = place + 1);
            for above in span.start..diagonal[j] {
                for below in diagonal[row(above)] + 1..columns.span(row(above)).end {
                    // Any other entry would be fill.
                    if place_of[row(below)] > span.start {
                        values[place_of[row(below)] - 1] -= values[below] * values[above];
                    }
                }
            }
            let pivot = values[diagonal[j]]
                .abs()
                .max(LEAST_PIVOT * sums[j])
                .copysign(values[diagonal[j]]);
            values[diagonal[j]] = pivot;
            values[diagonal[j] + 1..span.end]
                .iter_mut()
                .for_each(|entry| *entry /= pivot);
        }
        Some(Self { factors, diagonal })
    }

    /// x ← (LU)⁻¹x.
    pub fn solve(&self, x: &mut [f64]) {
        let (columns, values) = (&self.factors.pattern.columns, &self.factors.values);
        let subtract = |places: std::ops::Range<usize>, factor: f64, x: &mut [f64]| {
            let entries = columns.entries[places.clone()].iter().zip(&values[places]);
            entries.for_each(|(&row, value)| x[row as usize] -= factor * value);
        };
        for (j, &pivot) in self.diagonal.iter().enumerate() {
            subtract(pivot + 1..columns.span(j).end, x[j], x);
        }
        for (j, &pivot) in self.diagonal.iter().enumerate().rev() {
            x[j] /= values[pivot];
            subtract(columns.span(j).start..pivot, x[j], x);
        }
    }
}
