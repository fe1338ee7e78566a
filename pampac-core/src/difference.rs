//! The relative increments that balance the truncation error of a difference against the noise of F.

/// For a one-sided difference of a function with this relative accuracy.
pub fn forward_increment(accuracy: f64) -> f64 {
    accuracy.sqrt()
}

/// For a central one.
pub fn central_increment(accuracy: f64) -> f64 {
    accuracy.cbrt()
}
