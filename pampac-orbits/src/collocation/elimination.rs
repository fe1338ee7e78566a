//! Eliminates some columns of a small matrix, and keeps what is needed to do the same to a right-hand side.

use std::array::from_fn;

use pampac_core::Failure;

/// Columns are eliminated in panels of this many, which fill a vector register. Rows are padded to whole panels.
const PANEL: usize = 4;

type Panel = [f64; PANEL];

/// The sizes of a matrix that is stored by rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Block {
    pub rows: usize,
    /// The first so many rows may hold pivots. The others are parts of dense rows, and are only updated.
    pub candidates: usize,
    pub width: usize,
    /// The first so many columns are eliminated.
    pub count: usize,
}

/// Keeps the compiler from vectorising the loop around it, whose body is a whole vector already. That would cost shuffles.
#[inline(always)]
fn keep_loop() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// y ← y − αx.
#[inline(always)]
pub fn subtract(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= alpha * x);
}

impl Block {
    /// A matrix whose rows may all hold pivots.
    #[inline(always)]
    pub fn new(rows: usize, width: usize, count: usize) -> Self {
        Self {
            rows,
            candidates: rows,
            width,
            count,
        }
    }

    /// The distance from one row to the next.
    #[inline(always)]
    pub fn pitch(self) -> usize {
        self.width.next_multiple_of(PANEL)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.rows * self.pitch()
    }

    /// The matrix with these entries, one row after another.
    pub fn padded(self, entries: &[f64]) -> Vec<f64> {
        let mut a = vec![0.0; self.len()];
        for (row, given) in a
            .chunks_exact_mut(self.pitch())
            .zip(entries.chunks_exact(self.width))
        {
            row[..self.width].copy_from_slice(given);
        }
        a
    }

    /// Scales each row that may hold a pivot to a greatest entry of 1, and notes the factors.
    #[inline(always)]
    pub fn equilibrate(self, a: &mut [f64], factors: &mut [f64]) {
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        for (row, factor) in a
            .chunks_exact_mut(self.pitch())
            .zip(&mut factors[..self.candidates])
        {
            let (panels, mut most) = (row.as_chunks_mut::<PANEL>().0, [0.0; PANEL]);
            for panel in &*panels {
                most = from_fn(|lane| greater(panel[lane].abs(), most[lane]));
                keep_loop();
            }
            let greatest = greater(greater(most[0], most[2]), greater(most[1], most[3]));
            let scale = if greatest.is_normal() {
                greatest.recip()
            } else {
                1.0
            };
            for panel in panels {
                *panel = from_fn(|lane| scale * panel[lane]);
                keep_loop();
            }
            *factor = scale;
            keep_loop();
        }
    }

    /// Gauss's elimination with partial pivoting. Returns whether it has turned the sign of the determinant.
    #[inline(always)]
    pub fn eliminate(self, a: &mut [f64], swaps: &mut [usize]) -> Result<bool, Failure> {
        let (a, mut is_turned) = (a[..self.len()].as_chunks_mut().0, false);
        for panel in 0..self.count.div_ceil(PANEL) {
            let (first, swaps) = (panel * PANEL, &mut swaps[panel * PANEL..self.count]);
            is_turned ^= self.pivot::<0>(a, panel, swaps)?;
            is_turned ^= self.pivot::<1>(a, panel, swaps)?;
            is_turned ^= self.pivot::<2>(a, panel, swaps)?;
            is_turned ^= self.pivot::<3>(a, panel, swaps)?;
            // The pivots' own rows come first, each with those above it.
            let end = |pivots: usize| {
                if pivots < swaps.len() {
                    first + pivots + 1
                } else {
                    self.rows
                }
            };
            self.update::<1>(a, panel, end(1));
            if swaps.len() > 1 {
                self.update::<2>(a, panel, end(2));
            }
            if swaps.len() > 2 {
                self.update::<3>(a, panel, end(3));
            }
            if swaps.len() > 3 {
                self.update::<PANEL>(a, panel, self.rows);
            }
        }
        Ok(is_turned)
    }

    /// Clears one column within its panel, and leaves the multipliers there, unless the `swaps` have ended before it.
    #[inline(always)]
    fn pivot<const LANE: usize>(
        self,
        a: &mut [Panel],
        panel: usize,
        swaps: &mut [usize],
    ) -> Result<bool, Failure> {
        let Some(swap) = swaps.get_mut(LANE) else {
            return Ok(false);
        };
        let (k, pitch) = (panel * PANEL + LANE, self.pitch() / PANEL);
        let (mut best, mut greatest) = (k, 0.0);
        for (index, row) in a[k * pitch..self.candidates * pitch]
            .chunks_exact(pitch)
            .enumerate()
        {
            let size = row[panel][LANE].abs();
            if size > greatest {
                (best, greatest) = (k + index, size);
            }
        }
        if !greatest.is_normal() {
            return Err(Failure::Singular);
        }
        if best != k {
            let (above, below) = a.split_at_mut(best * pitch);
            above[k * pitch..][..pitch].swap_with_slice(&mut below[..pitch]);
        }
        let pivots = a[k * pitch + panel];
        let inverse = pivots[LANE].recip();
        for row in a[(k + 1) * pitch..].chunks_exact_mut(pitch) {
            let own = &mut row[panel];
            let multiplier = own[LANE] * inverse;
            for lane in LANE + 1..PANEL {
                own[lane] -= multiplier * pivots[lane];
            }
            own[LANE] = multiplier;
        }
        *swap = best;
        Ok((best != k) ^ (pivots[LANE] < 0.0))
    }

    /// Subtracts the rows of a panel's first so many pivots from those below them, up to `end`, to the right of that panel.
    #[inline(always)]
    fn update<const PIVOTS: usize>(self, a: &mut [Panel], panel: usize, end: usize) {
        let pitch = self.pitch() / PANEL;
        let (above, below) = a[..end * pitch].split_at_mut((panel * PANEL + PIVOTS) * pitch);
        let mut pivots = [&above[..0]; PIVOTS];
        for (k, pivot) in pivots.iter_mut().enumerate() {
            *pivot = &above[(panel * PANEL + k) * pitch..][..pitch];
        }
        for row in below.chunks_exact_mut(pitch) {
            let multipliers = row[panel];
            for index in panel + 1..pitch {
                let mut rest = row[index];
                for k in 0..PIVOTS {
                    rest = from_fn(|lane| rest[lane] - multipliers[k] * pivots[k][index][lane]);
                }
                row[index] = rest;
                keep_loop();
            }
        }
    }

    /// Does that to a right-hand side.
    #[inline(always)]
    pub fn eliminate_from(self, a: &[f64], swaps: &[usize], b: &mut [f64]) {
        for (k, &row) in swaps[..self.count].iter().enumerate() {
            b.swap(k, row);
        }
        self.forward(a, 1, b);
    }

    #[inline(always)]
    fn forward(self, a: &[f64], first: usize, b: &mut [f64]) {
        for row in first..self.rows {
            let known = row.min(self.count);
            b[row] -= dot(&a[row * self.pitch()..][..known], &b[..known]);
        }
    }

    /// Householder's reflections in the place of that, whose entries cannot grow. `heads` gets two numbers for each.
    /// Returns whether they have turned the sign of the determinant. A column that is zero leaves a pivot of zero.
    #[inline(always)]
    pub fn reflect(self, a: &mut [f64], heads: &mut [[f64; 2]]) -> bool {
        let (pitch, mut is_turned) = (self.pitch(), false);
        let a = &mut a[..self.len()];
        for k in 0..self.count {
            let mut square = 0.0;
            for row in k..self.candidates {
                square += a[row * pitch + k].powi(2);
            }
            let (length, diagonal) = (square.sqrt(), a[k * pitch + k]);
            let pivot = -length.copysign(diagonal);
            // The reflection is I − βvvᵀ. All of v but its head stays below the diagonal.
            let (head, beta) = (
                diagonal - pivot,
                (length * (length + diagonal.abs())).recip(),
            );
            heads[k] = if beta.is_finite() {
                [head, beta]
            } else {
                [0.0; 2]
            };
            a[k * pitch + k] = head;
            let panels = a.as_chunks_mut::<PANEL>().0;
            for panel in k / PANEL..pitch / PANEL {
                let v = |panels: &[Panel], row: usize| panels.as_flattened()[row * pitch + k];
                let mut along = [0.0; PANEL];
                for row in k..self.candidates {
                    let (v, own) = (v(panels, row), panels[row * pitch / PANEL + panel]);
                    along = from_fn(|lane| along[lane] + v * own[lane]);
                    keep_loop();
                }
                along = from_fn(|lane| {
                    if panel * PANEL + lane > k {
                        heads[k][1] * along[lane]
                    } else {
                        0.0
                    }
                });
                for row in k..self.candidates {
                    let (v, own) = (v(panels, row), &mut panels[row * pitch / PANEL + panel]);
                    *own = from_fn(|lane| own[lane] - v * along[lane]);
                    keep_loop();
                }
            }
            (a[k * pitch + k], is_turned) = (pivot, is_turned ^ (pivot > 0.0));
            let (above, dense) = a.split_at_mut(self.candidates * pitch);
            for row in dense.chunks_exact_mut(pitch).filter(|row| row[k] != 0.0) {
                row[k] /= pivot;
                subtract(
                    row[k],
                    &above[k * pitch..][k + 1..self.width],
                    &mut row[k + 1..],
                );
            }
        }
        is_turned
    }

    /// Does that to a right-hand side.
    #[inline(always)]
    pub fn reflect_from(self, a: &[f64], heads: &[[f64; 2]], b: &mut [f64]) {
        for (k, &[head, beta]) in heads[..self.count].iter().enumerate() {
            let mut along = head * b[k];
            for row in k + 1..self.candidates {
                along += a[row * self.pitch() + k] * b[row];
            }
            b[k] -= beta * along * head;
            for row in k + 1..self.candidates {
                b[row] -= beta * along * a[row * self.pitch() + k];
            }
        }
        self.forward(a, self.candidates, b);
    }

    /// `x` has the right-hand side of each eliminated unknown, and then the other unknowns. This solves for the former.
    #[inline(always)]
    pub fn substitute(self, a: &[f64], x: &mut [f64]) {
        for k in (0..self.count).rev() {
            let row = &a[k * self.pitch()..][..self.width];
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..self.width])) / row[k];
        }
    }

    /// What is left of a row.
    #[inline(always)]
    pub fn rest(self, a: &[f64], row: usize) -> &[f64] {
        &a[row * self.pitch()..][self.count..self.width]
    }
}

/// Unlike the core's, this is inlined, which pays for a few terms.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
    let mut sums = [0.0; 2];
    for (a, b) in a.iter().zip(b) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1]];
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sums[0] += a * b;
    }
    sums[0] + sums[1]
}

/// Equilibrates a matrix and eliminates, where no right-hand side is to follow.
#[inline(always)]
pub fn triangularise(block: Block, a: &mut [f64]) -> Result<(), Failure> {
    block.equilibrate(a, &mut vec![0.0; block.rows]);
    block.eliminate(a, &mut vec![0; block.count]).map(drop)
}

/// The determinant of a square matrix.
pub fn determinant(entries: &[f64], order: usize) -> f64 {
    let block = Block::new(order, order, order);
    let mut a = block.padded(entries);
    match block.eliminate(&mut a, &mut vec![0; order]) {
        Ok(is_turned) => (0..order).fold(if is_turned { -1.0 } else { 1.0 }, |product, k| {
            product * a[k * block.pitch() + k].abs()
        }),
        Err(_) => 0.0,
    }
}

/// Turns the rows of [A B] into those of A⁻¹B.
pub fn divide(entries: &[f64], order: usize) -> Result<Vec<f64>, Failure> {
    let block = Block::new(order, entries.len() / order, order);
    let mut a = block.padded(entries);
    pampac_core::vectorised(
        #[inline(always)]
        || triangularise(block, &mut a),
    )?;
    Ok(last_unknowns(block, &a, order))
}

/// After an elimination of A in [A B]: the last so many rows of A⁻¹B.
pub fn last_unknowns(block: Block, a: &[f64], count: usize) -> Vec<f64> {
    let (first, columns) = (block.count - count, block.width - block.count);
    let mut x = Vec::from_iter(
        (first..block.count)
            .flat_map(|row| block.rest(a, row))
            .copied(),
    );
    for k in (0..count).rev() {
        let (row, (own, later)) = (
            &a[(first + k) * block.pitch() + first..],
            x[k * columns..].split_at_mut(columns),
        );
        later
            .chunks_exact(columns)
            .zip(&row[k + 1..])
            .for_each(|(known, &entry)| subtract(entry, known, own));
        own.iter_mut().for_each(|entry| *entry /= row[k]);
    }
    x
}
