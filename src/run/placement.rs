//! Where the workers of a run are, and how many it has.

use pampac_core::count;
use pampac_tree::Pipeline;
use serde::{Deserialize, Serialize};

use super::memory::limits::Limit;
use crate::config::SchedulerChoice;
use crate::launch::Launch;
use crate::{Config, InputError, Layout, Method};

/// The pipeline wastes little of this many workers, since a point takes about as many steps.
const WELL_USED_WORKERS: usize = 3;
/// Further ones mostly try steps that are dropped. So where stability is wanted, the pipeline gets one in this many.
const WORKERS_PER_SPECULATIVE: usize = 3;

/// Where the workers of a run are.
#[derive(Clone, Debug, Default)]
pub(crate) enum Placement {
    /// In this process.
    #[default]
    Threads,
    /// In processes of their own on this machine.
    #[cfg_attr(not(unix), allow(dead_code))]
    Processes,
    /// On these ranks, from 0 up.
    #[cfg_attr(not(feature = "mpi"), allow(dead_code))]
    Ranks(Vec<Host>),
    /// On `count` groups of `size` ranks each, of which so many take jobs.
    Groups {
        working: usize,
        count: usize,
        size: usize,
    },
}

/// What a rank's process is given to work with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Host {
    pub limits: Vec<Limit>,
    /// Whether its MPI allows threads beside the main one.
    pub allows_threads: bool,
}

pub(crate) fn cores_of_this_machine() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The most of so many workers that the scheduler gets.
fn usable(config: &Config, workers: usize) -> usize {
    match &config.scheduler {
        SchedulerChoice::Pipeline(_) if config.bifurcations => {
            let further = workers.saturating_sub(WELL_USED_WORKERS) / WORKERS_PER_SPECULATIVE;
            (WELL_USED_WORKERS + further).min(Pipeline::MAX_WORKERS)
        }
        SchedulerChoice::Pipeline(_) => Pipeline::MAX_WORKERS,
        SchedulerChoice::Tree(options) => options.nodes(),
        SchedulerChoice::Natural | SchedulerChoice::Serial | SchedulerChoice::Curvature => 1,
    }
}

impl Placement {
    fn ranks(&self) -> Option<usize> {
        match self {
            Self::Ranks(hosts) => Some(hosts.len()),
            Self::Groups { count, size, .. } => Some(count * size),
            Self::Threads | Self::Processes => None,
        }
    }

    /// The workers that there are if the config names no number.
    fn cores(&self, config: &Config) -> usize {
        match self {
            Self::Ranks(hosts) => hosts.len() - usize::from(config.mpi.dedicated_master),
            Self::Groups { working, .. } => *working,
            _ if Launch::is_single_rank() => 1,
            _ => cores_of_this_machine(),
        }
    }

    /// The workers that have anything to do. Those that the scheduler cannot use can work on stability.
    pub fn employed(&self, config: &Config) -> usize {
        let asked = config.workers.unwrap_or_else(|| self.cores(config));
        if config.bifurcations {
            asked
        } else {
            asked.min(usable(config, asked))
        }
    }

    /// Whether a run could do with one worker in place of several, should its steps be cheap. Ranks were asked for.
    pub fn can_use_one_worker(&self, config: &Config, method: &Method) -> bool {
        let is_pipeline = matches!(config.scheduler, SchedulerChoice::Pipeline(_));
        is_pipeline && method.workers > 1 && self.ranks().is_none() && !config.simulate
    }

    pub fn method(&self, config: &Config, layout: &Layout) -> Result<Method, InputError> {
        let (ranks, employed) = (self.ranks(), self.employed(config));
        // Counting the machine's cores reads several files, so it is done only where they limit the threads.
        let cores = match config.simulate || ranks.is_some() {
            true => self.cores(config),
            false => employed,
        };
        let workers = employed.min(usable(config, employed));
        if ranks.is_some() && workers > cores && !config.simulate {
            let message = format!("{workers} workers are asked for, but the ranks give {cores}");
            let help = "leave the number out, start more ranks, or simulate the workers";
            return Err(InputError::new(message, help).at_key("workers"));
        }
        Ok(Method {
            ranks: ranks.unwrap_or(1),
            ranks_per_worker: match self {
                Self::Groups { size, .. } => Some(*size),
                _ => None,
            },
            unknowns: layout.unknowns(),
            lambda_index: layout.lambda_index,
            symmetries: layout.symmetries,
            corrector: config.corrector.name().into(),
            corrector_reason: None,
            scheduler: config.scheduler.name().into(),
            workers,
            threads: employed.min(cores),
        })
    }

    /// Says where a run with this method has fewer workers than one would expect, or unsafe ones.
    pub fn warnings(&self, config: &Config, method: &Method) -> Vec<String> {
        let mut warnings = Vec::new();
        let used = self.employed(config);
        let asked = config.workers.or(self.ranks().map(|_| self.cores(config)));
        if let Some(asked) = asked.filter(|&asked| asked > used) {
            warnings.push(format!(
                "the {} scheduler can use only {} here, so the run has that many and not {asked}",
                method.scheduler,
                count(used as u64, "worker")
            ));
        }
        if asked.is_none() && Launch::is_single_rank() && cores_of_this_machine() > 1 {
            warnings.push(
                "the launcher has started one rank, so the run has one worker; set `workers` to use \
                 more cores"
                    .into(),
            );
        }
        if !cfg!(feature = "mpi") && self.ranks().is_none() && Launch::of_many().is_some() {
            warnings.push(
                "the launcher may have started further ranks, which this build without MPI cannot use"
                    .into(),
            );
        }
        if let Self::Ranks(hosts) = self
            && let Some(rank) = hosts.iter().position(|host| !host.allows_threads)
        {
            warnings.push(format!(
                "on rank {rank}, MPI grants only MPI_THREAD_SINGLE. F runs on a second thread, which \
                 may corrupt such an MPI; initialise it with MPI_THREAD_FUNNELED, or use one that \
                 has that"
            ));
        }
        warnings
    }
}
