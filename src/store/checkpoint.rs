//! What a checkpoint holds, and whether a run may go on from it.

use std::path::Path;

use pampac_format::{Stored, stored_struct, v1};
use pampac_tree::Solution;

use super::folder::{Extents, Folder};
use super::lock::Lock;
use super::state::State;
use crate::config::{Convergence, SchedulerChoice};
use crate::run::setup::{Setup, Units};
use crate::{Config, InputError, Layout, Origin, Outcome, Problem, Statistics};

/// All that a run needs to go on, beside the rows in its folder.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub layout: Layout,
    pub monitor_names: Vec<String>,
    pub origin: Option<Origin>,
    pub units: Units,
    /// A hash of the weights of the arclength metric.
    pub metric: u64,
    pub scheduler: SchedulerChoice,
    pub convergence: Convergence,
    /// How the run ended, or `Running`.
    pub outcome: Outcome,
    pub statistics: Statistics,
    /// How far the tables of points and events reach.
    pub extents: Extents,
    /// The last row of the curve, and the state of the run; `None` until there is a first point.
    pub progress: Option<(Solution, State)>,
}

stored_struct!(Checkpoint => v1::Checkpoint {
    layout, monitor_names, origin, units, metric, scheduler, convergence, outcome, statistics, extents,
    progress,
});

/// The checkpoint of a run that is to be resumed, and the lock on its folder.
pub(crate) struct Saved {
    pub lock: Lock,
    pub checkpoint: Checkpoint,
}

impl Saved {
    /// The saved run that the config asks to go on with, if there is one.
    pub fn find(config: &Config) -> Result<Option<Self>, InputError> {
        if !config.output.resume {
            return Ok(None);
        }
        let directory = config.output.directory.as_deref().ok_or_else(|| {
            InputError::new(
                "there is no run folder to resume from",
                "set output.directory",
            )
            .at_key("output.resume")
        })?;
        let Some((lock, checkpoint)) = Folder::read_checkpoint(directory)? else {
            return Ok(None);
        };
        let checkpoint = Checkpoint::restore(checkpoint);
        Ok(Some(Self { lock, checkpoint }))
    }
}

impl Checkpoint {
    /// Refuses another problem, another branch, or a range that the run has left.
    pub fn check(
        &self,
        problem: &dyn Problem,
        origin: Option<&Origin>,
        config: &Config,
    ) -> Result<(), InputError> {
        let directory = config.output.directory.as_deref().unwrap_or(Path::new(""));
        let event = |origin: &Origin| (origin.kind, origin.lambda, origin.side);
        if self.progress.is_some() && self.origin.as_ref().map(event) != origin.map(event) {
            return Err(another_problem(
                "it has not left this event on this side",
                directory,
            ));
        }
        self.check_problem(problem, directory)?;
        self.check_range(config)
    }

    fn check_problem(&self, problem: &dyn Problem, directory: &Path) -> Result<(), InputError> {
        let (theirs, ours) = (self.layout, Layout::of(problem));
        let difference = if theirs.unknowns() != ours.unknowns() {
            format!(
                "it has {} unknowns, and this one {}",
                theirs.unknowns(),
                ours.unknowns()
            )
        } else if theirs != ours {
            "its symmetries, or the place of λ in z, are not the same".into()
        } else if self.monitor_names != problem.monitor_names() {
            format!("its monitors are {:?}", self.monitor_names)
        } else {
            return Ok(());
        };
        Err(another_problem(&difference, directory))
    }

    fn check_range(&self, config: &Config) -> Result<(), InputError> {
        let points = self
            .progress
            .iter()
            .flat_map(|(last, state)| state.unwritten().chain([last]));
        let mut lambdas = points.map(|point| point.z[self.layout.lambda_index]);
        let range = config.lambda.min..=config.lambda.max;
        lambdas
            .find(|lambda| !range.contains(lambda))
            .map_or(Ok(()), |lambda| {
                let message =
                    format!("the run to resume has come to λ = {lambda:?}, outside this range");
                Err(
                    InputError::new(message, "keep the range that it had, or widen it")
                        .at_key("lambda"),
                )
            })
    }

    /// Arclengths and steps of two metrics cannot be mixed in one curve.
    pub fn check_metric(&self, setup: &Setup) -> Result<(), InputError> {
        if self.progress.is_none() || self.metric == setup.metric_hash {
            return Ok(());
        }
        let help = "keep lambda.scale and the problem's scales as they were, and give step.initial \
                    or step.max only if the run did; its folder has config-as-run.ron";
        Err(
            InputError::new("the run to resume measures arclength differently", help)
                .at_key("step"),
        )
    }
}

pub(crate) fn another_problem(difference: &str, directory: &Path) -> InputError {
    let message = format!("the checkpoint here is of another problem: {difference}");
    InputError::new(
        message,
        "resume it with its own problem, or choose another folder",
    )
    .in_file(directory)
}
