//! Fills a sparse matrix by one product for each colour of its pattern.
//!
//! A. R. Curtis, M. J. D. Powell and J. K. Reid, *On the estimation of sparse Jacobian matrices*,
//! J. Inst. Math. Appl. 13 (1974).

use std::sync::Arc;

use pampac_core::{Failure, axis, forward_increment, pseudo_random};

use super::matrix::SparseMatrix;
use super::pattern::Pattern;
use super::search::find_pattern;
use crate::System;

/// A matrix has all entries if its product is right to this many times the error of a forward difference.
const AGREEMENT: f64 = 300.0;

/// A matrix for an operator.
#[derive(Clone, Debug)]
pub(crate) struct Assembled {
    pub matrix: SparseMatrix,
    /// Whether it is the operator, but for its dense rows. If not, it has missed some entries, and serves as a preconditioner.
    pub is_exact: bool,
}

/// The matrix of `product`, from vectors whose entries have these sizes.
pub(crate) fn assemble(
    pattern: Arc<Pattern>,
    sizes: &[f64],
    accuracy: f64,
    mut product: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
) -> Result<Assembled, Failure> {
    let matrix = fill(pattern, sizes, &mut product)?;
    let is_exact = is_exact(&matrix, sizes, accuracy, product)?;
    Ok(Assembled { matrix, is_exact })
}

/// The same, unchecked.
pub(super) fn fill(
    pattern: Arc<Pattern>,
    sizes: &[f64],
    mut product: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
) -> Result<SparseMatrix, Failure> {
    let (mut matrix, [mut v, mut image]) = (
        SparseMatrix::zeros(pattern.clone()),
        [(); 2].map(|()| vec![0.0; sizes.len()]),
    );
    for colour in 0..pattern.colours().count() {
        let columns = || {
            pattern
                .colours()
                .get(colour)
                .iter()
                .map(|&column| column as usize)
        };
        v.fill(0.0);
        columns().for_each(|column| v[column] = sizes[column]);
        product(&v, &mut image)?;
        for column in columns() {
            let entries = matrix.values[pattern.columns.span(column)]
                .iter_mut()
                .zip(pattern.columns.get(column));
            entries.for_each(|(value, &row)| *value = image[row as usize] / sizes[column]);
        }
    }
    Ok(matrix)
}

/// Whether a matrix is that of `product`, but for its dense rows.
pub(super) fn is_exact(
    matrix: &SparseMatrix,
    sizes: &[f64],
    accuracy: f64,
    mut product: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
) -> Result<bool, Failure> {
    let (pattern, [mut v, mut image]) = (&matrix.pattern, [(); 2].map(|()| vec![0.0; sizes.len()]));
    // An F with branches can come to read unknowns that it did not where the pattern was found.
    (0..v.len()).for_each(|j| v[j] = sizes[j] * pseudo_random(j));
    product(&v, &mut image)?;
    let (terms, mut own) = (matrix.terms(sizes), vec![0.0; v.len()]);
    matrix.apply(&v, &mut own);
    let tolerance = AGREEMENT * forward_increment(accuracy);
    let listed = || (0..sizes.len()).filter(|row| !pattern.dense_rows.contains(row));
    let agrees = listed().all(|i| (own[i] - image[i]).abs() <= tolerance * terms[i]);
    // A term that is small beside the stiff ones still counts for the smooth modes. It shows in the rows that should be zero.
    let (share, mut is_reached) = (
        v.len() as f64 / pattern.entries() as f64,
        vec![false; v.len()],
    );
    for (j, entry) in v.iter_mut().enumerate() {
        *entry = sizes[j] * f64::from(pseudo_random(j).abs() < share);
        let rows = pattern.columns.get(j).iter().filter(|_| *entry != 0.0);
        rows.for_each(|&row| is_reached[row as usize] = true);
    }
    product(&v, &mut image)?;
    Ok(agrees && listed().all(|i| is_reached[i] || image[i] == 0.0))
}

impl System<'_> {
    /// The typical size of each entry of x.
    pub(crate) fn state_sizes(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.layout().equations];
        self.layout().extract(self.typical.weights(), &mut weights);
        weights.iter().map(|weight| weight.recip()).collect()
    }

    fn assembled(&mut self, pattern: Arc<Pattern>) -> Result<Assembled, Failure> {
        let (layout, mut direction) = (self.layout(), vec![0.0; self.layout().unknowns()]);
        assemble(
            pattern,
            &self.state_sizes(),
            self.problem.accuracy(),
            |v, jv| {
                layout.embed(v, &mut direction);
                self.jacobian_product(&direction, jv)
            },
        )
    }

    /// The places of the entries that the pattern lacks at `z`, as pairs of a row and a column. λ stays within these bounds.
    pub(crate) fn missing_entries(
        &mut self,
        z: &[f64],
        bounds: [f64; 2],
    ) -> Result<Vec<(u32, u32)>, Failure> {
        let (Some(known), mut f) = (self.pattern.clone(), vec![0.0; self.layout().equations])
        else {
            return Ok(Vec::new());
        };
        self.residual(z, &mut f)?;
        self.linearize(z, &f)?;
        let is_whole = self.without_laws(|system| {
            Ok(system.given_jacobian()?.is_some() || system.assembled(known.clone())?.is_exact)
        })?;
        let found = if is_whole {
            None
        } else {
            find_pattern(self, z, bounds)?
        };
        let places = found
            .iter()
            .flat_map(|found| found.columns.pairs().map(|(column, row)| (row, column)));
        let is_new = |&(row, column): &(u32, u32)| {
            !known.dense_rows.contains(&(row as usize))
                && known.find(row as usize, column as usize).is_none()
        };
        Ok(places.filter(is_new).collect())
    }

    /// ∂F/∂x at the point of linearisation.
    pub(crate) fn sparse_jacobian(&mut self) -> Result<Assembled, Failure> {
        let layout = self.layout();
        let mut dense_rows = Vec::from_iter(self.conserved.pivots());
        let (given, pattern) = (self.given_jacobian()?.cloned(), self.pattern.clone());
        let mut assembled = match (given, pattern) {
            (Some(matrix), _) => Assembled {
                matrix,
                is_exact: true,
            },
            (None, Some(pattern)) => self.assembled(pattern)?,
            (None, None) => {
                return Err(Failure::fatal(
                    "the sparse corrector has neither a Jacobian nor a pattern",
                ));
            }
        };
        // A dense row keeps only its diagonal entry, or else any that leaves the matrix regular.
        let (matrix, mut image) = (&mut assembled.matrix, vec![0.0; layout.equations]);
        dense_rows.extend(&matrix.pattern.dense_rows);
        for row in dense_rows {
            let entries = matrix
                .values
                .iter_mut()
                .zip(&matrix.pattern.columns.entries);
            entries
                .filter(|entry| *entry.1 as usize == row)
                .for_each(|entry| *entry.0 = 0.0);
            self.jacobian_product(
                &axis(layout.unknowns(), layout.state_index(row)),
                &mut image,
            )?;
            matrix.add(
                row,
                row,
                if image[row].is_normal() {
                    image[row]
                } else {
                    1.0
                },
            );
            assembled.is_exact = false;
        }
        Ok(assembled)
    }
}
