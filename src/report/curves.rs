//! The charts of the points: monitors against λ, and the steps along the curve.

use std::collections::BTreeMap;

use super::Shown;
use super::chart::{Chart, PALETTE, Scale, Series, Style, abridged, escaped, short};
use crate::{Curve, Point};

/// The most quantities that get a chart.
const MAX_TABS: usize = 40;
/// The vertices of lines, and the points with values on hover, over all charts against λ.
const VERTICES: usize = 24_000;
const HOVERS: usize = 1600;
/// Up to this many unknowns are shown one by one, and more by their norm.
const FEW_UNKNOWNS: usize = 3;
/// The most numbers that are read from `points.npy` for a run that has monitors to show.
const MAX_READ: usize = 1 << 22;

/// A name, and a value for each point.
type Quantity = (String, Vec<f64>);

/// The monitors, and what the unknowns themselves have to show.
fn quantities(curve: &Curve) -> Vec<Quantity> {
    let names = curve.monitor_names().iter().take(MAX_TABS);
    let mut all: Vec<Quantity> = names
        .filter_map(|name| Some((name.clone(), curve.monitor(name)?)))
        .collect();
    let (method, points) = (curve.method(), curve.points().len());
    if !all.is_empty() && method.unknowns * points > MAX_READ {
        return all;
    }
    let xs = (0..points).map_while(|index| {
        let mut x = curve.solution(index).ok()?;
        x.remove(method.lambda_index);
        Some(if x.len() > FEW_UNKNOWNS {
            vec![pampac_krylov::norm(&x)]
        } else {
            x
        })
    });
    let xs: Vec<Vec<f64>> = xs.collect();
    let names = match method.unknowns - 1 {
        1 => vec!["x".into()],
        few @ ..=FEW_UNKNOWNS => (0..few).map(|index| format!("x[{index}]")).collect(),
        _ => vec!["‖x‖".into()],
    };
    for (index, name) in names.into_iter().enumerate() {
        if !curve.monitor_names().contains(&name) {
            all.push((name, xs.iter().map(|x| x[index]).collect()));
        }
    }
    all
}

/// A chart for each quantity, of which the reader picks one.
pub(super) fn against_lambda(runs: &[Shown<'_>]) -> String {
    let values: Vec<Vec<Quantity>> = runs.iter().map(|run| quantities(run.curve)).collect();
    let mut names: Vec<&str> = Vec::new();
    for (name, _) in values.iter().flatten() {
        if !names.contains(&name.as_str()) && names.len() < MAX_TABS {
            names.push(name);
        }
    }
    let share = names.len() * runs.len();
    let mut html = String::from("<div class=\"tabs\">\n");
    for (tab, &name) in names.iter().enumerate() {
        let mut chart = Chart::new(("λ", Scale::Linear), (name, Scale::Linear), (900, 480));
        let mut events: BTreeMap<String, Series> = BTreeMap::new();
        for (index, (run, values)) in runs.iter().zip(&values).enumerate() {
            let Some((_, values)) = values.iter().find(|(known, _)| known == name) else {
                continue;
            };
            let points = run.curve.points();
            let places: Vec<(f64, f64)> = points
                .iter()
                .zip(values)
                .map(|(point, &value)| (point.lambda, value))
                .collect();
            let note = |at: usize| {
                format!(
                    "point {at}: λ = {}, {} = {}",
                    short(places[at].0, 8),
                    abridged(name),
                    short(places[at].1, 8)
                )
            };
            chart
                .series
                .extend(traced(&places, note, (index, runs), share));
            let shown = run
                .curve
                .events()
                .iter()
                .filter(|event| event.point < places.len());
            for event in shown.step_by(
                run.curve
                    .events()
                    .len()
                    .div_ceil((HOVERS / 2 / share).max(1))
                    .max(1),
            ) {
                let kind = event.kind.to_string();
                let colour = if runs.len() > 1 {
                    PALETTE[6]
                } else {
                    PALETTE[1 + event.kind as usize % 6]
                };
                let marks = (events.entry(kind.clone())).or_insert_with(|| {
                    Series::new(Style::Dots(11), colour, Vec::new()).named(&kind)
                });
                marks.points.push(places[event.point]);
                marks.notes.push(format!("{kind}, {}", note(event.point)));
            }
        }
        chart.series.extend(events.into_values());
        html += &format!(
            "<input type=\"radio\" name=\"quantity\" id=\"q{tab}\"{}><label for=\"q{tab}\">{}</label><figure>{}</figure>\n",
            if tab == 0 { " checked" } else { "" },
            escaped(&abridged(name)),
            chart.svg()
        );
    }
    html += "</div>\n";
    if runs
        .iter()
        .any(|run| run.curve.monitor_names().len() > MAX_TABS)
    {
        html += &format!(
            "<p class=\"small\">Only {MAX_TABS} monitors are drawn. curve.csv has them all.</p>\n"
        );
    }
    html
}

/// The length of the steps, and their iterations, against arclength.
pub(super) fn steps(runs: &[Shown<'_>]) -> String {
    let chart = |name: &str, scale: Scale, value: fn(&Point) -> f64| {
        let mut chart = Chart::new(("arclength", Scale::Linear), (name, scale), (450, 300));
        for (index, run) in runs.iter().enumerate() {
            // The start is no step.
            let points = run.curve.points().get(1..).unwrap_or_default();
            let height = |point| {
                if scale == Scale::Logarithmic {
                    value(point).log10()
                } else {
                    value(point)
                }
            };
            let places: Vec<(f64, f64)> = points
                .iter()
                .map(|point| (point.arclength, height(point)))
                .collect();
            let note = |at: usize| {
                format!(
                    "point {}: λ = {}, {name} = {}",
                    at + 1,
                    short(points[at].lambda, 8),
                    short(value(&points[at]), 3)
                )
            };
            let series = traced(&places, note, (index, runs), 8 * runs.len());
            chart.series.extend(series.map(|series| Series {
                name: None,
                ..series
            }));
        }
        chart.svg()
    };
    chart("step", Scale::Logarithmic, |point| point.step)
        + &chart("iterations", Scale::Count, |point| point.iterations.into())
}

/// A line through the places of one of the runs, and dots with notes, within 1/`share` of the limits.
fn traced(
    places: &[(f64, f64)],
    note: impl Fn(usize) -> String,
    (index, runs): (usize, &[Shown<'_>]),
    share: usize,
) -> [Series; 2] {
    let pick = |indices: &[usize]| indices.iter().map(|&at| places[at]).collect();
    let mut line = Series::new(
        Style::Line,
        PALETTE[index],
        pick(&outline(places, VERTICES / share)),
    );
    line.name = (runs.len() > 1).then(|| runs[index].name.clone());
    let hovers = outline(places, (HOVERS / share).min(600));
    // Dots that are only a sample would be taken for the points.
    let radius = if hovers.len() == places.len() {
        if places.len() > 1 { 5 } else { 9 }
    } else {
        2
    };
    let dots = Series::new(Style::Dots(radius), PALETTE[index], pick(&hovers));
    [
        line,
        dots.with_notes(hovers.into_iter().map(note).collect()),
    ]
}

/// The indices of about `most` places at most that keep the shape of the line through all: the
/// ends, and of each stretch those that reach furthest in each direction.
fn outline(places: &[(f64, f64)], most: usize) -> Vec<usize> {
    if places.len() <= most {
        return (0..places.len()).collect();
    }
    let stretch = places.len().div_ceil((most / 4).max(1));
    let mut kept = vec![0, places.len() - 1];
    for start in (0..places.len()).step_by(stretch) {
        let indices = start..places.len().min(start + stretch);
        for (x, y) in [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)] {
            let reach = |at: &usize| x * places[*at].0 + y * places[*at].1;
            let finite = indices.clone().filter(|at| reach(at).is_finite());
            kept.extend(finite.max_by(|a, b| reach(a).total_cmp(&reach(b))));
        }
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}
