//! Measures the scales of a problem at a point, from how F responds to small moves.
//!
//! [`probe`] finds the slope and the bend of F along one direction. The tangent tells how far the unknowns are about to
//! move ([`ahead`]). The axes tell which unknowns share a unit, how far each may move before F bends, and the sizes of
//! the equations ([`table`], [`groups`]). They also show the conservation [`laws`].
//!
//! A probe starts short and grows, so that F is not evaluated far from the point, where it may be undefined.

mod ahead;
mod groups;
mod laws;
mod null_space;
mod probe;
pub mod request;
mod table;

use pampac_core::{Failure, Scales, Sizes, StatedScales, Vector, norm, spread};

pub use self::probe::ONE_BY_ONE;
use self::probe::{Site, root_mean_square};
use self::request::{Measurement, Stage};
use self::table::Table;
use crate::System;
use crate::discretised::AnyProblem;

/// The most times that the probes are fitted to the scales that they have shown.
const PASSES: usize = 8;
/// An unknown that moves by less than this fraction of itself is constant but for rounding, and its value is its extent.
const LEAST_MOVE: f64 = 1e-6;
/// A guess is measured this fraction of the range of λ further in.
const INSIDE: f64 = 1e-3;
/// Passes end when no extent changes by more than this factor.
const SETTLED: f64 = 3.0;

/// The scales at a point. The scales of unknowns that are stated stay so.
///
/// A sparse pattern is checked in the new scales. If it has to grow, they are measured again.
pub fn measure(
    system: &mut System<'_>,
    job: &Measurement,
    stated: &StatedScales,
) -> Result<Scales, Failure> {
    let (mut old, new) = (system.scales.clone(), probe_all(system, job, stated)?);
    if system.pattern.is_none() {
        return Ok(new);
    }
    let z = inside_range(system, job)?;
    system.adopt(&new, stated);
    let missing = system.missing_entries(&z, job.bounds)?;
    if missing.is_empty() {
        return Ok(new);
    }
    old.further_entries.extend(missing);
    system.adopt(&old, stated);
    probe_all(system, job, stated)
}

fn probe_all(
    system: &mut System<'_>,
    job: &Measurement,
    stated: &StatedScales,
) -> Result<Scales, Failure> {
    let (mut scales, lambda) = (system.scales.clone(), stated.lambda_index);
    if let AnyProblem::Extended(problem) = &mut system.problem {
        return Ok(Scales {
            further_entries: scales.further_entries,
            ..problem.measure(job)?
        });
    }
    // A spread run cannot probe the axes, so it keeps the scales that a run on one rank has left it for each.
    let is_inherited = spread::is_spread() && matches!(scales.unknowns, Sizes::Each { .. });
    let are_kept = scales.unknowns == Sizes::Stated || job.stage == Stage::Event || is_inherited;
    let is_first = matches!(job.stage, Stage::Guess | Stage::Event);
    let (mut prior, typical) = (scales.extents(stated), stated.typical[lambda].recip());
    let z = inside_range(system, job)?;
    let mut site = Site::new(system, &z, job.bounds)?;
    site.fraction = prior[lambda] / typical;

    let mut is_common = matches!(scales.unknowns, Sizes::Common { .. });
    let is_large = job.probes_axes && site.f.len() > ONE_BY_ONE;
    // A Jacobian that is given needs no sizes, so many axes are then probed only for the laws.
    let is_needless = is_large && is_first && laws::are_ruled_out(&mut site)?;
    let are_supposed = job.stage == Stage::Guess && !are_kept;
    let mut table = (job.probes_axes && (is_first || !is_common) && !is_needless)
        .then(|| Table::new(&mut site, &scales.sizes(stated), are_supposed))
        .transpose()?;
    let shares_scale =
        |table: &Table| table.is_spectral() || is_large && is_first && table.is_one_field();
    if !are_kept && !is_common && table.as_ref().map_or(is_needless, shares_scale) {
        (is_common, prior) = (true, pooled(&prior, lambda));
        (site.fraction, prior[lambda]) = (1.0, typical);
    }
    let mut of_each = table.as_mut().filter(|_| !is_common);
    if let (Some(table), Stage::Curve { centre, .. }) = (&mut of_each, &job.stage)
        && job.measures_lambda
        && !are_kept
    {
        table.fit_lambda(&mut site, centre);
        prior[lambda] = site.fraction * typical;
    }

    let mut extents = prior.clone();
    for _ in 0..PASSES {
        let before = extents.clone();
        if !are_kept {
            extents = next_extents(&mut site, job, of_each.as_deref(), &before, &prior)?;
        }
        let has_probed =
            (of_each.as_mut()).map_or(Ok(false), |table| table.fit(&mut site, &extents))?;
        let is_settled = |(new, old): (&f64, &f64)| (new / old).ln().abs() <= SETTLED.ln();
        if !has_probed && spread::all(extents.iter().zip(&before).all(is_settled)) {
            break;
        }
    }

    if let Some(table) = &mut table {
        if is_first {
            scales.laws = laws::find(&mut site, table, &mut extents)?;
        }
        let equations = table.equation_sizes(&extents);
        scales.equations = (!is_common || !scales.laws.is_empty()).then(|| equations.into());
    }
    scales.unknowns = match table.filter(|_| !is_common) {
        _ if are_kept => scales.unknowns,
        Some(table) => Sizes::Each {
            sizes: table.sizes(&job.z, &extents).into(),
            extents: extents.into(),
        },
        None => {
            // A rank that holds no entry of x learns the extent from the others.
            let own = extents.get(usize::from(lambda == 0)).copied();
            let (extent, size) = (
                spread::greatest(own.unwrap_or(0.0)),
                pooled(&job.z, lambda)[0],
            );
            Sizes::Common {
                extent,
                size: size.max(extent),
            }
        }
    };
    Ok(scales)
}

/// Shrinks the sizes to what F allows at the ends of a step, which may be far from where they were measured.
pub fn tighten_sizes(
    system: &mut System<'_>,
    ends: &[Vector; 2],
    stated: &StatedScales,
) -> Result<(), Failure> {
    let mut scales = system.scales.clone();
    let (Sizes::Each { extents, sizes }, true) = (
        &mut scales.unknowns,
        system.is_plain() && !spread::is_spread(),
    ) else {
        return Ok(());
    };
    let [from, to] = ends.each_ref().map(|z| z[stated.lambda_index]);
    for z in ends {
        let mut site = Site::new(system, z, [from.min(to), from.max(to)])?;
        let here = Table::new(&mut site, sizes, false)?.sizes(z, extents);
        *sizes = Vec::from_iter(sizes.iter().zip(here).map(|(size, here)| size.min(here))).into();
    }
    system.adopt(&scales, stated);
    Ok(())
}

/// A guess with λ moved a little into its range, unless F fails there. A start is often where λ switches some terms off.
fn inside_range(system: &mut System<'_>, job: &Measurement) -> Result<Vec<f64>, Failure> {
    let (mut z, [min, max]) = (job.z.to_vec(), job.bounds);
    if job.stage != Stage::Guess {
        return Ok(z);
    }
    let lambda = &mut z[system.layout().lambda_index];
    *lambda += (INSIDE * (max - min)).copysign(0.5 * (min + max) - *lambda);
    let mut f = vec![0.0; system.layout().equations];
    match system.given_residual(&z, &mut f) {
        Ok(()) => Ok(z),
        Err(failure) if failure.is_fatal() => Err(failure),
        Err(_) => Ok(job.z.to_vec()),
    }
}

/// The extents that probes of the present ones show. Without a table, all unknowns get the same.
fn next_extents(
    site: &mut Site<'_, '_>,
    job: &Measurement,
    table: Option<&Table>,
    present: &[f64],
    prior: &[f64],
) -> Result<Vec<f64>, Failure> {
    let (lambda, equations) = (
        site.system.layout().lambda_index,
        table.map(|table| table.equation_sizes(present)),
    );
    let (mut moves, bend) = ahead::moves(site, job, present, equations.as_deref())?;
    for (own, z) in moves.iter_mut().zip(&*job.z) {
        if *own < LEAST_MOVE * z.abs() {
            *own = z.abs();
        }
    }
    for table in table.iter().filter(|_| job.stage != Stage::Guess) {
        table.zeros(site).into_iter().for_each(|j| moves[j] = 0.0);
    }
    let (mut extents, limits) = match table {
        Some(table) => (
            table.extents(site, &moves, &bend, prior)?,
            ahead::limits(job),
        ),
        None => (pooled(&moves, lambda), pooled(&ahead::limits(job), lambda)),
    };
    for (j, extent) in extents.iter_mut().enumerate() {
        *extent = match j != lambda && extent.is_normal() {
            true => extent.min(limits[j].max(prior[j])),
            false => prior[j],
        };
    }
    Ok(extents)
}

/// The root mean square of the entries beside λ, in the place of each.
fn pooled(values: &[f64], lambda: usize) -> Vec<f64> {
    if spread::is_spread() {
        let count = spread::whole_len(values.len()) - 1;
        return vec![norm(&values[..lambda]) / (count as f64).sqrt(); values.len()];
    }
    let others = values[..lambda].iter().chain(&values[lambda + 1..]);
    vec![root_mean_square(others.copied()); values.len()]
}
