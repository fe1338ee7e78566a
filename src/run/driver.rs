//! The run loop, which joins any scheduler to any executor.

use std::collections::VecDeque;
use std::convert::Infallible;

use pampac_tree::{Ledger, Scheduler, Sequential, Solution, StepRule, Tree};

use super::crew::{Account, Crew, survivable};
use super::setup::Setup;
use super::survey::{Finding, Survey};
use super::{diagnosis, start};
use crate::config::SchedulerChoice;
use crate::outcome::Ending;
use crate::{Outcome, Rejection};

/// Traces the curve from near `z`, and says how that ended.
pub(super) fn drive(crew: &mut Crew<'_, '_>, z: &[f64]) -> Ending {
    let Err(ending) =
        start::first_point(crew, z).and_then(|first| State::new(first, crew.setup).run(crew));
    *ending
}

/// Where a run stands between two rounds.
struct State {
    scheduler: Box<dyn Scheduler>,
    ledger: Ledger,
    survey: Survey,
    /// What the survey has found and the recorder has not yet been given.
    findings: VecDeque<Finding>,
}

impl State {
    fn new(first: Solution, setup: &Setup) -> Self {
        let scheduler = scheduler(first.clone(), setup.rules.step.initial, setup);
        let (survey, findings) = Survey::begin(first, setup);
        Self {
            scheduler,
            ledger: Ledger::default(),
            survey,
            findings: findings.into(),
        }
    }

    fn run(&mut self, crew: &mut Crew<'_, '_>) -> Result<Infallible, Box<Ending>> {
        loop {
            self.record(crew)?;
            match self.scheduler.candidate().cloned() {
                Some(candidate) => self.judge(candidate, crew)?,
                None => self.round(crew)?,
            }
            crew.recorder.copy_ledger(&self.ledger);
        }
    }

    /// Hands the findings to the recorder, and ends the run at the first that calls for it.
    fn record(&mut self, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
        while let Some(finding) = self.findings.pop_front() {
            match finding {
                Finding::Point(solution) => crew.recorder.point(solution, crew.setup)?,
                Finding::Event(kind) => crew.recorder.event(kind)?,
                Finding::Bound => return Err(Box::new(reached_bound(crew))),
                Finding::Loop => {
                    let reason = "the curve closed on its start";
                    return Err(Box::new(Ending::new(Outcome::ClosedLoop, reason)));
                }
            }
            // A point's events, and an end of the curve there, come before a limit.
            if matches!(self.findings.front(), None | Some(Finding::Point(_)))
                && let Some(ending) = crew.recorder.goal_met(crew.setup)
            {
                return Err(Box::new(ending));
            }
        }
        Ok(())
    }

    /// Accepts the scheduler's candidate if the survey of the step to it succeeds.
    fn judge(&mut self, candidate: Solution, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
        let rules = &crew.setup.rules;
        match survivable(self.survey.advance(candidate, crew))? {
            Ok(findings) => {
                self.findings.extend(findings);
                self.scheduler.accept(rules);
                self.ledger.accept();
            }
            Err(why) => self.scheduler.reject(why, rules, &mut self.ledger),
        }
        Ok(())
    }

    fn round(&mut self, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
        let Setup {
            config,
            rules,
            method,
            ..
        } = crew.setup;
        if crew.recorder.statistics().rounds >= config.stop.max_rounds {
            let reason = format!(
                "the run has taken stop.max_rounds = {}",
                config.stop.max_rounds
            );
            let help = "raise that limit; if the curve never leaves the range of λ, add stop.when";
            return Err(Box::new(
                Ending::new(Outcome::RoundLimit, reason).with_help(help),
            ));
        }
        let jobs = self.scheduler.plan(method.workers, rules);
        if jobs.is_empty() {
            return self.stall(crew);
        }
        if config.output.graphviz
            && let Some(picture) = self.scheduler.graphviz(rules)
        {
            crew.recorder.tree(&picture)?;
        }
        let replies = crew.round(jobs, Account::Schedule)?;
        self.scheduler.absorb(replies, rules, &mut self.ledger);
        Ok(())
    }

    /// The step has fallen below its minimum. That is the end, unless the steps failed because F
    /// is not defined past a bound that is near.
    fn stall(&mut self, crew: &mut Crew<'_, '_>) -> Result<(), Box<Ending>> {
        if let Ok(findings) = survivable(self.survey.reach_for_bound(crew))? {
            self.findings.extend(findings);
            return Ok(());
        }
        let mut ledger = self.ledger.clone();
        if crew.setup.config.scheduler == SchedulerChoice::Natural
            && self.survey.nears_fold(crew.setup)
        {
            (ledger.latest, ledger.streak) = (Some(Rejection::Fold), 0);
        }
        Err(Box::new(diagnosis::step_too_small(
            &ledger,
            self.survey.last(),
            crew,
        )))
    }
}

fn scheduler(from: Solution, step: f64, setup: &Setup) -> Box<dyn Scheduler> {
    let rule = match &setup.config.scheduler {
        SchedulerChoice::Tree(options) => {
            return Box::new(Tree::new(options.clone(), from, step, &setup.rules));
        }
        SchedulerChoice::Natural => StepRule::Natural,
        SchedulerChoice::Serial => StepRule::DoubleAndHalve,
        SchedulerChoice::Curvature => StepRule::Curvature,
    };
    Box::new(Sequential::new(rule, from, step))
}

fn reached_bound(crew: &Crew<'_, '_>) -> Ending {
    let lambda = crew.recorder.last_z().map(|z| crew.setup.lambda(z));
    let bound = if lambda == Some(crew.setup.config.lambda.min) {
        "min"
    } else {
        "max"
    };
    Ending::new(
        Outcome::ReachedBound,
        format!("reached the bound lambda.{bound}"),
    )
}
