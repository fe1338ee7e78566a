//! The result of a run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use pampac_bifurcation::{CurveView, CurveWithForm, Form, StabilityResult, on_locus};
use pampac_core::{
    Locus, Parameters, Shape, Vector, count, rounded,
    spread::{self, Part},
};
use pampac_orbits::Conditions;

use super::outcome::Ending;
use super::pictures::Pictures;
use super::profile::{self, Profile, Profiles};
use super::stability::{Analysis, StabilityRecord};
use crate::npy_rows::RowReader;
use crate::{
    ConservationLaw, Event, EventKind, Layout, Method, Origin, Outcome, Point, Rejection, Spectrum,
    Stability, Statistics,
};

/// The points and events of a run, how it ended, and what it cost.
///
/// `Display` says how it ended, and for a run that stopped short, why and what to try.
#[derive(Debug)]
pub struct Curve {
    pub(crate) points: Vec<Point>,
    pub(crate) events: Vec<Event>,
    pub(crate) monitor_names: Vec<String>,
    /// The unknowns of the first points, which are in the run folder.
    pub(crate) on_disk: Option<RowReader>,
    /// The unknowns of the points after those.
    pub(crate) in_memory: Vec<Vector>,
    /// On a mesh, what each point has beside those.
    pub(crate) profiles: Profiles,
    pub(crate) pictures: Pictures,
    /// Which entries of x this rank has, if the curve is spread over ranks.
    pub(crate) part: Option<Arc<Part>>,
    /// How its problem derives from the user's.
    pub(crate) form: Form,
    pub(crate) parameters: Parameters,
    pub(crate) directory: Option<PathBuf>,
    pub(crate) method: Method,
    pub(crate) statistics: Statistics,
    pub(crate) ending: Ending,
    pub(crate) analysis: Analysis,
    pub(crate) origin: Option<Origin>,
    pub(crate) conservation_laws: Vec<ConservationLaw>,
    pub(crate) warnings: Vec<String>,
}

#[doc(hidden)]
impl CurveView for Curve {
    fn points(&self) -> &[Point] {
        &self.points
    }

    fn events(&self) -> &[Event] {
        &self.events
    }

    fn birth(&self) -> Option<EventKind> {
        self.origin.as_ref().map(|origin| origin.kind)
    }

    fn layout(&self) -> Layout {
        let method = &self.method;
        Layout::new(method.unknowns, method.symmetries, method.lambda_index)
            .of_part(self.part.as_deref())
    }

    fn z(&self, point: usize) -> Option<Vec<f64>> {
        self.solution(point).ok()
    }

    fn profile(&self, point: usize) -> Option<(Shape, Vec<f64>)> {
        self.form.of_state(self.whole_z(point).ok()?, self.layout())
    }

    fn extremes(&self, point: usize) -> Option<Vec<f64>> {
        Some(Curve::extremes(self, point).ok()?.concat())
    }
}

#[doc(hidden)]
impl CurveWithForm for Curve {
    fn form(&self) -> Form {
        self.form
    }

    fn origin(&self) -> Option<&Origin> {
        self.origin.as_ref()
    }
}

impl Curve {
    /// The curve of a run that is about to begin.
    pub(crate) fn new(method: Method, monitor_names: Vec<String>) -> Self {
        Self {
            points: Vec::new(),
            events: Vec::new(),
            monitor_names,
            on_disk: None,
            in_memory: Vec::new(),
            profiles: Profiles::default(),
            pictures: Pictures::default(),
            part: None,
            form: Form::default(),
            parameters: Parameters::default(),
            directory: None,
            method,
            statistics: Statistics::default(),
            ending: Ending::new(Outcome::Running, "the run has not ended, or was killed"),
            analysis: Analysis::default(),
            origin: None,
            conservation_laws: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The points, in order along the curve.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The unknowns z of a point, λ among them.
    ///
    /// A run with a folder keeps them there and not in memory, so this may read a file.
    /// Under MPI, only rank 0 has them. In a run on groups of ranks every rank has, and if the problem is spread,
    /// each gets its own part of x.
    pub fn solution(&self, index: usize) -> io::Result<Vec<f64>> {
        let stored = self.points.len() - self.in_memory.len();
        match &self.on_disk {
            Some(rows) if index < stored && self.part.is_some() => {
                let read = rows.read_part(index, self.part.as_deref());
                spread::agree(read.map_err(|error| error.to_string())).map_err(io::Error::other)
            }
            Some(rows) if index < stored => rows.read(index),
            None if index < stored => Err(io::Error::other(
                "only rank 0 has the unknowns: see `is_main_rank`",
            )),
            _ => (self.in_memory.get(index - stored).map(|z| z.to_vec())).ok_or_else(|| {
                let message = format!("no point {index}: the curve has {}", self.points.len());
                io::Error::new(io::ErrorKind::InvalidInput, message)
            }),
        }
    }

    /// The unknowns of a point without λ. On a curve of bifurcations, they are also without the critical vectors and the
    /// second parameter, which its [`solution`](Self::solution) has.
    pub fn state(&self, index: usize) -> io::Result<Vec<f64>> {
        Ok(self.form.unknowns(self.solution(index)?, self.layout()))
    }

    /// Likewise at an event.
    pub fn event_state(&self, index: usize) -> io::Result<Vec<f64>> {
        Ok(self
            .form
            .unknowns(self.event_solution(index)?, self.layout()))
    }

    /// The names of the parameters that vary: that of λ, and on a curve of bifurcations a second. A nameless λ has none.
    pub fn varied(&self) -> Vec<&str> {
        let indices = [self.parameters.varied]
            .into_iter()
            .chain(self.form.locus.map(|locus| locus.second));
        indices
            .filter_map(|index| Some(self.parameters.names.get(index)?.as_str()))
            .collect()
    }

    /// The name and the value of each parameter at a point, as [`Config::parameters`](crate::Config::parameters) takes them.
    pub fn values(&self, point: &Point) -> Vec<(String, f64)> {
        self.values_at(point.lambda, &point.monitors)
    }

    /// Likewise at the event of this index.
    pub fn event_values(&self, index: usize) -> io::Result<Vec<(String, f64)>> {
        self.event(index)
            .map(|event| self.values_at(event.lambda, &event.monitors))
    }

    pub(crate) fn values_at(&self, lambda: f64, monitors: &[f64]) -> Vec<(String, f64)> {
        let Parameters {
            names,
            values,
            varied,
        } = &self.parameters;
        let value = |index: usize| match self.form.locus {
            _ if index == *varied => lambda,
            Some(locus) if index == locus.second => monitors[Locus::SECOND],
            _ => values[index],
        };
        names.iter().cloned().zip((0..).map(value)).collect()
    }

    /// The values of the parameters that vary, as in "a = 1.5, b = 2".
    #[doc(hidden)]
    pub fn place(&self, lambda: f64, monitors: &[f64]) -> String {
        let second = self.form.locus.map(|_| {
            format!(
                ", {} = {:?}",
                self.monitor_names[Locus::SECOND],
                rounded(monitors[Locus::SECOND])
            )
        });
        format!(
            "{} = {:?}{}",
            self.parameters.lambda_name(),
            rounded(lambda),
            second.unwrap_or_default()
        )
    }

    /// The event of this kind that is a point.
    pub(crate) fn event_at(&self, kind: EventKind, point: &Point) -> Event {
        let event = Event::at(kind, point);
        self.form
            .locus
            .map_or(event.clone(), |locus| on_locus(locus, false, event))
    }

    /// The z that the run has computed for a point. On a mesh, [`solution`](Self::solution) is only its row.
    pub(crate) fn whole_z(&self, index: usize) -> io::Result<Vec<f64>> {
        let (row, stored) = (
            self.solution(index)?,
            self.points.len() - self.in_memory.len(),
        );
        match (self.form.shape(self.layout()), &self.profiles.on_disk) {
            (None, _) => Ok(row),
            (Some(shape), Some([rows, _])) if index < stored => profile::read_z(
                rows,
                self.profiles.written.get(&index),
                index,
                shape,
                &[&row[shape.order..][..shape.extras], &row[row.len() - 1..]].concat(),
            ),
            _ => Ok(self.profiles.in_memory[index - stored].z.to_vec()),
        }
    }

    /// The whole orbit at a point, or the whole solution of a boundary value problem.
    pub fn profile(&self, index: usize) -> io::Result<Profile> {
        self.profile_of(self.whole_z(index)?)
    }

    fn profile_of(&self, z: Vec<f64>) -> io::Result<Profile> {
        let (shape, z) = self
            .form
            .of_state(z, self.layout())
            .ok_or_else(no_profiles)?;
        Ok(Profile::new(shape, z))
    }

    /// Likewise at an event.
    pub fn event_profile(&self, index: usize) -> io::Result<Profile> {
        let event = self.event(index)?;
        match &event.vectors {
            Some(vectors) => self.profile_of(vectors.z.to_vec()),
            None => self.profile(event.point),
        }
    }

    /// The least and the greatest value of each entry of the state, over the [profile](Self::profile) of a point.
    pub fn extremes(&self, index: usize) -> io::Result<[Vec<f64>; 2]> {
        let (order, stored) = (
            self.form
                .shape(self.layout())
                .ok_or_else(no_profiles)?
                .order,
            self.points.len() - self.in_memory.len(),
        );
        self.solution(index)?;
        let all = match &self.profiles.on_disk {
            Some([_, rows]) if index < stored => rows.read(index)?,
            _ => self.profiles.in_memory[index - stored].extremes.clone(),
        };
        Ok([0, order].map(|first| all[first..][..self.own_order()].to_vec()))
    }

    /// What singles out its profiles, if it has any.
    #[doc(hidden)]
    pub fn conditions(&self) -> Option<Conditions> {
        self.form.mesh.map(|mesh| mesh.conditions)
    }

    /// The λ at which a branch of orbits ends, beyond its last point: that of a Hopf point, or of a homoclinic orbit.
    pub fn limit(&self) -> Option<f64> {
        self.ending.limit
    }

    /// The number of entries of x in each [solution](Self::solution) on this rank.
    #[doc(hidden)]
    pub fn own_equations(&self) -> usize {
        self.layout().equations
    }

    /// Those of them that are the user's state, and not a critical vector.
    #[doc(hidden)]
    pub fn own_order(&self) -> usize {
        self.form.order(self.layout())
    }

    /// The events, in order along the curve.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The events that are folds.
    pub fn folds(&self) -> impl Iterator<Item = &Event> {
        (self.events.iter()).filter(|event| event.kind == EventKind::Fold)
    }

    /// The names of the monitors.
    pub fn monitor_names(&self) -> &[String] {
        &self.monitor_names
    }

    /// The values of the monitor of this name, one for each point.
    pub fn monitor(&self, name: &str) -> Option<Vec<f64>> {
        let index = self.monitor_names.iter().position(|known| known == name)?;
        let values = self.points.iter().map(|point| point.monitors[index]);
        Some(values.collect())
    }

    /// The leading eigenvalues at a point, if the run has looked for `bifurcations` there.
    ///
    /// At a fold one of them is critical, and may count as stable or not.
    /// A boundary value problem has no dynamics, and so none.
    pub fn spectrum(&self, index: usize) -> Option<&Spectrum> {
        self.eigenvalues(index)
            .filter(|_| self.form.conditions() != Some(Conditions::Boundary))
    }

    /// The same, or what stands in for that in the search for bifurcations.
    pub(crate) fn eigenvalues(&self, index: usize) -> Option<&Spectrum> {
        self.analysis.spectra.get(&index)
    }

    /// The verdict of that [spectrum](Self::spectrum), or [`Stability::Unknown`] if there is none.
    pub fn stability(&self, index: usize) -> Stability {
        self.spectrum(index)
            .map_or(Stability::Unknown, |spectrum| spectrum.stability)
    }

    /// The unknowns z of the event of this index, as [`solution`](Self::solution) has a point's.
    pub fn event_solution(&self, index: usize) -> io::Result<Vec<f64>> {
        let event = self.event(index)?;
        match &event.vectors {
            Some(vectors) => Ok(self.form.row(&vectors.z, self.layout())),
            None => self.solution(event.point),
        }
    }

    fn event(&self, index: usize) -> io::Result<&Event> {
        self.events.get(index).ok_or_else(|| {
            let message = format!("no event {index}: the curve has {}", self.events.len());
            io::Error::new(io::ErrorKind::InvalidInput, message)
        })
    }

    /// Takes in the result of a job for stability, and returns the indices of the events that it adds.
    pub(crate) fn learn(&mut self, record: StabilityRecord) -> std::ops::Range<usize> {
        let point = record.point;
        self.statistics.stability_work += record.work;
        let mut search = match record.result {
            StabilityResult::Search(search) => search,
            StabilityResult::Spectrum(spectrum) => {
                self.analysis.spectra.insert(point, spectrum);
                return 0..0;
            }
        };
        let (ends, form, layout) = (
            [&self.points[point], &self.points[point + 1]],
            self.form,
            self.layout(),
        );
        let is_map = self
            .eigenvalues(point)
            .is_some_and(|spectrum| spectrum.dynamics.is_map());
        let first = self.events.partition_point(|event| event.point <= point);
        let added = first..first + search.bifurcations.len();
        let found = search.bifurcations.drain(..);
        let events = found.map(|found| {
            let event = Event::between(
                &found,
                ends,
                form.row(&found.vectors.z, layout)[layout.lambda_index],
            );
            form.locus
                .map_or(event.clone(), |locus| on_locus(locus, is_map, event))
        });
        self.events.splice(first..first, events);
        self.analysis.searches.insert(point, search);
        added
    }

    /// The event that the curve was born at, if it came from a [switch](crate::Run::switch).
    pub fn origin(&self) -> Option<&Origin> {
        self.origin.as_ref()
    }

    /// The sums of unknowns that F conserves. The run has held each at its total at the start, and has left it out of
    /// the stability.
    pub fn conservation_laws(&self) -> &[ConservationLaw] {
        &self.conservation_laws
    }

    /// How the run ended.
    pub fn outcome(&self) -> Outcome {
        self.ending.outcome
    }

    /// For a run that stopped short, the failure that was to blame.
    pub fn cause(&self) -> Option<&Rejection> {
        self.ending.cause.as_ref()
    }

    /// Where the run could not do quite as it was asked, such as with fewer workers or in a folder that
    /// cannot be locked.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The exit status that the `pampac` command gives this ending: 0 for a goal reached, 128 plus
    /// the signal that interrupted the run, and else 1.
    pub fn exit_status(&self) -> u8 {
        match self.ending.signal {
            Some(signal) => 128 + signal as u8,
            None => (!self.outcome().reached_goal()).into(),
        }
    }

    /// How the curve was traced.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// What the run cost.
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    /// The run folder, if the run has one.
    pub fn directory(&self) -> Option<&Path> {
        self.directory.as_deref()
    }

    /// How it ended, with the notes on further lines.
    pub(crate) fn account(&self) -> String {
        let verb = match self.outcome() {
            Outcome::Running => "was",
            outcome if outcome.reached_goal() => "finished",
            _ => "stopped",
        };
        let points = count(self.points.len() as u64, "point");
        let place = match self.points.last() {
            Some(last) => format!(
                "{verb} at {} after {points}",
                self.place(last.lambda, &last.monitors)
            ),
            None => "stopped before the first point".into(),
        };
        let notes = self.ending.notes.iter();
        notes.fold(format!("{place}: {}", self.ending.reason), |text, note| {
            text + "\n  " + note
        })
    }
}

fn no_profiles() -> io::Error {
    let message = "this curve has no profiles: only orbits by collocation or multiple shooting, and boundary value problems, do";
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

impl fmt::Display for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.account())?;
        (self.conservation_laws.iter()).try_for_each(|law| write!(f, "\n  conserved: {law}"))?;
        (self.warnings.iter()).try_for_each(|warning| write!(f, "\n  warning: {warning}"))?;
        match &self.directory {
            Some(directory) if !self.outcome().reached_goal() && !self.points.is_empty() => {
                write!(
                    f,
                    "\n  the curve so far is in {}; go on with --resume",
                    directory.display()
                )
            }
            _ => Ok(()),
        }
    }
}
