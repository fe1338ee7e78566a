//! Makes the meshes of a locus, and the critical vectors at its start.

use std::f64::consts::PI;

use pampac_core::{Failure, Mesh, Problem, Scales, axis, axpy, pseudo_random};
use pampac_krylov::{Adaptation, Beginning, Carried, Discretised, Source};

use super::MeshLocus;
use crate::collocation::meshes::carried_with_tangent;
use crate::collocation::stages::Mass;
use crate::collocation::{TOO_FINE, exponents, no_mesh, resolution};
use crate::integrate::trajectory::collapsed;
use crate::mesh::basis::NODES;
use crate::mesh::conditions::{Conditions, refusal};
use crate::mesh::extents::{self, has_collapsed, is_outdated};
use crate::mesh::profile::Profile;

/// A vector's extent is this many times its length, so that it counts for less than the orbit as it turns.
const TURN: f64 = 10.0;
/// The extents of the period's logarithm and of κ.
const OWN_EXTENTS: [f64; 2] = [1.5, 8.0];
/// The first orbit beside a generalized Hopf point has this fraction of the size at which f is no longer linear.
const SMALL_ORBIT: f64 = 0.1;
/// Its factor in each attempt. A larger one is a worse guess, and at a smaller one the equations are nearer to singular.
const ATTEMPTS: [f64; 3] = [1.0, 0.3, 3.0];
/// It is found in so many tries, each of which changes it by at most this factor.
const TRIES: (usize, f64) = (20, 10.0);
/// The harmonics of half the frequency in the first guess of a vector.
const HARMONICS: usize = 4;
/// The inverse iterations that find a vector. The second mends the rounding of the first.
const ITERATIONS: usize = 2;
/// To tell whether M depends on μ, that is moved by this fraction of its range.
const NUDGE: f64 = 1e-3;

impl MeshLocus<'_> {
    /// The factor on all extents that makes the orbit count as much as it would alone, in a mean over all entries.
    fn dilution(&self) -> f64 {
        (self.parts.n as f64 / self.parts.order() as f64).sqrt()
    }

    /// The mesh of the orbit alone.
    fn orbits_mesh(&self, mesh: &Mesh) -> Mesh {
        let ((shape, reference), n) = (self.orbit(&mesh.reference), self.parts.n);
        Mesh {
            shape,
            slopes: extents::slopes(Profile::new(shape, &reference)).into(),
            reference: reference.into(),
            extents: Vec::from_iter(
                mesh.extents[..n]
                    .iter()
                    .map(|extent| extent / self.dilution()),
            )
            .into(),
            sizes: mesh.sizes[..n].to_vec().into(),
            ..mesh.clone()
        }
    }

    /// All but the mesh of these scales is that of the user's problem.
    pub(super) fn take_mesh(&mut self, scales: &Scales) -> Result<(), Failure> {
        let mesh = scales.mesh.as_ref().ok_or_else(no_mesh)?;
        self.whole.adopt(&Scales {
            mesh: Some(mesh.clone()),
            ..Scales::default()
        });
        let (mut equations, mut own) = (self.equations.get(), scales.clone());
        own.mesh = Some(self.orbits_mesh(mesh));
        equations.orbits.adopt(&own);
        equations.refer_to(mesh)?;
        drop(equations);
        self.whole.on_mesh().map(drop)
    }

    /// The scales for a reference whose orbit has these sizes. Each vector has those of the orbit, times a factor.
    fn scales_for(&self, reference: Vec<f64>, mut sizes: Vec<f64>, tolerance: f64) -> Scales {
        let (parts, profile) = (self.parts, self.profile(&reference));
        let (ranges, root) = (profile.ranges(), (parts.n as f64).sqrt());
        let of_orbit = extents::extents(&ranges[..parts.n], &sizes, parts.conditions);
        let of_period = OWN_EXTENTS[0] * parts.period(profile.node(0, 0)) / root;
        let greatest = |entry: usize| ranges[entry][0].abs().max(ranges[entry][1].abs());
        let factor = |block: usize| {
            let drift = parts
                .extra(block)
                .map_or(0.0, |entry| greatest(entry) / of_period);
            let shares = parts
                .block(block)
                .zip(&of_orbit)
                .map(|(entry, extent)| greatest(entry) / extent);
            shares.fold(drift, f64::max)
        };
        // Near a resonance w is far shorter than v, though no more accurate.
        let factor = (1..parts.locus.blocks()).map(factor).fold(0.0, f64::max);
        let mut all = of_orbit.clone();
        for _ in 1..parts.locus.blocks() {
            all.extend(of_orbit.iter().map(|extent| TURN * factor * extent));
            sizes.extend(of_orbit.iter().map(|extent| factor * extent));
        }
        let extras = (0..parts.locus.blocks()).filter(|_| parts.conditions.has_period());
        all.extend(extras.map(|block| {
            if block == 0 {
                of_period
            } else {
                TURN * factor * of_period
            }
        }));
        all.extend(parts.locus.is_pair().then_some(OWN_EXTENTS[1] / root));
        all.push(parts.locus.range / root);
        sizes.extend(&all[sizes.len()..]);
        let mut scales = self.equations.get().orbits.flow.scales.clone();
        scales.mesh = Some(Mesh {
            shape: profile.shape,
            reference: reference.into(),
            slopes: Vec::new().into(),
            extents: Vec::from_iter(all.iter().map(|extent| self.dilution() * extent)).into(),
            sizes: sizes.into(),
            tolerance,
            steps: Vec::new().into(),
            is_stiff: false,
        });
        scales
    }

    /// The whole z with this orbit, and these values of κ and μ. `vector(entry, interval, u)` gives the entries of the vectors.
    fn with_vectors(
        &self,
        orbit: Profile<'_>,
        own: &[f64],
        vector: impl Fn(usize, usize, f64) -> f64,
    ) -> Vec<f64> {
        let (parts, period) = (self.parts, orbit.period());
        let times = Vec::from_iter(orbit.times().iter().map(|time| time / period));
        Profile::build(
            self.whole.shape(),
            &times,
            orbit.rest(),
            |interval, u, state| {
                orbit.state(interval, u, state);
                (parts.n..parts.locus.blocks() * parts.n)
                    .for_each(|entry| state[entry] = vector(entry, interval, u));
                parts
                    .extra(0)
                    .into_iter()
                    .for_each(|entry| state[entry] = period);
                state[parts.order() - own.len()..].copy_from_slice(own);
            },
        )
    }

    pub(super) fn first_mesh(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        let Source::Locus { orbit, own } = &request.source else {
            return Err(Failure::NotProvided);
        };
        let (mesh, ellipse) = self.first_orbit(orbit, own[own.len() - 1], request)?;
        let (n, mut reference) = (self.parts.n, mesh.reference.to_vec());
        let mut sizes = extents::sizes(Profile::new(mesh.shape, &mesh.reference), &mesh, None);
        if let Some(ellipse) = ellipse {
            // Beside a generalized Hopf point, the vector of a fold is the orbit's own growth.
            let (ellipse, shape) = (Profile::new(mesh.shape, &ellipse), mesh.shape);
            let amplitude =
                self.small_amplitude(Profile::new(shape, &reference), ellipse, &sizes)?;
            let widest = (ellipse.ranges().iter().zip(&sizes))
                .fold(0.0, |most: f64, (range, size)| most.max(range[1] / size));
            sizes
                .iter_mut()
                .for_each(|size| *size *= (amplitude * widest / SMALL_ORBIT).max(1.0));
            axpy(
                amplitude * ATTEMPTS[request.attempt as usize % ATTEMPTS.len()],
                ellipse.z,
                &mut reference,
            );
            let z = self.with_vectors(
                Profile::new(shape, &reference),
                own,
                |entry, interval, u| {
                    ellipse.node(interval, NODES.partition_point(|&node| node < u))[entry % n]
                },
            );
            let mut direction = vec![0.0; z.len()];
            for (index, (.., change)) in ellipse.nodes().enumerate() {
                direction[self
                    .whole
                    .shape()
                    .node(index / shape.degree, index % shape.degree)][..n]
                    .copy_from_slice(change);
            }
            return Ok(Carried {
                scales: self.scales_for(z, sizes, request.tolerance),
                tangent: None,
                direction: Some(direction.into()),
            });
        }
        let orbit = Profile::new(mesh.shape, &reference);
        let (times, period) = (orbit.times(), orbit.period());
        let mut z = self.with_vectors(orbit, own, |entry, interval, u| {
            let angle = PI * (times[interval] + u * orbit.length(interval)) / period;
            let term =
                |k: usize| (k as f64 * angle + PI * pseudo_random(HARMONICS * entry + k)).sin();
            mesh.extents[entry % n] * (0..HARMONICS).map(term).sum::<f64>()
        });
        let has_vectors = self.parts.locus.blocks() > 1;
        for _ in (0..ITERATIONS).filter(|_| has_vectors) {
            self.take_mesh(&self.scales_for(z.clone(), sizes.clone(), request.tolerance))?;
            self.improve_vectors(&mut z)?;
        }
        Ok(Carried {
            scales: self.scales_for(z, sizes, request.tolerance),
            tangent: None,
            direction: None,
        })
    }

    /// The mesh of the orbit at the start. At a Hopf point, it comes with the ellipse along which orbits grow.
    fn first_orbit(
        &mut self,
        source: &Source,
        second: f64,
        request: &Beginning,
    ) -> Result<(Mesh, Option<Vec<f64>>), Failure> {
        let mut equations = self.equations.get();
        equations.set_second(second);
        let mut request = Beginning {
            source: source.clone(),
            ..request.clone()
        };
        if let Source::Hopf {
            z, mode: [re, im], ..
        } = &mut request.source
        {
            for vector in [z, re, im] {
                let mut given = vector.to_vec();
                given[equations.orbits.flow.layout.lambda_index..].rotate_right(1);
                *vector = given.into();
            }
        }
        let Carried {
            scales, direction, ..
        } = equations.orbits.begin(&request)?;
        let mesh = scales.mesh.ok_or_else(no_mesh)?;
        let mut mass_at = |value: f64| {
            equations.set_second(value);
            Mass::of(
                &mut equations.orbits.flow,
                Profile::new(mesh.shape, &mesh.reference),
            )
        };
        let mass = mass_at(second)?;
        if mass == Mass::Varying || mass_at(second + NUDGE * self.parts.locus.range)? != mass {
            return Err(refusal(
                "the mass matrix depends on the state or on a parameter that varies",
                "to follow the bifurcations of orbits, move that factor into F",
            ));
        }
        Ok((mesh, direction.map(|ellipse| ellipse.to_vec())))
    }

    /// The multiple of an ellipse round an equilibrium that is a [small orbit](SMALL_ORBIT). At the equilibrium itself, which
    /// is degenerate, the measured sizes are no guide to that.
    fn small_amplitude(
        &mut self,
        centre: Profile<'_>,
        ellipse: Profile<'_>,
        sizes: &[f64],
    ) -> Result<f64, Failure> {
        let (flow, n) = (&mut self.equations.get().orbits.flow, self.parts.n);
        let mut amplitude = SMALL_ORBIT;
        for _ in 0..TRIES.0 {
            let (mut points, mut z) = (Vec::new(), Vec::new());
            for (interval, reach) in (0..ellipse.intervals())
                .flat_map(|interval| [-2.0, -1.0, 0.0, 1.0, 2.0].map(|reach| (interval, reach)))
            {
                let mut x = centre.node(0, 0).to_vec();
                axpy(reach * amplitude, ellipse.node(interval, 0), &mut x);
                flow.layout.insert_lambda(&x, centre.lambda(), &mut z);
                points.extend(&z);
            }
            let (times, mut f) = (
                vec![0.0; points.len() / (n + 1)],
                vec![0.0; points.len() / (n + 1) * n],
            );
            match flow.forces(&points, &times, &mut f) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                    return Err(failure);
                }
                Err(_) => amplitude /= TRIES.1,
                Ok(()) => {
                    let part = |weights: [f64; 5]| {
                        let of_entry = |f: &[f64], entry: usize| {
                            (0..5).map(|k| weights[k] * f[k * n + entry]).sum::<f64>()
                                / sizes[entry]
                        };
                        let all = f
                            .chunks(5 * n)
                            .flat_map(|f| (0..n).map(move |entry| of_entry(f, entry).abs()));
                        all.fold(0.0, f64::max)
                    };
                    let [linear, square, cube] = [
                        [0.0, -0.5, 0.0, 0.5, 0.0],
                        [0.0, 1.0, -2.0, 1.0, 0.0],
                        [-0.5, 1.0, 0.0, -1.0, 0.5],
                    ]
                    .map(part);
                    let factor = SMALL_ORBIT / (square / linear).max((cube / linear).sqrt());
                    // The root keeps the tries from overshooting where the first nonlinear term has the fifth order.
                    amplitude *= if factor.is_nan() {
                        TRIES.1
                    } else {
                        factor.sqrt().clamp(TRIES.1.recip(), TRIES.1)
                    };
                }
            }
        }
        Ok(amplitude)
    }

    /// The equations are linear in the vectors. So at a bifurcation, one Newton step from any vectors gives the critical ones.
    fn improve_vectors(&mut self, z: &mut [f64]) -> Result<(), Failure> {
        let (parts, shape, last) = (self.parts, self.whole.shape(), z.len() - 1);
        let (mut f, mut step) = (vec![0.0; last], vec![0.0; z.len()]);
        self.whole.residual(z, &mut f)?;
        self.equations.get().linearize(&mut self.whole.stages)?;
        self.whole.prepare(&axis(z.len(), last))?;
        self.whole.solve(&f, 0.0, 0.0, &mut step)?;
        let blocks = 1..parts.locus.blocks();
        let entries =
            Vec::from_iter(blocks.flat_map(|block| parts.block(block).chain(parts.extra(block))));
        for index in 0..=shape.degree * shape.intervals(z) {
            let first = shape.node(index / shape.degree, index % shape.degree).start;
            entries
                .iter()
                .for_each(|entry| z[first + entry] -= step[first + entry]);
        }
        Ok(())
    }

    /// The error on each interval, for an orbit with these sizes. The latest linearisation may be `near`.
    fn errors(&mut self, z: &[f64], sizes: &[f64], near: bool) -> Result<Vec<f64>, Failure> {
        let (mesh, conditions) = (
            self.whole.mesh.as_ref().ok_or_else(no_mesh)?,
            self.parts.conditions,
        );
        let (profile, (shape, orbit)) = (self.profile(z), self.orbit(z));
        let ranges = profile.ranges();
        let mut errors = resolution::errors(
            Profile::new(shape, &orbit),
            &ranges[..shape.order],
            sizes,
            conditions,
        );
        let of_all = resolution::errors(profile, &ranges, &mesh.sizes, Conditions::Boundary);
        errors
            .iter_mut()
            .zip(of_all)
            .for_each(|(error, other)| *error = error.max(other));
        if near {
            let mut equations = self.equations.get();
            let own = equations.orbits.on_mesh()?;
            resolution::raise(
                &mut errors,
                &exponents::excess(&own, &equations.central, &orbit, conditions)?,
                mesh.tolerance,
            );
        }
        Ok(errors)
    }

    /// As in [`Discretised::survey`].
    pub(super) fn strain(&mut self, z: &[f64], has_stepped: bool) -> Result<f64, Failure> {
        self.require_mesh()?;
        let (own, whole) = (
            self.equations.get().orbits.on_mesh()?,
            self.whole.on_mesh()?,
        );
        let ((shape, orbit), conditions) = (self.orbit(z), self.parts.conditions);
        let (orbit, profile) = (Profile::new(shape, &orbit), self.profile(z));
        if conditions == Conditions::Periodic && has_collapsed(orbit, &own.mesh) {
            return Err(collapsed());
        }
        let (errors, ranges) = (
            self.errors(z, &own.mesh.sizes, has_stepped)?,
            profile.ranges(),
        );
        let strain = errors
            .iter()
            .fold(0.0, |most: f64, error| most.max(error / own.mesh.tolerance));
        let is_due = strain < TOO_FINE && errors.len() > 2 * resolution::FEWEST
            || is_outdated(orbit, &ranges[..shape.order], &own.mesh, conditions)
            || is_outdated(profile, &ranges, &whole.mesh, Conditions::Boundary);
        Ok(strain.max(is_due.into()))
    }

    pub(super) fn next_mesh(&mut self, request: &Adaptation) -> Result<Carried, Failure> {
        let (own, (shape, orbit)) = (
            self.equations.get().orbits.on_mesh()?,
            self.orbit(&request.z),
        );
        let sizes = extents::sizes(Profile::new(shape, &orbit), &own.mesh, None);
        let errors = self.errors(&request.z, &sizes, true)?;
        let [profile, tangent] = [&request.z, &request.tangent].map(|z| self.profile(z));
        let wraps = self.parts.conditions.has_period();
        let times = resolution::new_times(
            &profile.times(),
            &errors,
            request.tolerance,
            wraps,
            self.parts.order(),
        )?;
        let [reference, tangent] = carried_with_tangent([profile, tangent], &times);
        Ok(Carried {
            scales: self.scales_for(reference, sizes, request.tolerance),
            tangent: Some(tangent.into()),
            direction: None,
        })
    }
}
