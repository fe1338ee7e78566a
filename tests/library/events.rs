//! Folds, targets, limits and observers.

use std::f64::consts::TAU;

use pampac::{EventKind, Outcome, Progress, Run};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;

#[test]
fn a_target_is_hit_exactly_each_time_it_is_passed() {
    for config in arclength_methods("lambda: (min: -6, max: 6, targets: [6, 0, -6, 0])") {
        let curve = any_end(pampac::trace(cusp(), &[-2.0], -6.0, &config));
        let kinds: Vec<String> = curve
            .events()
            .iter()
            .map(|event| event.kind.to_string())
            .collect();
        assert_eq!(
            kinds,
            [
                "target", "target", "fold", "target", "fold", "target", "target"
            ]
        );
        let targets = || {
            curve
                .events()
                .iter()
                .filter(|event| event.kind == EventKind::Target)
        };
        assert_close(
            &targets().map(|event| event.lambda).collect::<Vec<_>>(),
            &[-6.0, 0.0, 0.0, 0.0, 6.0],
            0.0,
        );
        let at: Vec<f64> = targets()
            .map(|event| curve.solution(event.point).unwrap()[0])
            .collect();
        assert_close(&at, &[-2.0, -1.0, 0.0, 1.0, 2.0], 1e-8);
        assert_rising(&xs(&curve));
    }
}

#[test]
fn a_target_just_short_of_a_fold_is_hit_on_both_sides() {
    for config in arclength_methods("lambda: (min: -1, max: 1, targets: [-1e-6])") {
        let curve = follow(|x, lambda| lambda + x * x, -1.0, -1.0, &config);
        let at: Vec<f64> = curve
            .events()
            .iter()
            .map(|event| xs(&curve)[event.point])
            .collect();
        assert_close(&at, &[-1e-3, 0.0, 1e-3], 1e-6);
    }
}

#[test]
fn a_bound_just_short_of_a_fold_ends_the_run() {
    for config in arclength_methods("lambda: (min: -1, max: -1e-6)") {
        let curve = follow(|x, lambda| lambda + x * x, -1.0, -1.0, &config);
        assert_eq!((last(lambdas(&curve)), curve.folds().count()), (-1e-6, 0));
        assert_close(&[last(xs(&curve))], &[-1e-3], 1e-7);
    }
}

#[test]
fn two_folds_inside_one_step_are_both_found() {
    for config in arclength_methods("lambda: (min: -1, max: 1), step: (initial: 0.3, max: 0.3)") {
        let curve = follow(
            |x, lambda| lambda + 3e-4 * x - x.powi(3),
            -1.0,
            -1.0,
            &config,
        );
        assert_close(&folds(&curve), &[2e-6, -2e-6], 1e-12);
    }
}

#[test]
fn an_inflection_and_a_branch_of_constant_lambda_have_no_fold() {
    for config in arclength_methods("lambda: (min: -1, max: 1), stop: (max_points: 100)") {
        let curve = follow(|x, lambda| lambda - x.powi(3), -1.0, -1.0, &config);
        assert_eq!(
            (curve.outcome(), curve.events().len()),
            (Outcome::ReachedBound, 0)
        );
        let curve = follow(
            |x, lambda| (2.0 + x.sin()) * (lambda.exp() - 1.5),
            0.0,
            1.5f64.ln(),
            &config,
        );
        assert_eq!(
            (curve.outcome(), curve.events().len()),
            (Outcome::PointLimit, 0)
        );
    }
}

#[test]
fn limits_end_the_run_with_their_own_outcomes() {
    for limit in [1, 2, 7] {
        for config in all_methods(&format!(
            "lambda: (min: -6, max: 6), stop: (max_points: {limit})"
        )) {
            let curve = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap();
            assert_eq!(
                (curve.outcome(), curve.points().len()),
                (Outcome::PointLimit, limit)
            );
        }
    }
    for config in all_methods("lambda: (min: -6, max: 6), stop: (max_rounds: 9)") {
        let error = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap_err();
        let curve = error.curve().unwrap();
        assert_eq!(curve.outcome(), Outcome::RoundLimit);
        assert!((9..=10).contains(&curve.statistics().rounds));
    }
}

#[test]
fn a_users_condition_stops_at_the_first_point_where_it_holds() {
    for config in all_methods("lambda: (min: -6, max: 6)") {
        let run = Run::new(cusp(), &config).stop_when(|_, z| z[0] > -1.5);
        let curve = run.trace(&[-2.0], -6.0).unwrap();
        assert_eq!(curve.outcome(), Outcome::ConditionMet);
        assert_eq!(xs(&curve).iter().filter(|&&x| x > -1.5).count(), 1);
    }
}

#[test]
fn an_observer_sees_every_point_and_event_in_order() {
    let (mut points, mut events) = (Vec::new(), Vec::new());
    let run =
        Run::new(cusp(), &config("lambda: (min: -6, max: 6)")).observe(|progress| match progress {
            Progress::Point { point, .. } => points.push(point.clone()),
            Progress::Event { event, .. } => events.push((event.clone(), points.len() - 1)),
            _ => {}
        });
    let curve = run.trace(&[-2.0], -6.0).unwrap();
    assert_eq!(points, curve.points());
    assert_eq!(events.len(), 2);
    assert!(events.iter().all(|(event, latest)| event.point == *latest));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// On the graph λ = g(x), x must rise, and the folds are the extrema of g.
    #[test]
    fn wiggly_curves_are_followed_with_every_fold(
        waves in prop::collection::vec((0.05..1.0f64, 0.5..5.0f64, 0.0..TAU), 1..4),
    ) {
        let g = |x: f64| waves.iter().map(|(a, k, phase)| a * (k * x + phase).sin()).sum::<f64>();
        let fields = "lambda: (min: -5, max: 5), step: (max: 0.3), stop: (when: [Above(\"x\", 8)])";
        for mut config in arclength_methods(fields) {
            let slope = g(1e-6) - g(0.0);
            config.lambda.direction = Some(if slope > 0.0 {
                pampac::config::Direction::Increasing
            } else {
                pampac::config::Direction::Decreasing
            });
            let curve = follow(|x, lambda| g(x) - lambda, 0.0, g(0.0), &config);
            prop_assert_eq!(curve.outcome(), Outcome::ConditionMet);
            assert_rising(&xs(&curve));
            let samples: Vec<f64> = (0..=40_000).map(|i| g(f64::from(i) / 5e3)).collect();
            let found = curve.folds().filter(|fold| curve.points()[fold.point].monitors[0] < 8.0);
            let found: Vec<f64> = found.map(|fold| fold.lambda).collect();
            let turns = samples.windows(3).filter(|g| (g[1] - g[0]) * (g[2] - g[1]) < 0.0);
            assert_close(&found, &turns.map(|g| g[1]).collect::<Vec<_>>(), 1e-6);
        }
    }
}
