//! A few long vectors side by side. A general matrix product would spend its time copying them.

use faer::{Mat, MatRef};
use pampac_core::{axpy, dot, norm, project_many, subtract_many};

/// A direction is new if orthogonalisation leaves this much of it.
const NEW: f64 = 1e-7;
/// One that keeps this fraction has lost no digit to cancellation, and needs no second pass.
const UNCANCELLED: f64 = 0.2;

#[derive(Clone, Debug)]
pub(super) struct Columns {
    len: usize,
    data: Vec<f64>,
}

impl Columns {
    /// No columns yet, but room for this many.
    pub fn new(len: usize, room: usize) -> Self {
        Self {
            len: len.max(1),
            data: Vec::with_capacity(len * room),
        }
    }

    pub fn of(matrix: &Mat<f64>) -> Self {
        let mut columns = Self::new(matrix.nrows(), matrix.ncols());
        (0..matrix.ncols()).for_each(|j| columns.push(matrix.col_as_slice(j)));
        columns
    }

    pub fn as_matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.data, self.len, self.count())
    }

    pub fn count(&self) -> usize {
        self.data.len() / self.len
    }

    pub fn get(&self, index: usize) -> &[f64] {
        &self.data[index * self.len..][..self.len]
    }

    pub fn get_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.data[index * self.len..][..self.len]
    }

    pub fn push(&mut self, column: &[f64]) {
        self.data.extend_from_slice(column);
    }

    /// Adds a column of zeros, to be filled.
    pub fn push_zeros(&mut self) -> &mut [f64] {
        self.data.resize(self.data.len() + self.len, 0.0);
        self.get_mut(self.count() - 1)
    }

    /// Keeps the columns of these indices, which must rise.
    pub fn keep(&mut self, indices: &[usize]) {
        for (to, &from) in indices.iter().enumerate().filter(|(to, from)| to != *from) {
            self.data
                .copy_within(from * self.len..(from + 1) * self.len, to * self.len);
        }
        self.data.truncate(indices.len() * self.len);
    }

    /// VᵀW, for the columns W of `other` from `first` on.
    pub fn project(&self, other: &Self, first: usize) -> Self {
        let mut result = Self {
            len: self.count().max(1),
            data: vec![0.0; self.count() * (other.count() - first)],
        };
        project_many(
            &self.data,
            &other.data[first * self.len..],
            self.len,
            &mut result.data,
        );
        result
    }

    /// VY.
    pub fn combine(&self, y: &Self) -> Self {
        let negated: Vec<f64> = y.data.iter().map(|entry| -entry).collect();
        let mut result = Self {
            len: self.len,
            data: vec![0.0; self.len * y.count()],
        };
        subtract_many(&self.data, &negated, self.len, &mut result.data);
        result
    }

    /// V ← VY, in the memory that V has.
    pub fn replace_by(&mut self, y: &Self) {
        let combined = self.combine(y);
        self.data.clone_from(&combined.data);
    }

    /// Makes the columns orthonormal and orthogonal to a basis, and drops those that are not new.
    pub fn orthonormalise(&mut self, basis: &Self) {
        for _ in 0..2 {
            let lengths: Vec<f64> = self.data.chunks(self.len).map(norm).collect();
            subtract_many(
                &basis.data,
                &basis.project(self, 0).data,
                self.len,
                &mut self.data,
            );
            let (mut kept, mut least) = (Vec::new(), 1.0_f64);
            for (index, before) in lengths.into_iter().enumerate() {
                let (earlier, rest) = self.data.split_at_mut(index * self.len);
                let column = &mut rest[..self.len];
                for other in kept
                    .iter()
                    .map(|other| &earlier[other * self.len..][..self.len])
                {
                    axpy(-dot(other, column), other, column);
                }
                let length = norm(column);
                if length > NEW * before {
                    let factor = length.recip();
                    column.iter_mut().for_each(|entry| *entry *= factor);
                    kept.push(index);
                    least = least.min(length / before);
                }
            }
            self.keep(&kept);
            if least > UNCANCELLED {
                break;
            }
        }
    }
}
