//! The eigensolvers on large and stiff problems, and when they do not converge.

use super::*;

#[test]
fn bratu_on_the_square_loses_stability_at_its_fold_with_no_matrix() {
    let config = config(
        "lambda: (min: 0, max: 7), corrector: Gmres, bifurcations: true, stop: (when: [Above(\"max_u\", 2)])",
    );
    let problem = Bratu2d::new(127).unwrap();
    let curve = Run::new(problem.clone(), &config)
        .trace_from(&problem.start())
        .unwrap();
    assert_eq!(kinds(&curve), ["fold"]);
    let (fold, work) = (curve.events()[0].point, curve.statistics().stability_work);
    for point in (0..curve.points().len()).filter(|&point| point != fold) {
        let spectrum = curve.spectrum(point).unwrap();
        let expected = if point < fold {
            (Stability::Stable, 0)
        } else {
            (Stability::Unstable, 1)
        };
        assert_eq!((spectrum.stability, spectrum.unstable), expected);
    }
    let lowest = -8.0 * (128.0 * (PI / 256.0).sin()).powi(2);
    let leading = |point| curve.spectrum(point).unwrap().eigenvalues[0].re;
    assert_close(&[leading(0), leading(fold)], &[lowest, 0.0], 1e-4);
    assert_eq!(work.dense_jacobians, 0);
    assert!(
        work.jacobian_products < 600 * curve.points().len() as u64,
        "{work:?}"
    );
}

#[test]
fn arnoldi_keeps_sight_of_an_eigenvalue_that_runs_far_to_the_right() {
    for config in all_solvers("lambda: (min: 0, max: 7), stop: (when: [Above(\"max_u\", 6)])") {
        let problem = Bratu2d::new(11).unwrap();
        let curve = Run::new(problem.clone(), &config)
            .trace_from(&problem.start())
            .unwrap();
        assert_eq!(kinds(&curve), ["fold"]);
        assert!(
            (curve.events()[0].point + 1..curve.points().len()).all(|point| curve
                .spectrum(point)
                .unwrap()
                .unstable
                == 1)
        );
    }
}

#[test]
fn an_instability_far_beyond_many_stable_eigenvalues_is_found() {
    find_far_instabilities(&[(1.0, 150.0)]);
}

#[test]
#[ignore = "takes minutes, so scripts/test-slow runs it"]
fn slow_instabilities_that_are_further_still_are_found() {
    find_far_instabilities(&[(1.0, 900.0), (1.0, 7000.0), (3000.0, 0.0)]);
}

fn find_far_instabilities(growths_and_frequencies: &[(f64, f64)]) {
    for &(growth, frequency) in growths_and_frequencies {
        let model = move |lambda: f64| {
            (1..150)
                .map(|k| (-f64::from(k * k), 0.0))
                .chain([(growth * (lambda - 1.0), frequency)])
                .collect()
        };
        // This preconditioner hides it from a search around zero.
        let (problem, x) = linear(model);
        let problem = problem.with_preconditioner(|_, _, r, u| {
            (0..r.len()).for_each(|i| u[i] = -r[i] / ((i + 1) * (i + 1)) as f64)
        });
        let fields = "lambda: (min: 0.3, max: 1.5), step: (initial: 0.5, max: 0.5), stability: (eigensolver: Arnoldi)";
        for (mut config, transform) in both_correctors(fields)
            .into_iter()
            .flat_map(|config| [(config.clone(), true), (config, false)])
        {
            config.stability.transform = transform;
            let curve = trace((problem.clone(), x.clone()), 0.3, &config);
            assert_close(&places(&curve), &[1.0], 1e-7);
            assert_close(
                &[curve.events()[0].frequency.unwrap_or(0.0)],
                &[frequency],
                1e-5,
            );
        }
    }
}

#[test]
fn arnoldi_and_dense_eigenvalues_agree_on_the_waves_and_leave_the_translation_out() {
    let curves =
        all_solvers("lambda: (min: 0.1, max: 0.2, direction: Decreasing), scheduler: Curvature")
            .into_iter()
            .map(|config| {
                let problem = KuramotoSivashinsky::new(64, 8.09).unwrap();
                let curve =
                    any_end(Run::new(problem.clone(), &config).trace_from(&problem.start()));
                assert_eq!(curve.outcome(), Outcome::ReachedBound);
                let end = curve.spectrum(curve.points().len() - 1).unwrap();
                assert!(
                    end.eigenvalues.iter().all(|value| value.modulus() > 1e-2),
                    "{end:?}"
                );
                (end.unstable, places(&curve), end.eigenvalues[0].re)
            });
    let curves: Vec<_> = curves.collect();
    for (unstable, places, leading) in &curves[1..] {
        assert_eq!(*unstable, curves[0].0);
        assert_close(places, &curves[0].1, 1e-7);
        assert_close(&[leading / curves[0].2], &[1.0], 1e-2);
    }
}

#[test]
fn small_complex_eigenvalues_of_a_very_stiff_problem_are_resolved() {
    let model = |lambda: f64| vec![(lambda - 1.0, 2.0), (-0.5, 3.0), (-2.0, 1.0), (-1e9, 0.0)];
    let (mut plain, x) = linear(model);
    // Triangular coupling keeps the eigenvalues, and mixes their vectors.
    let coupled = pampac::from_fn(7, move |x, lambda, f| {
        plain.residual(&[x, &[lambda]].concat(), f).unwrap();
        f[0] += x[2] + x[5];
        f[3] += x[4] + x[6];
    });
    for config in both_correctors("lambda: (min: 0, max: 2)") {
        let curve = trace((coupled.clone(), x.clone()), 0.0, &config);
        assert_close(
            &[places(&curve), frequencies(&curve)].concat(),
            &[1.0, 2.0],
            1e-6,
        );
        assert!(
            curve
                .spectrum(0)
                .unwrap()
                .eigenvalues
                .iter()
                .all(|value| value.residual < 1e-5)
        );
    }
}

#[test]
fn an_eigensolver_that_has_not_converged_says_so_and_is_tried_again_on_resuming() {
    let (mut config, folder) = resumable(crate::common::config(
        "lambda: (min: 0.3, max: 0.6), bifurcations: true, stability: (eigensolver: Arnoldi, max_iterations: 10), corrector: Gmres",
    ));
    let (problem, x) = brusselator(40);
    let error = pampac::trace(problem.clone(), &x, 0.3, &config).unwrap_err();
    let curve = error.curve().unwrap();
    assert_eq!(
        (curve.outcome(), error.exit_status()),
        (Outcome::StabilityUnknown, 1)
    );
    assert_says(
        &error,
        &["has not converged", "stability.max_iterations (now 10)"],
    );
    assert!((0..curve.points().len()).all(|point| curve.stability(point) == Stability::Unknown));
    let table = fs::read_to_string(folder.path().join("stability.csv")).unwrap();
    assert!(
        table.lines().skip(1).all(|row| row.ends_with(",unknown,")),
        "{table}"
    );

    config.stability.max_iterations = 5000;
    assert_eq!(kinds(&trace((problem, x), 0.3, &config)), ["hopf"]);
}
