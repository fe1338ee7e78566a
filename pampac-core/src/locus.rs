//! A *locus* is a curve of bifurcations in two parameters: λ, and a second one that is called μ here.
//!
//! Its z has one *block* of n entries for the state x, and one for each critical vector: v, and for a complex pair also w.
//!
//! ```text
//! x  v  (w)   the extra unknowns of each block   (κ or σ)   μ   λ
//! ```
//!
//! κ tells the frequency of a pair, and σ is the imperfection of a branch point. On a mesh, all but λ is a function of time, so
//! the whole z ends with κ, μ and λ too.

use serde::{Deserialize, Serialize};

use crate::{Layout, Problem};

/// Which eigenvalues are critical all along a locus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Singularity {
    /// An eigenvalue 0, or a multiplier 1.
    Fold,
    /// The same, with a vector that breaks a symmetry.
    BranchPoint,
    /// A pair ±iω.
    Hopf,
    /// A multiplier −1.
    PeriodDoubling,
    /// A pair of multipliers on the unit circle.
    Torus,
    /// None: the orbits keep their period. With a long one, they are next to homoclinic orbits.
    FixedPeriod,
}

/// The equations of a locus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Locus {
    /// What happens along it.
    pub singularity: Singularity,
    /// The index of μ among the parameters.
    pub second: usize,
    /// The width of its range.
    pub range: f64,
    /// The ω at which κ is 1, for Hopf points. Otherwise it is 1.
    pub frequency: f64,
    /// Whether each point has its first Lyapunov coefficient.
    pub has_lyapunov: bool,
}

impl Locus {
    /// The places of the monitors that it puts before the problem's own. Only a pair has the latter two.
    pub const SECOND: usize = 0;
    /// See [`SECOND`](Self::SECOND).
    pub const FREQUENCY: usize = 1;
    /// See [`SECOND`](Self::SECOND).
    pub const LYAPUNOV: usize = 2;

    /// Whether its critical eigenvalues are a complex pair.
    pub fn is_pair(self) -> bool {
        matches!(self.singularity, Singularity::Hopf | Singularity::Torus)
    }

    /// The number of blocks in z.
    pub fn blocks(self) -> usize {
        1 + usize::from(self.singularity != Singularity::FixedPeriod) + usize::from(self.is_pair())
    }

    /// The unknowns between the blocks' extra unknowns and λ.
    pub fn own_unknowns(self) -> usize {
        1 + usize::from(self.is_pair() || self.singularity == Singularity::BranchPoint)
    }

    /// The monitors that it adds.
    pub fn own_monitors(self) -> usize {
        1 + usize::from(self.is_pair()) + usize::from(self.has_lyapunov)
    }

    /// Their names, on a locus of this problem.
    pub fn monitor_names(self, given: &dyn Problem) -> Vec<String> {
        let second = given.parameters().into_iter().nth(self.second);
        let own = [
            second.unwrap_or_default().0,
            "frequency".into(),
            "lyapunov".into(),
        ];
        own[..self.own_monitors()].to_vec()
    }

    /// Fills in those that z shows.
    pub fn fill_monitors(self, z: &[f64], monitors: &mut [f64]) {
        monitors[Self::SECOND] = z[z.len() - 2];
        if self.is_pair() {
            monitors[Self::FREQUENCY] = self.frequency_at(z[z.len() - 3]);
        }
    }

    /// Its layout, from that of the problem.
    pub fn layout(self, given: Layout) -> Layout {
        let symmetries = self.blocks() * given.symmetries + self.own_unknowns();
        let unknowns = self.blocks() * given.equations + symmetries + 1;
        Layout::new(unknowns, symmetries, unknowns - 1)
    }

    /// One block of its z, followed by that block's extra unknowns.
    pub fn block(self, z: &[f64], layout: Layout, block: usize) -> Vec<f64> {
        let n = layout.equations / self.blocks();
        let k = (layout.symmetries - self.own_unknowns()) / self.blocks();
        [
            &z[block * n..][..n],
            &z[layout.equations + block * k..][..k],
        ]
        .concat()
    }

    /// ω, or the angle of the multipliers, at this κ. Beyond the ends of a locus the pair is real.
    pub fn frequency_at(self, kappa: f64) -> f64 {
        match self.singularity {
            Singularity::Torus => (1.0 - 0.5 * kappa).clamp(-1.0, 1.0).acos(),
            _ => self.frequency * kappa.max(0.0).sqrt(),
        }
    }
}
