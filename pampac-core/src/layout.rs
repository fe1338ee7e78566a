//! Where the state, the extra unknowns and λ sit in z.

use serde::{Deserialize, Serialize};

use crate::Problem;
use crate::spread::{self, Part};

/// Where the state, the extra unknowns and λ sit in z. See [`Problem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layout {
    /// The number n of equations, which is the length of the state x.
    pub equations: usize,
    /// The number k of continuous symmetries.
    pub symmetries: usize,
    /// The index of λ in z.
    pub lambda_index: usize,
}

impl Layout {
    /// The layout that a problem declares.
    #[doc(hidden)]
    pub fn of(problem: &dyn Problem) -> Self {
        Self {
            equations: problem.equations(),
            symmetries: problem.symmetries(),
            lambda_index: problem.lambda_index(),
        }
    }

    /// The layout of a z with so many entries.
    #[doc(hidden)]
    pub fn new(unknowns: usize, symmetries: usize, lambda_index: usize) -> Self {
        Self {
            equations: unknowns - symmetries - 1,
            symmetries,
            lambda_index,
        }
    }

    /// The layout of the whole z, if this is that of a part. λ is last in both.
    #[doc(hidden)]
    #[must_use]
    pub fn whole(self, part: Option<&Part>) -> Self {
        part.map_or(self, |part| self.with_equations(part.total))
    }

    /// The reverse.
    #[doc(hidden)]
    #[must_use]
    pub fn of_part(self, part: Option<&Part>) -> Self {
        part.map_or(self, |part| self.with_equations(part.owned))
    }

    fn with_equations(self, equations: usize) -> Self {
        Self {
            equations,
            lambda_index: equations + self.symmetries,
            ..self
        }
    }

    /// The length n + k + 1 of z.
    pub fn unknowns(&self) -> usize {
        self.equations + self.symmetries + 1
    }

    /// The index in z of an entry of x.
    #[doc(hidden)]
    pub fn state_index(&self, entry: usize) -> usize {
        entry + usize::from(entry >= self.lambda_index)
    }

    /// The index in z of the extra unknown of a symmetry.
    #[doc(hidden)]
    pub fn extra_index(&self, symmetry: usize) -> usize {
        self.state_index(self.equations + symmetry)
    }

    /// The entries of z beside λ, and λ.
    #[doc(hidden)]
    pub fn take_lambda(&self, mut z: Vec<f64>) -> (Vec<f64>, f64) {
        let lambda = z.remove(self.lambda_index);
        (z, lambda)
    }

    /// Sets z to those two, joined.
    #[doc(hidden)]
    pub fn insert_lambda(&self, rest: &[f64], lambda: f64, z: &mut Vec<f64>) {
        rest.clone_into(z);
        z.insert(self.lambda_index.min(rest.len()), lambda);
    }

    /// Sets `x` to the state in z.
    #[doc(hidden)]
    pub fn extract(&self, z: &[f64], x: &mut [f64]) {
        let split = self.lambda_index.min(self.equations);
        x[..split].copy_from_slice(&z[..split]);
        x[split..].copy_from_slice(&z[split + 1..=self.equations]);
    }

    /// Sets z to the state `x`, with zeros for λ and the extra unknowns.
    #[doc(hidden)]
    pub fn embed(&self, x: &[f64], z: &mut [f64]) {
        let split = self.lambda_index.min(self.equations);
        z[..split].copy_from_slice(&x[..split]);
        z[split] = 0.0;
        z[split + 1..=self.equations].copy_from_slice(&x[split..]);
        z[self.equations + 1..].fill(0.0);
    }
}

impl dyn Problem + '_ {
    /// Whether it sets the scale of any entry of x, be it to 1.
    #[doc(hidden)]
    pub fn states_scales(&self) -> bool {
        let layout = Layout::of(self);
        spread::any([1.0, 2.0].into_iter().any(|given| {
            let mut scales = vec![given; layout.unknowns()];
            self.scales(&mut scales);
            (0..layout.equations).any(|entry| scales[layout.state_index(entry)] != given)
        }))
    }
}
