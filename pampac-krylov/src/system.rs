//! A problem with its gaps filled and its work counted.

use std::sync::Arc;

use pampac_core::{
    Entries, Failure, Layout, Matrix, Metric, Problem, Scales, Sizes, StatedScales, Vector, Work,
    axpy, central_increment, check_cancelled, dot, forward_increment, provided, require_finite,
    sum_of,
};

use crate::conserved::Conserved;
use crate::equilibration::Equilibration;
use crate::sparse::matrix::SparseMatrix;
use crate::sparse::pattern::Pattern;

/// A generator shorter than this fraction of z is rounding, and its symmetry leaves z fixed.
const AT_REST: f64 = 1e-13;
/// A size counts as at least this fraction of its unknown, which a shorter increment would hardly change.
const LEAST_SIZE: f64 = 1e-4;
/// An extrapolated difference takes an increment this many times that of a central one.
const LONGER: f64 = 8.0;

/// How many evaluations of F a difference takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Differences {
    /// One, for half of its digits.
    Forward,
    /// Two, for two thirds.
    Central,
    /// Four, for more than that, also if a size is too large by a factor of a hundred.
    Extrapolated,
}

/// A [`Problem`] as a corrector sees it: every derivative is available, by finite differences
/// where the problem has none, every result is finite, and all work is counted.
pub struct System<'a> {
    pub(crate) problem: Box<dyn Problem + 'a>,
    layout: Layout,
    metric: Metric,
    /// The typical sizes of the entries of z, as a metric.
    pub(crate) typical: Metric,
    /// What the run has measured, and what follows from that.
    pub(crate) scales: Scales,
    pub(crate) equilibration: Equilibration,
    pub(crate) conserved: Conserved,
    /// The pattern of ∂F/∂x, if the run uses sparse matrices.
    #[doc(hidden)]
    pub pattern: Option<Arc<Pattern>>,
    /// The latest Jacobian that the problem has given, and whether it has been asked at the point of linearisation.
    given: (Option<SparseMatrix>, bool),
    work: Work,
    /// Whether the problem has turned out to have a preconditioner.
    pub(crate) is_preconditioned: bool,
    /// Whether a product has had to be a difference, since this was last cleared.
    pub(crate) has_differenced: bool,
    differences: Differences,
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
            scales: Scales::default(),
            equilibration: Equilibration::default(),
            conserved: Conserved::default(),
            has_differenced: false,
            pattern: None,
            given: (None, false),
            work: Work::default(),
            is_preconditioned: false,
            differences: Differences::Forward,
            z: vec![0.0; layout.unknowns()],
            f: vec![0.0; layout.equations],
            f_lambda: vec![0.0; layout.equations],
            v: vec![0.0; layout.unknowns()],
            shifted: vec![0.0; layout.unknowns()],
        }
    }

    /// Works in these scales from now on, and holds their conservation laws.
    #[doc(hidden)]
    pub fn adopt(&mut self, scales: &Scales, stated: &StatedScales) {
        if *scales == self.scales {
            return;
        }
        let (extents, sizes) = (scales.extents(stated), scales.sizes(stated));
        (self.metric, self.typical) = (scales.metric(stated), Metric::from_scales(&sizes));
        self.equilibration = Equilibration::new(scales, &extents, self.layout);
        self.conserved = Conserved::new(scales, &extents, self.layout);
        self.problem.adopt_scales(&extents, &sizes);
        self.scales = scales.clone();
    }

    /// The problem itself.
    #[doc(hidden)]
    pub fn problem(&mut self) -> &mut (dyn Problem + 'a) {
        &mut *self.problem
    }

    /// ‖F‖₂, with equations of very different sizes brought to that of the largest.
    #[doc(hidden)]
    pub fn weighted_norm(&self, f: &[f64]) -> f64 {
        self.equilibration.norm(f)
    }

    /// The extent of each entry of z, or the one that they share, if that was measured.
    #[doc(hidden)]
    pub fn extents(&self) -> Option<Vector> {
        match &self.scales.unknowns {
            Sizes::Stated => None,
            Sizes::Common { extent, .. } => Some(vec![*extent].into()),
            Sizes::Each { extents, .. } => Some(extents.clone()),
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

    /// Fills `f` with F(z). A conservation law takes the place of the equation that it makes redundant.
    pub fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.given_residual(z, f)?;
        self.conserved.replace_residual(z, f)
    }

    /// Fills `f` with F(z), just as the problem gives it.
    pub(crate) fn given_residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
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
        self.given.1 = false;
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
        self.conserved.replace_derivative(|_| 0.0, f_lambda);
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
                let entry = |gradient: &[f64]| gradient[column];
                self.conserved
                    .replace_derivative(entry, jacobian.column_mut(column));
            } else {
                self.set_unit_direction(column);
                self.product_at_fixed_lambda(jacobian.column_mut(column))?;
            }
        }
        (jacobian.column_mut(lambda_index)).copy_from_slice(&self.f_lambda);
        Ok(())
    }

    /// The sparse ∂F/∂x of the problem, if it has one.
    pub(crate) fn given_jacobian(&mut self) -> Result<Option<&SparseMatrix>, Failure> {
        if !self.given.1 {
            let (before, mut entries) = (self.given.0.take(), Entries::default());
            if provided(self.problem.sparse_jacobian(&self.z, &mut entries))? {
                let matrix = SparseMatrix::of(&entries, self.layout.equations, before)?;
                require_finite(&matrix.values, "the Jacobian")?;
                self.given.0 = Some(matrix);
            }
            self.given.1 = true;
        }
        Ok(self.given.0.as_ref())
    }

    /// jv ← Jv by that matrix, unless there is none or `v` moves an extra unknown.
    fn given_product(&mut self, jv: &mut [f64]) -> Result<bool, Failure> {
        let layout = self.layout;
        if (0..layout.symmetries).any(|index| self.v[layout.extra_index(index)] != 0.0)
            || self.given_jacobian()?.is_none()
        {
            return Ok(false);
        }
        let mut x = vec![0.0; jv.len()];
        layout.extract(&self.v, &mut x);
        self.given.0.iter().for_each(|matrix| matrix.apply(&x, jv));
        Ok(true)
    }

    /// Whether the problem, which is linearised at `z`, has a preconditioner.
    #[doc(hidden)]
    pub fn has_preconditioner(&mut self, z: &[f64]) -> Result<bool, Failure> {
        let [r, mut u] = [1.0, 0.0].map(|value| vec![value; self.layout.equations]);
        self.problem.prepare_preconditioner(z)?;
        provided(self.problem.precondition(z, &r, &mut u))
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
        if !generator(&mut *self.problem, &self.z, &self.typical, index, direction)? {
            direction[self.layout.extra_index(index)] = 1.0;
        }
        self.equilibration.lower(direction);
        Ok(())
    }

    /// The row c for which cᵀv = 0 means that v does not move along this generator.
    #[doc(hidden)]
    pub fn row_of(&self, mut generator: Vec<f64>) -> Vec<f64> {
        self.equilibration.lower(&mut generator);
        generator
    }

    /// The generator of a symmetry at any point.
    #[doc(hidden)]
    pub fn symmetry_direction_at(&mut self, z: &[f64], index: usize) -> Result<Vec<f64>, Failure> {
        let mut direction = vec![0.0; z.len()];
        generator(&mut *self.problem, z, &self.typical, index, &mut direction).map(|_| direction)
    }

    pub(crate) fn with_differences<T>(
        &mut self,
        differences: Differences,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.differences = differences;
        let result = work(self);
        self.differences = Differences::Forward;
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
        if !provided(self.problem.jacobian_product(&self.z, &self.v, jv))?
            && !self.given_product(jv)?
        {
            self.has_differenced = true;
            self.difference(jv)?;
        }
        self.conserved
            .replace_derivative(|gradient| dot(gradient, &self.v), jv);
        require_finite(jv, "Jv")
    }

    /// jv ← (F(z + εv) − F(z))/ε, backwards if F cannot be evaluated forwards.
    ///
    /// In units of the typical sizes, ε = √accuracy · Σ max(|zⱼ|, 1)|vⱼ| / Σ vⱼ². That moves the
    /// entries that v touches by √accuracy of their size, which balances truncation and noise. A measured size
    /// is that over which F is smooth, so a larger |zⱼ| only adds noise, and counts by its square root.
    fn difference(&mut self, jv: &mut [f64]) -> Result<(), Failure> {
        let length = self.typical.norm(&self.v);
        if length == 0.0 {
            jv.fill(0.0);
            return Ok(());
        }
        let entries = [&self.z, &self.v, self.typical.weights()];
        let size = match self.scales.unknowns {
            Sizes::Each { .. } => sum_of(entries, |[z, v, w]| {
                (w * z)
                    .abs()
                    .max(1.0)
                    .sqrt()
                    .max(LEAST_SIZE * (w * z).abs())
                    * (w * v).abs()
            }),
            _ => sum_of(entries, |[z, v, w]| (w * z).abs().max(1.0) * (w * v).abs()),
        };
        let accuracy = self.problem.accuracy();
        if self.differences != Differences::Forward {
            let increment = central_increment(accuracy) * (size / length) / length;
            let result = match self.differences {
                Differences::Extrapolated => self.extrapolated_difference(increment, jv),
                _ => self.central_difference(increment, jv),
            };
            match result {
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

    /// Richardson's extrapolation of two central differences. Its truncation is so small that the increment can be longer.
    fn extrapolated_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut coarse = vec![0.0; jv.len()];
        self.central_difference(LONGER * increment, jv)?;
        self.central_difference(2.0 * LONGER * increment, &mut coarse)?;
        (jv.iter_mut().zip(coarse)).for_each(|(jv, coarse)| *jv += (*jv - coarse) / 3.0);
        Ok(())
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
    typical: &Metric,
    index: usize,
    direction: &mut [f64],
) -> Result<bool, Failure> {
    direction.fill(0.0);
    problem.symmetry_direction(z, index, direction)?;
    require_finite(direction, "a symmetry direction")?;
    let moves = typical.norm(direction) > AT_REST * typical.norm(z);
    if !moves {
        direction.fill(0.0);
    }
    Ok(moves)
}
