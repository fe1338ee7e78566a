//! A run on MPI ranks.
//!
//! Every rank makes the same call. Rank 0 checks the input and shares the verdict, so that all go
//! ahead or none. It traces the curve while the others serve, and shares the result.

use std::thread;
use std::time::Duration;

use pampac_mpi::{Channel, Lost, Ranks};
use pampac_workers::{Factories, Threads, Worker, WorkerSpec};
use serde::{Deserialize, Serialize};

use super::detached::{Detached, Traced};
use super::local::cannot_start;
use super::parcel::Shared;
use super::turns::in_turns;
use crate::launch::Launch;
use crate::main_rank::{from_main_rank, out_of_step, with_world};
use crate::run::driver::execute;
use crate::run::interrupt::Interrupt;
use crate::run::memory::limits::of_this_process;
use crate::run::placement::{Host, Placement};
use crate::run::prepare::RunInput;
use crate::{Config, Curve, InputError, Layout, Problem};

/// How long the ranks have to give up their jobs once a run has ended.
const GRACE: Duration = Duration::from_secs(3);

/// What each rank tells rank 0 before a run. They must agree on the layout and the monitors.
#[derive(Serialize, Deserialize)]
struct Member {
    layout: Layout,
    monitors: Vec<String>,
    host: Host,
}

/// What rank 0 tells the others before a run: the first rank of each group with its spec, and the timeout.
type Instructions = (Vec<(usize, WorkerSpec)>, Duration);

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

/// Has every rank tell rank 0 of itself. That gets what they are given to work with, or how they disagree.
fn meet(problem: &dyn Problem, channel: &Channel) -> Result<Vec<Host>, InputError> {
    let member = Member {
        layout: Layout::of(problem),
        monitors: problem.monitor_names(),
        host: Host {
            limits: of_this_process(),
            allows_threads: channel.allows_threads(),
        },
    };
    let others = channel.gather(&member).map_err(out_of_step)?;
    check_agreement(&member, &others)?;
    Ok([member]
        .into_iter()
        .chain(others)
        .map(|member| member.host)
        .collect())
}

/// What the other ranks do, until rank 0 has the results.
fn serve<'a>(
    problem: Box<dyn Problem + 'a>,
    factories: &mut Factories<'a>,
    channel: &Channel,
    interrupt: &Interrupt,
) -> Result<(), InputError> {
    let (groups, timeout): Instructions = from_main_rank(channel)?;
    let own = groups.iter().rposition(|group| group.0 <= channel.rank());
    let worker = factories.worker(&groups[own.unwrap_or(0)].1, problem);
    thread::scope(|scope| {
        let mut local = spawn(scope, worker, factories.stack, channel);
        let served = pampac_mpi::serve(channel, &mut local, timeout, || interrupt.signal());
        served.unwrap_or_else(|lost| abort(channel, &lost, 1));
    });
    Ok(())
}

fn timeout_of(config: &Config) -> Duration {
    Duration::try_from_secs_f64(config.mpi.timeout).unwrap_or(Duration::MAX)
}

pub(crate) fn run(
    input: RunInput<'_, '_>,
    factories: &mut Factories<'_>,
    channel: &Channel,
    interrupt: &Interrupt,
) -> Result<Curve, InputError> {
    let _guard = AbortOnPanic(channel);
    let problem = (factories.problem)();
    let hosts = meet(&*problem, channel);
    if channel.rank() != 0 {
        serve(problem, factories, channel, interrupt)?;
        return from_main_rank(channel).map(|Shared(curve)| curve);
    }
    let (config, timeout) = (input.config.clone(), timeout_of(&input.config));
    let prepared = hosts.and_then(|hosts| {
        let prepared = input.prepare(&*problem, factories, Placement::Ranks(hosts));
        prepared.map_err(|error| config.place(error))
    });
    channel.share(
        &prepared
            .as_ref()
            .map(|run| ([(0, &run.setup.spec)].to_vec(), timeout)),
    );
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

/// Like [`run`], for several curves at once. Each has as many ranks as it has cores.
pub(crate) fn run_several(
    mut runs: Vec<Detached<'_>>,
    factories: &mut Factories<'_>,
    channel: &Channel,
    interrupt: &Interrupt,
) -> Result<Vec<Traced>, InputError> {
    let _guard = AbortOnPanic(channel);
    let problem = (factories.problem)();
    let hosts = meet(&*problem, channel);
    let unshare = |shared: Vec<Result<Shared, InputError>>| {
        shared.into_iter().map(|result| Ok(result?.0)).collect()
    };
    if channel.rank() != 0 {
        // Rank 0 says why, if there is nothing to serve.
        let _ = serve(problem, factories, channel, interrupt);
        return from_main_rank(channel).map(unshare);
    }
    let (timeout, first) = (
        timeout_of(&runs[0].config),
        usize::from(runs[0].config.mpi.dedicated_master),
    );
    let share = runs[0].cores.unwrap_or(1);
    let groups = Vec::from_iter(
        (0..runs.len()).map(|group| first + group * share..first + (group + 1) * share),
    );
    runs.iter_mut()
        .for_each(|run| run.config.mpi.dedicated_master = false);
    let mut has_instructed = false;
    let results = hosts.and_then(|hosts| {
        let placements = groups
            .iter()
            .map(|ranks| Placement::Ranks(hosts[ranks.clone()].to_vec()));
        in_turns(
            runs.into_iter().zip(placements).collect(),
            factories,
            interrupt,
            |turns| {
                let Some(needs) = turns.prepare() else {
                    return Ok(());
                };
                let specs = Vec::from_iter(
                    groups
                        .iter()
                        .zip(&needs)
                        .map(|(ranks, need)| (ranks.start, &need.1)),
                );
                channel.share(&Ok::<_, InputError>((specs, timeout)));
                has_instructed = true;
                let worker = (first == 0).then(|| turns.factories.worker(&needs[0].1, problem));
                thread::scope(|scope| {
                    let _guard = AbortOnPanic(channel);
                    let local =
                        worker.map(|worker| spawn(scope, worker, turns.factories.stack, channel));
                    let ranks =
                        Ranks::new(channel, local, timeout, |signal| interrupt.catch(signal));
                    let mut ranks = ranks.in_groups(groups.iter().cloned());
                    turns.execute(&mut ranks);
                    if let Err(lost) = ranks.await_closed(GRACE) {
                        abort_after(channel, &"the branches so far are saved", &lost, 1);
                    }
                });
                Ok(())
            },
        )
    });
    if !has_instructed {
        channel.share(&Err::<Instructions, _>(InputError::new(
            "the branches have not begun",
            "",
        )));
    }
    let shared =
        results.map(|results| Vec::from_iter(results.into_iter().map(|result| result.map(Shared))));
    channel.share(&shared);
    shared.map(unshare)
}

/// The thread on which a rank does its jobs.
fn spawn<'scope, 'a: 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    worker: Worker<'a>,
    stack: usize,
    channel: &Channel,
) -> Threads {
    let thread = Threads::spawn(scope, vec![worker.into()], stack);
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
