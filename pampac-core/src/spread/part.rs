//! Which entries of a spread vector one rank holds.

use std::ops::Range;

/// Entries that are neighbours both in a part and in the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stretch {
    local: usize,
    global: usize,
    len: usize,
}

/// One rank's entries of x.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    /// In the order of the part.
    stretches: Vec<Stretch>,
    /// Their indices, in the order of the whole.
    sorted: Vec<usize>,
    /// How many they are.
    pub owned: usize,
    /// How many all ranks have together.
    pub total: usize,
}

impl Part {
    /// The entries with these indices, among `total`.
    pub fn new(indices: impl IntoIterator<Item = usize>, total: usize) -> Self {
        let (mut stretches, mut owned) = (Vec::<Stretch>::new(), 0);
        for global in indices {
            match stretches.last_mut() {
                Some(last) if last.global + last.len == global => last.len += 1,
                _ => stretches.push(Stretch {
                    local: owned,
                    global,
                    len: 1,
                }),
            }
            owned += 1;
        }
        let mut sorted = Vec::from_iter(0..stretches.len());
        sorted.sort_unstable_by_key(|&at| stretches[at].global);
        Self {
            stretches,
            sorted,
            owned,
            total,
        }
    }

    /// The index in the whole of an entry of the part, or of its tail.
    pub fn index(&self, local: usize) -> usize {
        if local >= self.owned {
            return self.total + (local - self.owned);
        }
        let stretch = self.stretches[self
            .stretches
            .partition_point(|stretch| stretch.local <= local)
            - 1];
        stretch.global + (local - stretch.local)
    }

    /// The stretches of a part of so many entries, tail included: where each begins in the part and in the whole, and its length.
    pub fn stretches(&self, len: usize) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        let tail = (len > self.owned).then(|| (self.owned, self.total, len - self.owned));
        (self.stretches.iter())
            .map(|&Stretch { local, global, len }| (local, global, len))
            .chain(tail)
    }

    /// Visits each unbroken block of the whole that a part of so many entries has, with where it begins and the ranges of
    /// the part that fill it. A file is so written in few calls, whatever the order within the part.
    pub fn for_each_block<E>(
        &self,
        len: usize,
        mut visit: impl FnMut(usize, &[Range<usize>]) -> Result<(), E>,
    ) -> Result<(), E> {
        let own = self
            .sorted
            .iter()
            .map(|&at| self.stretches[at])
            .map(|Stretch { local, global, len }| (local, global, len));
        let (mut block, mut ranges) = (0..0, Vec::new());
        for (local, global, len) in own.chain([(self.owned, self.total, len - self.owned)]) {
            if global != block.end {
                visit(block.start, &ranges)?;
                (block, ranges) = (global..global, Vec::new());
            }
            block.end += len;
            ranges.push(local..local + len);
        }
        visit(block.start, &ranges)
    }

    /// The length of the part of a whole vector of this length, which is x with a tail.
    pub fn len_of(&self, whole: usize) -> usize {
        self.owned + (whole - self.total)
    }

    /// That part.
    pub fn of(&self, whole: &[f64]) -> Vec<f64> {
        let stretches = self.stretches(self.len_of(whole.len()));
        stretches
            .flat_map(|(_, global, len)| &whole[global..][..len])
            .copied()
            .collect()
    }
}
