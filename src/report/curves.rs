//! The charts of the points: monitors against λ, and the steps along the curve.

use std::collections::BTreeMap;

use pampac_core::short;

use super::chart::{Chart, PALETTE, Scale, Series, Style, abridged, escaped};
use super::course::{self, Vertex};
use super::names;
use super::quantities::{self, MAX_QUANTITIES};
use super::shown::Shown;
use crate::{Curve, EventKind, Point, Stability};

/// The vertices of lines, and the points with values on hover, over all charts against λ.
const VERTICES: usize = 24_000;
const HOVERS: usize = 1600;
/// The most events that get a label on a chart.
const MAX_LABELS: usize = 60;

/// A chart for each quantity, of which the reader picks one.
pub(super) fn against_lambda(runs: &[Shown<'_>]) -> String {
    let (names, shown) = quantities::names(runs.iter().map(|run| &run.quantities[..]));
    let has_envelope = |run: &&Shown<'_>| run.curve.conditions().is_some();
    let share = names.len() * (runs.len() + runs.iter().filter(has_envelope).count());
    let mut html = String::from("<div class=\"tabs\">\n");
    for (tab, &name) in names.iter().enumerate() {
        let mut chart = Chart::new(
            (runs[0].curve.parameters.lambda_name(), Scale::Linear),
            (name, Scale::Linear),
            (900, 480),
        );
        let mut marks = Marks::default();
        for (index, run) in runs.iter().enumerate() {
            let lines = run.quantities.iter().filter(|(known, _)| known == name);
            for (line, (_, values)) in lines.enumerate() {
                let mut series = course(run.curve, (name, values), (index, runs), share);
                if line == 0 {
                    marks.add(run, (name, values), runs.len(), share);
                } else {
                    series[0].name = None;
                }
                chart.series.extend(series);
            }
        }
        chart.series.extend(marks.series());
        html += &format!(
            "<input type=\"radio\" name=\"quantity\" id=\"q{tab}\"{}><label for=\"q{tab}\">{}</label><figure>{}</figure>\n",
            if tab == shown { " checked" } else { "" },
            escaped(&abridged(name)),
            chart.svg()
        );
    }
    html += "</div>\n";
    html
}

/// What the lines and the labels mean, and what is left out.
pub(super) fn key(runs: &[Shown<'_>]) -> String {
    let mut key = String::new();
    if runs
        .iter()
        .any(|run| !run.curve.analysis.spectra.is_empty())
    {
        key += "Heavy lines are stable, dashed ones unstable, and dotted ones neutral or unknown. ";
    }
    let events = runs.iter().flat_map(|run| run.curve.events());
    let kinds: BTreeMap<&str, EventKind> = events
        .map(|event| (event.kind.label(), event.kind))
        .collect();
    for (label, kind) in kinds.into_iter().filter(|(label, _)| !label.is_empty()) {
        key += &format!("{label}: {}. ", names::in_words(kind));
    }
    if runs
        .iter()
        .any(|run| run.curve.monitor_names().len() > MAX_QUANTITIES)
    {
        key += &format!("Only {MAX_QUANTITIES} monitors are drawn. curve.csv has them all.");
    }
    format!("<p class=\"small key\">{}</p>\n", key.trim_end())
}

/// The line and the dots of one of the runs, for a quantity.
fn course(
    curve: &Curve,
    (name, values): (&str, &[f64]),
    (index, runs): (usize, &[Shown<'_>]),
    share: usize,
) -> Vec<Series> {
    let places: Vec<(f64, f64)> = curve
        .points()
        .iter()
        .zip(values)
        .map(|(point, &value)| (point.lambda, value))
        .collect();
    let verdict = |at| {
        curve.spectrum(at).map_or(String::new(), |spectrum| {
            format!(", {}", spectrum.stability)
        })
    };
    let branch = if runs.len() > 1 {
        format!("{}, ", abridged(&runs[index].name))
    } else {
        String::new()
    };
    let note = |at: usize| {
        format!(
            "{branch}point {at}: {}{}",
            coordinates(curve, name, places[at]),
            verdict(at)
        )
    };
    let [mut line, mut dots] = traced(&places, note, (index, runs), share);
    let stretches = if curve.analysis.spectra.is_empty() {
        Vec::new()
    } else {
        course::stretches(curve)
    };
    if stretches.is_empty() || stretches.len() > VERTICES / 20 / share {
        return vec![line, dots];
    }
    // Dots would hide the dashes. They are there for the values on hover.
    (dots.style, line.points) = (Style::Dots(1), Vec::new());
    let place = |vertex: &Vertex| match *vertex {
        Vertex::Point(at) => places[at],
        Vertex::Event(at) => (curve.events()[at].lambda, values[places.len() + at]),
    };
    let colour = line.colour;
    let pieces = stretches.iter().map(|(stability, vertices)| {
        let corners: Vec<(f64, f64)> = vertices.iter().map(place).collect();
        let kept = outline(
            &corners,
            (VERTICES / share * corners.len() / places.len()).max(4),
        );
        let style = match stability {
            Stability::Stable => Style::Bold,
            Stability::Unstable => Style::Dashes(12),
            _ => Style::Dashes(3),
        };
        Series::new(
            style,
            colour,
            kept.into_iter().map(|at| corners[at]).collect(),
        )
    });
    [line].into_iter().chain(pieces).chain([dots]).collect()
}

fn coordinates(curve: &Curve, name: &str, (lambda, value): (f64, f64)) -> String {
    format!(
        "{} = {}, {} = {}",
        abridged(curve.parameters.lambda_name()),
        short(lambda, 8),
        abridged(name),
        short(value, 8)
    )
}

/// The events on a chart.
#[derive(Default)]
struct Marks {
    dots: Vec<(EventKind, Series)>,
    labels: Vec<((f64, f64), String)>,
}

impl Marks {
    fn add(&mut self, run: &Shown<'_>, (name, values): (&str, &[f64]), runs: usize, share: usize) {
        let events = run.curve.events();
        let placed = events
            .iter()
            .zip(&values[run.curve.points().len()..])
            .zip(&run.labels);
        for ((event, &value), label) in
            placed.step_by(events.len().div_ceil((HOVERS / 2 / share).max(1)).max(1))
        {
            let (kind, place) = (event.kind, (event.lambda, value));
            let known = self
                .dots
                .iter()
                .position(|(known, _)| *known == kind)
                .unwrap_or_else(|| {
                    // With several runs, colours tell those apart.
                    let dots = match runs {
                        1 => {
                            Series::new(Style::Dots(11), PALETTE[1 + kind as usize % 6], Vec::new())
                                .named(&names::in_words(kind))
                        }
                        _ => Series::new(Style::Dots(7), PALETTE[6], Vec::new()),
                    };
                    self.dots.push((kind, dots));
                    self.dots.len() - 1
                });
            self.dots[known].1.points.push(place);
            self.dots[known].1.captions.push(format!(
                "{kind}, point {}: {}",
                event.point,
                coordinates(run.curve, name, place)
            ));
            if !label.is_empty() {
                self.labels.push((place, label.clone()));
            }
        }
    }

    fn series(self) -> impl Iterator<Item = Series> {
        let (places, labels): (Vec<_>, _) = self.labels.into_iter().unzip();
        let labels = (places.len() <= MAX_LABELS)
            .then(|| Series::new(Style::Labels, PALETTE[6], places).with_captions(labels));
        self.dots.into_iter().map(|(_, dots)| dots).chain(labels)
    }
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
                    "point {}: {} = {}, {name} = {}",
                    at + 1,
                    run.curve.parameters.lambda_name(),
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
    // Black is for the events.
    let colour = PALETTE[if runs.len() > PALETTE.len() {
        index % 6
    } else {
        index
    }];
    let pick = |indices: &[usize]| indices.iter().map(|&at| places[at]).collect();
    let mut line = Series::new(
        Style::Line,
        colour,
        pick(&outline(places, VERTICES / share)),
    );
    line.name = (2..=PALETTE.len())
        .contains(&runs.len())
        .then(|| runs[index].name.clone());
    let hovers = outline(places, (HOVERS / share).min(600));
    // Dots that are only a sample would be taken for the points.
    let radius = if hovers.len() == places.len() {
        if places.len() > 1 { 5 } else { 9 }
    } else {
        2
    };
    let dots = Series::new(Style::Dots(radius), colour, pick(&hovers));
    [
        line,
        dots.with_captions(hovers.into_iter().map(note).collect()),
    ]
}

/// The indices of about `most` places at most that keep the shape of the line through all: the
/// ends, and of each stretch those that reach furthest in each direction.
fn outline(places: &[(f64, f64)], most: usize) -> Vec<usize> {
    if places.len() <= most {
        return (0..places.len()).collect();
    }
    let interval = places.len().div_ceil((most / 4).max(1));
    let mut kept = vec![0, places.len() - 1];
    for start in (0..places.len()).step_by(interval) {
        let indices = start..places.len().min(start + interval);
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
