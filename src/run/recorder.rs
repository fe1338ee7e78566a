//! Keeps what a run finds: in the curve, in the run folder, and before the observers' eyes.

use std::io;
use std::path::PathBuf;

use pampac_tree::{Job, Reply, Segment, Solution};

use super::dispatch::Account;
use super::observers::Observers;
use super::setup::Setup;
use super::timeline::{JobTiming, Timeline};
use crate::result::outcome::Ending;
use crate::result::stability::{StabilityRecord, StabilityResult};
use crate::store::checkpoint::Checkpoint;
use crate::store::checkpointer::Checkpointer;
use crate::store::files::unwritable;
use crate::store::folder::Folder;
use crate::store::lock::Lock;
use crate::store::save_budget::SaveBudget;
use crate::store::state::State;
use crate::store::tables::spans::{Fate, Span};
use crate::{Curve, Event, EventKind, InputError, Outcome, Point, Progress, Statistics};

/// The least seconds from one rewriting of the tables to the next.
const REFRESH: f64 = 2.0;

pub(crate) struct Recorder<'a> {
    setup: Setup,
    curve: Curve,
    last: Option<Solution>,
    checkpointer: Option<Checkpointer>,
    observers: Observers<'a>,
    budget: SaveBudget,
    pub timeline: Timeline,
    /// The time of the run at which the tables are next brought up to the results for stability.
    next_refresh: f64,
    /// Until the run has begun, a folder that holds a run is left as it is.
    has_begun: bool,
}

impl<'a> Recorder<'a> {
    /// Opens the run folder if there is one, with the run in it if that is being resumed. A new
    /// run's first point removes the `superseded` files.
    pub fn open(
        setup: &Setup,
        saved: Option<(Lock, &Checkpoint)>,
        superseded: Vec<PathBuf>,
        observers: Observers<'a>,
    ) -> Result<Self, InputError> {
        let mut curve = Curve::new(setup.method.clone(), setup.monitor_names.clone());
        curve.origin.clone_from(&setup.origin);
        let mut last = None;
        let config = &setup.config;
        let folder = match (config.output.directory.as_deref(), saved) {
            (None, _) => None,
            (Some(directory), None) => {
                Some(Folder::create(directory, config, superseded, &mut curve)?)
            }
            (Some(directory), Some((lock, checkpoint))) => Some(match &checkpoint.progress {
                None => Folder::restart(directory, config, lock, &mut curve)?,
                Some((solution, _)) => {
                    (last, curve.statistics) =
                        (Some(solution.clone()), checkpoint.statistics.clone());
                    Folder::reopen(directory, config, lock, checkpoint.extents, &mut curve)?
                }
            }),
        };
        curve.warnings.clone_from(&setup.warnings);
        curve.warnings.extend(
            folder
                .iter()
                .filter_map(|folder| folder.lock.warning.clone()),
        );
        Ok(Self {
            setup: setup.clone(),
            budget: SaveBudget::new(setup.method.unknowns, curve.statistics.seconds),
            checkpointer: folder.map(|folder| Checkpointer::new(folder, setup)),
            curve,
            last,
            observers,
            timeline: Timeline::default(),
            next_refresh: REFRESH,
            has_begun: false,
        })
    }

    /// Marks the folder as running, and tells the observers.
    pub fn begin(&mut self) -> Result<(), InputError> {
        if let (Some(checkpointer), Some(directory)) =
            (&mut self.checkpointer, &self.setup.config.output.directory)
        {
            let begun = checkpointer.folder.begin(
                &self.setup.config,
                &self.curve,
                self.budget.durability(),
            );
            begun.map_err(|error| unwritable(directory, &error))?;
            // Rows are then never without a checkpoint, so a folder that has rows and none is not
            // mistaken for one whose run was killed at once.
            if self.last.is_none() {
                let saved = checkpointer.save(&mut self.curve.statistics, &mut self.budget);
                saved.map_err(|error| unwritable(directory, &error))?;
            }
        }
        self.has_begun = true;
        self.observers.warn(&self.curve.warnings);
        self.observers.tell(Progress::Started {
            method: &self.curve.method,
            monitor_names: &self.curve.monitor_names,
            resumed_from: self.curve.points.last(),
        });
        Ok(())
    }

    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    pub fn statistics(&self) -> &Statistics {
        &self.curve.statistics
    }

    pub fn last_z(&self) -> Option<&[f64]> {
        self.last.as_ref().map(|last| &last.z[..])
    }

    /// Notes that a job is handed to a worker now.
    pub fn timing(&self, job: &Job, worker: usize, account: Account) -> JobTiming {
        JobTiming::new(
            job,
            worker,
            account,
            self.setup.layout.lambda_index,
            &self.curve.statistics,
        )
    }

    /// Notes that its reply has come.
    pub fn stamp(&self, timing: &mut JobTiming) {
        timing.replied = Some(self.budget.seconds());
    }

    /// Books its cost.
    pub fn book(&mut self, timing: &JobTiming, reply: &Reply, is_cancelled: bool) {
        timing.book(reply, !is_cancelled, &mut self.curve.statistics);
        let is_simulated = self.curve.method.threads < self.curve.method.workers;
        self.timeline.add(timing, reply, is_cancelled, is_simulated);
    }

    /// Tells the observers of the cost so far.
    pub fn end_round(&mut self) {
        let statistics = &mut self.curve.statistics;
        statistics.seconds = self.budget.seconds();
        if self.has_begun {
            self.observers.tell(Progress::Round { statistics });
        }
    }

    /// Takes note of a state between two rounds, from which the run could be resumed.
    pub fn note_state(&mut self, state: &mut State) -> Result<(), Box<Ending>> {
        let (statistics, log) = (&mut self.curve.statistics, &mut state.log);
        log.failed
            .drain(..)
            .for_each(|id| self.timeline.decide(id, Fate::Failed));
        log.pruned
            .drain(..)
            .for_each(|id| self.timeline.decide(id, Fate::Pruned));
        let spans = self.timeline.take_decided();
        statistics.rejected_steps = log.rejected_steps;
        statistics.pruned_steps = log.pruned_steps;
        statistics.rejected_attempts = log.rejections.values().sum();
        statistics.rejections.clone_from(&log.rejections);
        let checkpointer = self.checkpointer.as_mut().zip(self.last.clone());
        written(checkpointer.map(|(checkpointer, last)| {
            checkpointer.folder.write_spans(&spans)?;
            checkpointer.note_state((last, state.clone()), statistics, &mut self.budget)
        }))
    }

    /// The reply that this job had before the run was resumed, if it was saved.
    pub fn recall(&mut self, job: &Job, seed: u64) -> Option<Reply> {
        self.checkpointer.as_mut()?.folder.journal.recall(job, seed)
    }

    /// Saves a reply that no checkpoint will hold for a while.
    pub fn keep_reply(&mut self, job: &Job, seed: u64, reply: &Reply) -> Result<(), Box<Ending>> {
        let (checkpointer, statistics) = (
            self.checkpointer.as_mut().filter(|_| self.has_begun),
            &mut self.curve.statistics,
        );
        written(checkpointer.map(|checkpointer| {
            checkpointer.keep_reply((job, seed), reply, statistics, &mut self.budget)
        }))
    }

    /// Appends a point to the curve. If the folder cannot take it, it is kept in memory.
    pub fn point(&mut self, solution: Solution) -> Result<(), Box<Ending>> {
        let before = self.last.as_ref().zip(self.curve.points.last());
        let point = Point {
            index: self.curve.points.len(),
            arclength: before.map_or(0.0, |(last, point)| {
                point.arclength + Segment::new(last, &solution, &self.setup.rules).length()
            }),
            lambda: self.setup.lambda(&solution.z),
            residual: solution.residual,
            iterations: solution.iterations,
            step: solution.step,
            monitors: solution.monitors.clone(),
        };
        let (folder, durability) = (
            self.checkpointer
                .as_mut()
                .map(|checkpointer| &mut checkpointer.folder),
            self.budget.durability(),
        );
        let result = folder.map(|folder| folder.write_point(&point, &solution.z, durability));
        if matches!(result, Some(Ok(()))) {
            self.curve
                .directory
                .clone_from(&self.setup.config.output.directory);
        } else {
            self.curve.in_memory.push(solution.z.clone());
        }
        self.observers.tell(Progress::Point {
            point: &point,
            z: &solution.z,
        });
        self.curve.points.push(point);
        self.last = Some(solution);
        written(result)
    }

    /// Records an event at the latest point.
    pub fn event(&mut self, kind: EventKind) -> Result<(), Box<Ending>> {
        let Some((point, last)) = self.curve.points.last().zip(self.last.as_ref()) else {
            return Ok(());
        };
        let event = Event::at(kind, point);
        let result = (self.checkpointer.as_mut())
            .map(|checkpointer| checkpointer.folder.write_event(&event, &last.z));
        self.observers.tell(Progress::Event {
            event: &event,
            z: &last.z,
        });
        self.curve.events.push(event);
        written(result)
    }

    /// Records the result of a study, which has taken a worker so many seconds.
    pub fn stability_job(
        &mut self,
        record: StabilityRecord,
        worker: usize,
        seconds: f64,
    ) -> Result<(), Box<Ending>> {
        let (index, end, is_spectrum) = (
            record.point,
            self.budget.seconds(),
            matches!(record.result, StabilityResult::Spectrum(_)),
        );
        // Simulated workers have another clock.
        if self.curve.method.threads >= self.curve.method.workers {
            self.timeline.add_decided(Span {
                worker,
                start: end - seconds,
                end,
                fate: Fate::Stability,
                lambda: self.curve.points[index].lambda,
            });
        }
        let result = self
            .checkpointer
            .as_ref()
            .map(|checkpointer| checkpointer.folder.write_stability(&record));
        let added = self.curve.learn(record);
        for event in &self.curve.events[added] {
            let z = event.vectors.as_ref().map_or(&[][..], |vectors| &vectors.z);
            self.observers.tell(Progress::Event { event, z });
        }
        if let Some(spectrum) = self.curve.spectrum(index).filter(|_| is_spectrum) {
            self.observers.tell(Progress::Spectrum {
                point: &self.curve.points[index],
                spectrum,
            });
        }
        written(result)?;
        if end < self.next_refresh {
            return Ok(());
        }
        let result = self.checkpointer.as_mut().map(|checkpointer| {
            checkpointer
                .folder
                .refresh(&self.curve, self.budget.durability())
        });
        self.next_refresh = end + REFRESH.max(30.0 * (self.budget.seconds() - end));
        written(result)
    }

    /// Writes the latest state to disk, whatever that costs.
    pub fn checkpoint(&mut self) -> Result<(), Box<Ending>> {
        written(
            self.checkpointer.as_mut().map(|checkpointer| {
                checkpointer.save(&mut self.curve.statistics, &mut self.budget)
            }),
        )
    }

    /// Saves the picture of the tree that the coming round works on.
    pub fn tree(&self, graphviz: &str) -> Result<(), Box<Ending>> {
        let round = self.curve.statistics.rounds + 1;
        written(
            self.checkpointer
                .as_ref()
                .map(|checkpointer| checkpointer.folder.write_tree(round, graphviz)),
        )
    }

    /// The reason to stop that the latest point gives, if it gives one.
    pub fn goal_met(&mut self) -> Option<Ending> {
        let (point, last) = self.curve.points.last().zip(self.last.as_ref())?;
        self.observers.goal_met(point, &last.z, &self.setup)
    }

    /// Whether the folder's summary has this outcome.
    pub fn summary_says(&self, outcome: Outcome) -> bool {
        self.checkpointer
            .as_ref()
            .and_then(|checkpointer| checkpointer.folder.read_outcome())
            == Some(outcome)
    }

    /// Writes the last checkpoint.
    pub fn save(&mut self, ending: &mut Ending) {
        if let Some(checkpointer) = self.checkpointer.as_mut().filter(|_| self.has_begun) {
            self.timeline.close();
            // The checkpoint matters, and its failure is the one to report.
            let _ = checkpointer
                .folder
                .write_spans(&self.timeline.take_decided());
            let result = checkpointer
                .folder
                .refresh(&self.curve, self.budget.durability());
            report_failure(result, "the tables", ending);
            let result =
                checkpointer.close(ending.outcome, &mut self.curve.statistics, &mut self.budget);
            report_failure(result, "the last checkpoint", ending);
        }
    }

    /// Writes the report and the summary, and gives up the curve.
    pub fn close(mut self, ending: Ending) -> Curve {
        self.curve.ending = ending;
        if self.has_begun {
            self.curve.statistics.seconds = self.budget.seconds();
            let folder = self
                .checkpointer
                .as_ref()
                .map(|checkpointer| &checkpointer.folder);
            if folder.is_some_and(Folder::holds_old_result) {
                self.curve
                    .ending
                    .notes
                    .push("nothing was replaced: the folder still has its old result, and --resume would go on with that".into());
            } else if let Some(folder) = folder {
                let result = folder.write_report(&crate::report::html(&[&self.curve]));
                report_failure(result, "the report", &mut self.curve.ending);
                report_failure(
                    folder.write_summary(&self.curve, self.budget.durability()),
                    "the summary",
                    &mut self.curve.ending,
                );
            }
        }
        self.curve
    }
}

/// The result of a write, if the run has a folder to write to.
fn written(result: Option<io::Result<()>>) -> Result<(), Box<Ending>> {
    result
        .unwrap_or(Ok(()))
        .map_err(|error| Box::new(output_failed(&error)))
}

/// A failure to write at the very end spoils a success, and is a note to any other ending.
fn report_failure(result: io::Result<()>, what: &str, ending: &mut Ending) {
    match result {
        Err(error) if ending.outcome.reached_goal() => *ending = output_failed(&error),
        Err(error) if ending.outcome != Outcome::OutputFailed => {
            ending
                .notes
                .push(format!("{what} could not be written: {error}"));
        }
        _ => {}
    }
}

pub(crate) fn output_failed(error: &io::Error) -> Ending {
    Ending::new(
        Outcome::OutputFailed,
        format!("cannot write the run folder: {error}"),
    )
    .with_help("free some space on its disk, and check its permissions")
}
