//! The paper's figures.

use std::f64::consts::TAU;
use std::path::Path;

use pampac::Curve;
use pampac_examples::KuramotoSivashinsky;

use crate::chart::{Chart, PALETTE, Scale, Series, Style};
use crate::experiment::{Experiment, Method};
use crate::runner::Finished;
use crate::table::modelled_seconds;

pub fn draw(experiment: &Experiment, results: &[Option<Finished>], folder: &Path) {
    let Some(serial) = &results[0] else { return };
    let save = |name: &str, chart: Chart| {
        std::fs::write(folder.join(format!("{name}.svg")), chart.svg())
            .expect("the target folder is writable");
    };
    save(
        &format!("{}-times", experiment.name),
        times(experiment, results),
    );
    let curves = results.iter().flatten().map(|row| &row.curve);
    let finest = curves
        .max_by_key(|curve| curve.points().len())
        .unwrap_or(&serial.curve);
    if experiment.is_flow() {
        save("flow", flow(&serial.curve, finest));
    } else if experiment.name == "waves-gmres" {
        let [curve, profiles] = waves(finest);
        save("waves", curve);
        save("waves-profiles", profiles);
    }
}

fn first_monitor(curve: &Curve) -> Vec<(f64, f64)> {
    curve
        .points()
        .iter()
        .map(|point| (point.lambda, point.monitors[0]))
        .collect()
}

/// The speed against λ, and the wave at four places.
fn waves(curve: &Curve) -> [Chart; 2] {
    let places: Vec<_> = first_monitor(curve)
        .into_iter()
        .map(|(lambda, speed)| (lambda, speed.log10()))
        .collect();
    let mut speed = Chart::new(
        ("λ", Scale::Linear),
        ("wave speed c", Scale::Logarithmic),
        (720, 400),
    );
    let mut profiles = Chart::new(("x", Scale::Linear), ("w", Scale::Linear), (720, 300));
    let folds = curve.folds().map(|fold| places[fold.point]).collect();
    speed
        .series
        .push(Series::new(Style::Line, PALETTE[6], places.clone()));
    speed
        .series
        .push(Series::new(Style::Dots(8), PALETTE[6], folds).named("fold"));

    let mut problem = KuramotoSivashinsky::new(2048, 8.09).expect("the paper's grid is valid");
    let first_below = |lambda| {
        places
            .iter()
            .position(|place| place.0 <= lambda)
            .unwrap_or(0)
    };
    let marked = [0, first_below(0.05), first_below(0.01), places.len() - 1];
    for (at, colour) in marked.into_iter().zip(PALETTE) {
        let name = format!("λ = {:.3}", places[at].0);
        let wave = problem.profile(&curve.solution(at).expect("the run's points are there"));
        let wave = (0..)
            .zip(wave)
            .step_by(2)
            .map(|(j, w)| (TAU * f64::from(j) / 2048.0, w));
        speed
            .series
            .push(Series::new(Style::Dots(12), colour, vec![places[at]]).named(&name));
        profiles
            .series
            .push(Series::new(Style::Line, colour, wave.collect()).named(&name));
    }
    [speed, profiles]
}

/// The period against ν, with the points of the serial run, and its rejected steps at their ν.
fn flow(serial: &Curve, finest: &Curve) -> Chart {
    let line = first_monitor(finest);
    let on_line = |nu: f64| {
        let pair = line.windows(2).find(|pair| pair[1].0 <= nu)?;
        let share = (nu - pair[0].0) / (pair[1].0 - pair[0].0);
        Some((nu, pair[0].1 + share * (pair[1].1 - pair[0].1)))
    };
    let timeline = serial
        .directory()
        .and_then(|folder| csv::Reader::from_path(folder.join("timeline.csv")).ok());
    let rows = timeline
        .into_iter()
        .flat_map(csv::Reader::into_records)
        .flatten();
    let rejected = rows
        .filter(|row| &row[3] == "failed")
        .filter_map(|row| on_line(row[4].parse().ok()?));
    let mut chart = Chart::new(
        ("viscosity ν", Scale::Linear),
        ("period", Scale::Linear),
        (720, 400),
    );
    chart.series = vec![
        Series::new(Style::Line, PALETTE[7], line.clone()),
        Series::new(Style::Dots(12), PALETTE[0], first_monitor(serial))
            .named("points of double and halve"),
        Series::new(Style::Dots(7), PALETTE[1], rejected.collect()).named("its rejected steps"),
    ];
    chart
}

/// A bar for each row, grouped by the tree's depth, with its workers above it.
fn times(experiment: &Experiment, results: &[Option<Finished>]) -> Chart {
    let axis = "tree depth, with the workers above each bar";
    let mut chart = Chart::new(
        (axis, Scale::Count),
        ("modelled seconds", Scale::Linear),
        (720, 360),
    );
    let names = ["serial", "width 1", "width 2", "width 3", "pipeline"];
    let colours = [7, 5, 0, 6, 2].map(|index| PALETTE[index]);
    let mut bars: Vec<Series> = (names.iter().zip(colours))
        .map(|(name, colour)| Series::new(Style::Boxes, colour, Vec::new()).named(name))
        .collect();
    let mut labels = Series::new(Style::Labels, PALETTE[6], Vec::new());
    let mut last_depth = 0.0_f64;
    for (&row, result) in experiment.rows.iter().zip(results) {
        let Some(result) = result else { continue };
        let (kind, x) = match row {
            Method::Serial => (0, 0.0),
            Method::Curvature => (0, 0.25),
            Method::Tree { depth, width } => {
                (width, f64::from(depth) + 0.25 * (width as f64 - 2.0))
            }
            // Beside the trees, and off the scale of depths.
            Method::Pipeline { .. } => (4, last_depth + 0.75 + 0.125 * bars[4].points.len() as f64),
        };
        if kind < 4 {
            last_depth = x.round();
        }
        let seconds = modelled_seconds(experiment, results, result);
        bars[kind]
            .points
            .extend([(x - 0.11, 0.0), (x + 0.11, seconds)]);
        labels.points.extend([(x, seconds), (x, 1.08 * seconds)]);
        labels
            .captions
            .extend([row.workers().to_string(), String::new()]);
    }
    chart.last_tick = last_depth;
    bars.retain(|series| !series.points.is_empty());
    chart.series = [bars, vec![labels]].concat();
    chart
}
