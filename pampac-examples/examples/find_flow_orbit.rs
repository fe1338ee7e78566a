//! Finds the paper's periodic orbit of Kida flow from nothing, and writes it as a start point.
//!
//! `cargo run --release --example find_flow_orbit -- FILE`
//!
//! It stirs the forced flow on a coarser grid, takes the closest recurrences over five crossings,
//! and converges each with hooksteps, there and then at full size. The flow has many such orbits,
//! and the paper's is told from the others by its period.

use std::error::Error;
use std::fmt::Write;

use pampac::orbits::Recurrence;
use pampac::{Config, Run};
use pampac_examples::KidaFlow;

const VISCOSITY: f64 = 0.0045;
/// The period of the paper's orbit on the coarse grid and on the fine one.
const PERIODS: (f64, f64) = (11.1376, 11.009);
/// The resolution and time step of the search. At N = 64 the orbit is not found.
const COARSE: (usize, f64) = (96, 0.025);
const FINE: (usize, f64) = (128, 0.02);
/// The crossings of one trajectory, and the recurrences of it that are tried.
const CROSSINGS: usize = 1500;
const CANDIDATES: usize = 4;
/// Each gives another trajectory. The first is known to lead to the orbit, but chaos can undo that
/// on a processor that rounds differently.
const STIRS: std::ops::Range<usize> = 11..31;

fn main() -> Result<(), Box<dyn Error>> {
    let file = std::env::args_os().nth(1).ok_or("name the file to write")?;
    let (coarse, fine) = (KidaFlow::new(COARSE.0)?, KidaFlow::new(FINE.0)?);
    for stir in STIRS {
        println!("trajectory {stir}: following {CROSSINGS} crossings");
        let state: Vec<f64> = (0..coarse.modes().len())
            .map(|i| 1e-5 * ((stir * i * i) as f64).sin())
            .collect();
        let mut map = coarse
            .clone()
            .poincare_map(COARSE.1)
            .with_max_return_time(500.0);
        let recurrences = map.recurrences(&state, VISCOSITY, CROSSINGS)?;
        let is_near = |period: f64| (period - PERIODS.0).abs() < 0.4;
        let candidates = recurrences
            .into_iter()
            .filter(|candidate| is_near(candidate.period));
        for Recurrence {
            z,
            distance,
            period,
            ..
        } in candidates.take(CANDIDATES)
        {
            println!("a recurrence of period {period:.3}, at a distance of {distance:.3}");
            let Some((z, _)) = converge(&coarse, COARSE.1, &z, 1e-4)
                .filter(|orbit| (orbit.1 - PERIODS.0).abs() < 1e-3)
            else {
                continue;
            };
            let orbit = converge(&fine, FINE.1, &fine.resample(&z, COARSE.0), 1e-9);
            if let Some((z, period)) = orbit.filter(|orbit| (orbit.1 - PERIODS.1).abs() < 1e-3) {
                let mut text = format!(
                    "# Kida flow at N = 128, dt = 0.02: a point of the orbit of period {period:.6}.\n"
                );
                text += "# Written by the example find_flow_orbit.\n";
                z.iter().try_for_each(|entry| writeln!(text, "{entry:e}"))?;
                return Ok(std::fs::write(file, text)?);
            }
        }
    }
    Err("the orbit was not found".into())
}

/// The orbit near `z`, and its period. A run of one point refines its start, and no more.
fn converge(flow: &KidaFlow, time_step: f64, z: &[f64], tolerance: f64) -> Option<(Vec<f64>, f64)> {
    let mut config: Config = "(
        lambda: (min: 0.004, max: 0.005, scale: 0.01),
        step: (initial: 0.01),
        corrector: Gmres(forcing: EisenstatWalker(1e-2)),
        stop: (max_points: 1),
    )"
    .parse()
    .ok()?;
    config.convergence.tolerance = Some(tolerance);
    let run = Run::new(flow.clone().poincare_map(time_step), &config).trace_from(z);
    let curve = run.inspect_err(|error| println!("  {error}")).ok()?;
    let (period, work) = (curve.points()[0].monitors[0], curve.statistics().start_work);
    let maps = work.residual_evaluations + work.jacobian_products;
    println!("  converges to the period {period:.6}, in {maps} maps and products");
    Some((curve.solution(0).ok()?, period))
}
