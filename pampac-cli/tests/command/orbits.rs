//! `pampac orbits` and `pampac bvp`, with problems in C and Fortran. Values without a closed form are AUTO-07p's.

use std::f64::consts::{PI, TAU};
use std::fs;

use pampac::{Curve, EventKind};

use crate::common::*;
use crate::libraries::{manual_block, root};

/// ṙ = r (1 − r²)(r² − λ²), and a turn in the time 2π. So the circle r = λ is unstable. z is (x, λ, y).
const CIRCLES: &str = "int compute_residual(int N, double *z, double *r) {
    double s = z[0] * z[0] + z[2] * z[2], growth = (1 - s) * (s - z[1] * z[1]);
    r[0] = growth * z[0] - z[2], r[1] = growth * z[2] + z[0];
    z[0] = z[1] = z[2] = r[2] = 1e300;
    return 0;
}";

/// u″ + (λπ)²u = u² with u = 0 at the ends. z is (λ, u, u′), and no row may reach `write_coordinates`.
const EIGENVALUES: &str = "#include <math.h>
int pampac_residual_at(int N, const double *z, double t, double *r) {
    r[0] = z[2], r[1] = z[1] * (z[1] - z[0] * z[0] * M_PI * M_PI);
    return 0;
}
int pampac_boundary(int N, const double *first, const double *last, double *conditions) {
    conditions[0] = first[1], conditions[1] = last[1];
    return first[0] != last[0];
}
int write_coordinates(int N, double *z) { return 1; }";

fn desk(source: &str, start: &str, lambda_index: usize, range: &str) -> Desk {
    let problem = format!("Library(file: \"lib.so\", lambda_index: {lambda_index})");
    let desk = Desk::new(&format!(
        "(problem: {problem}, start: \"z.txt\", lambda: ({range}))"
    ));
    desk.write("z.txt", start);
    desk.compile("cc", "lib", source);
    desk
}

pub fn eigenvalues() -> Desk {
    let range = "min: 0.5, max: 1.5, targets: [0.7691027007, 1.184202139]";
    desk(EIGENVALUES, "0.5 0 0", 0, range)
}

fn load(desk: &Desk, folder: &str) -> Curve {
    Curve::load(desk.path(folder)).unwrap()
}

#[track_caller]
fn assert_near(found: f64, right: f64) {
    assert!((found / right - 1.0).abs() < 1e-6, "{found} is not {right}");
}

#[track_caller]
fn assert_events(curve: &Curve, kind: EventKind, places: &[f64]) {
    assert_eq!(curve.events().len(), places.len(), "{:?}", curve.events());
    for (event, &place) in curve.events().iter().zip(places) {
        assert_eq!(event.kind, kind);
        assert_near(event.lambda, place);
    }
}

fn table(end: f64, first: f64, state: impl Fn(f64) -> [f64; 2]) -> Vec<[f64; 3]> {
    let times = (0..=40).map(|index| end * f64::from(index) / 40.0);
    times
        .map(|t| [first + t, state(t)[0], state(t)[1]])
        .collect()
}

fn csv(rows: &[[f64; 3]]) -> String {
    let lines = rows
        .iter()
        .map(|[t, x, y]| format!("{t:?},{x:?},{y:?}\r\n"));
    "t,x,y\r\n".to_owned() + &lines.collect::<String>()
}

/// As NumPy saves a transposed array.
fn npy_by_columns(rows: &[[f64; 3]]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '<f8', 'fortran_order': True, 'shape': ({}, 3), }}\n",
        rows.len()
    );
    let mut bytes = [
        b"\x93NUMPY\x01\x00",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
    ]
    .concat();
    for column in 0..3 {
        bytes.extend(rows.iter().flat_map(|row| row[column].to_le_bytes()));
    }
    bytes
}

#[test]
fn the_c_page_follows_lorenzs_doublings_and_a_fold_under_an_integral_condition() {
    let (desk, finished) = manual_block("c", 1);
    finished.expect(0, &[]);
    assert_events(
        &load(&desk, "runs/lorenz"),
        EventKind::PeriodDoubling,
        &[229.4067086],
    );
    assert_events(
        &load(&desk, "runs/doubled"),
        EventKind::PeriodDoubling,
        &[218.2101278],
    );
    let integral = load(&desk, "runs/integral");
    assert_events(&integral, EventKind::Fold, &[11.92379020]);
    assert_near(integral.event_solution(0).unwrap()[0], -2.0);
}

#[test]
fn the_fortran_page_finds_duffings_folds_under_every_scheduler() {
    let (desk, finished) = manual_block("fortran", 1);
    finished.expect(0, &[]);
    let folds = [1.635305551, 2.213165955];
    assert_events(&load(&desk, "runs/duffing"), EventKind::Fold, &folds);
    let run = "orbits examples/duffing.ron --library libduffing.so --overwrite --out other";
    for flags in ["serial", "curvature", "tree --workers 2"] {
        desk.pampac(&format!("{run} --scheduler {flags}"))
            .expect(0, &[]);
        assert_events(&load(&desk, "other"), EventKind::Fold, &folds);
    }
    desk.pampac(&format!("{run} --scheduler natural"))
        .expect(1, &["stopped at λ = 1.635"]);
}

#[test]
fn the_fortran_page_finds_orbits_with_a_time_stepper_and_no_f() {
    let (desk, finished) = manual_block("fortran", 2);
    finished.expect(0, &["finished at λ = 1.0"]);
    let curve = load(&desk, "runs/stepper");
    for index in 0..curve.points().len() {
        let z = curve.solution(index).unwrap();
        assert_near(z[0].hypot(z[1]), z[3].sqrt());
        assert_near(z[2], TAU / (1.0 + z[3]));
    }
}

#[test]
fn a_simulation_finds_the_stable_orbit_and_a_period_or_a_profile_the_unstable_one() {
    let desk = desk(CIRCLES, "0.52 0.5 0", 1, "min: 0.5, max: 0.6");
    let circle = table(6.2, 100.0, |t| [0.48 * t.cos(), 0.48 * t.sin()]);
    desk.write("circle.csv", csv(&circle));
    desk.write("circle.npy", npy_by_columns(&circle));
    for (flags, radius) in [
        ("", 1.0),
        ("--period 6.2", 0.6),
        ("--profile circle.csv", 0.6),
        ("--profile circle.npy", 0.6),
    ] {
        desk.pampac(&format!("orbits c.ron --overwrite --workers 1 {flags}"))
            .expect(0, &[]);
        let curve = load(&desk, "runs/c");
        let z = curve.solution(curve.points().len() - 1).unwrap();
        assert_near(z[0].hypot(z[1]), radius);
        assert_near(z[2], TAU);
    }
}

#[test]
fn a_boundary_value_problem_lists_its_branch_point_and_switches_there() {
    let desk = eigenvalues();
    let run = desk
        .pampac("bvp c.ron --bifurcations")
        .expect(0, &["event 1          branch_point"]);
    assert_eq!(run.stderr, "");
    assert_near(load(&desk, "runs/c").events()[1].lambda, 1.0);
    // The mean of u at the target that each half reaches.
    let mut means = ["plus", "minus"].map(|side| {
        desk.pampac(&format!(
            "switch c.ron --from runs/c --event 1 --side {side} --out {side}"
        ))
        .expect(0, &[]);
        let profile = load(&desk, side).event_profile(0).unwrap();
        let values = (0..2000).map(|index| profile.state((f64::from(index) + 0.5) / 2000.0)[0]);
        values.sum::<f64>() / 2000.0
    });
    means.sort_by(f64::total_cmp);
    assert_near(means[0], -3.0);
    assert_near(means[1], 3.0);

    // A whole guess leads to the same branch without the switch.
    desk.write(
        "u.csv",
        csv(&table(1.0, 0.0, |t| {
            [-8.7 * (PI * t).sin(), -8.7 * PI * (PI * t).cos()]
        })),
    );
    desk.pampac("bvp c.ron --profile u.csv --out guessed --max-points 1")
        .expect(0, &[]);
    let middle = load(&desk, "guessed").profile(0).unwrap().state(0.5)[0];
    let ends = ["plus", "minus"].map(|side| {
        let curve = load(&desk, side);
        curve.profile(curve.points().len() - 1).unwrap().state(0.5)[0]
    });
    assert_near(middle, ends[0].min(ends[1]));
}

#[test]
fn processes_threads_and_a_resumed_run_give_the_same_bits() {
    let desk = desk(CIRCLES, "0.52 0.5 0", 1, "min: 0.5, max: 0.6");
    let run = "orbits c.ron --period 6.2 --bifurcations --workers 2";
    desk.pampac(&format!("{run} --out processes"))
        .expect(0, &["unstable"]);
    desk.pampac(&format!("{run} --out resumed --max-points 4"))
        .expect(0, &[]);
    desk.pampac(&format!("{run} --out resumed --resume"))
        .expect(0, &["resuming after point 3"]);
    desk.compile(
        "cc",
        "lib",
        &format!("{CIRCLES} _Bool pampac_thread_safe(void) {{ return 1; }}"),
    );
    desk.pampac(&format!("{run} --out threads")).expect(0, &[]);
    for other in ["resumed", "threads"] {
        for file in ["points.npy", "profiles.npy", "eigenvalues.csv"] {
            let [a, b] = ["processes", other].map(|folder| desk.read(&format!("{folder}/{file}")));
            assert!(a == b, "{file} differs in {other}");
        }
    }
}

#[test]
fn the_built_in_lorenz_flow_has_orbits_and_its_poincare_map_is_refused() {
    let desk = Desk::new("(problem: Lorenz(flow: true), lambda: (min: 225, max: 280))");
    desk.pampac("orbits c.ron --bifurcations")
        .expect(0, &["period_doubling at λ = 229.4067"]);
    desk.pampac("bvp c.ron")
        .expect(2, &["boundary conditions", "--library"]);
    desk.write("map.ron", "(problem: Lorenz(), lambda: (min: 28, max: 30))");
    desk.pampac("orbits map.ron")
        .expect(2, &["Poincaré map", "flow: true"]);
}

#[test]
fn a_library_that_lacks_a_function_is_told_which() {
    let stepper = "int pampac_advance(int N, double *z, double t, double dt) { return 0; }";
    let step = |value| format!("{stepper} double pampac_time_step(void) {{ return {value}; }}");
    let forced = format!("{CIRCLES} double pampac_forcing_period(double p) {{ return 1; }}");
    let integrals = "int pampac_integrals(void) { return 3; }";
    let integrands = "int pampac_integrands(int N, double *z, double t, double *v) { return 0; }";
    for (source, subcommand, phrase) in [
        (EIGENVALUES, "run", "use `pampac bvp`"),
        (EIGENVALUES, "orbits", "no `pampac_forcing_period`"),
        (CIRCLES, "bvp", "no function `pampac_boundary`"),
        (&forced, "orbits", "give F as `pampac_residual_at`"),
        (&forced, "diagram", "F depends on time"),
        (stepper, "orbits", "`pampac_time_step` go together"),
        (&step("0"), "orbits", "`pampac_time_step` returned 0"),
        (&step("0.1"), "run", "use `pampac orbits`"),
        (
            &format!("{CIRCLES}{integrals}"),
            "bvp",
            "`pampac_integrals` go together",
        ),
        (
            &format!("{CIRCLES}{integrals}{integrands}"),
            "bvp",
            "returned 3, and the state has 2",
        ),
    ] {
        let desk = desk(source, "1 0 0.5", 2, "min: 0.5, max: 1");
        desk.pampac(&format!("{subcommand} c.ron"))
            .expect(2, &["lib.so", phrase]);
        assert!(!desk.path("runs").exists());
    }
}

#[test]
fn a_failing_or_forgetful_f_stops_the_run_with_its_cause() {
    let forcing = "double pampac_forcing_period(double p) { return 1; }";
    for (body, phrase) in [
        ("return 7;", "`pampac_residual_at` returned 7"),
        (
            "r[0] = r[1] = 0; return t > 0 ? -999 : 0;",
            "`pampac_residual_at` returned PAMPAC_FATAL",
        ),
        ("r[0] = -z[0]; return 0;", "NaN"),
    ] {
        let f =
            format!("int pampac_residual_at(int N, double *z, double t, double *r) {{ {body} }}");
        let desk = desk(&format!("{f}{forcing}"), "1 0 0.5", 2, "min: 0.5, max: 1");
        desk.pampac("orbits c.ron").expect(1, &[phrase]);
    }
}

#[test]
fn a_guess_that_is_no_table_of_the_state_in_time_is_refused() {
    let desk = eigenvalues();
    for (text, phrase) in [
        ("", "has 0 rows"),
        ("0 1 2\n", "has 1 row"),
        (
            "0 1 2 0.5\n1 1 2 0.5\n",
            "a row has 4 numbers, but t and the state make 3",
        ),
        ("0 1 2\n0.5 1\n1 1 2\n", "a row has 2 numbers"),
        (
            "0 1 2\n0.6 1 2\n0.5 1 2\n1 1 2\n",
            "the time 0.5 follows 0.6",
        ),
        ("0 1 2\n2 1 2\n", "the times run from 0.0 to 2.0"),
        ("0 1 2\n1 nan 2\n", "not a finite number"),
        ("O.0 1 2\n0.5 1 2\n1 1 2\n", "not a finite number"),
        ("u, t, v\n0, 0, 2\n1, 1, 2\n", "the time in column 2"),
    ] {
        desk.write("u.txt", text);
        desk.pampac("bvp c.ron --profile u.txt")
            .expect(2, &["u.txt", phrase]);
    }
    fs::copy(root().join("examples/bratu-start.txt"), desk.path("u.txt")).unwrap();
    desk.pampac("bvp c.ron --profile u.txt")
        .expect(2, &["give a row for each time"]);
    desk.pampac("orbits c.ron --period -1")
        .expect(2, &["give a positive number"]);
    desk.pampac("orbits c.ron --period 1 --profile u.txt")
        .expect(2, &["cannot be used with"]);
    assert!(!desk.path("runs").exists());
}
