//! The user's problem, with the ranks of its group agreed on the outcome of each call.

use crate::cancel::without_cancelling;
use crate::spread::{any, check, fail_together, first_rank_says, is_spread};
use crate::{Drawing, Dynamics, Failure, Problem};

/// The ranks' values of a monitor may differ by this fraction, or this amount, through rounding.
const SAME: [f64; 2] = [1e-6, 1e-12];

/// The problem as it is, unless it is spread. It then has no matrices, since those would need indices of the whole.
pub fn agreed<'a>(problem: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
    if is_spread() {
        Box::new(Agreed(problem))
    } else {
        problem
    }
}

struct Agreed<'a>(Box<dyn Problem + 'a>);

/// A rank that gave up by itself would leave the others in the callback's own collective calls.
fn together(call: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    fail_together(|| without_cancelling(call))
}

macro_rules! calls {
    ($($name:ident($($argument:ident: $kind:ty),*);)*) => {$(
        fn $name(&mut self, $($argument: $kind),*) -> Result<(), Failure> {
            together(|| self.0.$name($($argument),*))
        }
    )*};
}

macro_rules! descriptions {
    ($($name:ident -> $result:ty;)*) => {$(
        fn $name(&self) -> $result {
            self.0.$name()
        }
    )*};
}

impl Problem for Agreed<'_> {
    calls! {
        residual(z: &[f64], f: &mut [f64]);
        linearize(z: &[f64]);
        jacobian_product(z: &[f64], v: &[f64], jv: &mut [f64]);
        lambda_derivative(z: &[f64], f_lambda: &mut [f64]);
        prepare_preconditioner(z: &[f64]);
        precondition(z: &[f64], r: &[f64], u: &mut [f64]);
        symmetry_direction(z: &[f64], index: usize, direction: &mut [f64]);
        mass(z: &[f64], v: &[f64], mv: &mut [f64]);
        advance(z: &mut [f64], time: f64, dt: f64);
        prolong(guide: &[f64], x: &mut [f64]);
    }

    descriptions! {
        equations -> usize;
        accuracy -> f64;
        symmetries -> usize;
        dynamics -> Dynamics;
        parameters -> Vec<(String, f64)>;
        time_step -> Option<f64>;
        lambda_index -> usize;
        cache_limit -> usize;
        monitor_names -> Vec<String>;
        drawing_names -> Vec<String>;
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.0.set_parameter(index, value);
    }

    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        self.0.forcing_period(lambda)
    }

    fn double_period(&mut self) -> bool {
        self.0.double_period()
    }

    fn scales(&self, scales: &mut [f64]) {
        self.0.scales(scales);
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        self.0.set_cache_limit(bytes);
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        together(|| self.0.monitors(z, values))?;
        let first = first_rank_says(|| values.to_vec());
        let differs =
            |(own, first): (&f64, &f64)| (own - first).abs() > SAME[1].max(SAME[0] * first.abs());
        let different = values.iter().zip(&first).position(differs);
        values.copy_from_slice(&first);
        if !any(different.is_some()) {
            return Ok(());
        }
        check(different.map_or(Ok(()), |index| {
            Err(Failure::fatal(format!(
                "the monitor `{}` differs between the ranks of a group; reduce it over the communicator",
                self.0.monitor_names()[index]
            )))
        }))
    }

    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        let mut drawing = Drawing::profile([]);
        together(|| self.0.draw(z, index).map(|drawn| drawing = drawn))?;
        Ok(drawing)
    }
}
