//! Stopping a run from outside, and callbacks that notice.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pampac::{Failure, Outcome, Run};

use crate::common::*;
use crate::resume::resumable;

/// Waits to be cancelled, as a long callback would notice it.
fn await_cancellation() {
    let noticed = (0..30_000).any(|_| {
        std::thread::sleep(Duration::from_millis(1));
        pampac::cancelled()
    });
    assert!(noticed);
}

#[test]
fn an_interrupt_reaches_a_long_callback_whose_result_is_then_dropped() {
    for config in all_methods("lambda: (min: 0, max: 1)") {
        let (config, _folder) = resumable(config);
        let flag = Arc::new(AtomicBool::new(false));
        let problem = scalar(|x, lambda| {
            if lambda <= 0.5 {
                return x - lambda * lambda;
            }
            flag.store(true, Ordering::Relaxed);
            await_cancellation();
            0.0 // A lie, which must not become a point.
        });
        let curve = any_end(
            Run::new(problem, &config)
                .interrupt_on(flag.clone())
                .trace(&[0.0], 0.0),
        );
        assert_eq!(
            (curve.outcome(), curve.exit_status()),
            (Outcome::Interrupted, 1)
        );

        let curve = follow(|x, lambda| x - lambda * lambda, 0.0, 0.0, &config);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_close(
            &xs(&curve),
            &lambdas(&curve).iter().map(|l| l * l).collect::<Vec<_>>(),
            1e-8,
        );
    }
}

#[test]
fn the_time_limit_reaches_a_long_callback() {
    for workers in [1, 2] {
        let fields = format!("scheduler: Tree, workers: {workers}, stop: (max_seconds: 0.1)");
        let endless = pampac::from_fn(1, |_, _, _| await_cancellation());
        let curve = any_end(pampac::trace(
            endless,
            &[0.0],
            0.0,
            &config(&format!("lambda: (min: 0, max: 1), {fields}")),
        ));
        assert_eq!(curve.outcome(), Outcome::TimeLimit);
    }
}

#[test]
fn a_fatal_failure_on_one_worker_cancels_the_others() {
    let noticed = AtomicBool::new(false);
    let waiting = std::sync::Barrier::new(2);
    let problem = pampac::from_fn(1, |x, lambda, f| {
        f[0] = x[0] - lambda;
        // Only the two predictors of the first round come this far.
        if lambda > 0.05 && waiting.wait().is_leader() {
            return Err(Failure::fatal("no licence"));
        } else if lambda > 0.05 {
            await_cancellation();
            noticed.store(true, Ordering::Relaxed);
            return Err(Failure::Cancelled);
        }
        Ok(())
    });
    let config =
        config("lambda: (min: 0, max: 1), step: (initial: 0.1), scheduler: Tree, workers: 2");
    let curve = any_end(pampac::trace(problem, &[0.0], 0.0, &config));
    assert_eq!(curve.outcome(), Outcome::ProblemFailed);
    assert!(noticed.into_inner());
}

#[cfg(target_os = "linux")]
#[test]
fn no_signal_handler_is_installed_unasked() {
    let caught = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mask = status
            .lines()
            .find_map(|line| line.strip_prefix("SigCgt:"))
            .unwrap();
        let (sigint, sigterm) = (1 << 1, 1 << 14);
        u64::from_str_radix(mask.trim(), 16).unwrap() & (sigint | sigterm)
    };
    let run =
        Run::new(cusp(), &config("lambda: (min: -6, max: 6)")).stop_when(|_, _| caught() != 0);
    assert_eq!(
        run.trace(&[-2.0], -6.0).unwrap().outcome(),
        Outcome::ReachedBound
    );
}
