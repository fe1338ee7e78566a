//! Finds where a chaotic trajectory nearly closes.

use std::collections::VecDeque;

use pampac_core::Failure;

use crate::integrate::trajectory::distance;
use crate::{PoincareMap, TimeStepper};

/// The most recurrences that a search keeps.
const KEPT: usize = 100;

/// A point that the trajectory nearly comes back to after the map's number of crossings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recurrence {
    /// The point, as the start of a run.
    pub z: Vec<f64>,
    /// How far from it the trajectory comes back.
    pub distance: f64,
    /// The time that this takes.
    pub period: f64,
    /// The number of the crossing at which the trajectory was there, from 0.
    pub crossing: usize,
}

impl<S: TimeStepper> PoincareMap<S> {
    /// Follows the trajectory from `state` over `crossings` crossings, and returns up to a hundred
    /// of its closest recurrences, closest first. Of those on one near-orbit, only the closest is
    /// kept.
    pub fn recurrences(
        &mut self,
        state: &[f64],
        lambda: f64,
        crossings: usize,
    ) -> Result<Vec<Recurrence>, Failure> {
        let mut found: Vec<Recurrence> = Vec::new();
        // The latest crossings, each with the time to the one after it.
        let mut recent: VecDeque<(Vec<f64>, f64)> = VecDeque::new();
        let mut z = self.first_crossing(state, lambda)?;
        for index in 0..crossings {
            let (next, time) = self.next_crossing(&z)?;
            recent.push_back((std::mem::replace(&mut z, next), time));
            let period = recent.iter().map(|(_, time)| time).sum();
            let is_full = recent.len() == self.crossings;
            if let Some((start, _)) = recent.pop_front_if(|_| is_full) {
                let crossing = index + 1 - self.crossings;
                let new = Recurrence {
                    distance: distance(&start, &z),
                    z: start,
                    period,
                    crossing,
                };
                keep(new, self.crossings, &mut found);
            }
        }
        Ok(found)
    }
}

/// Enters a recurrence in the sorted list, unless a closer one overlaps it.
fn keep(new: Recurrence, crossings: usize, found: &mut Vec<Recurrence>) {
    let overlaps = |old: &Recurrence| new.crossing - old.crossing < crossings;
    if !found
        .iter()
        .any(|old| overlaps(old) && old.distance <= new.distance)
    {
        found.retain(|old| !overlaps(old));
        found.insert(
            found.partition_point(|old| old.distance <= new.distance),
            new,
        );
        found.truncate(KEPT);
    }
}
