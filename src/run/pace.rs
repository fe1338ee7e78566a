//! Whether the steps take long enough for more than one worker to pay.
//!
//! A round on several workers costs tens of microseconds in waking them, and each link of the pipeline needs more
//! work than a lone step. The decision goes by the quickest of several steps, which a busy machine cannot fake, so
//! that it comes out the same in every run unless the steps are close to the threshold.

/// The seconds of a step from which on more workers pay.
const WORTHWHILE: f64 = 1e-3;
/// After the start, so many steps in a row must take that long.
const IN_A_ROW: u32 = 16;

/// The times of the steps so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace {
    has_been_quick: bool,
    slow_in_a_row: u32,
}

impl Pace {
    /// Notes a job of so many corrector steps.
    pub fn note(&mut self, steps: u64, seconds: f64) {
        match steps {
            0 => {}
            _ if seconds >= WORTHWHILE * steps as f64 => self.slow_in_a_row += 1,
            _ => (self.has_been_quick, self.slow_in_a_row) = (true, 0),
        }
    }

    /// Whether any step was cheap.
    pub fn has_been_quick(self) -> bool {
        self.has_been_quick
    }

    /// Whether the steps have become expensive.
    pub fn has_slowed(self) -> bool {
        self.slow_in_a_row >= IN_A_ROW
    }
}
