//! GMRES, and the promise that its iterations allocate nothing.

use std::convert::Infallible;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use pampac_core::{Metric, dot, from_fn, pseudo_random};
use pampac_krylov::{
    Corrector, DenseLu, Gmres, GmresOptions, GmresResult, GmresStatus, NewtonGmres, Step, System,
};

fn solve(matrix: &Mat<f64>, b: &[f64], restart: usize, limit: usize) -> (GmresResult, Vec<f64>) {
    let operator = |v: &[f64], w: &mut [f64]| {
        (0..v.len()).for_each(|i| w[i] = (0..v.len()).map(|j| matrix[(i, j)] * v[j]).sum());
        Ok::<(), Infallible>(())
    };
    let mut x = vec![f64::NAN; b.len()];
    let Ok(report) = Gmres::new(b.len(), restart).solve(operator, b, &mut x, 1e-12, limit);
    (report, x)
}

fn nonsymmetric(n: usize) -> Mat<f64> {
    Mat::from_fn(n, n, |i, j| {
        pseudo_random(i * n + j) + if i == j { 8.0 } else { 0.0 }
    })
}

#[test]
fn it_agrees_with_lu_with_and_without_restarts() {
    let (matrix, b) = (nonsymmetric(50), Col::from_fn(50, |i| (i as f64).sin()));
    let expected = matrix.partial_piv_lu().solve(&b);
    for restart in [1, 4, 50, 500] {
        let (report, x) = solve(
            &matrix,
            &b.iter().copied().collect::<Vec<_>>(),
            restart,
            1000,
        );
        assert_eq!(report.status, GmresStatus::Converged);
        assert!((0..50).all(|i| (x[i] - expected[i]).abs() < 1e-11));
    }
}

#[test]
fn the_basis_stays_orthogonal_on_an_ill_conditioned_matrix() {
    // With one pass of classical Gram-Schmidt, n iterations leave a large residual here.
    let eigenvalue = |i: usize| 1e8f64.powf(i as f64 / 59.0);
    let matrix = Mat::from_fn(60, 60, |i, j| if i == j { eigenvalue(i) } else { 0.0 });
    let (_, x) = solve(&matrix, &[1.0; 60], 60, 60);
    assert!((0..60).all(|i| (eigenvalue(i) * x[i] - 1.0).abs() < 1e-6));
}

#[test]
fn each_way_to_fall_short_has_its_status() {
    let shift = Mat::from_fn(8, 8, |i, j| f64::from(i == (j + 1) % 8));
    let first = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    let (report, _) = solve(&shift, &first, 4, 100);
    assert_eq!(
        (report.status, report.iterations),
        (GmresStatus::Stagnated, 4)
    );
    assert_eq!(
        solve(&shift, &first, 8, 100).0.status,
        GmresStatus::Converged
    );

    let singular = Mat::from_fn(2, 2, |i, j| f64::from(i == 0 && j == 0));
    let (report, x) = solve(&singular, &[3.0, 4.0], 2, 100);
    assert_eq!(report.status, GmresStatus::Breakdown);
    assert!((report.relative_residual - 0.8).abs() < 1e-14 && (x[0] - 3.0).abs() < 1e-14);

    let (report, _) = solve(&nonsymmetric(50), &[1.0; 50], 50, 3);
    assert_eq!(
        (report.status, report.iterations),
        (GmresStatus::OutOfIterations, 3)
    );
}

#[test]
fn a_zero_right_hand_side_takes_no_iteration() {
    let (report, x) = solve(&nonsymmetric(3), &[0.0; 3], 3, 10);
    assert_eq!(
        (report.status, report.iterations, x),
        (GmresStatus::Converged, 0, vec![0.0; 3])
    );
}

#[test]
fn a_hookstep_is_the_best_solution_of_its_length() {
    let (diagonal, b) = ([1.0, 0.01], [1.0, 0.5]);
    let misfit = |x: [f64; 2]| (b[0] - diagonal[0] * x[0]).hypot(b[1] - diagonal[1] * x[1]);
    let operator = |v: &[f64], w: &mut [f64]| {
        (0..2).for_each(|i| w[i] = diagonal[i] * v[i]);
        Ok::<(), Infallible>(())
    };
    let (mut gmres, mut x) = (Gmres::new(2, 2), [0.0; 2]);
    let Ok(_) = gmres.solve(operator, &b, &mut x, 1e-10, 10);
    let radius = 0.04 * x[0].hypot(x[1]);
    let predicted = gmres.hookstep(0.04, &mut x).unwrap();
    let on_circle = (0..70_000).map(|i| (f64::from(i) * 1e-4).sin_cos());
    let best = on_circle
        .map(|(sin, cos)| misfit([radius * cos, radius * sin]))
        .fold(f64::MAX, f64::min);
    assert!((x[0].hypot(x[1]) - radius).abs() < 1e-9);
    assert!((misfit(x) - best).abs() < 1e-7 && (predicted - best).abs() < 1e-7);
}

const N: usize = 300;

/// A linear chain with no Jv, in a metric that is not uniform.
fn chain() -> System<'static> {
    let problem = from_fn(N, |x, lambda, f| {
        (0..N).for_each(|i| {
            f[i] = 2.2 * x[i] - x[(i + 1) % N] - x[(i + N - 1) % N] - lambda - pseudo_random(i)
        });
    });
    let scales: Vec<f64> = (0..=N).map(|i| 2.0 + pseudo_random(i + N)).collect();
    let metric = Metric::from_scales(&scales);
    let problem = problem.with_preconditioner(|_, _, r, u| u.copy_from_slice(r));
    System::new(Box::new(problem), metric.clone(), metric)
}

fn gmres_corrector() -> NewtonGmres {
    let mut options = GmresOptions::default();
    (options.restart, options.forcing) = (10, pampac_krylov::Forcing::Fixed(1e-7));
    NewtonGmres::new(options)
}

#[test]
fn both_correctors_solve_the_bordered_system() {
    let normal: Vec<f64> = (0..=N).map(|i| 1.5 + (i as f64).cos()).collect();
    let correctors: [Box<dyn Corrector>; 2] =
        [Box::new(DenseLu::default()), Box::new(gmres_corrector())];
    for mut corrector in correctors {
        let (mut system, mut z, mut f) = (chain(), vec![0.0; N + 1], vec![0.0; N]);
        system.residual(&z, &mut f).unwrap();
        let step = Step::new(&f, &normal, &normal);
        corrector.step(&mut system, &step, &mut z).unwrap();
        let mut tangent = vec![0.0; N + 1];
        corrector.tangent(&mut system, &step, &mut tangent).unwrap();

        system.residual(&z, &mut f).unwrap();
        assert!(f.iter().all(|f| f.abs() < 1e-6) && dot(&normal, &z).abs() < 1e-11);
        // Along the curve every xᵢ moves by dλ/0.2.
        assert!(
            tangent[..N]
                .iter()
                .all(|t| (t / tangent[N] - 5.0).abs() < 1e-4)
        );
        assert!(dot(&normal, &tangent) > 0.0);
    }
}

#[test]
fn a_whole_newton_gmres_step_allocates_nothing() {
    let (mut system, mut corrector) = (chain(), gmres_corrector());
    let (normal, mut z, mut f) = (vec![1.0; N + 1], vec![0.0; N + 1], vec![0.0; N]);
    system.residual(&z, &mut f).unwrap();
    let step = Step::new(&f, &normal, &normal);
    let mut allocations = || {
        z.fill(0.0);
        allocation_counter::measure(|| corrector.step(&mut system, &step, &mut z).unwrap())
            .count_total
    };
    assert!(allocations() > 0, "the first step makes the workspace");
    assert_eq!(allocations(), 0);
    assert!(
        system.take_work().jacobian_products > 60,
        "each step must restart several times"
    );
}
