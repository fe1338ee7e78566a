//! An eigenvalue with its vector.

use pampac_core::{Eigenvalue, axpy, dot, norm};

/// An eigenvalue is taken to be wrong by up to this many residuals, since A need not be normal.
const CONDITION: f64 = 4.0;

/// Two results are one eigenvalue if they differ by so many residuals, or by the second fraction.
const SAME: [f64; 2] = [1e3, 1e-7];
/// A vector of such an eigenvalue is a further one if this fraction of it is new.
const INDEPENDENT: f64 = 5e-2;

/// What an eigensolver has found.
pub(super) struct Leading {
    /// By falling growth rate.
    pub modes: Vec<Mode>,
    pub has_converged: bool,
    /// If an unstable one may be missing: the modulus up to which none is.
    pub searched: Option<f64>,
}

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
    /// One whose residual is its error.
    pub fn new(value: Eigenvalue, vector: [Vec<f64>; 2]) -> Self {
        Self {
            error: Some(value.residual),
            value,
            vector,
        }
    }

    /// A growth rate smaller than this may have either sign, if products have this relative noise.
    pub(super) fn uncertainty(&self, noise: f64) -> f64 {
        let error = self.error.unwrap_or(CONDITION * self.value.residual);
        error.max(noise * self.value.modulus())
    }

    /// Takes note of an error that its residual does not show.
    pub(super) fn blur(&mut self, error: f64) {
        self.error = Some(self.uncertainty(0.0).max(error));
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

/// Whether a mode has another eigenvalue than the `known` ones, even if that is off by `blur`, or another vector.
pub(super) fn is_new(mode: &Mode, known: &[Mode], blur: f64) -> bool {
    let is_same = |other: &&Mode| {
        let (a, b) = (mode.value, other.value);
        (a.re - b.re).hypot(a.im - b.im)
            <= blur + SAME[0] * (a.residual + b.residual) + SAME[1] * a.modulus()
    };
    let mut directions: Vec<Vec<f64>> = Vec::new();
    let mut add = |part: &[f64]| {
        let mut rest = part.to_vec();
        directions
            .iter()
            .for_each(|direction| axpy(-dot(direction, &rest), direction, &mut rest));
        let length = norm(&rest);
        directions.extend(
            length
                .is_normal()
                .then(|| rest.iter().map(|entry| entry / length).collect()),
        );
        length
    };
    let parts = |mode: &'_ Mode| {
        (0..mode.count())
            .map(|part| mode.vector[part].clone())
            .collect::<Vec<_>>()
    };
    for part in known.iter().filter(is_same).flat_map(parts) {
        add(&part);
    }
    parts(mode).iter().any(|part| add(part) > INDEPENDENT)
}
