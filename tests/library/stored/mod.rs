//! Folders that released versions wrote. `tests/fixtures/README.md` says how each came about.

mod not_understood;

use std::f64::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use pampac::{Config, Curve, Diagram, Error, EventKind, Outcome, Progress, Run, Side, Stability};
use tempfile::TempDir;
use xxhash_rust::xxh3::Xxh3;

use crate::common::*;
use crate::models::oscillator;

/// No curve can be traced from here, so a run that ignores its checkpoint fails.
const NO_START: f64 = f64::NAN;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

/// A copy of a fixture, and the config that resumes it to its end.
fn copy(name: &str) -> (Config, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    for (file, bytes) in contents(&fixture(name)) {
        write_file(&folder.path().join(file), bytes);
    }
    let first = if name.contains("diagram") {
        "branch-0"
    } else {
        ""
    };
    let mut config = Config::load(fixture(name).join(first).join("config-as-run.ron")).unwrap();
    (config.output.directory, config.output.resume) = (Some(folder.path().into()), true);
    config.stop = Default::default();
    (config, folder)
}

fn resume_cusp(config: &Config) -> Result<Curve, Error> {
    pampac::trace(cusp(), &[NO_START], NO_START, config)
}

fn resume_oscillator(config: &Config) -> Run<'static> {
    Run::new(oscillator(|lambda| lambda), config)
}

#[test]
fn the_stored_folders_are_as_they_were_released() {
    let digest = |name| {
        let mut hash = Xxh3::new();
        for (file, bytes) in contents(&fixture(name)) {
            file.iter()
                .for_each(|part| hash.update(part.as_encoded_bytes()));
            hash.update(&bytes);
        }
        format!("{name} {:016x}", hash.digest())
    };
    assert_eq!(
        [
            "v1",
            "v1-resumed",
            "run-v1-tree",
            "run-v1-pipeline",
            "diagram-v1",
            "v2"
        ]
        .map(digest),
        [
            "v1 d37425941f9d284b",
            "v1-resumed ef6f7716e2fd9785",
            "run-v1-tree 49cfc8350bb47d45",
            "run-v1-pipeline 92fa7a6fbda92145",
            "diagram-v1 6d7405651c7740a8",
            "v2 f22ee823f55e4c5d"
        ]
    );
}

#[test]
fn each_run_opens_whole_and_keeps_its_rows_when_it_is_resumed() {
    let names = [
        "natural",
        "serial",
        "curvature",
        "tree",
        "pipeline",
        "pending-event",
    ];
    let names = names.map(|name| format!("v1/{name}")).into_iter();
    for name in names.chain(["run-v1-tree".into(), "run-v1-pipeline".into()]) {
        let (stored, (config, folder)) = (Curve::load(fixture(&name)).unwrap(), copy(&name));
        let summary = crate::run_folder::summary(folder.path());
        assert_eq!(summary["points"], stored.points().len());
        assert_eq!(summary["events"], stored.events().len());
        assert_eq!(summary["rounds"], stored.statistics().rounds);
        for point in stored.points() {
            let z = stored.solution(point.index).unwrap();
            assert_close(&[z[1], z[0].powi(3) - z[0]], &[point.lambda; 2], 1e-7);
        }

        let curve = any_end(resume_cusp(&config));
        assert!(
            curve.points().starts_with(stored.points())
                && curve.events().starts_with(stored.events())
        );
        assert_rising(&xs(&curve));
        if name == "v1/natural" {
            assert_close(&[last(lambdas(&curve))], &[cusp_fold()], 1e-6);
        } else {
            assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-10);
            assert_close(&[last(xs(&curve))], &[2.0], 1e-8);
        }
    }
}

/// A scheduler that was started anew from the last point would take other steps, or more rounds.
#[test]
fn each_scheduler_goes_on_with_its_unconverged_iterates_as_the_release_did() {
    for (name, rounds) in [
        ("natural", 215),
        ("serial", 113),
        ("curvature", 102),
        ("tree", 54),
        ("pending-event", 101),
    ] {
        let (config, _folder) = copy(&format!("v1/{name}"));
        let curve = any_end(resume_cusp(&config));
        let table = fs::read_to_string(fixture(&format!("v1-resumed/{name}.csv"))).unwrap();
        let x = |row: &str| row.rsplit(',').next().unwrap().parse().unwrap();
        assert_close(
            &xs(&curve),
            &table.lines().skip(1).map(x).collect::<Vec<f64>>(),
            1e-6,
        );
        assert_eq!(curve.statistics().rounds, rounds, "{name}");
    }
}

/// The pipeline chooses new points otherwise than the release did, but finishes those that were under way.
#[test]
fn the_pipeline_goes_on_with_its_unconverged_iterates() {
    let (config, folder) = copy("v1/pipeline");
    let kept = Curve::load(folder.path()).unwrap().points().len() + 2;
    let curve = resume_cusp(&config).unwrap();
    let table = fs::read_to_string(fixture("v1-resumed/pipeline.csv")).unwrap();
    let x = |row: &str| row.rsplit(',').next().unwrap().parse().unwrap();
    let released: Vec<f64> = table.lines().skip(1).take(kept).map(x).collect();
    assert_close(&xs(&curve)[..kept], &released, 1e-6);
    assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-10);
}

#[test]
fn a_fold_that_was_located_but_not_written_is_not_sought_again() {
    let (mut config, folder) = copy("v1/pending-event");
    let stored = Curve::load(folder.path()).unwrap();
    config.stop.max_points = Some(stored.points().len() + 1);
    let curve = resume_cusp(&config).unwrap();
    assert!(folds(&stored).is_empty());
    assert_close(&folds(&curve), &[cusp_fold()], 1e-10);
    let work = |curve: &Curve| (curve.statistics().work, curve.statistics().event_work);
    assert_eq!(work(&curve), work(&stored));
}

#[test]
fn the_steps_in_a_journal_are_not_taken_again() {
    // Each of those steps takes two differences and one more evaluation.
    for (name, start, steps) in [
        ("v1/journal-of-start", -2.5, 5),
        ("v1/journal-of-round", NO_START, 2),
    ] {
        let [(with, curve), (without, expected)] = [true, false].map(|has_journal| {
            let (mut config, folder) = copy(name);
            if !has_journal {
                fs::remove_dir_all(folder.path().join("journal")).unwrap();
            }
            config.stop.max_points = Some(3);
            let calls = AtomicUsize::new(0);
            let counted = scalar(|x, lambda| {
                calls.fetch_add(1, Ordering::Relaxed);
                lambda + x - x.powi(3)
            });
            let curve = pampac::trace(counted, &[start], -6.0, &config).unwrap();
            (calls.into_inner(), curve)
        });
        assert_close(&xs(&curve), &xs(&expected), 1e-12);
        // The release's replies do not hold F at the start, which is then evaluated once more.
        assert!(
            with + 3 * steps <= without + 1,
            "{name}: {with} and {without}"
        );
    }
}

#[test]
fn stability_that_was_half_done_is_finished_and_not_repeated() {
    let (config, folder) = copy("v1/stability");
    let stored = Curve::load(folder.path()).unwrap();
    let mut computed = Vec::new();
    let run = Run::new(oscillator(|lambda| lambda), &config).observe(|progress| {
        if let Progress::Spectrum { point, .. } = progress {
            computed.push(point.index);
        }
    });
    let curve = run.trace(&[NO_START; 2], NO_START).unwrap();
    assert!(computed.into_iter().eq(10..35));
    assert_eq!(
        (curve.points(), curve.spectrum(9)),
        (stored.points(), stored.spectrum(9))
    );
    for point in curve.points() {
        let leading = curve.spectrum(point.index).unwrap().eigenvalues[0];
        assert_close(&[leading.re, leading.im], &[point.lambda, 2.0], 1e-6);
    }
    assert_eq!(curve.events().len(), 1);
    assert_close(&[curve.events()[0].lambda], &[0.0], 1e-7);
}

#[test]
fn a_diagram_with_orbits_is_loaded_switched_from_and_resumed() {
    for name in ["v1/diagram", "diagram-v1"] {
        let (stored, (mut config, _folder)) = (Diagram::load(fixture(name)).unwrap(), copy(name));
        let [rest, orbits] = [0, 1].map(|index| &stored.branches()[index].curve);
        let hopf = &rest.events()[0];
        assert_eq!(hopf.kind, EventKind::Hopf);
        assert_close(&[hopf.lambda, hopf.frequency.unwrap()], &[0.0, 2.0], 1e-7);
        assert_eq!(
            (orbits.outcome(), orbits.stability(1)),
            (Outcome::RoundLimit, Stability::Stable)
        );

        let resumed = resume_oscillator(&config)
            .diagram(&[NO_START; 2], NO_START)
            .unwrap();
        let resumed = &resumed.branches()[1].curve;
        assert!(resumed.points().starts_with(orbits.points()));
        // Orbits that were traced anew would be the same. But only a resumed run checks F at its last point.
        let start = |curve: &Curve| curve.statistics().start_work;
        assert!(
            start(resumed).corrector_steps == start(orbits).corrector_steps
                && start(resumed).residual_evaluations > start(orbits).residual_evaluations
        );

        config.output = Default::default();
        let anew = resume_oscillator(&config)
            .switch(rest, 0, Side::Plus)
            .unwrap();
        for curve in [&anew, resumed] {
            let end = curve.solution(curve.points().len() - 1).unwrap();
            assert_close(&end[2..], &[TAU / 2.5, 0.5], 1e-7);
        }
    }
}

#[test]
fn a_stored_run_or_diagram_can_be_overwritten() {
    let (mut config, folder) = copy("v1/stability");
    (
        config.output.resume,
        config.output.overwrite,
        config.bifurcations,
    ) = (false, true, false);
    resume_oscillator(&config)
        .trace(&[-0.3, 1.0], -0.1)
        .unwrap();
    assert!(!folder.path().join("eigenvalues.csv").exists());

    let (mut config, folder) = copy("v1/diagram");
    (
        config.output.resume,
        config.output.overwrite,
        config.diagram.depth,
    ) = (false, true, 0);
    resume_oscillator(&config)
        .diagram(&[-0.3, 1.0], -0.1)
        .unwrap();
    assert!(!folder.path().join("branch-0-0a").exists());
}
