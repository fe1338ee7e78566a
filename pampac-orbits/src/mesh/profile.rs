//! Reads a whole z as a function of time.

use pampac_core::Shape;

use super::basis::{self, AtNodes, DEGREE, NODES};
use super::conditions::Conditions;

/// The parabolas that close in on an extremum between nodes. Each gains several digits.
const PARABOLAS: usize = 3;

/// A whole z, or a change of one.
#[derive(Clone, Copy, Debug)]
pub struct Profile<'z> {
    /// Its layout.
    pub shape: Shape,
    /// Its entries.
    pub z: &'z [f64],
}

impl<'z> Profile<'z> {
    /// The profile of a z with this layout.
    pub fn new(shape: Shape, z: &'z [f64]) -> Self {
        Self { shape, z }
    }

    /// The z on the mesh with these times, from 0 to the end. `state(interval, u, x)` fills x at the fraction u of an interval,
    /// and `rest` has the extra unknowns and λ.
    pub fn build(
        shape: Shape,
        times: &[f64],
        rest: &[f64],
        mut state: impl FnMut(usize, f64, &mut [f64]),
    ) -> Vec<f64> {
        let (intervals, mut z) = (times.len() - 1, vec![0.0; shape.unknowns(times.len() - 1)]);
        for interval in 0..intervals {
            z[interval * shape.stride()] = (times[interval + 1] - times[interval]).ln();
            (0..shape.degree)
                .for_each(|node| state(interval, NODES[node], &mut z[shape.node(interval, node)]));
        }
        z[intervals * shape.stride()] = z[0];
        state(intervals - 1, 1.0, &mut z[shape.node(intervals, 0)]);
        z[shape.node(intervals, 0).end..].copy_from_slice(rest);
        z
    }

    /// The number of intervals.
    pub fn intervals(&self) -> usize {
        self.shape.intervals(self.z)
    }

    /// The logarithm of an interval's length.
    pub fn logarithm(&self, interval: usize) -> f64 {
        self.z[interval * self.shape.stride()]
    }

    /// The length of an interval.
    pub fn length(&self, interval: usize) -> f64 {
        self.logarithm(interval).exp()
    }

    /// The time at which each interval begins, and then that of the end.
    pub fn times(&self) -> Vec<f64> {
        let ends = (0..self.intervals()).scan(0.0, |time, interval| {
            *time += self.length(interval);
            Some(*time)
        });
        std::iter::once(0.0).chain(ends).collect()
    }

    /// The length of all intervals together.
    pub fn period(&self) -> f64 {
        (0..self.intervals())
            .map(|interval| self.length(interval))
            .sum()
    }

    /// The state at a node of an interval.
    #[inline]
    pub fn node(&self, interval: usize, node: usize) -> &'z [f64] {
        &self.z[self.shape.node(interval, node)]
    }

    /// The interval, the fraction of that, and the state of each node in turn. The last is the end.
    pub fn nodes(&self) -> impl Iterator<Item = (usize, f64, &'z [f64])> + use<'z> {
        let (profile, degree) = (*self, self.shape.degree);
        (0..=self.intervals() * degree).map(move |index| {
            (
                index / degree,
                NODES[index % degree],
                profile.node(index / degree, index % degree),
            )
        })
    }

    /// The extra unknowns and λ.
    pub fn rest(&self) -> &'z [f64] {
        &self.z[self.z.len() - self.shape.extras - 1..]
    }

    /// λ.
    pub fn lambda(&self) -> f64 {
        self.z[self.z.len() - 1]
    }

    /// The row that users see.
    pub fn row(&self, conditions: Conditions) -> Vec<f64> {
        let mut row = [self.node(0, 0), &self.rest()[..self.shape.extras]].concat();
        row.extend(conditions.has_period().then(|| self.period()));
        row.push(self.lambda());
        row
    }

    /// The z that goes round twice.
    pub fn doubled(&self) -> Vec<f64> {
        [&self.z[..self.intervals() * self.shape.stride()], self.z].concat()
    }

    /// The values of one entry at the nodes of an interval. Beyond the degree they stay the same.
    #[inline]
    pub fn values(&self, interval: usize, entry: usize) -> AtNodes {
        let (Shape { order, degree, .. }, stride) = (self.shape, self.shape.stride());
        let own = &self.z[interval * stride + 1 + entry..][..=stride];
        std::array::from_fn(|node| own[if node < degree { node * order } else { stride }])
    }

    /// Fills `x` with a weighted sum of an interval's nodes. Given the weights' `total`, a large mean causes no rounding.
    #[inline]
    pub fn combine(&self, interval: usize, weights: &AtNodes, total: f64, x: &mut [f64]) {
        for (entry, x) in x[..self.shape.order].iter_mut().enumerate() {
            let values = self.values(interval, entry);
            *x = (1..=DEGREE).fold(total * values[0], |sum, node| {
                sum + weights[node] * (values[node] - values[0])
            });
        }
    }

    /// The weights that give dx/du at the fraction u of an interval.
    pub fn slope_weights(&self, u: f64) -> AtNodes {
        match self.shape.degree {
            DEGREE => basis::slopes(u),
            _ => line([-1.0, 1.0]),
        }
    }

    /// Fills `x` with the state at the fraction u of an interval.
    pub fn state(&self, interval: usize, u: f64, x: &mut [f64]) {
        match self.shape.degree {
            DEGREE => self.combine(interval, &basis::values(&NODES, u), 1.0, x),
            _ => self.combine(interval, &line([1.0 - u, u]), 1.0, x),
        }
    }

    /// Likewise with dx/dt.
    pub fn velocity(&self, interval: usize, u: f64, velocity: &mut [f64]) {
        self.combine(interval, &self.slope_weights(u), 0.0, velocity);
        let rate = self.length(interval).recip();
        velocity.iter_mut().for_each(|entry| *entry *= rate);
    }

    /// Fills `x` with the state at a time, given the [`times`](Self::times).
    pub fn state_at(&self, times: &[f64], time: f64, x: &mut [f64]) {
        let (interval, u) = place_in(times, time);
        self.state(interval, u, x);
    }

    /// The least and the greatest value of each entry at the nodes.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.shape.order];
        for interval in 0..self.intervals() {
            for (entry, range) in ranges.iter_mut().enumerate() {
                *range = self.values(interval, entry).iter().fold(*range, including);
            }
        }
        ranges
    }

    /// Each entry's least value, also between the nodes, and then each entry's greatest.
    pub fn extremes(&self) -> Vec<f64> {
        let (ranges, order) = (self.ranges(), self.shape.order);
        let extreme = |index: usize| {
            let (entry, side) = (index % order, index / order);
            let (sign, best) = (2.0 * side as f64 - 1.0, ranges[entry][side]);
            let peak = |interval: usize| {
                let values = self.values(interval, entry).map(|value| sign * value);
                values.contains(&(sign * best)).then(|| greatest(&values))
            };
            // An orbit's first interval is next to its last.
            let last = self.intervals() - 1;
            let peaks = (0..=last).filter_map(peak).take(3);
            sign * peaks.fold(sign * best, f64::max)
        };
        (0..2 * order)
            .map(|index| match self.shape.degree {
                DEGREE => extreme(index),
                _ => ranges[index % order][index / order],
            })
            .collect()
    }
}

/// Raises each of the `gaps` to the distance between that entry of two states.
pub fn widen(gaps: &mut [f64], one: &[f64], other: &[f64]) {
    for (gap, (one, other)) in gaps.iter_mut().zip(one.iter().zip(other)) {
        *gap = gap.max((one - other).abs());
    }
}

/// The least range that holds this range and a value.
#[inline]
pub fn including([least, greatest]: [f64; 2], &value: &f64) -> [f64; 2] {
    // These are one instruction each, unlike `min` and `max`.
    [
        if value < least { value } else { least },
        if value > greatest { value } else { greatest },
    ]
}

/// The weights of an interval that has only its two ends.
fn line(ends: [f64; 2]) -> AtNodes {
    std::array::from_fn(|node| ends.get(node).copied().unwrap_or_default())
}

/// The interval of some rising times that a time lies in, and its fraction of that.
pub fn place_in(times: &[f64], time: f64) -> (usize, f64) {
    let interval = times
        .partition_point(|&start| start <= time)
        .clamp(1, times.len() - 1)
        - 1;
    (
        interval,
        (time - times[interval]) / (times[interval + 1] - times[interval]),
    )
}

/// The greatest value of the polynomial with these values at the nodes.
fn greatest(values: &AtNodes) -> f64 {
    let at = |u: f64| {
        basis::values(&NODES, u)
            .iter()
            .zip(values)
            .map(|(weight, value)| weight * value)
            .sum::<f64>()
    };
    let best = (0..=DEGREE).max_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut u, mut width) = (NODES[best.unwrap_or(0)], 0.5 / DEGREE as f64);
    for _ in 0..PARABOLAS {
        let [before, here, after] = [u - width, u, u + width].map(at);
        let bend = 2.0 * here - before - after;
        if bend > 0.0 {
            u = (u + 0.5 * width * (after - before) / bend).clamp(0.0, 1.0);
        }
        width *= 0.1;
    }
    at(u)
}
