//! Examines each step before it is accepted: for a jump, folds, targets, a bound, a closed loop.
//!
//! A step is cut at its folds into pieces on which λ is monotone, and each piece is searched for
//! the targets and the bounds. So a value that a step passes twice is found twice.

use pampac_core::axpy;
use pampac_format::{stored_enum, stored_struct, v1};
use pampac_tree::{Plane, Segment, Sequence, Solution, Task};

use super::locate::{self, FOLD_RESOLUTION};
use crate::run::dispatch::{Account, Dispatcher, Setback};
use crate::run::setup::Setup;
use crate::{EventKind, Rejection};

/// How often a step is cut in the search for a pair of folds.
const MAX_CUTS: u32 = 8;
/// A piece is cut if dλ/ds of its interpolant dips below this fraction of its value at the steeper
/// end, since the interpolant's error is in proportion to that.
const DIP: f64 = 0.25;

/// What is detected, in order along the curve.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Detection {
    /// A point of the curve.
    Point(Solution),
    /// An event at the point before.
    Event(EventKind),
    /// The point before is on a bound, and the curve leaves the range there.
    Bound,
    /// The point before is the start again.
    Loop,
}

stored_enum!(Detection => v1::Finding { Point(point), Event(kind), Bound, Loop });

/// What is remembered from step to step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EventDetector {
    first: Solution,
    /// Where the last accepted step ended.
    pub(super) last: Solution,
    /// The sign of dλ/ds when the curve set out, or 0 while λ has not moved.
    first_heading: f64,
    /// The sign of dλ/ds now, likewise.
    pub(super) heading: f64,
    /// d²λ/ds² over the last step.
    bend: f64,
}

stored_struct!(EventDetector => v1::Survey { first, last, first_heading, heading, bend });

/// The end of a piece on which λ is monotone.
pub(super) struct PieceEnd {
    pub(super) point: Solution,
    pub(super) is_fold: bool,
}

impl EventDetector {
    /// Begins at the first point of the curve.
    pub fn begin(first: Solution, setup: &Setup) -> (Self, Vec<Detection>) {
        let mut detected = vec![Detection::Point(first.clone())];
        if setup
            .config
            .lambda
            .targets
            .contains(&setup.lambda(&first.z))
        {
            detected.push(Detection::Event(EventKind::Target));
        }
        let heading = heading_at(&first, setup);
        (
            Self {
                last: first.clone(),
                first,
                first_heading: heading,
                heading,
                bend: 0.0,
            },
            detected,
        )
    }

    /// Where the last accepted step ended.
    pub fn last(&self) -> &Solution {
        &self.last
    }

    /// The key of the bound that the last point lies on, heading out of the range.
    pub fn bound_reached(&self, setup: &Setup) -> Option<&'static str> {
        let range = &setup.config.lambda;
        let (key, bound) = if self.heading > 0.0 {
            ("lambda.max", range.max)
        } else {
            ("lambda.min", range.min)
        };
        (setup.lambda(&self.last.z) == bound).then_some(key)
    }

    /// Computes the tangent at the last point, where a landing has only interpolated it.
    pub fn refresh_tangent(&mut self, dispatcher: &mut Dispatcher<'_, '_>) -> Result<(), Setback> {
        let rules = &dispatcher.setup.rules;
        let step = self.last.step.max(rules.step.initial);
        let again = locate::again(
            dispatcher,
            &Solution {
                step,
                ..self.last.clone()
            },
            Account::Start,
        )?;
        (self.last.tangent, self.last.orientation) = (again.tangent, again.orientation);
        Ok(())
    }

    /// Examines the step to `next`. If that fails, nothing changes.
    pub fn advance(
        &mut self,
        next: Solution,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<Vec<Detection>, Setback> {
        let mut detector = self.clone();
        let detected = detector.step(next, dispatcher)?;
        *self = detector;
        Ok(detected)
    }

    /// Tries a last, short step straight to the bound ahead.
    pub fn reach_for_bound(
        &mut self,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<Vec<Detection>, Setback> {
        let Setup { config, rules, .. } = dispatcher.setup;
        let slope = dispatcher.setup.lambda(&self.last.tangent);
        let bound = if slope > 0.0 {
            config.lambda.max
        } else {
            config.lambda.min
        };
        let distance = (bound - dispatcher.setup.lambda(&self.last.z)) / slope;
        if !(distance > 0.0 && distance <= 100.0 * rules.step.min) {
            return Err(Rejection::NotSmooth.into());
        }
        let mut z = self.last.z.to_vec();
        axpy(distance, &self.last.tangent, &mut z);
        z[rules.lambda_index] = bound;
        let direction = self.last.tangent.clone();
        let sequence = Sequence::new(z.into(), direction, Plane::FixedLambda, distance, rules);
        let end = locate::solve_near(dispatcher, sequence, Task::Damped, Account::Landing)?;
        self.advance(end, dispatcher)
    }

    /// Whether dλ/ds is zero, or will be within a few of the last steps.
    pub fn nears_fold(&self, setup: &Setup) -> bool {
        let distance = -setup.lambda(&self.last.tangent) / self.bend;
        let reach = 50.0 * self.last.step.max(setup.rules.step.min);
        heading_at(&self.last, setup) == 0.0 || (0.0..=reach).contains(&distance)
    }

    fn step(
        &mut self,
        next: Solution,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<Vec<Detection>, Setback> {
        let setup = dispatcher.setup;
        let mut next = self.with_certain_slope(next, dispatcher)?;
        if self.last.orientation.opposes(next.orientation) {
            locate::confirm_branch_point(dispatcher, (self.last.clone(), next.clone()))?;
        }
        let (step, end) = (next.step, next.z.clone());
        let closes = self.passes_start(&next, dispatcher)?;
        if closes {
            next = self.first.clone();
        }
        if self.heading == 0.0 {
            self.heading = heading_at(&next, setup);
            self.first_heading = self.heading;
        }

        let mut ends = vec![PieceEnd {
            point: self.last.clone(),
            is_fold: false,
        }];
        self.cut_at_folds(next, MAX_CUTS, &mut ends, dispatcher)?;
        let count = ends.len();
        // A start at a fold shows itself as one only when the curve comes back to it.
        ends[count - 1].is_fold |= closes && self.heading != self.first_heading;

        let mut detected = Vec::new();
        if ends[0].is_fold {
            detected.push(Detection::Event(EventKind::Fold));
        }
        let origin = self.last.z.clone();
        for (index, piece_end) in ends.into_iter().enumerate().skip(1) {
            let is_end = index + 1 == count;
            if self.piece(
                piece_end,
                is_end,
                is_end && closes,
                &mut detected,
                dispatcher,
            )? {
                break;
            }
        }
        for detection in &mut detected {
            if let Detection::Point(point) = detection
                && point.z != end
            {
                point.step = setup.rules.metric.distance(&origin, &point.z).min(step);
            }
        }
        Ok(detected)
    }

    /// A tangent belongs to the iterate before the last. So near a fold that this could change
    /// the sign of dλ/ds, it is computed again.
    fn with_certain_slope(
        &mut self,
        next: Solution,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<Solution, Setback> {
        let setup = dispatcher.setup;
        let slope = setup.lambda(&next.tangent);
        let chord = setup.rules.metric.distance(&self.last.z, &next.z);
        self.bend = (slope - setup.lambda(&self.last.tangent)) / chord;
        let is_near_fold = setup.heading(&next.z, self.bend * next.lag) != 0.0
            && slope.abs() <= 10.0 * self.bend.abs() * next.lag;
        // Where λ fades towards a limit, the last update can be larger than all that is left of it.
        let is_faint_turn = heading_at(&next, setup) * self.heading < 0.0
            && slope.abs() * chord <= 1e-6 * setup.rules.lambda_range;
        if !is_near_fold && !is_faint_turn {
            return Ok(next);
        }
        let again = locate::again(dispatcher, &next, Account::Events)?;
        Ok(Solution {
            iterations: next.iterations + again.iterations,
            ..again
        })
    }

    /// Whether the curve passes through its first point on the way to `next`.
    fn passes_start(
        &self,
        next: &Solution,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<bool, Setback> {
        let (setup, first) = (dispatcher.setup, &self.first);
        let metric = &setup.rules.metric;
        let segment = Segment::new(&self.last, next, &setup.rules);
        let u = segment.fraction(&first.z);
        if !(1e-6..=1.001).contains(&u) || metric.dot(&first.tangent, &next.tangent) <= 0.0 {
            return Ok(false);
        }
        let mut z = segment.at(u);
        if metric.distance(&z, &first.z) > 0.1 * segment.chord {
            return Ok(false);
        }
        // Near is not enough: a spiral comes near. Find where the curve cuts the plane across
        // the first point, starting from the interpolant.
        axpy(
            metric.advance(&z, &first.z, &first.tangent),
            &first.tangent,
            &mut z,
        );
        let direction = first.tangent.clone();
        let sequence = Sequence::new(
            z.into(),
            direction,
            Plane::Orthogonal,
            segment.chord,
            &setup.rules,
        );
        let found = locate::solve_near(dispatcher, sequence, Task::Locate, Account::Events)?;
        let error = 10.0 * (first.lag + found.lag);
        // λ may weigh next to nothing in the metric, so it must agree by itself too.
        let (lambda, range) = (setup.lambda(&first.z), &setup.config.lambda);
        let lambda_error = 1e-7 * (range.max - range.min);
        Ok(
            metric.distance(&found.z, &first.z) <= 1e-6 * segment.chord + error
                && (setup.lambda(&found.z) - lambda).abs() <= lambda_error,
        )
    }

    /// Appends the ends of pieces from the last one up to `to`.
    fn cut_at_folds(
        &mut self,
        to: Solution,
        cuts: u32,
        ends: &mut Vec<PieceEnd>,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<(), Setback> {
        let setup = dispatcher.setup;
        let start = ends.len() - 1;
        let from = ends[start].point.clone();
        let segment = Segment::new(&from, &to, &setup.rules);
        if heading_at(&to, setup) * self.heading < 0.0 {
            // Between a fold that is already marked and `to` there is another, not at either end.
            if ends[start].is_fold {
                let middle = locate::probe(dispatcher, &segment, 0.5, Account::Events)?;
                let cuts = cuts.checked_sub(1).ok_or(Rejection::NotSmooth)?;
                self.cut_at_folds(middle, cuts, ends, dispatcher)?;
                return self.cut_at_folds(to, cuts, ends, dispatcher);
            }
            let (fold, u) = locate::fold(dispatcher, &segment, self.heading)?;
            if u > FOLD_RESOLUTION {
                self.cut_at_folds(levelled(fold, setup), cuts, ends, dispatcher)?;
            }
            let end = ends.len() - 1;
            ends[end].is_fold = true;
            self.heading = -self.heading;
            if u < 1.0 - FOLD_RESOLUTION {
                self.cut_at_folds(to, cuts, ends, dispatcher)?;
            }
        } else if let Some(u) = self.dip(&segment, setup).filter(|_| cuts > 0) {
            let middle = locate::probe(dispatcher, &segment, u, Account::Events)?;
            self.cut_at_folds(middle, cuts - 1, ends, dispatcher)?;
            self.cut_at_folds(to, cuts - 1, ends, dispatcher)?;
        } else {
            ends.push(PieceEnd {
                point: to,
                is_fold: false,
            });
        }
        Ok(())
    }

    /// Where the interpolant hints at two folds, in a segment whose ends head the same way.
    fn dip(&self, segment: &Segment<'_>, setup: &Setup) -> Option<f64> {
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|u| self.heading * segment.slope_at(u));
        // The vertex of the parabola through those three slopes.
        let bow = start - 2.0 * middle + end;
        let u = 0.5 + 0.25 * (start - end) / bow;
        let depth = DIP * start.max(end) - self.heading * segment.slope_at(u.clamp(0.0, 1.0));
        // Over a short piece, errors in λ itself can fake a dip.
        let felt = depth * segment.chord / setup.rules.max_step(&segment.from.z);
        // The vertex is uncertain too, but next to a fold a small slope is no sign of another.
        let margin = if start.min(end) > 1e-6 * start.max(end) {
            0.1
        } else {
            0.0
        };
        let inside = (-margin..1.0 + margin).contains(&u);
        let dips = bow > 0.0 && inside && setup.heading(&segment.from.z, felt) > 0.0;
        dips.then(|| u.clamp(0.1, 0.9))
    }
}

pub(super) fn heading_at(point: &Solution, setup: &Setup) -> f64 {
    setup.heading(&point.z, setup.lambda(&point.tangent))
}

/// A fold with dλ/ds exactly zero, so that it heads neither way.
fn levelled(fold: Solution, setup: &Setup) -> Solution {
    let mut tangent = fold.tangent.to_vec();
    tangent[setup.layout.lambda_index] = 0.0;
    Solution {
        tangent: setup.rules.metric.unit(tangent).into(),
        ..fold
    }
}
