//! The least residual of Ax = b in a space that grows, and that serves several right-hand sides.
//!
//! With an orthonormal basis V of the space, AV = QR, and the best x is VR⁻¹Qᵀb. Growing the space by the residual makes this
//! GMRES, in the form of S. C. Eisenstat, H. C. Elman and M. H. Schultz, SIAM J. Numer. Anal. 20 (1983).

use pampac_core::{norm, project, subtract};

/// A vector is new if this fraction of it lies outside a basis.
const NEW: f64 = 1e-12;

/// Orthonormal vectors of one length.
#[derive(Clone, Debug, Default)]
pub struct Basis {
    entries: Vec<f64>,
    count: usize,
}

impl Basis {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn get(&self, index: usize) -> &[f64] {
        let len = self.entries.len() / self.count;
        &self.entries[index * len..][..len]
    }

    /// Takes their components out of `v`, and returns those.
    pub fn remove_from(&self, v: &mut [f64]) -> Vec<f64> {
        let [mut components, mut again] = [(); 2].map(|()| vec![0.0; self.count]);
        for _ in 0..2 * usize::from(self.count > 0) {
            project(&self.entries, v, &mut again);
            subtract(&self.entries, &again, v);
            pampac_core::axpy(1.0, &again, &mut components);
        }
        components
    }

    /// Adds what is new in `v`, if anything is. Returns the components of `v` in the basis as it then is.
    pub fn add(&mut self, mut v: Vec<f64>) -> Vec<f64> {
        let before = norm(&v);
        let mut components = self.remove_from(&mut v);
        let length = norm(&v);
        if length.is_normal() && length > NEW * before {
            self.entries.extend(v.iter().map(|entry| entry / length));
            self.count += 1;
            components.push(length);
        }
        components
    }

    /// Likewise, and says whether it has grown.
    pub fn grow(&mut self, v: Vec<f64>) -> bool {
        self.count < self.add(v).len()
    }

    /// Forgets the latest.
    pub fn pop(&mut self) {
        self.entries
            .truncate(self.entries.len() / self.count * (self.count - 1));
        self.count -= 1;
    }

    /// The sum of the first few with these weights, of this length.
    pub fn combine(&self, weights: &[f64], len: usize) -> Vec<f64> {
        let mut sum = vec![0.0; len];
        if !weights.is_empty() {
            subtract(
                &self.entries,
                &Vec::from_iter(weights.iter().map(|weight| -weight)),
                &mut sum,
            );
        }
        sum
    }
}

/// V, Q, and the columns of R.
#[derive(Debug, Default)]
pub struct Space {
    pub directions: Basis,
    pub images: Basis,
    triangle: Vec<Vec<f64>>,
}

impl Space {
    /// Takes A times the latest direction, and says whether that is new. If not, the direction is dropped.
    pub fn complete(&mut self, image: Vec<f64>) -> bool {
        let column = self.images.add(image);
        let is_new = column.len() == self.directions.count();
        match is_new {
            true => self.triangle.push(column),
            false => self.directions.pop(),
        }
        is_new
    }

    /// The least residual for `b`.
    pub fn residual(&self, b: &[f64]) -> Vec<f64> {
        let mut residual = b.to_vec();
        self.images.remove_from(&mut residual);
        residual
    }

    /// The x that has it.
    pub fn solution(&self, b: &[f64]) -> Vec<f64> {
        let mut y = self.images.remove_from(&mut b.to_vec());
        for (k, column) in self.triangle.iter().enumerate().rev() {
            y[k] /= column[k];
            (0..k).for_each(|i| y[i] -= column[i] * y[k]);
        }
        self.directions.combine(&y, b.len())
    }
}
