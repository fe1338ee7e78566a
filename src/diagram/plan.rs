//! Decides which branches to trace, so that none is traced twice.
//!
//! Two branches cross at a simple branch point. So one that lies on two known branches, or twice on
//! one, has nothing new. A branch of orbits likewise uses up the event that it ends at.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::bifurcation::fingerprint::{Fingerprint, SAME_LAMBDA};
use crate::bifurcation::origin::Form;
use crate::config::{DiagramOptions, Direction};
use crate::store::diagram::FIRST;
use crate::{Branch, Config, Curve, EventKind, Outcome, Side};

/// A branch that is yet to be traced.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PlannedBranch {
    pub name: String,
    pub start: BranchStart,
    /// The switches between the start and it.
    depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum BranchStart {
    /// The start point, this way.
    Start(Option<Direction>),
    /// An event of the branch of this index.
    Event {
        parent: usize,
        event: usize,
        side: Side,
    },
}

impl BranchStart {
    /// Whether both are halves of one curve, which may be a loop.
    fn shares_curve_with(self, other: Self) -> bool {
        match (self, other) {
            (
                Self::Event { parent, event, .. },
                Self::Event {
                    parent: theirs,
                    event: their_event,
                    ..
                },
            ) => (parent, event) == (theirs, their_event),
            (ours, theirs) => matches!((ours, theirs), (Self::Start(_), Self::Start(_))),
        }
    }
}

pub(crate) struct Plan {
    options: DiagramOptions,
    /// The width of the range of λ.
    range: f64,
    /// Whether the curve through the start is to be traced downwards too.
    goes_both_ways: bool,
    bounds: [f64; 2],
    queue: VecDeque<PlannedBranch>,
    pub notes: Vec<String>,
}

impl Plan {
    pub fn new(config: &Config) -> Self {
        let crate::config::Lambda {
            min,
            max,
            direction,
            ..
        } = config.lambda;
        Self {
            options: config.diagram.clone(),
            range: max - min,
            goes_both_ways: direction.is_none(),
            bounds: [min, max],
            queue: [PlannedBranch {
                name: FIRST.into(),
                start: BranchStart::Start(direction),
                depth: 0,
            }]
            .into(),
            notes: Vec::new(),
        }
    }

    /// Up to `most` branches that can be traced side by side.
    pub fn next_batch(&mut self, branches: &[Branch], most: usize) -> Vec<PlannedBranch> {
        let mut waiting = std::mem::take(&mut self.queue);
        waiting.retain(|planned| !self.is_known(planned.start, branches));
        let room = self.options.max_branches.saturating_sub(branches.len());
        if room == 0 && !waiting.is_empty() {
            self.notes.push(format!(
                "there are more branches than diagram.max_branches = {}",
                self.options.max_branches
            ));
            self.notes.push("help: raise that, or choose some with diagram.depth, diagram.kinds or diagram.within".into());
        }
        let mut batch: Vec<PlannedBranch> = Vec::new();
        for planned in waiting {
            if batch.len() < most.min(room)
                && !batch
                    .iter()
                    .any(|other| other.start.shares_curve_with(planned.start))
            {
                batch.push(planned);
            } else {
                self.queue.push_back(planned);
            }
        }
        batch
    }

    pub fn is_exhausted(&self) -> bool {
        self.queue.is_empty()
    }

    /// The first point of the other side, if a symmetry may make this branch a copy of that.
    pub fn sibling_start(
        &self,
        planned: &PlannedBranch,
        branches: &[Branch],
    ) -> Option<Fingerprint> {
        let BranchStart::Event { parent, event, .. } = planned.start else {
            return None;
        };
        let is_sibling = |branch: &&Branch| {
            branch.parent == Some(parent)
                && branch
                    .curve
                    .origin()
                    .is_some_and(|origin| origin.event == event)
        };
        let sibling = branches
            .iter()
            .find(is_sibling)
            .filter(|branch| branch.curve.method.symmetries > 0)?;
        Fingerprint::of_point(&sibling.curve, 0)
    }

    /// Whether a planned branch's curve belongs in the diagram. If so, the branches from it join the plan.
    pub fn accept(&mut self, planned: &PlannedBranch, curve: &Curve, branches: &[Branch]) -> bool {
        let is_copy = self
            .sibling_start(planned, branches)
            .zip(Fingerprint::of_point(curve, 0))
            .is_some_and(|(sibling_start, first)| sibling_start.is(&first, self.range));
        // One that was traced beside it may have turned out to be the same.
        if is_copy || self.is_known(planned.start, branches) {
            return false;
        }
        let starts_inside = curve
            .points
            .first()
            .is_some_and(|first| !self.bounds.contains(&first.lambda));
        if branches.is_empty()
            && self.goes_both_ways
            && starts_inside
            && curve.outcome() != Outcome::ClosedLoop
        {
            self.queue.push_back(PlannedBranch {
                name: "1".into(),
                start: BranchStart::Start(Some(Direction::Decreasing)),
                depth: 0,
            });
        }
        let DiagramOptions {
            depth,
            kinds,
            within,
            ..
        } = &self.options;
        let is_within = |lambda| {
            within.is_empty()
                || within
                    .iter()
                    .any(|&(min, max)| (min..=max).contains(&lambda))
        };
        for (index, event) in curve.events.iter().enumerate() {
            let Some(vectors) = event.vectors.as_ref().filter(|_| {
                planned.depth < *depth && kinds.contains(&event.kind) && is_within(event.lambda)
            }) else {
                continue;
            };
            if vectors.mode.is_none() {
                self.notes.push(format!(
                    "no switch was made at the {event} of branch {}, which is not simple",
                    planned.name
                ));
                continue;
            }
            let sides = [(Side::Plus, 'a'), (Side::Minus, 'b')].into_iter().take(
                if event.kind == EventKind::BranchPoint {
                    2
                } else {
                    1
                },
            );
            self.queue.extend(sides.map(|(side, letter)| PlannedBranch {
                name: format!("{}-{index}{letter}", planned.name),
                start: BranchStart::Event {
                    parent: branches.len(),
                    event: index,
                    side,
                },
                depth: planned.depth + 1,
            }));
        }
        true
    }

    /// Whether the branch from this source is among these.
    fn is_known(&self, start: BranchStart, branches: &[Branch]) -> bool {
        let BranchStart::Event { parent, event, .. } = start else {
            return false;
        };
        let curve = &branches[parent].curve;
        let (kind, lambda) = (curve.events[event].kind, curve.events[event].lambda);
        let Some(fingerprint) = Fingerprint::of_event(curve, event) else {
            return false;
        };
        let is_here = |other: Option<Fingerprint>| {
            other.is_some_and(|other| other.is(&fingerprint, self.range))
        };
        branches.iter().enumerate().any(|(index, branch)| {
            let other = &branch.curve;
            // Of two passes through one point, the first may switch, unless both branches are known.
            let is_earlier = |at: usize| {
                (index, at) < (parent, event) || index != parent && kind == EventKind::BranchPoint
            };
            let passes = other.events.iter().enumerate().any(|(at, theirs)| {
                theirs.kind == kind
                    && is_earlier(at)
                    && (theirs.lambda - lambda).abs() <= SAME_LAMBDA * self.range
                    && is_here(Fingerprint::of_event(other, at))
            });
            passes || self.ends_at(branch, (parent, curve, event))
        })
    }

    /// Whether a branch has come back to a curve at this event of it.
    fn ends_at(&self, branch: &Branch, (parent, curve, index): (usize, &Curve, usize)) -> bool {
        let (event, other) = (&curve.events[index], &branch.curve);
        let (Some(origin), Some(last)) = (
            other.origin().filter(|origin| origin.kind == event.kind),
            other.points.last(),
        ) else {
            return false;
        };
        let gap = (last.lambda - event.lambda).abs();
        let has_joined = other.outcome() == Outcome::JoinedBranch;
        match (
            event.frequency,
            Form::of(Some(origin)).orbit,
            &last.monitors[..],
        ) {
            // Orbits stop a little short of their Hopf point, which may be on any branch.
            (Some(frequency), Some(_), [.., period, _]) => {
                has_joined
                    && gap <= 1e-2 * self.range
                    && (period * frequency / TAU - 1.0).abs() <= 2e-2
            }
            _ => has_joined && branch.parent == Some(parent) && gap <= SAME_LAMBDA * self.range,
        }
    }
}
