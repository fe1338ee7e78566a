//! Says why a run stopped short, and what to try.

use pampac_tree::{RejectionLog, Sequence, Solution, Task};

use super::dispatch::{Account, Dispatcher, survivable};
use super::setup::Setup;
use crate::config::CorrectorChoice;
use crate::result::curve::rounded;
use crate::result::outcome::Ending;
use crate::{Failure, Outcome, Rejection};

pub(crate) const MEND_DERIVATIVE: &str = "mend that derivative, or remove it to use differences";

/// The ending of a run in which no step from `last` succeeds.
pub(crate) fn step_too_small(
    log: &RejectionLog,
    last: &Solution,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Ending {
    let setup = dispatcher.setup;
    let edge = match &log.latest {
        Some(Rejection::Failed(_) | Rejection::Fold) => None,
        _ => match edge_ahead(last, dispatcher) {
            Ok(edge) => edge,
            Err(ending) => return *ending,
        },
    };
    let reason = format!(
        "the step fell below step.min = {:?}",
        rounded(setup.rules.step.min)
    );
    let mut ending = Ending::new(Outcome::StepTooSmall, reason);
    let Some(cause) = &log.latest else {
        return ending.with_help("give the tree a scale of 1 or more, so that steps can grow");
    };
    ending.notes.push(match log.streak {
        0 if *cause == Rejection::Fold => cause.to_string(),
        0 | 1 => format!("the last attempt to fail did so because {cause}"),
        attempts => format!("the last {attempts} attempts failed because {cause}"),
    });
    // At the edge of F's domain, the very last steps often fail for lesser reasons.
    let cause = match edge {
        Some(failure) => {
            ending
                .notes
                .push(format!("just ahead along the tangent, {failure}"));
            failure
        }
        None => cause.clone(),
    };
    let help = match dispatcher
        .recorder
        .curve()
        .monitor("period")
        .filter(|_| setup.spec.form.orbit.is_some())
        .as_deref()
    {
        Some([first, .., last]) if *last > 1.5 * first => format!(
            "the period has grown from {first:.3} to {last:.3}, and shooting cannot follow a very unstable orbit; \
             end it with `stop: (when: [Above(\"period\", …)])`"
        ),
        _ => cure(&cause, setup),
    };
    Ending {
        cause: Some(cause),
        ..ending
    }
    .with_help(help)
}

/// How F fails a little ahead of `last`, if it does.
fn edge_ahead(
    last: &Solution,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<Option<Rejection>, Box<Ending>> {
    let rules = &dispatcher.setup.rules;
    for distance in [1e2, 1e4].map(|steps| (steps * rules.step.min).min(rules.step.initial)) {
        let ahead = Sequence::predict(&last.z, last.tangent.clone(), distance, rules);
        let probe = dispatcher.step(ahead.with_any_residual(), Task::Damped, Account::Events);
        if let Err(failure) = survivable(probe)? {
            return Ok(Some(failure));
        }
    }
    Ok(None)
}

/// `residuals` are those of the start point and of each step from it.
pub(crate) fn start_failed(cause: Rejection, residuals: &[f64], setup: &Setup) -> Ending {
    let reason = format!("the start point could not be refined, because {cause}");
    let mut ending = Ending::new(Outcome::StartFailed, reason);
    let mut shown: Vec<String> = residuals
        .iter()
        .map(|value| format!("{value:.1e}"))
        .collect();
    if shown.len() > 8 {
        shown.splice(4..shown.len() - 3, ["…".to_owned()]);
    }
    if !shown.is_empty() {
        ending
            .notes
            .push(format!("its residuals were {}", shown.join(", ")));
    }
    // Where F fails or the matrix is singular, the start itself is to blame.
    let blames_start = matches!(
        cause,
        Rejection::Failed(Failure::Singular | Failure::Recoverable(_) | Failure::NotFinite(_))
    );
    if !blames_start {
        ending = ending.with_help(cure(&cause, setup));
    }
    ending.cause = Some(cause);
    ending.with_help(if shown.is_empty() {
        "start where F is defined, and check that F fills every entry of its result"
    } else {
        "start nearer to a solution at this λ, and not on a branch point"
    })
}

fn cure(cause: &Rejection, setup: &Setup) -> String {
    let convergence = &setup.config.convergence;
    let goal = match convergence.tolerance {
        Some(tolerance) => format!("convergence.tolerance (now {tolerance:?})"),
        None => format!("convergence.accuracy (now {:?})", convergence.accuracy),
    };
    match (cause, &setup.config.corrector) {
        (Rejection::Fold, _) => "use another scheduler: all but `natural` go round folds".into(),
        (Rejection::LocalMinimum { .. }, _) => {
            format!("if F has noise of that size, raise {goal} and state the problem's accuracy")
        }
        (Rejection::NoContraction { .. }, _) => format!(
            "if F has noise of that size, raise {goal} and state the problem's accuracy; if not, \
             supply Jv, or scales for unknowns far smaller than 1"
        ),
        (Rejection::OutOfIterations { .. }, _) => format!(
            "raise convergence.max_iterations (now {}), or {goal}",
            convergence.max_iterations
        ),
        (Rejection::NotSmooth | Rejection::Jumped, _) => format!(
            "lower step.min for a sharp turn, or raise step.max_turn (now {:?}) for a corner",
            setup.config.step.max_turn
        ),
        (Rejection::Failed(Failure::GmresStalled { .. }), CorrectorChoice::Gmres(options)) => {
            format!(
                "supply a preconditioner, or raise corrector.restart (now {}) or \
                 corrector.max_iterations (now {})",
                options.restart, options.max_iterations
            )
        }
        (Rejection::Failed(Failure::Singular | Failure::GmresBreakdown { .. }), _) => {
            "check that the equations are independent, and declare any continuous symmetry".into()
        }
        _ => "the curve may end here, at the edge of F's domain; if not, lower step.min".into(),
    }
}
