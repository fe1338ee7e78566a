//! Checkpoints, and going on from them.

use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use pampac::config::SchedulerChoice;
use pampac::{Config, Curve, Error, Failure, Outcome, Run};
use tempfile::TempDir;

use crate::common::*;

const RANGE: &str = "lambda: (min: -6, max: 6, targets: [0.2])";

pub fn resumable(mut config: Config) -> (Config, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (config.output.directory, config.output.resume) = (Some(folder.path().into()), true);
    (config, folder)
}

/// Only these promise the same bits.
fn lockstep_methods() -> Vec<Config> {
    let mut configs = arclength_methods(RANGE);
    configs.retain(|config| !matches!(config.scheduler, SchedulerChoice::Pipeline(options) if options.asynchronous));
    configs
}

fn trace(config: &Config) -> Result<Curve, Error> {
    pampac::trace(cusp(), &[-2.1], -6.0, config)
}

/// The curve of a run that has no folder and is never stopped.
fn unbroken(config: &Config) -> Curve {
    let mut config = config.clone();
    (config.output, config.stop) = Default::default();
    trace(&config).unwrap()
}

#[track_caller]
pub fn assert_same(found: &Curve, expected: &Curve) {
    assert_eq!(
        (found.points(), found.events()),
        (expected.points(), expected.events())
    );
    let counts = |curve: &Curve| {
        let statistics = curve.statistics();
        (
            statistics.rounds,
            statistics.work,
            statistics.event_work,
            statistics.rejected_steps,
        )
    };
    assert_eq!(counts(found), counts(expected));
    for index in 0..found.points().len() {
        assert_eq!(
            found.solution(index).unwrap(),
            expected.solution(index).unwrap()
        );
    }
}

/// A folder whose run was stopped after 15 rounds.
fn half_done(fields: &str) -> (Config, TempDir) {
    let (mut config, folder) = resumable(config(fields));
    config.stop.max_rounds = 15;
    assert_eq!(any_end(trace(&config)).outcome(), Outcome::RoundLimit);
    config.stop = Default::default();
    (config, folder)
}

#[test]
fn a_run_stopped_after_every_round_or_point_gives_the_bits_of_an_unbroken_one() {
    for config in lockstep_methods() {
        for by_points in [false, true] {
            let (mut config, _folder) = resumable(config.clone());
            let mut curves = (1..).map(|limit| {
                config.stop.max_points = by_points.then_some(limit as usize);
                config.stop.max_rounds = if by_points { u64::MAX } else { limit };
                trace(&config).or_else(Error::into_curve).unwrap()
            });
            let curve = curves
                .find(|curve| curve.outcome() == Outcome::ReachedBound)
                .unwrap();
            assert_same(&curve, &unbroken(&config));
        }
    }
}

/// The cusp, which counts its evaluations and fails fatally at one of them.
fn mortal(calls: &AtomicUsize, fatal_at: usize, cost: Duration) -> pampac::FnProblem<'_> {
    let residual = move |x: &[f64], lambda: f64, f: &mut [f64]| {
        std::thread::sleep(cost);
        f[0] = lambda + x[0] - x[0].powi(3);
        let is_fatal = calls.fetch_add(1, Ordering::Relaxed) + 1 == fatal_at;
        if is_fatal {
            // Time for the jobs beside this one to end.
            std::thread::sleep(10 * cost);
            Err(Failure::fatal("out of luck"))
        } else {
            Ok(())
        }
    };
    pampac::from_fn(1, residual).with_monitor("x", |x, _| x[0])
}

#[test]
fn a_run_that_fails_at_any_moment_resumes_to_the_same_bits() {
    for config in lockstep_methods() {
        let expected = unbroken(&config);
        for fatal_at in (1..200).step_by(7) {
            let (config, _folder) = resumable(config.clone());
            let calls = AtomicUsize::new(0);
            let failed = pampac::trace(
                mortal(&calls, fatal_at, Duration::ZERO),
                &[-2.1],
                -6.0,
                &config,
            );
            assert_eq!(
                failed.unwrap_err().curve().unwrap().outcome(),
                Outcome::ProblemFailed
            );
            assert_same(&trace(&config).unwrap(), &expected);
        }
    }
}

#[test]
fn a_fatal_failure_is_the_last_call_also_where_the_numerics_would_try_something_else() {
    let config = config("lambda: (min: -6, max: 6, targets: [0.1]), workers: 1");
    let run = |fatal_at| {
        let calls = AtomicUsize::new(0);
        let problem = mortal(&calls, fatal_at, Duration::ZERO);
        let curve = any_end(pampac::trace(problem, &[-2.1], -6.0, &config));
        (curve.outcome(), calls.into_inner())
    };
    let (outcome, calls) = run(0);
    assert_eq!(outcome, Outcome::ReachedBound);
    for fatal_at in 1..=calls {
        assert_eq!(run(fatal_at), (Outcome::ProblemFailed, fatal_at));
    }
}

#[test]
fn expensive_steps_of_the_start_and_of_half_a_round_are_not_repeated() {
    let tree =
        "scheduler: Tree(depth: 1, scales: [0.5, 0.75, 1]), workers: 3, stop: (max_points: 2)";
    let fields = format!("lambda: (min: -6, max: 6), {tree}");
    let count = |config: &Config, fatal_at, cost| {
        let calls = AtomicUsize::new(0);
        let run = Run::new(mortal(&calls, fatal_at, cost), config);
        let curve = any_end(run.trace(&[-2.5], -6.0));
        (calls.into_inner(), curve)
    };
    let (whole, expected) = count(&config(&fields), 0, Duration::ZERO);
    let start = expected.statistics().start_work.residual_evaluations as usize;
    // The first failure comes late in the start, and the second late in the first round.
    for fatal_at in [start - 2, start + 10] {
        let (config, _folder) = resumable(config(&fields));
        let (before, _) = count(&config, fatal_at, Duration::from_millis(100));
        let (after, curve) = count(&config, 0, Duration::ZERO);
        assert_same(&curve, &expected);
        // Only the job that failed is repeated. The longest measures the scales.
        assert!(
            before + after <= whole + 16,
            "{before} + {after} for {whole}"
        );
    }
}

#[test]
fn a_finished_run_is_left_alone() {
    let circle =
        |config: &Config| pampac::trace(scalar(|x, l| x * x + l * l - 1.0), &[1.0], 0.0, config);
    let goals = [
        "(min: -2, max: 0.5)",
        "(min: -2, max: 2)",
        "(min: -2, max: 2), stop: (max_points: 4)",
    ];
    for goal in goals {
        let (config, folder) = resumable(config(&format!("lambda: {goal}")));
        let first = circle(&config).unwrap();
        let before = contents(folder.path());
        let again = circle(&config).unwrap();
        assert_eq!(again.outcome(), first.outcome());
        assert_same(&again, &first);
        assert_eq!(contents(folder.path()), before);
    }
}

#[test]
fn a_wider_range_carries_a_finished_run_on() {
    for config in arclength_methods("lambda: (min: -6, max: 0.38)") {
        let (mut config, _folder) = resumable(config);
        let short = trace(&config).unwrap();
        config.lambda.max = 6.0;
        let long = trace(&config).unwrap();
        assert_eq!(&long.points()[..short.points().len()], short.points());
        assert_close(&folds(&long), &[cusp_fold(), -cusp_fold()], 1e-10);
        assert_close(&[last(xs(&long)), last(lambdas(&long))], &[2.0, 6.0], 1e-8);
        assert_rising(&xs(&long));
    }
}

#[test]
fn a_run_goes_on_under_any_other_method() {
    for other in arclength_methods(RANGE) {
        let (mut config, _folder) =
            half_done(&format!("{RANGE}, scheduler: Tree(depth: 2), workers: 12"));
        (config.scheduler, config.corrector) = (other.scheduler, other.corrector);
        (config.workers, config.simulate) = (other.workers, other.simulate);
        let curve = trace(&config).unwrap();
        assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-10);
        assert_rising(&xs(&curve));
    }
}

#[test]
fn natural_continuation_that_met_a_fold_can_be_taken_round_it() {
    let (mut config, _folder) = resumable(config(&format!("{RANGE}, scheduler: Natural")));
    assert_says(
        trace(&config).unwrap_err(),
        &["fold", "go on with --resume"],
    );
    config.scheduler = SchedulerChoice::Curvature;
    assert_close(
        &folds(&trace(&config).unwrap()),
        &[cusp_fold(), -cusp_fold()],
        1e-9,
    );
}

#[test]
fn rows_past_the_checkpoint_are_neither_doubled_nor_left_torn() {
    let (config, folder) = half_done(RANGE);
    for (name, tail) in [
        ("curve.csv", "99,1.0,2.0,0.0,1,0.1,3.0\n100,1."),
        ("points.npy", "torn"),
    ] {
        let path = folder.path().join(name);
        fs::write(&path, [fs::read(&path).unwrap(), tail.into()].concat()).unwrap();
    }
    let curve = trace(&config).unwrap();
    assert_same(&curve, &unbroken(&config));
    let rows = fs::read_to_string(folder.path().join("curve.csv"))
        .unwrap()
        .lines()
        .count();
    assert_eq!(rows - 1, curve.points().len());
}

#[test]
fn a_damaged_folder_is_refused_and_left_as_it_is() {
    type Damage = fn(&mut Vec<u8>);
    let cases: [(&str, Damage, &str); 7] = [
        (
            "checkpoint",
            |bytes| bytes.truncate(bytes.len() / 2),
            "cut short or corrupt",
        ),
        ("checkpoint", Vec::clear, "cut short or corrupt"),
        (
            "checkpoint",
            |bytes| bytes[500] ^= 1,
            "cut short or corrupt",
        ),
        (
            "checkpoint",
            |bytes| bytes[8] = 99,
            "format version 99, from a newer pampac",
        ),
        (
            "points.npy",
            |bytes| bytes.truncate(150),
            "points.npy was cut short",
        ),
        (
            "curve.csv",
            |bytes| bytes.truncate(bytes.len() - 3),
            "curve.csv was cut short",
        ),
        (
            "curve.csv",
            |bytes| bytes.insert(70, b'\n'),
            "curve.csv was cut short or edited",
        ),
    ];
    for (name, damage, phrase) in cases {
        let (config, folder) = half_done(RANGE);
        let mut bytes = fs::read(folder.path().join(name)).unwrap();
        damage(&mut bytes);
        fs::write(folder.path().join(name), bytes).unwrap();
        assert_refused(folder.path(), phrase, || trace(&config));
    }
    let (config, folder) = half_done(RANGE);
    fs::remove_file(folder.path().join("checkpoint")).unwrap();
    assert_refused(folder.path(), "holds a run, but no checkpoint", || {
        trace(&config)
    });
}

#[test]
fn a_checkpoint_of_another_problem_range_or_metric_is_refused() {
    for convergence in ["", ", convergence: (tolerance: 1e-10)"] {
        let (config, folder) = half_done(&format!("{RANGE}, workers: 1{convergence}"));
        let larger = pampac::from_fn(2, |x, _, f| f.copy_from_slice(x));
        let renamed = cusp().with_monitor("y", |_, _| 0.0);
        let altered = scalar(|x, lambda| lambda + 1.0001 * x - x.powi(3));
        let problems = [
            (larger, "it has 2 unknowns, and this one 3"),
            (renamed, "its monitors"),
            (altered, "its last point had"),
        ];
        for (problem, difference) in problems {
            let phrase = format!("another problem: {difference}");
            assert_refused(folder.path(), &phrase, || {
                pampac::trace(problem, &[0.0], 0.0, &config)
            });
        }
        let (mut narrow, mut absolute) = (config.clone(), config.clone());
        (narrow.lambda.min, absolute.step.max) = (0.0, Some(0.1));
        assert_refused(folder.path(), "outside this range", || trace(&narrow));
        assert_refused(folder.path(), "measures arclength differently", || {
            trace(&absolute)
        });
    }
}
