//! The user's problem as the differential equation M dx/dt = f(x, λ, t).

use pampac_core::{
    Failure, Layout, Metric, Problem, Scales, Sizes, StatedScales, Vector, Work, check_cancelled,
    dot, exploring, require_finite, sum_of,
};
use pampac_krylov::{Measurement, ONE_BY_ONE, Stage, System, measure};

use super::conditions::{Conditions, refusal};

/// The most rounds of an orbit that are looked for.
const MOST_ROUNDS: usize = 32;
/// The fractions of the forcing's period at which a conservation law must hold too. They share no symmetry with a sine.
const OTHER_TIMES: [f64; 3] = [0.137, 0.419, 0.773];
/// There, the terms of its combination of the equations must cancel to this fraction.
const CANCELLED: f64 = 1e-9;

/// The size of an entry, for differences, is within this factor of its extent.
const LEEWAY: f64 = 30.0;

/// The user's problem, and what has been measured of it.
pub struct Flow<'a> {
    /// The problem, in its scales.
    pub system: System<'a>,
    /// The layout of the user's z.
    pub layout: Layout,
    pub conditions: Conditions,
    /// The scales that the problem states.
    pub stated: StatedScales,
    /// Those that were measured, without a mesh.
    pub scales: Scales,
    sizes: (Vec<f64>, f64),
    /// The work that has not gone through `system`.
    pub work: Work,
}

impl<'a> Flow<'a> {
    /// With this typical size of λ.
    pub fn new(problem: Box<dyn Problem + 'a>, conditions: Conditions, lambda_size: f64) -> Self {
        let layout = Layout::of(&*problem);
        let mut sizes = vec![1.0; layout.unknowns()];
        problem.scales(&mut sizes);
        if let Some(size) = sizes.get_mut(layout.lambda_index) {
            *size = lambda_size;
        }
        let [metric, typical] = [(); 2].map(|()| Metric::from_scales(&sizes));
        let weights = Vector::from(metric.weights().to_vec());
        Self {
            system: System::new(problem, metric, typical),
            layout,
            conditions,
            stated: StatedScales {
                metric: weights.clone(),
                typical: weights,
                lambda_index: layout.lambda_index,
                step: None,
            },
            sizes: layout.take_lambda(sizes),
            scales: Scales::default(),
            work: Work::default(),
        }
    }

    /// The user's problem.
    pub fn problem(&self) -> &dyn Problem {
        self.system.given()
    }

    /// Works in the scales that go with a mesh.
    pub fn adopt(&mut self, scales: &Scales) {
        self.scales = Scales {
            mesh: None,
            ..scales.clone()
        };
        self.system.adopt(&self.scales, &self.stated);
        self.sizes = self.layout.take_lambda(self.scales.sizes(&self.stated));
        // They were measured at one state, and the solution may have grown or shrunk since.
        let extents = scales.mesh.iter().flat_map(|mesh| mesh.extents.iter());
        (self.sizes.0.iter_mut().zip(extents))
            .for_each(|(size, extent)| *size = size.clamp(extent / LEEWAY, extent * LEEWAY));
    }

    /// Measures the scales and the conservation laws at the user's `z`, and adopts them. `extents` are a parent curve's.
    pub fn measure(
        &mut self,
        z: &[f64],
        extents: Option<&[f64]>,
        bounds: [f64; 2],
    ) -> Result<(), Failure> {
        let mut supposed = Scales::default();
        let probes_axes = self.layout.equations <= ONE_BY_ONE || self.system.pattern.is_some();
        if !self.problem().states_scales() {
            let mut sizes = supposed.sizes(&self.stated);
            for entry in 0..z.len() - 1 {
                sizes[self.layout.state_index(entry)] =
                    extents.map_or(1.0, |given| given[entry.min(given.len() - 1)]);
            }
            let (extent, sizes) = (sizes[self.layout.state_index(0)], Vector::from(sizes));
            supposed.unknowns = match probes_axes {
                true => Sizes::Each {
                    extents: sizes.clone(),
                    sizes,
                },
                false => Sizes::Common {
                    extent,
                    size: extent,
                },
            };
        }
        self.adopt(&supposed);
        if self.problem().time_step().is_some() {
            return Ok(());
        }
        let job = Measurement {
            z: z.to_vec().into(),
            stage: Stage::Guess,
            bounds,
            probes_axes,
            measures_lambda: false,
        };
        let mut scales = measure(&mut self.system, &job, &self.stated)?;
        match self.conditions {
            Conditions::Periodic => {}
            Conditions::Forced => {
                let (period, mut f) = (
                    self.forcing_period(z[self.layout.lambda_index])?,
                    vec![0.0; self.layout.equations],
                );
                for fraction in OTHER_TIMES {
                    self.system
                        .problem()
                        .residual_at(z, fraction * period, &mut f)?;
                    let terms =
                        |combination: &[f64]| sum_of([combination, &f], |[c, f]| (c * f).abs());
                    scales.laws.retain(|held| {
                        dot(&held.combination, &f).abs() <= CANCELLED * terms(&held.combination)
                    });
                }
            }
            // The boundary conditions decide the totals.
            Conditions::Boundary => scales.laws.clear(),
        }
        self.adopt(&scales);
        Ok(())
    }

    /// The measured size of each entry of z beside λ, and that of λ.
    pub fn sizes(&self) -> (Vec<f64>, f64) {
        self.sizes.clone()
    }

    /// The measured extent of each entry of z beside λ.
    pub fn extents(&self) -> Vec<f64> {
        self.layout.take_lambda(self.scales.extents(&self.stated)).0
    }

    /// The period of the forcing.
    pub fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        match exploring(|| self.system.problem().forcing_period(lambda))? {
            period if period > 0.0 && period.is_finite() => Ok(period),
            period => Err(Failure::Recoverable(format!(
                "the period of the forcing is {period} at λ = {lambda}"
            ))),
        }
    }

    /// How often an orbit of this period might go round, from the most down to twice. Each round holds whole periods of any forcing.
    pub fn possible_rounds(&mut self, period: f64, lambda: f64) -> Result<Vec<usize>, Failure> {
        let forcings = match self.conditions {
            Conditions::Forced => (period / self.forcing_period(lambda)?).round() as usize,
            _ => 0,
        };
        let rounds = (2..=MOST_ROUNDS).rev();
        Ok(rounds
            .filter(|&rounds| forcings.is_multiple_of(rounds))
            .collect())
    }

    /// The multiple of the forcing's period that a `period` is meant to be.
    pub fn forced_period(&mut self, period: f64, lambda: f64) -> Result<f64, Failure> {
        let forcing = self.forcing_period(lambda)?;
        match (period / forcing).round() * forcing {
            multiple if (multiple - period).abs() <= 0.05 * forcing && multiple > 0.0 => {
                Ok(multiple)
            }
            _ => Err(refusal(
                format_args!(
                    "the period {period} is no multiple of the forcing's, which is {forcing}"
                ),
                "give such a multiple, or leave the period out",
            )),
        }
    }

    /// Fills `f` with the right-hand side at each of some points, which are the user's z one after another.
    /// They are only tried, so they may lie far from the curve.
    pub fn forces(&mut self, points: &[f64], times: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        check_cancelled()?;
        self.work.residual_evaluations += times.len() as u64;
        // An entry that the callback forgets must not pass for a result.
        f.fill(f64::NAN);
        exploring(|| self.system.problem().residuals_at(points, times, f))?;
        if self.problem().dynamics().sign() < 0.0 {
            f.iter_mut().for_each(|f| *f = -*f);
        }
        require_finite(f, "F")
    }

    /// Adds `weight` times the problem's monitors at one point to `sums`.
    pub fn add_monitors(
        &mut self,
        (z, time): (&[f64], f64),
        weight: f64,
        sums: &mut [f64],
    ) -> Result<(), Failure> {
        if sums.is_empty() {
            return Ok(());
        }
        // A monitor may be a by-product of F.
        if self.problem().time_step().is_none() {
            self.work.residual_evaluations += 1;
            self.system
                .problem()
                .residual_at(z, time, &mut vec![0.0; self.layout.equations])?;
        }
        pampac_core::axpy(weight, &self.system.monitors(z, sums.len())?, sums);
        Ok(())
    }

    /// All the work since the last call.
    pub fn take_work(&mut self) -> Work {
        self.work += self.system.take_work();
        std::mem::take(&mut self.work)
    }
}
