//! Where a Krylov space shows that there is no eigenvalue.
//!
//! Arnoldi's vectors are vⱼ = pⱼ(T) v₀, for polynomials that follow from H. If θ is an eigenvalue of T with the unit left
//! eigenvector w, then wᴴvⱼ = pⱼ(θ) wᴴv₀. The vⱼ are orthonormal, so
//!
//! ```text
//! Σ |pⱼ(θ)|² ≤ 1 / |wᴴv₀|².                    (1)
//! ```
//!
//! A random v₀ is almost never nearly orthogonal to w. So where the sum is large there is no eigenvalue, whether or not T
//! is normal.

use faer::c64;

use super::region::Cell;

/// The chance that a random vector has too little of a given eigenvector.
const CHANCE: f64 = 1e-4;
/// Within this fraction of an eigenvalue that has been found, another counts as the same.
const RESOLUTION: f64 = 1e-5;

/// The least |wᴴv₀| that is reckoned with, for vectors of this length.
pub(super) fn least_component(len: usize) -> f64 {
    CHANCE / (len as f64).sqrt()
}

pub(super) struct Exclusion<'h> {
    pub pole: c64,
    /// The columns of H, each down to the entry below its diagonal.
    pub hessenberg: &'h [Vec<c64>],
    /// Its eigenvalues, and whether each has been found to be one of T.
    pub ritz_values: Vec<(c64, bool)>,
    pub least_component: f64,
    /// Rounding hides an eigenvalue of T that is smaller than this.
    pub least_value: f64,
}

impl Exclusion<'_> {
    /// Whether a cell has no eigenvalue μ = σ + 1/θ but those that were found. The sum is least at the corners of so small
    /// a cell, or else next to a Ritz value.
    pub fn excludes(&self, cell: &Cell) -> bool {
        let theta = |mu: c64| (mu - self.pole).finv();
        let doubts = self.ritz_values.iter().filter(|(_, is_found)| !is_found);
        let mut doubts = doubts
            .map(|(value, _)| self.pole + value.finv())
            .filter(|&mu| cell.distance(mu) <= cell.size());
        cell.corners()
            .into_iter()
            .all(|corner| self.by_last_term(theta(corner)))
            && doubts.all(|mu| {
                let theta = theta(cell.nearest(mu));
                self.by_last_term(theta) || self.by_sum(theta)
            })
    }

    /// The roots of the last polynomial are the Ritz values, which makes it cheap.
    fn by_last_term(&self, theta: c64) -> bool {
        let factors =
            self.ritz_values
                .iter()
                .zip(self.hessenberg)
                .map(|(&(value, is_found), column)| {
                    let least = if is_found {
                        RESOLUTION.powi(2) * value.norm_sqr()
                    } else {
                        0.0
                    };
                    (theta - value).norm_sqr().max(least) / column[column.len() - 1].norm_sqr()
                });
        !theta.is_finite()
            || theta.norm() > self.least_value
                && factors.map(f64::ln).sum::<f64>() > -2.0 * self.least_component.ln()
    }

    fn by_sum(&self, theta: c64) -> bool {
        let (mut terms, mut sum) = (vec![c64::ONE], 1.0);
        for column in self.hessenberg {
            let known: c64 = column
                .iter()
                .zip(&terms)
                .map(|(entry, term)| entry * term)
                .sum();
            let next = (theta * terms[terms.len() - 1] - known) / column[terms.len()].re;
            sum += next.norm_sqr();
            terms.push(next);
        }
        // With an invariant space the last term is rounding over zero.
        sum.is_finite() && sum * self.least_component.powi(2) > 1.0
    }
}
