//! Runs that do not fit in the memory that they are allowed.

use crate::common::*;

/// Bratu's problem on a square grid.
pub fn bratu(side: usize, corrector: &str) -> String {
    format!("(problem: Bratu2d(n: {side}), lambda: (min: 0, max: 7), corrector: {corrector})")
}

#[test]
fn a_run_that_exceeds_a_ulimit_is_refused_before_it_starts() {
    // The matrix takes 2 GB.
    let desk = Desk::new(&bratu(127, "DenseLu"));
    for flag in ["-v", "-d"] {
        desk.after(&format!("ulimit {flag} 1000000"), "run c.ron --workers 1")
            .expect(2, &["a dense matrix", &format!("ulimit {flag}"), "GMRES"]);
        assert!(!desk.path("runs").exists());
    }
}

#[test]
fn a_poincare_map_stores_less_of_its_trajectory_where_memory_is_short() {
    let desk = Desk::new("(problem: Lorenz(), lambda: (min: 28, max: 30), corrector: Gmres)");
    let free = desk
        .pampac("run c.ron --workers 1 --out free")
        .expect(0, &[]);
    assert!(!free.stderr.contains("trajectory"));
    desk.after("ulimit -v 400000", "run c.ron --workers 1 --out limited")
        .expect(0, &["warning: ", "of a trajectory"]);
    desk.assert_same_curve("free", "limited");
}
