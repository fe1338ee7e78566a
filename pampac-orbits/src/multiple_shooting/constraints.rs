//! The equations beside the segments: the closure of the orbit, and the conditions that fix its phases.

use pampac_core::{Failure, Mesh, Shape, axis, axpy, central_increment, dot, norm, sum_of};

use super::schedule::Schedule;
use crate::integrate::equation::Equation;
use crate::mesh::profile::Profile;

/// A conservation law has ceased to hold if an orbit misses its total by this much, in the units of the closure.
const BROKEN: f64 = 1e-6;

/// The linear equation gᵀv = total.
struct Linear {
    gradient: Vec<f64>,
    total: f64,
}

/// Those equations on one mesh.
pub struct Constraints {
    shape: Shape,
    /// The factor for each entry of a mismatch, which makes its norm a root mean square in extents.
    pub weights: Vec<f64>,
    /// The conservation laws, whose gradients have length 1 in those units.
    laws: Vec<Linear>,
    /// Unless the flow is forced, the orbit does not move along the mesh's reference. Nor does it along any symmetry.
    phases: Vec<Linear>,
    /// Under forcing: the number of its periods in the orbit's.
    multiple: Option<f64>,
}

impl Constraints {
    /// The equation must have the parameters and the weights of the mesh.
    pub fn of(mesh: &Mesh, equation: &mut Equation<'_>) -> Result<Self, Failure> {
        let (shape, reference) = (mesh.shape, Profile::new(mesh.shape, &mesh.reference));
        let weights = Vec::from_iter(
            equation
                .weights
                .iter()
                .map(|weight| weight / (shape.order as f64).sqrt()),
        );
        let laws = equation.flow.scales.laws.iter().map(|held| {
            let length = sum_of([&held.law.weights, &weights], |[g, w]| (g / w).powi(2)).sqrt();
            Linear {
                gradient: held.law.weights.iter().map(|g| g / length).collect(),
                total: held.law.total / length,
            }
        });
        let mut new = Self {
            shape,
            laws: laws.collect(),
            weights,
            phases: Vec::new(),
            multiple: None,
        };
        match equation.is_forced() {
            true => {
                new.multiple = Some(
                    (reference.period() / equation.flow.forcing_period(reference.lambda())?)
                        .round(),
                )
            }
            false => new.phases.push(
                new.across(reference, mesh.slopes.chunks(shape.order))
                    .ok_or(Failure::Singular)?,
            ),
        }
        for index in 0..shape.extras {
            let generators = (0..reference.intervals())
                .map(|node| equation.generator(reference.node(node, 0), index));
            let generators = Result::<Vec<_>, _>::from_iter(generators)?;
            // A symmetry that leaves the orbit fixed keeps its extra unknown.
            let (unknowns, size) = (reference.z.len(), equation.sizes[shape.order + index]);
            let mut gradient = axis(unknowns, unknowns - 1 - shape.extras + index);
            gradient.iter_mut().for_each(|entry| *entry /= size);
            let kept = Linear {
                total: dot(&gradient, reference.z),
                gradient,
            };
            new.phases.push(
                new.across(reference, generators.iter().map(Vec::as_slice))
                    .unwrap_or(kept),
            );
        }
        Ok(new)
    }

    /// The condition that z differs from the reference at right angles to a motion, which has a vector for each node.
    fn across<'m>(
        &self,
        reference: Profile<'_>,
        motion: impl Iterator<Item = &'m [f64]>,
    ) -> Option<Linear> {
        let (segments, period) = (reference.intervals(), reference.period());
        let (mut gradient, mut square) = (vec![0.0; reference.z.len()], 0.0);
        for (node, vector) in motion.take(segments).enumerate() {
            let share = 0.5
                * (reference.length(node) + reference.length((node + segments - 1) % segments))
                / period;
            let entries = gradient[self.shape.node(node, 0)]
                .iter_mut()
                .zip(vector)
                .zip(&self.weights);
            entries.for_each(|((entry, v), weight)| *entry = share * weight * (weight * v));
            square += dot(&gradient[self.shape.node(node, 0)], vector);
        }
        gradient
            .iter_mut()
            .for_each(|entry| *entry /= square.sqrt());
        square.is_normal().then(|| Linear {
            total: dot(&gradient, reference.z),
            gradient,
        })
    }

    /// The mismatch between the start and the end, or with `totals` = 0 its derivative.
    ///
    /// A conservation law makes the mismatch vanish along its gradient by itself. So that component holds the law instead.
    pub fn closure(&self, [start, end]: [&[f64]; 2], totals: f64, f: &mut [f64]) {
        (0..f.len()).for_each(|i| f[i] = self.weights[i] * (end[i] - start[i]));
        for (law, direction) in self.laws.iter().zip(self.law_directions()) {
            axpy(
                totals * law.total - dot(&law.gradient, start),
                &direction,
                f,
            );
        }
    }

    /// The gradient of each law, in the units of a mismatch.
    pub fn law_directions(&self) -> impl Iterator<Item = Vec<f64>> {
        self.laws.iter().map(|law| {
            law.gradient
                .iter()
                .zip(&self.weights)
                .map(|(g, weight)| g / weight)
                .collect()
        })
    }

    /// Fails if a solution that starts at `x` does not close, because the flow does not keep to its laws.
    pub fn require_laws(&self, x: &[f64]) -> Result<(), Failure> {
        let misses = Vec::from_iter(
            self.laws
                .iter()
                .map(|law| dot(&law.gradient, x) - law.total),
        );
        match norm(&misses) <= BROKEN {
            true => Ok(()),
            false => Err(Failure::recoverable(
                "a sum that F conserves near the start is not conserved here",
            )),
        }
    }

    /// The conditions on the phases of z.
    pub fn phases(
        &self,
        equation: &mut Equation<'_>,
        schedule: &Schedule,
        z: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let mut values = Vec::new();
        if let Some(multiple) = self.multiple {
            values.push(
                (schedule.period(z) / (multiple * equation.flow.forcing_period(z[z.len() - 1])?))
                    .ln(),
            );
        }
        values.extend(
            self.phases
                .iter()
                .map(|phase| dot(&phase.gradient, z) - phase.total),
        );
        Ok(values)
    }

    /// Their gradients.
    pub fn phase_rows(
        &self,
        equation: &mut Equation<'_>,
        z: &[f64],
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let (mut rows, lambda) = (Vec::new(), z[z.len() - 1]);
        if self.multiple.is_some() {
            let step = central_increment(f64::EPSILON)
                * equation.sizes[self.shape.order + self.shape.extras];
            let here = equation.flow.forcing_period(lambda)?;
            // Where there is no period on one side, the other has to do.
            let [(to, ahead), (from, behind)] = [step, -step].map(|step| {
                equation
                    .flow
                    .forcing_period(lambda + step)
                    .map_or((0.0, here), |period| (step, period))
            });
            let mut row = axis(z.len(), 0);
            row[z.len() - 1] = (behind / ahead).ln() / (to - from);
            pampac_core::require_finite(&row, "the derivative of the forcing's period")?;
            rows.push(row);
        }
        rows.extend(self.phases.iter().map(|phase| phase.gradient.clone()));
        Ok(rows)
    }
}
