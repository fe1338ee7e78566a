//! How far a spectrum is from a change of stability, by measures that show one coming.
//!
//! A growth rate can be constant right up to a narrow window of instability. It then opens where two eigenvalues meet
//! near the boundary: a pair ±iω at zero, or two frequencies. Their distance falls in a straight line before that.

use pampac_core::{Dynamics, Eigenvalue};

/// How many of the least distances are kept. Slow modes that take no part can hide all but one of them.
const KEPT: usize = 6;

/// The logarithms of the square root of the determinant, and then of the least distances, rising.
///
/// `values` has one of each complex pair. Unless they are `all`, the determinant is taken as 1.
pub(super) fn clearances(values: &[Eigenvalue], all: bool, dynamics: Dynamics) -> Vec<f64> {
    // As the exponents of a flow, in which a multiplier of −1 is a frequency that meets its alias.
    let exponent = |value: &Eigenvalue| match dynamics.is_map() {
        true => (
            value.modulus().ln().max(f64::MIN_EXP.into()),
            value.im.atan2(value.re),
        ),
        false => (value.re, value.im),
    };
    let mut distances = Vec::new();
    let pairs = Vec::from_iter(values.iter().filter(|value| value.im > 0.0).map(exponent));
    for (index, (growth, frequency)) in pairs.iter().enumerate() {
        let others = pairs[..index].iter();
        distances.extend(
            others.map(|other| 0.5 * (growth.abs() + other.0.abs()).hypot(frequency - other.1)),
        );
    }
    let mut determinant = 0.0;
    for value in values {
        let ((growth, frequency), count) = (exponent(value), 1 + usize::from(value.im > 0.0));
        let alias = if dynamics.is_map() {
            std::f64::consts::PI - frequency
        } else {
            frequency
        };
        distances.extend(std::iter::repeat_n(
            growth.hypot(frequency.min(alias)),
            count,
        ));
        determinant += count as f64
            * (value.re - f64::from(dynamics.is_map()))
                .hypot(value.im)
                .ln();
    }
    distances.sort_by(f64::total_cmp);
    let least = distances.into_iter().take(KEPT).map(f64::ln);
    std::iter::once(if all { 0.5 * determinant } else { 0.0 })
        .chain(least)
        .collect()
}
