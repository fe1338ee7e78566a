//! Bratu's u″ + λeᵘ = 0 on a line, with each worker a pair of ranks that hold half of u each:
//!
//! ```sh
//! cargo build --release --features mpi --example spread
//! mpirun -n 4 target/release/examples/spread
//! ```

use pampac::mpi::point_to_point::send_receive;
use pampac::mpi::topology::SimpleCommunicator;
use pampac::mpi::traits::Communicator;
use pampac::{Config, Run};

/// The inner points on each rank.
const HALF: usize = 50;

/// This rank's part of F. It needs one value from the other rank.
fn residual(pair: &SimpleCommunicator, u: &[f64], lambda: f64, f: &mut [f64]) {
    let (other, is_left) = (pair.process_at_rank(1 - pair.rank()), pair.rank() == 0);
    let (theirs, _) = send_receive(&u[if is_left { HALF - 1 } else { 0 }], &other, &other);
    let [before, after] = if is_left {
        [0.0, theirs]
    } else {
        [theirs, 0.0]
    };
    let padded = [&[before], u, &[after]].concat();
    for (f, u) in f.iter_mut().zip(padded.windows(3)) {
        *f = (u[0] - 2.0 * u[1] + u[2]) * ((2 * HALF + 1) as f64).powi(2) + lambda * u[1].exp();
    }
}

/// Prints the fold.
pub fn main() -> Result<(), pampac::Error> {
    let group = pampac::worker_group(2)?;
    let pair = group.ranks();
    let problem = pampac::from_fn(HALF, move |u, lambda, f| {
        residual(pair.communicator(), u, lambda, f)
    });
    let run = Run::new(problem, &Config::new(0.0, 4.0)).on_group(&group);
    let curve = run
        .stop_when(|_, z| z[..HALF].iter().any(|&u| u > 3.0))
        .trace(&[0.0; HALF], 0.0)?;
    for fold in curve.folds().filter(|_| pampac::is_main_rank()) {
        println!("fold at λ = {}", fold.lambda);
    }
    Ok(())
}
