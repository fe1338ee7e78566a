//! The eigenvalues of the linearised flow at the collocation points, and what they ask of the mesh.
//!
//! Over an interval that is far longer than a mode's time scale, collocation neither damps nor amplifies that mode much.
//! That does no harm on a slow manifold, but for where the mode turns slow or changes sign. There a canard is decided, and
//! short intervals must keep the errors from further away out.

use faer::c64;
use pampac_core::Failure;

use super::elimination::divide;
use super::equations::Equations;
use super::periodic_schur::eigenvalues;
use super::stages::Stages;
use crate::mesh::basis::DEGREE;
use crate::mesh::conditions::Conditions;
use crate::mesh::specialised::specialised;

/// A mode that is this much faster than an interval counts as algebraic.
const INSTANT: f64 = 1e7;
/// Over an interval, an exponent may change by the first number, and the second times its own size.
const CHANGE: [f64; 2] = [4.0, 2.0];
/// Exponents below this are resolved, however they change.
const SMALL: f64 = 8.0;
/// The radians by which a boundary value problem's modes may turn over an interval, since they decide its branch points.
/// It is multiplied by the tolerance to the power 1/2m, since the error of their phase has the order 2m.
const TURN: f64 = 5.7;
/// Radau's points make a mode with an exponent of a few times this decay, though it grows.
const RADAU_GROWTH: f64 = 10.0;

/// The eigenvalues at a point, times the length of its interval.
pub enum Exponents {
    /// None is larger than this.
    Below(f64),
    /// All that are finite.
    Each(Vec<c64>),
}

impl Exponents {
    /// At a collocation point. If a cheap bound shows them all to be `small`, that will do.
    pub fn at(
        equations: &Equations,
        stages: &Stages,
        point: usize,
        length: f64,
        small: f64,
    ) -> Result<Self, Failure> {
        let (n, extents) = (equations.mesh.shape.order, &equations.mesh.extents);
        let (jacobian, mass) = (
            &stages.jacobians[point * n * n..][..n * n],
            stages.mass(&equations.mass, point, n),
        );
        if mass.is_none() {
            let bound = length
                * specialised(
                    n,
                    #[inline(always)]
                    |n| radius_bound(jacobian, &extents[..n]),
                );
            if bound <= small {
                return Ok(Self::Below(bound));
            }
        }
        let scaled = |a: &[f64], factor: f64| {
            Vec::from_iter((0..n * n).map(|k| factor * a[k] * extents[k % n] / extents[k / n]))
        };
        let mut a = scaled(jacobian, length);
        if let Some(mass) = mass {
            // (M − J/INSTANT)⁻¹J has the eigenvalues of the pencil, with −INSTANT for those that are infinite.
            let mass = scaled(mass, 1.0);
            let row = |row: usize| {
                (row * n..(row + 1) * n)
                    .map(|k| mass[k] - a[k] / INSTANT)
                    .chain(a[row * n..][..n].iter().copied())
            };
            a = divide(&Vec::from_iter((0..n).flat_map(row)), n)?;
        }
        let mut values = eigenvalues(&a, n)
            .ok_or_else(|| Failure::NotFinite("an eigenvalue of the Jacobian".into()))?;
        values.retain(|value| equations.algebraic == 0 || value.norm() < INSTANT.sqrt() * 10.0);
        Ok(Self::Each(values))
    }

    /// With only a bound, there are none.
    fn values(&self) -> &[c64] {
        if let Self::Each(values) = self {
            values
        } else {
            &[]
        }
    }

    /// Their real parts, falling.
    fn rates(self) -> Vec<f64> {
        let mut rates = Vec::from_iter(self.values().iter().map(|value| value.re));
        rates.sort_by(|a, b| b.total_cmp(a));
        rates
    }
}

/// ‖J²‖^½, with the state measured by the extents. No eigenvalue is larger.
#[inline(always)]
fn radius_bound(jacobian: &[f64], extents: &[f64]) -> f64 {
    let (n, mut sum) = (extents.len(), 0.0);
    for (row, own) in jacobian[..n * n].chunks_exact(n).enumerate() {
        for column in 0..n {
            let entry: f64 = (0..n).map(|k| own[k] * jacobian[k * n + column]).sum();
            sum += (entry * extents[column] / extents[row]).powi(2);
        }
    }
    sum.sqrt().sqrt()
}

/// The factor by which an interval is too long for the way in which the Jacobian depends on time. A solution that is zero
/// does not show that, and still has its bifurcations.
fn roughness(equations: &Equations, stages: &Stages, interval: usize, length: f64) -> f64 {
    let (n, extents, points) = (
        equations.mesh.shape.order,
        &equations.mesh.extents,
        &equations.rule.points,
    );
    // These give the last Chebyshev coefficient.
    let weights = points.map(|own| {
        2.0 / points
            .iter()
            .filter(|other| **other != own)
            .map(|other| 4.0 * (own - other))
            .product::<f64>()
    });
    let tail = |entry: usize| {
        let value = |k: usize| {
            length * stages.jacobians[(interval * DEGREE + k) * n * n + entry] * extents[entry % n]
                / extents[entry / n]
        };
        (0..DEGREE)
            .map(|k| weights[k] * value(k))
            .sum::<f64>()
            .abs()
            / (0..DEGREE).map(|k| value(k).abs()).fold(1.0, f64::max)
    };
    ((0..n * n).map(tail).fold(0.0, f64::max) / equations.mesh.tolerance.sqrt())
        .powf(1.0 / DEGREE as f64)
}

/// For each interval, the factor by which it is too long for the exponents at its ends.
pub fn excess(
    equations: &Equations,
    stages: &Stages,
    z: &[f64],
    conditions: Conditions,
) -> Result<Vec<f64>, Failure> {
    let profile = equations.profile(z);
    let (small, turn) = if conditions == Conditions::Boundary {
        let turn = TURN * equations.mesh.tolerance.powf(0.5 / DEGREE as f64);
        (turn, turn)
    } else {
        (SMALL, f64::INFINITY)
    };
    let of_interval = |interval: usize| {
        let at = |point: usize, small: f64| {
            Exponents::at(
                equations,
                stages,
                interval * DEGREE + point,
                profile.length(interval),
                small,
            )
        };
        let rough = if conditions == Conditions::Periodic {
            0.0
        } else {
            roughness(equations, stages, interval, profile.length(interval))
        };
        let ends = match [at(0, small)?, at(DEGREE - 1, small)?] {
            [Exponents::Below(_), Exponents::Below(_)] => return Ok(rough),
            [Exponents::Below(_), last] => [at(0, 0.0)?, last],
            [first, Exponents::Below(_)] => [first, at(DEGREE - 1, 0.0)?],
            both => both,
        };
        let rough = ends
            .iter()
            .flat_map(Exponents::values)
            .fold(rough, |most, value| most.max(value.im / turn));
        let [first, last] = ends.map(Exponents::rates);
        let growth = first
            .iter()
            .chain(&last)
            .fold(0.0, |most: f64, rate| most.max(*rate));
        let change = |(a, b): (&f64, &f64)| {
            ((a - b).abs() / (CHANGE[0] + CHANGE[1] * a.abs().min(b.abs()))).sqrt()
        };
        Ok(first.iter().zip(&last).map(change).fold(
            rough.max(f64::from(equations.algebraic > 0) * growth / RADAU_GROWTH),
            f64::max,
        ))
    };
    (0..profile.intervals()).map(of_interval).collect()
}
