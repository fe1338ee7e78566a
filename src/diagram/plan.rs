//! Decides which branches to trace, so that none is traced twice.
//!
//! Two branches cross at a simple branch point. So one that lies on two known branches, or twice on
//! one, has nothing new. A branch of orbits likewise uses up the event that it ends at. At a multiple branch
//! point, a known branch uses up only the halves that it arrives and leaves by.

use std::collections::VecDeque;

use pampac_bifurcation::{Fingerprint, Form, SAME_LAMBDA, Seed, way_out};
use pampac_core::{Metric, axpy};
use serde::{Deserialize, Serialize};

use super::detached;
use crate::config::{DiagramOptions, Direction};
use crate::store::diagram::{DETACHED, FIRST};
use crate::{Branch, Config, Curve, Event, EventKind, Outcome, Side};

/// A branch that is yet to be traced.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PlannedBranch {
    pub name: String,
    pub start: BranchStart,
    /// The switches between the start and it.
    depth: usize,
    /// Where a detached branch starts.
    pub point: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum BranchStart {
    /// The start point, this way.
    Start(Option<Direction>),
    /// The index of a branch, that of one of its events, and which branch from there on which side.
    Event(usize, usize, (usize, Side)),
    /// No branch, but a search for one at this λ.
    Search(f64),
    /// The solution that the search of this index has found, this way.
    Found(usize, Direction),
}

impl BranchStart {
    /// The branch and the event. Two starts with the same are halves of one curve, which may be a loop.
    pub fn event(self) -> Option<(usize, usize)> {
        match self {
            Self::Event(parent, event, _) => Some((parent, event)),
            _ => None,
        }
    }
}

/// The first point of the other side, if a symmetry may make this branch a copy of that.
pub(crate) fn first_of_sibling(
    planned: &PlannedBranch,
    branches: &[Branch],
) -> Option<Fingerprint> {
    let birth = Some(planned.start.event()?);
    let event_of = |branch: &Branch| branch.curve.origin().map(|origin| origin.event);
    let sibling = (branches.iter()).rfind(|branch| branch.parent.zip(event_of(branch)) == birth)?;
    Fingerprint::of_point(&sibling.curve, 0).filter(|_| sibling.curve.method.symmetries > 0)
}

/// Each branch that is born at an event, with each of its sides.
fn halves(event: &Event) -> impl Iterator<Item = (usize, Side)> + use<> {
    let sides = 1 + usize::from(event.kind == EventKind::BranchPoint);
    (0..event.branches().max(Seed::is_born_at(event).into())).flat_map(move |branch| {
        [Side::Plus, Side::Minus]
            .map(|side| (branch, side))
            .into_iter()
            .take(sides)
    })
}

/// What the name of a branch from the event of this index adds to its parent's: `2a`, `2b`, and then `2a1`, `2b1` and so on.
#[doc(hidden)]
pub fn half_name(event: usize, (branch, side): (usize, Side)) -> String {
    let letter = if side == Side::Plus { 'a' } else { 'b' };
    match branch {
        0 => format!("{event}{letter}"),
        _ => format!("{event}{letter}{branch}"),
    }
}

/// The half-branch through a multiple branch point that the point of this index, next to it, lies on.
fn half_towards(curve: &Curve, point: usize, event: &Event) -> Option<(usize, Side)> {
    let (vectors, mut way) = (event.vectors.as_ref()?, curve.solution(point).ok()?);
    axpy(-1.0, &vectors.z, &mut way);
    let metric = match vectors.extents.as_deref() {
        Some(extents @ [_, _, ..]) => Metric::from_scales(extents),
        _ => Metric::from_scales(&vec![1.0; way.len()]),
    };
    let across = |mut v: Vec<f64>| {
        axpy(
            -metric.dot(&v, &vectors.tangent) / metric.norm(&vectors.tangent).powi(2),
            &vectors.tangent,
            &mut v,
        );
        metric.unit(v)
    };
    let cosines = halves(event).filter_map(|half| {
        Some((
            metric.dot(&across(way_out(event, half.0, half.1)?.0), &way),
            half,
        ))
    });
    cosines
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|best| best.1)
}

pub(crate) struct Plan {
    options: DiagramOptions,
    /// The width of the range of λ.
    range: f64,
    /// Whether the curve through the start is to be traced downwards too.
    goes_both_ways: bool,
    bounds: [f64; 2],
    queue: VecDeque<PlannedBranch>,
    /// The one point of each search that has found any.
    found: Vec<Curve>,
    /// How many branches there were at the last searches.
    searched: usize,
    /// Whether one of those has not run to its end.
    is_cut_off: bool,
    pub notes: Vec<String>,
}

impl Plan {
    pub fn new(config: &Config) -> Self {
        let (min, max, direction) = (
            config.lambda.min,
            config.lambda.max,
            config.lambda.direction,
        );
        Self {
            options: config.diagram.clone(),
            range: max - min,
            goes_both_ways: direction.is_none(),
            bounds: [min, max],
            queue: [PlannedBranch {
                name: FIRST.into(),
                start: BranchStart::Start(direction),
                depth: 0,
                point: None,
            }]
            .into(),
            found: Vec::new(),
            searched: 0,
            is_cut_off: false,
            notes: Vec::new(),
        }
    }

    /// Up to `most` branches that can be traced side by side. `None` once a run has been cut off.
    pub fn next_batch(&mut self, branches: &[Branch], most: usize) -> Option<Vec<PlannedBranch>> {
        if self.is_cut_off
            || (branches.iter()).any(|branch| branch.curve.outcome().is_from_outside())
        {
            return None;
        }
        let mut waiting = std::mem::take(&mut self.queue);
        waiting.retain(|planned| !self.is_known(planned.start, branches));
        // A search would find the rest of a branch that has stopped short, and take that for a new one.
        let is_whole = |branch: &Branch| {
            branch.curve.form != Form::default() || branch.curve.outcome().reached_goal()
        };
        if !branches.iter().all(is_whole) {
            waiting.retain(|planned| {
                !matches!(planned.start, BranchStart::Found(_, Direction::Increasing))
            });
        } else if waiting.is_empty() && self.searched < branches.len() {
            self.searched = branches.len();
            waiting.extend(self.options.detached.iter().map(|&value| PlannedBranch {
                name: String::new(),
                start: BranchStart::Search(value),
                depth: 0,
                point: None,
            }));
        }
        let is_search = |planned: &PlannedBranch| matches!(planned.start, BranchStart::Search(_));
        let searches = waiting
            .iter()
            .take_while(|planned| is_search(planned))
            .count();
        if searches > 0 {
            self.queue = waiting.split_off(searches.min(most));
            return Some(waiting.into());
        }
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
            let is_other_half =
                |other: &PlannedBranch| other.start.event() == planned.start.event();
            // A solution that was found may lie on any branch that comes before it.
            let must_wait = matches!(planned.start, BranchStart::Found(..)) && !batch.is_empty();
            if batch.len() < most.min(room) && !must_wait && !batch.iter().any(is_other_half) {
                batch.push(planned);
            } else {
                self.queue.push_back(planned);
            }
        }
        Some(batch)
    }

    pub fn is_exhausted(&self) -> bool {
        self.queue.is_empty()
    }

    /// Takes in what a search has found.
    pub fn consider(&mut self, found: Curve) {
        let outcome = found.outcome();
        if !outcome.reached_goal() && outcome != Outcome::StartFailed {
            self.notes
                .push(format!("a search for detached branches {found}"));
            self.is_cut_off = true;
        }
        if let Ok(point) = found.solution(0) {
            self.queue.push_back(PlannedBranch {
                name: format!("{DETACHED}{}a", self.found.len()),
                start: BranchStart::Found(self.found.len(), Direction::Increasing),
                depth: 0,
                point: Some(point),
            });
            self.found.push(found);
        }
    }

    /// Whether a planned branch's curve belongs in the diagram. If so, the branches from it join the plan.
    pub fn accept(&mut self, planned: &PlannedBranch, curve: &Curve, branches: &[Branch]) -> bool {
        let firsts = first_of_sibling(planned, branches).zip(Fingerprint::of_point(curve, 0));
        let is_copy = firsts.is_some_and(|(theirs, ours)| theirs.is(&ours, self.range));
        // One that was traced beside it may have turned out to be the same.
        if is_copy || self.is_known(planned.start, branches) {
            return false;
        }
        let starts_inside =
            (curve.points.first()).is_some_and(|first| !self.bounds.contains(&first.lambda));
        let is_open = curve.outcome() != Outcome::ClosedLoop;
        if branches.is_empty() && self.goes_both_ways && starts_inside && is_open {
            self.queue.push_back(PlannedBranch {
                name: "1".into(),
                start: BranchStart::Start(Some(Direction::Decreasing)),
                depth: 0,
                point: None,
            });
        }
        // Its other half comes first, since another search may have found that.
        if let (BranchStart::Found(index, Direction::Increasing), true) = (planned.start, is_open) {
            self.queue.push_front(PlannedBranch {
                name: format!("{DETACHED}{index}b"),
                start: BranchStart::Found(index, Direction::Decreasing),
                ..planned.clone()
            });
        }
        let (options, name) = (&self.options, &planned.name);
        for (index, event) in curve.events.iter().enumerate() {
            let holds = |&(min, max): &(f64, f64)| (min..=max).contains(&event.lambda);
            let is_chosen = event.vectors.is_some()
                && options.kinds.contains(&event.kind)
                && (options.within.is_empty() || options.within.iter().any(holds));
            if planned.depth >= options.depth || !is_chosen && !Seed::is_born_at(event) {
                continue;
            }
            if !is_chosen && Seed::born_at(curve, event, 1.0).is_none() {
                self.notes.push(format!("no curve was followed from the {event} of branch {name}, since collocation takes no continuous symmetries"));
                continue;
            }
            if is_chosen && event.branches() == 0 {
                self.notes.push(format!(
                    "no switch was made at the {event} of branch {name}, which is not simple and has no isolated branch"
                ));
            }
            self.queue.extend(halves(event).map(|half| PlannedBranch {
                name: format!("{name}-{}", half_name(index, half)),
                start: BranchStart::Event(branches.len(), index, half),
                depth: planned.depth + 1,
                point: None,
            }));
        }
        true
    }

    /// Whether the branch from this start is among these.
    fn is_known(&self, start: BranchStart, branches: &[Branch]) -> bool {
        let (parent, index, half) = match start {
            BranchStart::Event(parent, index, half) => (parent, index, half),
            BranchStart::Found(index, Direction::Increasing) => {
                return detached::is_known(&self.found[index], branches, self.range);
            }
            _ => return false,
        };
        let curve = &branches[parent].curve;
        let event = &curve.events[index];
        let here = Fingerprint::of_event(curve, event);
        let is_simple = event.branches() <= 1;
        branches.iter().enumerate().any(|(other, branch)| {
            let is_half =
                |point: usize| is_simple || half_towards(&branch.curve, point, event) == Some(half);
            let passes = branch.curve.events.iter().enumerate().any(|(at, theirs)| {
                // Of two passes through one point, the first may switch, unless both branches are known.
                let is_earlier = (other, at) < (parent, index);
                let is_other =
                    is_earlier || other != parent && event.kind == EventKind::BranchPoint;
                let is_candidate =
                    is_other && theirs.kind == event.kind && self.is_at(theirs.lambda, event);
                let there = is_candidate
                    .then(|| Fingerprint::of_event(&branch.curve, theirs))
                    .flatten();
                there
                    .zip(here.as_ref())
                    .is_some_and(|(there, here)| there.is(here, self.range))
                    && (is_earlier && theirs.branches() > 0
                        || is_half(theirs.point.saturating_sub(1))
                        || is_half(theirs.point + 1))
            });
            passes
                || self.ends_at(branch, parent, event, here.as_ref())
                    && is_half(branch.curve.points.len().saturating_sub(2))
        })
    }

    fn is_at(&self, lambda: f64, event: &Event) -> bool {
        (lambda - event.lambda).abs() <= SAME_LAMBDA * self.range
    }

    /// Whether a branch has come back to this event of the branch `parent`, which lies `here`.
    fn ends_at(
        &self,
        branch: &Branch,
        parent: usize,
        event: &Event,
        here: Option<&Fingerprint>,
    ) -> bool {
        let curve = &branch.curve;
        let has_joined = curve.outcome() == Outcome::JoinedBranch
            && curve
                .origin()
                .is_some_and(|origin| origin.kind == event.kind);
        curve
            .points
            .last()
            .filter(|_| has_joined)
            .is_some_and(|last| {
                let joins = curve.form.formulation().joins_at(last, event, self.range);
                let is_there = |here: &Fingerprint| {
                    Fingerprint::of_point(curve, last.index)
                        .is_some_and(|end| end.is_iterate_of(here, self.range))
                };
                joins.unwrap_or_else(|| {
                    branch.parent == Some(parent) && self.is_at(last.lambda, event)
                        || here.is_some_and(is_there)
                })
            })
    }
}
