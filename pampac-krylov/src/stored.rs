//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v2};

use crate::{Orientation, Spectrum, Stability};

stored_enum!(Orientation => v2::Orientation { Positive, Negative, Unknown });
stored_struct!(Spectrum => v2::Spectrum { stability, unstable, eigenvalues, dynamics, clearances });
stored_enum!(Stability => v2::Stability { Stable, Unstable, Neutral, Unknown });
