//! The periodic orbits of a problem's own flow, which are born at its Hopf points.
//!
//! With φ the flow, an orbit of period T solves
//!
//! ```text
//! φ(T, x) − x = 0.                    (1)
//! ```
//!
//! A shift in time is a symmetry of (1), whose generator is dx/dt and whose extra unknown is T.
//! So no section is needed, which an orbit could leave as λ changes.

mod motion;
pub mod stepped;

use pampac_core::{Dynamics, Failure, Layout, Problem, axis, axpy, norm};
use pampac_krylov::Gmres;

use self::motion::Motion;
use crate::integrate::store::TrajectoryStore;
use crate::integrate::trajectory::{Integrals, MAX_STEPS, Trajectory, distance};
use crate::{Conditions, ORBIT_MONITORS, RungeKutta, TimeStepper};

/// The error of a time step, unless F is less accurate.
const TOLERANCE: f64 = 1e-11;
/// The bytes in which a worker keeps the trajectory for the tangent equations.
const MEMORY: usize = 1 << 28;
/// The first time step, as a fraction of the period. The error control soon corrects it.
const FIRST_STEP: f64 = 1e-3;
/// A time step of this fraction of the period is lost in its rounding.
const VANISHING_STEP: f64 = 1e-14;
/// The basis vectors for a solve with the mass matrix, which is well conditioned.
const MASS_RESTART: usize = 30;

/// The problem (1). Its z is the problem's without λ, then T, then λ.
pub struct Shooting<'a> {
    stepper: RungeKutta<Motion<'a>>,
    /// The typical size of T.
    period: f64,
    /// The bytes that the stored trajectory may take.
    memory: usize,
    store: TrajectoryStore,
    /// dx/dt at the end of the trajectory from the point of linearisation.
    velocity: Vec<f64>,
}

impl<'a> Shooting<'a> {
    /// The orbits of a problem's flow, given the typical sizes of their period and of λ.
    pub fn new(problem: Box<dyn Problem + 'a>, period: f64, lambda_scale: f64) -> Self {
        let layout = Layout::of(&*problem);
        let mut scales = vec![1.0; layout.unknowns()];
        problem.scales(&mut scales);
        let (mut scales, _) = layout.take_lambda(scales);
        scales.push(lambda_scale);
        let tolerance = problem.accuracy().max(TOLERANCE);
        let motion = Motion {
            problem,
            layout,
            units: scales[..scales.len() - 1].to_vec(),
            scales,
            plain: Vec::new(),
            z: Vec::new(),
            solver: Some(Gmres::new(layout.equations, MASS_RESTART)),
        };
        Self {
            stepper: RungeKutta::adaptive(motion, tolerance),
            period,
            memory: MEMORY,
            store: TrajectoryStore::default(),
            velocity: Vec::new(),
        }
    }

    fn problem(&self) -> &dyn Problem {
        &*self.stepper.field().problem
    }

    /// The state after one period. `visit(motion, state, dt)` sees the end of each step, in the motion's units.
    fn integrate(
        &mut self,
        z: &[f64],
        store: Option<&mut TrajectoryStore>,
        mut visit: impl FnMut(&mut Motion<'a>, &[f64], f64) -> Result<(), Failure>,
    ) -> Result<Vec<f64>, Failure> {
        let (start, period, lambda) = split(z);
        if period <= 0.0 {
            return Err(Failure::recoverable("the period is not positive"));
        }
        let start = self.stepper.field().in_units(start);
        let mut path = Trajectory::new(&start, lambda, store);
        let (mut left, mut dt) = (period, FIRST_STEP * period);
        for _ in 0..MAX_STEPS {
            let (accepted, proposed) = path.try_step(&mut self.stepper, dt)?;
            if accepted {
                path.accept(dt);
                visit(self.stepper.field_mut(), &path.x, dt)?;
                left -= dt;
            } else if proposed < left.min(VANISHING_STEP * period) {
                return Err(path.blown_up());
            }
            if left == 0.0 {
                return path
                    .require_motion()
                    .map(|()| self.stepper.field().out_of_units(&path.x));
            }
            dt = proposed.min(left);
        }
        Err(Failure::recoverable(
            "the flow is too stiff for explicit time steps",
        ))
    }
}

/// The state, T and λ.
fn split(z: &[f64]) -> (&[f64], f64, f64) {
    let (state, rest) = z.split_at(z.len() - 2);
    (state, rest[0], rest[1])
}

impl Problem for Shooting<'_> {
    fn equations(&self) -> usize {
        self.problem().equations()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let end = self.integrate(z, None, |_, _, _| Ok(()))?;
        f.copy_from_slice(&end[..f.len()]);
        axpy(-1.0, z, f);
        Ok(())
    }

    fn accuracy(&self) -> f64 {
        self.stepper.accuracy()
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        let mut store = std::mem::take(&mut self.store);
        store.rewind(self.stepper.record_len(), self.memory);
        let end = self.integrate(z, Some(&mut store), |_, _, _| Ok(()));
        self.store = store;
        self.velocity.resize(self.stepper.dimension(), 0.0);
        self.stepper
            .field_mut()
            .plain_velocity(&end?, split(z).2, &mut self.velocity)
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        let (state, period, mu) = split(v);
        let mut w = self.stepper.field().in_units(state);
        if mu != 0.0 || norm(state) > 0.0 {
            self.store
                .replay(&mut self.stepper, split(z).2, &mut w, mu)?;
        }
        jv.copy_from_slice(&self.stepper.field().out_of_units(&w)[..jv.len()]);
        axpy(-1.0, state, jv);
        axpy(period, &self.velocity, jv);
        Ok(())
    }

    fn lambda_derivative(&mut self, z: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        self.jacobian_product(z, &axis(z.len(), z.len() - 1), f_lambda)
    }

    fn symmetries(&self) -> usize {
        self.problem().symmetries() + 1
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        let ((state, _, lambda), motion) = (split(z), self.stepper.field_mut());
        let direction = &mut direction[..state.len()];
        if index == motion.layout.symmetries {
            return motion.plain_velocity(state, lambda, direction);
        }
        motion.layout.insert_lambda(state, lambda, &mut motion.z);
        let mut generator = vec![0.0; motion.z.len()];
        (motion.problem).symmetry_direction(&motion.z, index, &mut generator)?;
        direction.copy_from_slice(&motion.layout.take_lambda(generator).0);
        Ok(())
    }

    fn dynamics(&self) -> Dynamics {
        Dynamics::Map
    }

    /// The start brings the doubled T.
    fn double_period(&mut self) -> bool {
        self.period *= 2.0;
        true
    }

    fn scales(&self, scales: &mut [f64]) {
        let Motion {
            problem, layout, ..
        } = self.stepper.field();
        let mut given = vec![scales[0]; layout.unknowns()];
        problem.scales(&mut given);
        let (state, lambda) = layout.take_lambda(given);
        scales.copy_from_slice(&[state, vec![self.period, lambda]].concat());
    }

    fn adopt_scales(&mut self, extents: &[f64], sizes: &[f64]) {
        let (motion, state) = (self.stepper.field_mut(), extents.len() - 2);
        motion.units.copy_from_slice(&extents[..state]);
        motion.scales[..state].copy_from_slice(&sizes[..state]);
    }

    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        let mut half = z.to_vec();
        half[z.len() - 2] *= 0.5;
        self.residual(&half, shift)
    }

    fn cache_limit(&self) -> usize {
        self.memory.min(8 * self.stepper.record_len() * MAX_STEPS)
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        (self.memory, self.store) = (bytes, TrajectoryStore::default());
    }

    fn monitor_names(&self) -> Vec<String> {
        Conditions::Periodic.monitor_names(self.problem())
    }

    /// Time means are by the trapezoidal rule. The amplitude is the rms distance of x from its mean.
    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let (start, period, lambda) = split(z);
        let count = values.len() - ORBIT_MONITORS.len();
        let mut f = vec![0.0; self.equations()];
        // The problem's monitors, then x − x₀, then ‖x − x₀‖².
        let mut means = Integrals::new(count + start.len() + 1);
        let mut visit = |motion: &mut Motion<'_>, x: &[f64], dt: f64| {
            let x = &motion.out_of_units(x)[..];
            means.add(dt / period, |sample| {
                if count > 0 {
                    motion.layout.insert_lambda(x, lambda, &mut motion.z);
                    motion.problem.residual(&motion.z, &mut f)?;
                    motion.problem.monitors(&motion.z, &mut sample[..count])?;
                }
                (0..x.len()).for_each(|j| sample[count + j] = x[j] - start[j]);
                sample[count + x.len()] = distance(x, start).powi(2);
                Ok(())
            })
        };
        let first = self.stepper.field().in_units(start);
        visit(self.stepper.field_mut(), &first, 0.0)?;
        self.integrate(z, None, visit)?;
        let (offset, square) = means.sums[count..].split_at(start.len());
        let amplitude = (square[0] - norm(offset).powi(2)).max(0.0).sqrt();
        values[..count].copy_from_slice(&means.sums[..count]);
        values[count..].copy_from_slice(&[period, amplitude]);
        Ok(())
    }
}
