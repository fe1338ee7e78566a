//! Solves the linear equations of collocation, in a time that is linear in the number of intervals.
//!
//! Write yⱼ for the unknowns at the start of interval j: its η and its first state. Elimination within each interval
//! leaves equations in yⱼ, yⱼ₊₁ and λ. These are merged one after another, until only y₀, y_N and λ are left for the boundary
//! conditions. The merging is orthogonal, since Gauss's elimination is unstable there when modes grow: S. J. Wright,
//! *Stable parallel algorithms for two-point boundary value problems*, SIAM J. Sci. Stat. Comput. 13 (1992).
//!
//! The dense rows, which are the integral conditions and the border, are carried along. Each interval has its part of them.

use pampac_core::{Failure, Shape};

use super::elimination::{Block, determinant, subtract};

/// Some matrices of one size, and their factors.
#[derive(Debug, Default)]
struct Level {
    block: Block,
    entries: Vec<f64>,
    /// For each row: the factor that has equilibrated it. For each eliminated column: its swap, or its reflection.
    factors: Vec<f64>,
    swaps: Vec<usize>,
    heads: Vec<[f64; 2]>,
}

impl Level {
    fn reset(&mut self, block: Block, count: usize) {
        self.block = block;
        self.entries.clear();
        self.entries.resize(count * block.len(), 0.0);
        self.factors.resize(count * block.rows, 1.0);
        self.swaps.resize(count * block.count, 0);
        self.heads.resize(count * block.count, [0.0; 2]);
    }

    fn matrix(&self, index: usize) -> &[f64] {
        &self.entries[index * self.block.len()..][..self.block.len()]
    }

    fn eliminate(&mut self, index: usize) -> Result<bool, Failure> {
        let (block, a) = (
            self.block,
            &mut self.entries[index * self.block.len()..][..self.block.len()],
        );
        block.equilibrate(a, &mut self.factors[index * block.rows..]);
        block.eliminate(a, &mut self.swaps[index * block.count..])
    }

    fn eliminate_from(&self, index: usize, b: &mut [f64]) {
        let block = self.block;
        (b[..block.candidates]
            .iter_mut()
            .zip(&self.factors[index * block.rows..]))
        .for_each(|(b, factor)| *b *= factor);
        block.eliminate_from(self.matrix(index), &self.swaps[index * block.count..], b);
    }
}

/// The bordered Jacobian, and then its factors.
#[derive(Debug, Default)]
pub struct Condensation {
    /// The length of a y, the number of dense rows, and that of intervals.
    node: usize,
    dense: usize,
    intervals: usize,
    /// Their columns are an interval's inner nodes, yⱼ, yⱼ₊₁ and λ.
    local: Level,
    /// Their columns are the yⱼ that is eliminated, y₀, yⱼ₊₁ and λ.
    merged: Level,
    /// Its columns are y₀, y_N and λ.
    last: Level,
    /// Whether the determinant is negative, but for a sign that depends on the mesh alone.
    pub is_negative: bool,
    /// Whether the merging has turned the sign.
    is_turned: bool,
    scratch: Vec<f64>,
}

impl Condensation {
    /// Makes room for a matrix of zeros.
    pub fn reset(&mut self, shape: Shape, intervals: usize, dense: usize) {
        let (node, stride) = (shape.order + 1, shape.stride());
        (self.node, self.dense, self.intervals) = (node, dense, intervals);
        let local = Block {
            rows: stride + dense,
            candidates: stride,
            width: stride + node + 1,
            count: stride - node,
        };
        let merged = Block {
            rows: 2 * node + dense,
            candidates: 2 * node,
            width: 3 * node + 1,
            count: node,
        };
        self.local.reset(local, intervals);
        self.merged.reset(merged, intervals - 1);
        self.last
            .reset(Block::new(2 * node + 1, 2 * node + 1, 2 * node + 1), 1);
    }

    /// The rows of an interval, to fill: its equations, and its parts of the dense rows.
    pub fn interval(&mut self, index: usize) -> std::slice::ChunksExactMut<'_, f64> {
        let block = self.local.block;
        self.local.entries[index * block.len()..][..block.len()].chunks_exact_mut(block.width)
    }

    /// The rows of the boundary conditions, to fill.
    pub fn boundary(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        let width = self.last.block.width;
        self.last.entries[self.node * width..(width - self.dense) * width].chunks_exact_mut(width)
    }

    /// Reduces all to y₀, y_N and λ.
    pub fn condense(&mut self) -> Result<(), Failure> {
        let (p, local, merged) = (self.node, self.local.block, self.merged.block);
        (self.is_negative, self.is_turned) = (false, false);
        // The equations so far and the dense rows, in y₀, the latest y and λ.
        let mut carried = Vec::new();
        for interval in 0..self.intervals {
            self.is_negative ^= self.local.eliminate(interval)?;
            let own =
                (local.count..local.rows).map(|row| local.rest(self.local.matrix(interval), row));
            if interval == 0 {
                carried.extend(own.flatten());
                continue;
            }
            let a = &mut self.merged.entries[(interval - 1) * merged.len()..][..merged.len()];
            for (index, (before, own)) in carried.chunks_exact(2 * p + 1).zip(own).enumerate() {
                let row = &mut a[if index < p { index } else { p + index } * merged.width..];
                row[..p].copy_from_slice(&before[p..2 * p]);
                row[p..2 * p].copy_from_slice(&before[..p]);
                row[3 * p] = before[2 * p];
                let row = &mut a[(p + index) * merged.width..][..merged.width];
                subtract(-1.0, &own[..p], row);
                subtract(-1.0, &own[p..], &mut row[2 * p..]);
            }
            self.is_turned ^= merged.reflect(
                a,
                &mut self.merged.heads[(interval - 1) * p..],
                &mut self.scratch,
            );
            carried.clear();
            carried.extend((p..merged.rows).flat_map(|row| merged.rest(a, row)));
        }
        let (equations, dense) = carried.split_at(p * (2 * p + 1));
        let (last, end) = (
            &mut self.last.entries,
            (2 * p + 1 - self.dense) * (2 * p + 1),
        );
        last[..equations.len()].copy_from_slice(equations);
        last[end..].copy_from_slice(dense);
        Ok(())
    }

    /// After [`condense`](Self::condense), completes the factors.
    pub fn factorise(&mut self) -> Result<(), Failure> {
        self.is_negative ^= self.is_turned ^ self.last.eliminate(0)?;
        Ok(())
    }

    /// After [`condense`](Self::condense): the determinant of the conditions at fixed λ, on an orthonormal basis of the
    /// solutions of the linearised equation. It lies in [−1, 1], and does not depend on the mesh.
    pub fn test_function(&self) -> f64 {
        let (p, local) = (self.node, self.local.block);
        let rows = self.last.entries.chunks_exact(2 * p + 1).take(2 * p);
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
                .flat_map(|row| &local.rest(self.local.matrix(interval), row)[p..2 * p]);
            determinant(rows.copied().collect(), p) < 0.0
        };
        let is_turned = (0..self.intervals).fold(self.is_turned, |so_far, interval| {
            so_far ^ is_negative(interval)
        });
        determinant(a, 2 * p) * if is_turned { -1.0 } else { 1.0 }
    }

    /// Solves for the right-hand side `f`, with `along` for the border. `d` is laid out like z.
    pub fn solve(&self, f: &[f64], along: f64, d: &mut [f64]) -> Result<(), Failure> {
        let (p, local, merged) = (self.node, self.local.block, self.merged.block);
        let (stride, end) = (local.candidates, self.intervals * local.candidates);
        let [mut b, mut stacked] =
            [local.width + self.dense, merged.width + self.dense].map(|len| vec![0.0; len]);
        // On the way out, `d` keeps the right-hand side of each unknown that is eliminated.
        for interval in 0..self.intervals {
            let own = &mut d[interval * stride..][..stride];
            b[..stride].copy_from_slice(&f[interval * stride..][..stride]);
            b[stride..].fill(0.0);
            self.local.eliminate_from(interval, &mut b);
            own[p..].copy_from_slice(&b[..local.count]);
            stacked.copy_within(p..2 * p, 0);
            stacked[p..2 * p].copy_from_slice(&b[local.count..stride]);
            subtract(-1.0, &b[stride..local.rows], &mut stacked[2 * p..]);
            if interval > 0 {
                merged.reflect_from(
                    self.merged.matrix(interval - 1),
                    &self.merged.heads[(interval - 1) * p..],
                    &mut stacked,
                );
                own[..p].copy_from_slice(&stacked[..p]);
            }
        }
        let mut ends = [&stacked[p..2 * p], &f[end..], &[along]].concat();
        subtract(
            -1.0,
            &stacked[2 * p..merged.rows],
            &mut ends[2 * p + 1 - self.dense..],
        );
        self.last.eliminate_from(0, &mut ends);
        self.last.block.substitute(self.last.matrix(0), &mut ends);
        d[..p].copy_from_slice(&ends[..p]);
        d[end..].copy_from_slice(&ends[p..]);
        for interval in (0..self.intervals).rev() {
            let (own, next) = d[interval * stride..].split_at_mut(stride);
            if interval > 0 {
                let parts = [&own[..p], &ends[..p], &next[..p], &ends[2 * p..]];
                stacked.clear();
                parts
                    .into_iter()
                    .for_each(|part| stacked.extend_from_slice(part));
                merged.substitute(self.merged.matrix(interval - 1), &mut stacked);
                own[..p].copy_from_slice(&stacked[..p]);
            }
            b.clear();
            [&own[p..], &own[..p], &next[..p], &ends[2 * p..]]
                .into_iter()
                .for_each(|part| b.extend_from_slice(part));
            local.substitute(self.local.matrix(interval), &mut b);
            own[p..].copy_from_slice(&b[..local.count]);
        }
        pampac_core::require_finite(d, "").map_err(|_| Failure::Singular)
    }
}
