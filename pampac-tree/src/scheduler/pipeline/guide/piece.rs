//! What lies ahead of the chain: points of the guide, and the short chains that they have become.

use pampac_core::Failure;
use pampac_format::{stored_enum, stored_struct, v2};

use super::super::chain::Chain;
use super::offsets::Offsets;
use crate::{Colour, Convergence, Pose, RejectionLog, Rules, Sequence, Solution};

/// The steps that a guide's point may take beyond `convergence.max_iterations`: there is no shorter predictor to try.
const FURTHER_STEPS: u32 = 3;

/// A point of the guide that has not converged.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct GuidePoint {
    pub id: u64,
    pub pose: Pose,
    /// Its arclength along the guide, and its distance from the point before.
    pub place: f64,
    pub step: f64,
    /// `None` until a worker is free for it.
    pub sequence: Option<Sequence>,
    pub is_out: bool,
}

stored_struct!(GuidePoint => v2::GuidePoint { id, pose, place, step, sequence, is_out });

impl GuidePoint {
    /// Its sequence, or the one that it would begin now.
    pub fn sequence(&self, offsets: &Offsets, rules: &Rules) -> Sequence {
        self.sequence.clone().unwrap_or_else(|| {
            let mut z = offsets.predict(self.place, self.step, &self.pose.z, rules);
            let lambda = rules.lambda(&self.pose.z);
            let lands = rules.bounds.contains(&lambda);
            if lands {
                z[rules.lambda_index] = lambda;
            }
            let sequence = Sequence::new(z, self.pose.tangent.clone(), self.step, rules);
            if lands {
                sequence.at_fixed_lambda()
            } else {
                sequence
            }
        })
    }

    /// Enters the result of a step, and says whether that has gone well.
    pub fn update(&mut self, result: Result<Sequence, Failure>, rules: &Rules) -> bool {
        let max_iterations = rules.convergence.max_iterations + FURTHER_STEPS;
        let convergence = Convergence {
            max_iterations,
            ..rules.convergence
        };
        let Ok(sequence) = result else { return false };
        let has_failed = matches!(sequence.colour(&convergence), Colour::Black(_));
        (self.sequence, self.is_out) = (Some(sequence), false);
        !has_failed
    }
}

#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant)]
pub(super) enum Piece {
    Point(GuidePoint),
    /// Its first link has converged.
    Chain(Chain),
}

stored_enum!(Piece => v2::Piece { Point(point), Chain(chain) });

impl Piece {
    pub fn len(&self) -> usize {
        match self {
            Self::Point(_) => 1,
            Self::Chain(chain) => chain.links.len(),
        }
    }

    /// The points that it begins with, as well as they are known: one that has not converged, or all that have.
    pub fn poses(&self, offsets: &Offsets, rules: &Rules) -> Vec<Pose> {
        match self {
            Self::Point(point) => vec![point.sequence(offsets, rules).pose()],
            Self::Chain(chain) => chain
                .converged()
                .iter()
                .map(|link| link.sequence.pose())
                .collect(),
        }
    }

    /// The one of this index among those, and its id, if it has converged.
    pub fn solution(&self, index: usize) -> Option<(u64, &Solution)> {
        let Self::Chain(chain) = self else {
            return None;
        };
        Some((
            chain.links[index].id,
            chain.links[index].sequence.solution.as_ref()?,
        ))
    }

    pub fn prune(&self, log: &mut RejectionLog) {
        match self {
            Self::Point(point) => log.prune(
                point.id,
                point.sequence.as_ref().map_or(0, Sequence::iterations),
            ),
            Self::Chain(chain) => chain.links.iter().for_each(|link| link.prune(log)),
        }
    }
}
