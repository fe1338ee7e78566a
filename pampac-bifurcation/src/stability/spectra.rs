//! What the spectra around a step say about its inside.

use pampac_krylov::Spectrum;
use serde::{Deserialize, Serialize};

/// A growth rate, or a change of it, below this fraction of its eigenvalue may be noise.
const NEUTRAL: f64 = 1e-6;
/// A measure is extrapolated over this many steps, since it need not be concave.
const OVERSHOOT: f64 = 1.5;
/// A growth rate that keeps this fraction of its value over a step has not come to zero.
const UNCHANGED: f64 = 0.5;
/// One that is this fraction of those at the points beside it is zero.
const TOUCHING: f64 = 1e-7;
/// A growth rate may bend this many times as much inside a step as it does beside it.
const SAG: f64 = 8.0;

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
    /// Where an eigenvalue crosses next to an end, lets the sign of its growth rate count there, though it is within its
    /// error. The crossing is then looked for in the step that has the zero. A growth rate that has hardly changed counts
    /// too, if only its error has grown.
    #[must_use]
    pub fn with_signs(mut self) -> Self {
        let [from, to] = &self.ends;
        let counts =
            [(&self.before, from, to), (&self.after, to, from)].map(|(outer, here, other)| {
                if outer
                    .as_ref()
                    .is_some_and(|outer| only_touches(&here.1, [&outer.1, &other.1]))
                {
                    return other.1.unstable;
                }
                let crosses = |index: usize, outer: &SpectrumAt| {
                    let rises = |low: &Spectrum, high: &Spectrum| {
                        is_stable(low, index) && index < high.unstable
                    };
                    rises(&outer.1, &other.1) || rises(&other.1, &outer.1)
                };
                let stays = |index: usize| {
                    index < other.1.unstable
                        && here.1.growth(index)
                            > other.1.growth(index).map(|growth| UNCHANGED * growth)
                };
                count_by_sign(&here.1, |index| {
                    stays(index) || outer.as_ref().is_some_and(|outer| crosses(index, outer))
                })
            });
        [self.ends[0].1.unstable, self.ends[1].1.unstable] = counts;
        self
    }

    /// The number of unstable eigenvalues at a point inside the step, likewise.
    pub(super) fn count_inside(&self, inside: &Spectrum) -> usize {
        let known = || self.ends.iter().chain(&self.before).chain(&self.after);
        count_by_sign(inside, |index| {
            known().any(|place| is_stable(&place.1, index))
        })
    }

    /// Whether the stability changes over the step, or may change and change back.
    pub fn call_for_search(&self) -> bool {
        let [from, to] = &self.ends;
        let (before, after) = (self.before.as_ref(), self.after.as_ref());
        from.1.unstable != to.1.unstable
            || may_hide_crossings([before, Some(from), Some(to), after])
    }
}

/// Whether a growth rate has one sign on both sides of a point, and is as good as zero at it, as at a cusp.
fn only_touches(here: &Spectrum, sides: [&Spectrum; 2]) -> bool {
    let index = here.unstable.min(sides[0].unstable);
    let rate = |spectrum: &Spectrum| spectrum.growth(index).map(f64::abs);
    let dwarfs = |side: &&Spectrum| {
        rate(here)
            .zip(rate(side))
            .is_some_and(|(here, side)| here < TOUCHING * side)
    };
    sides[0].unstable == sides[1].unstable && sides.iter().all(dwarfs)
}

/// Whether the eigenvalue of this index is stable, and not one of a system without damping.
fn is_stable(spectrum: &Spectrum, index: usize) -> bool {
    (spectrum.growth(index))
        .is_none_or(|growth| growth < -NEUTRAL * spectrum.eigenvalues[index].modulus())
}

/// The unstable eigenvalues, and the next ones that grow if their sign `counts`.
fn count_by_sign(spectrum: &Spectrum, counts: impl Fn(usize) -> bool) -> usize {
    let grows = |index: &usize| {
        spectrum.growth(*index).is_some_and(|growth| growth > 0.0) && counts(*index)
    };
    spectrum.unstable + (spectrum.unstable..).take_while(grows).count()
}

/// Whether an odd number of multipliers is below −1. Only a period doubling changes that.
pub(super) fn is_flipped(spectrum: &Spectrum) -> bool {
    let unstable = spectrum.eigenvalues.iter().take(spectrum.unstable);
    spectrum.dynamics.is_map() && unstable.filter(|value| value.re < 0.0).count() % 2 == 1
}

/// Whether an eigenvalue could cross twice between the middle two of four spectra.
///
/// If it does, its growth rate or one of the clearances comes to zero there, and so do the lines through the spectra on
/// either side. Or else the growth rate bends too much for its points to tell.
pub(crate) fn may_hide_crossings(spectra: [Option<&SpectrumAt>; 4]) -> bool {
    let [before, Some(from), Some(to), after] = spectra else {
        return false;
    };
    let sides = [(before, from, to), (after, to, from)];
    // `measure(near, outer)` gives a value that is positive at the near end, its value at the outer point, and its noise.
    let reaches_zero = |measure: &dyn Fn(&Spectrum, &Spectrum) -> Option<[f64; 3]>| {
        let sides = sides.map(|(outer, near, far)| {
            let (outer, [here, there, noise]) = (outer?, measure(&near.1, &outer?.1)?);
            let change = (here - there) * (far.0 - near.0) / (near.0 - outer.0);
            Some(change.abs() > noise && here + OVERSHOOT * change < 0.0)
        });
        sides.contains(&Some(true)) && !sides.contains(&Some(false))
    };
    let unstable = from.1.unstable;
    let by_growth = |index: usize| {
        let side = if index < unstable { 1.0 } else { -1.0 };
        let growth = |near: &Spectrum, other: &Spectrum| {
            let (here, there) = (near.exponent(index)?, other.exponent(index)?);
            Some([
                side * here,
                side * there,
                NEUTRAL
                    * if near.dynamics.is_map() {
                        1.0
                    } else {
                        near.eigenvalues[index].modulus()
                    },
            ])
        };
        let is_unresolved =
            |(outer, near, far): (Option<&SpectrumAt>, &SpectrumAt, &SpectrumAt)| {
                let (outer, [here, behind, noise]) = (outer?, growth(&near.1, &outer?.1)?);
                let ahead = growth(&near.1, &far.1)?[1];
                let bend = ((ahead - here) / (far.0 - near.0)
                    - (here - behind) / (near.0 - outer.0))
                    / (far.0 - outer.0);
                // The line between the ends, less sag·u(1 − u), has a zero if √sag ≥ √here + √ahead.
                let sag = SAG * bend.abs() * (far.0 - near.0).powi(2);
                Some(
                    sag > noise
                        && here.min(ahead) > noise
                        && sag.sqrt() >= here.sqrt() + ahead.sqrt(),
                )
            };
        reaches_zero(&growth) || sides.map(is_unresolved).contains(&Some(true))
    };
    // Beside a crossing that is known, a clearance is zero for that reason.
    let by_clearance = |index: usize| {
        reaches_zero(&|near, outer| {
            let ratio = (outer.clearances.get(index)? - near.clearances.get(index)?).exp();
            Some([
                1.0,
                if outer.unstable == unstable {
                    ratio
                } else {
                    1.0
                },
                0.0,
            ])
        })
    };
    is_flipped(&from.1) != is_flipped(&to.1)
        || (unstable.saturating_sub(1)..=unstable).any(by_growth)
        || (0..from.1.clearances.len()).any(by_clearance)
}
