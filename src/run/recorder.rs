//! Keeps what a run finds: in the curve, in the run folder, and for the observers.

use std::io;
use std::path::PathBuf;
use std::time::Instant;

use pampac_bifurcation::StabilityResult;
use pampac_core::{Scales, Vector, spread};
use pampac_tree::{Rules, Solution};

use super::drawer::Drawer;
use super::observers::Observers;
use super::setup::Setup;
use super::timeline::Timeline;
use crate::report::{self, Page};
use crate::result::outcome::Ending;
use crate::result::profile::Whole;
use crate::result::stability::StabilityRecord;
use crate::store::checkpoint::Checkpoint;
use crate::store::checkpointer::Checkpointer;
use crate::store::files::unwritable;
use crate::store::folder::Folder;
use crate::store::lock::Lock;
use crate::store::opened::Opened;
use crate::store::save_budget::{Clock, SaveBudget};
use crate::store::scaling::Scaling;
use crate::store::state::State;
use crate::store::tables::spans::{Fate, Span};
use crate::{Curve, Event, EventKind, InputError, Outcome, Point, Progress};

/// The least seconds from one rewriting of the tables, or of the report, to the next.
const REFRESH: f64 = 2.0;
/// If it is longer, they wait this many times what a rewriting takes, which so costs 3% of the time.
const REFRESH_PAUSE: f64 = 30.0;

pub(crate) struct Recorder<'a> {
    setup: Setup,
    pub curve: Curve,
    /// The last point of the curve.
    pub last: Option<Solution>,
    /// The scales along the curve, and the rules in the latest of them.
    pub scaling: Option<Scaling>,
    pub rules: Rules,
    /// The point whose sparse factors the next step begins with.
    pub anchor: Option<Vector>,
    pub store: Option<Checkpointer>,
    pub observers: Observers<'a>,
    pub clock: Clock,
    pub timeline: Timeline,
    /// It is dropped once it has failed.
    pub drawer: Option<Drawer<'a>>,
    /// The time of the run at which the tables are next brought up to the results for stability.
    next_refresh: f64,
    /// Likewise the report, and how many points and results for stability that has.
    next_report: f64,
    reported: usize,
    /// Until the run has begun, a folder that holds a run is left as it is.
    has_begun: bool,
}

impl<'a> Recorder<'a> {
    /// Opens the run folder if there is one, with the run in it if that is being resumed. A new
    /// run's first point removes the `superseded` files.
    pub fn open(
        setup: &Setup,
        saved: Option<(Option<Lock>, &Checkpoint)>,
        superseded: Vec<PathBuf>,
        observers: Observers<'a>,
    ) -> Result<Self, InputError> {
        let mut curve = Curve::new(setup.method.clone(), setup.monitor_names.clone());
        (curve.origin, curve.warnings) = (setup.origin.clone(), setup.warnings.clone());
        (curve.form, curve.statistics.start_work) = (setup.spec.form, setup.search_work);
        curve.parameters = setup.spec.parameters.clone();
        let (config, mut last) = (&setup.config, None);
        let scaling = saved.as_ref().and_then(|saved| saved.1.scaling.clone());
        let anchor = saved.as_ref().and_then(|saved| saved.1.anchor.clone());
        if let Some((checkpoint, (solution, _))) = saved
            .as_ref()
            .and_then(|saved| Some(saved.1).zip(saved.1.progress.as_ref()))
        {
            (last, curve.statistics) = (Some(solution.clone()), checkpoint.statistics.clone());
        }
        curve.part = spread::part();
        let open = |directory| Opened::at(directory, config, saved, superseded, &mut curve);
        let opened = config.output.directory.as_deref().map(open).transpose()?;
        let (began, earlier) = (Instant::now(), curve.statistics.seconds);
        let clock = Clock { began, earlier };
        let mut recorder = Self {
            scaling: None,
            anchor,
            rules: setup.rules.clone(),
            setup: setup.clone(),
            curve,
            last,
            store: opened.map(
                |Opened {
                     folder,
                     directory,
                     kept,
                 }| Checkpointer {
                    latest: setup
                        .first_checkpoint(folder.as_ref().map(Folder::extents).unwrap_or_default()),
                    budget: SaveBudget::new(setup.layout.unknowns(), clock),
                    folder,
                    directory,
                    kept,
                },
            ),
            observers,
            clock,
            timeline: Timeline::default(),
            next_refresh: REFRESH,
            next_report: REFRESH,
            reported: 0,
            drawer: None,
            has_begun: false,
        };
        scaling
            .into_iter()
            .for_each(|scaling| recorder.set_scaling(scaling));
        Ok(recorder)
    }

    /// The scales of the next point.
    pub fn scales(&self) -> Scales {
        Scaling::at(self.scaling.as_ref(), usize::MAX)
    }

    /// The rules for the rows that users see.
    pub fn row_rules(&self) -> Rules {
        match self.rules.mesh {
            Some(_) => Rules {
                metric: self.scales().row_metric(&self.setup.spec.stated),
                ..self.setup.rules.clone()
            },
            None => self.rules.clone(),
        }
    }

    pub fn set_scaling(&mut self, scaling: Scaling) {
        let scales = Scaling::at(Some(&scaling), usize::MAX);
        self.rules = self.setup.rules_in(&scales, &scaling.centre);
        self.curve.conservation_laws = scales.laws.into_iter().map(|held| held.law).collect();
        self.scaling = Some(scaling);
    }

    /// Notes that the run goes on with one worker, or with all.
    pub fn set_workers(&mut self, is_alone: bool) -> Result<(), Ending> {
        let (mut config, durability) = (self.setup.config.clone(), self.clock.durability());
        self.curve.method.workers = if is_alone {
            1
        } else {
            self.setup.method.workers
        };
        config.workers = config.workers.filter(|_| !is_alone).or(Some(1));
        self.write(|store, _| store.with_folder(|folder| folder.write_config(&config, durability)))
    }

    /// Adds a warning to the curve, and tells the observers.
    pub fn warn(&mut self, warning: String) {
        self.curve.warnings.push(warning);
        self.observers.warn(&self.curve.warnings);
    }

    /// Marks the folder as running, and tells the observers.
    pub fn begin(&mut self) -> Result<(), InputError> {
        let (config, curve) = (&self.setup.config, &mut self.curve);
        if let Some((store, directory)) = self.store.as_mut().zip(config.output.directory.as_ref())
        {
            let mut begun = store.begin(config, curve);
            // Rows are then never without a checkpoint, so a folder that has rows and none is not
            // mistaken for one whose run was killed at once.
            if self.last.is_none() {
                begun = begun.and_then(|()| store.save(&mut curve.statistics));
            }
            begun.map_err(|error| unwritable(directory, &error))?;
        }
        self.has_begun = true;
        self.observers.warn(&curve.warnings);
        self.observers.tell(Progress::Started {
            method: &curve.method,
            lambda_name: curve.parameters.lambda_name(),
            monitor_names: &curve.monitor_names,
            resumed_from: curve.points.last(),
        });
        self.refresh_report();
        Ok(())
    }

    /// Writes to the run folder, if the run has one and has begun.
    pub fn write<T>(
        &mut self,
        write: impl FnOnce(&mut Checkpointer, &mut Curve) -> io::Result<T>,
    ) -> Result<(), Ending> {
        let store = self.store.as_mut().filter(|_| self.has_begun);
        let written = store.map_or(Ok(()), |store| write(store, &mut self.curve).map(drop));
        written.map_err(Ending::output_failed)
    }

    /// Tells the observers of the cost so far.
    pub fn end_round(&mut self) {
        let statistics = &mut self.curve.statistics;
        statistics.seconds = self.clock.seconds();
        if self.has_begun {
            self.observers.tell(Progress::Round { statistics });
        }
    }

    /// Takes note of a state between two rounds, from which the run could be resumed.
    pub fn note_state(&mut self, state: &mut State) -> Result<(), Ending> {
        let (statistics, log) = (&mut self.curve.statistics, &mut state.log);
        self.timeline.decide(log.failed.drain(..), Fate::Failed);
        self.timeline.decide(log.pruned.drain(..), Fate::Pruned);
        statistics.rejected_steps = log.rejected_steps;
        statistics.pruned_steps = log.pruned_steps;
        statistics.rejected_attempts = log.rejections.values().sum();
        statistics.rejections.clone_from(&log.rejections);
        let spans = std::mem::take(&mut self.timeline.decided);
        let (scaling, anchor) = (
            self.store.as_ref().and_then(|_| self.scaling.clone()),
            self.anchor.clone(),
        );
        self.last.clone().map_or(Ok(()), |last| {
            self.write(|store, curve| {
                (store.latest.scaling, store.latest.anchor) = (scaling, anchor);
                store.with_folder(|folder| folder.write_spans(&spans))?;
                store.note_state((last, state.clone()), &mut curve.statistics)
            })
        })
    }

    /// Appends a point to the curve. If the folder cannot take it, it is kept in memory.
    pub fn point(&mut self, solution: Solution) -> Result<(), Ending> {
        // Lengths that the config gives are in the stated metric, and so are those that are reported.
        let rules = if self.rules.step.relative || self.rules.mesh.is_some() {
            &self.rules
        } else {
            &self.setup.rules
        };
        let reported = |solution: &Solution| {
            let mut solution = solution.clone();
            if rules.metric != self.rules.metric {
                solution.remeasure(&rules.metric);
            }
            solution
        };
        let last = self.last.as_ref().map(reported);
        let mut point = Point::of(
            &reported(&solution),
            self.curve.points.last().zip(last.as_ref()),
            rules,
        );
        point.monitors.truncate(self.curve.monitor_names.len());
        let point = &point;
        let whole = self.rules.mesh.map(|shape| Whole {
            z: solution.z.clone(),
            extremes: shape.survey(&solution.monitors).1.to_vec(),
        });
        let z = &whole.as_ref().map_or(solution.z.clone(), |_| {
            self.setup.row(&solution.z).to_vec().into()
        });
        let written = self.write(|store, curve| {
            let rows = store.write_point(point, z, whole.as_ref())?;
            (curve.profiles.written).extend(rows.map(|rows| (point.index, rows)));
            Ok(())
        });
        if written.is_ok() && self.store.is_some() {
            self.curve.directory = self.setup.config.output.directory.clone();
        } else {
            self.curve.in_memory.push(z.clone());
            self.curve.profiles.in_memory.extend(whole);
        }
        self.observers.tell(Progress::Point { point, z });
        self.curve.points.push(point.clone());
        self.last = Some(solution);
        written
    }

    /// Records an event at the latest point.
    pub fn event(&mut self, kind: EventKind) -> Result<(), Ending> {
        let Some((point, last)) = self.curve.points.last().zip(self.last.clone()) else {
            return Ok(());
        };
        // On a mesh, a λ that stands still can pass a target again and again by its error.
        let is_repeated = |before: &Event| {
            let stays = |between: &Point| !self.rules.has_moved(between.lambda, point.lambda);
            before.kind == kind
                && before.lambda == point.lambda
                && self.curve.points[before.point..].iter().all(stays)
        };
        let latest = self
            .curve
            .events
            .iter()
            .rfind(|event| event.vectors.is_none());
        if kind == EventKind::Target && self.rules.mesh.is_some() && latest.is_some_and(is_repeated)
        {
            return Ok(());
        }
        let (event, z) = (&self.curve.event_at(kind, point), &self.setup.row(&last.z));
        let written = self.write(|store, _| store.write_event(event, z));
        self.observers.tell(Progress::Event { event, z });
        self.curve.events.push(event.clone());
        written
    }

    /// Records a result for stability, which has taken a worker so many seconds.
    pub fn stability(
        &mut self,
        record: StabilityRecord,
        worker: usize,
        seconds: f64,
    ) -> Result<(), Ending> {
        let (index, end, clock) = (record.point, self.clock.seconds(), self.clock);
        // Simulated workers have another clock.
        if self.curve.method.threads >= self.curve.method.workers {
            let lambda = self.curve.points[index].lambda;
            self.timeline.decided.push(Span {
                worker,
                start: end - seconds,
                end,
                fate: Fate::Stability,
                lambda,
            });
        }
        let written = self.write(|store, _| store.write_stability(&record));
        let is_spectrum = matches!(record.result, StabilityResult::Spectrum(_));
        let added = self.curve.learn(record);
        for event in &self.curve.events[added] {
            let z = &self
                .setup
                .row(event.vectors.as_ref().map_or(&[][..], |vectors| &vectors.z));
            self.observers.tell(Progress::Event { event, z });
        }
        if let Some(spectrum) = self.curve.spectrum(index).filter(|_| is_spectrum) {
            let point = &self.curve.points[index];
            self.observers.tell(Progress::Spectrum { point, spectrum });
        }
        written?;
        if spread::all(end >= self.next_refresh) {
            self.write(|store, curve| store.refresh(curve))?;
            self.next_refresh = end + REFRESH.max(REFRESH_PAUSE * (clock.seconds() - end));
        }
        self.refresh_report();
        Ok(())
    }

    /// Has the problem draw what the report will show.
    fn draw(&mut self) {
        let drawn = (self.drawer.as_mut()).map(|drawer| drawer.update(&mut self.curve));
        if let Some(Err(warning)) = drawn {
            self.drawer = None;
            self.warn(warning);
        }
    }

    /// Writes the report of the run so far, if it has news and there is time for that.
    pub fn refresh_report(&mut self) {
        let (began, analysis) = (self.clock.seconds(), &self.curve.analysis);
        let known = self.curve.points.len() + analysis.spectra.len() + analysis.searches.len();
        if known == self.reported || self.store.is_none() || spread::any(began < self.next_report) {
            return;
        }
        self.draw();
        // The run can do without this page, and will say so if its last one cannot be written.
        let _ = self.write(|store, curve| {
            let page = report::html(&[curve], Page::Live);
            store.with_folder(|folder| folder.write_report(&page, &curve.pictures))
        });
        self.reported = known;
        self.next_report = began + REFRESH.max(REFRESH_PAUSE * (self.clock.seconds() - began));
    }

    /// Writes the last checkpoint.
    pub fn save(&mut self, ending: &mut Ending) {
        if let Some(store) = self.store.as_mut().filter(|_| self.has_begun) {
            // The checkpoint matters, and its failure is the one to report.
            let _ = store.with_folder(|folder| folder.write_spans(&self.timeline.close()));
            let written = store.refresh(&self.curve);
            report_failure(written, "the tables", ending);
            let written = store.close(ending.outcome, &mut self.curve.statistics);
            report_failure(written, "the last checkpoint", ending);
        }
    }

    /// Writes the report and the summary, and gives up the curve.
    pub fn close(mut self, ending: Ending) -> Curve {
        self.draw();
        let mut curve = Curve {
            ending,
            ..self.curve
        };
        if self.has_begun {
            curve.statistics.seconds = spread::greatest(self.clock.seconds());
        }
        match self.store.as_mut().filter(|_| self.has_begun) {
            Some(store) if store.ask(Folder::holds_old_result) => {
                let note = "nothing was replaced: the folder still has its old result, and --resume would go on with that";
                curve.ending.notes.push(note.into());
            }
            Some(store) => {
                let page = report::html(&[&curve], Page::Final);
                let written =
                    store.with_folder(|folder| folder.write_report(&page, &curve.pictures));
                report_failure(written, "the report", &mut curve.ending);
                let written = store
                    .with_folder(|folder| folder.write_summary(&curve, self.clock.durability()));
                report_failure(written, "the summary", &mut curve.ending);
            }
            None => {}
        }
        curve
    }
}

/// A failure to write at the very end spoils a success, and is a note to any other ending.
fn report_failure<T>(written: io::Result<T>, what: &str, ending: &mut Ending) {
    match written {
        Err(error) if ending.outcome.reached_goal() => *ending = Ending::output_failed(error),
        Err(error) if ending.outcome != Outcome::OutputFailed => {
            let note = format!("{what} could not be written: {error}");
            ending.notes.push(note);
        }
        _ => {}
    }
}
