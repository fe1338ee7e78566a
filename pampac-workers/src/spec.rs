//! Makes workers.

use std::sync::Arc;

use pampac_bifurcation::Form;
use pampac_core::{Metric, Parameters, Problem, StatedScales};
use pampac_krylov::{Augmented, Corrector, CorrectorChoice, OwnSolver, Pattern, System};
use pampac_tree::Runner;
use serde::{Deserialize, Serialize};

use crate::Worker;

/// What a worker must know of the setup. Rank 0 sends this to the other ranks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkerSpec {
    /// The corrector, or `Auto` for the user's own.
    pub corrector: CorrectorChoice,
    /// The pattern of the Jacobian, for the sparse corrector.
    pub pattern: Option<Arc<Pattern>>,
    /// How the problem derives from the user's.
    pub form: Form,
    /// The values of its parameters.
    pub parameters: Parameters,
    /// The number of monitors.
    pub monitors: usize,
    /// The scales that the config and the problem state.
    pub stated: StatedScales,
    /// The bytes that the problem may keep, if the memory allows fewer than it would.
    pub cache_limit: Option<usize>,
}

impl WorkerSpec {
    /// The problem that the run solves, from the user's.
    pub fn system<'a>(&self, problem: Box<dyn Problem + 'a>) -> System<'a> {
        let [metric, typical] = [&self.stated.metric, &self.stated.typical]
            .map(|weights| Metric::from_weights(weights.shared()));
        let problem = self.parameters.apply(problem);
        let mut system = match (self.form.mesh, self.form.locus) {
            (Some(mesh), Some(locus)) => {
                System::on_mesh(mesh.of_locus(problem, locus), metric, typical)
            }
            (Some(mesh), _) => System::on_mesh(
                mesh.discretise(problem, self.corrector, self.pattern.clone()),
                metric,
                typical,
            ),
            (_, Some(locus)) => {
                let given = self.form.without_locus().apply(problem);
                System::extended(Box::new(Augmented::new(given, locus)), metric, typical)
            }
            _ => System::new(self.form.apply(problem), metric, typical),
        };
        if let Some(bytes) = self.cache_limit {
            system.problem().set_cache_limit(bytes);
        }
        system.pattern = self.pattern.clone();
        system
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
            _ if spec.form.mesh.is_some() => Box::new(OwnSolver::default()),
            // The setup leaves `Auto` only where the user's corrector knows the equations.
            (Some(new_corrector), CorrectorChoice::Auto) => new_corrector(),
            (_, choice) => choice.build(),
        };
        Worker(
            Runner::new(spec.system(problem), corrector, spec.monitors),
            spec.stated.clone(),
        )
    }
}
