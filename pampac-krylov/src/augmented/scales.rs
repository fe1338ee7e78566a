//! The scales of a locus, which follow from those of the user's problem.

use std::sync::Arc;

use pampac_core::{
    ConservationLaw, Failure, HeldLaw, Scales, Singularity, Sizes, StatedScales, Vector, exploring,
    norm,
};

use super::{Augmented, TURN, increment};
use crate::sparse::pattern::Pattern;
use crate::{Measurement, Stage, measure};

/// Increments are tried that differ by this factor, and at most so many.
const RUNG: f64 = 4.0;
const RUNGS: usize = 8;
/// The size of μ, as a fraction of its range.
const TYPICAL_SECOND: f64 = 0.01;
/// A value below this fraction of its scale on the first curve is the rounding of zero.
const ROUNDING: f64 = 1e-10;

impl Augmented<'_> {
    pub(super) fn take_scales(
        &mut self,
        scales: &Scales,
        stated: &StatedScales,
        pattern: Option<&Pattern>,
    ) {
        let layout = self.system.layout();
        let (n, own) = (layout.equations, |all: &[f64]| {
            Vector::from(self.block(all, 0, all[all.len() - 1]))
        });
        let (extents, sizes) = (own(&scales.extents(stated)), own(&scales.sizes(stated)));
        let increments = [1, self.locus.blocks() - 1].map(|block| {
            let ratios =
                sizes
                    .iter()
                    .zip(self.block(&scales.sizes(stated), block, f64::MIN_POSITIVE));
            increment(
                self.system.given().accuracy(),
                ratios
                    .map(|(of_state, of_vector)| of_state / of_vector)
                    .fold(f64::MAX, f64::min),
            )
        });
        let stated = StatedScales {
            metric: own(&stated.metric),
            typical: own(&stated.typical),
            lambda_index: layout.lambda_index,
            step: None,
        };
        let of_state = |held: &HeldLaw| HeldLaw {
            pivot: held.pivot,
            combination: held.combination[..n].to_vec().into(),
            law: ConservationLaw::new(held.law.weights[..n].to_vec(), held.law.total),
        };
        let scales = Scales {
            unknowns: if scales.unknowns == Sizes::Stated {
                Sizes::Stated
            } else {
                Sizes::Each { extents, sizes }
            },
            equations: scales
                .equations
                .as_ref()
                .map(|all| all[..n].to_vec().into()),
            laws: scales
                .laws
                .iter()
                .filter(|held| held.pivot < n)
                .map(of_state)
                .collect(),
            ..Scales::default()
        };
        self.increments = increments;
        self.system.pattern = pattern.map(|pattern| Arc::new(pattern.folded(n)));
        self.system.adopt(&scales, &stated);
        self.stated = stated;
    }

    pub(super) fn find_scales(&mut self, job: &Measurement) -> Result<Scales, Failure> {
        // Where the state or μ stays at zero all along, the probes must not take its rounding for its size.
        let (n, last) = (self.system.layout().equations, job.z.len() - 1);
        let cleaned = |all: &[f64]| {
            let (mut all, is_zero) = (all.to_vec(), |entry: usize, size: f64| {
                job.z[entry].abs() < ROUNDING * size
            });
            for entry in (0..n).filter(|&entry| {
                (1..self.locus.blocks()).any(|block| is_zero(entry, job.z[block * n + entry].abs()))
            }) {
                all[entry] = 0.0;
            }
            all[last - 1] *= f64::from(!is_zero(last - 1, self.locus.range));
            all
        };
        let (z, own) = (cleaned(&job.z), |all: &[f64]| {
            Vector::from(self.block(&cleaned(all), 0, all[last]))
        });
        let stage = match &job.stage {
            Stage::Curve { tangent, centre } => Stage::Curve {
                tangent: own(tangent),
                centre: own(centre),
            },
            _ => Stage::Guess,
        };
        let of_state = Measurement {
            z: self.enter(&z).into(),
            stage,
            measures_lambda: false,
            ..job.clone()
        };
        let scales = measure(&mut self.system, &of_state, &self.stated)?;
        let least = self.smooth_lengths(&scales, &job.z)?;
        Ok(self.widened(scales, &least, &job.z))
    }

    /// The lengths over which F is seen to be smooth along the vectors, from the increment at which differences agree best.
    /// The probes of the user's problem can find far less, since its Jacobian is singular and they know nothing of μ.
    fn smooth_lengths(&mut self, own: &Scales, z: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut lengths = vec![0.0_f64; self.system.layout().unknowns()];
        let (at, n, usual) = (
            self.enter(z),
            self.system.layout().equations,
            increment(self.system.given().accuracy(), TURN.recip()),
        );
        if self.prepare_products(&at)? {
            return Ok(lengths);
        }
        for v in self.vectors(z) {
            let (mut step, mut longer, mut best) =
                (usual * RUNG, None::<Vec<f64>>, (f64::MAX, 0.0));
            for _ in 0..RUNGS {
                let mut image = vec![0.0; n];
                match exploring(|| self.product(&at, &v, step, &mut image)) {
                    Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                        return Err(failure);
                    }
                    Err(_) => longer = None,

                    Ok(()) => {
                        if let Some(longer) = longer.replace(image.clone()) {
                            let gap = |row: usize| {
                                (longer[row] - image[row]).abs()
                                    / own.equations.as_ref().map_or(1.0, |sizes| sizes[row])
                            };
                            match (0..n).map(gap).fold(0.0, f64::max) {
                                gap if gap < best.0 => best = (gap, step),
                                _ => break,
                            }
                        }
                    }
                }
                step /= RUNG;
            }
            (lengths.iter_mut().zip(&v))
                .for_each(|(size, entry)| *size = size.max(entry.abs() * best.1 / usual));
        }
        Ok(lengths)
    }

    /// The scales of the whole z, from those of the user's problem. Each vector has those of the state, times a factor.
    fn widened(&self, own: Scales, least: &[f64], z: &[f64]) -> Scales {
        let raised = |all: Vec<f64>| {
            Vec::from_iter(all.iter().zip(least).map(|(own, least)| own.max(*least)))
        };
        let ([extents, sizes], last) = (
            [own.extents(&self.stated), own.sizes(&self.stated)].map(raised),
            z.len() - 1,
        );
        let (layout, vectors) = (self.system.layout(), self.vectors(z));
        let factors_for = |units: &[f64]| {
            let length = |v: &Vec<f64>| {
                (v.iter().zip(units)).fold(f64::EPSILON, |most, (v, unit)| most.max(v.abs() / unit))
            };
            Vec::from_iter(
                [1.0]
                    .into_iter()
                    .chain(vectors.iter().map(|v| TURN * length(v))),
            )
        };
        let factors = factors_for(&extents);
        // σ is a rate, and balances the equations.
        let rate = own
            .equations
            .as_ref()
            .map_or(1.0, |equations| norm(equations) / norm(&vectors[0]));
        let whole = |of_state: &[f64], of_second: f64| {
            let mut all = vec![0.0; z.len()];
            (0..)
                .zip(factors_for(of_state))
                .for_each(|(block, factor)| self.add_to_block(factor, of_state, block, &mut all));
            match self.locus.singularity {
                Singularity::BranchPoint => all[last - 2] = rate,
                Singularity::Hopf | Singularity::Torus => all[last - 2] = z[last - 2].max(1.0),
                _ => {}
            }
            (all[last - 1], all[last]) = (of_second, of_state[layout.lambda_index]);
            Vector::from(all)
        };
        // A law holds for a null vector too, with the total 0. The equations of other vectors are not redundant.
        let blocks = 1 + usize::from(matches!(
            self.locus.singularity,
            Singularity::Fold | Singularity::BranchPoint
        ));
        let in_block = |held: &HeldLaw, block: usize| {
            let padded = |part: &[f64]| {
                let mut all = vec![0.0; self.layout().equations];
                all[block * part.len()..][..part.len()].copy_from_slice(part);
                all
            };
            HeldLaw {
                pivot: block * layout.equations + held.pivot,
                combination: padded(&held.combination).into(),
                law: ConservationLaw::new(
                    padded(&held.law.weights),
                    held.law.total * f64::from(block == 0),
                ),
            }
        };
        Scales {
            unknowns: match own.unknowns {
                Sizes::Stated => Sizes::Stated,
                // In the metric, μ then counts as λ does.
                _ => Sizes::Each {
                    extents: whole(&extents, self.locus.range / (last as f64).sqrt()),
                    sizes: whole(&sizes, TYPICAL_SECOND * self.locus.range),
                },
            },
            equations: (own.equations.as_ref()).map(|sizes| {
                Vec::from_iter(
                    factors
                        .iter()
                        .flat_map(|factor| sizes.iter().map(move |size| factor * size)),
                )
                .into()
            }),
            laws: (0..blocks)
                .flat_map(|block| own.laws.iter().map(move |held| (held, block)))
                .map(|(held, block)| in_block(held, block))
                .collect(),
            ..Scales::default()
        }
    }
}
