//! Users' programs, well and badly behaved, as each rank runs them.

use std::process::{ExitCode, Termination};
use std::time::Duration;

use pampac::mpi::Threading;
use pampac::mpi::topology::Color;
use pampac::mpi::traits::{Communicator, CommunicatorCollectives};
use pampac::{Config, Curve, Error, Failure, FnProblem, InputError, Run};

pub fn run(program: &str) -> ExitCode {
    let result = match program {
        "plain" => trace(|_| Ok(())),
        "twice" => trace(|_| Ok(())).and_then(|()| trace(|_| Ok(()))),
        "recoverable" => trace(|lambda| match rank() {
            2 if (-5.9..-1.0).contains(&lambda) => Err(Failure::recoverable("not here")),
            _ => Ok(()),
        }),
        "fatal" => late_on(2, || Err(Failure::fatal("no licence"))),
        "panic" => late_on(2, || panic!("no licence")),
        "panic on rank 0" => late_on(0, || panic!("no licence")),
        "exit in a callback" => late_on(1, || {
            println!("giving up");
            std::process::exit(1)
        }),
        "fatal beside a deaf rank" => fatal_beside_a_deaf_rank(),
        "panic in an observer" => {
            let run = Run::new(cusp(|_| Ok(())), &config());
            run.stop_when(|point, _| point.lambda > 1.0 && panic!())
                .trace(&[-2.0], -6.0)
                .map(drop)
        }
        "rank 2 leaves" => leave_on(2),
        "rank 0 leaves" => leave_on(0),
        "rank 2 has an error" => error_on(2),
        "single thread" => with_threading(Threading::Single),
        "funneled" => with_threading(Threading::Funneled),
        "disagree" => {
            let n = 1 + usize::from(rank() == 2);
            pampac::trace(
                pampac::from_fn(n, |_, _, _| ()),
                &vec![0.0; n],
                0.0,
                &config(),
            )
            .map(drop)
        }
        "own communicators" => own_communicators(),
        "large" => large(),
        "idle" => idle(),
        other => panic!("no program {other}"),
    };
    result.report()
}

fn rank() -> usize {
    let names = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID"];
    let rank = names.iter().find_map(|name| std::env::var(name).ok());
    rank.unwrap().parse().unwrap()
}

fn config() -> Config {
    "(lambda: (min: -6, max: 6), scheduler: Tree(depth: 1), output: (directory: \"run\", resume: true))"
        .parse()
        .unwrap()
}

/// The cusp, which first asks `hazard` whether it may be evaluated at this λ.
fn cusp<'a>(hazard: impl Fn(f64) -> Result<(), Failure> + Clone + Send + 'a) -> FnProblem<'a> {
    pampac::from_fn(1, move |x, lambda, f| {
        f[0] = lambda + x[0] - x[0].powi(3);
        hazard(lambda)
    })
}

fn report(curve: &Curve) {
    let right = curve
        .folds()
        .filter(|fold| (fold.lambda.abs() - 2.0 / 27f64.sqrt()).abs() < 1e-10);
    println!(
        "{} workers found {} folds",
        curve.method().workers,
        right.count()
    );
}

fn trace(hazard: impl Fn(f64) -> Result<(), Failure> + Clone + Send) -> Result<(), Error> {
    pampac::trace(cusp(hazard), &[-2.0], -6.0, &config()).map(|curve| report(&curve))
}

/// Misbehaves on one rank, once the curve is under way.
fn late_on(culprit: usize, fail: fn() -> Result<(), Failure>) -> Result<(), Error> {
    trace(move |lambda| {
        if rank() == culprit && lambda > -5.0 {
            fail()
        } else {
            Ok(())
        }
    })
}

/// Once rank 1 is in a callback that never polls, rank 0 fails. A file tells it when.
fn fatal_beside_a_deaf_rank() -> Result<(), Error> {
    let calls = std::sync::atomic::AtomicUsize::new(0);
    trace(|_| {
        // Both ranks work in every early round, but only rank 0 refines the start.
        let call = calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        if rank() == 1 && call == 20 {
            std::fs::write("deaf", "").unwrap();
            std::thread::sleep(Duration::from_secs(600));
        }
        std::thread::sleep(Duration::from_millis(if rank() == 0 { 50 } else { 0 }));
        let is_deaf = rank() == 0 && std::fs::remove_file("deaf").is_ok();
        if is_deaf {
            Err(Failure::fatal("no licence"))
        } else {
            Ok(())
        }
    })
}

fn leave_on(culprit: usize) -> Result<(), Error> {
    assert!(Config::load("there is no such file").is_err());
    if rank() == culprit {
        Ok(())
    } else {
        trace(|_| Ok(()))
    }
}

fn error_on(culprit: usize) -> Result<(), Error> {
    assert!(Config::load("there is no such file").is_err());
    if rank() == culprit {
        return Err(InputError::new("the mesh is missing", "copy it to each node").into());
    }
    trace(|_| Ok(()))
}

fn with_threading(level: Threading) -> Result<(), Error> {
    let (universe, _) = pampac::mpi::initialize_with_threading(level).unwrap();
    let run = Run::new(cusp(|_| Ok(())), &Config::new(-6.0, 6.0));
    let curve = run.communicator(&universe.world()).trace(&[-2.0], -6.0)?;
    if pampac::is_main_rank() {
        println!("{curve}");
    }
    Ok(())
}

fn own_communicators() -> Result<(), Error> {
    let (universe, _) = pampac::mpi::initialize_with_threading(Threading::Funneled).unwrap();
    let world = universe.world();
    let group = world
        .split_by_color(Color::with_value(world.rank() % 2))
        .unwrap();
    let mut config = config();
    config.output.directory = Some(format!("run-{}", world.rank() % 2).into());
    report(
        &Run::new(cusp(|_| Ok(())), &config)
            .communicator(&group)
            .trace(&[-2.0], -6.0)?,
    );
    world.barrier();
    println!("MPI still works");
    Ok(())
}

fn large() -> Result<(), Error> {
    let n = 1_500_000;
    let exact = |i: usize, lambda: f64| (i % 1000) as f64 * lambda * lambda;
    let problem = pampac::from_fn(n, |x, lambda, f| {
        (0..n).for_each(|i| f[i] = x[i] - exact(i, lambda))
    });
    let mut config = Config::new(0.0, 1.0);
    (config.mpi.dedicated_master, config.stop.max_points) = (true, Some(2));
    let curve = pampac::trace(problem, &vec![0.0; n], 0.5, &config)?;
    if pampac::is_main_rank() {
        let z = curve.solution(1).unwrap();
        assert!(z[n] > 0.5 && (0..n).all(|i| (z[i] - exact(i, z[n])).abs() < 1e-5));
        println!("every entry is right");
    }
    Ok(())
}

/// The times that the main thread has given up its core of its own accord.
fn sleeps() -> u64 {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
    let count = status
        .lines()
        .find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    count.unwrap().trim().parse().unwrap()
}

/// One rank works slowly, while rank 0 and a third have nothing to do. A rank that spins does not
/// sleep at all.
fn idle() -> Result<(), Error> {
    let mut config = Config::new(-6.0, 6.0);
    (config.mpi.dedicated_master, config.stop.max_points) = (true, Some(2));
    pampac::trace(cusp(|_| Ok(())), &[-2.0], -6.0, &config)?;
    let before = sleeps();
    let slow = cusp(|_| {
        std::thread::sleep(Duration::from_millis(100));
        Ok(())
    });
    pampac::trace(slow, &[-2.0], -6.0, &config)?;
    assert!(sleeps() - before > 100);
    println!("slept while waiting");
    Ok(())
}
