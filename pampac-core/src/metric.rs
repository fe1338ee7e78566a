//! The inner product in which arclength is measured.

use std::sync::Arc;

use crate::{spread, sum_here, sum_of};

/// The inner product ⟨a, b⟩ = Σ wⱼ² aⱼ bⱼ in which arclength is measured.
#[derive(Clone, Debug)]
pub struct Metric {
    weights: Arc<Vec<f64>>,
}

impl PartialEq for Metric {
    fn eq(&self, other: &Self) -> bool {
        spread::all(self.weights == other.weights)
    }
}

impl Metric {
    /// The metric in which entry j of z is measured in units of `scales[j]`.
    pub fn from_scales(scales: &[f64]) -> Self {
        Self::from_weights(Arc::new(scales.iter().map(|scale| scale.recip()).collect()))
    }

    /// The metric with these weights wⱼ.
    pub fn from_weights(weights: Arc<Vec<f64>>) -> Self {
        Self { weights }
    }

    /// The weights wⱼ, the reciprocals of the scales.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// ⟨a, b⟩.
    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        sum_of([a, b, &self.weights], |[a, b, w]| (w * a) * (w * b))
    }

    /// ‖a‖.
    pub fn norm(&self, a: &[f64]) -> f64 {
        self.dot(a, a).sqrt()
    }

    /// ‖a‖ with one entry left out.
    pub fn norm_without(&self, a: &[f64], index: usize) -> f64 {
        let end = spread::counted(a.len());
        let squares = |part: std::ops::Range<usize>| {
            spread::locally(|| {
                sum_here([&a[part.clone()], &self.weights[part]], |[a, w]| {
                    (w * a).powi(2)
                })
            })
        };
        spread::sum(squares(0..index.min(end)) + squares(end.min(index + 1)..end)).sqrt()
    }

    /// ‖a − b‖.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        sum_of([a, b, &self.weights], |[a, b, w]| (w * (a - b)).powi(2)).sqrt()
    }

    /// ⟨to − from, direction⟩: how far `to` lies ahead of `from`.
    pub fn advance(&self, from: &[f64], to: &[f64], direction: &[f64]) -> f64 {
        sum_of([from, to, direction, &self.weights], |[a, b, t, w]| {
            (w * (b - a)) * (w * t)
        })
    }

    /// The angle in radians between two unit vectors, accurate also when it is small.
    pub fn angle(&self, a: &[f64], b: &[f64]) -> f64 {
        2.0 * (0.5 * self.distance(a, b)).clamp(0.0, 1.0).asin()
    }

    /// `a` scaled to unit length.
    pub fn unit(&self, mut a: Vec<f64>) -> Vec<f64> {
        let factor = self.norm(&a).recip();
        a.iter_mut().for_each(|entry| *entry *= factor);
        a
    }

    /// The unit vector that points from one point to another.
    pub fn secant(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.unit(from.iter().zip(to).map(|(a, b)| b - a).collect())
    }
}
