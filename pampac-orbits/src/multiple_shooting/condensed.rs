//! The linear systems of Newton's method, condensed to the start of the orbit.
//!
//! With Gⱼ and Bⱼ the derivatives of segment j by its start and by p, which is the period's logarithm and the parameters,
//!
//! ```text
//! dxⱼ₊₁ = Gⱼ dxⱼ + Bⱼ dp − fⱼ.                    (1)
//! ```
//!
//! A *sweep* of (1) gives all of d from dx₀ and dp. For those, GMRES solves the equations that are left: the closure of the orbit,
//! its phases, and the border. It needs about one sweep for each multiplier that is not small, however many segments there are.
//!
//! On an unstable orbit a sweep amplifies its errors. It is then *cut* at some nodes, whose dxⱼ are further unknowns of GMRES.

use pampac_core::{Failure, axis, axpy, dot, norm};

use super::constraints::Constraints;
use super::least_squares::Space;
use super::schedule::mismatch;
use super::trajectory::{Derivatives, cuts};
use crate::integrate::integrator::Integrator;

/// The relative residual of a Newton step. Further digits cost few sweeps, since the multipliers fall off fast.
pub const FORCING: f64 = 1e-4;
/// A sweep is this many times as accurate as the solve that it serves.
const SWEEP_MARGIN: f64 = 30.0;
/// No solve aims below this, which is the noise of differences.
const FINEST: f64 = 1e-8;
/// A sweep is cut where a change has grown by this factor.
const MOST_GROWTH: f64 = 300.0;
/// The most directions: at least, and at most. In between they take `SPACE_ENTRIES`, which is 512 MiB.
const DIRECTIONS: [usize; 2] = [60, 600];
const SPACE_ENTRIES: usize = 1 << 26;
/// A solve that ends with this relative residual still makes a useful step.
const USABLE: f64 = 1e-2;

/// The bordered Jacobian at one z, and what its solves have learnt.
pub struct Condensed {
    pub derivatives: Derivatives,
    /// The conditions on the phases and then the border, as rows of length 1.
    rows: Vec<Vec<f64>>,
    /// The factor by which the border was multiplied for that.
    border_factor: f64,
    /// The nodes at which sweeps start, of which the first is 0.
    starts: Vec<usize>,
    /// Its vectors have the scaled state at each of those, and then p.
    space: Space,
}

/// The result of a sweep.
struct Sweep {
    d: Vec<f64>,
    /// The equations that are left, less their right-hand sides.
    rest: Vec<f64>,
    /// Where it has grown too much.
    cuts: Vec<usize>,
}

/// What a solve needs beside the matrix.
pub struct Context<'c, 'a> {
    pub integrator: &'c mut Integrator<'a>,
    pub constraints: &'c Constraints,
}

impl Condensed {
    /// `rows` are the derivatives of the conditions on the phases.
    pub fn new(derivatives: Derivatives, rows: Vec<Vec<f64>>) -> Self {
        Self {
            derivatives,
            rows,
            border_factor: 1.0,
            starts: vec![0],
            space: Space::default(),
        }
    }

    /// Borders the matrix by this row, which has this length.
    pub fn border(&mut self, normal: &[f64], length: f64) {
        self.rows
            .truncate(1 + self.derivatives.trajectory.shape.extras);
        self.rows
            .push(normal.iter().map(|entry| entry / length).collect());
        (self.border_factor, self.space) = (length.recip(), Space::default());
    }

    /// The d with Jd = `f` whose product with the border is `along`, to the relative residual `eta`.
    pub fn solve(
        &mut self,
        context: &mut Context<'_, '_>,
        f: &[f64],
        along: f64,
        eta: f64,
    ) -> Result<Vec<f64>, Failure> {
        let (eta, rhs) = (
            eta.clamp(FINEST, FORCING),
            [f, &[along * self.border_factor]].concat(),
        );
        let strictness = self.derivatives.trajectory.strictness(context.integrator);
        let (error, usual) = (
            eta / SWEEP_MARGIN / strictness,
            FORCING / SWEEP_MARGIN / strictness,
        );
        loop {
            let none =
                vec![0.0; self.starts.len() * context.constraints.weights.len() + self.rows.len()];
            let b = Vec::from_iter(
                self.sweep(context, &none, Some(&rhs), error)?
                    .rest
                    .iter()
                    .map(|rest| -rest),
            );
            let goal = (eta / strictness).max(FINEST) * norm(&b).min(norm(&rhs));
            let Some(reduced) = self.minimise(context, &b, [goal, usual])? else {
                continue;
            };
            let Sweep { mut d, rest, .. } = self.sweep(context, &reduced, Some(&rhs), error)?;
            // The space was built for a Newton step. One round of refinement makes up for the errors of its sweeps.
            if eta < FORCING && norm(&rest) > goal {
                let Some(correction) = self.minimise(context, &rest, [goal, usual])? else {
                    continue;
                };
                axpy(
                    -1.0,
                    &self.sweep(context, &correction, None, usual)?.d,
                    &mut d,
                );
            }
            return Ok(d);
        }
    }

    /// Solves the equations that are left, until their residual is `goal`, by sweeps with this relative `error`.
    /// `None` if the sweeps have had to be cut anew.
    fn minimise(
        &mut self,
        context: &mut Context<'_, '_>,
        b: &[f64],
        [goal, error]: [f64; 2],
    ) -> Result<Option<Vec<f64>>, Failure> {
        let (len, parameters) = (b.len(), self.rows.len());
        let most = (SPACE_ENTRIES / (2 * len)).clamp(DIRECTIONS[0], DIRECTIONS[1]);
        // The axes of p come first. The images of all but λ's are the shifts along the orbit and its symmetries.
        let mut seeds = Vec::new();
        if self.space.directions.count() == 0 {
            seeds.extend((0..parameters).map(|index| (axis(len, len - 1 - index), index > 0)));
        }
        let mut residual = self.space.residual(b);
        while norm(&residual) > goal {
            let (count, seed) = (self.space.directions.count(), seeds.pop());
            let has_grown = match &seed {
                Some((seed, _)) => self.space.directions.grow(seed.clone()),
                // Where the residual has not changed, an image leads on.
                None => {
                    let Space {
                        directions, images, ..
                    } = &mut self.space;
                    let mut images = (0..count).rev().map(|index| images.get(index).to_vec());
                    count < most
                        && (directions.grow(residual.clone())
                            || images.any(|image| directions.grow(image)))
                }
            };
            if has_grown {
                let direction = self.space.directions.get(count).to_vec();
                let Sweep { rest, cuts, .. } = self.sweep(context, &direction, None, error)?;
                if count >= parameters && !cuts.is_empty() {
                    self.starts.extend(cuts);
                    self.starts.sort_unstable();
                    self.space = Space::default();
                    return Ok(None);
                }
                if matches!(seed, Some((_, true))) && !context.integrator.equation.is_forced() {
                    seeds.insert(0, (rest.clone(), false));
                }
                if self.space.complete(rest) {
                    residual = self.space.residual(b);
                    continue;
                }
            }
            match norm(&residual) / norm(b) {
                _ if seed.is_some() => {}
                relative if relative <= USABLE => break,
                relative => return Err(Failure::gmres(count < most, relative)),
            }
        }
        Ok(Some(self.space.solution(b)))
    }

    /// (1) from the `reduced` unknowns, with the right-hand side of all equations or without, to this relative error.
    fn sweep(
        &mut self,
        context: &mut Context<'_, '_>,
        reduced: &[f64],
        rhs: Option<&[f64]>,
        error: f64,
    ) -> Result<Sweep, Failure> {
        let trajectory = self.derivatives.trajectory.clone();
        let (shape, segments, weights) = (
            trajectory.shape,
            trajectory.schedule.segments,
            &context.constraints.weights,
        );
        let (n, unknowns) = (shape.order, trajectory.z.len());
        let (states, scaled) = reduced.split_at(self.starts.len() * n);
        let sizes = std::iter::once(&1.0).chain(&context.integrator.equation.sizes[n..]);
        let change = Vec::from_iter(scaled.iter().zip(sizes).map(|(scaled, size)| scaled * size));
        let given = |index: usize| rhs.map_or(0.0, |rhs| rhs[index]);
        let (mut d, mut rest, mut found) =
            (vec![0.0; unknowns], vec![0.0; reduced.len()], Vec::new());
        for (group, &first) in self.starts.iter().enumerate() {
            let last = self.starts.get(group + 1).copied().unwrap_or(segments);
            let mut v = Vec::from_iter(
                states[group * n..][..n]
                    .iter()
                    .zip(weights)
                    .map(|(v, weight)| v / weight),
            );
            let mut lengths = vec![context.integrator.equation.length(&v)];
            for segment in first..last {
                d[shape.node(segment, 0)].copy_from_slice(&v);
                self.derivatives
                    .propagate(context.integrator, segment, &mut v, &change, error)?;
                if let Some(rhs) = rhs {
                    let f = &rhs[mismatch(shape, segment, segments)];
                    (0..n).for_each(|i| v[i] -= f[i] / weights[i]);
                }
                lengths.push(context.integrator.equation.length(&v));
            }
            // What starts from nothing shows no growth.
            if lengths[0] > 0.0 {
                found.extend(cuts(&lengths, MOST_GROWTH).iter().map(|cut| first + cut));
            }
            match last < segments {
                true => (0..n).for_each(|i| {
                    rest[(group + 1) * n + i] = v[i] * weights[i] - states[(group + 1) * n + i]
                }),
                false => d[shape.node(segments, 0)].copy_from_slice(&v),
            }
        }
        d[0] = change[0];
        (0..segments).for_each(|segment| {
            d[(segment + 1) * shape.stride()] = change[0] + given(segment * shape.stride())
        });
        d[unknowns - shape.extras - 1..].copy_from_slice(&change[1..]);

        let closure = mismatch(shape, segments, segments);
        context.constraints.closure(
            [&d[shape.node(0, 0)], &d[shape.node(segments, 0)]],
            0.0,
            &mut rest[..n],
        );
        (0..n).for_each(|i| rest[i] -= given(closure.start + i));
        for (index, row) in self.rows.iter().enumerate() {
            rest[states.len() + index] = dot(row, &d) - given(closure.end + index);
        }
        Ok(Sweep {
            d,
            rest,
            cuts: found,
        })
    }
}
