use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use pampac::config::{CorrectorChoice, SchedulerChoice};
use pampac::{Config, Curve, Error, FnProblem};

pub fn config(fields: &str) -> Config {
    format!("({fields})").parse().unwrap()
}

/// The config under each corrector and each scheduler that can pass a fold.
pub fn arclength_methods(fields: &str) -> Vec<Config> {
    let mut configs = all_methods(fields);
    configs.retain(|config| config.scheduler != SchedulerChoice::Natural);
    configs
}

/// The config under each corrector and each scheduler.
pub fn all_methods(fields: &str) -> Vec<Config> {
    let schedulers = [
        "Natural",
        "Serial",
        "Curvature",
        "Tree(depth: 1), workers: 1",
        "Tree(depth: 2), workers: 2",
        "Tree(depth: 3), workers: 39, simulate: true",
        "Pipeline, workers: 1",
        "Pipeline, workers: 3",
        "Pipeline, workers: 12, simulate: true",
        "Pipeline(asynchronous: true), workers: 5, simulate: true",
    ];
    let with = |scheduler| {
        ["DenseLu", "Gmres"].map(|corrector| {
            config(&format!(
                "{fields}, corrector: {corrector}, scheduler: {scheduler}"
            ))
        })
    };
    schedulers.into_iter().flat_map(with).collect()
}

pub fn is_dense(config: &Config) -> bool {
    config.corrector == CorrectorChoice::DenseLu
}

/// One equation in x and λ, with x as a monitor.
pub fn scalar<'a>(f: impl Fn(f64, f64) -> f64 + Clone + Send + 'a) -> FnProblem<'a> {
    pampac::from_fn(1, move |x, lambda, out| out[0] = f(x[0], lambda))
        .with_monitor("x", |x, _| x[0])
}

pub fn cusp() -> FnProblem<'static> {
    scalar(|x, lambda| lambda + x - x.powi(3))
}

/// λ at the folds of the cusp is ± this.
pub fn cusp_fold() -> f64 {
    2.0 / 27f64.sqrt()
}

/// The curve of a scalar equation, however the run ends.
pub fn follow(
    f: impl Fn(f64, f64) -> f64 + Clone + Send,
    x: f64,
    lambda: f64,
    config: &Config,
) -> Curve {
    any_end(pampac::trace(scalar(f), &[x], lambda, config))
}

/// The curve, however the run ended. It is printed, for the test that then fails.
pub fn any_end(result: Result<Curve, Error>) -> Curve {
    let curve = result.or_else(Error::into_curve).unwrap();
    println!("{}\n{curve}", curve.method());
    curve
}

pub fn xs(curve: &Curve) -> Vec<f64> {
    curve.monitor("x").unwrap()
}

pub fn lambdas(curve: &Curve) -> Vec<f64> {
    curve.points().iter().map(|point| point.lambda).collect()
}

pub fn folds(curve: &Curve) -> Vec<f64> {
    curve.folds().map(|fold| fold.lambda).collect()
}

pub fn last(values: Vec<f64>) -> f64 {
    *values.last().unwrap()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        close,
        "{found:?} is not within {tolerance:e} of {expected:?}"
    );
}

#[track_caller]
pub fn assert_rising(values: &[f64]) {
    assert!(values.is_sorted_by(|a, b| a < b), "not rising: {values:?}");
}

#[track_caller]
pub fn assert_says(text: impl ToString, phrases: &[&str]) {
    let text = text.to_string();
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}

/// The bytes of every file in a folder and below it.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().flatten() {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let below = contents(&entry.path()).into_iter();
            files.extend(below.map(|(file, bytes)| (name.join(file), bytes)));
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

pub fn write_file(path: &Path, bytes: impl AsRef<[u8]>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
}

/// Asserts that a run is refused as bad input, and changes no file.
#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(
    folder: &Path,
    phrase: &str,
    run: impl FnOnce() -> Result<T, Error>,
) {
    let before = contents(folder);
    let error = run().unwrap_err();
    assert_eq!(error.exit_status(), 2, "{error}");
    assert_says(error, &[phrase, "help: "]);
    assert!(
        contents(folder) == before,
        "{phrase}: the folder has changed"
    );
}
