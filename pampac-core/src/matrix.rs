//! The view through which a problem fills its dense Jacobian.

use std::ops::{Index, IndexMut};

/// A mutable view of a dense matrix, stored by columns and indexed by `[(row, column)]`.
#[derive(Debug)]
pub struct Matrix<'a> {
    data: &'a mut [f64],
    rows: usize,
    stride: usize,
}

impl<'a> Matrix<'a> {
    /// Views `data` as columns of `rows` entries that start `stride` entries apart.
    ///
    /// # Panics
    /// If `stride` is zero or less than `rows`.
    pub fn new(data: &'a mut [f64], rows: usize, stride: usize) -> Self {
        assert!(stride >= rows.max(1), "the columns of a matrix overlap");
        Self { data, rows, stride }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.data.len() / self.stride
    }

    /// One column.
    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.data[column * self.stride..][..self.rows]
    }

    /// One column, to fill.
    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.data[column * self.stride..][..self.rows]
    }
}

impl Index<(usize, usize)> for Matrix<'_> {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.column(column)[row]
    }
}

impl IndexMut<(usize, usize)> for Matrix<'_> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(column)[row]
    }
}
