//! Jobs that look at points of the curve after they were accepted, for their stability.

use pampac_core::{Failure, Vector, norm};
use pampac_format::{stored_enum, stored_struct, v2};
use pampac_krylov::{Branching, Spectrum, StabilityOptions};
use pampac_tree::{Criterion, Runner};
use serde::{Deserialize, Serialize};

use crate::Spectra;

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
    /// The cubic coefficient of its normal form, if its sign is known.
    pub lyapunov: Option<f64>,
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
            lyapunov: None,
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
    /// The extents of the unknowns, if those were measured.
    pub extents: Option<Vector>,
    /// The branches that cross at a multiple branch point.
    pub branching: Option<Branching>,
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

stored_enum!(StabilityResult => v2::Insight { Spectrum(spectrum), Search(search) });
stored_struct!(Search => v2::Search { bifurcations, unstable, incomplete as doubt });
stored_struct!(Bifurcation => v2::Bifurcation {
    kind as crossing, multiplicity, frequency, lyapunov, fraction, residual, monitors, vectors as site,
});
stored_enum!(BifurcationKind => v2::Crossing { Fold, BranchPoint, Hopf, PeriodDoubling, Torus });
stored_struct!(BifurcationVectors => v2::Site { z, tangent, mode, extents, branching });
