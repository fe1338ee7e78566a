//! Makes the mesh for an orbit: chooses its method and its steps, and carries it there.

use pampac_core::{Failure, Mesh, Scales, axpy};
use pampac_krylov::{Adaptation, Carried};

use super::MultipleShooting;
use super::planning::{self, Demands, carried, states_at};
use super::schedule::Schedule;
use crate::integrate::equation::Mass;
use crate::integrate::integrator::Method;
use crate::integrate::radau::algebra::Algebra;
use crate::mesh::conditions::Conditions;
use crate::mesh::extents::{self, variations};
use crate::mesh::profile::Profile;

/// A flow is stiff if explicit steps need more than this many for their stability: where factors make implicit ones cheap, and
/// where they do not. Both methods then cost about the same.
const STIFF: [f64; 2] = [120.0, 1500.0];
/// A tangent is carried to a new mesh by a difference over this fraction of the extents.
const TANGENT_STEP: f64 = 1e-4;
/// An orbit goes round k times if a shift by 1/k of its period moves it by less than this fraction of its variation.
const REPEATED: f64 = 1e-3;

impl MultipleShooting<'_> {
    pub(super) fn next_mesh(
        &mut self,
        mesh: &Mesh,
        request: &Adaptation,
    ) -> Result<Carried, Failure> {
        let [orbit, tangent] = [&request.z, &request.tangent].map(|z| Profile::new(mesh.shape, z));
        let conditions = self.flow().conditions;
        let first = request.is_first && conditions != Conditions::Periodic;
        let sizes = extents::sizes(orbit, mesh, first.then_some((tangent, request.range)));
        let extents =
            extents::extents_along([orbit, tangent], &sizes, mesh, conditions, request.range);
        let rounds = if request.is_first {
            self.rounds(orbit, mesh, &sizes)?
        } else {
            1
        };
        let fraction = (rounds as f64).recip();
        let schedule = self.plan(orbit, fraction, &sizes, request.tolerance, false)?;
        let [reference, tangent] =
            self.carried_with_tangent([orbit, tangent], &schedule, fraction)?;
        let mut mesh = self.mesh_for(reference, schedule, sizes, request.tolerance);
        mesh.extents = [&extents, &mesh.extents[extents.len()..]].concat().into();
        Ok(Carried {
            scales: self.scales_with(mesh),
            tangent: Some(tangent.into()),
            direction: None,
        })
    }

    /// Whether the problem has neither stated its scales nor an F to measure them on.
    pub(super) fn is_unmeasured(&self) -> bool {
        self.flow().problem().time_step().is_some() && !self.flow().problem().states_scales()
    }

    pub(super) fn scales_with(&self, mesh: Mesh) -> Scales {
        Scales {
            mesh: Some(mesh),
            ..self.flow().scales.clone()
        }
    }

    /// The mesh for a reference, with the method that the integrator has.
    pub(super) fn mesh_for(
        &self,
        reference: Vec<f64>,
        schedule: Schedule,
        sizes: Vec<f64>,
        tolerance: f64,
    ) -> Mesh {
        let (shape, flow) = (self.shape(), self.flow());
        let orbit = Profile::new(shape, &reference);
        let mut extents = extents::extents(&orbit.ranges(), &sizes, flow.conditions);
        let extras = flow
            .extents()
            .into_iter()
            .skip(shape.order)
            .zip(orbit.rest());
        extents.extend(extras.map(|(extent, value)| extent.max(value.abs())));
        Mesh {
            shape,
            slopes: if flow.conditions == Conditions::Periodic {
                slopes(orbit)
            } else {
                Vec::new()
            }
            .into(),
            reference: reference.into(),
            extents: extents.into(),
            sizes: sizes.into(),
            tolerance,
            steps: schedule.phases.into(),
            is_stiff: matches!(self.integrator.method, Method::Implicit(_)),
        }
    }

    /// Chooses the method for an orbit, and returns how many equal steps that needs to be stable.
    pub(super) fn choose_method(
        &mut self,
        orbit: Profile<'_>,
        sizes: &[f64],
        extents: &[f64],
    ) -> Result<f64, Failure> {
        self.set_up(orbit, sizes, extents, false)?;
        if matches!(self.integrator.method, Method::Own(_)) {
            return Ok(0.0);
        }
        let stable = match self.integrator.equation.mass {
            Mass::Identity => planning::stable_steps(&mut self.integrator, orbit)?,
            _ => f64::INFINITY,
        };
        if stable > STIFF[0] {
            let algebra = Algebra::of(
                &mut self.integrator.equation,
                orbit.node(0, 0),
                self.may_be_dense,
            )?;
            if stable > STIFF[usize::from(!algebra.has_cheap_factors())] {
                self.integrator.method = Method::Implicit(algebra);
                return Ok(0.0);
            }
        }
        Ok(stable)
    }

    /// Chooses the method and the schedule for this fraction of an orbit.
    pub(super) fn plan(
        &mut self,
        orbit: Profile<'_>,
        fraction: f64,
        sizes: &[f64],
        tolerance: f64,
        is_guess: bool,
    ) -> Result<Schedule, Failure> {
        let extents = extents::extents(&orbit.ranges(), sizes, self.flow().conditions);
        let stable = fraction * self.choose_method(orbit, sizes, &extents)?;
        let tolerance = self.attainable(tolerance);
        let demands = Demands {
            tolerance,
            units: &self.error_units(orbit, sizes),
            stable,
            is_guess,
        };
        planning::plan(
            &mut self.integrator,
            orbit,
            fraction * orbit.period(),
            &demands,
        )
    }

    /// An orbit and its tangent on a schedule for this fraction of the period.
    pub(super) fn carried_with_tangent(
        &mut self,
        [orbit, tangent]: [Profile<'_>; 2],
        schedule: &Schedule,
        fraction: f64,
    ) -> Result<[Vec<f64>; 2], Failure> {
        let equation = &self.integrator.equation;
        let lengths = tangent.nodes().map(|(.., change)| equation.length(change));
        let reach = equation
            .reach(&vec![0.0; orbit.shape.order], tangent.rest())
            .max(tangent.logarithm(0).abs());
        let (step, mut ahead) = (
            TANGENT_STEP / lengths.fold(reach, f64::max),
            orbit.z.to_vec(),
        );
        axpy(step, tangent.z, &mut ahead);
        // All lengths change alike, or the nodes would not stay at their fractions of the period.
        (0..=orbit.intervals()).for_each(|node| {
            ahead[node * orbit.shape.stride()] = orbit.logarithm(node) + step * tangent.logarithm(0)
        });
        let here = carried(&mut self.integrator, orbit, schedule, fraction)?;
        let ahead = carried(
            &mut self.integrator,
            Profile::new(orbit.shape, &ahead),
            schedule,
            fraction,
        )?;
        let tangent = ahead
            .iter()
            .zip(&here)
            .map(|(ahead, here)| (ahead - here) / step)
            .collect();
        Ok([here, tangent])
    }

    /// How often an orbit goes round.
    fn rounds(&mut self, orbit: Profile<'_>, mesh: &Mesh, sizes: &[f64]) -> Result<usize, Failure> {
        let (period, units) = (orbit.period(), variations(&orbit.ranges(), sizes));
        let flow = &mut self.integrator.equation.flow;
        let candidates = flow.possible_rounds(period, orbit.lambda())?;
        let times = Vec::from_iter(candidates.iter().map(|&rounds| period / rounds as f64));
        let repeats = |x: &Vec<f64>| {
            x.iter()
                .zip(orbit.node(0, 0))
                .zip(&units)
                .all(|((x, first), unit)| (x - first).abs() <= REPEATED * unit)
        };
        Ok(self
            .states_of(orbit, mesh, &times)?
            .iter()
            .position(repeats)
            .map_or(1, |index| candidates[index]))
    }

    /// The states of an orbit on the present mesh, at some rising times.
    pub(super) fn states_of(
        &mut self,
        orbit: Profile<'_>,
        mesh: &Mesh,
        times: &[f64],
    ) -> Result<Vec<Vec<f64>>, Failure> {
        self.on_mesh()?;
        let grid = Vec::from_iter(mesh.steps.iter().map(|phase| phase * orbit.period()));
        states_at(&mut self.integrator, orbit, &grid, times)
    }
}

/// About dx/dt at each node, from its neighbours.
pub(super) fn slopes(orbit: Profile<'_>) -> Vec<f64> {
    let segments = orbit.intervals();
    let slope = |node: usize| {
        let before = (node + segments - 1) % segments;
        let span = orbit.length(before) + orbit.length(node);
        orbit
            .node(node + 1, 0)
            .iter()
            .zip(orbit.node(before, 0))
            .map(move |(ahead, behind)| (ahead - behind) / span)
    };
    (0..segments).flat_map(slope).collect()
}
