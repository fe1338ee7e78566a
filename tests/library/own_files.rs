//! The user's files in a run folder, and the results that `overwrite` replaces.

use std::fs;
use std::path::Path;

use pampac::{Config, Curve, Diagram, Error, Outcome, Progress, Run};
use tempfile::TempDir;

use crate::common::*;

const MINE: &str = "a day's work";
/// What every run writes.
const ALWAYS: [&str; 10] = [
    "curve.csv",
    "points.npy",
    "events.csv",
    "events.npy",
    "summary.json",
    "config-as-run.ron",
    "checkpoint",
    "timeline.csv",
    "report.html",
    "journal",
];
/// What a run writes with `bifurcations` and `graphviz`.
const ON_REQUEST: [&str; 4] = [
    "studies",
    "stability.csv",
    "eigenvalues.csv",
    "trees/round-000001.dot",
];
/// What no run writes.
const NEVER: [&str; 9] = [
    ".lock",
    "diagram.json",
    "journal/notes.tex",
    "journal/reply-to-referee.tex",
    "trees/oak.png",
    "trees/round-table.dot",
    "summary.json.draft",
    "checkpoint.draft",
    "events.csv.draft",
];
/// The values of `overwrite` and `resume`.
const MODES: [(bool, bool); 3] = [(false, false), (true, false), (false, true)];

fn in_new_folder(fields: &str) -> (Config, TempDir) {
    let (mut config, folder) = (config(fields), tempfile::tempdir().unwrap());
    config.output.directory = Some(folder.path().into());
    (config, folder)
}

fn with_everything() -> (Config, TempDir) {
    in_new_folder(
        "lambda: (min: -6, max: 6), bifurcations: true, scheduler: Tree(), workers: 2, output: (graphviz: true)",
    )
}

fn trace(config: &Config) -> Result<Curve, Error> {
    pampac::trace(cusp(), &[-2.0], -6.0, config)
}

fn diagram(config: &Config, x: f64, lambda: f64) -> Result<Diagram, Error> {
    Run::new(scalar(|x, lambda| lambda * x - x.powi(3)), config).diagram(&[x], lambda)
}

#[track_caller]
fn assert_mine(folder: &Path, names: &[&str]) {
    for name in names {
        assert_eq!(
            fs::read_to_string(folder.join(name)).ok().as_deref(),
            Some(MINE),
            "{name}"
        );
    }
}

#[test]
fn a_file_of_the_users_that_a_run_would_replace_is_refused_by_name() {
    for name in ALWAYS.into_iter().chain(ON_REQUEST) {
        for mode in MODES {
            let (mut config, folder) = with_everything();
            (config.output.overwrite, config.output.resume) = mode;
            write_file(&folder.path().join(name), MINE);
            assert_refused(folder.path(), &format!("did not write: {name}"), || {
                trace(&config)
            });
        }
    }
}

#[test]
fn files_that_a_run_does_not_need_outlast_its_start_resumption_and_replacement() {
    let (mut config, folder) = in_new_folder("lambda: (min: -6, max: 6), stop: (max_points: 5)");
    let names = [&NEVER[..], &ON_REQUEST].concat();
    names
        .iter()
        .for_each(|name| write_file(&folder.path().join(name), MINE));
    for mode in MODES {
        (config.output.overwrite, config.output.resume) = mode;
        config.stop.max_points = config.stop.max_points.map(|points| points + 1);
        trace(&config).unwrap();
        assert_mine(folder.path(), &names);
    }
    assert_eq!(
        Curve::load(folder.path())
            .unwrap()
            .to_string()
            .lines()
            .count(),
        1
    );

    let (mut config, folder) = with_everything();
    NEVER
        .iter()
        .for_each(|name| write_file(&folder.path().join(name), MINE));
    trace(&config).unwrap();
    (
        config.output.overwrite,
        config.output.graphviz,
        config.bifurcations,
    ) = (true, false, false);
    trace(&config).unwrap();
    assert_mine(folder.path(), &NEVER);
    assert!(
        ON_REQUEST
            .iter()
            .all(|name| !folder.path().join(name).exists())
    );
}

#[test]
fn an_empty_file_or_directory_of_the_users_stays_too() {
    let (config, folder) = in_new_folder("lambda: (min: -6, max: 6)");
    write_file(&folder.path().join("eigenvalues.csv"), "");
    ["journal", "trees", "studies"]
        .iter()
        .for_each(|name| fs::create_dir(folder.path().join(name)).unwrap());
    trace(&config).unwrap();
    for name in ["eigenvalues.csv", "journal", "trees", "studies"] {
        assert!(folder.path().join(name).exists(), "{name}");
    }
}

#[test]
fn a_copy_of_a_runs_file_is_replaced_only_on_request() {
    let (config, source) = with_everything();
    trace(&config).unwrap();
    for name in ["report.html", "summary.json", "eigenvalues.csv"] {
        let (mut config, folder) = in_new_folder("lambda: (min: -6, max: 6)");
        fs::copy(source.path().join(name), folder.path().join(name)).unwrap();
        assert_refused(folder.path(), &format!("of an earlier run: {name}"), || {
            trace(&config)
        });
        config.output.overwrite = true;
        trace(&config).unwrap();
    }
}

#[test]
fn a_file_that_the_user_writes_during_a_run_is_not_replaced() {
    let (config, folder) = in_new_folder("lambda: (min: -6, max: 6)");
    let run =
        Run::new(cusp(), &config).observe(|_| write_file(&folder.path().join("report.html"), MINE));
    let error = run.trace(&[-2.0], -6.0).unwrap_err();
    assert_says(error, &["report.html is not pampac's own"]);
    assert_mine(folder.path(), &["report.html"]);
}

#[test]
fn an_old_run_lasts_until_the_new_one_has_its_first_point() {
    let (mut config, folder) = with_everything();
    trace(&config).unwrap();
    let old = contents(folder.path());
    config.output.overwrite = true;

    let failed = follow(|x, _| x * x + 1.0, 0.5, 0.0, &config);
    assert_eq!(
        (failed.outcome(), failed.directory()),
        (Outcome::StartFailed, None)
    );
    assert_says(failed, &["nothing was replaced"]);
    assert!(contents(folder.path()) == old);

    let stored = || lambdas(&Curve::load(folder.path()).unwrap())[0];
    let mut has_point = false;
    let run = Run::new(cusp(), &config).observe(|progress| {
        has_point |= matches!(progress, Progress::Point { .. });
        assert_eq!(stored(), if has_point { 6.0 } else { -6.0 });
    });
    let new = run.trace(&[2.5], 6.0).unwrap();
    assert_eq!(new.directory(), Some(folder.path()));
    let loaded = Curve::load(folder.path()).unwrap();
    assert_eq!(
        (loaded.points(), loaded.events()),
        (new.points(), new.events())
    );
    assert_eq!(loaded.solution(3).unwrap(), new.solution(3).unwrap());
    let is_hidden = |file: &Path| file.to_string_lossy().contains(".pampac");
    assert!(!contents(folder.path()).keys().any(|file| is_hidden(file)));
}

#[test]
fn an_old_diagram_or_run_lasts_until_a_new_diagram_has_its_first_point() {
    for was_diagram in [true, false] {
        let (mut config, folder) = in_new_folder("lambda: (min: -1, max: 1)");
        if was_diagram {
            assert_eq!(diagram(&config, 0.0, -1.0).unwrap().branches().len(), 3);
        } else {
            pampac::trace(cusp(), &[-1.3], -1.0, &config).unwrap();
        }
        let old = contents(folder.path());
        config.output.overwrite = true;
        assert_refused(folder.path(), "outside the range", || {
            diagram(&config, 0.0, 7.0)
        });
        let failed = Run::new(scalar(|x, _| x * x + 1.0), &config).diagram(&[0.5], 0.0);
        assert_says(failed.unwrap_err(), &["nothing was replaced"]);
        assert!(contents(folder.path()) == old);

        config.diagram.depth = 0;
        diagram(&config, 0.0, -1.0).unwrap();
        let mut names: Vec<_> = fs::read_dir(folder.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect();
        names.sort();
        assert_eq!(
            names,
            [
                ".lock",
                "branch-0",
                "diagram.json",
                "events.csv",
                "report.html"
            ]
        );
    }
}

#[test]
fn a_diagram_leaves_the_users_files_too() {
    for name in [
        "diagram.json",
        "events.csv",
        "report.html",
        "branch-0-0b/eigenvalues.csv",
    ] {
        for mode in MODES {
            let (mut config, folder) = in_new_folder("lambda: (min: -1, max: 1)");
            (config.output.overwrite, config.output.resume) = mode;
            write_file(&folder.path().join(name), MINE);
            let phrase = format!("did not write: {}", name.rsplit('/').next().unwrap());
            assert_refused(folder.path(), &phrase, || diagram(&config, 0.0, -1.0));
        }
    }
    let (mut config, folder) = in_new_folder("lambda: (min: -1, max: 1)");
    let names = [
        "curve.csv",
        "summary.json",
        "checkpoint",
        "branch-1/.lock",
        "branch-0/journal/notes.tex",
    ];
    names
        .iter()
        .for_each(|name| write_file(&folder.path().join(name), MINE));
    for mode in MODES {
        (config.output.overwrite, config.output.resume) = mode;
        diagram(&config, 0.0, -1.0).unwrap();
        assert_mine(folder.path(), &names);
    }
}

#[test]
fn a_diagram_that_cannot_be_resumed_keeps_its_index() {
    let (mut config, folder) = in_new_folder("lambda: (min: -1, max: 1)");
    diagram(&config, 0.0, -1.0).unwrap();
    config.output.resume = true;
    // The same trivial branch, and other branches from it.
    let altered = scalar(|x, lambda| lambda * x - 2.0 * x.powi(3));
    assert_refused(folder.path(), "another problem", || {
        Run::new(altered, &config).diagram(&[0.0], -1.0)
    });
}
