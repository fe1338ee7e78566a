//! The speed targets, each beside its baseline. `docs/performance.md` has the results.

#[path = "../common/command.rs"]
mod command;
mod flow;
mod lapack;
mod stability;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use pampac::config::{Forcing, GmresOptions};
use pampac::{Config, Corrector, DenseLu, NewtonGmres, Problem, Step, System};
use pampac_core::Metric;
use pampac_examples::{Bratu2d, Example, KuramotoSivashinsky};

use crate::command::ROOT;
use crate::lapack::Lapack;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let c = &mut criterion;
    let unit =
        Lapack::start().and_then(|mut lapack| measure(c, "lapack_lu_2050", |n| lapack.time(n)));
    let flow = flow::summary(c, unit);
    let mut rows = vec![
        ("Kuramoto-Sivashinsky, one dense step", dense_step(c), 1.5),
        (
            "the serial curve with GMRES, as a process",
            curve(c, "serial_gmres", &["--scheduler=serial"]),
            5.0,
        ),
        (
            "the pipeline's curve on 2 workers, as a process",
            curve(c, "pipeline_gmres", &["--workers=2"]),
            1.5,
        ),
    ];
    rows.retain(|row| row.1.is_some());
    let iterations = [319, 511, 1023].map(|side| (side, gmres_iteration(c, side)));
    let stability = stability::summary(c);
    criterion.final_summary();
    // A filter on the command line leaves these out.
    let shares = rows
        .first()
        .zip(iterations[0].1)
        .map(|_| checkpoint_shares());

    match unit {
        Some(unit) => {
            println!("\nOne unit, a LAPACK LU of order 2050 on one core, is {unit:.4} s.")
        }
        None => println!("\nThe unit, a LAPACK LU, was not measured. It needs Python with SciPy."),
    }
    for (name, seconds, target) in rows {
        let seconds = seconds.unwrap_or_default();
        let units = unit.map_or(String::new(), |unit| {
            format!(" = {:.2} units", seconds / unit)
        });
        println!("{name}: {seconds:.4} s{units} (target: {target} units)");
    }
    flow.iter()
        .chain(&stability)
        .for_each(|line| println!("{line}"));
    for (name, seconds, share) in shares.into_iter().flatten() {
        println!(
            "{name}: {seconds:.3} s, {:.1}% of it for checkpoints (target: 5%)",
            100.0 * share
        );
    }
    for (side, seconds) in iterations {
        if let Some(seconds) = seconds {
            let (milliseconds, each) = (1e3 * seconds, 1e9 * seconds / (side * side) as f64);
            println!(
                "Bratu {side}², a GMRES iteration: {milliseconds:.2} ms, {each:.1} ns per unknown"
            );
        }
    }
}

/// Benchmarks `time(count)`. Returns the median seconds of one, unless a filter left it out.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    mut time: impl FnMut(u64) -> Duration,
) -> Option<f64> {
    let mut samples = Vec::new();
    let mut group = criterion.benchmark_group("speed");
    group
        .sampling_mode(SamplingMode::Flat)
        .sample_size(15)
        .warm_up_time(Duration::from_secs(1));
    group.bench_function(name, |bencher| {
        bencher.iter_custom(|count| {
            let total = time(count);
            samples.push(total.as_secs_f64() / count as f64);
            total
        });
    });
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).copied()
}

fn repeat(count: u64, mut work: impl FnMut()) -> Duration {
    let began = Instant::now();
    (0..count).for_each(|_| work());
    began.elapsed()
}

/// A corrector step at fixed λ with the residual before and after it. Returns its products Jv.
fn stepper(
    problem: impl Problem + 'static,
    start: Vec<f64>,
    mut corrector: impl Corrector,
) -> impl FnMut() -> u64 {
    let mut f = vec![0.0; problem.equations()];
    let mut normal = vec![0.0; start.len()];
    normal[problem.lambda_index()] = 1.0;
    let metric = Metric::from_scales(&vec![1.0; start.len()]);
    let mut system = System::new(Box::new(problem), metric.clone(), metric);
    move || {
        let mut z = start.clone();
        system.residual(&z, &mut f).unwrap();
        corrector
            .step(&mut system, &Step::new(&f, &normal, &normal), &mut z)
            .unwrap();
        system.residual(&z, &mut f).unwrap();
        // One of the products is ∂F/∂λ.
        system.take_work().jacobian_products - 1
    }
}

fn dense_step(criterion: &mut Criterion) -> Option<f64> {
    let problem = KuramotoSivashinsky::new(2048, 8.09).unwrap();
    let mut step = stepper(problem.clone(), problem.start(), DenseLu::default());
    measure(criterion, "dense_step", |count| {
        repeat(count, || _ = step())
    })
}

/// A whole Newton-GMRES step, divided by its iterations.
fn gmres_iteration(criterion: &mut Criterion, side: usize) -> Option<f64> {
    let problem = Bratu2d::new(side).unwrap();
    let mut start = problem.start();
    start[side * side] = 6.0;
    let mut options = GmresOptions::default();
    options.forcing = Forcing::Fixed(1e-12);
    let mut step = stepper(problem, start, NewtonGmres::new(options));
    let mut iterations = 1;
    let name = format!("bratu_{side}_gmres_step");
    let seconds = measure(criterion, &name, |count| {
        repeat(count, || iterations = step())
    });
    Some(seconds? / iterations as f64)
}

/// `pampac run parameters.ron` with these flags, as a process.
fn curve(criterion: &mut Criterion, name: &str, flags: &[&str]) -> Option<f64> {
    let folder = tempfile::tempdir().unwrap();
    let mut program = None;
    measure(criterion, name, |count| {
        let mut command = Command::new(
            program.get_or_insert_with(|| command::build("").expect("cargo builds the command")),
        );
        command
            .args(["run", "parameters.ron", "--quiet", "--overwrite"])
            .args(flags);
        command.arg("--out").arg(folder.path()).current_dir(ROOT);
        repeat(count, || assert!(command.status().unwrap().success()))
    })
}

/// For runs whose steps cost from microseconds up: the seconds, and the share that saving took.
fn checkpoint_shares() -> Vec<(&'static str, f64, f64)> {
    let folder = tempfile::tempdir().unwrap();
    let in_folder = |mut config: Config| {
        (config.output.directory, config.output.overwrite) = (Some(folder.path().into()), true);
        config
    };
    let mut tiny_steps = in_folder(Config::new(-6.0, 6.0));
    tiny_steps.step.max = Some(1e-4);
    let cusp = pampac::from_fn(1, |x, lambda, f| f[0] = lambda + x[0] - x[0].powi(3));
    let example = |file: &str| {
        let config = in_folder(Config::load(Path::new(ROOT).join(file)).unwrap());
        let ready = config
            .problem::<Example>()
            .unwrap()
            .unwrap()
            .prepare(&config)
            .unwrap();
        ready.run.trace_from(&ready.start)
    };
    let runs = [
        (
            "A scalar equation in 10⁵ steps",
            pampac::trace(cusp, &[-2.0], -6.0, &tiny_steps),
        ),
        ("parameters.ron", example("parameters.ron")),
        ("bratu.ron", example("pampac-examples/configs/bratu.ron")),
    ];
    let share = |(name, curve): (_, Result<pampac::Curve, _>)| {
        let statistics = curve.unwrap().statistics().clone();
        (
            name,
            statistics.seconds,
            statistics.checkpoint_seconds / statistics.seconds,
        )
    };
    runs.into_iter().map(share).collect()
}
