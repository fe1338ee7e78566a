//! Checks all the input of a run, and opens its folder.

use std::borrow::Cow;
use std::path::PathBuf;

use pampac_bifurcation::{Form, Switch};
use pampac_core::{Locus, Singularity, spread};
use pampac_orbits::Conditions;
use pampac_workers::Factories;

use super::diagnosis::MEND_DERIVATIVE;
use super::drawer::Drawer;
use super::guide::Guides;
use super::observers::Observers;
use super::placement::Placement;
use super::recorder::Recorder;
use super::setup::{Setup, SetupInput};
use super::spread::{orbit_near, refusal, to_orbits};
use super::start::{CheckedStart, Start};
use super::{corrector, form, parameters, resume};
use crate::config::SchedulerChoice;
use crate::store::checkpoint::Checkpoint;
use crate::{Config, EventKind, InputError, Layout, Origin, Problem};

/// What a run is asked to do.
pub(crate) struct RunInput<'a, 'z> {
    pub config: Config,
    pub start: Start<'z>,
    pub observers: Observers<'a>,
    pub guides: Guides<'z>,
    /// The cores that are its share, if it runs beside others.
    pub cores: Option<usize>,
    /// The files of an old diagram, which this run's first point is to remove.
    pub superseded: Vec<PathBuf>,
}

/// A run whose input has passed its checks.
pub(crate) struct Prepared<'a, 'z> {
    pub setup: Setup,
    pub start: CheckedStart<'z>,
    pub checkpoint: Option<Checkpoint>,
    pub guides: Guides<'z>,
    pub recorder: Recorder<'a>,
}

impl<'a, 'z> RunInput<'a, 'z> {
    /// `problem` is the user's, from `factories`.
    pub fn prepare<'f: 'a>(
        mut self,
        problem: &dyn Problem,
        factories: &mut Factories<'f>,
        placement: Placement,
    ) -> Result<Prepared<'a, 'z>, InputError> {
        let config = &self.config;
        config.validate()?;
        spread::agree(spread::locally(|| self.guides.load(config)))?;
        let parameters = parameters::of(problem, config)?;
        let draws = !problem.drawing_names().is_empty();
        let (mut form, mut origin, mut orbit) = (Form::default(), None, None);
        if spread::is_spread() && factories.corrector.is_some() {
            return Err(refusal("have a corrector of its own"));
        }
        match self.start {
            Start::Switch(ref mut given) => {
                let mut switch = spread::agree(check_parent(given.clone()?, factories))?;
                if spread::is_spread() && switch.origin.kind == EventKind::Hopf {
                    *switch = to_orbits(*switch, problem, config)?;
                    *given = Ok(switch.clone());
                }
                form = Origin::form_of(Some(&switch.origin));
                // Other branches keep the method of their parent.
                if switch.origin.kind == EventKind::Hopf {
                    form = form::with_method(form, problem, config)?;
                }
                origin = Some(switch.origin);
            }
            Start::Guess(guess, lambda, conditions) if spread::is_spread() => {
                let found = orbit_near(
                    (guess, lambda, conditions),
                    parameters.apply((factories.problem)()),
                    config,
                )?;
                (form, orbit) = (found.0, Some(found.1));
            }

            Start::Guess(_, lambda, conditions) => {
                form = form::of_guess(
                    &mut *parameters.apply((factories.problem)()),
                    lambda,
                    conditions,
                    config,
                )?
            }
            Start::Locus(Ok(ref mut start)) => {
                check_size(start.form, start.z.len(), factories)?;
                start.fit_to_scales(&*start.form.apply((factories.problem)()));
                (form, origin) = (start.form, start.origin.clone());
            }
            Start::Locus(Err(error)) => return Err(error),
            Start::Apart(..) | Start::Whole(_) | Start::Search(_) => {}
        }
        let (lock, checkpoint) = resume::find(config)?.unzip();
        let resumed = checkpoint.as_ref().filter(|saved| saved.progress.is_some());
        // A run goes on by the method that it began with, and a branch can be resumed without its parent.
        if let Some(saved) =
            resumed.filter(|saved| form == Form::default() || form.agrees_with(saved.form()))
        {
            (form, origin) = (saved.form(), origin.or_else(|| saved.origin.clone()));
        }
        let has_laws = |saved: &Checkpoint| {
            saved
                .scaling
                .iter()
                .flat_map(|scaling| &scaling.stretches)
                .any(|(_, scales)| !scales.laws.is_empty())
        };
        if spread::is_spread()
            && (form.mesh.is_some() || form.locus.is_some() || resumed.is_some_and(has_laws))
        {
            return Err(refusal(
                "go on from a run that has a mesh in time, two parameters or conservation laws",
            ));
        }
        let (origin, given) = (
            origin.map(|origin| origin.with_form(form)),
            Layout::of(problem),
        );
        let derived = (form != Form::default()).then(|| form.apply((factories.problem)()));
        let problem = derived.as_deref().unwrap_or(problem);
        if let Some(saved) = &checkpoint {
            resume::check_problem(saved, problem, (origin.as_ref(), form), config)?;
        }
        if orbit.is_some() {
            self.guides = Guides::default();
        }
        let start = match resumed.and_then(|saved| saved.progress.as_ref()) {
            Some((last, _)) => Cow::from(form.row(&last.z, Layout::of(problem))).into(),
            None => match orbit {
                Some(z) => Cow::from(z).into(),
                None => spread::agree(self.start.check(given, form))?,
            },
        };
        let z = &start.z;
        let has_unused_guide =
            form.mesh.is_some() && std::mem::take(&mut self.guides).has_curve_of(form);
        if !self.guides.is_empty() {
            self.guides.check(form, (factories.problem)())?;
        }
        let input = SetupInput {
            cores: self.cores,
            own_corrector: factories.corrector.is_some() && form == Form::default(),
            placement,
            stack: factories.stack,
            resumed: resumed.map(|saved| saved.units),
            origin,
            form,
            parameters: parameters.clone(),
        };
        let decide = |config: &Config| {
            if spread::is_spread() {
                return super::spread::corrector(config, spread::whole_len(z.len()));
            }
            corrector::decide(z, config, form, Layout::of(problem), || {
                parameters.apply((factories.problem)())
            })
        };
        let mut setup = Setup::new(problem, z, config, input, decide)?;
        if has_unused_guide {
            setup
                .warnings
                .push("a curve on a mesh cannot use a guide, so it goes without".into());
        }
        let has_spectra = |locus: Locus| {
            locus.singularity != Singularity::FixedPeriod
                && form.conditions() != Some(Conditions::Boundary)
        };
        if form.locus.is_some_and(has_spectra) && !config.bifurcations {
            setup.warnings.push("the points of codimension two that only spectra or normal forms show are not looked for; add --bifurcations".into());
        }
        if !self.guides.is_empty() && !matches!(config.scheduler, SchedulerChoice::Pipeline(_)) {
            let name = config.scheduler.name();
            setup.warnings.push(format!(
                "only the pipeline can use a guide, so the {name} scheduler goes without"
            ));
            self.guides = Guides::default();
        }
        if let Some(saved) = &checkpoint {
            resume::check_metric(saved, &setup)?;
        }
        // A branch's problem is the parent's, or derives from it, and may fail at the event itself.
        if config.check_derivatives
            && setup.origin.is_none()
            && form == Form::default()
            && let Some(wrong) = setup.check_derivatives(z, factories)?.wrong()
        {
            return Err(InputError::new(wrong.to_string(), MEND_DERIVATIVE));
        }
        let saved = lock.zip(checkpoint.as_ref());
        let mut recorder = Recorder::open(&setup, saved, self.superseded, self.observers)?;
        recorder.drawer = draws.then(|| Drawer((factories.problem)()));
        Ok(Prepared {
            setup,
            start,
            checkpoint,
            guides: self.guides,
            recorder,
        })
    }
}

/// Refuses to switch from the curve of a problem of another size.
fn check_parent(
    switch: Box<Switch>,
    factories: &mut Factories<'_>,
) -> Result<Box<Switch>, InputError> {
    let (form, theirs) = switch.parent;
    check_size(form, theirs, factories).map(|()| switch)
}

fn check_size(form: Form, theirs: usize, factories: &mut Factories<'_>) -> Result<(), InputError> {
    let ours = Layout::of(&*form.apply((factories.problem)())).unknowns();
    if ours == theirs {
        return Ok(());
    }
    let message =
        format!("the curve to switch from has {theirs} unknowns, and this problem has {ours}");
    let help = "give the problem that the curve was traced with";
    Err(InputError::new(message, help))
}
