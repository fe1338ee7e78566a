//! Locates the folds in a step, where dλ/ds is zero, and so cuts it into pieces on which λ is monotone.

use pampac_core::{Bracket, axpy};
use pampac_tree::{Account, Rejection, Rules, STRAY, Segment, Solution, Task};

use super::locate::root;
use crate::Locator;

/// A fold is located to this fraction of the step. Its λ is then good to the square of that.
const RESOLUTION: f64 = 1e-6;
/// The most points for one fold: twice what bisection alone needs.
const MAX_ITERATIONS: usize = 40;
/// The quick way to a fold is given up unless two steps shrink its moves to this fraction.
const CONTRACTION: f64 = 0.25;
/// A tangent is as good as the curve's if its point was within this fraction of the step from the curve.
const SETTLED: f64 = 1e-4;
/// Two points in a step are on one branch if they are at most this many times as far apart as their planes, and this
/// fraction of the step.
const CURVE_PER_CHORD: f64 = 4.0;
const GAP: f64 = 1e-2;
/// If the corrector fails next to a fold, the last point will do if its λ is off by this fraction of the range.
const KNOWN: f64 = 1e-9;
/// How often a step is cut in the search for a pair of folds.
pub(super) const MAX_CUTS: u32 = 8;
/// A piece is cut if dλ/ds of its interpolant dips below this fraction of its value at the steeper
/// end, since the interpolant's error is in proportion to that.
const DIP: f64 = 0.25;
/// The place of a dip is uncertain by this fraction of the piece.
const DIP_ERROR: f64 = 0.3;
/// A cut keeps this fraction of the piece from its ends.
const CUT_MARGIN: f64 = 0.15;

/// Two events whose λ differ by less than this fraction cannot be told from none.
pub(crate) const UNRESOLVED: f64 = 1e-8;

/// The end of a piece on which λ is monotone.
pub(super) struct PieceEnd {
    pub point: Solution,
    pub is_fold: bool,
}

/// The pieces of a step so far.
pub(super) struct Pieces {
    /// The start of the step, and the end of each piece.
    pub ends: Vec<PieceEnd>,
    /// The sign of dλ/ds beyond the last.
    pub heading: f64,
}

impl Pieces {
    pub fn push(&mut self, point: Solution) {
        let is_fold = false;
        self.ends.push(PieceEnd { point, is_fold });
    }

    /// Takes back pairs of folds between which λ moves by less than its rounding. The curve has an inflection there.
    pub fn drop_unresolved(&mut self, rules: &Rules) {
        let folds = Vec::from_iter((0..self.ends.len()).filter(|&end| self.ends[end].is_fold));
        for pair in folds.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|end| rules.lambda(&self.ends[end].point.z));
            if self.ends[pair[0]].is_fold && (to - from).abs() <= UNRESOLVED * rules.lambda_size(to)
            {
                pair.iter().for_each(|&end| self.ends[end].is_fold = false);
            }
        }
    }

    /// Adds the pieces from the last end up to `to`, in no more than so many further `cuts`.
    pub fn extend(
        &mut self,
        to: Solution,
        cuts: u32,
        locator: &mut Locator<'_>,
    ) -> Result<(), Rejection> {
        let (rules, last) = (locator.rules, &self.ends[self.ends.len() - 1]);
        let (from, begins_at_fold) = (last.point.clone(), last.is_fold);
        let segment = Segment::new(&from, &to, rules);
        let cut = if to.heading(rules) * self.heading >= 0.0 {
            dip(&segment, self.heading, rules).filter(|_| cuts > 0)
        } else if begins_at_fold {
            // There is another fold before `to`, not at either end.
            Some(0.5)
        } else {
            let (fold, u) = locate_fold(&segment, self.heading, locator)?;
            if u > RESOLUTION {
                self.extend(fold, cuts, locator)?;
            }
            let last = self.ends.len() - 1;
            (self.ends[last].is_fold, self.heading) = (true, -self.heading);
            if u < 1.0 - RESOLUTION {
                self.extend(to, cuts, locator)?;
            }
            return Ok(());
        };
        let Some(u) = cut else {
            self.push(to);
            return Ok(());
        };
        let middle = locator.correct_across(&segment, segment.at(u), Account::Events)?;
        let cuts = cuts.checked_sub(1).ok_or(Rejection::NotSmooth)?;
        self.extend(middle, cuts, locator)?;
        self.extend(to, cuts, locator)
    }
}

/// The fold in a segment that starts with λ moving in the direction `heading` and ends with it
/// moving the other way, and the fraction u at which it lies.
fn locate_fold(
    segment: &Segment<'_>,
    heading: f64,
    locator: &mut Locator<'_>,
) -> Result<(Solution, f64), Rejection> {
    let (mut fold, u) = match approach_fold(segment, heading, locator) {
        Some(found) => found,
        None => bracket_fold(segment, heading, locator)?,
    };
    // With dλ/ds exactly zero, it heads neither way.
    let mut tangent = fold.tangent.to_vec();
    tangent[locator.rules.lambda_index] = 0.0;
    fold.tangent = locator.rules.metric.unit(tangent).into();
    Ok((fold, u))
}

/// The quick way, in which one corrector step alternates with one move along the curve, so that both converge together.
///
/// dλ/ds is that of the interpolant plus u(1 − u)c(u), where the line c fits the slopes that were found last.
fn approach_fold(
    segment: &Segment<'_>,
    heading: f64,
    locator: &mut Locator<'_>,
) -> Option<(Solution, f64)> {
    let (rules, mut u) = (locator.rules, root(|u| -heading * segment.slope_at(u)));
    let (mut z, mut fitted, mut moves) = (segment.at(u), None, [f64::MAX; 2]);
    for count in 0.. {
        (!segment.to.is_tangentless && (RESOLUTION..1.0 - RESOLUTION).contains(&u)).then_some(())?;
        let sequence = locator.sequence_across(segment, z);
        let stepped = locator
            .steps
            .step(sequence, Task::Probe, Account::Events)
            .ok()?;
        let tangent = stepped.tangent()?.clone();
        let (here, c) = (
            u,
            (rules.lambda(&tangent) - segment.slope_at(u)) / (u * (1.0 - u)),
        );
        let rate = fitted.map_or(0.0, |(there, other): (f64, f64)| {
            (c - other) / (here - there)
        });
        let rate = if rate.is_finite() { rate } else { 0.0 };
        let next =
            root(|u| -heading * (segment.slope_at(u) + u * (1.0 - u) * (c + rate * (u - here))));
        let is_near = rules.metric.distance(&stepped.z, &segment.at(u)) <= STRAY * segment.chord;
        let length = (next - u).abs().max(stepped.last_update() / segment.chord);
        match stepped.solution {
            Some(fold) if is_near && (next - u).abs() <= RESOLUTION => return Some((fold, u)),
            _ => (is_near && length <= CONTRACTION * moves[0]).then_some(())?,
        }
        // The interpolant's errors of place and direction here are most of its errors there.
        z = segment.at(next);
        axpy(1.0, &stepped.z, &mut z);
        axpy(-1.0, &segment.at(u), &mut z);
        axpy((next - u) * segment.length(), &tangent, &mut z);
        axpy(
            (u - next) * segment.length(),
            &segment.direction_at(u),
            &mut z,
        );
        // The first tangent belongs to a point well off the curve.
        (fitted, moves, u) = (
            (count > 0 || stepped.history[1].update <= SETTLED * segment.chord).then_some((u, c)),
            [moves[1], length],
            next,
        );
    }
    None
}

/// The sure way: the secant method on dλ/ds at converged points, kept inside a bracket.
fn bracket_fold(
    segment: &Segment<'_>,
    heading: f64,
    locator: &mut Locator<'_>,
) -> Result<(Solution, f64), Rejection> {
    let (rules, mut bracket) = (locator.rules, Bracket(0.0, 1.0));
    let slope = |point: &Solution| -heading * rules.lambda(&point.tangent);
    let mut next = root(|u| -heading * segment.slope_at(u));
    let mut u = next.round();
    let mut latest = if u == 0.0 { segment.from } else { segment.to }.clone();
    let mut iterations = 1..MAX_ITERATIONS;
    while (next - u).abs() > RESOLUTION {
        // The interpolant's error at the latest point is most of its error at the next.
        let mut predictor = segment.at(next);
        axpy(1.0, &latest.z, &mut predictor);
        axpy(-1.0, &segment.at(u), &mut predictor);
        let remaining = slope(&latest).abs() * (next - u).abs() * segment.chord;
        let point = match locator.correct_across(segment, predictor, Account::Events) {
            // The turn of a pitchfork's side branch is singular.
            Err(_) if remaining <= KNOWN * rules.span() => break,
            point => point?,
        };
        iterations.next().ok_or(Rejection::NotSmooth)?;
        // The bracket also closes on a gap between two branches, one of which heads each way.
        if rules.metric.distance(&point.z, &latest.z)
            > (GAP + CURVE_PER_CHORD * (next - u).abs()) * segment.chord
        {
            return Err(Rejection::Jumped);
        }
        let after = bracket.next((next, slope(&point)), (u, slope(&latest)));
        (latest, u, next) = (point, next, after);
    }
    Ok((latest, u))
}

/// Where the interpolant hints at two folds, in a segment whose ends head the same way.
fn dip(segment: &Segment<'_>, heading: f64, rules: &Rules) -> Option<f64> {
    let [start, middle, end] = [0.0, 0.5, 1.0].map(|u| heading * segment.slope_at(u));
    // The vertex of the parabola through those three slopes.
    let second_difference = start - 2.0 * middle + end;
    let u = 0.5 + 0.25 * (start - end) / second_difference;
    let depth = DIP * start.max(end) - heading * segment.slope_at(u.clamp(0.0, 1.0));
    // Over a short piece, errors in λ itself can fake a dip.
    let change = depth * segment.chord / rules.max_step(&segment.from.z);
    // Next to a fold, a small slope is no sign of another.
    let margin = DIP_ERROR * f64::from(start.min(end) > RESOLUTION * start.max(end));
    let inside = (-margin..1.0 + margin).contains(&u);
    let dips = second_difference > 0.0 && inside && rules.sign_of(change, &segment.from.z) > 0.0;
    dips.then(|| u.clamp(CUT_MARGIN, 1.0 - CUT_MARGIN))
}
