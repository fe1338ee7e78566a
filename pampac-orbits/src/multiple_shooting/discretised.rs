//! What a run asks of multiple shooting beside its equations: meshes, their strain, linear solves and multipliers.

use std::sync::Arc;

use pampac_core::{Dynamics, Failure, Scales, Work, sum_of};
use pampac_krylov::{
    Adaptation, Beginning, Carried, Discretised, Eigensystem, Forcing, MOST_STRAIN, Orientation,
    Stability, StabilityOptions,
};

use super::condensed::{Context, FORCING};
use super::fast_modes::{Resolution, resolution};
use super::multipliers::{self, Monodromy};
use super::schedule::Schedule;
use super::trajectory::{Derivatives, Trajectory};
use super::{MultipleShooting, no_mesh, planning};
use crate::integrate::integrator::Method;
use crate::integrate::trajectory::collapsed;
use crate::mesh::conditions::Conditions;
use crate::mesh::extents::{has_collapsed, is_outdated};
use crate::mesh::profile::Profile;

/// A mesh is too fine if its error is below this fraction of the tolerance, and it has twice the steps that it must.
const TOO_FINE: f64 = 1e-5;
/// Explicit steps are due to be shortened, and then unstable, once they are longer than was planned by these factors.
const UNSTABLE: [f64; 2] = [1.2, 1.35];

impl Discretised for MultipleShooting<'_> {
    fn adopt(&mut self, scales: &Scales) {
        self.integrator.equation.flow.adopt(scales);
        (self.mesh, self.constraints) = (scales.mesh.clone().map(Arc::new), None);
    }

    fn begin(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        self.tolerance = request.tolerance;
        self.first_mesh(request)
    }

    fn adapt(&mut self, request: &Adaptation) -> Result<Carried, Failure> {
        let mesh = self.mesh.clone().ok_or_else(no_mesh)?;
        self.next_mesh(&mesh, request)
    }

    fn survey(&mut self, z: &[f64], _: bool) -> Result<Vec<f64>, Failure> {
        let ((mesh, constraints), conditions) = (self.on_mesh()?, self.flow().conditions);
        let (orbit, steps) = (Profile::new(mesh.shape, z), Schedule::of(&mesh));
        if conditions == Conditions::Periodic && has_collapsed(orbit, &mesh) {
            return Err(collapsed());
        }
        constraints.require_laws(orbit.node(0, 0))?;
        let known = self.surveyed.take().filter(|(there, _)| there == z);
        let survey = known.map_or_else(
            || self.uncounted(|this| this.new_survey(z)),
            |(_, survey)| Ok(survey),
        )?;
        let tolerance = self.attainable(mesh.tolerance);
        let (mut strain, mut stable) = (survey.error / tolerance, 0.0);
        if matches!(self.integrator.method, Method::Explicit) {
            // An unstable mode that the orbit does not excite spoils the multipliers all the same.
            orbit
                .rest()
                .clone_into(&mut self.integrator.equation.parameters);
            stable = planning::stable_steps(&mut self.integrator, orbit)?;
            let excess = stable
                * steps
                    .phases
                    .windows(2)
                    .map(|ends| ends[1] - ends[0])
                    .fold(0.0, f64::max);
            strain = strain.max(if excess > UNSTABLE[1] {
                2.0 * MOST_STRAIN
            } else {
                f64::from(excess > UNSTABLE[0])
            });
        }
        let least = planning::for_sine(&self.integrator, tolerance, stable).count();
        let is_too_fine =
            self.integrator.order().is_some() && strain < TOO_FINE && steps.count() > 2 * least;
        let is_due = is_too_fine || is_outdated(orbit, &orbit.ranges(), &mesh, conditions);
        Ok([vec![strain.max(is_due.into())], survey.extremes].concat())
    }

    fn prepare(&mut self, normal: &[f64]) -> Result<(), Failure> {
        let ((mesh, constraints), sizes) = (self.on_mesh()?, &self.integrator.equation.sizes);
        // About how much the border changes if each node, the period's logarithm and each parameter move by length 1.
        let (border, mut length) = (Profile::new(mesh.shape, normal), 0.0);
        for (node, _, row) in border.nodes() {
            length += border.logarithm(node).abs()
                + sum_of([row, &constraints.weights], |[c, w]| (c / w).powi(2)).sqrt();
        }
        length += sum_of([border.rest(), &sizes[mesh.shape.order..]], |[c, size]| {
            (c * size).abs()
        });
        self.jacobian
            .as_mut()
            .ok_or_else(no_mesh)?
            .border(normal, length);
        Ok(())
    }

    fn solve(&mut self, f: &[f64], along: f64, eta: f64, d: &mut [f64]) -> Result<(), Failure> {
        let (_, constraints) = self.on_mesh()?;
        let mut context = Context {
            integrator: &mut self.integrator,
            constraints: &constraints,
        };
        d.copy_from_slice(&self.jacobian.as_mut().ok_or_else(no_mesh)?.solve(
            &mut context,
            f,
            along,
            eta,
        )?);
        Ok(())
    }

    fn orientation(&self) -> Orientation {
        Orientation::Unknown
    }

    fn forcing(&self) -> Option<Forcing> {
        Some(Forcing::Fixed(FORCING))
    }

    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        vectors: usize,
    ) -> Result<Eigensystem, Failure> {
        self.jacobian = None;
        let mut trajectory = if vectors > 0 {
            self.recall(z)?
        } else {
            self.evaluate(z)?
        };
        let (mesh, constraints) = self.on_mesh()?;
        let needed = resolution(&mut self.integrator, &trajectory, options);
        if let Method::Implicit(algebra) = &self.integrator.method {
            algebra.restore(&mut self.integrator.equation)?;
        }
        let Resolution { pieces, searched } = needed?;
        if pieces > 1 {
            trajectory = Trajectory::new(
                &mut self.integrator,
                mesh.shape,
                trajectory.schedule.refined(pieces),
                z,
                self.memory,
            )?
            .into();
        }
        let least_error = if self.flow().conditions == Conditions::Forced {
            mesh.tolerance
        } else {
            0.0
        };
        let mut context = Context {
            integrator: &mut self.integrator,
            constraints: &constraints,
        };
        let found = Monodromy::new(&mut context, Derivatives::new(trajectory), vectors > 0)
            .modes(options, least_error)?;
        let Some(mut modes) = found else {
            return Ok(multipliers::unknown());
        };
        for part in modes.iter_mut().flat_map(|mode| &mut mode.vector) {
            part.iter_mut()
                .zip(&constraints.weights)
                .for_each(|(v, weight)| *v /= weight);
        }
        let mut found = Eigensystem::of(modes, Dynamics::Map, options.eigenvalues, vectors);
        if searched.is_some() && found.spectrum.unstable == 0 {
            (found.spectrum.stability, found.spectrum.searched) = (Stability::Unknown, searched);
        }
        Ok(found)
    }

    fn take_work(&mut self) -> Work {
        self.integrator.equation.flow.take_work()
    }
}
