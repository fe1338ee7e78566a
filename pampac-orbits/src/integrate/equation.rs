//! The differential equation M dx/dt = f(x, p, t) that an integrator is given, and its derivatives. The *parameters* p are the
//! extra unknowns of the symmetries, and λ.

use std::sync::Arc;

use pampac_core::{
    Entries, Failure, axpy, central_increment, check_cancelled, dot, exploring, forward_increment,
    norm, provided, pseudo_random, require_finite, sum_of,
};
use pampac_krylov::{Pattern, SparseOperator};

use crate::mesh::conditions::Conditions;
use crate::mesh::flow::Flow;

/// The power iterations for the fastest rate. They find it to about a tenth.
const POWER_ITERATIONS: usize = 12;
/// The unknowns move by this fraction of their sizes, to see whether the mass matrix depends on them.
const DISPLACEMENT: f64 = 1e-3;

/// The mass matrix, as far as it has been made out.
#[derive(Clone, Debug, Default)]
pub enum Mass {
    #[default]
    Identity,
    /// It is constant, with these entries.
    Matrix(Arc<SparseOperator>),
    /// It is constant, and known by its products.
    Constant,
    /// It depends on z.
    Varying,
}

/// A point of a trajectory, at which the *defect* f − M dx/dt is differentiated.
#[derive(Clone, Copy)]
pub struct Instant<'p> {
    pub x: &'p [f64],
    pub time: f64,
    /// dx/dt. It is empty unless the mass matrix varies, and then the defect is just f.
    pub slope: &'p [f64],
}

/// The user's problem at given parameters.
pub struct Equation<'a> {
    pub flow: Flow<'a>,
    pub parameters: Vec<f64>,
    /// The distance over which f is smooth, for each entry of the state and then for each parameter.
    pub sizes: Vec<f64>,
    /// The reciprocal of the change of each entry of the state that counts as large.
    pub weights: Vec<f64>,
    pub mass: Mass,
    /// Scratch: the user's z at some points.
    points: Vec<f64>,
}

impl<'a> Equation<'a> {
    pub fn new(flow: Flow<'a>) -> Self {
        let [parameters, sizes, weights, points] = Default::default();
        Self {
            flow,
            parameters,
            sizes,
            weights,
            mass: Mass::Identity,
            points,
        }
    }

    /// The length n of the state.
    pub fn order(&self) -> usize {
        self.flow.layout.equations
    }

    pub fn is_forced(&self) -> bool {
        self.flow.conditions == Conditions::Forced
    }

    /// The relative accuracy of f.
    pub fn accuracy(&self) -> f64 {
        self.flow.problem().accuracy()
    }

    /// The user's z for a state.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        let mut z = Vec::with_capacity(self.flow.layout.unknowns());
        self.push_point(x, &mut z);
        z
    }

    fn push_point(&self, x: &[f64], points: &mut Vec<f64>) {
        let first = points.len();
        points.extend_from_slice(x);
        points.extend_from_slice(&self.parameters);
        points[first + self.flow.layout.lambda_index..].rotate_right(1);
    }

    /// The root mean square of some changes of the state, one after another, in units of what counts as large.
    pub fn length(&self, changes: &[f64]) -> f64 {
        let square = |change: &[f64]| sum_of([change, &self.weights], |[v, w]| (v * w) * (v * w));
        (changes.chunks(self.order()).map(square).sum::<f64>() / changes.len() as f64).sqrt()
    }

    /// The largest entry of a change of the state and of the parameters, each as a fraction of its size.
    pub fn reach(&self, v: &[f64], parameters: &[f64]) -> f64 {
        let ratios = v
            .iter()
            .chain(parameters)
            .zip(&self.sizes)
            .map(|(v, size)| v.abs() / size);
        ratios.fold(0.0, |most, ratio| if ratio > most { ratio } else { most })
    }

    /// Fills `f` with the right-hand side at some states, one after another.
    pub fn forces(&mut self, states: &[f64], times: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let mut points = std::mem::take(&mut self.points);
        points.clear();
        states
            .chunks(self.order())
            .for_each(|x| self.push_point(x, &mut points));
        let result = self.flow.forces(&points, times, f);
        self.points = points;
        result
    }

    /// mv ← Mv, at the state `x`.
    pub fn times_mass(&mut self, x: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        match &self.mass {
            Mass::Identity => mv.copy_from_slice(v),
            Mass::Matrix(matrix) => matrix.apply(v, mv),
            Mass::Constant | Mass::Varying => {
                let z = self.point(x);
                mv.fill(0.0);
                exploring(|| self.flow.system.problem().mass(&z, v, mv))?;
                require_finite(mv, "the mass matrix's product")?;
            }
        }
        Ok(())
    }

    /// Finds out whether there is a mass matrix, and whether it is constant.
    pub fn examine_mass(&mut self, x: &[f64]) -> Result<(), Failure> {
        let n = self.order();
        let v = Vec::from_iter((0..n).map(|i| self.sizes[i] * pseudo_random(i)));
        let [mut here, mut there] = [(); 2].map(|()| vec![0.0; n]);
        self.mass = Mass::Varying;
        if !provided(self.times_mass(x, &v, &mut here))? {
            self.mass = Mass::Identity;
            return Ok(());
        }
        let away = Vec::from_iter(
            self.sizes
                .iter()
                .enumerate()
                .map(|(i, size)| size * pseudo_random(n + i).abs()),
        );
        let mut moved = x.to_vec();
        axpy(DISPLACEMENT, &away[..n], &mut moved);
        match self.displaced(DISPLACEMENT, &away[n..], |equation| {
            equation.times_mass(&moved, &v, &mut there)
        }) {
            Err(failure) if failure.is_fatal() => return Err(failure),
            Ok(()) if here == there => self.mass = Mass::Constant,
            _ => {}
        }
        Ok(())
    }

    /// The entries of the mass matrix at `x` that lie in a pattern, unless it is the identity.
    pub fn mass_matrix(
        &mut self,
        x: &[f64],
        pattern: &Arc<Pattern>,
    ) -> Result<Option<Arc<SparseOperator>>, Failure> {
        Ok(match &self.mass {
            Mass::Identity => None,
            Mass::Matrix(matrix) => Some(matrix.clone()),
            Mass::Constant | Mass::Varying => {
                let sizes = self.sizes[..x.len()].to_vec();
                Some(
                    SparseOperator::of_products(pattern.clone(), &sizes, |v, mv| {
                        self.times_mass(x, v, mv)
                    })?
                    .into(),
                )
            }
        })
    }

    /// Does some work with the parameters moved by a multiple of `change`.
    pub fn displaced<T>(
        &mut self,
        multiple: f64,
        change: &[f64],
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if change.is_empty() {
            return work(self);
        }
        let kept = self.parameters.clone();
        axpy(multiple, change, &mut self.parameters);
        let result = work(self);
        self.parameters = kept;
        result
    }

    /// The defect at an instant.
    pub fn defect(&mut self, at: Instant<'_>, defect: &mut [f64]) -> Result<(), Failure> {
        self.forces(at.x, &[at.time], defect)?;
        if !at.slope.is_empty() {
            let mut inertia = vec![0.0; defect.len()];
            self.times_mass(at.x, at.slope, &mut inertia)?;
            axpy(-1.0, &inertia, defect);
        }
        Ok(())
    }

    /// Its derivative along a change of the state, of the parameters and of the logarithm of time. The difference is
    /// one-sided if the defect is `known`, or fails on the other side.
    pub fn derivative(
        &mut self,
        at: Instant<'_>,
        known: Option<&[f64]>,
        (v, parameters, stretch): (&[f64], &[f64], f64),
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let reach = self.reach(v, parameters).max(stretch.abs());
        if reach < f64::MIN_POSITIVE.sqrt() {
            out.fill(0.0);
            return Ok(());
        }
        self.flow.work.jacobian_products += 1;
        let accuracy = self.accuracy();
        let mut moved = |step: f64, defect: &mut [f64]| {
            let (mut x, time) = (at.x.to_vec(), at.time * (1.0 + step * stretch));
            axpy(step, v, &mut x);
            self.displaced(step, parameters, |equation| {
                equation.defect(Instant { x: &x, time, ..at }, defect)
            })
        };
        let quotient = |out: &mut [f64], other: &[f64], step: f64| {
            let factor = step.recip();
            out.iter_mut()
                .zip(other)
                .for_each(|(out, other)| *out = (*out - other) * factor);
        };
        let mut other = Vec::new();
        if known.is_none() {
            let step = central_increment(accuracy) / reach;
            other.resize(out.len(), 0.0);
            match moved(step, out).and_then(|()| moved(-step, &mut other)) {
                Err(failure) if !failure.is_fatal() => moved(0.0, &mut other)?,
                result => return result.map(|()| quotient(out, &other, 2.0 * step)),
            }
        }
        let mut step = forward_increment(accuracy) / reach;
        match moved(step, out) {
            Err(failure) if !failure.is_fatal() => {
                step = -step;
                moved(step, out)?;
            }
            result => result?,
        }
        quotient(out, known.unwrap_or(&other), step);
        Ok(())
    }

    /// Whether the problem's own derivatives are those of the defect. They know nothing of time, or of the mass matrix.
    pub fn may_use_given_derivatives(&self) -> bool {
        !self.is_forced() && !matches!(self.mass, Mass::Varying)
    }

    /// jv ← Jv at the state `x`, by the problem's own product. Says whether it has one.
    pub fn given_product(&mut self, x: &[f64], v: &[f64], jv: &mut [f64]) -> Result<bool, Failure> {
        check_cancelled()?;
        let (z, problem_layout) = (self.point(x), self.flow.layout);
        let (mut direction, problem) = (vec![0.0; z.len()], self.flow.system.problem());
        problem_layout.embed(v, &mut direction);
        jv.fill(0.0);
        let is_given = exploring(|| {
            provided(
                problem
                    .linearize(&z)
                    .and_then(|()| problem.jacobian_product(&z, &direction, jv)),
            )
        })?;
        if problem.dynamics().sign() < 0.0 {
            jv.iter_mut().for_each(|entry| *entry = -*entry);
        }
        self.flow.work.jacobian_products += u64::from(is_given);
        require_finite(jv, "Jv").map(|()| is_given)
    }

    /// The problem's own sparse Jacobian at the state `x`, if it has one.
    pub fn given_jacobian(
        &mut self,
        x: &[f64],
        pattern: &Arc<Pattern>,
    ) -> Result<Option<SparseOperator>, Failure> {
        let (z, mut entries) = (self.point(x), Entries::default());
        let problem = self.flow.system.problem();
        let is_given = exploring(|| {
            provided(
                problem
                    .linearize(&z)
                    .and_then(|()| problem.sparse_jacobian(&z, &mut entries)),
            )
        })?;
        let matrix = is_given.then(|| {
            SparseOperator::of_entries(&entries, problem.dynamics().sign(), pattern.clone())
        });
        matrix.transpose()
    }

    /// About the largest modulus of an eigenvalue of ∂f/∂x, and the cosine of that eigenvalue's argument.
    pub fn fastest_rate(&mut self, x: &[f64], time: f64) -> Result<[f64; 2], Failure> {
        let (at, n) = (
            Instant {
                x,
                time,
                slope: &[],
            },
            x.len(),
        );
        let [mut f, mut image] = [(); 2].map(|()| vec![0.0; n]);
        let mut v = Vec::from_iter((0..n).map(|i| self.sizes[i] * pseudo_random(i)));
        self.defect(at, &mut f)?;
        // The last two factors, since those of a complex pair alternate.
        let (mut factors, mut cosine) = ([0.0; 2], 0.0);
        for _ in 0..POWER_ITERATIONS {
            self.derivative(at, Some(&f), (&v, &[], 0.0), &mut image)?;
            let length = norm(&image);
            if !length.is_normal() {
                return Ok([0.0; 2]);
            }
            (factors, cosine) = (
                [factors[1], length / norm(&v)],
                dot(&v, &image) / (length * norm(&v)),
            );
            v.iter_mut()
                .zip(&image)
                .for_each(|(v, image)| *v = image / length);
        }
        Ok([(factors[0] * factors[1]).sqrt(), cosine])
    }

    /// The generator of a symmetry at the state `x`.
    pub fn generator(&mut self, x: &[f64], index: usize) -> Result<Vec<f64>, Failure> {
        let (z, mut generator) = (self.point(x), vec![0.0; x.len()]);
        self.flow.layout.extract(
            &self.flow.system.symmetry_direction_at(&z, index)?,
            &mut generator,
        );
        Ok(generator)
    }
}
