//! LU factors in the form that is fastest for many solves.
//!
//! Where the fronts are small, as in one dimension, a solve spends its time on their loops and on the zeros that pad them. It is
//! then written out once, as a list of operations yᵢ ← yᵢ − a yⱼ.

use super::multifrontal::{Lu, Scalar};
use super::pattern::Pattern;

/// With more fill in each column than this, the dense loops of the fronts are faster than the list.
const LISTED_FILL: f64 = 24.0;

#[derive(Debug)]
pub(super) enum Substitution<T> {
    Fronts(Lu<T>),
    Listed(Operations<T>),
}

/// y ← Dx, then the operations in turn, and then each entry of x is a multiple of one of y.
#[derive(Debug)]
pub(super) struct Operations<T> {
    row_scales: Vec<f64>,
    /// i, j and a.
    list: Vec<(u32, u32, T)>,
    /// For each entry of x: that of y, and the factor.
    pivots: Vec<(u32, T)>,
}

impl<T: Scalar> Substitution<T> {
    /// As [`Lu::of`].
    pub fn of(pattern: &Pattern, values: &[T]) -> Option<Self> {
        let factors = Lu::of(pattern, values)?;
        Some(
            match pattern.fill() <= LISTED_FILL * pattern.order() as f64 {
                true => Self::Listed(Operations::of(factors)),
                false => Self::Fronts(factors),
            },
        )
    }

    /// x ← A⁻¹x.
    pub fn solve(&self, x: &mut [T]) {
        let operations = match self {
            Self::Fronts(factors) => return factors.solve(x),
            Self::Listed(operations) => operations,
        };
        let mut y = Vec::from_iter(
            x.iter()
                .zip(&operations.row_scales)
                .map(|(x, scale)| T::from(*scale) * *x),
        );
        for &(to, from, factor) in &operations.list {
            let term = factor * y[from as usize];
            y[to as usize] -= term;
        }
        (x.iter_mut().zip(&operations.pivots))
            .for_each(|(x, &(row, factor))| *x = factor * y[row as usize]);
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Fronts(factors) => {
                2 * size_of_val(&factors.rows[..])
                    + size_of_val(&factors.lower[..])
                    + size_of_val(&factors.upper[..])
            }
            Self::Listed(Operations {
                row_scales,
                list,
                pivots,
            }) => size_of_val(&row_scales[..]) + size_of_val(&list[..]) + size_of_val(&pivots[..]),
        }
    }
}

impl<T: Scalar> Operations<T> {
    /// What [`Lu::solve`] does. An unknown stays in the row of its pivot, and is divided by that at the end.
    fn of(factors: Lu<T>) -> Self {
        let (mut list, mut pivot_of) = (
            Vec::new(),
            vec![(0, T::from(0.0)); factors.row_scales.len()],
        );
        let mut add = |rows: &[u32], column: &[T], (from, factor): (u32, T)| {
            let entries = rows
                .iter()
                .zip(column)
                .filter(|(_, value)| value.size() != 0.0);
            list.extend(entries.map(|(&to, &value)| (to, from, value * factor)));
        };
        let (mut first, mut lower, mut upper) = (0, &factors.lower[..], &factors.upper[..]);
        for &[order, pivots] in &factors.shapes {
            let rows = &factors.rows[first..][..order];
            for j in 0..pivots {
                let column;
                (column, lower) = lower.split_at(order - j - 1);
                add(&rows[j + 1..], column, (rows[j], T::from(1.0)));
            }
            first += order;
        }
        for &[order, pivots] in factors.shapes.iter().rev() {
            first -= order;
            let rows = &factors.rows[first..][..pivots];
            for (j, &unknown) in factors.columns[first..][..order].iter().enumerate().rev() {
                let column;
                (upper, column) = upper.split_at(upper.len() - pivots.min(j + 1));
                if j < pivots {
                    pivot_of[unknown as usize] = (rows[j], column[j]);
                }
                add(&rows[..pivots.min(j)], column, pivot_of[unknown as usize]);
            }
        }
        list.shrink_to_fit();
        Self {
            row_scales: factors.row_scales,
            list,
            pivots: pivot_of,
        }
    }
}
