//! The waves with both of their parameters by name, so that either can vary, or both.

use pampac::{Drawing, Dynamics, Failure, Problem};

use super::KuramotoSivashinsky;

/// [`KuramotoSivashinsky`] with the parameters `lambda` and `A`. It has no dense Jacobian.
#[derive(Clone)]
pub struct NamedWaves {
    waves: KuramotoSivashinsky,
    lambda: f64,
}

impl NamedWaves {
    /// These waves, with this λ wherever A alone varies.
    pub fn new(waves: KuramotoSivashinsky, lambda: f64) -> Self {
        Self { waves, lambda }
    }

    /// The last entry of z is whichever parameter varies, and the waves take it for λ.
    fn own(&self, z: &[f64]) -> Vec<f64> {
        [&z[..z.len() - 1], &[self.lambda]].concat()
    }
}

impl Problem for NamedWaves {
    fn parameters(&self) -> Vec<(String, f64)> {
        vec![
            ("lambda".into(), self.lambda),
            ("A".into(), self.waves.amplitude),
        ]
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        *[&mut self.lambda, &mut self.waves.amplitude][index] = value;
    }

    fn equations(&self) -> usize {
        self.waves.equations()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.waves.residual(&self.own(z), f)
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        self.waves.linearize(&self.own(z))
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.waves.jacobian_product(&self.own(z), v, jv)
    }

    fn prepare_preconditioner(&mut self, z: &[f64]) -> Result<(), Failure> {
        self.waves.prepare_preconditioner(&self.own(z))
    }

    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        self.waves.precondition(z, r, u)
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        self.waves.prolong(guide, x)
    }

    fn symmetries(&self) -> usize {
        self.waves.symmetries()
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        self.waves.symmetry_direction(z, index, direction)
    }

    fn dynamics(&self) -> Dynamics {
        self.waves.dynamics()
    }

    fn drawing_names(&self) -> Vec<String> {
        self.waves.drawing_names()
    }

    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        self.waves.draw(z, index)
    }

    fn monitor_names(&self) -> Vec<String> {
        self.waves.monitor_names()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.waves.monitors(z, values)
    }
}
