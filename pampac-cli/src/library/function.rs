//! The names of the functions that a library is called through again and again.

/// A function of N and of arrays that returns a status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Residual,
    CorrectorStep,
    WriteCoordinates,
    Linearize,
    JacobianProduct,
    Precondition,
    Mass,
    Monitors,
    SparseJacobian,
    Sparsity,
    ResidualAt,
    Boundary,
    Integrands,
    Advance,
}

impl Function {
    pub const ALL: [Self; 14] = [
        Self::Residual,
        Self::CorrectorStep,
        Self::WriteCoordinates,
        Self::Linearize,
        Self::JacobianProduct,
        Self::Precondition,
        Self::Mass,
        Self::Monitors,
        Self::SparseJacobian,
        Self::Sparsity,
        Self::ResidualAt,
        Self::Boundary,
        Self::Integrands,
        Self::Advance,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Residual => "compute_residual",
            Self::CorrectorStep => "single_corrector_step",
            Self::WriteCoordinates => "write_coordinates",
            Self::Linearize => "pampac_linearize",
            Self::JacobianProduct => "pampac_jacobian_product",
            Self::Precondition => "pampac_precondition",
            Self::Mass => "pampac_mass",
            Self::Monitors => "pampac_monitors",
            Self::SparseJacobian => "pampac_sparse_jacobian",
            Self::Sparsity => "pampac_sparsity",
            Self::ResidualAt => "pampac_residual_at",
            Self::Boundary => "pampac_boundary",
            Self::Integrands => "pampac_integrands",
            Self::Advance => "pampac_advance",
        }
    }

    /// Whether the paper has it, where it returns `void`.
    pub fn is_original(self) -> bool {
        matches!(
            self,
            Self::Residual | Self::CorrectorStep | Self::WriteCoordinates
        )
    }
}
