//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v2};

use crate::{BranchShape, Branching, Orientation, Spectrum, Stability};

stored_enum!(Orientation => v2::Orientation { Positive, Negative, Unknown });
stored_struct!(Spectrum => v2::Spectrum { stability, unstable, eigenvalues, dynamics, clearances, searched });
stored_enum!(Stability => v2::Stability { Stable, Unstable, Neutral, Unknown });
stored_struct!(Branching => v2::Branching { kernel, branches });
stored_struct!(BranchShape => v2::BranchShape { amplitudes, along });
stored_struct!(crate::Carried => v2::Carried { scales, tangent, direction });
