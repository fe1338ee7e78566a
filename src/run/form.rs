//! Decides which equations a run solves: the user's own, or those of orbits or of a boundary value problem, and by which method.

use pampac_bifurcation::{Form, MeshForm, MeshMethod};
use pampac_orbits::Conditions;

use super::setup::typical_lambda;
use crate::config::OrbitMethod;
use crate::{Config, Failure, InputError, Problem};

/// The most equations for which collocation is the default. Its work grows with their cube.
const COLLOCATED: usize = 64;

/// The form of a curve from a guess at this λ. A problem with a period of its own is forced.
pub(crate) fn of_guess(
    problem: &mut dyn Problem,
    lambda: f64,
    mut conditions: Conditions,
    config: &Config,
) -> Result<Form, InputError> {
    let n = problem.equations();
    if problem.lambda_index() > n + problem.symmetries() {
        return Err(InputError::new(
            format!(
                "the problem puts λ at index {}, beyond its z",
                problem.lambda_index()
            ),
            "indices count from 0",
        ));
    }
    if problem.dynamics().is_map() {
        return Err(InputError::new(
            "the problem is a map, and not a differential equation",
            "trace its fixed points, and switch at a period doubling",
        ));
    }
    if conditions == Conditions::Boundary && problem.integrals() > n {
        let message = format!(
            "the problem has {} integral conditions for {n} unknowns",
            problem.integrals()
        );
        return Err(InputError::new(
            message,
            "give as many boundary and integral conditions together as there are unknowns",
        ));
    }
    // Any other failure will come up again in the run, which says what it is.
    if conditions == Conditions::Periodic
        && Failure::catch(|| problem.forcing_period(lambda)) != Err(Failure::NotProvided)
    {
        conditions = Conditions::Forced;
    }
    let form = MeshForm {
        conditions,
        method: MeshMethod::Collocation,
        lambda_size: typical_lambda(config),
    };
    with_method(form.into(), problem, config)
}

/// The form with the method that suits the problem, if it has a mesh.
pub(crate) fn with_method(
    mut form: Form,
    problem: &dyn Problem,
    config: &Config,
) -> Result<Form, InputError> {
    let Some(mesh) = &mut form.mesh else {
        return Ok(form);
    };
    if let Some(step) = problem
        .time_step()
        .filter(|step| !(*step > 0.0 && step.is_finite()))
    {
        return Err(InputError::new(
            format!("the problem's time step is {step}"),
            "give a positive one",
        ));
    }
    let is_plain = problem.equations() <= COLLOCATED
        && problem.symmetries() == 0
        && problem.time_step().is_none();
    let collocates = match config.orbits.method {
        _ if mesh.conditions == Conditions::Boundary => true,
        OrbitMethod::Auto => is_plain,
        method => method == OrbitMethod::Collocation,
    };
    if collocates && problem.symmetries() > 0 {
        let help = "for orbits, use shooting; in a boundary value problem, give a phase condition as an integral";
        return Err(
            InputError::new("collocation takes no continuous symmetries", help)
                .at_key("orbits.method"),
        );
    }
    mesh.method = if collocates {
        MeshMethod::Collocation
    } else {
        MeshMethod::Shooting
    };
    Ok(form)
}
