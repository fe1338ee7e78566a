//! The special points of a curve.

use std::fmt;

use pampac_core::short;
use pampac_format::{stored_enum, v2};
use pampac_tree::Solution;
use serde::{Deserialize, Serialize};

use crate::{Bifurcation, BifurcationKind, BifurcationVectors, Point};

/// What happens at an [`Event`]. In files and configs it is written in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The curve turns back in λ.
    Fold,
    /// λ has one of the values in `lambda.targets`.
    Target,
    /// Another branch meets this one: an eigenvalue is 0, or a multiplier 1.
    BranchPoint,
    /// A pair of eigenvalues ±iω crosses the imaginary axis, and periodic orbits are born.
    Hopf,
    /// A multiplier passes −1, and orbits of twice the period are born.
    PeriodDoubling,
    /// A complex pair of multipliers crosses the unit circle.
    Torus,
    /// On a curve of folds, two of them meet.
    Cusp,
    /// A Hopf point meets a fold: the eigenvalue 0 is double, and has one vector.
    BogdanovTakens,
    /// A Hopf point turns from supercritical to subcritical, or back.
    GeneralizedHopf,
    /// An eigenvalue 0 and a pair ±iω are critical together.
    ZeroHopf,
    /// Two pairs are.
    DoubleHopf,
    /// On a curve of branch points, a second eigenvalue is 0.
    DoubleZero,
    /// A strong resonance: two multipliers have the angle 0, π, 2π/3 or π/2, which is the event's frequency.
    Resonance,
    /// The multipliers 1 and −1 are critical together.
    FoldFlip,
    /// The multiplier 1 and a complex pair are.
    FoldTorus,
    /// The multiplier −1 and a complex pair are.
    FlipTorus,
    /// Two complex pairs of multipliers are.
    DoubleTorus,
}

impl EventKind {
    /// The kinds at which a run can switch branches.
    #[doc(hidden)]
    pub const SWITCHES: [Self; 3] = [Self::BranchPoint, Self::Hopf, Self::PeriodDoubling];

    /// What marks it in a picture.
    #[doc(hidden)]
    pub fn label(self) -> &'static str {
        match self {
            Self::Fold => "F",
            Self::Target => "",
            Self::BranchPoint => "BP",
            Self::Hopf => "H",
            Self::PeriodDoubling => "PD",
            Self::Torus => "TR",
            Self::Cusp => "CP",
            Self::BogdanovTakens => "BT",
            Self::GeneralizedHopf => "GH",
            Self::ZeroHopf => "ZH",
            Self::DoubleHopf => "HH",
            Self::DoubleZero => "ZZ",
            Self::Resonance => "R",
            Self::FoldFlip => "FPD",
            Self::FoldTorus => "FTR",
            Self::FlipTorus => "PDTR",
            Self::DoubleTorus => "TT",
        }
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A special point, located: a row of `events.csv`. Its unknowns are
/// `Curve::event_solution`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happens here.
    pub kind: EventKind,
    /// The parameter.
    pub lambda: f64,
    /// The index of the last [`Point`] that is not beyond it. A target is that very point, and so is
    /// a fold, unless only the eigenvalues showed it.
    pub point: usize,
    /// The arclength from the start.
    pub arclength: f64,
    /// ‖F‖₂.
    pub residual: f64,
    /// If the eigenvalues showed it: how many of them, or how many complex pairs, cross together.
    pub multiplicity: Option<usize>,
    /// ω at a Hopf point, where the period is 2π/ω. At a torus, the angle of the multipliers.
    pub frequency: Option<f64>,
    /// The first Lyapunov coefficient of a Hopf point, a pitchfork, or a map's period doubling or torus. It is negative if
    /// that is supercritical, and `None` if the run cannot tell.
    #[serde(default)]
    pub lyapunov: Option<f64>,
    /// The monitors, in the order of `Curve::monitor_names`.
    pub monitors: Vec<f64>,
    /// The vectors of an event that the eigenvalues showed.
    #[serde(skip)]
    #[doc(hidden)]
    pub vectors: Option<BifurcationVectors>,
}

impl Event {
    /// How many branches a run can switch to here. At a branch point each has two [sides](crate::Side), and only a
    /// multiple one has more than one.
    pub fn branches(&self) -> usize {
        let vectors = self
            .vectors
            .as_ref()
            .filter(|_| EventKind::SWITCHES.contains(&self.kind));
        vectors.map_or(0, |vectors| match &vectors.branching {
            Some(branching) => branching.branches.len(),
            None => vectors.mode.is_some().into(),
        })
    }
}

#[doc(hidden)]
impl Event {
    /// A fold or a target.
    pub fn at(kind: EventKind, point: &Point) -> Self {
        Self {
            kind,
            lambda: point.lambda,
            point: point.index,
            arclength: point.arclength,
            residual: point.residual,
            multiplicity: None,
            frequency: None,
            lyapunov: None,
            monitors: point.monitors.clone(),
            vectors: None,
        }
    }

    /// The frequency, the multiplicity unless that is 1, and the criticality, each after a comma.
    pub fn details(&self) -> String {
        let frequency = (self.frequency).map(|value| format!(", frequency {}", short(value, 7)));
        let multiple = self.multiplicity.filter(|&count| count > 1);
        let multiplicity = multiple.map(|count| format!(", multiplicity {count}"));
        let criticality = self.lyapunov.map(|value| {
            if value < 0.0 {
                ", supercritical"
            } else {
                ", subcritical"
            }
        });
        frequency
            .into_iter()
            .chain(multiplicity)
            .chain(criticality.map(String::from))
            .collect()
    }

    /// The event in words, with this name for λ.
    pub fn describe(&self, lambda_name: &str) -> String {
        let (kind, lambda) = (self.kind, short(self.lambda, 10));
        format!("{kind} at {lambda_name} = {lambda}{}", self.details())
    }

    /// A bifurcation at this λ, on the step between two points.
    pub fn between(found: &Bifurcation, [from, to]: [&Point; 2], lambda: f64) -> Self {
        Self {
            kind: match found.kind {
                BifurcationKind::Fold => EventKind::Fold,
                BifurcationKind::BranchPoint => EventKind::BranchPoint,
                BifurcationKind::Hopf => EventKind::Hopf,
                BifurcationKind::PeriodDoubling => EventKind::PeriodDoubling,
                BifurcationKind::Torus => EventKind::Torus,
            },
            lambda,
            point: from.index,
            arclength: from.arclength + found.fraction * (to.arclength - from.arclength),
            residual: found.residual,
            multiplicity: Some(found.multiplicity),
            frequency: found.frequency,
            lyapunov: found.lyapunov,
            monitors: found.monitors.clone(),
            vectors: Some(found.vectors.clone()),
        }
    }
}

/// As in "hopf at λ = 24.73684211, frequency 9.62453".
impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe("λ"))
    }
}

/// What is detected, in order along the curve.
#[derive(Clone, Debug, PartialEq)]
pub enum Detection {
    /// A point of the curve.
    Point(Solution),
    /// An event at the point before.
    Event(EventKind),
    /// The point before is on a bound, and the curve leaves the range there.
    Bound,
    /// The point before is the start again.
    Loop,
}

stored_enum!(Detection => v2::Finding { Point(point), Event(kind), Bound, Loop });

stored_enum!(EventKind => v2::EventKind {
    Fold, Target, BranchPoint, Hopf, PeriodDoubling, Torus, Cusp, BogdanovTakens, GeneralizedHopf, ZeroHopf, DoubleHopf,
    DoubleZero, Resonance, FoldFlip, FoldTorus, FlipTorus, DoubleTorus,
});
