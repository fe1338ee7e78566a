//! Solves the linear equations of collocation, in a time that is linear in the number of intervals.
//!
//! Write yⱼ for the unknowns at the start of interval j: its η and its first state. Elimination within each interval
//! leaves equations in yⱼ, yⱼ₊₁ and λ. These are merged one after another, until only y₀, y_N and λ are left for the boundary
//! conditions. The merging is orthogonal, since Gauss's elimination is unstable there when modes grow: S. J. Wright,
//! *Stable parallel algorithms for two-point boundary value problems*, SIAM J. Sci. Stat. Comput. 13 (1992).
//!
//! The dense rows, which are the integral conditions and the border, are carried along. Each interval has its part of them.

use pampac_core::Failure;

use super::elimination::{Block, determinant, subtract};
use crate::mesh::basis::DEGREE;
use crate::mesh::specialised::specialised;

/// Some matrices of one size, and their factors.
#[derive(Debug, Default)]
struct Level {
    entries: Vec<f64>,
    /// For each row: the factor that has equilibrated it. For each eliminated column: its swap, or its reflection.
    factors: Vec<f64>,
    swaps: Vec<usize>,
    heads: Vec<[f64; 2]>,
}

impl Level {
    fn reset(&mut self, block: Block, count: usize) {
        self.entries.clear();
        self.entries.resize(count * block.len(), 0.0);
        self.factors.resize(count * block.rows, 1.0);
        self.swaps.resize(count * block.count, 0);
        self.heads.resize(count * block.count, [0.0; 2]);
    }

    #[inline(always)]
    fn matrix(&self, block: Block, index: usize) -> &[f64] {
        &self.entries[index * block.len()..][..block.len()]
    }

    #[inline(always)]
    fn eliminate(&mut self, block: Block, index: usize) -> Result<bool, Failure> {
        let a = &mut self.entries[index * block.len()..][..block.len()];
        block.equilibrate(a, &mut self.factors[index * block.rows..]);
        block.eliminate(a, &mut self.swaps[index * block.count..])
    }

    #[inline(always)]
    fn eliminate_from(&self, block: Block, index: usize, b: &mut [f64]) {
        let factors = &self.factors[index * block.rows..][..block.candidates];
        for (b, factor) in b[..block.candidates].iter_mut().zip(factors) {
            *b *= factor;
        }
        block.eliminate_from(
            self.matrix(block, index),
            &self.swaps[index * block.count..],
            b,
        );
    }
}

/// The sizes of the three kinds of matrices, for n equations and so many dense rows.
///
/// The columns of the first are an interval's inner nodes, yⱼ, yⱼ₊₁ and λ. Those of the second are the yⱼ that is
/// eliminated, y₀, yⱼ₊₁ and λ. Those of the last are y₀, y_N and λ.
#[inline(always)]
fn blocks(n: usize, dense: usize) -> [Block; 3] {
    let (p, stride) = (n + 1, DEGREE * n + 1);
    [
        Block {
            rows: stride + dense,
            candidates: stride,
            width: stride + p + 1,
            count: stride - p,
        },
        Block {
            rows: 2 * p + dense,
            candidates: 2 * p,
            width: 3 * p + 1,
            count: p,
        },
        Block::new(2 * p + 1, 2 * p + 1, 2 * p + 1),
    ]
}

/// The bordered Jacobian, and then its factors.
#[derive(Debug, Default)]
pub struct Condensation {
    /// The number of equations, that of dense rows, and that of intervals.
    order: usize,
    dense: usize,
    intervals: usize,
    local: Level,
    merged: Level,
    last: Level,
    /// Whether the determinant is negative, but for a sign that depends on the mesh alone.
    pub is_negative: bool,
    /// Whether the merging has turned the sign.
    is_turned: bool,
}

impl Condensation {
    /// Makes room for a matrix of zeros.
    pub fn reset(&mut self, order: usize, intervals: usize, dense: usize) {
        (self.order, self.dense, self.intervals) = (order, dense, intervals);
        let [local, merged, last] = blocks(order, dense);
        self.local.reset(local, intervals);
        self.merged.reset(merged, intervals - 1);
        self.last.reset(last, 1);
    }

    /// The rows of an interval, to fill: its n equations at each point, its pin, and its parts of the dense rows.
    #[inline(always)]
    pub fn interval(&mut self, n: usize, index: usize) -> std::slice::ChunksExactMut<'_, f64> {
        let [local, ..] = blocks(n, self.dense);
        self.local.entries[index * local.len()..][..local.len()].chunks_exact_mut(local.pitch())
    }

    /// The rows of the boundary conditions, to fill.
    pub fn boundary(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let [.., last] = blocks(self.order, self.dense);
        (self.last.entries.chunks_exact_mut(last.pitch()))
            .take(last.rows - self.dense)
            .skip(self.order + 1)
    }

    /// Reduces all to y₀, y_N and λ.
    pub fn condense(&mut self) -> Result<(), Failure> {
        specialised(
            self.order,
            #[inline(always)]
            |n| self.condense_for(n),
        )
    }

    #[inline(always)]
    fn condense_for(&mut self, n: usize) -> Result<(), Failure> {
        let (p, [local, merged, last]) = (n + 1, blocks(n, self.dense));
        (self.is_negative, self.is_turned) = (false, false);
        // The equations so far and the dense rows, in y₀, the latest y and λ.
        let mut carried = vec![0.0; (p + self.dense) * last.width];
        for interval in 0..self.intervals {
            self.is_negative ^= self.local.eliminate(local, interval)?;
            let own = self.local.matrix(local, interval);
            if interval == 0 {
                for (index, row) in carried.chunks_exact_mut(last.width).enumerate() {
                    row.copy_from_slice(local.rest(own, local.count + index));
                }
                continue;
            }
            let a = &mut self.merged.entries[(interval - 1) * merged.len()..][..merged.len()];
            for (index, before) in carried.chunks_exact(last.width).enumerate() {
                let row = &mut a[if index < p { index } else { p + index } * merged.pitch()..]
                    [..merged.width];
                row[..p].copy_from_slice(&before[p..2 * p]);
                row[p..2 * p].copy_from_slice(&before[..p]);
                row[3 * p] = before[2 * p];
                let (row, own) = (
                    &mut a[(p + index) * merged.pitch()..][..merged.width],
                    local.rest(own, local.count + index),
                );
                subtract(-1.0, &own[..p], row);
                subtract(-1.0, &own[p..], &mut row[2 * p..]);
            }
            self.is_turned ^= merged.reflect(a, &mut self.merged.heads[(interval - 1) * p..]);
            for (index, row) in carried.chunks_exact_mut(last.width).enumerate() {
                row.copy_from_slice(merged.rest(a, p + index));
            }
        }
        for (index, row) in carried.chunks_exact(last.width).enumerate() {
            let place = if index < p {
                index
            } else {
                last.rows - self.dense + index - p
            };
            self.last.entries[place * last.pitch()..][..last.width].copy_from_slice(row);
        }
        Ok(())
    }

    /// After [`condense`](Self::condense), completes the factors.
    pub fn factorise(&mut self) -> Result<(), Failure> {
        let [.., last] = blocks(self.order, self.dense);
        self.is_negative ^= self.is_turned ^ self.last.eliminate(last, 0)?;
        Ok(())
    }

    /// After [`condense`](Self::condense): the determinant of the conditions at fixed λ, on an orthonormal basis of the
    /// solutions of the linearised equation. It lies in [−1, 1], and does not depend on the mesh.
    pub fn test_function(&self) -> f64 {
        let (p, [local, _, last]) = (self.order + 1, blocks(self.order, self.dense));
        let rows = self.last.entries.chunks_exact(last.pitch()).take(2 * p);
        let unit = |row: &[f64]| {
            let length = pampac_core::norm(&row[..2 * p]).max(f64::MIN_POSITIVE);
            Vec::from_iter(row[..2 * p].iter().map(|entry| entry / length))
        };
        let mut a = Vec::from_iter(rows.flat_map(unit));
        // Gram and Schmidt's method on the equations keeps the sign.
        for k in 0..p {
            let (before, rest) = a.split_at_mut(k * 2 * p);
            let row = &mut rest[..2 * p];
            before
                .chunks_exact(2 * p)
                .for_each(|other| subtract(pampac_core::dot(other, row), other, row));
            let length = pampac_core::norm(row);
            row.iter_mut().for_each(|entry| *entry /= length);
        }
        // The basis is oriented as the start values are: by the sign of the equations' determinant in y_N.
        let is_negative = |interval: usize| {
            let rows = (local.count..local.candidates)
                .flat_map(|row| &local.rest(self.local.matrix(local, interval), row)[p..2 * p]);
            determinant(&Vec::from_iter(rows.copied()), p) < 0.0
        };
        let is_turned = (0..self.intervals).fold(self.is_turned, |so_far, interval| {
            so_far ^ is_negative(interval)
        });
        determinant(&a, 2 * p) * if is_turned { -1.0 } else { 1.0 }
    }

    /// Solves for the right-hand side `f`, with `along` for the border. `d` is laid out like z.
    pub fn solve(&self, f: &[f64], along: f64, d: &mut [f64]) -> Result<(), Failure> {
        specialised(
            self.order,
            #[inline(always)]
            |n| self.solve_for(n, f, along, d),
        );
        pampac_core::require_finite(d, "").map_err(|_| Failure::Singular)
    }

    #[inline(always)]
    fn solve_for(&self, n: usize, f: &[f64], along: f64, d: &mut [f64]) {
        let (p, [local, merged, last]) = (n + 1, blocks(n, self.dense));
        let (stride, end) = (local.candidates, self.intervals * local.candidates);
        let mut room = vec![0.0; local.width + merged.width + 2 * self.dense];
        let (b, stacked) = room.split_at_mut(local.width + self.dense);
        // On the way out, `d` keeps the right-hand side of each unknown that is eliminated.
        for interval in 0..self.intervals {
            let own = &mut d[interval * stride..][..stride];
            b[..stride].copy_from_slice(&f[interval * stride..][..stride]);
            b[stride..local.rows].fill(0.0);
            self.local.eliminate_from(local, interval, b);
            own[p..].copy_from_slice(&b[..local.count]);
            stacked.copy_within(p..2 * p, 0);
            stacked[p..2 * p].copy_from_slice(&b[local.count..stride]);
            subtract(-1.0, &b[stride..local.rows], &mut stacked[2 * p..]);
            if interval > 0 {
                let heads = &self.merged.heads[(interval - 1) * p..];
                merged.reflect_from(self.merged.matrix(merged, interval - 1), heads, stacked);
                own[..p].copy_from_slice(&stacked[..p]);
            }
        }
        let mut ends = [&stacked[p..2 * p], &f[end..], &[along]].concat();
        subtract(
            -1.0,
            &stacked[2 * p..merged.rows],
            &mut ends[last.rows - self.dense..],
        );
        self.last.eliminate_from(last, 0, &mut ends);
        last.substitute(self.last.matrix(last, 0), &mut ends);
        d[..p].copy_from_slice(&ends[..p]);
        d[end..].copy_from_slice(&ends[p..]);
        stacked[p..2 * p].copy_from_slice(&ends[..p]);
        (stacked[3 * p], b[stride + p]) = (ends[2 * p], ends[2 * p]);
        for interval in (0..self.intervals).rev() {
            let (own, next) = d[interval * stride..].split_at_mut(stride);
            if interval > 0 {
                stacked[..p].copy_from_slice(&own[..p]);
                stacked[2 * p..3 * p].copy_from_slice(&next[..p]);
                merged.substitute(self.merged.matrix(merged, interval - 1), stacked);
                own[..p].copy_from_slice(&stacked[..p]);
            }
            b[..local.count].copy_from_slice(&own[p..]);
            b[local.count..stride].copy_from_slice(&own[..p]);
            b[stride..stride + p].copy_from_slice(&next[..p]);
            local.substitute(self.local.matrix(local, interval), b);
            own[p..].copy_from_slice(&b[..local.count]);
        }
    }
}
