//! A sparse matrix, by columns.

use std::sync::Arc;

use faer::sparse::SparseColMatRef;
use pampac_core::{Entries, Failure};

use super::pattern::Pattern;

/// Two entries are equal but for the rounding of differences if they differ by this fraction.
const EQUAL: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(crate) struct SparseMatrix {
    pub pattern: Arc<Pattern>,
    pub values: Vec<f64>,
}

impl SparseMatrix {
    pub fn zeros(pattern: Arc<Pattern>) -> Self {
        Self {
            values: vec![0.0; pattern.entries()],
            pattern,
        }
    }

    /// The sum of these entries. If they have the pattern of the matrix `before`, they share its analysis.
    pub fn of(entries: &Entries, n: usize, before: Option<Self>) -> Result<Self, Failure> {
        let pattern = Pattern::of(entries, n)?;
        let known = before
            .map(|before| before.pattern)
            .filter(|known| known.columns == pattern.columns);
        let mut matrix = Self::zeros(known.unwrap_or_else(|| pattern.into()));
        entries
            .iter()
            .for_each(|(row, column, value)| matrix.add(row, column, value));
        Ok(matrix)
    }

    /// Adds to an entry of the pattern.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if let Some(place) = self.pattern.find(row, column) {
            self.values[place] += value;
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.pattern
            .find(row, column)
            .map_or(0.0, |place| self.values[place])
    }

    /// The row, the column and the value of each entry.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let places = self.pattern.columns.pairs().zip(&self.values);
        places.map(|((column, row), value)| (row as usize, column as usize, *value))
    }

    /// out ← Av.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (column, v) in v.iter().enumerate() {
            let (rows, span) = (
                self.pattern.columns.get(column),
                self.pattern.columns.span(column),
            );
            (rows.iter().zip(&self.values[span]))
                .for_each(|(&row, value)| out[row as usize] += value * v);
        }
    }

    /// The sum of the sizes of the terms of each entry of Av.
    pub fn terms(&self, v: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; v.len()];
        self.iter()
            .for_each(|(row, column, value)| sums[row] += (value * v[column]).abs());
        sums
    }

    pub fn is_symmetric(&self) -> bool {
        self.iter().all(|(row, column, value)| {
            row == column || (value - self.get(column, row)).abs() <= EQUAL * value.abs()
        })
    }

    /// (A + Aᵀ)/2, for an A that is nearly that.
    pub fn symmetric_part(&self) -> Self {
        let values = self
            .iter()
            .map(|(row, column, value)| 0.5 * (value + self.get(column, row)));
        Self {
            values: values.collect(),
            pattern: self.pattern.clone(),
        }
    }

    pub fn as_faer(&self) -> SparseColMatRef<'_, u32, f64> {
        SparseColMatRef::new(self.pattern.symbolic(), &self.values)
    }
}
