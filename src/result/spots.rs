//! Chooses the solutions of a curve that get a picture, and finds them again.

use std::io;

use pampac_core::Picture;

use super::pictures::Spot;
use crate::{Curve, Event, Profile};

/// The bytes that the pictures of all curves may take in a report.
pub(crate) const BYTES: usize = 1_200_000;
/// The most solutions of a curve that get pictures.
const MOST_SPOTS: usize = 400;
/// The most numbers that are read from the run folder for them, unless that leaves too few.
const MOST_READ: usize = 1 << 25;
/// Enough for the two ends and two events.
const FEWEST_SPOTS: usize = 4;
/// The times at which a profile is drawn for its picture over a whole orbit.
const TIMES: usize = 48;
/// The positions in that picture.
const POSITIONS: usize = 96;

impl Spot {
    pub fn of_point(point: usize) -> Self {
        Self { point, between: 0 }
    }

    pub fn of_event(curve: &Curve, index: usize) -> Self {
        let point = curve.events[index].point;
        let back = curve.events[..=index].iter().rev();
        let between = back.take_while(|event| event.point == point && event.vectors.is_some());
        Self {
            point,
            between: between.count(),
        }
    }

    /// The index of its event, if it lies between two points.
    pub fn event(self, curve: &Curve) -> Option<usize> {
        let is_before = |event: &Event| (event.point, event.vectors.is_some()) < (self.point, true);
        Some(curve.events.partition_point(is_before) + self.between.checked_sub(1)?)
    }

    /// The user's unknowns, followed by any that a formulation adds.
    pub fn state(self, curve: &Curve) -> io::Result<Vec<f64>> {
        (self.event(curve))
            .map_or_else(|| curve.state(self.point), |event| curve.event_state(event))
    }

    pub fn profile(self, curve: &Curve) -> io::Result<Profile> {
        (self.event(curve)).map_or_else(
            || curve.profile(self.point),
            |event| curve.event_profile(event),
        )
    }

    /// λ and the monitors.
    pub fn place(self, curve: &Curve) -> (f64, &[f64]) {
        match self.event(curve) {
            Some(event) => (curve.events[event].lambda, &curve.events[event].monitors),
            None => (
                curve.points[self.point].lambda,
                &curve.points[self.point].monitors,
            ),
        }
    }
}

/// What a picture takes in a report, in base 64: four bytes for each number of a profile, and one for a cell.
pub(crate) fn size(picture: &Picture) -> usize {
    let bytes = match picture {
        Picture::Profile { values, .. } => 8 * values.len(),
        Picture::Field { values, .. } => values.len(),
    };
    100 + bytes * 4 / 3
}

/// The solutions whose pictures fit in `1 / share` of a report, if each takes so many bytes: events, and every 2ᵏ-th point.
/// So a longer curve, or a smaller share, needs few that have not been drawn already.
pub(crate) fn chosen(curve: &Curve, bytes_each: usize, share: usize) -> Vec<Spot> {
    let most = (BYTES / bytes_each.max(1)).min(MOST_READ / curve.method.unknowns) / share;
    let most = most.clamp(FEWEST_SPOTS, MOST_SPOTS);
    let some =
        |count: usize, most: usize| (0..count).step_by(count.div_ceil(most).next_power_of_two());
    let events = some(curve.events.len(), most / 2).map(|event| Spot::of_event(curve, event));
    let mut spots = Vec::from_iter(events);
    let points =
        some(curve.points.len(), most - spots.len() - 1).chain(curve.points.len().checked_sub(1));
    spots.extend(points.map(Spot::of_point));
    spots.sort_unstable();
    spots.dedup();
    spots
}

/// The picture of a whole orbit, from that of a state. Profiles are stacked, with time upward. A field is shown at t = 0.
pub(crate) fn over_time<E>(
    orbit: &Profile,
    mut draw: impl FnMut(&[f64]) -> Result<Picture, E>,
) -> Result<Picture, E> {
    let (mut rows, mut ends, mut columns) = (Vec::new(), [0.0; 2], 0);
    for row in 0..TIMES {
        let picture = draw(&orbit.state(orbit.duration() * row as f64 / (TIMES - 1) as f64))?;
        let Picture::Profile { x, values } = &picture else {
            return Ok(picture);
        };
        if !x.is_sorted() {
            return Ok(picture);
        }
        if row == 0 {
            (ends, columns) = ([x[0], x[x.len() - 1]], x.len().min(POSITIONS));
        }
        rows.extend((0..columns).map(|column| {
            // A little to the left, so that rounding does not skip a position that is just there.
            let fraction = (column as f32 - 0.01) / (columns - 1).max(1) as f32;
            let place = ends[0] + (ends[1] - ends[0]) * fraction;
            values[x.partition_point(|&at| at < place).min(x.len() - 1)]
        }));
    }
    Ok(Picture::Field {
        x: ends.map(f64::from),
        y: [0.0, orbit.duration()],
        columns,
        values: rows,
    })
}
