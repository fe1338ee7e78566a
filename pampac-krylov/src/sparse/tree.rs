//! The order in which the [multifrontal method](super::multifrontal) sums and eliminates.

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

use super::lists::Lists;

/// The fronts of a pattern. Children come before their parents.
#[derive(Debug)]
pub(crate) struct AssemblyTree {
    /// The unknowns that each front eliminates, and the later ones that it updates.
    pub own: Lists,
    pub updated: Lists,
    pub parents: Vec<Option<u32>>,
    /// The places of the entries that each front takes from the matrix.
    pub places: Lists,
    /// The row and the column of each place.
    pub entries: Vec<[u32; 2]>,
}

impl AssemblyTree {
    /// From the rows of each column, the supernodes of their symmetric pattern, and the unknown of each rank in those.
    pub fn new(
        columns: &Lists,
        nodes: &SymbolicSupernodalCholesky<u32>,
        unknown_at: &[u32],
    ) -> Self {
        let mut rank_of = vec![0_u32; unknown_at.len()];
        unknown_at
            .iter()
            .zip(0..)
            .for_each(|(&unknown, rank)| rank_of[unknown as usize] = rank);
        let count = nodes.n_supernodes();
        let ranks = |node: usize| nodes.supernode_begin()[node]..nodes.supernode_end()[node];
        let later = |node: usize| nodes.supernode(node).pattern().iter().copied();
        let node_at =
            Vec::from_iter((0..count).flat_map(|node| ranks(node).map(move |_| node as u32)));
        let own = node_at.iter().copied().zip(unknown_at.iter().copied());
        let updated = (0..count)
            .flat_map(|node| later(node).map(move |rank| (node as u32, unknown_at[rank as usize])));
        let entries = Vec::from_iter(columns.pairs().map(|(column, row)| [row, column]));
        let node_of = |[row, column]: &[u32; 2]| {
            node_at[rank_of[*row as usize].min(rank_of[*column as usize]) as usize]
        };
        Self {
            own: Lists::from_pairs(count, own),
            updated: Lists::from_pairs(count, updated),
            parents: (0..count)
                .map(|node| later(node).min().map(|rank| node_at[rank as usize]))
                .collect(),
            places: Lists::from_pairs(count, entries.iter().map(node_of).zip(0..)),
            entries,
        }
    }
}
