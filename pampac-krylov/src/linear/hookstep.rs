//! The small problem inside a hookstep.
//!
//! D. Viswanath, *Recurrent motions within plane Couette turbulence*, J. Fluid Mech. 580 (2007).
//!
//! With R = U Σ Vᵀ and p = Uᵀg, the y that minimises ‖g − Ry‖ among those of a given length is
//!
//! ```text
//! y = V ŷ,   ŷᵢ = σᵢ pᵢ/(σᵢ² + μ),                    (1)
//! ```
//!
//! for the μ ≥ 0 that gives that length. Unlike a shortened Newton step, it gives up first the
//! directions that are nearly singular.

use faer::Mat;
use pampac_core::norm;

/// Enough bisections of log μ to reach rounding.
const BISECTIONS: usize = 50;

/// The y of (1) that is `fraction` as long as R⁻¹g, and its ‖g − Ry‖.
pub(crate) fn solve(
    size: usize,
    r: impl Fn(usize, usize) -> f64,
    g: &[f64],
    fraction: f64,
) -> Option<(Vec<f64>, f64)> {
    let svd = Mat::from_fn(size, size, r).thin_svd().ok()?;
    let sigma: Vec<f64> = svd.S().column_vector().iter().copied().collect();
    let p: Vec<f64> = (0..size)
        .map(|j| (0..size).map(|i| svd.U()[(i, j)] * g[i]).sum())
        .collect();
    let damped = |mu: f64| -> Vec<f64> {
        sigma
            .iter()
            .zip(&p)
            .map(|(s, p)| s * p / (s * s + mu))
            .collect()
    };

    // Each ŷᵢ shrinks by σᵢ²/(σᵢ² + μ), so the extreme σ bracket μ.
    let length = fraction * norm(&damped(0.0));
    let bracket = |sigma: &f64| sigma * sigma * (1.0 - fraction) / fraction;
    let (mut low, mut high) = (bracket(sigma.last()?), bracket(sigma.first()?));
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *(if norm(&damped(middle)) > length {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    let hat = damped(high);
    let misfit: Vec<f64> = (0..size).map(|i| p[i] - sigma[i] * hat[i]).collect();
    let y = (0..size).map(|i| (0..size).map(|j| svd.V()[(i, j)] * hat[j]).sum());
    Some((y.collect(), norm(&misfit)))
}
