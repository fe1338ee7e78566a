//! The segments from the nodes of a z, and their derivatives.
//!
//! Implicit steps are differentiated exactly, from their stages. For the other methods, a difference of the whole segment costs
//! no more than its tangent equations would, and needs no memory. What is kept only saves work: the bits do not depend on it.

use std::sync::Arc;

use pampac_core::{Failure, Shape, axpy, central_increment, forward_increment};

use super::schedule::Schedule;
use crate::integrate::integrator::{Integrator, Method};
use crate::integrate::radau::Linearised;
use crate::integrate::radau::stages::Stages;
use crate::mesh::profile::Profile;

/// The relative noise that rounding leaves in a segment of many steps.
const ROUNDING: f64 = 1e-14;
/// A one-sided difference will do if it is this many times as accurate as is asked for.
const ONE_SIDED_MARGIN: f64 = 10.0;
/// The usual errors allow for speeds that differ by the first factor. They are lowered by no more than the second.
const UNEVEN_SPEEDS: [f64; 2] = [5.0, 1e3];
/// The stages take up to this share of the memory. Their matrices and factors, which cost more to make again, have the rest.
const SHARE_OF_STAGES: usize = 4;

/// The segments of one z.
pub struct Trajectory {
    pub z: Vec<f64>,
    pub shape: Shape,
    pub schedule: Schedule,
    /// The state at the end of each.
    pub ends: Vec<Vec<f64>>,
    /// The implicit steps of the first few, or of all.
    stages: Vec<Vec<Stages>>,
    /// The bytes that are left for derivatives.
    room: usize,
}

impl Trajectory {
    /// Integrates all segments. With its derivatives, it keeps no more than `memory` bytes to save work.
    pub fn new(
        integrator: &mut Integrator<'_>,
        shape: Shape,
        schedule: Schedule,
        z: &[f64],
        memory: usize,
    ) -> Result<Self, Failure> {
        if !schedule.period(z).is_normal() {
            return Err(Failure::NotFinite("the period".into()));
        }
        let mut new = Self {
            z: z.to_vec(),
            shape,
            schedule,
            ends: Vec::new(),
            stages: Vec::new(),
            room: memory,
        };
        let mut bytes = 0;
        for segment in 0..new.schedule.segments {
            let (end, stages) = new.integrate(integrator, segment)?;
            new.ends.push(end);
            bytes += 2 * stages.iter().map(Stages::bytes).sum::<usize>();
            if bytes <= memory / SHARE_OF_STAGES {
                new.stages.push(stages);
                new.room = memory - bytes;
            }
        }
        Ok(new)
    }

    pub fn profile(&self) -> Profile<'_> {
        Profile::new(self.shape, &self.z)
    }

    pub fn period(&self) -> f64 {
        self.schedule.period(&self.z)
    }

    /// The factor by which errors must be smaller than usual. One that is made where the orbit is fast becomes a large shift in
    /// time where it is slow.
    pub fn strictness(&self, integrator: &Integrator<'_>) -> f64 {
        let orbit = self.profile();
        let speeds = self.ends.iter().enumerate().map(|(segment, end)| {
            let mut change = end.clone();
            axpy(-1.0, orbit.node(segment, 0), &mut change);
            integrator.equation.length(&change) / orbit.length(segment)
        });
        let [least, greatest] = speeds.fold([f64::INFINITY, 0.0_f64], |[low, high], speed| {
            [low.min(speed), high.max(speed)]
        });
        (greatest / (UNEVEN_SPEEDS[0] * least + f64::MIN_POSITIVE)).clamp(1.0, UNEVEN_SPEEDS[1])
    }

    fn integrate(
        &self,
        integrator: &mut Integrator<'_>,
        segment: usize,
    ) -> Result<(Vec<f64>, Vec<Stages>), Failure> {
        self.profile()
            .rest()
            .clone_into(&mut integrator.equation.parameters);
        let (mut x, mut all) = (self.profile().node(segment, 0).to_vec(), Vec::new());
        for step in self.schedule.steps_of(segment) {
            all.extend(integrator.step(&mut x, self.schedule.step(step, self.period()))?);
        }
        Ok((x, all))
    }

    /// The implicit steps of a segment.
    pub fn stages(
        &self,
        integrator: &mut Integrator<'_>,
        segment: usize,
    ) -> Result<Vec<Stages>, Failure> {
        match self.stages.get(segment) {
            Some(kept) => Ok(kept.clone()),
            None => Ok(self.integrate(integrator, segment)?.1),
        }
    }

    /// dx/dt at the end of a segment.
    pub fn velocity(
        &self,
        integrator: &mut Integrator<'_>,
        segment: usize,
    ) -> Result<Vec<f64>, Failure> {
        self.profile()
            .rest()
            .clone_into(&mut integrator.equation.parameters);
        let last = self
            .schedule
            .step(self.schedule.steps_of(segment).end - 1, self.period());
        let stages = self.stages(integrator, segment)?;
        integrator.velocity(&self.ends[segment], last, stages.last())
    }

    /// The end of a segment whose start, period and parameters have moved by a `multiple` of these changes.
    fn moved_end(
        &self,
        integrator: &mut Integrator<'_>,
        segment: usize,
        (v, change): (&[f64], &[f64]),
        multiple: f64,
    ) -> Result<Vec<f64>, Failure> {
        let (mut x, period) = (
            self.profile().node(segment, 0).to_vec(),
            self.period() * (multiple * change[0]).exp(),
        );
        self.profile()
            .rest()
            .clone_into(&mut integrator.equation.parameters);
        axpy(multiple, &change[1..], &mut integrator.equation.parameters);
        axpy(multiple, v, &mut x);
        for step in self.schedule.steps_of(segment) {
            integrator.step(&mut x, self.schedule.step(step, period))?;
        }
        Ok(x)
    }
}

/// The derivatives of the segments of a trajectory.
pub struct Derivatives {
    pub trajectory: Arc<Trajectory>,
    /// The implicit steps, as far as they have been needed and fit in the memory.
    kept: Vec<Option<Linearised>>,
    room: usize,
}

impl Derivatives {
    pub fn new(trajectory: Arc<Trajectory>) -> Self {
        let kept = (0..trajectory.schedule.count()).map(|_| None).collect();
        Self {
            room: trajectory.room,
            trajectory,
            kept,
        }
    }

    /// Replaces a change `v` of a segment's start by that of its end, to about this relative error. `change` is that of the
    /// period's logarithm, and of each parameter.
    pub fn propagate(
        &mut self,
        integrator: &mut Integrator<'_>,
        segment: usize,
        v: &mut [f64],
        change: &[f64],
        error: f64,
    ) -> Result<(), Failure> {
        let reach = integrator
            .equation
            .reach(v, &change[1..])
            .max(change[0].abs());
        if reach < f64::MIN_POSITIVE.sqrt() {
            v.fill(0.0);
            return Ok(());
        }
        if !matches!(integrator.method, Method::Implicit(_)) {
            return self.difference(integrator, segment, (v, change), reach, error);
        }
        let steps = self.trajectory.schedule.steps_of(segment);
        let mut stages = match self.kept[steps.clone()].iter().all(Option::is_some) {
            true => Vec::new().into_iter(),
            false => self.trajectory.stages(integrator, segment)?.into_iter(),
        };
        let Integrator {
            equation,
            method: Method::Implicit(algebra),
            ..
        } = integrator
        else {
            return Ok(());
        };
        self.trajectory
            .profile()
            .rest()
            .clone_into(&mut equation.parameters);
        for kept in &mut self.kept[steps] {
            match (&*kept, stages.next()) {
                (Some(step), _) => step.propagate(equation, algebra, v, change, error)?,
                (None, stages) => {
                    let step =
                        Linearised::new(equation, algebra, stages.ok_or(Failure::NotProvided)?)?;
                    step.propagate(equation, algebra, v, change, error)?;
                    if let Some(room) = self.room.checked_sub(step.bytes()) {
                        (self.room, *kept) = (room, Some(step));
                    }
                }
            }
        }
        Ok(())
    }

    fn difference(
        &self,
        integrator: &mut Integrator<'_>,
        segment: usize,
        (v, change): (&mut [f64], &[f64]),
        reach: f64,
        error: f64,
    ) -> Result<(), Failure> {
        let (trajectory, accuracy) = (
            &*self.trajectory,
            integrator.equation.accuracy().max(ROUNDING),
        );
        let is_central = error < ONE_SIDED_MARGIN * forward_increment(accuracy);
        let step = if is_central {
            central_increment(accuracy)
        } else {
            forward_increment(accuracy)
        } / reach;
        integrator.equation.flow.work.jacobian_products += 1;
        let mut side =
            |step: f64| match trajectory.moved_end(integrator, segment, (v, change), step) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => Err(failure),
                result => Ok(result.map(|end| (step, end))),
            };
        let here = || (0.0, trajectory.ends[segment].clone());
        // Where F fails on one side, the other has to do.
        let ((to, ahead), (from, behind)) = match side(step)? {
            Ok(ahead) if is_central => (ahead, side(-step)?.unwrap_or_else(|_| here())),
            Ok(ahead) => (ahead, here()),
            Err(_) => (here(), side(-step)??),
        };
        (0..v.len()).for_each(|i| v[i] = (ahead[i] - behind[i]) / (to - from));
        Ok(())
    }
}

/// The nodes at which a change must start afresh, so that it grows by no more than the factor `most` in between.
/// It has these lengths at successive nodes.
pub fn cuts(lengths: &[f64], most: f64) -> Vec<usize> {
    let (mut cuts, mut least) = (Vec::new(), f64::INFINITY);
    for node in 1..lengths.len() {
        if lengths[node] > most * least {
            cuts.push(node - 1);
            least = f64::INFINITY;
        }
        least = least.min(lengths[node - 1]);
    }
    cuts
}
