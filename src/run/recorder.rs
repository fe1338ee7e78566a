//! Keeps what a run finds: in the curve, in the run folder, and before the observers' eyes.

use std::io;
use std::time::Instant;

use pampac_tree::{Ledger, Reply, Segment, Solution};

use super::crew::Account;
use super::setup::Setup;
use crate::config::Condition;
use crate::folder::Folder;
use crate::outcome::Ending;
use crate::{Curve, Event, EventKind, InputError, Outcome, Point, Progress, Statistics};

pub(super) type Observer<'a> = Box<dyn FnMut(Progress<'_>) + 'a>;
pub(super) type StopCondition<'a> = Box<dyn FnMut(&Point, &[f64]) -> bool + 'a>;

pub(super) struct Recorder<'a> {
    curve: Curve,
    folder: Option<Folder>,
    last: Option<Solution>,
    observers: Vec<Observer<'a>>,
    conditions: Vec<StopCondition<'a>>,
    began: Instant,
}

impl<'a> Recorder<'a> {
    pub fn open(
        setup: &Setup,
        observers: Vec<Observer<'a>>,
        conditions: Vec<StopCondition<'a>>,
    ) -> Result<Self, InputError> {
        let mut curve = Curve {
            points: Vec::new(),
            events: Vec::new(),
            monitor_names: setup.monitor_names.clone(),
            on_disk: None,
            in_memory: Vec::new(),
            directory: None,
            method: setup.method.clone(),
            statistics: Statistics::default(),
            ending: Ending::new(Outcome::Running, "the run has not ended, or was killed"),
        };
        let directory = setup.config.output.directory.as_deref();
        let folder =
            directory.map(|directory| Folder::create(directory, &setup.config, &mut curve));
        let folder = folder.transpose()?;
        let began = Instant::now();
        let mut recorder = Self {
            curve,
            folder,
            last: None,
            observers,
            conditions,
            began,
        };
        let (method, monitor_names) = (&setup.method, &setup.monitor_names[..]);
        tell(
            &mut recorder.observers,
            Progress::Started {
                method,
                monitor_names,
            },
        );
        Ok(recorder)
    }

    pub fn statistics(&self) -> &Statistics {
        &self.curve.statistics
    }

    pub fn last_z(&self) -> Option<&[f64]> {
        self.last.as_ref().map(|last| &last.z[..])
    }

    /// Books the cost of a round.
    pub fn book(&mut self, replies: &[Reply], account: Account) {
        let statistics = &mut self.curve.statistics;
        let work = match account {
            Account::Schedule => {
                let steps = replies.iter().map(|reply| reply.work.corrector_steps);
                statistics.rounds += steps.max().unwrap_or(0);
                &mut statistics.work
            }
            Account::Start => &mut statistics.start_work,
            Account::Landing => &mut statistics.landing_work,
            Account::Events => &mut statistics.event_work,
        };
        replies.iter().for_each(|reply| *work += reply.work);
        statistics.seconds = self.began.elapsed().as_secs_f64();
        tell(&mut self.observers, Progress::Round { statistics });
    }

    /// Brings the counts of wasted work up to date.
    pub fn copy_ledger(&mut self, ledger: &Ledger) {
        let statistics = &mut self.curve.statistics;
        statistics.rejected_steps = ledger.rejected_steps;
        statistics.pruned_steps = ledger.pruned_steps;
        statistics.rejected_attempts = ledger.rejections.values().sum();
        statistics.rejections.clone_from(&ledger.rejections);
    }

    /// Appends a point to the curve. If the folder cannot take it, it is kept in memory.
    pub fn point(&mut self, solution: Solution, setup: &Setup) -> Result<(), Box<Ending>> {
        let before = self.last.as_ref().zip(self.curve.points.last());
        let point = Point {
            index: self.curve.points.len(),
            arclength: before.map_or(0.0, |(last, point)| {
                point.arclength + Segment::new(last, &solution, &setup.rules).length()
            }),
            lambda: setup.lambda(&solution.z),
            residual: solution.residual,
            iterations: solution.iterations,
            step: solution.step,
            monitors: solution.monitors.clone(),
        };
        let written = (self.folder.as_mut()).map(|folder| folder.write_point(&point, &solution.z));
        if !matches!(written, Some(Ok(()))) {
            self.curve.in_memory.push(solution.z.clone());
        }
        tell(
            &mut self.observers,
            Progress::Point {
                point: &point,
                z: &solution.z,
            },
        );
        self.curve.points.push(point);
        self.last = Some(solution);
        written.unwrap_or(Ok(())).map_err(output_failed)
    }

    /// Records an event at the latest point.
    pub fn event(&mut self, kind: EventKind) -> Result<(), Box<Ending>> {
        let Some((point, last)) = self.curve.points.last().zip(self.last.as_ref()) else {
            return Ok(());
        };
        let event = Event {
            kind,
            lambda: point.lambda,
            point: point.index,
        };
        let written =
            (self.folder.as_mut()).map(|folder| folder.write_event(&event, point, &last.z));
        tell(
            &mut self.observers,
            Progress::Event {
                event: &event,
                z: &last.z,
            },
        );
        self.curve.events.push(event);
        written.unwrap_or(Ok(())).map_err(output_failed)
    }

    /// Saves the picture of the tree that the coming round works on.
    pub fn tree(&self, graphviz: &str) -> Result<(), Box<Ending>> {
        let round = self.curve.statistics.rounds + 1;
        let written = self
            .folder
            .as_ref()
            .map(|folder| folder.write_tree(round, graphviz));
        written.unwrap_or(Ok(())).map_err(output_failed)
    }

    /// The reason to stop that the latest point gives, if it gives one.
    pub fn goal_met(&mut self, setup: &Setup) -> Option<Ending> {
        let (point, last) = self.curve.points.last().zip(self.last.as_ref())?;
        let stop = &setup.config.stop;
        for condition in &stop.when {
            let (name, limit) = condition.parts();
            let value =
                point.monitors[setup.monitor_names.iter().position(|known| known == name)?];
            let side = match condition {
                Condition::Above(..) if value > limit => "above",
                Condition::Below(..) if value < limit => "below",
                _ => continue,
            };
            return Some(Ending::new(
                Outcome::ConditionMet,
                format!("{name} is {side} {limit:?}"),
            ));
        }
        if (self.conditions.iter_mut()).any(|condition| condition(point, &last.z)) {
            return Some(Ending::new(
                Outcome::ConditionMet,
                "the stopping condition holds",
            ));
        }
        let enough = stop
            .max_points
            .is_some_and(|limit| self.curve.points.len() >= limit);
        enough.then(|| Ending::new(Outcome::PointLimit, "that is as many as were asked for"))
    }

    /// Writes the summary, and gives up the curve.
    pub fn close(mut self, ending: Ending) -> Curve {
        self.curve.ending = ending;
        self.curve.statistics.seconds = self.began.elapsed().as_secs_f64();
        let written = self
            .folder
            .as_ref()
            .map(|folder| folder.write_summary(&self.curve));
        match written {
            Some(Err(error)) if self.curve.outcome().reached_goal() => {
                self.curve.ending = *output_failed(error);
            }
            Some(Err(error)) if self.curve.outcome() != Outcome::OutputFailed => {
                self.curve
                    .ending
                    .notes
                    .push(format!("the summary could not be written: {error}"));
            }
            _ => {}
        }
        self.curve
    }
}

fn tell(observers: &mut [Observer<'_>], progress: Progress<'_>) {
    observers.iter_mut().for_each(|observer| observer(progress));
}

fn output_failed(error: io::Error) -> Box<Ending> {
    let ending = Ending::new(
        Outcome::OutputFailed,
        format!("cannot write the run folder: {error}"),
    );
    Box::new(ending.with_help("free some space on its disk, and check its permissions"))
}
