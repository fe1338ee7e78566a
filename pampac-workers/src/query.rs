//! Questions about the problem that are neither a corrector step nor about stability.

use pampac_bifurcation::{Approach, Deflation};
use pampac_core::{Failure, Scales, StatedScales, Vector, Work, exploring, provided};
use pampac_format::{stored_enum, stored_struct, v2};
use pampac_krylov::{Adaptation, Beginning, Carried, Measurement, measure};
use pampac_tree::{Runner, Sequence};
use serde::{Deserialize, Serialize};

/// Such a question. A run asks one at a time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Query {
    /// The scales at a point.
    Measure(Measurement),
    /// A point near a solution, from the predictor of a sequence.
    Approach(Approach, Box<Sequence>),
    /// Likewise, near a solution that is not yet known.
    Deflate(Deflation, Box<Sequence>),
    /// How far a point moves in half of its period.
    HalfPeriodShift(Vector),
    /// The first mesh of a curve.
    Begin(Beginning),
    /// A better one.
    Adapt(Adaptation),
}

/// What a [`Query`] finds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Finding {
    /// The scales.
    Scales(Scales),
    /// The point, or the shift.
    Vector(Vector),
    /// The mesh.
    Carried(Carried),
    /// Why there is no mesh, and after a line break what to try.
    Refusal(String),
    /// There is none.
    Nothing,
}

/// A finding, and what it cost.
#[derive(Clone, Debug)]
pub struct QueryReply {
    /// The finding.
    pub finding: Finding,
    /// The work.
    pub work: Work,
    /// The time.
    pub seconds: f64,
}

stored_enum!(Finding => v2::QueryResult { Scales(scales), Vector(vector), Carried(carried), Refusal(why), Nothing });
stored_struct!(QueryReply => v2::QueryReply { finding, work, seconds });

fn mesh_or_refusal(result: Option<Result<Carried, Failure>>) -> Result<Finding, Failure> {
    match result.ok_or(Failure::NotProvided)? {
        Err(failure) if !failure.is_fatal() && failure != Failure::Cancelled => {
            Ok(Finding::Refusal(failure.to_string()))
        }
        result => result.map(Finding::Carried),
    }
}

impl Query {
    pub(crate) fn answer(
        self,
        runner: &mut Runner<'_>,
        stated: &StatedScales,
    ) -> Result<Finding, Failure> {
        exploring(|| {
            Ok(match self {
                Self::Measure(job) => Finding::Scales(measure(&mut runner.system, &job, stated)?),
                Self::Approach(approach, guess) => approach
                    .take(*guess, runner)?
                    .map_or(Finding::Nothing, Finding::Vector),
                Self::Deflate(search, like) => search
                    .find(&like, runner)?
                    .map_or(Finding::Nothing, Finding::Vector),
                Self::Begin(request) => mesh_or_refusal(
                    runner
                        .system
                        .discretised()
                        .map(|problem| problem.begin(&request)),
                )?,
                Self::Adapt(request) => mesh_or_refusal(
                    runner
                        .system
                        .discretised()
                        .map(|problem| problem.adapt(&request)),
                )?,
                Self::HalfPeriodShift(z) => {
                    let mut shift = vec![0.0; runner.system.layout().equations];
                    match provided(runner.system.problem().half_period_shift(&z, &mut shift))? {
                        true => Finding::Vector(shift.into()),
                        false => Finding::Nothing,
                    }
                }
            })
        })
    }
}
