//! Where the jobs of a run are done: on threads, on worker processes or on MPI ranks.

mod local;
#[cfg(feature = "mpi")]
mod ranks;

use std::sync::Arc;

use pampac_workers::Factories;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::local::cannot_start;
use super::interrupt::Interrupt;
use super::prepare::RunInput;
use crate::launch::Launch;
use crate::{Curve, InputError, main_rank};

/// The user's code, and the means to run it.
pub(crate) struct Backend<'a> {
    pub factories: Factories<'a>,
    /// Starts worker processes, which then take the place of threads.
    pub launcher: local::AnyLauncher<'a>,
    /// The ranks of a program that looks after MPI itself.
    #[cfg(feature = "mpi")]
    pub channel: Option<pampac_mpi::Channel>,
}

impl<'a> Backend<'a> {
    pub fn new(factories: Factories<'a>) -> Self {
        Self {
            factories,
            launcher: None,
            #[cfg(feature = "mpi")]
            channel: None,
        }
    }

    /// Traces a curve: on the ranks if there are several, and else on this machine.
    pub fn run(
        &mut self,
        input: RunInput<'_, '_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        let (config, factories) = (input.config.clone(), &mut self.factories);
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

    /// Whether its workers are threads, which several runs can have at once.
    pub fn has_threads(&self) -> bool {
        #[cfg(feature = "mpi")]
        if self.channel.is_some() {
            return false;
        }
        self.launcher.is_none() && Launch::detect().is_none()
    }

    pub fn is_main_rank(&self) -> bool {
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return channel.rank() == 0;
        }
        crate::is_main_rank()
    }

    /// Has rank 0 make a decision, and gives it to all ranks.
    pub fn on_main_rank<T: Serialize + DeserializeOwned>(
        &self,
        decide: impl FnOnce() -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return main_rank::on_main_rank_of(channel, decide);
        }
        #[cfg(not(feature = "mpi"))]
        main_rank::refuse_ranks()?;
        main_rank::read_on_main_rank(decide)
    }
}
