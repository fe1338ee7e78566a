//! Stability along a curve, and the bifurcations where it changes.

mod eigensolvers;

use std::f64::consts::PI;
use std::fs;

use pampac::config::Eigensolver;
use pampac::{
    Config, Curve, Dynamics, EventKind, Failure, FnProblem, Outcome, Problem, Progress, Run,
    Stability,
};
use pampac_examples::{Bratu2d, KuramotoSivashinsky, Lorenz};

use crate::common::*;
use crate::models::*;
use crate::resume::resumable;

/// Each corrector with each eigensolver.
fn all_solvers(fields: &str) -> Vec<Config> {
    let with = |config: Config| {
        [Eigensolver::Dense, Eigensolver::Arnoldi].map(|eigensolver| {
            let mut config = config.clone();
            config.stability.eigensolver = eigensolver;
            config
        })
    };
    both_correctors(fields).into_iter().flat_map(with).collect()
}

fn trace((problem, x): (FnProblem<'_>, Vec<f64>), lambda: f64, config: &Config) -> Curve {
    let curve = any_end(pampac::trace(problem, &x, lambda, config));
    curve.events().iter().for_each(|event| println!("{event}"));
    assert!(curve.outcome().reached_goal());
    curve
}

fn frequencies(curve: &Curve) -> Vec<f64> {
    curve
        .events()
        .iter()
        .filter_map(|event| event.frequency)
        .collect()
}

#[test]
fn the_reactor_has_the_hopf_points_and_folds_that_auto_finds_under_every_method() {
    for config in arclength_methods("lambda: (min: 0, max: 0.3), bifurcations: true") {
        let curve = trace((reactor(), vec![0.0; 2]), 0.0, &config);
        // Its saddles pass a point where the trace is zero, which is no event.
        assert_eq!(kinds(&curve), ["hopf", "fold", "fold", "hopf"]);
        assert_close(&places(&curve)[..3], &[0.111153, 0.111565, 0.0995741], 5e-7);
        // The trace is zero where 18u² − 22u + 5 is. AUTO's last digit is off at the second root.
        let exact = [-1.0, 1.0]
            .map(|sign| (22.0 + sign * 124f64.sqrt()) / 36.0)
            .map(|u| u / (1.0 - u) * (-4.5 * u).exp());
        assert_close(&[places(&curve)[0], places(&curve)[3]], &exact, 1e-9);
        assert_close(&exact[1..], &[0.183833], 2e-6);
        let [first, .., last] = curve.events() else {
            panic!()
        };
        for point in curve.points() {
            let is_unstable = (first.arclength..last.arclength).contains(&point.arclength);
            assert_eq!(
                curve.stability(point.index),
                if is_unstable {
                    Stability::Unstable
                } else {
                    Stability::Stable
                }
            );
        }
        for index in [0, 3] {
            // The trace is zero there, and the determinant is ω².
            let (z, event) = (curve.event_solution(index).unwrap(), &curve.events()[index]);
            let gain = z[2] * z[1].exp();
            let [a, b, c, d] = [
                -1.0 - gain,
                gain * (1.0 - z[0]),
                -18.0 * gain,
                18.0 * gain * (1.0 - z[0]) - 4.0,
            ];
            assert_close(
                &[a + d, (a * d - b * c).sqrt(), event.residual],
                &[0.0, event.frequency.unwrap(), 0.0],
                2e-6,
            );
        }
    }
}

#[test]
fn the_brusselator_converges_to_its_hopf_points() {
    for config in all_solvers("lambda: (min: 0.3, max: 1.7)") {
        let [coarse, fine] = [23, 47].map(|n| {
            let curve = trace(brusselator(n), 0.3, &config);
            assert_eq!(kinds(&curve), ["hopf"; 3]);
            // On the grid, wavenumber kπ acts as 2 sin(kπh/2)/h.
            let exact = [1.0, 2.0, 3.0].map(|k| {
                (0.012_f64 / 0.45).sqrt()
                    * 2.0
                    * (n + 1) as f64
                    * (0.5 * k * PI / (n + 1) as f64).sin()
            });
            assert_close(&places(&curve), &exact, 2e-7);
            places(&curve)
        });
        let limit: Vec<f64> = (0..3)
            .map(|k| (4.0 * fine[k] - coarse[k]) / 3.0 / (k + 1) as f64)
            .collect();
        assert_close(&limit[..1], &[0.5130199], 1e-7);
        assert_close(&limit, &[0.5130199; 3], 3e-6);
    }
}

#[test]
fn crossings_in_one_step_are_separated_also_if_they_cancel() {
    let model = |lambda: f64| {
        let bump = 1e-3 - (lambda - 3.1).powi(2) / 10.0;
        vec![
            (lambda - 1.02, 2.0),
            (lambda - 1.03, 0.0),
            (1.05 - lambda, 3.0),
            (bump, 5.0),
            (-4.0, 0.0),
        ]
    };
    for config in
        all_solvers("lambda: (min: 0, max: 5), step: (initial: 0.5, max: 0.5), scheduler: Serial")
    {
        let curve = trace(linear(model), 0.0, &config);
        assert_eq!(
            kinds(&curve),
            ["hopf", "branch_point", "hopf", "hopf", "hopf"]
        );
        assert_close(&places(&curve), &[1.02, 1.03, 1.05, 3.0, 3.2], 1e-7);
        assert_close(&frequencies(&curve), &[2.0, 3.0, 5.0, 5.0], 1e-7);
        assert!(curve.events()[..3].iter().all(|event| event.point == 2));
    }
}

#[test]
fn a_pair_that_crosses_and_comes_back_between_two_points_is_found() {
    for config in
        all_solvers("lambda: (min: 0, max: 5), step: (initial: 0.5, max: 0.5), scheduler: Serial")
    {
        let curve = trace(
            linear(|lambda| vec![(0.0025 - (lambda - 2.3).powi(2), 1.0)]),
            0.0,
            &config,
        );
        assert!((0..curve.points().len()).all(|point| curve.stability(point) == Stability::Stable));
        assert_close(&places(&curve), &[2.25, 2.35], 1e-7);
    }
}

#[test]
fn a_neutral_saddle_and_a_conservative_system_have_no_events() {
    for config in all_solvers("lambda: (min: 0.5, max: 2)") {
        let saddle = trace(
            linear(|lambda| vec![(lambda, 0.0), (-1.0, 0.0)]),
            0.5,
            &config,
        );
        let centre = trace(
            (
                pampac::from_fn(2, |x, lambda, f| {
                    f.copy_from_slice(&[x[1], -lambda * x[0].sin()])
                }),
                vec![0.0; 2],
            ),
            0.5,
            &config,
        );
        for (curve, verdict) in [(saddle, Stability::Unstable), (centre, Stability::Neutral)] {
            assert!(curve.events().is_empty());
            assert!((0..curve.points().len()).all(|point| curve.stability(point) == verdict));
        }
    }
}

#[test]
fn multiple_eigenvalues_have_their_multiplicity_and_a_linear_problem_no_isolated_branch() {
    let model = |lambda: f64| {
        let stable = (1..150).map(|k| (-0.3 * f64::from(k), 0.0));
        [(lambda - 1.0, 0.0); 3]
            .into_iter()
            .chain([(lambda - 2.0, 1.5); 2])
            .chain(stable)
            .collect()
    };
    for config in all_solvers("lambda: (min: 0.1, max: 2.6), step: (initial: 0.37, max: 0.37)") {
        let curve = trace(linear(model), 0.1, &config);
        let found: Vec<_> = curve
            .events()
            .iter()
            .map(|event| (event.kind, event.multiplicity))
            .collect();
        assert_eq!(
            found,
            [
                (EventKind::BranchPoint, Some(3)),
                (EventKind::Hopf, Some(2))
            ]
        );
        assert_close(&places(&curve), &[1.0, 2.0], 1e-7);
        assert_eq!(
            curve.spectrum(curve.points().len() - 1).unwrap().unstable,
            7
        );
        let refusal = Run::new(linear(model).0, &config)
            .switch(&curve, 0, Default::default())
            .unwrap_err();
        assert_says(refusal, &["not simple", "multiplicity 3"]);
    }
}

#[test]
fn the_sign_and_the_mass_matrix_are_obeyed_also_if_that_is_singular() {
    // 2ẋ = λx − y, 2ẏ = w + λy and 0 = 4x − w have the eigenvalues λ/2 ± i.
    let constrained = |sign: f64| {
        pampac::from_fn(3, move |s, lambda, f| {
            f.copy_from_slice(
                &[
                    lambda * s[0] - s[1],
                    s[2] + lambda * s[1],
                    4.0 * s[0] - s[2],
                ]
                .map(|f| sign * f),
            )
        })
        .with_mass(|_, _, v, mv| mv.copy_from_slice(&[2.0 * v[0], 2.0 * v[1], 0.0]))
    };
    for config in all_solvers("lambda: (min: -1, max: 0.8)") {
        for problem in [
            constrained(1.0),
            constrained(-1.0).with_dynamics(Dynamics::NegatedFlow),
        ] {
            let curve = trace((problem, vec![0.0; 3]), -1.0, &config);
            assert_close(
                &[places(&curve), frequencies(&curve)].concat(),
                &[0.0, 1.0],
                1e-7,
            );
            let values = curve
                .spectrum(0)
                .unwrap()
                .eigenvalues
                .iter()
                .flat_map(|value| [value.re, value.im]);
            assert_close(&values.collect::<Vec<_>>(), &[-0.5, 1.0, -0.5, -1.0], 1e-8);
            assert_eq!(curve.stability(0), Stability::Stable);
        }
    }
}

#[test]
fn the_delayed_logistic_map_has_its_torus_at_two_with_a_sixth_of_a_turn() {
    for config in all_solvers("lambda: (min: 1.5, max: 2.4)") {
        for (sign, dynamics) in [(1.0, Dynamics::Map), (-1.0, Dynamics::NegatedMap)] {
            let problem = pampac::from_fn(2, move |x, r, f| {
                f.copy_from_slice(&[
                    sign * (r * x[0] * (1.0 - x[1]) - x[0]),
                    sign * (x[0] - x[1]),
                ])
            });
            let curve = trace(
                (problem.with_dynamics(dynamics), vec![0.3; 2]),
                1.5,
                &config,
            );
            assert_eq!(kinds(&curve), ["torus"]);
            assert_close(
                &[places(&curve), frequencies(&curve)].concat(),
                &[2.0, PI / 3.0],
                1e-7,
            );
        }
    }
}

#[test]
fn the_floquet_multiplier_of_the_shortest_lorenz_orbit_is_viswanaths() {
    for config in all_solvers("lambda: (min: 28, max: 30), stop: (max_points: 1)") {
        let curve = Run::new(Lorenz.poincare_map(), &config)
            .trace_from(&Lorenz.start())
            .unwrap();
        let spectrum = curve.spectrum(0).unwrap();
        assert_close(
            &[spectrum.eigenvalues[0].re, spectrum.eigenvalues[1].re],
            &[4.71294, 0.0],
            1e-5,
        );
        assert_eq!((spectrum.unstable, spectrum.eigenvalues.len()), (1, 2));
    }
}

#[test]
fn a_jump_of_an_eigenvalue_is_a_doubt_and_no_event() {
    let (problem, x) = linear(|lambda| vec![(if lambda < 0.5 { -1.0 } else { 1.0 }, 2.0)]);
    let curve = any_end(pampac::trace(
        problem,
        &x,
        0.0,
        &both_correctors("lambda: (min: 0, max: 1)")[0],
    ));
    assert_eq!(
        (curve.outcome(), curve.events().len()),
        (Outcome::StabilityUnknown, 0)
    );
    assert_says(
        curve,
        &[
            "bifurcations may be missing from 1 step",
            "without crossing",
        ],
    );
}

fn tables(folder: &std::path::Path) -> Vec<Vec<u8>> {
    let names = [
        "curve.csv",
        "points.npy",
        "events.csv",
        "events.npy",
        "stability.csv",
        "eigenvalues.csv",
    ];
    names
        .map(|name| fs::read(folder.join(name)).unwrap())
        .into()
}

#[test]
fn stability_changes_no_point_and_no_round_and_goes_to_spare_workers_meanwhile() {
    let fields = "lambda: (min: 0, max: 0.3), scheduler: Serial";
    let plain = pampac::trace(reactor(), &[0.0; 2], 0.0, &config(fields)).unwrap();
    let results = [1, 3].map(|workers| {
        let (config, folder) = resumable(crate::common::config(&format!(
            "{fields}, bifurcations: true, workers: {workers}"
        )));
        let (mut spectra, mut meanwhile) = (0, 0);
        let run = Run::new(reactor(), &config).observe(|progress| match progress {
            Progress::Spectrum { .. } => spectra += 1,
            Progress::Point { .. } => meanwhile = spectra,
            _ => {}
        });
        let curve = run.trace(&[0.0; 2], 0.0).unwrap();
        assert_eq!(
            (curve.points(), curve.statistics().rounds),
            (plain.points(), plain.statistics().rounds)
        );
        assert_eq!(
            (spectra, meanwhile > 0),
            (plain.points().len(), workers > 1)
        );
        let loaded = Curve::load(folder.path()).unwrap();
        assert_eq!(
            (loaded.events(), loaded.spectrum(5)),
            (curve.events(), curve.spectrum(5))
        );
        tables(folder.path())
    });
    assert!(results[0] == results[1]);
}

#[test]
fn stability_can_be_added_to_a_finished_run_and_is_resumed_wherever_it_is_cut_off() {
    let fields = "lambda: (min: 0, max: 0.3, targets: [0.2]), workers: 1";
    let (whole, reference) = resumable(crate::common::config(&format!(
        "{fields}, bifurcations: true"
    )));
    let work = pampac::trace(reactor(), &[0.0; 2], 0.0, &whole)
        .unwrap()
        .statistics()
        .stability_work;

    let (mut config, folder) = resumable(crate::common::config(fields));
    pampac::trace(reactor(), &[0.0; 2], 0.0, &config).unwrap();
    config.bifurcations = true;
    let mut failures = 0;
    let curve = loop {
        let (mut inner, mut calls) = (reactor(), 0);
        let failing = pampac::from_fn(2, move |x, lambda, f| {
            calls += 1;
            // Enough for the longest job, which locates a Hopf point and finds its normal form.
            if calls > 600 {
                Err(Failure::fatal("enough"))
            } else {
                inner.residual(&[x[0], x[1], lambda], f)
            }
        });
        match pampac::trace(failing, &[0.0; 2], 0.0, &config) {
            Ok(curve) => break curve,
            Err(error) => assert_says(error, &["enough", "the tracing had ended"]),
        }
        // As a kill may leave it.
        let log = folder.path().join("studies");
        fs::write(
            &log,
            [fs::read(&log).unwrap(), vec![99, 0, 0, 0, 0, 0, 0, 0, 1]].concat(),
        )
        .unwrap();
        failures += 1;
        assert!(failures < 30);
    };
    assert!(failures > 1);
    assert_eq!(curve.statistics().stability_work, work);
    assert!(tables(folder.path()) == tables(reference.path()));
    let events = fs::read_to_string(folder.path().join("events.csv")).unwrap();
    let column: Vec<&str> = events
        .lines()
        .filter_map(|row| row.split(',').next())
        .collect();
    assert_eq!(column, ["kind", "hopf", "fold", "fold", "hopf", "target"]);
}
