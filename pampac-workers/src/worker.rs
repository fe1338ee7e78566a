//! Answers requests.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use pampac_bifurcation::{StabilityTask, examine};
use pampac_core::{StatedScales, Unwanted, cancellable, exploring, spread};
use pampac_krylov::tighten_sizes;
use pampac_tree::Runner;

use crate::{Answer, Order, Request, Response};

/// A problem and a corrector, which together answer requests.
pub struct Worker<'a>(pub Runner<'a>, pub StatedScales);

/// A worker that one thread or another may use, in turn.
#[derive(Clone)]
pub struct SharedWorker<'a>(Arc<Mutex<Worker<'a>>>);

impl<'a> From<Worker<'a>> for SharedWorker<'a> {
    fn from(worker: Worker<'a>) -> Self {
        Self(Arc::new(Mutex::new(worker)))
    }
}

impl SharedWorker<'_> {
    pub(crate) fn run(&self, request: Request, unwanted: Unwanted) -> Response {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .run(request, unwanted)
    }
}

impl Worker<'_> {
    /// Answers one. A panic in the user's code comes back as a fatal failure.
    pub fn run(&mut self, request: Request, unwanted: Unwanted) -> Response {
        let (began, id, runner) = (Instant::now(), request.id(), &mut self.0);
        let result = cancellable(unwanted, || {
            runner.adopt(&request.scales, &self.1);
            Ok(match request.order {
                Order::Query(query) => Answer::Query(query.answer(runner, &self.1)?),
                Order::Step(job) => Answer::Step(runner.advance(job.task, job.sequence)?.into()),
                Order::Stability(_, job) => {
                    if let (StabilityTask::Step(step), None) = (&job.task, &request.scales.mesh) {
                        exploring(|| tighten_sizes(&mut runner.system, &step.ends, &self.1))?;
                    }
                    Answer::Stability(examine(&job, runner)?)
                }
            })
        });
        let result = spread::with_deadline(result);
        let mut work = runner.take_work();
        // A predictor at which F fails has used its turn on the worker all the same.
        work.corrector_steps = work.corrector_steps.max(result.is_err().into());
        let seconds = spread::greatest(began.elapsed().as_secs_f64());
        Response {
            id,
            result,
            work,
            seconds,
        }
    }
}
