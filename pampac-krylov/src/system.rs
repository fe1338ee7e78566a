//! A problem with its gaps filled and its work counted.

use pampac_core::{
    Failure, Layout, Matrix, Metric, Problem, Work, axpy, central_increment, check_cancelled,
    forward_increment, norm, provided, require_finite, sum_of,
};

/// A generator shorter than this fraction of z is rounding, and its symmetry leaves z fixed.
const AT_REST: f64 = 1e-13;

/// A [`Problem`] as a corrector sees it: every derivative is available, by finite differences
/// where the problem has none, every result is finite, and all work is counted.
pub struct System<'a> {
    pub(crate) problem: Box<dyn Problem + 'a>,
    layout: Layout,
    metric: Metric,
    /// The typical sizes of the entries of z, as a metric.
    pub(crate) typical: Metric,
    work: Work,
    /// Whether the problem has turned out to have a preconditioner.
    pub(crate) is_preconditioned: bool,
    /// Whether differences are central, which takes twice the work for a third more digits.
    is_central: bool,
    /// The point of linearisation, with F and ∂F/∂λ there.
    z: Vec<f64>,
    f: Vec<f64>,
    pub(crate) f_lambda: Vec<f64>,
    /// Scratch, laid out like z.
    v: Vec<f64>,
    shifted: Vec<f64>,
}

impl<'a> System<'a> {
    /// Wraps a problem. `metric` measures arclength, and `typical` sizes finite differences.
    #[doc(hidden)]
    pub fn new(problem: Box<dyn Problem + 'a>, metric: Metric, typical: Metric) -> Self {
        let layout = Layout::of(&*problem);
        Self {
            problem,
            layout,
            metric,
            typical,
            work: Work::default(),
            is_preconditioned: false,
            is_central: false,
            z: vec![0.0; layout.unknowns()],
            f: vec![0.0; layout.equations],
            f_lambda: vec![0.0; layout.equations],
            v: vec![0.0; layout.unknowns()],
            shifted: vec![0.0; layout.unknowns()],
        }
    }

    /// Returns the work counted since the last call.
    #[doc(hidden)]
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }

    /// The problem's `count` monitors at `z`, where F was evaluated last.
    #[doc(hidden)]
    pub fn monitors(&mut self, z: &[f64], count: usize) -> Result<Vec<f64>, Failure> {
        let mut values = vec![0.0; count];
        if count > 0 {
            self.problem.monitors(z, &mut values)?;
        }
        Ok(values)
    }

    /// Where the state, the extra unknowns and λ sit in z.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    #[doc(hidden)]
    pub fn metric(&self) -> &Metric {
        &self.metric
    }

    /// Fills `f` with F(z).
    pub fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.work.residual_evaluations += 1;
        // An entry that the callback forgets must not pass for an equation that is satisfied.
        f.fill(f64::NAN);
        self.problem.residual(z, f)?;
        require_finite(f, "F")
    }

    /// Makes `z`, where the residual is `f`, the point that the methods below refer to.
    pub fn linearize(&mut self, z: &[f64], f: &[f64]) -> Result<(), Failure> {
        self.z.copy_from_slice(z);
        self.f.copy_from_slice(f);
        self.problem.linearize(z)?;
        self.work.jacobian_products += 1;
        let mut f_lambda = std::mem::take(&mut self.f_lambda);
        let result = self.lambda_derivative(&mut f_lambda);
        self.f_lambda = f_lambda;
        result
    }

    fn lambda_derivative(&mut self, f_lambda: &mut [f64]) -> Result<(), Failure> {
        f_lambda.fill(0.0);
        if !provided(self.problem.lambda_derivative(&self.z, f_lambda))? {
            self.set_unit_direction(self.layout.lambda_index);
            self.difference(f_lambda)?;
        }
        require_finite(f_lambda, "∂F/∂λ")
    }

    /// Fills `jv` with (∂F/∂z)·`v`. Here `v` may have a component along λ.
    pub fn jacobian_product(&mut self, v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.v.copy_from_slice(v);
        let along_lambda = std::mem::take(&mut self.v[self.layout.lambda_index]);
        self.product_at_fixed_lambda(jv)?;
        axpy(along_lambda, &self.f_lambda, jv);
        Ok(())
    }

    /// Fills `jacobian`, of n rows and a column for each entry of z, with ∂F/∂z.
    pub fn jacobian(&mut self, jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        self.work.dense_jacobians += 1;
        let Layout { lambda_index, .. } = self.layout;
        let columns = 0..self.layout.unknowns();
        (columns.clone()).for_each(|column| jacobian.column_mut(column).fill(0.0));
        let filled = provided(self.problem.jacobian(&self.z, jacobian))?;
        for column in columns.filter(|&column| column != lambda_index) {
            if filled {
                require_finite(jacobian.column(column), "the Jacobian")?;
            } else {
                self.set_unit_direction(column);
                self.product_at_fixed_lambda(jacobian.column_mut(column))?;
            }
        }
        (jacobian.column_mut(lambda_index)).copy_from_slice(&self.f_lambda);
        Ok(())
    }

    /// Sets the problem's preconditioner up.
    pub fn prepare_preconditioner(&mut self) -> Result<(), Failure> {
        self.problem.prepare_preconditioner(&self.z)
    }

    /// Fills `u` with M⁻¹`r`, or with `r` if the problem has no preconditioner.
    pub fn precondition(&mut self, r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        if provided(self.problem.precondition(&self.z, r, u))? {
            self.work.preconditioner_applications += 1;
            self.is_preconditioned = true;
            require_finite(u, "the preconditioner's result")
        } else {
            u.copy_from_slice(r);
            Ok(())
        }
    }

    /// Fills `direction` with the generator of a symmetry, or, if that leaves the point fixed, with
    /// the axis of its extra unknown.
    pub fn symmetry_direction(
        &mut self,
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        if !generator(&mut *self.problem, &self.z, index, direction)? {
            direction[self.layout.extra_index(index)] = 1.0;
        }
        Ok(())
    }

    /// The generator of a symmetry at any point.
    #[doc(hidden)]
    pub fn symmetry_direction_at(&mut self, z: &[f64], index: usize) -> Result<Vec<f64>, Failure> {
        let mut direction = vec![0.0; z.len()];
        generator(&mut *self.problem, z, index, &mut direction).map(|_| direction)
    }

    pub(crate) fn with_central_differences<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.is_central = true;
        let result = work(self);
        self.is_central = false;
        result
    }

    fn set_unit_direction(&mut self, index: usize) {
        self.v.fill(0.0);
        self.v[index] = 1.0;
    }

    fn product_at_fixed_lambda(&mut self, jv: &mut [f64]) -> Result<(), Failure> {
        check_cancelled()?;
        self.work.jacobian_products += 1;
        jv.fill(0.0);
        if !provided(self.problem.jacobian_product(&self.z, &self.v, jv))? {
            self.difference(jv)?;
        }
        require_finite(jv, "Jv")
    }

    /// jv ← (F(z + εv) − F(z))/ε, backwards if F cannot be evaluated forwards.
    ///
    /// In units of the typical sizes, ε = √accuracy · Σ max(|zⱼ|, 1)|vⱼ| / Σ vⱼ². That moves the
    /// entries that v touches by √accuracy of their size, which balances truncation and noise.
    fn difference(&mut self, jv: &mut [f64]) -> Result<(), Failure> {
        let length = self.typical.norm(&self.v);
        if length == 0.0 {
            jv.fill(0.0);
            return Ok(());
        }
        let size = sum_of([&self.z, &self.v, self.typical.weights()], |[z, v, w]| {
            (w * z).abs().max(1.0) * (w * v).abs()
        });
        let accuracy = self.problem.accuracy();
        if self.is_central {
            let increment = central_increment(accuracy) * (size / length) / length;
            match self.central_difference(increment, jv) {
                Err(failure) if !failure.is_fatal() => {}
                result => return result,
            }
        }
        let increment = forward_increment(accuracy) * (size / length) / length;
        match self.one_sided_difference(increment, jv) {
            Err(failure) if !failure.is_fatal() => self.one_sided_difference(-increment, jv),
            result => result,
        }
    }

    fn central_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut backwards = vec![0.0; jv.len()];
        self.one_sided_difference(increment, jv)?;
        self.one_sided_difference(-increment, &mut backwards)?;
        jv.iter_mut()
            .zip(backwards)
            .for_each(|(jv, backwards)| *jv = 0.5 * (*jv + backwards));
        Ok(())
    }

    fn one_sided_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut shifted = std::mem::take(&mut self.shifted);
        shifted.copy_from_slice(&self.z);
        axpy(increment, &self.v, &mut shifted);
        let result = self.residual(&shifted, jv);
        self.shifted = shifted;
        let factor = increment.recip();
        (jv.iter_mut().zip(&self.f)).for_each(|(jv, f)| *jv = (*jv - f) * factor);
        result
    }
}

/// Fills `direction` with a generator, and says whether that moves `z` by more than rounding can.
/// If not, it is left zero.
fn generator(
    problem: &mut dyn Problem,
    z: &[f64],
    index: usize,
    direction: &mut [f64],
) -> Result<bool, Failure> {
    direction.fill(0.0);
    problem.symmetry_direction(z, index, direction)?;
    require_finite(direction, "a symmetry direction")?;
    let moves = norm(direction) > AT_REST * norm(z);
    if !moves {
        direction.fill(0.0);
    }
    Ok(moves)
}
