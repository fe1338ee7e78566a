//! The periodic orbits of the user's flow by single [`Shooting`], with which stored runs go on. z ends with the period and λ.

use std::f64::consts::TAU;

use pampac_core::Problem;
use pampac_orbits::{Shooting, SteppedOrbit};
use pampac_tree::Rules;

use crate::{CurveView, Event, EventKind, Formulation, Point, Termination};

/// A period that is this many times the first has grown enough to be the cause of trouble.
const LONG_PERIOD: f64 = 1.5;
/// Towards a homoclinic orbit, λ stands still while the period grows by this factor.
const GROWTH: f64 = 1.1;
/// λ stands still if it moves by less than these fractions: of its range, and of its way along the branch.
const STANDSTILL: [f64; 2] = [1e-4, 0.1];
/// In a canard explosion λ stands still too, but the amplitude grows by more than this factor.
const CANARD: f64 = 1.07;
/// Orbits that have shrunk to this fraction of the first are on their way to an equilibrium.
const SHRUNK: f64 = 0.9;
/// Shrinking orbits stop short of their Hopf point by up to these fractions: of the range of λ, and of the period.
const NEAR_HOPF: [f64; 2] = [1e-2, 2e-2];

/// With the typical sizes of the period and of λ.
pub(crate) struct Orbits(pub f64, pub f64);

/// The period and the amplitude of an orbit.
pub(super) fn period_and_amplitude(point: &Point) -> [f64; 2] {
    point.monitors.last_chunk().copied().unwrap_or_default()
}

impl Formulation for Orbits {
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        match given.time_step() {
            Some(step) => Box::new(SteppedOrbit::new(given, step, self.0, self.1)),
            None => Box::new(Shooting::new(given, self.0, self.1)),
        }
    }

    fn added_unknowns(&self) -> usize {
        1
    }

    fn double_period(&self, z: &mut [f64]) {
        z[z.len() - 2] *= 2.0;
    }

    fn termination(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        let (points, birth, range) = (curve.points(), curve.birth()?, rules.range());
        let ([first_period, first_amplitude], last) =
            (period_and_amplitude(points.first()?), points.last()?);
        let [period, amplitude] = period_and_amplitude(last);
        let has_grown = || {
            points
                .iter()
                .any(|point| SHRUNK * period_and_amplitude(point)[1] > first_amplitude)
        };
        if birth == EventKind::Hopf && amplitude < SHRUNK * first_amplitude && has_grown() {
            let reason = "the orbit has shrunk to an equilibrium";
            return Some(Termination::JoinedBranch(reason.into(), None));
        }
        // Near a homoclinic orbit the steps shrink with the distance from its λ, so they never get there.
        (period >= LONG_PERIOD * first_period).then_some(())?;
        let since =
            (points.iter()).rposition(|point| GROWTH * period_and_amplitude(point)[0] <= period)?;
        let gap = |point: &Point| (point.lambda - last.lambda).abs();
        let drift = |points: &[Point]| points.iter().map(gap).fold(0.0, f64::max);
        let still = (STANDSTILL[0] * range).min(STANDSTILL[1] * drift(points));
        let diverges = drift(&points[since..]) <= still
            && amplitude <= CANARD * period_and_amplitude(&points[since])[1];
        let reason = "the period grows while λ stands still, as towards a homoclinic orbit";
        diverges.then(|| Termination::PeriodDiverges(reason.into(), None))
    }

    /// A Hopf point may be on any branch.
    fn joins_at(&self, last: &Point, event: &Event, range: f64) -> Option<bool> {
        let misfit = (period_and_amplitude(last)[0] * event.frequency? / TAU - 1.0).abs();
        Some((last.lambda - event.lambda).abs() <= NEAR_HOPF[0] * range && misfit <= NEAR_HOPF[1])
    }

    fn advice(&self, points: &[Point]) -> Option<String> {
        let (first, last) = (
            period_and_amplitude(points.first()?)[0],
            period_and_amplitude(points.last()?)[0],
        );
        (last > LONG_PERIOD * first).then(|| {
            format!(
                "the period has grown from {first:.3} to {last:.3}, and shooting cannot follow a very unstable orbit; \
                 end it with `stop: (when: [Above(\"period\", …)])`"
            )
        })
    }
}
