//! A corrector whose steps differ threefold in cost. The benchmark `schedulers` includes this too.

use std::time::{Duration, Instant};

use pampac::{Config, Corrector, Curve, DenseLu, Failure, Orientation, Run, Step, System};

/// Newton's method, with 20 to 60 needless evaluations of F in each step.
#[derive(Default)]
struct Uneven(DenseLu);

impl Corrector for Uneven {
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure> {
        let chance = pampac_core::pseudo_random(z[0].to_bits() as usize >> 8);
        for _ in 0..(40.0 + 20.0 * chance) as usize {
            system.residual(z, &mut [0.0])?;
            if pampac::cancelled() {
                return Err(Failure::Cancelled);
            }
        }
        self.0.step(system, step, z)
    }

    fn tangent(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        self.0.tangent(system, step, tangent)
    }
}

/// λ = x + 0.8 sin x from 0 to 100, where F keeps a core busy for `cost`.
pub fn trace(workers: usize, asynchronous: bool, simulate: bool, cost: Duration) -> Curve {
    let problem = pampac::from_fn(1, move |x, lambda, f| {
        let began = Instant::now();
        while began.elapsed() < cost {}
        f[0] = x[0] + 0.8 * x[0].sin() - lambda;
    });
    let config: Config = format!(
        "(lambda: (min: 0, max: 100), step: (max: 1), workers: {workers}, simulate: {simulate}, \
         scheduler: Pipeline(asynchronous: {asynchronous}))"
    )
    .parse()
    .unwrap();
    Run::new(problem, &config)
        .corrector(Uneven::default)
        .trace(&[0.0], 0.0)
        .unwrap()
}
