//! Decides when saving is worth its cost.

use std::time::Instant;

use super::files::Durability;

/// The share of the wall time that saving may take.
const SHARE: f64 = 0.03;
/// The seconds that a save is guessed to take until one is timed: for any, and for each unknown.
const FIRST_GUESS: (f64, f64) = (2e-4, 2e-7);

/// Saves as often as fits in a fixed share of the time. When steps are expensive, that is after
/// every one.
#[derive(Debug)]
pub(crate) struct SaveBudget {
    began: Instant,
    /// The seconds that the run had taken before it was resumed.
    earlier: f64,
    spent: f64,
    /// What the next save is expected to take.
    cost: f64,
}

impl SaveBudget {
    pub fn new(unknowns: usize, earlier: f64) -> Self {
        let cost = FIRST_GUESS.0 + FIRST_GUESS.1 * unknowns as f64;
        Self {
            began: Instant::now(),
            earlier,
            spent: 0.0,
            cost,
        }
    }

    /// The wall time of the run, over all its submissions.
    pub fn seconds(&self) -> f64 {
        self.earlier + self.began.elapsed().as_secs_f64()
    }

    /// What the run's results are worth by now.
    pub fn durability(&self) -> Durability {
        Durability::after(self.seconds())
    }

    /// Whether there is time for a save now, beside the last one that every run makes.
    pub fn allows_saving(&self) -> bool {
        self.spent + 2.0 * self.cost <= SHARE * self.began.elapsed().as_secs_f64()
    }

    /// Saves, and returns the result with the seconds that it took.
    pub fn time<T>(&mut self, save: impl FnOnce(Durability) -> T) -> (T, f64) {
        let began = Instant::now();
        let result = save(self.durability());
        let seconds = began.elapsed().as_secs_f64();
        self.spent += seconds;
        // One small or lucky save says little about the next.
        self.cost = seconds.max(0.75 * self.cost);
        (result, seconds)
    }
}
