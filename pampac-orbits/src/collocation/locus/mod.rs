//! Curves of bifurcations of orbits and of boundary value problems, by collocation.
//!
//! [`variational`] has their equations, [`meshes`] makes their meshes, and this joins those to the [`Collocation`] that solves them.

mod meshes;
mod variational;

use std::sync::{Arc, Mutex};

use faer::c64;
use pampac_core::{
    Dynamics, Eigenvalue, Failure, Layout, Locus, Problem, Scales, Shape, Singularity, Work,
};
use pampac_krylov::{
    Adaptation, Beginning, Carried, Discretised, Eigensystem, Forcing, Orientation,
    StabilityOptions,
};

use self::variational::{Parts, Shared, Variational};
use super::{Collocation, eigensystem_of};
use crate::mesh::conditions::Conditions;
use crate::mesh::profile::Profile;

/// The problem of a locus on a mesh.
pub struct MeshLocus<'a> {
    parts: Parts,
    equations: Shared<'a>,
    /// The collocation of those.
    whole: Collocation<'a>,
    /// Why they could not take the mesh. That is told when they are used.
    failure: Option<Failure>,
}

/// The shape and the whole z of the orbit alone, in its own time,  from the whole z of a locus.
pub fn orbit_of(profile: Profile<'_>, locus: Locus, conditions: Conditions) -> (Shape, Vec<f64>) {
    let n = (profile.shape.order - locus.own_unknowns()) / locus.blocks()
        - usize::from(conditions.has_period());
    let period = Parts {
        locus,
        conditions,
        n,
    }
    .period(profile.node(0, 0));
    let mut z = Vec::new();
    for (interval, u, state) in profile.nodes() {
        z.extend((u == 0.0).then(|| profile.logarithm(interval) + period.ln()));
        z.extend(&state[..n]);
    }
    z.push(profile.lambda());
    (
        Shape {
            order: n,
            ..profile.shape
        },
        z,
    )
}

impl<'a> MeshLocus<'a> {
    /// For a problem with named parameters and without symmetries, given the typical size of λ.
    pub fn new(
        problem: Box<dyn Problem + 'a>,
        locus: Locus,
        conditions: Conditions,
        lambda_size: f64,
    ) -> Self {
        let equations = Variational::new(Collocation::new(problem, conditions, lambda_size), locus);
        let (parts, equations) = (equations.parts, Shared(Arc::new(Mutex::new(equations))));
        Self {
            parts,
            whole: Collocation::new(
                Box::new(equations.clone()),
                Conditions::Boundary,
                lambda_size,
            ),
            equations,
            failure: None,
        }
    }

    fn profile<'z>(&self, z: &'z [f64]) -> Profile<'z> {
        Profile::new(self.whole.shape(), z)
    }

    fn orbit(&self, z: &[f64]) -> (Shape, Vec<f64>) {
        orbit_of(self.profile(z), self.parts.locus, self.parts.conditions)
    }

    /// Does something with the problem of the orbits, at the μ of z and with the orbit of z.
    fn with_orbit<T>(
        &mut self,
        z: &[f64],
        work: impl FnOnce(&mut Collocation<'a>, &[f64]) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.require_mesh()?;
        let mut equations = self.equations.get();
        equations.set_second(z[z.len() - 2]);
        // Its z says nothing of μ.
        equations.orbits.evaluated.clear();
        work(&mut equations.orbits, &self.orbit(z).1)
    }

    /// As [`Collocation::uncounted`].
    fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let counted = self.equations.get().orbits.flow.work;
        let result = work(self);
        self.equations.get().orbits.flow.work = counted;
        result
    }

    fn require_mesh(&self) -> Result<(), Failure> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}

/// The multipliers without those that are critical all along, where κ has this value.
fn others(found: Vec<Eigenvalue>, locus: Locus, kappa: f64) -> Vec<Eigenvalue> {
    let conjugate = |value: &Eigenvalue| {
        (value.im != 0.0).then(|| Eigenvalue::new(value.re, -value.im, value.residual))
    };
    let mut all = Vec::from_iter(
        found
            .iter()
            .copied()
            .chain(found.iter().filter_map(conjugate)),
    );
    let nearest = |all: &[Eigenvalue], known: c64| {
        let distance = |&index: &usize| (c64::new(all[index].re, all[index].im) - known).norm();
        (0..all.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    };
    if locus.is_pair() {
        let known = c64::cis(locus.frequency_at(kappa));
        for known in [known, known.conj()] {
            nearest(&all, known).map(|index| all.remove(index));
        }
    } else {
        // Where a second multiplier passes this one, each is far less accurate than their product.
        let known = c64::from(if locus.singularity == Singularity::PeriodDoubling {
            -1.0
        } else {
            1.0
        });
        let first = nearest(&all, known).map(|index| all.remove(index));
        if let Some((first, index)) = first.zip(nearest(&all, known))
            && (first.im != 0.0 || all[index].im == 0.0)
        {
            let product = c64::new(first.re, first.im) * c64::new(all[index].re, all[index].im);
            all[index] = Eigenvalue::new(product.re / known.re, 0.0, all[index].residual);
        }
    }
    all.retain(|value| value.im >= 0.0);
    all
}

impl Problem for MeshLocus<'_> {
    fn equations(&self) -> usize {
        match self.whole.mesh {
            Some(_) => self.whole.equations(),
            None => self.parts.locus.blocks() * self.parts.n,
        }
    }

    fn symmetries(&self) -> usize {
        usize::from(self.whole.mesh.is_none())
            * (self.parts.order() - self.parts.locus.blocks() * self.parts.n)
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.require_mesh()?;
        self.whole.residual(z, f)
    }

    fn accuracy(&self) -> f64 {
        self.whole.accuracy()
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        self.require_mesh()?;
        self.uncounted(|this| this.whole.recall(z))?;
        let mut equations = self.equations.get();
        equations.orbits.flow.work.dense_jacobians += 1;
        equations.linearize(&mut self.whole.stages)
    }

    fn dynamics(&self) -> Dynamics {
        self.equations.get().orbits.dynamics()
    }

    fn scales(&self, scales: &mut [f64]) {
        let (equations, parts) = (self.equations.get(), self.parts);
        let problem = equations.orbits.flow.problem();
        if problem.states_scales() {
            let mut own = vec![1.0; Layout::of(problem).unknowns()];
            parts.conditions.row_scales(problem, &mut own);
            (0..parts.locus.blocks())
                .for_each(|block| scales[parts.block(block)].copy_from_slice(&own[..parts.n]));
            scales[parts.order() - 1] = parts.locus.range;
        }
    }

    fn monitor_names(&self) -> Vec<String> {
        let equations = self.equations.get();
        let own = self
            .parts
            .locus
            .monitor_names(equations.orbits.flow.problem());
        [own, equations.orbits.monitor_names()].concat()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let locus = self.parts.locus;
        let (own, given) = values.split_at_mut(locus.own_monitors());
        locus.fill_monitors(z, own);
        self.with_orbit(z, |orbits, z| orbits.monitors(z, given))
    }
}

impl Discretised for MeshLocus<'_> {
    fn adopt(&mut self, scales: &Scales) {
        self.failure = self.uncounted(|this| this.take_mesh(scales)).err();
    }

    fn begin(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        self.first_mesh(request)
    }

    fn adapt(&mut self, request: &Adaptation) -> Result<Carried, Failure> {
        self.linearize(&request.z)?;
        self.next_mesh(request)
    }

    fn survey(&mut self, z: &[f64], has_stepped: bool) -> Result<Vec<f64>, Failure> {
        Ok([
            vec![self.strain(z, has_stepped)?],
            self.profile(z).extremes(),
        ]
        .concat())
    }

    fn prepare(&mut self, normal: &[f64]) -> Result<(), Failure> {
        self.whole.prepare(normal)
    }

    fn solve(&mut self, f: &[f64], along: f64, eta: f64, d: &mut [f64]) -> Result<(), Failure> {
        self.whole.solve(f, along, eta, d)
    }

    fn orientation(&self) -> Orientation {
        self.whole.orientation()
    }

    fn forcing(&self) -> Option<Forcing> {
        None
    }

    fn has_second_parameter(&self) -> bool {
        true
    }

    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        vectors: usize,
    ) -> Result<Eigensystem, Failure> {
        let (locus, kappa) = (self.parts.locus, z[z.len() - 3]);
        self.with_orbit(z, |orbits, z| {
            let spectrum = |differences| Ok(others(orbits.spectrum(z, differences)?, locus, kappa));
            eigensystem_of(spectrum, Dynamics::Map, options, vectors)
        })
    }

    fn take_work(&mut self) -> Work {
        self.whole.take_work();
        self.equations.get().orbits.take_work()
    }
}
