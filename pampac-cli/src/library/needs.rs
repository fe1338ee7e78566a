//! The functions that each subcommand needs of a library.

use pampac::config::OrbitMethod;
use pampac::orbits::Conditions;
use pampac::{Config, EventKind, InputError};

use super::function::Function;
use super::symbols::Symbols;
use crate::action::Action;

/// Refuses a library that lacks a function for this action, or whose F would be taken for what it is not.
pub fn check(symbols: &Symbols, action: Action<'_>, config: &Config) -> Result<(), InputError> {
    match action {
        Action::Curve => equilibria(symbols),
        Action::Diagram => equilibria(symbols).and_then(|()| {
            let follows_orbits = config.diagram.kinds.contains(&EventKind::Hopf);
            if follows_orbits {
                autonomous(symbols)
            } else {
                Ok(())
            }
        }),
        Action::Orbits { .. } => orbits(symbols, config),
        Action::BoundaryValue { .. } => boundary_value(symbols),
        Action::Branch(from, ..) | Action::Locus(from, _) => {
            let kind = match action {
                Action::Branch(_, event, ..) => from.events().get(event).map(|event| event.kind),
                _ => None,
            };
            match from.conditions() {
                Some(Conditions::Boundary) => boundary_value(symbols),
                Some(Conditions::Forced) if !symbols.is_forced() => Err(InputError::new(
                    "the orbits to switch from are forced, and this library has no `pampac_forcing_period`",
                    "give the library that they were traced with",
                )),
                Some(Conditions::Forced)
                    if matches!(action, Action::Locus(..))
                        && !symbols.has_period_of_parameters() =>
                {
                    Err(InputError::new(
                        "two parameters vary, and `pampac_forcing_period` gets only one",
                        "define `pampac_forcing_period_of` in its place",
                    ))
                }
                Some(Conditions::Forced) => orbits(symbols, config),
                Some(Conditions::Periodic) => autonomous(symbols),
                None if kind == Some(EventKind::Hopf) => autonomous(symbols),
                None => equilibria(symbols),
            }
        }
    }
}

fn equilibria(symbols: &Symbols) -> Result<(), InputError> {
    if symbols.has(Function::Residual) {
        return Ok(());
    }
    let subcommand = if symbols.has_boundary_conditions() {
        "bvp"
    } else {
        "orbits"
    };
    Err(InputError::new(
        "this library has no function `compute_residual`",
        format!("define it, or use `pampac {subcommand}`"),
    ))
}

/// For orbits that have a period of their own.
fn autonomous(symbols: &Symbols) -> Result<(), InputError> {
    if !symbols.has(Function::ResidualAt) && !symbols.is_forced() {
        return Ok(());
    }
    Err(InputError::new(
        "this library's F depends on time, so no orbit of it has a period of its own",
        "use `pampac orbits` or `pampac bvp`; or build it without `pampac_residual_at` and `pampac_forcing_period`",
    ))
}

fn orbits(symbols: &Symbols, config: &Config) -> Result<(), InputError> {
    let has_time = symbols.has(Function::ResidualAt);
    if has_time && !symbols.is_forced() {
        return Err(InputError::new(
            "this library has `pampac_residual_at`, but no `pampac_forcing_period`",
            "define that; or, if F does not depend on time, give it as `compute_residual` alone",
        ));
    }
    let has_f = has_time || !symbols.is_forced() && symbols.has(Function::Residual);
    let steps = symbols.has(Function::Advance) && config.orbits.method != OrbitMethod::Collocation;
    match has_f || steps {
        true => Ok(()),
        false if symbols.has(Function::Advance) => Err(InputError::new(
            "collocation needs F, and this library has only a time-stepper for its orbits",
            "leave orbits.method out of the config",
        )),
        false => Err(InputError::new(
            "this library has `pampac_forcing_period`, but no function that takes the time",
            "give F as `pampac_residual_at`",
        )),
    }
}

fn boundary_value(symbols: &Symbols) -> Result<(), InputError> {
    if !symbols.has_boundary_conditions() {
        let help =
            "define it: with the integrals, there is a condition for each entry of the state";
        return Err(InputError::new(
            "this library has no function `pampac_boundary`",
            help,
        ));
    }
    if symbols.has(Function::Residual) || symbols.has(Function::ResidualAt) {
        return Ok(());
    }
    Err(InputError::new(
        "a boundary value problem needs F, and this library has only a time-stepper",
        "define `compute_residual` or `pampac_residual_at`",
    ))
}
