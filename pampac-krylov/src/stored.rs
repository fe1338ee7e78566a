//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v1};

use crate::{Dynamics, Eigenvalue, Failure, Layout, Orientation, Spectrum, Stability, Work};

stored_struct!(Layout => v1::Layout { equations, symmetries, lambda_index });
stored_struct!(Work => v1::Work {
    corrector_steps, residual_evaluations, jacobian_products, dense_jacobians,
    preconditioner_applications,
});
stored_enum!(Orientation => v1::Orientation { Positive, Negative, Unknown });
stored_enum!(Failure => v1::Failure {
    Recoverable(why), Fatal(why), Panicked(why), NotProvided, Cancelled, NotFinite(what), Singular,
    GmresStalled { relative_residual }, GmresBreakdown { relative_residual },
});

stored_struct!(Spectrum => v1::Spectrum { stability, unstable, eigenvalues, dynamics });
stored_struct!(Eigenvalue => v1::Eigenvalue { re, im, residual });
stored_enum!(Stability => v1::Stability { Stable, Unstable, Neutral, Unknown });
stored_enum!(Dynamics => v1::Dynamics { Flow, NegatedFlow, Map, NegatedMap });
