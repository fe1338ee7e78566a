//! The Floquet multipliers, by Arnoldi's method on the derivatives of the segments.
//!
//! A shift along the orbit, or along a symmetry, has the multiplier 1. It is projected out, as are the directions that a
//! conservation law forbids. How far the segments fail to carry the first of those into itself measures the error of the others.

use pampac_core::{Dynamics, Eigenvalue, Failure, axpy, norm, pseudo_random};
use pampac_krylov::{Eigensystem, Mode, Spectrum, StabilityOptions};

use super::arnoldi::{Arnoldi, Product};
use super::condensed::Context;
use super::least_squares::Basis;
use super::trajectory::{Derivatives, cuts};

/// The relative error of a product: at a point of the curve, and where a bifurcation is being located.
const ERRORS: [f64; 2] = [1e-7, 1e-9];
/// The product is cut into factors that make a change grow by no more than this.
const MOST_GROWTH: f64 = 100.0;
/// A multiplier is taken to be wrong by up to this many residuals, since the matrix need not be normal.
const CONDITION: f64 = 4.0;
/// A start vector is multiplied at least this often before anything is concluded from it.
const LEAST_PRODUCTS: usize = 3;
/// The most vectors: at least, and at most. In between they take `BASIS_ENTRIES`, which is 512 MiB.
const VECTORS: [usize; 2] = [60, 400];
const BASIS_ENTRIES: usize = 1 << 26;
/// The Ritz pairs are looked at whenever the basis has grown by this fraction, since that costs the cube of its size.
const GROWTH_BETWEEN_LOOKS: usize = 8;

/// The monodromy matrix, in the units of a mismatch.
pub struct Monodromy<'m, 'c, 'a> {
    context: &'m mut Context<'c, 'a>,
    derivatives: Derivatives,
    /// The relative error of a product, and that of a step's derivative.
    error: f64,
    step_error: f64,
    /// The node at which each factor begins, and the directions that are left out there.
    factors: Vec<(usize, Basis)>,
}

impl Product for Monodromy<'_, '_, '_> {
    fn apply(&mut self, factor: usize, v: &mut [f64]) -> Result<(), Failure> {
        self.carry(self.segments_of(factor), v).map(drop)
    }

    fn excluded(&self, factor: usize) -> &Basis {
        &self.factors[factor].1
    }
}

impl<'m, 'c, 'a> Monodromy<'m, 'c, 'a> {
    /// It is more accurate if it `locates` a bifurcation.
    pub fn new(context: &'m mut Context<'c, 'a>, derivatives: Derivatives, locates: bool) -> Self {
        let error = ERRORS[usize::from(locates)];
        Self {
            step_error: error / derivatives.trajectory.strictness(context.integrator),
            context,
            derivatives,
            error,
            factors: Vec::new(),
        }
    }

    fn segments(&self) -> usize {
        self.derivatives.trajectory.schedule.segments
    }

    fn segments_of(&self, factor: usize) -> std::ops::Range<usize> {
        self.factors[factor].0
            ..self
                .factors
                .get(factor + 1)
                .map_or(self.segments(), |next| next.0)
    }

    fn scaled(&self, mut v: Vec<f64>) -> Vec<f64> {
        v.iter_mut()
            .zip(&self.context.constraints.weights)
            .for_each(|(v, weight)| *v *= weight);
        v
    }

    /// Carries `v` through some segments, and returns its length at each node.
    pub fn carry(
        &mut self,
        segments: std::ops::Range<usize>,
        v: &mut [f64],
    ) -> Result<Vec<f64>, Failure> {
        let (
            Context {
                integrator,
                constraints,
            },
            none,
        ) = (
            &mut *self.context,
            vec![0.0; self.derivatives.trajectory.shape.extras + 2],
        );
        v.iter_mut()
            .zip(&constraints.weights)
            .for_each(|(v, weight)| *v /= weight);
        let mut lengths = vec![integrator.equation.length(v)];
        for segment in segments {
            self.derivatives
                .propagate(integrator, segment, v, &none, self.step_error)?;
            lengths.push(integrator.equation.length(v));
        }
        v.iter_mut()
            .zip(&constraints.weights)
            .for_each(|(v, weight)| *v *= weight);
        Ok(lengths)
    }

    /// dx/dt at a node. It comes through the segment before, which takes the errors out of its stiff components.
    fn velocity(&mut self, node: usize) -> Result<Vec<f64>, Failure> {
        let [before, earlier] =
            [1, 2].map(|back| (node + self.segments() - back) % self.segments());
        let velocity = self
            .derivatives
            .trajectory
            .velocity(self.context.integrator, earlier)?;
        let mut velocity = self.scaled(velocity);
        self.carry(before..before + 1, &mut velocity)?;
        Ok(velocity)
    }

    /// Cuts the product where a random vector grows. Returns that vector's image, and the error of the trivial multiplier.
    fn factorise(&mut self) -> Result<(Vec<f64>, f64), Failure> {
        let trajectory = self.derivatives.trajectory.clone();
        let mut image = Vec::from_iter((0..trajectory.shape.order).map(pseudo_random));
        let lengths = self.carry(0..self.segments(), &mut image)?;
        let mut velocities = Vec::new();
        for node in std::iter::once(0).chain(cuts(&lengths, MOST_GROWTH)) {
            let mut excluded = Basis::default();
            self.context
                .constraints
                .law_directions()
                .for_each(|law| drop(excluded.add(law)));
            if !self.context.integrator.equation.is_forced() {
                velocities.push(self.velocity(node)?);
                excluded.add(velocities[velocities.len() - 1].clone());
            }
            for index in 0..trajectory.shape.extras {
                let equation = &mut self.context.integrator.equation;
                trajectory
                    .profile()
                    .rest()
                    .clone_into(&mut equation.parameters);
                let generator = equation.generator(trajectory.profile().node(node, 0), index)?;
                excluded.add(self.scaled(generator));
            }
            self.factors.push((node, excluded));
        }
        let mut error = 0.0;
        for (factor, velocity) in velocities.iter().enumerate() {
            let (mut miss, next) = (
                velocity.clone(),
                &velocities[(factor + 1) % velocities.len()],
            );
            self.apply(factor, &mut miss)?;
            axpy(-1.0, next, &mut miss);
            error += norm(&miss) / norm(next);
        }
        Ok((image, error))
    }

    /// The multipliers by falling modulus, of which the leading ones have converged and have their vectors, in the units of a mismatch.
    /// No relative error is taken as less than `least_error`. `None` if Arnoldi's method does not converge.
    pub fn modes(
        &mut self,
        options: &StabilityOptions,
        least_error: f64,
    ) -> Result<Option<Vec<Mode>>, Failure> {
        let (image, trivial) = self.factorise()?;
        let (order, factors) = (image.len(), self.factors.len());
        let error = trivial.max(least_error).max(CONDITION * self.error);
        let most = (BASIS_ENTRIES / (order * factors))
            .clamp(VECTORS[0], VECTORS[1])
            .min(options.max_iterations);
        let mut arnoldi = Arnoldi::new(self, factors, order);
        let (mut modes, mut wanted, mut not_stable) = (Vec::new(), 0, 0);
        let mut is_open = arnoldi.start(image);
        let mut due = options.eigenvalues + LEAST_PRODUCTS;
        while is_open && error.is_finite() {
            if arnoldi.size() >= most {
                return Ok(None);
            }
            arnoldi.extend(self)?;
            is_open = arnoldi.waiting() > 0 || arnoldi.start(vec![0.0; order]);
            if is_open && arnoldi.size() < due.min(most) {
                continue;
            }
            due = arnoldi.size() + arnoldi.size() / GROWTH_BETWEEN_LOOKS;
            let Some(found) = arnoldi.modes() else {
                return Ok(None);
            };
            let verdict = Verdict::of(&found, options, error, self.error);
            (modes, wanted) = (found, verdict.wanted);
            if verdict.has_converged {
                if verdict.not_stable <= not_stable {
                    break;
                }
                // A Krylov space holds one vector of a multiple multiplier. So a further start must show that none is missing.
                let mut further =
                    Vec::from_iter((0..order).map(|i| {
                        pseudo_random(i + order * (most + 1) * (factors + arnoldi.size()))
                    }));
                self.carry(0..self.segments(), &mut further)?;
                arnoldi.start(further);
                (not_stable, due) = (
                    verdict.not_stable,
                    arnoldi.size() + LEAST_PRODUCTS * arnoldi.waiting(),
                );
            }
        }
        let finished = |(index, Mode { value, vector, .. }): (usize, Mode)| {
            let whole = |part: Vec<f64>| {
                if part.is_empty() || index >= wanted {
                    Vec::new()
                } else {
                    arnoldi.vector(&part)
                }
            };
            Mode::new(
                Eigenvalue::new(value.re, value.im, uncertainty(&value, error)),
                vector.map(whole),
            )
        };
        Ok(error
            .is_finite()
            .then(|| modes.into_iter().enumerate().map(finished).collect()))
    }
}

/// The error of a Ritz value, if the matrix has this relative error.
fn uncertainty(value: &Eigenvalue, error: f64) -> f64 {
    CONDITION * value.residual + error * value.modulus().max(1.0)
}

/// What some Ritz pairs amount to.
struct Verdict {
    /// How many of the first are not surely stable, and how many are to be reported.
    not_stable: usize,
    wanted: usize,
    has_converged: bool,
}

impl Verdict {
    /// The matrix has the relative `error`, and its products have this `noise`.
    fn of(modes: &[Mode], options: &StabilityOptions, error: f64, noise: f64) -> Self {
        let is_stable = |mode: &Mode| mode.value.modulus() + uncertainty(&mode.value, error) < 1.0;
        let (mut wanted, mut stable) = (0, 0);
        for mode in modes {
            if stable < options.eigenvalues.max(1) {
                wanted += 1;
                stable += usize::from(is_stable(mode)) * (1 + usize::from(mode.value.im > 0.0));
            }
        }
        let rounding = 2.0 * f64::EPSILON * modes.first().map_or(0.0, |mode| mode.value.modulus())
            / options.tolerance;
        let is_accurate = |mode: &Mode| {
            let growth = Dynamics::Map.growth(&mode.value).abs();
            CONDITION * mode.value.residual
                <= (options.tolerance * growth.min(1.0))
                    .max(noise * mode.value.modulus())
                    .max(rounding)
        };
        Self {
            not_stable: modes[..wanted]
                .iter()
                .filter(|mode| !is_stable(mode))
                .count(),
            wanted,
            has_converged: stable >= options.eigenvalues.max(1)
                && modes[..wanted].iter().all(is_accurate),
        }
    }
}

/// What is reported where the multipliers cannot be found.
pub fn unknown() -> Eigensystem {
    Eigensystem {
        spectrum: Spectrum::unknown(),
        undecided: 0,
        critical: Vec::new(),
        fixing_symmetries: 0,
    }
}
