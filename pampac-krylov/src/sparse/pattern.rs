//! Which equations read which unknowns.

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{SymbolicLu, factorize_symbolic_lu};
use pampac_core::{Entries, Failure};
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

/// The places of the entries of an n × n matrix, which include its diagonal, and all that follows from those alone.
#[derive(Debug, Serialize, Deserialize)]
pub struct Pattern {
    /// The rows of each column, rising.
    pub(crate) columns: Lists,
    /// Equations that read too many unknowns to be listed, such as an integral constraint.
    pub(crate) dense_rows: Vec<usize>,
    #[serde(skip)]
    colours: OnceLock<Lists>,
    #[serde(skip)]
    cholesky: OnceLock<Option<SymbolicCholesky<u32>>>,
    #[serde(skip)]
    lu: OnceLock<Option<SymbolicLu<u32>>>,
}

impl Pattern {
    /// From pairs of a row and a column, in any order and perhaps repeated.
    pub(crate) fn new(
        n: usize,
        places: impl Iterator<Item = (u32, u32)> + Clone,
        dense_rows: Vec<usize>,
    ) -> Self {
        let repeated =
            Lists::from_pairs(n, places.chain((0..n as u32).map(|j| (j, j)))).transposed(n);
        let mut columns = Lists {
            starts: vec![0],
            entries: Vec::with_capacity(repeated.entries.len()),
        };
        for column in 0..n {
            columns.entries.extend(
                repeated
                    .get(column)
                    .chunk_by(|a, b| a == b)
                    .map(|equal| equal[0]),
            );
            columns.starts.push(columns.entries.len() as u32);
        }
        columns.entries.shrink_to_fit();
        Self {
            columns,
            dense_rows,
            colours: OnceLock::new(),
            cholesky: OnceLock::new(),
            lu: OnceLock::new(),
        }
    }

    /// That of these entries of an n × n matrix.
    pub fn of(entries: &Entries, n: usize) -> Result<Self, Failure> {
        Ok(Self::new(n, entries.places(n)?, Vec::new()))
    }

    /// The number of rows, and of columns.
    pub fn order(&self) -> usize {
        self.columns.count()
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.columns.entries.len()
    }

    /// The entries of a triangular factor, if no rows are exchanged. Infinite if they are too many to count.
    pub fn fill(&self) -> f64 {
        self.cholesky()
            .map_or(f64::INFINITY, |symbolic| symbolic.len_val() as f64)
    }

    /// The place of an entry among all.
    pub(crate) fn find(&self, row: usize, column: usize) -> Option<usize> {
        let within = self.columns.get(column).binary_search(&(row as u32)).ok()?;
        Some(self.columns.span(column).start + within)
    }

    /// Groups of columns, each of which one product gives.
    pub(crate) fn colours(&self) -> &Lists {
        self.colours.get_or_init(|| {
            self.columns
                .coloured(&self.columns.transposed(self.order()))
        })
    }

    pub(crate) fn symbolic(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let (n, Lists { starts, entries }) = (self.order(), &self.columns);
        SymbolicSparseColMatRef::new_checked(n, n, starts, None, entries)
    }

    pub(crate) fn cholesky(&self) -> Option<&SymbolicCholesky<u32>> {
        let analyse = || {
            factorize_symbolic_cholesky(
                self.symbolic(),
                Side::Lower,
                SymmetricOrdering::Amd,
                Default::default(),
            )
        };
        self.cholesky.get_or_init(|| analyse().ok()).as_ref()
    }

    pub(crate) fn lu(&self) -> Option<&SymbolicLu<u32>> {
        self.lu
            .get_or_init(|| factorize_symbolic_lu(self.symbolic(), Default::default()).ok())
            .as_ref()
    }
}
