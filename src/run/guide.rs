//! The earlier curve that guides a run: reads its points one at a time, and carries them to this problem.

use std::sync::Arc;

use pampac_bifurcation::{CurveView, Form};
use pampac_core::{Vector, provided, spread};
use pampac_tree::{GuideRows, Rules};

use crate::store::admission::holds_diagram;
use crate::{Config, Curve, Diagram, Failure, InputError, Layout, Origin, Problem};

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
    pub fn check(
        &self,
        origin: Option<&Origin>,
        problem: Box<dyn Problem + '_>,
    ) -> Result<(), InputError> {
        let mut prolongation = Prolongation::new(problem, Origin::form_of(origin));
        for curve in self.fitting(Origin::form_of(origin)) {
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
        (origin, first): (Option<&Origin>, &[f64]),
        problem: impl FnOnce() -> Box<dyn Problem + 'p>,
        rules: &Rules,
    ) -> Result<Option<Guide<'_, 'p>>, Failure> {
        let mut curves = Vec::from_iter(self.fitting(Origin::form_of(origin)));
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
            prolongation: Prolongation::new(problem(), Origin::form_of(origin)),
        };
        let mut nearest = f64::MAX;
        for &curve in curves.iter().filter(|_| curves.len() > 1) {
            for index in 0..curve.points.len() {
                let distance = guide
                    .prolongation
                    .row(curve, index)?
                    .map_or(f64::MAX, |z| rules.metric.distance(&z, first));
                if distance < nearest {
                    (nearest, guide.curve) = (distance, curve);
                }
            }
        }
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

/// Carries points to the problem of a branch.
struct Prolongation<'p> {
    /// The user's.
    problem: Box<dyn Problem + 'p>,
    /// The unknowns that the branch has beyond those, just before λ.
    added: usize,
}

impl<'p> Prolongation<'p> {
    fn new(problem: Box<dyn Problem + 'p>, form: Form) -> Self {
        Self {
            problem,
            added: form.formulation().added_unknowns(),
        }
    }

    /// A point of a curve. `None` if the problem fails recoverably there, or gives numbers that are not finite.
    fn row(&mut self, curve: &Curve, index: usize) -> Result<Option<Vector>, Failure> {
        let unreadable =
            |error| Failure::fatal(format!("cannot read point {index} of the guide: {error}"));
        let mut theirs = spread::agree(curve.solution(index).map_err(unreadable))?;
        let lambda = theirs.remove(curve.layout().lambda_index);
        // A whole guide of this very problem is divided here. Any other is for `prolong` to divide.
        if let Some(part) = spread::part()
            .filter(|part| curve.part.is_none() && curve.layout().equations == part.total)
        {
            theirs = part.of(&theirs);
        }
        let added = theirs.split_off(theirs.len().saturating_sub(self.added));
        let layout = Layout::of(&*self.problem);
        let mut x = vec![f64::NAN; layout.unknowns() - 1];
        match Failure::catch(|| provided(self.problem.prolong(&theirs, &mut x))) {
            Ok(true) => {}
            Ok(false) if spread::all(theirs.len() == x.len()) => x = theirs,
            Ok(false) => {
                return Err(Failure::fatal(format!(
                    "the guide has {} unknowns beside λ, and this problem has {}; supply `prolong` to carry its points over",
                    curve.method.unknowns - 1 - added.len(),
                    spread::whole_len(x.len())
                )));
            }
            Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                return Err(failure);
            }
            Err(_) => return Ok(None),
        }
        x.extend(&added);
        x.insert(
            if added.is_empty() {
                layout.lambda_index
            } else {
                x.len()
            },
            lambda,
        );
        Ok(spread::all(x.iter().all(|entry| entry.is_finite())).then(|| x.into()))
    }
}
