//! The entries of a sparse matrix, as a problem gives them.

use crate::Failure;

/// The entries of a sparse matrix, in any order. Those at one place are summed.
#[derive(Clone, Debug, Default)]
pub struct Entries(Vec<(usize, usize, f64)>);

impl Entries {
    /// Adds an entry. Rows and columns count from 0.
    pub fn push(&mut self, row: usize, column: usize, value: f64) {
        self.0.push((row, column, value));
    }

    /// The row, the column and the value of each.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        self.0.iter().copied()
    }

    /// The row and the column of each, unless one lies outside an n × n matrix.
    #[doc(hidden)]
    pub fn places(&self, n: usize) -> Result<impl Iterator<Item = (u32, u32)> + Clone, Failure> {
        if self.0.len() + n > i32::MAX as usize {
            return Err(Failure::fatal(
                "a sparse matrix has over 2³¹ entries: use the GMRES corrector",
            ));
        }
        match self.iter().find(|entry| entry.0.max(entry.1) >= n) {
            Some((row, column, _)) => Err(Failure::fatal(format!(
                "a sparse matrix of order {n} has an entry at ({row}, {column}); rows and columns count from 0"
            ))),
            None => Ok(self
                .iter()
                .map(|(row, column, _)| (row as u32, column as u32))),
        }
    }
}
