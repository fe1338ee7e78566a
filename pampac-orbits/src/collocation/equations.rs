//! The equations of collocation on one mesh, and their Jacobian.
//!
//! Interval j, of length h = exp ηⱼ, has an equation at each collocation point,
//!
//! ```text
//! h (M ẋ − f) = 0,                    (1)
//! ```
//!
//! and one that [pins](super::pins) its end. The boundary conditions follow, with one more for the η.

use pampac_core::{Failure, Mesh, Shape, dot, forward_increment, norm};

use super::boundary;
use super::condensation::Condensation;
use super::elimination::subtract;
use super::pins::pins;
use super::stages::{Differences, Mass, Stages};
use crate::mesh::basis::{DEGREE, GAUSS, RADAU, Rule};
use crate::mesh::conditions::Conditions;
use crate::mesh::flow::Flow;
use crate::mesh::profile::Profile;
use crate::mesh::specialised::specialised;

/// A mass matrix is singular if a pivot is below this, with its rows scaled to 1.
const SINGULAR: f64 = 1e-11;

/// What follows from a mesh and the problem.
pub struct Equations {
    pub mesh: Mesh,
    pub mass: Mass,
    /// How many of the equations are algebraic.
    pub algebraic: usize,
    pub rule: &'static Rule,
    /// The reference's times, and the weight of each collocation point in a mean over time.
    times: Vec<f64>,
    shares: Vec<f64>,
    /// How often the forcing repeats itself in one period.
    pub rounds: f64,
    /// The factors that bring (1), and then the boundary conditions, to size 1.
    weights: Vec<f64>,
    /// For each interval, the coefficients of its pin: those of ηⱼ, ηⱼ₊₁ and the state.
    pins: Vec<f64>,
    /// The extent of each entry of z that is a state, and 1 for the others.
    units: Vec<f64>,
}

/// How many equations are algebraic under this mass matrix.
pub fn algebraic_count(mass: &[f64], extents: &[f64]) -> usize {
    let (n, mut rank) = (extents.len(), 0);
    let mut a = Vec::from_iter(
        mass.iter()
            .zip(extents.iter().cycle())
            .map(|(entry, extent)| entry * extent),
    );
    for row in a.chunks_exact_mut(n) {
        let greatest = row
            .iter()
            .fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
        row.iter_mut().for_each(|entry| *entry /= greatest);
    }
    // Gram and Schmidt's method, which drops the rows that are used up.
    for row in 0..n {
        let mut own = a[row * n..][..n].to_vec();
        (0..2).for_each(|_| {
            a.chunks_exact(n)
                .take(rank)
                .for_each(|other| subtract(dot(other, &own), other, &mut own))
        });
        let length = norm(&own);
        if length > SINGULAR {
            (0..n).for_each(|column| a[rank * n + column] = own[column] / length);
            rank += 1;
        }
    }
    n - rank
}

/// Fills a row of the derivative of (1) in the nodes, which have these first columns and are measured by the extents.
#[inline(always)]
pub fn fill_row(
    row: &mut [f64],
    columns: &[usize; DEGREE + 1],
    (rule, point, length): (&Rule, usize, f64),
    (entry, jacobian, mass): (usize, &[f64], Option<&[f64]>),
    (weight, extents): (f64, &[f64]),
) {
    let n = extents.len();
    for (node, &column) in columns.iter().enumerate() {
        let (value, slope) = (
            -weight * length * rule.values[node][point],
            weight * rule.slopes[node][point],
        );
        let own = &mut row[column..column + n];
        for ((own, entry), extent) in own.iter_mut().zip(&jacobian[entry * n..][..n]).zip(extents) {
            *own = value * entry * extent;
        }
        match mass {
            None => own[entry] += slope * extents[entry],
            Some(mass) => (0..n).for_each(|column| {
                own[column] += slope * mass[entry * n + column] * extents[column]
            }),
        }
    }
}

impl Equations {
    pub fn new(flow: &mut Flow<'_>, mesh: Mesh) -> Result<Self, Failure> {
        let (reference, n) = (Profile::new(mesh.shape, &mesh.reference), mesh.shape.order);
        let (mass, times, mut stages) = (
            Mass::of(flow, reference)?,
            reference.times(),
            Stages::default(),
        );
        let (mut weights, mut algebraic) = (
            Vec::from_iter(mesh.extents.iter().map(|extent| extent.recip())),
            0,
        );
        let length = |row: &[f64]| {
            row.iter()
                .zip(mesh.extents.iter().cycle())
                .map(|(entry, extent)| (entry * extent).abs())
                .sum::<f64>()
        };
        let reciprocal = |size: f64| if size.is_normal() { size.recip() } else { 1.0 };
        weights.extend_from_within(..);
        stages.place(flow, reference, &GAUSS, &times);
        if mass != Mass::Identity {
            stages.evaluate(flow, &mass)?;
            stages.differentiate(flow, &mass, Differences::Forward)?;
            let matrix = stages.mass(&mass, 0, n).unwrap_or_default();
            algebraic = algebraic_count(matrix, &mesh.extents);
            for (entry, row) in matrix.chunks(n).enumerate() {
                let rows = stages.jacobians.chunks(n).skip(entry).step_by(n);
                let forces = || {
                    rows.map(length).fold(0.0, f64::max) * reference.period()
                        / reference.intervals() as f64
                };
                weights[entry] = reciprocal(
                    Some(length(row))
                        .filter(|size| *size > 0.0)
                        .unwrap_or_else(forces),
                );
            }
        }
        let rule = if algebraic > 0 { &*RADAU } else { &*GAUSS };
        let (period, mut rounds) = (reference.period(), 1.0);
        let shares = times.windows(2).flat_map(|ends| {
            rule.weights
                .map(|weight| weight * (ends[1] - ends[0]) / period)
        });
        match flow.conditions {
            Conditions::Periodic => {}
            Conditions::Forced => {
                rounds = (period / flow.forcing_period(reference.lambda())?).round()
            }
            Conditions::Boundary => {
                let (ends, inner) = (
                    boundary::boundary_gradients(flow, reference)?,
                    boundary::integrand_gradients(flow, &stages)?,
                );
                let integrals = flow.problem().integrals();
                let of_integral = |index: usize| {
                    (inner.chunks(n + 1).skip(index).step_by(integrals))
                        .map(|row| length(&row[..n]))
                        .fold(0.0, f64::max)
                };
                let sizes = ends
                    .chunks(2 * n + 1)
                    .map(|row| length(&row[..2 * n]))
                    .chain((0..integrals).map(of_integral));
                weights.splice(n.., sizes.map(reciprocal));
            }
        }
        let (pins, shares) = (pins(&mesh, flow.conditions), shares.collect());
        let mut units = vec![1.0; mesh.reference.len()];
        for index in 0..=DEGREE * reference.intervals() {
            units[mesh.shape.node(index / DEGREE, index % DEGREE)].copy_from_slice(&mesh.extents);
        }
        Ok(Self {
            units,
            mesh,
            mass,
            algebraic,
            rule,
            times,
            shares,
            rounds,
            weights,
            pins,
        })
    }

    pub fn profile<'z>(&self, z: &'z [f64]) -> Profile<'z> {
        Profile::new(self.mesh.shape, z)
    }

    /// The factor by which time has stretched since the reference, if the conditions prescribe that.
    fn stretch(&self, flow: &mut Flow<'_>, lambda: f64) -> Result<f64, Failure> {
        let period = self.times[self.times.len() - 1];
        Ok(match flow.conditions {
            Conditions::Periodic => 1.0,
            Conditions::Forced => self.rounds * flow.forcing_period(lambda)? / period,
            Conditions::Boundary => period.recip(),
        })
    }

    /// Evaluates the differential equation on z.
    pub fn evaluate(
        &self,
        flow: &mut Flow<'_>,
        z: &[f64],
        stages: &mut Stages,
    ) -> Result<(), Failure> {
        let stretch = self.stretch(flow, self.profile(z).lambda())?;
        let times = Vec::from_iter(self.times.iter().map(|time| stretch * time));
        stages.place(flow, self.profile(z), self.rule, &times);
        stages.evaluate(flow, &self.mass)
    }

    /// Fills `f` with the residual, from the stages of z.
    pub fn residual(
        &self,
        flow: &mut Flow<'_>,
        z: &[f64],
        stages: &Stages,
        f: &mut [f64],
    ) -> Result<(), Failure> {
        let (profile, shape, reference) = (self.profile(z), self.mesh.shape, &self.mesh.reference);
        let (n, stride, intervals) = (shape.order, shape.stride(), profile.intervals());
        let (inner, last) = f.split_at_mut(intervals * stride);
        let change = |index: usize| z[index] - reference[index];
        for (interval, f) in inner.chunks_exact_mut(stride).enumerate() {
            let (length, excess) = (
                profile.length(interval),
                &stages.excess[interval * (stride - 1)..],
            );
            for (entry, weight) in self.weights[..n].iter().enumerate() {
                (0..DEGREE)
                    .for_each(|k| f[k * n + entry] = -length * weight * excess[k * n + entry]);
            }
            let (pin, end) = (
                &self.pins[interval * (n + 2)..][..n + 2],
                (interval + 1) * stride,
            );
            f[stride - 1] = pin[0] * change(interval * stride)
                + (0..=n)
                    .map(|entry| pin[1 + entry] * change(end + entry))
                    .sum::<f64>();
        }
        last[0] = match flow.conditions {
            Conditions::Periodic => change(intervals * stride) - change(0),
            _ => change(0) - self.stretch(flow, profile.lambda())?.ln(),
        };
        let conditions = match flow.conditions {
            Conditions::Boundary => boundary::conditions(flow, profile, stages, &self.shares)?,
            _ => profile
                .node(intervals, 0)
                .iter()
                .zip(profile.node(0, 0))
                .map(|(end, start)| end - start)
                .collect(),
        };
        (0..n).for_each(|entry| last[1 + entry] = self.weights[n + entry] * conditions[entry]);
        Ok(())
    }

    /// ∂G/∂λ at each collocation point, and the derivative of the logarithm of a prescribed period.
    fn lambda_derivative(
        &self,
        flow: &mut Flow<'_>,
        lambda: f64,
        stages: &Stages,
    ) -> Result<(Vec<f64>, f64), Failure> {
        let increment =
            forward_increment(flow.problem().accuracy()) * flow.sizes().1.max(lambda.abs());
        let mut difference = |other: f64| {
            let (mut moved, stretch) = (
                stages.without_matrices(),
                self.stretch(flow, other)? / self.stretch(flow, lambda)?,
            );
            moved
                .points
                .iter_mut()
                .skip(flow.layout.lambda_index)
                .step_by(flow.layout.unknowns())
                .for_each(|entry| *entry = other);
            moved.times.iter_mut().for_each(|time| *time *= stretch);
            moved.evaluate(flow, &self.mass)?;
            let changes = moved
                .varying_part(&self.mass)
                .iter()
                .zip(stages.varying_part(&self.mass));
            Ok::<_, Failure>((
                changes
                    .map(|(there, here)| (there - here) / (other - lambda))
                    .collect(),
                stretch.ln() / (other - lambda),
            ))
        };
        match difference(lambda + increment) {
            Err(failure) if !failure.is_fatal() => difference(lambda - increment),
            result => result,
        }
    }

    /// Fills in the Jacobian, from the stages of z and their derivatives. Without a border, λ and the mesh are held.
    pub fn assemble(
        &self,
        flow: &mut Flow<'_>,
        (z, stages): (&[f64], &Stages),
        border: Option<&[f64]>,
        matrix: &mut Condensation,
    ) -> Result<(), Failure> {
        let (profile, shape, extents) = (self.profile(z), self.mesh.shape, &self.mesh.extents[..]);
        let (n, intervals) = (shape.order, profile.intervals());
        let (by_lambda, of_period) = match border {
            Some(_) => self.lambda_derivative(flow, profile.lambda(), stages)?,
            None => (vec![0.0; stages.forces.len()], 0.0),
        };
        let is_boundary = flow.conditions == Conditions::Boundary;
        let integrands = if is_boundary {
            boundary::integrand_gradients(flow, stages)?
        } else {
            Vec::new()
        };
        let integrals = integrands.len() / stages.points.len();
        matrix.reset(n, intervals, integrals + 1);
        specialised(
            n,
            #[inline(always)]
            |n| {
                let (stride, extents) = (DEGREE * n + 1, &extents[..n]);
                // The columns of ηⱼ and of λ, and the first of each node.
                let (start, lambda) = (stride - n - 1, stride + n + 1);
                let columns = std::array::from_fn(|node| match node {
                    0 => start + 1,
                    DEGREE => stride + 1,
                    _ => (node - 1) * n,
                });
                let moves = f64::from(border.is_some());
                for interval in 0..intervals {
                    let (length, mut rows) =
                        (profile.length(interval), matrix.interval(n, interval));
                    for k in 0..DEGREE {
                        let point = interval * DEGREE + k;
                        let (jacobian, mass) = (
                            &stages.jacobians[point * n * n..][..n * n],
                            stages.mass(&self.mass, point, n),
                        );
                        for (entry, row) in rows.by_ref().take(n).enumerate() {
                            let weight = self.weights[entry];
                            fill_row(
                                row,
                                &columns,
                                (self.rule, k, length),
                                (entry, jacobian, mass),
                                (weight, extents),
                            );
                            row[start] =
                                -moves * length * weight * stages.forces[point * n + entry];
                            row[lambda] = -length * weight * by_lambda[point * n + entry];
                        }
                    }
                    for row in rows.by_ref().take(1) {
                        let pin = &self.pins[interval * (n + 2)..];
                        (row[start], row[stride]) = (pin[0], pin[1]);
                        (0..n).for_each(|entry| {
                            row[stride + 1 + entry] = pin[2 + entry] * extents[entry]
                        });
                    }
                    for (index, row) in rows.by_ref().take(integrals).enumerate() {
                        for k in 0..DEGREE {
                            let point = interval * DEGREE + k;
                            let (gradient, weight) = (
                                &integrands[(point * integrals + index) * (n + 1)..],
                                self.shares[point] * self.weights[2 * n - integrals + index],
                            );
                            for (&column, values) in columns.iter().zip(&self.rule.values) {
                                (0..n).for_each(|entry| {
                                    row[column + entry] +=
                                        weight * values[k] * gradient[entry] * extents[entry]
                                });
                            }
                            row[lambda] += weight * gradient[n];
                        }
                    }
                    if let Some((row, border)) = rows.next().zip(border) {
                        // An interval has the end of the mesh only if it is the last.
                        let is_last = interval + 1 == intervals;
                        for (node, &column) in columns
                            .iter()
                            .enumerate()
                            .take(DEGREE + usize::from(is_last))
                        {
                            let entries = border[Shape {
                                order: n,
                                degree: DEGREE,
                                ..shape
                            }
                            .node(interval, node)]
                            .iter()
                            .zip(extents);
                            row[column..]
                                .iter_mut()
                                .zip(entries)
                                .for_each(|(own, (entry, extent))| *own = entry * extent);
                        }
                        row[start] = border[interval * stride];
                        if is_last {
                            (row[stride], row[lambda]) =
                                (border[intervals * stride], border[z.len() - 1]);
                        }
                    }
                }
            },
        );
        let gradients = match is_boundary {
            true => boundary::boundary_gradients(flow, profile)?,
            false => Vec::from_iter((0..n).flat_map(|entry| {
                (0..=2 * n)
                    .map(move |index| f64::from(index == n + entry) - f64::from(index == entry))
            })),
        };
        let mut rows = matrix.boundary();
        for row in rows.by_ref().take(1) {
            match flow.conditions {
                Conditions::Periodic => (row[0], row[n + 1]) = (-1.0, 1.0),
                _ => (row[0], row[2 * n + 2]) = (1.0, -of_period),
            }
        }
        for ((row, gradient), weight) in rows
            .zip(gradients.chunks(2 * n + 1))
            .zip(&self.weights[n..])
        {
            (0..2 * n).for_each(|index| {
                row[1 + index + index / n] = weight * gradient[index] * extents[index % n]
            });
            row[2 * n + 2] = weight * gradient[2 * n];
        }
        Ok(())
    }

    /// Turns a solution of the assembled equations, whose states are measured by the extents, into a change of z.
    pub fn unscale(&self, d: &mut [f64]) {
        d.iter_mut()
            .zip(&self.units)
            .for_each(|(entry, unit)| *entry *= unit);
    }
}
