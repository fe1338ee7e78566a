//! The test for NaN.

use crate::{Failure, dot, spread};

/// Fails, naming `what`, if `values` holds a NaN or an infinity.
pub fn require_finite(values: &[f64], what: &str) -> Result<(), Failure> {
    let is_finite = spread::locally(|| dot(values, values)).is_finite()
        || values.iter().all(|value| value.is_finite());
    spread::check(
        is_finite
            .then_some(())
            .ok_or_else(|| Failure::NotFinite(what.to_owned())),
    )
}
