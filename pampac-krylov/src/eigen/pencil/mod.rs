//! The eigenproblem Av = μMv at a solution.
//!
//! A is ±∂F/∂x for a flow, and I ± ∂F/∂x for a map. Vectors are in units of the problem's scales.
//! A diagonal M that is not singular is moved into A, which halves the eigensolver's work.
//!
//! The generator g of a symmetry is an eigenvector that says nothing about stability. So states
//! that differ by a multiple of g count as one, which is represented by that with a zero at g's
//! pivot p. Results are reduced likewise, by h = Mg:
//!
//! ```text
//! w ← w − (wₚ/hₚ) h.                    (1)
//! ```
//!
//! That removes one eigenvalue and keeps all others, also one that passes through it.
//!
//! A conservation law has an eigenvalue 0 too. Only states that keep its total count: their entry at its pivot follows
//! from the others, and its equation is left out.

mod entries;

use pampac_core::{
    Dynamics, Failure, HeldLaw, axis, axpy, dot, norm, provided, pseudo_random, random_vector,
    require_finite, spread,
};

use crate::System;
use crate::sparse::matrix::SparseMatrix;

/// A generator is a new direction if this fraction of it is left beside the earlier ones. Less is rounding.
const INDEPENDENT: f64 = 1e-8;
/// The relative rounding error of a product with a diagonal matrix.
const ROUNDING: f64 = 1e-14;

/// A symmetry's p, g and h.
struct Neutral {
    /// Whether the pivot is in this rank's part. Only a spread problem has any that are not.
    is_here: bool,
    pivot: usize,
    generator: Vec<f64>,
    image: Vec<f64>,
}

pub(super) struct Pencil<'s, 'a> {
    system: &'s mut System<'a>,
    z: &'s [f64],
    pub dynamics: Dynamics,
    pub has_mass: bool,
    /// The diagonal of an M that was moved into A.
    lumped: Option<Vec<f64>>,
    /// The reciprocal scales of the entries of x, unless all are 1.
    weights: Option<Vec<f64>>,
    neutral: Vec<Neutral>,
    /// ∂F/∂x, once it has been assembled whole. Unlike differences, its products are exactly linear.
    assembled: Option<SparseMatrix>,
    /// Whether the pattern of that has room for M.
    is_mass_whole: bool,
    /// The entries that are left out, rising.
    pivots: Vec<usize>,
    /// Scratch: two states, and one vector like z.
    input: Vec<f64>,
    output: Vec<f64>,
    direction: Vec<f64>,
}

impl<'s, 'a> Pencil<'s, 'a> {
    pub fn at(system: &'s mut System<'a>, z: &'s [f64]) -> Result<Self, Failure> {
        let (layout, dynamics) = (system.layout(), system.problem.dynamics());
        let [mut input, mut output] = [(); 2].map(|()| vec![0.0; layout.equations]);
        system.residual(z, &mut output)?;
        system.linearize(z, &output)?;
        let (mut has_mass, mut lumped) = (false, None);
        if !dynamics.is_map() {
            input.fill(1.0);
            output.fill(0.0);
            has_mass = provided(system.problem.mass(z, &input, &mut output))?;
        }
        if has_mass && is_diagonal(system, z, &output)? {
            (has_mass, lumped) = (false, Some(output.clone()));
        }
        layout.extract(system.typical.weights(), &mut input);
        let mut pencil = Self {
            weights: input
                .iter()
                .any(|&weight| weight != 1.0)
                .then(|| input.clone()),
            pivots: system.scales.laws.iter().map(|held| held.pivot).collect(),
            system,
            z,
            dynamics,
            has_mass,
            lumped,
            neutral: Vec::new(),
            assembled: None,
            is_mass_whole: true,
            input,
            output,
            direction: vec![0.0; layout.unknowns()],
        };
        pencil.pivots.sort_unstable();
        for index in 0..layout.symmetries {
            let direction = pencil.system.symmetry_direction_at(z, index)?;
            pencil.leave_out(&direction)?;
        }
        Ok(pencil)
    }

    /// Leaves out the mode of a symmetry, or another change of z that A keeps among those which are left out.
    pub fn leave_out(&mut self, direction: &[f64]) -> Result<(), Failure> {
        let mut generator = vec![0.0; self.equations()];
        self.system.layout().extract(direction, &mut generator);
        let mut image = generator.clone();
        if self.has_mass {
            self.system.problem.mass(self.z, &generator, &mut image)?;
        }
        self.scale(&mut generator);
        self.scale(&mut image);
        let length = norm(&generator);
        for earlier in &self.neutral {
            earlier.eliminate(&mut generator, &earlier.generator);
            earlier.eliminate(&mut image, &earlier.image);
        }
        // A symmetry that leaves this point fixed has no neutral mode.
        if norm(&generator) > INDEPENDENT * length {
            let size = |&index: &usize| (generator[index] * image[index]).abs();
            let pivot = (0..generator.len())
                .filter(|entry| !self.pivots.contains(entry))
                .max_by(|a, b| size(a).total_cmp(&size(b)));
            let (is_here, pivot) = (
                spread::largest_at(pivot.as_ref().map_or(-1.0, size)),
                pivot.unwrap_or(0),
            );
            if is_here {
                self.pivots
                    .insert(self.pivots.partition_point(|&other| other < pivot), pivot);
            }
            self.neutral.push(Neutral {
                is_here,
                pivot,
                generator,
                image,
            });
        }
        Ok(())
    }

    pub fn equations(&self) -> usize {
        self.input.len()
    }

    /// The order of A and M.
    pub fn order(&self) -> usize {
        match spread::is_spread() {
            // The pivots stay in a part as zeros, and an empty part gets one zero, so that every rank has some entry.
            true => self.equations().max(1),
            false => self.equations() - self.pivots.len(),
        }
    }

    /// The dimension of the space of those vectors, over all ranks.
    pub fn dimension(&self) -> usize {
        spread::dimension(self.equations()) - self.neutral.len() - self.system.scales.laws.len()
    }

    /// One of a fixed sequence of random vectors, with so many parts.
    pub fn random(&self, number: usize, parts: usize) -> Vec<f64> {
        let mut v = random_vector(number * parts * self.dimension(), parts * self.order());
        self.unused().for_each(|entry| v[entry] = 0.0);
        v
    }

    /// The entries of a part that are always zero.
    fn unused(&self) -> impl Iterator<Item = usize> {
        let all = self
            .pivots
            .iter()
            .copied()
            .chain(self.equations()..self.order());
        all.filter(|_| spread::is_spread())
    }

    pub fn fixing_symmetries(&self) -> usize {
        self.system.layout().symmetries - self.neutral.len()
    }

    /// Whether M changes with the state along this change of z, which is short.
    pub fn has_varying_mass(&mut self, change: &[f64]) -> Result<bool, Failure> {
        if !self.has_mass && self.lumped.is_none() {
            return Ok(false);
        }
        let (probe, mut z) = (
            Vec::from_iter((0..self.equations()).map(pseudo_random)),
            self.z.to_vec(),
        );
        let [mut here, mut there] = [(); 2].map(|()| vec![0.0; probe.len()]);
        self.system.problem.mass(&z, &probe, &mut here)?;
        axpy(1.0, change, &mut z);
        self.system.problem.mass(&z, &probe, &mut there)?;
        Ok(here != there)
    }

    /// out ← Av.
    pub fn apply(&mut self, v: &[f64], out: &mut [f64]) -> Result<(), Failure> {
        self.lift(v);
        if let Some(matrix) = &self.assembled {
            matrix.apply(&self.input, &mut self.output);
        } else {
            self.system.layout().embed(&self.input, &mut self.direction);
            self.system
                .jacobian_product(&self.direction, &mut self.output)?;
        }
        self.finish_product(out);
        Ok(())
    }

    /// out ← Av, from `input` = v and `output` = (∂F/∂x)v.
    fn finish_product(&mut self, out: &mut [f64]) {
        if self.dynamics.sign() < 0.0 {
            self.output.iter_mut().for_each(|entry| *entry = -*entry);
        }
        self.divide_by_lumped();
        if self.dynamics.is_map() {
            axpy(1.0, &self.input, &mut self.output);
        }
        self.reduce(|neutral| &neutral.image, out);
    }

    fn divide_by_lumped(&mut self) {
        if let Some(diagonal) = &self.lumped {
            divide(&mut self.output, diagonal);
        }
    }

    /// out ← Mv, for a problem that has a mass matrix.
    pub fn apply_mass(&mut self, v: &[f64], out: &mut [f64]) -> Result<(), Failure> {
        self.lift(v);
        self.output.fill(0.0);
        self.system
            .problem
            .mass(self.z, &self.input, &mut self.output)?;
        require_finite(&self.output, "the product with the mass matrix")?;
        self.reduce(|neutral| &neutral.image, out);
        Ok(())
    }

    /// Which equations have no mass, for a problem that has a mass matrix.
    pub fn without_mass(&mut self) -> Result<Vec<bool>, Failure> {
        let mut image = vec![0.0; self.order()];
        self.apply_mass(&self.random(0, 1), &mut image)?;
        self.unused().for_each(|entry| image[entry] = 1.0);
        Ok(image.iter().map(|entry| *entry == 0.0).collect())
    }

    /// Sets the problem's preconditioner up, and says whether it has one.
    pub fn prepare_preconditioner(&mut self) -> Result<bool, Failure> {
        self.system.prepare_preconditioner()?;
        if !self.system.is_preconditioned {
            self.system.precondition(&self.input, &mut self.output)?;
        }
        Ok(self.system.is_preconditioned)
    }

    /// For each mode that is left out: the row that is zero on the states that count, and the residual that does not count.
    pub fn constraints(&self) -> Vec<(Vec<f64>, Vec<f64>)> {
        let unit = |pivot: usize| axis(self.equations(), pivot);
        let of_symmetry = |neutral: &Neutral| {
            let mut image = neutral.image.clone();
            self.weights
                .iter()
                .for_each(|weights| divide(&mut image, weights));
            self.lumped
                .iter()
                .for_each(|diagonal| multiply(&mut image, diagonal));
            (unit(neutral.pivot), image)
        };
        let laws = self
            .system
            .scales
            .laws
            .iter()
            .map(|held| (held.law.weights.clone(), unit(held.pivot)));
        laws.chain(self.neutral.iter().map(of_symmetry)).collect()
    }

    /// v ← roughly ±A⁻¹v, by the problem's preconditioner.
    pub fn precondition(&mut self, v: &mut [f64]) -> Result<(), Failure> {
        let residual = self.as_residual(v);
        self.system.precondition(&residual, &mut self.output)?;
        self.reduce(|neutral| &neutral.generator, v);
        Ok(())
    }

    /// The right-hand side v, as the problem's equations have it.
    pub fn as_residual(&mut self, v: &[f64]) -> Vec<f64> {
        self.lift(v);
        if let Some(diagonal) = &self.lumped {
            multiply(&mut self.input, diagonal);
        }
        self.input.clone()
    }

    /// v ← the vector that stands for this change of x.
    pub fn coordinates(&mut self, x: &[f64], v: &mut [f64]) {
        self.output.copy_from_slice(x);
        self.reduce(|neutral| &neutral.generator, v);
    }

    /// Likewise for a change of z.
    pub fn coordinates_of_change(&mut self, change: &[f64]) -> Vec<f64> {
        let mut v = vec![0.0; self.order()];
        self.system.layout().extract(change, &mut self.output);
        self.reduce(|neutral| &neutral.generator, &mut v);
        v
    }

    /// ±F at the point plus `change`, in the form that products have.
    pub fn residual_after(&mut self, change: &[f64]) -> Result<Vec<f64>, Failure> {
        let (mut z, mut out) = (self.z.to_vec(), vec![0.0; self.order()]);
        axpy(1.0, change, &mut z);
        self.system.residual(&z, &mut self.output)?;
        self.input.fill(0.0);
        self.finish_product(&mut out);
        Ok(out)
    }

    /// out ← ∂F/∂λ.
    pub fn lambda_derivative(&mut self, out: &mut [f64]) {
        self.output.copy_from_slice(&self.system.f_lambda);
        self.divide_by_lumped();
        self.reduce(|neutral| &neutral.image, out);
    }

    /// The change of z that v stands for.
    pub fn like_z(&mut self, v: &[f64]) -> Vec<f64> {
        self.lift(v);
        self.system.layout().embed(&self.input, &mut self.direction);
        self.direction.clone()
    }

    /// The runs of entries between the pivots.
    fn runs(&self) -> Vec<std::ops::Range<usize>> {
        let mut start = 0;
        let left_out = self.pivots.iter().copied().filter(|_| !spread::is_spread());
        (left_out.chain([self.equations()]))
            .map(|end| std::mem::replace(&mut start, end + 1)..end)
            .collect()
    }

    /// `input` ← the state that v stands for.
    fn lift(&mut self, v: &[f64]) {
        for (skipped, run) in self.runs().into_iter().enumerate() {
            self.input[run.clone()].copy_from_slice(&v[run.start - skipped..run.end - skipped]);
        }
        self.pivots
            .iter()
            .for_each(|&pivot| self.input[pivot] = 0.0);
        if let Some(weights) = &self.weights {
            divide(&mut self.input, weights);
        }
        for HeldLaw { pivot, law, .. } in &self.system.scales.laws {
            self.input[*pivot] = -dot(&law.weights, &self.input) / law.weights[*pivot];
        }
    }

    /// out ← `output`, reduced by (1).
    fn reduce(&mut self, along: fn(&Neutral) -> &Vec<f64>, out: &mut [f64]) {
        let mut output = std::mem::take(&mut self.output);
        self.scale(&mut output);
        self.neutral
            .iter()
            .for_each(|neutral| neutral.eliminate(&mut output, along(neutral)));
        for (skipped, run) in self.runs().into_iter().enumerate() {
            out[run.start - skipped..run.end - skipped].copy_from_slice(&output[run]);
        }
        self.unused().for_each(|entry| out[entry] = 0.0);
        self.output = output;
    }

    fn scale(&self, state: &mut [f64]) {
        if let Some(weights) = &self.weights {
            multiply(state, weights);
        }
    }
}

fn multiply(v: &mut [f64], by: &[f64]) {
    v.iter_mut().zip(by).for_each(|(entry, by)| *entry *= by);
}

fn divide(v: &mut [f64], by: &[f64]) {
    v.iter_mut().zip(by).for_each(|(entry, by)| *entry /= by);
}

impl Neutral {
    fn eliminate(&self, w: &mut [f64], along: &[f64]) {
        let factor = if self.is_here {
            -w[self.pivot] / along[self.pivot]
        } else {
            0.0
        };
        axpy(spread::sum(factor), along, w);
    }
}

/// Whether M is the diagonal matrix of its row sums, and none of those is zero. A random vector tells.
fn is_diagonal(system: &mut System<'_>, z: &[f64], sums: &[f64]) -> Result<bool, Failure> {
    let probe: Vec<f64> = (0..sums.len())
        .map(|j| 2.0 + pseudo_random(spread::index(j)))
        .collect();
    let mut product = vec![0.0; sums.len()];
    system.problem.mass(z, &probe, &mut product)?;
    let mut rows = sums.iter().zip(probe).zip(product);
    Ok(spread::all(rows.all(|((sum, entry), product)| {
        sum.is_normal() && (sum * entry - product).abs() <= ROUNDING * product.abs()
    })))
}
