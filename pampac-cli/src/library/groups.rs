//! A library that uses MPI itself, and whose problem may be spread over the ranks of a group.
#![allow(unsafe_code)]

use pampac::mpi::collective::SystemOperation;
use pampac::mpi::ffi;
use pampac::mpi::topology::SimpleCommunicator;
use pampac::mpi::traits::{AsRaw, Communicator, CommunicatorCollectives};
use pampac::{Config, Error, InputError, Problem, Run, StartPoint};

use super::foreign::{self, Foreign};
use super::guard::Guard;
use super::home::STACK;
use super::settings::Settings;
use super::{needs, symbols};
use crate::action::Action;

/// This rank's result, unless any other has failed. That one's own error is printed as it exits.
fn together<T>(result: Result<T, InputError>) -> Result<T, InputError> {
    let mut failures = 0;
    SimpleCommunicator::world().all_reduce_into(
        &i32::from(result.is_err()),
        &mut failures,
        SystemOperation::sum(),
    );
    match result {
        Ok(_) if failures > 0 => Err(InputError::new(
            "another rank could not set the library up",
            "check that it and its files are on every node",
        )),
        result => result,
    }
}

/// Sets the library up on this rank's group, has `trace` see the run through from the start point, and tears the library down.
///
/// All is done on this thread, since that may call MPI.
pub fn with_run(
    (mut settings, ranks_per_worker): (Settings, usize),
    mut config: Config,
    action: Action<'_>,
    trace: impl FnOnce(Run<'_>, &[f64]) -> Result<(), Error>,
) -> Result<(), Error> {
    let group = pampac::worker_group(ranks_per_worker)
        .map_err(|error| error.at_key("--ranks-per-worker"))?;
    let whole = config.start.as_ref().map(StartPoint::read).transpose()?;
    config.set_problem(&settings.as_problem_on_groups(ranks_per_worker))?;
    let _guard = Guard::new();
    stacker::grow(STACK, || {
        let library = together(symbols::load(&settings.file))?;
        // SAFETY: FFI. The communicator is alive, and this only names it.
        let handle = unsafe { ffi::RSMPI_Comm_c2f(group.ranks().communicator().as_raw()) };
        settings.unknowns = together(symbols::distribute(library, handle, &settings.file))? + 1;
        settings.lambda_index = settings.unknowns - 1;
        let foreign = together(Foreign::open_on_group(settings.clone()))?;
        let checked = needs::check(foreign.symbols(), action, &config);
        let result = together(checked)
            .and_then(|()| together(start(&foreign, whole, group.ranks().communicator())));
        let run = || foreign::run_of(&foreign, settings.uses_corrector, &config).on_group(&group);
        let result = result.map_err(Error::from).and_then(|z| trace(run(), &z));
        foreign.tear_down();
        result
    })
}

/// This rank's part of the start point in the config, or else of the library's own.
fn start(
    foreign: &Foreign,
    whole: Option<StartPoint>,
    ranks: &SimpleCommunicator,
) -> Result<Vec<f64>, InputError> {
    let Some(whole) = whole else {
        return foreign.symbols().start();
    };
    let (owned, mut sizes) = (foreign.equations(), vec![0; ranks.size() as usize]);
    ranks.all_gather_into(&owned, &mut sizes[..]);
    let first: usize = sizes[..ranks.rank() as usize].iter().sum();
    let z = whole.into_z(sizes.iter().sum::<usize>() + 1)?;
    // A numbering that is out of range is for the run to refuse.
    let indices = foreign
        .numbering()
        .unwrap_or_else(|| (first..first + owned).collect());
    let x = indices
        .into_iter()
        .map(|index| z.get(index).copied().unwrap_or_default());
    Ok(x.chain(z.last().copied()).collect())
}
