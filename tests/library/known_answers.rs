//! Folds whose values are published.

use pampac::{Config, Problem, Run};
use pampac_examples::Bratu2d;

use crate::common::*;

#[test]
fn the_cusp_folds_at_two_over_root_27() {
    for config in arclength_methods("lambda: (min: -6, max: 6)") {
        let curve = pampac::trace(cusp(), &[-2.0], -6.0, &config).unwrap();
        assert_close(&folds(&curve), &[cusp_fold(), -cusp_fold()], 1e-12);
    }
}

/// The limit of a second-order scheme, from grids whose spacings differ twofold.
fn extrapolate(coarse: f64, fine: f64) -> f64 {
    (4.0 * fine - coarse) / 3.0
}

#[test]
fn bratu_in_one_dimension_converges_to_its_fold() {
    let fold = |n: usize, config: &Config| {
        let problem = pampac::from_fn(n, move |u, lambda, f| {
            let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
            for i in 0..n {
                let second = at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1);
                f[i] = second * ((n + 1) * (n + 1)) as f64 + lambda * u[i].exp();
            }
        });
        let run = Run::new(problem, config).stop_when(|_, z| z[n / 2] > 2.0);
        last(folds(&run.trace(&vec![0.0; n], 0.0).unwrap()))
    };
    for config in arclength_methods("lambda: (min: 0, max: 4)") {
        assert_close(
            &[extrapolate(fold(31, &config), fold(63, &config))],
            &[3.51383071912516],
            1e-6,
        );
    }
}

#[test]
fn bratu_on_the_square_converges_to_its_fold_in_few_iterations_on_any_grid() {
    let config =
        config("lambda: (min: 0, max: 7), corrector: Gmres, stop: (when: [Above(\"max_u\", 2)])");
    let [coarse, fine] = [63, 127].map(|n| {
        let problem = Bratu2d::new(n).unwrap();
        let curve = Run::new(problem.clone(), &config)
            .trace_from(&problem.start())
            .unwrap();
        let work = curve.statistics().work;
        assert!(
            work.jacobian_products < 9 * work.corrector_steps,
            "{work:?}"
        );
        let fold = &curve.points()[curve.folds().next().unwrap().point];
        (fold.lambda, fold.monitors[0])
    });
    let limit = [extrapolate(coarse.0, fine.0), extrapolate(coarse.1, fine.1)];
    assert_close(&limit, &[6.80812442259, 1.3916612], 1e-6);
}

#[test]
fn the_poisson_preconditioner_inverts_the_laplacian() {
    for n in [1, 2, 7, 10] {
        let mut problem = Bratu2d::new(n).unwrap();
        let z = problem.start();
        let r: Vec<f64> = (0..n * n).map(|i| (i as f64).cos()).collect();
        let (mut u, mut back) = (z.clone(), r.clone());
        problem.linearize(&z).unwrap();
        problem.precondition(&z, &r, &mut u[..n * n]).unwrap();
        problem.jacobian_product(&z, &u, &mut back).unwrap();
        assert_close(&back, &r, 1e-13);
    }
}

#[test]
fn the_stirred_reactor_folds_where_auto_finds() {
    for config in arclength_methods("lambda: (min: 0, max: 0.3)") {
        let curve = pampac::trace(crate::models::reactor(), &[0.0, 0.0], 0.0, &config).unwrap();
        assert_close(&folds(&curve), &[0.111565, 0.0995741], 5e-7);
    }
}
