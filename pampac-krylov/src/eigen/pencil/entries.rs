//! A pencil as dense or sparse matrices, and the errors of their entries.

use faer::{Mat, MatRef};
use pampac_core::{Failure, Matrix, axis, axpy, central_increment, dot, norm};

use super::{Pencil, multiply};
use crate::System;
use crate::sparse::assembly::{Assembled, assemble};
use crate::sparse::matrix::SparseMatrix;

/// The relative error of a Jacobian that the problem gives, which is mostly that of the point.
const EXACT: f64 = 1e-12;
/// A sum of independent errors is taken to be within so many standard deviations.
const DEVIATIONS: f64 = 4.0;

impl Pencil<'_, '_> {
    /// A, and M unless that is the identity.
    pub fn matrices(&mut self) -> Result<(Mat<f64>, Option<Mat<f64>>), Failure> {
        let (layout, order) = (self.system.layout(), self.order());
        let mut storage = vec![0.0; layout.equations * layout.unknowns()];
        let mut jacobian = Matrix::new(&mut storage, layout.equations, layout.equations);
        self.system.has_differenced = false;
        self.system.jacobian(&mut jacobian)?;
        let (mut a, mut mass) = (
            Mat::zeros(order, order),
            self.has_mass.then(|| Mat::zeros(order, order)),
        );
        for (column, entry) in self.runs().into_iter().flatten().enumerate() {
            let unit = axis(order, column);
            self.lift(&unit);
            self.output.fill(0.0);
            for &entry in self.pivots.iter().chain([&entry]) {
                axpy(
                    self.input[entry],
                    jacobian.column(layout.state_index(entry)),
                    &mut self.output,
                );
            }
            self.finish_product(a.col_as_slice_mut(column));
            if let Some(mass) = &mut mass {
                self.apply_mass(&unit, mass.col_as_slice_mut(column))?;
            }
        }
        Ok((a, mass))
    }

    /// The errors of the entries of `a`, which [`Self::matrices`] has just given. Those of a difference are its
    /// truncation, and the rounding of all terms of its equation.
    pub fn errors(&self, a: MatRef<'_, f64>) -> Mat<f64> {
        let (layout, weights) = (self.system.layout(), self.system.typical.weights());
        let entries = self
            .runs()
            .into_iter()
            .flatten()
            .map(|entry| layout.state_index(entry));
        let state = Vec::from_iter(entries.map(|j| (self.z[j] * weights[j]).abs()));
        let terms = |i: usize| {
            let terms = a
                .row(i)
                .iter()
                .zip(&state)
                .map(|(entry, x)| entry.abs() * x);
            terms.sum::<f64>() + f64::from(self.dynamics.is_map()) * state[i]
        };
        let terms = Vec::from_iter((0..a.nrows()).map(terms));
        let difference = central_increment(self.system.problem.accuracy()).powi(2);
        Mat::from_fn(a.nrows(), a.ncols(), |i, j| match a[(i, j)].abs() {
            entry if self.system.has_differenced && entry > 0.0 => {
                difference * (entry + terms[i] / state[j].max(1.0).sqrt())
            }
            entry => EXACT * entry,
        })
    }

    /// ±∂F/∂x and M in one pattern, if the run uses sparse matrices.
    pub fn sparse_matrices(&mut self) -> Result<Option<[SparseMatrix; 2]>, Failure> {
        if self.system.pattern.is_none() {
            return Ok(None);
        }
        self.system.has_differenced = false;
        let Assembled {
            mut matrix,
            is_exact,
        } = self.system.without_laws(System::sparse_jacobian)?;
        self.assembled = is_exact.then(|| matrix.clone());
        matrix
            .values
            .iter_mut()
            .for_each(|value| *value *= self.dynamics.sign());
        let mut mass = SparseMatrix::zeros(matrix.pattern.clone());
        if self.has_mass {
            let sizes = self.system.state_sizes();
            let product = |v: &[f64], mv: &mut [f64]| {
                mv.fill(0.0);
                self.system.problem.mass(self.z, v, mv)
            };
            let assembled = assemble(mass.pattern, &sizes, f64::EPSILON, product)?;
            (mass, self.is_mass_whole) = (assembled.matrix, assembled.is_exact);
        } else {
            (0..self.equations()).for_each(|j| {
                mass.add(
                    j,
                    j,
                    self.lumped.as_ref().map_or(1.0, |diagonal| diagonal[j]),
                )
            });
        }
        Ok(Some([matrix, mass]))
    }

    /// Whether those matrices have all entries.
    pub fn is_whole(&self) -> bool {
        self.assembled.is_some() && self.is_mass_whole
    }

    /// How far rounding in the assembled matrix may move the eigenvalue with this unit vector. A difference has the rounding of
    /// all terms of its equation, and the errors of the equations are independent.
    pub fn rounding_of(&mut self, vector: &[Vec<f64>; 2]) -> f64 {
        let part = |part: usize, i: usize| vector[part].get(i).copied().unwrap_or(0.0);
        let sizes = Vec::from_iter((0..self.order()).map(|i| part(0, i).hypot(part(1, i))));
        let (mut x, mut errors, mut mass) =
            (vec![0.0; self.equations()], sizes.clone(), sizes.clone());
        if self.has_mass && self.apply_mass(&sizes, &mut mass).is_err() {
            return 0.0;
        }
        self.lift(&sizes);
        self.system.layout().extract(self.z, &mut x);
        let Some(matrix) = &self.assembled else {
            return 0.0;
        };
        let difference = central_increment(self.system.problem.accuracy()).powi(2)
            * f64::from(self.system.has_differenced);
        let terms = matrix
            .terms(&x)
            .into_iter()
            .zip(matrix.terms(&self.input))
            .zip(self.system.state_sizes());
        let error = |(((of_x, of_v), size), v): (((f64, f64), f64), &f64)| {
            difference * of_x * v.abs() / size + f64::EPSILON * of_v
        };
        self.output = terms.zip(&self.input).map(error).collect();
        self.divide_by_lumped();
        self.reduce(|neutral| &neutral.image, &mut errors);
        multiply(&mut errors, &sizes);
        DEVIATIONS * norm(&errors) / dot(&sizes, &mass).abs()
    }
}
