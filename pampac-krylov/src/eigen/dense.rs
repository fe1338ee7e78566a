//! All eigenvalues of a small pencil, by the QR algorithm.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};
use pampac_core::{Dynamics, Eigenvalue, Failure, axpy, norm};

use super::balance::{balance, equilibrate_rows};
use super::columns::Columns;
use super::decomposition::Decomposition;
use super::mode::wanted;
use super::pencil::Pencil;
use super::refinement;
use crate::Mode;

/// Rounding leaves residuals below this fraction of the size of the pencil.
const ROUNDING: f64 = 1e-10;
/// M is singular if its pivots differ by more than this factor.
const SINGULAR: f64 = 1e10;
/// With a singular M, an eigenvalue this many times as large as a typical one is infinite.
const INFINITE: f64 = 1e6;
/// A residual below this fraction of a growth rate leaves no doubt about its sign.
const SOUND: f64 = 0.1;
/// The shift for a singular M, as a fraction of a typical eigenvalue. A round one could be an eigenvalue.
const SHIFT: f64 = 0.3719;

/// All modes of a pencil, by falling growth rate.
pub(super) struct Whole {
    /// The leading ones.
    pub modes: Vec<Mode>,
    /// The eigenvalues of all, one of each complex pair.
    pub values: Vec<Eigenvalue>,
    /// Whether the leading ones can be trusted.
    pub has_converged: bool,
}

/// The modes, of which those down to `stable` stable eigenvalues lead.
pub(super) fn whole(
    pencil: &mut Pencil<'_, '_>,
    stable: usize,
    noise: f64,
) -> Result<Whole, Failure> {
    let ((mut a, mut mass), dynamics) = (pencil.matrices()?, pencil.dynamics);
    if let Some(matrix) = &mut mass {
        equilibrate_rows(&mut a, matrix);
        if let Some(divided) = divided(a.as_ref(), matrix.as_ref()) {
            (a, mass) = (divided, None);
        }
    }
    let (found, factors) = match &mass {
        Some(mass) => (
            shifted_and_inverted(a.as_ref(), mass.as_ref()),
            vec![1.0; a.nrows()],
        ),
        None => {
            let mut errors = pencil.errors(a.as_ref());
            let factors = balance(&mut a, &mut errors);
            (
                refinement::modes(a.as_ref(), errors.as_ref(), dynamics),
                factors,
            )
        }
    };
    let mut whole = Whole {
        has_converged: found.is_some(),
        modes: found.unwrap_or_default(),
        values: Vec::new(),
    };
    let (modes, mass) = (&mut whole.modes, mass.as_ref().map(Mat::as_ref));
    sort(modes, dynamics);
    whole.values = modes.iter().map(|mode| mode.value).collect();
    modes.truncate(wanted(modes, stable, |mode| {
        dynamics.growth(&mode.value) < -mode.uncertainty(noise)
    }));
    if modes.is_empty() {
        return Ok(whole);
    }
    let vectors = side_by_side(modes);
    let images = mass.map_or_else(
        || vectors.clone(),
        |mass| Columns::of(&(mass * vectors.as_matrix())),
    );
    residuals(modes, Columns::of(&(&a * vectors.as_matrix())), &images);
    let rounding = ROUNDING * column_ratios(a.as_ref(), mass).last().unwrap_or(&0.0);
    let is_sound =
        |value: &Eigenvalue| value.residual <= rounding.max(SOUND * dynamics.growth(value).abs());
    whole.has_converged = modes.iter().all(|mode| is_sound(&mode.value));
    for mode in modes {
        for part in &mut mode.vector {
            part.iter_mut()
                .zip(&factors)
                .for_each(|(entry, factor)| *entry *= factor);
        }
        mode.normalise();
    }
    Ok(whole)
}

/// The finite eigenvalues of Av = μMv by falling growth rate, with no residuals yet.
pub(super) fn modes(
    a: MatRef<'_, f64>,
    mass: Option<MatRef<'_, f64>>,
    dynamics: Dynamics,
) -> Option<Vec<Mode>> {
    let mut modes = match mass.map(|mass| (mass, divided(a, mass))) {
        None => decompose(a)?,
        Some((_, Some(divided))) => decompose(divided.as_ref())?,
        Some((mass, None)) => shifted_and_inverted(a, mass)?,
    };
    sort(&mut modes, dynamics);
    Some(modes)
}

fn sort(modes: &mut [Mode], dynamics: Dynamics) {
    let growth = |mode: &Mode| dynamics.growth(&mode.value);
    modes.sort_by(|a, b| growth(b).total_cmp(&growth(a)));
}

/// M⁻¹A, unless M is singular.
fn divided(a: MatRef<'_, f64>, mass: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let lu = mass.partial_piv_lu();
    let pivots = || (0..a.nrows()).map(|j| lu.U()[(j, j)].abs());
    let largest = pivots().fold(0.0, f64::max);
    pivots()
        .all(|pivot| SINGULAR * pivot > largest)
        .then(|| lu.solve(a))
}

/// (A − σM)⁻¹M has the eigenvalues θ = 1/(μ − σ), which are zero for the constraints.
fn shifted_and_inverted(a: MatRef<'_, f64>, mass: MatRef<'_, f64>) -> Option<Vec<Mode>> {
    let sizes = column_ratios(a, Some(mass));
    let shift = SHIFT * sizes.get(sizes.len() / 2).unwrap_or(&1.0);
    let mut modes = decompose(
        shifted(a, Some(mass), shift)
            .partial_piv_lu()
            .solve(mass)
            .as_ref(),
    )?;
    modes.retain(|mode| mode.value.modulus() * shift * INFINITE > 1.0);
    for Mode { value, vector, .. } in &mut modes {
        // The conjugate's, so that the imaginary part stays positive.
        let squared = value.modulus().powi(2);
        (value.re, value.im) = (shift + value.re / squared, value.im / squared);
        vector[1].iter_mut().for_each(|entry| *entry = -*entry);
    }
    Some(modes)
}

/// The ratios ‖Aeⱼ‖/‖Meⱼ‖ that are neither zero nor infinite, rising.
pub(super) fn column_ratios(a: MatRef<'_, f64>, mass: Option<MatRef<'_, f64>>) -> Vec<f64> {
    let ratio = |j| a.col(j).norm_l2() / mass.map_or(1.0, |mass| mass.col(j).norm_l2());
    let mut ratios: Vec<f64> = (0..a.ncols())
        .map(ratio)
        .filter(|ratio| ratio.is_normal())
        .collect();
    ratios.sort_by(f64::total_cmp);
    ratios
}

/// A − σM.
pub(super) fn shifted(a: MatRef<'_, f64>, mass: Option<MatRef<'_, f64>>, shift: f64) -> Mat<f64> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
        a[(i, j)] - shift * mass.map_or(f64::from(i == j), |mass| mass[(i, j)])
    })
}

fn decompose(a: MatRef<'_, f64>) -> Option<Vec<Mode>> {
    Some(Decomposition::of(a, None)?.modes())
}

/// The parts of the modes' vectors as columns.
pub(super) fn side_by_side(modes: &[Mode]) -> Columns {
    let mut columns = Columns::new(modes.first().map_or(0, |mode| mode.vector[0].len()), 0);
    modes
        .iter()
        .flat_map(|mode| &mode.vector)
        .for_each(|part| columns.push(part));
    columns
}

/// Turns the columns Av into Av − μMv, given those of Mv, and enters the modes' residuals.
pub(super) fn residuals(modes: &mut [Mode], mut products: Columns, images: &Columns) -> Columns {
    let mut first = 0;
    for mode in modes {
        let (Eigenvalue { re, im, .. }, count) = (mode.value, mode.count());
        let (mut residual, mut size) = (0.0_f64, 0.0_f64);
        for (part, other, sign) in [(first, first + 1, 1.0), (first + 1, first, -1.0)]
            .into_iter()
            .take(count)
        {
            let column = products.get_mut(part);
            axpy(-re, images.get(part), column);
            if count == 2 {
                axpy(sign * im, images.get(other), column);
            }
            (residual, size) = (
                residual.hypot(norm(column)),
                size.hypot(norm(images.get(part))),
            );
        }
        mode.value.residual = residual / size;
        first += count;
    }
    products
}
