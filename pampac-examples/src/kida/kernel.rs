//! The one kernel in which the flow spends its time: a small matrix product.

use std::array::from_fn;

use pulp::{Simd, WithSimd};

/// Rows are padded to this many entries: a cache line, and a multiple of every vector length.
pub(super) const LINE: usize = 8;

/// Rows of a matrix that start `stride` entries apart.
#[derive(Clone, Copy)]
pub(super) struct Rows<T> {
    pub data: T,
    pub stride: usize,
}

pub(super) fn rows<T>(data: T, stride: usize) -> Rows<T> {
    Rows { data, stride }
}

/// The sizes of a product: `rows` × `depth` times `depth` × `width`.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub rows: usize,
    pub depth: usize,
    /// A multiple of [`LINE`], as are the strides of the second factor and of the result.
    pub width: usize,
}

/// out ← weights × input. Each sum runs in one order, so the bits are the same for any vector
/// length.
pub(super) fn multiply<S: Simd>(
    simd: S,
    shape: Shape,
    weights: Rows<&[f64]>,
    input: Rows<&[f64]>,
    out: Rows<&mut [f64]>,
) {
    let lanes = S::F64_LANES;
    let input = rows(S::as_simd_f64s(input.data).0, input.stride / lanes);
    let out = rows(S::as_mut_simd_f64s(out.data).0, out.stride / lanes);
    simd.vectorize(Product {
        simd,
        shape,
        weights,
        input,
        out,
    });
}

struct Product<'a, S: Simd> {
    simd: S,
    shape: Shape,
    weights: Rows<&'a [f64]>,
    input: Rows<&'a [S::f64s]>,
    out: Rows<&'a mut [S::f64s]>,
}

impl<S: Simd> WithSimd for Product<'_, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<Same: Simd>(mut self, _: Same) {
        let (mut column, columns) = (0, self.shape.width / S::F64_LANES);
        while column < columns {
            column += match columns - column {
                1 => self.strip::<1>(column),
                2 => self.strip::<2>(column),
                3 | 5 | 6 => self.strip::<3>(column),
                _ => self.strip::<4>(column),
            };
        }
    }
}

impl<S: Simd> Product<'_, S> {
    /// All rows of `V` vectors' columns, in the tallest tiles whose sums fit in the registers.
    #[inline(always)]
    fn strip<const V: usize>(&mut self, column: usize) -> usize {
        let tallest = if S::REGISTER_COUNT >= 32 { 6 } else { 12 / V };
        let mut row = 0;
        while row < self.shape.rows {
            row += match (self.shape.rows - row).min(tallest) {
                1 => self.tile::<1, V>(row, column),
                2 => self.tile::<2, V>(row, column),
                3 | 5 => self.tile::<3, V>(row, column),
                4 => self.tile::<4, V>(row, column),
                _ => self.tile::<6, V>(row, column),
            };
        }
        V
    }

    #[inline(always)]
    fn tile<const R: usize, const V: usize>(&mut self, row: usize, column: usize) -> usize {
        let (simd, depth) = (self.simd, self.shape.depth);
        let weights: [&[f64]; R] =
            from_fn(|r| &self.weights.data[(row + r) * self.weights.stride..][..depth]);
        let mut sums = [[simd.splat_f64s(0.0); V]; R];
        for k in 0..depth {
            let input = &self.input.data[k * self.input.stride + column..][..V];
            for (sums, weights) in sums.iter_mut().zip(weights) {
                let weight = simd.splat_f64s(weights[k]);
                for (sum, &input) in sums.iter_mut().zip(input) {
                    *sum = simd.mul_add_e_f64s(weight, input, *sum);
                }
            }
        }
        for (r, sums) in sums.iter().enumerate() {
            self.out.data[(row + r) * self.out.stride + column..][..V].copy_from_slice(sums);
        }
        R
    }
}
