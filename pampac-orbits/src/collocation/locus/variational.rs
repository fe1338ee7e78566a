//! The boundary value problem whose solutions are the bifurcations of orbits, or the folds of a boundary value problem.
//!
//! Its state is laid out like the z of a [`Locus`], without λ. With τ = t/T and A = ∂f/∂x,
//!
//! ```text
//! Mx′ = Tf,    Mv′ = TAv + αf   for each critical vector v,    T′ = α′ = κ′ = μ′ = 0.
//! ```
//!
//! The orbit is periodic, and over one period the vectors change as those of a map do:
//!
//! ```text
//! fold               Δv = 0
//! period doubling    Δv = −2v
//! torus              Δv = w,   Δw = −κ(v + w)
//! ```
//!
//! α takes up the drift along the orbit, so the trivial multiplier plays no part. A shift in time, a multiple of ẋ in a vector,
//! and the vectors' length and phase all turn one solution into another. For each there is an integral condition: the change
//! since the mesh's reference is orthogonal to it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pampac_core::{Failure, Locus, Mesh, Problem, Singularity, axpy, dot, forward_increment};

use crate::collocation::Collocation;
use crate::collocation::stages::{Differences, Mass, Stages, nested_increment};
use crate::mesh::conditions::Conditions;
use crate::mesh::profile::{Profile, place_in};

/// A difference of the fourth order goes this fraction of the fifth root of F's accuracy, in the sizes of the state.
const INCREMENT: f64 = 0.4;
/// Its multiples of that increment, and their weights.
const STENCIL: [(f64, f64); 4] = [
    (1.0, 2.0 / 3.0),
    (-1.0, -2.0 / 3.0),
    (2.0, -1.0 / 12.0),
    (-2.0, 1.0 / 12.0),
];
/// The equations have this power of F's accuracy.
const ACCURACY: f64 = 0.75;
/// The size of μ, as a fraction of its range.
const TYPICAL_SECOND: f64 = 0.01;

/// Where the parts of the state lie.
#[derive(Clone, Copy, Debug)]
pub struct Parts {
    pub locus: Locus,
    pub conditions: Conditions,
    /// The length of the user's state.
    pub n: usize,
}

impl Parts {
    pub fn block(self, block: usize) -> std::ops::Range<usize> {
        block * self.n..(block + 1) * self.n
    }

    /// The entry of T for the first block, and that of α for any other. A boundary value problem has neither.
    pub fn extra(self, block: usize) -> Option<usize> {
        (self.conditions.has_period()).then_some(self.locus.blocks() * self.n + block)
    }

    pub fn order(self) -> usize {
        let extras = usize::from(self.conditions.has_period());
        self.locus.blocks() * (self.n + extras) + self.locus.own_unknowns()
    }

    pub fn period(self, state: &[f64]) -> f64 {
        self.extra(0).map_or(1.0, |entry| state[entry])
    }

    fn drift(self, state: &[f64], block: usize) -> f64 {
        self.extra(block).map_or(0.0, |entry| state[entry])
    }

    /// The change of each vector over a period, as a combination of the vectors.
    fn changes(self, state: &[f64]) -> Vec<Vec<f64>> {
        let kappa = state[self.order() - 2];
        match self.locus.singularity {
            Singularity::FixedPeriod => Vec::new(),
            Singularity::PeriodDoubling => vec![vec![-2.0]],
            Singularity::Torus => vec![vec![0.0, 1.0], vec![-kappa, -kappa]],
            _ => vec![vec![0.0]],
        }
    }

    /// The directions in which the solutions are not isolated, at the time τ where the state and its slope are these.
    fn generators(self, state: &[f64], slope: &[f64], tau: f64) -> Vec<Vec<f64>> {
        let (changes, zero) = (self.changes(state), vec![0.0; self.order()]);
        let mut all = Vec::new();
        if self.conditions == Conditions::Periodic {
            all.push([&slope[..self.n], &zero[self.n..]].concat());
            for own in 0..changes.len() {
                let mut gauge = zero.clone();
                for (block, change) in (1..).zip(&changes) {
                    let factor = f64::from(block == own + 1) + tau * change[own];
                    axpy(factor, &slope[..self.n], &mut gauge[self.block(block)]);
                    (self.extra(block).into_iter())
                        .for_each(|entry| gauge[entry] = change[own] * self.period(state));
                }
                all.push(gauge);
            }
        }
        let combined = |factor: &dyn Fn(usize, usize) -> f64| {
            let mut sum = zero.clone();
            for (to, from) in
                (0..changes.len().pow(2)).map(|k| (k / changes.len(), k % changes.len()))
            {
                axpy(
                    factor(to, from),
                    &state[self.block(from + 1)],
                    &mut sum[self.block(to + 1)],
                );
                (self.extra(to + 1).into_iter())
                    .for_each(|entry| sum[entry] += factor(to, from) * self.drift(state, from + 1));
            }
            sum
        };
        all.extend((!changes.is_empty()).then(|| combined(&|to, from| f64::from(to == from))));
        all.extend((changes.len() == 2).then(|| combined(&|to, from| changes[to][from])));
        all
    }
}

/// A move of each x: the block of the vector, the increment of each point, and the multiple of that.
type Shift<'s> = Option<(usize, &'s [f64], f64)>;

/// What follows from the reference of a mesh.
struct Reference {
    mesh: Mesh,
    times: Vec<f64>,
    mass: Mass,
    /// How often the forcing repeats itself in one period.
    rounds: f64,

    /// The latest time that was asked for, the reference's state then, and the weights of each integral condition.
    latest: (f64, Vec<f64>, Vec<Vec<f64>>),
}

/// The equations, from those of the orbits themselves.
pub struct Variational<'a> {
    pub parts: Parts,
    /// The problem of the orbits, on the same mesh in their own time.
    pub orbits: Collocation<'a>,
    reference: Option<Reference>,
    /// The orbit at the collocation points as it was last differentiated, and the same points moved.
    pub central: Stages,
    moved: Stages,
}

impl<'a> Variational<'a> {
    pub fn new(orbits: Collocation<'a>, locus: Locus) -> Self {
        let (conditions, n) = (orbits.flow.conditions, orbits.flow.layout.equations);
        Self {
            parts: Parts {
                locus,
                conditions,
                n,
            },
            orbits,
            reference: None,
            central: Stages::default(),
            moved: Stages::default(),
        }
    }

    pub fn set_second(&mut self, value: f64) {
        (self.orbits.flow.system.problem()).set_parameter(self.parts.locus.second, value);
    }

    /// Takes this mesh, once the orbits have taken theirs.
    pub fn refer_to(&mut self, mesh: &Mesh) -> Result<(), Failure> {
        let (parts, profile) = (self.parts, Profile::new(mesh.shape, &mesh.reference));
        self.set_second(profile.node(0, 0)[parts.order() - 1]);
        let equations = self.orbits.on_mesh()?;
        self.reference = Some(Reference {
            mesh: mesh.clone(),
            times: profile.times(),
            mass: equations.mass.clone(),
            rounds: equations.rounds,

            latest: (f64::NAN, Vec::new(), Vec::new()),
        });
        Ok(())
    }

    fn reference(&self) -> Result<&Reference, Failure> {
        self.reference
            .as_ref()
            .ok_or_else(crate::collocation::no_mesh)
    }

    /// For each of some states, the fraction of a vector over which f is differenced. Along an orbit, its length can vary by many orders.
    fn increments<'s>(
        &self,
        states: impl Iterator<Item = &'s [f64]>,
        block: usize,
    ) -> Result<Vec<f64>, Failure> {
        let (sizes, reach) = (
            &self.reference()?.mesh.sizes,
            INCREMENT * self.orbits.accuracy().powf(0.2),
        );
        let increment = |state: &[f64]| {
            let shares = state[self.parts.block(block)]
                .iter()
                .zip(sizes.iter())
                .map(|(v, size)| v.abs() / size);
            reach / shares.fold(f64::MIN_POSITIVE.sqrt(), f64::max)
        };
        Ok(states.map(increment).collect())
    }

    /// The user's time at τ = 1, where that enters f.
    fn duration(&mut self, lambda: f64) -> Result<f64, Failure> {
        Ok(match self.parts.conditions {
            Conditions::Forced => {
                self.reference()?.rounds * self.orbits.flow.forcing_period(lambda)?
            }
            _ => 1.0,
        })
    }

    /// Evaluates f in `moved`, at the x of these points as they are `shifted`. All have this μ.
    fn evaluate(
        &mut self,
        (points, times): (&[f64], &[f64]),
        second: f64,
        shift: Shift<'_>,
    ) -> Result<(), Failure> {
        let (parts, layout) = (self.parts, self.orbits.flow.layout);
        let (n, order) = (parts.n, parts.order());
        self.set_second(second);
        let (duration, moved) = (self.duration(points[order])?, &mut self.moved);
        moved.points.resize(times.len() * (n + 1), 0.0);
        moved.velocities.resize(times.len() * n, 0.0);
        moved.times.clear();
        moved.times.extend(times.iter().map(|time| duration * time));
        let each = moved
            .points
            .chunks_exact_mut(n + 1)
            .zip(points.chunks_exact(order + 1));
        for (index, (own, point)) in each.enumerate() {
            let (block, factor) = shift.map_or((0, 0.0), |(block, increments, reach)| {
                (block, reach * increments[index])
            });
            (0..n).for_each(|entry| {
                own[layout.state_index(entry)] = point[entry] + factor * point[block * n + entry]
            });
            own[layout.lambda_index] = point[order];
        }
        let mass = self
            .reference
            .as_ref()
            .map_or(&Mass::Identity, |known| &known.mass);
        moved.evaluate(&mut self.orbits.flow, mass)
    }

    /// Likewise with ∂f/∂x, and returns ∂f/∂μ.
    fn differentiate(&mut self, at: (&[f64], &[f64]), way: Shift<'_>) -> Result<Vec<f64>, Failure> {
        let second = at.0[self.parts.order() - 1];
        let size = second.abs().max(TYPICAL_SECOND * self.parts.locus.range);
        let (differences, fraction) = match way {
            None => (
                Differences::Forward,
                forward_increment(self.orbits.accuracy()),
            ),
            _ => (
                Differences::Nested,
                nested_increment(self.orbits.accuracy()),
            ),
        };
        let mut increment = fraction * size;
        match self.evaluate(at, second + increment, way) {
            Err(failure) if !failure.is_fatal() => {
                increment = -increment;
                self.evaluate(at, second + increment, way)?;
            }
            result => result?,
        }
        let mut by_second = self.moved.forces.clone();
        self.evaluate(at, second, way)?;
        (by_second.iter_mut().zip(&self.moved.forces))
            .for_each(|(ahead, here)| *ahead = (*ahead - here) / increment);
        let mass = self
            .reference
            .as_ref()
            .map_or(&Mass::Identity, |known| &known.mass);
        self.moved
            .differentiate(&mut self.orbits.flow, mass, differences)?;
        Ok(by_second)
    }

    /// Fills in the Jacobian at each point of the stages of the whole problem.
    pub fn linearize(&mut self, stages: &mut Stages) -> Result<(), Failure> {
        let (parts, at) = (self.parts, (&stages.points[..], &stages.times[..]));
        let (n, order, count) = (parts.n, parts.order(), stages.times.len());
        stages.jacobians.clear();
        stages.jacobians.resize(count * order * order, 0.0);
        // Adds a multiple of some derivatives of f to the rows of a block, in the columns of another and in that of μ.
        let mut add = |own: &Stages,
                       by_second: Option<&[f64]>,
                       [rows, columns]: [usize; 2],
                       factor: &dyn Fn(usize, &[f64]) -> f64| {
            let each = stages
                .jacobians
                .chunks_exact_mut(order * order)
                .zip(at.0.chunks_exact(order + 1));
            for (point, (matrix, state)) in each.enumerate() {
                let factor = factor(point, state);
                for (entry, row) in matrix[rows * n * order..]
                    .chunks_exact_mut(order)
                    .take(n)
                    .enumerate()
                {
                    let derivatives = &own.jacobians[(point * n + entry) * n..][..n];
                    (row[columns * n..].iter_mut().zip(derivatives))
                        .for_each(|(sum, term)| *sum += factor * term);
                    row[order - 1] += by_second.map_or(0.0, |all| factor * all[point * n + entry]);
                }
            }
        };
        for block in 1..parts.locus.blocks() {
            let increments = self.increments(at.0.chunks_exact(order + 1), block)?;
            for side in [1.0, -1.0] {
                let by_second = self.differentiate(at, Some((block, &increments, side)))?;
                add(
                    &self.moved,
                    Some(&by_second),
                    [block, 0],
                    &|point, state| 0.5 * side * parts.period(state) / increments[point],
                );
            }
        }
        let by_second = self.differentiate(at, None)?;
        self.central.clone_from(&self.moved);
        add(&self.central, Some(&by_second), [0, 0], &|_, state| {
            parts.period(state)
        });
        for block in 1..parts.locus.blocks() {
            add(&self.central, Some(&by_second), [block, 0], &|_, state| {
                parts.drift(state, block)
            });
            add(&self.central, None, [block, block], &|_, state| {
                parts.period(state)
            });
        }
        // The equations are linear in T and in each α.
        let each = stages
            .jacobians
            .chunks_exact_mut(order * order)
            .zip(at.0.chunks_exact(order + 1));
        for (point, (matrix, state)) in each.enumerate().filter(|_| parts.conditions.has_period()) {
            for row in 0..parts.locus.blocks() * n {
                let (f, own) = (
                    self.central.forces[point * n + row % n],
                    parts.locus.blocks() * n + row / n,
                );
                matrix[row * order + own] = f;
                if row >= n {
                    matrix[row * order + own - row / n] =
                        (stages.forces[point * order + row] - state[own] * f) / parts.period(state);
                }
            }
        }
        Ok(())
    }

    fn forces(&mut self, at: (&[f64], &[f64]), forces: &mut [f64]) -> Result<(), Failure> {
        let parts = self.parts;
        let (n, order, second) = (parts.n, parts.order(), at.0[parts.order() - 1]);
        forces.fill(0.0);
        let mut add = |own: &Stages, block: usize, factor: &dyn Fn(usize, &[f64]) -> f64| {
            let each = forces
                .chunks_exact_mut(order)
                .zip(at.0.chunks_exact(order + 1));
            for (point, ((sums, state), f)) in each.zip(own.forces.chunks_exact(n)).enumerate() {
                let factor = factor(point, state);
                (sums[block * n..].iter_mut().zip(f)).for_each(|(sum, f)| *sum += factor * f);
            }
        };
        for block in 1..parts.locus.blocks() {
            let increments = self.increments(at.0.chunks_exact(order + 1), block)?;
            for (reach, weight) in STENCIL {
                self.evaluate(at, second, Some((block, &increments, reach)))?;
                add(&self.moved, block, &|point, state| {
                    weight * parts.period(state) / increments[point]
                });
            }
        }
        self.evaluate(at, second, None)?;
        add(&self.moved, 0, &|_, state| parts.period(state));
        (1..parts.locus.blocks())
            .for_each(|block| add(&self.moved, block, &|_, state| parts.drift(state, block)));
        Ok(())
    }

    /// Fills `values` with some conditions of the user's on these states, and then with their derivatives along the vector.
    /// `conditions` gets the multiple of that vector to add to x.
    fn with_derivatives(
        &mut self,
        states: &[&[f64]],
        values: &mut [f64],
        mut conditions: impl FnMut(&mut dyn Problem, f64, &mut [f64]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if values.is_empty() {
            return Ok(());
        }
        let increment = self
            .increments(states.iter().copied(), 1)?
            .into_iter()
            .fold(f64::MAX, f64::min);
        let (problem, (own, derivatives)) = (
            self.orbits.flow.system.problem(),
            values.split_at_mut(values.len() / 2),
        );
        derivatives.fill(0.0);
        for (reach, weight) in STENCIL {
            conditions(problem, reach * increment, own)?;
            axpy(weight / increment, own, derivatives);
        }
        conditions(problem, 0.0, own)
    }

    fn boundary(
        &mut self,
        [first, last]: [&[f64]; 2],
        lambda: f64,
        values: &mut [f64],
    ) -> Result<(), Failure> {
        let parts = self.parts;
        self.set_second(first[parts.order() - 1]);
        if parts.conditions == Conditions::Boundary {
            return self.with_derivatives(&[first, last], values, |problem, factor, values| {
                let ends = [first, last].map(|end| shifted(end, parts.n, factor));
                problem.boundary([&ends[0], &ends[1]], lambda, values)
            });
        }
        let (of_blocks, of_extras) = values.split_at_mut(parts.locus.blocks() * parts.n);
        (0..of_blocks.len()).for_each(|entry| of_blocks[entry] = last[entry] - first[entry]);
        for (block, change) in (1..).zip(parts.changes(first)) {
            for (other, factor) in (1..).zip(change) {
                axpy(
                    -factor,
                    &first[parts.block(other)],
                    &mut of_blocks[parts.block(block)],
                );
            }
        }
        // Under forcing no vector drifts, and T is prescribed.
        of_extras.copy_from_slice(&first[of_blocks.len()..][..of_extras.len()]);
        if let Some(period) = of_extras.first_mut() {
            let mesh = &self.reference()?.mesh;
            *period -= match parts.conditions {
                Conditions::Forced => self.duration(lambda)?,
                _ => parts.period(Profile::new(mesh.shape, &mesh.reference).node(0, 0)),
            };
        }
        Ok(())
    }

    fn integrals(&self) -> usize {
        let locus = self.parts.locus;
        (locus.blocks() - 1)
            + match self.parts.conditions {
                Conditions::Periodic => locus.blocks(),
                Conditions::Forced => 0,
                Conditions::Boundary => 2 * self.orbits.flow.problem().integrals(),
            }
    }

    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        let (parts, layout) = (self.parts, self.orbits.flow.layout);
        let known = self
            .reference
            .as_mut()
            .ok_or_else(crate::collocation::no_mesh)?;
        if known.latest.0 != time {
            let (profile, (interval, u)) = (
                Profile::new(known.mesh.shape, &known.mesh.reference),
                place_in(&known.times, time),
            );
            let [mut state, mut slope] = [(); 2].map(|()| vec![0.0; parts.order()]);
            profile.state(interval, u, &mut state);
            profile.velocity(interval, u, &mut slope);
            let mut weights = parts.generators(&state, &slope, time);
            for generator in &mut weights {
                (generator.iter_mut().zip(known.mesh.extents.iter()))
                    .for_each(|(entry, extent)| *entry /= extent * extent);
            }
            known.latest = (time, state, weights);
        }
        let (_, state, weights) = &known.latest;
        let (own, given) = values.split_at_mut(weights.len());
        for (value, weights) in own.iter_mut().zip(weights) {
            *value = (weights.iter().zip(z.iter().zip(state)))
                .map(|(weight, (z, old))| weight * (z - old))
                .sum();
        }
        if !given.is_empty() {
            self.set_second(z[parts.order() - 1]);
        }
        self.with_derivatives(&[z], given, |problem, factor, values| {
            let mut own = Vec::new();
            layout.insert_lambda(&shifted(z, parts.n, factor), z[parts.order()], &mut own);
            problem.integrands(&own, time, values)
        })
    }
}

/// The x of a state, plus a multiple of its vector.
fn shifted(state: &[f64], n: usize, factor: f64) -> Vec<f64> {
    (0..n)
        .map(|entry| state[entry] + factor * state[n + entry])
        .collect()
}

/// The equations as a problem. The collocation of that owns one handle, and the locus another.
#[derive(Clone)]
pub struct Shared<'a>(pub Arc<Mutex<Variational<'a>>>);

impl<'a> Shared<'a> {
    /// A callback that has panicked has left nothing half done that is used again.
    pub fn get(&self) -> MutexGuard<'_, Variational<'a>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Problem for Shared<'_> {
    fn equations(&self) -> usize {
        self.get().parts.order()
    }

    fn accuracy(&self) -> f64 {
        self.get().orbits.accuracy().powf(ACCURACY)
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.residuals_at(z, &[0.0], f)
    }

    fn residuals_at(
        &mut self,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> Result<(), Failure> {
        self.get().forces((points, times), f)
    }

    fn mass(&mut self, _: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        let own = self.get();
        let (Mass::Constant(matrix), parts) = (&own.reference()?.mass, own.parts) else {
            return Err(Failure::NotProvided);
        };
        mv.copy_from_slice(v);
        for entry in 0..parts.locus.blocks() * parts.n {
            mv[entry] = dot(
                &matrix[parts.block(entry % parts.n)],
                &v[parts.block(entry / parts.n)],
            );
        }
        Ok(())
    }

    fn boundary(
        &mut self,
        ends: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        self.get().boundary(ends, lambda, conditions)
    }

    fn integrals(&self) -> usize {
        self.get().integrals()
    }

    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        self.get().integrands(z, time, values)
    }
}
