//! The points of a step at which the spectrum is known.

use pampac_core::{Metric, Vector, axpy, secant_root};
use pampac_krylov::{Mode, Orientation, Spectrum};
use pampac_tree::{Hermite, Pose};

use super::spectra::SpectrumAt;

/// Probes keep this fraction of the step away from a root, where a branch point is singular.
const MARGIN: f64 = 1e-4;
/// Roots closer than this are taken for one: a probe between them would be too near to either.
pub(super) const RESOLUTION: f64 = 3.0 * MARGIN;
/// A slope that changes by this fraction from one piece to the next may have a corner in either.
const CORNER: f64 = 0.9;
/// The iterations that find a fraction of the chord on a cubic. Each gains a factor of its turn squared.
const INVERSIONS: usize = 4;

/// A point of the step.
pub(super) struct Sample {
    /// Its fraction of the chord, and its spectrum.
    pub place: SpectrumAt,
    pub pose: Pose,
    /// That of the curve there, if it is to decide between a fold and a branch point.
    pub orientation: Orientation,
    pub critical: Vec<Mode>,
    pub fixing_symmetries: usize,
    /// Whether a growth rate has come within its error of zero here, so that a closer look can tell no more.
    pub touches: bool,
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
    /// λ at the ends of the step.
    pub lambdas: [f64; 2],
    /// The direction and the length of the chord.
    pub chord: (Vector, f64),
    /// The fraction of the step that margins are relative to: less than all where the eigenvalues change fast.
    pub unit: f64,
}

impl Samples {
    /// The spectra at the ends of a piece, and those on either side.
    pub fn around(&self, index: usize) -> [Option<&SpectrumAt>; 4] {
        let place = |index: usize| self.list.get(index).map(|sample| &sample.place);
        let before = index.checked_sub(1).map_or(self.outer[0].as_ref(), place);
        let after = place(index + 2).or(self.outer[1].as_ref());
        [before, place(index), place(index + 1), after]
    }

    /// The places and the growth rates of the eigenvalue that crosses in a piece, at its ends and on either side.
    fn rates(&self, index: usize) -> [Option<(f64, f64)>; 4] {
        let crossing = self.list[index]
            .unstable()
            .min(self.list[index + 1].unstable());
        self.around(index)
            .map(|place| Some((place?.0, place?.1.exponent(crossing)?)))
    }

    /// Its root, by a parabola if that has one in the piece.
    fn root(&self, index: usize) -> Option<f64> {
        let [before, Some(a), Some(b), after] = self.rates(index) else {
            return None;
        };
        let secant = Some(secant_root(a, b)).filter(|root| root.is_finite())?;
        let distance = |point: &(f64, f64)| (point.0 - secant).abs();
        let third = before
            .into_iter()
            .chain(after)
            .min_by(|p, q| distance(p).total_cmp(&distance(q)));
        // Inverse quadratic interpolation, by Neville's scheme.
        let quadratic = third.map(|c| secant_root((secant, a.1), (secant_root(b, c), c.1)));
        quadratic
            .filter(|root| (a.0..=b.0).contains(root))
            .or(Some(secant))
    }

    /// How far off the root of the secant may be. The growth rate bends, and has a corner where another one overtakes it.
    pub fn secant_error(&self, index: usize) -> f64 {
        let [before, Some(a), Some(b), after] = self.rates(index) else {
            return 0.0;
        };
        let (slope, width) = (
            |p: (f64, f64), q: (f64, f64)| (q.1 - p.1) / (q.0 - p.0),
            b.0 - a.0,
        );
        let error = |(outer, near): (Option<(f64, f64)>, (f64, f64))| {
            let change = (slope(outer?, near) / slope(a, b) - 1.0).abs();
            let share = if change > CORNER {
                1.0
            } else {
                0.25 * change * width / (width + (outer?.0 - near.0).abs())
            };
            Some(share * width)
        };
        [(before, a), (after, b)]
            .into_iter()
            .filter_map(error)
            .fold(0.0, f64::max)
    }

    /// Where to probe such a piece: just beyond the estimate of the root.
    pub fn aim(&self, index: usize) -> f64 {
        let (first, last, margin) = (
            self.list[index].at(),
            self.list[index + 1].at(),
            MARGIN * self.unit,
        );
        let root = self.root(index).unwrap_or(0.5 * (first + last));
        let is_early = root - first < last - root;
        let beyond = root + if is_early { margin } else { -margin };
        beyond.min(last - margin).max(first + margin)
    }

    /// The cubic of a piece, at this fraction of the chord. Beyond the piece it goes on straight, since the tangents of a narrow
    /// one may be mostly error.
    pub fn interpolate(&self, index: usize, at: f64, metric: &Metric) -> Pose {
        let [low, high] = [&self.list[index], &self.list[index + 1]];
        let cubic = Hermite::new(low.pose.clone(), high.pose.clone(), metric);
        let (width, (direction, length)) = (high.at() - low.at(), &self.chord);
        let mut u = ((at - low.at()) / width).clamp(0.0, 1.0);
        for _ in 0..INVERSIONS {
            let reached = metric.advance(&low.pose.z, &cubic.at(u), direction) / length;
            u = (u + (at - low.at() - reached) / width).clamp(0.0, 1.0);
        }
        let (mut z, beyond) = (cubic.at(u), (at - at.clamp(low.at(), high.at())) / width);
        if beyond != 0.0 {
            axpy(beyond, &high.pose.z, &mut z);
            axpy(-beyond, &low.pose.z, &mut z);
        }
        Pose::new(z, cubic.direction_at(u))
    }
}
