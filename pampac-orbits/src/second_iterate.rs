//! The second iterate of a map, whose fixed points are born at a period doubling.

use pampac_core::{Dynamics, Failure, Layout, Problem, axpy};

/// The problem of P∘P, from that of P. Its derivatives are differences.
pub struct SecondIterate<'a>(pub Box<dyn Problem + 'a>);

impl Problem for SecondIterate<'_> {
    fn equations(&self) -> usize {
        self.0.equations()
    }

    /// ±(P(P(x)) − x) is F at x plus F at P(x) = x ± F.
    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.0.residual(z, f)?;
        let (sign, layout) = (self.dynamics().sign(), Layout::of(self));
        let mut image = z.to_vec();
        for (index, f) in f.iter().enumerate() {
            image[layout.state_index(index)] += sign * f;
        }
        if !image.iter().all(|entry| entry.is_finite()) {
            return Err(Failure::NotFinite("F".into()));
        }
        let mut second = vec![f64::NAN; f.len()];
        self.0.residual(&image, &mut second)?;
        axpy(1.0, &second, f);
        Ok(())
    }

    fn parameters(&self) -> Vec<(String, f64)> {
        self.0.parameters()
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.0.set_parameter(index, value);
    }

    fn accuracy(&self) -> f64 {
        self.0.accuracy()
    }

    fn symmetries(&self) -> usize {
        self.0.symmetries()
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        self.0.symmetry_direction(z, index, direction)
    }

    fn dynamics(&self) -> Dynamics {
        self.0.dynamics()
    }

    fn lambda_index(&self) -> usize {
        self.0.lambda_index()
    }

    fn scales(&self, scales: &mut [f64]) {
        self.0.scales(scales);
    }

    fn half_period_shift(&mut self, z: &[f64], shift: &mut [f64]) -> Result<(), Failure> {
        self.0.residual(z, shift)
    }

    fn cache_limit(&self) -> usize {
        self.0.cache_limit()
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        self.0.set_cache_limit(bytes);
    }

    fn monitor_names(&self) -> Vec<String> {
        self.0.monitor_names()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.0.residual(z, &mut vec![0.0; self.equations()])?;
        self.0.monitors(z, values)
    }
}
