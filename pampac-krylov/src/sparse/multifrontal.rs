//! The LU factors of a real or complex sparse matrix, by the multifrontal method.
//!
//! I. S. Duff and J. K. Reid, *The multifrontal solution of unsymmetric sets of linear equations*,
//! SIAM J. Sci. Stat. Comput. 5 (1984).
//!
//! faer's analysis of A + Aᵀ groups the unknowns into a tree. Each node sums its entries of A and the Schur complements of
//! its children into a dense *front*, and eliminates its own unknowns with faer's dense kernels. An unknown that has no good
//! pivot there is delayed to the parent. faer's own sparse LU does not show its pivots, which the determinant's sign needs,
//! and orders for AᵀA, which has more fill.

use std::ops::{AddAssign, Div, Mul, MulAssign, SubAssign};

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::{Accum, MatMut, Par, c64};

use super::pattern::Pattern;
use super::tree::AssemblyTree;

/// A pivot is at least this fraction of every entry below it.
const THRESHOLD: f64 = 0.01;
/// So many columns are eliminated before the rest of a front is updated.
const PANEL: usize = 32;

/// `f64` or `c64`.
pub(crate) trait Scalar:
    ComplexField
    + Copy
    + From<f64>
    + AddAssign
    + SubAssign
    + MulAssign
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// About the modulus.
    fn size(self) -> f64;
}

impl Scalar for f64 {
    fn size(self) -> f64 {
        self.abs()
    }
}

impl Scalar for c64 {
    fn size(self) -> f64 {
        self.l1_norm()
    }
}

/// A dense square part of the matrix, by columns.
struct Front<T> {
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
    /// So many of the first rows and columns have all their terms, and may be eliminated.
    summed: usize,
}

impl<T: Scalar> Front<T> {
    /// Eliminates as many of those as have a pivot, moves them to the front, and says how many they are.
    fn eliminate(&mut self) -> usize {
        let (order, mut done, mut untried) = (self.rows.len(), 0, self.summed);
        while done < untried {
            let (first, end) = (done, untried.min(done + PANEL));
            let mut hopeful = end;
            while done < hopeful {
                if self.pivot(done, end) {
                    done += 1;
                } else {
                    hopeful -= 1;
                    self.swap_columns(done, hopeful);
                }
            }
            let whole = MatMut::from_column_major_slice_mut(&mut self.values, order, order);
            let (panel, rest) = whole
                .subrows_mut(first, order - first)
                .split_at_col_mut(end);
            let (unit, below) = panel
                .rb()
                .subcols(first, done - first)
                .split_at_row(done - first);
            let (mut upper, complement) = rest.split_at_row_mut(done - first);
            solve_unit_lower_triangular_in_place(unit, upper.rb_mut(), Par::Seq);
            matmul(
                complement,
                Accum::Add,
                below,
                upper.rb(),
                T::from(-1.0),
                Par::Seq,
            );
            for delayed in (done..end).rev() {
                untried -= 1;
                self.swap_columns(delayed, untried);
            }
        }
        done
    }

    /// Eliminates column `k` from the columns before `end`, unless it has no pivot.
    fn pivot(&mut self, k: usize, end: usize) -> bool {
        let order = self.rows.len();
        let column = &self.values[k * order..][..order];
        let row = (k..self.summed).fold(k, |best, i| {
            if column[i].size() > column[best].size() {
                i
            } else {
                best
            }
        });
        let pivot = column[row];
        let is_dwarfed = |entry: &T| THRESHOLD * entry.size() > pivot.size();
        if !pivot.size().is_normal() || column[self.summed..].iter().any(is_dwarfed) {
            return false;
        }
        if row != k {
            self.rows.swap(k, row);
            self.values
                .chunks_mut(order)
                .for_each(|column| column.swap(k, row));
        }
        let (own, later) = self.values[k * order..end * order].split_at_mut(order);
        let (multipliers, reciprocal) = (&mut own[k + 1..], T::from(1.0) / pivot);
        multipliers
            .iter_mut()
            .for_each(|entry| *entry *= reciprocal);
        for column in later.chunks_mut(order) {
            subtract(column[k], multipliers, &mut column[k + 1..]);
        }
        true
    }

    fn swap_columns(&mut self, a: usize, b: usize) {
        let order = self.rows.len();
        self.columns.swap(a, b);
        (0..order).for_each(|i| self.values.swap(a * order + i, b * order + i));
    }
}

/// y ← y − αx.
#[inline(always)]
fn subtract<T: Scalar>(alpha: T, x: &[T], y: &mut [T]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= alpha * *x);
}

/// The factors, front after front.
#[derive(Debug)]
pub(crate) struct Lu<T> {
    /// The order of each front, and its number of pivots.
    pub(super) shapes: Vec<[usize; 2]>,
    pub(super) rows: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// The columns of L and of U in each front, each as long as L and U have it. The pivots are inverted.
    pub(super) lower: Vec<T>,
    pub(super) upper: Vec<T>,
    /// The factors by which the rows were multiplied.
    pub(super) row_scales: Vec<f64>,
}

impl<T: Scalar> Lu<T> {
    /// Those of the matrix with this pattern and these values. `None` if it is singular, or the memory too small.
    pub fn of(pattern: &Pattern, values: &[T]) -> Option<Self> {
        let (tree, fill) = (pattern.tree()?, pattern.fill() as usize);
        let (n, mut lu) = (tree.own.entries.len(), Self::with_room(tree, values, fill)?);
        let mut waiting = Vec::from_iter(tree.parents.iter().map(|_| Vec::<Front<T>>::new()));
        let ([mut row_at, mut column_at], mut storage) = ([(); 2].map(|()| vec![0; n]), Vec::new());
        for (node, parent) in tree.parents.iter().enumerate() {
            let children = std::mem::take(&mut waiting[node]);
            let list = |of: fn(&Front<T>) -> &[u32], at: &mut [usize]| {
                let delayed = children.iter().flat_map(|child| &of(child)[..child.summed]);
                let all = tree
                    .own
                    .get(node)
                    .iter()
                    .chain(delayed)
                    .chain(tree.updated.get(node));
                let all = Vec::from_iter(all.copied());
                all.iter()
                    .enumerate()
                    .for_each(|(place, &index)| at[index as usize] = place);
                all
            };
            let (rows, columns) = (
                list(|child| &child.rows, &mut row_at),
                list(|child| &child.columns, &mut column_at),
            );
            let order = rows.len();
            storage.clear();
            storage.try_reserve(order * order).ok()?;
            storage.resize(order * order, T::from(0.0));
            for &place in tree.places.get(node) {
                let [row, column] = tree.entries[place as usize].map(|index| index as usize);
                storage[column_at[column] * order + row_at[row]] =
                    T::from(lu.row_scales[row]) * values[place as usize];
            }
            for child in children {
                let places = Vec::from_iter(child.rows.iter().map(|&row| row_at[row as usize]));
                for (values, &column) in child.values.chunks(places.len()).zip(&child.columns) {
                    let sums = &mut storage[column_at[column as usize] * order..][..order];
                    places
                        .iter()
                        .zip(values)
                        .for_each(|(&place, value)| sums[place] += *value);
                }
            }
            let mut front = Front {
                summed: order - tree.updated.get(node).len(),
                rows,
                columns,
                values: storage,
            };
            let pivots = front.eliminate();
            let complement = lu.take_from(&front, pivots)?;
            match parent {
                Some(parent) => waiting[*parent as usize].push(complement),
                None => (pivots == order).then_some(())?,
            }
            storage = front.values;
        }
        Some(lu)
    }

    fn with_room(tree: &AssemblyTree, values: &[T], fill: usize) -> Option<Self> {
        let mut sums = vec![0.0; tree.own.entries.len()];
        (tree.entries.iter().zip(values))
            .for_each(|([row, _], value)| sums[*row as usize] += value.size());
        let [mut lower, mut upper] = [Vec::new(), Vec::new()];
        lower
            .try_reserve_exact(fill)
            .and(upper.try_reserve_exact(fill))
            .ok()?;
        sums.iter().all(|sum| sum.is_normal()).then(|| Self {
            shapes: Vec::new(),
            rows: Vec::new(),
            columns: Vec::new(),
            lower,
            upper,
            row_scales: sums.iter().map(|sum| sum.recip()).collect(),
        })
    }

    /// Keeps the factors of a front with so many pivots, and returns its Schur complement.
    fn take_from(&mut self, front: &Front<T>, pivots: usize) -> Option<Front<T>> {
        let (order, mut values) = (front.rows.len(), Vec::new());
        values.try_reserve_exact((order - pivots).pow(2)).ok()?;
        self.lower
            .try_reserve(order * pivots)
            .and(self.upper.try_reserve(order * pivots))
            .ok()?;
        for (j, column) in front.values.chunks(order).enumerate() {
            let (upper, lower) = column.split_at(pivots.min(j + 1));
            self.upper.extend_from_slice(upper);
            if let Some(pivot) = self.upper.last_mut().filter(|_| j < pivots) {
                *pivot = T::from(1.0) / *pivot;
            }
            if j < pivots {
                &mut self.lower
            } else {
                &mut values
            }
            .extend_from_slice(lower);
        }
        self.shapes.push([order, pivots]);
        self.rows.extend(&front.rows);
        self.columns.extend(&front.columns);
        Some(Front {
            rows: front.rows[pivots..].to_vec(),
            columns: front.columns[pivots..].to_vec(),
            values,
            summed: front.summed - pivots,
        })
    }

    /// x ← A⁻¹x.
    pub fn solve(&self, x: &mut [T]) {
        let mut y = Vec::from_iter(
            x.iter()
                .zip(&self.row_scales)
                .map(|(x, scale)| T::from(*scale) * *x),
        );
        let (mut local, mut first, mut lower) = (Vec::new(), 0, &self.lower[..]);
        for &[order, pivots] in &self.shapes {
            let rows = &self.rows[first..][..order];
            local.clear();
            local.extend(rows.iter().map(|&row| y[row as usize]));
            for j in 0..pivots {
                let column;
                (column, lower) = lower.split_at(order - j - 1);
                subtract(local[j], column, &mut local[j + 1..]);
            }
            rows.iter()
                .zip(&local)
                .for_each(|(&row, value)| y[row as usize] = *value);
            first += order;
        }
        let mut upper = &self.upper[..];
        for &[order, pivots] in self.shapes.iter().rev() {
            first -= order;
            local.clear();
            local.extend(
                self.rows[first..][..pivots]
                    .iter()
                    .map(|&row| y[row as usize]),
            );
            for (j, &unknown) in self.columns[first..][..order].iter().enumerate().rev() {
                let column;
                (upper, column) = upper.split_at(upper.len() - pivots.min(j + 1));
                if j < pivots {
                    x[unknown as usize] = local[j] * column[j];
                }
                subtract(x[unknown as usize], column, &mut local);
            }
        }
    }
}

impl Lu<f64> {
    /// Whether the determinant is negative.
    pub fn is_negative(&self) -> bool {
        let ([mut rows, mut columns], mut negative) = ([Vec::new(), Vec::new()], 0);
        let (mut first, mut place) = (0, 0);
        for &[order, pivots] in &self.shapes {
            rows.extend(&self.rows[first..][..pivots]);
            columns.extend(&self.columns[first..][..pivots]);
            for j in 0..order {
                place += pivots.min(j + 1);
                negative += usize::from(j < pivots && self.upper[place - 1] < 0.0);
            }
            first += order;
        }
        (negative + exchanges(rows) + exchanges(columns)) % 2 == 1
    }
}

/// How many exchanges make up a permutation.
fn exchanges(mut order: Vec<u32>) -> usize {
    let mut count = 0;
    for place in 0..order.len() {
        while order[place] as usize != place {
            let home = order[place] as usize;
            order.swap(place, home);
            count += 1;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use pampac_core::pseudo_random;

    use super::*;

    #[test]
    fn solutions_and_determinants_are_those_of_dense_lu_also_with_delayed_pivots() {
        for seed in 0..40 {
            let (n, random) = (20 + 7 * seed, |index: usize| {
                pseudo_random(100_000 * seed + index)
            });
            let anywhere = |index: usize| (random(index).abs() * n as f64) as u32 % n as u32;
            let places = (0..n).flat_map(|j| {
                [(j as u32 + 1) % n as u32, anywhere(j), anywhere(n + j)].map(|i| (i, j as u32))
            });
            let pattern = Pattern::new(n, places, Vec::new());
            // Most of the diagonal is zero, as that of a constraint is.
            let value = |((j, i), index)| {
                if i == j && j % 3 > 0 {
                    0.0
                } else {
                    random(index)
                }
            };
            let (values, mut dense) = (
                Vec::from_iter(pattern.columns.pairs().zip(2 * n..).map(value)),
                Mat::zeros(n, n),
            );
            (pattern.columns.pairs().zip(&values))
                .for_each(|((j, i), value)| dense[(i as usize, j as usize)] = *value);
            let (lu, exact) = (
                Lu::of(&pattern, &values).unwrap(),
                Mat::from_fn(n, 1, |i, _| i as f64),
            );
            let mut x = (&dense * &exact).col_as_slice(0).to_vec();
            lu.solve(&mut x);
            assert!(
                (0..n).all(|i| (x[i] - exact[(i, 0)]).abs() < 1e-6),
                "seed {seed}"
            );
            assert_eq!(lu.is_negative(), dense.determinant() < 0.0, "seed {seed}");
        }
    }
}
