//! Refuses a run that cannot fit in memory, before the system kills it.
//!
//! Each process of the run is under some [limits](Limit). Those that share one must fit in it together.

pub mod limits;

use std::collections::BTreeMap;

use self::limits::{Limit, of_this_process};
use pampac_krylov::Pattern;

use super::placement::{Host, Placement};
use crate::config::SchedulerChoice;
use crate::{Config, InputError, Method};

/// Vectors of z's length that a worker holds beside its corrector's.
const WORKER_VECTORS: f64 = 12.0;
/// Vectors that a corrector sequence holds, in the scheduler and on its way to a worker.
const SEQUENCE_VECTORS: f64 = 4.0;
/// A run that needs fewer bytes than this, less than the program itself, is not worth asking about.
const SMALL: f64 = 1e7;
/// The share of the free memory that the problems' caches may take. The rest is for what else the
/// problems hold, which is not known.
const CACHE_SHARE: f64 = 0.5;

/// What the parts of a run take, in bytes.
struct Needs {
    worker: f64,
    /// The largest part of that, its cure, and the key for that.
    largest: (&'static str, &'static str, &'static str),
    scheduler: f64,
    nodes: usize,
}

impl Needs {
    fn of(config: &Config, method: &Method, pattern: Option<&Pattern>) -> Self {
        let Method {
            unknowns, workers, ..
        } = *method;
        let vector = 8.0 * unknowns as f64;
        let (corrector, what, cure) = config.corrector.memory(unknowns, pattern);
        let eigensolver = if config.bifurcations {
            config.stability.memory(unknowns - 1 - method.symmetries)
        } else {
            0.0
        };
        // Green nodes need no worker, so each level of a tree can hold as many nodes as there are.
        let nodes = match &config.scheduler {
            SchedulerChoice::Tree(options) => options.nodes().min(workers * options.depth),
            // The points of a guide wait in a row behind the slowest.
            SchedulerChoice::Pipeline(_) if config.guide.is_some() => 2 * workers + 8,
            // Its accepted points take as much room as four more.
            SchedulerChoice::Pipeline(_) => workers + 4,
            _ => 1,
        };
        Self {
            worker: corrector + eigensolver + WORKER_VECTORS * vector,
            largest: if eigensolver > 2.0 * corrector {
                (
                    "the eigensolver",
                    "choose Arnoldi with fewer stability.eigenvalues",
                    "stability",
                )
            } else {
                (what, cure, "corrector")
            },
            scheduler: SEQUENCE_VECTORS * vector * nodes as f64,
            nodes,
        }
    }
}

/// The part of a run that is in one process, or under one limit.
#[derive(Clone, Debug, Default)]
struct Load {
    workers: usize,
    has_scheduler: bool,
    /// The bytes of the stacks of the threads that are yet to be started.
    stacks: f64,
    /// The ranks that it is made of, if the run is on ranks.
    ranks: Vec<usize>,
}

impl Load {
    fn bytes(&self, needs: &Needs) -> f64 {
        self.workers as f64 * needs.worker
            + f64::from(self.has_scheduler) * needs.scheduler
            + self.stacks
    }
}

/// The processes of a run, each with its limits.
fn processes(
    config: &Config,
    method: &Method,
    placement: &Placement,
    stack: f64,
) -> Vec<(Load, Vec<Limit>)> {
    let load = |workers, has_scheduler, threads: usize| Load {
        workers,
        has_scheduler,
        stacks: threads as f64 * stack,
        ranks: Vec::new(),
    };
    let workers = method.threads;
    match placement {
        // A single worker needs no thread.
        Placement::Threads => vec![(
            load(workers, true, if workers > 1 { workers } else { 0 }),
            of_this_process(),
        )],
        // Each rank asks for itself, and cannot tell which others share its machine.
        Placement::Groups { .. } => vec![(load(1, true, 0), of_this_process())],
        Placement::Processes => {
            let mut processes = vec![(load(1, false, 0), of_this_process()); workers + 1];
            processes[0].0 = load(0, true, 0);
            processes
        }
        Placement::Ranks(hosts) => {
            // Jobs go to the lowest rank that is free.
            let first = usize::from(config.mpi.dedicated_master);
            let process = |(rank, host): (usize, &Host)| {
                let works = (first..first + workers).contains(&rank);
                let load = load(works.into(), rank == 0, (rank >= first).into());
                (
                    Load {
                        ranks: vec![rank],
                        ..load
                    },
                    host.limits.clone(),
                )
            };
            hosts.iter().enumerate().map(process).collect()
        }
    }
}

/// Each limit, with the load that is under it.
fn by_limit(processes: Vec<(Load, Vec<Limit>)>) -> Vec<(Limit, Load)> {
    let mut shared: BTreeMap<String, (Limit, Load)> = BTreeMap::new();
    let mut own = Vec::new();
    for (load, limits) in processes {
        for limit in limits {
            let Some(name) = limit.shared_as.clone() else {
                own.push((limit, load.clone()));
                continue;
            };
            let (_, sum) = shared.entry(name).or_insert((limit, Load::default()));
            sum.workers += load.workers;
            sum.has_scheduler |= load.has_scheduler;
            sum.ranks.extend(&load.ranks);
        }
    }
    own.into_iter().chain(shared.into_values()).collect()
}

/// The bytes that each worker's problem would keep to save work, and those that there is room for.
pub(crate) struct Cache {
    wanted: f64,
    room: f64,
}

impl Cache {
    /// The lower limit that the problems must be given, if any.
    pub fn limit(&self) -> Option<usize> {
        (self.room < self.wanted).then_some(self.room as usize)
    }

    pub fn warning(&self) -> Option<String> {
        self.limit().map(|_| {
            format!(
                "the memory lets each worker store only {} of a trajectory, in place of {}. What does \
                 not fit is integrated again, which is slower and gives the same result",
                size(self.room),
                size(self.wanted)
            )
        })
    }
}

/// Refuses a run that does not fit, and else finds how much of its `cache` each problem can have.
pub(crate) fn check(
    config: &Config,
    method: &Method,
    pattern: Option<&Pattern>,
    placement: &Placement,
    stack: usize,
    cache: usize,
) -> Result<Cache, InputError> {
    let (needs, wanted) = (Needs::of(config, method, pattern), cache as f64);
    let mut room = f64::INFINITY;
    if method.threads as f64 * (needs.worker + wanted) + needs.scheduler < SMALL {
        return Ok(Cache { wanted, room });
    }
    let loads = by_limit(processes(config, method, placement, stack as f64));
    let exceeded = loads
        .iter()
        .filter(|(limit, load)| load.bytes(&needs) > limit.bytes);
    if let Some((limit, load)) = exceeded.min_by(|a, b| a.0.bytes.total_cmp(&b.0.bytes)) {
        return Err(refusal(method, &needs, limit, load));
    }
    for (limit, load) in loads.iter().filter(|(_, load)| load.workers > 0) {
        room = room.min(CACHE_SHARE * (limit.bytes - load.bytes(&needs)) / load.workers as f64);
    }
    Ok(Cache { wanted, room })
}

fn size(bytes: f64) -> String {
    match bytes / f64::from(1 << 20) {
        mib @ ..1000.0 => format!("{mib:.0} MiB"),
        mib => format!("{:.1} GiB", mib / 1024.0),
    }
}

fn refusal(method: &Method, needs: &Needs, limit: &Limit, load: &Load) -> InputError {
    let place = match &load.ranks[..] {
        [] => String::new(),
        [rank] => format!(" on rank {rank}"),
        [rank, others @ ..] => format!(" on rank {rank} and {} more of its node", others.len()),
    };
    let need = format!(
        "the run needs {}{place}, and the limit here is {} ({})",
        size(load.bytes(needs)),
        size(limit.bytes),
        limit.source
    );
    let (unknowns, solvers) = (method.unknowns, load.workers as f64 * needs.worker);
    if load.has_scheduler && needs.scheduler > solvers.max(load.stacks) {
        let message = format!(
            "a {} of {} nodes with {unknowns} unknowns is too large: {need}",
            method.scheduler, needs.nodes
        );
        return InputError::new(message, "use fewer workers, or a smaller tree")
            .at_key("scheduler");
    }
    if load.stacks > solvers {
        let message = format!(
            "the stacks of the workers take {} of address space: {need}",
            size(load.stacks)
        );
        return InputError::new(message, "raise that limit, or use fewer workers")
            .at_key("workers");
    }
    let (what, cure, key) = needs.largest;
    let other_cure = match (load.workers, load.ranks.is_empty()) {
        _ if needs.worker > limit.bytes => "",
        (2.., true) => ", or use fewer workers",
        (2.., false) => ", or start fewer ranks on each node",
        (_, false) if load.has_scheduler => {
            ", or leave rank 0 to the scheduler (mpi.dedicated_master)"
        }
        _ => "",
    };
    let message = format!(
        "{what} for {unknowns} unknowns takes {} per worker: {need}",
        size(needs.worker)
    );
    InputError::new(message, format!("{cure}{other_cure}")).at_key(key)
}
