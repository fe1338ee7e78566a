//! The operator B = M⁻¹A, which gives the rates at which the unknowns with mass change.

use pampac_core::{Failure, axpy, norm};

use crate::eigen::pencil::Pencil;
use crate::{Gmres, GmresStatus};

/// The iterations and the tolerance of a solve with M.
const MASS_SOLVE: (usize, f64) = (80, 1e-9);

pub(super) struct Rates {
    /// Unless M is the identity: its solver, and which unknowns have no mass.
    mass: Option<(Gmres, Vec<bool>)>,
    pub products: usize,
}

impl Rates {
    pub fn new(pencil: &mut Pencil<'_, '_>) -> Result<Self, Failure> {
        let solver =
            |is_algebraic: Vec<bool>| (Gmres::new(is_algebraic.len(), MASS_SOLVE.0), is_algebraic);
        let mass = pencil
            .has_mass
            .then(|| pencil.without_mass().map(solver))
            .transpose()?;
        Ok(Self { mass, products: 0 })
    }

    /// Bv. The unknowns without mass follow from the others, and are left out. `None` if they cannot be solved for.
    pub fn apply(
        &mut self,
        v: &[f64],
        pencil: &mut Pencil<'_, '_>,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let (mut image, mut rates) = (vec![0.0; v.len()], vec![0.0; v.len()]);
        self.products += 1;
        pencil.apply(v, &mut image)?;
        let Some((gmres, is_algebraic)) = &mut self.mass else {
            return Ok(Some(image));
        };
        let only = |v: &[f64], kind: bool| {
            Vec::from_iter(
                v.iter()
                    .zip(&*is_algebraic)
                    .map(|(v, is)| if *is == kind { *v } else { 0.0 }),
            )
        };
        let operator = |u: &[f64], out: &mut [f64]| {
            let (algebraic, mut coupling) = (only(u, true), vec![0.0; u.len()]);
            pencil.apply_mass(u, out)?;
            if norm(&algebraic) > 0.0 {
                pencil.apply(&algebraic, &mut coupling)?;
                axpy(-1.0, &coupling, out);
            }
            Ok::<(), Failure>(())
        };
        let solved = gmres.solve(operator, &image, &mut rates, MASS_SOLVE.1, MASS_SOLVE.0)?;
        Ok((solved.status == GmresStatus::Converged).then(|| only(&rates, false)))
    }
}
