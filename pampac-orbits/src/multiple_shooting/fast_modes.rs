//! Sees to it that the time steps resolve the perturbations that decide the stability, and not only the orbit.
//!
//! An implicit step damps a mode that is much faster than itself, even one that grows. Such a mode hardly notices the orbit's
//! motion, so it shows as an eigenvalue of ∂F/∂x at a point of the orbit. The search of an equilibrium's stability finds those.

use pampac_core::{Failure, exploring};
use pampac_krylov::{Eigensolver, StabilityOptions, eigensystem};

use super::trajectory::Trajectory;
use crate::integrate::integrator::{Integrator, Method};

/// A step resolves a mode if its length times the eigenvalue's modulus is at most this: an explicit step, and an implicit one.
/// Its relative error is then about 10⁻⁶.
const RESOLVED: [f64; 2] = [0.4, 2.0];
/// A mode matters unless it decays by more than the factor e to this power in a period.
const DECAYED: f64 = 1.0;
/// The most pieces that a step is cut into.
const MOST_PIECES: f64 = 32.0;
/// Up to this order all eigenvalues cost less than a search for the leading ones.
const DENSE_UP_TO: usize = 64;

/// What the multipliers need.
pub struct Resolution {
    /// The pieces that each step is cut into.
    pub pieces: usize,
    /// If an instability may be too fast even for those: the rate up to which none is.
    pub searched: Option<f64>,
}

/// That for an orbit, as seen at its longest step and at the opposite side.
pub fn resolution(
    integrator: &mut Integrator<'_>,
    trajectory: &Trajectory,
    options: &StabilityOptions,
) -> Result<Resolution, Failure> {
    let resolved = match integrator.method {
        Method::Own(_) => {
            return Ok(Resolution {
                pieces: 1,
                searched: None,
            });
        }
        Method::Explicit => RESOLVED[0],
        Method::Implicit(_) => RESOLVED[1],
    };
    let (orbit, schedule, period) = (
        trajectory.profile(),
        &trajectory.schedule,
        trajectory.period(),
    );
    let length = |segment: usize| schedule.step(schedule.steps_of(segment).start, period)[1];
    let longest = (0..schedule.segments)
        .max_by(|&a, &b| length(a).total_cmp(&length(b)))
        .unwrap_or(0);
    let (is_explicit, equation, mut options) = (
        matches!(integrator.method, Method::Explicit),
        &mut integrator.equation,
        *options,
    );
    orbit.rest().clone_into(&mut equation.parameters);
    options.eigensolver = if orbit.shape.order <= DENSE_UP_TO {
        Eigensolver::Dense
    } else {
        Eigensolver::Arnoldi
    };
    let (mut pieces, mut searched) = (1.0_f64, f64::INFINITY);
    for segment in [
        longest,
        (longest + schedule.segments / 2) % schedule.segments,
    ] {
        let (z, system) = (
            equation.point(orbit.node(segment, 0)),
            &mut equation.flow.system,
        );
        let may_factorise = system.pattern.is_some();
        let (eigenvalues, reach) =
            match exploring(|| eigensystem(system, &z, &options, may_factorise, 0)) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                    return Err(failure);
                }
                Ok(found) if found.spectrum.has_converged() => {
                    (found.spectrum.eigenvalues, found.spectrum.searched)
                }
                _ => (Vec::new(), Some(0.0)),
            };
        let lasting = eigenvalues
            .iter()
            .filter(|value| value.re * period > -DECAYED);
        let needed = lasting
            .map(|value| value.modulus() * length(segment) / resolved)
            .fold(1.0, f64::max);
        pieces = pieces.max(needed.ceil().min(MOST_PIECES));
        // Explicit steps are short enough to see every mode, if not accurately.
        if !is_explicit && (needed > MOST_PIECES || reach.is_some()) {
            let seen = pieces * resolved / length(longest);
            searched = searched.min(
                reach
                    .filter(|_| needed <= MOST_PIECES)
                    .map_or(seen, |reach| reach.max(seen)),
            );
        }
    }
    let is_open = |rate: &f64| *rate < options.highest_frequency.unwrap_or(f64::INFINITY);
    Ok(Resolution {
        pieces: pieces as usize,
        searched: Some(searched).filter(is_open),
    })
}
