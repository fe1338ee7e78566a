//! The library under a real `mpirun`. Each test starts this program again, as the ranks of one of
//! the programs in `programs.rs`.

mod programs;

use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};

fn main() -> ExitCode {
    if let Ok(program) = std::env::var("PAMPAC_TEST_PROGRAM") {
        return programs::run(&program);
    }
    macro_rules! trials {
        ($($test:ident),*) => {
            vec![$(Trial::test(stringify!($test), || {
                $test(tempfile::tempdir()?.path());
                Ok(())
            })),*]
        };
    }
    let trials = trials![
        a_plain_program_runs_on_ranks_twice_over_and_all_get_the_curve,
        a_recoverable_failure_on_a_rank_fails_only_its_node,
        a_fatal_failure_or_a_panic_ends_all_ranks_with_rank_and_cause_and_can_be_resumed,
        a_rank_that_leaves_early_does_not_hang_the_others,
        ranks_that_disagree_about_the_size_are_refused_once,
        a_program_hands_over_its_own_communicators,
        vectors_of_several_parts_arrive_whole,
        ranks_that_wait_do_not_spin
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

/// Runs a program in `folder`, checks its exit status, and returns all that it printed.
fn mpirun(folder: &Path, ranks: usize, program: &str, status: i32) -> String {
    let output = Command::new("mpirun")
        .args([
            "--oversubscribe",
            "--bind-to",
            "none",
            "--timeout",
            "120",
            "-n",
            &ranks.to_string(),
        ])
        .arg(std::env::current_exe().unwrap())
        .envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ])
        .env("PAMPAC_TEST_PROGRAM", program)
        .current_dir(folder)
        .output()
        .expect("mpirun is installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert_eq!(output.status.code(), Some(status), "{program}:\n{printed}");
    printed
}

#[track_caller]
fn assert_printed(printed: &str, phrase: &str, times: usize) {
    assert_eq!(
        printed.matches(phrase).count(),
        times,
        "{phrase:?} in:\n{printed}"
    );
}

fn a_plain_program_runs_on_ranks_twice_over_and_all_get_the_curve(folder: &Path) {
    assert_printed(&mpirun(folder, 3, "twice", 0), "3 workers found 2 folds", 6);
}

fn a_recoverable_failure_on_a_rank_fails_only_its_node(folder: &Path) {
    assert_printed(
        &mpirun(folder, 3, "recoverable", 0),
        "3 workers found 2 folds",
        3,
    );
    let summary = std::fs::read_to_string(folder.join("run/summary.json")).unwrap();
    assert_printed(&summary, "recoverable_error", 1);
}

fn a_fatal_failure_or_a_panic_ends_all_ranks_with_rank_and_cause_and_can_be_resumed(folder: &Path) {
    let cases = [
        ("fatal", "no licence (on rank 2)"),
        ("panic", "a callback panicked: no licence (on rank 2)"),
        (
            "panic on rank 0",
            "a callback panicked: no licence (on rank 0)",
        ),
        (
            "fatal beside a deaf rank",
            "all ranks are aborted, since rank 1 is still in a callback",
        ),
        ("panic in an observer", "rank 0 panicked"),
        ("exit in a callback", "job has been aborted"),
    ];
    mpirun(folder, 3, "plain", 0);
    let points = || std::fs::read(folder.join("run/points.npy")).unwrap();
    let whole = points();
    for (program, phrase) in cases {
        std::fs::remove_dir_all(folder.join("run")).unwrap();
        assert_printed(&mpirun(folder, 3, program, 1), phrase, 1);
        assert!((160..whole.len()).contains(&points().len()), "{program}");
        mpirun(folder, 3, "plain", 0);
        assert!(points() == whole, "{program}");
    }
}

fn a_rank_that_leaves_early_does_not_hang_the_others(folder: &Path) {
    assert_printed(
        &mpirun(folder, 3, "rank 2 leaves", 1),
        "rank 2 has exited",
        1,
    );
    mpirun(folder, 3, "rank 0 leaves", 1);
}

fn ranks_that_disagree_about_the_size_are_refused_once(folder: &Path) {
    let printed = mpirun(folder, 3, "disagree", 1);
    assert_printed(&printed, "rank 0 has 2 unknowns, and rank 2 has 3", 1);
    assert!(!folder.join("run").exists());
}

fn a_program_hands_over_its_own_communicators(folder: &Path) {
    let printed = mpirun(folder, 5, "own communicators", 0);
    assert_printed(&printed, "3 workers found 2 folds", 3);
    assert_printed(&printed, "2 workers found 2 folds", 2);
    assert_printed(&printed, "MPI still works", 5);
}

fn vectors_of_several_parts_arrive_whole(folder: &Path) {
    assert_printed(&mpirun(folder, 2, "large", 0), "every entry is right", 1);
}

fn ranks_that_wait_do_not_spin(folder: &Path) {
    assert_printed(&mpirun(folder, 3, "idle", 0), "slept while waiting", 3);
}
