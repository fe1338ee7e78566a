//! Orbits by multiple shooting, against closed forms.

use std::f64::consts::{PI, TAU};

use pampac::{Config, Curve, EventKind, Failure, FnProblem, Guess, Problem, Run, Side, Stability};
use pampac_krylov::{Beginning, Discretised, Source};
use pampac_orbits::{Conditions, MultipleShooting};

use crate::common::{any_end, assert_close, assert_says, config, lambdas};

const CELLS: usize = 33;

/// dA/dt = (λ + i)A − |A|²A for the real and the imaginary part of A. Its orbit is the circle of radius √λ, with the period 2π.
fn landau(a: &[f64], lambda: f64) -> [f64; 2] {
    let growth = lambda - a[0] * a[0] - a[1] * a[1];
    [growth * a[0] - a[1], growth * a[1] + a[0]]
}

/// A row of those with diffusion between neighbours, whose orbit is the same in every cell.
fn row_of_cells(coupling: f64) -> FnProblem<'static> {
    pampac::from_fn(2 * CELLS, move |x, lambda, f| {
        for (i, f) in f.iter_mut().enumerate() {
            let (cell, part) = (i / 2, i % 2);
            let around =
                x[2 * cell.saturating_sub(1) + part] + x[2 * (cell + 1).min(CELLS - 1) + part];
            *f = landau(&x[2 * cell..], lambda)[part] + coupling * (around - 2.0 * x[i]);
        }
    })
}

fn shooting(fields: &str) -> Config {
    config(&format!("{fields}, orbits: (method: Shooting)"))
}

fn moduli(curve: &Curve, point: usize) -> Vec<f64> {
    let eigenvalues = &curve.spectrum(point).unwrap().eigenvalues;
    eigenvalues.iter().map(|value| value.modulus()).collect()
}

#[test]
fn stiff_and_mild_flows_give_the_orbits_of_a_hopf_point_with_their_multipliers() {
    // Explicit steps would take over 10⁶ evaluations for one period of the first.
    for (coupling, most_evaluations) in [(1e4, 15_000), (5.0, 60_000)] {
        let problem = row_of_cells(coupling).with_monitor("square", |x, _| x[0] * x[0]);
        let range = "lambda: (min: -0.01, max: 0.2), bifurcations: true";
        let rest =
            pampac::trace(problem.clone(), &[0.0; 2 * CELLS], -0.01, &config(range)).unwrap();
        let few = config(&format!("{range}, stop: (max_points: 3)"));
        let curve = any_end(Run::new(problem, &few).switch(&rest, 0, Side::Plus));
        let lambda = lambdas(&curve)[2];
        assert_close(&curve.monitor("period").unwrap(), &[TAU; 3], 1e-7);
        assert_close(
            &[curve.monitor("square").unwrap()[2]],
            &[0.5 * lambda],
            1e-8,
        );
        let amplitude = curve.monitor("amplitude").unwrap()[2];
        assert_close(&[amplitude.powi(2) / CELLS as f64], &[lambda], 1e-8);
        assert_close(
            &curve.extremes(2).unwrap()[1],
            &[lambda.sqrt(); 2 * CELLS],
            1e-4 * lambda.sqrt(),
        );
        let decay = coupling * (2.0 * (PI / (2 * CELLS) as f64).sin()).powi(2);
        let expected = [2.0 * lambda, decay, decay + 2.0 * lambda].map(|rate| (-rate * TAU).exp());
        assert_close(&moduli(&curve, 2)[..3], &expected, 1e-4);
        assert!(curve.profile(2).unwrap().times(0).len() > 16);
        let evaluations = curve.statistics().work.residual_evaluations;
        assert!(evaluations < most_evaluations, "{evaluations}");
    }
}

/// The oscillator heats a rod of so many points evenly. The preconditioner solves with the rod's second difference.
fn heated_rod(points: usize) -> FnProblem<'static> {
    let scale = ((points + 1) as f64).powi(2);
    let rod = move |x: &[f64], f: &mut [f64]| {
        let u = |i: usize| {
            if i < 2 {
                0.0
            } else {
                x.get(i).copied().unwrap_or(0.0)
            }
        };
        (2..x.len()).for_each(|i| f[i] = x[0] + scale * (u(i - 1) - 2.0 * u(i) + u(i + 1)));
    };
    pampac::from_fn(points + 2, move |x, lambda, f| {
        f[..2].copy_from_slice(&landau(x, lambda));
        rod(x, f);
    })
    .with_jacobian_product(move |x, lambda, v, jv| {
        let (growth, change) = (
            lambda - x[0] * x[0] - x[1] * x[1],
            -2.0 * (x[0] * v[0] + x[1] * v[1]),
        );
        jv[..2].copy_from_slice(&[
            growth * v[0] - v[1] + change * x[0],
            growth * v[1] + v[0] + change * x[1],
        ]);
        rod(v, jv);
    })
    .with_preconditioner(move |_, _, r, u| {
        let (mut slope, mut value) = (0.0, 0.0);
        for i in 2..r.len() {
            (u[i], slope) = (value, slope + r[i] / scale);
            value += slope;
        }
        (2..r.len()).for_each(|i| u[i] -= value * (i - 1) as f64 / (points + 1) as f64);
        u[..2].copy_from_slice(&[-r[0], -r[1]]);
    })
}

#[test]
fn with_a_preconditioner_and_jv_gmres_takes_no_more_work_on_a_finer_grid() {
    let [coarse, fine] = [25, 75].map(|points| {
        // The sum of the rod's modes.
        let orbit = |time: f64, x: &mut [f64]| {
            x.fill(0.0);
            (x[1], x[0]) = time.sin_cos();
            let cells = (points + 1) as f64;
            for angle in (1..=points).step_by(2).map(|k| k as f64 * PI / cells) {
                let rate = (2.0 * cells * (0.5 * angle).sin()).powi(2);
                let share = 2.0 / (cells * (0.5 * angle).tan());
                let response = share * (rate * x[0] + x[1]) / (rate * rate + 1.0);
                (1..=points).for_each(|i| x[i + 1] += response * (angle * i as f64).sin());
            }
        };
        let config = shooting("lambda: (min: 1, max: 2), corrector: Gmres, stop: (max_points: 1)");
        let guess = Guess::from_fn(points + 2, TAU, orbit);
        let curve = Run::new(heated_rod(points), &config)
            .orbits(&guess, 1.0)
            .unwrap();
        let (z, mut exact) = (curve.solution(0).unwrap(), vec![TAU; points + 3]);
        orbit(z[1].atan2(z[0]), &mut exact[..points + 2]);
        assert_close(&z[..points + 3], &exact, 1e-7);
        curve.statistics().start_work
    });
    assert!(
        fine.preconditioner_applications > 0
            && fine.residual_evaluations < fine.jacobian_products / 5
    );
    assert!(
        2 * fine.jacobian_products < 3 * coarse.jacobian_products,
        "{coarse:?} {fine:?}"
    );
}

#[test]
fn a_very_unstable_orbit_is_found_with_its_large_and_its_small_multiplier() {
    let problem = pampac::from_fn(3, |x, lambda, f| {
        f[..2].copy_from_slice(&landau(x, lambda));
        f[2] = 3.0 * x[2] + x[0];
    });
    let times = Vec::from_iter((0..=20).map(|index| 0.3 * f64::from(index)));
    let states = times.iter().flat_map(|time| {
        [
            0.3 * (time * TAU / 6.0).cos(),
            0.3 * (time * TAU / 6.0).sin(),
            0.0,
        ]
    });
    let guess = Guess::from_samples(&times, &Vec::from_iter(states));
    let config =
        shooting("lambda: (min: 0.1, max: 0.2), bifurcations: true, stop: (max_points: 2)");
    let curve = any_end(Run::new(problem, &config).orbits(&guess, 0.1));
    let z = curve.solution(0).unwrap();
    assert_close(
        &[z[0].hypot(z[1]), z[2], z[3]],
        &[0.1f64.sqrt(), (z[1] - 3.0 * z[0]) / 10.0, TAU],
        1e-7,
    );
    let exponents = Vec::from_iter(moduli(&curve, 0).iter().map(|modulus| modulus.ln() / TAU));
    assert_close(&exponents, &[3.0, -0.2], 1e-5);
}

/// An oscillator B modulates a wave A, which is seen from a frame that turns at the speed c. The orbit needs c = 1 + λ.
#[derive(Clone)]
struct ModulatedWave;

impl Problem for ModulatedWave {
    fn equations(&self) -> usize {
        4
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let growth = 0.1 * (1.0 - z[0] * z[0] - z[1] * z[1]) + 0.2 * z[2];
        let turn = 1.0 + z[2] * z[2] + z[3] * z[3] - z[4];
        f[..2].copy_from_slice(&[growth * z[0] - turn * z[1], growth * z[1] + turn * z[0]]);
        f[2..].copy_from_slice(&landau(&z[2..], z[5]));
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
    ) -> Result<(), Failure> {
        direction[..2].copy_from_slice(&[-z[1], z[0]]);
        Ok(())
    }
}

#[test]
fn a_modulated_wave_finds_its_speed_and_a_steady_wave_is_refused() {
    let config = config("lambda: (min: -0.05, max: 0.3), bifurcations: true");
    let wave = pampac::trace(ModulatedWave, &[1.0, 0.0, 0.0, 0.0, 1.0], -0.05, &config).unwrap();
    let curve = Run::new(ModulatedWave, &config)
        .switch(&wave, 0, Side::Plus)
        .unwrap();
    let last = curve.points().len() - 1;
    assert_close(&curve.solution(last).unwrap()[4..], &[1.3, TAU, 0.3], 1e-7);
    assert_close(
        &moduli(&curve, last),
        &[0.2, 0.6].map(|rate| (-rate * TAU).exp()),
        1e-5,
    );
    assert!(curve.events().is_empty());

    let drifting = Guess::with_period(&[1.0, 0.0, 0.0, 0.0, 0.0], TAU);
    let refusal = Run::new(ModulatedWave, &config)
        .orbits(&drifting, -0.05)
        .unwrap_err();
    assert_says(
        refusal,
        &["only drifts along a symmetry", "trace it as an equilibrium"],
    );
}

#[test]
fn a_stepper_of_ones_own_needs_no_f_and_gets_no_step_beyond_its_own() {
    let problem = pampac::from_fn(2, |_, _, _| Err::<(), _>(Failure::fatal("F was called")))
        .with_stepper(0.07, |a, lambda, _, dt| {
            assert!(dt > 0.0 && dt <= 0.07);
            // The exact flow.
            let share = (a[0] * a[0] + a[1] * a[1]) / lambda;
            let (factor, (sine, cosine)) = (
                (share + (1.0 - share) * (-2.0 * lambda * dt).exp()).powf(-0.5),
                dt.sin_cos(),
            );
            a.copy_from_slice(&[
                factor * (cosine * a[0] - sine * a[1]),
                factor * (sine * a[0] + cosine * a[1]),
            ]);
        });
    let config = config("lambda: (min: 0.1, max: 0.2), bifurcations: true");
    let curve = Run::new(problem, &config)
        .orbits(&Guess::from_state(&[1.0, 0.0]), 0.1)
        .unwrap();
    let last = curve.points().len() - 1;
    let z = curve.solution(last).unwrap();
    assert_close(&[z[0].hypot(z[1]), z[2]], &[0.2f64.sqrt(), TAU], 1e-8);
    assert_close(&moduli(&curve, last), &[(-0.4 * TAU).exp()], 1e-6);
}

#[test]
fn a_forced_flow_with_an_algebraic_equation_has_its_closed_form() {
    // dx/dt = y, 0 = cos λt − x − y.
    let problem = pampac::from_timed_fn(2, |x, lambda, time, f| {
        f.copy_from_slice(&[x[1], (lambda * time).cos() - x[0] - x[1]])
    })
    .with_mass(|_, _, v, mv| mv.copy_from_slice(&[v[0], 0.0]))
    .with_forcing_period(|lambda| TAU / lambda);
    let config = shooting("lambda: (min: 2, max: 3), bifurcations: true");
    let curve = Run::new(problem, &config)
        .orbits(&Guess::from_state(&[5.0, 5.0]), 2.0)
        .unwrap();
    let last = curve.points().len() - 1;
    assert_close(
        &curve.solution(last).unwrap(),
        &[0.1, 0.9, TAU / 3.0, 3.0],
        1e-8,
    );
    assert_close(&moduli(&curve, last)[..1], &[(-TAU / 3.0).exp()], 1e-6);
}

/// The oscillator, a stiff decay, and a rotation at this frequency that grows beyond λ = 0.15.
fn with_fast_rotation(frequency: f64) -> Curve {
    let problem = pampac::from_fn(5, move |x, lambda, f| {
        f[..2].copy_from_slice(&landau(x, lambda));
        let growth = lambda - 0.15;
        f[2..].copy_from_slice(&[
            1e4 * (x[0] - x[2]),
            growth * x[3] - frequency * x[4],
            growth * x[4] + frequency * x[3],
        ]);
    });
    let config = shooting("lambda: (min: 0.14, max: 0.16), bifurcations: true, step: (max: 0.2)");
    any_end(
        Run::new(problem, &config)
            .orbits(&Guess::with_period(&[0.37, 0.0, 0.37, 0.0, 0.0], 6.3), 0.14),
    )
}

#[test]
fn an_instability_that_is_faster_than_the_steps_is_found_or_reported() {
    let curve = with_fast_rotation(40.3);
    let events = Vec::from_iter(
        curve
            .events()
            .iter()
            .filter(|event| event.kind == EventKind::Torus)
            .map(|event| event.lambda),
    );
    assert_close(&events, &[0.15], 1e-4);

    let curve = with_fast_rotation(3e3);
    assert_eq!(
        curve.spectrum(curve.points().len() - 1).unwrap().stability,
        Stability::Unknown
    );
    assert!(!curve.outcome().reached_goal());
}

#[test]
fn a_period_doubling_leads_to_the_orbits_that_collocation_finds() {
    let rossler = pampac::from_fn(3, |x, c, f| {
        f.copy_from_slice(&[-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - c)])
    });
    let [by_shooting, by_collocation] = [shooting, config].map(|config| {
        let config = config("lambda: (min: 2.7, max: 3), bifurcations: true");
        let single = Run::new(rossler.clone(), &config)
            .orbits(&Guess::from_state(&[1.0, 1.0, 0.0]), 2.7)
            .unwrap();
        let double = Run::new(rossler.clone(), &config)
            .switch(&single, 0, Side::Plus)
            .unwrap();
        let last = double.points().len() - 1;
        [
            single.events()[0].lambda,
            double.monitor("period").unwrap()[last],
            moduli(&double, last)[0] / 10.0,
        ]
    });
    assert_close(&by_shooting, &by_collocation, 2e-6);
}

#[test]
fn the_bits_depend_neither_on_the_workers_nor_on_a_resume() {
    let (folder, start) = (
        tempfile::tempdir().unwrap(),
        Guess::with_period(&[0.22; 2 * CELLS], 6.3),
    );
    let run = |fields: &str, points: usize| {
        let config = config(&format!(
            "lambda: (min: 0.1, max: 0.2), stop: (max_points: {points}), workers: 2, {fields}"
        ));
        let curve = Run::new(row_of_cells(1e4), &config)
            .orbits(&start, 0.1)
            .unwrap();
        curve.solution(points - 1).unwrap()
    };
    let stored = format!("output: (directory: {:?}, resume: true)", folder.path());
    run(&stored, 2);
    assert_eq!(run(&stored, 4), run("simulate: true", 4));
}

#[test]
fn a_newton_step_has_the_same_bits_with_no_memory_for_its_factors() {
    let step = |bytes: usize| {
        let stiff = pampac::from_fn(3, |x, lambda, f| {
            f[..2].copy_from_slice(&landau(x, lambda));
            f[2] = 1e4 * (x[0] - x[2]);
        });
        let mut problem =
            MultipleShooting::new(Box::new(stiff), Conditions::Periodic, 0.01, None, true);
        problem.set_cache_limit(bytes);
        let source = Source::State {
            z: vec![0.3, 0.0, 0.3, 0.1].into(),
            period: Some(6.0),
        };
        let request = Beginning {
            source,
            extents: None,
            bounds: [0.1, 0.2],
            tolerance: 1e-6,
            attempt: 0,
        };
        let scales = problem.begin(&request).unwrap().scales;
        problem.adopt(&scales);
        let z = scales.mesh.unwrap().reference;
        let (mut f, mut d) = (z[1..].to_vec(), z.to_vec());
        problem.residual(&z, &mut f).unwrap();
        problem.linearize(&z).unwrap();
        problem
            .prepare(&pampac_core::axis(z.len(), z.len() - 1))
            .unwrap();
        problem.take_work();
        problem.solve(&f, 0.0, 1e-4, &mut d).unwrap();
        (d, problem.take_work().residual_evaluations)
    };
    let [(kept, few), (remade, many)] = [1 << 20, 0].map(step);
    assert_eq!(kept, remade);
    assert!(many > 3 * few);
}

#[test]
fn a_simulation_that_blows_up_or_comes_to_rest_says_so() {
    let config = shooting("lambda: (min: -1, max: 1)");
    let explosion = pampac::from_fn(2, |x, _, f| f.copy_from_slice(&[x[0] * x[0], -x[1]]));
    let refusal = Run::new(explosion, &config)
        .orbits(&Guess::from_state(&[1.0, 1.0]), 0.0)
        .unwrap_err();
    assert_says(refusal, &["the time steps vanish at t = 1", "help: "]);
    let refusal = Run::new(row_of_cells(1e4), &config)
        .orbits(&Guess::from_state(&[1.0; 2 * CELLS]), -1.0)
        .unwrap_err();
    assert_says(refusal, &["settles on an equilibrium"]);
}
