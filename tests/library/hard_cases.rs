//! Cases that continuation codes get wrong, under every scheduler and corrector.

use pampac::config::{CorrectorChoice, GmresOptions, SchedulerChoice};
use pampac::{Error, Failure, Outcome, Rejection};

use crate::common::*;

#[test]
fn a_step_across_a_bound_lands_on_it_exactly() {
    for config in all_methods("lambda: (min: 0.1, max: 2.7), step: (initial: 1, max: 5)") {
        let curve = follow(|x, lambda| x.exp() - lambda, 0.0, 1.0, &config);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_eq!(last(lambdas(&curve)), 2.7);
        assert_rising(&lambdas(&curve));
        assert_close(&[last(xs(&curve))], &[2.7f64.ln()], 1e-8);
    }
}

#[test]
fn a_bound_is_reached_though_f_is_undefined_past_it() {
    for config in all_methods("lambda: (min: 0, max: 1.3)") {
        let f = |x: f64, lambda: f64| {
            if lambda > 1.3 {
                f64::NAN
            } else {
                x.sinh() - lambda
            }
        };
        let curve = follow(f, 0.0, 0.0, &config);
        assert_eq!(
            (curve.outcome(), last(lambdas(&curve))),
            (Outcome::ReachedBound, 1.3)
        );
    }
}

#[test]
fn a_start_on_a_bound_runs_inward() {
    for direction in ["", ", direction: Decreasing"] {
        for config in all_methods(&format!("lambda: (min: -1, max: 1{direction})")) {
            let curve = follow(|x, lambda| x - lambda, 1.0, 1.0, &config);
            assert_eq!(
                (curve.outcome(), last(lambdas(&curve))),
                (Outcome::ReachedBound, -1.0)
            );
        }
    }
}

#[test]
fn a_start_on_a_bound_heading_outward_is_refused_by_name() {
    for config in all_methods("lambda: (min: -6, max: 6, direction: Decreasing)") {
        let error = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap_err();
        assert!(matches!(error, Error::Input(_)));
        assert_says(
            error,
            &[
                "lambda.direction",
                "Decreasing leaves the range",
                "Increasing",
            ],
        );
    }
}

#[test]
fn a_start_near_the_curve_is_refined_at_fixed_lambda_with_damping() {
    // Undamped Newton on the arctangent diverges from beyond 1.4.
    for config in all_methods("lambda: (min: 0, max: 1)") {
        let curve = follow(|x, lambda| (x - lambda).atan(), 8.0, 0.25, &config);
        assert_eq!(
            (curve.outcome(), lambdas(&curve)[0]),
            (Outcome::ReachedBound, 0.25)
        );
        assert_close(&xs(&curve), &lambdas(&curve), 1e-8);
    }
}

#[test]
fn a_start_far_from_the_curve_is_an_error_with_the_residuals() {
    for config in all_methods("lambda: (min: -2, max: 2)") {
        let curve = follow(|x, lambda| x * x - lambda, 3.0, -1.0, &config);
        assert_eq!(
            (curve.outcome(), curve.points().len()),
            (Outcome::StartFailed, 0)
        );
        assert_says(&curve, &["residuals were 1.0e1, 2.8e0", "start nearer"]);
    }
}

#[test]
fn a_start_at_a_fold_leaves_along_the_curve() {
    let ranges = [
        "min: -1, max: 1",
        "min: 0, max: 1",
        "min: -1, max: 1, direction: Decreasing",
    ];
    for range in ranges {
        for config in arclength_methods(&format!("lambda: ({range})")) {
            let exact = scalar(|x, lambda| x * x - lambda)
                .with_jacobian_product(|x, _, v, jv| jv[0] = 2.0 * x[0] * v[0]);
            for problem in [exact, scalar(|x, lambda| x * x - lambda)] {
                let curve = any_end(pampac::trace(problem, &[0.0], 0.0, &config));
                assert_eq!(curve.outcome(), Outcome::ReachedBound);
                assert_close(
                    &[last(xs(&curve)).abs(), last(lambdas(&curve))],
                    &[1.0, 1.0],
                    1e-8,
                );
            }
        }
    }
}

#[test]
fn a_start_typed_just_past_a_fold_finds_the_curve() {
    for config in arclength_methods("lambda: (min: -6, max: 6)") {
        let curve = any_end(pampac::trace(cusp(), &[-0.57735], 0.384901, &config));
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_close(&lambdas(&curve)[..1], &[cusp_fold()], 1e-9);
    }
}

#[test]
fn a_circle_has_two_folds_and_closes_after_one_lap() {
    for (x, lambda) in [(1.0, 0.0), (-0.6, 0.8), (0.0, 1.0)] {
        for range in ["min: -2, max: 2", "min: -1, max: 1"] {
            for config in arclength_methods(&format!("lambda: ({range}), step: (max: 0.4)")) {
                let curve = follow(
                    |x, lambda| x * x + lambda * lambda - 1.0,
                    x,
                    lambda,
                    &config,
                );
                assert_eq!(curve.outcome(), Outcome::ClosedLoop);
                let mut folds = folds(&curve);
                folds.sort_by(f64::total_cmp);
                assert_close(&folds, &[-1.0, 1.0], 1e-8);
                let length = curve.points().last().unwrap().arclength;
                assert_close(&[length], &[std::f64::consts::TAU], 1e-3);
                assert_eq!(xs(&curve)[0], last(xs(&curve)));
            }
        }
    }
}

#[test]
fn a_tight_helix_is_not_taken_for_a_loop() {
    let helix = pampac::from_fn(2, |x, lambda, f| {
        f[0] = x[0] - (1e4 * lambda).cos();
        f[1] = x[1] - (1e4 * lambda).sin();
    });
    for config in arclength_methods("lambda: (min: 0, max: 0.002), step: (max: 0.3)") {
        let curve = any_end(pampac::trace(helix.clone(), &[1.0, 0.0], 0.0, &config));
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
    }
}

#[test]
fn steps_into_nan_are_shortened_until_the_bound_is_reached() {
    let mut met_nan = false;
    for steps in ["", "step: (initial: 2, max: 4, min: 1e-9),"] {
        for config in all_methods(&format!(
            "{steps} lambda: (min: -12, max: 1, direction: Decreasing)"
        )) {
            let curve = follow(|x, lambda| x.ln() - lambda, 1.0, 0.0, &config);
            assert_eq!(
                (curve.outcome(), last(lambdas(&curve))),
                (Outcome::ReachedBound, -12.0)
            );
            assert_close(&[last(xs(&curve))], &[(-12f64).exp()], 1e-8);
            met_nan |= curve.statistics().rejections.contains_key("not_finite");
        }
    }
    assert!(met_nan);
}

#[test]
fn a_curve_that_ends_gives_step_too_small_with_the_cause() {
    for config in all_methods("lambda: (min: -1, max: 2, direction: Decreasing)") {
        let curve = follow(|x, lambda| x.sqrt() - lambda, 1.0, 1.0, &config);
        assert_eq!(curve.outcome(), Outcome::StepTooSmall);
        assert!(curve.points().len() > 5 && curve.folds().count() == 0);
        assert_close(
            &[last(xs(&curve)), last(lambdas(&curve))],
            &[0.0, 0.0],
            1e-3,
        );
        assert_says(
            &curve,
            &["step.min", "the curve may end here", "not finite"],
        );
    }
}

#[test]
fn the_trivial_branch_is_kept_through_a_branch_point() {
    // With steps of 0.5 some runs land on the singular point itself.
    for fields in [
        "lambda: (min: -1, max: 1)",
        "lambda: (min: -1, max: 1), step: (initial: 0.5, max: 0.5)",
    ] {
        for config in all_methods(fields) {
            let curve = follow(|x, lambda| lambda * x - x.powi(3), 0.0, -1.0, &config);
            assert_eq!(
                (curve.outcome(), last(lambdas(&curve))),
                (Outcome::ReachedBound, 1.0)
            );
            assert!(xs(&curve).iter().all(|&x| x == 0.0) && curve.events().is_empty());
        }
    }
}

#[test]
fn a_curved_branch_is_kept_through_a_branch_point() {
    for config in all_methods("lambda: (min: -1, max: 1)") {
        let f = |x: f64, lambda: f64| (x - lambda.sin()) * (x + 2.0 * lambda);
        let curve = follow(f, (-1f64).sin(), -1.0, &config);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        let expected: Vec<f64> = lambdas(&curve).into_iter().map(f64::sin).collect();
        assert_close(&xs(&curve), &expected, 1e-7);
    }
}

#[test]
fn the_side_branch_of_a_pitchfork_is_followed_through_its_turn() {
    for config in arclength_methods("lambda: (min: -1, max: 1)") {
        let curve = follow(|x, lambda| lambda * x - x.powi(3), -1.0, 1.0, &config);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_close(&[last(xs(&curve))], &[1.0], 1e-8);
        assert_close(&folds(&curve), &[0.0], 1e-7);
    }
}

#[test]
fn branches_that_nearly_touch_are_told_apart() {
    // GMRES has no determinant, so it is only promised to resolve a gap wider than its steps.
    for dense in [true, false] {
        let max = if dense { 0.5 } else { 0.01 };
        let fields = format!(
            "lambda: (min: -1, max: 1), step: (max: {max}), stop: (when: [Below(\"x\", -1)])"
        );
        for config in arclength_methods(&fields)
            .iter()
            .filter(|config| is_dense(config) == dense)
        {
            let curve = follow(|x, lambda| x * lambda - 1e-4, -1e-4, -1.0, config);
            assert_eq!(curve.outcome(), Outcome::ConditionMet);
            assert!(
                xs(&curve)
                    .iter()
                    .chain(&lambdas(&curve))
                    .all(|&value| value < 0.0)
            );
        }
    }
}

#[test]
fn a_sharp_fold_with_long_steps_is_never_retraced() {
    for sharpness in [1e2, 1e4, 1e6] {
        for step in [0.3, 0.77, 2.0] {
            let fields = format!(
                "lambda: (min: -1, max: 1), step: (initial: {step}, max: {step}, min: 1e-10)"
            );
            for config in arclength_methods(&fields) {
                let f = |x: f64, lambda: f64| lambda + sharpness * x * x;
                let problem = scalar(f)
                    .with_jacobian_product(|x, _, v, jv| jv[0] = 2.0 * sharpness * x[0] * v[0]);
                let curve = any_end(pampac::trace(
                    problem,
                    &[-sharpness.powf(-0.5)],
                    -1.0,
                    &config,
                ));
                assert_eq!(curve.outcome(), Outcome::ReachedBound);
                assert_rising(&xs(&curve));
                assert_close(&folds(&curve), &[0.0], 1e-8);
                assert_close(&[last(xs(&curve))], &[sharpness.powf(-0.5)], 1e-8);
            }
        }
    }
}

#[test]
fn the_scale_of_lambda_or_f_does_not_change_the_number_of_points() {
    let points = |unit: f64, size: f64| -> Vec<f64> {
        let range = format!("lambda: (min: {:e}, max: {:e})", -6.0 * unit, 6.0 * unit);
        let count = |config| {
            let f = |x: f64, lambda: f64| size * (lambda / unit + x - x.powi(3));
            let curve = follow(f, -2.0, -5.9 * unit, &config);
            assert_eq!(curve.outcome(), Outcome::ReachedBound);
            assert_close(
                &folds(&curve),
                &[unit * cusp_fold(), -unit * cusp_fold()],
                1e-8 * unit,
            );
            curve.points().len() as f64
        };
        arclength_methods(&range).into_iter().map(count).collect()
    };
    let well_scaled = points(1.0, 1.0);
    for (unit, size) in [(1e-9, 1.0), (1e9, 1.0), (1.0, 1e8), (1.0, 1e-8)] {
        assert_close(&points(unit, size), &well_scaled, 3.0);
    }
}

#[test]
fn default_steps_keep_up_with_a_solution_that_grows() {
    for config in all_methods("lambda: (min: 0, max: 1)") {
        let curve = follow(|x, lambda| x - 1e6 * lambda, 0.0, 0.0, &config);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        // Spare workers add points, but no rounds.
        assert!(curve.points().len() < 400 || curve.statistics().rounds < 100);
    }
}

#[test]
fn noise_above_the_tolerance_is_reported_with_its_level() {
    // Steps of 2e-6 that no x can fall between, from λ = 0.5 on.
    let noisy = |x: f64, lambda: f64| {
        let exact = x.exp() - 1.0 - lambda;
        if lambda < 0.5 {
            exact
        } else {
            2e-6 * ((exact / 2e-6).floor() + 0.5)
        }
    };
    for config in all_methods("lambda: (min: 0, max: 1), convergence: (tolerance: 1e-10)") {
        let problem = scalar(noisy).with_accuracy(1e-6);
        for start in [0.0, 0.75] {
            let curve = any_end(pampac::trace(problem.clone(), &[0.0], start, &config));
            assert!(!curve.outcome().reached_goal());
            assert_says(
                &curve,
                &["residual stalls at 1.0e-6", "convergence.tolerance"],
            );
        }
    }
}

#[test]
fn gmres_that_stalls_is_counted_and_named() {
    // The Jacobian turns into a cyclic shift, on which short cycles make no progress.
    let shift = pampac::from_fn(41, |x, lambda, f| {
        (0..41).for_each(|i| f[i] = (1.0 - lambda) * x[i] + lambda * x[(i + 1) % 41]);
        f[0] -= lambda;
    })
    .with_scales([1.0; 41]);
    let mut short_cycles = GmresOptions::default();
    short_cycles.restart = 3;
    for mut config in all_methods("lambda: (min: 0, max: 1)")
        .into_iter()
        .filter(is_dense)
    {
        config.corrector = CorrectorChoice::Gmres(short_cycles);
        let curve = any_end(pampac::trace(shift.clone(), &[0.0; 41], 0.0, &config));
        assert_eq!(curve.outcome(), Outcome::StepTooSmall);
        assert!(matches!(
            curve.cause(),
            Some(Rejection::Failed(Failure::GmresStalled { .. }))
        ));
        assert!(curve.statistics().rejections["gmres_stalled"] > 0);
        assert_says(
            &curve,
            &[
                "GMRES stalled at a relative residual",
                "use the dense LU corrector",
            ],
        );
    }
}

#[test]
fn a_singular_matrix_is_counted_and_named() {
    // From λ = 0.5 on, the second equation has no solution and no derivative.
    let degenerate = pampac::from_fn(2, |x, lambda, f| {
        f[0] = x[0] - lambda;
        f[1] = if lambda < 0.5 { x[1] } else { 1.0 };
    });
    for config in all_methods("lambda: (min: 0, max: 1)") {
        let curve = any_end(pampac::trace(degenerate.clone(), &[0.0, 0.0], 0.0, &config));
        let name = if is_dense(&config) {
            "singular"
        } else {
            "gmres_breakdown"
        };
        assert_eq!(curve.outcome(), Outcome::StepTooSmall);
        assert_eq!(curve.cause().unwrap().name(), name);
        assert!(curve.statistics().rejections[name] > 0 && last(lambdas(&curve)) < 0.5);
    }
}

#[test]
fn a_wrong_jv_is_named_on_request_and_when_the_run_fails() {
    let with_factor = |factor: f64| {
        cusp().with_jacobian_product(move |x, _, v, jv| jv[0] = (1.0 - factor * x[0] * x[0]) * v[0])
    };
    for mut config in all_methods("lambda: (min: -6, max: 6)") {
        let curve = any_end(pampac::trace(with_factor(1.0), &[-2.0], -6.0, &config));
        assert!(!curve.outcome().reached_goal());
        assert_says(&curve, &["`jacobian_product` is wrong"]);

        config.check_derivatives = true;
        let error = pampac::trace(with_factor(2.99), &[-2.0], -6.0, &config).unwrap_err();
        assert!(error.curve().is_none());
        assert_says(error, &["`jacobian_product` is wrong"]);

        let curve = any_end(pampac::trace(with_factor(3.0), &[-2.0], -6.0, &config));
        assert_eq!(
            curve.outcome().reached_goal(),
            config.scheduler != SchedulerChoice::Natural
        );
        assert!(!curve.to_string().contains("wrong"));
    }
}

#[test]
fn natural_continuation_stops_at_a_fold_and_does_not_jump_across() {
    for steps in ["", ", step: (initial: 3, max: 3)"] {
        for config in &all_methods(&format!("lambda: (min: -6, max: 6){steps}"))[..2] {
            let curve = any_end(pampac::trace(cusp(), &[-2.0], -6.0, config));
            assert_eq!(
                (curve.outcome(), curve.cause()),
                (Outcome::StepTooSmall, Some(&Rejection::Fold))
            );
            assert_close(&[last(lambdas(&curve))], &[cusp_fold()], 1e-6);
        }
    }
}

#[test]
fn a_loop_that_closes_only_up_to_a_shift_ends() {
    // The circle x² + λ² = 1, in the radius, with a phase condition that makes the angle drift on each lap.
    #[derive(Clone)]
    struct Drifting;
    impl pampac::Problem for Drifting {
        fn equations(&self) -> usize {
            2
        }

        fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), pampac::Failure> {
            let radius = z[0].hypot(z[1]);
            f.copy_from_slice(&[(radius - 3.0).powi(2) + z[3] * z[3] - 1.0, z[2]]);
            Ok(())
        }

        fn symmetries(&self) -> usize {
            1
        }

        fn symmetry_direction(
            &mut self,
            z: &[f64],
            _: usize,
            direction: &mut [f64],
        ) -> Result<(), pampac::Failure> {
            direction[..2].copy_from_slice(&[-z[1] + 0.2 * z[3] * z[0], z[0] + 0.2 * z[3] * z[1]]);
            Ok(())
        }
    }
    for config in arclength_methods("lambda: (min: -2, max: 2), stop: (max_rounds: 5000)") {
        let curve = any_end(pampac::trace(Drifting, &[4.0, 0.0, 0.0], 0.0, &config));
        assert_says(&curve, &["repeats itself, up to a symmetry"]);
        assert_close(&folds(&curve), &[1.0, -1.0, 1.0], 1e-8);
    }
}
