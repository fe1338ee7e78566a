//! One more pass over an orbit, with half steps. It gives the error, the time means and the extremes.

use pampac_core::{Failure, dot};

use super::trajectory::Trajectory;

use crate::integrate::integrator::{Integrator, Method, Sample, own_steps};

/// Samples that are this fraction of the period apart are the same.
const SAME_TIME: f64 = 1e-12;
/// A parabola through samples that are more unevenly spaced than this would magnify their errors.
const MOST_UNEVEN: f64 = 100.0;

/// What the pass finds.
#[derive(Clone, Debug)]
pub struct Survey {
    /// The sum of the errors of all steps. Those of the problem's own stepper are not known.
    pub error: f64,
    /// The time means of the problem's monitors, the period, and the rms distance of x from its mean.
    pub monitors: Vec<f64>,
    /// Each entry's least value, and then each entry's greatest.
    pub extremes: Vec<f64>,
}

/// The sums and the extremes over the samples so far.
struct Tally<'o> {
    start: &'o [f64],
    period: f64,
    means: Vec<f64>,
    /// The means of x − x₀, and of its square.
    offset: Vec<f64>,
    square: f64,
    extremes: Vec<f64>,
    /// The second sample, and the latest two.
    second: Option<Sample>,
    latest: Vec<Sample>,
}

impl Tally<'_> {
    fn add(&mut self, integrator: &mut Integrator<'_>, sample: Sample) -> Result<(), Failure> {
        let (equation, weight) = (&mut integrator.equation, sample.weight / self.period);
        if weight > 0.0 {
            let z = equation.point(&sample.x);
            pampac_core::exploring(|| {
                equation
                    .flow
                    .add_monitors((&z, sample.time), weight, &mut self.means)
            })?;
        }
        for ((x, start), offset) in sample.x.iter().zip(self.start).zip(&mut self.offset) {
            *offset += weight * (x - start);
            self.square += weight * (x - start).powi(2);
        }
        self.pass(sample);
        Ok(())
    }

    /// Takes the extremes up to a sample. A peak at the sample before is that of the parabola through its neighbours.
    fn pass(&mut self, sample: Sample) {
        if let [.., before, last] = &self.latest[..] {
            let [back, ahead] = [last.time - before.time, sample.time - last.time];
            // A step begins where the one before has ended.
            if ahead <= SAME_TIME * self.period {
                return;
            }
            let (least, greatest) = self.extremes.split_at_mut(sample.x.len());
            for (i, &x) in last.x.iter().enumerate() {
                let [rise, next] = [(x - before.x[i]) / back, (sample.x[i] - x) / ahead];
                let (slope, bend) = (
                    (rise * ahead + next * back) / (back + ahead),
                    (next - rise) / (back + ahead),
                );
                let is_peak = rise * next < 0.0 && back.max(ahead) <= MOST_UNEVEN * back.min(ahead);
                let peak = if is_peak {
                    x - 0.25 * slope * slope / bend
                } else {
                    x
                };
                (least[i], greatest[i]) = (least[i].min(peak), greatest[i].max(peak));
            }
            self.latest.remove(0);
        } else if !self.latest.is_empty() {
            self.second = Some(sample.clone());
        }
        self.latest.push(sample);
    }
}

impl Survey {
    /// That of an orbit whose problem has so many monitors. Errors are measured in these units of each entry.
    pub fn of(
        integrator: &mut Integrator<'_>,
        trajectory: &Trajectory,
        monitors: usize,
        units: &[f64],
    ) -> Result<Self, Failure> {
        let (orbit, schedule) = (trajectory.profile(), &trajectory.schedule);
        let (start, period, mut error) = (orbit.node(0, 0), trajectory.period(), 0.0);
        let mut tally = Tally {
            start,
            period,
            means: vec![0.0; monitors],
            offset: vec![0.0; start.len()],
            square: 0.0,
            extremes: start.repeat(2),
            second: None,
            latest: Vec::new(),
        };
        orbit.rest().clone_into(&mut integrator.equation.parameters);
        for segment in 0..schedule.segments {
            let mut x = orbit.node(segment, 0).to_vec();
            let mut known = trajectory.stages(integrator, segment)?.into_iter();
            for step in schedule
                .steps_of(segment)
                .map(|step| schedule.step(step, period))
            {
                if let Method::Own(longest) = integrator.method {
                    // The trapezoidal rule.
                    let mut before = 0.0;
                    for [time, length] in
                        own_steps(longest, step)?.chain([[step[0] + step[1], 0.0]])
                    {
                        tally.add(
                            integrator,
                            Sample {
                                time,
                                weight: 0.5 * (before + length),
                                x: x.clone(),
                            },
                        )?;
                        integrator.step(&mut x, [time, length])?;
                        before = length;
                    }
                    continue;
                }
                let doubled = integrator.doubled(&x, step, known.next())?;
                error += doubled.error(units);
                x = doubled.end;
                doubled
                    .samples
                    .into_iter()
                    .try_for_each(|sample| tally.add(integrator, sample))?;
            }
        }
        if let Some(second) = tally.second.take() {
            tally.pass(Sample {
                time: period + second.time,
                ..second
            });
        }
        let amplitude = (tally.square - dot(&tally.offset, &tally.offset))
            .max(0.0)
            .sqrt();
        Ok(Self {
            error,
            monitors: [tally.means, vec![period, amplitude]].concat(),
            extremes: tally.extremes,
        })
    }
}
