//! Refuses a run that cannot fit in memory, before the system kills it.

use crate::config::{CorrectorChoice, SchedulerChoice};
use crate::{Config, DenseLu, InputError, Method, NewtonGmres};

/// Vectors of z's length that a worker holds beside its corrector's.
const WORKER_VECTORS: f64 = 12.0;
/// Vectors that a corrector sequence holds, in the scheduler and on its way to a worker.
const SEQUENCE_VECTORS: f64 = 4.0;
/// A run that needs fewer bytes than this is not worth asking the system about.
const SMALL: f64 = 256e6;

pub(super) fn check(config: &Config, method: &Method) -> Result<(), InputError> {
    let Method {
        unknowns,
        workers,
        threads,
        ..
    } = *method;
    // Under MPI a process has one worker.
    let threads = if method.ranks > 1 { 1 } else { threads };
    let vector = 8.0 * unknowns as f64;
    let (corrector, what, cure) = match &config.corrector {
        CorrectorChoice::DenseLu => (
            DenseLu::memory(unknowns),
            "a dense matrix",
            "use the GMRES corrector",
        ),
        CorrectorChoice::Gmres(options) => (
            NewtonGmres::memory(options, unknowns),
            "the GMRES basis",
            "lower corrector.restart",
        ),
        CorrectorChoice::Auto => (0.0, "the workspace", "use a larger machine"),
    };
    let eigensolver = if config.bifurcations {
        config.stability.memory(unknowns - 1 - method.symmetries)
    } else {
        0.0
    };
    let (what, cure, key) = if eigensolver > 2.0 * corrector {
        (
            "the eigensolver",
            "choose Arnoldi with fewer stability.eigenvalues",
            "stability",
        )
    } else {
        (what, cure, "corrector")
    };
    let per_thread = corrector + eigensolver + WORKER_VECTORS * vector;
    // Green nodes need no worker, so each level of a tree can hold as many nodes as there are.
    let nodes = match &config.scheduler {
        SchedulerChoice::Tree(options) => options.nodes().min(workers * options.depth),
        // Its accepted points take as much room as four more.
        SchedulerChoice::Pipeline(_) => workers + 4,
        _ => 1,
    };
    let (solvers, tree) = (
        per_thread * threads as f64,
        SEQUENCE_VECTORS * vector * nodes as f64,
    );
    if solvers + tree < SMALL {
        return Ok(());
    }
    let Some(limit) = installed().filter(|&limit| solvers + tree > limit) else {
        return Ok(());
    };
    let gib = |bytes: f64| format!("{:.1} GiB", bytes / f64::from(1 << 30));
    let need = format!(
        "the run needs {}, and the limit here is {}",
        gib(solvers + tree),
        gib(limit)
    );
    Err(if tree > solvers {
        let message = format!(
            "a {} of {nodes} nodes with {unknowns} unknowns is too large: {need}",
            config.scheduler.name()
        );
        InputError::new(message, "use fewer workers, or a smaller tree").at_key("scheduler")
    } else {
        let each = gib(per_thread);
        let message = format!("{what} for {unknowns} unknowns takes {each} per worker: {need}");
        let fewer = if per_thread < limit {
            ", or use fewer workers"
        } else {
            ""
        };
        InputError::new(message, format!("{cure}{fewer}")).at_key(key)
    })
}

/// The bytes of memory of the machine, or of the container if that has fewer.
fn installed() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let container = system
        .cgroup_limits()
        .map_or(u64::MAX, |limits| limits.total_memory);
    Some(system.total_memory().min(container) as f64).filter(|&bytes| bytes > 0.0)
}
