//! The eigenvalues and eigenvectors of a real matrix, by the QR algorithm.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, EvdParams, evd_cplx, evd_real, evd_scratch};
use faer::{Auto, Mat, MatMut, MatRef, Par, c64};
use pampac_core::{Eigenvalue, norm};

use crate::Mode;

/// Up to this order the QR algorithm takes plain double shifts. faer's early deflation, which pays beyond, may never end
/// on a long Jordan block.
const PLAIN_UP_TO: usize = 700;

/// Eigenvalues with a column each. A complex pair has two in a row: the real and the imaginary part of the first one's vector.
pub(super) struct Decomposition {
    pub values: Vec<Eigenvalue>,
    pub vectors: Mat<f64>,
    /// The error of each eigenvalue, where that is known.
    pub errors: Vec<Option<f64>>,
}

impl Decomposition {
    /// That of `a`. The left eigenvectors go into `left`, in the same way.
    pub fn of(a: MatRef<'_, f64>, left: Option<MatMut<'_, f64>>) -> Option<Self> {
        let order = a.nrows();
        a.is_all_finite().then_some(())?;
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
            let mut params = <EvdParams as Auto<f64>>::auto();
            params.schur.blocking_threshold = PLAIN_UP_TO;
            let wants_left = if left.is_some() {
                ComputeEigenvectors::Yes
            } else {
                ComputeEigenvectors::No
            };
            let scratch = evd_scratch::<f64>(
                order,
                wants_left,
                ComputeEigenvectors::Yes,
                Par::Seq,
                params.into(),
            );
            let mut scratch = MemBuffer::new(scratch);
            let (right, stack) = (Some(vectors.as_mut()), MemStack::new(&mut scratch));
            evd_real(
                scaled.as_ref(),
                re.as_mut(),
                im.as_mut(),
                left,
                right,
                Par::Seq,
                stack,
                params.into(),
            )
            .ok()?;
        }
        let value = |j| Eigenvalue::new(size * re[j], size * im[j], 0.0);
        Some(Self {
            values: (0..order).map(value).collect(),
            vectors,
            errors: vec![None; order],
        })
    }

    /// The columns of each mode.
    pub fn columns(values: &[Eigenvalue]) -> Vec<std::ops::Range<usize>> {
        let (mut ranges, mut first) = (Vec::new(), 0);
        while let Some(value) = values.get(first) {
            ranges.push(first..first + 1 + usize::from(value.im != 0.0));
            first = ranges[ranges.len() - 1].end;
        }
        ranges
    }

    pub fn modes(&self) -> Vec<Mode> {
        let mode = |columns: std::ops::Range<usize>| {
            let (Eigenvalue { re, im, .. }, first) = (self.values[columns.start], columns.start);
            let mut vector = [self.vectors.col_as_slice(first).to_vec(), Vec::new()];
            if im != 0.0 {
                vector[1].extend(
                    self.vectors
                        .col_as_slice(first + 1)
                        .iter()
                        .map(|entry| im.signum() * entry),
                );
            }
            let mut mode = Mode {
                value: Eigenvalue::new(re, im.abs(), 0.0),
                vector,
                error: self.errors[first],
            };
            mode.normalise();
            mode
        };
        let mut modes = Vec::from_iter(Self::columns(&self.values).into_iter().map(mode));
        // In a long Jordan block all vectors but the first few overflow. They would be the same as those.
        let has_vector = |mode: &Mode| {
            mode.vector
                .iter()
                .map(|part| norm(part))
                .sum::<f64>()
                .is_normal()
        };
        for index in 0..modes.len() {
            if !has_vector(&modes[index]) {
                let value = modes[index].value;
                let gap =
                    |other: &&Mode| (other.value.re - value.re).hypot(other.value.im - value.im);
                let others = modes
                    .iter()
                    .filter(|other| has_vector(other) && other.count() == modes[index].count());
                if let Some(nearest) = others.min_by(|a, b| gap(a).total_cmp(&gap(b))) {
                    modes[index].vector = nearest.vector.clone();
                }
            }
        }
        modes
    }
}

/// The modes of a real matrix, unless the QR algorithm fails.
pub fn dense_modes(a: MatRef<'_, f64>) -> Option<Vec<Mode>> {
    Some(Decomposition::of(a, None)?.modes())
}

/// All eigenvalues of a real matrix, each with its unit vector.
pub(super) fn real_eigenpairs(a: MatRef<'_, f64>) -> Option<Vec<(c64, Vec<c64>)>> {
    let mut pairs = Vec::new();
    for Mode {
        value,
        vector: [re, im],
        ..
    } in Decomposition::of(a, None)?.modes()
    {
        for sign in [1.0, -1.0]
            .into_iter()
            .take(1 + usize::from(value.im > 0.0))
        {
            let entry = |i: usize| c64::new(re[i], sign * im.get(i).unwrap_or(&0.0));
            pairs.push((
                c64::new(value.re, sign * value.im),
                (0..re.len()).map(entry).collect(),
            ));
        }
    }
    Some(pairs)
}

/// Likewise for a complex matrix.
pub(super) fn complex_eigenpairs(a: MatRef<'_, c64>) -> Option<Vec<(c64, Vec<c64>)>> {
    a.is_all_finite().then_some(())?;
    let (order, mut params) = (a.nrows(), <EvdParams as Auto<c64>>::auto());
    params.schur.blocking_threshold = PLAIN_UP_TO;
    let (mut values, mut vectors) = (Diag::zeros(order), Mat::zeros(order, order));
    let scratch = evd_scratch::<c64>(
        order,
        ComputeEigenvectors::No,
        ComputeEigenvectors::Yes,
        Par::Seq,
        params.into(),
    );
    let mut scratch = MemBuffer::new(scratch);
    evd_cplx(
        a,
        values.as_mut(),
        None,
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut scratch),
        params.into(),
    )
    .ok()?;
    let pair = |j: usize| {
        let length = vectors.col(j).norm_l2();
        (
            values[j],
            vectors.col(j).iter().map(|entry| entry / length).collect(),
        )
    };
    Some((0..order).map(pair).collect())
}
