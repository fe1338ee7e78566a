//! What runs beside the advancing curve, and what the workers are given to do.

use std::collections::HashSet;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use pampac::{Curve, EventKind, Progress, Run, Statistics};

use crate::common::*;
use crate::curve_set;

/// The corrector steps for the events and the bound.
fn steps_apart(statistics: &Statistics) -> u64 {
    statistics.event_work.corrector_steps + statistics.landing_work.corrector_steps
}

#[test]
fn one_worker_takes_every_step_in_turn_and_many_locate_the_folds_beside_the_curve() {
    let case = curve_set::benchmark();
    let [alone, many] = [1, 12].map(|workers| {
        let curve = case.trace(&format!("workers: {workers}, simulate: true"));
        assert_eq!(case.fault(&curve), None);
        curve.statistics().clone()
    });
    assert_eq!(
        alone.total_rounds,
        alone.start_work.corrector_steps + alone.work.corrector_steps + steps_apart(&alone)
    );
    assert!(steps_apart(&alone) <= 20 && alone.landing_work.corrector_steps == 0);
    assert!(steps_apart(&many) >= 4);
    assert_eq!(
        many.total_rounds,
        many.start_work.corrector_steps + many.rounds
    );
}

#[test]
fn many_targets_are_located_at_once_and_reported_in_order() {
    let targets = Vec::from_iter((1..60).map(|k| f64::from(k) / 20.0));
    let config = config(&format!(
        "lambda: (min: 0, max: 3, targets: {targets:?}), step: (initial: 0.5, max: 1), workers: 24, simulate: true"
    ));
    let mut seen = Vec::new();
    let run =
        Run::new(scalar(|x, lambda| x.sinh() - lambda), &config).observe(
            |progress| match progress {
                Progress::Point { point, .. } => seen.push(point.lambda),
                Progress::Event { event, .. } => seen.push(event.lambda),
                _ => {}
            },
        );
    let curve = run.trace(&[0.0], 0.0).unwrap();
    assert!(seen.is_sorted());
    assert!(
        curve
            .events()
            .iter()
            .all(|event| event.kind == EventKind::Target)
    );
    assert_eq!(
        Vec::from_iter(curve.events().iter().map(|event| event.lambda)),
        targets
    );
    let statistics = curve.statistics();
    assert!(
        4 * statistics.total_rounds < steps_apart(statistics),
        "{statistics:?}"
    );
}

#[test]
fn f_is_evaluated_once_at_the_start_to_refine_it() {
    let config = config(
        "lambda: (min: 0, max: 1), convergence: (tolerance: 1e-10), stop: (max_points: 1), workers: 1",
    );
    let calls = Mutex::new(Vec::new());
    let counted = scalar(|x, lambda| {
        calls.lock().unwrap().push((x, lambda));
        x.sinh() - lambda
    });
    let counted = counted.with_jacobian_product(|x, _, v, jv| jv[0] = x[0].cosh() * v[0]);
    let curve = pampac::trace(counted, &[0.3], 0.0, &config).unwrap();
    assert_close(&curve.solution(0).unwrap(), &[0.0; 2], 1e-10);
    assert_eq!(
        calls
            .into_inner()
            .unwrap()
            .iter()
            .filter(|call| **call == (0.3, 0.0))
            .count(),
        1
    );
}

#[test]
fn with_many_workers_stability_is_found_while_the_curve_grows() {
    let config = config("lambda: (min: -6, max: 6), bifurcations: true, workers: 6");
    let problem = scalar(|x, lambda| {
        thread::sleep(Duration::from_micros(100));
        lambda + x - x.powi(3)
    });
    let (mut spectra, mut before_last_point) = (0, 0);
    let run = Run::new(problem, &config).observe(|progress| match progress {
        Progress::Spectrum { .. } => spectra += 1,
        Progress::Point { .. } => before_last_point = spectra,
        _ => {}
    });
    let curve = run.trace(&[-2.0], -6.0).unwrap();
    assert_eq!((curve.method().workers, curve.method().threads), (4, 6));
    assert!(curve.warnings().is_empty());
    assert!(before_last_point > 0 && spectra == curve.points().len());
}

/// The cusp with the default workers, where F takes so long at each λ, and the threads that have evaluated it.
fn by_default(pause: impl Fn(f64) -> Duration + Sync) -> (Curve, usize) {
    let threads = Mutex::new(HashSet::new());
    let problem = scalar(|x, lambda| {
        threads.lock().unwrap().insert(thread::current().id());
        thread::sleep(pause(lambda));
        lambda + x - x.powi(3)
    });
    let curve =
        pampac::trace(problem, &[-2.1], -6.0, &config("lambda: (min: -6, max: 6)")).unwrap();
    assert_eq!(curve.folds().count(), 2);
    (curve, threads.into_inner().unwrap().len())
}

#[test]
fn by_default_cheap_steps_get_one_worker_and_no_thread_and_others_get_every_core() {
    let cores = thread::available_parallelism().unwrap().get();
    let alone = pampac::trace(
        cusp(),
        &[-2.1],
        -6.0,
        &config("lambda: (min: -6, max: 6), workers: 1"),
    )
    .unwrap();
    let (cheap, threads) = by_default(|_| Duration::ZERO);
    assert_eq!((cheap.method().workers, threads), (1, 1));
    assert_eq!(
        cheap.statistics().total_rounds,
        alone.statistics().total_rounds
    );

    let millisecond = Duration::from_millis(1);
    assert_eq!(by_default(|_| millisecond).0.method().workers, cores);
    let (slowing, _) = by_default(|lambda| millisecond * u32::from(lambda > -3.0));
    assert_eq!(slowing.method().workers, cores);
}
