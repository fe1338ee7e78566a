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

    /// The sum of these entries, in the pattern of the `run` if that holds them all. If not, they have their own, whose analysis
    /// they may share with the matrix `before`.
    pub fn of(
        entries: &Entries,
        n: usize,
        run: Option<Arc<Pattern>>,
        before: Option<Arc<Pattern>>,
    ) -> Result<Self, Failure> {
        let mut places = entries.places(n)?;
        let mut matrix = Self::zeros(match run {
            Some(run)
                if places
                    .all(|(row, column)| run.find(row as usize, column as usize).is_some()) =>
            {
                run
            }
            _ => {
                let mut own = Pattern::of(entries, n)?;
                own.forbids_fill = run.is_some_and(|run| run.forbids_fill);
                before
                    .filter(|before| before.columns == own.columns)
                    .unwrap_or_else(|| own.into())
            }
        });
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

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.pattern.order()).map(|j| self.get(j, j)).collect()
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

    /// (A + Aᵀ)/2, if A is that but for rounding.
    pub fn symmetrised(&self) -> Option<Self> {
        let mean = |(value, &mirror): (&f64, &u32)| {
            let mirror = self.values.get(mirror as usize).unwrap_or(&0.0);
            ((value - mirror).abs() <= EQUAL * value.abs()).then_some(0.5 * (value + mirror))
        };
        let values = Option::from_iter(self.values.iter().zip(self.pattern.mirrors()).map(mean))?;
        Some(Self {
            values,
            pattern: self.pattern.clone(),
        })
    }

    pub fn as_faer(&self) -> SparseColMatRef<'_, u32, f64> {
        SparseColMatRef::new(self.pattern.symbolic(), &self.values)
    }
}
