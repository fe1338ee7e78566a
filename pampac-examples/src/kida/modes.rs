//! The independent Fourier coefficients, and how all others follow from them.
//!
//! The velocity is u₁ = Σ a(l,m,n) sin lx cos my cos nz and its cyclic copies, and the vorticity
//! ω₁ = Σ b(l,m,n) cos lx sin my sin nz. Then
//!
//! ```text
//! k² a(l,m,n) = m b(n,l,m) − n b(m,n,l),                                    (1)
//! l b(l,m,n) + m b(m,n,l) + n b(n,l,m) = 0.                                 (2)
//! ```
//!
//! With q the cos·cos·cos coefficients of u₁², and p the sin·sin·cos ones of u₁u₂, the curl of the
//! momentum equation has no pressure in it:
//!
//! ```text
//! db/dt = mn (q(m,n,l) − q(n,l,m)) + lm p(n,l,m) − ln p(l,m,n) + (m² − n²) p(m,n,l) − νk² b.  (3)
//! ```
//!
//! Only independent coefficients are integrated, so rounding cannot break a symmetry.

use std::collections::{BTreeMap, HashMap};

use super::grid::{Grid, SWAP};

/// The wavenumbers (l, m, n).
pub(super) type Mode = [usize; 3];

/// The mode that the forcing holds fixed, and its value of w.
pub(super) const FORCING: (Mode, f64) = ([1, 1, 3], -0.375);

/// A sum of `N` weighted entries of an array.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gather<const N: usize> {
    weights: [f64; N],
    indices: [u32; N],
}

impl<const N: usize> Gather<N> {
    fn new(terms: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut gather = Self {
            weights: [0.0; N],
            indices: [0; N],
        };
        for (term, (index, weight)) in terms.into_iter().enumerate() {
            (gather.indices[term], gather.weights[term]) = (index as u32, weight);
        }
        gather
    }

    #[inline(always)]
    pub fn of(&self, values: &[f64]) -> f64 {
        (0..N)
            .map(|term| self.weights[term] * values[self.indices[term] as usize])
            .sum()
    }
}

/// The modes of the state: 0 < m < n and l ≤ n, the even ones and then the odd, n slowest and l
/// fastest. The forced one is left out.
pub(super) fn state_modes(resolution: usize) -> Vec<Mode> {
    let mut modes = Vec::new();
    for parity in [0, 1] {
        for n in (parity..=(resolution - 1) / 3).step_by(2) {
            for m in (2 - parity..n).step_by(2) {
                modes.extend((parity..=n).step_by(2).map(|l| [l, m, n]));
            }
        }
    }
    modes.retain(|&mode| mode != FORCING.0);
    modes
}

/// b over the paper's unknown w.
fn b_per_w([l, ..]: Mode) -> f64 {
    if l == 0 { -4.0 } else { -8.0 }
}

fn k_squared(mode: Mode) -> f64 {
    mode.iter().map(|k| (k * k) as f64).sum()
}

/// The linear maps between the state and the arrays that the transforms work on.
#[derive(Debug)]
pub(super) struct Modes {
    pub modes: Vec<Mode>,
    /// k² of each.
    pub k_squared: Vec<f64>,
    /// For each parity, the a(l,m,n) with m ≤ n, from the state followed by the forced value: n slowest and l fastest.
    pub velocity: [Vec<Gather<2>>; 2],
    /// The weights of each of those a² in the energy and in the enstrophy.
    pub quadratic: Vec<[f64; 2]>,
    /// The nonlinear terms of dw/dt, from the spectra of q and p: even q, odd q, even p, odd p.
    pub advection: Vec<Gather<5>>,
}

impl Modes {
    pub fn new(grid: &Grid) -> Self {
        let modes = state_modes(grid.resolution);
        let index: HashMap<Mode, usize> =
            modes.iter().copied().chain([FORCING.0]).zip(0..).collect();
        let entry = |mode| velocity(mode, &index);
        Self {
            k_squared: modes.iter().copied().map(k_squared).collect(),
            velocity: [0, 1].map(|parity| velocity_modes(grid, parity).map(entry).collect()),
            quadratic: (0..2)
                .flat_map(|parity| velocity_modes(grid, parity))
                .map(quadratic)
                .collect(),
            advection: modes.iter().map(|&mode| advection(mode, grid)).collect(),
            modes,
        }
    }
}

/// The modes of u₁ of one parity that have m ≤ n.
fn velocity_modes(grid: &Grid, parity: usize) -> impl Iterator<Item = Mode> {
    let count = grid.modes(parity);
    let pairs = (0..count).flat_map(|k| (0..=k).map(move |j| (j, k)));
    pairs.flat_map(move |(j, k)| {
        (0..count).map(move |i| [i, j, k].map(|number| 2 * number + parity))
    })
}

/// Adds `factor`·b(mode) to a sum over the independent unknowns.
fn add_vorticity(
    mode: Mode,
    factor: f64,
    index: &HashMap<Mode, usize>,
    sum: &mut BTreeMap<usize, f64>,
) {
    let [l, m, n] = mode;
    let is_even = l % 2 == 0;
    if let Some(&unknown) = index.get(&mode) {
        *sum.entry(unknown).or_default() += factor * b_per_w(mode);
    } else if m == 0 || n == 0 || m == n && (is_even || l == m) {
        // It is zero.
    } else if m > n {
        add_vorticity(
            [l, n, m],
            if is_even { -factor } else { factor },
            index,
            sum,
        );
    } else {
        // By (2).
        add_vorticity([m, n, l], -factor * m as f64 / l as f64, index, sum);
        add_vorticity([n, l, m], -factor * n as f64 / l as f64, index, sum);
    }
}

/// (1). The modes with the same three wavenumbers have two independent unknowns between them.
fn velocity(mode @ [l, m, n]: Mode, index: &HashMap<Mode, usize>) -> Gather<2> {
    let mut sum = BTreeMap::new();
    if l > 0 {
        add_vorticity([n, l, m], m as f64 / k_squared(mode), index, &mut sum);
        add_vorticity([m, n, l], -(n as f64) / k_squared(mode), index, &mut sum);
    }
    Gather::new(sum)
}

fn quadratic(mode @ [_, m, n]: Mode) -> [f64; 2] {
    let mean_square = |k: usize| if k == 0 { 1.0 } else { 0.5 };
    let copies = if m == n { 3.0 } else { 6.0 }; // Three components, and m ↔ n.
    let energy = 0.5 * copies * 0.5 * mean_square(m) * mean_square(n);
    [energy, k_squared(mode) * energy]
}

/// (3) without its last term, for w.
fn advection(mode @ [l, m, n]: Mode, grid: &Grid) -> Gather<5> {
    let parity = l % 2;
    // What makes coefficients of the sums that an analysis gives.
    let per_axis = mode.map(|k| (1 + k.min(1)) as f64 / grid.transform.points as f64);
    let factor = 0.5 * per_axis.iter().product::<f64>() / b_per_w(mode);
    let term = |product: usize, special: usize, [a, b]: [usize; 2], weight: f64| {
        let place = grid.place_in_product([a.min(b), a.max(b), special].map(|k| k / 2));
        let sign = if a > b { SWAP[parity] } else { 1.0 };
        (
            (2 * product + parity) * grid.product_len() + place,
            sign * factor * weight,
        )
    };
    // The products on the grid are −q and 2p.
    let q = |[a, b, c]: Mode, weight: f64| term(0, a, [b, c], -weight);
    let p = |[a, b, c]: Mode, weight: f64| term(1, c, [a, b], 0.5 * weight);
    let [kl, km, kn] = mode.map(|k| k as f64);
    Gather::new([
        q([m, n, l], km * kn),
        q([n, l, m], -km * kn),
        p([n, l, m], kl * km),
        p([l, m, n], -kl * kn),
        p([m, n, l], km * km - kn * kn),
    ])
}
