//! What is different about the setup of a run whose problem is spread over ranks.

use pampac_bifurcation::{Form, Switch};
use pampac_core::spread;
use pampac_krylov::GmresOptions;
use pampac_orbits::{Conditions, SteppedOrbit};

use super::corrector::Decision;
use super::setup::typical_lambda;
use crate::config::{CorrectorChoice, Eigensolver};
use crate::{Config, Curve, Failure, Guess, InputError, Layout, Problem};

/// Up to this many unknowns GMRES is not restarted, and so needs no preconditioner however stiff F is.
const NEVER_RESTARTED: usize = 1500;
/// What to do about anything that needs the whole x in one place.
const ONE_RANK: &str = "run it with one rank for each worker";

pub(crate) fn refusal(what: &str) -> InputError {
    InputError::new(
        format!("a problem that is spread over ranks cannot {what}"),
        ONE_RANK,
    )
}

/// GMRES, since no rank has the Jacobian.
pub(crate) fn corrector(config: &Config, unknowns: usize) -> Result<Decision, InputError> {
    if config.bifurcations && config.stability.eigensolver == Eigensolver::Dense {
        return Err(refusal("use the dense eigensolver").at_key("stability.eigensolver"));
    }
    let mut options = GmresOptions::default();
    match config.corrector {
        CorrectorChoice::Gmres(_) => return Ok(Decision::of(config.corrector, None)),
        CorrectorChoice::Auto if unknowns <= NEVER_RESTARTED => {
            options.restart = options.restart.max(unknowns)
        }
        CorrectorChoice::Auto => {}
        other => {
            let message = format!(
                "a problem that is spread over ranks cannot use the {} corrector",
                other.name()
            );
            let help =
                "leave it out, and give a parallel solver such as MUMPS as the preconditioner";
            return Err(InputError::new(message, help).at_key("corrector"));
        }
    }
    Ok(Decision::of(
        CorrectorChoice::Gmres(options),
        Some("the problem is spread over ranks"),
    ))
}

/// The time step of the stepper, by which the orbits of a spread problem are found.
fn time_step(problem: &dyn Problem) -> Result<f64, InputError> {
    let step = problem
        .time_step()
        .filter(|step| *step > 0.0 && step.is_finite());
    step.ok_or_else(|| {
        InputError::new(
            "the orbits of a problem that is spread over ranks need a time-stepper",
            "give one, with a positive time step",
        )
    })
}

/// The switch at a Hopf point.
pub(crate) fn to_orbits(
    switch: Switch,
    problem: &dyn Problem,
    config: &Config,
) -> Result<Switch, InputError> {
    time_step(problem).map(|_| switch.by_single_shooting(typical_lambda(config)))
}

/// The form of the orbits near a guess, and the z of one. Without a period, it simulates until the motion settles.
pub(crate) fn orbit_near(
    (guess, lambda, conditions): (&Guess, f64, Conditions),
    mut problem: Box<dyn Problem + '_>,
    config: &Config,
) -> Result<(Form, Vec<f64>), InputError> {
    if conditions != Conditions::Periodic
        || Failure::catch(|| problem.forcing_period(lambda)) != Err(Failure::NotProvided)
    {
        return Err(refusal("be forced, or be a boundary value problem"));
    }
    let (step, layout) = (time_step(&*problem)?, Layout::of(&*problem));
    spread::agree(guess.source(lambda, layout, conditions))?;
    let (state, period) = guess.first_state(layout.unknowns() - 1);
    let z = match period {
        Some(period) => [state, &[period, lambda]].concat(),
        None => {
            let settled =
                SteppedOrbit::new(problem, step, 1.0, 1.0).settle(&[state, &[lambda]].concat());
            let help = "start nearer to a stable orbit, or give its period";
            settled.map_err(|why| InputError::new(format!("no orbit was found: {why}"), help))?
        }
    };
    Ok((
        Form::single_shooting(z[z.len() - 2], typical_lambda(config)),
        z,
    ))
}

/// A curve to start from, read again from its folder if this run divides x in another way than that curve does.
pub(crate) fn divided_alike(curve: &Curve) -> Result<Option<Curve>, InputError> {
    if spread::all(curve.part == spread::part()) {
        return Ok(None);
    }
    let directory = curve.directory().ok_or_else(|| {
        let help = "trace it on the same groups of ranks, or with a run folder";
        InputError::new(
            "the curve to start from has its unknowns divided in another way",
            help,
        )
    });
    spread::agree(directory.and_then(|directory| spread::locally(|| Curve::load(directory))))
        .map(Some)
}
