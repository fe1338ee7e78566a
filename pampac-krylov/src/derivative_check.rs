//! Compares the derivatives that a problem supplies with central differences of its F.

use std::fmt;

use pampac_core::{
    Entries, Failure, Matrix, axpy, central_increment, provided, pseudo_random, spread,
};

use crate::System;
use crate::sparse::matrix::SparseMatrix;

/// A relative error above this is a mistake, unless the differences are as uncertain.
const MISTAKE: f64 = 1e-4;
/// An error must be this many times that uncertainty, which is only an estimate.
const BEYOND_DOUBT: f64 = 10.0;
/// The second increment, as a multiple of the first. A round one would share its rounding errors.
const COARSER: f64 = 3.1;

/// How one derivative that the problem supplies compares with central differences.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// The method of the problem, such as `jacobian_product`.
    pub name: &'static str,
    /// Its relative distance from the differences.
    pub error: f64,
    /// The relative distance between differences with two increments.
    pub uncertainty: f64,
}

impl DerivativeCheck {
    /// Whether the error is too large to blame on the differences.
    pub fn is_wrong(&self) -> bool {
        self.error > MISTAKE.max(BEYOND_DOUBT * self.uncertainty)
    }
}

impl fmt::Display for DerivativeCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, error, .. } = self;
        if self.is_wrong() {
            write!(
                f,
                "`{name}` is wrong: its relative distance from differences of F is {error:.1e}"
            )
        } else if *error > MISTAKE {
            write!(
                f,
                "`{name}` cannot be checked: differences of F are too noisy"
            )
        } else {
            write!(f, "`{name}` agrees with differences of F to {error:.1e}")
        }
    }
}

/// The checks of all the derivatives that a problem supplies.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DerivativeReport {
    /// One check for each derivative that is supplied.
    pub checks: Vec<DerivativeCheck>,
}

impl DerivativeReport {
    /// The first derivative that is wrong.
    pub fn wrong(&self) -> Option<&DerivativeCheck> {
        self.checks.iter().find(|check| check.is_wrong())
    }

    /// Keeps the worst result for each derivative.
    fn record(&mut self, check: DerivativeCheck) {
        let rank = |check: &DerivativeCheck| (check.is_wrong(), check.error);
        match self.checks.iter_mut().find(|old| old.name == check.name) {
            Some(old) if rank(&check) > rank(old) => *old = check,
            Some(_) => {}
            None => self.checks.push(check),
        }
    }
}

/// Checks Jv, ∂F/∂λ and, if `dense`, the dense Jacobian at `z`.
pub fn check_derivatives(
    system: &mut System<'_>,
    z: &[f64],
    dense: bool,
) -> Result<DerivativeReport, Failure> {
    let layout = system.layout();
    let (n, lambda) = (layout.equations, layout.lambda_index);
    let sizes: Vec<f64> = (z.iter().zip(system.typical.weights()))
        .map(|(z, weight)| z.abs().max(weight.recip()))
        .collect();
    let mut report = DerivativeReport::default();
    let mut claimed = vec![0.0; n];
    system.problem.linearize(z)?;

    if provided(system.problem.lambda_derivative(z, &mut claimed))? {
        let mut v = vec![0.0; z.len()];
        v[lambda] = sizes[lambda];
        claimed.iter_mut().for_each(|entry| *entry *= v[lambda]);
        report.record(compare("lambda_derivative", &claimed, system, z, &v)?);
    }

    let mut storage = vec![0.0; if dense { n * z.len() } else { 0 }];
    let mut jacobian = Matrix::new(&mut storage, n, n);
    let dense = dense && provided(system.problem.jacobian(z, &mut jacobian))?;

    let mut entries = Entries::default();
    let sparse = provided(system.problem.sparse_jacobian(z, &mut entries))?
        .then(|| SparseMatrix::of(&entries, n, None, None))
        .transpose()?;

    // A direction that moves every entry is ruled by the stiffest terms of F. One in proportion
    // to z is as smooth as z, and shows the others.
    for sizes in [&sizes, z] {
        let mut v: Vec<f64> = (sizes.iter().enumerate())
            .map(|(index, size)| pseudo_random(spread::index(index)) * size)
            .collect();
        v[lambda] = 0.0;
        claimed.fill(0.0);
        if provided(system.problem.jacobian_product(z, &v, &mut claimed))? {
            report.record(compare("jacobian_product", &claimed, system, z, &v)?);
        }
        if let Some(matrix) = &sparse {
            let (mut x, mut v) = (vec![0.0; n], v.clone());
            layout.extract(&v, &mut x);
            layout.embed(&x, &mut v);
            matrix.apply(&x, &mut claimed);
            report.record(compare("sparse_jacobian", &claimed, system, z, &v)?);
        }
        if dense {
            claimed.fill(0.0);
            for (column, &weight) in v.iter().enumerate().filter(|entry| entry.0 != lambda) {
                axpy(weight, jacobian.column(column), &mut claimed);
            }
            report.record(compare("jacobian", &claimed, system, z, &v)?);
        }
    }
    Ok(report)
}

/// Compares `claimed` with the derivative of F along `v`, whose entries have the size of z's.
fn compare(
    name: &'static str,
    claimed: &[f64],
    system: &mut System<'_>,
    z: &[f64],
    v: &[f64],
) -> Result<DerivativeCheck, Failure> {
    let increment = central_increment(system.problem.accuracy());
    let (fine, _) = central_difference(system, z, v, increment)?;
    let (coarse, bend) = central_difference(system, z, v, COARSER * increment)?;
    // Where the derivative vanishes, as at a fold, the second-order term sets the scale.
    let norm = |f: &[f64]| system.weighted_norm(f);
    let size = norm(&fine).max(bend);
    let distance = |other: &[f64], size: f64| {
        let gap = Vec::from_iter(fine.iter().zip(other).map(|(a, b)| a - b));
        let distance = norm(&gap) / size.max(f64::MIN_POSITIVE);
        if distance.is_nan() {
            f64::INFINITY
        } else {
            distance
        }
    };
    Ok(DerivativeCheck {
        name,
        error: distance(claimed, size.max(norm(claimed))),
        // Differences that disagree with each other, as across a jump of F, cannot refute even a far larger claim.
        uncertainty: distance(&coarse, size),
    })
}

/// (F(z + εv) − F(z − εv))/2ε, and the distance of the forward difference from it.
fn central_difference(
    system: &mut System<'_>,
    z: &[f64],
    v: &[f64],
    increment: f64,
) -> Result<(Vec<f64>, f64), Failure> {
    let mut at = |shift: f64| {
        let mut shifted = z.to_vec();
        axpy(shift, v, &mut shifted);
        let mut f = vec![0.0; system.layout().equations];
        system.residual(&shifted, &mut f).map(|()| f)
    };
    let (mut ahead, behind, mut bend) = (at(increment)?, at(-increment)?, at(0.0)?);
    for ((ahead, behind), centre) in ahead.iter_mut().zip(&behind).zip(&mut bend) {
        *centre = (*ahead - 2.0 * *centre + behind) / (2.0 * increment);
        *ahead = (*ahead - behind) / (2.0 * increment);
    }
    Ok((ahead, system.weighted_norm(&bend)))
}
