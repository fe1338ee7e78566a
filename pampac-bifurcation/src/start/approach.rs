//! Ways from a guess to the neighbourhood of a solution, for when damped Newton steps end in a local minimum of ‖F‖.
//!
//! F. H. Branin, *Widely convergent method for finding multiple solutions of simultaneous nonlinear equations*,
//! IBM J. Res. Dev. 16 (1972).
//! C. T. Kelley and D. E. Keyes, *Convergence analysis of pseudo-transient continuation*, SIAM J. Numer. Anal. 35 (1998).

use pampac_core::{Failure, Vector, axis, check_cancelled};
use pampac_krylov::Deformation;
use pampac_tree::{
    Account, Convergence, Correct, Criterion, Rejection, RejectionLog, Reply, Rules, Runner,
    Scheduler, Segment, Sequence, Sequential, StepLimits, StepRule, Task,
};
use serde::{Deserialize, Serialize};

use crate::events::locate::root;
use crate::stability::search::unless_fatal;

/// The most steps of plain Newton, of each half of the homotopy's path, and of the flow.
const STEPS: [u32; 3] = [50, 1000, 500];
/// The steps along the homotopy's path, in which t and the unknowns have an extent of 1.
const PATH: StepLimits = StepLimits {
    initial: 0.02,
    min: 1e-7,
    max: 0.5,
    relative: true,
    max_turn: std::f64::consts::FRAC_PI_2,
};
/// The path is given up where the residual has grown by this factor.
const LOST: f64 = 1e8;
/// A step of the flow aims to move the unknowns by the first of these fractions, and may by the second.
const MOVES: [f64; 2] = [0.1, 0.5];
/// One that moves them by less than this is as good as a Newton step, and by less than its square has arrived.
const NEAR: f64 = 3e-4;

/// A way from a guess to a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Approach {
    /// Full Newton steps, which may leap over a ridge of ‖F‖.
    Newton,
    /// The curve F(x) = t F(guess), from t = 1 to t = 0 through its folds.
    Homotopy,
    /// Implicit Euler steps of the flow, which grow into Newton steps. They end at a stable solution.
    PseudoTransient,
}

impl Approach {
    /// All of them, the cheapest first.
    pub const ALL: [Self; 3] = [Self::Newton, Self::Homotopy, Self::PseudoTransient];

    /// A point near a solution, from the predictor of a sequence at fixed λ.
    pub fn take(self, guess: Sequence, runner: &mut Runner<'_>) -> Result<Option<Vector>, Failure> {
        let found = match self {
            Self::Newton => (runner.solve(guess, Task::Locate, Account::Start, STEPS[0]))
                .map(|found| Some(found.z)),
            Self::Homotopy => homotopy(&guess.z, runner),
            Self::PseudoTransient => pseudo_transient(guess, runner),
        };
        Ok(unless_fatal(found)?.ok().flatten())
    }
}

fn homotopy(guess: &[f64], runner: &mut Runner<'_>) -> Result<Option<Vector>, Rejection> {
    let index = runner.system.layout().lambda_index;
    let (lambda, mut z) = (guess[index], guess.to_vec());
    z[index] = 1.0;
    let deformation = Deformation::Homotopy {
        lambda,
        residual: runner.residual(guess)?,
    };
    runner.deformed(deformation, |runner| {
        let rules = Rules {
            metric: runner.metric.clone(),
            centre: Some(z.clone().into()),
            lambda_index: index,
            bounds: [0.0, 1.0],
            targets: Vec::new(),
            step: PATH,
            convergence: Convergence::default(),
            mesh: None,
            second: None,
        };
        for way in [-1.0, 1.0] {
            let along = Vec::from_iter(axis(z.len(), index).iter().map(|entry| way * entry));
            let start = Sequence::new(z.clone(), along.into(), PATH.initial, &rules);
            if let Some(mut end) = follow_path(start, &rules, runner)? {
                end[index] = lambda;
                return Ok(Some(end.into()));
            }
        }
        Ok(None)
    })
}

/// Where the homotopy's path first has t = 0.
fn follow_path(
    start: Sequence,
    rules: &Rules,
    runner: &mut Runner<'_>,
) -> Result<Option<Vec<f64>>, Rejection> {
    let mut last = runner.solve(start, Task::Locate, Account::Start, STEPS[0])?;
    let (mut scheduler, mut log) = (
        Sequential::new(StepRule::Curvature, last.clone(), PATH.initial),
        RejectionLog::default(),
    );
    for _ in 0..STEPS[1] {
        let Some(job) = scheduler
            .plan(1, rules)
            .pop()
            .filter(|_| rules.lambda(&last.z) < LOST)
        else {
            break;
        };
        let result = runner.advance(job.task, job.sequence);
        unless_fatal(result.as_ref().map_err(|why| why.clone().into()))?.ok();
        let reply = Reply {
            id: job.id,
            result,
            work: Default::default(),
            seconds: 0.0,
        };
        scheduler.absorb(vec![reply], rules, &mut log);
        if let Some(next) = scheduler.candidate().cloned() {
            if rules.lambda(&next.z) <= 0.0 {
                let segment = Segment::new(&last, &next, rules);
                return Ok(Some(segment.at(root(|u| -segment.lambda_at(u)))));
            }
            scheduler.accept(rules);
            last = next;
        }
    }
    Ok(None)
}

/// The time step is set by how far the unknowns move. One that is too long for an unstable mode goes against the flow.
fn pseudo_transient(guess: Sequence, runner: &mut Runner<'_>) -> Result<Option<Vector>, Rejection> {
    let (layout, metric) = (runner.system.layout(), runner.metric.clone());
    let sign = runner.system.problem().dynamics().sign();
    let (mut z, mut velocity) = (guess.z.clone(), vec![0.0; guess.z.len()]);
    layout.embed(&runner.residual(&z)?, &mut velocity);
    let mut rate = metric.norm(&velocity) / MOVES[0];
    for _ in 0..STEPS[2] {
        check_cancelled()?;
        let sequence = Sequence {
            z: z.clone(),
            criterion: Criterion::Residual(0.0),
            ..guess.clone()
        };
        let step = |runner: &mut Runner<'_>| runner.step(sequence, Task::Follow, Account::Start);
        let size = metric.distance(&z, &guess.z).max(1.0);
        let moved = |next: &Sequence| next.last_update() / size;
        let next = unless_fatal(runner.deformed(Deformation::Implicit(rate), step))?.ok();
        let goes_along = |next: &Sequence| sign * metric.advance(&z, &next.z, &velocity) > 0.0;
        match next.filter(|next| moved(next) <= NEAR || moved(next) <= MOVES[1] && goes_along(next))
        {
            Some(next) if moved(&next) <= NEAR * NEAR => return Ok(Some(next.z)),
            Some(next) => {
                rate *= (moved(&next) / MOVES[0]).clamp(0.5, 2.0);
                layout.embed(&runner.residual(&next.z)?, &mut velocity);
                z = next.z;
            }
            None => rate *= 4.0,
        }
    }
    Ok(None)
}
