//! Orbits and boundary value problems on a mesh, and where their branches end.

use std::f64::consts::TAU;
use std::sync::Arc;

use pampac_core::{Layout, Locus, Problem, Shape, short};
use pampac_format::{stored_enum, stored_struct, v2};
use pampac_krylov::{CorrectorChoice, Discretised, Pattern};
use pampac_orbits::{Collocation, Conditions, DEGREE, MeshLocus, MultipleShooting, Profile};
use pampac_tree::Rules;
use serde::{Deserialize, Serialize};

use super::orbits::period_and_amplitude;
use crate::{CurveView, Event, Formulation, Point, Termination};

/// Shrinking orbits have arrived at a Hopf point when their amplitude is this fraction of their greatest,
const SHRUNK: f64 = 0.05;
/// and they are within these fractions of it: of the range of λ, and of the period.
pub(super) const NEAR_HOPF: [f64; 2] = [1e-5, 1e-3];
/// On a locus the first is so many times as large, since its equations are far nearer to singular there.
pub(super) const ON_LOCUS: f64 = 10.0;
/// They go on to a target or a bound before it, unless that is within this fraction of the range.
const AT_HOPF: f64 = 1e-8;
/// Towards a homoclinic orbit, λ and the orbit's path stand still while the period grows by this factor.
const GROWTH: f64 = 1.3;
/// If no step succeeds, λ may have moved by this many times its error meanwhile.
const STUCK: f64 = 100.0;
/// The path stands still if its extremes move by less than this fraction of their ranges. In a canard explosion they do not.
const SAME_PATH: f64 = 1e-2;
/// It is then next to an equilibrium: at its least speed, a whole period would cover no more than this fraction of the ranges.
const LINGERING: f64 = 1e-2;

/// How the equations on a mesh are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MeshMethod {
    /// By polynomials on each interval.
    Collocation,
    /// By time steps across each.
    Shooting,
}

/// The form of a function of time on a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MeshForm {
    /// What singles it out.
    pub conditions: Conditions,
    /// How it is found.
    pub method: MeshMethod,
    /// The typical size of λ.
    pub lambda_size: f64,
}

stored_enum!(MeshMethod => v2::MeshMethod { Collocation, Shooting });
stored_struct!(MeshForm => v2::MeshForm { conditions, method, lambda_size });

impl MeshForm {
    /// The problem on the mesh, from the user's. Shooting solves with the user's Jacobian by this corrector and pattern.
    pub fn discretise<'a>(
        self,
        given: Box<dyn Problem + 'a>,
        corrector: CorrectorChoice,
        pattern: Option<Arc<Pattern>>,
    ) -> Box<dyn Discretised + 'a> {
        let (
            Self {
                conditions,
                lambda_size,
                ..
            },
            may_be_dense,
        ) = (self, corrector == CorrectorChoice::DenseLu);
        match self.method {
            MeshMethod::Collocation => Box::new(Collocation::new(given, conditions, lambda_size)),
            MeshMethod::Shooting => Box::new(MultipleShooting::new(
                given,
                conditions,
                lambda_size,
                pattern,
                may_be_dense,
            )),
        }
    }

    /// The problem of a locus of such solutions.
    pub fn of_locus<'a>(
        self,
        given: Box<dyn Problem + 'a>,
        locus: Locus,
    ) -> Box<dyn Discretised + 'a> {
        Box::new(MeshLocus::new(
            given,
            locus,
            self.conditions,
            self.lambda_size,
        ))
    }

    pub(super) fn shape(self, rows: Layout) -> Shape {
        Shape {
            order: rows.equations,
            degree: if self.method == MeshMethod::Collocation {
                DEGREE
            } else {
                1
            },
            extras: rows.symmetries.saturating_sub(self.added_unknowns()),
        }
    }
}

impl Formulation for MeshForm {
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        self.discretise(given, CorrectorChoice::Auto, None)
    }

    fn added_unknowns(&self) -> usize {
        self.conditions.has_period().into()
    }

    fn double_period(&self, row: &mut [f64]) {
        row[row.len() - 2] *= 2.0;
    }

    fn termination(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        (self.conditions == Conditions::Periodic).then_some(())?;
        at_hopf_point(curve.points(), 1.0, rules).or_else(|| at_homoclinic_orbit(curve, 1.0, rules))
    }

    /// An orbit that passes a saddle twice is ill-conditioned long before λ has all its digits. So is a locus of small orbits.
    fn termination_when_stuck(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        (self.conditions == Conditions::Periodic).then_some(())?;
        let on_locus =
            || at_hopf_point(curve.points(), STUCK, rules).filter(|_| rules.second.is_some());
        at_homoclinic_orbit(curve, STUCK, rules).or_else(on_locus)
    }

    /// A Hopf point may be on any branch.
    fn joins_at(&self, last: &Point, event: &Event, range: f64) -> Option<bool> {
        let misfit = (period_and_amplitude(last)[0] * event.frequency? / TAU - 1.0).abs();
        Some(
            (last.lambda - event.lambda).abs() <= 2.0 * NEAR_HOPF[0] * range
                && misfit <= 2.0 * NEAR_HOPF[1],
        )
    }
}

/// Near a Hopf point, λ and the period are smooth in the square of the amplitude. So they are extrapolated to its zero.
fn at_hopf_point(points: &[Point], slack: f64, rules: &Rules) -> Option<Termination> {
    let (latest, amplitude) = (points.last_chunk::<3>()?, |point: &Point| {
        period_and_amplitude(point)[1]
    });
    let (squares, last) = (
        latest.each_ref().map(|point| amplitude(point).powi(2)),
        &latest[2],
    );
    (squares[0] > squares[1] && squares[1] > squares[2]).then_some(())?;
    let weight = |k: usize| {
        [1, 2]
            .map(|shift| squares[(k + shift) % 3])
            .map(|other| other / (other - squares[k]))
            .iter()
            .product::<f64>()
    };
    let gap = |value: &dyn Fn(&Point) -> f64| {
        (0..2)
            .map(|k| weight(k) * (value(&latest[k]) - value(last)))
            .sum::<f64>()
    };
    let (ahead, lag, period) = (
        gap(&|point| point.lambda),
        gap(&|point| period_and_amplitude(point)[0]),
        period_and_amplitude(last)[0],
    );
    let slack = slack
        * if rules.second.is_some() {
            ON_LOCUS
        } else {
            1.0
        };
    let is_there = |of: &dyn Fn(&Point) -> f64, bounds: [f64; 2], targets: &[f64]| {
        let (ahead, range) = (gap(of), bounds[1] - bounds[0]);
        let comes_first = |value: &f64| {
            (value - of(last)) * ahead > 0.0
                && (value - of(last)).abs() < ahead.abs() - AT_HOPF * range
        };
        ahead.abs() <= slack * NEAR_HOPF[0] * range
            && !targets.iter().chain(&bounds).any(comes_first)
    };
    let has_arrived = is_there(&|point| point.lambda, rules.bounds, &rules.targets)
        && (rules.second.iter()).all(|second| {
            is_there(
                &|point| point.monitors[Locus::SECOND],
                second.bounds,
                &second.targets,
            )
        })
        && lag.abs() <= NEAR_HOPF[1] * period
        && points
            .iter()
            .any(|point| SHRUNK * amplitude(point) >= amplitude(last));
    let (lambda, period) = (short(last.lambda + ahead, 8), short(period + lag, 7));
    let place = match rules.second {
        Some(_) => format!(
            "({lambda}, {})",
            short(
                last.monitors[Locus::SECOND] + gap(&|point| point.monitors[Locus::SECOND]),
                8
            )
        ),
        None => format!("λ = {lambda}"),
    };
    let reason = format!(
        "the orbit has shrunk to an equilibrium, at the Hopf point {place} with the period {period}"
    );
    has_arrived.then_some(Termination::JoinedBranch(reason, Some(last.lambda + ahead)))
}

/// λ stands still if it moves by no more than this `slack` times its error.
fn at_homoclinic_orbit(curve: &dyn CurveView, slack: f64, rules: &Rules) -> Option<Termination> {
    let (points, period) = (curve.points(), |point: &Point| {
        period_and_amplitude(point)[0]
    });
    let last = points.last()?;
    let mut still = points.iter().rev().take_while(|point| {
        // A move of μ counts as the same fraction of the range of λ.
        let aside = rules.second.as_ref().map_or(0.0, |second| {
            (point.monitors[Locus::SECOND] - last.monitors[Locus::SECOND]) * rules.range()
                / second.locus.range
        });
        !rules.has_moved(
            last.lambda + (point.lambda - last.lambda).hypot(aside) / slack,
            last.lambda,
        )
    });
    let since = still.find(|point| GROWTH * period(point) <= period(last))?;
    let (before, now) = (curve.extremes(since.index)?, curve.extremes(last.index)?);
    let order = now.len() / 2;
    let ranges = Vec::from_iter((0..order).map(|entry| now[order + entry] - now[entry]));
    // An entry that only has rounding to vary by says nothing.
    let varies = |entry: &usize| {
        ranges[*entry]
            > f64::EPSILON.sqrt()
                * now[*entry]
                    .abs()
                    .max(f64::EPSILON * ranges.iter().sum::<f64>())
    };
    let entries = || (0..order).filter(varies);
    let stays = |entry: usize| {
        [entry, order + entry]
            .iter()
            .all(|&at| (now[at] - before[at]).abs() <= SAME_PATH * ranges[entry])
    };
    entries().all(stays).then_some(())?;
    let (shape, whole) = curve.profile(last.index)?;
    let profile = Profile::new(shape, &whole);
    let lingers = |interval: usize| {
        let change = |entry: usize| {
            (profile.node(interval + 1, 0)[entry] - profile.node(interval, 0)[entry]).abs()
        };
        entries().all(|entry| {
            change(entry) * period(last) <= LINGERING * ranges[entry] * profile.length(interval)
        })
    };
    let reason = match rules.second {
        Some(_) => {
            "the period grows while both parameters stand still, as towards a homoclinic orbit"
                .into()
        }
        None => format!(
            "the period grows while λ stands still, as towards a homoclinic orbit at λ = {}",
            short(last.lambda, 7 - slack.log10() as usize / 2)
        ),
    };
    (0..profile.intervals())
        .any(lingers)
        .then_some(Termination::PeriodDiverges(reason, Some(last.lambda)))
}
