//! An autonomous ordinary differential equation.

use pampac_core::{Drawing, Failure};

/// The right-hand side of dx/dt = f(x, λ).
#[allow(unused_variables)]
pub trait VectorField: Send {
    /// The length of x.
    fn dimension(&self) -> usize;

    /// Fills `dx` with f(x, λ).
    fn velocity(&mut self, x: &[f64], lambda: f64, dx: &mut [f64]) -> Result<(), Failure>;

    /// The tangent equations: fills `dv` with (∂f/∂x)·`v` + (∂f/∂λ)·`mu` at `x`.
    ///
    /// `notes` is what [`velocity_with_notes`](Self::velocity_with_notes) left at this `x`.
    /// Default: the derivatives of the whole map are taken by differences.
    fn tangent(
        &mut self,
        (x, notes): (&[f64], &[f64]),
        lambda: f64,
        (v, mu): (&[f64], f64),
        dv: &mut [f64],
    ) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// How many numbers the tangent equations want kept from each evaluation of f. Default: none.
    fn notes_len(&self) -> usize {
        0
    }

    /// Like [`velocity`](Self::velocity), and also fills `notes` with by-products that spare
    /// [`tangent`](Self::tangent) work, such as the state on a grid.
    fn velocity_with_notes(
        &mut self,
        x: &[f64],
        lambda: f64,
        dx: &mut [f64],
        notes: &mut [f64],
    ) -> Result<(), Failure> {
        self.velocity(x, lambda, dx)
    }

    /// Fills `x` with the counterpart of a state of a guide's system. Default: both have the same unknowns.
    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// The names of the ways in which the report draws a state. Default: none.
    fn drawing_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The drawing of this index among those, of the state `x`.
    fn draw(&mut self, x: &[f64], lambda: f64, index: usize) -> Result<Drawing, Failure> {
        Err(Failure::fatal(
            "the field names drawings, so it must implement `draw`",
        ))
    }

    /// The names of the quantities whose means over an orbit are monitored. Default: none.
    fn observable_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fills `values` with those quantities at `x`.
    fn observables(&mut self, x: &[f64], lambda: f64, values: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the field names observables, so it must implement `observables`",
        ))
    }
}
