//! The charts of the points: monitors against λ, and the steps along the curve.

use std::collections::BTreeSet;

use pampac_bifurcation::CurveView;
use pampac_core::short;

use super::chart::{Chart, PALETTE, Scale, Series, Style, abridged, escaped};
use super::course::{self, Vertex};
use super::shown::Shown;
use crate::{Curve, EventKind, Point, Stability};

/// The most quantities that get a chart.
const MAX_TABS: usize = 40;
/// The vertices of lines, and the points with values on hover, over all charts against λ.
const VERTICES: usize = 24_000;
const HOVERS: usize = 1600;
/// Up to this many unknowns are shown one by one, and more by their norm.
const FEW_UNKNOWNS: usize = 8;
/// The most numbers that are read from `points.npy` for a run that has monitors to show.
const MAX_READ: usize = 1 << 22;

/// The most events that get a label on a chart.
const MAX_LABELS: usize = 60;

/// A name, and a value for each point and then for each event. An unknown that varies in time has two of the same name.
type Quantity = (String, Vec<f64>);

/// The monitors, and what the unknowns themselves have to show.
fn quantities(curve: &Curve) -> Vec<Quantity> {
    let rows = || {
        curve
            .points()
            .iter()
            .map(|point| &point.monitors)
            .chain(curve.events().iter().map(|event| &event.monitors))
    };
    let names = curve.monitor_names().iter().take(MAX_TABS).enumerate();
    let mut all: Vec<Quantity> = names
        .map(|(index, name)| (name.clone(), rows().map(|row| row[index]).collect()))
        .collect();
    let (method, points) = (curve.method(), curve.points().len());
    if !all.is_empty() && method.unknowns * points > MAX_READ {
        return all;
    }
    let len = curve
        .form
        .unknowns(vec![0.0; method.unknowns], curve.layout())
        .len()
        - curve.form.formulation().added_unknowns();
    let names = match len {
        1 => vec!["x".into()],
        few @ ..=FEW_UNKNOWNS => (0..few).map(|index| format!("x[{index}]")).collect(),
        _ => vec!["‖x‖".into()],
    };
    let lines = match curve.conditions() {
        Some(_) if len <= FEW_UNKNOWNS => envelope(curve, len).into(),
        _ => vec![states(curve, len)],
    };
    for xs in lines {
        for (index, name) in names.iter().enumerate() {
            if !curve.monitor_names().contains(name) {
                all.push((name.clone(), xs.iter().map(|x| x[index]).collect()));
            }
        }
    }
    all
}

/// For each point and then for each event: the first `len` unknowns, or their norm if they are many.
fn states(curve: &Curve, len: usize) -> Vec<Vec<f64>> {
    let zs = (0..curve.points().len())
        .map(|index| curve.solution(index))
        .chain((0..curve.events().len()).map(|index| curve.event_solution(index)));
    let xs = zs.map(|z| {
        let z = z.unwrap_or_else(|_| vec![f64::NAN; curve.method().unknowns]);
        let mut x = curve.form.unknowns(z, curve.layout());
        x.truncate(len);
        if len > FEW_UNKNOWNS {
            vec![pampac_core::norm(&x)]
        } else {
            x
        }
    });
    xs.collect()
}

/// Likewise the greatest value of each unknown over time, and the least.
fn envelope(curve: &Curve, len: usize) -> [Vec<Vec<f64>>; 2] {
    let at_event = |index| {
        let profile = curve.event_profile(index)?;
        let states = Vec::from_iter(profile.times(0).iter().map(|&time| profile.state(time)));
        Ok([f64::min, f64::max].map(|extreme| {
            let of_entry = |entry: usize| states.iter().map(|x| x[entry]).fold(f64::NAN, extreme);
            (0..len).map(of_entry).collect()
        }))
    };
    let pairs = (0..curve.points().len())
        .map(|index| curve.extremes(index))
        .chain((0..curve.events().len()).map(at_event))
        .map(|pair| pair.unwrap_or_else(|_| [vec![f64::NAN; len], vec![f64::NAN; len]]));
    let (least, greatest) = pairs.map(<(_, _)>::from).unzip();
    [greatest, least]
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
    let has_envelope = |run: &&Shown<'_>| run.curve.conditions().is_some();
    let share = names.len() * (runs.len() + runs.iter().filter(has_envelope).count());
    // The one to show first is one that tells the runs apart, since it is constant on the fewest.
    let varies = |values: &[f64]| values.iter().any(|value| (value - values[0]).abs() > 1e-7);
    let telling = |name: &str| {
        values
            .iter()
            .flatten()
            .filter(|(known, values)| known == name && varies(values))
            .count()
    };
    let shown = (0..names.len())
        .rev()
        .max_by_key(|&tab| telling(names[tab]))
        .filter(|_| runs.len() > 1);
    let mut html = String::from("<div class=\"tabs\">\n");
    for (tab, &name) in names.iter().enumerate() {
        let mut chart = Chart::new(
            (runs[0].curve.parameters.lambda_name(), Scale::Linear),
            (name, Scale::Linear),
            (900, 480),
        );
        let mut marks = Marks::default();
        for (index, (run, values)) in runs.iter().zip(&values).enumerate() {
            let lines = values.iter().filter(|(known, _)| known == name);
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
            if tab == shown.unwrap_or(0) {
                " checked"
            } else {
                ""
            },
            escaped(&abridged(name)),
            chart.svg()
        );
    }
    html += "</div>\n";
    if runs
        .iter()
        .any(|run| !run.curve.analysis.spectra.is_empty())
    {
        let events = runs.iter().flat_map(|run| run.curve.events());
        let labels: BTreeSet<String> = events
            .filter(|event| !event.kind.label().is_empty())
            .map(|event| format!(" {}: {}.", event.kind.label(), event.kind))
            .collect();
        html += &format!(
            "<p class=\"small\">Heavy lines are stable, dashed ones unstable, and dotted ones neutral or unknown.{}</p>\n",
            String::from_iter(labels)
        );
    }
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
        let placed = events.iter().zip(&values[run.curve.points().len()..]);
        for (event, &value) in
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
                                .named(&kind.to_string())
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
            if kind != EventKind::Target && (runs > 1 || !run.curve.analysis.spectra.is_empty()) {
                self.labels.push((place, kind.label().into()));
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
