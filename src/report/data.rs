//! The numbers for the report's script, as JSON. `script/data.js` reads them.

use pampac_bifurcation::{MeshForm, MeshMethod, Seed};
use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::{BASE64_STANDARD, Engine};
use pampac_core::Picture;
use serde_json::{Value, json};

use super::course::{self, Vertex};
use super::names;
use super::quantities::{self, Quantity};
use super::shown::Shown;
use super::solutions::{Solution, levels};
use crate::result::pictures::Spot;
use crate::store::folder::names_problem;
use crate::{Curve, Event, EventKind, Point, Stability};

/// The most values of quantities, events and eigenvalues in one report. With the pictures, they keep it under 5 MB.
const NUMBERS: usize = 150_000;
const EVENTS: usize = 1000;
const EIGENVALUES: usize = 24_000;
/// The most eigenvalues of one point.
const LEADING: usize = 40;

/// JSON that cannot end the `<script>` that holds it.
pub(super) fn json(runs: &[Shown<'_>]) -> String {
    let (names, first) = quantities::names(runs.iter().map(|run| &run.quantities[..]));
    let drawn = runs.iter().filter(|run| !run.curve.points().is_empty());
    let sizes = |size: fn(&Curve) -> usize| runs.iter().map(|run| size(run.curve)).sum::<usize>();
    let (points, events) = (
        sizes(|curve| curve.points.len()),
        sizes(|curve| curve.events.len()),
    );
    let branch = |run: &Shown<'_>| {
        let share = run.curve.points.len() as f64 / points as f64;
        branch(run, share, events.div_ceil(EVENTS).max(1))
    };
    let data = json!({
        "x": runs[0].curve.parameters.lambda_name(),
        "y": names.get(first),
        "branches": Vec::from_iter(drawn.map(branch)),
    });
    data.to_string().replace('<', "\\u003c")
}

/// A curve that may take this share of the limits, with every `stride`-th of its events.
fn branch(run: &Shown<'_>, share: f64, stride: usize) -> Value {
    let curve = run.curve;
    let columns = columns(run);
    let events = Vec::from_iter((0..curve.events.len()).step_by(stride));
    let rows = (share * NUMBERS as f64) as usize / (columns.len() + 1);
    let mut spots = outline(
        &columns[..1 + run.quantities.len()],
        curve.points.len(),
        rows,
    );
    spots.extend(events.iter().map(|&event| Spot::of_event(curve, event)));
    spots.extend(run.solutions.keys());
    let spots = Vec::from_iter(spots);
    let vertex = |spot: &Spot| spots.partition_point(|other| other < spot);
    let row = |spot: &Spot| {
        spot.event(curve)
            .map_or(spot.point, |event| curve.points.len() + event)
    };
    let rows = Vec::from_iter(spots.iter().map(row));
    let column =
        |(name, values): &Quantity| json!([name, doubles(rows.iter().map(|&row| values[row]))]);
    let event = |&index: &usize| {
        let event = &curve.events[index];
        json!({
            "index": index,
            "vertex": vertex(&Spot::of_event(curve, index)),
            "label": run.labels[index],
            "kind": names::in_words(event.kind),
            "details": event.details().trim_start_matches(", "),
            "switches": event.branches(),
            "follows": can_be_followed(curve, event),
            "hasSides": event.kind == EventKind::BranchPoint,
        })
    };
    json!({
        "name": run.name,
        "folder": curve.directory().map(|directory| directory.display().to_string()),
        "hasProblem": curve.directory().is_some_and(names_problem),
        // Any two that vary come first.
        "parameters": Vec::from_iter(curve.varied().into_iter().chain(curve.parameters.names.iter().map(String::as_str))),
        "parameter": curve.parameters.lambda_name(),
        "points": curve.points.len(),
        "point": doubles(spots.iter().map(|spot| spot.point as f64 + if spot.between > 0 { 0.5 } else { 0.0 })),
        "columns": Vec::from_iter(columns.iter().map(column)),
        "own": 1 + run.quantities.len(),
        "lines": lines(curve, &spots),
        "events": Vec::from_iter(events.iter().map(event)),
        "isLocus": curve.form.locus.is_some(),
        "isMap": curve.analysis.spectra.values().any(|spectrum| spectrum.dynamics.is_map()),
        "isPeriodic": curve.conditions().is_some_and(|conditions| conditions.has_period()),
        "spectra": spectra(curve, &spots, (share * EIGENVALUES as f64) as usize),
        "solutions": Vec::from_iter(run.solutions.iter().map(|(spot, shown)| solution(vertex(spot), shown))),
    })
}

fn can_be_followed(curve: &Curve, event: &Event) -> bool {
    let is_simple = event
        .multiplicity
        .map_or(event.kind == EventKind::Fold, |count| count == 1);
    let is_collocated = |mesh: MeshForm| {
        mesh.method == MeshMethod::Collocation && event.kind != EventKind::BranchPoint
    };
    match curve.form.locus {
        Some(_) => Seed::is_born_at(event),
        None => {
            let has_method =
                curve.form.conditions().is_none() || curve.form.mesh.is_some_and(is_collocated);
            has_method && is_simple && curve.parameters.names.len() > 1
        }
    }
}

/// λ, the curve's quantities, and what tells of the run.
fn columns(run: &Shown<'_>) -> Vec<Quantity> {
    let curve = run.curve;
    let column = |name: &str, of_point: &dyn Fn(&Point) -> f64, of_event: fn(&Event) -> f64| {
        let values = curve
            .points
            .iter()
            .map(of_point)
            .chain(curve.events.iter().map(of_event));
        (name.to_owned(), Vec::from_iter(values))
    };
    let mut all = vec![column(
        curve.parameters.lambda_name(),
        &|point| point.lambda,
        |event| event.lambda,
    )];
    all.extend(run.quantities.iter().cloned());
    let mut further = vec![
        column("arclength", &|point| point.arclength, |event| {
            event.arclength
        }),
        column(
            "step",
            &|point| {
                if point.index > 0 {
                    point.step
                } else {
                    f64::NAN
                }
            },
            |_| f64::NAN,
        ),
        column("iterations", &|point| point.iterations.into(), |_| f64::NAN),
        column("residual", &|point| point.residual, |event| event.residual),
    ];
    if curve.spectrum(0).is_some() {
        let known = |point: &Point| {
            curve
                .spectrum(point.index)
                .filter(|spectrum| spectrum.stability != Stability::Unknown)
        };
        let unstable =
            |point: &Point| known(point).map_or(f64::NAN, |spectrum| spectrum.unstable as f64);
        further.push(column("unstable eigenvalues", &unstable, |_| f64::NAN));
    }
    further.retain(|(name, _)| all.iter().all(|(known, _)| known != name));
    all.into_iter().chain(further).collect()
}

/// About `most` points at most that keep the shape of the curve: of each stretch the first, and the extremes of each column.
fn outline(columns: &[Quantity], points: usize, most: usize) -> BTreeSet<Spot> {
    let mut length = points.div_ceil(most.max(1));
    loop {
        let mut kept = vec![points - 1];
        for start in (0..points).step_by(length) {
            let first = kept.len();
            kept.push(start);
            for (_, values) in columns {
                let finite =
                    || (start..points.min(start + length)).filter(|&at| values[at].is_finite());
                let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
                for extreme in [finite().min_by(by_value), finite().max_by(by_value)]
                    .into_iter()
                    .flatten()
                {
                    if !kept[first..].contains(&extreme) {
                        kept.push(extreme);
                    }
                }
            }
        }
        if kept.len() <= most + 1 || length >= points {
            return kept.into_iter().map(Spot::of_point).collect();
        }
        length *= 2;
    }
}

/// A letter for the line from each spot to the next: `s`table, `u`nstable, `n`eutral or unknown, or `p`lain if the run did not ask.
fn lines(curve: &Curve, spots: &[Spot]) -> String {
    if curve.analysis.spectra.is_empty()
        || curve.spectrum(0).is_none() && curve.conditions().is_some()
    {
        return "p".repeat(spots.len());
    }
    let letter = |(stability, vertices): (Stability, Vec<Vertex>)| {
        let first = match vertices[0] {
            Vertex::Point(point) => Spot::of_point(point),
            Vertex::Event(event) => Spot::of_event(curve, event),
        };
        let letter = match stability {
            Stability::Stable => 's',
            Stability::Unstable => 'u',
            _ => 'n',
        };
        (first, letter)
    };
    let starts = BTreeMap::from_iter(course::stretches(curve).into_iter().map(letter));
    let from = |(at, spot): (usize, &Spot)| {
        // Where points are left out, the stability may change on the way.
        let changes = spots
            .get(at + 1)
            .is_some_and(|next| starts.range(spot..next).any(|(start, _)| start != spot));
        starts
            .range(..=spot)
            .next_back()
            .filter(|_| !changes)
            .map_or('n', |(_, letter)| *letter)
    };
    spots.iter().enumerate().map(from).collect()
}

/// The leading eigenvalues at as many of the spots as `most` of them allow.
fn spectra(curve: &Curve, spots: &[Spot], most: usize) -> Vec<Value> {
    let points = spots
        .iter()
        .enumerate()
        .filter(|(_, spot)| spot.between == 0);
    let known = Vec::from_iter(
        points.filter_map(|(vertex, spot)| Some((vertex, curve.spectrum(spot.point)?))),
    );
    // The words around the numbers take as much as six eigenvalues.
    let total: usize = known
        .iter()
        .map(|(_, spectrum)| 6 + spectrum.eigenvalues.len().min(LEADING))
        .sum();
    let some = known
        .into_iter()
        .step_by(total.div_ceil(most.max(1)).max(1));
    some.map(|(vertex, spectrum)| {
        let parts = spectrum.eigenvalues.iter().take(LEADING).flat_map(|value| [value.re as f32, value.im as f32]);
        json!({"vertex": vertex, "verdict": spectrum.stability, "unstable": spectrum.unstable, "values": singles(&Vec::from_iter(parts))})
    })
    .collect()
}

fn solution(vertex: usize, Solution { pictures, orbit }: &Solution) -> Value {
    let picture = |(name, picture): &(String, Picture)| match picture {
        Picture::Profile { x, values } => {
            json!({"name": name, "x": singles(x), "values": singles(values)})
        }
        Picture::Field {
            x,
            y,
            columns,
            values,
        } => {
            let (range, levels) = levels(values, u8::MAX);
            json!({"name": name, "x": x, "y": y, "columns": columns, "range": range, "levels": BASE64_STANDARD.encode(levels)})
        }
    };
    let orbit = orbit.as_ref().map(|orbit| {
        let entries = orbit
            .entries
            .iter()
            .map(|(entry, values)| json!([format!("x[{entry}]"), singles(values)]));
        json!({"times": singles(&orbit.times), "entries": Vec::from_iter(entries)})
    });
    json!({"vertex": vertex, "pictures": Vec::from_iter(pictures.iter().map(picture)), "orbit": orbit})
}

fn doubles(values: impl Iterator<Item = f64>) -> String {
    BASE64_STANDARD.encode(Vec::from_iter(values.flat_map(f64::to_le_bytes)))
}

fn singles(values: &[f32]) -> String {
    BASE64_STANDARD.encode(Vec::from_iter(
        values.iter().flat_map(|value| value.to_le_bytes()),
    ))
}
