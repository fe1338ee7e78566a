//! The base trajectory, kept for the tangent solves.

use pampac_core::{Failure, check_cancelled};

use crate::TimeStepper;

/// The steps of a trajectory, with the records of as many as memory allows. The later steps are
/// taken again in each replay, which gives the same bits at twice the cost.
#[derive(Clone, Debug, Default)]
pub(crate) struct TrajectoryStore {
    steps: Vec<f64>,
    /// Kept from one trajectory to the next, so there may be more than steps.
    records: Vec<Vec<f64>>,
    record_len: usize,
    /// How many steps may have a record.
    capacity: usize,
    /// The state before the first step that has none.
    unrecorded: Vec<f64>,
}

impl TrajectoryStore {
    /// Starts a new trajectory, whose records may take `memory` bytes.
    pub fn rewind(&mut self, record_len: usize, memory: usize) -> &mut Self {
        self.steps.clear();
        (self.record_len, self.capacity) = (record_len, memory / (8 * record_len));
        self.records.truncate(self.capacity);
        self
    }

    /// The memory that its records take.
    pub fn bytes(&self) -> usize {
        8 * self.record_len * self.records.len()
    }

    /// Whether every step has a record.
    pub fn is_whole(&self) -> bool {
        self.steps.len() <= self.capacity
    }

    /// Where the record of the next step goes, if there is room for it.
    pub fn blank_record(&mut self) -> Option<&mut [f64]> {
        let index = self.steps.len();
        if index == self.records.len() && index < self.capacity {
            self.records.push(vec![0.0; self.record_len]);
        }
        self.records.get_mut(index).map(Vec::as_mut_slice)
    }

    /// Keeps the step just taken, which went from `x`.
    pub fn keep(&mut self, x: &[f64], dt: f64) {
        if self.steps.len() == self.capacity {
            self.unrecorded = x.to_vec();
        }
        self.steps.push(dt);
    }

    /// Carries a change `v` of the start, and `mu` of λ, to the end of the trajectory.
    pub fn replay(
        &self,
        stepper: &mut impl TimeStepper,
        lambda: f64,
        v: &mut [f64],
        mu: f64,
    ) -> Result<(), Failure> {
        let (mut x, mut spare) = (self.unrecorded.clone(), Vec::new());
        for (index, &dt) in self.steps.iter().enumerate() {
            check_cancelled()?;
            if index >= self.capacity {
                spare.resize(self.record_len, 0.0);
                stepper.recorded_step(&mut x, lambda, dt, &mut spare)?;
            }
            let record = self.records.get(index).unwrap_or(&spare);
            stepper.tangent_step(record, lambda, dt, (v, mu))?;
        }
        Ok(())
    }
}
