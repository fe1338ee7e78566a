//! Finds where the stability changes inside a step.
//!
//! Let k eigenvalues be unstable at one point and more at the next. Then the growth rate of number
//! k + 1, in falling order, is continuous between them and changes sign. Probes close in on its
//! root from both sides, and each probe splits the step, so that other roots are found in turn.
//! Since only growth rates count, a neutral saddle is no event.
//!
//! No probe is aimed at the root itself, where a branch point is singular. The last two lie so
//! near it that the cubic between them is as good as a solution.

use pampac_core::{Failure, Vector, axis};
use pampac_krylov::{LARGEST_KERNEL, Orientation, Spectrum, eigensystem};
use pampac_tree::{Account, Correct, OFF_CENTRE, Pose, Rejection, Runner, STRAY, Sequence, Task};

use super::classify::classify;
use super::samples::{RESOLUTION, Sample, Samples};
use super::spectra::{is_flipped, may_hide_crossings};
use crate::events::folds::UNRESOLVED;
use crate::{
    Bifurcation, BifurcationKind, BifurcationVectors, Interval, Search, StabilityJob,
    StabilityResult, StabilityTask,
};

/// If probes fail near a root, a bracket of this fraction of the step will do.
const COARSE: f64 = 1e-2;
/// The shortest piece that is probed for two crossings that cancel.
const FINEST_SUSPICION: f64 = 1e-4;
/// A root is known to this fraction of the step. If the growth rate bends too much for that, the margins shrink by the
/// first of these factors, to no less than the second.
const ACCURACY: f64 = 1e-7;
const FINER: [f64; 2] = [0.05, 1e-4];
/// How far from a turn of λ the stability beside it is taken, in the order tried.
const BESIDE_TURN: [f64; 3] = [2e-2, 2e-3, 2e-4];
/// A turn may be off by this fraction of the step that it was found in.
const TURN_ERROR: f64 = 2e-5;
/// The most probes in a step, and the most corrector steps for each, so that a search always ends.
const MAX_PROBES: usize = 300;
const MAX_STEPS: u32 = 12;
/// The eigenvectors that a probe keeps.
const VECTORS: usize = LARGEST_KERNEL + 1;
/// A tangent is trusted if its cosine with the expected one is above this.
const AHEAD: f64 = 0.5;
/// An eigenvalue is critical at a turn if it is below this fraction of its size beside the turn.
const CRITICAL: f64 = 0.5;

/// Does a job. A search that cannot be finished says why, beside what it has found.
pub fn examine(job: &StabilityJob, runner: &mut Runner<'_>) -> Result<StabilityResult, Failure> {
    let interval = match &job.task {
        StabilityTask::Point(z) => {
            let found = eigensystem(&mut runner.system, z, &job.options, job.may_factorise, 0)?;
            return Ok(StabilityResult::Spectrum(found.spectrum));
        }
        StabilityTask::Step(interval) => interval,
    };
    let ([from, to], spectra, metric) = (&interval.ends, &interval.spectra, &runner.metric);
    let (start, length) = (spectra.ends[0].0, spectra.ends[1].0 - spectra.ends[0].0);
    let relative = |(at, spectrum)| ((at - start) / length, spectrum);
    let samples = Samples {
        list: Vec::new(),
        outer: [&spectra.before, &spectra.after].map(|outer| outer.clone().map(relative)),
        chord: (metric.secant(from, to).into(), metric.distance(from, to)),
        lambdas: [from, to].map(|z| z[runner.system.layout().lambda_index]),
        unit: 1.0,
    };
    let mut searcher = Searcher {
        runner,
        job,
        interval,
        samples,
        probes: 0,
        undecided: usize::MAX,
        found: Search::default(),
    };
    let why = unless_fatal(searcher.run())?.err();
    searcher.found.incomplete = why.map(|why| why.to_string());
    Ok(StabilityResult::Search(searcher.found))
}

/// Separates a failure that a search can live with, in the inner result, from one that ends the job.
pub(crate) fn unless_fatal<T>(
    result: Result<T, Rejection>,
) -> Result<Result<T, Rejection>, Failure> {
    match result {
        Err(Rejection::Failed(why)) if why.is_fatal() || why == Failure::Cancelled => Err(why),
        result => Ok(result),
    }
}

struct Searcher<'s, 'a> {
    runner: &'s mut Runner<'a>,
    job: &'s StabilityJob,
    interval: &'s Interval,
    samples: Samples,
    probes: usize,
    /// The fewest growth rates that a probe has had within their errors.
    undecided: usize,
    found: Search,
}

impl Searcher<'_, '_> {
    fn run(&mut self) -> Result<(), Rejection> {
        self.take_ends()?;
        self.examine_turn()?;
        let mut index = 0;
        // The widths of the brackets since the last crossing was classified.
        let mut widths = Vec::new();
        while let [low, high, ..] = &self.samples.list[index..] {
            let width = high.at() - low.at();
            let middle = (1.0 - OFF_CENTRE) * low.at() + OFF_CENTRE * high.at();
            if low.unstable() == high.unstable() {
                if width > FINEST_SUSPICION
                    && !low.touches
                    && !high.touches
                    && may_hide_crossings(self.samples.around(index))
                {
                    self.split(index, middle)?;
                    let has_window = self.samples.list[index + 1].unstable()
                        != self.samples.list[index].unstable();
                    if has_window {
                        self.samples.unit = width.max(FINER[1]);
                    }
                } else {
                    index += 1;
                }
                continue;
            }
            // Three probes must gain as much as one bisection.
            let is_slow = matches!(widths[..], [.., earlier, _, _] if width > 0.5 * earlier);
            widths.push(width);
            let aim = if is_slow {
                middle
            } else {
                self.samples.aim(index)
            };
            if width > RESOLUTION * self.samples.unit {
                let Err(why) = unless_fatal(self.split(index, aim))? else {
                    continue;
                };
                if width > COARSE {
                    unless_fatal(self.split(index, middle))?.map_err(|_| why)?;
                    continue;
                }
            }
            if width <= RESOLUTION * self.samples.unit
                && self.samples.unit > FINER[1]
                && self.samples.secant_error(index) > ACCURACY
            {
                self.samples.unit *= FINER[0];
                continue;
            }
            classify(&self.samples, index, self.job, self.runner, &mut self.found)?;
            widths.clear();
            index += 1;
        }
        let at_end = self.samples.list.last().map(Sample::unstable);
        self.found.unstable.extend(at_end);
        self.drop_unresolved();
        Ok(())
    }

    /// Takes back a real eigenvalue that crosses and crosses back at one λ. It only touches zero, as at a cusp.
    fn drop_unresolved(&mut self) {
        let (
            parameters,
            Search {
                bifurcations,
                unstable,
                ..
            },
        ) = (self.runner.system.parameter_indices(), &mut self.found);
        let mut index = 0;
        while let [first, second, ..] = &bifurcations[index..] {
            let is_same = |entry: usize| {
                let [from, to] = [first, second].map(|found| found.vectors.z[entry]);
                (to - from).abs() <= UNRESOLVED * to.abs()
            };
            let are_real = first.frequency.is_none() && second.frequency.is_none();
            if are_real && unstable[index] == unstable[index + 2] && parameters.clone().all(is_same)
            {
                bifurcations.drain(index..index + 2);
                unstable.drain(index..index + 2);
            } else {
                index += 1;
            }
        }
    }

    /// Makes the ends samples. At a turn, where one sign is in doubt, a point beside it stands in.
    fn take_ends(&mut self) -> Result<(), Rejection> {
        let (turns, chord) = (self.interval.turns, self.samples.chord.0.clone());
        for (side, z) in self.interval.ends.iter().enumerate() {
            let corrected = unless_fatal(self.correct(z.clone()))?;
            let orientation = corrected
                .as_ref()
                .map_or(Orientation::Unknown, |found| found.1);
            let is_ahead = |pose: &Pose| self.runner.metric.dot(&pose.tangent, &chord) > AHEAD;
            let tangent = match corrected {
                Ok((pose, _)) if !turns[side] || is_ahead(&pose) => pose.tangent,
                // The turn of a pitchfork is singular.
                _ => chord.clone(),
            };
            self.samples.list.push(Sample {
                place: (side as f64, self.interval.spectra.ends[side].1.clone()),
                pose: Pose::new(z.clone(), tangent),
                orientation,
                critical: Vec::new(),
                fixing_symmetries: 0,
                touches: false,
            });
        }
        // A turn may have cut a short piece off a long step, and is only as accurate as that step.
        let lengths = self
            .samples
            .outer
            .iter()
            .flatten()
            .map(|outer| outer.0.abs());
        let room = if turns == [true; 2] {
            OFF_CENTRE
        } else {
            2.0 * OFF_CENTRE
        };
        let least = (TURN_ERROR * lengths.fold(1.0, f64::max)).min(room);
        for side in (0..2).filter(|&side| turns[side]) {
            let at_turn = kept_by_fold(self.samples.list[side].spectrum());
            let mut beside = self.probe(0, (side as f64 - BESIDE_TURN[0].max(least)).abs())?;
            for offset in BESIDE_TURN[1..].iter().filter(|offset| **offset >= least) {
                if kept_by_fold(beside.spectrum()) != at_turn {
                    beside = self.probe(0, (side as f64 - offset).abs())?;
                }
            }
            let turn = std::mem::replace(&mut self.samples.list[side], beside);
            self.samples.outer[side] = Some(turn.place);
        }
        Ok(())
    }

    /// At a fold one eigenvalue crosses. Where none does, the curve is the side of a pitchfork.
    fn examine_turn(&mut self) -> Result<(), Failure> {
        let (first, interval) = (&self.samples.list[0], self.interval);
        let crossing = (interval.arriving).map_or(1, |before| before.abs_diff(first.unstable()));
        // Without a critical eigenvalue, the turn is the rounding of a λ that hardly moves.
        let at_turn = nearest_zero(&interval.spectra.ends[0].1).1;
        if crossing == 1 || at_turn > CRITICAL * nearest_zero(first.spectrum()).1 {
            return Ok(());
        }
        let (pose, orientation, unstable) =
            (first.pose.clone(), first.orientation, first.unstable());
        // Where λ hardly moves, its turn can lie well beside the crossing. Only at a branch point does the orientation change.
        if orientation != Orientation::Unknown {
            let mirrored = Vec::from_iter(
                interval.ends[0]
                    .iter()
                    .zip(pose.z.iter())
                    .map(|(turn, beside)| 2.0 * turn - beside),
            );
            if unless_fatal(self.correct(mirrored.into()))?
                .is_ok_and(|before| before.1 == orientation)
            {
                return Ok(());
            }
        }
        let lambda = self.runner.system.layout().lambda_index;
        let mut tangent = pose.tangent.to_vec();
        tangent[lambda] = 0.0;
        let vectors = BifurcationVectors {
            z: interval.ends[0].clone(),
            mode: (crossing == 0).then(|| [axis(tangent.len(), lambda), vec![]].map(Vector::from)),
            tangent: self.runner.metric.unit(tangent).into(),
            extents: self.runner.system.extents(),
            branching: None,
        };
        self.found.unstable.push(unstable);
        let (kind, multiplicity) = (BifurcationKind::BranchPoint, crossing.max(2) - 1);
        let found = Bifurcation::at(vectors, kind, multiplicity, self.runner)?;
        self.found.bifurcations.push(found);
        Ok(())
    }

    fn split(&mut self, index: usize, at: f64) -> Result<(), Rejection> {
        let sample = self.probe(index, at)?;
        self.samples.list.insert(index + 1, sample);
        Ok(())
    }

    /// The point of the curve at this fraction of the chord, in the piece of this index.
    fn probe(&mut self, index: usize, at: f64) -> Result<Sample, Rejection> {
        self.probes += 1;
        if self.probes > MAX_PROBES {
            let why = format!("the stability changes too often for {MAX_PROBES} probes");
            return Err(Failure::Recoverable(why).into());
        }
        let predictor = self.samples.interpolate(index, at, &self.runner.metric);
        let (mut pose, orientation) = self.correct(predictor.z.clone())?;
        // Right beside a branch point, a probe can have the tangent of the other branch.
        if self.runner.metric.dot(&pose.tangent, &predictor.tangent) < AHEAD {
            pose.tangent = predictor.tangent;
        }
        let width = self.samples.list[index + 1].at() - self.samples.list[index].at();
        // A finer look is of no use once the points scatter by more than the piece is long, as next to a branch point.
        let least = if width > RESOLUTION { COARSE } else { 0.0 };
        let most = STRAY * width.max(least) * self.samples.chord.1;
        if self.runner.metric.distance(&predictor.z, &pose.z) > most {
            return Err(Rejection::Jumped);
        }
        let (system, job) = (&mut self.runner.system, self.job);
        let mut found = eigensystem(system, &pose.z, &job.options, job.may_factorise, VECTORS)?;
        if !found.spectrum.has_converged() {
            return Err(Failure::recoverable("the eigensolver has not converged").into());
        }
        self.undecided = self.undecided.min(found.undecided);
        // A growth rate that is within its error counts by its sign where it crosses, and not at all where it may only touch zero.
        let [from, to] = [index, index + 1].map(|end| self.samples.list[end].unstable());
        let possible = found.spectrum.unstable..=found.spectrum.unstable + found.undecided;
        found.spectrum.unstable = match from == to && possible.contains(&from) {
            true => from,
            false => self.interval.spectra.count_inside(&found.spectrum),
        };
        Ok(Sample {
            place: (at, found.spectrum),
            pose,
            orientation,
            critical: found.critical,
            fixing_symmetries: found.fixing_symmetries,
            touches: found.undecided > self.undecided,
        })
    }

    /// Converges a predictor in the plane across the chord.
    fn correct(&mut self, predictor: Vector) -> Result<(Pose, Orientation), Rejection> {
        let ((direction, length), interval) = (self.samples.chord.clone(), self.interval);
        let sequence = Sequence::with_criterion(predictor, direction, length, interval.criterion);
        let sequence = sequence.between(interval.residuals);
        let found = (self.runner).solve(sequence, Task::Locate, Account::Events, MAX_STEPS)?;
        let is_on_mesh = self.runner.system.discretised().is_some();
        Ok((
            found.pose(),
            if is_on_mesh {
                found.orientation
            } else {
                Orientation::Unknown
            },
        ))
    }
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

/// What a fold leaves as it is: the number of unstable eigenvalues without its own, and whether they are flipped.
fn kept_by_fold(spectrum: &Spectrum) -> (usize, bool) {
    let own = usize::from(nearest_zero(spectrum).0 < spectrum.unstable);
    (spectrum.unstable - own, is_flipped(spectrum))
}
