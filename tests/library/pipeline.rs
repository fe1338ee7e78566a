//! The default scheduler, and the cheaper steps.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use pampac::config::{CorrectorChoice, GmresOptions};
use pampac::{Curve, Outcome, Progress, Run};
use pampac_examples::KuramotoSivashinsky;

use crate::common::*;
use crate::resume::resumable;
use crate::{curve_set, uneven};

#[test]
fn every_curve_of_the_set_is_right_on_any_number_of_workers_and_more_workers_help() {
    let workers = [1, 2, 3, 4, 5, 6, 7, 8, 12, 39];
    let cases = curve_set::cases();
    let mut gains = workers.map(|_| 1.0);
    for case in &cases {
        let serial = case.trace("scheduler: Serial").statistics().rounds as f64;
        for (workers, gain) in workers.iter().zip(&mut gains) {
            let curve = case.trace(&format!("workers: {workers}, simulate: true"));
            assert_eq!(
                case.fault(&curve),
                None,
                "{} on {workers} workers",
                case.name
            );
            *gain *= (serial / curve.statistics().rounds as f64).powf(1.0 / cases.len() as f64);
        }
    }
    assert!(gains[2] >= 2.2, "{gains:?}");
    assert_rising(&gains);
}

#[test]
fn the_set_is_hard_enough_that_the_papers_baseline_fails_on_some_of_it() {
    let fails = |case: &curve_set::Case| case.fault(&case.trace("scheduler: Serial")).is_some();
    assert!((0..8).map(curve_set::wiggly).any(|case| fails(&case)));
}

#[test]
fn without_rounds_the_curves_are_right_too_on_a_virtual_clock_and_on_threads() {
    for case in (0..3)
        .map(curve_set::wiggly)
        .chain([curve_set::benchmark()])
    {
        for workers in ["workers: 7, simulate: true", "workers: 3"] {
            let curve = case.trace(&format!(
                "scheduler: Pipeline(asynchronous: true), {workers}"
            ));
            assert_eq!(case.fault(&curve), None, "{} with {workers}", case.name);
        }
    }
}

#[test]
fn with_uneven_steps_the_asynchronous_mode_has_the_shorter_critical_path() {
    for workers in [2, 3, 4] {
        let [lockstep, asynchronous] = [false, true].map(|asynchronous| {
            let curve = uneven::trace(workers, asynchronous, true, Duration::ZERO);
            let x = curve.solution(curve.points().len() - 1).unwrap()[0];
            assert_close(&[x + 0.8 * x.sin()], &[100.0], 1e-7);
            curve.statistics().critical_evaluations as f64
        });
        assert!(asynchronous < lockstep, "{asynchronous} against {lockstep}");
    }
}

#[test]
fn a_job_that_is_pruned_while_it_runs_is_cancelled() {
    // The first job to come to λ = 0.04 never ends, unless it is told to. It is the shortest
    // trial of the first round, which the longer ones make needless.
    let (stuck, cancelled) = (AtomicUsize::new(0), AtomicUsize::new(0));
    // Measuring the scales at the start comes to such a λ too.
    let has_begun = AtomicBool::new(false);
    let problem = scalar(|x, lambda| {
        if !has_begun.load(Ordering::Relaxed) {
            return x.sinh() - lambda;
        }
        if (0.03..0.045).contains(&lambda) && stuck.fetch_add(1, Ordering::Relaxed) == 0 {
            while !pampac::cancelled() {
                std::thread::yield_now();
            }
            cancelled.fetch_add(1, Ordering::Relaxed);
        }
        // The longer ones wait for it, or it could be pruned before its thread has begun it.
        while lambda >= 0.045 && stuck.load(Ordering::Relaxed) == 0 && !pampac::cancelled() {
            std::thread::yield_now();
        }
        x.sinh() - lambda
    });
    let fields = "lambda: (min: 0, max: 3), step: (initial: 0.1, max: 1), stop: (max_seconds: 20), \
                  scheduler: Pipeline(asynchronous: true), workers: 3";
    let run = Run::new(problem, &config(fields)).observe(|progress| {
        has_begun.fetch_or(
            matches!(progress, Progress::Point { .. }),
            Ordering::Relaxed,
        );
    });
    let curve = any_end(run.trace(&[0.0], 0.0));
    assert_eq!(curve.outcome(), Outcome::ReachedBound);
    assert_eq!(cancelled.load(Ordering::Relaxed), 1);
}

#[test]
fn an_asynchronous_run_is_resumed_and_keeps_its_points() {
    let case = curve_set::wiggly(0);
    let (mut config, _folder) =
        resumable(case.config("scheduler: Pipeline(asynchronous: true), workers: 3"));
    config.stop.max_points = Some(40);
    let half = case.trace_with(&config);
    config.stop.max_points = None;
    let whole = case.trace_with(&config);
    assert_eq!(case.fault(&whole), None);
    assert_eq!(half.points(), &whole.points()[..40]);
}

#[test]
fn recycling_saves_products_and_gives_the_same_bits_on_any_executor_and_after_a_resumption() {
    let case = curve_set::chandrasekhar();
    let products = |curve: &Curve| curve.statistics().work.jacobian_products as f64;
    let mut plain = case.config("workers: 3");
    let mut options = GmresOptions::default();
    options.recycle = 0;
    plain.corrector = CorrectorChoice::Gmres(options);
    let recycled = case.trace("workers: 3");
    assert!(products(&recycled) < 0.9 * products(&case.trace_with(&plain)));

    let (mut config, _folder) = resumable(case.config("workers: 3, simulate: true"));
    config.stop.max_points = Some(15);
    case.trace_with(&config);
    config.stop.max_points = None;
    assert_eq!(case.trace_with(&config).points(), recycled.points());
}

#[test]
fn reusing_an_lu_saves_factorisations() {
    let [plain, reused] = [false, true].map(|reuse| {
        let config = config(&format!(
            "lambda: (min: 0.02, max: 0.2, direction: Decreasing), step: (initial: 12, max: 250), \
             convergence: (tolerance: 6e-8), corrector: DenseLu, scheduler: Pipeline(reuse_lu: {reuse}), workers: 1"
        ));
        let problem = KuramotoSivashinsky::new(256, 8.09).unwrap();
        let curve = Run::new(problem.clone(), &config)
            .trace_from(&problem.start())
            .unwrap();
        assert_eq!(curve.folds().count(), 4);
        curve.statistics().work.dense_jacobians as f64
    });
    assert!(reused < 0.85 * plain, "{reused} against {plain}");
}
