//! Takes one step of a corrector, and counts the work.

use pampac_core::{Failure, Metric, Scales, StatedScales, Work, axis, norm};
use pampac_krylov::{Corrector, Deformation, EXACT_TANGENT, Orientation, Step, System};

use crate::{Criterion, Norms, Plane, Sequence, Task};

/// The relative residuals to which tangents are solved: one that only predictors use, one of a point
/// on the way, and one that locates an event.
const TANGENT_TOLERANCES: [f64; 3] = [3e-2, 1e-3, EXACT_TANGENT];

/// A problem and a corrector, which together [advance](Self::advance) sequences.
pub struct Runner<'a> {
    /// The problem.
    pub system: System<'a>,
    pub(super) corrector: Box<dyn Corrector + 'a>,
    /// Measures arclength.
    pub metric: Metric,
    monitors: usize,
    steps: u64,
    /// The task of the job in hand.
    pub(super) task: Task,
}

impl<'a> Runner<'a> {
    /// For a problem with this many monitors.
    pub fn new(system: System<'a>, corrector: Box<dyn Corrector + 'a>, monitors: usize) -> Self {
        Self {
            metric: system.metric().clone(),
            system,
            corrector,
            monitors,
            steps: 0,
            task: Task::Follow,
        }
    }

    /// Works in these scales from now on.
    pub fn adopt(&mut self, scales: &Scales, stated: &StatedScales) {
        self.system.adopt(scales, stated);
        self.metric = self.system.metric().clone();
    }

    /// Lends the corrector to some work on a deformation of the problem.
    pub fn deformed<T>(
        &mut self,
        deformation: Deformation,
        work: impl FnOnce(&mut Runner<'_>) -> T,
    ) -> T {
        let mut runner = Runner::new(
            self.system.deformed(deformation),
            Box::new(Lent(&mut *self.corrector)),
            0,
        );
        let result = work(&mut runner);
        self.steps += runner.steps;
        result
    }

    /// The ‖F‖ that a sequence is judged by. A tolerance is on the plain norm.
    pub(super) fn norm(&self, sequence: &Sequence, f: &[f64]) -> f64 {
        match sequence.criterion {
            Criterion::Residual(_) => norm(f),
            Criterion::Distance { .. } => self.system.weighted_norm(f),
        }
    }

    /// Records the next iterate of a sequence.
    pub(super) fn enter(&self, sequence: &mut Sequence, z: Vec<f64>, f: Vec<f64>, update: f64) {
        let residual = self.norm(sequence, &f);
        sequence.history.push(Norms { residual, update });
        (sequence.z, sequence.f) = (z.into(), Some(f.into()));
    }

    /// The work since the last call.
    pub fn take_work(&mut self) -> Work {
        let mut work = self.system.take_work();
        work.corrector_steps = std::mem::take(&mut self.steps);
        work
    }

    /// The monitors at `z`, where F was evaluated last.
    pub fn monitors(&mut self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        self.system.monitors(z, self.monitors)
    }

    /// Those, and then the survey of a problem on a mesh.
    pub(super) fn surveyed(&mut self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut values = self.monitors(z)?;
        if let Some(problem) = self.system.discretised() {
            values.extend(problem.survey(z, self.task != Task::Damped)?);
        }
        Ok(values)
    }

    /// The c for which updates δ satisfy cᵀδ = 0.
    pub(super) fn normal(&self, sequence: &Sequence) -> Vec<f64> {
        let lambda = self.system.layout().lambda_index;
        let entries = sequence.direction.iter().zip(self.metric.weights());
        match sequence.plane {
            Plane::Orthogonal => entries.map(|(t, w)| w * (w * t)).collect(),
            Plane::FixedLambda => axis(entries.len(), lambda),
        }
    }

    /// F(z).
    pub fn residual(&mut self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut f = vec![0.0; self.system.layout().equations];
        self.system.residual(z, &mut f)?;
        Ok(f)
    }

    /// Evaluates F at the predictor, if that is where the sequence stands and F is not known there.
    pub(super) fn evaluate(&mut self, sequence: &mut Sequence) -> Result<(), Failure> {
        if sequence.history.is_empty() {
            let f = match sequence.f.take() {
                Some(known) => known.to_vec(),
                None => self.residual(&sequence.z)?,
            };
            self.enter(sequence, sequence.z.to_vec(), f, f64::INFINITY);
        }
        Ok(())
    }

    /// The corrector's next iterate, and its distance from the current one.
    pub(super) fn correct(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
    ) -> Result<(Vec<f64>, f64), Failure> {
        self.steps += 1;
        let mut z = sequence.z.to_vec();
        let step = describe(self.task, sequence, normal);
        self.corrector.step(&mut self.system, &step, &mut z)?;
        self.keep_to_plane(sequence, &mut z);
        let update = self.metric.distance(&z, &sequence.z);
        if !update.is_finite() {
            return Err(Failure::NotFinite("the corrector's update".into()));
        }
        Ok((z, update))
    }

    pub(super) fn full_step(
        &mut self,
        sequence: &mut Sequence,
        normal: &[f64],
    ) -> Result<(), Failure> {
        let (z, update) = self.correct(sequence, normal)?;
        let f = self.residual(&z)?;
        self.enter(sequence, z, f, update);
        Ok(())
    }

    /// A fixed λ must stay fixed to the bit.
    pub(super) fn keep_to_plane(&self, sequence: &Sequence, z: &mut [f64]) {
        if sequence.plane == Plane::FixedLambda {
            let lambda = self.system.layout().lambda_index;
            z[lambda] = sequence.z[lambda];
        }
    }
}

pub(super) fn describe<'s>(task: Task, sequence: &'s Sequence, normal: &'s [f64]) -> Step<'s> {
    let residual = sequence.f.as_deref().unwrap_or_default();
    let mut step = Step::new(residual, normal, &sequence.direction);
    step.previous_residual = sequence.history.iter().nth_back(1).map(|old| old.residual);
    step.reuse = matches!(task, Task::Chain { reuse: true, .. });
    let [rough, usual, exact] = TANGENT_TOLERANCES;
    step.tangent_tolerance = match task {
        Task::Locate | Task::Probe | Task::Damped => exact,
        _ if sequence.has_converged() => usual,
        _ => rough,
    };
    if let Criterion::Residual(tolerance) = sequence.criterion {
        step.tolerance = Some(tolerance);
    }
    step
}

/// A corrector that belongs to another runner.
struct Lent<'c>(&'c mut dyn Corrector);

impl Corrector for Lent<'_> {
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure> {
        self.0.recall(&[]);
        self.0.step(system, step, z)
    }

    fn tangent(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        self.0.tangent(system, step, tangent)
    }
}
