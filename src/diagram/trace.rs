//! Traces the branches of a diagram, each as a run of its own.
//!
//! Several run at once, and share the workers.

use std::sync::Arc;

use pampac_bifurcation::Form;
use pampac_core::spread;

use super::detached;
use super::plan::{BranchStart, Plan, PlannedBranch, first_of_sibling};
use crate::report::{Page, diagram_html};
use crate::run::backend::{Backend, Detached};
use crate::run::interrupt::Interrupt;
use crate::run::locus::LocusStart;
use crate::run::prepare::RunInput;
use crate::run::spread::refusal;
use crate::run::start::Start;
use crate::store::diagram::DiagramFolder;
use crate::{Branch, Config, Diagram, EventKind, InputError, Origin, Progress};

pub(crate) fn trace_diagram(
    mut input: RunInput<'_, '_>,
    backend: &mut Backend<'_>,
    interrupt: &Arc<Interrupt>,
) -> Result<Diagram, InputError> {
    input.config.bifurcations |= !matches!(input.start, Start::Locus(_));

    let kinds = &mut input.config.diagram.kinds;
    let lacks_orbits = spread::is_spread()
        && kinds.contains(&EventKind::Hopf)
        && (backend.factories.problem)().time_step().is_none();
    kinds.retain(|&kind| !lacks_orbits || kind != EventKind::Hopf);
    let (config, observers) = (&input.config, &mut input.observers);
    // A condition has to stay on this thread.
    let at_once = match !config.simulate && observers.conditions.is_empty() {
        true => backend.workers(config)?,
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
        if spread::is_spread() && !config.diagram.detached.is_empty() {
            return Err(refusal("be searched for detached branches"));
        }
        if let Start::Locus(Err(error)) = &input.start {
            return Err(config.place(error.clone()));
        }
        spread::agree(spread::locally(|| input.guides.load(config)))?;
        let open = |directory| DiagramFolder::open(directory, config);
        folder = spread::first_rank_does(|| diagram.directory.as_deref().map(open).transpose())?
            .flatten();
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
        let has_hopf = |branch: &Branch| {
            branch
                .curve
                .events
                .iter()
                .any(|event| event.kind == EventKind::Hopf)
        };
        if lacks_orbits && diagram.branches.iter().any(has_hopf) {
            let note = "no switch was made at the Hopf points, since the orbits of a problem that is spread over ranks need a time-stepper";
            diagram.notes.push(note.into());
        }
        let page = if batch.is_empty() {
            Page::Final
        } else {
            Page::Live
        };
        backend.on_main_rank(|| {
            // The page has sums over x, which take all ranks of a spread problem.
            let report = diagram
                .directory
                .as_ref()
                .map(|_| diagram_html(&diagram, page));
            let write = |(folder, report): (&DiagramFolder, String)| {
                folder.write(&diagram, batch.is_empty(), report)
            };
            spread::first_rank_does(|| folder.as_ref().zip(report).map_or(Ok(()), write))
        })?;
        if batch.is_empty() {
            return Ok(diagram);
        }
        let mut runs = Vec::new();
        for planned in &batch {
            let (config, start) = branch_input(planned, config, &input.start, &diagram, backend);

            let sibling_start = first_of_sibling(planned, &diagram.branches);
            let superseded = (folder.as_mut()).map_or(Vec::new(), DiagramFolder::take_superseded);
            runs.push(Detached {
                guides: input.guides.clone(),
                cores: (batch.len() > 1).then(|| at_once / batch.len()),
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
            Err(several) => backend.run_several(several, interrupt),
        };
        for (planned, curve) in batch.into_iter().zip(curves) {
            let curve = curve.map_err(|error| config.place(error))?;
            if let BranchStart::Search(_) = planned.start {
                plan.consider(curve);
                continue;
            }
            // A first branch without a first point has left the folder to its old result.
            if diagram.branches.is_empty() && curve.directory.is_none() {
                (folder, diagram.directory) = (None, None);
            }
            let is_new = backend.on_main_rank(|| {
                let is_new = curve.outcome().is_from_outside()
                    || plan.accept(&planned, &curve, &diagram.branches);
                spread::first_rank_does(|| {
                    folder
                        .iter()
                        .filter(|_| !is_new)
                        .try_for_each(|folder| folder.discard(&planned.name))
                })?;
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
        BranchStart::Found(_, direction) => {
            (config.lambda.direction, start) = (
                Some(direction),
                Start::Whole(planned.point.clone().unwrap_or_default().into()),
            );
        }
        BranchStart::Search(value) => {
            let range = config.lambda.max - config.lambda.min;
            start = Start::Search(
                detached::search(value, &config.diagram.detached, &diagram.branches, range).into(),
            );
            (
                config.output.directory,
                config.output.resume,
                config.output.overwrite,
            ) = (None, false, false);
            (
                config.bifurcations,
                config.lambda.direction,
                config.stop.max_points,
            ) = (false, None, Some(1));
        }
        BranchStart::Event(parent, event, half) => {
            let from = &diagram.branches[parent].curve;
            start = match from.form.locus {
                Some(_) => Start::Locus(LocusStart::born_at(from, event, &config).map(Box::new)),
                None => Start::at_event(from, event, half, &config),
            }
        }
    }
    let form = match &start {
        Start::Switch(Ok(switch)) => Origin::form_of(Some(&switch.origin)),
        Start::Locus(Ok(start)) => start.form,
        _ => Form::default(),
    };
    if form == Form::default() {
        let further = config
            .diagram
            .detached
            .iter()
            .filter(|value| !config.lambda.targets.contains(value));
        config.lambda.targets =
            [config.lambda.targets.clone(), further.copied().collect()].concat();
    }
    // A condition on what only orbits have is for the orbits.
    config.stop.when.retain(|condition| {
        let name = condition.parts().0.to_owned();
        let given = &mut backend.factories.problem;
        !form.lacks_monitor(&name) || given().monitor_names().contains(&name)
    });
    (config, start)
}
