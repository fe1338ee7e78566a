//! Jobs that look at points of the curve after they were accepted, for their stability.

use pampac_core::{Failure, Vector, norm};
use pampac_format::{stored_enum, stored_struct, v1};
use pampac_krylov::{Spectrum, StabilityOptions};
use pampac_tree::{Criterion, Runner};
use serde::{Deserialize, Serialize};

/// A change of a growth rate below this fraction of its eigenvalue is noise.
const NEUTRAL: f64 = 1e-6;
/// A growth rate is extrapolated over this many steps, since it need not be concave.
const OVERSHOOT: f64 = 1.5;

/// A question about the curve. It holds all that the answer depends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StabilityJob {
    /// The settings of the eigensolver.
    pub options: StabilityOptions,
    /// Whether it may form and factorise the Jacobian.
    pub may_factorise: bool,
    /// What is looked at.
    pub task: StabilityTask,
}

/// What a [`StabilityJob`] looks at.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StabilityTask {
    /// A point, for its spectrum.
    Point(Vector),
    /// The step between two points, for its bifurcations.
    Step(Box<Interval>),
}

/// The step between two points whose spectra are known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The points.
    pub ends: [Vector; 2],
    /// The spectra at them, and at their neighbours.
    pub spectra: Spectra,
    /// Whether λ turns at each, so that an eigenvalue is critical there.
    pub turns: [bool; 2],
    /// If it turns at the first: the number of unstable eigenvalues just before that.
    pub arriving: Option<usize>,
    /// What a point between them must reach.
    pub criterion: Criterion,
    /// ‖F‖₂ at the points.
    pub residuals: [f64; 2],
}

/// A spectrum, and its place along the curve.
pub type SpectrumAt = (f64, Spectrum);

/// The spectra around a step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spectra {
    /// At the point before it, if there is one.
    pub before: Option<SpectrumAt>,
    /// At its ends.
    pub ends: [SpectrumAt; 2],
    /// At the point after it, likewise.
    pub after: Option<SpectrumAt>,
}

impl Spectra {
    /// Whether the stability changes over the step, or may change and change back.
    pub fn call_for_search(&self) -> bool {
        let [from, to] = &self.ends;
        let (before, after) = (self.before.as_ref(), self.after.as_ref());
        from.1.unstable != to.1.unstable
            || may_hide_crossings([before, Some(from), Some(to), after])
    }
}

/// Whether a growth rate could pass zero twice between the middle two of four spectra.
///
/// If it does, and is concave, the lines through the spectra on either side both reach zero.
pub(crate) fn may_hide_crossings(spectra: [Option<&SpectrumAt>; 4]) -> bool {
    let [before, Some(from), Some(to), after] = spectra else {
        return false;
    };
    let reaches_zero =
        |index: usize, outer: Option<&SpectrumAt>, near: &SpectrumAt, far: &SpectrumAt| {
            let (outer, here) = (outer?, near.1.growth(index)?);
            let change = (here - outer.1.growth(index)?) * (far.0 - near.0) / (near.0 - outer.0);
            let noise = NEUTRAL * near.1.eigenvalues[index].modulus();
            let side = if index < from.1.unstable { 1.0 } else { -1.0 };
            Some(change.abs() > noise && side * (here + OVERSHOOT * change) < 0.0)
        };
    let unstable = from.1.unstable;
    (unstable.saturating_sub(1)..=unstable).any(|index| {
        let sides = [
            reaches_zero(index, before, from, to),
            reaches_zero(index, after, to, from),
        ];
        sides.contains(&Some(true)) && !sides.contains(&Some(false))
    })
}

/// What a [`StabilityJob`] finds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StabilityResult {
    /// At a point.
    Spectrum(Spectrum),
    /// In a step.
    Search(Search),
}

/// How eigenvalues cross into instability, or out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BifurcationKind {
    /// Through 0, or 1 for a map, where λ turns.
    Fold,
    /// Likewise, where another branch meets this one.
    BranchPoint,
    /// A complex pair of a flow.
    Hopf,
    /// A multiplier through −1.
    PeriodDoubling,
    /// A complex pair of multipliers.
    Torus,
}

/// A crossing, located.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bifurcation {
    /// What happens.
    pub kind: BifurcationKind,
    /// How many eigenvalues, or complex pairs, cross together.
    pub multiplicity: usize,
    /// Im μ of a flow's pair, or arg μ of a map's.
    pub frequency: Option<f64>,
    /// How far along the step it lies, from 0 to 1.
    pub fraction: f64,
    /// ‖F‖₂ there.
    pub residual: f64,
    /// The problem's monitors there.
    pub monitors: Vec<f64>,
    /// What a switch of branches needs.
    pub vectors: BifurcationVectors,
}

impl Bifurcation {
    /// One at the start of its step, with no frequency.
    pub(super) fn at(
        vectors: BifurcationVectors,
        kind: BifurcationKind,
        multiplicity: usize,
        runner: &mut Runner<'_>,
    ) -> Result<Self, Failure> {
        Ok(Self {
            kind,
            multiplicity,
            frequency: None,
            fraction: 0.0,
            residual: norm(&runner.residual(&vectors.z)?),
            monitors: runner.monitors(&vectors.z)?,
            vectors,
        })
    }
}

/// The vectors at a bifurcation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BifurcationVectors {
    /// The point.
    pub z: Vector,
    /// The curve's direction there.
    pub tangent: Vector,
    /// The real and the imaginary part of the critical eigenvector, if that is the only one, up to
    /// a symmetry.
    pub mode: Option<[Vector; 2]>,
}

/// What the search of a step has found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Search {
    /// In order along the step.
    pub bifurcations: Vec<Bifurcation>,
    /// The number of unstable eigenvalues before each of those, and then just before the step's end.
    pub unstable: Vec<usize>,
    /// Why there may be more.
    pub incomplete: Option<String>,
}

stored_enum!(StabilityResult => v1::Insight { Spectrum(spectrum), Search(search) });
stored_struct!(Search => v1::Search { bifurcations, unstable, incomplete as doubt });
stored_struct!(Bifurcation => v1::Bifurcation {
    kind as crossing, multiplicity, frequency, fraction, residual, monitors, vectors as site,
});
stored_enum!(BifurcationKind => v1::Crossing { Fold, BranchPoint, Hopf, PeriodDoubling, Torus });
stored_struct!(BifurcationVectors => v1::Site { z, tangent, mode });
