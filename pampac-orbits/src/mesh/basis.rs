//! The polynomials on one interval, which is [0, 1] here.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use pampac_core::Bracket;

/// The degree of collocation. At six to nine digits, higher ones save few evaluations and cost more algebra.
/// It is even, so that no real eigenvalue makes the equations of an interval singular.
pub const DEGREE: usize = 6;
/// The pieces in which the roots of a polynomial of that degree lie apart.
const PIECES: usize = 97;

/// A value for each node.
pub type AtNodes = [f64; DEGREE + 1];

/// Where the state is kept: the extrema of Chebyshev's polynomial.
pub static NODES: LazyLock<AtNodes> =
    LazyLock::new(|| from_fn(|k| 0.5 - 0.5 * (PI * k as f64 / DEGREE as f64).cos()));
/// Row k gives the k-th Chebyshev coefficient from the values at the nodes.
pub static COEFFICIENTS: LazyLock<[AtNodes; DEGREE + 1]> = LazyLock::new(|| {
    let halved = |k: usize| if k.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    let cosine = |k: usize, l: usize| (PI * (k * (DEGREE - l)) as f64 / DEGREE as f64).cos();
    from_fn(|k| from_fn(|l| 2.0 * halved(k) * halved(l) * cosine(k, l) / DEGREE as f64))
});
/// Gauss's points. They treat both directions of time alike, as canards and boundary layers need.
pub static GAUSS: LazyLock<Rule> = LazyLock::new(|| {
    Rule::new(
        |[last, _]| last,
        |x, before| (1.0 - x * x) / (DEGREE as f64 * before).powi(2),
    )
});
/// Radau's points, of which the last is the end. They damp stiff modes, and satisfy algebraic equations at the end.
pub static RADAU: LazyLock<Rule> = LazyLock::new(|| {
    Rule::new(
        |[last, before]| last - before,
        |x, before| 0.5 * (1.0 + x) / (DEGREE as f64 * before).powi(2),
    )
});

/// The points at which the differential equation is to hold.
#[derive(Debug)]
pub struct Rule {
    pub points: [f64; DEGREE],
    /// Those of the quadrature on these points.
    pub weights: [f64; DEGREE],
    /// For each node, its Lagrange polynomial at the points.
    pub values: [[f64; DEGREE]; DEGREE + 1],
    /// Likewise its derivative.
    pub slopes: [[f64; DEGREE]; DEGREE + 1],
}

impl Rule {
    /// The points are the roots of a `combination` of Legendre's polynomials Pₘ and Pₘ₋₁ on [−1, 1].
    fn new(combination: fn([f64; 2]) -> f64, weight: fn(f64, f64) -> f64) -> Self {
        let value = |x: f64| combination(legendre(x));
        let place = |piece: usize| 2.0 * piece as f64 / PIECES as f64 - 1.0;
        let pieces = (0..PIECES).map(|piece| Bracket(place(piece), place(piece + 1)));
        let mut roots = pieces
            .filter(|piece| value(piece.0) * value(piece.1) < 0.0)
            .map(|mut piece| {
                let sign = value(piece.1).signum();
                (0..f64::MANTISSA_DIGITS)
                    .for_each(|_| piece.narrow((piece.middle(), sign * value(piece.middle()))));
                piece.middle()
            });
        let roots: [f64; DEGREE] = from_fn(|_| roots.next().unwrap_or(1.0));
        let points = roots.map(|x| 0.5 + 0.5 * x);
        Self {
            points,
            weights: roots.map(|x| weight(x, legendre(x)[1])),
            values: from_fn(|node| points.map(|u| values(&NODES, u)[node])),
            slopes: from_fn(|node| points.map(|u| slopes(u)[node])),
        }
    }
}

/// Pₘ(x) and Pₘ₋₁(x).
fn legendre(x: f64) -> [f64; 2] {
    (1..DEGREE).fold([x, 1.0], |[last, before], k| {
        [
            ((2 * k + 1) as f64 * x * last - k as f64 * before) / (k + 1) as f64,
            last,
        ]
    })
}

/// Lagrange's polynomials of some points, at u.
pub fn values<const N: usize>(points: &[f64; N], u: f64) -> [f64; N] {
    from_fn(|k| {
        let others = (0..N).filter(|&l| l != k);
        let [above, below] = others.fold([1.0; 2], |[above, below], l| {
            [above * (u - points[l]), below * (points[k] - points[l])]
        });
        above / below
    })
}

/// The derivatives of those of the nodes.
pub fn slopes(u: f64) -> AtNodes {
    let nodes = &*NODES;
    from_fn(|k| {
        let (mut value, mut slope, mut below) = (1.0, 0.0, 1.0);
        for l in (0..=DEGREE).filter(|&l| l != k) {
            (value, slope) = (value * (u - nodes[l]), slope * (u - nodes[l]) + value);
            below *= nodes[k] - nodes[l];
        }
        slope / below
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_integrate_and_differentiate_powers_exactly() {
        for (rule, exact_to) in [(&*GAUSS, 11), (&*RADAU, 10)] {
            for power in 0..=exact_to {
                let sum: f64 = (0..DEGREE)
                    .map(|k| rule.weights[k] * rule.points[k].powi(power))
                    .sum();
                assert!((sum * f64::from(power + 1) - 1.0).abs() < 1e-13);
            }
            for (k, point) in rule.points.iter().enumerate() {
                let slope: f64 = rule
                    .slopes
                    .iter()
                    .zip(*NODES)
                    .map(|(weight, node)| weight[k] * node.powi(6))
                    .sum();
                assert!((slope - 6.0 * point.powi(5)).abs() < 1e-13);
            }
        }
    }
}
