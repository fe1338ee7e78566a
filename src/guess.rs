//! What a curve of orbits, or of solutions of a boundary value problem, starts from.

use std::path::Path;

use pampac_core::Layout;
use pampac_krylov::Source;
use pampac_orbits::Conditions;

use crate::InputError;
use crate::input::Samples;

/// The intervals between the samples of a function.
const SAMPLES: usize = 512;
/// How far the ends of a table may lie from 0 and 1, as they do after sums in single precision.
const ROUNDED_END: f64 = 1e-5;

/// A guess for [`Run::orbits`](crate::Run::orbits) or [`Run::boundary_value`](crate::Run::boundary_value). A state is z without λ.
#[derive(Clone, Debug)]
pub struct Guess {
    /// One state, or one for each time.
    states: Vec<f64>,
    times: Vec<f64>,
    period: Option<f64>,
}

impl Guess {
    /// The orbit that a simulation from this state settles on. For a boundary value problem, this state at all times.
    pub fn from_state(state: &[f64]) -> Self {
        Self {
            states: state.to_vec(),
            times: Vec::new(),
            period: None,
        }
    }

    /// The orbit that passes near this state, with about this period. It may be unstable.
    pub fn with_period(state: &[f64], period: f64) -> Self {
        Self {
            period: Some(period),
            ..Self::from_state(state)
        }
    }

    /// A state for each time, one after another. The times rise from 0 to the period, or to 1 for a boundary value problem.
    pub fn from_samples(times: &[f64], states: &[f64]) -> Self {
        Self {
            states: states.to_vec(),
            times: times.to_vec(),
            period: None,
        }
    }

    /// Likewise from a function, where `guess(t, state)` fills a state of this length, and t runs up to `end`.
    pub fn from_fn(length: usize, end: f64, mut guess: impl FnMut(f64, &mut [f64])) -> Self {
        let (times, mut states) = (Self::times(end), vec![f64::NAN; (SAMPLES + 1) * length]);
        times
            .iter()
            .zip(states.chunks_mut(length.max(1)))
            .for_each(|(&time, state)| guess(time, state));
        Self {
            states,
            times,
            period: None,
        }
    }

    /// Reads one period of an orbit, which may begin at any time. The file is text or `.npy`, as for a
    /// [`StartPoint`](crate::StartPoint). Each row has a time and then a state of this length.
    ///
    /// With the feature `mpi`, under a launcher, every rank must call this, and rank 0 reads.
    pub fn read_orbit(path: impl AsRef<Path>, length: usize) -> Result<Self, InputError> {
        let Samples { times, states } = Samples::read(path.as_ref(), length)?;
        let since = Vec::from_iter(times.iter().map(|time| time - times[0]));
        Ok(Self::from_samples(&since, &states))
    }

    /// Likewise for a boundary value problem, whose times run from 0 to 1.
    pub fn read_solution(path: impl AsRef<Path>, length: usize) -> Result<Self, InputError> {
        let Samples { times, states } = Samples::read(path.as_ref(), length)?;
        let (first, last) = (times[0], times[times.len() - 1]);
        if first.abs().max((last - 1.0).abs()) > ROUNDED_END {
            let message = format!("the times run from {first:?} to {last:?}");
            let help = "a boundary value problem is on [0, 1], so scale them to that";
            return Err(InputError::new(message, help).in_file(path.as_ref()));
        }
        let fractions = Vec::from_iter(times.iter().map(|time| (time - first) / (last - first)));
        Ok(Self::from_samples(&fractions, &states))
    }

    /// The times at which a function is sampled.
    #[doc(hidden)]
    pub fn times(end: f64) -> Vec<f64> {
        (0..=SAMPLES)
            .map(|index| end * index as f64 / SAMPLES as f64)
            .collect()
    }

    /// Its state at time 0, which has so many entries, and its period if it has one.
    pub(crate) fn first_state(&self, len: usize) -> (&[f64], Option<f64>) {
        let last = self.times.last().filter(|_| self.times.len() > 1);
        (&self.states[..len], self.period.or(last.copied()))
    }

    /// What the first mesh is made from, for a problem of this layout, and a row that stands for the start.
    pub(crate) fn source(
        &self,
        lambda: f64,
        layout: Layout,
        conditions: Conditions,
    ) -> Result<(Source, Vec<f64>), InputError> {
        let (length, count) = (layout.unknowns() - 1, self.times.len().max(1));
        if self.states.len() != count * length {
            let at = if count > 1 {
                format!(" for {count} times")
            } else {
                String::new()
            };
            let message = format!(
                "the guess has {} entries{at}, but the problem has {length} beside λ",
                self.states.len()
            );
            return Err(InputError::new(message, "give one number for each unknown"));
        }
        if let Some(entry) = self.states.iter().find(|entry| !entry.is_finite()) {
            return Err(InputError::new(
                format!("the guess holds {entry}"),
                "give a finite number for each unknown",
            ));
        }
        if let Some(period) = self
            .period
            .filter(|period| !(*period > 0.0 && period.is_finite() && conditions.has_period()))
        {
            return Err(InputError::new(
                format!("the guess has the period {period}"),
                "give a positive one, and only for an orbit",
            ));
        }
        let end = self.times.last().copied();
        let rise =
            self.times.first() == Some(&0.0) && count > 1 && self.times.is_sorted_by(|a, b| a < b);
        if end
            .is_some_and(|end| !rise || !end.is_finite() || !conditions.has_period() && end != 1.0)
        {
            let help =
                "give times that rise from 0 to the period, or to 1 for a boundary value problem";
            return Err(InputError::new(
                "the times of the guess are not those of one whole solution",
                help,
            ));
        }
        let (mut points, mut z) = (Vec::new(), Vec::new());
        for state in self.states.chunks(length.max(1)) {
            layout.insert_lambda(state, lambda, &mut z);
            points.extend(&z);
        }
        let source = match end {
            Some(_) => Source::Samples {
                times: self.times.clone().into(),
                points: points.into(),
            },
            None if conditions.has_period() => Source::State {
                z: z.into(),
                period: self.period,
            },
            None => Source::Samples {
                times: vec![0.0, 1.0].into(),
                points: z.repeat(2).into(),
            },
        };
        let period = conditions
            .has_period()
            .then(|| end.or(self.period).unwrap_or(1.0));
        Ok((
            source,
            self.states[..length]
                .iter()
                .copied()
                .chain(period)
                .chain([lambda])
                .collect(),
        ))
    }
}
