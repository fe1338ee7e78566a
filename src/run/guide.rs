//! The earlier curve that guides a run: chooses it, and reads its points one at a time.

use std::sync::Arc;

use pampac_bifurcation::Form;
use pampac_core::{Vector, axpy};
use pampac_tree::{GuideRows, Solution};

use super::prolongation::Prolongation;
use super::setup::Setup;
use crate::store::admission::holds_diagram;
use crate::{Config, Curve, Diagram, Failure, InputError, Origin, Problem};

/// The curves that a run has been given. Their points stay in their folders.
#[derive(Clone, Default)]
pub(crate) struct Guides<'g> {
    given: Vec<&'g Curve>,
    /// Those of the config, once they are loaded.
    loaded: Option<Arc<Vec<Curve>>>,
}

impl<'g> Guides<'g> {
    pub fn new(given: Vec<&'g Curve>) -> Self {
        Self {
            given,
            loaded: None,
        }
    }

    /// Opens the folder that the config names.
    pub fn load(&mut self, config: &Config) -> Result<(), InputError> {
        if let Some(folder) = config.guide.as_ref().filter(|_| self.loaded.is_none()) {
            let curves = match holds_diagram(folder) {
                true => Diagram::load(folder).map(|diagram| {
                    diagram
                        .branches
                        .into_iter()
                        .map(|branch| branch.curve)
                        .collect()
                }),
                false => Curve::load(folder).map(|curve| vec![curve]),
            };
            let refusal = |error: InputError| InputError {
                message: format!("cannot use the guide: {}", error.message),
                ..error
            };
            self.loaded = Some(Arc::new(curves.map_err(refusal)?));
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.given.is_empty() && self.loaded.is_none()
    }

    /// Whether one is of these equations.
    pub fn has_curve_of(&self, form: Form) -> bool {
        self.fitting(form).next().is_some()
    }

    /// Those that have points, of the same equations as this form.
    fn fitting(&self, form: Form) -> impl Iterator<Item = &Curve> {
        let all = self
            .given
            .iter()
            .copied()
            .chain(self.loaded.iter().flat_map(|loaded| loaded.iter()));
        all.filter(move |curve| !curve.points.is_empty() && curve.form.agrees_with(form))
    }

    /// Refuses a guide whose points cannot be carried to the user's problem.
    pub fn check(&self, form: Form, problem: Box<dyn Problem + '_>) -> Result<(), InputError> {
        let mut prolongation = Prolongation::new(problem, form);
        for curve in self.fitting(form) {
            if let Err(why) = prolongation.row(curve, 0) {
                let text = why.to_string();
                let (message, help) = text
                    .split_once("; ")
                    .unwrap_or((&text, "mend that, or leave the guide out"));
                return Err(InputError::new(message, help).at_key("guide"));
            }
        }
        Ok(())
    }

    /// The guide for a branch that begins at `first`: the curve that comes nearest, among those that were born alike if there are any.
    pub fn choose<'p>(
        &self,
        (origin, first): (Option<&Origin>, &Solution),
        problem: impl FnOnce() -> Box<dyn Problem + 'p>,
        setup: &Setup,
    ) -> Result<Option<Guide<'_, 'p>>, Failure> {
        let (form, rules) = (setup.spec.form, &setup.rules);
        let mut curves = Vec::from_iter(self.fitting(form));
        let is_alike =
            |curve: &&Curve| curve.origin().map(|born| born.kind) == origin.map(|born| born.kind);
        if curves.iter().any(is_alike) {
            curves.retain(is_alike);
        }
        let Some(&curve) = curves.first() else {
            return Ok(None);
        };
        let mut guide = Guide {
            curve,
            prolongation: Prolongation::new(problem(), form),
        };
        // Two halves of a curve have the same start, so the choice goes by a point ahead.
        let mut ahead = first.z.to_vec();
        axpy(rules.max_step(&first.z), &first.tangent, &mut ahead);
        let (mut least, mut nearest) = ([f64::MAX; 2], None);
        for &curve in curves
            .iter()
            .filter(|_| curves.len() > 1 || form.locus.is_some())
        {
            for index in 0..curve.points.len() {
                let Some(z) = guide.prolongation.row(curve, index)? else {
                    continue;
                };
                let [near, onward] = [&first.z[..], &ahead].map(|own| {
                    rules
                        .metric
                        .distance(&guide.prolongation.with_vectors_of(own, &z), own)
                });
                if onward < least[1] {
                    (least[1], guide.curve) = (onward, curve);
                }
                if near < least[0] {
                    (least[0], nearest) = (near, Some(z));
                }
            }
        }
        nearest.inspect(|z| guide.prolongation.match_vectors(z, &first.z));
        Ok(Some(guide))
    }
}

/// The curve that guides a run.
pub(crate) struct Guide<'g, 'p> {
    curve: &'g Curve,
    prolongation: Prolongation<'p>,
}

impl GuideRows for Guide<'_, '_> {
    fn count(&self) -> usize {
        self.curve.points.len()
    }

    fn row(&mut self, index: usize) -> Result<Option<Vector>, Failure> {
        self.prolongation.row(self.curve, index)
    }
}
