//! The scales that a run has measured, which make it independent of the problem's units.
//!
//! An unknown has two. Its *extent* is about how far it moves along the curve, and measures arclength.
//! Its *size* is a distance over which F is smooth in it, and sets the increments of differences. They differ for
//! an unknown that moves by little, such as a temperature between 300 and 301.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{HeldLaw, Mesh, Metric, StatedScales, Vector};

/// A scale is kept while the measured one is within these factors of it. One that is too large does less harm.
const KEPT: [f64; 2] = [1.0 / 8.0, 4.0];
/// The sizes of equations are kept within this factor, since they only weigh residuals against each other.
const KEPT_EQUATIONS: f64 = 30.0;
/// Given lengths do not see an unknown whose whole extent is less than this fraction of a step.
const UNSEEN: f64 = 0.01;
/// Such an unknown is weighted so that its extent is this many steps.
const STEPS_PER_EXTENT: f64 = 10.0;

/// The extents and the sizes of the unknowns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Sizes {
    /// Both are the typical sizes that are stated.
    #[default]
    Stated,
    /// The same for all unknowns.
    Common {
        /// The extent.
        extent: f64,
        /// The size.
        size: f64,
    },
    /// One of each for every entry of z. Those of λ are a fraction of its typical size: all of it, unless F is very
    /// sensitive to a λ near zero.
    Each {
        /// The extents.
        extents: Vector,
        /// The sizes.
        sizes: Vector,
    },
}

/// What a run has measured of its problem. Every job carries it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scales {
    /// The scales of the unknowns.
    pub unknowns: Sizes,
    /// How far each equation changes if the unknowns move by their extents.
    pub equations: Option<Vector>,
    /// The conservation laws.
    pub laws: Vec<HeldLaw>,
    /// The rows and columns of the entries that a sparse Jacobian has turned out to have beyond its first pattern.
    pub further_entries: Vec<(u32, u32)>,
    /// The mesh, if the curve is one of functions of time. The other scales are then those of the user's problem.
    pub mesh: Option<Mesh>,
}

impl Scales {
    /// The extent of each entry of z.
    pub fn extents(&self, stated: &StatedScales) -> Vec<f64> {
        self.lengths(stated, |extent, _| extent)
    }

    /// The size of each entry of z.
    pub fn sizes(&self, stated: &StatedScales) -> Vec<f64> {
        self.lengths(stated, |_, size| size)
    }

    fn lengths(&self, stated: &StatedScales, choose: fn(f64, f64) -> f64) -> Vec<f64> {
        let length = |(j, typical): (usize, &f64)| match &self.unknowns {
            Sizes::Common { extent, size } if j != stated.lambda_index => choose(*extent, *size),
            Sizes::Each { extents, sizes } => choose(extents[j], sizes[j]),
            _ => typical.recip(),
        };
        stated.typical.iter().enumerate().map(length).collect()
    }

    /// The metric of arclength. In relative lengths, a move of all unknowns by their extents has length 1.
    pub fn metric(&self, stated: &StatedScales) -> Metric {
        if let Some(mesh) = &self.mesh {
            return mesh.metric(stated);
        }
        let mut weights = self.extents(stated);
        let root = ((crate::spread::whole_len(weights.len()) - 1) as f64).sqrt();
        for (j, weight) in weights.iter_mut().enumerate() {
            let (given, extent) = (stated.metric[j], root * *weight);
            *weight = match stated.step {
                _ if self.unknowns == Sizes::Stated => given,
                None if j == stated.lambda_index => given * (stated.typical[j].recip() / *weight),
                _ if j == stated.lambda_index => given,
                None => extent.recip(),
                Some(step) if given * extent < UNSEEN * step => STEPS_PER_EXTENT * step / extent,
                Some(_) => given,
            };
        }
        let is_stated = weights[..] == stated.metric[..];
        Metric::from_weights(match is_stated {
            true => stated.metric.shared(),
            false => Arc::new(weights),
        })
    }

    /// That of the rows that users see.
    pub fn row_metric(&self, stated: &StatedScales) -> Metric {
        self.mesh
            .as_ref()
            .map_or_else(|| self.metric(stated), |mesh| mesh.row_metric(stated))
    }

    /// These scales, with those of `old` wherever they still serve.
    #[must_use]
    pub fn or_kept(mut self, old: &Self, stated: &StatedScales) -> Self {
        let keep = |new: f64, old: f64| match (KEPT[0]..=KEPT[1]).contains(&(new / old)) {
            true => old,
            false => new,
        };
        let keep_each = |new: &[f64], old: Vec<f64>| {
            Vector::from(Vec::from_iter(
                new.iter().zip(old).map(|(new, old)| keep(*new, old)),
            ))
        };
        self.unknowns = match (self.unknowns, &old.unknowns) {
            (Sizes::Each { extents, sizes }, _) => Sizes::Each {
                extents: keep_each(&extents, old.extents(stated)),
                sizes: keep_each(&sizes, old.sizes(stated)),
            },
            (
                Sizes::Common { extent, size },
                Sizes::Common {
                    extent: was,
                    size: had,
                },
            ) => Sizes::Common {
                extent: keep(extent, *was),
                size: keep(size, *had),
            },
            (new, _) => new,
        };
        if let Some((new, old)) = self.equations.as_ref().zip(old.equations.as_ref()) {
            let is_near = |(new, old): (&f64, &f64)| (new / old).ln().abs() <= KEPT_EQUATIONS.ln();
            if new.iter().zip(old.iter()).all(is_near) {
                self.equations = Some(old.clone());
            }
        }
        self
    }
}
