//! A homogeneous polynomial from ℝᵐ to ℝᵐ.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};

pub(super) struct Polynomial {
    /// The variables in each monomial.
    monomials: Vec<Vec<usize>>,
    /// A row for each monomial.
    coefficients: Mat<f64>,
    /// By how much it misses the values that it was fitted to.
    pub misfit: f64,
}

impl Polynomial {
    pub fn monomials(variables: usize, degree: usize) -> Vec<Vec<usize>> {
        (0..degree).fold(vec![Vec::new()], |lower, _| {
            let times_each = |monomial: &Vec<usize>| {
                let first = monomial.last().copied().unwrap_or(0);
                Vec::from_iter((first..variables).map(|next| [monomial, &[next][..]].concat()))
            };
            lower.iter().flat_map(times_each).collect()
        })
    }

    /// By least squares, given a row of `values` for each point.
    pub fn fit(degree: usize, points: &[Vec<f64>], values: MatRef<'_, f64>) -> Self {
        let monomials = Self::monomials(values.ncols(), degree);
        let terms = Mat::from_fn(points.len(), monomials.len(), |i, j| {
            monomials[j].iter().map(|&k| points[i][k]).product::<f64>()
        });
        let coefficients = (terms.transpose() * &terms)
            .partial_piv_lu()
            .solve(terms.transpose() * values);
        Self {
            misfit: (terms * &coefficients - values).norm_max(),
            monomials,
            coefficients,
        }
    }

    pub fn variables(&self) -> usize {
        self.coefficients.ncols()
    }

    /// Its largest coefficient.
    pub fn size(&self) -> f64 {
        self.coefficients.norm_max()
    }

    /// Its Jacobian at `a`, with its value as a further column.
    pub fn linearise(&self, a: &[f64]) -> Mat<f64> {
        let mut result = Mat::zeros(a.len(), a.len() + 1);
        for (row, monomial) in self.monomials.iter().enumerate() {
            let without = |left_out: usize| {
                monomial
                    .iter()
                    .enumerate()
                    .filter(|factor| factor.0 != left_out)
                    .map(|factor| a[*factor.1])
                    .product::<f64>()
            };
            for (factor, &column) in monomial.iter().chain([&a.len()]).enumerate() {
                let term = without(factor);
                (0..a.len())
                    .for_each(|i| result[(i, column)] += self.coefficients[(row, i)] * term);
            }
        }
        result
    }
}
