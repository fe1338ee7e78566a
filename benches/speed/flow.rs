//! The flow's right-hand side, its map and its tangent product, beside the core's peak.

use std::hint::black_box;

use criterion::Criterion;
use pampac::Problem;
use pampac::orbits::VectorField;
use pampac_examples::KidaFlow;
use pulp::{Arch, Simd, WithSimd};

use crate::{measure, repeat};

/// Independent sums, enough to hide the latency of a fused multiply-add.
const SUMS: usize = 12;
const ROUNDS: usize = 100_000;

/// Nothing but fused multiply-adds, in registers. Returns the operations done.
struct Peak;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let factor = simd.splat_f64s(black_box(0.5));
        let mut sums = black_box([factor; SUMS]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, factor);
            }
        }
        black_box(sums);
        2 * S::F64_LANES * SUMS * ROUNDS
    }
}

/// Runs the benchmarks, and returns the lines of their summary. `unit` is the time of LAPACK's LU.
pub fn summary(criterion: &mut Criterion, unit: Option<f64>) -> Vec<String> {
    let mut flow = KidaFlow::new(128).unwrap();
    let (z, mut map) = (flow.start(), flow.clone().poincare_map(0.02));
    let state = map.state(&z).unwrap();
    let (mut slope, mut f) = (state.clone(), vec![0.0; map.equations()]);

    let mut operations = 0;
    let peak = measure(criterion, "flow_peak", |count| {
        repeat(count, || operations = Arch::new().dispatch(Peak))
    });
    let velocity = measure(criterion, "flow_right_hand_side", |count| {
        repeat(count, || flow.velocity(&state, 0.0045, &mut slope).unwrap())
    });
    let residual = measure(criterion, "flow_map", |count| {
        repeat(count, || map.residual(&z, &mut f).unwrap())
    });
    let mut is_linearised = false;
    let product = measure(criterion, "flow_tangent_product", |count| {
        if !std::mem::replace(&mut is_linearised, true) {
            map.linearize(&z).unwrap();
        }
        repeat(count, || map.jacobian_product(&z, &z, &mut f).unwrap())
    });

    let mut lines = Vec::new();
    if let Some((seconds, peak)) = velocity.zip(peak) {
        let share = unit.map_or(String::new(), |unit| {
            format!(" = 1/{:.0} unit", unit / seconds)
        });
        let (rate, peak) = (
            1e-9 * flow.flops() as f64 / seconds,
            1e-9 * operations as f64 / peak,
        );
        lines.push(format!(
            "The flow at 128³, a right-hand side: {:.3} ms{share} (target: 1/914 with AVX-512, 1/476 with AVX2), {rate:.1} GFLOP/s of a peak of {peak:.1}",
            1e3 * seconds
        ));
    }
    if let Some((map, product)) = residual.zip(product) {
        lines.push(format!(
            "The flow, a map: {map:.3} s; a tangent product: {:.2} maps (target: 1.3)",
            product / map
        ));
    }
    lines
}
