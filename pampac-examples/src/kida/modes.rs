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

use super::transform::{Sizes, pair};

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
    /// For each parity, the spectrum of u₁ from the state followed by the forced value.
    pub velocity: [Vec<Gather<2>>; 2],
    /// For each parity, the weights of a² in the energy and in the enstrophy.
    pub quadratic: [Vec<[f64; 2]>; 2],
    /// The nonlinear terms of dw/dt, from the spectra of q and p: even q, odd q, even p, odd p.
    pub advection: Vec<Gather<5>>,
}

impl Modes {
    pub fn new(resolution: usize, sizes: [Sizes; 2]) -> Self {
        let modes = state_modes(resolution);
        let index: HashMap<Mode, usize> =
            modes.iter().copied().chain([FORCING.0]).zip(0..).collect();
        Self {
            k_squared: modes.iter().copied().map(k_squared).collect(),
            velocity: sizes
                .map(|sizes| spectrum(sizes).map(|mode| velocity(mode, &index)).collect()),
            quadratic: sizes.map(|sizes| spectrum(sizes).map(quadratic).collect()),
            advection: modes.iter().map(|&mode| advection(mode, sizes)).collect(),
            modes,
        }
    }
}

/// The mode of each entry of a spectrum of u₁, or `None` for padding.
fn spectrum(sizes: Sizes) -> impl Iterator<Item = Option<Mode>> {
    let pairs = (0..sizes.modes).flat_map(|j| (0..=j).map(move |i| (i, j)));
    pairs.flat_map(move |(i, j)| {
        let mode =
            move |l| (l < sizes.modes).then_some([l, i, j].map(|index| 2 * index + sizes.parity));
        (0..sizes.mode_row).map(mode)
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
fn velocity(mode: Option<Mode>, index: &HashMap<Mode, usize>) -> Gather<2> {
    let mut sum = BTreeMap::new();
    if let Some(mode @ [l, m, n]) = mode
        && l > 0
    {
        add_vorticity([n, l, m], m as f64 / k_squared(mode), index, &mut sum);
        add_vorticity([m, n, l], -(n as f64) / k_squared(mode), index, &mut sum);
    }
    Gather::new(sum)
}

fn quadratic(mode: Option<Mode>) -> [f64; 2] {
    mode.map_or([0.0; 2], |mode @ [_, m, n]| {
        let mean_square = |k: usize| if k == 0 { 1.0 } else { 0.5 };
        let copies = if m == n { 3.0 } else { 6.0 }; // Three components, and m ↔ n.
        let energy = 0.5 * copies * 0.5 * mean_square(m) * mean_square(n);
        [energy, k_squared(mode) * energy]
    })
}

/// (3) without its last term, for w.
fn advection(mode: Mode, both: [Sizes; 2]) -> Gather<5> {
    let [l, m, n] = mode;
    let sizes = both[l % 2];
    let q_start = sizes.parity * both[0].spectrum_len();
    let p_start = q_start + both[0].spectrum_len() + both[1].spectrum_len();
    let term = |start: usize, special: usize, [a, b]: [usize; 2], weight: f64| {
        let index = start + pair(a.min(b) / 2, a.max(b) / 2) * sizes.mode_row + special / 2;
        (
            index,
            (if a > b { sizes.sign() } else { 1.0 }) * weight / b_per_w(mode),
        )
    };
    let q = |[a, b, c]: Mode, weight| term(q_start, a, [b, c], weight);
    let p = |[a, b, c]: Mode, weight| term(p_start, c, [a, b], weight);
    let [kl, km, kn] = mode.map(|k| k as f64);
    Gather::new([
        q([m, n, l], km * kn),
        q([n, l, m], -km * kn),
        p([n, l, m], kl * km),
        p([l, m, n], -kl * kn),
        p([m, n, l], km * km - kn * kn),
    ])
}
