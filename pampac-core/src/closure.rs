//! A problem made of closures.

use dyn_clone::DynClone;

use crate::{Drawing, Dynamics, Entries, Failure, Problem};

/// What a closure may return: `()`, or `Result<(), Failure>` if it can fail.
pub trait IntoCallbackResult {
    /// The value as a `Result`.
    fn into_callback_result(self) -> Result<(), Failure>;
}

impl IntoCallbackResult for () {
    fn into_callback_result(self) -> Result<(), Failure> {
        Ok(())
    }
}

impl IntoCallbackResult for Result<(), Failure> {
    fn into_callback_result(self) -> Self {
        self
    }
}

/// Every closure is stored with this signature: (x, λ, input, output).
trait Hook: FnMut(&[f64], f64, &[f64], &mut [f64]) -> Result<(), Failure> + DynClone + Send {}

impl<T> Hook for T where
    T: FnMut(&[f64], f64, &[f64], &mut [f64]) -> Result<(), Failure> + Clone + Send
{
}

dyn_clone::clone_trait_object!(Hook);

/// But for the one that gives a matrix.
trait MatrixHook: FnMut(&[f64], f64, &mut Entries) -> Result<(), Failure> + DynClone + Send {}

impl<T> MatrixHook for T where
    T: FnMut(&[f64], f64, &mut Entries) -> Result<(), Failure> + Clone + Send
{
}

dyn_clone::clone_trait_object!(MatrixHook);

/// And those that give a drawing.
trait DrawingHook: FnMut(&[f64], f64) -> Drawing + DynClone + Send {}

impl<T> DrawingHook for T where T: FnMut(&[f64], f64) -> Drawing + Clone + Send {}

dyn_clone::clone_trait_object!(DrawingHook);

/// A [`Problem`] made of closures, with z = (x, λ). See [`from_fn`].
#[derive(Clone)]
pub struct FnProblem<'a> {
    equations: usize,
    accuracy: f64,
    scales: Vec<f64>,
    numbering: Option<Vec<usize>>,
    /// Its input is the time, and then the value of each parameter.
    residual: Box<dyn Hook + 'a>,
    input: Vec<f64>,
    names: Vec<String>,
    jacobian_product: Option<Box<dyn Hook + 'a>>,
    jacobian: Option<Box<dyn MatrixHook + 'a>>,
    sparsity: Option<Entries>,
    preconditioner: Option<Box<dyn Hook + 'a>>,
    dynamics: Dynamics,
    mass: Option<Box<dyn Hook + 'a>>,
    prolong: Option<Box<dyn Hook + 'a>>,
    monitors: Vec<(String, Box<dyn Hook + 'a>)>,
    drawings: Vec<(String, Box<dyn DrawingHook + 'a>)>,
    forcing_period: Option<Box<dyn Hook + 'a>>,
    boundary: Option<Box<dyn Hook + 'a>>,
    integrands: Vec<Box<dyn Hook + 'a>>,
    stepper: Option<(f64, Box<dyn Hook + 'a>)>,
}

/// The problem of `equations` equations whose residual F(x, λ) is filled in by
/// `residual(x, lambda, f)`.
///
/// Each worker gets a clone of the closure, so it may own scratch space.
///
/// ```
/// # use pampac_core as pampac;
/// let cusp = pampac::from_fn(1, |x, lambda, f| f[0] = lambda + x[0] - x[0].powi(3))
///     .with_jacobian_product(|x, _, v, jv| jv[0] = (1.0 - 3.0 * x[0] * x[0]) * v[0])
///     .with_monitor("x", |x, _| x[0]);
/// ```
pub fn from_fn<'a, R: IntoCallbackResult>(
    equations: usize,
    mut residual: impl FnMut(&[f64], f64, &mut [f64]) -> R + Clone + Send + 'a,
) -> FnProblem<'a> {
    from_timed_fn(equations, move |x, lambda, _, f| residual(x, lambda, f))
}

/// Likewise for a flow that depends on time, by `residual(x, lambda, t, f)`. It needs a
/// [forcing period](FnProblem::with_forcing_period), or [boundary conditions](FnProblem::with_boundary).
pub fn from_timed_fn<'a, R: IntoCallbackResult>(
    equations: usize,
    mut residual: impl FnMut(&[f64], f64, f64, &mut [f64]) -> R + Clone + Send + 'a,
) -> FnProblem<'a> {
    FnProblem {
        equations,
        accuracy: f64::EPSILON,
        scales: Vec::new(),
        numbering: None,
        residual: hook(move |x, lambda, time, f| residual(x, lambda, time[0], f)),
        input: vec![0.0],
        names: Vec::new(),
        jacobian_product: None,
        jacobian: None,
        sparsity: None,
        preconditioner: None,
        dynamics: Dynamics::Flow,
        mass: None,
        prolong: None,
        monitors: Vec::new(),
        drawings: Vec::new(),
        forcing_period: None,
        boundary: None,
        integrands: Vec::new(),
        stepper: None,
    }
}

/// Like [`from_fn`], for a problem with these named parameters and default values. `residual(x, p, f)` has the values of
/// all in `p`, in this order. The closures that are added to it get only λ.
///
/// ```
/// # use pampac_core as pampac;
/// let cusp = pampac::from_named_fn(1, &[("a", 0.0), ("b", 1.0)], |x, p, f| f[0] = p[0] + p[1] * x[0] - x[0].powi(3));
/// ```
pub fn from_named_fn<'a, R: IntoCallbackResult>(
    equations: usize,
    parameters: &[(&str, f64)],
    mut residual: impl FnMut(&[f64], &[f64], &mut [f64]) -> R + Clone + Send + 'a,
) -> FnProblem<'a> {
    let (names, values): (_, Vec<_>) = parameters
        .iter()
        .map(|&(name, value)| (name.to_owned(), value))
        .unzip();
    FnProblem {
        residual: hook(move |x, _, input, f| residual(x, &input[1..], f)),
        input: [&[0.0], &values[..]].concat(),
        names,
        ..from_fn(equations, |_, _, _| ())
    }
}

fn hook<'a, R: IntoCallbackResult>(
    mut call: impl FnMut(&[f64], f64, &[f64], &mut [f64]) -> R + Clone + Send + 'a,
) -> Box<dyn Hook + 'a> {
    Box::new(
        move |x: &[f64], lambda, input: &[f64], output: &mut [f64]| {
            call(x, lambda, input, output).into_callback_result()
        },
    )
}

impl<'a> FnProblem<'a> {
    /// Adds the exact product: `product(x, lambda, v, jv)` fills `jv` with (∂F/∂x)·v.
    #[must_use]
    pub fn with_jacobian_product<R: IntoCallbackResult>(
        mut self,
        product: impl FnMut(&[f64], f64, &[f64], &mut [f64]) -> R + Clone + Send + 'a,
    ) -> Self {
        self.jacobian_product = Some(hook(product));
        self
    }

    /// Adds the exact Jacobian: `jacobian(x, lambda, entries)` pushes the entries of ∂F/∂x.
    #[must_use]
    pub fn with_jacobian<R: IntoCallbackResult>(
        mut self,
        mut jacobian: impl FnMut(&[f64], f64, &mut Entries) -> R + Clone + Send + 'a,
    ) -> Self {
        self.jacobian = Some(Box::new(move |x: &[f64], lambda, entries: &mut Entries| {
            jacobian(x, lambda, entries).into_callback_result()
        }));
        self
    }

    /// Adds the way from a guide of another size: `prolong(guide, x)` fills `x`. See [`Problem::prolong`].
    #[must_use]
    pub fn with_prolong<R: IntoCallbackResult>(
        mut self,
        mut prolong: impl FnMut(&[f64], &mut [f64]) -> R + Clone + Send + 'a,
    ) -> Self {
        self.prolong = Some(hook(move |guide, _, _, x| prolong(guide, x)));
        self
    }

    /// States the rows and the columns at which ∂F/∂x can have entries. See [`Problem::sparsity`].
    #[must_use]
    pub fn with_sparsity(mut self, places: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let entries = self.sparsity.insert(Entries::default());
        places
            .into_iter()
            .for_each(|(row, column)| entries.push(row, column, 1.0));
        self
    }

    /// Adds a preconditioner: `solve(x, lambda, r, u)` fills `u` with roughly (∂F/∂x)⁻¹r.
    #[must_use]
    pub fn with_preconditioner<R: IntoCallbackResult>(
        mut self,
        solve: impl FnMut(&[f64], f64, &[f64], &mut [f64]) -> R + Clone + Send + 'a,
    ) -> Self {
        self.preconditioner = Some(hook(solve));
        self
    }

    /// States how F moves x, for stability. See [`Problem::dynamics`].
    #[must_use]
    pub fn with_dynamics(mut self, dynamics: Dynamics) -> Self {
        self.dynamics = dynamics;
        self
    }

    /// Adds a mass matrix, for stability: `product(x, lambda, v, mv)` fills `mv` with M·v.
    #[must_use]
    pub fn with_mass<R: IntoCallbackResult>(
        mut self,
        product: impl FnMut(&[f64], f64, &[f64], &mut [f64]) -> R + Clone + Send + 'a,
    ) -> Self {
        self.mass = Some(hook(product));
        self
    }

    /// Adds a column of output, whose value at a solution is `monitor(x, lambda)`.
    #[must_use]
    pub fn with_monitor(
        mut self,
        name: impl Into<String>,
        mut monitor: impl FnMut(&[f64], f64) -> f64 + Clone + Send + 'a,
    ) -> Self {
        let monitor = hook(move |x, lambda, _, value| value[0] = monitor(x, lambda));
        self.monitors.push((name.into(), monitor));
        self
    }

    /// Adds a way for the report to draw a solution: `draw(x, lambda)`.
    #[must_use]
    pub fn with_drawing(
        mut self,
        name: impl Into<String>,
        draw: impl FnMut(&[f64], f64) -> Drawing + Clone + Send + 'a,
    ) -> Self {
        self.drawings.push((name.into(), Box::new(draw)));
        self
    }

    /// States that F has the period `period(lambda)` in time. See [`Problem::forcing_period`].
    #[must_use]
    pub fn with_forcing_period(
        mut self,
        mut period: impl FnMut(f64) -> f64 + Clone + Send + 'a,
    ) -> Self {
        self.forcing_period = Some(hook(move |_, lambda, _, value| value[0] = period(lambda)));
        self
    }

    /// Adds boundary conditions: `boundary(first, last, lambda, conditions)`. See [`Problem::boundary`].
    #[must_use]
    pub fn with_boundary<R: IntoCallbackResult>(
        mut self,
        mut boundary: impl FnMut(&[f64], &[f64], f64, &mut [f64]) -> R + Clone + Send + 'a,
    ) -> Self {
        self.boundary = Some(hook(move |first, lambda, last, conditions| {
            boundary(first, last, lambda, conditions)
        }));
        self
    }

    /// Adds the condition that the integral of `integrand(x, lambda, t)` from 0 to 1 is zero, in the place of a boundary condition.
    #[must_use]
    pub fn with_integral(
        mut self,
        mut integrand: impl FnMut(&[f64], f64, f64) -> f64 + Clone + Send + 'a,
    ) -> Self {
        self.integrands.push(hook(move |x, lambda, time, value| {
            value[0] = integrand(x, lambda, time[0])
        }));
        self
    }

    /// Has orbits found by a time-stepper of your own: `advance(x, lambda, t, dt)` moves x on by any `dt` up to `time_step`.
    #[must_use]
    pub fn with_stepper<R: IntoCallbackResult>(
        mut self,
        time_step: f64,
        mut advance: impl FnMut(&mut [f64], f64, f64, f64) -> R + Clone + Send + 'a,
    ) -> Self {
        self.stepper = Some((
            time_step,
            hook(move |_, lambda, times, x| advance(x, lambda, times[0], times[1])),
        ));
        self
    }

    /// States the typical size of each entry of x. See [`Problem::scales`].
    #[must_use]
    pub fn with_scales(mut self, scales: impl Into<Vec<f64>>) -> Self {
        self.scales = scales.into();
        self
    }

    /// Gives the indices of this rank's entries in the whole x. See [`Problem::numbering`].
    #[must_use]
    pub fn with_numbering(mut self, indices: impl Into<Vec<usize>>) -> Self {
        self.numbering = Some(indices.into());
        self
    }

    /// States the relative accuracy of F. See [`Problem::accuracy`].
    #[must_use]
    pub fn with_accuracy(mut self, accuracy: f64) -> Self {
        self.accuracy = accuracy;
        self
    }
}

impl Problem for FnProblem<'_> {
    fn equations(&self) -> usize {
        self.equations
    }

    fn accuracy(&self) -> f64 {
        self.accuracy
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.residual_at(z, 0.0, f)
    }

    fn residual_at(&mut self, z: &[f64], time: f64, f: &mut [f64]) -> Result<(), Failure> {
        let n = self.equations;
        self.input[0] = time;
        (self.residual)(&z[..n], z[n], &self.input, f)
    }

    fn parameters(&self) -> Vec<(String, f64)> {
        self.names
            .iter()
            .cloned()
            .zip(self.input[1..].iter().copied())
            .collect()
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.input[1 + index] = value;
    }

    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        let mut period = [0.0];
        self.forcing_period.as_mut().ok_or(Failure::NotProvided)?(&[], lambda, &[], &mut period)?;
        Ok(period[0])
    }

    fn boundary(
        &mut self,
        [first, last]: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        self.boundary.as_mut().ok_or(Failure::NotProvided)?(first, lambda, last, conditions)
    }

    fn integrals(&self) -> usize {
        self.integrands.len()
    }

    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        let (n, mut each) = (
            self.equations,
            self.integrands.iter_mut().zip(values.chunks_mut(1)),
        );
        each.try_for_each(|(integrand, value)| integrand(&z[..n], z[n], &[time], value))
    }

    fn time_step(&self) -> Option<f64> {
        self.stepper.as_ref().map(|stepper| stepper.0)
    }

    fn advance(&mut self, z: &mut [f64], time: f64, dt: f64) -> Result<(), Failure> {
        let (x, lambda) = z.split_at_mut(self.equations);
        self.stepper.as_mut().ok_or(Failure::NotProvided)?.1(&[], lambda[0], &[time, dt], x)
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        let n = self.equations;
        let product = self.jacobian_product.as_mut().ok_or(Failure::NotProvided)?;
        product(&z[..n], z[n], &v[..n], jv)
    }

    fn sparse_jacobian(&mut self, z: &[f64], entries: &mut Entries) -> Result<(), Failure> {
        let jacobian = self.jacobian.as_mut().ok_or(Failure::NotProvided)?;
        jacobian(&z[..self.equations], z[self.equations], entries)
    }

    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        *entries = self.sparsity.clone().ok_or(Failure::NotProvided)?;
        Ok(())
    }

    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        let n = self.equations;
        let solve = self.preconditioner.as_mut().ok_or(Failure::NotProvided)?;
        solve(&z[..n], z[n], r, u)
    }

    fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    fn mass(&mut self, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        let n = self.equations;
        let product = self.mass.as_mut().ok_or(Failure::NotProvided)?;
        product(&z[..n], z[n], v, mv)
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        self.prolong.as_mut().ok_or(Failure::NotProvided)?(guide, 0.0, &[], x)
    }

    fn scales(&self, scales: &mut [f64]) {
        match self.scales.len() {
            0 => {}
            len if len == self.equations => scales[..len].copy_from_slice(&self.scales),
            // The run refuses these, and says that each unknown needs one.
            _ => scales.fill(f64::NAN),
        }
    }

    fn numbering(&self) -> Option<Vec<usize>> {
        self.numbering.clone()
    }

    fn drawing_names(&self) -> Vec<String> {
        self.drawings.iter().map(|(name, _)| name.clone()).collect()
    }

    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        let n = self.equations;
        Ok(self.drawings[index].1(&z[..n], z[n]))
    }

    fn monitor_names(&self) -> Vec<String> {
        self.monitors.iter().map(|(name, _)| name.clone()).collect()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let n = self.equations;
        let mut monitors = self.monitors.iter_mut().zip(values.chunks_mut(1));
        monitors.try_for_each(|((_, monitor), value)| monitor(&z[..n], z[n], &[], value))
    }
}
