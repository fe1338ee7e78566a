//! Switching branches, and diagrams.

mod diagrams;

use std::f64::consts::TAU;
use std::fs;

use pampac::{Curve, Diagram, Error, EventKind, Outcome, Run, Side, Stability};
use pampac_examples::{Example, ExampleRun, Lorenz};

use crate::common::*;
use crate::models::*;

/// The diagram, however it ended. It is printed, for the test that then fails.
fn shown(result: Result<Diagram, Error>) -> Diagram {
    let diagram = result.or_else(Error::into_diagram).unwrap();
    for branch in diagram.branches() {
        println!("{}: {}", branch.name, branch.curve);
        branch
            .curve
            .events()
            .iter()
            .for_each(|event| println!("    {event} {:?}", event.monitors));
    }
    diagram
}

fn complete(result: Result<Diagram, Error>) -> Diagram {
    let diagram = shown(result);
    assert!(diagram.reached_goal(), "{diagram}");
    diagram
}

fn names(diagram: &Diagram) -> Vec<&str> {
    diagram
        .branches()
        .iter()
        .map(|branch| branch.name.as_str())
        .collect()
}

fn end(curve: &Curve) -> Vec<f64> {
    curve.solution(curve.points().len() - 1).unwrap()
}

/// λ at the diagram's events of a kind, rising, each once.
fn distinct(diagram: &Diagram, kind: EventKind) -> Vec<f64> {
    let events = diagram
        .branches()
        .iter()
        .flat_map(|branch| of_kind(&branch.curve, kind));
    let mut lambdas: Vec<f64> = events.map(|event| event.lambda).collect();
    lambdas.sort_by(f64::total_cmp);
    lambdas.dedup_by(|a, b| (*a - *b).abs() < 1e-6 * b.abs());
    lambdas
}

#[test]
fn both_sides_of_a_pitchfork_and_of_a_shallow_crossing_are_reached_under_every_method() {
    for config in arclength_methods("lambda: (min: -1, max: 1), bifurcations: true") {
        let pitchfork = scalar(|x, lambda| lambda * x - x.powi(3));
        let crossing = scalar(|x, lambda| (x - lambda) * (1.2 * lambda - x));
        for (problem, start, ends) in [
            (pitchfork, 0.0, [[1.0, 1.0], [-1.0, 1.0]]),
            (crossing, -1.0, [[1.2, 1.0], [-1.2, -1.0]]),
        ] {
            let parent = pampac::trace(problem.clone(), &[start], -1.0, &config).unwrap();
            assert_close(&places(&parent), &[0.0], 1e-7);
            for (side, expected) in [Side::Plus, Side::Minus].into_iter().zip(ends) {
                let branch = any_end(Run::new(problem.clone(), &config).switch(&parent, 0, side));
                assert_close(&end(&branch), &expected, 1e-7);
                assert_eq!(
                    (branch.outcome(), branch.events().len()),
                    (Outcome::ReachedBound, 0)
                );
                assert_eq!(
                    branch.origin().map(|origin| (origin.kind, origin.side)),
                    Some((EventKind::BranchPoint, side))
                );
            }
        }
    }
}

#[test]
fn the_turn_of_a_pitchfork_is_a_branch_point_from_which_its_stem_is_reached() {
    for config in both_correctors("lambda: (min: -1, max: 1)") {
        let diagram = complete(
            Run::new(scalar(|x, lambda| lambda * x - x.powi(3)), &config).diagram(&[1.0], 1.0),
        );
        assert_eq!(
            kinds(&diagram.branches()[0].curve),
            ["fold", "branch_point"]
        );
        let ends: Vec<f64> = diagram
            .branches()
            .iter()
            .flat_map(|branch| end(&branch.curve))
            .collect();
        assert_close(&ends, &[-1.0, 1.0, 0.0, 1.0, 0.0, -1.0], 1e-7);
    }
}

#[test]
fn predator_and_prey_have_the_events_that_auto_finds() {
    for config in both_correctors(
        "lambda: (min: 0, max: 1), diagram: (kinds: [branch_point]), stop: (when: [Below(\"prey\", -0.5)])",
    ) {
        let diagram = complete(Run::new(predator_and_prey(), &config).diagram(&[0.0; 2], 0.0));
        assert_close(
            &distinct(&diagram, EventKind::BranchPoint),
            &[0.6, 0.821904],
            5e-7,
        );
        assert_close(&distinct(&diagram, EventKind::Fold), &[0.832929], 5e-7);
        assert_close(&distinct(&diagram, EventKind::Hopf), &[0.671594], 5e-7);
        assert_eq!(diagram.branches().len(), 5);
    }
}

#[test]
fn a_branch_whose_lambda_fades_into_rounding_has_no_events() {
    // On it p = 3u(1 − u)/(1 − exp(−5u)), which falls steadily as u does.
    for config in both_correctors("lambda: (min: 0, max: 1), stop: (when: [Below(\"prey\", -6)])") {
        let extinct = pampac::trace(predator_and_prey(), &[0.0; 2], 0.0, &config).unwrap();
        let branch =
            any_end(Run::new(predator_and_prey(), &config).switch(&extinct, 0, Side::Minus));
        assert!(last(lambdas(&branch)) < 1e-10);
        assert_eq!(kinds(&branch), [""; 0]);
    }
}

#[test]
fn the_lorenz_equilibria_split_at_one_and_have_subcritical_hopf_points() {
    for config in
        both_correctors("lambda: (min: 0, max: 30), stop: (when: [Above(\"period\", 0.8)])")
    {
        let diagram = complete(Run::new(lorenz(), &config).diagram(&[0.0; 3], 0.0));
        assert_eq!(names(&diagram), ["0", "0-0a", "0-0b", "0-0a-0a", "0-0b-0a"]);
        assert_close(&distinct(&diagram, EventKind::BranchPoint), &[1.0], 1e-8);
        assert_close(&distinct(&diagram, EventKind::Hopf), &[470.0 / 19.0], 1e-7);
        let frequency = (8.0 / 3.0 * (10.0 + 470.0 / 19.0_f64)).sqrt();
        assert_close(
            &[diagram.branches()[1].curve.events()[0].frequency.unwrap()],
            &[frequency],
            1e-7,
        );
        let orbits = &diagram.branches()[4].curve;
        assert_close(
            &orbits.monitor("period").unwrap()[..1],
            &[TAU / frequency],
            1e-3,
        );
        assert!(orbits.events().is_empty() && last(lambdas(orbits)) < 24.0);
        assert!(
            (0..orbits.points().len()).all(|point| orbits.stability(point) == Stability::Unstable)
        );
    }
}

#[test]
fn the_lorenz_orbits_double_their_period_where_auto_finds() {
    let symmetric = Run::new(
        Lorenz.poincare_map(),
        &config("lambda: (min: 28, max: 330), workers: 1"),
    )
    .trace_from(&Lorenz.start())
    .unwrap();
    for config in both_correctors("lambda: (min: 215.6, max: 330), diagram: (depth: 3)") {
        let diagram =
            complete(Run::new(Lorenz.poincare_map(), &config).diagram_from(&end(&symmetric)));
        assert_close(
            &distinct(&diagram, EventKind::PeriodDoubling),
            &[215.966, 218.210, 229.407],
            5e-4,
        );
        let first = of_kind(&diagram.branches()[1].curve, EventKind::PeriodDoubling)[0];
        assert_close(&first.monitors[..1], &[0.480867], 5e-7);
        let periods = diagram
            .branches()
            .iter()
            .map(|branch| (last(branch.curve.monitor("period").unwrap()) / 0.5).round());
        assert_close(
            &periods.collect::<Vec<_>>(),
            &[1.0, 1.0, 1.0, 2.0, 2.0, 4.0, 4.0],
            0.0,
        );
    }
}

#[test]
fn the_orbits_from_a_hopf_point_have_the_radius_period_and_multiplier_of_the_normal_form() {
    for config in both_correctors("lambda: (min: -0.5, max: 0.5)") {
        let weighted = pampac::from_fn(2, {
            let mut plain = oscillator(|lambda| lambda);
            move |x, lambda, f| {
                pampac::Problem::residual(&mut plain, &[x[0], x[1], lambda], f).unwrap();
                f.copy_from_slice(&[-2.0 * f[0] - f[1], -3.0 * f[1]]);
            }
        });
        let weighted = weighted
            .with_dynamics(pampac::Dynamics::NegatedFlow)
            .with_mass(|_, _, v, mv| mv.copy_from_slice(&[2.0 * v[0] + v[1], 3.0 * v[1]]));
        for problem in [oscillator(|lambda| lambda), weighted]
            .map(|problem| problem.with_monitor("x", |x, _| x[0]))
        {
            let rest = pampac::trace(problem.clone(), &[-1.5, 1.0], -0.5, &config).unwrap();
            let orbits = any_end(Run::new(problem, &config).switch(&rest, 0, Side::Plus));
            assert_eq!(
                (orbits.outcome(), orbits.events().len()),
                (Outcome::ReachedBound, 0)
            );
            assert_eq!(orbits.monitor_names(), ["x", "period", "amplitude"]);
            for point in orbits.points() {
                let (lambda, z) = (point.lambda, orbits.solution(point.index).unwrap());
                let (period, spectrum) =
                    (TAU / (2.0 + lambda), orbits.spectrum(point.index).unwrap());
                assert_close(
                    &[(z[0] - 3.0 * lambda).powi(2) + (z[1] - 1.0).powi(2), z[2]],
                    &[lambda, period],
                    1e-6,
                );
                assert_close(
                    &point.monitors,
                    &[3.0 * lambda, period, lambda.sqrt()],
                    1e-4,
                );
                assert_close(
                    &[spectrum.eigenvalues[0].re],
                    &[(-2.0 * lambda * period).exp()],
                    1e-5,
                );
                assert_eq!(
                    (spectrum.stability, spectrum.eigenvalues.len()),
                    (Stability::Stable, 1)
                );
            }
        }
    }
}

#[test]
fn orbits_that_join_two_hopf_points_are_traced_once_on_any_number_of_workers() {
    for mut config in both_correctors("lambda: (min: -0.5, max: 1.5)") {
        for workers in [1, 2, 3] {
            config.workers = Some(workers);
            let diagram = complete(
                Run::new(oscillator(|lambda| lambda * (1.0 - lambda)), &config)
                    .diagram(&[-1.5, 1.0], -0.5),
            );
            assert_eq!(names(&diagram), ["0", "0-0a"]);
            let orbits = &diagram.branches()[1].curve;
            assert_eq!(
                (orbits.outcome(), orbits.events().len()),
                (Outcome::JoinedBranch, 0)
            );
            assert_close(&[last(lambdas(orbits))], &[1.0], 1e-3);
        }
    }
}

#[test]
fn orbits_end_where_they_meet_a_saddle() {
    // Under ẍ = x − x² + ẋ(λ − H), orbits keep the energy H = λ, which is −1/6 at the centre and 0
    // on the saddle's loop.
    let energy = |x: f64, v: f64| 0.5 * (v * v - x * x) + x.powi(3) / 3.0;
    let problem = pampac::from_fn(2, move |s, lambda, f| {
        f.copy_from_slice(&[
            s[1],
            s[0] - s[0] * s[0] + s[1] * (lambda - energy(s[0], s[1])),
        ]);
    });
    for config in both_correctors("lambda: (min: -0.5, max: 0.5)") {
        let diagram = complete(Run::new(problem.clone(), &config).diagram(&[1.0, 0.0], -0.5));
        let orbits = &diagram.branches()[1].curve;
        assert_eq!(
            (orbits.outcome(), orbits.events().len()),
            (Outcome::PeriodDiverges, 0)
        );
        let [x, v, ..] = orbits.solution(0).unwrap()[..] else {
            panic!("an orbit has a point")
        };
        assert_close(
            &[orbits.origin().unwrap().lambda, orbits.points()[0].lambda],
            &[-1.0 / 6.0, energy(x, v)],
            1e-7,
        );
        assert_close(&[last(lambdas(orbits))], &[0.0], 1e-4);
    }
}

#[test]
fn the_logistic_map_doubles_at_its_known_values() {
    for config in both_correctors("lambda: (min: 2.5, max: 3.566), diagram: (depth: 3)") {
        let diagram = complete(Run::new(logistic(), &config).diagram(&[0.6], 2.5));
        assert_close(
            &distinct(&diagram, EventKind::PeriodDoubling),
            &[3.0, 1.0 + 6f64.sqrt(), 3.544090360, 3.564407266],
            1e-7,
        );
        assert_eq!(diagram.branches().len(), 4);
    }
}

#[test]
fn a_bubble_of_doubled_orbits_is_traced_once() {
    let map = pampac::from_fn(1, |x, lambda, f| {
        f[0] = -(1.0 + lambda * (1.0 - lambda)) * x[0] + x[0].powi(3) - x[0]
    });
    for config in both_correctors("lambda: (min: -0.3, max: 1.3)") {
        let diagram = complete(
            Run::new(map.clone().with_dynamics(pampac::Dynamics::Map), &config)
                .diagram(&[0.0], -0.3),
        );
        assert_eq!(names(&diagram), ["0", "0-0a"]);
        assert_eq!(diagram.branches()[1].curve.outcome(), Outcome::JoinedBranch);
    }
}

#[test]
fn a_branch_of_orbits_is_resumed_without_its_parent_and_not_as_another() {
    let [mut config, _] = both_correctors("lambda: (min: -0.5, max: 0.5)");
    let (problem, folder) = (oscillator(|lambda| lambda), tempfile::tempdir().unwrap());
    let rest = pampac::trace(problem.clone(), &[-1.5, 1.0], -0.5, &config).unwrap();
    let whole = Run::new(problem.clone(), &config)
        .switch(&rest, 0, Side::Plus)
        .unwrap();
    (
        config.output.directory,
        config.output.resume,
        config.stop.max_points,
    ) = (Some(folder.path().into()), true, Some(5));
    Run::new(problem.clone(), &config)
        .switch(&rest, 0, Side::Plus)
        .unwrap();
    config.stop.max_points = None;
    assert_says(
        Run::new(problem.clone(), &config)
            .switch(&rest, 0, Side::Minus)
            .unwrap_err(),
        &["another problem"],
    );
    let resumed = pampac::trace(problem, &[0.0; 2], 0.0, &config).unwrap();
    assert_eq!(
        (resumed.points(), resumed.origin()),
        (whole.points(), whole.origin())
    );
}

#[test]
fn a_switch_that_cannot_be_made_says_why() {
    let [config, _] = both_correctors("lambda: (min: 0, max: 0.3)");
    let curve = pampac::trace(reactor(), &[0.0; 2], 0.0, &config).unwrap();
    let refusal = |problem, from, event| {
        Run::new(problem, &config)
            .switch(from, event, Side::Plus)
            .unwrap_err()
    };
    assert_says(
        refusal(reactor(), &curve, 1),
        &["no branch leaves event 1, a fold", "3 (hopf at λ = 0.18383"],
    );
    assert_says(refusal(reactor(), &curve, 4), &["no event 4"]);
    assert_says(
        refusal(lorenz(), &curve, 0),
        &["has 3 unknowns, and this problem has 4"],
    );
    let plain = pampac::trace(reactor(), &[0.0; 2], 0.0, &pampac::Config::new(0.0, 0.3)).unwrap();
    assert_says(refusal(reactor(), &plain, 0), &["--bifurcations"]);
}
