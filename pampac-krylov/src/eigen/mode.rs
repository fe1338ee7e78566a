//! An eigenvalue with its vector.

use pampac_core::{Eigenvalue, norm};

/// An eigenvalue is taken to be wrong by up to this many residuals, since A need not be normal.
const CONDITION: f64 = 4.0;

/// An eigenvalue whose imaginary part is not negative, and the real and imaginary parts of its
/// vector. A real one has an empty second part.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The eigenvalue.
    pub value: Eigenvalue,
    /// The vector.
    pub vector: [Vec<f64>; 2],
    /// The eigenvalue's error, if more is known of that than its residual tells.
    pub(super) error: Option<f64>,
}

impl Mode {
    /// A growth rate smaller than this may have either sign, if products have this relative noise.
    pub(super) fn uncertainty(&self, noise: f64) -> f64 {
        let error = self.error.unwrap_or(CONDITION * self.value.residual);
        error.max(noise * self.value.modulus())
    }

    pub(super) fn normalise(&mut self) {
        let length = norm(&self.vector[0]).hypot(norm(&self.vector[1]));
        self.vector
            .iter_mut()
            .flatten()
            .for_each(|entry| *entry /= length);
    }

    /// The eigenvalues that it stands for.
    pub(super) fn count(&self) -> usize {
        1 + usize::from(self.value.im > 0.0)
    }
}

/// How many of the sorted modes it takes to have `stable` eigenvalues that are surely stable.
pub(super) fn wanted(modes: &[Mode], stable: usize, is_stable: impl Fn(&Mode) -> bool) -> usize {
    let mut found = 0;
    let is_needed = |mode: &&Mode| {
        let is_needed = found < stable;
        found += mode.count() * usize::from(is_stable(mode));
        is_needed
    };
    modes.iter().take_while(is_needed).count()
}

/// How many eigenvalues these stand for.
pub(super) fn eigenvalues_in(modes: &[Mode]) -> usize {
    modes.iter().map(Mode::count).sum()
}
