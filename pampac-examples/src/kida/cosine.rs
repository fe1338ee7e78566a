//! Fast cosine transforms of many lines at once, one in each lane of a SIMD vector.
//!
//! B. G. Lee, *A new algorithm to compute the discrete cosine transform*, IEEE Trans. Acoust. Speech
//! Signal Process. 32 (1984).
//!
//! With θⱼ = (j + ½)π/N, a synthesis is fⱼ = Σᵢ cᵢ cos iθⱼ, and an analysis is its transpose. As
//! 2 cos θ cos (2i + 1)θ = cos 2iθ + cos (2i + 2)θ, a synthesis is two of half the size:
//!
//! ```text
//! fⱼ, f_(N−1−j) = Σᵢ c₂ᵢ cos 2iθⱼ ± Σᵢ (c₂ᵢ₊₁ + c₂ᵢ₋₁) cos 2iθⱼ / (2 cos θⱼ).    (1)
//! ```
//!
//! The sizes are constants, so that a transform is unrolled and stays in registers. No lane depends on
//! another, so the bits are the same for any vector length.

use std::array::from_fn;
use std::f64::consts::PI;

use pulp::{Simd, WithSimd};

/// The transforms between `modes` coefficients and `points` values.
#[derive(Clone, Debug)]
pub(super) struct Transform {
    pub points: usize,
    pub modes: usize,
    /// 1/(2 cos θⱼ) of (1) for the size N, at N/2 + j.
    secants: Vec<f64>,
}

/// The columns of an array of vectors.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub count: usize,
    /// From the start of one row to that of the next.
    pub stride: usize,
}

impl Columns {
    /// Those of an array without padding.
    pub fn all(count: usize) -> Self {
        Self {
            count,
            stride: count,
        }
    }
}

/// The coefficients that a transform of this size has: the two thirds that are free of aliasing, and
/// one more for the sums of neighbours that give the other waves.
const fn modes_for(points: usize) -> usize {
    (4 * points - 1) / 6 + 2
}

impl Transform {
    /// The smallest of at least this many points, which is at most 256.
    pub fn new(least: usize) -> Self {
        let power = least.next_power_of_two().max(8);
        let three_quarters = Some(3 * power / 4).filter(|&size| size >= least.max(24));
        let points = three_quarters.unwrap_or(power);
        let (mut secants, mut size) = (vec![0.0; points], points);
        while size.is_multiple_of(2) {
            for j in 0..size / 2 {
                secants[size / 2 + j] = 0.5 / ((j as f64 + 0.5) * PI / size as f64).cos();
            }
            size /= 2;
        }
        Self {
            points,
            modes: modes_for(points),
            secants,
        }
    }

    /// The vectors in a row of values. One is padding, since a stride that is a power of two would fill few sets of the cache.
    pub fn row(&self) -> usize {
        self.points + 1
    }

    /// The columns of an array of such rows.
    pub fn columns(&self) -> Columns {
        Columns {
            count: self.points,
            stride: self.row(),
        }
    }

    /// The floating-point operations for one line.
    pub fn flops(&self) -> usize {
        5 * self.points * self.points.ilog2() as usize / 2 - self.points
    }

    /// Synthesises each column of `input` into a row of `output`.
    pub fn synthesise<S: Simd>(
        &self,
        simd: S,
        columns: Columns,
        input: &[f64],
        output: &mut [f64],
    ) {
        self.apply::<S, true>(simd, columns, input, output);
    }

    /// Analyses each column of `input` into a row of `output`.
    pub fn analyse<S: Simd>(&self, simd: S, columns: Columns, input: &[f64], output: &mut [f64]) {
        self.apply::<S, false>(simd, columns, input, output);
    }

    fn apply<S: Simd, const SYNTHESIS: bool>(
        &self,
        simd: S,
        columns: Columns,
        input: &[f64],
        output: &mut [f64],
    ) {
        let (input, output) = (S::as_simd_f64s(input).0, S::as_mut_simd_f64s(output).0);
        let secants = &self.secants;
        macro_rules! among {
            ($($size:literal)*) => {
                match self.points {
                    $($size => simd.vectorize(Pass::<S, $size, { modes_for($size) }, SYNTHESIS> {
                        simd, secants, columns, input, output,
                    }),)*
                    _ => unreachable!("`new` chooses among these sizes"),
                }
            };
        }
        among!(8 16 24 32 48 64 96 128 192 256);
    }
}

/// The transforms of the columns of an array.
struct Pass<'a, S: Simd, const N: usize, const MODES: usize, const SYNTHESIS: bool> {
    simd: S,
    secants: &'a [f64],
    columns: Columns,
    input: &'a [S::f64s],
    output: &'a mut [S::f64s],
}

impl<S: Simd, const N: usize, const MODES: usize, const SYNTHESIS: bool> WithSimd
    for Pass<'_, S, N, MODES, SYNTHESIS>
where
    Lee: Cosine<N>,
{
    type Output = ();

    #[inline(always)]
    fn with_simd<Same: Simd>(self, _: Same) {
        let (simd, Columns { count, stride }) = (self.simd, self.columns);
        let (inputs, outputs, row) = if SYNTHESIS {
            (MODES, N, N + 1)
        } else {
            (N, MODES, MODES)
        };
        let rows: [&[S::f64s]; N] = from_fn(|i| &self.input[i.min(inputs - 1) * stride..][..count]);
        for (column, output) in (0..count).zip(self.output.chunks_exact_mut(row)) {
            // Unlike +0, −0 changes no sum, so the compiler leaves those sums out.
            let mut line = [simd.splat_f64s(-0.0); N];
            for i in 0..inputs {
                line[i] = rows[i][column];
            }
            let line = Lee::transform::<S, SYNTHESIS>(simd, &self.secants[..N], line);
            output[..outputs].copy_from_slice(&line[..outputs]);
        }
    }
}

/// The synthesis of one size, or else the analysis.
trait Cosine<const N: usize> {
    fn transform<S: Simd, const SYNTHESIS: bool>(
        simd: S,
        secants: &[f64],
        line: [S::f64s; N],
    ) -> [S::f64s; N];
}

struct Lee;

impl Cosine<1> for Lee {
    #[inline(always)]
    fn transform<S: Simd, const SYNTHESIS: bool>(
        _: S,
        _: &[f64],
        line: [S::f64s; 1],
    ) -> [S::f64s; 1] {
        line
    }
}

impl Cosine<3> for Lee {
    #[inline(always)]
    fn transform<S: Simd, const SYNTHESIS: bool>(
        simd: S,
        _: &[f64],
        [a, b, c]: [S::f64s; 3],
    ) -> [S::f64s; 3] {
        let (half, cos_30) = (simd.splat_f64s(0.5), simd.splat_f64s(0.75f64.sqrt()));
        if SYNTHESIS {
            let (even, odd) = (simd.mul_add_e_f64s(half, c, a), simd.mul_f64s(cos_30, b));
            return [
                simd.add_f64s(even, odd),
                simd.sub_f64s(a, c),
                simd.sub_f64s(even, odd),
            ];
        }
        let (sum, difference) = (simd.add_f64s(a, c), simd.sub_f64s(a, c));
        [
            simd.add_f64s(sum, b),
            simd.mul_f64s(cos_30, difference),
            simd.sub_f64s(simd.mul_f64s(half, sum), b),
        ]
    }
}

/// Gives each size its transforms from those of half the size.
macro_rules! by_halves {
    (#[$inline:meta] $run:expr, $($size:literal)*) => {$(
        impl Cosine<$size> for Lee {
            #[$inline]
            fn transform<S: Simd, const SYNTHESIS: bool>(simd: S, secants: &[f64], line: [S::f64s; $size]) -> [S::f64s; $size] {
                $run(simd, Halves::<S, $size, { $size / 2 }, SYNTHESIS> { simd, secants, line })
            }
        }
    )*};
}

by_halves!(#[inline(always)] unrolled, 2 4 6 8 12 16 24 32);
by_halves!(#[inline(never)] S::vectorize, 48 64 96 128 192 256);

#[inline(always)]
fn unrolled<S: Simd, W: WithSimd>(simd: S, work: W) -> W::Output {
    work.with_simd(simd)
}

/// A transform by (1).
struct Halves<'a, S: Simd, const N: usize, const HALF: usize, const SYNTHESIS: bool> {
    simd: S,
    secants: &'a [f64],
    line: [S::f64s; N],
}

impl<S: Simd, const N: usize, const HALF: usize, const SYNTHESIS: bool> WithSimd
    for Halves<'_, S, N, HALF, SYNTHESIS>
where
    Lee: Cosine<HALF>,
{
    type Output = [S::f64s; N];

    #[inline(always)]
    fn with_simd<Same: Simd>(self, _: Same) -> [S::f64s; N] {
        match SYNTHESIS {
            true => synthesise_halves::<S, N, HALF>(self.simd, self.secants, self.line),
            false => analyse_halves::<S, N, HALF>(self.simd, self.secants, self.line),
        }
    }
}

/// (1).
#[inline(always)]
fn synthesise_halves<S: Simd, const N: usize, const HALF: usize>(
    simd: S,
    secants: &[f64],
    c: [S::f64s; N],
) -> [S::f64s; N]
where
    Lee: Cosine<HALF>,
{
    let (mut even, mut odd, mut f) = ([c[0]; HALF], [c[1]; HALF], c);
    for i in 1..HALF {
        (even[i], odd[i]) = (c[2 * i], simd.add_f64s(c[2 * i + 1], c[2 * i - 1]));
    }
    let even = Lee::transform::<S, true>(simd, secants, even);
    let odd = Lee::transform::<S, true>(simd, secants, odd);
    for j in 0..HALF {
        let odd = simd.mul_f64s(simd.splat_f64s(secants[HALF + j]), odd[j]);
        (f[j], f[N - 1 - j]) = (simd.add_f64s(even[j], odd), simd.sub_f64s(even[j], odd));
    }
    f
}

/// The transpose of (1).
#[inline(always)]
fn analyse_halves<S: Simd, const N: usize, const HALF: usize>(
    simd: S,
    secants: &[f64],
    f: [S::f64s; N],
) -> [S::f64s; N]
where
    Lee: Cosine<HALF>,
{
    let (mut even, mut odd, mut c) = ([f[0]; HALF], [f[0]; HALF], f);
    for j in 0..HALF {
        even[j] = simd.add_f64s(f[j], f[N - 1 - j]);
        odd[j] = simd.mul_f64s(
            simd.splat_f64s(secants[HALF + j]),
            simd.sub_f64s(f[j], f[N - 1 - j]),
        );
    }
    let even = Lee::transform::<S, false>(simd, secants, even);
    let odd = Lee::transform::<S, false>(simd, secants, odd);
    for i in 0..HALF {
        (c[2 * i], c[2 * i + 1]) = (even[i], odd[i]);
    }
    for i in 1..HALF {
        c[2 * i - 1] = simd.add_f64s(odd[i - 1], odd[i]);
    }
    c
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_gives_the_sums_of_cosines() {
        for least in [4, 9, 17, 25, 33, 49, 65, 97, 129, 256] {
            let transform = Transform::new(least);
            let Transform { points, modes, .. } = transform;
            let wave =
                |i: usize, j: usize| (i as f64 * (j as f64 + 0.5) * PI / points as f64).cos();
            let data = Vec::from_iter((0..points).map(|i| ((i * i) as f64).cos()));
            let (mut values, mut coefficients) = (vec![0.0; transform.row()], vec![0.0; modes]);
            transform.synthesise(pulp::Scalar::new(), Columns::all(1), &data, &mut values);
            transform.analyse(
                pulp::Scalar::new(),
                Columns::all(1),
                &data,
                &mut coefficients,
            );
            for (j, value) in values.into_iter().take(points).enumerate() {
                let sum: f64 = (0..modes).map(|i| data[i] * wave(i, j)).sum();
                assert!((value - sum).abs() < 1e-11, "{points} points");
            }
            for (i, coefficient) in coefficients.into_iter().enumerate() {
                let sum: f64 = (0..points).map(|j| data[j] * wave(i, j)).sum();
                assert!((coefficient - sum).abs() < 1e-11, "{points} points");
            }
        }
    }
}
