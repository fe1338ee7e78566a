//! A problem whose unknowns are a function of time on a [`Mesh`](pampac_core::Mesh): an orbit, or the solution of a boundary value
//! problem. It knows the structure of its matrices, so it solves with them itself.

use std::ops::{Deref, DerefMut};

use pampac_core::{Failure, Problem, Scales, Vector, Work};
use serde::{Deserialize, Serialize};

use crate::extended::Extended;
use crate::{Eigensystem, Forcing, Orientation, StabilityOptions};

/// A point whose [strain](Discretised::survey) is above this is not accepted.
pub const MOST_STRAIN: f64 = 10.0;

/// What the first mesh of a curve is made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Source {
    /// The user's z, from which a simulation starts. It lasts one `period` if that is given, and else until it has settled.
    State { z: Vector, period: Option<f64> },
    /// The user's z at each of some rising times, from 0 to the period or to 1.
    Samples { times: Vector, points: Vector },
    /// A Hopf point of the user's problem, with both parts of its eigenvector.
    Hopf {
        z: Vector,
        mode: [Vector; 2],
        period: f64,
    },
    /// A branch point or a period doubling of such a curve, with whole vectors. `mode` is as [`Discretised::eigensystem`] gave it.
    Event {
        z: Vector,
        tangent: Vector,
        mode: Vector,
        doubles: bool,
    },
    /// The whole z of a solution by collocation.
    Whole(Vector),
    /// For a [`Locus`](pampac_core::Locus): its orbit, as `Whole` or as `Hopf` with λ last, and its own unknowns.
    Locus { orbit: Box<Source>, own: Vector },
}

/// The request for a first mesh.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Beginning {
    /// What it is made from.
    pub source: Source,
    /// The extents that the curve with the event had: those of the state and the extra unknowns, or the one that they share.
    pub extents: Option<Vector>,
    /// The least and the greatest λ.
    pub bounds: [f64; 2],
    /// The relative error in the state that is aimed at.
    pub tolerance: f64,
    /// How many guesses from this source have failed to converge. Each should be better than the last.
    pub attempt: u32,
}

/// The request for a new mesh at a solution.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adaptation {
    /// The solution, on the present mesh.
    pub z: Vector,
    /// Its tangent.
    pub tangent: Vector,
    /// The relative error in the state that is aimed at.
    pub tolerance: f64,
    /// The width of the range of λ.
    pub range: f64,
    /// Whether this is the first point from a guess. An orbit that goes round several times is then cut to one round.
    pub is_first: bool,
}

/// A new mesh, whose reference is the point to go on from, and vectors on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Carried {
    /// The scales, with the mesh.
    pub scales: Scales,
    /// The tangent of the curve, unless the reference is a guess or a Hopf point.
    pub tangent: Option<Vector>,
    /// From an event: the direction in which the new branch leaves.
    pub direction: Option<Vector>,
}

/// Until it has adopted a mesh, its layout is that of a row, and it only [begins](Self::begin). Then z is whole, and
/// it has no symmetries.
pub trait Discretised: Problem {
    /// Works on the mesh of these scales from now on.
    fn adopt(&mut self, scales: &Scales);

    /// The first mesh. A recoverable failure says why there is none, and after a line break what to try.
    fn begin(&mut self, request: &Beginning) -> Result<Carried, Failure>;

    /// A mesh that suits a solution better.
    fn adapt(&mut self, request: &Adaptation) -> Result<Carried, Failure>;

    /// What follows the monitors of a solution: its strain, each entry's least value, and each entry's greatest.
    /// At a strain of 1 the mesh is due to be adapted. If this job `has_stepped` to z, the latest linearisation was next to it.
    fn survey(&mut self, z: &[f64], has_stepped: bool) -> Result<Vec<f64>, Failure>;

    /// Sets up the Jacobian at the point of linearisation, bordered by this row.
    fn prepare(&mut self, normal: &[f64]) -> Result<(), Failure>;

    /// Solves Jd = `f` with normalᵀd = `along`, to the relative residual `eta`. `d` arrives as a guess.
    fn solve(&mut self, f: &[f64], along: f64, eta: f64, d: &mut [f64]) -> Result<(), Failure>;

    /// The sign of that matrix's determinant.
    fn orientation(&self) -> Orientation;

    /// How η is chosen, unless the solves are direct.
    fn forcing(&self) -> Option<Forcing>;

    /// Whether the entry before λ is a parameter too.
    fn has_second_parameter(&self) -> bool {
        false
    }

    /// As [`eigensystem`](crate::eigensystem). Vectors only serve as the `mode` of a [`Source::Event`].
    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        vectors: usize,
    ) -> Result<Eigensystem, Failure>;

    /// The work on the user's problem since the last call.
    fn take_work(&mut self) -> Work;
}

/// The problem of a [`System`](crate::System).
pub(crate) enum AnyProblem<'a> {
    Plain(Box<dyn Problem + 'a>),
    Discretised(Box<dyn Discretised + 'a>),
    Extended(Box<dyn Extended + 'a>),
}

impl<'a> Deref for AnyProblem<'a> {
    type Target = dyn Problem + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(problem) => &**problem,
            Self::Discretised(problem) => &**problem,
            Self::Extended(problem) => &**problem,
        }
    }
}

impl DerefMut for AnyProblem<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Plain(problem) => &mut **problem,
            Self::Discretised(problem) => &mut **problem,
            Self::Extended(problem) => &mut **problem,
        }
    }
}
