//! The correctors that a config can name. A new solver gets a variant here.

use serde::{Deserialize, Serialize};

use crate::{Corrector, DenseLu, GmresOptions, NewtonGmres, Pattern, SparseLu};

/// The bytes for each entry of a sparse matrix, over all its copies, and for each entry of the fill. An LU has two factors,
/// and its fronts and its pivoting add half as much.
const SPARSE_BYTES: [f64; 2] = [64.0, 24.0];

/// How a Newton step is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum CorrectorChoice {
    /// Dense LU for a small problem. For others, GMRES if there is a preconditioner and no stability is asked for, or else sparse LU if the Jacobian
    /// is sparse: complete if the factors fit, and else incomplete. Failing those, dense LU up to 2000 unknowns, and GMRES beyond.
    #[default]
    Auto,
    /// LU factorisation of the dense Jacobian.
    DenseLu,
    /// GMRES, with no matrix.
    Gmres(GmresOptions),
    /// Factorisation of the sparse Jacobian.
    SparseLu,
    /// GMRES, preconditioned by an incomplete factorisation of the sparse Jacobian. It needs little memory.
    IncompleteLu,
}

#[doc(hidden)]
impl CorrectorChoice {
    /// The name that `--corrector` and `summary.json` use. A run leaves `Auto` for the user's own corrector.
    pub fn name(&self) -> &'static str {
        match self {
            Self::DenseLu => "dense-lu",
            Self::Gmres(_) => "gmres",
            Self::SparseLu => "sparse-lu",
            Self::IncompleteLu => "incomplete-lu",
            Self::Auto => "custom",
        }
    }

    /// Whether it forms the Jacobian.
    pub fn has_matrix(&self) -> bool {
        matches!(self, Self::DenseLu | Self::SparseLu | Self::IncompleteLu)
    }

    pub fn build(self) -> Box<dyn Corrector> {
        match self {
            Self::Gmres(options) => Box::new(NewtonGmres::new(options)),
            Self::SparseLu | Self::IncompleteLu => Box::new(SparseLu::default()),
            Self::DenseLu | Self::Auto => Box::new(DenseLu::default()),
        }
    }

    /// The bytes that one worker needs, what takes most of them, and how to need fewer.
    pub fn memory(
        self,
        unknowns: usize,
        pattern: Option<&Pattern>,
    ) -> (f64, &'static str, &'static str) {
        match self {
            Self::DenseLu => {
                let bytes = DenseLu::memory(unknowns);
                (bytes, "a dense matrix", "use the GMRES corrector")
            }
            Self::Gmres(options) => {
                let bytes = NewtonGmres::memory(&options, unknowns);
                (bytes, "the GMRES basis", "lower corrector.restart")
            }
            Self::SparseLu => {
                let bytes = |pattern: &Pattern| {
                    SPARSE_BYTES[0] * pattern.entries() as f64 + SPARSE_BYTES[1] * pattern.fill()
                };
                (
                    pattern.map_or(0.0, bytes),
                    "the sparse factors",
                    "use the incomplete LU corrector, or GMRES with a preconditioner",
                )
            }
            Self::IncompleteLu => {
                let matrix = SPARSE_BYTES[0] * pattern.map_or(0, Pattern::entries) as f64;
                (
                    matrix + SparseLu::memory(unknowns),
                    "the sparse matrix",
                    "use the GMRES corrector",
                )
            }
            Self::Auto => (0.0, "the workspace", "use a larger machine"),
        }
    }
}
