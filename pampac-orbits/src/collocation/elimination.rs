//! Eliminates some columns of a small matrix, and keeps what is needed to do the same to a right-hand side.

use pampac_core::Failure;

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

/// y ← y − αx.
#[inline(always)]
pub fn subtract(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= alpha * x);
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Block {
    /// A matrix whose rows may all hold pivots.
    pub fn new(rows: usize, width: usize, count: usize) -> Self {
        Self {
            rows,
            candidates: rows,
            width,
            count,
        }
    }

    pub fn len(self) -> usize {
        self.rows * self.width
    }

    /// Scales each row that may hold a pivot to a greatest entry of 1, and notes the factors.
    pub fn equilibrate(self, a: &mut [f64], factors: &mut [f64]) {
        for (row, factor) in a
            .chunks_exact_mut(self.width)
            .zip(&mut factors[..self.candidates])
        {
            let greatest = row.iter().fold(0.0, |most: f64, entry| {
                if entry.abs() > most {
                    entry.abs()
                } else {
                    most
                }
            });
            *factor = if greatest.is_normal() {
                greatest.recip()
            } else {
                1.0
            };
            row.iter_mut().for_each(|entry| *entry *= *factor);
        }
    }

    /// Gauss's elimination with partial pivoting. Returns whether it has turned the sign of the determinant.
    pub fn eliminate(self, a: &mut [f64], swaps: &mut [usize]) -> Result<bool, Failure> {
        let (width, mut is_turned) = (self.width, false);
        pampac_core::vectorised(
            #[inline(always)]
            || {
                for k in 0..self.count {
                    let size = |row: usize| a[row * width + k].abs();
                    let best = (k..self.candidates).fold(k, |best, row| {
                        if size(row) > size(best) { row } else { best }
                    });
                    let (above, below) = a.split_at_mut((k + 1) * width);
                    let pivot_row = &mut above[k * width..];
                    if best != k {
                        pivot_row.swap_with_slice(&mut below[(best - k - 1) * width..][..width]);
                    }
                    if !pivot_row[k].is_normal() {
                        return Err(Failure::Singular);
                    }
                    (swaps[k], is_turned) = (best, is_turned ^ (best != k) ^ (pivot_row[k] < 0.0));
                    clear(k, pivot_row, below);
                }
                Ok(is_turned)
            },
        )
    }

    /// Does that to a right-hand side.
    pub fn eliminate_from(self, a: &[f64], swaps: &[usize], b: &mut [f64]) {
        swaps[..self.count]
            .iter()
            .enumerate()
            .for_each(|(k, &row)| b.swap(k, row));
        self.forward(a, 1, b);
    }

    fn forward(self, a: &[f64], first: usize, b: &mut [f64]) {
        for (index, row) in a
            .chunks_exact(self.width)
            .enumerate()
            .take(self.rows)
            .skip(first)
        {
            b[index] -= dot(&row[..index.min(self.count)], b);
        }
    }

    /// Householder's reflections in the place of that, whose entries cannot grow. `heads` gets two numbers for each.
    /// Returns whether they have turned the sign of the determinant. A column that is zero leaves a pivot of zero.
    pub fn reflect(self, a: &mut [f64], heads: &mut [[f64; 2]], scratch: &mut Vec<f64>) -> bool {
        let (width, mut is_turned) = (self.width, false);
        for k in 0..self.count {
            let (rows, dense) = a[k * width..].split_at_mut((self.candidates - k) * width);
            let length = rows
                .chunks_exact(width)
                .map(|row| row[k] * row[k])
                .sum::<f64>()
                .sqrt();
            let pivot = -length.copysign(rows[k]);
            // The reflection is I − βvvᵀ. All of v but its head stays below the diagonal.
            let (head, beta) = (rows[k] - pivot, (length * (length + rows[k].abs())).recip());
            heads[k] = if beta.is_finite() {
                [head, beta]
            } else {
                [0.0; 2]
            };
            rows[k] = head;
            scratch.clear();
            scratch.resize(width - k - 1, 0.0);
            rows.chunks_exact(width)
                .for_each(|row| subtract(-heads[k][1] * row[k], &row[k + 1..], scratch));
            rows.chunks_exact_mut(width)
                .for_each(|row| subtract(row[k], scratch, &mut row[k + 1..]));
            (rows[k], is_turned) = (pivot, is_turned ^ (pivot > 0.0));
            clear(k, &rows[..width], dense);
        }
        is_turned
    }

    /// Does that to a right-hand side.
    pub fn reflect_from(self, a: &[f64], heads: &[[f64; 2]], b: &mut [f64]) {
        for (k, &[head, beta]) in heads[..self.count].iter().enumerate() {
            let v = |row: usize| {
                if row == k {
                    head
                } else {
                    a[row * self.width + k]
                }
            };
            let along = beta * (k..self.candidates).map(|row| v(row) * b[row]).sum::<f64>();
            (k..self.candidates).for_each(|row| b[row] -= along * v(row));
        }
        self.forward(a, self.candidates, b);
    }

    /// `x` has the right-hand side of each eliminated unknown, and then the other unknowns. This solves for the former.
    pub fn substitute(self, a: &[f64], x: &mut [f64]) {
        for (k, row) in a
            .chunks_exact(self.width)
            .enumerate()
            .take(self.count)
            .rev()
        {
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
    }

    /// What is left of a row.
    pub fn rest(self, a: &[f64], row: usize) -> &[f64] {
        &a[row * self.width..][self.count..self.width]
    }
}

/// Clears column k of some rows with a pivot's row, and leaves the multipliers there.
#[inline(always)]
fn clear(k: usize, pivot_row: &[f64], rows: &mut [f64]) {
    let inverse = pivot_row[k].recip();
    for row in rows
        .chunks_exact_mut(pivot_row.len())
        .filter(|row| row[k] != 0.0)
    {
        row[k] *= inverse;
        subtract(row[k], &pivot_row[k + 1..], &mut row[k + 1..]);
    }
}

/// The determinant of a square matrix.
pub fn determinant(mut a: Vec<f64>, order: usize) -> f64 {
    match Block::new(order, order, order).eliminate(&mut a, &mut vec![0; order]) {
        Ok(is_turned) => (0..order).fold(if is_turned { -1.0 } else { 1.0 }, |product, k| {
            product * a[k * order + k].abs()
        }),
        Err(_) => 0.0,
    }
}

/// Turns the rows of [A B] into those of A⁻¹B.
pub fn divide(mut a: Vec<f64>, order: usize) -> Result<Vec<f64>, Failure> {
    let block = Block::new(order, a.len() / order, order);
    block.equilibrate(&mut a, &mut vec![0.0; order]);
    block.eliminate(&mut a, &mut vec![0; order])?;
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
            &a[(first + k) * block.width + first..],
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
