//! The bordered system by sparse factors, which serve for as many points as they can.
//!
//! The factors belong to the Jacobian at some point, the *anchor*. Elsewhere their [`elimination`](super::elimination) is the
//! preconditioner of GMRES. When that takes too many iterations, the current iterate becomes the anchor. A job names its anchor,
//! and a worker that lacks those factors computes them. So the result does not depend on the worker.
//!
//! GMRES also makes up for entries that the matrix has missed, and for factors that are incomplete.

use pampac_core::{Failure, Scales, axis, axpy, dot, norm, pseudo_random};

use super::elimination::Elimination;
use crate::{BorderedSolver, Forcing, Gmres, GmresResult, GmresStatus, Orientation, System};

/// The error that GMRES may leave in a Newton step: with old factors, and with inexact ones, which understate it.
const FORCING: [f64; 2] = [1e-3, 1e-5];
/// A tangent need not be more accurate than differences are.
const FINEST_TANGENT: f64 = 1e-8;
/// The basis of GMRES, its iterations with inexact factors, and the error at which it still makes a good Newton step.
const RESTART: usize = 60;
const ITERATIONS: usize = 1000;
const USABLE: f64 = 1e-3;
/// With this much fill in each column, old factors must gain a digit in each iteration, or new ones are cheaper. The cost
/// of those, in iterations, grows at least as the square root of the fill.
const BREAK_EVEN_FILL: f64 = 20.0;
/// A tangent that is wanted less accurately than this is only for predictors, and needs no orientation.
const ROUGH_TANGENT: f64 = 1e-2;

/// Newton's method with a sparse factorisation of the Jacobian.
#[derive(Debug, Default)]
pub struct SparseLu {
    /// That of the job, or nothing.
    anchor: Vec<f64>,
    held: Option<Held>,
    /// Whether the factors were made at the point of linearisation.
    is_fresh: bool,
    normal: Vec<f64>,
    solution: Vec<f64>,
}

/// Factors, and all that they depend on.
#[derive(Debug)]
struct Held {
    elimination: Elimination,
    z: Vec<f64>,
    scales: (Scales, Vec<f64>),
    /// Whether the point has been named as an anchor. If not, the system may have been a deformed one.
    is_anchor: bool,
}

fn scales_of(system: &System<'_>) -> (Scales, Vec<f64>) {
    (system.scales.clone(), system.typical.weights().to_vec())
}

impl SparseLu {
    /// The bytes of the basis of GMRES, at most.
    pub(crate) fn memory(unknowns: usize) -> f64 {
        8.0 * (RESTART * unknowns) as f64
    }

    fn elimination(&self) -> Result<&Elimination, Failure> {
        Ok(&self.held.as_ref().ok_or(Failure::NotProvided)?.elimination)
    }

    /// Factorises at the point of linearisation.
    fn factorise(&mut self, system: &mut System<'_>) -> Result<(), Failure> {
        // The old factors go first, since they are most of the memory.
        self.held = None;
        let elimination = Elimination::new(system)?;
        self.held = Some(Held {
            elimination,
            z: system.point().to_vec(),
            scales: scales_of(system),
            is_anchor: false,
        });
        Ok(())
    }

    /// Has the anchor's factors at hand, and says whether they can be used.
    fn take_anchor(&mut self, system: &mut System<'_>) -> Result<bool, Failure> {
        let is_held = |held: &Held| {
            held.is_anchor && held.z == self.anchor && held.scales == scales_of(system)
        };
        if !self.held.as_ref().is_some_and(is_held) {
            let (here, mut f) = (
                system.point().to_vec(),
                vec![0.0; system.layout().equations],
            );
            let mut linearize = |system: &mut System<'_>, z: &[f64]| {
                system
                    .residual(z, &mut f)
                    .and_then(|()| system.linearize(z, &f))
            };
            match linearize(system, &self.anchor).and_then(|()| self.factorise(system)) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                    return Err(failure);
                }
                Err(_) => self.held = None,
                Ok(()) => self.held.iter_mut().for_each(|held| held.is_anchor = true),
            }
            linearize(system, &here)?;
        }
        Ok(self
            .elimination()
            .is_ok_and(|elimination| elimination.is_exact))
    }

    fn renew(&mut self, system: &mut System<'_>) -> Result<(), Failure> {
        self.factorise(system)?;
        self.is_fresh = true;
        self.border(system)
    }

    fn border(&mut self, system: &mut System<'_>) -> Result<(), Failure> {
        self.held
            .iter_mut()
            .try_for_each(|held| held.elimination.border(system, &self.normal))
    }

    /// The solution for the system's own Jacobian, from a `guess`. Old factors must improve on that by the factor `tolerance`.
    fn solve_from(
        &mut self,
        system: &mut System<'_>,
        rhs: &[f64],
        guess: Option<&[f64]>,
        tolerance: f64,
    ) -> Result<Vec<f64>, Failure> {
        if !self.is_fresh {
            let elimination = self.elimination()?;
            match iterate(elimination, system, rhs, guess, tolerance, |tolerance| {
                allowance(elimination, tolerance)
            }) {
                Ok((d, solved)) if solved.status == GmresStatus::Converged => return Ok(d),
                Ok(_) | Err(Failure::Singular) => self.renew(system)?,
                Err(failure) => return Err(failure),
            }
        }
        let elimination = self.elimination()?;
        if elimination.is_exact {
            return elimination.solve(rhs);
        }
        match iterate(
            elimination,
            system,
            rhs,
            guess,
            tolerance.min(FORCING[1]),
            |_| ITERATIONS,
        )? {
            (d, solved)
                if solved.relative_residual <= USABLE
                    || solved.status == GmresStatus::Converged =>
            {
                Ok(d)
            }
            (_, solved) => Err(Failure::gmres(
                solved.status == GmresStatus::Breakdown,
                solved.relative_residual,
            )),
        }
    }
}

/// The iterations in which old factors must reduce an error by this factor.
fn allowance(elimination: &Elimination, tolerance: f64) -> usize {
    (-tolerance.log10() * iterations_per_digit(elimination)).ceil() as usize + 1
}

fn iterations_per_digit(elimination: &Elimination) -> f64 {
    let pattern = &elimination.matrix.pattern;
    (pattern.fill() / (BREAK_EVEN_FILL * pattern.order() as f64)).sqrt()
}

/// The bordered Jacobian times `d`.
fn product(
    elimination: &Elimination,
    system: &mut System<'_>,
    d: &[f64],
) -> Result<Vec<f64>, Failure> {
    let mut product = vec![0.0; system.layout().equations];
    system.jacobian_product(d, &mut product)?;
    product.extend(elimination.rows.iter().map(|row| dot(row, d)));
    Ok(product)
}

/// GMRES in the metric of arclength. It is preconditioned on the left, so that it sees the error.
fn iterate(
    elimination: &Elimination,
    system: &mut System<'_>,
    rhs: &[f64],
    guess: Option<&[f64]>,
    mut tolerance: f64,
    iterations: impl Fn(f64) -> usize,
) -> Result<(Vec<f64>, GmresResult), Failure> {
    let (metric, mut rest) = (system.metric().clone(), rhs.to_vec());
    let weighted =
        |d: Vec<f64>| Vec::from_iter(d.into_iter().zip(metric.weights()).map(|(d, w)| d * w));
    let plain = |v: &[f64]| Vec::from_iter(v.iter().zip(metric.weights()).map(|(v, w)| v / w));
    if let Some(guess) = guess {
        axpy(-1.0, &product(elimination, system, guess)?, &mut rest);
    }
    let (first, mut v) = (weighted(elimination.solve(&rest)?), vec![0.0; rhs.len()]);
    if let Some(guess) = guess {
        tolerance = tolerance
            .max(FINEST_TANGENT * metric.norm(guess) / norm(&first))
            .min(1.0);
    }
    let operator = |v: &[f64], image: &mut [f64]| {
        image.copy_from_slice(&weighted(elimination.solve(&product(
            elimination,
            system,
            &plain(v),
        )?)?));
        Ok::<(), Failure>(())
    };
    let most = iterations(tolerance);
    let solved = Gmres::new(rhs.len(), RESTART.min(most))
        .solve(operator, &first, &mut v, tolerance, most)?;
    let mut d = plain(&v);
    guess.inspect(|guess| axpy(1.0, guess, &mut d));
    Ok((d, solved))
}

/// Whether the Jacobian J has the orientation of the old factors P. If not, I − P⁻¹J has an eigenvalue above 1, and its
/// powers do not shrink a random vector.
fn has_same_orientation(
    elimination: &Elimination,
    system: &mut System<'_>,
) -> Result<bool, Failure> {
    let terms = elimination.matrix.terms(&system.state_sizes());
    let mut random = Vec::from_iter(
        terms
            .iter()
            .enumerate()
            .map(|(j, terms)| terms * pseudo_random(j)),
    );
    random.resize(system.layout().unknowns(), 0.0);
    // The modes that are near to singular stand out in this.
    let mut error = elimination.solve(&random)?;
    let goal = FORCING[0] * system.metric().norm(&error);
    for _ in 0..allowance(elimination, FORCING[0]) {
        axpy(
            -1.0,
            &elimination.solve(&product(elimination, system, &error)?)?,
            &mut error,
        );
        if system.metric().norm(&error) <= goal {
            return Ok(true);
        }
    }
    Ok(false)
}

impl BorderedSolver for SparseLu {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        normal.clone_into(&mut self.normal);
        // A second step of a job goes on from the factors that the first has made.
        if self.is_fresh {
            self.anchor = self.recycled();
        }
        self.is_fresh = false;
        match !self.anchor.is_empty() && self.take_anchor(system)? {
            true => self.border(system),
            false => self.renew(system),
        }
    }

    fn solve(&mut self, system: &mut System<'_>, f: &[f64], eta: f64) -> Result<&[f64], Failure> {
        let mut rhs = f.to_vec();
        rhs.resize(system.layout().unknowns(), 0.0);
        self.solution = self.solve_from(system, &rhs, None, eta)?;
        Ok(&self.solution)
    }

    fn null_vector(
        &mut self,
        system: &mut System<'_>,
        tau: &mut [f64],
        eta: f64,
    ) -> Result<Orientation, Failure> {
        let wants_orientation = eta <= ROUGH_TANGENT;
        if wants_orientation
            && !self.is_fresh
            && !has_same_orientation(self.elimination()?, system)?
        {
            self.renew(system)?;
        }
        let along = dot(&self.normal, tau);
        let guess = Vec::from_iter(tau.iter().map(|entry| entry / along));
        let rhs = axis(tau.len(), tau.len() - 1);
        tau.copy_from_slice(&self.solve_from(
            system,
            &rhs,
            along.is_normal().then_some(&guess),
            eta,
        )?);
        Ok(match wants_orientation || self.is_fresh {
            true => self.elimination()?.orientation(),
            false => Orientation::Unknown,
        })
    }

    fn forcing(&self) -> Option<Forcing> {
        let is_direct = self.is_fresh
            && self
                .elimination()
                .is_ok_and(|elimination| elimination.is_exact);
        (!is_direct).then_some(Forcing::Fixed(FORCING[0]))
    }

    fn recycled(&mut self) -> Vec<f64> {
        let pays = |held: &&mut Held| {
            held.elimination.is_exact && iterations_per_digit(&held.elimination) >= 1.0
        };
        self.held.as_mut().filter(pays).map_or(Vec::new(), |held| {
            held.is_anchor = true;
            held.z.clone()
        })
    }

    fn set_recycled(&mut self, recycled: &[f64]) {
        recycled.clone_into(&mut self.anchor);
        self.is_fresh = false;
    }

    fn recycles_along_curve(&self) -> bool {
        true
    }
}
