//! What the command makes of the variables that launchers set. `scripts/test-slurm` and
//! `scripts/test-mpich` use real ones.

use crate::common::*;

fn run_with(variables: &str) -> (Finished, Desk) {
    let desk = Desk::new(BENCHMARK);
    let run = desk.after(&format!("export {variables}"), "run c.ron --max-points 2");
    (run, desk)
}

#[test]
fn a_slurm_shell_and_a_job_of_one_task_are_ordinary_runs_on_all_cores() {
    let cores = run_with("NO_LAUNCHER=").1.summary("runs/c")["workers"].clone();
    for variables in [
        "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000 SLURM_TASK_PID=$PPID",
        "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000 PMI_SIZE=4 PMI_RANK=0",
        "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0 PMI_SIZE=1 PMI_RANK=0",
        "PMI_SIZE=1 PMI_RANK=0",
    ] {
        let (run, desk) = run_with(variables);
        assert_eq!(run.expect(0, &[]).stderr, "", "{variables}");
        assert_eq!(desk.summary("runs/c")["workers"], cores, "{variables}");
    }
}

#[test]
fn one_rank_of_mpirun_is_one_worker_and_says_so() {
    let (run, _) = run_with("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0");
    let has_cores = std::thread::available_parallelism().unwrap().get() > 1;
    let said = run.expect(0, &["1 worker"]).stderr;
    assert_eq!(said.contains("has started one rank"), has_cores, "{said}");
}

/// With MPI, these would have the command look for a launcher that is not there.
#[cfg(not(feature = "mpi"))]
#[test]
fn ranks_are_noticed_under_each_launcher() {
    for variables in [
        "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0",
        "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000 SLURM_TASK_PID=$$",
        "PMI_SIZE=4 PMI_RANK=0",
        "PMI_ID=0 PMI_PORT=node:40000 MPI_LOCALNRANKS=4",
        "PMI_ID=3 PMI_PORT=node:40000",
        "PALS_RANKID=0 PALS_LOCAL_SIZE=4",
        "PALS_RANKID=3",
        "ALPS_APP_PE=3",
    ] {
        let (run, desk) = run_with(variables);
        run.expect(2, &["this build has no MPI, but was started as 4 "]);
        assert!(!desk.path("runs").exists());
    }
    let (run, _) = run_with("PMI_ID=0 PMI_PORT=node:40000");
    run.expect(0, &["may have started further ranks"]);
}
