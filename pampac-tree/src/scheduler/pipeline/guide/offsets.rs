//! The difference between the curve and its guide, which improves the guide's next points.

use pampac_core::{Vector, axpy};
use pampac_format::{stored_struct, v2};

use crate::Rules;

/// Enough to try a line through two on the third.
const KEPT: usize = 3;
/// Differences are extrapolated over at most this many steps, and this many times the distance over which that was tried.
const REACH: f64 = 2.5;

/// The latest differences, with their places along the guide, which rise.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Offsets {
    known: Vec<(f64, Vector)>,
}

stored_struct!(Offsets => v2::Offsets { known });

impl Offsets {
    /// Notes that the curve has `z` where the guide has `guide`.
    pub fn note(&mut self, place: f64, guide: &[f64], z: &[f64]) {
        let mut offset = z.to_vec();
        axpy(-1.0, guide, &mut offset);
        self.known.retain(|known| known.0 != place);
        let index = self.known.partition_point(|known| known.0 < place);
        self.known.insert(index, (place, offset.into()));
        self.known.drain(..self.known.len().saturating_sub(KEPT));
    }

    /// Where the curve is expected at a point of the guide, which is this step from the one before.
    pub fn predict(&self, place: f64, step: f64, guide: &[f64], rules: &Rules) -> Vec<f64> {
        let mut z = guide.to_vec();
        let Some(((latest, offset), earlier)) = self.known.split_last() else {
            return z;
        };
        let tried = earlier.last().map_or(step, |before| latest - before.0);
        if (place - latest).abs() <= REACH * tried.min(step) {
            // As many terms as would have done best at the latest place. A lone difference has not been tried.
            let error = |terms: usize| {
                let mut miss = vec![0.0; z.len()];
                extrapolate(&earlier[earlier.len() - terms..], *latest, &mut miss);
                rules.metric.distance(&miss, offset)
            };
            let errors = (0..=earlier.len()).map(|terms| (error(terms), terms));
            let best = errors
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|_| !earlier.is_empty());
            let terms = best.map_or(1, |best| best.1);
            extrapolate(&self.known[self.known.len() - terms..], place, &mut z);
        }
        z
    }
}

/// Adds the value at `place` of the polynomial through these differences.
fn extrapolate(known: &[(f64, Vector)], place: f64, sum: &mut [f64]) {
    for (own, offset) in known {
        let others = known.iter().filter(|other| other.0 != *own);
        axpy(
            others
                .map(|other| (place - other.0) / (own - other.0))
                .product(),
            offset,
            sum,
        );
    }
}
