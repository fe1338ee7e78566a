//! What the linear systems of implicit steps are solved with: factors of a matrix, the problem's preconditioner, or neither.

use std::sync::Arc;

use pampac_core::{Failure, axpy, exploring, provided, pseudo_random, require_finite};
use pampac_krylov::{Pattern, ShiftedLu, SparseOperator};

use super::tableau::{STAGES, TABLEAU, mix};
use crate::integrate::equation::{Equation, Instant, Mass};

/// Up to this order, dense factors cost little beside the evaluations of F.
const SMALL_DENSE: usize = 128;
/// The diagonal stands for a dense Jacobian if it leaves less than this fraction of a product, as in a Fourier basis.
const OFF_DIAGONAL: f64 = 0.05;
/// A matrix for each stage pays if it takes no more products than this. One Newton step asks it for about twice as many.
const CHEAP_MATRIX: usize = 32;

/// A step is mild if its length times the fastest rate is below this. GMRES then takes a few dozen iterations by itself, and more
/// with the inverse of J, which is far from that of a short step's matrix.
const MILD_STEP: f64 = 300.0;

/// The means that a problem offers.
#[derive(Debug, Default)]
pub struct Algebra {
    /// That of the matrices, if there are any.
    pattern: Option<Arc<Pattern>>,
    /// Whether the pattern is known to leave entries out.
    is_partial: bool,
    gives_jacobian: bool,
    pub gives_products: bool,
    /// The user's z at which the problem's preconditioner was set up, if that is used.
    prepared: Option<Vec<f64>>,
    /// Shorter steps than this do better without it.
    shortest: f64,
}

/// An approximate inverse of the matrix of a step of length h, which is W/h ⊗ M − diag(Jᵢ).
#[derive(Debug)]
pub enum Inverse {
    /// With one J for all stages, the eigenvectors of W split that into σM − J for each of its eigenvalues σh.
    Factors(Vec<ShiftedLu>),
    /// −J⁻¹, roughly. It is right for the stiff modes, so GMRES needs no more iterations on a finer grid.
    Given,
    /// None: a multiple of the identity.
    Multiple(f64),
}

impl Inverse {
    pub fn bytes(&self) -> usize {
        match self {
            Self::Factors(factors) => factors.iter().map(ShiftedLu::bytes).sum(),
            _ => 0,
        }
    }
}

impl Algebra {
    /// Examines the problem at the state `x`. Without a pattern it takes dense factors only if it `may_be_dense`.
    pub fn of(equation: &mut Equation<'_>, x: &[f64], may_be_dense: bool) -> Result<Self, Failure> {
        let (n, mut algebra) = (x.len(), Self::default());
        let (at, sizes) = (
            Instant {
                x,
                time: 0.0,
                slope: &[],
            },
            equation.sizes[..n].to_vec(),
        );
        let [mut image, mut own] = [(); 2].map(|()| vec![0.0; n]);
        algebra.gives_products = equation.may_use_given_derivatives()
            && equation.given_product(x, &sizes, &mut image)?;
        algebra.pattern = equation.flow.system.pattern.clone();
        if algebra.pattern.is_none() && !(may_be_dense && n <= SMALL_DENSE) {
            let diagonal = Arc::new(Pattern::diagonal(n));
            let v = Vec::from_iter((0..n).map(|i| sizes[i] * pseudo_random(i)));
            algebra
                .matrix(equation, at, None, &diagonal)?
                .apply(&v, &mut own);
            algebra.product(equation, at, None, &v, &mut image)?;
            axpy(-1.0, &image, &mut own);
            algebra.is_partial = equation.length(&own) < OFF_DIAGONAL * equation.length(&image);
            algebra.pattern = algebra.is_partial.then_some(diagonal);
        }
        if algebra.pattern.is_none() && may_be_dense {
            algebra.pattern = Some(Pattern::full(n).into());
        }
        let Some(pattern) = &algebra.pattern else {
            let z = equation.point(x);
            algebra.prepared = exploring(|| {
                equation.flow.system.problem().linearize(&z)?;
                equation.flow.system.has_preconditioner(&z)
            })?
            .then_some(z);
            if algebra.prepared.is_some() && matches!(equation.mass, Mass::Identity) {
                algebra.shortest = MILD_STEP / equation.fastest_rate(x, 0.0)?[0];
            }
            return Ok(algebra);
        };
        algebra.gives_jacobian = !algebra.is_partial
            && equation.may_use_given_derivatives()
            && equation.given_jacobian(x, pattern)?.is_some();
        if let (Mass::Constant, Some(matrix)) =
            (equation.mass.clone(), equation.mass_matrix(x, pattern)?)
            && matrix.is_exact(&sizes, f64::EPSILON, |v, mv| equation.times_mass(x, v, mv))?
        {
            equation.mass = Mass::Matrix(matrix);
        }
        Ok(algebra)
    }

    /// Sets the problem's preconditioner up again, after it has served at another point.
    pub fn restore(&self, equation: &mut Equation<'_>) -> Result<(), Failure> {
        let problem = equation.flow.system.problem();
        self.prepared.iter().try_for_each(|z| {
            exploring(|| {
                problem
                    .linearize(z)
                    .and_then(|()| problem.prepare_preconditioner(z))
            })
        })
    }

    /// Whether factors make the cost of a step small.
    pub fn has_cheap_factors(&self) -> bool {
        let is_cheap =
            |pattern: &Arc<Pattern>| self.gives_jacobian || pattern.products() <= CHEAP_MATRIX;
        self.pattern.as_ref().is_some_and(is_cheap)
    }

    /// jv ← Jv, by the problem's product or by a difference. That is one-sided if the defect is `known`.
    pub fn product(
        &self,
        equation: &mut Equation<'_>,
        at: Instant<'_>,
        known: Option<&[f64]>,
        v: &[f64],
        jv: &mut [f64],
    ) -> Result<(), Failure> {
        match self.gives_products && equation.given_product(at.x, v, jv)? {
            true => Ok(()),
            false => equation.derivative(at, known, (v, &[], 0.0), jv),
        }
    }

    fn matrix(
        &self,
        equation: &mut Equation<'_>,
        at: Instant<'_>,
        known: Option<&[f64]>,
        pattern: &Arc<Pattern>,
    ) -> Result<SparseOperator, Failure> {
        if self.gives_jacobian
            && let Some(matrix) = equation.given_jacobian(at.x, pattern)?
        {
            return Ok(matrix);
        }
        let sizes = equation.sizes[..at.x.len()].to_vec();
        SparseOperator::of_products(pattern.clone(), &sizes, |v, jv| {
            self.product(equation, at, known, v, jv)
        })
    }

    /// J at each stage, if that is cheap and has all entries.
    pub fn stage_matrices(
        &self,
        equation: &mut Equation<'_>,
        stages: [Instant<'_>; STAGES],
    ) -> Result<Vec<SparseOperator>, Failure> {
        let Some(pattern) = self
            .pattern
            .as_ref()
            .filter(|_| self.has_cheap_factors() && !self.is_partial)
        else {
            return Ok(Vec::new());
        };
        let (middle, mut matrices) = (stages[STAGES / 2], Vec::with_capacity(STAGES));
        let first = self.matrix(equation, middle, None, pattern)?;
        let (sizes, accuracy) = (
            equation.sizes[..middle.x.len()].to_vec(),
            equation.accuracy(),
        );
        if self.gives_jacobian
            || first.is_exact(&sizes, accuracy, |v, jv| {
                self.product(equation, middle, None, v, jv)
            })?
        {
            for (_, at) in stages
                .into_iter()
                .enumerate()
                .filter(|(stage, _)| *stage != STAGES / 2)
            {
                matrices.push(self.matrix(equation, at, None, pattern)?);
            }
            matrices.insert(STAGES / 2, first);
        }
        Ok(matrices)
    }

    /// For a step of this length around an instant, at which the `jacobian` may be known.
    pub fn inverse(
        &self,
        equation: &mut Equation<'_>,
        at: Instant<'_>,
        jacobian: Option<&SparseOperator>,
        length: f64,
    ) -> Result<Inverse, Failure> {
        let Some(pattern) = &self.pattern else {
            return Ok(if self.prepared.is_some() && length >= self.shortest {
                Inverse::Given
            } else {
                Inverse::Multiple(length / STAGES as f64)
            });
        };
        let formed;
        let jacobian = match jacobian {
            Some(known) => known,
            None => {
                let mut defect = vec![0.0; at.x.len()];
                equation.defect(at, &mut defect)?;
                formed = self.matrix(equation, at, Some(&defect), pattern)?;
                &formed
            }
        };
        let mass = equation.mass_matrix(at.x, pattern)?;
        let factors = TABLEAU
            .shifts
            .iter()
            .map(|shift| ShiftedLu::of(jacobian, mass.as_deref(), shift.map(|part| part / length)));
        Option::from_iter(factors)
            .map(Inverse::Factors)
            .ok_or_else(|| {
                Failure::recoverable(
                    "the matrix of an implicit time step is singular, or too large for the memory",
                )
            })
    }

    /// Replaces `r`, which has a block for each stage, by its product with the inverse. `scratch` is as long.
    pub fn apply(
        &self,
        equation: &mut Equation<'_>,
        inverse: &Inverse,
        r: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<(), Failure> {
        let n = equation.order();
        match inverse {
            Inverse::Multiple(factor) => r.iter_mut().for_each(|r| *r *= factor),
            Inverse::Factors(factors) => {
                mix(&TABLEAU.analysis, 1.0, r, scratch);
                let mut parts = scratch.chunks_mut(n);
                for (factors, [_, im]) in factors.iter().zip(&TABLEAU.shifts) {
                    let re = parts.next().unwrap_or_default();
                    factors.solve(
                        re,
                        if *im == 0.0 {
                            &mut []
                        } else {
                            parts.next().unwrap_or_default()
                        },
                    );
                }
                mix(&TABLEAU.synthesis, 1.0, scratch, r);
            }
            Inverse::Given => {
                let (z, problem) = (
                    self.prepared.as_deref().unwrap_or_default(),
                    equation.flow.system.problem(),
                );
                if self.gives_products {
                    problem.linearize(z)?;
                }
                scratch.fill(0.0);
                for (r, u) in r.chunks(n).zip(scratch.chunks_mut(n)) {
                    provided(problem.precondition(z, r, u))?;
                }
                let sign = -problem.dynamics().sign();
                r.iter_mut().zip(&*scratch).for_each(|(r, u)| *r = sign * u);
                equation.flow.work.preconditioner_applications += STAGES as u64;
                require_finite(r, "the preconditioner's result")?;
            }
        }
        Ok(())
    }
}
