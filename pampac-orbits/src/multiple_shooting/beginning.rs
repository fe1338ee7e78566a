//! The first mesh of a curve: from a simulation, a guess, a Hopf point or an event of other orbits.

use std::f64::consts::TAU;

use pampac_core::{Failure, Problem, Vector, axpy, dot, norm};
use pampac_krylov::{Beginning, Carried, Discretised, Source};

use super::MultipleShooting;
use super::least_squares::Basis;
use super::meshes::slopes;
use super::planning::{self, carried, fewest_segments};
use super::schedule::{Schedule, mismatch};
use super::simulation::Simulator;
use crate::mesh::conditions::{Conditions, refusal};
use crate::mesh::profile::{Profile, place_in};
use crate::mesh::settling::{Settling, at_rest};

/// A mesh is fitted to a guess with this tolerance at best, and each further attempt multiplies that by the second.
const ROUGH: [f64; 2] = [1e-4, 0.03];
/// Without F, the size of an entry is its greatest value, but at least this fraction of the greatest of all.
const LEAST_SHARE: f64 = 0.1;
/// An orbit only drifts along a symmetry if no more than this fraction of its motion is anything else, over the second
/// fraction of a segment.
const DRIFT: [f64; 2] = [1e-2, 1e-3];

impl MultipleShooting<'_> {
    pub(super) fn first_mesh(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        let (layout, shape, mut z) = (self.flow().layout, self.shape(), Vec::new());
        match &request.source {
            Source::State { z: given, .. } | Source::Hopf { z: given, .. } => z = given.to_vec(),
            Source::Whole(_) | Source::Locus { .. } => return Err(Failure::NotProvided),
            Source::Samples { points, .. } => z.extend(&points[..layout.unknowns()]),
            Source::Event { z: whole, .. } => {
                let orbit = Profile::new(shape, whole);
                layout.insert_lambda(
                    &[orbit.node(0, 0), &orbit.rest()[..shape.extras]].concat(),
                    orbit.lambda(),
                    &mut z,
                );
            }
        }
        let flow = &mut self.integrator.equation.flow;
        flow.measure(&z, request.extents.as_deref(), request.bounds)?;
        let (mut state, lambda) = layout.take_lambda(z);
        let rest = [state.split_off(shape.order), vec![lambda]].concat();
        let inherited = request.extents.as_ref().map(|given| {
            Vec::from_iter((0..shape.order).map(|entry| given[entry.min(given.len() - 1)]))
        });
        let mut sizes = inherited.unwrap_or_else(|| flow.extents()[..shape.order].to_vec());
        let guess = match &request.source {
            Source::Hopf { mode, period, .. } => {
                return self.at_hopf((&state, &rest), mode, *period, sizes, request.tolerance);
            }
            Source::Event {
                z,
                tangent,
                mode,
                doubles,
            } => return self.at_event([z, tangent, mode], *doubles, sizes, request.tolerance),
            Source::State { period, .. } => {
                self.simulated((state, &rest), *period, &sizes, request.attempt)?
            }
            Source::Samples { times, points } => self.sampled(times, points, &rest)?,
            Source::Whole(_) | Source::Locus { .. } => return Err(Failure::NotProvided),
        };
        let (guess, conditions) = (Profile::new(shape, &guess), self.flow().conditions);
        if conditions == Conditions::Periodic
            && guess.ranges().iter().all(|[low, high]| low == high)
        {
            return Err(at_rest());
        }
        if self.is_unmeasured() {
            sizes = own_sizes(&guess.ranges());
        }
        let tolerance = request
            .tolerance
            .max(ROUGH[0] * ROUGH[1].powi(request.attempt as i32));
        let schedule = self.plan(guess, 1.0, &sizes, tolerance, true)?;
        let reference = carried(&mut self.integrator, guess, &schedule, 1.0)?;
        self.refuse_drift(Profile::new(shape, &reference))?;
        let mesh = self.mesh_for(reference, schedule, sizes, request.tolerance);
        Ok(Carried {
            scales: self.scales_with(mesh),
            tangent: None,
            direction: None,
        })
    }

    /// A guess from a simulation.
    fn simulated(
        &mut self,
        (mut state, rest): (Vec<f64>, &[f64]),
        given: Option<f64>,
        sizes: &[f64],
        attempt: u32,
    ) -> Result<Vec<f64>, Failure> {
        let (shape, lambda, may_be_dense) = (self.shape(), rest[rest.len() - 1], self.may_be_dense);
        let at_rest = Profile::build(shape, &[0.0, 1.0], rest, |_, _, x| {
            x.copy_from_slice(&state)
        });
        self.set_up(Profile::new(shape, &at_rest), sizes, sizes, false)?;
        let flow = &mut self.integrator.equation.flow;
        let forcing = (flow.conditions == Conditions::Forced)
            .then(|| flow.forcing_period(lambda))
            .transpose()?;
        let mut period = given.unwrap_or_default();
        if given.is_none() {
            let mut simulator = Simulator::new(&mut self.integrator, &state, sizes, may_be_dense)?;
            let settling = Settling {
                sizes,
                forcing,
                attempt,
                steps: simulator.most_steps(),
            };
            (state, period) = settling.settle(&mut simulator, &state)?;
        }
        if forcing.is_some() {
            period = self
                .integrator
                .equation
                .flow
                .forced_period(period, lambda)?;
        }
        Simulator::new(&mut self.integrator, &state, sizes, may_be_dense)?.record(shape, period)
    }

    /// A guess from samples, which are joined by straight lines.
    fn sampled(
        &mut self,
        times: &[f64],
        points: &[f64],
        rest: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let (shape, flow, end) = (
            self.shape(),
            &mut self.integrator.equation.flow,
            times[times.len() - 1],
        );
        let period = if flow.conditions == Conditions::Forced {
            flow.forced_period(end, rest[shape.extras])?
        } else {
            end
        };
        let (layout, segments) = (flow.layout, fewest_segments(shape.order));
        Ok(Profile::build(
            shape,
            &Schedule::uniform(segments, 1).times(period),
            rest,
            |segment, u, x| {
                let (sample, u) = place_in(times, end * (segment as f64 + u) / segments as f64);
                let (from, to) = points[sample * layout.unknowns()..].split_at(layout.unknowns());
                layout.extract(
                    &Vec::from_iter(from.iter().zip(to).map(|(from, to)| from + u * (to - from))),
                    x,
                );
            },
        ))
    }

    /// The orbit of no amplitude, with the ellipse along which orbits grow from it.
    fn at_hopf(
        &mut self,
        (state, rest): (&[f64], &[f64]),
        mode: &[Vector; 2],
        period: f64,
        sizes: Vec<f64>,
        tolerance: f64,
    ) -> Result<Carried, Failure> {
        let (shape, layout) = (self.shape(), self.flow().layout);
        let still =
            |times: &[f64]| Profile::build(shape, times, rest, |_, _, x| x.copy_from_slice(state));
        let stable =
            self.choose_method(Profile::new(shape, &still(&[0.0, period])), &sizes, &sizes)?;
        let schedule = planning::for_sine(&self.integrator, self.attainable(tolerance), stable);
        let ([re, im], times) = (
            mode.each_ref()
                .map(|part| layout.take_lambda(part.to_vec()).0),
            schedule.times(period),
        );
        let mut ellipse = Profile::build(shape, &times, &vec![0.0; rest.len()], |segment, u, x| {
            let (sine, cosine) = (TAU * times[segment + u as usize] / period).sin_cos();
            (0..x.len()).for_each(|entry| x[entry] = re[entry] * cosine - im[entry] * sine);
        });
        let mut mesh = self.mesh_for(still(&times), schedule, sizes.clone(), tolerance);
        mesh.extents = [&sizes, &mesh.extents[shape.order..]].concat().into();
        mesh.slopes = slopes(Profile::new(shape, &ellipse)).into();
        ellipse
            .iter_mut()
            .step_by(shape.stride())
            .take(times.len())
            .for_each(|logarithm| *logarithm = 0.0);
        Ok(Carried {
            scales: self.scales_with(mesh),
            tangent: None,
            direction: Some(ellipse.into()),
        })
    }

    /// At a branch point, which a period doubling is for the orbit that goes round twice, the Jacobian has a second null vector.
    /// With the tangent as its border it is singular, so one step of inverse iteration from the `mode` finds that.
    fn at_event(
        &mut self,
        [z, tangent, mode]: [&Vector; 3],
        doubles: bool,
        extents: Vec<f64>,
        tolerance: f64,
    ) -> Result<Carried, Failure> {
        let shape = self.shape();
        let [orbit, tangent] = [z, tangent].map(|z| Profile::new(shape, z));
        let mut schedule = self.plan(orbit, 1.0, &extents, tolerance, false)?;
        let mut both = self.carried_with_tangent([orbit, tangent], &schedule, 1.0)?;
        if doubles {
            (schedule, both) = (
                schedule.doubled(),
                both.map(|z| Profile::new(shape, &z).doubled()),
            );
        }
        let ([z, mut tangent], segments) = (both, schedule.segments);
        let mut mesh = self.mesh_for(z.clone(), schedule, extents.clone(), tolerance);
        mesh.extents = [&extents, &mesh.extents[shape.order..]].concat().into();
        let (mut normal, mut shift) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        let lower = |v: &[f64], row: &mut [f64]| {
            for entries in (0..segments).map(|node| shape.node(node, 0)) {
                entries
                    .zip(&extents)
                    .for_each(|(index, extent)| row[index] = v[index] / (extent * extent));
            }
        };
        // The tangent has kept to the phase of an older mesh.
        if !mesh.slopes.is_empty() {
            (0..=segments).for_each(|node| {
                shift[shape.node(node, 0)]
                    .copy_from_slice(&mesh.slopes[node % segments * shape.order..][..shape.order])
            });
            lower(&shift, &mut normal);
            axpy(
                -dot(&normal, &tangent) / dot(&normal, &shift),
                &shift,
                &mut tangent,
            );
        }
        lower(&tangent, &mut normal);
        normal[z.len() - 1] = tangent[z.len() - 1] * z.len() as f64 / self.flow().sizes().1.powi(2);
        let (scales, mut f, mut direction) =
            (self.scales_with(mesh), vec![0.0; z.len() - 1], z.clone());
        (f[mismatch(shape, segments, segments)]
            .iter_mut()
            .zip(mode.iter().zip(&extents)))
        .for_each(|(f, (v, extent))| *f = v / extent);
        self.adopt(&scales);
        self.linearize(&z)?;
        self.prepare(&normal)?;
        self.solve(&f, 0.0, 1.0, &mut direction)?;
        Ok(Carried {
            scales,
            tangent: Some(tangent.into()),
            direction: Some(direction.into()),
        })
    }

    /// The phase of a wave that only drifts along a symmetry is fixed twice over, so its equations are singular.
    fn refuse_drift(&mut self, orbit: Profile<'_>) -> Result<(), Failure> {
        if orbit.shape.extras == 0 || self.flow().conditions != Conditions::Periodic {
            return Ok(());
        }
        let (start, step) = (orbit.node(0, 0), [0.0, DRIFT[1] * orbit.length(0)]);
        let (mut motion, mut generators) = (start.to_vec(), Basis::default());
        self.integrator.step(&mut motion, step)?;
        axpy(-1.0, start, &mut motion);
        for index in 0..orbit.shape.extras {
            generators.add(self.integrator.equation.generator(start, index)?);
        }
        let whole = norm(&motion);
        generators.remove_from(&mut motion);
        match norm(&motion) > DRIFT[0] * whole {
            true => Ok(()),
            false => Err(refusal(
                "the solution only drifts along a symmetry, so it is steady in a moving frame",
                "trace it as an equilibrium, whose extra unknown is its speed",
            )),
        }
    }
}

/// The sizes of entries with these ranges, where nothing else is known of them.
fn own_sizes(ranges: &[[f64; 2]]) -> Vec<f64> {
    let values = Vec::from_iter(ranges.iter().map(|[low, high]| low.abs().max(high.abs())));
    let greatest = values.iter().copied().fold(0.0, f64::max);
    values
        .iter()
        .map(|value| {
            if greatest > 0.0 {
                value.max(LEAST_SHARE * greatest)
            } else {
                1.0
            }
        })
        .collect()
}
