//! A simulation from the user's state, which gives the guess at a first orbit.

use pampac_core::{Failure, Shape, axpy};

use super::planning::{fewest_segments, relax, stable_step, too_many_steps};
use crate::integrate::control::Control;
use crate::integrate::equation::Mass;
use crate::integrate::integrator::{Integrator, Method, Sample};
use crate::integrate::radau::algebra::Algebra;
use crate::mesh::extents::variations;
use crate::mesh::profile::Profile;
use crate::mesh::settling::Simulation;

/// The error of a step, as a fraction of how far each entry has moved. Newton's method does the rest.
const TARGET: f64 = 1e-6;
/// An entry counts as having moved by at least this fraction of its size.
const LEAST_MOVE: f64 = 1e-3;
/// The equations of an implicit step are solved to this fraction of the sizes.
const PRECISION: f64 = 1e-10;
/// The first step, which the error control soon corrects.
const FIRST_STEP: f64 = 1e-6;
/// After so many explicit steps, and each multiple of that, it turns implicit if their stability limits them.
const STIFFNESS_CHECK: usize = 200;
/// After so many steps, each is at most this fraction of the time so far. On a steady drift they would else overflow.
const LONGEST_STEP: (usize, f64) = (600, 0.02);
/// The most steps, implicit or explicit, and of the problem's own: some hundreds of periods.
pub const MOST_STEPS: [usize; 2] = [10_000, 2_000_000];

/// A trajectory that chooses its steps, and turns from explicit to implicit ones if it must.
pub struct Simulator<'s, 'a> {
    integrator: &'s mut Integrator<'a>,
    may_be_dense: bool,
    control: Control,
    x: Vec<f64>,
    time: f64,
    steps: usize,
    /// The sizes of the entries, and their ranges so far.
    sizes: &'s [f64],
    ranges: Vec<[f64; 2]>,
    /// Those of the latest step.
    samples: Vec<Sample>,
}

impl<'s, 'a> Simulator<'s, 'a> {
    /// From the state `x`, whose entries have these sizes.
    pub fn new(
        integrator: &'s mut Integrator<'a>,
        x: &[f64],
        sizes: &'s [f64],
        may_be_dense: bool,
    ) -> Result<Self, Failure> {
        let (mut x, control) = (
            x.to_vec(),
            Control {
                units: Vec::new(),
                target: TARGET,
                next: FIRST_STEP,
            },
        );
        integrator.precision = PRECISION;
        if !matches!(integrator.equation.mass, Mass::Identity) {
            integrator.method =
                Method::Implicit(Algebra::of(&mut integrator.equation, &x, may_be_dense)?);
            relax(integrator, &mut x, [0.0, FIRST_STEP])?;
        }
        let ranges = x.iter().map(|&x| [x, x]).collect();
        Ok(Self {
            integrator,
            may_be_dense,
            control,
            x,
            time: 0.0,
            steps: 0,
            sizes,
            ranges,
            samples: Vec::new(),
        })
    }

    /// The most steps that it should take.
    pub fn most_steps(&self) -> usize {
        MOST_STEPS[usize::from(self.integrator.order().is_none())]
    }

    /// The whole z of the trajectory over the next `period`.
    pub fn record(&mut self, shape: Shape, period: f64) -> Result<Vec<f64>, Failure> {
        let (segments, first) = (fewest_segments(shape.order), self.steps);
        let mut states = vec![self.x.clone()];
        for segment in 0..segments {
            let mut left = period / segments as f64;
            while left > 0.0 {
                left -= self.step(left)?;
                if self.steps - first > self.most_steps() {
                    return Err(too_many_steps(
                        self.most_steps(),
                        (segment + 1) as f64 / segments as f64,
                    ));
                }
            }
            states.push(self.x.clone());
        }
        let times =
            Vec::from_iter((0..=segments).map(|node| period * node as f64 / segments as f64));
        Ok(Profile::build(
            shape,
            &times,
            &self.integrator.equation.parameters,
            |segment, u, x| {
                x.copy_from_slice(&states[segment + u as usize]);
            },
        ))
    }

    /// A step of the problem's own, with one of half its length for the middle.
    fn own_step(&mut self, length: f64) -> Result<f64, Failure> {
        self.samples.clear();
        for part in [0.0, 0.5 * length, length] {
            let mut x = self.x.clone();
            self.integrator.step(&mut x, [self.time, part])?;
            self.samples.push(Sample {
                time: self.time + part,
                weight: 0.0,
                x,
            });
        }
        self.x.clone_from(&self.samples[2].x);
        Ok(length)
    }

    fn controlled_step(&mut self, order: i32, most: f64) -> Result<f64, Failure> {
        let units = variations(&self.ranges, self.sizes)
            .into_iter()
            .zip(self.sizes);
        self.control.units = units
            .map(|(moved, size)| moved.max(LEAST_MOVE * size))
            .collect();
        if self.steps >= LONGEST_STEP.0 {
            self.control.next = self.control.next.min(LONGEST_STEP.1 * self.time);
        }
        let step = self
            .control
            .step(self.integrator, order, &mut self.x, [self.time, most])?;
        self.ranges
            .iter_mut()
            .zip(&self.x)
            .for_each(|(range, &x)| *range = [range[0].min(x), range[1].max(x)]);
        self.samples = step.doubled.samples;
        if matches!(self.integrator.method, Method::Explicit)
            && (self.steps + 1).is_multiple_of(STIFFNESS_CHECK)
            && step.length > stable_step(self.integrator, &self.x, self.time + step.length)?
        {
            self.integrator.method = Method::Implicit(Algebra::of(
                &mut self.integrator.equation,
                &self.x,
                self.may_be_dense,
            )?);
        }
        Ok(step.length)
    }
}

impl Simulation for Simulator<'_, '_> {
    fn step(&mut self, most: f64) -> Result<f64, Failure> {
        let length = match (self.integrator.order(), &self.integrator.method) {
            (Some(order), _) => self.controlled_step(order, most)?,
            (_, &Method::Own(longest)) => self.own_step(longest.min(most))?,
            _ => 0.0,
        };
        (self.time, self.steps) = (self.time + length, self.steps + 1);
        Ok(length)
    }

    /// By the polynomial through the samples. An implicit step has one for each half.
    fn state(&self, u: f64, x: &mut [f64]) {
        // To the bit, or the next step would seem to cross a plane through this point.
        if u == 1.0 {
            return x.copy_from_slice(&self.x);
        }
        let (all, middle) = (&self.samples[..], self.samples.len() / 2);
        let time = all[0].time + u * (all[all.len() - 1].time - all[0].time);
        let samples = match all.len() {
            3 => all,
            _ if u < 0.5 => &all[..=middle],
            _ => &all[middle..],
        };
        x.copy_from_slice(&samples[0].x);
        for (index, sample) in samples.iter().enumerate().skip(1) {
            let others = samples
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != index);
            let weight: f64 = others
                .map(|(_, other)| (time - other.time) / (sample.time - other.time))
                .product();
            // A step can be so short that its times are the same.
            if weight.is_finite() {
                axpy(weight, &sample.x, x);
                axpy(-weight, &samples[0].x, x);
            }
        }
    }
}
