//! The manual's Slurm script, with an `srun` and an `sbatch` of a line each. `scripts/test-slurm` has
//! the real ones.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::common::*;
use crate::libraries::{cubic, root};

/// Runs the script as often as it submits itself, with this time limit. Returns the number of jobs.
fn submit(desk: &Desk, seconds: f64) -> usize {
    let page = std::fs::read_to_string(root().join("docs/clusters.md")).unwrap();
    let script = page.split("```").find(|block| block.contains("#SBATCH"));
    let script = script.unwrap().trim_start_matches("sh\n");
    let pampac = env!("CARGO_BIN_EXE_pampac");
    for (name, text) in [
        ("job", script.replace("85800", &seconds.to_string())),
        ("srun", format!("#!/bin/sh\nshift 2; exec {pampac} \"$@\"")),
        (
            "sbatch",
            "#!/bin/sh\necho >> submitted; exec bash \"$1\"".into(),
        ),
    ] {
        desk.write(name, text);
        std::fs::set_permissions(desk.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let path = format!(".:{}", std::env::var("PATH").unwrap());
    let mut sbatch = Command::new("timeout");
    let sbatch = sbatch
        .args(["120", "sh", "sbatch", "job"])
        .env("PATH", path);
    let output = sbatch.current_dir(desk.path("")).output().unwrap();
    assert_ne!(
        output.status.code(),
        Some(124),
        "it submits itself for ever"
    );
    desk.text("submitted").lines().count()
}

fn flow(macros: &[&str]) -> Desk {
    let desk = cubic(macros);
    desk.write(
        "flow.ron",
        "(problem: Library(file: \"lib.so\", lambda_index: 1), start: \"input.txt\", \
         lambda: (min: -6, max: 6), workers: 1, bifurcations: true)",
    );
    desk
}

#[test]
fn the_script_goes_on_while_only_the_stability_advances() {
    let desk = flow(&["MASS=usleep(20000)"]);
    assert!(submit(&desk, 0.4) > 3);
    assert_eq!(desk.summary("runs/flow")["outcome"], "reached_bound");
    let rows = |table: &str| desk.text(&format!("runs/flow/{table}.csv")).lines().count();
    assert_eq!(rows("stability"), rows("curve"));
}

#[test]
fn the_script_stops_once_a_job_has_done_nothing() {
    let desk = flow(&["AT_HALF=usleep(400000)"]);
    assert!((2..6).contains(&submit(&desk, 0.2)));
    assert_eq!(desk.summary("runs/flow")["outcome"], "time_limit");
}
