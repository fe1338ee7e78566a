//! What a user supplies.

use crate::{Drawing, Dynamics, Entries, Failure, Matrix};

/// A system F(z) = 0 whose solutions form a curve.
///
/// Only [`equations`](Self::equations) and [`residual`](Self::residual) are required. For a
/// closure, see [`from_fn`](crate::from_fn).
///
/// # The vector z
/// With n equations and k continuous symmetries, z has n + k + 1 entries. One of them is λ, by
/// default the last. Of the others, the first n are the state x and the last k are the extra
/// unknowns that go with the symmetries, such as a wave speed.
///
/// # Scratch state
/// Each worker has an instance of its own, so methods take `&mut self`. Results must depend on
/// the arguments alone, or a run will not be reproducible.
#[allow(unused_variables)]
pub trait Problem: Send {
    /// The number n of equations.
    fn equations(&self) -> usize;

    /// Fills `f`, of length n, with F(z).
    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure>;

    /// The relative accuracy to which F is evaluated, which sets the increments of finite
    /// differences. Default: machine precision. If F hides an iterative solver or an adaptive
    /// integrator, return its tolerance.
    fn accuracy(&self) -> f64 {
        f64::EPSILON
    }

    /// Called once per Newton step, before any derivative or preconditioner at `z` is asked for.
    ///
    /// What it stores must survive later calls of [`residual`](Self::residual) at other points.
    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        Ok(())
    }

    /// Fills `jv`, of length n, with the derivative of F at `z` in the direction `v`.
    ///
    /// `v` is laid out like z, and its entry for λ is always zero. Default: a finite difference.
    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Fills `f_lambda`, of length n, with ∂F/∂λ at `z`. Default: a finite difference.
    fn lambda_derivative(&mut self, z: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Fills the dense Jacobian at `z`: entry (i, j) is ∂Fᵢ/∂zⱼ.
    ///
    /// The matrix arrives zeroed. The column of λ is ignored, and taken from
    /// [`lambda_derivative`](Self::lambda_derivative). Default: one product per column.
    fn jacobian(&mut self, z: &[f64], jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Adds the entries of the n × n matrix ∂F/∂x at `z`. Its columns are the entries of x.
    ///
    /// It serves every corrector. Default: the sparse corrector takes a few products.
    fn sparse_jacobian(&mut self, z: &[f64], entries: &mut Entries) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Adds an entry, of any value, wherever ∂F/∂x can have one. Default: they are found from F.
    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Sets the preconditioner up at `z`, once per Newton-GMRES step, after
    /// [`linearize`](Self::linearize).
    fn prepare_preconditioner(&mut self, z: &[f64]) -> Result<(), Failure> {
        Ok(())
    }

    /// Fills `u` with M⁻¹`r`, where M approximates the n × n matrix ∂F/∂x at `z`.
    ///
    /// It must be linear in `r`. Default: no preconditioner.
    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// The number k of continuous symmetries, each with an extra unknown in z. Default: none.
    fn symmetries(&self) -> usize {
        0
    }

    /// Fills `direction`, laid out like z and zeroed, with the generator of symmetry `index` at
    /// `z`. Newton updates are kept orthogonal to it. Where it is zero, because the symmetry leaves
    /// `z` fixed, they keep the extra unknown as it is.
    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the problem declares symmetries, so it must implement `symmetry_direction`",
        ))
    }

    /// How F moves the state, for stability. Default: dx/dt = F.
    fn dynamics(&self) -> Dynamics {
        Dynamics::Flow
    }

    /// Fills `mv` with M`v`, where M is the n × n mass matrix of a flow at `z`. It may be singular.
    /// Default: the identity.
    fn mass(&mut self, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// The name and the default value of each parameter, for a problem that has several. Default: it has only λ.
    ///
    /// The config says which of them is λ, and may give the others new values.
    fn parameters(&self) -> Vec<(String, f64)> {
        Vec::new()
    }

    /// Takes a new value for the [parameter](Self::parameters) of this index. That of λ is set before each call that has a z,
    /// so F may read all of them alike.
    fn set_parameter(&mut self, index: usize, value: f64) {}

    /// Like [`residual`](Self::residual), for a flow that depends on time: one that is forced, or a boundary value problem.
    /// Default: it does not.
    fn residual_at(&mut self, z: &[f64], time: f64, f: &mut [f64]) -> Result<(), Failure> {
        self.residual(z, f)
    }

    /// F at many points of a mesh, which share λ and may be evaluated together. `points` has one z after another, each
    /// with its entry of `times`, and `f` gets one result after another. Default: [`residual_at`](Self::residual_at) each.
    fn residuals_at(
        &mut self,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> Result<(), Failure> {
        let (n, unknowns) = (self.equations(), points.len() / times.len().max(1));
        let mut each = points.chunks(unknowns).zip(times).zip(f.chunks_mut(n));
        each.try_for_each(|((z, &time), f)| self.residual_at(z, time, f))
    }

    /// The period in time of [`residual_at`](Self::residual_at), which makes the flow a forced one. Default: it is autonomous.
    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        Err(Failure::NotProvided)
    }

    /// For a boundary value problem: fills `conditions` with what must be zero, given the state at t = 0 and at t = 1.
    /// With the [integrals](Self::integrals), there are n of them.
    fn boundary(
        &mut self,
        ends: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// How many of a boundary value problem's conditions are integrals. Default: none.
    fn integrals(&self) -> usize {
        0
    }

    /// Fills `values` with the functions whose integrals from t = 0 to 1 must be zero.
    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the problem declares integrals, so it must implement `integrands`",
        ))
    }

    /// The longest step of a time-stepper of your own, by which orbits are then found. Default: there is none.
    fn time_step(&self) -> Option<f64> {
        None
    }

    /// That time-stepper: advances the state in `z` from `time` by `dt`, which may be any positive part of the
    /// [time step](Self::time_step). The result must be smooth in `dt`.
    fn advance(&mut self, z: &mut [f64], time: f64, dt: f64) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the problem has a time step, so it must implement `advance`",
        ))
    }

    /// For a map P: makes this the problem of P∘P, and returns true. Default: it returns false, and
    /// a switch at a period doubling composes F with itself.
    fn double_period(&mut self) -> bool {
        false
    }

    /// The index of λ in z. Default: the last.
    fn lambda_index(&self) -> usize {
        self.equations() + self.symmetries()
    }

    /// Sets the typical size sⱼ of each entry of z. `scales` arrives filled with ones.
    ///
    /// Arclength is measured by ds² = Σ (dzⱼ/sⱼ)², and finite differences take their increments
    /// from sⱼ where zⱼ is smaller. Default: no entry of x is set, and the run measures the scales.
    fn scales(&self, scales: &mut [f64]) {}

    /// Fills `x` with the counterpart of `guide`, a point of the [guide](https://docs.rs/pampac/latest/pampac/struct.Run.html#method.guide)'s
    /// problem, such as one on a coarser grid. Both are z without λ. Default: the problems have the same unknowns.
    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// For a problem that is spread over ranks: the index of each of this rank's entries in the whole x, from 0. The files
    /// have x in that order. Default: the parts follow one another, in the order of the ranks.
    fn numbering(&self) -> Option<Vec<usize>> {
        None
    }

    /// Tells a problem that derives from another which extents and sizes the run has measured for z.
    #[doc(hidden)]
    fn adopt_scales(&mut self, extents: &[f64], sizes: &[f64]) {}

    /// For a problem whose period has doubled: fills `shift`, of length n, with how far x moves in half of
    /// the period, at most. One phase may not tell, since an orbit can linger there.
    #[doc(hidden)]
    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// The most bytes that this instance keeps only to save work, such as a stored trajectory.
    /// Default: none.
    fn cache_limit(&self) -> usize {
        0
    }

    /// Lowers that limit, where the memory does not allow it for every worker. No result may change.
    fn set_cache_limit(&mut self, bytes: usize) {}

    /// The names of the monitors, which become columns of the output. Default: none.
    fn monitor_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fills `values` with the monitors at the solution `z`, in the order of their names.
    ///
    /// The latest call of [`residual`](Self::residual) was at this `z`, so a monitor may be a
    /// by-product of it.
    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the problem names monitors, so it must implement `monitors`",
        ))
    }

    /// The names of the ways in which the report draws a solution. Default: none, and it draws the
    /// entries of x against their index.
    fn drawing_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The drawing of this index among those [names](Self::drawing_names), at the solution `z`.
    ///
    /// It is asked for at a few hundred points at most. A failure is only a warning of the run.
    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        Err(Failure::fatal(
            "the problem names drawings, so it must implement `draw`",
        ))
    }
}
