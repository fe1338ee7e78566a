//! The problem Pᵏ(x) − x = 0.
//!
//! Let w be the change at the end of the trajectory, at fixed time, for a change of its start or
//! of λ. The return time changes too, so that the end stays in the section of normal n:
//!
//! ```text
//! DPᵏ v = w − ẋ (n·w)/(n·ẋ).                    (1)
//! ```

use pampac_core::{Drawing, Dynamics, Failure, Problem, axpy, norm};

use super::return_map::{Return, ReturnMap};
use crate::integrate::store::TrajectoryStore;
use crate::{Section, TimeStepper};

/// The problem whose solutions are the periodic orbits that cross a section k times.
///
/// z is the [coordinates](Section) of a point of the section, and then λ. The monitors are
/// `period`, and the time means of the stepper's observables.
///
/// A trajectory that blows up, never returns, grazes the section or collapses to an equilibrium is
/// a recoverable failure that says so.
#[derive(Clone, Debug)]
pub struct PoincareMap<S> {
    stepper: S,
    pub(crate) section: Section,
    pub(crate) crossings: usize,
    max_return_time: f64,
    memory: usize,
    /// The monitors of the latest residual.
    monitors: Vec<f64>,
    /// False once the stepper has turned out to have no tangent equations.
    has_tangent: bool,
    /// The trajectory from the point of linearisation.
    base: Recorded,
    /// That of the latest residual, where the next linearisation usually is.
    latest: Recorded,
}

/// A trajectory, as the tangent equations need it.
#[derive(Clone, Debug, Default)]
struct Recorded {
    /// Its z, or nothing if it is of no use.
    start: Vec<f64>,
    store: TrajectoryStore,
    /// ẋ of (1).
    velocity: Vec<f64>,
}

impl<S: TimeStepper> PoincareMap<S> {
    /// The map from the section to its `crossings`-th return.
    pub fn new(stepper: S, section: Section, crossings: usize) -> Self {
        Self {
            has_tangent: stepper.record_len() > 0,
            stepper,
            section,
            crossings,
            max_return_time: 1000.0,
            memory: 1 << 30,
            monitors: Vec::new(),
            base: Recorded::default(),
            latest: Recorded::default(),
        }
    }

    /// Gives a trajectory up when it has not crossed the section for this long. Default: 1000.
    #[must_use]
    pub fn with_max_return_time(mut self, time: f64) -> Self {
        self.max_return_time = time;
        self
    }

    /// The most bytes in which each worker keeps trajectories for the tangent equations. What does not fit of one is
    /// integrated again in each product Jv, and room for two saves an integration in each Newton step.
    /// Default: 1 GiB. A run lowers
    /// this, with a warning, if its workers would not fit in memory.
    #[must_use]
    pub fn with_memory(mut self, bytes: usize) -> Self {
        self.set_cache_limit(bytes);
        self
    }

    /// z at the first crossing of the trajectory from any `state`.
    pub fn first_crossing(&mut self, state: &[f64], lambda: f64) -> Result<Vec<f64>, Failure> {
        self.check(state.len())?;
        let height = self.section.height(state);
        let x = self
            .return_map(lambda, 0)
            .integrate(state, height, 1, None)?
            .x;
        Ok(self.z(x, lambda))
    }

    /// The z of the next crossing after `z`, and the time that it takes to get there.
    pub fn next_crossing(&mut self, z: &[f64]) -> Result<(Vec<f64>, f64), Failure> {
        let (start, lambda) = self.split(z)?;
        let Return { x, time, .. } = self.return_map(lambda, 0).integrate(&start, 0.0, 1, None)?;
        Ok((self.z(x, lambda), time))
    }

    /// The whole state at the point `z` of the section.
    pub fn state(&self, z: &[f64]) -> Result<Vec<f64>, Failure> {
        Ok(self.split(z)?.0)
    }

    fn z(&self, x: Vec<f64>, lambda: f64) -> Vec<f64> {
        let mut z = self.section.coordinates(x);
        z.push(lambda);
        z
    }

    /// The state and λ. z has as many entries as the state: one fewer, and λ.
    fn split(&self, z: &[f64]) -> Result<(Vec<f64>, f64), Failure> {
        self.check(z.len())?;
        let (coordinates, lambda) = z.split_at(z.len() - 1);
        Ok((self.section.point(coordinates), lambda[0]))
    }

    fn check(&self, len: usize) -> Result<(), Failure> {
        let (dimension, normal) = (self.stepper.dimension(), &self.section.normal);
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let mistake = if len != dimension {
            format!("a point has {len} entries, but the system has dimension {dimension}")
        } else if normal.len() > dimension || !is_positive(norm(normal)) {
            format!("the section must have a normal that is not zero, in {dimension} dimensions")
        } else if self.crossings == 0 {
            "a Poincaré map needs at least one crossing".into()
        } else if ![
            self.stepper.time_step(),
            self.stepper.accuracy(),
            self.max_return_time,
        ]
        .into_iter()
        .all(is_positive)
        {
            "the time step, the tolerance and the longest return time must be positive".into()
        } else {
            return Ok(());
        };
        Err(Failure::Fatal(mistake))
    }

    fn return_map(&mut self, lambda: f64, observables: usize) -> ReturnMap<'_, S> {
        let Self {
            stepper,
            section,
            max_return_time,
            ..
        } = self;
        ReturnMap {
            stepper,
            section,
            lambda,
            max_return_time: *max_return_time,
            observables,
        }
    }

    /// Integrates from `z` to the last crossing, and records that as the latest trajectory in so many bytes.
    fn integrate(
        &mut self,
        z: &[f64],
        observables: usize,
        memory: Option<usize>,
    ) -> Result<Return, Failure> {
        let (start, lambda) = self.split(z)?;
        let (crossings, mut store) = (self.crossings, std::mem::take(&mut self.latest).store);
        let record_len = self.stepper.record_len();
        let recording = memory.map(|memory| store.rewind(record_len, memory));
        let end = self
            .return_map(lambda, observables)
            .full_return(&start, crossings, recording);
        self.latest.store = store;
        if let (Ok(end), Some(_)) = (&end, memory) {
            (self.latest.start, self.latest.velocity) = (z.to_vec(), end.velocity.clone());
        }
        end
    }

    fn forget_trajectories(&mut self) {
        (self.base, self.latest) = Default::default();
    }

    /// (1) for a change `v` of the coordinates and `mu` of λ.
    fn derivative(
        &mut self,
        z: &[f64],
        v: &[f64],
        mu: f64,
        out: &mut [f64],
    ) -> Result<(), Failure> {
        if !self.has_tangent {
            return Err(Failure::NotProvided);
        }
        let mut w = self.section.direction(v);
        let replayed = self
            .base
            .store
            .replay(&mut self.stepper, z[v.len()], &mut w, mu);
        if replayed == Err(Failure::NotProvided) {
            self.has_tangent = false;
            self.forget_trajectories();
        }
        replayed?;
        axpy(
            -self.section.across(&w) / self.section.across(&self.base.velocity),
            &self.base.velocity,
            &mut w,
        );
        out.copy_from_slice(&self.section.coordinates(w));
        Ok(())
    }
}

impl<S: TimeStepper> Problem for PoincareMap<S> {
    fn equations(&self) -> usize {
        self.stepper.dimension().saturating_sub(1)
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let taken = self.base.store.bytes();
        // Half a record would be of no use.
        let room = Some(self.memory.saturating_sub(taken))
            .filter(|&room| self.has_tangent && room >= taken);
        let end = self.integrate(z, self.stepper.observable_names().len(), room)?;
        self.monitors = [&[end.time], &end.means[..]].concat();
        f.copy_from_slice(&self.section.coordinates(end.x));
        axpy(-1.0, z, f);
        Ok(())
    }

    fn accuracy(&self) -> f64 {
        self.stepper.accuracy()
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        if !self.has_tangent {
            return Ok(());
        }
        if self.base.start == z {
            return Ok(());
        }
        if self.latest.start != z || !self.latest.store.is_whole() {
            // The new trajectory may have all the memory, and reuses that of the old one.
            self.latest = std::mem::take(&mut self.base);
            self.integrate(z, 0, Some(self.memory))?;
        }
        std::mem::swap(&mut self.base, &mut self.latest);
        Ok(())
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.derivative(z, &v[..jv.len()], 0.0, jv)?;
        axpy(-1.0, v, jv);
        Ok(())
    }

    fn lambda_derivative(&mut self, z: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        self.derivative(z, &vec![0.0; f_lambda.len()], 1.0, f_lambda)
    }

    fn dynamics(&self) -> Dynamics {
        Dynamics::Map
    }

    /// The guide must have the same section, in the first entries of its state.
    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        if self.section.normal.len() > guide.len() + 1 {
            return Err(Failure::NotProvided);
        }
        let mut state = vec![0.0; x.len() + 1];
        self.stepper
            .prolong(&self.section.point(guide), &mut state)?;
        x.copy_from_slice(&self.section.coordinates(state));
        Ok(())
    }

    fn drawing_names(&self) -> Vec<String> {
        self.stepper.drawing_names()
    }

    /// The state on the section.
    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        let (state, lambda) = self.split(z)?;
        self.stepper.draw(&state, lambda, index)
    }

    fn double_period(&mut self) -> bool {
        self.crossings *= 2;
        self.forget_trajectories();
        true
    }

    /// A trajectory of few unknowns cannot fill the memory that it may have.
    fn cache_limit(&self) -> usize {
        let steps = self.crossings as f64 * self.max_return_time / self.stepper.time_step();
        let record = 8 * self.stepper.record_len();
        self.memory.min(record.saturating_mul(steps as usize))
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        self.memory = bytes;
        self.forget_trajectories();
    }

    fn monitor_names(&self) -> Vec<String> {
        [vec!["period".to_owned()], self.stepper.observable_names()].concat()
    }

    fn monitors(&mut self, _: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values.copy_from_slice(&self.monitors);
        Ok(())
    }
}
