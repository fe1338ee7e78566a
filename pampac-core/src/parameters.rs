//! The named parameters of a problem, of which one is λ.

use serde::{Deserialize, Serialize};

use crate::{Dynamics, Entries, Failure, Matrix, Problem};

/// The values that a run gives a problem's [parameters](Problem::parameters). A problem with a nameless λ has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    /// Their names, in the problem's order.
    pub names: Vec<String>,
    /// Their values. Those of the ones that vary are not used.
    pub values: Vec<f64>,
    /// The index of the one that is λ.
    pub varied: usize,
}

impl Parameters {
    /// What λ is called.
    pub fn lambda_name(&self) -> &str {
        self.names.get(self.varied).map_or("λ", String::as_str)
    }

    /// The problem with these values, whose varied parameter follows the λ of each z.
    pub fn apply<'a>(&self, mut given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        if self.names.is_empty() {
            return given;
        }
        for (index, &value) in self.values.iter().enumerate() {
            given.set_parameter(index, value);
        }
        Box::new(Varied {
            lambda_index: given.lambda_index(),
            parameter: self.varied,
            given,
        })
    }
}

/// A problem with one of its parameters for λ. Its own ∂F/∂λ is not used, since that may be for another.
struct Varied<'a> {
    given: Box<dyn Problem + 'a>,
    parameter: usize,
    lambda_index: usize,
}

/// Methods that are passed on once the parameter has been set from their z.
macro_rules! at_z {
    ($($name:ident($z:ident: $kind:ty $(, $argument:ident: $other:ty)*);)*) => {$(
        fn $name(&mut self, $z: $kind $(, $argument: $other)*) -> Result<(), Failure> {
            self.given.set_parameter(self.parameter, $z[self.lambda_index]);
            self.given.$name($z $(, $argument)*)
        }
    )*};
}

/// Methods that only describe the problem.
macro_rules! unchanged {
    ($($name:ident -> $result:ty;)*) => {$(
        fn $name(&self) -> $result {
            self.given.$name()
        }
    )*};
}

impl Problem for Varied<'_> {
    at_z! {
        residual(z: &[f64], f: &mut [f64]);
        linearize(z: &[f64]);
        jacobian_product(z: &[f64], v: &[f64], jv: &mut [f64]);
        jacobian(z: &[f64], jacobian: &mut Matrix<'_>);
        sparse_jacobian(z: &[f64], entries: &mut Entries);
        prepare_preconditioner(z: &[f64]);
        precondition(z: &[f64], r: &[f64], u: &mut [f64]);
        symmetry_direction(z: &[f64], index: usize, direction: &mut [f64]);
        mass(z: &[f64], v: &[f64], mv: &mut [f64]);
        residual_at(z: &[f64], time: f64, f: &mut [f64]);
        residuals_at(z: &[f64], times: &[f64], f: &mut [f64]);
        integrands(z: &[f64], time: f64, values: &mut [f64]);
        advance(z: &mut [f64], time: f64, dt: f64);
        half_period_shift(z: &[f64], shift: &mut [f64]);
        monitors(z: &[f64], values: &mut [f64]);
    }

    unchanged! {
        equations -> usize;
        accuracy -> f64;
        symmetries -> usize;
        dynamics -> Dynamics;
        parameters -> Vec<(String, f64)>;
        integrals -> usize;
        time_step -> Option<f64>;
        lambda_index -> usize;
        cache_limit -> usize;
        monitor_names -> Vec<String>;
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.given.set_parameter(index, value);
    }

    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        self.given.set_parameter(self.parameter, lambda);
        self.given.forcing_period(lambda)
    }

    fn boundary(
        &mut self,
        ends: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        self.given.set_parameter(self.parameter, lambda);
        self.given.boundary(ends, lambda, conditions)
    }

    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        self.given.sparsity(entries)
    }

    fn double_period(&mut self) -> bool {
        self.given.double_period()
    }

    fn scales(&self, scales: &mut [f64]) {
        self.given.scales(scales);
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        self.given.prolong(guide, x)
    }

    fn adopt_scales(&mut self, extents: &[f64], sizes: &[f64]) {
        self.given.adopt_scales(extents, sizes);
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        self.given.set_cache_limit(bytes);
    }
}
