//! Does one job: a corrector step, and the tangent and monitors if the step converged.

mod previous;
mod search;

use std::time::Instant;

use pampac_core::{Failure, Metric, Unwanted, axpy, cancellable, cancelled};
use pampac_krylov::{Corrector, Orientation, Step, System, eigensystem};

use crate::{
    Answer, Criterion, Plane, Reply, Request, Sequence, Solution, StabilityJob, StabilityTask, Task,
};

/// The relative residuals to which tangents are solved: one that only predictors use, one of a point
/// on the way, and one that locates an event.
const TANGENT_TOLERANCES: [f64; 3] = [3e-2, 1e-3, 1e-6];
/// How often a damped step is halved before it is given up.
const HALVINGS: i32 = 20;
/// Without a tangent from the corrector, neighbours lie this fraction of a step away.
const NEIGHBOUR: f64 = 1e-3;
/// The most corrector steps that one such neighbour gets.
const NEIGHBOUR_STEPS: usize = 20;

/// A problem and a corrector, which together do jobs.
pub struct Worker<'a> {
    system: System<'a>,
    corrector: Box<dyn Corrector + 'a>,
    metric: Metric,
    monitors: usize,
    steps: u64,
    /// The task of the job in hand.
    task: Task,
}

impl<'a> Worker<'a> {
    /// A worker for a problem with this many monitors.
    pub fn new(
        system: System<'a>,
        corrector: Box<dyn Corrector + 'a>,
        metric: Metric,
        monitors: usize,
    ) -> Self {
        Self {
            system,
            corrector,
            metric,
            monitors,
            steps: 0,
            task: Task::Follow,
        }
    }

    /// Does a job. A panic in the user's code comes back as a fatal failure.
    pub fn run(&mut self, request: Request, unwanted: Unwanted) -> Reply<Answer> {
        let (began, id) = (Instant::now(), request.id());
        let result = cancellable(unwanted, || match request {
            Request::Step(job) => Ok(Answer::Step(Box::new(
                self.advance(job.task, job.sequence)?,
            ))),
            Request::StabilityJob(_, stability) => self.stability(&stability),
        });
        let mut work = self.system.take_work();
        // A predictor at which F fails has used its turn on the worker all the same.
        work.corrector_steps = std::mem::take(&mut self.steps).max(result.is_err().into());
        Reply {
            id,
            result,
            work,
            seconds: began.elapsed().as_secs_f64(),
        }
    }

    fn stability(&mut self, stability: &StabilityJob) -> Result<Answer, Failure> {
        Ok(match &stability.task {
            StabilityTask::Point(z) => Answer::Spectrum(
                eigensystem(
                    &mut self.system,
                    z,
                    &stability.options,
                    stability.may_factorise,
                    0,
                )?
                .spectrum,
            ),
            StabilityTask::Step(interval) => Answer::Search(self.search(stability, interval)?),
        })
    }

    fn advance(&mut self, task: Task, mut sequence: Sequence) -> Result<Sequence, Failure> {
        let is_link = matches!(task, Task::Chain { .. });
        if is_link {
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
            Task::Chain { .. } => self.step(&mut sequence, &normal)?,
            Task::Follow | Task::Locate => {
                self.step(&mut sequence, &normal)?;
                if sequence.has_converged() && lags(task, &sequence) {
                    self.step(&mut sequence, &normal)?;
                }
            }
        }
        // A link takes that further step in the next round, so as not to hold up the others.
        let is_due = is_link && lags(task, &sequence);
        if sequence.has_converged() && !is_due {
            let solution = self.solution(&sequence, &normal)?;
            if let Some(previous) = sequence
                .previous
                .take()
                .filter(|_| is_link && !solution.is_tangentless)
            {
                sequence.residual_between = Some(self.residual_between(previous, solution.pose())?);
            }
            (sequence.solution, sequence.f, sequence.early_tangent) = (Some(solution), None, None);
        } else if let Task::Chain {
            early_tangent: true,
            ..
        } = task
        {
            sequence.early_tangent = match self.null_vector(&sequence, &normal) {
                Err(Failure::NotProvided) => None,
                result => Some(self.forwards(result?, &sequence)?.0.into()),
            };
        }

        // A hookstep measures its length in the plain Krylov space, so it gets no notes.
        if sequence.solution.is_none() && task != Task::Damped {
            let notes = self.corrector.notes();
            sequence.notes = (!notes.is_empty()).then(|| notes.into());
        }
        Ok(sequence)
    }

    /// The c for which updates δ satisfy cᵀδ = 0.
    fn normal(&self, sequence: &Sequence) -> Vec<f64> {
        let lambda = self.system.layout().lambda_index;
        let entries = sequence.direction.iter().zip(self.metric.weights());
        match sequence.plane {
            Plane::Orthogonal => entries.map(|(t, w)| w * (w * t)).collect(),
            Plane::FixedLambda => (0..entries.len()).map(|j| f64::from(j == lambda)).collect(),
        }
    }

    fn residual(&mut self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut f = vec![0.0; self.system.layout().equations];
        self.system.residual(z, &mut f)?;
        Ok(f)
    }

    /// Evaluates F at the predictor, if that is where the sequence stands.
    fn evaluate(&mut self, sequence: &mut Sequence) -> Result<(), Failure> {
        if sequence.f.is_none() {
            let f = self.residual(&sequence.z)?;
            sequence.advance(sequence.z.to_vec(), f, f64::INFINITY);
        }
        Ok(())
    }

    /// The corrector's next iterate, and its distance from the current one.
    fn correct(&mut self, sequence: &Sequence, normal: &[f64]) -> Result<(Vec<f64>, f64), Failure> {
        self.steps += 1;
        let mut z = sequence.z.to_vec();
        (self.corrector).step(
            &mut self.system,
            &describe(self.task, sequence, normal),
            &mut z,
        )?;
        self.keep_to_plane(sequence, &mut z);
        let update = self.metric.distance(&z, &sequence.z);
        if !update.is_finite() {
            return Err(Failure::NotFinite("the corrector's update".into()));
        }
        Ok((z, update))
    }

    fn step(&mut self, sequence: &mut Sequence, normal: &[f64]) -> Result<(), Failure> {
        let (z, update) = self.correct(sequence, normal)?;
        let f = self.residual(&z)?;
        sequence.advance(z, f, update);
        Ok(())
    }

    /// A trust-region step: it is halved until it converges, or gains a fair part of what the linear
    /// model predicts. If it never does, the sequence stays as it is.
    fn damped_step(&mut self, sequence: &mut Sequence, normal: &[f64]) -> Result<(), Failure> {
        let (full, update) = self.correct(sequence, normal)?;
        let trusted = sequence
            .trust_radius
            .map_or(1.0, |radius| (radius / update).min(1.0));
        for halvings in 0..=HALVINGS {
            let fraction = trusted * 0.5f64.powi(halvings);
            let (z, predicted) = self.shortened(sequence, &full, fraction)?;
            let f = match self.residual(&z) {
                Ok(f) => f,
                Err(failure) if failure.is_fatal() || cancelled() => {
                    return Err(failure);
                }
                Err(failure) => {
                    sequence.obstacle = Some((failure, sequence.residual()));
                    continue;
                }
            };
            let mut trial = sequence.clone();
            trial.advance(z, f, update);
            let gain = (sequence.residual() - trial.residual()) / (sequence.residual() - predicted);
            if gain >= 0.1 && trial.residual() < sequence.residual() || trial.has_converged() {
                let growth = if gain >= 0.5 { 2.0 } else { 1.0 };
                trial.trust_radius = (fraction < 1.0).then_some(growth * fraction * update);
                *sequence = trial;
                break;
            }
        }
        Ok(())
    }

    /// A part of the step to `full`, and the residual that the linear model predicts for it.
    fn shortened(
        &mut self,
        sequence: &Sequence,
        full: &[f64],
        fraction: f64,
    ) -> Result<(Vec<f64>, f64), Failure> {
        if fraction == 1.0 {
            return Ok((full.to_vec(), 0.0));
        }
        let mut z = sequence.z.to_vec();
        let predicted = match self
            .corrector
            .shorter_step(&mut self.system, fraction, &mut z)
        {
            Err(Failure::NotProvided) => {
                z.iter_mut()
                    .zip(full)
                    .for_each(|(z, full)| *z += fraction * (full - *z));
                (1.0 - fraction) * sequence.residual()
            }
            predicted => predicted?,
        };
        self.keep_to_plane(sequence, &mut z);
        Ok((z, predicted))
    }

    /// A fixed λ must stay fixed to the bit.
    fn keep_to_plane(&self, sequence: &Sequence, z: &mut [f64]) {
        if sequence.plane == Plane::FixedLambda {
            let lambda = self.system.layout().lambda_index;
            z[lambda] = sequence.z[lambda];
        }
    }

    fn solution(&mut self, sequence: &Sequence, normal: &[f64]) -> Result<Solution, Failure> {
        // Monitors first: the problem may rely on its latest residual being at this point.
        let monitors = self.system.monitors(&sequence.z, self.monitors)?;
        let mut solution = Solution {
            z: sequence.z.clone(),
            tangent: sequence.direction.clone(),
            orientation: Orientation::Unknown,
            monitors,
            residual: sequence.residual(),
            iterations: sequence.iterations(),
            step: sequence.step,
            lag: if sequence.iterations() == 0 {
                0.0
            } else {
                last_update(sequence)
            },
            is_tangentless: false,
        };
        if self.task == Task::Damped {
            return Ok(solution);
        }
        let found = match self.null_vector(sequence, normal) {
            Err(Failure::NotProvided) => {
                solution.is_tangentless = true;
                (
                    self.secant(sequence, normal, &mut solution.lag)?,
                    Orientation::Unknown,
                )
            }
            result => result?,
        };
        let (tangent, orientation) = self.forwards(found, sequence)?;
        Ok(Solution {
            tangent: tangent.into(),
            orientation,
            ..solution
        })
    }

    /// Stands in for the tangent where the corrector gives none. With a point before, it costs nothing,
    /// but lags behind. Without, it takes the steps to two close neighbours.
    fn secant(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
        lag: &mut f64,
    ) -> Result<Vec<f64>, Failure> {
        let Some(previous) = &sequence.previous else {
            let mut across = self.neighbour(sequence, normal, 1.0)?.z.to_vec();
            axpy(
                -1.0,
                &self.neighbour(sequence, normal, -1.0)?.z,
                &mut across,
            );
            return Ok(across);
        };
        // On an arc the tangent is twice the chord's direction less the previous tangent, but then errors
        // would never fade. This goes half of the way there.
        let mut secant = self.metric.secant(&previous.z, &sequence.z);
        axpy(-1.0 / 3.0, &previous.tangent, &mut secant);
        *lag = 0.2 * sequence.step;
        Ok(secant)
    }

    fn null_vector(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
    ) -> Result<(Vec<f64>, Orientation), Failure> {
        let mut tangent = vec![0.0; normal.len()];
        let mut step = describe(self.task, sequence, normal);
        step.direction = sequence.tangent().unwrap_or(&sequence.direction);
        let orientation = self
            .corrector
            .tangent(&mut self.system, &step, &mut tangent)?;
        Ok((tangent, orientation))
    }

    /// A tangent of unit length, turned to the side of the predictor's direction.
    fn forwards(
        &self,
        (tangent, mut orientation): (Vec<f64>, Orientation),
        sequence: &Sequence,
    ) -> Result<(Vec<f64>, Orientation), Failure> {
        let mut tangent = self.metric.unit(tangent);
        let along = self.metric.dot(&tangent, &sequence.direction);
        if !along.is_normal() {
            return Err(Failure::Singular);
        }
        if along < 0.0 {
            tangent.iter_mut().for_each(|entry| *entry = -*entry);
            orientation = orientation.reversed();
        }
        Ok((tangent, orientation))
    }

    /// A point of the curve just ahead of a converged one, or just behind it.
    fn neighbour(&mut self, of: &Sequence, normal: &[f64], side: f64) -> Result<Sequence, Failure> {
        let offset = NEIGHBOUR * of.step;
        let mut z = of.z.to_vec();
        axpy(side * offset, &of.direction, &mut z);
        let mut neighbour = Sequence {
            z: z.into(),
            f: None,
            history: Vec::new(),
            ..of.clone()
        };
        self.evaluate(&mut neighbour)?;
        let initial = neighbour.residual();
        for _ in 0..NEIGHBOUR_STEPS {
            self.step(&mut neighbour, normal)?;
            let settled = last_update(&neighbour) <= 1e-4 * offset;
            if settled || neighbour.residual() <= 1e-3 * initial {
                break;
            }
        }
        Ok(neighbour)
    }
}

fn describe<'s>(task: Task, sequence: &'s Sequence, normal: &'s [f64]) -> Step<'s> {
    let residual = sequence.f.as_deref().unwrap_or_default();
    let mut step = Step::new(residual, normal, &sequence.direction);
    step.previous_residual = sequence.history.iter().nth_back(1).map(|old| old.residual);
    step.reuse = matches!(task, Task::Chain { reuse: true, .. });
    let [rough, usual, exact] = TANGENT_TOLERANCES;
    step.tangent_tolerance = match task {
        Task::Locate | Task::Damped => exact,
        _ if sequence.has_converged() => usual,
        _ => rough,
    };
    if let Criterion::Residual(tolerance) = sequence.criterion {
        step.tolerance = Some(tolerance);
    }
    step
}

/// The tangent comes from the matrix of the last step. If that step went far, the matrix says
/// little about where it ended, and one more step is due.
fn lags(task: Task, sequence: &Sequence) -> bool {
    last_update(sequence) > if task == Task::Locate { 1e-7 } else { 1e-2 } * sequence.step
}

fn last_update(sequence: &Sequence) -> f64 {
    sequence
        .history
        .last()
        .map_or(f64::INFINITY, |now| now.update)
}
