//! Finds where the stability changes inside a step.
//!
//! Let k eigenvalues be unstable at one point and more at the next. Then the growth rate of number
//! k + 1, in falling order, is continuous between them and changes sign. Probes close in on its
//! root from both sides, and each probe splits the step, so that other roots are found in turn.
//! Since only growth rates count, a neutral saddle is no event.
//!
//! No probe is aimed at the root itself, where a branch point is singular. The last two lie so
//! near it that the cubic between them is as good as a solution.

mod classify;

use pampac_core::{Failure, Metric, Vector};
use pampac_krylov::{Eigensystem, Mode, Spectrum, Stability, eigensystem};

use crate::study::{SpectrumAt, may_hide_crossings};
use crate::{
    BifurcationKind, BifurcationVectors, Hermite, Interval, Plane, Pose, Rejection, Search,
    Sequence, StabilityJob, Task, Worker,
};

/// Probes keep this fraction of the step away from a root. Roots closer than three times that
/// are taken for one.
const MARGIN: f64 = 1e-4;
/// If probes fail that near, a bracket of this fraction will do.
const COARSE: f64 = 1e-2;
/// The shortest piece that is probed for two crossings that cancel.
const FINEST_SUSPICION: f64 = 1.0 / 40.0;
/// How far from a turn of λ the stability beside it is taken, in the order tried.
const BESIDE_TURN: [f64; 3] = [2e-2, 2e-3, 2e-4];
const MAX_PROBES: usize = 300;
const MAX_STEPS: u32 = 12;
/// The eigenvectors that a probe keeps.
const VECTORS: usize = 3;

/// A point of the step.
struct Sample {
    /// Its fraction of the chord, and its spectrum.
    spectrum_at: SpectrumAt,
    pose: Pose,
    critical: Vec<Mode>,
    fixing_symmetries: usize,
}

impl Sample {
    fn at(&self) -> f64 {
        self.spectrum_at.0
    }

    fn spectrum(&self) -> &Spectrum {
        &self.spectrum_at.1
    }

    fn unstable(&self) -> usize {
        self.spectrum().unstable
    }
}

struct Searcher<'w, 'a> {
    worker: &'w mut Worker<'a>,
    job: &'w StabilityJob,
    interval: &'w Interval,
    metric: Metric,
    /// The direction and the length of the chord.
    chord: (Vector, f64),
    /// In order along the step.
    samples: Vec<Sample>,
    /// The spectra outside the step, as fractions of it.
    outer: [Option<SpectrumAt>; 2],
    probes: usize,
    found: Search,
}

impl Worker<'_> {
    /// A search that cannot be finished says why, beside what it has found.
    pub(super) fn search(
        &mut self,
        job: &StabilityJob,
        interval: &Interval,
    ) -> Result<Search, Failure> {
        let ([from, to], spectra) = (&interval.ends, &interval.spectra);
        let (start, length) = (spectra.ends[0].0, spectra.ends[1].0 - spectra.ends[0].0);
        let relative = |outer: &Option<SpectrumAt>| {
            outer
                .clone()
                .map(|(place, spectrum)| ((place - start) / length, spectrum))
        };
        let mut searcher = Searcher {
            chord: (
                self.metric.secant(from, to).into(),
                self.metric.distance(from, to),
            ),
            metric: self.metric.clone(),
            worker: self,
            job,
            interval,
            samples: Vec::new(),
            outer: [&spectra.before, &spectra.after].map(relative),
            probes: 0,
            found: Search::default(),
        };
        if let Err(why) = survivable(searcher.run())? {
            searcher.found.incomplete = Some(why);
        }
        Ok(searcher.found)
    }
}

/// Why a search cannot go on.
enum Unfinished {
    Fatal(Failure),
    Incomplete(String),
}

impl<T: Into<Rejection>> From<T> for Unfinished {
    fn from(why: T) -> Self {
        match why.into() {
            Rejection::Failed(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                Self::Fatal(failure)
            }
            why => Self::Incomplete(why.to_string()),
        }
    }
}

fn survivable<T>(result: Result<T, Unfinished>) -> Result<Result<T, String>, Failure> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Unfinished::Incomplete(why)) => Ok(Err(why)),
        Err(Unfinished::Fatal(failure)) => Err(failure),
    }
}

impl Searcher<'_, '_> {
    fn run(&mut self) -> Result<(), Unfinished> {
        self.take_ends()?;
        self.examine_turn()?;
        let mut index = 0;
        // The widths of the brackets since the last crossing was classified.
        let mut widths = Vec::new();
        while let [low, high, ..] = &self.samples[index..] {
            let (width, middle) = (high.at() - low.at(), 0.53 * low.at() + 0.47 * high.at());
            if low.unstable() == high.unstable() {
                if width > FINEST_SUSPICION && may_hide_crossings(self.around(index)) {
                    self.split(index, middle)?;
                } else {
                    index += 1;
                }
                continue;
            }
            let is_slow = widths
                .iter()
                .nth_back(2)
                .is_some_and(|earlier| width > 0.5 * earlier);
            widths.push(width);
            let aim = if is_slow { middle } else { self.aim(index) };
            if width > 3.0 * MARGIN {
                let Err(why) = survivable(self.split(index, aim))? else {
                    continue;
                };
                if width > COARSE {
                    survivable(self.split(index, middle))?
                        .map_err(|_| Unfinished::Incomplete(why))?;
                    continue;
                }
            }
            self.classify(index)?;
            widths.clear();
            index += 1;
        }
        self.found
            .unstable
            .extend(self.samples.last().map(Sample::unstable));
        Ok(())
    }

    /// Makes the ends samples. At a turn, where one sign is in doubt, a point beside it stands in.
    fn take_ends(&mut self) -> Result<(), Unfinished> {
        let Interval {
            ends,
            spectra,
            turns,
            ..
        } = self.interval;
        for (side, z) in ends.iter().enumerate() {
            let tangent = match survivable(self.correct(z.to_vec()))? {
                Ok(pose) if !turns[side] || self.is_ahead(&pose) => pose.tangent,
                // The turn of a pitchfork is singular.
                _ => self.chord.0.clone(),
            };
            let (spectrum_at, pose) = (
                (side as f64, spectra.ends[side].1.clone()),
                Pose {
                    z: z.clone(),
                    tangent,
                },
            );
            self.samples.push(Sample {
                spectrum_at,
                pose,
                critical: Vec::new(),
                fixing_symmetries: 0,
            });
        }
        for side in (0..2).filter(|&side| turns[side]) {
            let mut beside = self.probe(0, (side as f64 - BESIDE_TURN[0]).abs())?;
            for offset in &BESIDE_TURN[1..] {
                if unstable_beside_zero(beside.spectrum())
                    != unstable_beside_zero(self.samples[side].spectrum())
                {
                    beside = self.probe(0, (side as f64 - offset).abs())?;
                }
            }
            self.outer[side] = Some(std::mem::replace(&mut self.samples[side], beside).spectrum_at);
        }
        Ok(())
    }

    fn is_ahead(&self, pose: &Pose) -> bool {
        self.metric.dot(&pose.tangent, &self.chord.0) > 0.5
    }

    /// At a fold one eigenvalue crosses. Where none does, the curve is the side of a pitchfork.
    fn examine_turn(&mut self) -> Result<(), Unfinished> {
        let first = &self.samples[0];
        let Some(crossing) = self
            .interval
            .arriving
            .map(|before| before.abs_diff(first.unstable()))
            .filter(|&count| count != 1)
        else {
            return Ok(());
        };
        // Without a critical eigenvalue, the turn is the rounding of a λ that hardly moves.
        if nearest_zero(&self.interval.spectra.ends[0].1).1 > 0.5 * nearest_zero(first.spectrum()).1
        {
            return Ok(());
        }
        let (z, lambda) = (
            self.interval.ends[0].clone(),
            self.worker.system.layout().lambda_index,
        );
        let axis: Vec<f64> = (0..z.len())
            .map(|entry| f64::from(entry == lambda))
            .collect();
        let mut tangent = first.pose.tangent.to_vec();
        tangent[lambda] = 0.0;
        let vectors = BifurcationVectors {
            z,
            tangent: self.metric.unit(tangent).into(),
            mode: (crossing == 0).then(|| [axis.into(), Vec::new().into()]),
        };
        self.found.unstable.push(first.unstable());
        self.report(
            BifurcationKind::BranchPoint,
            crossing.max(2) - 1,
            None,
            0.0,
            vectors,
        )
    }

    /// The spectra of the piece that begins at this sample, and those on either side.
    fn around(&self, index: usize) -> [Option<&SpectrumAt>; 4] {
        let spectrum_at = |index: usize| self.samples.get(index).map(|sample| &sample.spectrum_at);
        let before = index
            .checked_sub(1)
            .map_or(self.outer[0].as_ref(), spectrum_at);
        [
            before,
            spectrum_at(index),
            spectrum_at(index + 1),
            spectrum_at(index + 2).or(self.outer[1].as_ref()),
        ]
    }

    /// Where to probe a piece over which the count changes: just beyond the estimate of the root.
    fn aim(&self, index: usize) -> f64 {
        let [low, high] = [&self.samples[index], &self.samples[index + 1]];
        let crossing = low.unstable().min(high.unstable());
        let point = |spectrum_at: Option<&SpectrumAt>| {
            spectrum_at.and_then(|(at, spectrum)| Some((*at, spectrum.growth(crossing)?)))
        };
        let (first, last) = (low.at(), high.at());
        let root = match self.around(index).map(point) {
            [before, Some(a), Some(b), after] => {
                let secant = secant_root(a, b);
                let distance = |point: &(f64, f64)| (point.0 - secant).abs();
                let third = before
                    .into_iter()
                    .chain(after)
                    .min_by(|p, q| distance(p).total_cmp(&distance(q)));
                // Inverse quadratic interpolation, by Neville's scheme.
                let quadratic = third.map(|c| secant_root((secant, a.1), (secant_root(b, c), c.1)));
                quadratic
                    .filter(|root| (first..=last).contains(root))
                    .unwrap_or(secant)
            }
            _ => f64::NAN,
        };
        let root = if root.is_finite() {
            root
        } else {
            0.5 * (first + last)
        };
        let beyond = root
            + if root - first < last - root {
                MARGIN
            } else {
                -MARGIN
            };
        beyond.min(last - MARGIN).max(first + MARGIN)
    }

    fn split(&mut self, index: usize, at: f64) -> Result<(), Unfinished> {
        let sample = self.probe(index, at)?;
        self.samples.insert(index + 1, sample);
        Ok(())
    }

    /// The point of the curve at this fraction of the chord, in the piece that begins at `index`.
    fn probe(&mut self, index: usize, at: f64) -> Result<Sample, Unfinished> {
        self.probes += 1;
        if self.probes > MAX_PROBES {
            return Err(Unfinished::Incomplete(format!(
                "the stability changes too often for {MAX_PROBES} probes"
            )));
        }
        let predictor = self.interpolate(index, at).z;
        let pose = self.correct(predictor.to_vec())?;
        let width = self.samples[index + 1].at() - self.samples[index].at();
        if self.metric.distance(&predictor, &pose.z) > 0.2 * width.max(COARSE) * self.chord.1 {
            return Err(Rejection::Jumped.into());
        }
        let StabilityJob {
            options,
            may_factorise,
            ..
        } = self.job;
        let Eigensystem {
            spectrum,
            critical,
            fixing_symmetries,
        } = eigensystem(
            &mut self.worker.system,
            &pose.z,
            options,
            *may_factorise,
            VECTORS,
        )?;
        if spectrum.stability == Stability::Unknown {
            return Err(Unfinished::Incomplete(
                "the eigensolver has not converged".into(),
            ));
        }
        Ok(Sample {
            spectrum_at: (at, spectrum),
            pose,
            critical,
            fixing_symmetries,
        })
    }

    /// The cubic of the piece that begins at `index`, at this fraction of the chord.
    fn interpolate(&self, index: usize, at: f64) -> Pose {
        let [low, high] = [&self.samples[index], &self.samples[index + 1]];
        let cubic = Hermite::new(low.pose.clone(), high.pose.clone(), &self.metric);
        let (width, (direction, length)) = (high.at() - low.at(), &self.chord);
        let mut u = (at - low.at()) / width;
        for _ in 0..4 {
            u += (at
                - low.at()
                - self.metric.advance(&low.pose.z, &cubic.at(u), direction) / length)
                / width;
        }
        Pose {
            z: cubic.at(u).into(),
            tangent: cubic.direction_at(u).into(),
        }
    }

    /// Converges a predictor in the plane across the chord.
    fn correct(&mut self, predictor: Vec<f64>) -> Result<Pose, Unfinished> {
        let (direction, length) = self.chord.clone();
        let mut sequence = Sequence::with_criterion(
            predictor.into(),
            direction,
            Plane::Orthogonal,
            length,
            self.interval.criterion,
        )
        .between(self.interval.residuals);
        while sequence.iterations() < MAX_STEPS {
            sequence = self.worker.advance(Task::Locate, sequence)?;
            if let Some(solution) = &sequence.solution {
                return Ok(solution.pose());
            }
        }
        Err(sequence.out_of_iterations().into())
    }
}

/// Where the line through two points (place, value) is zero.
fn secant_root(a: (f64, f64), b: (f64, f64)) -> f64 {
    a.0 - a.1 * (b.0 - a.0) / (b.1 - a.1)
}

/// The index of the eigenvalue that is nearest to making the Jacobian singular, and how near.
fn nearest_zero(spectrum: &Spectrum) -> (usize, f64) {
    let critical = f64::from(spectrum.dynamics.is_map());
    let distances = spectrum
        .eigenvalues
        .iter()
        .map(|value| (value.re - critical).hypot(value.im));
    distances
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or((0, f64::INFINITY))
}

/// The number of unstable eigenvalues, without the one that is critical at a fold.
fn unstable_beside_zero(spectrum: &Spectrum) -> usize {
    spectrum.unstable - usize::from(nearest_zero(spectrum).0 < spectrum.unstable)
}
