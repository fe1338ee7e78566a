//! Says what has crossed between two samples that are close together, and where.

use pampac_core::{Eigenvalue, Vector, norm};
use pampac_krylov::Stability;

use super::{MARGIN, Searcher, Unfinished, secant_root};
use crate::{Bifurcation, BifurcationKind, BifurcationVectors, Pose};

impl Searcher<'_, '_> {
    /// Reports what crosses in the narrow piece that begins at this sample.
    pub(super) fn classify(&mut self, index: usize) -> Result<(), Unfinished> {
        let (mut fewer, mut more) = (index, index + 1);
        if self.samples[fewer].unstable() > self.samples[more].unstable() {
            (fewer, more) = (more, fewer);
        }
        let first = self.samples[fewer].unstable();
        let dynamics = self.samples[fewer].spectrum().dynamics;
        let mut crossed = self.samples[more].spectrum().eigenvalues
            [first..self.samples[more].unstable()]
            .to_vec();
        let rates = self
            .samples
            .iter()
            .filter_map(|sample| sample.spectrum().growth(first));
        let swing = rates.fold(0.0, |most: f64, rate| most.max(rate.abs()));
        let reported = self.found.bifurcations.len();
        while let Some(&after) = crossed.iter().find(|value| value.im >= 0.0) {
            let before = nearest(&self.samples[fewer].spectrum().eigenvalues[first..], &after);
            let Some(before) = before
                .filter(|before| dynamics.growth(&after) - dynamics.growth(before) <= 0.3 * swing)
            else {
                return Err(Unfinished::Incomplete(
                    "an eigenvalue appears without crossing, so the eigensolver misses some".into(),
                ));
            };
            // Eigenvalues that are as close as one moves over the piece count as equal.
            let blur = gap(&before, &after) + 1e-7 * after.modulus();
            let count = crossed.len();
            crossed.retain(|value| {
                (value.re - after.re).hypot(value.im.abs() - after.im) > 2.0 * blur
            });
            self.classify_one(
                index,
                [(fewer, before), (more, after)],
                count - crossed.len(),
                after.im > blur,
            )?;
        }
        self.found.bifurcations[reported..].sort_by(|a, b| a.fraction.total_cmp(&b.fraction));
        self.found.unstable.resize(
            self.found.bifurcations.len(),
            self.samples[index].unstable(),
        );
        Ok(())
    }

    /// Reports `count` eigenvalues that go from one value at one sample to another at the other.
    fn classify_one(
        &mut self,
        index: usize,
        sides: [(usize, Eigenvalue); 2],
        count: usize,
        is_complex: bool,
    ) -> Result<(), Unfinished> {
        let [(fewer, before), (more, after)] =
            sides.map(|(sample, value)| (&self.samples[sample], value));
        let dynamics = fewer.spectrum().dynamics;
        // The count changes a little beyond the root, once the sign is certain.
        let share = secant_root(
            (0.0, dynamics.growth(&before)),
            (1.0, dynamics.growth(&after)),
        );
        let share = if share.is_finite() {
            share.clamp(-3.0, 1.0)
        } else {
            0.0
        };
        let between = |before: f64, after: f64| before + share * (after - before);
        let (at, re, im) = (
            between(fewer.at(), more.at()),
            between(before.re, after.re),
            between(before.im.abs(), after.im),
        );
        let lambda = self.worker.system.layout().lambda_index;
        let (kind, frequency) = match (is_complex, dynamics.is_map()) {
            (true, false) => (BifurcationKind::Hopf, Some(im)),
            (true, true) => (BifurcationKind::Torus, Some(im.atan2(re))),
            (false, true) if re < 0.0 => (BifurcationKind::PeriodDoubling, None),
            // The curve starts at a fold, or next to the point that it was born in.
            _ if self.outer[0].is_none()
                && (at < 3.0 * MARGIN
                    || self.samples[0].spectrum().stability == Stability::Neutral) =>
            {
                return Ok(());
            }
            _ if fewer.pose.tangent[lambda] * more.pose.tangent[lambda] < 0.0
                && count == 1
                && self.turns_between(index) =>
            {
                (BifurcationKind::Fold, None)
            }
            _ => (BifurcationKind::BranchPoint, None),
        };
        let multiplicity = (count >> usize::from(is_complex)).max(1);
        // A symmetry that the point has and its eigenvector breaks makes a second one of that.
        let fixing = fewer.fixing_symmetries.max(more.fixing_symmetries);
        let is_simple = multiplicity == 1
            || multiplicity == 2 && fixing == 1 && kind == BifurcationKind::BranchPoint;
        let modes = more.critical.iter().chain(&fewer.critical);
        let mode = modes
            .min_by(|a, b| gap(&a.value, &after).total_cmp(&gap(&b.value, &after)))
            .filter(|_| is_simple);
        let Pose { z, tangent } = self.interpolate(index, at);
        let vectors = BifurcationVectors {
            z,
            tangent,
            mode: mode.map(|mode| mode.vector.clone().map(Vector::from)),
        };
        self.report(kind, multiplicity, frequency, at.clamp(0.0, 1.0), vectors)
    }

    /// Whether the slopes of λ on the two sides of a piece are opposite further out too. Next to a
    /// branch point, a tangent is mostly error.
    fn turns_between(&self, index: usize) -> bool {
        let lambda = self.worker.system.layout().lambda_index;
        let slope = |sample: usize| self.samples[sample].pose.tangent[lambda];
        slope(index.saturating_sub(1)) * slope((index + 2).min(self.samples.len() - 1)) < 0.0
    }

    pub(super) fn report(
        &mut self,
        kind: BifurcationKind,
        multiplicity: usize,
        frequency: Option<f64>,
        fraction: f64,
        vectors: BifurcationVectors,
    ) -> Result<(), Unfinished> {
        let residual = norm(&self.worker.residual(&vectors.z)?);
        let monitors = self
            .worker
            .system
            .monitors(&vectors.z, self.worker.monitors)?;
        self.found.bifurcations.push(Bifurcation {
            kind,
            multiplicity,
            frequency,
            fraction,
            residual,
            monitors,
            vectors,
        });
        Ok(())
    }
}

fn gap(a: &Eigenvalue, b: &Eigenvalue) -> f64 {
    (a.re - b.re).hypot(a.im - b.im)
}

fn nearest(values: &[Eigenvalue], to: &Eigenvalue) -> Option<Eigenvalue> {
    values
        .iter()
        .copied()
        .min_by(|a, b| gap(a, to).total_cmp(&gap(b, to)))
}
