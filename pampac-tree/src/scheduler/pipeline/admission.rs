//! Lets a point that has converged from elsewhere into a chain, under the tests that its own points pass.
//!
//! Those tests compare a point with its predictor. So the point is given the predictor that the chain would have
//! made for it, as if one corrector step had led from there to it.

use super::chain::{Chain, Plan};
use super::estimates::Estimates;
use super::link::Link;
use super::step_size::Predictor;
use crate::{Hermite, Job, Norms, Pose, Rules, Sequence, Solution, Task};

/// A step to such a point may be this many times the longest, as the chord of a chain's own step may.
pub(super) const CHORD_PER_STEP: f64 = 1.1;
/// It may be this many times the longest of the last steps.
const GROWTH: f64 = 4.0;
/// And this many times what the chain would aim at. Further out, a predictor agrees with a point only by chance.
const BEYOND_AIM: f64 = 2.0;
/// A point nearer to the tip than this fraction of the last step is the tip over again.
const SAME_POINT: f64 = 1e-3;
/// The cosine of the angle from the tip's tangent within which a point can be next.
const AHEAD: f64 = 0.6;

impl Chain {
    /// The last of the converged links that the chain begins with.
    pub fn tip(&self) -> &Link {
        &self.links[self.converged().len() - 1]
    }

    /// Whether one step from the tip could lead to a point near this.
    pub fn reaches(&self, to: &Pose, rules: &Rules) -> bool {
        reaches(self.converged(), to, rules)
    }

    /// Whether that will be so once the links that are under way have converged.
    pub fn will_reach(&self, to: &Pose, rules: &Rules) -> bool {
        let corrected = self
            .links
            .iter()
            .take_while(|link| link.is_corrected())
            .count();
        corrected > self.converged().len() && reaches(&self.links[..corrected], to, rules)
    }

    /// The link by which a point follows the tip, if that passes all the tests that need no F.
    pub fn link_to(&self, id: u64, point: &Solution, rules: &Rules) -> Option<Link> {
        let behind = Vec::from_iter(self.converged().iter().rev());
        let (tip, metric) = (behind[0], &rules.metric);
        let max_gap = rules.max_step(&tip.sequence.z);
        let mut length = Hermite::new(tip.sequence.pose(), point.pose(), metric).length();
        let predictor = Predictor::new(&behind, tip.length.min(length), rules);
        predictor
            .is_safe(length / BEYOND_AIM, &Estimates::new(length))
            .then_some(())?;
        let extrapolant = predictor.best(length);
        // The plane across the predictor must hold the point.
        let (z, velocity) = extrapolant.at(length);
        length += metric.advance(&z, &point.z, &velocity) / metric.dot(&velocity, &velocity);
        (length > 0.0).then_some(())?;
        let (z, velocity) = extrapolant.at(length);
        let gap = length.min(max_gap);
        let mut sequence = Sequence::new(point.z.clone(), metric.unit(velocity).into(), gap, rules);
        let norms = |residual, update| Norms { residual, update };
        sequence.history = vec![
            norms(f64::INFINITY, f64::INFINITY),
            norms(point.residual, metric.distance(&z, &point.z)),
        ];
        sequence.solution = Some(Solution {
            step: gap,
            ..point.clone()
        });
        let link = Link {
            id,
            sequence,
            is_out: false,
            gap,
            max_gap,
            base: tip.id,
            length,
            has_converged_base: true,
            is_spare: true,
            predicted_lambda: rules.lambda(&z),
            expected_error: extrapolant.truncation(length).error,
            ceiling: f64::MAX,
            unchecked: Some(z.into()),
        };
        let earlier = behind.get(1).unwrap_or(&tip);
        link.rejection([earlier, tip], &self.estimates, rules)
            .is_none()
            .then_some(link)
    }

    /// Has a link follow the tip, and returns those that did.
    pub fn admit(&mut self, link: Link) -> Vec<Link> {
        let replaced = self.links.split_off(self.converged().len());
        self.estimates.note_success(&link);
        self.links.push(link);
        replaced
    }

    /// Adds the jobs that evaluate F for the links that were admitted.
    pub fn hand_out_checks(&mut self, plan: &mut Plan) {
        for index in self.accepted..self.links.len() {
            let previous = Some(self.links[index - 1].sequence.pose());
            let link = &mut self.links[index];
            if let Some(z) = link
                .unchecked
                .clone()
                .filter(|_| plan.has_room(link.is_out))
            {
                let sequence = Sequence {
                    z,
                    previous,
                    history: Vec::new(),
                    ..link.sequence.clone()
                };
                plan.jobs.push(Job {
                    id: link.id,
                    task: Task::Check,
                    sequence,
                });
                link.is_out = true;
            }
        }
    }
}

/// Whether one step from the last of some links could lead to a point near this.
fn reaches(links: &[Link], to: &Pose, rules: &Rules) -> bool {
    let (tip, metric) = (&links[links.len() - 1], &rules.metric);
    let (from, distance) = (tip.sequence.pose(), metric.distance(&tip.sequence.z, &to.z));
    let recent = links
        .iter()
        .rev()
        .take(3)
        .fold(0.0, |longest, link| link.length.max(longest));
    let longest = (CHORD_PER_STEP * rules.max_step(&from.z))
        .min(tip.ceiling)
        .min(GROWTH * recent);
    (SAME_POINT * tip.length..=longest).contains(&distance)
        && metric.advance(&from.z, &to.z, &from.tangent) >= AHEAD * distance
        && metric.dot(&from.tangent, &to.tangent) > 0.0
}
