//! Integrates a flow by Radau's collocation, one interval after another. It is implicit, so stiff and algebraic equations work.

use pampac_core::{Failure, Shape, short};

use super::elimination::divide;
use super::equations::{algebraic_count, fill_row};
use super::resolution::{FEWEST, errors, stretch};
use super::stages::{Differences, Mass, Stages};
use crate::mesh::basis::{DEGREE, RADAU};
use crate::mesh::conditions::refusal;
use crate::mesh::extents::units;
use crate::mesh::flow::Flow;
use crate::mesh::profile::Profile;
use crate::mesh::settling::Simulation;

/// The error of a step, relative to the recent variation of the state. That will do to see it settle.
const TOLERANCE: f64 = 1e-4;
/// Newton's method ends at an update of this fraction of that, or fails after so many.
const NEWTON: (f64, usize) = (0.1, 8);
/// The first step that is tried. Steps change by a factor in each, so it hardly matters.
const FIRST_STEP: f64 = 1e-3;
/// The factor on a step that has failed.
const SHORTENING: f64 = 0.25;
/// So many failures in a row shorten it by 36 orders of magnitude.
const MOST_FAILURES: usize = 60;
/// The recent ranges shrink by this fraction in each step, so that a decaying oscillation stays resolved.
const FORGETTING: f64 = 0.005;
/// An algebraic variable jumps to its value in a first step of this fraction of one that has converged.
const JUMP: f64 = 1e-9;
/// The state has blown up at this many times its size.
const BLOW_UP: f64 = 1e30;

pub struct Stepper<'s, 'a> {
    flow: &'s mut Flow<'a>,
    mass: Mass,
    stages: Stages,
    sizes: &'s [f64],
    ranges: Vec<[f64; 2]>,
    /// The latest step, as a whole z of one interval.
    latest: Vec<f64>,
    time: f64,
    next_step: f64,
    tolerance: f64,
}

impl<'s, 'a> Stepper<'s, 'a> {
    /// From this state at t = 0.
    pub fn new(
        flow: &'s mut Flow<'a>,
        (state, lambda): (&[f64], f64),
        sizes: &'s [f64],
    ) -> Result<Self, Failure> {
        let shape = Shape {
            order: state.len(),
            degree: DEGREE,
            extras: 0,
        };
        let latest = Profile::build(shape, &[0.0, 1.0], &[lambda], |_, _, x| {
            x.copy_from_slice(state)
        });
        let (mass, stages) = (
            Mass::of(flow, Profile::new(shape, &latest))?,
            Stages::default(),
        );
        let ranges = state.iter().map(|&x| [x, x]).collect();
        let mut stepper = Self {
            flow,
            mass,
            stages,
            sizes,
            ranges,
            latest,
            time: 0.0,
            next_step: FIRST_STEP,
            tolerance: TOLERANCE,
        };
        if stepper.mass != Mass::Identity {
            let mut steps =
                (0..MOST_FAILURES).map(|tries| JUMP * FIRST_STEP * SHORTENING.powi(tries as i32));
            let jumped = steps.find_map(|dt| stepper.solve(dt).ok());
            let mass = stepper
                .stages
                .mass(&stepper.mass, 0, shape.order)
                .filter(|_| jumped.is_some());
            if let Some(z) =
                jumped.filter(|_| mass.is_some_and(|mass| algebraic_count(mass, sizes) > 0))
            {
                stepper.ranges = Profile::new(shape, &z)
                    .node(1, 0)
                    .iter()
                    .map(|&x| [x, x])
                    .collect();
                stepper.latest = z;
            }
        }
        Ok(stepper)
    }

    fn profile<'z>(&self, z: &'z [f64]) -> Profile<'z> {
        Profile::new(
            Shape {
                order: self.sizes.len(),
                degree: DEGREE,
                extras: 0,
            },
            z,
        )
    }

    /// The whole z of the trajectory over this much further time, to this tolerance.
    pub fn record(
        mut self,
        period: f64,
        tolerance: f64,
        most_steps: usize,
    ) -> Result<Vec<f64>, Failure> {
        self.tolerance = tolerance;
        let (mut z, mut left, stride) = (Vec::new(), period, self.profile(&[]).shape.stride());
        for _ in 0..most_steps {
            self.next_step = self.next_step.min(period / FEWEST as f64);
            // Two even steps are better than one and a sliver.
            left -= self.step(if (self.next_step..2.0 * self.next_step).contains(&left) {
                0.5 * left
            } else {
                left
            })?;
            z.extend(&self.latest[..stride]);
            if left <= 0.0 {
                return Ok([&z[..], &z[..1], &self.latest[stride + 1..]].concat());
            }
        }
        Err(refusal(
            format_args!("one period takes more than {most_steps} time steps"),
            "check the period, and that F is smooth",
        ))
    }

    /// The recent ranges, with those of a step.
    fn ranges_with(&self, z: &[f64]) -> Vec<[f64; 2]> {
        let both = self.profile(z).ranges().into_iter().zip(&self.ranges);
        both.map(|(own, recent)| [own[0].min(recent[0]), own[1].max(recent[1])])
            .collect()
    }

    /// A step of this length, by Newton's method from a state that stands still.
    fn solve(&mut self, dt: f64) -> Result<Vec<f64>, Failure> {
        let (before, n) = (self.profile(&self.latest), self.sizes.len());
        let mut z = Profile::build(before.shape, &[0.0, dt], before.rest(), |_, _, x| {
            x.copy_from_slice(before.node(1, 0))
        });
        // The first node is known, so its column is overwritten by the right-hand side.
        let (shape, width) = (before.shape, DEGREE * n + 1);
        let (columns, mut row) = (
            std::array::from_fn(|node| (node + DEGREE) % (DEGREE + 1) * n),
            vec![0.0; (DEGREE + 1) * n],
        );
        for _ in 0..NEWTON.1 {
            self.stages.place(
                self.flow,
                Profile::new(shape, &z),
                &RADAU,
                &[self.time, self.time + dt],
            );
            self.stages.evaluate(self.flow, &self.mass)?;
            self.stages
                .differentiate(self.flow, &self.mass, Differences::Forward)?;
            let mut a = Vec::with_capacity(DEGREE * n * width);
            for (index, excess) in self.stages.excess.iter().enumerate() {
                let (point, entry) = (index / n, index % n);
                let matrices = (
                    entry,
                    &self.stages.jacobians[point * n * n..],
                    self.stages.mass(&self.mass, point, n),
                );
                fill_row(
                    &mut row,
                    &columns,
                    (&RADAU, point, dt),
                    matrices,
                    (1.0, self.sizes),
                );
                a.extend(&row[..width - 1]);
                a.push(dt * excess);
            }
            let update = divide(&a, DEGREE * n)?;
            for (node, update) in update.chunks(n).enumerate() {
                (z[shape.node(0, node + 1)]
                    .iter_mut()
                    .zip(update)
                    .zip(self.sizes))
                .for_each(|((x, update), size)| *x += update * size);
            }
            let units = units(&self.ranges_with(&z), self.sizes, self.flow.conditions);
            let is_small = |(index, update): (usize, &f64)| {
                update.abs() * self.sizes[index % n] <= NEWTON.0 * self.tolerance * units[index % n]
            };
            if update.iter().enumerate().all(is_small) {
                return Ok(z);
            }
        }
        Err(Failure::recoverable(
            "Newton's method does not converge in a time step",
        ))
    }
}

impl Simulation for Stepper<'_, '_> {
    fn step(&mut self, most: f64) -> Result<f64, Failure> {
        let mut cause = Failure::recoverable("the time step vanishes");
        for _ in 0..MOST_FAILURES {
            let dt = self.next_step.min(most);
            if self.time + dt == self.time && dt < most {
                break;
            }
            let z = match self.solve(dt) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                    return Err(failure);
                }
                Err(failure) => {
                    (cause, self.next_step) = (failure, SHORTENING * dt);
                    continue;
                }
                Ok(z) => z,
            };
            let ranges = self.ranges_with(&z);
            let error = errors(self.profile(&z), &ranges, self.sizes, self.flow.conditions)[0];
            if error > self.tolerance || dt == self.next_step {
                self.next_step = dt * stretch(error, self.tolerance);
            }
            if ranges
                .iter()
                .zip(self.sizes)
                .any(|([low, high], size)| high - low > BLOW_UP * size)
            {
                cause = Failure::recoverable("the state blows up");
                break;
            }
            if error <= self.tolerance {
                let ends = ranges.iter().zip(self.profile(&z).node(1, 0));
                self.ranges = ends
                    .map(|(range, x)| range.map(|end| end + FORGETTING * (x - end)))
                    .collect();
                (self.latest, self.time) = (z, self.time + dt);
                return Ok(dt);
            }
        }
        Err(refusal(
            format_args!(
                "the simulation cannot go beyond t = {}, because {cause}",
                short(self.time, 6)
            ),
            "start from another x or λ, and check the sign of F",
        ))
    }

    fn state(&self, u: f64, x: &mut [f64]) {
        self.profile(&self.latest).state(0, u, x);
    }
}
