//! Traces the branches of a diagram, each as a run of its own.
//!
//! On threads, several run at once and share the workers. On processes or ranks, which serve one
//! run at a time, each branch has them all.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread;

use pampac_bifurcation::{Fingerprint, Form};
use pampac_workers::Factories;

use super::plan::{BranchStart, Plan, PlannedBranch, first_of_sibling};
use crate::report::diagram_html;
use crate::run::backend::{Backend, cannot_start};
use crate::run::interrupt::Interrupt;
use crate::run::observers::Observers;
use crate::run::placement::cores_of_this_machine;
use crate::run::prepare::RunInput;
use crate::run::start::Start;
use crate::store::diagram::DiagramFolder;
use crate::{
    Branch, Config, Corrector, Curve, Diagram, InputError, Origin, Point, Problem, Progress,
};

/// All that the run of one branch needs, beside the user's code. It can go to another thread.
struct BranchRun<'z> {
    config: Config,
    start: Start<'z>,
    /// The first point of a branch that this one may be a copy of.
    sibling_start: Option<Fingerprint>,
    /// The files of an old diagram, which its first point is to remove.
    superseded: Vec<PathBuf>,
}

impl<'z> BranchRun<'z> {
    fn into_input(self, mut observers: Observers<'_>) -> RunInput<'_, 'z> {
        let range = self.config.lambda.max - self.config.lambda.min;
        if let Some(sibling) = self.sibling_start {
            let is_copy =
                move |point: &Point, z: &[f64]| point.index == 0 && sibling.is_at(point, z, range);
            observers.conditions.push(Box::new(is_copy));
        }
        RunInput {
            config: self.config,
            start: self.start,
            observers,
            superseded: self.superseded,
        }
    }
}

pub(crate) fn trace_diagram(
    mut input: RunInput<'_, '_>,
    backend: &mut Backend<'_>,
    interrupt: &Arc<Interrupt>,
) -> Result<Diagram, InputError> {
    input.config.bifurcations = true;
    let (config, observers) = (&input.config, &mut input.observers);
    let at_once = match backend.has_threads() && !config.simulate && observers.conditions.is_empty()
    {
        true => config.workers.unwrap_or_else(cores_of_this_machine),
        false => 1,
    };
    let (mut folder, mut plan) = (None, Plan::new(config));
    let mut diagram = Diagram {
        branches: Vec::new(),
        is_exhausted: false,
        notes: Vec::new(),
        directory: config.output.directory.clone(),
    };
    backend.on_main_rank(|| {
        config.validate().map_err(|error| config.place(error))?;
        let open = |directory| DiagramFolder::open(directory, config);
        folder = diagram.directory.as_deref().map(open).transpose()?;
        Ok(())
    })?;
    if let Some(folder) = &folder {
        observers.warn(folder.lock.warning.as_slice());
    }
    loop {
        let batch;
        (batch, diagram.is_exhausted, diagram.notes) = backend.on_main_rank(|| {
            let batch = plan.next_batch(&diagram.branches, at_once);
            let is_exhausted = batch.as_ref().is_some_and(Vec::is_empty) && plan.is_exhausted();
            Ok((batch.unwrap_or_default(), is_exhausted, plan.notes.clone()))
        })?;
        let write = |folder: &DiagramFolder| folder.write(&diagram, batch.is_empty(), diagram_html);
        backend.on_main_rank(|| folder.iter().try_for_each(write))?;
        if batch.is_empty() {
            return Ok(diagram);
        }
        let mut runs = Vec::new();
        for planned in &batch {
            let (mut config, start) =
                branch_input(planned, config, &input.start, &diagram, backend);
            config.workers = (batch.len() > 1)
                .then(|| at_once / batch.len())
                .or(config.workers);
            let sibling_start = first_of_sibling(planned, &diagram.branches);
            let superseded = (folder.as_mut()).map_or(Vec::new(), DiagramFolder::take_superseded);
            runs.push(BranchRun {
                config,
                start,
                sibling_start,
                superseded,
            });
        }
        let curves = match <[_; 1]>::try_from(runs) {
            Ok([only]) => {
                vec![backend.run(only.into_input(observers.conditions_only()), interrupt)]
            }
            Err(several) => side_by_side(several, &mut backend.factories, interrupt),
        };
        for (planned, curve) in batch.into_iter().zip(curves) {
            let curve = curve?;
            // A first branch without a first point has left the folder to its old result.
            if diagram.branches.is_empty() && curve.directory.is_none() {
                (folder, diagram.directory) = (None, None);
            }
            let is_new = backend.on_main_rank(|| {
                let is_new = curve.outcome().is_from_outside()
                    || plan.accept(&planned, &curve, &diagram.branches);
                if let Some(folder) = folder.as_ref().filter(|_| !is_new) {
                    folder.discard(&planned.name)?;
                }
                Ok(is_new)
            })?;
            if is_new {
                let (name, parent) = (planned.name, planned.start.event().map(|at| at.0));
                let branch = Branch {
                    name,
                    parent,
                    curve,
                };
                if backend.is_main_rank() {
                    observers.warn(&branch.curve.warnings);
                    observers.tell(Progress::Branch { branch: &branch });
                }
                diagram.branches.push(branch);
            }
        }
    }
}

/// The config and the start of a branch, from those of its diagram.
fn branch_input<'z>(
    planned: &PlannedBranch,
    config: &Config,
    start: &Start<'z>,
    diagram: &Diagram,
    backend: &mut Backend<'_>,
) -> (Config, Start<'z>) {
    let (mut config, mut start) = (config.clone(), start.clone());
    let directory = diagram.directory.as_deref();
    config.output.directory = directory.map(|above| DiagramFolder::branch(above, &planned.name));
    match planned.start {
        BranchStart::Start(direction) => config.lambda.direction = direction,
        BranchStart::Event(parent, event, half) => {
            start = Start::at_event(&diagram.branches[parent].curve, event, half, &config)
        }
    }
    let form = match &start {
        Start::Switch(Ok(switch)) => Origin::form_of(Some(&switch.origin)),
        _ => Form::default(),
    };
    // A condition on what only orbits have is for the orbits.
    config.stop.when.retain(|condition| {
        let name = condition.parts().0.to_owned();
        let given = &mut backend.factories.problem;
        !form.lacks_monitor(&name) || given().monitor_names().contains(&name)
    });
    (config, start)
}

/// What the thread of a branch asks the user's factories for, which stay on their own thread.
enum Want<'a> {
    Problem(Sender<Box<dyn Problem + 'a>>),
    Corrector(Sender<Box<dyn Corrector + 'a>>),
}

fn ask<'a, T>(wants: &Sender<Want<'a>>, want: fn(Sender<T>) -> Want<'a>) -> T {
    let (sender, answer) = channel();
    let _ = wants.send(want(sender));
    answer.recv().expect("the factory has not panicked")
}

/// Traces each branch from a thread of its own.
fn side_by_side<'a>(
    runs: Vec<BranchRun<'_>>,
    factories: &mut Factories<'a>,
    interrupt: &Arc<Interrupt>,
) -> Vec<Result<Curve, InputError>> {
    let (wants, wanted) = channel::<Want<'a>>();
    let (has_corrector, stack) = (factories.corrector.is_some(), factories.stack);
    let trace = |run: BranchRun<'_>, wants| {
        let corrector = || -> Box<dyn Corrector + '_> { ask(&wants, Want::Corrector) };
        let factories = Factories {
            problem: Box::new(|| ask(&wants, Want::Problem)),
            corrector: has_corrector.then(|| Box::new(corrector) as _),
            stack,
        };
        Backend::new(factories).run(run.into_input(Observers::default()), interrupt)
    };
    thread::scope(|scope| {
        let spawn = |run| {
            // With one worker, this thread calls the problem itself.
            let (thread, wants) = (thread::Builder::new().stack_size(stack), wants.clone());
            let thread = thread.spawn_scoped(scope, move || trace(run, wants));
            thread.map_err(|error| cannot_start("thread", &error))
        };
        let threads: Vec<_> = runs.into_iter().map(spawn).collect();
        drop(wants);
        for want in wanted {
            match (want, &mut factories.corrector) {
                (Want::Problem(asker), _) => drop(asker.send((factories.problem)())),
                (Want::Corrector(asker), Some(new)) => drop(asker.send(new())),
                (Want::Corrector(_), None) => {}
            }
        }
        let results = threads
            .into_iter()
            .map(|thread| thread.map(|thread| thread.join()));
        results
            .map(|result| result?.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
