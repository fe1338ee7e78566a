//! The files of a run.

use std::fs;
use std::path::Path;

use pampac::{Config, Progress, Run};

use crate::common::*;

fn config_in(folder: &Path) -> Config {
    let mut config =
        config("lambda: (min: -6, max: 6, targets: [1]), scheduler: Tree(), workers: 3");
    config.output.directory = Some(folder.into());
    config
}

/// The rows that the header declares, which must be all that the file holds.
pub fn npy_rows(path: &Path, columns: usize) -> Vec<Vec<f64>> {
    let bytes = fs::read(path).unwrap();
    let (header, data) = bytes.split_at(10 + usize::from(bytes[8]));
    let values: Vec<f64> = data
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(f64::from_le_bytes)
        .collect();
    let shape = format!("'shape': ({}, {columns})", values.len() / columns);
    assert_says(String::from_utf8_lossy(header), &["NUMPY", "'<f8'", &shape]);
    assert!(header.len() % 64 == 0 && data.len() % (8 * columns) == 0);
    values.chunks(columns).map(<[f64]>::to_vec).collect()
}

pub fn summary(folder: &Path) -> serde_json::Value {
    serde_json::from_slice(&fs::read(folder.join("summary.json")).unwrap()).unwrap()
}

#[test]
fn the_files_hold_the_curve_to_full_precision() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let problem = cusp().with_monitor("2x, \"twice\"", |x, _| 2.0 * x[0]);
    let curve = pampac::trace(problem, &[-2.0], -6.0, &config_in(folder)).unwrap();

    let text = fs::read_to_string(folder.join("curve.csv")).unwrap();
    let header = r#"point,arclength,lambda,residual,iterations,step,x,"2x, ""twice""""#;
    assert_eq!(text.lines().next().unwrap(), header);
    let points = npy_rows(&folder.join("points.npy"), 2);
    assert_eq!(
        (points.len(), text.lines().count() - 1),
        (curve.points().len(), points.len())
    );
    for (index, (line, z)) in text.lines().skip(1).zip(&points).enumerate() {
        let row: Vec<f64> = line
            .split(',')
            .map(|field| field.parse().unwrap())
            .collect();
        assert_eq!(
            [row[0], row[2], row[6], row[7]],
            [index as f64, z[1], z[0], 2.0 * z[0]]
        );
        assert_eq!(row[3], (z[1] + z[0] - z[0].powi(3)).abs());
        assert_eq!(&curve.solution(index).unwrap(), z);
    }
    assert!(curve.solution(points.len()).is_err());

    let events = fs::read_to_string(folder.join("events.csv")).unwrap();
    assert_says(
        &events,
        &[
            "kind,lambda,point,",
            "\nfold,0.3849",
            "\nfold,-0.3849",
            "\ntarget,1.0,",
        ],
    );
    let at_events: Vec<_> = curve
        .events()
        .iter()
        .map(|event| points[event.point].clone())
        .collect();
    assert_eq!(npy_rows(&folder.join("events.npy"), 2), at_events);

    let summary = summary(folder);
    assert_eq!(
        (&summary["format_version"], &summary["outcome"]),
        (&2.into(), &"reached_bound".into())
    );
    for key in [
        "rounds",
        "corrector_steps",
        "residual_evaluations",
        "jacobian_products",
        "seconds",
    ] {
        assert!(summary[key].as_f64().unwrap() > 0.0, "{key}");
    }
    assert_eq!(summary["rejected_steps"], curve.statistics().rejected_steps);
}

#[test]
fn each_point_is_in_the_folder_before_the_next_is_sought() {
    let folder = tempfile::tempdir().unwrap();
    let mut seen = 0;
    let run = Run::new(cusp(), &config_in(folder.path())).observe(|progress| {
        if let Progress::Point { z, .. } = progress {
            seen += 1;
            let rows = npy_rows(&folder.path().join("points.npy"), 2);
            assert_eq!((rows.len(), &rows[seen - 1][..]), (seen, z));
            assert_eq!(summary(folder.path())["outcome"], "running");
        }
    });
    let points = run.trace(&[-2.0], -6.0).unwrap().points().len();
    assert_eq!(seen, points);
}

#[test]
fn a_run_is_replaced_only_on_request_and_other_files_are_left() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = config_in(folder.path());
    let first = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap();
    fs::write(folder.path().join("notes.txt"), "mine").unwrap();

    config.stop.max_points = Some(2);
    assert_says(
        pampac::trace(cusp(), &[2.0], 6.0, &config).unwrap_err(),
        &["already holds a run"],
    );
    assert_eq!(summary(folder.path())["points"], first.points().len());

    config.output.overwrite = true;
    pampac::trace(cusp(), &[2.0], 6.0, &config).unwrap();
    assert_eq!(npy_rows(&folder.path().join("points.npy"), 2).len(), 2);
    assert_eq!(
        fs::read_to_string(folder.path().join("notes.txt")).unwrap(),
        "mine"
    );
    assert_eq!(first.solution(0).unwrap(), [-2.0, -6.0]);
}

#[test]
fn a_second_run_cannot_enter_a_folder_in_use() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = config_in(folder.path());
    config.output.overwrite = true;
    let mut refusal = None;
    let run = Run::new(cusp(), &config).stop_when(|_, _| {
        refusal = pampac::trace(cusp(), &[-2.0], -6.0, &config).err();
        true
    });
    run.trace(&[-2.0], -6.0).unwrap();
    assert_says(refusal.unwrap(), &["another run is using this folder"]);
}

#[test]
fn the_config_as_run_repeats_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let first = pampac::trace(cusp(), &[-2.0], -6.0, &config_in(folder.path())).unwrap();
    let mut config = Config::load(folder.path().join("config-as-run.ron")).unwrap();
    config.output.directory = None;
    assert_eq!(
        pampac::trace(cusp(), &[-2.0], -6.0, &config)
            .unwrap()
            .points(),
        first.points()
    );
}

#[test]
fn no_two_columns_have_one_name() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["kind", "monitor_kind", "=a", "'=a"];
    let problem = names.iter().fold(cusp(), |problem, name| {
        problem.with_monitor(*name, |_, _| 0.0)
    });
    pampac::trace(problem, &[-2.0], -6.0, &config_in(folder.path())).unwrap();
    let ends_with = |name: &str, columns: &str| {
        assert_says(
            fs::read_to_string(folder.path().join(name)).unwrap(),
            &[columns],
        );
    };
    ends_with("curve.csv", ",x,kind,monitor_kind,monitor_'=a,'=a\n");
    ends_with(
        "events.csv",
        ",x,monitor_monitor_kind,monitor_kind,monitor_'=a,'=a\n",
    );
}
