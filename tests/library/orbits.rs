//! Poincaré maps, on systems whose orbits are known.

use std::f64::consts::TAU;

use pampac::orbits::{Crossing, PoincareMap, RungeKutta, Section, TimeStepper, VectorField};
use pampac::{Failure, Outcome, Problem, Run};
use pampac_examples::Lorenz;

use crate::common::*;

/// A field in the plane, with no tangent equations.
#[derive(Clone)]
struct Planar(fn(f64, f64, f64) -> [f64; 2]);

impl VectorField for Planar {
    fn dimension(&self) -> usize {
        2
    }

    fn velocity(&mut self, x: &[f64], lambda: f64, dx: &mut [f64]) -> Result<(), Failure> {
        dx.copy_from_slice(&self.0(x[0], x[1], lambda));
        Ok(())
    }

    fn observable_names(&self) -> Vec<String> {
        vec!["x²".into()]
    }

    fn observables(&mut self, x: &[f64], _: f64, values: &mut [f64]) -> Result<(), Failure> {
        values[0] = x[0] * x[0];
        Ok(())
    }
}

/// Circles of radius r where λ + r² − r⁴ = 0, which fold at λ = −1/4, with the period 2π/(1 + r²).
const BAUTIN: Planar = Planar(|x, y, lambda| {
    let square = x * x + y * y;
    let (growth, spin) = (lambda + square - square * square, 1.0 + square);
    [growth * x - spin * y, growth * y + spin * x]
});

fn axis() -> Section {
    Section::coordinate(1, 0.0, Crossing::Upward)
}

fn check_bautin(map: PoincareMap<impl TimeStepper + Clone>, laps: f64) {
    for corrector in ["DenseLu", "Gmres"] {
        let config = config(&format!(
            "lambda: (min: -1, max: -0.1), corrector: {corrector}"
        ));
        let mut config = config;
        config.lambda.direction = Some(pampac::config::Direction::Decreasing);
        let curve = any_end(pampac::trace(map.clone(), &[0.8], -0.1, &config));
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_close(&folds(&curve), &[-0.25], 1e-7);
        let fold = &curve.points()[curve.events()[0].point];
        assert_close(&fold.monitors, &[laps * TAU / 1.5, 0.25], 1e-4);
    }
}

#[test]
fn a_fold_of_cycles_is_found_with_either_method_on_any_section() {
    check_bautin(
        PoincareMap::new(RungeKutta::gill(BAUTIN, 0.01), axis(), 1),
        1.0,
    );
    let slanted = Section::plane(&[1.0, -2.0], 0.0, Crossing::Downward);
    check_bautin(
        PoincareMap::new(RungeKutta::adaptive(BAUTIN, 1e-12), slanted, 2),
        2.0,
    );
}

/// A user's own stepper: the exact flow of ṙ = r(λ − r²), with a turn in each unit of time.
#[derive(Clone)]
struct Exact;

impl TimeStepper for Exact {
    fn dimension(&self) -> usize {
        2
    }

    fn time_step(&self) -> f64 {
        0.13
    }

    fn step(&mut self, x: &mut [f64], lambda: f64, dt: f64) -> Result<(), Failure> {
        let (square, decay) = (x[0] * x[0] + x[1] * x[1], (-2.0 * lambda * dt).exp());
        let scale = (lambda / (square + (lambda - square) * decay)).sqrt();
        let (sin, cos) = (TAU * dt).sin_cos();
        (x[0], x[1]) = (
            scale * (cos * x[0] - sin * x[1]),
            scale * (sin * x[0] + cos * x[1]),
        );
        Ok(())
    }
}

#[test]
fn a_users_own_stepper_makes_a_map_whose_crossings_are_exact() {
    let curve = pampac::trace(
        PoincareMap::new(Exact, axis(), 3),
        &[0.9],
        1.0,
        &config("lambda: (min: 1, max: 4)"),
    )
    .unwrap();
    assert_close(
        &curve.solution(curve.points().len() - 1).unwrap(),
        &[2.0, 4.0],
        1e-9,
    );
    assert!(
        curve
            .monitor("period")
            .unwrap()
            .iter()
            .all(|period| (period - 3.0).abs() < 1e-13)
    );
}

fn residual(map: &mut impl Problem, z: &[f64]) -> Result<Vec<f64>, Failure> {
    let mut f = vec![0.0; z.len() - 1];
    map.residual(z, &mut f).map(|()| f)
}

#[test]
fn gills_method_is_of_fourth_order() {
    let error = |dt| {
        residual(
            &mut PoincareMap::new(RungeKutta::gill(BAUTIN, dt), axis(), 1),
            &[1.0, 0.0],
        )
        .unwrap()[0]
    };
    assert_close(&[(error(0.01) / error(0.005)).abs().log2()], &[4.0], 0.2);
}

#[test]
fn the_map_is_smooth_to_rounding_even_with_long_steps() {
    let section = Section::coordinate(0, 0.0, Crossing::Upward);
    let mut map = PoincareMap::new(RungeKutta::gill(Lorenz, 0.02), section, 1);
    let values: Vec<f64> = (0..50)
        .map(|i| residual(&mut map, &[1.7 + 1e-9 * f64::from(i), 21.9, 28.0]).unwrap()[0])
        .collect();
    assert!(
        values
            .windows(3)
            .all(|f| (f[0] - 2.0 * f[1] + f[2]).abs() < 1e-12)
    );
}

#[test]
fn the_tangent_equations_agree_with_differences_whatever_memory_they_get() {
    let z = [1.7, 21.9, 28.0];
    let slanted = Section::plane(&[1.0, 0.1, 0.01], 0.4, Crossing::Upward);
    for stepper in [
        RungeKutta::gill(Lorenz, 0.01),
        RungeKutta::adaptive(Lorenz, 1e-13),
    ] {
        let map = PoincareMap::new(stepper, slanted.clone(), 2);
        let report = Run::new(map.clone(), &config("lambda: (min: 0, max: 50)"))
            .check_derivatives(&z)
            .unwrap();
        assert!(
            report.checks.len() == 2 && report.checks.iter().all(|check| check.error < 1e-4),
            "{report:?}"
        );

        let [whole, part, none] = [1 << 20, 5000, 0].map(|bytes| {
            let (mut map, mut jv) = (map.clone().with_memory(bytes), [0.0; 2]);
            map.linearize(&z).unwrap();
            residual(&mut map, &[2.0, 20.0, 28.0]).unwrap();
            map.jacobian_product(&z, &[1.0, -0.5, 0.0], &mut jv)
                .unwrap();
            jv
        });
        assert_eq!([part, none], [whole; 2]);
    }
}

/// The period is from Viswanath, Nonlinearity 16 (2003).
#[test]
fn the_shortest_lorenz_orbit_is_found_by_recurrence_and_followed() {
    let config = pampac::Config::new(28.0, 40.0);
    let recurrences = Lorenz
        .poincare_map()
        .recurrences(&[1.0, 1.0, 1.0], 28.0, 300)
        .unwrap();
    assert!(recurrences.is_sorted_by(|a, b| a.distance <= b.distance));
    let shortest = recurrences
        .iter()
        .find(|recurrence| recurrence.period < 1.8)
        .unwrap();
    for z in [&shortest.z, &Lorenz.start()] {
        let curve = Run::new(Lorenz.poincare_map(), &config)
            .trace_from(z)
            .unwrap();
        assert_close(&curve.points()[0].monitors[..1], &[1.558652210716], 1e-9);
    }
}

/// The period at the first period doubling is AUTO-07p's.
#[test]
fn the_lorenz_orbit_at_its_period_doubling_has_autos_period() {
    let mut map = Lorenz.poincare_map();
    let settled = &map.recurrences(&[1.0, 1.0, 250.0], 250.0, 200).unwrap()[0];
    let curve = Run::new(map, &pampac::Config::new(229.407, 250.0))
        .trace_from(&settled.z)
        .unwrap();
    assert_close(&[last(curve.monitor("period").unwrap())], &[0.480867], 1e-6);
}

#[test]
fn a_trajectory_that_gives_no_return_is_a_recoverable_failure_with_its_name() {
    let rotation = Planar(|x, y, _| [-y, x]);
    let cases = [
        (Planar(|x, _, _| [x * x, 1.0]), 0.0, 1.0, "blows up"),
        (Planar(|_, _, _| [0.0, 1.0]), 0.0, 1.0, "never returns"),
        (Planar(|x, y, _| [-x, 1.0 - y]), 0.0, 1.0, "never returns"),
        (rotation.clone(), 1.0, 1e-5, "grazes the section"),
        (rotation.clone(), 0.0, -1.0, "the wrong way"),
        (rotation.clone(), 0.0, 1e-9, "collapses to an equilibrium"),
        (rotation, 0.0, 0.0, "collapses to an equilibrium"),
    ];
    for (field, height, x, name) in cases {
        for stepper in [
            RungeKutta::gill(field.clone(), 0.01),
            RungeKutta::adaptive(field, 1e-10),
        ] {
            let mut map =
                PoincareMap::new(stepper, Section::coordinate(1, height, Crossing::Upward), 1);
            let failure = residual(&mut map, &[x, 0.0]).unwrap_err();
            assert!(!failure.is_fatal());
            assert_says(failure, &[name]);
        }
    }
}

#[test]
fn an_orbit_that_shrinks_to_nothing_is_reported_as_an_equilibrium() {
    let map = PoincareMap::new(RungeKutta::gill(BAUTIN, 0.02), axis(), 1);
    for corrector in ["DenseLu", "Gmres"] {
        // Below the fold of cycles, the origin is all there is.
        let config = config(&format!(
            "lambda: (min: -1, max: 0), corrector: {corrector}"
        ));
        let curve = any_end(pampac::trace(map.clone(), &[0.2], -0.3, &config));
        assert_eq!(curve.outcome(), Outcome::StartFailed);
        assert_says(&curve, &["collapses to an equilibrium"]);
    }
}

#[test]
fn a_map_that_makes_no_sense_is_a_fatal_failure() {
    let gill = |dt| RungeKutta::gill(BAUTIN, dt);
    let maps = [
        (PoincareMap::new(gill(0.0), axis(), 1), "time step"),
        (
            PoincareMap::new(gill(0.1), axis(), 0),
            "at least one crossing",
        ),
        (
            PoincareMap::new(gill(0.1), Section::coordinate(2, 0.0, Crossing::Upward), 1),
            "normal",
        ),
        (
            PoincareMap::new(gill(0.1), Section::plane(&[], 0.0, Crossing::Upward), 1),
            "normal",
        ),
    ];
    for (mut map, phrase) in maps {
        let failure = residual(&mut map, &[1.0, 0.0]).unwrap_err();
        assert!(failure.is_fatal());
        assert_says(failure, &[phrase]);
    }
}

#[test]
fn hooksteps_refine_a_poor_start_sooner_than_shortened_newton_steps() {
    // At the start the second equation is nearly flat, so Newton's step is all along y, and huge.
    // With so many more unknowns, GMRES takes the equations as they are.
    let problem = pampac::from_fn(70, |x, lambda, f| {
        f.copy_from_slice(x);
        f[0] = x[0] - lambda;
        f[1] = (1e-5 + x[0] * x[0]) * x[1] - 0.1 + 1e-3 * x[1].powi(3);
    })
    .with_jacobian_product(|x, _, v, jv| {
        jv.copy_from_slice(v);
        jv[1] = 2.0 * x[0] * x[1] * v[0] + (1e-5 + x[0] * x[0] + 3e-3 * x[1] * x[1]) * v[1];
    });
    let steps = |corrector| {
        let fields =
            format!("lambda: (min: 0, max: 2), stop: (max_points: 1), corrector: {corrector}");
        let curve = pampac::trace(problem.clone(), &[0.0; 70], 1.0, &config(&fields)).unwrap();
        assert_close(&curve.solution(0).unwrap()[..2], &[1.0, 0.099998], 1e-6);
        curve.statistics().start_work.corrector_steps
    };
    let (shortened, hooked) = (steps("DenseLu"), steps("Gmres"));
    assert!(2 * hooked <= shortened, "{hooked} and {shortened}");
}

#[test]
fn a_local_minimum_of_the_residual_is_reported_as_such() {
    for config in all_methods("lambda: (min: -1, max: 1)") {
        let curve = follow(|x, lambda| x * x + 0.5 - lambda, 1.3, 0.0, &config);
        assert_eq!(
            (curve.outcome(), curve.cause().unwrap().name()),
            (Outcome::StartFailed, "local_minimum")
        );
        assert_says(&curve, &["stalls at 5.0e-1, in a local minimum"]);
    }
}
