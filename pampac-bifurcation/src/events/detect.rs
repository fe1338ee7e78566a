//! Examines each step before it is accepted: for folds, targets, a bound and a closed loop, and, if
//! the corrector has a determinant, for a jump to another branch.
//!
//! A step is cut at its folds into pieces on which λ is monotone, and each piece is searched for
//! the targets and the bounds. So a value that a step passes twice is found twice.

use pampac_core::{Metric, Shape, axpy};
use pampac_format::{stored_struct, v2};
use pampac_tree::{Account, Rejection, Rules, SecondParameter, Segment, Sequence, Solution, Task};

use super::folds::{MAX_CUTS, PieceEnd, Pieces};
use super::locate::AT_END;
use super::locus::{self, Mark};
use super::targets::follow_piece;
use crate::{Detection, EventKind, Locator};

/// A bound that no step reaches is tried directly if it is within so many of the shortest steps.
const NEAR_BOUND: f64 = 100.0;
/// A fold is to blame for failing steps if it is expected within so many step lengths.
const NEAR_FOLD: f64 = 50.0;
/// The errors that the lag of a tangent causes are taken as this many times their estimate.
const LAG_SAFETY: f64 = 10.0;
/// A turn over which λ changes by less than this fraction of its range may be the error of an update.
const SMALL_TURN: f64 = 1e-6;
/// The start may lie on a step if it is within these fractions of the chord: beyond its end, and beside it.
const NEAR_START: [f64; 2] = [1e-3, 0.1];
/// A loop closes only if λ agrees to this fraction of its range, since λ may weigh little in the metric.
const SAME_START: f64 = 1e-7;

/// On a mesh, the extremes of each entry must agree to this fraction of its range.
const SAME_EXTREMES: f64 = 1e-4;
/// A first tangent may be that of a vertical branch if a step along it changes λ by less than this fraction.
const UPRIGHT: f64 = 1e-4;

/// What is remembered from step to step.
#[derive(Clone, Debug, PartialEq)]
pub struct EventDetector {
    first: Solution,
    /// Where the last accepted step ended.
    pub last: Solution,
    /// The sign of dλ/ds when the curve set out, or 0 while λ has not moved.
    first_heading: f64,
    /// The sign of dλ/ds now, likewise.
    heading: f64,
    /// d²λ/ds² over the last step.
    bend: f64,
}

stored_struct!(EventDetector => v2::Survey { first, last, first_heading, heading, bend });

impl EventDetector {
    /// Begins at the first point of the curve.
    pub fn begin(first: Solution, rules: &Rules) -> (Self, Vec<Detection>) {
        let mut detected = vec![Detection::Point(first.clone())];
        if rules.targets.contains(&rules.lambda(&first.z)) {
            detected.push(Detection::Event(EventKind::Target));
        }
        let change = rules.lambda(&first.tangent).abs() * rules.max_step(&first.z);
        let heading = if change > UPRIGHT * rules.lambda_size(rules.lambda(&first.z)) {
            first.heading(rules)
        } else {
            0.0
        };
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

    /// The first point of the curve.
    pub fn first(&self) -> &Solution {
        &self.first
    }

    /// Goes on in another metric.
    pub fn remeasure(&mut self, metric: &Metric) {
        self.bend /= metric.dot(&self.last.tangent, &self.last.tangent);
        self.first.remeasure(metric);
        self.last.remeasure(metric);
    }

    /// Goes on from the last point as it is on another mesh. It keeps its parameters, so that no target or bound is passed twice.
    pub fn carry(&mut self, mut last: Solution, rules: &Rules) {
        let mut z = last.z.to_vec();
        let kept = 1 + rules
            .second
            .as_ref()
            .map_or(0, |second| second.locus.own_unknowns());
        z[rules.lambda_index + 1 - kept..]
            .copy_from_slice(&self.last.z[self.last.z.len() - kept..]);
        last.z = z.into();
        self.last = last;
    }

    /// Examines the step to `next`. If that fails, nothing changes, and the step must be rejected.
    pub fn advance(
        &mut self,
        next: Solution,
        locator: &mut Locator<'_>,
    ) -> Result<Vec<Detection>, Rejection> {
        let (rules, from, mut after) = (locator.rules, &self.last, self.clone());
        let mut next = after.with_certain_slope(next, locator)?;
        if from.orientation.opposes(next.orientation) {
            locator.rule_out_jump([from.clone(), next.clone()])?;
        }
        let (step, end) = (next.step, next.z.clone());
        let start = match (rules.mesh, &rules.second) {
            (_, Some(second)) => self.start_on_locus(&next, second, locator)?,
            (Some(shape), _) => self.start_on_mesh(&next, shape, locator)?,
            _ => self
                .passes_start(&next, locator)?
                .then(|| self.first.clone()),
        };
        let closes = start.is_some();
        next = start.unwrap_or(next);
        // The tangents of a vertical branch err to either side, so only λ itself can tell that it has moved.
        if after.heading == 0.0
            && rules.has_moved(rules.lambda(&self.first.z), rules.lambda(&next.z))
        {
            [after.heading, after.first_heading] = [next.heading(rules); 2];
        }

        let marks = match &rules.second {
            Some(second) => Some(locus::marks(
                &Segment::new(from, &next, rules),
                second,
                locator,
            )?),
            None => None,
        };
        let (ends, heading) = (Vec::new(), after.heading);
        let mut pieces = Pieces { ends, heading };
        pieces.push(from.clone());
        pieces.extend(next, MAX_CUTS, locator)?;
        pieces.drop_unresolved(rules);
        let (mut ends, mut detected) = (pieces.ends, Vec::new());
        let last = ends.len() - 1;
        after.heading = pieces.heading;
        // A start at a fold shows itself as one only when the curve comes back to it.
        ends[last].is_fold |= closes && after.heading != after.first_heading;
        if let Some(marks) = marks {
            after.follow_locus(ends, marks, closes, &mut detected, locator)?;
        } else {
            detected.extend(ends[0].is_fold.then_some(Detection::Event(EventKind::Fold)));
            for (index, piece) in ends.into_iter().enumerate().skip(1) {
                let place = (index == last, index == last && closes);
                if let Some(out) =
                    follow_piece(&mut after.last, piece, place, &mut detected, locator)?
                {
                    after.heading = out;
                    break;
                }
            }
        }
        for detection in &mut detected {
            if let Detection::Point(point) = detection
                && point.z != end
            {
                point.step = rules.metric.distance(&from.z, &point.z).min(step);
            }
        }
        *self = after;
        Ok(detected)
    }

    /// Goes through the pieces of a step of a locus, and its special points. A turn of λ is no event there.
    fn follow_locus(
        &mut self,
        ends: Vec<PieceEnd>,
        marks: Vec<Mark>,
        closes: bool,
        detected: &mut Vec<Detection>,
        locator: &mut Locator<'_>,
    ) -> Result<(), Rejection> {
        let last = ends.len() - 1;
        let (segment, mut marks) = (
            Segment::new(&ends[0].point, &ends[last].point, locator.rules),
            marks.into_iter().peekable(),
        );
        let piece = |point: &Solution| PieceEnd {
            point: point.clone(),
            is_fold: false,
        };
        for (index, end) in ends.iter().enumerate().skip(1) {
            let (at, is_last) = (segment.fraction(&end.point.z), index == last);
            while let Some(mark) = marks.next_if(|mark| is_last || mark.at <= at) {
                let is_new = mark.point.z != self.last.z;
                if let Some(out) = follow_piece(
                    &mut self.last,
                    piece(&mark.point),
                    (is_new, false),
                    detected,
                    locator,
                )? {
                    self.heading = out;
                    return Ok(());
                }
                detected.push(mark.found);
                if mark.ends {
                    self.heading = self.last.heading(locator.rules);
                    return Ok(());
                }
            }
            let place = (is_last && end.point.z != self.last.z, is_last && closes);
            if let Some(out) =
                follow_piece(&mut self.last, piece(&end.point), place, detected, locator)?
            {
                self.heading = out;
                break;
            }
        }
        Ok(())
    }

    /// Moves on to `next` as if the step there had passed, with no more than the fold that its ends show.
    pub(super) fn assume(&mut self, next: Solution, rules: &Rules) {
        if self.heading * next.heading(rules) < 0.0 {
            self.heading = -self.heading;
        }
        self.last = next;
    }

    /// The key of the bound that the last point lies on, heading out of the range.
    pub fn bound_reached(&self, rules: &Rules) -> Option<&'static str> {
        let key = ["lambda.min", "lambda.max"][usize::from(self.heading > 0.0)];
        let of_second = || {
            let (bounds, value) = (
                rules.second.as_ref()?.bounds,
                self.last.z[self.last.z.len() - 2],
            );
            Some(["follow.min", "follow.max"][bounds.iter().position(|&bound| bound == value)?])
        };
        (rules.lambda(&self.last.z) == rules.bound_ahead(self.heading))
            .then_some(key)
            .or_else(of_second)
    }

    /// Computes the tangent at the last point again, as is needed on a bound or in a new metric. Should that fail, the
    /// old one will have to do.
    pub fn refresh_tangent(&mut self, locator: &mut Locator<'_>) {
        let step = self.last.step.max(locator.rules.step.initial);
        if let Ok(again) = locator.correct_again(&self.last, step, Account::Start) {
            (self.last.tangent, self.last.orientation) = (again.tangent, again.orientation);
        }
    }

    /// Tries a last, short step straight to the bound ahead.
    pub fn step_to_bound(&mut self, locator: &mut Locator<'_>) -> Option<Vec<Detection>> {
        let (rules, Solution { z, tangent, .. }) = (locator.rules, &self.last);
        let bound = rules.bound_ahead(rules.lambda(tangent));
        let distance = (bound - rules.lambda(z)) / rules.lambda(tangent);
        (distance > 0.0 && distance <= NEAR_BOUND * rules.step.min).then_some(())?;
        let mut ahead = z.to_vec();
        axpy(distance, tangent, &mut ahead);
        let sequence = locator.sequence_at_lambda(bound, ahead, tangent.clone(), distance);
        let end = locator.solve_near(sequence, Task::Damped, Account::Landing);
        self.advance(end.ok()?, locator).ok()
    }

    /// Whether dλ/ds is zero, or soon will be.
    pub fn nears_fold(&self, rules: &Rules) -> bool {
        let distance = -rules.lambda(&self.last.tangent) / self.bend;
        let near = NEAR_FOLD * self.last.step.max(rules.step.min);
        self.last.heading(rules) == 0.0 || (0.0..=near).contains(&distance)
    }

    /// A tangent belongs to the iterate before the last. Where that could change the sign of dλ/ds,
    /// as it can near a fold, the tangent is computed again.
    fn with_certain_slope(
        &mut self,
        next: Solution,
        locator: &mut Locator<'_>,
    ) -> Result<Solution, Rejection> {
        let rules = locator.rules;
        let slope = rules.lambda(&next.tangent);
        let chord = rules.metric.distance(&self.last.z, &next.z);
        self.bend = (slope - rules.lambda(&self.last.tangent)) / chord;
        // A tangent that lags can hide the bend, and the chord cannot.
        let mean_slope = (rules.lambda(&next.z) - rules.lambda(&self.last.z)) / chord;
        let bend = self
            .bend
            .abs()
            .max(2.0 * (mean_slope - rules.lambda(&self.last.tangent)).abs() / chord);
        let is_near_fold = rules.sign_of(bend * next.lag, &next.z) != 0.0
            && slope.abs() <= LAG_SAFETY * bend * next.lag;
        let turns = next.heading(rules) * self.heading < 0.0;
        if is_near_fold || turns && slope.abs() * chord <= SMALL_TURN * rules.span() {
            let mut again = locator.correct_again(&next, next.step, Account::Events)?;
            again.iterations += next.iterations;
            return Ok(again);
        }
        Ok(next)
    }

    /// The first point on the present mesh, if the curve passes through it on the way to `next`. Neither the mesh nor the
    /// phase is what it was, so the point is known by its λ and its extremes.
    fn start_on_mesh(
        &self,
        next: &Solution,
        shape: Shape,
        locator: &mut Locator<'_>,
    ) -> Result<Option<Solution>, Rejection> {
        let rules = locator.rules;
        let [first, from, to] = [&self.first, &self.last, next]
            .map(|point| (rules.lambda(&point.z), shape.survey(&point.monitors).1));
        let is_like_first = |extremes: &[f64], slack: &dyn Fn(usize) -> f64| {
            (0..2 * shape.order).all(|index| {
                let [least, greatest] =
                    [0, shape.order].map(|side| first.1[side + index % shape.order]);
                let size = (greatest - least).max(SAME_EXTREMES * greatest.abs());
                (extremes[index] - first.1[index]).abs() <= SAME_EXTREMES * size + slack(index)
            })
        };
        let passes = self.first_heading * (first.0 - from.0) > 0.0
            && self.first_heading * (to.0 - first.0) >= 0.0;
        // An extreme need not be monotone over a step, so it may be off by a part of its entry's range as well.
        let slack = |index: usize| {
            (to.1[index] - from.1[index]).abs()
                + NEAR_START[1]
                    * (first.1[index] - first.1[(index + shape.order) % (2 * shape.order)]).abs()
        };
        if !passes || !rules.has_moved(from.0, to.0) || !is_like_first(to.1, &slack) {
            return Ok(None);
        }
        let found =
            locator.point_at_lambda([self.last.clone(), next.clone()], first.0, Account::Events)?;
        Ok(is_like_first(shape.survey(&found.monitors).1, &|_| 0.0).then_some(found))
    }

    /// Likewise on a locus, whose vectors may have turned meanwhile.
    fn start_on_locus(
        &self,
        next: &Solution,
        second: &SecondParameter,
        locator: &mut Locator<'_>,
    ) -> Result<Option<Solution>, Rejection> {
        let [first, from, to] =
            [&self.first, &self.last, next].map(|point| *point.z.last_chunk().unwrap_or(&[0.0; 2]));
        let passes = self.first_heading * (first[1] - from[1]) > 0.0
            && self.first_heading * (to[1] - first[1]) >= 0.0;
        let is_near = (first[0] - to[0]).abs()
            <= (to[0] - from[0]).abs() + NEAR_START[1] * second.locus.range;
        if !passes || !is_near {
            return Ok(None);
        }
        let found = locator.point_at_lambda(
            [self.last.clone(), next.clone()],
            first[1],
            Account::Events,
        )?;
        Ok(locus::is_start(&found, &self.first, second, locator).then_some(found))
    }

    /// Whether the curve passes through its first point on the way to `next`.
    fn passes_start(&self, next: &Solution, locator: &mut Locator<'_>) -> Result<bool, Rejection> {
        let (rules, metric, first) = (locator.rules, &locator.rules.metric, &self.first);
        let segment = Segment::new(&self.last, next, rules);
        let (u, [beyond, beside]) = (segment.fraction(&first.z), NEAR_START);
        if !(AT_END..=1.0 + beyond).contains(&u) || metric.dot(&first.tangent, &next.tangent) <= 0.0
        {
            return Ok(false);
        }
        let mut z = segment.at(u);
        if metric.distance(&z, &first.z) > beside * segment.chord {
            return Ok(false);
        }
        // Near is not enough: a spiral comes near. Find where the curve cuts the plane across
        // the first point, starting from the interpolant.
        let ahead = metric.advance(&z, &first.z, &first.tangent);
        axpy(ahead, &first.tangent, &mut z);
        let sequence = Sequence::new(z, first.tangent.clone(), segment.chord, rules);
        let found = locator.solve_near(sequence, Task::Locate, Account::Events)?;
        let error = AT_END * segment.chord + LAG_SAFETY * (first.lag + found.lag);
        let gap = (rules.lambda(&found.z) - rules.lambda(&first.z)).abs();
        Ok(metric.distance(&found.z, &first.z) <= error && gap <= SAME_START * rules.range())
    }
}
