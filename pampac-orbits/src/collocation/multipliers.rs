//! The Floquet multipliers of an orbit, from the Jacobians at its collocation points.
//!
//! A mesh that resolves the orbit need not resolve its perturbations, which can grow and decay far faster. So each interval is
//! cut into as many pieces as its eigenvalues ask for, with the Jacobian interpolated, and each piece gives a factor of the
//! monodromy matrix by Radau's method. That takes no further evaluations of F.
//!
//! An autonomous flow carries ẋ into itself. That direction is split off each factor, so the trivial multiplier never mixes
//! with the others, and its distance from 1 measures their error.

use faer::c64;
use pampac_core::{Eigenvalue, Failure, norm};

use super::elimination::{Block, divide, last_unknowns, subtract, triangularise};
use super::equations::{Equations, fill_row};
use super::exponents::Exponents;
use super::periodic_schur::{GREATEST_LOGARITHM, product_eigenvalues, times_transposed};
use super::stages::{Mass, Stages};
use crate::mesh::basis::{self, DEGREE, RADAU};
use crate::mesh::conditions::Conditions;
use crate::mesh::flow::Flow;
use crate::mesh::specialised::specialised;

/// The most that a mode which matters may grow, decay or turn over one piece, as an exponent. Its error is then 10⁻⁷.
const RESOLVED: f64 = 2.2;
/// A mode that decays by this exponent in one period does not matter.
const NEGLIGIBLE: f64 = 30.0;
/// Such modes are resolved too, as long as that takes no more pieces than this, divided by n³.
const AFFORDABLE: f64 = 1e4;
/// However that may be, they get this many pieces for each unit by which others grow, since they may be the same modes.
const PIECES_PER_GROWTH: f64 = 4.0;
/// The most pieces, times n.
const MOST_PIECES: f64 = 3e5;
/// Inside an interval, ẋ is carried along by the factors until it is this far from the polynomial's, which is less accurate.
const DRIFT: f64 = 1e-3;
/// The error of a multiplier is taken as this many times that of the trivial one.
const SAFETY: f64 = 5.0;

/// The linearised flow along an orbit, with the state measured by its extents.
struct Variation<'v> {
    equations: &'v Equations,
    stages: &'v Stages,
    z: &'v [f64],
}

/// The exponents of the modes over an interval.
#[derive(Clone, Copy, Debug, Default)]
struct Rates {
    fastest: f64,
    /// Of those that matter.
    needed: f64,
    growth: f64,
}

/// One multiplier of each complex pair, with its error as its residual. `noise` is the relative error of the Jacobians.
pub fn multipliers(
    flow: &mut Flow<'_>,
    equations: &Equations,
    (z, stages): (&[f64], &Stages),
    noise: f64,
) -> Result<Vec<Eigenvalue>, Failure> {
    let (variation, n) = (
        Variation {
            equations,
            stages,
            z,
        },
        equations.mesh.shape.order,
    );
    let is_autonomous = flow.conditions == Conditions::Periodic;
    if is_autonomous && n == 2 && equations.mass == Mass::Identity {
        return Ok(vec![variation.planar(noise)]);
    }
    let order = n - usize::from(is_autonomous);
    if order <= equations.algebraic {
        return Ok(Vec::new());
    }
    let (pieces, rates) = variation.pieces()?;
    let directions = if is_autonomous {
        variation.directions(flow)?
    } else {
        Vec::new()
    };
    let (mut factors, mut trivial) = (Vec::new(), 0.0);
    for (interval, &count) in pieces.iter().enumerate() {
        pampac_core::check_cancelled()?;
        let mut from = directions.get(interval).cloned();
        for piece in 0..count {
            let factor = variation.factor(interval, piece, count)?;
            let Some(from) = &mut from else {
                factors.extend(factor);
                continue;
            };
            let to = match piece + 1 == count {
                true => directions[(interval + 1) % pieces.len()].clone(),
                false => {
                    variation.carried(&factor, from, interval, (piece + 1) as f64 / count as f64)
                }
            };
            let turned = reflected(&to, &reflected(from, &factor));
            trivial += turned[0].abs().ln();
            factors.extend(turned.chunks_exact(n).skip(1).flat_map(|row| &row[1..]));
            *from = to;
        }
    }
    let mut found = product_eigenvalues(&factors, order)
        .ok_or_else(|| Failure::NotFinite("a Floquet multiplier".into()))?;
    found.sort_by(|a, b| b.0.norm().total_cmp(&a.0.norm()));
    found.truncate(order - equations.algebraic);
    let exponent = SAFETY * trivial.abs()
        + noise * rates.iter().map(|rates| rates.needed.max(1.0)).sum::<f64>();
    let is_resolved = rates
        .iter()
        .zip(&pieces)
        .all(|(rates, &count)| rates.fastest <= RESOLVED * count as f64);
    let floor = if is_resolved {
        0.0
    } else {
        (-NEGLIGIBLE / 2.0).exp()
    };
    let with_error = |(value, rounding): (c64, f64)| {
        Eigenvalue::new(
            value.re,
            value.im,
            error(value.norm(), exponent) + rounding + floor,
        )
    };
    Ok(found
        .into_iter()
        .filter(|(value, _)| value.im >= 0.0)
        .map(with_error)
        .collect())
}

/// How far a modulus moves towards 1 if its logarithm is off by this much.
fn error(modulus: f64, exponent: f64) -> f64 {
    modulus
        * if modulus > 1.0 {
            -(-exponent).exp_m1()
        } else {
            exponent.min(GREATEST_LOGARITHM).exp_m1()
        }
}

/// (AH)ᵀ, where the reflection H turns a unit vector into the first axis.
fn reflected(direction: &[f64], a: &[f64]) -> Vec<f64> {
    let (n, mut v, mut transposed) = (direction.len(), direction.to_vec(), vec![0.0; a.len()]);
    v[0] += 1.0_f64.copysign(direction[0]);
    for (index, row) in a.chunks_exact(n).enumerate() {
        let along = row.iter().zip(&v).map(|(entry, v)| entry * v).sum::<f64>() / v[0].abs();
        (0..n).for_each(|column| transposed[column * n + index] = row[column] - along * v[column]);
    }
    transposed
}

/// The weighted sum of some matrices, which lie one after another.
#[inline(always)]
fn interpolate(matrices: &[f64], weights: &[f64; DEGREE], sum: &mut [f64]) {
    sum.fill(0.0);
    for (matrix, weight) in matrices.chunks_exact(sum.len()).zip(weights) {
        subtract(-weight, matrix, sum);
    }
}

fn unit(mut v: Vec<f64>) -> Vec<f64> {
    let length = norm(&v);
    match length.is_normal() {
        true => v.iter_mut().for_each(|entry| *entry /= length),
        false => v = pampac_core::axis(v.len(), 0),
    }
    v
}

impl Variation<'_> {
    fn order(&self) -> usize {
        self.equations.mesh.shape.order
    }

    fn length(&self, interval: usize) -> f64 {
        self.equations.profile(self.z).length(interval)
    }

    /// In the plane, the one multiplier is exp ∫ tr J dt, by Liouville's formula.
    fn planar(&self, noise: f64) -> Eigenvalue {
        let (mut exponent, mut size) = (0.0, 0.0);
        for (point, j) in self.stages.jacobians.chunks_exact(4).enumerate() {
            let weight = self.length(point / DEGREE) * self.equations.rule.weights[point % DEGREE];
            exponent += weight * (j[0] + j[3]);
            size += weight * (j[0].abs() + j[3].abs() + (j[1] * j[2]).abs().sqrt());
        }
        let modulus = exponent.min(GREATEST_LOGARITHM).exp();
        // Integrals over the orbit are far more accurate than its states.
        Eigenvalue::new(
            modulus,
            0.0,
            error(
                modulus,
                size * (noise + self.equations.mesh.tolerance.powf(1.5)),
            ),
        )
    }

    /// M where the points of an interval have these weights, unless it is the identity.
    fn mass<'m>(
        &'m self,
        interval: usize,
        weights: &[f64; DEGREE],
        room: &'m mut Vec<f64>,
    ) -> Option<&'m [f64]> {
        let n = self.order();
        if self.equations.mass != Mass::Varying {
            return self.stages.mass(&self.equations.mass, 0, n);
        }
        room.resize(n * n, 0.0);
        interpolate(
            &self.stages.masses[interval * DEGREE * n * n..],
            weights,
            room,
        );
        Some(room)
    }

    /// The exponents over an interval, as they are at one of its points.
    fn rates_at(&self, interval: usize, point: usize, period: f64) -> Result<Rates, Failure> {
        let length = self.length(interval);
        let values = match Exponents::at(
            self.equations,
            self.stages,
            interval * DEGREE + point,
            length,
            2.0 * RESOLVED,
        )? {
            Exponents::Below(bound) => {
                return Ok(Rates {
                    fastest: bound,
                    needed: bound,
                    growth: 0.0,
                });
            }
            Exponents::Each(values) => values,
        };
        let matters = |value: &&c64| value.re * period / length > -NEGLIGIBLE;
        Ok(Rates {
            fastest: values.iter().map(|value| value.norm()).fold(0.0, f64::max),
            needed: values
                .iter()
                .filter(matters)
                .map(|value| value.norm())
                .fold(0.0, f64::max),
            growth: values.iter().map(|value| value.re).fold(0.0, f64::max),
        })
    }

    /// The number of pieces of each interval, and its exponents.
    fn pieces(&self) -> Result<(Vec<usize>, Vec<Rates>), Failure> {
        let (profile, n) = (self.equations.profile(self.z), self.order() as f64);
        let period = profile.period();
        let rates = |interval: usize| {
            let [early, late] = [1, DEGREE - 2].map(|point| self.rates_at(interval, point, period));
            let (a, b) = (early?, late?);
            Ok(Rates {
                fastest: a.fastest.max(b.fastest),
                needed: a.needed.max(b.needed),
                growth: 0.5 * (a.growth + b.growth),
            })
        };
        let rates = (0..profile.intervals())
            .map(rates)
            .collect::<Result<Vec<_>, Failure>>()?;
        let sum = |part: fn(&Rates) -> f64| rates.iter().map(part).sum::<f64>();
        let budget = (AFFORDABLE / n.powi(3))
            .max(2.0 * rates.len() as f64)
            .max(PIECES_PER_GROWTH * sum(|rates| rates.growth));
        let share = (budget * RESOLVED / sum(|rates| rates.fastest)).min(1.0);
        let pieces = Vec::from_iter(rates.iter().map(|rates| {
            (rates.needed.max(share * rates.fastest) / RESOLVED)
                .ceil()
                .max(1.0) as usize
        }));
        if pieces.iter().map(|&count| count as f64).sum::<f64>() * n > MOST_PIECES {
            return Err(Failure::recoverable(
                "perturbations of the orbit change too fast to be followed",
            ));
        }
        Ok((pieces, rates))
    }

    /// The matrix that carries a perturbation over one of so many pieces of an interval.
    fn factor(&self, interval: usize, piece: usize, count: usize) -> Result<Vec<f64>, Failure> {
        specialised(
            self.order(),
            #[inline(always)]
            |n| self.factor_for(n, interval, piece, count),
        )
    }

    #[inline(always)]
    fn factor_for(
        &self,
        n: usize,
        interval: usize,
        piece: usize,
        count: usize,
    ) -> Result<Vec<f64>, Failure> {
        let (block, length) = (
            Block::new(DEGREE * n, (DEGREE + 1) * n, DEGREE * n),
            self.length(interval) / count as f64,
        );
        let (extents, columns) = (
            &self.equations.mesh.extents[..n],
            std::array::from_fn(|node| (node + DEGREE) % (DEGREE + 1) * n),
        );
        let (mut a, mut jacobian, mut mass) =
            (vec![0.0; block.len()], vec![0.0; n * n], Vec::new());
        for (k, rows) in a.chunks_exact_mut(n * block.pitch()).enumerate() {
            let u = (piece as f64 + RADAU.points[k]) / count as f64;
            let weights = basis::values(&self.equations.rule.points, u);
            interpolate(
                &self.stages.jacobians[interval * DEGREE * n * n..],
                &weights,
                &mut jacobian[..n * n],
            );
            let mass = self.mass(interval, &weights, &mut mass);
            for (entry, row) in rows.chunks_exact_mut(block.pitch()).enumerate() {
                fill_row(
                    row,
                    &columns,
                    (&RADAU, k, length),
                    (entry, &jacobian, mass),
                    (1.0, extents),
                );
            }
        }
        triangularise(block, &mut a)?;
        Ok(last_unknowns(block, &a, n)
            .into_iter()
            .map(|entry| -entry)
            .collect())
    }

    fn direction_of(&self, velocity: &[f64]) -> Vec<f64> {
        unit(
            velocity
                .iter()
                .zip(self.equations.mesh.extents.iter())
                .map(|(entry, extent)| entry / extent)
                .collect(),
        )
    }

    /// The direction of ẋ at the start of each interval. The states there are the most accurate, so it comes from f.
    fn directions(&self, flow: &mut Flow<'_>) -> Result<Vec<Vec<f64>>, Failure> {
        let (profile, n) = (self.equations.profile(self.z), self.order());
        let (intervals, mut z) = (profile.intervals(), Vec::new());
        let (mut velocities, mut points) = (vec![0.0; intervals * n], Vec::new());
        if self.equations.algebraic > 0 {
            // Radau's polynomial satisfies the equation at its end.
            (velocities.chunks_mut(n).enumerate()).for_each(|(j, velocity)| {
                profile.velocity((j + intervals - 1) % intervals, 1.0, velocity)
            });
            return Ok(velocities
                .chunks(n)
                .map(|velocity| self.direction_of(velocity))
                .collect());
        }
        for interval in 0..intervals {
            flow.layout
                .insert_lambda(profile.node(interval, 0), profile.lambda(), &mut z);
            points.extend(&z);
        }
        flow.forces(&points, &vec![0.0; intervals], &mut velocities)?;
        let (weights, mut room) = (basis::values(&self.equations.rule.points, 0.0), Vec::new());
        let direction =
            |(interval, f): (usize, &[f64])| match self.mass(interval, &weights, &mut room) {
                None => Ok(self.direction_of(f)),
                Some(mass) => {
                    let rows = mass
                        .chunks(n)
                        .zip(f)
                        .flat_map(|(row, f)| row.iter().chain([f]));
                    Ok(self.direction_of(&divide(&Vec::from_iter(rows.copied()), n)?))
                }
            };
        velocities.chunks(n).enumerate().map(direction).collect()
    }

    /// The direction of ẋ after a factor, at the fraction u of an interval.
    fn carried(&self, factor: &[f64], from: &[f64], interval: usize, u: f64) -> Vec<f64> {
        let (carried, mut velocity) = (
            unit(times_transposed(factor, from, from.len()).collect()),
            from.to_vec(),
        );
        self.equations
            .profile(self.z)
            .velocity(interval, u, &mut velocity);
        let own = self.direction_of(&velocity);
        if own
            .iter()
            .zip(&carried)
            .all(|(own, carried)| (own - carried).abs() <= DRIFT)
        {
            carried
        } else {
            own
        }
    }
}
