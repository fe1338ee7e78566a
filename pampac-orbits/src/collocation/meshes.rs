//! Makes the first mesh of a curve, and each later one.

use std::f64::consts::TAU;

use pampac_core::{Failure, Mesh, Problem, Scales, Shape, Vector, axpy, dot, pseudo_random};
use pampac_krylov::{Adaptation, Beginning, Carried, Discretised, Source};

use super::Collocation;
use super::resolution::{self, FEWEST};
use super::stepper::Stepper;
use crate::mesh::basis::DEGREE;
use crate::mesh::conditions::{Conditions, refusal};
use crate::mesh::extents;
use crate::mesh::profile::{Profile, place_in};
use crate::mesh::settling::{Settling, at_rest};

/// The most steps of a simulation: some hundreds of periods.
const MOST_STEPS: usize = 20_000;
/// The intervals for a guess that is given by samples, and their factor for each further attempt.
const SAMPLED: [usize; 2] = [16, 4];
/// A simulated guess has this fraction of the tolerance, once more for each attempt, down to the second number.
/// In a stiff flow, a small error in a fast unknown makes Newton's method fail.
const FINER: [f64; 2] = [0.03, 1e-9];
/// An orbit goes round k times if a shift by 1/k of its period moves it by less than this fraction of its variation.
/// That is in the mean over time, since on a sharp front the least error in time makes a large difference.
const REPEATED: f64 = 3e-5;
/// The rounds in which sizes are balanced. Each halves the logarithm of a misfit.
const BALANCING_ROUNDS: usize = 12;
/// At an event the tangent is the mean of those this far to either side, as a fraction of the extents. The null vector is taken
/// at the square of that, where no pivot is zero.
const BESIDE: f64 = 1e-3;
/// In the length of the old tangent there, the states should count most. So the logarithm of an interval's length has the first
/// number as its extent, and λ the second times its size.
const WIDE: [f64; 2] = [3.0, 100.0];

impl Collocation<'_> {
    pub(super) fn shape(&self) -> Shape {
        Shape {
            order: self.flow.layout.equations,
            degree: DEGREE,
            extras: 0,
        }
    }

    /// The scales for a reference whose entries have these sizes and extents.
    fn scales_for(
        &self,
        reference: Vec<f64>,
        [sizes, extents]: [Vec<f64>; 2],
        tolerance: f64,
    ) -> Scales {
        let profile = Profile::new(self.shape(), &reference);
        let slopes = if self.flow.conditions == Conditions::Periodic {
            extents::slopes(profile)
        } else {
            Vec::new()
        };
        let mesh = Mesh {
            shape: self.shape(),
            reference: reference.into(),
            slopes: slopes.into(),
            extents: extents.into(),
            sizes: sizes.into(),
            tolerance,
            steps: Vec::new().into(),
            is_stiff: false,
        };
        Scales {
            mesh: Some(mesh),
            ..self.flow.scales.clone()
        }
    }

    /// The times of a mesh that suits a profile, whose intervals are too long for its exponents by these factors.
    fn times_for(
        &self,
        profile: Profile<'_>,
        sizes: &[f64],
        excess: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>, Failure> {
        let ranges = profile.ranges();
        let mut errors = resolution::errors(profile, &ranges, sizes, self.flow.conditions);
        resolution::raise(&mut errors, excess, tolerance);
        resolution::new_times(
            &profile.times(),
            &errors,
            tolerance,
            self.flow.conditions.has_period(),
            sizes.len(),
        )
    }

    pub(super) fn first_mesh(&mut self, request: &Beginning) -> Result<Carried, Failure> {
        let (layout, shape, mut z) = (self.flow.layout, self.shape(), Vec::new());
        match &request.source {
            Source::State { z: given, .. } | Source::Hopf { z: given, .. } => z = given.to_vec(),
            // The middle of a guess is more typical than its start, which is often zero.
            Source::Samples { times, points } => {
                z.extend(&points[times.len() / 2 * layout.unknowns()..][..layout.unknowns()])
            }
            Source::Locus { .. } => return Err(Failure::NotProvided),
            Source::Event { z: whole, .. } | Source::Whole(whole) => layout.insert_lambda(
                Profile::new(shape, whole).node(0, 0),
                whole[whole.len() - 1],
                &mut z,
            ),
        }
        self.flow
            .measure(&z, request.extents.as_deref(), request.bounds)?;
        let (state, lambda) = layout.take_lambda(z);
        let inherited = request.extents.as_ref().map(|given| {
            Vec::from_iter((0..shape.order).map(|entry| given[entry.min(given.len() - 1)]))
        });
        let sizes = inherited.unwrap_or_else(|| self.flow.extents());
        let guess = match &request.source {
            Source::Hopf { mode, period, .. } => {
                return Ok(self.at_hopf((&state, lambda), mode, *period, sizes, request.tolerance));
            }
            Source::Event {
                z,
                tangent,
                doubles,
                ..
            } => return self.at_event([z, tangent], *doubles, sizes, request.tolerance),
            Source::Locus { .. } => return Err(Failure::NotProvided),
            Source::Whole(z) => z.to_vec(),
            Source::State { period, .. } => {
                self.simulated((state, lambda), *period, &sizes, request)?
            }
            Source::Samples { times, points } => {
                self.sampled(times, points, lambda, request.attempt)?
            }
        };
        let ranges = Profile::new(shape, &guess).ranges();
        if self.flow.conditions == Conditions::Periodic
            && ranges.iter().all(|[low, high]| low == high)
        {
            return Err(match request.source {
                Source::Samples { .. } => refusal(
                    "the guess is constant",
                    "give one whole period of an oscillation",
                ),
                _ => at_rest(),
            });
        }
        let extents = extents::extents(&ranges, &sizes, self.flow.conditions);
        Ok(Carried {
            scales: self.scales_for(guess, [sizes, extents], request.tolerance),
            tangent: None,
            direction: None,
        })
    }

    /// A guess from a simulation.
    fn simulated(
        &mut self,
        (mut state, lambda): (Vec<f64>, f64),
        given: Option<f64>,
        sizes: &[f64],
        request: &Beginning,
    ) -> Result<Vec<f64>, Failure> {
        let is_forced = self.flow.conditions == Conditions::Forced;
        let forcing = is_forced
            .then(|| self.flow.forcing_period(lambda))
            .transpose()?;
        let mut period = given.unwrap_or_default();
        if given.is_none() {
            let settling = Settling {
                sizes,
                forcing,
                attempt: request.attempt,
                steps: MOST_STEPS,
            };
            (state, period) = settling.settle(
                &mut Stepper::new(&mut self.flow, (&state, lambda), sizes)?,
                &state,
            )?;
        }
        if is_forced {
            period = self.flow.forced_period(period, lambda)?;
        }
        let tolerance =
            (request.tolerance * FINER[0].powi(request.attempt as i32 + 1)).max(FINER[1]);
        Stepper::new(&mut self.flow, (&state, lambda), sizes)?.record(period, tolerance, MOST_STEPS)
    }

    /// A guess from samples, which are joined by straight lines.
    fn sampled(
        &mut self,
        times: &[f64],
        points: &[f64],
        lambda: f64,
        attempt: u32,
    ) -> Result<Vec<f64>, Failure> {
        let (layout, intervals, end) = (
            self.flow.layout,
            SAMPLED[0] * SAMPLED[1].pow(attempt),
            times[times.len() - 1],
        );
        let period = if self.flow.conditions == Conditions::Forced {
            self.flow.forced_period(end, lambda)?
        } else {
            end
        };
        let even =
            Vec::from_iter((0..=intervals).map(|index| period * index as f64 / intervals as f64));
        Ok(Profile::build(
            self.shape(),
            &even,
            &[lambda],
            |interval, u, x| {
                let (sample, u) = place_in(times, end * (interval as f64 + u) / intervals as f64);
                let (from, to) = points[sample * layout.unknowns()..].split_at(layout.unknowns());
                layout.extract(
                    &Vec::from_iter(from.iter().zip(to).map(|(from, to)| from + u * (to - from))),
                    x,
                );
            },
        ))
    }

    /// The orbit of no amplitude, with the ellipse along which orbits grow from it.
    fn at_hopf(
        &self,
        (state, lambda): (&[f64], f64),
        mode: &[Vector; 2],
        period: f64,
        sizes: Vec<f64>,
        tolerance: f64,
    ) -> Carried {
        let [re, im] = mode
            .each_ref()
            .map(|part| self.flow.layout.take_lambda(part.to_vec()).0);
        let (shape, times) = (
            self.shape(),
            Vec::from_iter((0..=FEWEST).map(|index| period * index as f64 / FEWEST as f64)),
        );
        let mut ellipse = Profile::build(shape, &times, &[0.0], |interval, u, x| {
            let (sine, cosine) = (TAU * (interval as f64 + u) / FEWEST as f64).sin_cos();
            (0..x.len()).for_each(|entry| x[entry] = re[entry] * cosine - im[entry] * sine);
        });
        // The slopes are those of an ellipse as large as the sizes.
        let widest = (0..sizes.len())
            .map(|entry| re[entry].hypot(im[entry]) / sizes[entry])
            .fold(0.0, f64::max);
        let slopes = Vec::from_iter(
            extents::slopes(Profile::new(shape, &ellipse))
                .into_iter()
                .map(|slope| 0.3 * slope / widest),
        );
        ellipse
            .iter_mut()
            .step_by(shape.stride())
            .for_each(|logarithm| *logarithm = 0.0);
        let reference =
            Profile::build(shape, &times, &[lambda], |_, _, x| x.copy_from_slice(state)).into();
        let mesh = Mesh {
            shape,
            reference,
            slopes: slopes.into(),
            extents: sizes.clone().into(),
            sizes: sizes.into(),
            tolerance,
            steps: Vec::new().into(),
            is_stiff: false,
        };
        Carried {
            scales: Scales {
                mesh: Some(mesh),
                ..self.flow.scales.clone()
            },
            tangent: None,
            direction: Some(ellipse.into()),
        }
    }

    /// At a branch point, which a period doubling is for the orbit that goes round twice, the Jacobian has a second null vector.
    /// With the tangent as its border it is singular, so inverse iteration finds that at once.
    fn at_event(
        &mut self,
        given: [&Vector; 2],
        doubles: bool,
        extents: Vec<f64>,
        tolerance: f64,
    ) -> Result<Carried, Failure> {
        let shape = self.shape();
        let [z, old] = given.map(|vector| {
            if doubles {
                Profile::new(shape, vector).doubled()
            } else {
                vector.to_vec()
            }
        });
        let scales = self.scales_for(z.clone(), [extents.clone(), extents.clone()], tolerance);
        self.adopt(&scales);
        let mut weights = Profile::build(
            shape,
            &Profile::new(shape, &z).times(),
            &[0.0],
            |_, _, x| x.copy_from_slice(&extents),
        );
        weights
            .iter_mut()
            .step_by(shape.stride())
            .for_each(|logarithm| *logarithm = WIDE[0]);
        weights[z.len() - 1] = self.flow.stated.typical[self.flow.layout.lambda_index].recip()
            * (z.len() as f64).sqrt().recip()
            * WIDE[1];
        let normal = Vec::from_iter(
            old.iter()
                .zip(&weights)
                .map(|(entry, extent)| entry / (extent * extent)),
        );
        let length = (dot(&old, &normal) / z.len() as f64).sqrt();
        // The old tangent moves the mesh as the old reference had it, and at the event itself the new one is not determined.
        let (mut tangent, zeros) = (vec![0.0; z.len()], vec![0.0; z.len() - 1]);
        for side in [-BESIDE, BESIDE] {
            let (mut beside, mut own) = (z.clone(), z.clone());
            axpy(side / length, &old, &mut beside);
            self.linearize(&beside)?;
            self.prepare(&normal)?;
            self.solve(&zeros, 1.0, 0.0, &mut own)?;
            axpy(1.0, &own, &mut tangent);
        }
        let mut direction = z.clone();
        axpy(BESIDE.powi(2) / length, &old, &mut direction);
        self.linearize(&direction)?;
        self.prepare(&normal)?;
        self.solve(
            &Vec::from_iter((0..zeros.len()).map(pseudo_random)),
            0.0,
            0.0,
            &mut direction,
        )?;
        Ok(Carried {
            scales,
            tangent: Some(tangent.into()),
            direction: Some(direction.into()),
        })
    }

    pub(super) fn next_mesh(
        &mut self,
        mesh: &Mesh,
        excess: &[f64],
        request: &Adaptation,
    ) -> Result<Carried, Failure> {
        let [profile, tangent] =
            [&request.z, &request.tangent].map(|z| Profile::new(mesh.shape, z));
        let is_first = request.is_first && self.flow.conditions != Conditions::Periodic;
        let mut sizes = extents::sizes(profile, mesh, is_first.then_some((tangent, request.range)));
        if is_first && sizes[..] == mesh.sizes[..] {
            balance(&mut sizes, &self.stages.jacobians, profile.period());
        }
        let mut times = self.times_for(profile, &sizes, excess, request.tolerance)?;
        if request.is_first && self.flow.conditions.has_period() {
            let end = profile.period() / self.rounds(profile, &sizes)? as f64;
            let kept = times
                .partition_point(|&time| time < end)
                .max(FEWEST)
                .min(times.len() - 1);
            let stretch = end / times[kept];
            times = times[..=kept].iter().map(|time| stretch * time).collect();
        }
        let [reference, moved] = carried_with_tangent([profile, tangent], &times);
        let extents = extents::extents_along(
            [profile, tangent],
            &sizes,
            mesh,
            self.flow.conditions,
            request.range,
        );
        let scales = self.scales_for(reference, [sizes, extents], request.tolerance);
        Ok(Carried {
            scales,
            tangent: Some(moved.into()),
            direction: None,
        })
    }

    /// How often an orbit goes round.
    fn rounds(&mut self, profile: Profile<'_>, sizes: &[f64]) -> Result<usize, Failure> {
        let (times, period, units) = (
            profile.times(),
            profile.period(),
            extents::units(&profile.ranges(), sizes, self.flow.conditions),
        );
        let candidates = self.flow.possible_rounds(period, profile.lambda())?;
        let mut x = units.clone();
        let repeats = |&rounds: &usize| {
            let misfit = |interval: usize| {
                let shifted = (times[interval] + period / rounds as f64) % period;
                profile.state_at(&times, shifted, &mut x);
                let own = profile.node(interval, 0);
                let gaps = (0..x.len()).map(|entry| (x[entry] - own[entry]).abs() / units[entry]);
                gaps.fold(0.0, f64::max) * profile.length(interval)
            };
            (0..profile.intervals()).map(misfit).sum::<f64>() <= REPEATED * period
        };
        Ok(candidates.into_iter().find(repeats).unwrap_or(1))
    }
}

/// Where neither the solution nor its tangent shows any sizes, this makes each entry drive the others as much as they drive it.
/// Couplings that change an entry by less than its size in a period are left as they are.
fn balance(sizes: &mut [f64], jacobians: &[f64], period: f64) {
    let n = sizes.len();
    let coupling = Vec::from_iter((0..n * n).map(|entry| {
        jacobians
            .iter()
            .skip(entry)
            .step_by(n * n)
            .fold(0.0, |most: f64, value| most.max(period * value.abs()))
    }));
    for own in (0..n).cycle().take(BALANCING_ROUNDS * n) {
        let sum = |term: &dyn Fn(usize) -> f64| {
            (0..n)
                .filter(|&other| other != own)
                .map(term)
                .sum::<f64>()
                .max(1.0)
        };
        let driven = sum(&|other| coupling[own * n + other] * sizes[other] / sizes[own]);
        let drives = sum(&|other| coupling[other * n + own] * sizes[own] / sizes[other]);
        sizes[own] *= (driven / drives).powf(0.25);
    }
}

/// A solution and its tangent on the mesh with these times.
pub(super) fn carried_with_tangent(
    [profile, tangent]: [Profile<'_>; 2],
    times: &[f64],
) -> [Vec<f64>; 2] {
    let old = profile.times();
    let mut moved = carry(tangent, &old, times);
    for (interval, ends) in times.windows(2).chain(times.windows(2).take(1)).enumerate() {
        moved[interval * profile.shape.stride()] =
            tangent.logarithm(place_in(&old, 0.5 * (ends[0] + ends[1])).0);
    }
    [carry(profile, &old, times), moved]
}

/// A profile on the mesh with the `old` times, on that with the `new`.
fn carry(profile: Profile<'_>, old: &[f64], new: &[f64]) -> Vec<f64> {
    Profile::build(profile.shape, new, profile.rest(), |interval, u, x| {
        profile.state_at(
            old,
            new[interval] + u * (new[interval + 1] - new[interval]),
            x,
        );
    })
}
