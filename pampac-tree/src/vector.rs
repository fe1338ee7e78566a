//! An immutable vector that is cheap to clone.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

/// An immutable vector whose clones share their entries.
#[derive(Clone, PartialEq)]
pub struct Vector(Arc<Vec<f64>>);

impl From<Vec<f64>> for Vector {
    fn from(entries: Vec<f64>) -> Self {
        Self(Arc::new(entries))
    }
}

impl Deref for Vector {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl fmt::Debug for Vector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0..=8 => self.0.fmt(f),
            len => write!(f, "[{len} entries]"),
        }
    }
}
