//! Estimates the error on each interval, and chooses a mesh that spreads it evenly.
//!
//! The Chebyshev coefficients of a polynomial that resolves its function fall geometrically. The error is about the first
//! that is missing, and goes with the length of the interval to the power m + 1.

use pampac_core::Failure;

use crate::mesh::basis::{AtNodes, COEFFICIENTS, DEGREE};
use crate::mesh::conditions::{Conditions, refusal};
use crate::mesh::extents::units;
use crate::mesh::profile::Profile;

/// A coefficient can vanish by chance. So the one before it counts too, with this weight: a typical rate of decay.
const NEIGHBOUR: f64 = 0.15;
/// The error of an entry that stays positive is also measured against its value, times this. How long a population takes
/// to recover depends on how small it has become.
const RELATIVE: f64 = 30.0;
/// A value counts as at least this fraction of the entry's range there, and as positive if it is above minus the second.
const LEAST_VALUE: [f64; 2] = [1e-10, 1e-7];
/// A new mesh aims at this fraction of the tolerance, so that it serves for several steps.
const AIM: f64 = 0.1;
/// An interval grows by at most the first factor in one adaptation, and shrinks by the second. The estimate says no more.
const CHANGE: [f64; 2] = [2.5, 4.0];
/// The lengths of the intervals grow by at most this fraction of the distance.
const GRADING: f64 = 0.9;
/// The fewest intervals.
pub const FEWEST: usize = 6;
/// The most bytes that the factors may take, and the most intervals.
const MOST: (f64, usize) = (2e9, 20_000);

/// The first Chebyshev coefficient that a polynomial with these values lacks, twice.
fn truncation(values: &AtNodes) -> f64 {
    let coefficient = |k: usize| {
        COEFFICIENTS[k]
            .iter()
            .zip(values)
            .map(|(weight, value)| weight * (value - values[0]))
            .sum::<f64>()
    };
    let pair =
        |k: usize| (coefficient(k).powi(2) + (NEIGHBOUR * coefficient(k - 1)).powi(2)).sqrt();
    let top = pair(DEGREE);
    2.0 * top * (top / pair(DEGREE - 2)).sqrt().min(1.0)
}

/// The relative error on each interval, for entries with these ranges and sizes.
pub fn errors(
    profile: Profile<'_>,
    ranges: &[[f64; 2]],
    sizes: &[f64],
    conditions: Conditions,
) -> Vec<f64> {
    let units = units(ranges, sizes, conditions);
    let is_positive = |([low, high], unit): (&[f64; 2], &f64)| {
        conditions.has_period() && *low >= -LEAST_VALUE[1] * unit && high - low.min(0.0) >= *unit
    };
    let are_positive = Vec::from_iter(ranges.iter().zip(&units).map(is_positive));
    let error = |interval: usize| {
        let of_entry = |entry: usize| {
            let (values, mut unit) = (profile.values(interval, entry), units[entry]);
            if are_positive[entry] {
                let greatest = values
                    .iter()
                    .fold(LEAST_VALUE[0] * unit, |most, value| most.max(value.abs()));
                unit = unit.min(RELATIVE * greatest);
            }
            truncation(&values) / unit
        };
        (0..units.len()).map(of_entry).fold(0.0, f64::max)
    };
    (0..profile.intervals()).map(error).collect()
}

/// Raises the errors to those of intervals that are too long by these factors.
pub fn raise(errors: &mut [f64], excess: &[f64], tolerance: f64) {
    errors.iter_mut().zip(excess).for_each(|(error, excess)| {
        *error = error.max(AIM * tolerance * excess.powi(DEGREE as i32 + 1))
    });
}

/// The factor by which an interval with this error should be longer.
pub fn stretch(error: f64, tolerance: f64) -> f64 {
    (AIM * tolerance / error)
        .powf(1.0 / (DEGREE + 1) as f64)
        .clamp(CHANGE[1].recip(), CHANGE[0])
}

/// The times of a mesh on which the errors meet the aim, from those of the old mesh. One that `wraps` is periodic.
pub fn new_times(
    times: &[f64],
    errors: &[f64],
    tolerance: f64,
    wraps: bool,
    order: usize,
) -> Result<Vec<f64>, Failure> {
    let (count, length) = (errors.len(), |interval: usize| {
        times[interval + 1] - times[interval]
    });
    let longest = times[count] / (FEWEST - 1) as f64;
    let wanted = Vec::from_iter(
        (0..count).map(|j| (length(j) * stretch(errors[j], tolerance)).min(longest)),
    );
    // The length that is wanted is linear in time between these, at the old mesh's times.
    let mut local = Vec::from_iter(
        (0..=count).map(|j| (wanted[j.saturating_sub(1)] * wanted[j.min(count - 1)]).sqrt()),
    );
    for j in 0..count {
        let excess = (0.5 * (local[j] + local[j + 1]) / wanted[j]).max(1.0);
        (local[j], local[j + 1]) = (local[j] / excess, local[j + 1] / excess);
    }
    for _ in 0..1 + usize::from(wraps) {
        (0..count).for_each(|j| local[j + 1] = local[j + 1].min(local[j] + GRADING * length(j)));
        (0..count)
            .rev()
            .for_each(|j| local[j] = local[j].min(local[j + 1] + GRADING * length(j)));
        if wraps {
            [local[0], local[count]] = [local[0].min(local[count]); 2];
        }
    }
    // An old interval holds ∫ dt/local new ones.
    let slope = |j: usize| {
        Some((local[j + 1] - local[j]) / length(j))
            .filter(|slope| slope.abs() > 1e-9)
            .unwrap_or(1e-9)
    };
    let share = |j: usize| (slope(j) * length(j) / local[j]).ln_1p() / slope(j);
    let total: f64 = (0..count).map(share).sum();
    // With an even number, an orbit that mirrors itself after half a period gets a mesh that does so too.
    let intervals = (total.ceil() as usize).max(FEWEST).next_multiple_of(2);
    let most = MOST
        .1
        .min((MOST.0 / (8 * DEGREE * (DEGREE + 1) * order * order) as f64) as usize);
    if intervals > most {
        return Err(refusal(
            format_args!("the mesh would need more than {most} intervals"),
            "check that F is smooth, or raise orbits.tolerance",
        ));
    }
    let (mut new, mut j, mut before) = (vec![0.0], 0, 0.0);
    for index in 1..intervals {
        let goal = total * index as f64 / intervals as f64;
        while j + 1 < count && before + share(j) < goal {
            (before, j) = (before + share(j), j + 1);
        }
        new.push(times[j] + local[j] * (slope(j) * (goal - before)).exp_m1() / slope(j));
    }
    new.push(times[count]);
    Ok(new)
}
