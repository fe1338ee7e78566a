//! A problem with its gaps filled and its work counted.

mod differences;

use std::sync::Arc;

use pampac_core::{
    Entries, Failure, Layout, Matrix, Metric, Problem, Scales, Sizes, StatedScales, Vector, Work,
    axpy, check_cancelled, dot, provided, require_finite, spread,
};

use crate::conserved::Conserved;
use crate::discretised::{AnyProblem, Discretised};
use crate::equilibration::Equilibration;
use crate::extended::Extended;
use crate::sparse::matrix::SparseMatrix;
use crate::sparse::pattern::Pattern;

/// A generator shorter than this fraction of z is rounding, and its symmetry leaves z fixed.
const AT_REST: f64 = 1e-13;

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
    pub(crate) problem: AnyProblem<'a>,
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
    /// That which the run began with, if it has grown since.
    first_pattern: Option<Arc<Pattern>>,
    /// The latest Jacobian that the problem has given, and whether it has been asked at the point of linearisation.
    given: (Option<SparseMatrix>, bool),
    /// A point and F there, until the next evaluation.
    remembered: Option<[Vec<f64>; 2]>,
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
        Self::of(AnyProblem::Plain(problem), metric, typical)
    }

    /// Likewise for a problem on a mesh, with the metrics of its rows.
    #[doc(hidden)]
    pub fn on_mesh(problem: Box<dyn Discretised + 'a>, metric: Metric, typical: Metric) -> Self {
        Self::of(AnyProblem::Discretised(problem), metric, typical)
    }

    /// Likewise for the equations of a locus.
    #[doc(hidden)]
    pub fn extended(problem: Box<dyn Extended + 'a>, metric: Metric, typical: Metric) -> Self {
        Self::of(AnyProblem::Extended(problem), metric, typical)
    }

    /// Whether its equations are those of the user's dynamics at one state.
    #[doc(hidden)]
    pub fn is_plain(&self) -> bool {
        matches!(self.problem, AnyProblem::Plain(_))
    }

    /// The entries of z that are parameters: λ, and on a locus μ.
    #[doc(hidden)]
    pub fn parameter_indices(&self) -> std::ops::RangeInclusive<usize> {
        let lambda = self.layout.lambda_index;
        let has_second = match &self.problem {
            AnyProblem::Plain(_) => false,
            AnyProblem::Discretised(problem) => problem.has_second_parameter(),
            AnyProblem::Extended(_) => true,
        };
        lambda - usize::from(has_second)..=lambda
    }

    fn of(problem: AnyProblem<'a>, metric: Metric, typical: Metric) -> Self {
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
            first_pattern: None,
            given: (None, false),
            remembered: None,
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
        if let AnyProblem::Discretised(problem) = &mut self.problem {
            if scales.mesh.is_some() {
                problem.adopt(scales);
                (self.layout, self.metric) = (Layout::of(&**problem), scales.metric(stated));
                (self.scales, self.remembered) = (scales.clone(), None);
            }
            return;
        }
        let (extents, sizes) = (scales.extents(stated), scales.sizes(stated));
        (self.metric, self.typical) = (scales.metric(stated), Metric::from_scales(&sizes));
        self.equilibration = Equilibration::new(scales, &extents, self.layout);
        self.conserved = Conserved::new(scales, &extents, self.layout);
        self.problem.adopt_scales(&extents, &sizes);
        if scales.further_entries != self.scales.further_entries {
            self.first_pattern = self.first_pattern.take().or(self.pattern.take());
            self.pattern = self
                .first_pattern
                .as_ref()
                .map(|first| first.with(&scales.further_entries).into());
        }
        if let AnyProblem::Extended(problem) = &mut self.problem {
            problem.adopt(scales, stated, self.pattern.as_deref());
        }
        self.scales = scales.clone();
    }

    /// The problem itself.
    #[doc(hidden)]
    pub fn problem(&mut self) -> &mut (dyn Problem + 'a) {
        &mut *self.problem
    }

    /// The same, to look at.
    #[doc(hidden)]
    pub fn given(&self) -> &(dyn Problem + 'a) {
        &*self.problem
    }

    /// The problem, if it is on a mesh.
    #[doc(hidden)]
    pub fn discretised(&mut self) -> Option<&mut (dyn Discretised + 'a)> {
        match &mut self.problem {
            AnyProblem::Discretised(problem) => Some(&mut **problem),
            _ => None,
        }
    }

    /// ‖F‖₂, with equations of very different sizes brought to that of the largest.
    #[doc(hidden)]
    pub fn weighted_norm(&self, f: &[f64]) -> f64 {
        self.equilibration.norm(f)
    }

    /// The extent of each entry of z, or the one that they share, if that was measured.
    #[doc(hidden)]
    pub fn extents(&self) -> Option<Vector> {
        if let Some(mesh) = &self.scales.mesh {
            return Some(mesh.extents.clone());
        }
        match &self.scales.unknowns {
            Sizes::Stated => None,
            // Every vector of a spread run is a part of x or of z.
            Sizes::Common { extent, .. } if spread::is_spread() => {
                Some(vec![*extent; self.z.len()].into())
            }
            Sizes::Common { extent, .. } => Some(vec![*extent].into()),
            Sizes::Each { extents, .. } => Some(extents.clone()),
        }
    }

    /// Returns the work counted since the last call.
    #[doc(hidden)]
    pub fn take_work(&mut self) -> Work {
        let mut counted = std::mem::take(&mut self.work);
        match &mut self.problem {
            AnyProblem::Plain(_) => counted,
            AnyProblem::Discretised(problem) => problem.take_work(),
            AnyProblem::Extended(problem) => {
                counted.residual_evaluations = problem.take_work().residual_evaluations;
                counted
            }
        }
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

    /// The point of linearisation.
    pub(crate) fn point(&self) -> &[f64] {
        &self.z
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
        if let Some([_, known]) = self.remembered.take().filter(|[there, _]| there == z) {
            f.copy_from_slice(&known);
            return Ok(());
        }
        self.given_residual(z, f)?;
        self.conserved.replace_residual(z, f)
    }

    /// Spares the next evaluation, if that is at the same point as the latest.
    pub(crate) fn remember(&mut self, z: &[f64], f: Vec<f64>) {
        self.remembered = Some([z.to_vec(), f]);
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
        if let Some(problem) = self.discretised() {
            return problem.linearize(z);
        }
        self.z.copy_from_slice(z);
        self.f.copy_from_slice(f);
        self.given.1 = false;
        self.problem.linearize(z)?;
        self.roughly(|system, differs| {
            let mut base = std::mem::take(&mut system.f);
            let result = if differs {
                system.remembered = None;
                system.residual(z, &mut base)
            } else {
                Ok(())
            };
            system.f = base;
            result
        })?;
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
            let (known, mut entries) = (self.pattern.clone(), Entries::default());
            let before = self.given.0.take().map(|matrix| matrix.pattern);
            if provided(self.problem.sparse_jacobian(&self.z, &mut entries))? {
                let matrix = SparseMatrix::of(&entries, self.layout.equations, known, before)?;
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

    /// Does some work on the equations as the problem gives them, at the point of linearisation.
    pub(crate) fn without_laws<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        if self.conserved.pivots().next().is_none() {
            return work(self);
        }
        let mut f = self.f.clone();
        self.roughly(|system, _| system.given_residual(&system.z.clone(), &mut f))?;
        let held = (
            std::mem::take(&mut self.conserved),
            std::mem::replace(&mut self.f, f),
        );
        let result = work(self);
        (self.conserved, self.f) = held;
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
