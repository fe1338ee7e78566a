//! Callbacks that fail, and problems that make no sense.

use pampac::{Error, Failure, Outcome};

use crate::common::*;

fn line_until_half(beyond: fn() -> Result<(), Failure>) -> pampac::FnProblem<'static> {
    pampac::from_fn(1, move |x, lambda, f| {
        f[0] = x[0] - lambda;
        if lambda > 0.5 { beyond() } else { Ok(()) }
    })
}

#[test]
fn a_panic_or_a_fatal_failure_ends_the_run_with_its_message_and_keeps_the_points() {
    let ways: [fn() -> Result<(), Failure>; 2] = [
        || panic!("the mesh is tangled"),
        || Err(Failure::fatal("the mesh is tangled")),
    ];
    for beyond in ways {
        for mut config in all_methods("lambda: (min: 0, max: 1)") {
            let folder = tempfile::tempdir().unwrap();
            config.output.directory = Some(folder.path().into());
            let curve = any_end(pampac::trace(line_until_half(beyond), &[0.0], 0.0, &config));
            assert_eq!(curve.outcome(), Outcome::ProblemFailed);
            assert_says(&curve, &["the mesh is tangled", "the curve so far is in"]);
            let rows = std::fs::read_to_string(folder.path().join("curve.csv")).unwrap();
            assert!(curve.points().len() > 5);
            assert_eq!(rows.lines().count(), curve.points().len() + 1);
        }
    }
}

#[test]
fn a_recoverable_failure_shortens_the_step_and_is_quoted_at_the_end() {
    for config in all_methods("lambda: (min: 0, max: 1)") {
        let problem = line_until_half(|| Err(Failure::recoverable("negative density")));
        let curve = any_end(pampac::trace(problem, &[0.0], 0.0, &config));
        assert_eq!(curve.outcome(), Outcome::StepTooSmall);
        assert_close(&[last(lambdas(&curve))], &[0.5], 1e-5);
        assert_says(&curve, &["negative density"]);
    }
}

#[test]
fn an_equation_that_f_forgets_is_not_taken_as_satisfied() {
    let forgetful = pampac::from_fn(2, |x, lambda, f| f[0] = x[0] - lambda);
    let curve = any_end(pampac::trace(
        forgetful,
        &[0.0, 0.0],
        0.0,
        &config("lambda: (min: 0, max: 1)"),
    ));
    assert_eq!(curve.outcome(), Outcome::StartFailed);
    assert_says(&curve, &["F was not finite", "fills every entry"]);
}

#[test]
fn a_start_or_a_problem_that_does_not_fit_is_refused_before_any_work() {
    let config = config("lambda: (min: 0, max: 1)");
    let untouched = |n| pampac::from_fn(n, |_, _, _| -> () { unreachable!() });
    let cases = [
        (
            pampac::trace(untouched(2), &[0.0], 0.0, &config),
            "x has 1 entries, but the problem has 2",
        ),
        (
            pampac::trace(untouched(1), &[f64::NAN], 0.0, &config),
            "entry 0 of the start point is NaN",
        ),
        (
            pampac::trace(untouched(1), &[0.0], 2.0, &config),
            "outside the range",
        ),
        (
            pampac::trace(untouched(0), &[], 0.0, &config),
            "no equations",
        ),
        (
            pampac::trace(untouched(1).with_accuracy(0.0), &[0.0], 0.0, &config),
            "accuracy",
        ),
        (
            pampac::trace(
                untouched(1).with_monitor("lambda", |_, _| 0.0),
                &[0.0],
                0.0,
                &config,
            ),
            "another column",
        ),
    ];
    for (result, phrase) in cases {
        let error = result.unwrap_err();
        assert!(matches!(error, Error::Input(_)));
        assert_says(error, &[phrase, "help: "]);
    }
}

#[test]
fn a_dense_matrix_or_a_tree_too_large_for_memory_is_refused() {
    let n = 4_000_000;
    let problem = pampac::from_fn(n, |_, _, _| -> () { unreachable!() });
    let cases = [
        ("corrector: DenseLu", "use the GMRES corrector"),
        (
            "scheduler: Tree(depth: 10), workers: 4096, simulate: true, corrector: Gmres(restart: 1)",
            "smaller tree",
        ),
    ];
    for (fields, cure) in cases {
        let config = config(&format!("lambda: (min: 0, max: 1), {fields}"));
        let error = pampac::trace(problem.clone(), &vec![0.0; n], 0.0, &config).unwrap_err();
        assert_says(error, &["the limit here is", "GiB", cure]);
    }
}
