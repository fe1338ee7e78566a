//! Finds where the stability changes inside a step.
//!
//! Let k eigenvalues be unstable at one point and more at the next. Then the growth rate of number
//! k + 1, in falling order, is continuous between them and changes sign. Probes close in on its
//! root from both sides, and each probe splits the step, so that other roots are found in turn.
//! Since only growth rates count, a neutral saddle is no event.
//!
//! No probe is aimed at the root itself, where a branch point is singular. The last two lie so
//! near it that the cubic between them is as good as a solution.

use pampac_krylov::{
    Eigensystem, Eigenvalue, Failure, Metric, Mode, Spectrum, Stability, eigensystem, norm,
};

use super::Worker;
use crate::study::{Station, may_hide_crossings};
use crate::{
    Bifurcation, Crossing, Hermite, Plane, Pose, Rejection, Search, Sequence, Site, Stretch, Study,
    Task, Vector,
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
    station: Station,
    pose: Pose,
    critical: Vec<Mode>,
    fixing_symmetries: usize,
}

impl Sample {
    fn at(&self) -> f64 {
        self.station.0
    }

    fn spectrum(&self) -> &Spectrum {
        &self.station.1
    }

    fn unstable(&self) -> usize {
        self.spectrum().unstable
    }
}

struct Searcher<'w, 'a> {
    worker: &'w mut Worker<'a>,
    study: &'w Study,
    stretch: &'w Stretch,
    metric: Metric,
    /// The direction and the length of the chord.
    chord: (Vector, f64),
    /// In order along the step.
    samples: Vec<Sample>,
    /// The stations outside the step, as fractions of it.
    outer: [Option<Station>; 2],
    probes: usize,
    found: Search,
}

impl Worker<'_> {
    /// What cannot be settled comes back as a doubt, beside what was found before it.
    pub(super) fn search(&mut self, study: &Study, stretch: &Stretch) -> Result<Search, Failure> {
        let ([from, to], stations) = (&stretch.ends, &stretch.stations);
        let (start, length) = (stations.ends[0].0, stations.ends[1].0 - stations.ends[0].0);
        let relative = |outer: &Option<Station>| {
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
            study,
            stretch,
            samples: Vec::new(),
            outer: [&stations.before, &stations.after].map(relative),
            probes: 0,
            found: Search::default(),
        };
        if let Err(why) = survivable(searcher.run())? {
            searcher.found.doubt = Some(why);
        }
        Ok(searcher.found)
    }
}

/// Why a search cannot go on.
enum Obstacle {
    Fatal(Failure),
    Doubt(String),
}

impl<T: Into<Rejection>> From<T> for Obstacle {
    fn from(why: T) -> Self {
        match why.into() {
            Rejection::Failed(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                Self::Fatal(failure)
            }
            why => Self::Doubt(why.to_string()),
        }
    }
}

fn survivable<T>(result: Result<T, Obstacle>) -> Result<Result<T, String>, Failure> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Obstacle::Doubt(why)) => Ok(Err(why)),
        Err(Obstacle::Fatal(failure)) => Err(failure),
    }
}

impl Searcher<'_, '_> {
    fn run(&mut self) -> Result<(), Obstacle> {
        self.take_ends()?;
        self.examine_turn()?;
        let mut index = 0;
        // The widths of the brackets since the last was settled.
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
                    survivable(self.split(index, middle))?.map_err(|_| Obstacle::Doubt(why))?;
                    continue;
                }
            }
            self.settle(index)?;
            widths.clear();
            index += 1;
        }
        self.found
            .unstable
            .extend(self.samples.last().map(Sample::unstable));
        Ok(())
    }

    /// Makes the ends samples. At a turn, where one sign is in doubt, a point beside it stands in.
    fn take_ends(&mut self) -> Result<(), Obstacle> {
        let Stretch {
            ends,
            stations,
            turns,
            ..
        } = self.stretch;
        for (side, z) in ends.iter().enumerate() {
            let tangent = match survivable(self.correct(z.to_vec()))? {
                Ok(pose) if !turns[side] || self.is_ahead(&pose) => pose.tangent,
                // The turn of a pitchfork is singular.
                _ => self.chord.0.clone(),
            };
            let (station, pose) = (
                (side as f64, stations.ends[side].1.clone()),
                Pose {
                    z: z.clone(),
                    tangent,
                },
            );
            self.samples.push(Sample {
                station,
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
            self.outer[side] = Some(std::mem::replace(&mut self.samples[side], beside).station);
        }
        Ok(())
    }

    fn is_ahead(&self, pose: &Pose) -> bool {
        self.metric.dot(&pose.tangent, &self.chord.0) > 0.5
    }

    /// At a fold one eigenvalue crosses. Where none does, the curve is the side of a pitchfork.
    fn examine_turn(&mut self) -> Result<(), Obstacle> {
        let first = &self.samples[0];
        let Some(crossing) = self
            .stretch
            .arriving
            .map(|before| before.abs_diff(first.unstable()))
            .filter(|&count| count != 1)
        else {
            return Ok(());
        };
        let (z, lambda) = (
            self.stretch.ends[0].clone(),
            self.worker.system.layout().lambda_index,
        );
        let axis: Vec<f64> = (0..z.len())
            .map(|entry| f64::from(entry == lambda))
            .collect();
        let mut tangent = first.pose.tangent.to_vec();
        tangent[lambda] = 0.0;
        let site = Site {
            z,
            tangent: self.metric.unit(tangent).into(),
            mode: (crossing == 0).then(|| [axis.into(), Vec::new().into()]),
        };
        self.found.unstable.push(first.unstable());
        self.report(Crossing::BranchPoint, crossing.max(2) - 1, None, 0.0, site)
    }

    /// The stations of the piece that begins at this sample, and those on either side.
    fn around(&self, index: usize) -> [Option<&Station>; 4] {
        let station = |index: usize| self.samples.get(index).map(|sample| &sample.station);
        let before = index.checked_sub(1).map_or(self.outer[0].as_ref(), station);
        [
            before,
            station(index),
            station(index + 1),
            station(index + 2).or(self.outer[1].as_ref()),
        ]
    }

    /// Where to probe a piece over which the count changes: just beyond the estimate of the root.
    fn aim(&self, index: usize) -> f64 {
        let [low, high] = [&self.samples[index], &self.samples[index + 1]];
        let crossing = low.unstable().min(high.unstable());
        let point = |station: Option<&Station>| {
            station.and_then(|(at, spectrum)| Some((*at, spectrum.growth(crossing)?)))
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

    fn split(&mut self, index: usize, at: f64) -> Result<(), Obstacle> {
        let sample = self.probe(index, at)?;
        self.samples.insert(index + 1, sample);
        Ok(())
    }

    /// The point of the curve at this fraction of the chord, in the piece that begins at `index`.
    fn probe(&mut self, index: usize, at: f64) -> Result<Sample, Obstacle> {
        self.probes += 1;
        if self.probes > MAX_PROBES {
            return Err(Obstacle::Doubt(format!(
                "the stability changes too often for {MAX_PROBES} probes"
            )));
        }
        let predictor = self.interpolate(index, at).z;
        let pose = self.correct(predictor.to_vec())?;
        let width = self.samples[index + 1].at() - self.samples[index].at();
        if self.metric.distance(&predictor, &pose.z) > 0.2 * width.max(COARSE) * self.chord.1 {
            return Err(Rejection::Jumped.into());
        }
        let Study {
            options,
            may_factorise,
            ..
        } = self.study;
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
            return Err(Obstacle::Doubt("the eigensolver has not converged".into()));
        }
        Ok(Sample {
            station: (at, spectrum),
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
    fn correct(&mut self, predictor: Vec<f64>) -> Result<Pose, Obstacle> {
        let (direction, length) = self.chord.clone();
        let mut sequence = Sequence::with_goal(
            predictor.into(),
            direction,
            Plane::Orthogonal,
            length,
            self.stretch.goal,
        );
        while sequence.iterations() < MAX_STEPS {
            sequence = self.worker.advance(Task::Locate, sequence)?;
            if let Some(solution) = &sequence.solution {
                return Ok(solution.pose());
            }
        }
        Err(sequence.out_of_iterations().into())
    }

    /// Reports what crosses in the narrow piece that begins at this sample.
    fn settle(&mut self, index: usize) -> Result<(), Obstacle> {
        let (mut calm, mut restless) = (index, index + 1);
        if self.samples[calm].unstable() > self.samples[restless].unstable() {
            (calm, restless) = (restless, calm);
        }
        let first = self.samples[calm].unstable();
        let dynamics = self.samples[calm].spectrum().dynamics;
        let mut crossed = self.samples[restless].spectrum().eigenvalues
            [first..self.samples[restless].unstable()]
            .to_vec();
        let rates = self
            .samples
            .iter()
            .filter_map(|sample| sample.spectrum().growth(first));
        let swing = rates.fold(0.0, |most: f64, rate| most.max(rate.abs()));
        let reported = self.found.bifurcations.len();
        while let Some(&after) = crossed.iter().find(|value| value.im >= 0.0) {
            let before = nearest(&self.samples[calm].spectrum().eigenvalues[first..], &after);
            let Some(before) = before
                .filter(|before| dynamics.growth(&after) - dynamics.growth(before) <= 0.3 * swing)
            else {
                return Err(Obstacle::Doubt(
                    "an eigenvalue appears without crossing, so the eigensolver misses some".into(),
                ));
            };
            // Eigenvalues that are as close as one moves over the piece count as equal.
            let blur = gap(&before, &after) + 1e-7 * after.modulus();
            let count = crossed.len();
            crossed.retain(|value| {
                (value.re - after.re).hypot(value.im.abs() - after.im) > 2.0 * blur
            });
            self.settle_one(
                index,
                [(calm, before), (restless, after)],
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
    fn settle_one(
        &mut self,
        index: usize,
        sides: [(usize, Eigenvalue); 2],
        count: usize,
        is_complex: bool,
    ) -> Result<(), Obstacle> {
        let [(calm, before), (restless, after)] =
            sides.map(|(sample, value)| (&self.samples[sample], value));
        let dynamics = calm.spectrum().dynamics;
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
            between(calm.at(), restless.at()),
            between(before.re, after.re),
            between(before.im.abs(), after.im),
        );
        let lambda = self.worker.system.layout().lambda_index;
        let (crossing, frequency) = match (is_complex, dynamics.is_map()) {
            (true, false) => (Crossing::Hopf, Some(im)),
            (true, true) => (Crossing::Torus, Some(im.atan2(re))),
            (false, true) if re < 0.0 => (Crossing::PeriodDoubling, None),
            // The curve starts at a fold, or next to the point that it was born in.
            _ if self.outer[0].is_none()
                && (at < 3.0 * MARGIN
                    || self.samples[0].spectrum().stability == Stability::Neutral) =>
            {
                return Ok(());
            }
            _ if calm.pose.tangent[lambda] * restless.pose.tangent[lambda] < 0.0
                && count == 1
                && self.turns_between(index) =>
            {
                (Crossing::Fold, None)
            }
            _ => (Crossing::BranchPoint, None),
        };
        let multiplicity = (count >> usize::from(is_complex)).max(1);
        // A symmetry that the point has and its eigenvector breaks makes a second one of that.
        let fixing = calm.fixing_symmetries.max(restless.fixing_symmetries);
        let is_simple = multiplicity == 1
            || multiplicity == 2 && fixing == 1 && crossing == Crossing::BranchPoint;
        let modes = restless.critical.iter().chain(&calm.critical);
        let mode = modes
            .min_by(|a, b| gap(&a.value, &after).total_cmp(&gap(&b.value, &after)))
            .filter(|_| is_simple);
        let Pose { z, tangent } = self.interpolate(index, at);
        let site = Site {
            z,
            tangent,
            mode: mode.map(|mode| mode.vector.clone().map(Vector::from)),
        };
        self.report(crossing, multiplicity, frequency, at.clamp(0.0, 1.0), site)
    }

    /// Whether the slopes of λ on the two sides of a piece are opposite further out too. Next to a
    /// branch point, a tangent is mostly error.
    fn turns_between(&self, index: usize) -> bool {
        let lambda = self.worker.system.layout().lambda_index;
        let slope = |sample: usize| self.samples[sample].pose.tangent[lambda];
        slope(index.saturating_sub(1)) * slope((index + 2).min(self.samples.len() - 1)) < 0.0
    }

    fn report(
        &mut self,
        crossing: Crossing,
        multiplicity: usize,
        frequency: Option<f64>,
        fraction: f64,
        site: Site,
    ) -> Result<(), Obstacle> {
        let residual = norm(&self.worker.residual(&site.z)?);
        let monitors = self.worker.system.monitors(&site.z, self.worker.monitors)?;
        self.found.bifurcations.push(Bifurcation {
            crossing,
            multiplicity,
            frequency,
            fraction,
            residual,
            monitors,
            site,
        });
        Ok(())
    }
}

/// Where the line through two points (place, value) is zero.
fn secant_root(a: (f64, f64), b: (f64, f64)) -> f64 {
    a.0 - a.1 * (b.0 - a.0) / (b.1 - a.1)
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

/// The number of unstable eigenvalues, without the one that is critical at a fold.
fn unstable_beside_zero(spectrum: &Spectrum) -> usize {
    let critical = f64::from(spectrum.dynamics.is_map());
    let distance = |&index: &usize| {
        (spectrum.eigenvalues[index].re - critical).hypot(spectrum.eigenvalues[index].im)
    };
    let index = (0..spectrum.eigenvalues.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    spectrum.unstable - usize::from(index.is_some_and(|index| index < spectrum.unstable))
}
