//! A preconditioner that is learnt from the products of earlier solves.
//!
//! Each product w = Au that GMRES asks for says something about A⁻¹, and the Newton steps to one point
//! have nearly the same A. With the w of a solve made orthonormal, Broyden's second update
//!
//! ```text
//! P ← P + (u − Pw)wᵀ = uwᵀ + P(I − wwᵀ)    (1)
//! ```
//!
//! makes P invert A on all of them. The first P is a multiple α of the identity. Unlike deflation in
//! the manner of GCRO-DR, this spends no products on bringing old vectors up to date: what is stale
//! in P only costs iterations, and these renew it.

use pampac_core::{axpy, dot, norm, spread};

/// The most numbers that are kept, which bounds the size of a job and of a checkpoint.
const MAX_NUMBERS: usize = 1 << 22;
/// Fewer pairs than this are not worth keeping.
const MIN_PAIRS: usize = 8;

/// The pairs (w, u) of (1).
#[derive(Clone, Debug, Default)]
pub(crate) struct Recycler {
    len: usize,
    capacity: usize,
    alpha: f64,
    /// Each w followed by its u, the latest first.
    pairs: Vec<f64>,
    /// Those of the latest solve. They join the others only when that solve is no longer needed.
    seen: Vec<f64>,
    remainder: Vec<f64>,
}

impl Recycler {
    /// Keeps up to `wanted` pairs of vectors of this length.
    pub fn new(len: usize, wanted: usize) -> Self {
        let capacity = Self::capacity(len, wanted);
        let room = || Vec::with_capacity(2 * len * capacity);
        Self {
            len,
            capacity,
            alpha: 1.0,
            pairs: room(),
            seen: room(),
            remainder: Vec::with_capacity(len.min(len * capacity)),
        }
    }

    /// How many pairs are kept. In a small space, GMRES is soon done anyway.
    pub fn capacity(len: usize, wanted: usize) -> usize {
        // Each pair would cost a reduction over the ranks in every iteration.
        if spread::part().is_some() {
            return 0;
        }
        let capacity = wanted.min(MAX_NUMBERS / (2 * len));
        if capacity.min(len / 4) < MIN_PAIRS {
            0
        } else {
            capacity
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    pub fn forget(&mut self) {
        self.pairs.clear();
        self.seen.clear();
    }

    /// Takes up what [`notes`](Self::notes) gave, if it fits.
    pub fn recall(&mut self, notes: &[f64]) {
        self.forget();
        if let Some((&alpha, pairs)) = notes.split_first()
            && pairs.len().is_multiple_of(2 * self.len)
        {
            self.alpha = alpha;
            self.pairs
                .extend(pairs.iter().take(2 * self.len * self.capacity));
        }
    }

    /// α and the pairs.
    pub fn notes(&mut self) -> Vec<f64> {
        self.learn();
        if self.is_empty() {
            Vec::new()
        } else {
            [&[self.alpha], &self.pairs[..]].concat()
        }
    }

    /// u ← Py.
    pub fn apply(&mut self, y: &[f64], u: &mut [f64]) {
        if self.is_empty() {
            return u.copy_from_slice(y);
        }
        self.remainder.clear();
        self.remainder.extend_from_slice(y);
        u.fill(0.0);
        for pair in self.pairs.chunks(2 * self.len) {
            let (w, preimage) = pair.split_at(self.len);
            let share = dot(w, &self.remainder);
            axpy(share, preimage, u);
            axpy(-share, w, &mut self.remainder);
        }
        axpy(self.alpha, &self.remainder, u);
    }

    /// Notes that w = Au.
    pub fn observe(&mut self, u: &[f64], w: &[f64]) {
        if self.seen.len() < 2 * self.len * self.capacity {
            self.seen.extend_from_slice(w);
            self.seen.extend_from_slice(u);
        }
    }

    /// Applies (1) for the pairs of the latest solve.
    pub fn learn(&mut self) {
        if self.capacity == 0 {
            return;
        }
        let (len, room) = (self.len, 2 * self.len * self.capacity);
        // A solve that long has no cluster of eigenvalues for α to stand for.
        if 2 * self.seen.len() > room {
            return self.forget();
        }
        if let Some(last) = self
            .seen
            .rchunks(2 * len)
            .next()
            .filter(|_| self.is_empty())
        {
            // The last vector of a Krylov basis has least to do with the outlying eigenvalues.
            let (w, u) = last.split_at(len);
            self.alpha = dot(u, u) / dot(u, w);
        }
        for start in (0..self.seen.len()).step_by(2 * len) {
            let (earlier, rest) = self.seen.split_at_mut(start);
            let pair = &mut rest[..2 * len];
            for other in earlier.chunks(2 * len) {
                axpy(-dot(&other[..len], &pair[..len]), other, pair);
            }
            let factor = norm(&pair[..len]).recip();
            pair.iter_mut().for_each(|entry| *entry *= factor);
        }
        if !(self.alpha + norm(&self.seen)).is_finite() {
            self.alpha = 1.0;
            return self.forget();
        }
        self.seen
            .extend(self.pairs.iter().take(room - self.seen.len()));
        std::mem::swap(&mut self.seen, &mut self.pairs);
        self.seen.clear();
    }
}
