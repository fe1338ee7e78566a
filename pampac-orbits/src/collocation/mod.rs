//! Orbits and boundary value problems by collocation on an adaptive mesh.
//!
//! U. M. Ascher, R. M. M. Mattheij and R. D. Russell, *Numerical Solution of Boundary Value Problems for Ordinary
//! Differential Equations* (SIAM, 1995), chapters 5, 7 and 9.
//!
//! Start reading at [`equations`]. [`condensation`] solves their linear systems, [`resolution`] estimates their error,
//! and [`multipliers`] finds the stability.

mod boundary;
mod condensation;
mod elimination;
mod equations;
mod exponents;
pub mod locus;
mod meshes;
mod multipliers;
mod periodic_schur;
mod pins;
mod resolution;
mod stages;
mod stepper;

use std::sync::Arc;

use pampac_core::{Dynamics, Eigenvalue, Failure, Mesh, Problem, Scales, Work};
use pampac_krylov::{
    Adaptation, Beginning, Carried, Discretised, Eigensystem, Forcing, Mode, Orientation,
    StabilityOptions,
};

use self::condensation::Condensation;
use self::equations::Equations;
use self::stages::{Differences, Stages};
use crate::integrate::trajectory::collapsed;
use crate::mesh::basis::DEGREE;
use crate::mesh::conditions::Conditions;
use crate::mesh::extents::{has_collapsed, is_outdated};
use crate::mesh::flow::Flow;
use crate::mesh::profile::{Profile, widen};

/// A mesh is too fine if all its errors are below this fraction of the tolerance.
const TOO_FINE: f64 = 1e-4;
/// It is out of date once its pins have only this fraction of their hold.
const LOOSE: f64 = 0.35;
/// The error of a boundary value problem's test function is taken as this many times that of the Jacobians.
const NOISE_SAFETY: f64 = 10.0;

/// The problem of the orbits of a flow, or of a boundary value problem.
pub struct Collocation<'a> {
    flow: Flow<'a>,
    mesh: Option<Mesh>,
    /// Those of the mesh, once they are needed.
    equations: Option<Arc<Equations>>,
    /// The z that the stages belong to.
    evaluated: Vec<f64>,
    stages: Stages,
    factors: Condensation,
}

fn no_mesh() -> Failure {
    Failure::fatal("the problem has no mesh yet")
}

/// The eigensystem of the values that are found `with` some differences.
fn eigensystem_of(
    mut with: impl FnMut(Differences) -> Result<Vec<Eigenvalue>, Failure>,
    dynamics: Dynamics,
    options: &StabilityOptions,
    vectors: usize,
) -> Result<Eigensystem, Failure> {
    // A switch finds its own direction, so the vectors only say that there is one.
    let mode = |value: Eigenvalue| Mode::new(value, [vec![1.0], Vec::new()]);
    let of = |values: Vec<Eigenvalue>| {
        Eigensystem::of(
            values.into_iter().map(mode).collect(),
            dynamics,
            options.eigenvalues,
            vectors,
        )
    };
    // Forward differences do wherever they leave no doubt, unless a bifurcation is being located.
    let rough = (vectors == 0)
        .then(|| with(Differences::Forward).map(of))
        .transpose()?;
    rough
        .filter(|found| found.undecided == 0)
        .map_or_else(|| with(Differences::Central).map(of), Ok)
}

impl<'a> Collocation<'a> {
    /// For a problem without symmetries, given the typical size of λ.
    pub fn new(problem: Box<dyn Problem + 'a>, conditions: Conditions, lambda_size: f64) -> Self {
        Self {
            flow: Flow::new(problem, conditions, lambda_size),
            mesh: None,
            equations: None,
            evaluated: Vec::new(),
            stages: Stages::default(),
            factors: Condensation::default(),
        }
    }

    /// Does work that a worker may or may not have left from its last job. It is not counted, so that no count depends on the worker.
    fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (counted, result) = (self.flow.work, work(self));
        self.flow.work = counted;
        result
    }

    fn on_mesh(&mut self) -> Result<Arc<Equations>, Failure> {
        if self.equations.is_none() {
            let mesh = self.mesh.clone().ok_or_else(no_mesh)?;
            self.equations = Some(
                self.uncounted(|this| Equations::new(&mut this.flow, mesh))?
                    .into(),
            );
        }
        self.equations.clone().ok_or_else(no_mesh)
    }

    fn evaluate(&mut self, z: &[f64]) -> Result<Arc<Equations>, Failure> {
        let equations = self.on_mesh()?;
        self.evaluated.clear();
        equations.evaluate(&mut self.flow, z, &mut self.stages)?;
        self.evaluated.extend(z);
        Ok(equations)
    }

    /// Sees to it that the stages are those of z.
    fn recall(&mut self, z: &[f64]) -> Result<Arc<Equations>, Failure> {
        if self.evaluated == z {
            self.on_mesh()
        } else {
            self.uncounted(|this| this.evaluate(z))
        }
    }

    /// The multipliers, or the one value whose zeros are a boundary value problem's folds and branch points.
    fn spectrum(
        &mut self,
        z: &[f64],
        differences: Differences,
    ) -> Result<Vec<Eigenvalue>, Failure> {
        let equations = self.recall(z)?;
        let noise = self
            .stages
            .differentiate(&mut self.flow, &equations.mass, differences)?;
        if self.flow.conditions.has_period() {
            return multipliers::multipliers(&mut self.flow, &equations, (z, &self.stages), noise);
        }
        equations.assemble(&mut self.flow, (z, &self.stages), None, &mut self.factors)?;
        self.factors.condense()?;
        Ok(vec![Eigenvalue::new(
            self.factors.test_function(),
            0.0,
            NOISE_SAFETY * noise,
        )])
    }
}

impl Problem for Collocation<'_> {
    fn equations(&self) -> usize {
        self.mesh
            .as_ref()
            .map_or(self.flow.layout.equations, |mesh| mesh.reference.len() - 1)
    }

    fn symmetries(&self) -> usize {
        (self.mesh.is_none() && self.flow.conditions.has_period()).into()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.evaluate(z)?
            .residual(&mut self.flow, z, &self.stages, f)
    }

    fn accuracy(&self) -> f64 {
        self.flow.problem().accuracy()
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        let equations = self.recall(z)?;
        self.flow.work.dense_jacobians += 1;
        self.stages
            .differentiate(&mut self.flow, &equations.mass, Differences::Forward)
            .map(drop)
    }

    fn dynamics(&self) -> Dynamics {
        if self.flow.conditions.has_period() {
            Dynamics::Map
        } else {
            Dynamics::Flow
        }
    }

    fn scales(&self, scales: &mut [f64]) {
        self.flow.conditions.row_scales(self.flow.problem(), scales);
    }

    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        let (equations, n) = (self.on_mesh()?, self.flow.layout.equations);
        if self.flow.conditions == Conditions::Forced && equations.rounds % 2.0 != 0.0 {
            return Err(Failure::NotProvided);
        }
        let profile = equations.profile(z);
        let (times, mut opposite) = (profile.times(), vec![0.0; n]);
        shift[..n].fill(0.0);
        for (interval, time) in times[..profile.intervals()].iter().enumerate() {
            profile.state_at(
                &times,
                (time + 0.5 * profile.period()) % profile.period(),
                &mut opposite,
            );
            widen(shift, profile.node(interval, 0), &opposite);
        }
        Ok(())
    }

    fn monitor_names(&self) -> Vec<String> {
        self.flow.conditions.monitor_names(self.flow.problem())
    }

    /// The amplitude is the rms distance of x from its mean, and the norm that from zero.
    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let (equations, n) = (self.recall(z)?, self.flow.layout.equations);
        let (profile, has_period) = (equations.profile(z), self.flow.conditions.has_period());
        let (means, own) =
            values.split_at_mut(values.len() - self.flow.conditions.own_monitors().len());
        let (period, mut x, mut offset, mut square) =
            (profile.period(), vec![0.0; n], vec![0.0; n], 0.0);
        for (interval, points) in self.stages.points.chunks(DEGREE * (n + 1)).enumerate() {
            let share = profile.length(interval) / period;
            for (k, point) in points.chunks(n + 1).enumerate() {
                let weight = share * equations.rule.weights[k];
                self.flow.add_monitors(
                    (point, self.stages.times[interval * DEGREE + k]),
                    weight,
                    means,
                )?;
                self.flow.layout.extract(point, &mut x);
                for ((x, start), offset) in x.iter().zip(profile.node(0, 0)).zip(&mut offset) {
                    let change = if has_period { x - start } else { *x };
                    (*offset, square) =
                        (*offset + weight * change, square + weight * change * change);
                }
            }
        }
        match has_period {
            true => own.copy_from_slice(&[
                period,
                (square - pampac_core::dot(&offset, &offset))
                    .max(0.0)
                    .sqrt(),
            ]),
            false => own[0] = square.sqrt(),
        }
        Ok(())
    }
}

impl Discretised for Collocation<'_> {
    fn adopt(&mut self, scales: &Scales) {
        self.flow.adopt(scales);
        (self.mesh, self.equations) = (scales.mesh.clone(), None);
        self.evaluated.clear();
    }

    fn begin(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        self.first_mesh(request)
    }

    fn adapt(&mut self, request: &Adaptation) -> Result<Carried, Failure> {
        self.linearize(&request.z)?;
        let equations = self.on_mesh()?;
        self.next_mesh(
            &equations.mesh,
            &exponents::excess(&equations, &self.stages, &request.z, self.flow.conditions)?,
            request,
        )
    }

    fn survey(&mut self, z: &[f64], has_stepped: bool) -> Result<Vec<f64>, Failure> {
        let equations = self.on_mesh()?;
        let (mesh, conditions) = (&equations.mesh, self.flow.conditions);
        let profile = Profile::new(mesh.shape, z);
        if conditions == Conditions::Periodic && has_collapsed(profile, mesh) {
            return Err(collapsed());
        }
        let ranges = profile.ranges();
        let mut errors = resolution::errors(profile, &ranges, &mesh.sizes, conditions);
        if has_stepped {
            resolution::raise(
                &mut errors,
                &exponents::excess(&equations, &self.stages, z, conditions)?,
                mesh.tolerance,
            );
        }
        let strain = errors
            .iter()
            .fold(0.0, |most: f64, error| most.max(error / mesh.tolerance));
        let is_too_fine = strain < TOO_FINE && errors.len() > 2 * resolution::FEWEST;
        let [holds, holds_well] = if conditions == Conditions::Periodic {
            pins::hold(profile, mesh, [0.0, LOOSE])
        } else {
            [true; 2]
        };
        let strain = if holds { strain } else { f64::MAX };
        let is_due = is_too_fine || !holds_well || is_outdated(profile, &ranges, mesh, conditions);
        Ok([vec![strain.max(is_due.into())], profile.extremes()].concat())
    }

    fn prepare(&mut self, normal: &[f64]) -> Result<(), Failure> {
        (self.on_mesh()?).assemble(
            &mut self.flow,
            (&self.evaluated, &self.stages),
            Some(normal),
            &mut self.factors,
        )?;
        self.factors.condense()?;
        self.factors.factorise()
    }

    fn solve(&mut self, f: &[f64], along: f64, _: f64, d: &mut [f64]) -> Result<(), Failure> {
        self.factors.solve(f, along, d)?;
        self.on_mesh().map(|equations| equations.unscale(d))
    }

    fn orientation(&self) -> Orientation {
        if self.factors.is_negative {
            Orientation::Negative
        } else {
            Orientation::Positive
        }
    }

    fn forcing(&self) -> Option<Forcing> {
        None
    }

    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        vectors: usize,
    ) -> Result<Eigensystem, Failure> {
        let dynamics = self.dynamics();
        eigensystem_of(
            |differences| self.spectrum(z, differences),
            dynamics,
            options,
            vectors,
        )
    }

    fn take_work(&mut self) -> Work {
        self.flow.take_work()
    }
}
