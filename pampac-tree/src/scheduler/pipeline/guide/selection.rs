//! Chooses the points of a guide that are worth correcting, in the order of travel.
//!
//! A guide's rows may crowd. So the steps are tried on the guide itself, and rows are left out for as long as the step
//! over them would pass its tests with room to spare.

use std::collections::BTreeMap;

use pampac_core::{Failure, Vector, axpy};
use pampac_format::{stored_struct, v2};
use pampac_krylov::Orientation;

use super::super::admission::CHORD_PER_STEP;
use super::super::chain::Chain;
use crate::{Hermite, Pose, Rules, Solution};

/// A step over several rows must pass its tests with `step.max_turn` cut to this fraction.
const TURN_MARGIN: f64 = 0.7;
/// Its predictor may miss by this fraction of its length.
const MOST_ERROR: f64 = 0.25;
/// A row that is nearer to another than this fraction of the spacing there adds only its errors.
const CROWDED: f64 = 0.02;
/// A step on the guide is at most this fraction of the longest that could be admitted.
const LENGTH_MARGIN: f64 = 0.96;

/// The points of an earlier curve, as points of this problem.
pub trait GuideRows {
    /// How many there are.
    fn count(&self) -> usize;

    /// The one of this index, or `None` if it is of no use.
    fn row(&mut self, index: usize) -> Result<Option<Vector>, Failure>;
}

/// How far the guide has been read.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Selection {
    /// The guide's number of rows, which tells when a run is resumed with another.
    pub rows: usize,
    /// The last row that has been reached, and whether the rows are taken in falling order.
    pub row: usize,
    pub is_reversed: bool,
    /// The latest points that were chosen, and their arclength from the first.
    chosen: Chain,
    pub place: f64,
    pub has_ended: bool,
}

stored_struct!(Selection => v2::Selection { rows, row, is_reversed, chosen, place, has_ended });

/// A guide, with the rows that were read last.
pub(super) struct Reader<'g> {
    guide: &'g mut dyn GuideRows,
    recent: BTreeMap<usize, Option<Vector>>,
}

impl<'g> Reader<'g> {
    /// The rows on each side of one that give its tangent.
    const STENCIL: usize = 2;

    pub fn new(guide: &'g mut dyn GuideRows) -> Self {
        Self {
            guide,
            recent: BTreeMap::new(),
        }
    }

    fn row(&mut self, index: usize) -> Result<Option<Vector>, Failure> {
        if index < self.guide.count() && !self.recent.contains_key(&index) {
            self.recent
                .retain(|&other, _| other.abs_diff(index) <= 2 * Self::STENCIL + 1);
            self.recent.insert(index, self.guide.row(index)?);
        }
        Ok(self.recent.get(&index).cloned().flatten())
    }

    /// A row, and the tangent of the polynomial through it and its neighbours.
    fn pose(
        &mut self,
        index: usize,
        is_reversed: bool,
        rules: &Rules,
    ) -> Result<Option<Pose>, Failure> {
        let Some(z) = self.row(index)? else {
            return Ok(None);
        };
        let mut knots: Vec<(f64, Vector)> = Vec::new();
        for side in [1, -1] {
            let (mut s, mut last) = (0.0, z.clone());
            for distance in 1..=Self::STENCIL as isize {
                if let Some(next) = self.row(index.wrapping_add_signed(side * distance))? {
                    s += side as f64 * rules.metric.distance(&last, &next);
                    knots.push((if is_reversed { -s } else { s }, next.clone()));
                    last = next;
                }
            }
        }
        let least = CROWDED
            * knots
                .iter()
                .fold(0.0, |widest, knot| knot.0.abs().max(widest));
        let mut places = vec![0.0_f64];
        knots.retain(|&(s, _)| {
            let is_apart = places.iter().all(|other| (s - other).abs() > least);
            places.extend(is_apart.then_some(s));
            is_apart
        });
        let mut tangent = vec![0.0; z.len()];
        for (s, other) in &knots {
            let others = knots.iter().filter(|knot| knot.0 != *s);
            let weight = others.map(|knot| knot.0 / (knot.0 - s)).product::<f64>() / s;
            axpy(weight, other, &mut tangent);
            axpy(-weight, &z, &mut tangent);
        }
        let is_usable = rules.metric.norm(&tangent).is_normal();
        Ok(is_usable.then(|| Pose::new(z, rules.metric.unit(tangent))))
    }

    /// Whether λ turns at a row.
    fn turns_at(&mut self, index: usize, rules: &Rules) -> Result<bool, Failure> {
        let rows = [
            self.row(index.wrapping_sub(1))?,
            self.row(index)?,
            self.row(index + 1)?,
        ];
        let [before, here, after] = rows.map(|z| z.map_or(f64::NAN, |z| rules.lambda(&z)));
        Ok((here - before) * (after - here) < 0.0
            && (rules.has_moved(before, here) || rules.has_moved(here, after)))
    }
}

impl Selection {
    /// Begins at the row that is nearest to a point of the curve, whose last step had this length.
    pub fn near(
        point: &Pose,
        step: f64,
        reader: &mut Reader<'_>,
        rules: &Rules,
    ) -> Result<Self, Failure> {
        let (rows, mut nearest) = (reader.guide.count(), (f64::MAX, 0));
        for index in 0..rows {
            let distance = reader
                .row(index)?
                .map_or(f64::MAX, |z| rules.metric.distance(&z, &point.z));
            // On a closed guide, the first row and not the last.
            if distance < (1.0 - CROWDED) * nearest.0 {
                nearest = (distance, index);
            }
        }
        let (row, mut is_reversed) = (nearest.1, false);
        let mut found = reader.pose(row, false, rules)?;
        if found
            .as_ref()
            .is_some_and(|pose| rules.metric.dot(&pose.tangent, &point.tangent) < 0.0)
        {
            (found, is_reversed) = (reader.pose(row, true, rules)?, true);
        }
        let has_ended = found.is_none();
        let chosen = Chain::new(0, as_solution(found.unwrap_or(point.clone())), step, rules);
        Ok(Self {
            rows,
            row,
            is_reversed,
            chosen,
            place: 0.0,
            has_ended,
        })
    }

    /// The latest point that was chosen.
    pub fn latest(&self) -> Pose {
        self.chosen.tip().sequence.pose()
    }

    /// The next point, and its distance from the latest. One that would lie beyond a bound lies on it, and is the last.
    pub fn next(
        &mut self,
        reader: &mut Reader<'_>,
        rules: &Rules,
    ) -> Result<Option<(Pose, f64)>, Failure> {
        let from = self.latest();
        let Some((row, mut pose)) = self.furthest_row(reader, rules)? else {
            self.has_ended = true;
            return Ok(None);
        };
        let way = Hermite::new(from.clone(), pose.clone(), &rules.metric);
        let parts = (way.chord / (LENGTH_MARGIN * CHORD_PER_STEP * rules.max_step(&from.z))).ceil();
        let on_way = |u: f64| Pose::new(way.at(u), way.direction_at(u));
        match parts > 1.0 {
            true => pose = on_way(parts.recip()),
            false => self.row = row,
        }
        let [start, end] = [&from, &pose].map(|pose| rules.lambda(&pose.z));
        let bound = rules.bound_ahead(end - start);
        if (end - bound) * (end - start) >= 0.0 && end != start {
            let u = ((bound - start) / (end - start)).max(0.0) / parts.max(1.0);
            let (mut z, tangent) = (way.at(u), way.direction_at(u));
            z[rules.lambda_index] = bound;
            (pose, self.has_ended) = (Pose::new(z, tangent), true);
        }
        let (point, step) = (
            as_solution(pose.clone()),
            rules.metric.distance(&from.z, &pose.z),
        );
        match self.chosen.link_to(0, &point, rules) {
            Some(link) => {
                self.chosen.admit(link);
                self.chosen.accept();
            }
            None => self.chosen = Chain::new(0, point, step, rules),
        }
        self.place += step;
        self.has_ended |= !step.is_normal();
        Ok(step.is_normal().then_some((pose, step)))
    }

    /// The next row, or a later one if a step can well reach that and all before it. A fold is not passed.
    fn furthest_row(
        &self,
        reader: &mut Reader<'_>,
        rules: &Rules,
    ) -> Result<Option<(usize, Pose)>, Failure> {
        let mut strict = rules.clone();
        strict.step.max_turn *= TURN_MARGIN;
        strict.step.max *= LENGTH_MARGIN;
        let (tip, mut furthest, mut row) = (self.chosen.tip(), None, self.row);
        loop {
            row = row.wrapping_add_signed(if self.is_reversed { -1 } else { 1 });
            if row >= self.rows {
                return Ok(furthest);
            }
            let Some(pose) = reader.pose(row, self.is_reversed, rules)? else {
                continue;
            };
            let is_crowded =
                rules.metric.distance(&tip.sequence.z, &pose.z) <= CROWDED * tip.length;
            let is_easy = self.chosen.reaches(&pose, &strict)
                && (self.chosen.link_to(0, &as_solution(pose.clone()), &strict))
                    .is_some_and(|link| link.sequence.last_update() <= MOST_ERROR * link.length);
            let is_last = !rules.is_inside(&pose.z) || reader.turns_at(row, rules)?;
            match (is_crowded, is_easy) {
                (true, _) => {}
                (_, true) if !is_last => furthest = Some((row, pose)),
                (_, true) => return Ok(Some((row, pose))),
                (_, false) => return Ok(furthest.or(Some((row, pose)))),
            }
        }
    }
}

/// A point of the guide, as a chain takes it.
fn as_solution(Pose { z, tangent }: Pose) -> Solution {
    Solution {
        z,
        tangent,
        orientation: Orientation::Unknown,
        monitors: Vec::new(),
        residual: 0.0,
        iterations: 0,
        step: 0.0,
        lag: 0.0,
        is_tangentless: false,
    }
}
