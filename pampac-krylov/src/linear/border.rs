//! The border rows of the Newton system, eliminated by Householder reflections.
//!
//! H. F. Walker, *An adaptation of Krylov subspace methods to path following problems*,
//! SIAM J. Sci. Comput. 21 (1999).
//!
//! One reflection per border row, orthogonal in the arclength metric, turns that row into the
//! axis of an extra unknown or of λ. Their product Q maps the states x onto the vectors that
//! satisfy all the border rows, so the bordered system becomes the n × n system JQu = −F.
//! Its solution keeps to the plane exactly however loosely it is solved, JQ differs from ∂F/∂x
//! by a matrix of rank k + 1, and the scale of F does not compete with that of the border.

use pampac_core::{Failure, axpy, dot, norm};

use crate::System;

/// v ↦ v − `left`·(`right`ᵀv).
#[derive(Clone, Debug, Default)]
struct Reflection {
    left: Vec<f64>,
    right: Vec<f64>,
    /// The axis that its border row is turned into.
    axis: usize,
}

impl Reflection {
    fn apply(&self, v: &mut [f64]) {
        axpy(-dot(&self.right, v), &self.left, v);
    }

    /// Becomes the reflection that turns the vector held in `left` into `axis`.
    fn aim(&mut self, axis: usize, weights: &[f64]) -> Result<(), Failure> {
        self.axis = axis;
        let h = &mut self.right;
        h.clear();
        h.extend(self.left.iter().zip(weights).map(|(v, w)| v * w));
        let length = norm(h);
        if !length.is_normal() {
            return Err(Failure::Singular);
        }
        h[axis] += length.copysign(h[axis]);
        let factor = std::f64::consts::SQRT_2 / norm(h);
        for ((h, left), w) in h.iter_mut().zip(&mut self.left).zip(weights) {
            *left = factor * *h / w;
            *h *= factor * w;
        }
        Ok(())
    }
}

/// The product Q of the reflections: those of the symmetries, then that of the plane.
#[derive(Clone, Debug, Default)]
pub(crate) struct Border {
    reflections: Vec<Reflection>,
}

impl Border {
    /// Builds Q at the system's point of linearisation, for the plane of this normal.
    pub(crate) fn build(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        let layout = system.layout();
        (self.reflections).resize_with(layout.symmetries + 1, Reflection::default);
        for index in 0..=layout.symmetries {
            let (earlier, rest) = self.reflections.split_at_mut(index);
            let row = &mut rest[0].left;
            row.resize(layout.unknowns(), 0.0);
            let axis = if index < layout.symmetries {
                system.symmetry_direction(index, row)?;
                layout.extra_index(index)
            } else {
                row.copy_from_slice(normal);
                layout.lambda_index
            };
            // cᵀv = ⟨c/w², v⟩: the row as a vector of the metric.
            let weights = system.metric().weights();
            row.iter_mut().zip(weights).for_each(|(c, w)| *c /= w * w);
            deflate(earlier, row);
            rest[0].aim(axis, weights)?;
        }
        Ok(())
    }

    /// v ← Qv.
    pub(crate) fn apply(&self, v: &mut [f64]) {
        expand(&self.reflections, v);
    }

    /// Removes from `v` its components along the symmetry directions.
    pub(crate) fn remove_symmetries(&self, v: &mut [f64]) {
        let symmetries = &self.reflections[..self.reflections.len() - 1];
        deflate(symmetries, v);
        expand(symmetries, v);
    }
}

/// Takes v into the reflected frame and drops its components along the border rows.
fn deflate(reflections: &[Reflection], v: &mut [f64]) {
    for reflection in reflections {
        reflection.apply(v);
        v[reflection.axis] = 0.0;
    }
}

/// Takes v back from the reflected frame.
fn expand(reflections: &[Reflection], v: &mut [f64]) {
    (reflections.iter().rev()).for_each(|reflection| reflection.apply(v));
}
