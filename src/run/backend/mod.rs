//! Where the jobs of a run are done: on threads, on worker processes, on MPI ranks or on groups of those.

mod detached;
mod groups;
mod local;
mod parcel;
#[cfg(feature = "mpi")]
mod ranks;
#[cfg(any(unix, feature = "mpi"))]
mod turns;

use std::sync::Arc;

use pampac_workers::{Factories, Groups};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::detached::Detached;
pub(crate) use self::parcel::Travels;
use super::interrupt::Interrupt;
use super::placement::{Placement, cores_of_this_machine};
use super::prepare::RunInput;
use crate::launch::Launch;
use crate::{Config, Curve, InputError, main_rank};

/// The user's code, and the means to run it.
pub(crate) struct Backend<'a> {
    pub factories: Factories<'a>,
    /// Starts worker processes, which then take the place of threads.
    pub launcher: local::AnyLauncher<'a>,
    /// Groups of ranks, which take the place of all other workers.
    pub groups: Option<Groups>,
    /// The ranks of a program that looks after MPI itself.
    #[cfg(feature = "mpi")]
    pub channel: Option<pampac_mpi::Channel>,
}

impl<'a> Backend<'a> {
    pub fn new(factories: Factories<'a>) -> Self {
        Self {
            factories,
            launcher: None,
            groups: None,
            #[cfg(feature = "mpi")]
            channel: None,
        }
    }

    /// Has `trace` make a curve or a diagram. Of groups of ranks only the leading one calls it, and all get the result.
    pub fn conclude<T: Travels>(
        mut self,
        run: (&Config, &Arc<Interrupt>),
        trace: impl FnOnce(&mut Self) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let Some(groups) = self.groups.take() else {
            return trace(&mut self);
        };
        let lead = |factories| {
            trace(&mut Self {
                groups: Some(groups.clone()),
                ..Self::new(factories)
            })
        };
        groups::conclude(&groups, self.factories, run, lead)
    }

    /// Traces a curve: on the ranks if there are several, and else on this machine.
    pub fn run(
        &mut self,
        input: RunInput<'_, '_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        let (config, factories) = (input.config.clone(), &mut self.factories);
        if let Some(groups) = &self.groups {
            return groups::run(input, factories, groups, interrupt)
                .map_err(|error| config.place(error));
        }
        #[cfg(not(feature = "mpi"))]
        let result = main_rank::refuse_ranks()
            .and_then(|()| local::run(input, factories, &mut self.launcher, interrupt));
        #[cfg(feature = "mpi")]
        let result = ranks::with_ranks(self.channel.as_ref(), |channel| match channel {
            Some(channel) => ranks::run(input, factories, channel, interrupt),
            None => local::run(input, factories, &mut self.launcher, interrupt),
        });
        result.map_err(|error| config.place(error))
    }

    /// Traces several curves at once, each on its share of the workers. The results end with the first error.
    pub fn run_several(
        &mut self,
        runs: Vec<Detached<'_>>,
        interrupt: &Arc<Interrupt>,
    ) -> Vec<Result<Curve, InputError>> {
        let (factories, launcher) = (&mut self.factories, &mut self.launcher);
        let mut here = |runs: Vec<Detached<'_>>, factories: &mut Factories<'_>| {
            #[cfg(unix)]
            if let Some(launcher) = launcher {
                let runs = runs
                    .into_iter()
                    .map(|run| (run, Placement::Processes))
                    .collect();
                return turns::in_turns(runs, factories, interrupt, |turns| {
                    if let Some(groups) = turns.prepare() {
                        let processes =
                            pampac_workers::processes::Processes::start(&mut **launcher, &groups);
                        turns.execute(
                            &mut processes
                                .map_err(|error| local::cannot_start("process", &error))?,
                        );
                    }
                    Ok(())
                });
            }
            Ok(detached::on_threads(runs, factories, interrupt))
        };
        #[cfg(not(feature = "mpi"))]
        let results = here(runs, factories);
        #[cfg(feature = "mpi")]
        let results = ranks::with_ranks(self.channel.as_ref(), |channel| match channel {
            Some(channel) => ranks::run_several(runs, factories, channel, interrupt),
            None => here(runs, factories),
        });
        results.unwrap_or_else(|error| vec![Err(error)])
    }

    /// The workers that runs side by side have between them. Groups of ranks all serve one run at a time.
    pub fn workers(&self, config: &Config) -> Result<usize, InputError> {
        if self.groups.is_some() {
            return Ok(1);
        }
        #[cfg(feature = "mpi")]
        if let Some(ranks) = ranks::with_ranks(self.channel.as_ref(), |channel| {
            Ok(channel.map(|channel| channel.size()))
        })? {
            let working = ranks - usize::from(config.mpi.dedicated_master);
            // More than there are is for a run to refuse.
            return Ok(config
                .workers
                .map_or(working, |asked| if asked > working { 1 } else { asked }));
        }
        Ok(config.workers.unwrap_or(if Launch::is_single_rank() {
            1
        } else {
            cores_of_this_machine()
        }))
    }

    pub fn is_main_rank(&self) -> bool {
        if let Some(groups) = &self.groups {
            return groups.rank() == 0;
        }
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return channel.rank() == 0;
        }
        crate::is_main_rank()
    }

    /// Has rank 0 make a decision, and gives it to all ranks. The ranks of a leading group make it together.
    pub fn on_main_rank<T: Serialize + DeserializeOwned>(
        &self,
        decide: impl FnOnce() -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        if self.groups.is_some() {
            return decide();
        }
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return main_rank::on_main_rank_of(channel, decide);
        }
        #[cfg(not(feature = "mpi"))]
        main_rank::refuse_ranks()?;
        main_rank::read_on_main_rank(decide)
    }
}
