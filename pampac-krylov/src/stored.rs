//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v1};

use crate::{Orientation, Spectrum, Stability};

stored_enum!(Orientation => v1::Orientation { Positive, Negative, Unknown });
stored_struct!(Spectrum => v1::Spectrum { stability, unstable, eigenvalues, dynamics });
stored_enum!(Stability => v1::Stability { Stable, Unstable, Neutral, Unknown });
