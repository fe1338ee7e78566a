//! The factors LDLᵀ of a symmetric sparse matrix. By Sylvester's law of inertia, the pivots D have the signs of its eigenvalues.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::{MatRef, Par, Side};

use super::matrix::SparseMatrix;
use super::pattern::Pattern;

/// Without pivoting, the factors are unstable if a pivot is this many times the largest entry of the matrix.
const GROWTH: f64 = 1e5;

#[derive(Debug)]
pub(crate) struct Ldlt {
    pattern: Arc<Pattern>,
    values: Vec<f64>,
}

impl Ldlt {
    /// `None` if the matrix needs pivoting, or the memory is too small.
    pub fn of(matrix: &SparseMatrix) -> Option<Self> {
        let (analysis, mut values) = (
            matrix.pattern.supernodes().and(matrix.pattern.cholesky())?,
            Vec::new(),
        );
        values.try_reserve_exact(analysis.len_val()).ok()?;
        values.resize(analysis.len_val(), 0.0);
        let room = analysis.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut room = MemBuffer::try_new(room).ok()?;
        let (a, stack) = (matrix.as_faer(), MemStack::new(&mut room));
        analysis
            .factorize_numeric_ldlt(
                &mut values,
                a,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        let most = GROWTH
            * matrix
                .values
                .iter()
                .fold(0.0, |most: f64, value| most.max(value.abs()));
        let factors = Self {
            pattern: matrix.pattern.clone(),
            values,
        };
        let is_stable = factors
            .pivots()
            .all(|pivot| pivot.is_normal() && pivot.abs() <= most);
        is_stable.then_some(factors)
    }

    /// For each supernode: its first column, its later rows, and its block of L, which has D on its diagonal.
    fn supernodes(&self) -> impl DoubleEndedIterator<Item = (usize, &[u32], MatRef<'_, f64>)> {
        self.pattern.supernodes().into_iter().flat_map(|nodes| {
            let factors = SupernodalLdltRef::new(nodes, &self.values);
            (0..nodes.n_supernodes())
                .map(move |index| factors.supernode(index))
                .map(|node| (node.start(), node.pattern(), node.val()))
        })
    }

    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.supernodes()
            .flat_map(|(.., block)| (0..block.ncols()).map(move |j| block[(j, j)]))
    }

    /// x ← A⁻¹x. Most supernodes are too small for faer's solve, which calls a general product for each.
    pub fn solve(&self, x: &mut [f64]) {
        let order = self.pattern.elimination_order();
        let (mut y, mut local) = (
            Vec::from_iter(order.iter().map(|&unknown| x[unknown as usize])),
            Vec::new(),
        );
        for (first, later, block) in self.supernodes() {
            let width = block.ncols();
            local.clear();
            local.extend(&y[first..first + width]);
            local.resize(block.nrows(), 0.0);
            for j in 0..width {
                let (column, factor) = (column_of(block, j), local[j]);
                (local[j + 1..].iter_mut().zip(&column[j + 1..]))
                    .for_each(|(y, entry)| *y -= factor * entry);
                y[first + j] = factor / column[j];
            }
            later
                .iter()
                .zip(&local[width..])
                .for_each(|(&row, change)| y[row as usize] += change);
        }
        for (first, later, block) in self.supernodes().rev() {
            local.clear();
            local.resize(block.ncols(), 0.0);
            local.extend(later.iter().map(|&row| y[row as usize]));
            for j in (0..block.ncols()).rev() {
                y[first + j] -= short_dot(&column_of(block, j)[j + 1..], &local[j + 1..]);
                local[j] = y[first + j];
            }
        }
        order
            .iter()
            .zip(y)
            .for_each(|(&unknown, value)| x[unknown as usize] = value);
    }
}

fn column_of(block: MatRef<'_, f64>, j: usize) -> &[f64] {
    block
        .col(j)
        .try_as_col_major()
        .map_or(&[], |column| column.as_slice())
}

/// aᵀb, with none of the cost of a call.
#[inline(always)]
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<4>(), b.as_chunks::<4>(), [0.0; 4]);
    a.iter()
        .zip(b)
        .for_each(|(a, b)| sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
