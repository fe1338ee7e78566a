//! What MPI costs: `cargo bench --features mpi --bench cluster`. It starts itself on two ranks.
//! With the word `messages` after that, it times only those.

use std::process::Command;
use std::time::{Duration, Instant};

use pampac::config::CorrectorChoice;
use pampac::mpi::topology::SimpleCommunicator;
use pampac::mpi::traits::*;
use pampac::{Config, Corrector, Failure, Run, Step, System};
use pampac_core::{Metric, Scales, StatedScales, Vector};
use pampac_examples::KuramotoSivashinsky;
use pampac_mpi::{Channel, Ranks};
use pampac_tree::{Criterion, Job, Runner, Sequence, Task};
use pampac_workers::{Executor, Order, Request, Threads, Worker};

const TIMEOUT: Duration = Duration::from_secs(60);

fn main() {
    let has_dense = !std::env::args().any(|word| word == "messages");
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_none() {
        if has_dense {
            println!("This takes about two minutes.");
            dense_benchmark("threads");
        }
        let mut mpirun = Command::new("mpirun");
        mpirun.args(["--oversubscribe", "--bind-to", "none", "-n", "2"]);
        mpirun.envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ]);
        assert!(
            mpirun
                .arg(std::env::current_exe().unwrap())
                .args(std::env::args().skip(1))
                .status()
                .unwrap()
                .success()
        );
        return;
    }
    for (unknowns, trips) in [(1_000, 2001), (1_000_000, 21)] {
        pampac_mpi::world(|channel| round_trip(channel.unwrap(), unknowns, trips)).unwrap();
    }
    if has_dense {
        dense_benchmark("ranks");
    }
}

fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

/// The milliseconds that MPI takes to move three vectors into buffers that are there already.
fn bare_transfer(unknowns: usize, trips: usize) -> f64 {
    let (world, mut vectors) = (
        SimpleCommunicator::world(),
        [(); 3].map(|()| vec![1.0; unknowns]),
    );
    let other = world.process_at_rank(1 - world.rank());
    let trip = |_| {
        world.barrier();
        let began = Instant::now();
        for vector in &mut vectors {
            match world.rank() {
                0 => other.send(&vector[..]),
                _ => drop(other.receive_into(&mut vector[..])),
            }
        }
        1e3 * began.elapsed().as_secs_f64()
    };
    median((0..trips).map(trip).collect())
}

struct Idle;

impl Corrector for Idle {
    fn step(&mut self, _: &mut System<'_>, _: &Step<'_>, _: &mut [f64]) -> Result<(), Failure> {
        Ok(())
    }
}

/// A job that does next to nothing, with an iterate, its residual and a direction each way: on
/// another rank, and on a thread of this one.
fn round_trip(channel: &Channel, unknowns: usize, trips: usize) {
    let metric = Metric::from_scales(&vec![1.0; unknowns]);
    let problem = pampac::from_fn(unknowns - 1, |_, _, f| f.fill(1.0));
    let ones = Vector::from(metric.weights().to_vec());
    let stated = StatedScales {
        metric: ones.clone(),
        typical: ones,
        lambda_index: unknowns - 1,
        step: None,
    };
    let system = System::new(Box::new(problem), metric.clone(), metric);
    let worker = Worker(Runner::new(system, Box::new(Idle), 0), stated);
    let (direction, never) = (vec![1.0; unknowns].into(), Criterion::Residual(0.0));
    let mut sequence = Sequence::with_criterion(Vec::new().into(), direction, 1.0, never);
    sequence.advance(vec![1.0; unknowns], vec![1.0; unknowns - 1], 1.0);
    let time = |executor: &mut dyn Executor| {
        let trip = |_| {
            let began = Instant::now();
            let job = Job {
                id: 0,
                task: Task::Follow,
                sequence: sequence.clone(),
            };
            executor.submit(Request {
                order: Order::Step(Box::new(job)),
                scales: Scales::default(),
            });
            let sent = began.elapsed();
            executor.wait(TIMEOUT).unwrap().result.unwrap();
            [sent, began.elapsed()]
                .map(|time| 1e3 * time.as_secs_f64())
                .into()
        };
        let (sent, whole) = (0..trips).map(trip).unzip::<f64, f64, _, _>();
        [sent, whole].map(median)
    };
    let bare = bare_transfer(unknowns, trips);
    std::thread::scope(|scope| {
        let mut thread = Threads::spawn(scope, vec![worker.into()], 8 << 20).unwrap();
        if channel.rank() != 0 {
            return pampac_mpi::serve(channel, &mut thread, TIMEOUT, || None).unwrap();
        }
        let mut ranks = Ranks::new(channel, None, TIMEOUT, drop);
        let ([sent, remote], [_, local]) = (time(&mut ranks), time(&mut thread));
        println!(
            "Sending a job of {unknowns} unknowns: {sent:.3} ms, against {bare:.3} ms for MPI alone"
        );
        println!(
            "A round trip with {unknowns} unknowns: {remote:.3} ms to a rank, {local:.3} ms to a thread"
        );
        ranks.close();
        ranks.await_closed(TIMEOUT).unwrap();
    });
}

/// The paper's benchmark with dense steps on two workers. One step is the mean of those of a run on one worker.
fn dense_benchmark(kind: &str) {
    let mut config = Config::load(concat!(env!("CARGO_MANIFEST_DIR"), "/parameters.ron")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    (config.corrector, config.output.directory) =
        (CorrectorChoice::DenseLu, Some(folder.path().into()));
    config.output.overwrite = true;
    let problem = KuramotoSivashinsky::new(2048, 8.09).unwrap();
    let [alone, both] = [1, 2].map(|workers| {
        config.workers = Some(workers);
        let curve = Run::new(problem.clone(), &config).trace_from(&problem.start());
        curve.unwrap().statistics().clone()
    });
    if pampac::is_main_rank() {
        let (step, rounds, seconds) = (
            alone.critical_seconds / alone.total_rounds as f64,
            both.total_rounds,
            both.seconds,
        );
        let ratio = seconds / (rounds as f64 * step);
        println!(
            "Dense steps on 2 {kind}: {seconds:.1} s = {ratio:.2} × {rounds} total rounds × {step:.3} s (target: 1.1)"
        );
    }
}
