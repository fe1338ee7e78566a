//! Tells a step that passes a branch point from one that ends on another branch, by points inside it.

use pampac_tree::{Account, OFF_CENTRE, Rejection, Segment, Solution};

use crate::Locator;

/// A change of orientation is followed down to this fraction of the step.
const BRANCH_RESOLUTION: f64 = 1e-4;
/// On a mesh, only to this fraction of the longest step. A mesh breaks an orbit's symmetries, which opens a small gap.
const MESH_RESOLUTION: f64 = 0.03;
/// A cubic fits the curve if it misses a point by less than this fraction of its chord, and the tangent by these radians.
const FIT: [f64; 2] = [5e-3, 2e-2];
/// A piece of this fraction of a step that no cubic fits has a gap or a corner.
const SHORTEST_PIECE: f64 = 1e-2;
/// A step of this fraction of the longest is too short to go astray on a smooth curve. A corner in it is a kink of F.
const KINK: f64 = 1e-3;

impl Locator<'_> {
    /// Succeeds if the curve is continuous between two points of opposite orientation, so that a
    /// branch point lies between them. After a jump, bisection comes upon the gap.
    pub(crate) fn rule_out_jump(
        &mut self,
        [mut from, mut to]: [Solution; 2],
    ) -> Result<(), Rejection> {
        let rules = self.rules;
        let resolution =
            (BRANCH_RESOLUTION * rules.metric.distance(&from.z, &to.z)).max(self.finest(&from));
        while rules.metric.distance(&from.z, &to.z) > resolution {
            let middle = self.middle(&Segment::new(&from, &to, rules))?;
            let before_change = middle.orientation == from.orientation;
            *(if before_change { &mut from } else { &mut to }) = middle;
        }
        Ok(())
    }

    /// Succeeds if the curve is smooth between two points whose orientations give no hint. A step is cut until cubics
    /// fit all its pieces, which they never do across a gap, or where it turns onto a branch that crosses.
    pub(crate) fn rule_out_corner(&mut self, ends: [Solution; 2]) -> Result<(), Rejection> {
        let (rules, metric) = (self.rules, &self.rules.metric);
        let chord = metric.distance(&ends[0].z, &ends[1].z);
        if chord <= KINK * rules.max_step(&ends[0].z) {
            return Ok(());
        }
        let mut pieces = vec![ends];
        while let Some([from, to]) = pieces.pop() {
            let segment = Segment::new(&from, &to, rules);
            if segment.chord <= self.finest(&from) {
                continue;
            }
            let middle = self.middle(&segment)?;
            let fits = metric.distance(&segment.at(OFF_CENTRE), &middle.z)
                <= FIT[0] * segment.chord
                && metric.angle(&segment.direction_at(OFF_CENTRE), &middle.tangent) <= FIT[1];
            match fits {
                true => {}
                false if segment.chord <= SHORTEST_PIECE * chord => return Err(Rejection::Jumped),
                false => pieces.extend([[middle.clone(), to], [from, middle]]),
            }
        }
        Ok(())
    }

    /// The length below which a piece from this point is taken on trust.
    fn finest(&self, from: &Solution) -> f64 {
        let rules = self.rules;
        let on_mesh = rules
            .mesh
            .map_or(0.0, |_| MESH_RESOLUTION * rules.max_step(&from.z));
        on_mesh.max(rules.step.min)
    }

    /// A point of the curve that joins both ends of a segment smoothly.
    fn middle(&mut self, segment: &Segment<'_>) -> Result<Solution, Rejection> {
        let rules = self.rules;
        let is_smooth = |from: &Solution, to: &Solution| Segment::new(from, to, rules).is_smooth();
        let middle = self.correct_across(segment, segment.at(OFF_CENTRE), Account::Schedule);
        let joins =
            |middle: &Solution| is_smooth(segment.from, middle) && is_smooth(middle, segment.to);
        middle.ok().filter(joins).ok_or(Rejection::Jumped)
    }
}
