//! The correctors that a config can name. A new solver gets a variant here.

use serde::{Deserialize, Serialize};

use crate::{Corrector, DenseLu, GmresOptions, NewtonGmres};

/// The most unknowns for which dense LU is the default. It needs no preconditioner, and at this
/// size a step takes a fraction of a second.
const DENSE_UP_TO: usize = 2000;

/// How a Newton step is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum CorrectorChoice {
    /// Dense LU up to 2000 unknowns, and GMRES beyond.
    #[default]
    Auto,
    /// LU factorisation of the dense Jacobian.
    DenseLu,
    /// GMRES, with no matrix.
    Gmres(GmresOptions),
}

#[doc(hidden)]
impl CorrectorChoice {
    /// The choice with `Auto` decided, for so many unknowns.
    pub fn decided(self, unknowns: usize) -> Self {
        match self {
            Self::Auto if unknowns <= DENSE_UP_TO => Self::DenseLu,
            Self::Auto => Self::Gmres(GmresOptions::default()),
            chosen => chosen,
        }
    }

    /// The name that `--corrector` and `summary.json` use. A run leaves `Auto` for the user's own corrector.
    pub fn name(&self) -> &'static str {
        match self {
            Self::DenseLu => "dense-lu",
            Self::Gmres(_) => "gmres",
            Self::Auto => "custom",
        }
    }

    pub fn build(self) -> Box<dyn Corrector> {
        match self {
            Self::Gmres(options) => Box::new(NewtonGmres::new(options)),
            Self::DenseLu | Self::Auto => Box::new(DenseLu::default()),
        }
    }

    /// The bytes that one worker needs, what takes most of them, and how to need fewer.
    pub fn memory(self, unknowns: usize) -> (f64, &'static str, &'static str) {
        match self {
            Self::DenseLu => {
                let bytes = DenseLu::memory(unknowns);
                (bytes, "a dense matrix", "use the GMRES corrector")
            }
            Self::Gmres(options) => {
                let bytes = NewtonGmres::memory(&options, unknowns);
                (bytes, "the GMRES basis", "lower corrector.restart")
            }
            Self::Auto => (0.0, "the workspace", "use a larger machine"),
        }
    }
}
