//! A run on MPI ranks.
//!
//! Every rank makes the same call. Rank 0 checks the input and shares the verdict, so that all go
//! ahead or none. It traces the curve while the others serve, and shares the result.

use std::thread;
use std::time::Duration;

use pampac_mpi::{Channel, Lost, Ranks};
use serde::{Deserialize, Serialize};

use crate::launch::Launch;
use crate::main_rank::{from_main_rank, out_of_step};
use crate::run::interrupt::Interrupt;
use crate::run::memory;
use crate::run::placement::{Host, Placement};
use crate::run::prepare::{Prepared, Start, spawn};
use crate::run::worker_spec::WorkerSpec;
use crate::{Curve, InputError, Layout, Problem, Run};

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

impl<'a> Run<'a> {
    pub(crate) fn run_on_ranks(
        mut self,
        channel: &Channel,
        start: Start<'_>,
        interrupt: &Interrupt,
    ) -> Result<Curve, InputError> {
        let _guard = AbortOnPanic(channel);
        let problem = (self.factories.problem)();
        let member = Member {
            layout: Layout::of(&*problem),
            monitors: problem.monitor_names(),
            host: Host {
                limits: memory::limits_of_this_process(),
                allows_threads: channel.allows_threads(),
            },
        };
        let others = channel.gather(&member).map_err(out_of_step);
        if channel.rank() != 0 {
            return self.follow(channel, problem, interrupt);
        }
        let prepared = others.and_then(|others| {
            check_agreement(&member, &others)?;
            let hosts = [member].into_iter().chain(others).map(|member| member.host);
            self.prepare(&*problem, start, Placement::Ranks(hosts.collect()))
        });
        let instructions = prepared
            .as_ref()
            .map(|run| (run.setup.spec.clone(), self.timeout()));
        channel.share(&instructions);
        let result = self.lead(channel, problem, prepared?, interrupt);
        channel.share(&result.as_ref().map(Curve::outline));
        result
    }

    fn timeout(&self) -> Duration {
        Duration::try_from_secs_f64(self.config.mpi.timeout).unwrap_or(Duration::MAX)
    }

    fn lead(
        &mut self,
        channel: &Channel,
        problem: Box<dyn Problem + 'a>,
        prepared: Prepared<'a, '_>,
        interrupt: &Interrupt,
    ) -> Result<Curve, InputError> {
        let works = !self.config.mpi.dedicated_master;
        let worker = works.then(|| self.factories.worker(&prepared.setup.spec, problem));
        thread::scope(|scope| {
            // Inside the scope, so that a panic does not first wait for the worker's job.
            let _guard = AbortOnPanic(channel);
            let local = worker
                .map(|worker| spawn(scope, vec![worker], self.stack))
                .transpose();
            let local = local.unwrap_or_else(|error| abort(channel, &error, 1));
            let mut ranks = Ranks::new(channel, local, self.timeout(), |signal| {
                interrupt.catch(signal)
            });
            let result = self.execute(prepared, &mut ranks, interrupt);
            // All is saved by now. A rank that is stuck must not keep the others, and the
            // allocation, waiting.
            match (ranks.await_closed(GRACE), &result) {
                (Ok(()), _) => result,
                (Err(lost), Ok(curve)) => abort_after(channel, curve, &lost, curve.exit_status()),
                (Err(lost), Err(error)) => abort_after(channel, error, &lost, 2),
            }
        })
    }

    fn follow(
        &mut self,
        channel: &Channel,
        problem: Box<dyn Problem + 'a>,
        interrupt: &Interrupt,
    ) -> Result<Curve, InputError> {
        let (spec, timeout): Instructions = from_main_rank(channel)?;
        let worker = self.factories.worker(&spec, problem);
        thread::scope(|scope| {
            let mut local = spawn(scope, vec![worker], self.stack)
                .unwrap_or_else(|error| abort(channel, &error, 1));
            let served = pampac_mpi::serve(channel, &mut local, timeout, || interrupt.signal());
            served.unwrap_or_else(|lost| abort(channel, &lost, 1));
        });
        from_main_rank(channel).map(Curve::from_outline)
    }
}

/// A launcher whose MPI is not the one that pampac was built with gives each process a world of
/// its own.
pub(crate) fn another_mpi(launch: Launch) -> InputError {
    let message = format!("{} were started, but MPI sees only one", launch.describe());
    let help = "start with the mpirun of the MPI that pampac was built with, or `srun --mpi=pmix`";
    InputError::new(message, help)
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
        return Err(InputError::new(
            message,
            "build the same, whole problem on every rank",
        ));
    }
    Ok(())
}

fn abort_after(channel: &Channel, ending: &dyn std::fmt::Display, lost: &Lost, status: u8) -> ! {
    abort(
        channel,
        &format_args!("{ending}\n  all ranks are aborted, since {lost}"),
        status.max(1),
    )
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
