//! Orbits and boundary value problems by collocation, under every scheduler and through a resume.

use std::f64::consts::{PI, TAU};

use pampac::{Config, Curve, EventKind, FnProblem, Guess, Outcome, Run};

use crate::common::{arclength_methods, config, is_dense};

/// The orbits have the period π, and a radius r with λ = r⁴ − 2r². So they have a fold at λ = −1, and a Hopf point at 0.
fn bautin() -> FnProblem<'static> {
    pampac::from_fn(2, |x, lambda, f| {
        let square = x[0] * x[0] + x[1] * x[1];
        let growth = lambda + 2.0 * square - square * square;
        f.copy_from_slice(&[growth * x[0] - 2.0 * x[1], growth * x[1] + 2.0 * x[0]]);
    })
}

fn orbits(config: &Config) -> Curve {
    Run::new(bautin(), config)
        .orbits(&Guess::from_state(&[1.0, 0.0]), 3.0)
        .unwrap()
}

fn bratu() -> FnProblem<'static> {
    pampac::from_timed_fn(2, |u, lambda, _, f| {
        f.copy_from_slice(&[u[1], -lambda * u[0].exp()])
    })
}

#[test]
fn every_scheduler_follows_orbits_through_their_fold_to_their_hopf_point() {
    for config in arclength_methods("lambda: (min: -2, max: 3), bifurcations: true")
        .iter()
        .filter(|config| is_dense(config))
    {
        let curve = orbits(config);
        assert_eq!(curve.outcome(), Outcome::JoinedBranch, "{curve}");
        assert!(curve.limit().unwrap().abs() < 1e-8, "{curve}");
        let [fold] = curve.events() else {
            panic!("{:?}", curve.events())
        };
        assert!(fold.kind == EventKind::Fold && (fold.lambda + 1.0).abs() < 1e-9);
        for point in curve.points() {
            let ([period, radius], greatest) = (
                *point.monitors.first_chunk().unwrap(),
                &curve.extremes(point.index).unwrap()[1],
            );
            assert!(
                (period - PI).abs() < 1e-8
                    && (point.lambda - radius.powi(4) + 2.0 * radius * radius).abs() < 1e-7
            );
            assert!((greatest[0] / radius - 1.0).abs() < 1e-5);
            let exponent = 4.0 * PI * radius * radius * (1.0 - radius * radius);
            assert!(
                (curve.spectrum(point.index).unwrap().eigenvalues[0].re.ln() - exponent).abs()
                    < 1e-4
            );
        }
    }
}

#[test]
fn orbits_take_few_evaluations() {
    let curve = orbits(&config("lambda: (min: -2, max: 3), workers: 1"));
    let work = curve.statistics().work;
    assert!(
        work.corrector_steps < 160 && work.residual_evaluations < 60_000,
        "{work:?}"
    );
}

#[test]
fn a_run_that_stops_at_any_round_goes_on_to_the_same_bits() {
    let fields = "lambda: (min: -2, max: 3), bifurcations: true, workers: 3";
    let whole = orbits(&config(fields));
    let (folder, mut config) = (tempfile::tempdir().unwrap(), config(fields));
    (config.output.directory, config.output.resume) = (Some(folder.path().into()), true);
    for rounds in (1..whole.statistics().rounds).step_by(5) {
        config.stop.max_rounds = rounds;
        let _ = Run::new(bautin(), &config).orbits(&Guess::from_state(&[1.0, 0.0]), 3.0);
    }
    config.stop.max_rounds = 10_000;
    orbits(&config);
    let resumed = Curve::load(folder.path()).unwrap();
    assert_eq!(
        (resumed.points(), resumed.limit()),
        (whole.points(), whole.limit())
    );
    for index in 0..whole.points().len() {
        let [ours, theirs] = [&resumed, &whole].map(|curve| {
            (
                curve.profile(index).unwrap().state(1.0),
                curve.extremes(index).unwrap(),
            )
        });
        assert_eq!(ours, theirs);
    }
}

#[test]
fn a_forced_linear_oscillator_has_its_resonance_curve() {
    let problem = pampac::from_timed_fn(2, |x, omega, t, f| {
        f.copy_from_slice(&[x[1], (omega * t).cos() - 0.1 * x[1] - x[0]])
    })
    .with_forcing_period(|omega| TAU / omega);
    let curve = Run::new(problem, &config("lambda: (min: 0.5, max: 2)"))
        .orbits(&Guess::from_state(&[0.0, 0.0]), 0.5)
        .unwrap();
    for point in curve.points() {
        let (omega, z) = (point.lambda, curve.solution(point.index).unwrap());
        let square = (1.0 - omega * omega).powi(2) + (0.1 * omega).powi(2);
        assert!(
            (z[0] - (1.0 - omega * omega) / square).abs() < 1e-7
                && (z[2] - TAU / omega).abs() < 1e-9
        );
    }
    assert!(
        curve
            .points()
            .iter()
            .any(|point| (point.lambda - 1.0).abs() < 0.02)
    );
}

#[test]
fn boundary_and_integral_conditions_give_the_folds_that_are_known() {
    let pinned =
        bratu().with_boundary(|first, last, _, zero| zero.copy_from_slice(&[first[0], last[0]]));
    let centred = bratu()
        .with_boundary(|first, last, _, zero| zero[0] = first[0] - last[0])
        .with_integral(|u, _, _| u[0]);
    for (problem, fold, [value, slope]) in [
        (pinned, 3.51383071912516, [0.0, 4.0]),
        (centred, 11.92379020, [-2.0, 9.1455596]),
    ] {
        let guess = Guess::from_fn(2, 1.0, |_, u| u.fill(0.0));
        let curve = Run::new(
            problem,
            &config("lambda: (min: 0, max: 15), stop: (max_points: 50)"),
        )
        .boundary_value(&guess, 0.0)
        .unwrap();
        assert!((curve.events()[0].lambda / fold - 1.0).abs() < 1e-8);
        let start = curve.event_profile(0).unwrap().state(0.0);
        assert!((start[0] - value).abs() < 1e-5 && (start[1] - slope).abs() < 1e-4);
    }
}

#[test]
fn a_boundary_value_problem_without_conditions_says_so() {
    let error = Run::new(bratu(), &config("lambda: (min: 0, max: 1)"))
        .boundary_value(&Guess::from_state(&[0.0, 0.0]), 0.0)
        .unwrap_err();
    assert!(
        error.to_string().contains("no boundary conditions"),
        "{error}"
    );
}
