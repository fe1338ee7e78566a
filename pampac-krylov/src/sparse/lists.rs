//! Lists of indices, such as the rows of each column.

use serde::{Deserialize, Serialize};

/// A list of indices for each of some things, one after another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lists {
    pub starts: Vec<u32>,
    pub entries: Vec<u32>,
}

impl Lists {
    /// `count` lists, from pairs of a list and an entry. Each keeps the order of its pairs.
    pub fn from_pairs(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        pairs
            .clone()
            .for_each(|(list, _)| starts[list as usize + 1] += 1);
        (0..count).for_each(|list| starts[list + 1] += starts[list]);
        let (mut next, mut entries) = (starts.clone(), vec![0; starts[count] as usize]);
        pairs.for_each(|(list, entry)| {
            entries[next[list as usize] as usize] = entry;
            next[list as usize] += 1;
        });
        Self { starts, entries }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn span(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    pub fn get(&self, list: usize) -> &[u32] {
        &self.entries[self.span(list)]
    }

    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.count()).flat_map(|list| {
            self.get(list)
                .iter()
                .map(move |&entry| (list as u32, entry))
        })
    }

    /// For each of `count` entries, the lists that have it, rising.
    pub fn transposed(&self, count: usize) -> Self {
        Self::from_pairs(count, self.pairs().map(|(list, entry)| (entry, list)))
    }

    /// The lists by colour, such that no two of one colour share an entry. Each takes the first colour that it can.
    pub fn coloured(&self, transposed: &Self) -> Self {
        let (mut colours, mut barred_for) = (vec![u32::MAX; self.count()], Vec::new());
        for list in 0..self.count() {
            for &other in self
                .get(list)
                .iter()
                .flat_map(|&entry| transposed.get(entry as usize))
            {
                if let Some(barred) = barred_for.get_mut(colours[other as usize] as usize) {
                    *barred = list;
                }
            }
            let free = barred_for
                .iter()
                .position(|&barred| barred != list)
                .unwrap_or(barred_for.len());
            barred_for.resize(barred_for.len().max(free + 1), usize::MAX);
            colours[list] = free as u32;
        }
        Self::from_pairs(barred_for.len(), colours.iter().copied().zip(0..))
    }
}
