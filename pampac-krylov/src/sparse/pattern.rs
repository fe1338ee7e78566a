//! Which equations read which unknowns.

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use pampac_core::{Entries, Failure};
use serde::{Deserialize, Serialize};

use super::lists::Lists;
use super::tree::AssemblyTree;

/// Supernodes of up to so many columns are merged if no more than this share of their entries is then zero.
const RELAXATION: [(usize, f64); 3] = [(4, 1.0), (16, 0.3), (usize::MAX, 0.05)];

/// The places of the entries of an n × n matrix, which include its diagonal, and all that follows from those alone.
#[derive(Debug, Serialize, Deserialize)]
pub struct Pattern {
    /// The rows of each column, rising.
    pub(crate) columns: Lists,
    /// Equations that read too many unknowns to be listed, such as an integral constraint.
    pub(crate) dense_rows: Vec<usize>,
    /// Whether a factorisation keeps to these places, and so is only a preconditioner.
    pub(crate) forbids_fill: bool,
    #[serde(skip)]
    colours: OnceLock<Lists>,
    #[serde(skip)]
    mirrors: OnceLock<Vec<u32>>,
    #[serde(skip)]
    cholesky: OnceLock<Option<SymbolicCholesky<u32>>>,
    #[serde(skip)]
    tree: OnceLock<Option<AssemblyTree>>,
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
            forbids_fill: false,
            colours: OnceLock::new(),
            mirrors: OnceLock::new(),
            cholesky: OnceLock::new(),
            tree: OnceLock::new(),
        }
    }

    /// That of these entries of an n × n matrix.
    pub fn of(entries: &Entries, n: usize) -> Result<Self, Failure> {
        Ok(Self::new(n, entries.places(n)?, Vec::new()))
    }

    /// That of a diagonal matrix.
    pub fn diagonal(n: usize) -> Self {
        Self::new(n, std::iter::empty(), Vec::new())
    }

    /// That of a dense one, in which each column has a colour of its own.
    pub fn full(n: usize) -> Self {
        let order = n as u32;
        let places = (0..order * order).map(|place| (place % order, place / order));
        Self {
            colours: Lists::from_pairs(n, (0..order).zip(0..order)).into(),
            ..Self::new(n, places, Vec::new())
        }
    }

    /// How many products it takes to fill a matrix.
    pub fn products(&self) -> usize {
        self.colours().count()
    }

    /// The same with these further rows and columns.
    pub(crate) fn with(&self, further: &[(u32, u32)]) -> Self {
        let places = self
            .columns
            .pairs()
            .map(|(column, row)| (row, column))
            .chain(further.iter().copied());
        Self {
            forbids_fill: self.forbids_fill,
            ..Self::new(self.order(), places, self.dense_rows.clone())
        }
    }

    /// The pattern of order n that has the entries of all its blocks of that order.
    pub(crate) fn folded(&self, n: usize) -> Self {
        let places = self
            .columns
            .pairs()
            .map(|(column, row)| (row % n as u32, column % n as u32));
        let dense_rows = self.dense_rows.iter().copied().filter(|&row| row < n);
        Self {
            forbids_fill: self.forbids_fill,
            ..Self::new(n, places, dense_rows.collect())
        }
    }

    /// The same, for incomplete factors.
    #[must_use]
    pub fn without_fill(&self) -> Self {
        Self {
            forbids_fill: true,
            ..self.with(&[])
        }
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

    /// The place of each entry's mirror image, or else one beyond all.
    pub(crate) fn mirrors(&self) -> &[u32] {
        let mirror = |(column, row): (u32, u32)| {
            self.find(column as usize, row as usize)
                .map_or(u32::MAX, |place| place as u32)
        };
        self.mirrors
            .get_or_init(|| self.columns.pairs().map(mirror).collect())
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

    /// The order and the supernodes for the factors of A + Aᵀ.
    pub(crate) fn cholesky(&self) -> Option<&SymbolicCholesky<u32>> {
        let analyse = || {
            let lower = self
                .columns
                .pairs()
                .map(|(column, row)| (row.max(column), row.min(column)));
            let params = CholeskySymbolicParams {
                // faer's `FORCE_SUPERNODAL` is 0, which a diagonal matrix does not exceed.
                supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
                supernodal_params: SymbolicSupernodalParams {
                    relax: Some(&RELAXATION),
                },
                ..Default::default()
            };
            let lower = Self::new(self.order(), lower, Vec::new());
            factorize_symbolic_cholesky(
                lower.symbolic(),
                Side::Lower,
                SymmetricOrdering::Amd,
                params,
            )
            .ok()
        };
        self.cholesky.get_or_init(analyse).as_ref()
    }

    pub(crate) fn supernodes(&self) -> Option<&SymbolicSupernodalCholesky<u32>> {
        match self.cholesky()?.raw() {
            SymbolicCholeskyRaw::Supernodal(nodes) => Some(nodes),
            SymbolicCholeskyRaw::Simplicial(_) => None,
        }
    }

    /// The unknowns, in the order in which they are eliminated.
    pub(crate) fn elimination_order(&self) -> &[u32] {
        self.cholesky()
            .and_then(SymbolicCholesky::perm)
            .map_or(&[], |order| order.arrays().0)
    }

    pub(crate) fn tree(&self) -> Option<&AssemblyTree> {
        self.tree
            .get_or_init(|| {
                Some(AssemblyTree::new(
                    &self.columns,
                    self.supernodes()?,
                    self.elimination_order(),
                ))
            })
            .as_ref()
    }
}
