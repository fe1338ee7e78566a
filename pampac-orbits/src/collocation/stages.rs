//! The differential equation and its derivatives at the collocation points, which are evaluated all together.
//!
//! At each, the equation is G = f(x, λ, t) − M(x, λ) ẋ = 0. A conservation law takes the place of the equation that it
//! makes redundant, as an algebraic one.

use std::array::from_fn;

use pampac_core::{
    Entries, Failure, Matrix, axis, central_increment, dot, exploring, forward_increment, provided,
    pseudo_random, require_finite,
};

use crate::mesh::basis::{DEGREE, Rule};
use crate::mesh::conditions::Conditions;
use crate::mesh::flow::Flow;
use crate::mesh::profile::{Profile, including};
use crate::mesh::specialised::specialised;

/// An entry that keeps its sign and varies by more than this factor is differenced on the scale of its value, times that factor.
const WIDE: f64 = 10.0;
/// But on no less than this fraction of its size, since the equations have other terms.
const LEAST_SIZE: f64 = 1e-3;
/// To tell whether M is constant, the state and λ are moved by this fraction of their sizes.
const NUDGE: f64 = 1e-3;

/// The mass matrix, with zeros in the rows of the conservation laws.
#[derive(Clone, Debug, PartialEq)]
pub enum Mass {
    Identity,
    /// By rows.
    Constant(Vec<f64>),
    Varying,
}

impl Mass {
    /// As it is at the ends of a profile's intervals, and beside them.
    pub fn of(flow: &mut Flow<'_>, profile: Profile<'_>) -> Result<Self, Failure> {
        let (n, mut z) = (flow.layout.equations, Vec::new());
        flow.layout
            .insert_lambda(profile.node(0, 0), profile.lambda(), &mut z);
        let (v, mut first) = (Vec::from_iter((0..n).map(pseudo_random)), vec![0.0; n]);
        if !provided(flow.system.problem().mass(&z, &v, &mut first))? {
            let is_law = |row: usize| flow.scales.laws.iter().any(|held| held.pivot == row);
            let entries =
                (0..n * n).map(|index| f64::from(index / n == index % n && !is_law(index / n)));
            return Ok(if flow.scales.laws.is_empty() {
                Self::Identity
            } else {
                Self::Constant(entries.collect())
            });
        }
        let (matrix, sizes) = (matrix_at(flow, &z)?, flow.scales.sizes(&flow.stated));
        for interval in 0..profile.intervals() {
            flow.layout
                .insert_lambda(profile.node(interval, 0), profile.lambda(), &mut z);
            z.iter_mut()
                .zip(&sizes)
                .for_each(|(z, size)| *z += NUDGE * size.copysign(*z));
            let mut image = vec![0.0; n];
            if exploring(|| flow.system.problem().mass(&z, &v, &mut image)).is_err()
                || image != first
            {
                return Ok(Self::Varying);
            }
        }
        Ok(Self::Constant(matrix))
    }
}

fn product(flow: &mut Flow<'_>, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
    mv.fill(0.0);
    exploring(|| flow.system.problem().mass(z, v, mv))?;
    flow.scales
        .laws
        .iter()
        .for_each(|held| mv[held.pivot] = 0.0);
    require_finite(mv, "the mass matrix")
}

fn matrix_at(flow: &mut Flow<'_>, z: &[f64]) -> Result<Vec<f64>, Failure> {
    let n = flow.layout.equations;
    let (mut matrix, mut column) = (vec![0.0; n * n], vec![0.0; n]);
    for j in 0..n {
        product(flow, z, &axis(n, j), &mut column)?;
        (0..n).for_each(|i| matrix[i * n + j] = column[i]);
    }
    Ok(matrix)
}

/// How accurate the differences are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Differences {
    Forward,
    Central,
    /// Forward, with a longer increment, for a matrix that is to be differenced again.
    Nested,
}

/// The increment of [`Differences::Nested`], as a fraction of a size.
pub fn nested_increment(accuracy: f64) -> f64 {
    accuracy.powf(0.4)
}

/// One entry, vector or matrix after another, for each collocation point.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    /// The user's z.
    pub points: Vec<f64>,
    pub times: Vec<f64>,
    /// ẋ.
    pub velocities: Vec<f64>,
    /// f, and G.
    pub forces: Vec<f64>,
    pub excess: Vec<f64>,
    /// ∂G/∂x, by rows.
    pub jacobians: Vec<f64>,
    /// M, likewise, if that varies.
    pub masses: Vec<f64>,
    /// Whether the problem has turned out to give no derivative.
    lacks_derivative: bool,
}

impl Stages {
    /// Puts the points on a profile, whose intervals begin at these times.
    pub fn place(&mut self, flow: &Flow<'_>, profile: Profile<'_>, rule: &Rule, times: &[f64]) {
        let (n, count, lambda) = (
            profile.shape.order,
            DEGREE * profile.intervals(),
            flow.layout.lambda_index,
        );
        self.points.resize(count * (n + 1), 0.0);
        self.velocities.resize(count * n, 0.0);
        self.times.resize(count, 0.0);
        specialised(
            n,
            #[inline(always)]
            |n| {
                let (stride, of_lambda) = (DEGREE * n + 1, profile.lambda());
                let intervals = (self.points.chunks_exact_mut(DEGREE * (n + 1)))
                    .zip(self.velocities.chunks_exact_mut(DEGREE * n))
                    .zip(self.times.as_chunks_mut::<DEGREE>().0);
                for (interval, ((points, velocities), own_times)) in intervals.enumerate() {
                    let (own, ends) = (
                        &profile.z[interval * stride..][..=stride + n],
                        &times[interval..][..2],
                    );
                    let rate = own[0].exp().recip();
                    *own_times = from_fn(|k| ends[0] + rule.points[k] * (ends[1] - ends[0]));
                    for entry in 0..n {
                        // Measured from the first node, a large mean causes no rounding.
                        let (first, mut values, mut slopes) =
                            (own[1 + entry], [0.0; DEGREE], [0.0; DEGREE]);
                        for node in 1..=DEGREE {
                            let change = own[1 + node * n + node / DEGREE + entry] - first;
                            values = from_fn(|k| values[k] + rule.values[node][k] * change);
                            slopes = from_fn(|k| slopes[k] + rule.slopes[node][k] * change);
                        }
                        for k in 0..DEGREE {
                            points[k * (n + 1) + entry + usize::from(entry >= lambda)] =
                                first + values[k];
                            velocities[k * n + entry] = rate * slopes[k];
                        }
                    }
                    (0..DEGREE).for_each(|k| points[k * (n + 1) + lambda] = of_lambda);
                }
            },
        );
    }

    /// Finds f and G.
    pub fn evaluate(&mut self, flow: &mut Flow<'_>, mass: &Mass) -> Result<(), Failure> {
        let n = flow.layout.equations;
        self.forces.resize(self.velocities.len(), 0.0);
        flow.forces(&self.points, &self.times, &mut self.forces)?;
        for held in &flow.scales.laws {
            let mut x = vec![0.0; n];
            for (z, f) in self
                .points
                .chunks_exact(n + 1)
                .zip(self.forces.chunks_exact_mut(n))
            {
                flow.layout.extract(z, &mut x);
                f[held.pivot] = held.law.total - dot(&held.law.weights, &x);
            }
        }
        self.excess.clone_from(&self.velocities);
        let each = self
            .excess
            .chunks_exact_mut(n)
            .zip(self.velocities.chunks_exact(n));
        match mass {
            Mass::Identity => {}
            Mass::Constant(matrix) => each.for_each(|(mv, v)| {
                mv.iter_mut()
                    .zip(matrix.chunks_exact(n))
                    .for_each(|(mv, row)| *mv = dot(row, v))
            }),
            Mass::Varying => each
                .zip(self.points.chunks_exact(n + 1))
                .try_for_each(|((mv, v), z)| product(flow, z, v, mv))?,
        }
        self.excess
            .iter_mut()
            .zip(&self.forces)
            .for_each(|(inertia, f)| *inertia = f - *inertia);
        Ok(())
    }

    /// M at a point, by rows, unless it is the identity. One that varies is known after [`differentiate`](Self::differentiate).
    pub fn mass<'m>(&'m self, mass: &'m Mass, point: usize, n: usize) -> Option<&'m [f64]> {
        match mass {
            Mass::Identity => None,
            Mass::Constant(matrix) => Some(matrix),
            Mass::Varying => Some(&self.masses[point * n * n..][..n * n]),
        }
    }

    /// After [`evaluate`](Self::evaluate), finds ∂G/∂x and M. Returns the relative error of the former.
    pub fn differentiate(
        &mut self,
        flow: &mut Flow<'_>,
        mass: &Mass,
        differences: Differences,
    ) -> Result<f64, Failure> {
        let (n, count, accuracy) = (
            flow.layout.equations,
            self.times.len(),
            flow.problem().accuracy(),
        );
        self.jacobians.resize(count * n * n, 0.0);
        flow.work.jacobian_products += (count * n) as u64;
        if *mass == Mass::Varying {
            let matrices = self.points.chunks_exact(n + 1).map(|z| matrix_at(flow, z));
            self.masses = matrices.collect::<Result<Vec<_>, _>>()?.concat();
        } else if flow.conditions == Conditions::Periodic && !self.lacks_derivative {
            self.lacks_derivative = !provided(exploring(|| self.ask_problem(flow)))?;
            if !self.lacks_derivative {
                return Ok(accuracy);
            }
        }
        let (sizes, mut moved) = (flow.sizes().0, self.without_matrices());
        let (fraction, error) = match differences {
            Differences::Forward => (forward_increment(accuracy), forward_increment(accuracy)),
            Differences::Nested => (nested_increment(accuracy), nested_increment(accuracy)),
            Differences::Central => (
                central_increment(accuracy),
                central_increment(accuracy).powi(2),
            ),
        };
        let mut behind = self.varying_part(mass).clone();
        for (column, &size) in sizes.iter().enumerate() {
            let index = flow.layout.state_index(column);
            let values = Vec::from_iter(self.points.chunks_exact(n + 1).map(|z| z[index]));
            let increments = increments(&values, size, fraction);
            let mut evaluate = |moved: &mut Self, side: f64| {
                let entries = moved.points.chunks_exact_mut(n + 1);
                entries
                    .zip(values.iter().zip(&increments))
                    .for_each(|(z, (x, increment))| z[index] = x + side * increment);
                if side == 0.0 {
                    Ok(())
                } else {
                    moved.evaluate(flow, mass)
                }
            };
            let width = if differences == Differences::Central {
                evaluate(&mut moved, -1.0)?;
                behind.clone_from(moved.varying_part(mass));
                2.0
            } else {
                1.0
            };
            evaluate(&mut moved, 1.0)?;
            let ahead = moved.varying_part(mass);
            let changes = ahead
                .chunks_exact(n)
                .zip(behind.chunks_exact(n))
                .zip(&increments);
            for (jacobian, ((ahead, behind), increment)) in
                self.jacobians.chunks_exact_mut(n * n).zip(changes)
            {
                let factor = (width * increment).recip();
                (0..n).for_each(|row| {
                    jacobian[row * n + column] = (ahead[row] - behind[row]) * factor
                });
            }
            evaluate(&mut moved, 0.0)?;
        }
        Ok(error)
    }

    /// The part of G that x and λ enter. Where that is f alone, its differences are free of the rounding of Mẋ.
    pub fn varying_part(&self, mass: &Mass) -> &Vec<f64> {
        if *mass == Mass::Varying {
            &self.excess
        } else {
            &self.forces
        }
    }

    /// The same points, to be moved.
    pub fn without_matrices(&self) -> Self {
        Self {
            points: self.points.clone(),
            times: self.times.clone(),
            velocities: self.velocities.clone(),
            ..Self::default()
        }
    }

    /// Takes ∂f/∂x from whichever of its derivatives the problem has.
    fn ask_problem(&mut self, flow: &mut Flow<'_>) -> Result<(), Failure> {
        let (layout, sign) = (flow.layout, flow.problem().dynamics().sign());
        let (n, problem) = (layout.equations, flow.system.problem());
        let mut columns = vec![0.0; n * (n + 1)];
        for (z, jacobian) in self
            .points
            .chunks_exact(n + 1)
            .zip(self.jacobians.chunks_exact_mut(n * n))
        {
            problem.linearize(z)?;
            columns.fill(0.0);
            let (mut matrix, mut entries) = (Matrix::new(&mut columns, n, n), Entries::default());
            if provided(problem.jacobian(z, &mut matrix))? {
            } else if provided(problem.sparse_jacobian(z, &mut entries))? {
                entries.places(n).map(drop)?;
                entries.iter().for_each(|(row, column, value)| {
                    matrix[(row, layout.state_index(column))] += value
                });
            } else {
                for index in (0..n).map(|column| layout.state_index(column)) {
                    problem.jacobian_product(z, &axis(n + 1, index), matrix.column_mut(index))?;
                }
            }
            (0..n * n).for_each(|entry| {
                jacobian[entry] = sign * matrix[(entry / n, layout.state_index(entry % n))]
            });
            for held in &flow.scales.laws {
                (0..n).for_each(|column| {
                    jacobian[held.pivot * n + column] = -held.law.weights[column]
                });
            }
        }
        require_finite(&self.jacobians, "the Jacobian")
    }
}

/// The increment for each value of an entry of this size. They lead away from zero, where the domain of F most often ends.
fn increments(values: &[f64], size: f64, fraction: f64) -> Vec<f64> {
    let [least, greatest] = values.iter().fold([f64::MAX, f64::MIN], including);
    let is_wide = least > 0.0 && greatest > WIDE * least;
    let increment = |&x: &f64| {
        let size = if is_wide {
            (WIDE * x).clamp(LEAST_SIZE * size, size)
        } else {
            size
        };
        // F is smooth over a size, so a larger |x| only adds noise, and counts by its square root.
        (x + (fraction * (size * size.max(x.abs())).sqrt()).copysign(x)) - x
    };
    values.iter().map(increment).collect()
}
