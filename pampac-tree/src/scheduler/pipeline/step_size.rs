//! Where new points go, and what is predicted for them.

use std::ops::RangeInclusive;

use pampac_core::Bracket;

use super::estimates::Estimates;
use super::extrapolant::{Extrapolant, Knot};
use super::link::Link;
use crate::{Hermite, Rules};

/// The most points that one round starts. More workers than this gain little.
pub(super) const MOST_TRIALS: usize = 48;

/// The error of a predictor that is aimed at, as a fraction of its step length.
const AIMED_ERROR: f64 = 0.15;
/// Likewise for the error of λ, as a fraction of how far λ moves.
const AIMED_LAMBDA_ERROR: f64 = 0.3;
/// The ‖δ₂‖/‖δ₁‖ that is aimed at.
const AIMED_CONTRACTION: f64 = 0.07;
/// The turn that is aimed at, as a fraction of the most that is allowed.
const AIMED_TURN: f64 = 0.5;
/// Estimates alone shorten the step length to no less than this fraction of the last.
const LEAST_GROWTH: f64 = 0.5;
/// Knots are at least this fraction of the step length apart, since close ones amplify their errors.
const KNOT_SPACING: f64 = 0.2;
/// How much further than the aim a single spare worker reaches.
const TRIAL_RATIO: f64 = 1.5;
/// Step lengths are tried in this ratio, which is finer than the estimates are accurate.
const SEARCH_RATIO: f64 = 0.95;

/// A step ends on a bound only if dλ/ds there is at least this fraction of that at the tip. Otherwise a fold may be near.
const TRANSVERSAL: f64 = 0.3;
/// Nor does it if that cuts it to less than this fraction, which the errors of its base would blur.
const LEAST_LANDING: f64 = 0.02;

/// The curve beyond the tip, by several extrapolants. Tangents give the better ones where the
/// curve is smooth and the points have converged. Points alone do where either is rough.
pub(super) struct Predictor<'a> {
    extrapolants: Vec<Extrapolant<'a>>,
    chain: &'a [&'a Link],
    rules: &'a Rules,
}

impl<'a> Predictor<'a> {
    /// From the points of a chain, tip first, leaving out those that crowd on a step of `length`.
    pub fn new(chain: &'a [&'a Link], length: f64, rules: &'a Rules) -> Self {
        let (mut s, mut knots) = (0.0, vec![(0.0, chain[0])]);
        for (index, pair) in chain.windows(2).enumerate() {
            s -= Hermite::new(
                pair[1].sequence.pose(),
                pair[0].sequence.pose(),
                &rules.metric,
            )
            .length();
            let spacing = knots[knots.len() - 1].0 - s;
            let last_chance = index + 2 == chain.len() && knots.len() == 1;
            if spacing >= KNOT_SPACING * length || last_chance && spacing > 0.0 {
                knots.push((s, pair[1]));
            }
        }
        let with_tangents = |wanted: fn(usize, &Link) -> bool| {
            let knots = knots.iter().enumerate().map(|(index, &(s, link))| Knot {
                s,
                z: &link.sequence.z,
                tangent: match &link.sequence.solution {
                    // From a lone point, even a secant is better than nothing.
                    Some(lone) if knots.len() == 1 => Some(&lone.tangent),
                    _ => link.sequence.tangent().filter(|_| wanted(index, link)),
                }
                .map(|tangent| &tangent[..]),
            });
            Extrapolant::new(knots, rules)
        };
        let mut extrapolants: Vec<_> = with_tangents(|_, _| true).into_iter().collect();
        if knots.len() > 3 {
            extrapolants.extend(with_tangents(|index, _| index == 0));
            extrapolants.extend(with_tangents(|_, _| false));
            if chain[0].is_fresh() {
                extrapolants.extend(with_tangents(|_, link| !link.is_fresh()));
            }
        }
        Self {
            extrapolants,
            chain,
            rules,
        }
    }

    /// The extrapolant that expects the least error at `length`.
    pub fn best(&self, length: f64) -> &Extrapolant<'a> {
        let error = |extrapolant: &&Extrapolant<'_>| extrapolant.truncation(length).error;
        let best = self
            .extrapolants
            .iter()
            .min_by(|a, b| error(a).total_cmp(&error(b)));
        best.expect("a chain starts with a point that has a tangent")
    }

    /// Where the curve leaves the range between two step lengths, if a point at fixed λ is safe there: the length, and the bound.
    pub fn landing(&self, from: f64, to: f64) -> Option<(f64, f64)> {
        let (extrapolant, [min, max]) = (self.best(to), self.rules.bounds);
        let (beyond, _) = extrapolant.lambda_at(to, to);
        let bound = Some(beyond.clamp(min, max)).filter(|&bound| bound != beyond)?;
        let mut bracket = Bracket(from, to);
        for _ in 0..f64::MANTISSA_DIGITS {
            let (lambda, _) = extrapolant.lambda_at(bracket.middle(), to);
            bracket.narrow((
                bracket.middle(),
                (lambda - bound) * (beyond - bound).signum(),
            ));
        }
        let length = bracket.middle();
        let slopes = [0.0, length].map(|s| extrapolant.lambda_at(s, to).1);
        let is_safe = slopes[1] / slopes[0] >= TRANSVERSAL && length - from >= LEAST_LANDING * to;
        is_safe.then_some((length, bound))
    }

    /// The longest step length, up to `most`, at which a point is expected to succeed.
    pub fn aim(&self, most: f64, estimates: &Estimates) -> f64 {
        let least = (LEAST_GROWTH * self.chain[0].length.min(most)).max(self.rules.step.min);
        let mut length = most;
        while length > least && !self.is_safe(length, estimates) {
            length *= SEARCH_RATIO;
        }
        length.max(self.rules.step.min)
    }

    /// Whether a point at this step length is expected to succeed.
    pub fn is_safe(&self, length: f64, estimates: &Estimates) -> bool {
        let Rules {
            metric,
            lambda_index,
            step,
            ..
        } = self.rules;
        let (tip, extrapolant) = (self.chain[0].sequence.pose(), self.best(length));
        let estimate = extrapolant.truncation(length);
        let error = estimates.calibration * estimate.error;
        // λ may weigh next to nothing in the metric, and folds are made of λ alone.
        let slopes = self
            .chain
            .iter()
            .take(2)
            .map(|link| link.sequence.pose().tangent[*lambda_index].abs());
        let steps = (length / self.rules.max_step(&tip.z)).max(1.0);
        error <= AIMED_ERROR * length
            && error * estimates.nonlinearity <= AIMED_CONTRACTION
            && estimate.lambda_error
                <= AIMED_LAMBDA_ERROR * slopes.fold(0.0, f64::max) * length
                    + self.rules.lambda_noise(&tip.z)
            && metric.angle(&tip.tangent, &metric.unit(extrapolant.at(length).1))
                <= AIMED_TURN * step.max_turn * steps
    }
}

/// The lengths of up to `count` new points, rising. First come those that lead to `aim` in steps of
/// at most `max_step`. The others lie beyond it, and one in three lies before it, as a fallback,
/// if none is there yet. Those are left out where they are not `allowed`.
pub(super) fn trial_lengths(
    aim: f64,
    count: usize,
    max_step: f64,
    allowed: RangeInclusive<f64>,
) -> Vec<f64> {
    let needed = ((aim / max_step).ceil() as usize).clamp(1, count);
    let mut trials: Vec<f64> = (1..=needed)
        .map(|k| aim * k as f64 / needed as f64)
        .collect();
    let spare = count - needed;
    let ratio = TRIAL_RATIO.powf((spare as f64).sqrt().recip());
    let (mut long, mut short) = (aim, trials[0]);
    for index in 0..spare {
        if index % 3 == 1 && needed == 1 {
            short /= ratio * ratio;
            trials.extend(allowed.contains(&short).then_some(short));
        } else {
            long = (long * ratio).min(long + max_step);
            trials.extend(allowed.contains(&long).then_some(long));
        }
    }
    trials.sort_by(f64::total_cmp);
    trials
}
