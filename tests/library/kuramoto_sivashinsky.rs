//! The paper's first benchmark. Reference values are from an independent NumPy code.

use std::f64::consts::TAU;

use pampac::config::{CorrectorChoice, SchedulerChoice};
use pampac::{Config, Curve, Outcome, Rejection, Run, StartPoint};
use pampac_examples::KuramotoSivashinsky;

use crate::common::*;

const FOLDS: [f64; 4] = [0.07153452, 0.11610268, 0.10222054, 0.11192073];

fn benchmark(method: &str) -> Config {
    let chosen = config(&format!("lambda: (min: 0, max: 1), {method}"));
    let mut config = Config::load(concat!(env!("CARGO_MANIFEST_DIR"), "/parameters.ron")).unwrap();
    (config.scheduler, config.workers, config.simulate) =
        (chosen.scheduler, chosen.workers, chosen.simulate);
    config
}

fn waves(n: usize, config: &Config) -> Curve {
    let problem = KuramotoSivashinsky::new(n, 8.09).unwrap();
    any_end(Run::new(problem.clone(), config).trace_from(&problem.start()))
}

fn check_benchmark(mut config: Config) -> Curve {
    config.lambda.targets = vec![0.01];
    let curve = waves(2048, &config);
    assert_eq!(curve.outcome(), Outcome::ReachedBound);
    assert!(curve.points().iter().all(|point| point.residual <= 5e-7));
    assert_close(&folds(&curve), &FOLDS, 1e-7);
    let (start, end) = (&curve.points()[0], curve.points().last().unwrap());
    assert_eq!((start.lambda, end.lambda), (0.1828, 0.001));
    assert_close(&start.monitors[..2], &[0.006829772, 2.4533316], 1e-7);
    let target = &curve.points()[curve.events()[4].point];
    assert_close(&target.monitors[..2], &[9.098123355, 6.3584654], 1e-7);
    assert_close(&[end.arclength], &[48867.0], 200.0);
    // Aliasing leaves no more digits than this: see the test of the final speed.
    assert_close(&end.monitors[..1], &[35.304698355], 0.02);
    curve
}

#[test]
fn rounds_are_near_those_of_the_original_library() {
    let limits = [
        ("scheduler: Serial", 260),
        ("scheduler: Curvature", 260),
        ("scheduler: Tree(depth: 1), workers: 3", 205),
        ("scheduler: Tree(depth: 3), workers: 39, simulate: true", 85),
    ];
    for (method, limit) in limits {
        let statistics = check_benchmark(benchmark(method)).statistics().clone();
        assert!(statistics.rounds <= limit, "{statistics:?}");
        assert!(statistics.work.jacobian_products <= 12 * statistics.work.corrector_steps);
    }
}

#[test]
fn the_pipeline_beats_the_original_tree_on_any_number_of_workers() {
    for (workers, limit) in [(1, 180), (2, 115), (3, 85), (12, 60), (39, 50)] {
        let curve = check_benchmark(benchmark(&format!("workers: {workers}, simulate: true")));
        assert!(
            curve.statistics().rounds <= limit,
            "{:?}",
            curve.statistics()
        );
        assert!(curve.points().iter().all(|point| point.step <= 2000.0));
    }
}

#[test]
#[ignore = "takes minutes, so scripts/test-slow runs it"]
fn slow_dense_lu_traces_the_benchmark_at_full_size() {
    let mut config = benchmark("scheduler: Serial");
    config.corrector = CorrectorChoice::DenseLu;
    assert!(check_benchmark(config).statistics().rounds <= 260);
}

#[test]
fn dense_lu_finds_the_folds_under_the_other_schedulers() {
    for method in [
        "scheduler: Curvature",
        "scheduler: Tree(depth: 2), workers: 12, simulate: true",
        "scheduler: Pipeline, workers: 3",
    ] {
        // The norm of z is in proportion to n, and 256 points resolve the waves down to λ = 0.01.
        let mut config = benchmark(method);
        (config.corrector, config.lambda.min) = (CorrectorChoice::DenseLu, 0.01);
        (config.step.initial, config.step.max) = (Some(12.5), Some(250.0));
        assert_close(&folds(&waves(256, &config)), &FOLDS, 1e-7);
    }
}

#[test]
fn natural_continuation_stops_at_the_first_fold_and_says_why() {
    let curve = waves(2048, &benchmark("scheduler: Natural"));
    assert_eq!(
        (curve.outcome(), curve.cause()),
        (Outcome::StepTooSmall, Some(&Rejection::Fold))
    );
    assert_close(&[last(lambdas(&curve))], &FOLDS[..1], 1e-7);
    assert_says(&curve, &["fold", "another scheduler"]);
}

#[test]
fn threads_and_simulated_workers_give_the_same_bits() {
    let correctors = [
        (2048, benchmark("").corrector),
        (128, CorrectorChoice::DenseLu),
    ];
    let schedulers = ["Tree(depth: 2), workers: 12", "Pipeline, workers: 7"];
    for ((n, corrector), scheduler) in correctors
        .into_iter()
        .flat_map(|c| schedulers.map(|s| (c, s)))
    {
        let [threads, simulated] = [false, true].map(|simulate| {
            let mut config = benchmark(&format!("scheduler: {scheduler}"));
            (config.simulate, config.corrector, config.lambda.min) = (simulate, corrector, 0.05);
            (config.step.initial, config.step.max) = (Some(n as f64 / 20.0), Some(n as f64));
            waves(n, &config)
        });
        assert_eq!(threads.points(), simulated.points());
        for index in 0..threads.points().len() {
            assert_eq!(
                threads.solution(index).unwrap(),
                simulated.solution(index).unwrap()
            );
        }
        assert_eq!(threads.statistics().work, simulated.statistics().work);
    }
}

/// At λ = 0.001, sin w is not resolved by 2048 points, so c depends on where the wave's front lies
/// within a grid cell, and that depends on the steps that were taken. At one such position both
/// of the reference's values must come out.
#[test]
fn the_final_speed_is_the_references_once_the_wave_is_placed_as_there() {
    let mut config = benchmark("scheduler: Serial");
    let curve = waves(2048, &config);
    let end = curve.solution(curve.points().len() - 1).unwrap();
    (config.lambda.direction, config.stop.max_points) = (None, Some(1));
    let monitors_at = |cells: f64| {
        let mut z = end.clone();
        for (k, [re, im]) in (1..).zip(z[1..2047].as_chunks_mut().0) {
            let (sin, cos) = (f64::from(k) * cells * TAU / 2048.0).sin_cos();
            (*re, *im) = (cos * *re - sin * *im, sin * *re + cos * *im);
        }
        let run = Run::new(KuramotoSivashinsky::new(2048, 8.09).unwrap(), &config);
        run.trace_from(&z).unwrap().points()[0].monitors.clone()
    };
    let too_fast = |cells| monitors_at(cells)[0] > 35.304698355;
    let mut rms_errors = Vec::new();
    for part in 0..8 {
        let (mut low, mut high) = (f64::from(part) / 8.0, f64::from(part + 1) / 8.0);
        let side = too_fast(low);
        if side != too_fast(high) {
            for _ in 0..24 {
                let middle = 0.5 * (low + high);
                *(if too_fast(middle) == side {
                    &mut low
                } else {
                    &mut high
                }) = middle;
            }
            assert_close(&monitors_at(low)[..1], &[35.304698355], 1e-6);
            rms_errors.push((monitors_at(low)[1] - 11.3162942).abs());
        }
    }
    assert!(
        rms_errors.iter().any(|&error| error < 1e-7),
        "{rms_errors:?}"
    );
}

#[test]
fn on_a_grid_that_resolves_it_the_final_speed_does_not_depend_on_the_scheduler() {
    let speeds = ["scheduler: Serial", "scheduler: Tree(depth: 2), workers: 2"]
        .map(|method| last(waves(4096, &benchmark(method)).monitor("speed").unwrap()));
    assert_close(&speeds[..1], &speeds[1..], 1e-6);
}

#[test]
fn its_derivatives_agree_with_differences() {
    let problem = KuramotoSivashinsky::new(32, 8.09).unwrap();
    let mut z = problem.start();
    // Rough enough that aliasing and the highest mode matter.
    (0..33).for_each(|index| z[index] += 3.0 * (index as f64).sin());
    let mut config = benchmark("");
    (config.corrector, config.scheduler) = (CorrectorChoice::DenseLu, SchedulerChoice::Serial);
    let report = Run::new(problem, &config).check_derivatives(&z).unwrap();
    let names: Vec<&str> = report.checks.iter().map(|check| check.name).collect();
    assert_eq!(names, ["lambda_derivative", "jacobian_product", "jacobian"]);
    assert!(
        report.checks.iter().all(|check| check.error < 1e-9),
        "{report:?}"
    );
}

#[test]
#[ignore = "needs the authors' start points, in the folder named by PAMPAC_REFERENCE_DATA"]
fn the_authors_start_points_lie_near_the_curve_and_lead_through_four_folds() {
    let folder = std::path::PathBuf::from(std::env::var_os("PAMPAC_REFERENCE_DATA").unwrap());
    for (n, amplitude) in [(2048, 8.089150779042718), (1024, 9.135914993072223)] {
        let problem = KuramotoSivashinsky::new(n, amplitude).unwrap();
        let file = StartPoint::read(folder.join(format!("ks-{n}.txt"))).unwrap();
        let z = problem.read_start(file).unwrap();
        let mut config = benchmark("scheduler: Serial");
        config.lambda.max = 1.0;
        let curve = Run::new(problem, &config).trace_from(&z).unwrap();
        assert_close(&curve.solution(0).unwrap(), &z, 0.1);
        assert_eq!(
            (curve.outcome(), last(lambdas(&curve))),
            (Outcome::ReachedBound, 0.001)
        );
        if n == 2048 {
            assert_close(&folds(&curve), &FOLDS, 1e-3);
        }
    }
}
