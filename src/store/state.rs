//! Where a run stands between two rounds.

use std::collections::VecDeque;

use pampac_bifurcation::{Detection, EventDetector, Probes};
use pampac_format::{stored_enum, stored_struct, v2};
use pampac_tree::{Pipeline, RejectionLog, Rules, Scheduler, Sequential, Solution, StepRule, Tree};

use crate::config::SchedulerChoice;

/// Where a run stands between two rounds, with its unconverged iterates.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub scheduler: AnyScheduler,
    pub log: RejectionLog,
    pub detector: EventDetector,
    /// What has been detected and not yet recorded. What ends the curve stays here, so
    /// that a resumed run comes upon it again.
    pub detected: VecDeque<Detection>,
    /// The events that are being located in the steps to the scheduler's candidates.
    pub probes: Probes,
    /// Whether the steps have turned out too cheap for more than one worker.
    pub has_cheap_steps: bool,
}

stored_struct!(State => v2::State {
    scheduler, log as ledger, detector as survey, detected as findings, probes, has_cheap_steps,
});

/// The schedulers as one type that can be stored.
#[derive(Clone, Debug)]
pub(crate) enum AnyScheduler {
    Sequential(Sequential),
    Tree(Tree),
    Pipeline(Pipeline),
}

stored_enum!(AnyScheduler => v2::AnyScheduler { Sequential(state), Tree(state), Pipeline(state) });

impl AnyScheduler {
    fn new(from: Solution, step: f64, choice: &SchedulerChoice, rules: &Rules) -> Self {
        let rule = match choice {
            SchedulerChoice::Tree(options) => {
                return Self::Tree(Tree::new(options.clone(), from, step, rules));
            }
            SchedulerChoice::Pipeline(options) => {
                return Self::Pipeline(Pipeline::new(*options, from, step, rules));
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
    pub fn new(first: Solution, choice: &SchedulerChoice, rules: &Rules) -> Self {
        let scheduler = AnyScheduler::new(first.clone(), rules.step.initial, choice, rules);
        let (detector, detected) = EventDetector::begin(first, rules);
        Self {
            scheduler,
            log: RejectionLog::default(),
            detector,
            detected: detected.into(),
            probes: Probes::default(),
            has_cheap_steps: false,
        }
    }

    /// Gives up the scheduler's attempts, and starts the one in the config from the last point.
    pub fn restart_scheduler(&mut self, choice: &SchedulerChoice, rules: &Rules) {
        self.restart_from(self.detector.last.clone(), choice, rules);
    }

    /// Likewise from that point as it is on a new mesh.
    pub fn restart_from(&mut self, last: Solution, choice: &SchedulerChoice, rules: &Rules) {
        let step = (last.step.max(rules.step.initial)).min(rules.max_step(&last.z));
        (self.scheduler, self.probes) = (
            AnyScheduler::new(last, step, choice, rules),
            Probes::default(),
        );
    }

    /// The accepted points that are not yet rows of the curve.
    pub fn unwritten(&self) -> impl Iterator<Item = &Solution> {
        self.detected
            .iter()
            .filter_map(|detection| match detection {
                Detection::Point(point) => Some(point),
                _ => None,
            })
    }
}
