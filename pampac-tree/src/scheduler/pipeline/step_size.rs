//! Where new points go, and what is predicted for them.

use std::ops::RangeInclusive;

use super::estimates::Experience;
use super::extrapolant::{Extrapolant, Knot};
use super::link::Link;
use crate::{Hermite, Rules};

/// The most points that one round starts. More workers than this gain little.
pub(super) const MOST_RUNGS: usize = 48;

/// The error of a predictor that is aimed at, as a fraction of its reach.
const AIMED_ERROR: f64 = 0.15;
/// Likewise for the error of λ, as a fraction of how far λ moves.
const AIMED_LAMBDA_ERROR: f64 = 0.3;
/// The ‖δ₂‖/‖δ₁‖ that is aimed at.
const AIMED_CONTRACTION: f64 = 0.07;
/// The turn that is aimed at, as a fraction of the most that is allowed.
const AIMED_TURN: f64 = 0.5;
/// Estimates alone shorten the reach to no less than this fraction of the last.
const LEAST_GROWTH: f64 = 0.3;
/// Knots are at least this fraction of the reach apart, since close ones amplify their errors.
const KNOT_SPACING: f64 = 0.3;
/// How much further than the aim a single spare worker reaches.
const RUNG_RATIO: f64 = 1.5;

/// The curve beyond the tip, by several extrapolants. Tangents give the better ones where the
/// curve is smooth and the points have converged. Points alone do where either is rough.
pub(super) struct Forecast<'a> {
    extrapolants: Vec<Extrapolant<'a>>,
    chain: &'a [&'a Link],
    rules: &'a Rules,
}

impl<'a> Forecast<'a> {
    /// From the points of a chain, tip first, leaving out those that crowd on a step of `reach`.
    pub fn new(chain: &'a [&'a Link], reach: f64, rules: &'a Rules) -> Self {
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
            if spacing >= KNOT_SPACING * reach || last_chance && spacing > 0.0 {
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

    /// The extrapolant that expects the least error at `reach`.
    pub fn best(&self, reach: f64) -> &Extrapolant<'a> {
        let error = |extrapolant: &&Extrapolant<'_>| extrapolant.truncation(reach).error;
        let best = self
            .extrapolants
            .iter()
            .min_by(|a, b| error(a).total_cmp(&error(b)));
        best.expect("a chain starts with a point that has a tangent")
    }

    /// The longest reach, up to `most`, at which a point is expected to succeed.
    pub fn aim(&self, most: f64, experience: &Experience) -> f64 {
        let least = (LEAST_GROWTH * self.chain[0].reach.min(most)).max(self.rules.step.min);
        let mut reach = most;
        while reach > least && !self.is_safe(reach, experience) {
            reach *= 0.95;
        }
        reach.max(self.rules.step.min)
    }

    fn is_safe(&self, reach: f64, experience: &Experience) -> bool {
        let Rules {
            metric,
            lambda_index,
            step,
            ..
        } = self.rules;
        let (tip, extrapolant) = (self.chain[0].sequence.pose(), self.best(reach));
        let estimate = extrapolant.truncation(reach);
        let error = experience.calibration * estimate.error;
        // λ may weigh next to nothing in the metric, and folds are made of λ alone.
        let slopes = self
            .chain
            .iter()
            .take(2)
            .map(|link| link.sequence.pose().tangent[*lambda_index].abs());
        let steps = (reach / self.rules.max_step(&tip.z)).max(1.0);
        error <= AIMED_ERROR * reach
            && error * experience.nonlinearity <= AIMED_CONTRACTION
            && estimate.lambda_error
                <= AIMED_LAMBDA_ERROR * slopes.fold(0.0, f64::max) * reach
                    + self.rules.lambda_noise(&tip.z)
            && metric.angle(&tip.tangent, &metric.unit(extrapolant.at(reach).1))
                <= AIMED_TURN * step.max_turn * steps
    }
}

/// The reaches of up to `count` new points, rising. First come those that lead to `aim` in steps of
/// at most `max_step`. The others try their luck beyond it, and one in three stands by before it
/// if none is there yet. Those are left out where they are not `allowed`.
pub(super) fn ladder(
    aim: f64,
    count: usize,
    max_step: f64,
    allowed: RangeInclusive<f64>,
) -> Vec<f64> {
    let needed = ((aim / max_step).ceil() as usize).clamp(1, count);
    let mut rungs: Vec<f64> = (1..=needed)
        .map(|k| aim * k as f64 / needed as f64)
        .collect();
    let spare = count - needed;
    let ratio = RUNG_RATIO.powf((spare as f64).sqrt().recip());
    let (mut long, mut short) = (aim, rungs[0]);
    for index in 0..spare {
        if index % 3 == 1 && needed == 1 {
            short /= ratio * ratio;
            rungs.extend(allowed.contains(&short).then_some(short));
        } else {
            long = (long * ratio).min(long + max_step);
            rungs.extend(allowed.contains(&long).then_some(long));
        }
    }
    rungs.sort_by(f64::total_cmp);
    rungs
}
