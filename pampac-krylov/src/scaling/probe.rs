//! The response of F to a move along one direction.
//!
//! F is evaluated at three distances, each `RATIO` times the one before. What is not linear between two of them is the
//! *bend*. It is believed only if it grows as a power of the distance does, which noise does not.

use std::sync::Arc;

use pampac_core::{Failure, axpy, check_cancelled};

use crate::{Pattern, System};

/// The ratio of the distances.
const RATIO: f64 = 16.0;
/// A probe reaches this fraction of the distance that it is to tell about.
pub(super) const REACH: f64 = 1e-2;
/// The powers that a bend may seem to have: a little less than a square, and more than any that is met in practice.
const POWERS: [f64; 2] = [1.8, 24.0];
/// A slope is lost in the error of its extrapolation if the bend is this many times its effect.
const LOST_SLOPE: f64 = 30.0;
/// λ moves by this fraction of its range to show its effect.
const LAMBDA_SHIFT: f64 = 1e-6;
/// Up to so many unknowns, their axes can be probed one by one, at the cost of a few dense Jacobians.
pub const ONE_BY_ONE: usize = 2000;

/// How one equation responds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Response {
    pub equation: usize,
    /// The change over the whole distance.
    pub change: f64,
    /// The size of the derivative.
    pub slope: f64,
    /// The size of the part of that change that is not linear, or 0, and the power of the distance that it grows with.
    pub bend: f64,
    pub power: f64,
    /// The size of what is neither linear nor such a bend, over the shorter distances.
    pub rest: f64,
}

impl Response {
    /// How many times further than the probe the bend becomes as large as `fixed` plus `linear` for each unit of that.
    pub fn overtakes(&self, fixed: f64, linear: f64) -> f64 {
        let beyond_fixed = (fixed / self.bend).powf(self.power.recip());
        let beyond_linear = (linear / self.bend).powf((self.power - 1.0).recip());
        Some(beyond_fixed.max(beyond_linear))
            .filter(|times| *times > 0.0)
            .unwrap_or(f64::INFINITY)
    }
}

/// A point at which F is probed.
pub(super) struct Site<'s, 'a> {
    pub system: &'s mut System<'a>,
    pub z: &'s [f64],
    pub f: Vec<f64>,
    pub bounds: [f64; 2],
    /// The fraction of its range that λ is measured by.
    pub fraction: f64,
}

impl<'s, 'a> Site<'s, 'a> {
    pub fn new(
        system: &'s mut System<'a>,
        z: &'s [f64],
        bounds: [f64; 2],
    ) -> Result<Self, Failure> {
        let mut f = vec![0.0; system.layout().equations];
        system.given_residual(z, &mut f)?;
        Ok(Self {
            system,
            z,
            f,
            bounds,
            fraction: 1.0,
        })
    }

    /// That part of the range.
    pub fn range(&self) -> f64 {
        self.fraction * (self.bounds[1] - self.bounds[0])
    }

    /// The sign with which λ moves towards the middle of its range. F may be undefined beyond that range.
    pub fn inwards(&self) -> f64 {
        let lambda = self.z[self.system.layout().lambda_index];
        (0.5 * (self.bounds[0] + self.bounds[1]) - lambda).signum()
    }

    /// F(z + `shift`) − F(z), unless F fails there.
    pub fn change(&mut self, shift: &[f64]) -> Result<Option<Vec<f64>>, Failure> {
        check_cancelled()?;
        let (mut z, mut f) = (self.z.to_vec(), vec![0.0; self.f.len()]);
        axpy(1.0, shift, &mut z);
        match self.system.given_residual(&z, &mut f) {
            Ok(()) => axpy(-1.0, &self.f, &mut f),
            Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                return Err(failure);
            }
            Err(_) => return Ok(None),
        }
        Ok(Some(f))
    }

    /// How far each equation would change at z + `shift`, where it has changed by `change`, if λ crossed its range.
    pub fn lambda_effect(&mut self, shift: &[f64], change: &[f64]) -> Result<Vec<f64>, Failure> {
        let fraction = LAMBDA_SHIFT.max(self.system.problem.accuracy().sqrt());
        let mut shift = shift.to_vec();
        shift[self.system.layout().lambda_index] += self.inwards() * fraction * self.range();
        let moved = self.change(&shift)?.unwrap_or_else(|| change.to_vec());
        Ok(Vec::from_iter(
            moved
                .iter()
                .zip(change)
                .map(|(a, b)| (a - b).abs() / fraction),
        ))
    }

    /// The pattern by which several axes can be probed at once.
    pub fn pattern(&self) -> Option<Arc<Pattern>> {
        let is_worth =
            |pattern: &Arc<Pattern>| pattern.dense_rows.is_empty() || pattern.order() > ONE_BY_ONE;
        self.system.pattern.clone().filter(is_worth)
    }

    /// Axes with their lengths, in sets of which no equation reads two.
    pub fn batches(&self, lengths: Vec<(usize, f64)>) -> Vec<Vec<(usize, f64)>> {
        let (mut colour_of, mut batches) = (vec![None; self.z.len()], Vec::new());
        if let Some(pattern) = self.pattern().filter(|_| !lengths.is_empty()) {
            batches.resize(pattern.colours().count(), Vec::new());
            for (colour, entry) in pattern.colours().pairs() {
                colour_of[self.system.layout().state_index(entry as usize)] = Some(colour as usize);
            }
        }
        for axis in lengths {
            match colour_of[axis.0] {
                Some(colour) => batches[colour].push(axis),
                None => batches.push(vec![axis]),
            }
        }
        batches.retain(|batch| !batch.is_empty());
        batches
    }

    /// The responses along each axis of such a set, to a move away from zero or, with a `side` of −1, towards it.
    pub fn probe_axes(
        &mut self,
        batch: &[(usize, f64)],
        side: f64,
    ) -> Result<Option<Vec<Vec<Response>>>, Failure> {
        let (mut shift, lambda) = (vec![0.0; self.z.len()], self.system.layout().lambda_index);
        batch.iter().for_each(|&(j, length)| {
            shift[j] = side * if self.z[j] < 0.0 { -length } else { length }
        });
        let (Some(all), pattern) = (self.probe(&shift)?, self.pattern()) else {
            return Ok(None);
        };
        let Some(pattern) = pattern.filter(|_| batch.len() > 1) else {
            return Ok(Some(vec![all]));
        };
        let mut of_row = vec![None; self.f.len()];
        all.iter()
            .for_each(|response| of_row[response.equation] = Some(response));
        let own = |&(j, _): &(usize, f64)| {
            let rows = pattern
                .columns
                .get(j - usize::from(j > lambda))
                .iter()
                .map(|&row| row as usize);
            rows.filter(|row| !pattern.dense_rows.contains(row))
                .filter_map(|row| of_row[row].copied())
                .collect()
        };
        Ok(Some(batch.iter().map(own).collect()))
    }

    /// The equations that respond to a move by `shift`, with slopes per unit of that. `None` if F fails on the way.
    pub fn probe(&mut self, shift: &[f64]) -> Result<Option<Vec<Response>>, Failure> {
        let mut changes: Vec<Vec<f64>> = Vec::new();
        for fraction in [(RATIO * RATIO).recip(), RATIO.recip(), 1.0] {
            let part = Vec::from_iter(shift.iter().map(|entry| fraction * entry));
            let Some(change) = self.change(&part)? else {
                return Ok(None);
            };
            changes.push(change);
        }
        let respond = |equation: usize| {
            let [near, middle, change] = [0, 1, 2].map(|distance| changes[distance][equation]);
            let (first, second) = (middle - RATIO * near, change - RATIO * middle);
            let power = (second / first).ln() / RATIO.ln();
            let is_bent = (POWERS[0]..=POWERS[1]).contains(&power);
            let (slope, bend) = match is_bent {
                true => (
                    (RATIO * RATIO * near - first * RATIO / (RATIO - 1.0)).abs(),
                    second.abs(),
                ),
                false => (change.abs(), 0.0),
            };
            let slope = if LOST_SLOPE * slope < bend {
                0.0
            } else {
                slope
            };
            let power = if is_bent { power.max(2.0) } else { 2.0 };
            (change != 0.0).then_some(Response {
                equation,
                change,
                slope,
                bend,
                power,
                rest: if is_bent { 0.0 } else { first.abs() },
            })
        };
        Ok(Some((0..self.f.len()).filter_map(respond).collect()))
    }
}

pub(super) fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (count, length) = values.fold((0.0, 0.0_f64), |(count, length), value| {
        (count + 1.0, length.hypot(value))
    });
    length / f64::sqrt(count)
}
