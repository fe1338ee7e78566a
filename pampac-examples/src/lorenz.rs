//! Periodic orbits of the Lorenz equations.

use pampac::orbits::{Crossing, PoincareMap, RungeKutta, Section, VectorField};
use pampac::{Failure, Problem};

const SIGMA: f64 = 10.0;
const B: f64 = 8.0 / 3.0;

/// ẋ = σ(y − x), ẏ = ρx − y − xz, ż = xy − bz, with σ = 10, b = 8/3, and ρ as λ.
///
/// The observable is `height`, which is z.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lorenz;

impl Lorenz {
    /// The return to x = 0, upward. Its z is (y, z, ρ).
    pub fn poincare_map(self) -> PoincareMap<RungeKutta<Self>> {
        let section = Section::coordinate(0, 0.0, Crossing::Upward);
        PoincareMap::new(RungeKutta::adaptive(self, 1e-12), section, 1)
    }

    /// A point near the shortest orbit at ρ = 28, which goes once round each wing.
    pub fn start(self) -> Vec<f64> {
        vec![1.7, 21.9, 28.0]
    }

    /// The equations as a problem, for equilibria and for [`Run::orbits`](pampac::Run::orbits). Its z is (x, y, z, ρ).
    pub fn flow(self) -> impl Problem + Clone {
        pampac::from_fn(3, |state, rho, out| Lorenz.velocity(state, rho, out))
    }

    /// A z of the [flow](Self::flow) near the stable orbit at ρ = 280, whose period doubles as ρ falls.
    pub fn flow_start(self) -> Vec<f64> {
        vec![-4.07, -24.18, 219.0, 280.0]
    }
}

impl VectorField for Lorenz {
    fn dimension(&self) -> usize {
        3
    }

    fn velocity(&mut self, state: &[f64], rho: f64, out: &mut [f64]) -> Result<(), Failure> {
        let [x, y, z] = [state[0], state[1], state[2]];
        out.copy_from_slice(&[SIGMA * (y - x), (rho - z) * x - y, x * y - B * z]);
        Ok(())
    }

    fn tangent(
        &mut self,
        (state, _): (&[f64], &[f64]),
        rho: f64,
        (v, mu): (&[f64], f64),
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let [x, y, z] = [state[0], state[1], state[2]];
        out[0] = SIGMA * (v[1] - v[0]);
        out[1] = (rho - z) * v[0] - v[1] + (mu - v[2]) * x;
        out[2] = y * v[0] + x * v[1] - B * v[2];
        Ok(())
    }

    fn observable_names(&self) -> Vec<String> {
        vec!["height".into()]
    }

    fn observables(&mut self, state: &[f64], _: f64, values: &mut [f64]) -> Result<(), Failure> {
        values[0] = state[2];
        Ok(())
    }
}
