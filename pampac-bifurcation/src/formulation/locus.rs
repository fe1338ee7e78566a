//! Curves of bifurcations in two parameters: what their events are called, and where they end.

use std::f64::consts::PI;

use pampac_core::{Locus, Problem, Singularity};
use pampac_krylov::Augmented;
use pampac_tree::Rules;

use super::mesh::{MeshForm, NEAR_HOPF, ON_LOCUS};
use crate::{CurveView, Event, EventKind, Formulation, Point, Termination};

impl Formulation for Locus {
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        Box::new(Augmented::new(given, *self))
    }

    /// Beyond, the pair is real: a neutral saddle, which is no bifurcation.
    fn termination(&self, curve: &dyn CurveView, _: &Rules) -> Option<Termination> {
        let last = curve
            .events()
            .last()
            .filter(|event| event.point + 1 == curve.points().len() && event.vectors.is_none())?;
        let reason = match (last.kind, last.frequency?) {
            (EventKind::BogdanovTakens, _) => "the Hopf points end at a Bogdanov-Takens point",
            (EventKind::Resonance, 0.0) => "the tori end at a 1:1 resonance",
            (EventKind::Resonance, PI) => "the tori end at a 1:2 resonance",
            _ => return None,
        };
        Some(Termination::JoinedBranch(reason.into(), None))
    }

    fn joins_at(&self, last: &Point, event: &Event, range: f64) -> Option<bool> {
        let aside = (last.monitors[Locus::SECOND] - event.monitors[Locus::SECOND]) / self.range;
        Some(aside.hypot((last.lambda - event.lambda) / range) <= 2.0 * ON_LOCUS * NEAR_HOPF[0])
    }
}

/// A locus of orbits, or of the solutions of a boundary value problem. It ends where either part does.
pub(crate) struct OrbitLocus(pub Locus, pub MeshForm);

impl Formulation for OrbitLocus {
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        self.1.of_locus(given, self.0)
    }

    fn added_unknowns(&self) -> usize {
        self.1.added_unknowns()
    }

    fn termination(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        (self.0.termination(curve, rules)).or_else(|| self.1.termination(curve, rules))
    }

    fn termination_when_stuck(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        self.1.termination_when_stuck(curve, rules)
    }

    fn joins_at(&self, last: &Point, event: &Event, range: f64) -> Option<bool> {
        self.0.joins_at(last, event, range)
    }
}

/// An event as it is on a locus, where it comes on top of what is critical all along.
pub fn on_locus(locus: Locus, is_map: bool, mut event: Event) -> Event {
    use {EventKind as E, Singularity as S};
    let crossing = match event.kind {
        E::Fold | E::BranchPoint => Some(S::Fold),
        E::Hopf => Some(S::Hopf),
        E::PeriodDoubling => Some(S::PeriodDoubling),
        E::Torus => Some(S::Torus),
        _ => None,
    };
    (event.kind, event.frequency) = match (locus.singularity, crossing) {
        (_, None) => (event.kind, None),
        (S::Fold, Some(S::Fold)) if is_map => (E::Resonance, Some(0.0)),
        (S::Fold, Some(S::Fold)) => (E::BogdanovTakens, Some(0.0)),
        (S::BranchPoint, Some(S::Fold)) => (E::DoubleZero, None),
        (S::Hopf, Some(S::Hopf)) => (E::DoubleHopf, event.frequency),
        (S::Hopf, _) | (_, Some(S::Hopf)) => (E::ZeroHopf, event.frequency),
        (S::PeriodDoubling, Some(S::PeriodDoubling)) => (E::Resonance, Some(PI)),
        (S::Torus, Some(S::Torus)) => (E::DoubleTorus, event.frequency),
        (S::PeriodDoubling, Some(S::Torus)) | (S::Torus, Some(S::PeriodDoubling)) => {
            (E::FlipTorus, event.frequency)
        }
        (S::Torus, _) | (_, Some(S::Torus)) => (E::FoldTorus, event.frequency),
        _ => (E::FoldFlip, None),
    };
    if locus.is_pair() {
        event.frequency = event.frequency.or(Some(event.monitors[Locus::FREQUENCY]));
    }
    if locus.has_lyapunov && event.kind == E::Target {
        event.lyapunov = Some(event.monitors[Locus::LYAPUNOV]).filter(|value| value.is_normal());
    }
    event
}
