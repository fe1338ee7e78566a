//! Runs that an earlier curve guides.

use std::sync::atomic::{AtomicUsize, Ordering};

use pampac::{Config, Curve, Error, Failure, Outcome, Problem, Progress, Run, Side};
use pampac_examples::{Bratu2d, KidaFlow};

use crate::common::*;
use crate::curve_set;
use crate::resume::resumable;

fn on(workers: usize) -> String {
    format!("workers: {workers}, simulate: true")
}

fn cusp_with(a: f64) -> pampac::FnProblem<'static> {
    scalar(move |x, lambda| lambda + a * x - x.powi(3))
}

fn cusp_config(fields: &str) -> Config {
    config(&format!(
        "lambda: (min: -6, max: 6, targets: [0.1]), {fields}"
    ))
}

/// The curve of `cusp_with(1)` has its two folds, and passes its target three times.
fn assert_is_the_cusp(curve: &Curve) {
    let found = Vec::from_iter(curve.events().iter().map(|event| event.lambda));
    assert_close(&found, &[0.1, cusp_fold(), 0.1, -cusp_fold(), 0.1], 1e-9);
    assert_close(
        &curve.solution(curve.points().len() - 1).unwrap(),
        &[2.0, 6.0],
        1e-7,
    );
}

#[test]
fn the_waves_take_a_fraction_of_their_rounds_under_a_coarser_grid_or_another_amplitude() {
    let case = curve_set::benchmark();
    for (n, amplitude, limits) in [
        (256, 8.09, [(1, 110), (39, 15)]),
        (2048, 7.6, [(3, 85), (12, 35)]),
    ] {
        let guide = curve_set::waves_guide(n, amplitude, "workers: 1, corrector: Gmres");
        for (workers, limit) in limits {
            let curve = case.trace_guided(&(on(workers) + ", corrector: Gmres"), &guide);
            assert_eq!(case.fault(&curve), None);
            let rounds = curve.statistics().total_rounds;
            assert!(rounds <= limit, "{rounds} on {workers} under n = {n}");
        }
    }
}

#[test]
fn random_curves_are_right_under_every_kind_of_distorted_guide() {
    for (seed, workers) in (0..96).step_by(7).zip([1, 3, 12, 39].into_iter().cycle()) {
        let case = curve_set::wiggly(seed);
        let curve = case.trace_guided(&on(workers), &curve_set::distorted_guide(seed));
        assert_eq!(case.fault(&curve), None, "{} on {workers}", case.name);
    }
}

#[test]
fn without_a_determinant_a_curve_keeps_off_a_line_that_it_grazes_or_crosses_at_a_small_angle() {
    for seed in [30_095, 30_255, 30_495, 30_555, 33_115, 33_519, 33_599] {
        let (case, guide) = (curve_set::wiggly(seed), curve_set::distorted_guide(seed));
        for method in [1, 3].map(on) {
            assert_eq!(case.fault(&case.trace(&method)), None, "{seed}");
            assert_eq!(
                case.fault(&case.trace_guided(&method, &guide)),
                None,
                "{seed}"
            );
        }
    }
}

#[test]
fn a_guide_that_lacks_the_folds_is_short_runs_backwards_or_is_another_curve_changes_no_event() {
    let one = cusp_config("workers: 1");
    let mut short = one.clone();
    short.stop.max_points = Some(10);
    let guides = [
        pampac::trace(cusp_with(-0.3), &[-2.0], -6.0, &one),
        pampac::trace(cusp_with(3.0), &[-2.0], -6.0, &one),
        pampac::trace(cusp_with(1.0), &[-2.0], -6.0, &short),
        pampac::trace(cusp_with(1.0), &[2.0], 6.0, &one),
        pampac::trace(
            scalar(|x, lambda| x - 1e3 * lambda.cos()),
            &[1e3],
            0.0,
            &one,
        ),
    ];
    for workers in [
        "workers: 1",
        "workers: 3",
        &on(16),
        "workers: 3, scheduler: Pipeline(asynchronous: true)",
    ] {
        let run = || Run::new(cusp_with(1.0), &cusp_config(workers));
        let alone = run()
            .trace(&[-2.0], -6.0)
            .unwrap()
            .statistics()
            .total_rounds;
        for guide in &guides {
            let curve = run()
                .guide(guide.as_ref().unwrap())
                .trace(&[-2.0], -6.0)
                .unwrap();
            assert_is_the_cusp(&curve);
            let rounds = curve.statistics().total_rounds;
            // Many workers take so few rounds that a handful more counts for much.
            assert!(
                rounds < 2 * alone + 10 || workers.contains("asynchronous"),
                "{rounds} for {alone} with {workers}"
            );
        }
    }
}

#[test]
fn a_guided_run_gives_the_same_bits_on_threads_and_when_it_is_stopped_after_any_round() {
    let (stored, folder) = resumable(cusp_config("workers: 1"));
    pampac::trace(cusp_with(1.3), &[-2.0], -6.0, &stored).unwrap();
    let guided = |fields: &str| {
        let mut config = cusp_config(fields);
        config.guide = Some(folder.path().into());
        config
    };
    let trace = |config: &Config| any_end(pampac::trace(cusp_with(1.0), &[-2.0], -6.0, config));
    let whole = trace(&guided("workers: 5"));
    assert_is_the_cusp(&whole);
    let (mut config, _folder) = resumable(guided(&on(5)));
    let resumed = (1..).find_map(|rounds| {
        config.stop.max_rounds = rounds;
        Some(trace(&config)).filter(|curve| curve.outcome() != Outcome::RoundLimit)
    });
    let resumed = resumed.unwrap();
    assert_eq!(resumed.points(), whole.points());
    assert_eq!(
        resumed.statistics().total_rounds,
        whole.statistics().total_rounds
    );
}

#[test]
fn a_guided_run_can_be_resumed_without_its_guide() {
    let guide = pampac::trace(cusp_with(1.1), &[-2.0], -6.0, &cusp_config("workers: 1")).unwrap();
    let (mut config, _folder) = resumable(cusp_config(&on(4)));
    config.stop.max_rounds = 6;
    let half = any_end(
        Run::new(cusp_with(1.0), &config)
            .guide(&guide)
            .trace(&[-2.0], -6.0),
    );
    assert_eq!(half.outcome(), Outcome::RoundLimit);
    config.stop.max_rounds = 1000;
    assert_is_the_cusp(&pampac::trace(cusp_with(1.0), &[-2.0], -6.0, &config).unwrap());
}

#[test]
fn a_long_guide_is_read_only_a_little_ahead_of_the_curve() {
    let config = config(
        "lambda: (min: 0, max: 100), step: (initial: 0.1, max: 0.1), workers: 4, simulate: true",
    );
    let guide = pampac::trace(scalar(|x, lambda| x - lambda.sin()), &[0.0], 0.0, &config).unwrap();
    let (read, mut most_ahead, mut at_first_step) = (AtomicUsize::new(0), 0, None);
    let problem = scalar(|x, lambda| x - 1.01 * lambda.sin()).with_prolong(|guide, x| {
        read.fetch_add(1, Ordering::Relaxed);
        x.copy_from_slice(guide);
    });
    let run = Run::new(problem, &config)
        .guide(&guide)
        .observe(|progress| {
            if let Progress::Point { point, .. } = progress
                && point.index > 0
            {
                // Finding the start on the guide has read each row once.
                let read = read.load(Ordering::Relaxed);
                let since = read - *at_first_step.get_or_insert(read);
                let behind = guide
                    .points()
                    .partition_point(|row| row.lambda < point.lambda);
                most_ahead = most_ahead.max(since.saturating_sub(3 * behind));
            }
        });
    run.trace(&[0.0], 0.0).unwrap();
    assert!(
        guide.points().len() > 1000 && most_ahead < 100,
        "{most_ahead}"
    );
    assert!(read.into_inner() > guide.points().len() + at_first_step.unwrap() / 2);
}

#[test]
fn a_guide_of_another_size_needs_prolong_and_one_that_fails_only_here_and_there_is_used() {
    let config = cusp_config(&on(8));
    let guide = pampac::trace(cusp_with(1.0), &[-2.0], -6.0, &config).unwrap();
    let pair = pampac::from_fn(2, |x, lambda, f| {
        f.copy_from_slice(&[lambda + x[0] - x[0].powi(3), x[1] - x[0]])
    });
    let trace = |problem| {
        Run::new(problem, &config)
            .guide(&guide)
            .trace(&[-2.0; 2], -6.0)
    };
    let Err(Error::Input(error)) = trace(pair.clone()) else {
        panic!("the guide was taken")
    };
    assert!(
        error
            .to_string()
            .contains("has 1 unknowns beside λ, and this problem has 2"),
        "{error}"
    );
    assert!(error.to_string().contains("`prolong`"), "{error}");

    let patchy = pair.clone().with_prolong(|guide, x| match guide[0] {
        0.0..0.3 => Err(Failure::recoverable("not here")),
        1.0..1.2 => Ok(()),
        _ => {
            x.fill(guide[0]);
            Ok(())
        }
    });
    let alone = pampac::trace(pair.clone(), &[-2.0; 2], -6.0, &config).unwrap();
    let curve = trace(patchy).unwrap();
    assert_eq!(curve.folds().count(), 2);
    assert!(curve.statistics().total_rounds < alone.statistics().total_rounds);

    let panicking = pair.with_prolong(|guide, x| {
        assert!(guide[0] < 1.0, "out of my depth");
        x.fill(guide[0]);
    });
    let stopped = any_end(trace(panicking));
    assert_eq!(stopped.outcome(), Outcome::ProblemFailed);
    assert!(stopped.to_string().contains("out of my depth"), "{stopped}");
}

#[test]
fn the_papers_schedulers_say_that_they_go_without_a_guide() {
    let config = cusp_config("scheduler: Serial");
    let alone = pampac::trace(cusp_with(1.0), &[-2.0], -6.0, &config).unwrap();
    let curve = Run::new(cusp_with(1.0), &config)
        .guide(&alone)
        .trace(&[-2.0], -6.0)
        .unwrap();
    assert_eq!(curve.points(), alone.points());
    assert!(curve.warnings()[0].contains("only the pipeline can use a guide"));
}

#[test]
fn orbits_go_without_their_guide_and_say_so() {
    // Circles of radius √λ and period 2π/ω.
    let hopf = |omega: f64| {
        pampac::from_fn(2, move |x, lambda, f| {
            let growth = lambda - x[0] * x[0] - x[1] * x[1];
            f.copy_from_slice(&[growth * x[0] - omega * x[1], growth * x[1] + omega * x[0]]);
        })
    };
    let mut config = config("lambda: (min: -0.5, max: 1), bifurcations: true, workers: 1");
    let [near, own] =
        [1.05, 1.0].map(|omega| pampac::trace(hopf(omega), &[0.0; 2], -0.5, &config).unwrap());
    (config.bifurcations, config.workers, config.simulate) = (false, Some(24), true);
    let guide = Run::new(hopf(1.05), &config)
        .switch(&near, 0, Side::Plus)
        .unwrap();
    let orbits = Run::new(hopf(1.0), &config)
        .guide(&guide)
        .switch(&own, 0, Side::Plus)
        .unwrap();
    let end = orbits.solution(orbits.points().len() - 1).unwrap();
    assert_close(
        &[end[0].hypot(end[1]), end[2]],
        &[1.0, std::f64::consts::TAU],
        1e-6,
    );
    assert!(orbits.warnings()[0].contains("guide"));
}

#[test]
fn the_examples_prolong_their_own_grids() {
    // A bilinear function is kept, away from the edges where it does not vanish.
    let table = |side: usize| {
        let place = move |line: usize| (line + 1) as f64 / (side + 1) as f64;
        Vec::from_iter((0..side * side).map(|index| place(index / side) * place(index % side)))
    };
    let mut fine = vec![0.0; 36];
    Bratu2d::new(6)
        .unwrap()
        .prolong(&table(9), &mut fine)
        .unwrap();
    assert_close(&fine, &table(6), 1e-15);

    let (coarse, fine) = (KidaFlow::new(96).unwrap(), KidaFlow::new(128).unwrap());
    let (z, mut x) = (coarse.start(), vec![f64::NAN; 6368]);
    fine.clone()
        .poincare_map(0.02)
        .prolong(&z[..z.len() - 1], &mut x)
        .unwrap();
    assert_eq!(x, fine.resample(&z, 96)[..6368]);
}
