//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v1};

use crate::{Dynamics, Eigenvalue, Failure, Layout, Work};

stored_struct!(Layout => v1::Layout { equations, symmetries, lambda_index });
stored_struct!(Work => v1::Work {
    corrector_steps, residual_evaluations, jacobian_products, dense_jacobians,
    preconditioner_applications,
});
stored_enum!(Failure => v1::Failure {
    Recoverable(why), Fatal(why), Panicked(why), NotProvided, Cancelled, NotFinite(what), Singular,
    GmresStalled { relative_residual }, GmresBreakdown { relative_residual },
});

stored_struct!(Eigenvalue => v1::Eigenvalue { re, im, residual });
stored_enum!(Dynamics => v1::Dynamics { Flow, NegatedFlow, Map, NegatedMap });
