//! The time steps of an orbit. They are fixed fractions of its period, so that the equations are smooth in z.

use std::ops::Range;

use pampac_core::{Mesh, Shape};

/// The steps of all segments, each of which has as many.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// The fraction of the period at which each step begins, and then 1.
    pub phases: Vec<f64>,
    pub segments: usize,
}

impl Schedule {
    pub fn of(mesh: &Mesh) -> Self {
        Self {
            phases: mesh.steps.to_vec(),
            segments: mesh.intervals(),
        }
    }

    pub fn uniform(segments: usize, steps_in_each: usize) -> Self {
        let steps = segments * steps_in_each;
        Self {
            phases: (0..=steps).map(|step| step as f64 / steps as f64).collect(),
            segments,
        }
    }

    pub fn count(&self) -> usize {
        self.phases.len() - 1
    }

    /// The numbers of the steps of a segment.
    pub fn steps_of(&self, segment: usize) -> Range<usize> {
        let each = self.count() / self.segments;
        segment * each..(segment + 1) * each
    }

    /// The start and the length of a step, in an orbit of this period.
    pub fn step(&self, index: usize, period: f64) -> [f64; 2] {
        [
            period * self.phases[index],
            period * (self.phases[index + 1] - self.phases[index]),
        ]
    }

    /// The time at which each segment begins, and then the period.
    pub fn times(&self, period: f64) -> Vec<f64> {
        self.phases
            .iter()
            .step_by(self.count() / self.segments)
            .map(|phase| period * phase)
            .collect()
    }

    /// The period of a z. The lengths of its segments keep their ratios, so the first stands for all.
    pub fn period(&self, z: &[f64]) -> f64 {
        z[0].exp() / self.phases[self.steps_of(0).end]
    }

    /// For the orbit that goes round twice.
    pub fn doubled(&self) -> Self {
        let round = |start: f64| {
            self.phases[..self.count()]
                .iter()
                .map(move |phase| start + 0.5 * phase)
        };
        Self {
            phases: round(0.0).chain(round(0.5)).chain([1.0]).collect(),
            segments: 2 * self.segments,
        }
    }

    /// With each step cut into so many.
    pub fn refined(&self, pieces: usize) -> Self {
        let cut = |ends: &[f64]| {
            let (start, length) = (ends[0], ends[1] - ends[0]);
            (0..pieces).map(move |piece| start + length * piece as f64 / pieces as f64)
        };
        Self {
            phases: self.phases.windows(2).flat_map(cut).chain([1.0]).collect(),
            segments: self.segments,
        }
    }
}

/// Where the equations of a z lie in F: for each segment, that for the length of the next and then the mismatch at its end.
/// Then come the mismatch between the ends of the orbit, and the conditions on its phases. So the mismatch of a segment lies where
/// its start does in z.
pub fn mismatch(shape: Shape, segment: usize, segments: usize) -> Range<usize> {
    let first = segment * shape.stride() + usize::from(segment < segments);
    first..first + shape.order
}
