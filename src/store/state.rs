//! Where a run stands between two rounds.

use std::collections::VecDeque;

use pampac_format::{stored_enum, stored_struct, v1};
use pampac_tree::{Ledger, Pipeline, Scheduler, Sequential, Solution, StepRule, Tree};

use crate::bifurcation::events::detect::{Finding, Survey};
use crate::config::SchedulerChoice;
use crate::run::setup::Setup;

/// Where a run stands between two rounds, with its unconverged iterates.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub scheduler: AnyScheduler,
    pub ledger: Ledger,
    pub survey: Survey,
    /// What the survey has found and the recorder has not yet been given. The finding that ends
    /// the curve stays here, so that a resumed run comes upon it again.
    pub findings: VecDeque<Finding>,
}

stored_struct!(State => v1::State { scheduler, ledger, survey, findings });

/// The schedulers as one type that can be stored.
#[derive(Clone, Debug)]
pub(crate) enum AnyScheduler {
    Sequential(Sequential),
    Tree(Tree),
    Pipeline(Pipeline),
}

stored_enum!(AnyScheduler => v1::AnyScheduler { Sequential(state), Tree(state), Pipeline(state) });

impl AnyScheduler {
    fn new(from: Solution, step: f64, setup: &Setup) -> Self {
        let rule = match &setup.config.scheduler {
            SchedulerChoice::Tree(options) => {
                return Self::Tree(Tree::new(options.clone(), from, step, &setup.rules));
            }
            SchedulerChoice::Pipeline(options) => {
                return Self::Pipeline(Pipeline::new(*options, from, step, &setup.rules));
            }
            SchedulerChoice::Natural => StepRule::Natural,
            SchedulerChoice::Serial => StepRule::DoubleAndHalve,
            SchedulerChoice::Curvature => StepRule::Curvature,
        };
        Self::Sequential(Sequential::new(rule, from, step))
    }

    pub fn get(&mut self) -> &mut dyn Scheduler {
        match self {
            Self::Sequential(scheduler) => scheduler,
            Self::Tree(scheduler) => scheduler,
            Self::Pipeline(scheduler) => scheduler,
        }
    }
}

impl State {
    /// The state at the first point of the curve.
    pub fn new(first: Solution, setup: &Setup) -> Self {
        let scheduler = AnyScheduler::new(first.clone(), setup.rules.step.initial, setup);
        let (survey, findings) = Survey::begin(first, setup);
        Self {
            scheduler,
            ledger: Ledger::default(),
            survey,
            findings: findings.into(),
        }
    }

    /// Gives up the scheduler's attempts, and starts the one in the config from the last point.
    pub fn restart_scheduler(&mut self, setup: &Setup) {
        let last = self.survey.last().clone();
        let step = (last.step.max(setup.rules.step.initial)).min(setup.rules.max_step(&last.z));
        self.scheduler = AnyScheduler::new(last, step, setup);
    }

    /// The accepted points that are not yet rows of the curve.
    pub fn unwritten(&self) -> impl Iterator<Item = &Solution> {
        self.findings.iter().filter_map(|finding| match finding {
            Finding::Point(point) => Some(point),
            _ => None,
        })
    }
}
