//! Makes workers.

use pampac_bifurcation::Form;
use pampac_core::{Metric, Problem, Vector};
use pampac_krylov::{Corrector, CorrectorChoice, System};
use pampac_tree::Runner;
use serde::{Deserialize, Serialize};

use crate::Worker;

/// What a worker must know of the setup. Rank 0 sends this to the other ranks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkerSpec {
    /// The corrector, or `Auto` for the user's own.
    pub corrector: CorrectorChoice,
    /// How the problem derives from the user's.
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
    /// The problem that the run solves, from the user's.
    pub fn system<'a>(&self, problem: Box<dyn Problem + 'a>) -> System<'a> {
        let mut problem = self.form.apply(problem);
        if let Some(bytes) = self.cache_limit {
            problem.set_cache_limit(bytes);
        }
        let typical = Metric::from_weights(self.typical.shared());
        System::new(problem, self.metric(), typical)
    }

    /// The metric of arclength.
    pub fn metric(&self) -> Metric {
        Metric::from_weights(self.metric.shared())
    }
}

/// The user's ways to make a problem and a corrector for each worker.
pub struct Factories<'a> {
    /// Makes a problem.
    pub problem: Box<dyn FnMut() -> Box<dyn Problem + 'a> + 'a>,
    /// Makes a corrector, if the user has one.
    pub corrector: Option<Box<dyn FnMut() -> Box<dyn Corrector + 'a> + 'a>>,
    /// The bytes of stack for each thread that calls them.
    pub stack: usize,
}

impl<'a> Factories<'a> {
    /// A worker for a problem from these factories.
    pub fn worker(&mut self, spec: &WorkerSpec, problem: Box<dyn Problem + 'a>) -> Worker<'a> {
        let corrector: Box<dyn Corrector + 'a> = match (&mut self.corrector, spec.corrector) {
            // The setup leaves `Auto` only where the user's corrector knows the equations.
            (Some(new_corrector), CorrectorChoice::Auto) => new_corrector(),
            (_, choice) => choice.build(),
        };
        Worker(Runner::new(spec.system(problem), corrector, spec.monitors))
    }
}
