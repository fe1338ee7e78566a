//! Measured and stated scales, and conservation laws.

use pampac::{Curve, EventKind, FnProblem, Outcome, Run, Side};

use crate::common::*;
use crate::models::*;
use crate::resume::{assert_same, resumable};

/// The cusp in x, with y = x² beside it, in units that differ by 10¹⁶.
fn lopsided_cusp() -> FnProblem<'static> {
    pampac::from_fn(2, |z, lambda, f| {
        let (x, y) = (z[0] * 1e8, z[1] * 1e-8);
        f.copy_from_slice(&[1e-8 * (lambda + x - x.powi(3)), 1e8 * (x * x - y)]);
    })
}

/// K′ = 1 − λK, and K turns X into Y.
fn kinase() -> FnProblem<'static> {
    pampac::from_fn(3, |x, lambda, f| {
        let rate = 2.0 * x[0] * x[1] - 5.0 * x[2];
        f.copy_from_slice(&[1.0 - lambda * x[0], -rate, rate]);
    })
}

#[test]
fn the_folds_are_the_same_in_any_units_with_scales_measured_or_stated() {
    for problem in [lopsided_cusp(), lopsided_cusp().with_scales([1e-8, 1e8])] {
        for config in arclength_methods("lambda: (min: -6, max: 6), bifurcations: true") {
            let curve = any_end(pampac::trace(
                problem.clone(),
                &[-2.1e-8, 0.0],
                -6.0,
                &config,
            ));
            assert_eq!(curve.outcome(), Outcome::ReachedBound);
            assert_eq!(kinds(&curve), ["fold", "fold"]);
            assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-8);
        }
    }
}

#[test]
fn a_longest_step_that_is_given_is_a_plain_length() {
    let config = config("lambda: (min: -6, max: 6), step: (max: 0.1), scheduler: Curvature");
    let curve = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap();
    let (x, lambda) = (xs(&curve), lambdas(&curve));
    let chords = (1..x.len()).map(|i| (x[i] - x[i - 1]).hypot(lambda[i] - lambda[i - 1]));
    assert_close(&[chords.fold(0.0, f64::max)], &[0.1], 2e-3);
}

#[test]
fn a_run_whose_scales_change_resumes_to_the_same_bits() {
    let config = config("lambda: (min: 0, max: 1), workers: 2");
    let trace = |config: &_| follow(|x, lambda| lambda * x - 1.0, 1.0, 1.0, config);
    let expected = trace(&config);
    assert_eq!(expected.outcome(), Outcome::Unbounded);
    let (mut config, _folder) = resumable(config);
    for rounds in (1..expected.statistics().rounds).step_by(7) {
        config.stop.max_rounds = rounds;
        trace(&config);
    }
    config.stop.max_rounds = u64::MAX;
    assert_same(&trace(&config), &expected);
}

#[test]
fn a_conservation_law_is_held_and_stored_also_across_a_resumption() {
    for config in both_correctors("lambda: (min: 0.5, max: 10), stop: (max_points: 5)") {
        let (mut config, folder) = resumable(config);
        pampac::trace(kinase(), &[1.0, 2.0, 0.0], 0.5, &config).unwrap();
        config.stop.max_points = None;
        pampac::trace(kinase(), &[1.0, 2.0, 0.0], 0.5, &config).unwrap();
        let curve = Curve::load(folder.path()).unwrap();
        assert_says(&curve, &["conserved: x[1] + x[2] = 2"]);
        let end = curve.points().len() - 1;
        assert_close(
            &curve.solution(end).unwrap(),
            &[0.1, 50.0 / 26.0, 2.0 / 26.0, 10.0],
            1e-8,
        );
        let rates = Vec::from_iter(
            curve
                .spectrum(end)
                .unwrap()
                .eigenvalues
                .iter()
                .map(|value| value.re),
        );
        assert_close(&rates, &[-5.2, -10.0], 1e-6);
    }
}

#[test]
fn every_scheduler_follows_the_orbits_of_a_reactor_round_their_fold() {
    let reactor = pampac::from_fn(2, |x, d, f| {
        let rate = d * (1.0 - x[0]) * x[1].exp();
        f.copy_from_slice(&[rate - x[0], 14.0 * rate - 4.0 * x[1]]);
    });
    let range = "lambda: (min: 0, max: 0.25)";
    let rest = pampac::trace(
        reactor.clone(),
        &[0.0; 2],
        0.0,
        &config(&format!("{range}, bifurcations: true")),
    )
    .unwrap();
    assert_eq!(rest.events()[0].kind, EventKind::Hopf);
    for config in arclength_methods(range).into_iter().filter(is_dense) {
        let orbits = any_end(Run::new(reactor.clone(), &config).switch(&rest, 0, Side::Plus));
        // AUTO-07p's values.
        assert_close(&folds(&orbits), &[0.1616961289], 1e-8);
        assert_close(
            &[last(orbits.monitor("period").unwrap())],
            &[2.22034189],
            1e-7,
        );
    }
}
