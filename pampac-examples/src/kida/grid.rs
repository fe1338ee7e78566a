//! The sizes and the layouts of the arrays, and the four kinds of wave.
//!
//! The grid is the midpoints of M³ cells over [0, π/2]³. A *slab* is as many planes of constant z as a
//! SIMD vector has lanes, so all work in x and y is on whole vectors, and a slab stays in the cache.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;

use aligned_vec::{AVec, avec};

use super::cosine::Transform;

/// A cache line, in numbers: a multiple of every vector length.
const LINE: usize = 8;

/// Zeros that start on a cache line.
pub(super) fn zeros(len: usize) -> AVec<f64> {
    avec![0.0; len]
}

/// The number of the pair i ≤ j. `pair(0, n)` counts the pairs below n.
#[inline(always)]
pub(super) fn pair(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// A kind of wave as a sum of two even cosines, so that one transform serves all kinds:
///
/// ```text
/// wave(i, x) = weight(x) · (cos 2(i + a)x + sign · cos 2(i + b)x),    with (a, b) the shifts.
/// ```
#[derive(Clone, Copy, Debug)]
pub(super) struct Wave {
    pub shifts: [isize; 2],
    pub sign: f64,
    pub weight: fn(f64) -> f64,
}

/// cos 2ix and cos (2i + 1)x.
pub(super) const COSINES: [Wave; 2] = [
    Wave {
        shifts: [0, 0],
        sign: 0.0,
        weight: |_| 1.0,
    },
    Wave {
        shifts: [0, 1],
        sign: 1.0,
        weight: |x| 0.5 / x.cos(),
    },
];

/// sin 2ix and sin (2i + 1)x.
pub(super) const SINES: [Wave; 2] = [
    Wave {
        shifts: [-1, 1],
        sign: -1.0,
        weight: |x| 0.5 / (2.0 * x).sin(),
    },
    Wave {
        shifts: [0, 1],
        sign: -1.0,
        weight: |x| 0.5 / x.sin(),
    },
];

/// The sign that swapping the two like axes of a field gives to its even and to its odd part.
pub(super) const SWAP: [f64; 2] = [1.0, -1.0];

/// The sizes for one resolution and one length of vectors.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub transform: Transform,
    pub lanes: usize,
    pub resolution: usize,
}

impl Grid {
    pub fn new(resolution: usize, lanes: usize) -> Self {
        Self {
            transform: Transform::new(resolution / 4),
            lanes,
            resolution,
        }
    }

    /// A wave's weight at each point of an axis.
    pub fn weights(&self, wave: Wave) -> Vec<f64> {
        let points = self.transform.points;
        let x = |j: usize| (j as f64 + 0.5) * FRAC_PI_2 / points as f64;
        (0..points).map(|j| (wave.weight)(x(j))).collect()
    }

    /// The modes of one parity along an axis. Mode i has the wavenumber 2i + `parity`.
    pub fn modes(&self, parity: usize) -> usize {
        ((self.resolution - 1) / 3 + 2 - parity) / 2
    }

    /// The padded number of modes in x and y of the velocity.
    pub fn square(&self) -> usize {
        self.transform.modes.pow(2).next_multiple_of(LINE)
    }

    /// Likewise for a product, which needs only the pairs i ≤ j. It is never a power of two.
    pub fn triangle(&self) -> usize {
        pair(0, self.modes(0)).next_multiple_of(LINE) | LINE
    }

    /// Where the velocity's spectrum has the modes of these numbers. It has a margin of zeros all round.
    pub fn place_in_velocity(&self, [i, j, k]: [usize; 3]) -> usize {
        (k + 2) * self.square() + j * self.transform.modes + i
    }

    /// The length of a slab.
    pub fn slab_len(&self) -> usize {
        self.transform.points * self.transform.row() * self.lanes
    }

    /// The length of a product's spectrum.
    pub fn product_len(&self) -> usize {
        self.triangle() * self.transform.modes
    }

    /// Where that has the modes i ≤ j and k.
    pub fn place_in_product(&self, [i, j, k]: [usize; 3]) -> usize {
        let (vector, lane) = (pair(i, j) / self.lanes, pair(i, j) % self.lanes);
        (vector * self.transform.modes + k) * self.lanes + lane
    }
}

/// Fills `L` rows of `to`, which start `stride` apart, with the columns of the square `tile`.
#[inline(always)]
pub(super) fn transpose<const L: usize>(tile: &[f64], to: &mut [f64], stride: usize) {
    let tile: [[f64; L]; L] = from_fn(|row| tile.as_chunks().0[..L][row]);
    for column in 0..L {
        let entries: [f64; L] = from_fn(|row| tile[row][column]);
        to[column * stride..][..L].copy_from_slice(&entries);
    }
}
