//! Newton's method, over any [`BorderedSolver`].

use pampac_core::{Failure, axpy, dot};

use crate::{BorderedSolver, Corrector, Forcing, Orientation, Step, System};

/// The most chord steps with one factorisation.
const MAX_CHORD_STEPS: usize = 10;
/// One chord step is allowed for so many unknowns, so that they stay cheap beside the factorisation.
const UNKNOWNS_PER_CHORD_STEP: usize = 16;
/// Chord steps go on while each update is at most this fraction of the one before.
const CHORD_CONTRACTION: f64 = 0.5;
/// Chord steps end at this fraction of the residual. The tangent takes another full step, which gains more.
const CHORD_GAIN: f64 = 1e-4;

impl<S: BorderedSolver> Corrector for S {
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure> {
        system.linearize(z, step.residual)?;
        self.prepare(system, step.normal)?;
        let residual = step.norm(system, step.residual);
        let term =
            |forcing: Forcing| forcing.term(residual, step.previous_residual, step.tolerance);
        let eta = self.forcing().map(term);
        let d = self.solve(system, step.residual, eta.unwrap_or(0.0))?;
        axpy(-1.0, d, z);
        if step.reuse && eta.is_none() {
            let length = system.metric().norm(d);
            chord_steps(self, system, step, z, length)?;
        }
        Ok(())
    }

    fn notes(&mut self) -> Vec<f64> {
        self.recycled()
    }

    fn recall(&mut self, notes: &[f64]) {
        self.set_recycled(notes);
    }

    fn shares_notes(&self) -> bool {
        self.recycles_along_curve()
    }

    fn shorter_step(
        &mut self,
        system: &mut System<'_>,
        fraction: f64,
        z: &mut [f64],
    ) -> Result<f64, Failure> {
        let (d, predicted) = self.hookstep(system, fraction)?;
        axpy(-1.0, d, z);
        Ok(predicted)
    }

    fn tangent(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        let sign = dot(step.direction, step.normal).signum();
        (tangent.iter_mut().zip(step.direction)).for_each(|(t, guess)| *t = sign * guess);
        self.null_vector(system, tangent, step.tangent_tolerance)
    }
}

/// The chord method from `z`, which an update of this length has led to. If F fails, the caller will see that.
fn chord_steps(
    solver: &mut impl BorderedSolver,
    system: &mut System<'_>,
    step: &Step<'_>,
    z: &mut [f64],
    mut length: f64,
) -> Result<(), Failure> {
    let mut f = vec![0.0; step.residual.len()];
    let enough = (CHORD_GAIN * step.norm(system, step.residual)).max(step.tolerance.unwrap_or(0.0));
    for _ in 0..MAX_CHORD_STEPS.min(z.len() / UNKNOWNS_PER_CHORD_STEP) {
        let d = match system.residual(z, &mut f) {
            Err(failure) if failure.is_fatal() => return Err(failure),
            Ok(()) if step.norm(system, &f) > enough => solver.solve(system, &f, 0.0)?,
            Ok(()) => {
                system.remember(z, f);
                break;
            }
            Err(_) => break,
        };
        let before = std::mem::replace(&mut length, system.metric().norm(d));
        if length > CHORD_CONTRACTION * before {
            system.remember(z, f);
            break;
        }
        axpy(-1.0, d, z);
    }
    Ok(())
}
