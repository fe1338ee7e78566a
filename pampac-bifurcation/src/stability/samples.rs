//! The points of a step at which the spectrum is known.

use pampac_core::{Metric, Vector, secant_root};
use pampac_krylov::{Mode, Spectrum};
use pampac_tree::{Hermite, Pose};

use super::job::SpectrumAt;

/// Probes keep this fraction of the step away from a root, where a branch point is singular.
pub(super) const MARGIN: f64 = 1e-4;
/// Roots closer than this are taken for one: a probe between them would be too near to either.
pub(super) const RESOLUTION: f64 = 3.0 * MARGIN;
/// The iterations that find a fraction of the chord on a cubic. Each gains a factor of its turn squared.
const INVERSIONS: usize = 4;

/// A point of the step.
pub(super) struct Sample {
    /// Its fraction of the chord, and its spectrum.
    pub place: SpectrumAt,
    pub pose: Pose,
    pub critical: Vec<Mode>,
    pub fixing_symmetries: usize,
}

impl Sample {
    pub fn at(&self) -> f64 {
        self.place.0
    }

    pub fn spectrum(&self) -> &Spectrum {
        &self.place.1
    }

    pub fn unstable(&self) -> usize {
        self.spectrum().unstable
    }
}

/// A step, cut into pieces. A piece has the index of the sample that it begins at.
pub(super) struct Samples {
    /// In order along the step.
    pub list: Vec<Sample>,
    /// The spectra outside the step, at fractions of it.
    pub outer: [Option<SpectrumAt>; 2],
    /// The direction and the length of the chord.
    pub chord: (Vector, f64),
}

impl Samples {
    /// The spectra at the ends of a piece, and those on either side.
    pub fn around(&self, index: usize) -> [Option<&SpectrumAt>; 4] {
        let place = |index: usize| self.list.get(index).map(|sample| &sample.place);
        let before = index.checked_sub(1).map_or(self.outer[0].as_ref(), place);
        let after = place(index + 2).or(self.outer[1].as_ref());
        [before, place(index), place(index + 1), after]
    }

    /// Where to probe a piece over which the count changes: just beyond the estimate of the root.
    pub fn aim(&self, index: usize) -> f64 {
        let [low, high] = [&self.list[index], &self.list[index + 1]];
        let crossing = low.unstable().min(high.unstable());
        let point = |place: Option<&SpectrumAt>| Some((place?.0, place?.1.growth(crossing)?));
        let (first, last) = (low.at(), high.at());
        let mut root = 0.5 * (first + last);
        if let [before, Some(a), Some(b), after] = self.around(index).map(point) {
            let secant = secant_root(a, b);
            let distance = |point: &(f64, f64)| (point.0 - secant).abs();
            let others = before.into_iter().chain(after);
            let third = others.min_by(|p, q| distance(p).total_cmp(&distance(q)));
            // Inverse quadratic interpolation, by Neville's scheme.
            let quadratic = third.map(|c| secant_root((secant, a.1), (secant_root(b, c), c.1)));
            let inside = quadratic.filter(|root| (first..=last).contains(root));
            root = inside
                .or(secant.is_finite().then_some(secant))
                .unwrap_or(root);
        }
        let is_early = root - first < last - root;
        let beyond = root + if is_early { MARGIN } else { -MARGIN };
        beyond.min(last - MARGIN).max(first + MARGIN)
    }

    /// The cubic of a piece, at this fraction of the chord.
    pub fn interpolate(&self, index: usize, at: f64, metric: &Metric) -> Pose {
        let [low, high] = [&self.list[index], &self.list[index + 1]];
        let cubic = Hermite::new(low.pose.clone(), high.pose.clone(), metric);
        let (width, (direction, length)) = (high.at() - low.at(), &self.chord);
        let mut u = (at - low.at()) / width;
        for _ in 0..INVERSIONS {
            let reached = metric.advance(&low.pose.z, &cubic.at(u), direction) / length;
            u += (at - low.at() - reached) / width;
        }
        Pose::new(cubic.at(u), cubic.direction_at(u))
    }
}
