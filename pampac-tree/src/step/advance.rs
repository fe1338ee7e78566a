//! Does one job: a corrector step, and the tangent and monitors if the step converged.

use pampac_core::{Failure, axpy, exploring};

use crate::{Account, Correct, Criterion, Plane, Rejection, Runner, Sequence, Task};

/// The tangent comes from the matrix of the last step, which says little about where that ended if it
/// went further than this fraction of the predictor: on the way, and where an event is located.
const MAX_LAG: [f64; 2] = [1e-2, 1e-7];

impl Runner<'_> {
    /// Takes the next step of a sequence.
    pub fn advance(&mut self, task: Task, sequence: Sequence) -> Result<Sequence, Failure> {
        match task {
            Task::Explore {
                early_tangent,
                reuse,
            } => exploring(|| {
                self.next_step(
                    Task::Chain {
                        early_tangent,
                        reuse,
                    },
                    sequence,
                )
            }),
            Task::Check => exploring(|| self.check(sequence)),
            _ => self.next_step(task, sequence),
        }
    }

    /// The change that the corrector would make next, wherever that may lead.
    pub fn newton_step(&mut self, mut sequence: Sequence) -> Result<Vec<f64>, Failure> {
        let normal = self.normal(&sequence);
        self.evaluate(&mut sequence)?;
        self.task = Task::Follow;
        self.corrector.recall(&[]);
        let (mut change, _) = self.correct(&sequence, &normal)?;
        axpy(-1.0, &sequence.z, &mut change);
        Ok(change)
    }

    fn next_step(&mut self, task: Task, mut sequence: Sequence) -> Result<Sequence, Failure> {
        let is_link = matches!(task, Task::Chain { .. });
        // With a tolerance on ‖F‖, the paper's schedulers keep the paper's predictors.
        let is_papers = matches!(sequence.criterion, Criterion::Residual(_));
        if is_link || sequence.plane == Plane::Orthogonal && !is_papers {
            self.align(&mut sequence)?;
        }
        let normal = self.normal(&sequence);
        self.evaluate(&mut sequence)?;
        self.task = task;
        self.corrector
            .recall(sequence.notes.take().as_deref().unwrap_or_default());
        let had_converged = sequence.iterations() > 0 && sequence.has_converged();
        match task {
            Task::Damped if sequence.has_converged() => {}
            Task::Damped => self.damped_step(&mut sequence, &normal)?,
            _ => self.full_step(&mut sequence, &normal)?,
        }
        let is_due = match task {
            Task::Damped => false,
            Task::Follow => {
                if sequence.has_converged() && lags(task, &sequence) {
                    self.full_step(&mut sequence, &normal)?;
                }
                false
            }
            // The others take that further step in the next round, so as not to hold up the rest.
            Task::Chain { .. } => {
                lags(task, &sequence) || is_estimated_landing(&sequence) && !had_converged
            }
            _ => lags(task, &sequence) && !had_converged,
        };
        if sequence.has_converged() && !is_due {
            let solution = self.solution(&sequence, &normal)?;
            let previous = sequence.previous.take();
            if let Some(previous) = previous.filter(|_| !solution.is_tangentless) {
                self.sample_between(&mut sequence, previous, solution.pose())?;
            }
            (sequence.solution, sequence.early_tangent) = (Some(solution), None);
            // A start goes on from here with another sequence.
            sequence.f.take_if(|_| task != Task::Damped);
        } else if matches!(
            task,
            Task::Probe
                | Task::Chain {
                    early_tangent: true,
                    ..
                }
        ) {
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
    fn iterate(
        &mut self,
        sequence: Sequence,
        task: Task,
        _: Account,
        limit: u32,
    ) -> Result<Sequence, Rejection> {
        sequence.iterate(limit, |sequence| self.advance(task, sequence))
    }
}

/// Whether it ends on a bound with only an estimate of its error. That is the point that users read, so it gets a step more.
fn is_estimated_landing(sequence: &Sequence) -> bool {
    let by_updates = matches!(sequence.criterion, Criterion::Distance { .. });
    by_updates && sequence.plane == Plane::FixedLambda
}

/// Whether a sequence needs one more step for the sake of its tangent.
fn lags(task: Task, sequence: &Sequence) -> bool {
    sequence.last_update()
        > MAX_LAG[usize::from(matches!(task, Task::Locate | Task::Probe))] * sequence.step
}
