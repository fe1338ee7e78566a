//! A run on MPI ranks.
//!
//! Every rank makes the same call. Rank 0 checks the input and shares the verdict, so that all go
//! ahead or none. It traces the curve while the others serve, and shares the result.

use std::thread;
use std::time::Duration;

use pampac_core::Vector;
use pampac_mpi::{Channel, Lost, Ranks};
use pampac_workers::{Factories, Threads, Worker, WorkerSpec};
use serde::{Deserialize, Serialize};

use super::local::cannot_start;
use crate::launch::Launch;
use crate::main_rank::{from_main_rank, out_of_step, with_world};
use crate::npy_rows::RowReader;
use crate::result::outcome::Ending;
use crate::result::stability::Analysis;
use crate::run::driver::execute;
use crate::run::interrupt::Interrupt;
use crate::run::memory::limits::of_this_process;
use crate::run::placement::{Host, Placement};
use crate::run::prepare::RunInput;
use crate::{ConservationLaw, Curve, Event, InputError, Layout, Method, Origin, Point, Statistics};

/// How long the ranks have to give up their jobs once a run has ended.
const GRACE: Duration = Duration::from_secs(3);

/// What each rank tells rank 0 before a run. They must agree on the layout and the monitors.
#[derive(Serialize, Deserialize)]
struct Member {
    layout: Layout,
    monitors: Vec<String>,
    host: Host,
}

/// What rank 0 tells the others before a run.
type Instructions = (WorkerSpec, Duration);

/// A curve without its unknowns, as rank 0 sends it to the others.
#[derive(Serialize, Deserialize)]
struct Shared(#[serde(with = "Outline")] Curve);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Curve")]
struct Outline {
    points: Vec<Point>,
    events: Vec<Event>,
    monitor_names: Vec<String>,
    #[serde(skip)]
    on_disk: Option<RowReader>,
    #[serde(skip)]
    in_memory: Vec<Vector>,
    #[serde(serialize_with = "crate::input_error::lossy")]
    directory: Option<std::path::PathBuf>,
    method: Method,
    statistics: Statistics,
    ending: Ending,
    analysis: Analysis,
    origin: Option<Origin>,
    conservation_laws: Vec<ConservationLaw>,
    warnings: Vec<String>,
}

/// Calls `action` with the program's `own` channel, or else with that of the launcher, if it has several ranks.
pub(crate) fn with_ranks<T>(
    own: Option<&Channel>,
    action: impl FnOnce(Option<&Channel>) -> Result<T, InputError>,
) -> Result<T, InputError> {
    let Some(launch) = Launch::of_many().filter(|_| own.is_none()) else {
        return action(own.filter(|own| own.size() > 1));
    };
    with_world(|world| match world {
        // A launcher whose MPI is not the one that pampac was built with gives each process a world of its own.
        Some(world) if world.size() == 1 && launch.least_ranks() > 1 => {
            let message = format!("{} were started, but MPI sees only one", launch.describe());
            let help =
                "start with the mpirun of the MPI that pampac was built with, or `srun --mpi=pmix`";
            Err(InputError::new(message, help))
        }
        _ => action(world.filter(|world| world.size() > 1)),
    })
}

pub(crate) fn run(
    input: RunInput<'_, '_>,
    factories: &mut Factories<'_>,
    channel: &Channel,
    interrupt: &Interrupt,
) -> Result<Curve, InputError> {
    let _guard = AbortOnPanic(channel);
    let problem = (factories.problem)();
    let member = Member {
        layout: Layout::of(&*problem),
        monitors: problem.monitor_names(),
        host: Host {
            limits: of_this_process(),
            allows_threads: channel.allows_threads(),
        },
    };
    let others = channel.gather(&member).map_err(out_of_step);
    if channel.rank() != 0 {
        let (spec, timeout): Instructions = from_main_rank(channel)?;
        let worker = factories.worker(&spec, problem);
        thread::scope(|scope| {
            let mut local = spawn(scope, worker, factories.stack, channel);
            let served = pampac_mpi::serve(channel, &mut local, timeout, || interrupt.signal());
            served.unwrap_or_else(|lost| abort(channel, &lost, 1));
        });
        return from_main_rank(channel).map(|Shared(curve)| curve);
    }
    let config = input.config.clone();
    let timeout = Duration::try_from_secs_f64(config.mpi.timeout).unwrap_or(Duration::MAX);
    let prepared = others.and_then(|others| {
        check_agreement(&member, &others)?;
        let hosts = [member].into_iter().chain(others).map(|member| member.host);
        let prepared = input.prepare(&*problem, factories, Placement::Ranks(hosts.collect()));
        prepared.map_err(|error| config.place(error))
    });
    channel.share(&prepared.as_ref().map(|run| (&run.setup.spec, timeout)));
    let (prepared, works) = (prepared?, !config.mpi.dedicated_master);
    let worker = works.then(|| factories.worker(&prepared.setup.spec, problem));
    let result = thread::scope(|scope| {
        // Inside the scope, so that a panic does not first wait for the worker's job.
        let _guard = AbortOnPanic(channel);
        let local = worker.map(|worker| spawn(scope, worker, factories.stack, channel));
        let mut ranks = Ranks::new(channel, local, timeout, |signal| interrupt.catch(signal));
        let result = execute(prepared, factories, &mut ranks, interrupt);
        // All is saved by now. A rank that is stuck must not keep the others, and the
        // allocation, waiting.
        match (ranks.await_closed(GRACE), &result) {
            (Ok(()), _) => result.map(Shared),
            (Err(lost), Ok(curve)) => abort_after(channel, curve, &lost, curve.exit_status()),
            (Err(lost), Err(error)) => abort_after(channel, error, &lost, 2),
        }
    });
    channel.share(&result);
    result.map(|Shared(curve)| curve)
}

/// The thread on which a rank does its jobs.
fn spawn<'scope, 'a: 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    worker: Worker<'a>,
    stack: usize,
    channel: &Channel,
) -> Threads {
    let thread = Threads::spawn(scope, vec![worker], stack);
    thread.unwrap_or_else(|error| abort(channel, &cannot_start("thread", &error), 1))
}

fn check_agreement(main: &Member, others: &[Member]) -> Result<(), InputError> {
    for (rank, other) in (1..).zip(others) {
        let (layout, theirs) = (main.layout, other.layout);
        let difference = if theirs.unknowns() != layout.unknowns() {
            format!(
                "rank 0 has {} unknowns, and rank {rank} has {}",
                layout.unknowns(),
                theirs.unknowns()
            )
        } else if theirs != layout || other.monitors != main.monitors {
            format!("ranks 0 and {rank} differ in their symmetries, monitors or place of λ")
        } else {
            continue;
        };
        let message = format!("the ranks disagree about the problem: {difference}");
        let help = "build the same, whole problem on every rank";
        return Err(InputError::new(message, help));
    }
    Ok(())
}

fn abort_after(channel: &Channel, ending: &dyn std::fmt::Display, lost: &Lost, status: u8) -> ! {
    let why = format!("{ending}\n  all ranks are aborted, since {lost}");
    abort(channel, &why, status.max(1))
}

/// Ends every rank. The caller will not see an error, so it is printed here.
fn abort(channel: &Channel, why: &dyn std::fmt::Display, status: u8) -> ! {
    eprintln!("error: {why}");
    channel.abort(status.into())
}

/// A panic outside a job, as in an observer, would leave the other ranks waiting.
struct AbortOnPanic<'l>(&'l Channel);

impl Drop for AbortOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            abort(self.0, &format_args!("rank {} panicked", self.0.rank()), 1);
        }
    }
}
