//! Vector kernels.
//!
//! They are compiled for each instruction set and chosen at run time. Sums run over a fixed
//! number of lanes and use no fused multiply-add, so the bits do not depend on that choice.
//! For [`spread`] vectors they run over the whole group of ranks.

use std::array::from_fn;

use pulp::Arch;

use crate::spread;

/// Independent partial sums in a reduction.
const LANES: usize = 8;
/// Basis vectors that share one pass over a block of the working vector.
const GROUP: usize = 4;
/// Rows in a block: 16 KiB of the working vector stay in the first-level cache.
const BLOCK: usize = 2048;
/// Rows in a block that several working vectors share, for which the basis must stay cached too.
const SHARED_BLOCK: usize = 1024;

/// Runs a kernel with the best instruction set at hand.
///
/// The bound matters: without it a closure is called through a shim that is not inlined, and so is
/// compiled for the baseline instruction set.
#[inline(always)]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(kernel)
}

/// Σᵢ `term`(entry i of each slice), for slices of one length.
#[inline(always)]
pub fn sum_of<const N: usize>(slices: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    spread::sum(sum_here(slices, term))
}

/// This rank's share of that, for several sums that go over the group together.
#[inline(always)]
pub fn sum_here<const N: usize>(slices: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let len = spread::counted(slices[0].len());
    vectorised(
        #[inline(always)]
        || {
            let whole = len / LANES;
            let chunks: [&[[f64; LANES]]; N] = from_fn(|s| &slices[s].as_chunks().0[..whole]);
            let mut sums = [0.0; LANES];
            // `for_each` here is not inlined, and falls back to the baseline instruction set.
            #[allow(clippy::needless_range_loop)]
            for i in 0..whole {
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += term(from_fn(|s| chunks[s][i][lane]));
                }
            }
            let tail = (whole * LANES..len).map(|i| term(from_fn(|s| slices[s][i])));
            sums.into_iter().chain(tail).sum()
        },
    )
}

/// aᵀb.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| a * b)
}

/// ‖a‖₂.
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// y ← y + αx.
pub fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x),
    );
}

/// The unit vector along one of `len` axes.
pub fn axis(len: usize, index: usize) -> Vec<f64> {
    (0..len).map(|entry| f64::from(entry == index)).collect()
}

/// Entry `index` of a fixed sequence in [−1, 1) that has no structure a problem could share.
pub fn pseudo_random(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// That sequence from index `first` on, as a vector or a part of one. It is the same however the vector is spread.
pub fn random_vector(first: usize, len: usize) -> Vec<f64> {
    (0..len)
        .map(|entry| pseudo_random(first + spread::index(entry)))
        .collect()
}

/// h ← Vᵀw, where `basis` holds the `h.len()` columns of V one after another.
pub fn project(basis: &[f64], w: &[f64], h: &mut [f64]) {
    h.fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for (index, block) in w.chunks(BLOCK).enumerate() {
                project_block(&basis[index * BLOCK..], w.len(), block, h);
            }
        },
    );
    spread::sums(h);
}

/// w ← w − Vh, and `rest` ← Vᵀw of the new w, while each block of V is still in the cache.
pub fn subtract_and_project(basis: &[f64], h: &[f64], w: &mut [f64], rest: &mut [f64]) {
    let len = w.len();
    rest.fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for (index, block) in w.chunks_mut(BLOCK).enumerate() {
                subtract_block(&basis[index * BLOCK..], len, h, block);
                project_block(&basis[index * BLOCK..], len, block, rest);
            }
        },
    );
    spread::sums(rest);
}

/// w ← w − Vh.
pub fn subtract(basis: &[f64], h: &[f64], w: &mut [f64]) {
    subtract_and_project(basis, h, w, &mut []);
}

/// H ← H + VᵀW, for columns of `len` entries. Each block of V serves all of W while it is cached.
/// For spread vectors, H must be zero before.
pub fn project_many(basis: &[f64], w: &[f64], len: usize, h: &mut [f64]) {
    let count = (basis.len() / len.max(1)).max(1);
    vectorised(
        #[inline(always)]
        || {
            for start in (0..len).step_by(SHARED_BLOCK) {
                for (w, h) in w.chunks(len).zip(h.chunks_mut(count)) {
                    project_block(
                        &basis[start..],
                        len,
                        &w[start..len.min(start + SHARED_BLOCK)],
                        h,
                    );
                }
            }
        },
    );
    spread::sums(h);
}

/// W ← W − VH, likewise.
pub fn subtract_many(basis: &[f64], h: &[f64], len: usize, w: &mut [f64]) {
    let count = (basis.len() / len.max(1)).max(1);
    vectorised(
        #[inline(always)]
        || {
            for start in (0..len).step_by(SHARED_BLOCK) {
                for (w, h) in w.chunks_mut(len).zip(h.chunks(count)) {
                    subtract_block(
                        &basis[start..],
                        len,
                        h,
                        &mut w[start..len.min(start + SHARED_BLOCK)],
                    );
                }
            }
        },
    );
}

#[inline(always)]
fn project_block(basis: &[f64], stride: usize, w: &[f64], h: &mut [f64]) {
    let (groups, singles) = h.as_chunks_mut::<GROUP>();
    let grouped = groups.len() * GROUP;
    for (index, h) in groups.iter_mut().enumerate() {
        project_group(&basis[index * GROUP * stride..], stride, w, h);
    }
    for (index, h) in singles.iter_mut().enumerate() {
        let h = std::array::from_mut(h);
        project_group(&basis[(grouped + index) * stride..], stride, w, h);
    }
}

#[inline(always)]
fn project_group<const N: usize>(basis: &[f64], stride: usize, w: &[f64], h: &mut [f64; N]) {
    let (chunks, tail) = w.as_chunks::<LANES>();
    let columns: [&[f64]; N] = from_fn(|c| &basis[c * stride..][..w.len()]);
    let column_chunks: [&[[f64; LANES]]; N] =
        from_fn(|c| &columns[c].as_chunks().0[..chunks.len()]);
    let mut sums = [[0.0; LANES]; N];
    for (i, w) in chunks.iter().enumerate() {
        for c in 0..N {
            for lane in 0..LANES {
                sums[c][lane] += column_chunks[c][i][lane] * w[lane];
            }
        }
    }
    for c in 0..N {
        let rest = columns[c][chunks.len() * LANES..].iter().zip(tail);
        let terms = sums[c].into_iter().chain(rest.map(|(v, w)| v * w));
        h[c] += terms.sum::<f64>();
    }
}

#[inline(always)]
fn subtract_block(basis: &[f64], stride: usize, h: &[f64], w: &mut [f64]) {
    let len = w.len();
    let column = |index: usize| &basis[index * stride..][..len];
    let (groups, singles) = h.as_chunks::<GROUP>();
    for (index, h) in groups.iter().enumerate() {
        let [a, b, c, d] = from_fn(|offset| column(index * GROUP + offset));
        for i in 0..len {
            w[i] -= (h[0] * a[i] + h[1] * b[i]) + (h[2] * c[i] + h[3] * d[i]);
        }
    }
    for (index, h) in singles.iter().enumerate() {
        let v = column(groups.len() * GROUP + index);
        w.iter_mut().zip(v).for_each(|(w, v)| *w -= h * v);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocked_kernels_agree_with_plain_loops_at_awkward_sizes() {
        let plain_dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (len, count) in [(1, 1), (7, 3), (9, 4), (BLOCK + 13, 6), (2 * BLOCK, 9)] {
            let basis: Vec<f64> = (0..len * count).map(pseudo_random).collect();
            let mut w: Vec<f64> = (0..len).map(|i| (i as f64).cos()).collect();
            let (mut h, mut rest) = (vec![1.0; count], vec![1.0; count]);
            project(&basis, &w, &mut h);
            let mut expected = w.clone();
            for (v, h) in basis.chunks(len).zip(&h) {
                assert!((h - plain_dot(v, &w)).abs() < 1e-11);
                assert!((h - dot(v, &w)).abs() < 1e-11);
                expected.iter_mut().zip(v).for_each(|(w, v)| *w -= h * v);
            }
            subtract_and_project(&basis, &h, &mut w, &mut rest);
            assert!(w.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-11));
            for (v, rest) in basis.chunks(len).zip(&rest) {
                assert!((rest - plain_dot(v, &expected)).abs() < 1e-8);
            }
        }
    }
}
