//! The library under a real `mpirun`. Each test starts this program again, as the ranks of one of
//! the programs in `programs.rs`.

mod launcher;
mod programs;
#[path = "../../examples/spread.rs"]
mod spread;

use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};

fn main() -> ExitCode {
    if let Ok(program) = std::env::var("PAMPAC_TEST_PROGRAM") {
        return match program.as_str() {
            "spread" => spread::main().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS),
            _ => programs::run(&program),
        };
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
        a_problem_is_spread_over_the_ranks_of_each_worker,
        vectors_of_several_parts_arrive_whole,
        ranks_that_wait_do_not_spin,
        no_message_is_left_unreceived_when_mpi_is_finalised,
        the_error_that_ends_another_rank_is_printed_by_rank_0,
        an_mpi_that_allows_no_threads_gets_a_warning
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn command(folder: &Path, ranks: usize, program: &str) -> Command {
    let words = launcher::words(ranks);
    let mut command = Command::new(&words[0]);
    command
        .args(&words[1..])
        .arg(std::env::current_exe().unwrap())
        .envs(launcher::ENVIRONMENT)
        .env("PAMPAC_TEST_PROGRAM", program)
        .current_dir(folder);
    command
}

/// Checks the exit status of a job, and returns all that it printed.
fn finish(command: &mut Command, status: i32) -> String {
    let output = command.output().expect("the launcher is installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(!printed.contains("TIMED OUT"), "it hung:\n{printed}");
    // Another launcher may give the status of a rank that it has killed.
    let is_right = match launcher::is_open_mpi() {
        true => output.status.code() == Some(status),
        false => output.status.success() == (status == 0),
    };
    assert!(is_right, "{command:?}, {}:\n{printed}", output.status);
    printed
}

fn mpirun(folder: &Path, ranks: usize, program: &str, status: i32) -> String {
    finish(&mut command(folder, ranks, program), status)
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
        ("exit in a callback", "giving up"),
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

fn no_message_is_left_unreceived_when_mpi_is_finalised(folder: &Path) {
    // UCX reports such messages. MPICH uses it unasked.
    let ucx = [
        ("OMPI_MCA_pml", "ucx"),
        ("OMPI_MCA_pml_ucx_tls", "any"),
        ("OMPI_MCA_pml_ucx_devices", "any"),
    ];
    for (program, status) in [("twice", 0), ("disagree", 1), ("rank 2 leaves", 1)] {
        let printed = finish(command(folder, 3, program).envs(ucx), status);
        assert_printed(&printed, "was not matched", 0);
    }
}

fn the_error_that_ends_another_rank_is_printed_by_rank_0(folder: &Path) {
    let printed = mpirun(folder, 3, "rank 2 has an error", 1);
    assert_printed(&printed, "rank 2 has failed: the mesh is missing", 1);
    assert_printed(&printed, "help: copy it to each node", 1);
}

fn an_mpi_that_allows_no_threads_gets_a_warning(folder: &Path) {
    let warning = "MPI grants only MPI_THREAD_SINGLE";
    assert_printed(&mpirun(folder, 2, "single thread", 0), warning, 1);
    assert_printed(&mpirun(folder, 2, "funneled", 0), warning, 0);
}

fn ranks_that_wait_do_not_spin(folder: &Path) {
    assert_printed(&mpirun(folder, 3, "idle", 0), "slept while waiting", 3);
}

fn a_problem_is_spread_over_the_ranks_of_each_worker(folder: &Path) {
    // 3.5138307 in the limit, less the error of second order on 101 intervals.
    let printed = finish(&mut command(folder, 4, "spread"), 0);
    assert_eq!(
        printed.matches("fold at λ = 3.51365").count(),
        1,
        "{printed}"
    );
}
