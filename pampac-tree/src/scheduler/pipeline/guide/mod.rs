//! The part of the curve that a guide lets the pipeline work on before the chain has come there.
//!
//! The [selected](selection) points of the guide are corrected side by side, each in the plane across the guide's
//! tangent. One that has converged is a chain of its own. Neighbouring chains are joined where the step between them
//! passes its tests, and where it does not, the earlier one is extended until it does. Nothing here is trusted: a
//! point becomes part of the curve only when the main chain [admits](super::admission) it.

mod offsets;
mod piece;
mod selection;

use pampac_core::{Failure, axpy};
use pampac_format::{stored_struct, v2};

use self::offsets::Offsets;
use self::piece::{GuidePoint, Piece};
pub use self::selection::GuideRows;
use self::selection::{Reader, Selection};
use super::chain::{Chain, Plan, Results};
use super::link::Link;
use crate::{Hermite, Job, RejectionLog, Rules, Task};

/// A chain other than the main one looks for its next point among so many.
const NEIGHBOURS: usize = 6;
/// After so many points of its own in a row, and then twice as many, the main chain looks for its place on the guide again.
const LOST_AFTER: u64 = 8;

/// The cosine of the angle to its tangent from which on a point lies beside the guide.
const BESIDE: f64 = 0.5;

/// A piece, and one of its points.
type Place = (usize, usize);

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Ahead {
    /// In the order of the guide.
    pieces: Vec<Piece>,
    selection: Option<Selection>,
    offsets: Offsets,
    /// The points that the main chain has accepted since it last admitted one, and at how many it looks for its place.
    own_points: u64,
    lost_at: u64,
}

stored_struct!(Ahead => v2::Ahead { pieces, selection, offsets, own_points, lost_at });

/// How the free workers of a round can be used.
pub(super) struct Demand {
    /// Whether the main chain's next point is on its way from the guide.
    pub is_awaited: bool,
    /// The workers that the pieces could use well.
    pub workers: usize,
}

impl Ahead {
    /// The points that it holds.
    pub fn len(&self) -> usize {
        self.pieces.iter().map(Piece::len).sum()
    }

    /// How many of them have a job under way.
    pub fn out(&self) -> usize {
        let out = self.pieces.iter().map(|piece| match piece {
            Piece::Point(point) => point.is_out.into(),
            Piece::Chain(chain) => chain.out(),
        });
        out.sum()
    }

    pub fn note_accepted(&mut self) {
        self.own_points += u64::from(self.selection.is_some());
    }

    /// Reads on in the guide until it holds so many points.
    pub fn read(
        &mut self,
        guide: &mut dyn GuideRows,
        (main, most): (&Chain, usize),
        next_id: &mut u64,
        (rules, log): (&Rules, &mut RejectionLog),
    ) -> Result<(), Failure> {
        let (rows, mut reader) = (guide.count(), Reader::new(guide));
        self.selection.take_if(|selection| selection.rows != rows);
        if self.selection.is_none() || self.own_points >= self.lost_at {
            self.find_place(main, &mut reader, rules, log)?;
        }
        let mut held = self.len();
        while let Some(selection) = self
            .selection
            .as_mut()
            .filter(|selection| !selection.has_ended && held < most)
        {
            if let Some((pose, step)) = selection.next(&mut reader, rules)? {
                let (id, place) = (*next_id, selection.place);
                self.pieces.push(Piece::Point(GuidePoint {
                    id,
                    pose,
                    place,
                    step,
                    sequence: None,
                    is_out: false,
                }));
                (*next_id, held) = (id + 1, held + 1);
            }
        }
        Ok(())
    }

    /// Goes on in the guide from where the main chain is, unless it has been read beyond there.
    fn find_place(
        &mut self,
        main: &Chain,
        reader: &mut Reader<'_>,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> Result<(), Failure> {
        let tip = main.tip().sequence.pose();
        let near = Selection::near(&tip, main.tip().length, reader, rules)?;
        self.lost_at = LOST_AFTER.max(2 * self.own_points);

        let is_beyond = |old: &Selection| match old.is_reversed {
            true => old.row < near.row,
            false => old.row > near.row,
        };
        if self.selection.as_ref().is_some_and(is_beyond) && !self.pieces.is_empty() {
            return Ok(());
        }
        self.pieces.drain(..).for_each(|piece| piece.prune(log));
        let (guide, metric) = (near.latest(), &rules.metric);
        let along = metric.advance(&tip.z, &guide.z, &guide.tangent);
        self.offsets = Offsets::default();
        // Unless the guide begins only further on.
        if along.abs() <= BESIDE * metric.distance(&tip.z, &guide.z) {
            let mut beside = tip.z.to_vec();
            axpy(along, &guide.tangent, &mut beside);
            self.offsets.note(near.place, &guide.z, &beside);
        }
        self.selection = Some(near);
        Ok(())
    }

    /// The first point, from this piece on and among so many, that a step from a chain could lead to.
    fn next_for(&self, chain: &Chain, first: usize, among: usize, rules: &Rules) -> Option<Place> {
        let pieces = self.pieces.iter().enumerate().skip(first);
        let points = pieces.flat_map(|(index, piece)| {
            let poses = piece.poses(&self.offsets, rules).into_iter().enumerate();
            poses.map(move |(point, pose)| ((index, point), pose))
        });
        points
            .take(among)
            .find(|(_, pose)| chain.reaches(pose, rules))
            .map(|found| found.0)
    }

    /// Moves to a chain all the points, from this piece on, that continue it. Returns whether there was one.
    fn join(
        &mut self,
        chain: &mut Chain,
        first: usize,
        among: usize,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> bool {
        let mut has_joined = false;
        while let Some((piece, point)) = self.next_for(chain, first, among, rules)
            && let Some((id, solution)) = self.pieces[piece].solution(point)
            && let Some(link) = chain.link_to(id, solution, rules)
        {
            chain.admit(link).iter().for_each(|link| link.prune(log));
            self.pieces
                .drain(first..piece)
                .for_each(|piece| piece.prune(log));
            if let Piece::Chain(mut rest) = self.pieces.remove(first) {
                rest.links
                    .drain(..=point)
                    .take(point)
                    .for_each(|link| link.prune(log));
                match rest.links.first().map(Link::has_converged) {
                    Some(true) => self.pieces.insert(first, Piece::Chain(rest)),
                    Some(false) => {
                        chain.links.extend(rest.links);
                        chain.estimates = rest.estimates;
                    }
                    None => {}
                }
            }
            has_joined = true;
        }
        has_joined
    }

    /// Drops the points that the main chain has passed, and learns from them how far off the guide is.
    fn drop_passed(&mut self, main: &Chain, rules: &Rules, log: &mut RejectionLog) {
        let [.., before, tip] = main.converged() else {
            return;
        };
        let step = Hermite::new(before.sequence.pose(), tip.sequence.pose(), &rules.metric);
        while let Some(piece) = self.pieces.first_mut() {
            let pose = piece.poses(&self.offsets, rules).swap_remove(0);
            let (u, tangent) = (step.fraction(&pose.z), step.direction_at(1.0));
            let is_near =
                rules.metric.distance(&tip.sequence.z, &pose.z) <= 2.0 * rules.max_step(&pose.z);
            if !(u <= 1.0 && is_near && rules.metric.dot(&pose.tangent, &tangent) > 0.0) {
                return;
            }
            match piece {
                Piece::Chain(chain) if chain.converged().len() > 1 => {
                    chain.links.remove(0).prune(log)
                }
                _ => {
                    if let Piece::Point(point) = piece
                        && u >= 0.0
                    {
                        self.offsets.note(point.place, &point.pose.z, &step.at(u));
                    }
                    self.pieces.remove(0).prune(log);
                }
            }
        }
    }

    /// Takes back the links that were cut off the main chain. From the first that has converged, they may be admitted again.
    pub fn take_back(
        &mut self,
        mut links: Vec<Link>,
        main: &Chain,
        next_id: &mut u64,
        log: &mut RejectionLog,
    ) {
        let unconverged = links
            .iter()
            .take_while(|link| !link.has_converged())
            .count();
        links.drain(..unconverged).for_each(|link| link.prune(log));
        // A check is void, and so is its reply.
        for link in &mut links {
            if link.unchecked.take().is_some() && std::mem::take(&mut link.is_out) {
                log.prune(std::mem::replace(&mut link.id, *next_id), 0);
                *next_id += 1;
            }
        }
        if !links.is_empty() {
            self.pieces.insert(
                0,
                Piece::Chain(Chain {
                    links,
                    accepted: 1,
                    estimates: main.estimates,
                }),
            );
        }
    }

    /// Takes its own among the results, and joins what can be joined.
    pub fn absorb(
        &mut self,
        results: &mut Results,
        main: &mut Chain,
        workers: usize,
        rules: &Rules,
        log: &mut RejectionLog,
    ) {
        // What fails here says nothing about the curve.
        let mut own_log = RejectionLog::default();
        self.pieces.retain_mut(|piece| {
            let point = match piece {
                Piece::Point(point) => point,
                Piece::Chain(chain) => {
                    let cut_off = chain.absorb(results, workers, rules, &mut own_log);
                    cut_off.iter().for_each(|link| link.prune(log));
                    return true;
                }
            };
            let Some(result) = results.remove(&point.id) else {
                return true;
            };
            let is_alive = point.update(result, rules);
            match point.sequence.as_ref().filter(|_| is_alive) {
                None => piece.prune(log),
                Some(sequence) => {
                    if let Some(solution) = sequence.solution.clone() {
                        self.offsets.note(point.place, &point.pose.z, &solution.z);
                        *piece = Piece::Chain(Chain::new(point.id, solution, point.step, rules));
                    }
                }
            }
            is_alive
        });
        log.pruned
            .extend(own_log.failed.into_iter().chain(own_log.pruned));
        log.pruned_steps += own_log.rejected_steps + own_log.pruned_steps;

        if self.join(main, 0, usize::MAX, rules, log) {
            (self.own_points, self.lost_at) = (0, LOST_AFTER + main.open().len() as u64);
        }
        self.drop_passed(main, rules, log);

        for index in 0.. {
            match self.pieces.get(index) {
                None => break,
                Some(Piece::Point(_)) => {}
                Some(Piece::Chain(chain)) => {
                    let mut chain = chain.clone();
                    self.join(&mut chain, index + 1, NEIGHBOURS, rules, log);
                    self.pieces[index] = Piece::Chain(chain);
                }
            }
        }
    }

    /// Whether the next point of a chain, from this piece on, is still converging.
    fn is_awaited(&self, chain: &Chain, first: usize, among: usize, rules: &Rules) -> bool {
        let next = self.next_for(chain, first, among, rules);
        next.is_some_and(|(piece, _)| matches!(self.pieces[piece], Piece::Point(_)))
    }

    /// Whether the links that the main chain has under way end just before a point that has converged.
    pub fn is_bridged(&self, main: &Chain, rules: &Rules) -> bool {
        let pieces = self.pieces.iter().take(NEIGHBOURS);
        pieces
            .filter(|piece| matches!(piece, Piece::Chain(_)))
            .flat_map(|piece| piece.poses(&self.offsets, rules))
            .any(|pose| main.will_reach(&pose, rules))
    }

    /// The chains that cannot be joined to what follows them.
    fn gaps(&self, rules: &Rules) -> Vec<usize> {
        let has_gap = |index: &usize| {
            let Piece::Chain(chain) = &self.pieces[*index] else {
                return false;
            };
            let is_final = match self.pieces.get(index + 1) {
                None => self
                    .selection
                    .as_ref()
                    .is_none_or(|selection| selection.has_ended),
                Some(next) => matches!(next, Piece::Chain(_)),
            };
            is_final
                && rules.is_inside(&chain.tip().sequence.z)
                && !self.is_awaited(chain, index + 1, NEIGHBOURS, rules)
        };
        (0..self.pieces.len()).filter(has_gap).collect()
    }

    pub fn demand(&self, main: &Chain, rules: &Rules) -> Demand {
        let busy = self.pieces.iter().map(|piece| match piece {
            Piece::Point(_) => 1,
            Piece::Chain(chain) => chain.busy(),
        });
        Demand {
            is_awaited: self.is_awaited(main, 0, usize::MAX, rules),
            workers: busy.sum::<usize>() + self.gaps(rules).len(),
        }
    }

    /// Extends each chain before a gap by so many trials.
    pub fn extend(&mut self, trials: impl Fn(usize) -> usize, next_id: &mut u64, rules: &Rules) {
        let gaps = self.gaps(rules);
        for &index in &gaps {
            if let Piece::Chain(chain) = &mut self.pieces[index] {
                chain.extend(trials(gaps.len()), next_id, rules);
            }
        }
    }

    /// Adds jobs as far as there is room: first for the point that the main chain awaits, and then in order.
    pub fn hand_out(&mut self, main: &Chain, reuse: bool, rules: &Rules, plan: &mut Plan) {
        let first = self
            .next_for(main, 0, usize::MAX, rules)
            .map_or(0, |next| next.0);
        let task = |early_tangent| Task::Explore {
            early_tangent,
            reuse,
        };
        for index in (first..self.pieces.len()).chain(0..first) {
            match &mut self.pieces[index] {
                Piece::Chain(chain) => chain.hand_out(task(true), plan),
                Piece::Point(point) => {
                    if !plan.has_room(point.is_out) {
                        continue;
                    }
                    let sequence = point.sequence(&self.offsets, rules);
                    (point.sequence, point.is_out) = (Some(sequence.clone()), true);
                    plan.jobs.push(Job {
                        id: point.id,
                        task: task(false),
                        sequence,
                    });
                }
            }
        }
    }
}
