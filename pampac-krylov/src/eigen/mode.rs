//! An eigenvalue with its vector.

use pampac_core::Eigenvalue;

/// An eigenvalue whose imaginary part is not negative, and the real and imaginary parts of its
/// vector. A real one has an empty second part.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The eigenvalue.
    pub value: Eigenvalue,
    /// The vector.
    pub vector: [Vec<f64>; 2],
}

impl Mode {
    /// The eigenvalues that it stands for.
    pub(super) fn count(&self) -> usize {
        1 + usize::from(self.value.im > 0.0)
    }
}

/// How many of the sorted modes it takes to have `stable` eigenvalues that are surely stable.
pub(super) fn wanted(
    modes: &[Mode],
    stable: usize,
    is_stable: impl Fn(&Eigenvalue) -> bool,
) -> usize {
    let mut found = 0;
    let is_needed = |mode: &&Mode| {
        let is_needed = found < stable;
        found += mode.count() * usize::from(is_stable(&mode.value));
        is_needed
    };
    modes.iter().take_while(is_needed).count()
}

/// How many eigenvalues these stand for.
pub(super) fn eigenvalues_in(modes: &[Mode]) -> usize {
    modes.iter().map(Mode::count).sum()
}
