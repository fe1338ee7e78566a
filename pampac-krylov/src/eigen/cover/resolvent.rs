//! The operator T = (A − σM)⁻¹M, which has the eigenvalues θ = 1/(μ − σ).
//!
//! The infinite μ of a singular M go to θ = 0, and so never appear. With a complex pole σ, a vector is its real part and
//! then its imaginary part.

use faer::c64;
use pampac_core::{Failure, axpy, check_cancelled};

use crate::eigen::inverse::Inverse;
use crate::eigen::pencil::Pencil;
use crate::{Gmres, GmresStatus};

/// Where the inverse is rough, it is the preconditioner of GMRES with this basis and this tolerance.
const RESTART: usize = 100;
const TOLERANCE: f64 = 1e-9;

pub(super) struct Resolvent {
    pub pole: c64,
    inverse: Inverse,
    gmres: Option<Gmres>,
    /// How many more times the inverse may be applied.
    pub budget: usize,
}

impl Resolvent {
    pub fn new(pole: c64, inverse: Inverse, pencil: &Pencil<'_, '_>, budget: usize) -> Self {
        let len = pencil.order() * (1 + usize::from(pole.im != 0.0));
        Self {
            pole,
            gmres: (!inverse.is_exact(pencil)).then(|| Gmres::new(len, RESTART)),
            inverse,
            budget,
        }
    }

    /// The real vectors that one of its vectors consists of.
    pub fn parts(&self) -> usize {
        1 + usize::from(self.pole.im != 0.0)
    }

    /// The relative error of a product.
    pub fn error(&self) -> f64 {
        self.gmres.as_ref().map_or(0.0, |_| TOLERANCE)
    }

    /// Tv, unless the budget does not suffice.
    pub fn apply(
        &mut self,
        v: &[f64],
        pencil: &mut Pencil<'_, '_>,
    ) -> Result<Option<Vec<f64>>, Failure> {
        check_cancelled()?;
        let (mut image, pole, n) = (times_mass(v, pencil)?, self.pole, pencil.order());
        if let Some(gmres) = &mut self.gmres {
            let operator = |u: &[f64], out: &mut [f64]| {
                let mut x = u.to_vec();
                self.inverse.apply(&mut x, pencil)?;
                (x.chunks(n).zip(out.chunks_mut(n)))
                    .try_for_each(|(x, out)| pencil.apply(x, out))?;
                let mx = times_mass(&x, pencil)?;
                axpy(-pole.re, &mx, out);
                if pole.im != 0.0 {
                    axpy(pole.im, &mx[n..], &mut out[..n]);
                    axpy(-pole.im, &mx[..n], &mut out[n..]);
                }
                Ok::<(), Failure>(())
            };
            let solved =
                gmres.solve(operator, &image.clone(), &mut image, TOLERANCE, self.budget)?;
            self.budget = self.budget.saturating_sub(solved.iterations);
            if solved.status != GmresStatus::Converged {
                return Ok(None);
            }
        }
        let Some(budget) = self.budget.checked_sub(1) else {
            return Ok(None);
        };
        self.budget = budget;
        self.inverse.apply(&mut image, pencil).map(|()| Some(image))
    }
}

fn times_mass(v: &[f64], pencil: &mut Pencil<'_, '_>) -> Result<Vec<f64>, Failure> {
    let (mut image, n) = (v.to_vec(), pencil.order());
    if pencil.has_mass {
        (v.chunks(n).zip(image.chunks_mut(n)))
            .try_for_each(|(v, image)| pencil.apply_mass(v, image))?;
    }
    Ok(image)
}
