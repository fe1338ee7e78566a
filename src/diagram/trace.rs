//! Traces the branches of a diagram, each as a run of its own.
//!
//! On threads, several run at once and share the workers. On processes or ranks, which serve one
//! run at a time, each branch has them all.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread;

use pampac_orbits::ORBIT_MONITORS;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::plan::{BranchStart, Plan, PlannedBranch};
use crate::bifurcation::fingerprint::Fingerprint;
use crate::bifurcation::origin::Form;
use crate::bifurcation::switching::Switch;
use crate::launch::Launch;
use crate::run::interrupt::Interrupt;
use crate::run::prepare::{Start, cannot_start};
use crate::run::worker_spec::Factories;
use crate::store::diagram::DiagramFolder;
use crate::{Branch, Config, Corrector, Curve, Diagram, InputError, Problem, Progress, Run};

/// All that the run of one branch needs, beside the user's code.
struct BranchRun<'z> {
    config: Config,
    start: Start<'z>,
    /// The first point of a branch that this one may be a copy of.
    sibling_start: Option<Fingerprint>,
    /// The files of an old diagram, which its first point is to remove.
    superseded: Vec<PathBuf>,
}

/// What the thread of a branch asks the user's factories for, which stay on their own thread.
enum Want<'a> {
    Problem(Sender<Box<dyn Problem + 'a>>),
    Corrector(Sender<Box<dyn Corrector + 'a>>),
}

impl<'a> Run<'a> {
    pub(crate) fn trace_diagram(
        &mut self,
        start: Start<'_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Diagram, InputError> {
        let (directory, at_once) = (self.config.output.directory.clone(), self.at_once());
        let (mut folder, mut plan) = (None, Plan::new(&self.config));
        self.on_main_rank(|| {
            self.config
                .validate()
                .map_err(|error| self.config.place(error))?;
            folder = directory
                .as_deref()
                .map(|directory| DiagramFolder::open(directory, &self.config))
                .transpose()?;
            Ok(())
        })?;
        if let Some(folder) = &folder {
            self.observers.warn(folder.lock.warning.as_slice());
        }
        let mut diagram = Diagram {
            branches: Vec::new(),
            is_exhausted: false,
            notes: Vec::new(),
            directory,
        };
        loop {
            let was_cut_off = diagram
                .branches
                .iter()
                .any(|branch| branch.curve.outcome().is_from_outside());
            let batch: Vec<PlannedBranch>;
            (batch, diagram.is_exhausted, diagram.notes) = self.on_main_rank(|| {
                let batch = if was_cut_off {
                    Vec::new()
                } else {
                    plan.next_batch(&diagram.branches, at_once)
                };
                let is_exhausted = !was_cut_off && batch.is_empty() && plan.is_exhausted();
                Ok((batch, is_exhausted, plan.notes.clone()))
            })?;
            self.on_main_rank(|| {
                (folder.iter()).try_for_each(|folder| folder.write(&diagram, batch.is_empty()))
            })?;
            if batch.is_empty() {
                return Ok(diagram);
            }
            let mut branch_runs = Vec::new();
            for planned in &batch {
                let workers = (batch.len() > 1).then(|| at_once / batch.len());
                branch_runs.push(BranchRun {
                    superseded: folder
                        .as_mut()
                        .map_or(Vec::new(), DiagramFolder::take_superseded),
                    ..self.branch_run(planned, start.clone(), workers, (&plan, &diagram))
                });
            }
            for (planned, curve) in batch
                .into_iter()
                .zip(self.trace_all(branch_runs, interrupt))
            {
                let curve = curve?;
                // A first branch without a first point has left the folder to its old result.
                if diagram.branches.is_empty() && curve.directory.is_none() {
                    (folder, diagram.directory) = (None, None);
                }
                let is_new = self.on_main_rank(|| {
                    let is_new = curve.outcome().is_from_outside()
                        || plan.accept(&planned, &curve, &diagram.branches);
                    folder
                        .iter()
                        .filter(|_| !is_new)
                        .try_for_each(|folder| folder.discard(&planned.name))
                        .map(|()| is_new)
                })?;
                if is_new {
                    let parent = match planned.start {
                        BranchStart::Event { parent, .. } => Some(parent),
                        BranchStart::Start(_) => None,
                    };
                    let branch = Branch {
                        name: planned.name,
                        parent,
                        curve,
                    };
                    if self.is_main_rank() {
                        self.observers.warn(&branch.curve.warnings);
                        self.observers.tell(Progress::Branch { branch: &branch });
                    }
                    diagram.branches.push(branch);
                }
            }
        }
    }

    /// How many branches may be traced at once.
    fn at_once(&self) -> usize {
        #[cfg(unix)]
        if self.launcher.is_some() {
            return 1;
        }
        #[cfg(feature = "mpi")]
        if self.channel.is_some() {
            return 1;
        }
        if self.config.simulate
            || Launch::detect().is_some()
            || !self.observers.conditions.is_empty()
        {
            return 1;
        }
        self.config
            .workers
            .unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from))
    }

    fn branch_run<'z>(
        &mut self,
        planned: &PlannedBranch,
        start: Start<'z>,
        workers: Option<usize>,
        (plan, diagram): (&Plan, &Diagram),
    ) -> BranchRun<'z> {
        let mut config = self.config.clone();
        (config.bifurcations, config.workers) = (true, workers.or(config.workers));
        config.output.directory = diagram
            .directory
            .as_deref()
            .map(|directory| DiagramFolder::branch(directory, &planned.name));
        let mut form = Form::default();
        let start = match planned.start {
            BranchStart::Start(direction) => {
                config.lambda.direction = direction;
                start
            }
            BranchStart::Event {
                parent,
                event,
                side,
            } => {
                let switch = Switch::new(&diagram.branches[parent].curve, event, side, &config);
                form = switch.as_ref().map_or(form, |switch| switch.origin.form);
                Start::Switch(switch.map(Box::new))
            }
        };
        // A condition on what only orbits have is for the orbits.
        if form.orbit.is_none() && !config.stop.when.is_empty() {
            let names = (self.factories.problem)().monitor_names();
            config.stop.when.retain(|condition| {
                let name = condition.parts().0;
                !ORBIT_MONITORS.contains(&name) || names.iter().any(|known| known == name)
            });
        }
        BranchRun {
            config,
            start,
            sibling_start: plan.sibling_start(planned, &diagram.branches),
            superseded: Vec::new(),
        }
    }

    fn trace_all<'z>(
        &mut self,
        branch_runs: Vec<BranchRun<'z>>,
        interrupt: &Arc<Interrupt>,
    ) -> Vec<Result<Curve, InputError>> {
        let branch_runs = match <[_; 1]>::try_from(branch_runs) {
            Ok([only]) => return vec![self.lend().trace_branch(only, interrupt)],
            Err(several) => several,
        };
        let ((wants, wanted), has_corrector) = (channel(), self.factories.corrector.is_some());
        let stack = self.stack;
        thread::scope(|scope| {
            let spawn = |branch_run: BranchRun<'z>| {
                let wants: Sender<Want<'a>> = wants.clone();
                // With one worker, this thread calls the problem itself.
                let thread = thread::Builder::new().stack_size(stack);
                thread.spawn_scoped(scope, move || {
                    let factories = Factories {
                        problem: Box::new(|| ask(&wants, Want::Problem)),
                        corrector: has_corrector.then(|| {
                            Box::new(|| -> Box<dyn Corrector + '_> { ask(&wants, Want::Corrector) })
                                as _
                        }),
                    };
                    let run = Run::with_factories(factories, &branch_run.config).stack(stack);
                    run.trace_branch(branch_run, interrupt)
                })
            };
            let at_once: Vec<_> = branch_runs.into_iter().map(spawn).collect();
            drop(wants);
            for want in wanted {
                match (want, &mut self.factories.corrector) {
                    (Want::Problem(thread), _) => drop(thread.send((self.factories.problem)())),
                    (Want::Corrector(thread), new) => {
                        new.iter_mut().for_each(|new| drop(thread.send(new())))
                    }
                }
            }
            at_once
                .into_iter()
                .map(|thread| {
                    thread
                        .map_err(|error| cannot_start("thread", &error))?
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }

    /// A run with this one's problem, workers and stopping conditions.
    fn lend(&mut self) -> Run<'_> {
        let Factories { problem, corrector } = &mut self.factories;
        let factories = Factories {
            problem: Box::new(|| problem()),
            corrector: corrector
                .as_mut()
                .map(|new| Box::new(|| -> Box<dyn Corrector + '_> { new() }) as _),
        };
        let mut run = Run::with_factories(factories, &self.config).stack(self.stack);
        for condition in &mut self.observers.conditions {
            run = run.stop_when(condition);
        }
        #[cfg(unix)]
        if let Some(launcher) = &mut self.launcher {
            run = run.on_processes(&mut **launcher);
        }
        #[cfg(feature = "mpi")]
        run.channel.clone_from(&self.channel);
        run
    }

    fn trace_branch(
        mut self,
        BranchRun {
            config,
            start,
            sibling_start,
            superseded,
        }: BranchRun<'_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        let range = config.lambda.max - config.lambda.min;
        (self.config, self.superseded) = (config, superseded);
        if let Some(sibling_start) = sibling_start {
            self = self.stop_when(move |point, z| {
                point.index == 0 && sibling_start.is_at(point, z, range)
            });
        }
        self.run_as_launched(start, interrupt)
    }

    fn is_main_rank(&self) -> bool {
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return channel.rank() == 0;
        }
        crate::is_main_rank()
    }

    /// Has rank 0 make a decision, and gives it to all ranks.
    fn on_main_rank<T: Serialize + DeserializeOwned>(
        &self,
        decide: impl FnOnce() -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        #[cfg(feature = "mpi")]
        if let Some(channel) = &self.channel {
            return crate::main_rank::on_main_rank_of(channel, decide);
        }
        #[cfg(not(feature = "mpi"))]
        crate::main_rank::refuse_ranks()?;
        crate::main_rank::read_on_main_rank(decide)
    }
}

fn ask<'a, T>(wants: &Sender<Want<'a>>, want: fn(Sender<T>) -> Want<'a>) -> T {
    let (thread, answer) = channel();
    let _ = wants.send(want(thread));
    answer.recv().expect("the factory has not panicked")
}
