//! A run on MPI ranks.
//!
//! Every rank makes the same call. Rank 0 checks the input and shares the verdict, so that all go
//! ahead or none. It conducts the run while the others serve, and shares the result.

use std::thread;
use std::time::Duration;

use pampac_mpi::{Link, Lost, Ranks};
use serde::{Deserialize, Serialize};

use crate::launch::Launch;
use crate::main_rank::{from_main_rank, out_of_step};
use crate::run::interrupt::Alarm;
use crate::run::memory;
use crate::run::placement::{Host, Placement};
use crate::run::prepare::{Prepared, Start, spawn};
use crate::run::worker_spec::Equipment;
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
type Briefing = (Equipment, Duration);

impl<'a> Run<'a> {
    pub(crate) fn run_on_ranks(
        mut self,
        link: &Link,
        start: Start<'_>,
        alarm: &Alarm,
    ) -> Result<Curve, InputError> {
        let _guard = AbortOnPanic(link);
        let problem = (self.factories.problem)();
        let member = Member {
            layout: Layout::of(&*problem),
            monitors: problem.monitor_names(),
            host: Host {
                limits: memory::limits_of_this_process(),
                allows_threads: link.allows_threads(),
            },
        };
        let others = link.gather(&member).map_err(out_of_step);
        if link.rank() != 0 {
            return self.follow(link, problem, alarm);
        }
        let prepared = others.and_then(|others| {
            check_agreement(&member, &others)?;
            let hosts = [member].into_iter().chain(others).map(|member| member.host);
            self.prepare(&*problem, start, Placement::Ranks(hosts.collect()))
        });
        let briefing = prepared
            .as_ref()
            .map(|run| (run.setup.equipment.clone(), self.timeout()));
        link.share(&briefing);
        let result = self.lead(link, problem, prepared?, alarm);
        link.share(&result.as_ref().map(Curve::outline));
        result
    }

    fn timeout(&self) -> Duration {
        Duration::try_from_secs_f64(self.config.mpi.timeout).unwrap_or(Duration::MAX)
    }

    fn lead(
        &mut self,
        link: &Link,
        problem: Box<dyn Problem + 'a>,
        prepared: Prepared<'a, '_>,
        alarm: &Alarm,
    ) -> Result<Curve, InputError> {
        let works = !self.config.mpi.dedicated_master;
        let worker = works.then(|| self.factories.worker(&prepared.setup.equipment, problem));
        thread::scope(|scope| {
            // Inside the scope, so that a panic does not first wait for the worker's job.
            let _guard = AbortOnPanic(link);
            let local = worker
                .map(|worker| spawn(scope, vec![worker], self.stack))
                .transpose();
            let local = local.unwrap_or_else(|error| abort(link, &error, 1));
            let mut ranks = Ranks::new(link, local, self.timeout(), |signal| alarm.catch(signal));
            let result = self.conduct(prepared, &mut ranks, alarm);
            // All is saved by now. A rank that is stuck must not keep the others, and the
            // allocation, waiting.
            match (ranks.await_closed(GRACE), &result) {
                (Ok(()), _) => result,
                (Err(lost), Ok(curve)) => abort_after(link, curve, &lost, curve.exit_status()),
                (Err(lost), Err(error)) => abort_after(link, error, &lost, 2),
            }
        })
    }

    fn follow(
        &mut self,
        link: &Link,
        problem: Box<dyn Problem + 'a>,
        alarm: &Alarm,
    ) -> Result<Curve, InputError> {
        let (equipment, timeout): Briefing = from_main_rank(link)?;
        let worker = self.factories.worker(&equipment, problem);
        thread::scope(|scope| {
            let mut local = spawn(scope, vec![worker], self.stack)
                .unwrap_or_else(|error| abort(link, &error, 1));
            let served = pampac_mpi::serve(link, &mut local, timeout, || alarm.signal());
            served.unwrap_or_else(|lost| abort(link, &lost, 1));
        });
        from_main_rank(link).map(Curve::from_outline)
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

fn abort_after(link: &Link, ending: &dyn std::fmt::Display, lost: &Lost, status: u8) -> ! {
    abort(
        link,
        &format_args!("{ending}\n  all ranks are aborted, since {lost}"),
        status.max(1),
    )
}

/// Ends every rank. The caller will not see an error, so it is printed here.
fn abort(link: &Link, why: &dyn std::fmt::Display, status: u8) -> ! {
    eprintln!("error: {why}");
    link.abort(status.into())
}

/// A panic outside a job, as in an observer, would leave the other ranks waiting.
struct AbortOnPanic<'l>(&'l Link);

impl Drop for AbortOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            abort(self.0, &format_args!("rank {} panicked", self.0.rank()), 1);
        }
    }
}
