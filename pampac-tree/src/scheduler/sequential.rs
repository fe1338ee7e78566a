//! The paper's methods for one worker: natural continuation (its Algorithm 1) and
//! pseudo-arclength continuation (its Algorithm 2).

use pampac_core::Vector;
use pampac_format::{stored_struct, v2};

use crate::{
    Colour, Job, Rejection, RejectionLog, Reply, Rules, Scheduler, Segment, Sequence, Solution,
    Task,
};

/// The turn of the tangent in one step that the curvature rule aims at, as a fraction of the
/// most that is allowed: 20° by default.
const AIMED_TURN: f64 = 2.0 / 9.0;
/// The most that a step grows or shrinks by at once: the paper's doubling and halving.
const GROWTH: f64 = 2.0;
/// A fixed λ does not hold a point near its predictor, so its chord must be within this factor of the step.
const MISFIT: f64 = 4.0;

/// How a sequential method predicts, and how it chooses the step after a success.
/// After a failure, each halves the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepRule {
    /// λ moves by h·dλ/ds and stays fixed while x is corrected from its old value. h doubles.
    Natural,
    /// A secant predictor. h doubles.
    DoubleAndHalve,
    /// A tangent predictor. h follows the radius of curvature of the last step.
    Curvature,
}

/// Continuation with one corrector sequence at a time.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequential {
    rule: StepRule,
    last: Solution,
    direction: Vector,
    step: f64,
    attempt: Option<Sequence>,
    /// The id of the latest attempt.
    id: u64,
}

stored_struct!(Sequential => v2::Sequential { rule, last, direction, step, attempt, id });

impl Sequential {
    /// Starts from a point of the curve, with a step of this length.
    pub fn new(rule: StepRule, start: Solution, step: f64) -> Self {
        Self {
            rule,
            direction: start.tangent.clone(),
            last: start,
            step,
            attempt: None,
            id: 0,
        }
    }

    fn predict(&self, rules: &Rules) -> Sequence {
        let direction = self.direction.clone();
        if self.rule != StepRule::Natural {
            return Sequence::predict(&self.last.z, direction, self.step, rules);
        }
        let mut z = self.last.z.to_vec();
        z[rules.lambda_index] += self.step * direction[rules.lambda_index];
        Sequence::new(z, direction, self.step, rules).at_fixed_lambda()
    }

    /// Why the attempt, as it stands, must be given up.
    fn fault(&self, attempt: &Sequence, rules: &Rules) -> Option<Rejection> {
        if let Colour::Black(why) = attempt.colour(&rules.convergence) {
            return Some(why);
        }
        let next = attempt.solution.as_ref()?;
        let segment = Segment::new(&self.last, next, rules);
        if self.rule == StepRule::Natural {
            let lambda = rules.lambda_index;
            if next.tangent[lambda] * self.last.tangent[lambda] <= 0.0 {
                return Some(Rejection::Fold);
            }
            if !(1.0 / MISFIT..=MISFIT).contains(&(segment.chord / self.step)) {
                return Some(Rejection::NotSmooth);
            }
        }
        segment.rejection(attempt)
    }

    fn give_up(&mut self, why: Rejection, steps: u32, log: &mut RejectionLog) {
        // A secant does not come nearer to the curve's direction as the step shrinks.
        if matches!(why, Rejection::NotSmooth | Rejection::Jumped) {
            self.direction = self.last.tangent.clone();
        }
        log.reject(self.id, why, steps);
        self.attempt = None;
        self.step /= GROWTH;
    }

    fn steps_taken(&self) -> u32 {
        self.attempt.as_ref().map_or(0, Sequence::iterations)
    }
}

impl Scheduler for Sequential {
    fn plan(&mut self, _: usize, rules: &Rules) -> Vec<Job> {
        if self.attempt.is_none() && self.step >= rules.step.min {
            let previous = Some(self.last.pose());
            self.attempt = Some(Sequence {
                previous,
                ..self.predict(rules)
            });
            self.id += 1;
        }
        let job = |sequence| Job {
            id: self.id,
            task: Task::Follow,
            sequence,
        };
        self.attempt.iter().cloned().map(job).collect()
    }

    fn absorb(&mut self, replies: Vec<Reply>, rules: &Rules, log: &mut RejectionLog) {
        for reply in replies {
            match reply.result {
                Err(failure) => self.give_up(failure.into(), self.steps_taken() + 1, log),
                Ok(attempt) => match self.fault(&attempt, rules) {
                    Some(why) => self.give_up(why, attempt.iterations(), log),
                    None => self.attempt = Some(attempt),
                },
            }
        }
    }

    fn candidate(&self) -> Option<&Solution> {
        self.attempt.as_ref()?.solution.as_ref()
    }

    fn accept(&mut self, rules: &Rules) -> u64 {
        let Some(next) = self.attempt.take().and_then(|attempt| attempt.solution) else {
            return self.id;
        };
        let growth = if self.rule == StepRule::Curvature {
            let turn = Segment::new(&self.last, &next, rules).turn;
            // A corrector that only just made it would fail on a longer step.
            let laboured = next.iterations > rules.convergence.max_iterations;
            let most = if laboured { 1.0 } else { GROWTH };
            (AIMED_TURN * rules.step.max_turn / turn).clamp(1.0 / GROWTH, most)
        } else {
            GROWTH
        };
        self.step = (growth * self.step).clamp(rules.step.min, rules.max_step(&next.z));
        self.direction = match self.rule {
            StepRule::DoubleAndHalve => rules.metric.secant(&self.last.z, &next.z).into(),
            StepRule::Natural | StepRule::Curvature => next.tangent.clone(),
        };
        self.last = next;
        self.id
    }

    fn reject(&mut self, why: Rejection, _: &Rules, log: &mut RejectionLog) {
        self.give_up(why, self.steps_taken(), log);
    }
}
