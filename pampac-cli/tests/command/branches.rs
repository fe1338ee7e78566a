//! `--bifurcations`, `pampac switch` and `pampac diagram`.

use crate::common::*;

const WAVES: &str =
    "(problem: KuramotoSivashinsky(n: 32, from_zero: true), lambda: (min: 0.46, max: 1))";

#[test]
fn a_switch_leaves_a_run_at_the_row_of_its_events() {
    let desk = Desk::new(WAVES);
    desk.pampac("run c.ron").expect(0, &[]);
    desk.pampac("switch c.ron --from runs/c --event 0")
        .expect(2, &["no event 0", "--bifurcations"]);
    desk.pampac("run c.ron --resume --bifurcations").expect(
        0,
        &[
            "event 0          branch_point at λ = 0.755625, multiplicity 2",
            "unstable",
        ],
    );
    assert!(
        desk.text("runs/c/events.csv")
            .contains("\nbranch_point,0.7556")
    );
    desk.pampac("switch c.ron --from runs/c/ --event 0 --bifurcations")
        .expect(0, &["branch_point at λ = 0.48413", "runs/c-0a"]);
    assert_eq!(desk.summary("runs/c-0a")["origin"]["kind"], "branch_point");
    desk.pampac("switch c.ron --from runs/c --event 0 --out runs/c --overwrite")
        .expect(2, &["the run to switch from"]);
    desk.pampac("switch c.ron --from nowhere --event 0")
        .expect(2, &["no run folder"]);
}

#[test]
fn a_diagram_goes_to_its_depth_and_its_report_can_be_drawn_again() {
    let desk = Desk::new(WAVES);
    desk.pampac("diagram c.ron --depth 1").expect(
        0,
        &[
            "branch 0-0a, from the branch_point at λ = 0.755625",
            "finished with 2 branches",
        ],
    );
    desk.pampac("diagram c.ron")
        .expect(2, &["already holds a diagram"]);
    desk.pampac("diagram c.ron --depth 99")
        .expect(2, &["--depth: 99 is over the limit"]);
    desk.pampac("diagram c.ron --resume --depth 3")
        .expect(0, &["finished with 5 branches"]);
    let (events, report) = (
        desk.text("runs/c/events.csv"),
        desk.text("runs/c/report.html"),
    );
    assert!(
        events.starts_with("kind,lambda,branch,") && events.contains("\nbranch_point,0.47319"),
        "{events}"
    );
    desk.pampac("report runs/c --out again.html").expect(0, &[]);
    assert_eq!(desk.text("again.html"), report);
    desk.pampac("switch c.ron --from runs/c --event 0")
        .expect(2, &["name one of its branches"]);
    desk.pampac("diagram c.ron --overwrite --max-seconds 1e-9")
        .expect(1, &["its time is up", "--resume"]);
}

/// A library for 2ẋ = −F, with a Hopf point at λ = 0 and orbits of period 2π and radius √λ.
#[cfg(unix)]
pub fn oscillator() -> Desk {
    let desk = Desk::new(
        "(problem: Library(file: \"lib.so\", lambda_index: 0, dynamics: NegatedFlow), start: \"z.txt\", lambda: (min: -0.2, max: 0.25))",
    );
    desk.write("z.txt", "-0.2 0 0");
    desk.compile("cc", "lib",
        "int compute_residual(int N, const double *z, double *r) {
            double rate = z[0] - z[1] * z[1] - z[2] * z[2];
            r[0] = -2 * (rate * z[1] - z[2]); r[1] = -2 * (rate * z[2] + z[1]);
            return 0;
        }
        int pampac_mass(int N, const double *z, const double *v, double *mv) { mv[0] = 2 * v[0]; mv[1] = 2 * v[1]; return 0; }",
    );
    desk
}

#[cfg(unix)]
#[test]
fn the_orbits_of_a_library_are_traced_in_worker_processes() {
    let desk = oscillator();
    desk.pampac("diagram c.ron --workers 3").expect(
        0,
        &["frequency 1, supercritical\n", "finished with 2 branches"],
    );
    let orbits = pampac::Curve::load(desk.path("runs/c/branch-0-0a")).unwrap();
    let end = orbits.points().last().unwrap();
    assert!(
        (end.monitors[0] - std::f64::consts::TAU).abs() + (end.monitors[1] - 0.5).abs() < 1e-5,
        "{end:?}"
    );
    assert_eq!(orbits.stability(end.index), pampac::Stability::Stable);
}
