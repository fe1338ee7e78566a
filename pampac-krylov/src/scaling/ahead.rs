//! How far each unknown moves along the curve: what it has moved, or what it is about to.
//!
//! The tangent is followed until λ has crossed its range, or F has bent by as much as λ can make up for. The latter
//! is what holds at a fold, where λ stands still.

use pampac_core::{Failure, spread};

use super::probe::{REACH, Response, Site};
use super::request::{Measurement, Stage};

/// One probe is trusted for this many times its length.
const HORIZON: f64 = 1e4;
/// The first point of a branch is trusted for this many times its way from the event.
const FROM_BIRTH: f64 = 200.0;
/// An extent grows to at most this many times its unknown, or the move of that.
const BEYOND: f64 = 10.0;

/// The move of each entry of z, and the bend of each equation on the way.
///
/// At a guess, the unknowns are taken to move by as much as they are large, and F by as much as it is off.
pub(super) fn moves(
    site: &mut Site<'_, '_>,
    job: &Measurement,
    extents: &[f64],
    equations: Option<&[f64]>,
) -> Result<(Vec<f64>, Vec<f64>), Failure> {
    let magnitudes = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.abs()));
    let lambda = site.system.layout().lambda_index;
    let (tangent, so_far) = match &job.stage {
        Stage::Guess | Stage::Event => return Ok((magnitudes(&job.z), magnitudes(&site.f))),
        Stage::Birth { tangent, event } => (tangent, from_birth(site, tangent, event)),
        // An unknown that has come down from far above needs a scale for where it is now.
        Stage::Curve { tangent, centre } => {
            let entries = job.z.iter().zip(centre.iter());
            (
                tangent,
                entries
                    .map(|(z, centre)| (z - centre).abs().min(z.abs()))
                    .collect(),
            )
        }
    };
    let fastest = (tangent.iter().zip(extents).enumerate())
        .map(|(j, (t, extent))| t.abs() / if j == lambda { site.range() } else { *extent })
        .fold(0.0, f64::max);
    let length = site.inwards() * REACH / spread::greatest(fastest).copysign(tangent[lambda]);
    let shift = Vec::from_iter(tangent.iter().map(|t| length * t));

    let responses = site.probe(&shift)?;
    let times = match &responses {
        Some(responses) => times_ahead(site, &shift, responses, equations)?,
        None => 1.0,
    };
    let mut bends = vec![0.0; site.f.len()];
    for response in responses.iter().flatten() {
        bends[response.equation] = response.bend * times.powf(response.power);
    }
    let moves = so_far
        .iter()
        .zip(&shift)
        .map(|(so_far, shift)| so_far.max(times * shift.abs()));
    Ok((moves.collect(), bends))
}

/// How far the extents may grow once the curve is under way. Towards a pole the tangent promises any distance, and a
/// step of that length would cross to the other side.
pub(super) fn limits(job: &Measurement) -> Vec<f64> {
    let limit = |(z, centre): (&f64, &f64)| BEYOND * z.abs().max((z - centre).abs());
    match &job.stage {
        Stage::Curve { centre, .. } if *centre != job.z => {
            job.z.iter().zip(centre.iter()).map(limit).collect()
        }
        _ => vec![f64::INFINITY; job.z.len()],
    }
}

/// Out of a bifurcation, each entry of z grows as the first or the second power of the way from there. These are the moves
/// by the time that λ has crossed its range so.
fn from_birth(site: &Site<'_, '_>, tangent: &[f64], event: &[f64]) -> Vec<f64> {
    let power = |j: usize| {
        Some(tangent[j] / (site.z[j] - event[j]))
            .filter(|power| power.is_finite())
            .map_or(1.0, |power| power.clamp(1.0, 2.0))
    };
    let lambda = site.system.layout().lambda_index;
    let times = (site.range() / tangent[lambda].abs())
        .powf(power(lambda).recip())
        .min(FROM_BIRTH);
    Vec::from_iter((0..tangent.len()).map(|j| tangent[j].abs() * times.powf(power(j))))
}

/// How many times `shift` the tangent holds for. On a straight, vertical branch there is nothing to tell by, and it is 0.
fn times_ahead(
    site: &mut Site<'_, '_>,
    shift: &[f64],
    responses: &[Response],
    equations: Option<&[f64]>,
) -> Result<f64, Failure> {
    let (nothing, mut change) = (vec![0.0; site.f.len()], vec![0.0; site.f.len()]);
    responses
        .iter()
        .for_each(|response| change[response.equation] = response.change);
    let here = site.lambda_effect(&vec![0.0; shift.len()], &nothing)?;
    let there = site.lambda_effect(shift, &change)?;
    let weighted =
        |equation: usize, value: f64| value / equations.map_or(1.0, |sizes| sizes[equation]);
    let largest = |value: &dyn Fn(usize) -> f64| {
        spread::greatest(
            (0..here.len())
                .map(|i| weighted(i, value(i)))
                .fold(0.0, f64::max),
        )
    };
    let (fixed, linear) = (
        largest(&|i| here[i]),
        largest(&|i| (there[i] - here[i]).abs()),
    );
    let until_bent = responses.iter().map(|response| {
        let bend = weighted(response.equation, response.bend);
        Response { bend, ..*response }.overtakes(fixed, linear)
    });
    let until_bent = spread::least(until_bent.fold(f64::INFINITY, f64::min));
    let until_bound = site.range() / shift[site.system.layout().lambda_index].abs();
    let is_vertical = until_bent.is_infinite() && until_bound > HORIZON.powi(2);
    Ok(if is_vertical {
        0.0
    } else {
        until_bent.min(until_bound).min(HORIZON)
    })
}
