//! Makes workers.

use pampac_core::{Metric, Vector};
use pampac_tree::{Runner, Worker};
use serde::{Deserialize, Serialize};

use crate::bifurcation::formulation::form::Form;
use crate::config::CorrectorChoice;
use crate::{Corrector, Problem, System};

/// What a worker must know of the setup. Rank 0 sends this to the other ranks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WorkerSpec {
    pub corrector: CorrectorChoice,
    pub form: Form,
    /// The number of monitors.
    pub monitors: usize,
    /// The weights of the arclength metric.
    pub metric: Vector,
    /// The reciprocals of the typical sizes of the unknowns.
    pub typical: Vector,
    /// The bytes that the problem may keep, if the memory allows fewer than it would.
    pub cache_limit: Option<usize>,
}

impl WorkerSpec {
    pub fn system<'a>(&self, problem: Box<dyn Problem + 'a>) -> System<'a> {
        let mut problem = self.form.apply(problem);
        if let Some(bytes) = self.cache_limit {
            problem.set_cache_limit(bytes);
        }
        System::new(
            problem,
            self.metric(),
            Metric::from_weights(self.typical.shared()),
        )
    }

    pub fn metric(&self) -> Metric {
        Metric::from_weights(self.metric.shared())
    }
}

/// The user's ways to make a problem and a corrector for each worker.
pub(crate) struct Factories<'a> {
    pub problem: Box<dyn FnMut() -> Box<dyn Problem + 'a> + 'a>,
    pub corrector: Option<Box<dyn FnMut() -> Box<dyn Corrector + 'a> + 'a>>,
    /// The bytes of stack for each thread that calls them.
    pub stack: usize,
}

impl<'a> Factories<'a> {
    pub fn worker(&mut self, spec: &WorkerSpec, problem: Box<dyn Problem + 'a>) -> Worker<'a> {
        let corrector: Box<dyn Corrector + 'a> = match (&mut self.corrector, spec.corrector) {
            // The setup leaves `Auto` only where the user's corrector knows the equations.
            (Some(new_corrector), CorrectorChoice::Auto) => new_corrector(),
            (_, choice) => choice.build(),
        };
        Worker(Runner::new(spec.system(problem), corrector, spec.monitors))
    }
}
