//! All eigenvalues of a small pencil, by the QR algorithm.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, evd_real, evd_scratch};
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Par};
use pampac_core::{Dynamics, Eigenvalue, Failure, axpy, norm};

use super::columns::Columns;
use super::mode::wanted;
use super::pencil::Pencil;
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

/// The leading modes, down to `stable` stable eigenvalues, and whether they were found.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    stable: usize,
    noise: f64,
) -> Result<(Vec<Mode>, bool), Failure> {
    let (a, mass) = pencil.matrices()?;
    let (mass, dynamics) = (mass.as_ref().map(Mat::as_ref), pencil.dynamics);
    let Some(mut modes) = modes(a.as_ref(), mass, dynamics) else {
        return Ok((Vec::new(), false));
    };
    modes.truncate(wanted(&modes, stable, |value| {
        dynamics.growth(value) < -value.uncertainty(noise)
    }));
    if modes.is_empty() {
        return Ok((modes, true));
    }
    let vectors = side_by_side(&modes);
    let images = mass.map_or_else(
        || vectors.clone(),
        |mass| Columns::of(&(mass * vectors.as_matrix())),
    );
    residuals(
        &mut modes,
        Columns::of(&(&a * vectors.as_matrix())),
        &images,
    );
    let rounding = ROUNDING * column_ratios(a.as_ref(), mass).last().unwrap_or(&0.0);
    let is_sound =
        |value: &Eigenvalue| value.residual <= rounding.max(SOUND * dynamics.growth(value).abs());
    let are_sound = modes.iter().all(|mode| is_sound(&mode.value));
    Ok((modes, are_sound))
}

/// The finite eigenvalues of Av = μMv by falling growth rate, with no residuals yet.
pub(super) fn modes(
    a: MatRef<'_, f64>,
    mass: Option<MatRef<'_, f64>>,
    dynamics: Dynamics,
) -> Option<Vec<Mode>> {
    let mut modes = match mass {
        _ if a.nrows() == 0 => Vec::new(),
        None => decompose(a)?,
        Some(mass) => {
            let lu = mass.partial_piv_lu();
            let pivots = || (0..a.nrows()).map(|j| lu.U()[(j, j)].abs());
            let largest = pivots().fold(0.0, f64::max);
            if pivots().all(|pivot| SINGULAR * pivot > largest) {
                decompose(lu.solve(a).as_ref())?
            } else {
                shifted_and_inverted(a, mass)?
            }
        }
    };
    let growth = |mode: &Mode| dynamics.growth(&mode.value);
    modes.sort_by(|a, b| growth(b).total_cmp(&growth(a)));
    Some(modes)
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
    for Mode { value, vector } in &mut modes {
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
    let order = a.nrows();
    if !a.is_all_finite() {
        return None;
    }
    let (mut re, mut im, mut vectors) = (
        Diag::zeros(order),
        Diag::zeros(order),
        Mat::identity(order, order),
    );
    // faer's eigenvectors compare determinants of order 2 with ε‖A‖, which spoils those of the small
    // complex eigenvalues of a stiff matrix unless ‖A‖ ≈ 1/ε. A power of two rounds nothing.
    let size = a.norm_max().log2().round().exp2() * f64::EPSILON;
    if size.is_normal() {
        let scaled = Mat::from_fn(order, order, |i, j| a[(i, j)] / size);
        let scratch = evd_scratch::<f64>(
            order,
            ComputeEigenvectors::No,
            ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        let mut scratch = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut scratch);
        evd_real(
            scaled.as_ref(),
            re.as_mut(),
            im.as_mut(),
            None,
            Some(vectors.as_mut()),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
    }
    let (mut modes, mut column) = (Vec::new(), 0);
    while column < order {
        let mut vector = [vectors.col_as_slice(column).to_vec(), Vec::new()];
        if im[column] != 0.0 {
            vector[1].extend(
                vectors
                    .col_as_slice(column + 1)
                    .iter()
                    .map(|entry| im[column].signum() * entry),
            );
        }
        let length = norm(&vector[0]).hypot(norm(&vector[1]));
        vector
            .iter_mut()
            .flatten()
            .for_each(|entry| *entry /= length);
        let value = Eigenvalue::new(size * re[column], size * im[column].abs(), 0.0);
        let mode = Mode { value, vector };
        column += mode.count();
        modes.push(mode);
    }
    Some(modes)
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
