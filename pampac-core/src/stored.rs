//! The counterparts of this crate's types in the stored format.

use pampac_format::{stored_enum, stored_struct, v2};

use crate::{
    ConservationLaw, Dynamics, Eigenvalue, Failure, HeldLaw, Layout, Mesh, Scales, Shape, Sizes,
    Work,
};

stored_struct!(Layout => v2::Layout { equations, symmetries, lambda_index });
stored_struct!(Work => v2::Work {
    corrector_steps, residual_evaluations, jacobian_products, dense_jacobians,
    preconditioner_applications,
});
stored_enum!(Failure => v2::Failure {
    Recoverable(why), Fatal(why), Panicked(why), NotProvided, Cancelled, NotFinite(what), Singular,
    GmresStalled { relative_residual }, GmresBreakdown { relative_residual },
});

stored_struct!(Eigenvalue => v2::Eigenvalue { re, im, residual });
stored_enum!(Dynamics => v2::Dynamics { Flow, NegatedFlow, Map, NegatedMap });

stored_struct!(Scales => v2::Scales { unknowns, equations, laws, further_entries, mesh });
stored_struct!(Mesh => v2::Mesh { shape, reference, slopes, extents, sizes, tolerance, steps, is_stiff });
stored_struct!(Shape => v2::Shape { order, degree, extras });
stored_enum!(Sizes => v2::Sizes { Stated, Common { extent, size }, Each { extents, sizes } });
stored_struct!(HeldLaw => v2::HeldLaw { pivot, combination, law });
stored_struct!(ConservationLaw => v2::ConservationLaw { weights, total });

stored_struct!(crate::Parameters => v2::Parameters { names, values, varied });
stored_struct!(crate::Locus => v2::Locus { singularity, second, range, frequency, has_lyapunov });
stored_enum!(crate::Singularity => v2::Singularity { Fold, BranchPoint, Hopf, PeriodDoubling, Torus, FixedPeriod });
