//! Does one job: a corrector step, and the tangent and monitors if the step converged.

use pampac_core::Failure;

use crate::{Account, Correct, Criterion, Plane, Runner, Sequence, Task};

/// The tangent comes from the matrix of the last step, which says little about where that ended if it
/// went further than this fraction of the predictor: on the way, and where an event is located.
const MAX_LAG: [f64; 2] = [1e-2, 1e-7];

impl Runner<'_> {
    /// Takes the next step of a sequence.
    pub fn advance(&mut self, task: Task, mut sequence: Sequence) -> Result<Sequence, Failure> {
        let is_link = matches!(task, Task::Chain { .. });
        // With a tolerance on ‖F‖, the paper's schedulers keep the paper's predictors.
        let is_papers = !is_link && matches!(sequence.criterion, Criterion::Residual(_));
        if sequence.plane == Plane::Orthogonal && !is_papers {
            self.align(&mut sequence)?;
        }
        let normal = self.normal(&sequence);
        self.evaluate(&mut sequence)?;
        self.task = task;
        self.corrector
            .recall(sequence.notes.take().as_deref().unwrap_or_default());
        match task {
            Task::Damped if sequence.has_converged() => {}
            Task::Damped => self.damped_step(&mut sequence, &normal)?,
            Task::Chain { .. } => self.full_step(&mut sequence, &normal)?,
            Task::Follow | Task::Locate => {
                self.full_step(&mut sequence, &normal)?;
                if sequence.has_converged() && lags(task, &sequence) {
                    self.full_step(&mut sequence, &normal)?;
                }
            }
        }
        // A link takes that further step in the next round, so as not to hold up the others.
        let is_due = is_link && lags(task, &sequence);
        if sequence.has_converged() && !is_due {
            let solution = self.solution(&sequence, &normal)?;
            let previous = sequence.previous.take();
            if let Some(previous) = previous.filter(|_| !solution.is_tangentless) {
                sequence.residual_between =
                    Some(self.residual_between(&sequence, previous, solution.pose())?);
            }
            (sequence.solution, sequence.f, sequence.early_tangent) = (Some(solution), None, None);
        } else if matches!(task, Task::Chain { early_tangent, .. } if early_tangent) {
            sequence.early_tangent = match self.null_vector(&sequence, &normal) {
                Err(Failure::NotProvided) => None,
                result => Some(self.forwards(result?, &sequence)?.0.into()),
            };
        }

        // A hookstep measures its length in the plain Krylov space, so it gets no notes.
        if (sequence.solution.is_none() || self.corrector.shares_notes()) && task != Task::Damped {
            let notes = self.corrector.notes();
            sequence.notes = (!notes.is_empty()).then(|| notes.into());
        }
        Ok(sequence)
    }
}

impl Correct for Runner<'_> {
    fn perform(&mut self, sequence: Sequence, task: Task, _: Account) -> Result<Sequence, Failure> {
        self.advance(task, sequence)
    }
}

/// Whether a sequence needs one more step for the sake of its tangent.
fn lags(task: Task, sequence: &Sequence) -> bool {
    sequence.last_update() > MAX_LAG[usize::from(task == Task::Locate)] * sequence.step
}
