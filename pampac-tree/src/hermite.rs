//! The cubic that joins two points of the curve.
//!
//! With u from 0 to 1, ends a and b, unit tangents tₐ and t_b, and arclength L, the cubic Hermite
//! interpolant is
//!
//! ```text
//! z(u) = a + u²(3 − 2u)(b − a) + L u(1 − u)((1 − u)tₐ − u t_b).    (1)
//! ```

use pampac_core::{Metric, Vector};
use serde::{Deserialize, Serialize};

/// A point on the curve or near it, and the unit direction of the curve there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// The point.
    pub z: Vector,
    /// The direction.
    pub tangent: Vector,
}

impl Pose {
    /// The pose at this point, in this direction.
    pub fn new(z: impl Into<Vector>, tangent: impl Into<Vector>) -> Self {
        let (z, tangent) = (z.into(), tangent.into());
        Self { z, tangent }
    }
}

/// The cubic that joins two points of the curve.
#[derive(Clone, Debug)]
pub struct Hermite<'a> {
    from: Pose,
    to: Pose,
    /// The distance between the ends.
    pub chord: f64,
    /// The angle between their tangents, in radians.
    pub turn: f64,
    metric: &'a Metric,
}

impl<'a> Hermite<'a> {
    /// The cubic from one pose to another.
    pub fn new(from: Pose, to: Pose, metric: &'a Metric) -> Self {
        Self {
            chord: metric.distance(&from.z, &to.z),
            turn: metric.angle(&from.tangent, &to.tangent),
            from,
            to,
            metric,
        }
    }

    /// The arclength L, to the order in which the cubic is a circular arc.
    pub fn length(&self) -> f64 {
        self.chord * (1.0 + self.turn * self.turn / 24.0)
    }

    /// Whether the tangent turns by at most `max_turn`, and the chord lies within `max_skew` of the
    /// mean of the tangents, as it does on a short arc. A step back, or across to a parallel
    /// branch, fails the latter.
    pub fn is_within(&self, max_turn: f64, max_skew: f64) -> bool {
        let advance = |end: &Pose| self.metric.advance(&self.from.z, &self.to.z, &end.tangent);
        let mean_length = 2.0 * (0.5 * self.turn).cos(); // ‖tₐ + t_b‖
        let cosine = (advance(&self.from) + advance(&self.to)) / (self.chord * mean_length);
        self.turn <= max_turn && cosine >= max_skew.cos()
    }

    /// z(u) of (1).
    pub fn at(&self, u: f64) -> Vec<f64> {
        self.entries(self.position_weights(u), 1.0).collect()
    }

    /// The unit tangent of (1) at u.
    pub fn direction_at(&self, u: f64) -> Vec<f64> {
        self.metric
            .unit(self.entries(self.velocity_weights(u), 0.0).collect())
    }

    /// One entry of z(u).
    pub fn entry_at(&self, index: usize, u: f64) -> f64 {
        self.entry(index, self.position_weights(u), 1.0)
    }

    /// One entry of dz/ds at u.
    pub fn derivative_at(&self, index: usize, u: f64) -> f64 {
        self.entry(index, self.velocity_weights(u), 0.0) / self.length()
    }

    /// How far along the chord `z` lies: 0 at the first point and 1 at the second.
    pub fn fraction(&self, z: &[f64]) -> f64 {
        let squared = |end: &Pose| self.metric.distance(&end.z, z).powi(2);
        0.5 + 0.5 * (squared(&self.from) - squared(&self.to)) / (self.chord * self.chord)
    }

    /// The weights in (1) of b − a, tₐ and t_b.
    fn position_weights(&self, u: f64) -> [f64; 3] {
        let bulge = self.length() * u * (1.0 - u);
        [u * u * (3.0 - 2.0 * u), bulge * (1.0 - u), -bulge * u]
    }

    /// Their derivatives in u.
    fn velocity_weights(&self, u: f64) -> [f64; 3] {
        let length = self.length();
        [
            6.0 * u * (1.0 - u),
            length * (1.0 - u) * (1.0 - 3.0 * u),
            length * u * (3.0 * u - 2.0),
        ]
    }

    fn entries(&self, weights: [f64; 3], base: f64) -> impl Iterator<Item = f64> {
        let ends = self.from.z.iter().zip(&self.to.z[..]);
        let tangents = self.from.tangent.iter().zip(&self.to.tangent[..]);
        (ends.zip(tangents))
            .map(move |((&a, &b), (&out, &back))| cubic([a, b, out, back], weights, base))
    }

    fn entry(&self, index: usize, weights: [f64; 3], base: f64) -> f64 {
        let parts = [
            &self.from.z,
            &self.to.z,
            &self.from.tangent,
            &self.to.tangent,
        ];
        cubic(parts.map(|part| part[index]), weights, base)
    }
}

/// An entry of (1) or of its derivative, from those of a, b, tₐ and t_b.
#[inline]
fn cubic([a, b, from, to]: [f64; 4], [across, out, back]: [f64; 3], base: f64) -> f64 {
    base * a + across * (b - a) + out * from + back * to
}
