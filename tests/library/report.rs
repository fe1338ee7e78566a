//! `report.html`, and reading a run back from its folder. The Python package tests the page in a browser.

use std::fs;
use std::path::Path;

use pampac::{Curve, Drawing, Failure, Outcome, Progress, Run};

use crate::common::*;
use crate::resume::resumable;

const HOSTILE: &str =
    "=1+1</title></text></svg><img src=x onerror=\"document.title='pwned'\">,&amp;\n";

fn page(folder: &Path) -> String {
    fs::read_to_string(folder.join("report.html")).unwrap()
}

#[test]
fn a_monitor_name_stays_text_in_the_tables_and_comes_back_whole() {
    let (config, folder) = resumable(config("lambda: (min: -6, max: 6)"));
    pampac::trace(
        cusp().with_monitor(HOSTILE, |_, _| f64::NAN),
        &[-2.0],
        -6.0,
        &config,
    )
    .unwrap();
    for table in ["curve.csv", "events.csv"] {
        let mut reader = csv::Reader::from_path(folder.path().join(table)).unwrap();
        assert_eq!(
            reader.headers().unwrap().iter().next_back(),
            Some(&*format!("'{HOSTILE}"))
        );
    }
    assert!(!page(folder.path()).contains("<img"));
    assert_eq!(
        Curve::load(folder.path()).unwrap().monitor_names(),
        ["x", HOSTILE]
    );
}

#[test]
fn a_run_is_loaded_as_it_was_returned() {
    let (config, folder) = resumable(config(
        "lambda: (min: -6, max: 6, targets: [1]), stop: (max_rounds: 70), workers: 1",
    ));
    let curve = any_end(pampac::trace(cusp(), &[-2.0], -6.0, &config));
    let loaded = Curve::load(folder.path()).unwrap();
    assert_eq!(loaded.outcome(), Outcome::RoundLimit);
    assert_eq!(
        (loaded.points(), loaded.events()),
        (curve.points(), curve.events())
    );
    assert_eq!(
        (loaded.statistics(), loaded.method()),
        (curve.statistics(), curve.method())
    );
    assert_eq!(loaded.to_string(), curve.to_string());
    assert_eq!(loaded.solution(7).unwrap(), curve.solution(7).unwrap());
}

#[test]
fn a_report_is_made_in_mid_run_and_of_several_runs() {
    let (first, first_folder) = resumable(config("lambda: (min: -6, max: 6), scheduler: Serial"));
    let (second, second_folder) = resumable(config("lambda: (min: -6, max: 6)"));
    pampac::trace(cusp(), &[-2.0], -6.0, &first).unwrap();
    let both = first_folder.path().join("both.html");
    let run = Run::new(cusp(), &second).observe(|progress| {
        if matches!(progress, Progress::Point { point, .. } if point.index == 9) {
            pampac::report(&[first_folder.path(), second_folder.path()], &both).unwrap();
        }
    });
    run.trace(&[-2.0], -6.0).unwrap();
    assert_says(
        fs::read_to_string(both).unwrap(),
        &[
            "The run finished at λ = 6.0",
            "When last seen, the run was at",
            "after 10 points",
        ],
    );
}

#[test]
fn a_folder_that_holds_no_run_or_a_damaged_or_newer_one_is_refused() {
    let (config, folder) = resumable(config("lambda: (min: -6, max: 6)"));
    let refusal = || pampac::report(&[folder.path()], folder.path().join("r.html")).unwrap_err();
    assert_says(refusal(), &["no run folder", "help: "]);
    pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap();
    let edit = |name: &str, old: &str, new: &str| {
        let path = folder.path().join(name);
        fs::write(
            &path,
            fs::read_to_string(&path).unwrap().replacen(old, new, 1),
        )
        .unwrap();
    };
    edit("curve.csv", "\n3,", "\n3;");
    assert_says(refusal(), &["row 4 of curve.csv is damaged"]);
    edit(
        "summary.json",
        "\"format_version\": 2",
        "\"format_version\": 99",
    );
    assert_says(refusal(), &["format version 99"]);
}

#[test]
fn the_timeline_gives_every_step_a_fate() {
    for scheduler in [
        "Serial",
        "Tree(depth: 2), workers: 12",
        "Pipeline, workers: 5",
    ] {
        let fields = format!(
            "lambda: (min: -6, max: 6), step: (initial: 1, max: 3), scheduler: {scheduler}"
        );
        let (config, folder) = resumable(config(&fields));
        let statistics = pampac::trace(cusp(), &[-2.0], -6.0, &config)
            .unwrap()
            .statistics()
            .clone();
        let timeline = fs::read_to_string(folder.path().join("timeline.csv")).unwrap();
        let jobs = |fate: &str| timeline.matches(fate).count() as u64;
        assert!(statistics.rejected_steps > 0);
        assert_eq!(
            (jobs("failed"), jobs("pruned")),
            (statistics.rejected_steps, statistics.pruned_steps)
        );
        assert_eq!(
            jobs("kept") + jobs("failed") + jobs("pruned") + jobs("unfinished"),
            statistics.work.corrector_steps
        );
    }
}

#[test]
fn a_run_without_a_point_and_extreme_values_still_get_a_report() {
    let (config, folder) = resumable(config("lambda: (min: -6, max: 6)"));
    let broken = pampac::from_fn(1, |_, _, _| Err(Failure::fatal("<no licence>")));
    any_end(pampac::trace(broken, &[0.0], 0.0, &config));
    assert_says(
        page(folder.path()),
        &["stopped before the first point", "&lt;no licence&gt;"],
    );

    let (config, folder) = resumable(config);
    let extremes = [0.0, 1e-320, 1e-200, 1e299, f64::MAX, f64::INFINITY]
        .into_iter()
        .enumerate();
    let problem = extremes.fold(cusp(), |problem, (index, size)| {
        problem
            .with_monitor(format!("m{index}"), move |x, _| size * x[0])
            .with_monitor(format!("c{index}"), move |x, _| size + 1e-15 * x[0] * size)
    });
    pampac::trace(problem, &[-2.0], -6.0, &config).unwrap();
    assert_eq!(page(folder.path()).matches("<figure>").count(), 13);
}

#[test]
fn what_the_problem_has_drawn_is_in_a_report_that_is_made_later() {
    let (config, folder) = resumable(config("lambda: (min: -6, max: 6)"));
    let problem = cusp().with_drawing("powers", |x, _| Drawing::profile([1.0, x[0], x[0] * x[0]]));
    pampac::trace(problem, &[-2.0], -6.0, &config).unwrap();
    let again = folder.path().join("again.html");
    pampac::report(&[folder.path()], &again).unwrap();
    // 1, −2 and 4 as single floats in base 64.
    assert_says(page(folder.path()), &["\"powers\"", "AACAPwAAAMAAAIBA"]);
    assert_eq!(fs::read_to_string(again).unwrap(), page(folder.path()));
}

#[test]
fn a_drawing_that_fails_or_panics_is_a_warning_and_the_curve_is_whole() {
    let misshapen = cusp().with_drawing("u", |_, _| Drawing::field(2, [0.0; 3]));
    let panicking = cusp().with_drawing("u", |x, _| Drawing::profile([x[1]]));
    for (problem, words) in [
        (misshapen, "do not fill rows of 2"),
        (panicking, "index out of bounds"),
    ] {
        let (config, _folder) = resumable(config("lambda: (min: -6, max: 6)"));
        let curve = pampac::trace(problem, &[-2.0], -6.0, &config).unwrap();
        assert_eq!((curve.folds().count(), curve.warnings().len()), (2, 1));
        assert_says(
            &curve.warnings()[0],
            &["the drawing \"u\" failed at λ = -6", words],
        );
    }
}

#[test]
#[ignore = "takes long, so scripts/test-slow runs it"]
fn slow_the_report_of_a_hundred_thousand_points_stays_under_5_mb() {
    let (config, folder) = resumable(config(
        "lambda: (min: -2, max: 2), step: (max: 0.1), stop: (max_points: 100000), workers: 1",
    ));
    let problem = (0..12).fold(scalar(|x, lambda| x.sin() - lambda), |problem, index| {
        problem.with_monitor(format!("noise {index}"), move |x, _| {
            (1e5 * f64::from(index + 1) * x[0]).sin()
        })
    });
    let curve = pampac::trace(problem, &[0.0], 0.0, &config).unwrap();
    assert!(curve.points().len() == 100_000 && curve.folds().count() > 2000);
    let bytes = page(folder.path()).len();
    assert!(bytes < 5_000_000, "{bytes}");
}
