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

use pampac_core::{Dynamics, Failure, Layout, Problem, axpy, cancelled, norm};
use pampac_krylov::{Gmres, Status};

use crate::integrate::store::TrajectoryStore;
use crate::poincare::return_map::{AT_REST, BLOW_UP, MAX_STEPS, blown_up, collapsed, distance};
use crate::{RungeKutta, TimeStepper, VectorField};

/// The monitors that an orbit has after the time means of its problem's.
pub const ORBIT_MONITORS: [&str; 2] = ["period", "amplitude"];
/// The error of a time step, unless F is less accurate.
const TOLERANCE: f64 = 1e-11;
/// The bytes in which a worker keeps the trajectory for the tangent equations.
const MEMORY: usize = 1 << 28;

/// A problem's flow. The state is z without λ, in which the extra unknowns stay constant.
struct Motion<'a> {
    problem: Box<dyn Problem + 'a>,
    layout: Layout,
    /// The typical sizes of the state's entries, and then of λ.
    scales: Vec<f64>,
    z: Vec<f64>,
    /// `None` once the problem has turned out to have no mass matrix.
    solver: Option<Gmres>,
}

impl Motion<'_> {
    fn set_z(&mut self, state: &[f64], lambda: f64) {
        self.z.clear();
        self.z.extend(state);
        self.z.insert(self.layout.lambda_index, lambda);
    }

    /// f ← M⁻¹f.
    fn divide_by_mass(&mut self, f: &mut [f64]) -> Result<(), Failure> {
        let Some(solver) = &mut self.solver else {
            return Ok(());
        };
        let (force, mut solution) = (&*f, vec![0.0; f.len()]);
        let product = |v: &[f64], mv: &mut [f64]| {
            mv.fill(0.0);
            self.problem.mass(&self.z, v, mv)
        };
        match solver.solve(product, force, &mut solution, 1e-14, 1000) {
            Err(Failure::NotProvided) => self.solver = None,
            Err(failure) => return Err(failure),
            Ok(report)
                if report.status == Status::Converged || report.relative_residual < 1e-11 =>
            {
                f.copy_from_slice(&solution)
            }
            Ok(_) => {
                return Err(Failure::recoverable(
                    "the mass matrix cannot be inverted, which time steps need",
                ));
            }
        }
        Ok(())
    }
}

impl VectorField for Motion<'_> {
    fn dimension(&self) -> usize {
        self.layout.unknowns() - 1
    }

    fn velocity(
        &mut self,
        state: &[f64],
        lambda: f64,
        velocity: &mut [f64],
    ) -> Result<(), Failure> {
        self.set_z(state, lambda);
        let (f, extras) = velocity.split_at_mut(self.layout.equations);
        extras.fill(0.0);
        self.problem.residual(&self.z, f)?;
        let sign = self.problem.dynamics().sign();
        f.iter_mut().for_each(|f| *f *= sign);
        // What is not finite makes the time step shorter.
        if norm(f).is_finite() {
            self.divide_by_mass(f)
        } else {
            Ok(())
        }
    }

    fn notes_len(&self) -> usize {
        self.dimension()
    }

    fn velocity_with_notes(
        &mut self,
        state: &[f64],
        lambda: f64,
        velocity: &mut [f64],
        notes: &mut [f64],
    ) -> Result<(), Failure> {
        self.velocity(state, lambda, velocity)?;
        notes.copy_from_slice(velocity);
        Ok(())
    }

    /// A difference of the velocity, which is far more accurate than one of the whole flow.
    fn tangent(
        &mut self,
        (state, velocity): (&[f64], &[f64]),
        lambda: f64,
        (v, mu): (&[f64], f64),
        dv: &mut [f64],
    ) -> Result<(), Failure> {
        let entries = state
            .iter()
            .chain([&lambda])
            .zip(v.iter().chain([&mu]))
            .zip(&self.scales);
        let reach = entries
            .map(|((at, change), scale)| change.abs() / at.abs().max(*scale))
            .fold(0.0, f64::max);
        let increment = self.problem.accuracy().sqrt() / reach;
        if !increment.is_finite() {
            dv.fill(0.0);
            return Ok(());
        }
        let mut shifted = state.to_vec();
        axpy(increment, v, &mut shifted);
        self.velocity(&shifted, lambda + increment * mu, dv)?;
        dv.iter_mut()
            .zip(velocity)
            .for_each(|(dv, base)| *dv = (*dv - base) / increment);
        Ok(())
    }
}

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
        scales.remove(layout.lambda_index);
        scales.push(lambda_scale);
        let tolerance = problem.accuracy().max(TOLERANCE);
        let motion = Motion {
            problem,
            layout,
            scales,
            z: Vec::new(),
            solver: Some(Gmres::new(layout.equations, 30)),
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

    /// The state after one period. `visit(motion, state, dt)` sees the end of each step.
    fn integrate(
        &mut self,
        z: &[f64],
        mut store: Option<&mut TrajectoryStore>,
        mut visit: impl FnMut(&mut Motion<'a>, &[f64], f64) -> Result<(), Failure>,
    ) -> Result<Vec<f64>, Failure> {
        let (start, period, lambda) = split(z);
        if period <= 0.0 {
            return Err(Failure::recoverable("the period is not positive"));
        }
        let size = 1.0 + norm(start);
        let (mut x, mut next) = (start.to_vec(), start.to_vec());
        let (mut left, mut dt, mut travelled) = (period, 1e-3 * period, 0.0_f64);
        for _ in 0..MAX_STEPS {
            if cancelled() {
                return Err(Failure::Cancelled);
            }
            next.copy_from_slice(&x);
            match store.as_deref_mut().and_then(TrajectoryStore::blank_record) {
                Some(record) => self.stepper.recorded_step(&mut next, lambda, dt, record)?,
                None => self.stepper.step(&mut next, lambda, dt)?,
            }
            let (accepted, proposed) = self.stepper.review(dt);
            if accepted && norm(&next) > BLOW_UP * size
                || proposed < 1e-14 * period && proposed < left && !accepted
            {
                return Err(blown_up(period - left));
            }
            if accepted {
                store.iter_mut().for_each(|store| store.keep(&x, dt));
                std::mem::swap(&mut x, &mut next);
                visit(self.stepper.field_mut(), &x, dt)?;
                (left, travelled) = (left - dt, travelled.max(distance(&x, start)));
            }
            if left == 0.0 {
                // An equilibrium solves (1) for any T.
                return if travelled > AT_REST * size {
                    Ok(x)
                } else {
                    Err(collapsed())
                };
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
            .velocity(&end?, split(z).2, &mut self.velocity)
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        let (state, period, mu) = split(v);
        let mut w = state.to_vec();
        if mu != 0.0 || norm(state) > 0.0 {
            self.store
                .replay(&mut self.stepper, split(z).2, &mut w, mu)?;
        }
        jv.copy_from_slice(&w[..jv.len()]);
        axpy(-1.0, state, jv);
        axpy(period, &self.velocity, jv);
        Ok(())
    }

    fn lambda_derivative(&mut self, z: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        let axis: Vec<f64> = (1..=z.len())
            .map(|entry| f64::from(entry == z.len()))
            .collect();
        self.jacobian_product(z, &axis, f_lambda)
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
            return motion.velocity(state, lambda, direction);
        }
        motion.set_z(state, lambda);
        let mut generator = vec![0.0; motion.z.len()];
        motion
            .problem
            .symmetry_direction(&motion.z, index, &mut generator)?;
        generator.remove(motion.layout.lambda_index);
        direction.copy_from_slice(&generator);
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
        problem.scales(&mut scales[1..]);
        // From (1, the problem's) to (those of the state, 1, that of λ).
        let state = layout.unknowns() - 1;
        scales[1 + layout.lambda_index..].rotate_left(1);
        scales[..=state].rotate_left(1);
        scales[state] = self.period;
    }

    fn cache_limit(&self) -> usize {
        self.memory.min(8 * self.stepper.record_len() * MAX_STEPS)
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        (self.memory, self.store) = (bytes, TrajectoryStore::default());
    }

    fn monitor_names(&self) -> Vec<String> {
        let mean = |name: String| {
            if ORBIT_MONITORS.contains(&name.as_str()) {
                format!("mean_{name}")
            } else {
                name
            }
        };
        self.problem()
            .monitor_names()
            .into_iter()
            .map(mean)
            .chain(ORBIT_MONITORS.map(String::from))
            .collect()
    }

    /// Time means are by the trapezoidal rule. The amplitude is the rms distance of x from its mean.
    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let (start, period, lambda) = split(z);
        let (count, mut f) = (
            values.len() - ORBIT_MONITORS.len(),
            vec![0.0; self.equations()],
        );
        // The problem's monitors, then x − x₀, then ‖x − x₀‖².
        let mut sample = |motion: &mut Motion<'_>, x: &[f64]| {
            let mut sample = vec![0.0; count];
            if count > 0 {
                motion.set_z(x, lambda);
                motion.problem.residual(&motion.z, &mut f)?;
                motion.problem.monitors(&motion.z, &mut sample)?;
            }
            sample.extend(x.iter().zip(start).map(|(x, start)| x - start));
            sample.push(distance(x, start).powi(2));
            Ok::<_, Failure>(sample)
        };
        let mut latest = sample(self.stepper.field_mut(), start)?;
        let mut means = vec![0.0; latest.len()];
        self.integrate(z, None, |motion, x, dt| {
            axpy(0.5 * dt / period, &latest, &mut means);
            latest = sample(motion, x)?;
            axpy(0.5 * dt / period, &latest, &mut means);
            Ok(())
        })?;
        let (offset, square) = means[count..].split_at(start.len());
        let amplitude = (square[0] - norm(offset).powi(2)).max(0.0).sqrt();
        values[..count].copy_from_slice(&means[..count]);
        values[count..].copy_from_slice(&[period, amplitude]);
        Ok(())
    }
}
