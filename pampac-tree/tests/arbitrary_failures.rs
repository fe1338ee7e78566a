//! Drives the schedulers along the line x = λ with a corrector that misbehaves as a script says.

use pampac_core::{Failure, Metric, Work};
use pampac_krylov::Orientation;
use pampac_tree::{
    Convergence, Job, Pipeline, PipelineOptions, Rejection, RejectionLog, Reply, Rules, Scheduler,
    Sequential, Solution, StepLimits, StepRule, Tree, TreeOptions,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const END: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
enum Fate {
    Converges,
    Nears,
    Contracts,
    Stalls,
    Fails,
    /// Converges on the line, but this far from where it should.
    Strays(f64),
}

fn fate() -> impl Strategy<Value = Fate> {
    prop_oneof![
        6 => Just(Fate::Converges),
        2 => Just(Fate::Nears),
        3 => Just(Fate::Contracts),
        1 => Just(Fate::Stalls),
        1 => Just(Fate::Fails),
        1 => (-3.0..3.0).prop_map(Fate::Strays),
    ]
}

fn rules() -> Rules {
    let mut convergence = Convergence::default();
    (convergence.tolerance, convergence.max_iterations) = (Some(1e-8), 4);
    Rules {
        centre: None,
        metric: Metric::from_scales(&[1.0, 1.0]),
        lambda_index: 1,
        bounds: [0.0, END],
        targets: Vec::new(),
        step: StepLimits {
            initial: 0.5,
            min: 0.01,
            max: 1.0,
            relative: false,
            max_turn: 1.0,
        },
        convergence,
        mesh: None,
        second: None,
    }
}

fn on_line(lambda: f64, step: f64) -> Solution {
    Solution {
        z: vec![lambda; 2].into(),
        tangent: vec![0.5f64.sqrt(); 2].into(),
        orientation: Orientation::Unknown,
        monitors: Vec::new(),
        residual: 0.0,
        iterations: 1,
        step,
        lag: 0.0,
        is_tangentless: false,
    }
}

fn reply(
    Job {
        id, mut sequence, ..
    }: Job,
    fate: Fate,
) -> Reply {
    if sequence.history.is_empty() {
        sequence.advance(sequence.z.to_vec(), vec![1.0], f64::INFINITY);
    }
    let (residual, shift) = match fate {
        Fate::Converges | Fate::Fails => (0.0, 0.0),
        Fate::Strays(shift) => (0.0, shift),
        Fate::Nears => (1e-5, 0.0),
        Fate::Contracts => (0.4 * sequence.residual(), 0.0),
        Fate::Stalls => (sequence.residual(), 0.0),
    };
    let lambda = sequence.z[1] + shift;
    let before = sequence
        .history
        .last()
        .map_or(1.0, |norms| norms.update.min(0.05 * sequence.step));
    let update = if matches!(fate, Fate::Stalls) {
        before
    } else {
        0.1 * before
    };
    sequence.advance(vec![lambda; 2], vec![residual], update);
    sequence.solution = (residual == 0.0).then(|| on_line(lambda, sequence.step));
    let result = if matches!(fate, Fate::Fails) {
        Err(Failure::Singular)
    } else {
        Ok(sequence)
    };
    Reply {
        id,
        result,
        work: Work::default(),
        seconds: 0.0,
    }
}

fn tree() -> impl Strategy<Value = TreeOptions> {
    let scales = prop::sample::subsequence(vec![0.25, 0.75, 1.0, 1.5, 2.0], 1..=4);
    (1..=4usize, scales, prop::option::of(0.1..0.9)).prop_map(|(depth, scales, shrink)| {
        let mut options = TreeOptions::default();
        (options.depth, options.scales, options.shrink) = (depth, scales, shrink);
        options
    })
}

/// Runs until the end of the line or a stall, checking the promises on the way.
fn drive(
    scheduler: &mut dyn Scheduler,
    (workers, lockstep): (usize, bool),
    fates: &[Fate],
    vetoes: &[bool],
) -> f64 {
    let (rules, mut log) = (rules(), RejectionLog::default());
    let (mut fates, mut vetoes) = (fates.iter().cycle(), vetoes.iter().cycle());
    let (mut lambda, mut steps) = (0.0, 0);
    for _ in 0..50_000 {
        while let Some(candidate) = scheduler.candidate() {
            assert!(candidate.z[1] > lambda, "points must come in order");
            assert!(candidate.step <= rules.step.max);
            if *vetoes.next().unwrap() {
                scheduler.reject(Rejection::Jumped, &rules, &mut log);
            } else {
                lambda = candidate.z[1];
                scheduler.accept(&rules);
            }
        }
        let jobs = scheduler.plan(workers, &rules);
        assert!(jobs.len() <= workers);
        assert_eq!(scheduler.plan(workers, &rules), jobs);
        assert!(log.rejected_steps + log.pruned_steps <= steps);
        if jobs.is_empty() || lambda >= END {
            return lambda;
        }
        steps += jobs.len() as u64;
        // Without rounds, any one of the running jobs may be the next to end.
        let (skipped, taken) = if lockstep {
            (0, jobs.len())
        } else {
            (steps as usize % jobs.len(), 1)
        };
        let replies = jobs
            .into_iter()
            .skip(skipped)
            .take(taken)
            .map(|job| reply(job, *fates.next().unwrap()));
        scheduler.absorb(replies.collect(), &rules, &mut log);
    }
    panic!("the scheduler neither stalled nor reached the end, and is at λ = {lambda}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_tree_ends_keeps_to_its_workers_and_emits_in_order(
        options in tree(),
        workers in 1..50usize,
        fates in prop::collection::vec(fate(), 1..200),
        vetoes in prop::collection::vec(prop::bool::weighted(0.1), 1..20),
    ) {
        let mut tree = Tree::new(options, on_line(0.0, 0.0), 0.5, &rules());
        drive(&mut tree, (workers, true), &fates, &vetoes);
    }

    #[test]
    fn the_pipeline_does_so_too_with_rounds_and_without(
        workers in 1..14usize,
        lockstep: bool,
        fates in prop::collection::vec(fate(), 1..200),
        vetoes in prop::collection::vec(prop::bool::weighted(0.1), 1..20),
    ) {
        let start = || Pipeline::new(PipelineOptions::default(), on_line(0.0, 0.0), 0.5, &rules());
        drive(&mut start(), (workers, lockstep), &fates, &vetoes);
        prop_assert!(drive(&mut start(), (workers, lockstep), &[Fate::Converges], &[false]) >= END);
    }

    #[test]
    fn the_sequential_methods_do_so_too(
        rule in prop::sample::select(vec![StepRule::Natural, StepRule::DoubleAndHalve, StepRule::Curvature]),
        fates in prop::collection::vec(fate(), 1..200),
        vetoes in prop::collection::vec(prop::bool::weighted(0.1), 1..20),
    ) {
        drive(&mut Sequential::new(rule, on_line(0.0, 0.0), 0.5), (1, true), &fates, &vetoes);
    }

    #[test]
    fn without_failures_a_tree_that_can_keep_its_step_reaches_the_end(options in tree(), workers in 1..50usize) {
        prop_assume!(options.scales.last() >= Some(&1.0));
        let mut tree = Tree::new(options, on_line(0.0, 0.0), 0.5, &rules());
        prop_assert!(drive(&mut tree, (workers, true), &[Fate::Converges], &[false]) >= END);
    }
}
