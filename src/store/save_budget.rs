//! Decides when saving is worth its cost.

use std::time::Instant;

use super::files::Durability;
use crate::Statistics;

/// The share of the wall time that saving may take.
const SHARE: f64 = 0.03;
/// The seconds that a save is guessed to take until one is timed: for any, and for each unknown.
const FIRST_GUESS: (f64, f64) = (2e-4, 2e-7);
/// One small or lucky save says little, so the next is expected to take at least this much of the last guess.
const MEMORY: f64 = 0.75;

/// The wall time of a run, over all its submissions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub began: Instant,
    /// The seconds that the run had taken before it was resumed.
    pub earlier: f64,
}

impl Clock {
    pub fn seconds(self) -> f64 {
        self.earlier + self.began.elapsed().as_secs_f64()
    }

    /// What the run's results are worth by now.
    pub fn durability(self) -> Durability {
        Durability::after(self.seconds())
    }
}

/// Saves as often as fits in a fixed share of the time. When steps are expensive, that is after
/// every one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SaveBudget {
    pub clock: Clock,
    spent: f64,
    /// What the next save is expected to take.
    cost: f64,
}

impl SaveBudget {
    pub fn new(unknowns: usize, clock: Clock) -> Self {
        let (spent, cost) = (0.0, FIRST_GUESS.0 + FIRST_GUESS.1 * unknowns as f64);
        Self { clock, spent, cost }
    }

    /// Whether there is time for a save now, beside the last one that every run makes.
    pub fn allows_saving(&self) -> bool {
        self.spent + 2.0 * self.cost <= SHARE * self.clock.began.elapsed().as_secs_f64()
    }

    /// Saves, and books the time that this takes.
    pub fn spend<T>(
        &mut self,
        statistics: &mut Statistics,
        save: impl FnOnce(Durability) -> T,
    ) -> T {
        let began = Instant::now();
        let result = save(self.clock.durability());
        let seconds = began.elapsed().as_secs_f64();
        statistics.checkpoint_seconds += seconds;
        (self.spent, self.cost) = (self.spent + seconds, seconds.max(MEMORY * self.cost));
        result
    }
}
