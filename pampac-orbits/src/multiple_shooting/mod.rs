//! The orbits of a large flow by multiple shooting, without the matrices of its segments.
//!
//! J. Sánchez and M. Net, *On the multiple shooting continuation of periodic orbits by Newton-Krylov methods*, Int. J.
//! Bifurcation and Chaos 20 (2010).
//!
//! z has the state xⱼ at the start of each segment. With φⱼ the flow over segment j,
//!
//! ```text
//! φⱼ(xⱼ) − xⱼ₊₁ = 0,   x_N − x₀ = 0.
//! ```
//!
//! The time steps belong to the mesh, so that φⱼ is smooth in z. [`planning`] chooses them, and [`survey`] finds out when they no
//! longer suit. [`trajectory`] has φⱼ and its derivatives, [`condensed`] solves the linear systems, and [`multipliers`] finds the
//! stability.

mod arnoldi;
mod beginning;
mod condensed;
mod constraints;
mod discretised;
mod fast_modes;
mod least_squares;
mod meshes;
mod multipliers;
mod planning;
mod schedule;
mod simulation;
mod survey;
mod trajectory;

use std::sync::Arc;

use pampac_core::{Dynamics, Failure, Mesh, Problem, Shape};
use pampac_krylov::{MOST_STRAIN, Pattern};

use self::condensed::Condensed;
use self::constraints::Constraints;
use self::schedule::{Schedule, mismatch};
use self::survey::Survey;
use self::trajectory::{Derivatives, Trajectory};
use crate::integrate::equation::{Equation, Mass};
use crate::integrate::integrator::{Integrator, Method};
use crate::integrate::radau::algebra::Algebra;
use crate::mesh::conditions::Conditions;
use crate::mesh::extents::variations;
use crate::mesh::flow::Flow;
use crate::mesh::profile::{Profile, widen};

/// The phases at which the two halves of an orbit are compared.
const PHASES: usize = 32;
/// The bytes in which a worker keeps implicit steps and their factors.
const MEMORY: usize = 1 << 30;
/// A smaller problem asks for this much for each unknown and each entry of its factors, which holds some hundreds of steps, and
/// for the second number beside.
const BYTES_FOR_FILL: f64 = 1e5;
const LEAST_MEMORY: usize = 1 << 24;
/// The equations of an implicit step are solved to the first number, in extents, which leaves Newton's method four digits to lose.
/// Or to the second times the tolerance, if that is less.
const PRECISION: [f64; 2] = [1e-12, 1e-6];
/// No tolerance is below the first number, nor below the second times the accuracy of F. Those are the noise of a trajectory.
const LEAST_TOLERANCE: [f64; 2] = [1e-11, 1e3];
/// An entry's error is measured by at least this fraction of its size, as where a forced flow is at rest.
const LEAST_UNIT: f64 = 1e-3;

/// The problem of the orbits of a large flow, of one with symmetries, or of one with a time-stepper of its own.
pub struct MultipleShooting<'a> {
    integrator: Integrator<'a>,
    may_be_dense: bool,
    memory: usize,
    /// That of the mesh that is in use, or is being made.
    tolerance: f64,
    mesh: Option<Arc<Mesh>>,
    /// Those of the mesh, while the integrator is set up for that.
    constraints: Option<Arc<Constraints>>,
    /// That of the latest z, and its survey.
    latest: Option<Arc<Trajectory>>,
    surveyed: Option<(Vec<f64>, Survey)>,
    jacobian: Option<Condensed>,
}

fn no_mesh() -> Failure {
    Failure::fatal("the problem has no mesh yet")
}

impl<'a> MultipleShooting<'a> {
    /// Given the typical size of λ. Implicit steps factorise matrices of the `pattern`. Without one they use dense factors if
    /// they `may_be_dense`, and else GMRES.
    pub fn new(
        problem: Box<dyn Problem + 'a>,
        conditions: Conditions,
        lambda_size: f64,
        pattern: Option<Arc<Pattern>>,
        may_be_dense: bool,
    ) -> Self {
        let mut flow = Flow::new(problem, conditions, lambda_size);
        let order = flow.layout.equations as f64;
        let fill = pattern
            .as_ref()
            .map_or(f64::from(may_be_dense) * order * order, |pattern| {
                pattern.fill()
            });
        let memory = MEMORY.min((BYTES_FOR_FILL * (fill + order)) as usize + LEAST_MEMORY);
        flow.system.pattern = pattern;
        Self {
            integrator: Integrator {
                equation: Equation::new(flow),
                method: Method::Explicit,
                precision: PRECISION[0],
            },
            may_be_dense,
            memory,
            tolerance: 1.0,
            mesh: None,
            constraints: None,
            latest: None,
            surveyed: None,
            jacobian: None,
        }
    }

    fn flow(&self) -> &Flow<'a> {
        &self.integrator.equation.flow
    }

    fn shape(&self) -> Shape {
        Shape {
            order: self.flow().layout.equations,
            degree: 1,
            extras: self.flow().layout.symmetries,
        }
    }

    /// Does work that a worker may or may not have left from its last job. It is not counted, so that no count depends on the worker.
    fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (counted, result) = (self.integrator.equation.flow.take_work(), work(self));
        self.integrator.equation.flow.take_work();
        self.integrator.equation.flow.work = counted;
        result
    }

    /// Sets the integrator up for orbits like this one, whose entries have these sizes and extents.
    fn set_up(
        &mut self,
        orbit: Profile<'_>,
        sizes: &[f64],
        extents: &[f64],
        is_stiff: bool,
    ) -> Result<(), Failure> {
        (self.constraints, self.latest, self.surveyed, self.jacobian) = (None, None, None, None);
        let (mut smooth, lambda_size) = self.flow().sizes();
        if self.is_unmeasured() {
            smooth[..sizes.len()].copy_from_slice(sizes);
        }
        // A value beyond its size only adds rounding, and counts by its square root.
        let values = orbit
            .ranges()
            .into_iter()
            .map(|[low, high]| low.abs().max(high.abs()));
        smooth.push(lambda_size);
        for (size, value) in smooth
            .iter_mut()
            .zip(values.chain(orbit.rest().iter().map(|value| value.abs())))
        {
            *size = size.max((*size * value).sqrt());
        }
        let Integrator {
            equation,
            method,
            precision,
        } = &mut self.integrator;
        (
            equation.sizes,
            equation.parameters,
            equation.mass,
            *precision,
        ) = (
            smooth,
            orbit.rest().to_vec(),
            Mass::Identity,
            PRECISION[0].min(PRECISION[1] * self.tolerance),
        );
        equation.weights = extents[..sizes.len()]
            .iter()
            .map(|extent| extent.recip())
            .collect();
        *method = match equation.flow.problem().time_step() {
            Some(step) if step > 0.0 && step.is_finite() => Method::Own(step),
            Some(step) => {
                return Err(Failure::Fatal(format!(
                    "the time step is {step}: give the longest step of your time-stepper, which is positive"
                )));
            }
            None => {
                equation.examine_mass(orbit.node(0, 0))?;
                match is_stiff {
                    true => Method::Implicit(Algebra::of(
                        equation,
                        orbit.node(0, 0),
                        self.may_be_dense,
                    )?),
                    false => Method::Explicit,
                }
            }
        };
        Ok(())
    }

    /// Sees to it that the integrator is set up for the mesh.
    fn on_mesh(&mut self) -> Result<(Arc<Mesh>, Arc<Constraints>), Failure> {
        let mesh = self.mesh.clone().ok_or_else(no_mesh)?;
        if self.constraints.is_none() {
            self.tolerance = mesh.tolerance;
            let constraints = self.uncounted(|this| {
                this.set_up(
                    Profile::new(mesh.shape, &mesh.reference),
                    &mesh.sizes,
                    &mesh.extents,
                    mesh.is_stiff,
                )?;
                Constraints::of(&mesh, &mut this.integrator.equation)
            });
            self.constraints = Some(constraints?.into());
        }
        Ok((mesh, self.constraints.clone().ok_or_else(no_mesh)?))
    }

    fn evaluate(&mut self, z: &[f64]) -> Result<Arc<Trajectory>, Failure> {
        let (mesh, _) = self.on_mesh()?;
        (self.latest, self.surveyed) = (None, None);
        let trajectory = Trajectory::new(
            &mut self.integrator,
            mesh.shape,
            Schedule::of(&mesh),
            z,
            self.memory,
        )?;
        Ok(self.latest.insert(trajectory.into()).clone())
    }

    /// The trajectory of z, which is most often the latest.
    fn recall(&mut self, z: &[f64]) -> Result<Arc<Trajectory>, Failure> {
        self.on_mesh()?;
        let known = self.latest.clone().filter(|latest| latest.z == z);
        known.map_or_else(|| self.uncounted(|this| this.evaluate(z)), Ok)
    }

    /// What the errors of all steps may add up to, for this tolerance.
    fn attainable(&self, tolerance: f64) -> f64 {
        (tolerance / MOST_STRAIN)
            .max(LEAST_TOLERANCE[0])
            .max(LEAST_TOLERANCE[1] * self.accuracy())
    }

    /// What the error of each entry of an orbit is measured by.
    fn error_units(&self, orbit: Profile<'_>, sizes: &[f64]) -> Vec<f64> {
        let least = if self.flow().conditions == Conditions::Forced {
            LEAST_UNIT
        } else {
            0.0
        };
        let each = variations(&orbit.ranges(), sizes).into_iter().zip(sizes);
        each.map(|(variation, size)| variation.max(least * size).max(f64::MIN_POSITIVE.sqrt()))
            .collect()
    }

    fn new_survey(&mut self, z: &[f64]) -> Result<Survey, Failure> {
        let (mesh, _) = self.on_mesh()?;
        let (orbit, monitors) = (
            Profile::new(mesh.shape, z),
            self.flow().problem().monitor_names().len(),
        );
        let units = self.error_units(orbit, &mesh.sizes);
        let trajectory = self.recall(z)?;
        Survey::of(&mut self.integrator, &trajectory, monitors, &units)
    }
}

impl Problem for MultipleShooting<'_> {
    fn equations(&self) -> usize {
        self.mesh
            .as_ref()
            .map_or(self.flow().layout.equations, |mesh| {
                mesh.reference.len() - 1
            })
    }

    fn symmetries(&self) -> usize {
        if self.mesh.is_none() {
            self.flow().layout.symmetries + 1
        } else {
            0
        }
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let (trajectory, (mesh, constraints)) = (self.evaluate(z)?, self.on_mesh()?);
        let (orbit, reference, segments) = (
            trajectory.profile(),
            Profile::new(mesh.shape, &mesh.reference),
            trajectory.schedule.segments,
        );
        for (segment, end) in trajectory.ends.iter().enumerate() {
            let [own, planned] =
                [orbit, reference].map(|z| z.logarithm(segment + 1) - z.logarithm(0));
            f[segment * mesh.shape.stride()] = own - planned;
            let (f, next) = (
                &mut f[mismatch(mesh.shape, segment, segments)],
                orbit.node(segment + 1, 0),
            );
            (0..f.len()).for_each(|i| f[i] = constraints.weights[i] * (end[i] - next[i]));
        }
        let closure = mismatch(mesh.shape, segments, segments);
        constraints.closure(
            [orbit.node(0, 0), orbit.node(segments, 0)],
            1.0,
            &mut f[closure.clone()],
        );
        f[closure.end..].copy_from_slice(&constraints.phases(
            &mut self.integrator.equation,
            &trajectory.schedule,
            z,
        )?);
        Ok(())
    }

    fn accuracy(&self) -> f64 {
        self.flow().problem().accuracy()
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        // The old factors go first, since they are most of the memory.
        self.jacobian = None;
        let (trajectory, (_, constraints)) = (self.recall(z)?, self.on_mesh()?);
        let rows = constraints.phase_rows(&mut self.integrator.equation, z)?;
        self.jacobian = Some(Condensed::new(Derivatives::new(trajectory), rows));
        Ok(())
    }

    fn dynamics(&self) -> Dynamics {
        Dynamics::Map
    }

    fn scales(&self, scales: &mut [f64]) {
        self.flow()
            .conditions
            .row_scales(self.flow().problem(), scales);
    }

    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        let (mesh, _) = self.on_mesh()?;
        let (orbit, shift) = (Profile::new(mesh.shape, z), &mut shift[..mesh.shape.order]);
        let times =
            Vec::from_iter((0..PHASES).map(|phase| orbit.period() * phase as f64 / PHASES as f64));
        let states = self.states_of(orbit, &mesh, &times)?;
        shift.fill(0.0);
        (states.iter().zip(&states[PHASES / 2..]))
            .for_each(|(own, opposite)| widen(shift, own, opposite));
        Ok(())
    }

    fn cache_limit(&self) -> usize {
        if self.flow().problem().time_step().is_some() {
            0
        } else {
            self.memory
        }
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        (self.memory, self.latest, self.jacobian) = (bytes, None, None);
    }

    fn monitor_names(&self) -> Vec<String> {
        self.flow().conditions.monitor_names(self.flow().problem())
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let survey = self.new_survey(z)?;
        values.copy_from_slice(&survey.monitors);
        self.surveyed = Some((z.to_vec(), survey));
        Ok(())
    }
}
