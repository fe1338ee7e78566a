//! Chooses how the leading eigenvalues of a large pencil are found, from what can be solved with.

use pampac_core::{Failure, spread};

use super::arnoldi;
use super::columns::Columns;
use super::cover::Cover;
use super::cover::filter::{Filtered, filter};
use super::inverse::Inverse;
use super::matrices::Matrices;
use super::mode::Leading;
use super::pencil::Pencil;
use crate::StabilityOptions;

/// The most times that a search is taken up again from modes that it has missed.
const REPETITIONS: usize = 8;

pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    may_factorise: bool,
) -> Result<Leading, Failure> {
    let may_transform = options.transform && !pencil.dynamics.is_map();
    // Constraints give a Ritz basis spurious eigenvalues, unless it is built from exact solves.
    let has_constraints =
        may_transform && pencil.has_mass && spread::any(pencil.without_mass()?.contains(&true));
    if may_transform && may_factorise {
        return by_factors(pencil, options, has_constraints);
    }
    let is_preconditioned = may_transform && pencil.prepare_preconditioner()?;
    if has_constraints {
        return Cover::new(pencil, options, Vec::new()).by_preconditioner();
    }
    if !is_preconditioned {
        return by_products(pencil, options);
    }
    let near = arnoldi::leading(
        pencil,
        options,
        Some(Inverse::Preconditioner),
        Columns::new(pencil.order(), 0),
    )?;
    match near.has_converged {
        true => Cover::new(pencil, options, near.modes).by_preconditioner(),
        false => Ok(near),
    }
}

/// Arnoldi's method works inwards from the edge of the spectrum. That suits a map, whose unstable multipliers are outermost.
/// The unstable eigenvalue of a flow can lie between stable ones of higher and lower frequencies.
fn by_products(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
) -> Result<Leading, Failure> {
    let mut found = arnoldi::leading(pencil, options, None, Columns::new(pencil.order(), 0))?;
    for _ in 0..REPETITIONS {
        if !found.has_converged || pencil.dynamics.is_map() {
            return Ok(found);
        }
        match filter(pencil, options, &found.modes)? {
            Filtered::Searched(reach) => {
                return Ok(Leading {
                    searched: reach.is_finite().then_some(reach),
                    ..found
                });
            }
            Filtered::Missed(mut vectors) => {
                found
                    .modes
                    .iter()
                    .flat_map(|mode| &mode.vector)
                    .for_each(|part| vectors.push(part));
                found = arnoldi::leading(pencil, options, None, vectors)?;
            }
        }
    }
    Ok(Leading {
        searched: found.has_converged.then_some(0.0),
        ..found
    })
}

fn by_factors(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    has_constraints: bool,
) -> Result<Leading, Failure> {
    let (matrices, mut near) = (Matrices::of(pencil)?, Vec::new());
    if !(has_constraints || matrices.is_whole(pencil) && matrices.allow_fill()) {
        let inverse = matrices
            .about(matrices.near_zero().into(), pencil)
            .ok_or(Failure::Singular)?;
        let found = arnoldi::leading(
            pencil,
            options,
            Some(inverse),
            Columns::new(pencil.order(), 0),
        )?;
        if !found.has_converged {
            return Ok(found);
        }
        near = found.modes;
    }
    let mut all = Cover::new(pencil, options, near).by_factors(&matrices)?;
    all.modes
        .iter_mut()
        .for_each(|mode| mode.blur(pencil.rounding_of(&mode.vector)));
    Ok(all)
}
