//! Says why a run stopped short, and what to try.

use pampac_bifurcation::edge_ahead;
use pampac_core::{count, exploring, rounded, short, spread};
use pampac_krylov::unstated_noise;
use pampac_workers::Factories;

use super::corrector::SMALL;
use super::dispatch::Dispatcher;
use super::setup::Setup;
use crate::config::{CorrectorChoice, SchedulerChoice};
use crate::result::outcome::Ending;
use crate::store::state::State;
use crate::{Curve, Event, EventKind, Failure, Outcome, Point, Rejection, Spectrum, Stability};

/// So many stalls of GMRES end a run at its first point.
const HOPELESS_ATTEMPTS: u64 = 2;

pub(crate) const MEND_DERIVATIVE: &str = "mend that derivative, or remove it to use differences";

pub(crate) fn round_limit(limit: u64) -> Ending {
    let reason = format!("the run has taken stop.max_rounds = {limit}");
    let help = "raise that limit; if the curve never leaves the range of λ, add stop.when";
    Ending::new(Outcome::RoundLimit, reason).with_help(help)
}

/// Whether GMRES has stalled on a large problem for want of a preconditioner. No other guess or step length cures that.
pub(crate) fn is_hopeless(cause: &Rejection, dispatcher: &Dispatcher<'_, '_>) -> bool {
    matches!(cause, Rejection::Failed(Failure::GmresStalled { .. }))
        && matches!(dispatcher.setup.config.corrector, CorrectorChoice::Gmres(_))
        && spread::dimension(dispatcher.setup.layout.equations) > SMALL
        && !has_preconditioner(dispatcher)
}

fn has_preconditioner(dispatcher: &Dispatcher<'_, '_>) -> bool {
    let statistics = &dispatcher.recorder.curve.statistics;
    statistics.start_work.preconditioner_applications + statistics.work.preconditioner_applications
        > 0
}

/// The ending of a run whose steps from its first point fail in that way.
pub(crate) fn hopeless(state: &State, dispatcher: &Dispatcher<'_, '_>) -> Option<Ending> {
    let is_stuck =
        dispatcher.recorder.curve.points.len() == 1 && state.log.streak >= HOPELESS_ATTEMPTS;
    let cause = state
        .log
        .latest
        .clone()
        .filter(|cause| is_stuck && is_hopeless(cause, dispatcher))?;
    let ending = Ending::new(
        Outcome::StepTooSmall,
        format!("no step from the first point succeeds, because {cause}"),
    );
    Some(ending.with_help(cure(&cause, dispatcher)).because(cause))
}

/// The ending of a run in which no step from the last point succeeds.
pub(crate) fn step_too_small(state: &State, dispatcher: &mut Dispatcher<'_, '_>) -> Ending {
    let (setup, detector) = (dispatcher.setup, &state.detector);
    let (mut cause, mut streak) = (state.log.latest.clone(), state.log.streak);
    if setup.config.scheduler == SchedulerChoice::Natural
        && detector.nears_fold(&dispatcher.recorder.rules)
    {
        (cause, streak) = (Some(Rejection::Fold), 0);
    }
    // At the edge of F's domain, the very last steps often fail for lesser reasons.
    let is_clear = matches!(cause, Some(Rejection::Failed(_) | Rejection::Fold));
    let edge = match dispatcher
        .with_locator(|locator| (!is_clear).then(|| edge_ahead(&detector.last, locator)))
    {
        Ok(edge) => edge.flatten(),
        Err(ending) => return ending,
    };
    let least = rounded(setup.rules.step.min);
    let reason = format!("the step fell below step.min = {least:?}");
    let mut ending = Ending::new(Outcome::StepTooSmall, reason);
    let Some(cause) = cause else {
        return ending.with_help("give the tree a scale of 1 or more, so that steps can grow");
    };
    ending.notes.push(match streak {
        0 if cause == Rejection::Fold => cause.to_string(),
        0 | 1 => format!("the last attempt to fail did so because {cause}"),
        attempts => format!("the last {attempts} attempts failed because {cause}"),
    });
    let ahead = (edge.iter()).map(|failure| format!("just ahead along the tangent, {failure}"));
    ending.notes.extend(ahead);
    let (cause, points) = (edge.unwrap_or(cause), &dispatcher.recorder.curve.points);
    let advice = setup.spec.form.formulation().advice(points);
    let help = advice.unwrap_or_else(|| cure(&cause, dispatcher));
    ending.because(cause).with_help(help)
}

pub(crate) fn switch_failed(cause: Rejection, at: EventKind) -> Ending {
    let reason = format!("no point of the new branch was found near the {at}, because {cause}");
    let help = "change step.initial, which is its distance from the event, or widen the range of λ";
    Ending::new(Outcome::StartFailed, reason)
        .because(cause)
        .with_help(help)
}

/// If a derivative is wrong or F is noisy at `z`, where a run has failed, that is the cure to name in place of any other.
pub(crate) fn suspect_problem(
    mut ending: Ending,
    z: &[f64],
    setup: &Setup,
    factories: &mut Factories<'_>,
) -> Ending {
    let failures = [
        Outcome::StepTooSmall,
        Outcome::StartFailed,
        Outcome::RoundLimit,
    ];
    if !failures.contains(&ending.outcome) || !setup.spec.form.has_given_unknowns() {
        return ending;
    }
    let report = exploring(|| setup.check_derivatives(z, factories)).unwrap_or_default();
    let mut noise =
        || Failure::catch(|| exploring(|| unstated_noise(&mut setup.system_at(z, factories)?, z)));
    let (note, help) = if let Some(wrong) = report.wrong() {
        (wrong.to_string(), MEND_DERIVATIVE.into())
    } else if let Ok(Some(noise)) = noise() {
        let help = format!(
            "state that as the problem's accuracy, and raise {}",
            goal(setup)
        );
        (
            format!("F has noise of about {noise:.0e} of its terms"),
            help,
        )
    } else {
        return ending;
    };
    ending.notes.retain(|note| !note.starts_with("help: "));
    ending.notes.push(note);
    ending.with_help(help)
}

/// The warning for a curve along which a growth rate is zero, as far as can be told. At single points that is a bifurcation.
pub(crate) fn undecided(curve: &Curve) -> Option<String> {
    let is_neutral = |point: usize| curve.stability(point) == Stability::Neutral;
    let in_stretch = |point: &&Point| {
        is_neutral(point.index)
            && (is_neutral(point.index + 1) || is_neutral(point.index.wrapping_sub(1)))
    };
    let points = Vec::from_iter(curve.points.iter().filter(in_stretch));
    let [first, last] = [points.first()?, points.last()?].map(|point| rounded(point.lambda));
    Some(format!(
        "at {} from λ = {first:?} to {last:?}, the largest growth rate is zero to within rounding: they are marked neutral, \
         and a change of stability among them would not show",
        count(points.len() as u64, "point")
    ))
}

/// Two points of opposite stability that have only neutral ones, and no event, between them.
fn unlocated_change(curve: &Curve) -> Option<[usize; 2]> {
    let decided =
        (0..curve.points.len()).filter(|&point| curve.stability(point) != Stability::Neutral);
    let decided = Vec::from_iter(decided);
    decided.array_windows().copied().find(|&[from, to]| {
        let verdicts = [from, to].map(|point| curve.stability(point));
        let is_between =
            |event: &Event| event.kind != EventKind::Target && (from..=to).contains(&event.point);
        to > from + 1
            && verdicts.contains(&Stability::Stable)
            && verdicts.contains(&Stability::Unstable)
            && !curve.events.iter().any(is_between)
    })
}

/// The ending of a run once its stability is `finished`. One with gaps in that has not reached its goal.
pub(crate) fn with_stability(
    mut ending: Ending,
    finished: Result<(), Ending>,
    curve: &Curve,
    setup: &Setup,
) -> Ending {
    if let Err(mut cut_off) = finished {
        let (reason, known) = (ending.reason, curve.analysis.spectra.len());
        let note =
            format!("the tracing had ended: {reason}; {known} of the points have their stability");
        cut_off.notes.insert(0, note);
        return cut_off;
    }
    let lambda = |point: usize| rounded(curve.points[point].lambda);
    let unknown: Vec<usize> = (0..curve.points.len())
        .filter(|&point| {
            !curve
                .eigenvalues(point)
                .is_some_and(Spectrum::has_converged)
        })
        .collect();
    let searches = curve.analysis.searches.iter();
    let incomplete_steps: Vec<(usize, &String)> = searches
        .filter_map(|(&point, search)| Some((point, search.incomplete.as_ref()?)))
        .collect();
    let (options, notes) = (&setup.config.stability, ending.notes.len());
    if let Some(&first) = unknown.first() {
        ending.notes.push(format!(
            "the eigensolver has not converged at {}, first at λ = {:?}",
            count(unknown.len() as u64, "point"),
            lambda(first)
        ));
        let helps = curve.statistics.stability_work.preconditioner_applications == 0
            && matches!(
                setup.config.corrector,
                CorrectorChoice::Gmres(_) | CorrectorChoice::Auto
            );
        ending.notes.push(match options.is_dense(setup.layout.equations) {
            true => "help: check that F is defined all around there, and that the mass matrix is right".into(),
            false => format!(
                "help: {}raise stability.max_iterations (now {}), or set `stability: (eigensolver: Dense)`",
                if helps && (spread::is_spread() || setup.layout.equations > SMALL) { "supply a preconditioner, " } else { "" },
                options.max_iterations
            ),
        });
    }
    let partial =
        (0..curve.points.len()).filter_map(|point| Some((point, curve.spectrum(point)?.searched?)));
    if let Some((point, least)) = partial.clone().min_by(|a, b| a.1.total_cmp(&b.1)) {
        let region = match least > 0.0 {
            true => format!(
                "only those of a modulus up to {} were ruled out",
                short(least, 3)
            ),
            false => "only those nearest to zero were found".into(),
        };
        ending.notes.push(format!(
            "unstable eigenvalues may be missing at {}: at λ = {:?}, {region}",
            count(partial.count() as u64, "point"),
            lambda(point)
        ));
        ending.notes.push(format!(
            "help: {} stability.highest_frequency, {}or raise stability.max_iterations (now {})",
            if options.highest_frequency.is_some() {
                "lower"
            } else {
                "state"
            },
            if setup.config.corrector.has_matrix() {
                ""
            } else {
                "use the sparse corrector, "
            },
            options.max_iterations
        ));
    }
    if let Some(&(first, why)) = incomplete_steps.first() {
        ending.notes.push(format!(
            "bifurcations may be missing from {}, first between λ = {:?} and {:?}, where {why}",
            count(incomplete_steps.len() as u64, "step"),
            lambda(first),
            lambda(first + 1)
        ));
        ending.notes.push(format!(
            "help: lower step.max, or raise stability.eigenvalues (now {})",
            options.eigenvalues
        ));
    }
    if let Some([from, to]) = unlocated_change(curve) {
        ending.notes.push(format!(
            "the stability changes between λ = {:?} and {:?}, but rounding hides where",
            lambda(from),
            lambda(to)
        ));
        ending.notes.push(
            "help: supply the exact Jv, or measure the unknowns from nearer to their values".into(),
        );
    }
    if ending.notes.len() > notes && ending.outcome.reached_goal() {
        ending.outcome = Outcome::StabilityUnknown;
        ending.reason += ", but a part of its stability is unknown";
    }
    ending
}

/// `residuals` are those of the start point and of each step from it.
pub(crate) fn start_failed(
    cause: Rejection,
    residuals: &[f64],
    dispatcher: &Dispatcher<'_, '_>,
) -> Ending {
    let reason = format!("the start point could not be refined, because {cause}");
    let mut ending = Ending::new(Outcome::StartFailed, reason);
    let mut shown = Vec::from_iter(residuals.iter().map(|value| format!("{value:.1e}")));
    if shown.len() > 8 {
        shown.splice(4..shown.len() - 3, ["…".to_owned()]);
    }
    if !shown.is_empty() {
        let note = format!("its residuals were {}", shown.join(", "));
        ending.notes.push(note);
    }
    let has_cure = match cause {
        Rejection::Failed(Failure::GmresStalled { .. } | Failure::GmresBreakdown { .. }) => true,
        Rejection::Failed(_) => false,
        _ => dispatcher.setup.config.convergence.tolerance.is_some(),
    };
    if has_cure {
        ending = ending.with_help(cure(&cause, dispatcher));
    }
    ending.because(cause).with_help(if shown.is_empty() {
        "start where F is defined, and check that F fills every entry of its result"
    } else {
        "start nearer to a solution, or at a λ that is known to have one"
    })
}

/// The setting that says when a point has converged.
fn goal(setup: &Setup) -> String {
    match setup.config.convergence.tolerance {
        Some(tolerance) => format!("convergence.tolerance (now {tolerance:?})"),
        None => format!(
            "convergence.accuracy (now {:?})",
            setup.config.convergence.accuracy
        ),
    }
}

fn cure(cause: &Rejection, dispatcher: &Dispatcher<'_, '_>) -> String {
    let setup = dispatcher.setup;
    let (convergence, goal) = (&setup.config.convergence, goal(setup));
    let stalls = matches!(
        cause,
        Rejection::LocalMinimum { .. } | Rejection::NoContraction { .. }
    );
    match (cause, &setup.config.corrector) {
        (Rejection::Fold, _) => "use another scheduler: all but `natural` go round folds".into(),
        _ if stalls && convergence.tolerance.is_some() => {
            format!("if F cannot be made smaller than that, raise {goal}")
        }
        _ if stalls => {
            format!("the curve may end or branch here, or F may jump; if not, raise {goal}")
        }
        (Rejection::OutOfIterations { .. }, _) => format!(
            "raise convergence.max_iterations (now {}), or {goal}",
            convergence.max_iterations
        ),
        (Rejection::NotSmooth | Rejection::Jumped, _) => format!(
            "lower step.min for a sharp turn, or raise step.max_turn (now {:?}) for a corner",
            setup.config.step.max_turn
        ),
        (Rejection::Failed(Failure::GmresStalled { .. }), _) if setup.layout.equations <= SMALL && !spread::is_spread() => {
            "use the dense LU corrector".into()
        }
        (Rejection::Failed(Failure::GmresStalled { .. }), CorrectorChoice::SparseLu) => {
            "F reads unknowns here that it did not at the start: give its Jacobian or its sparsity"
                .into()
        }
        (Rejection::Failed(Failure::GmresStalled { .. }), CorrectorChoice::IncompleteLu) => {
            "an incomplete LU is too weak here: use the sparse corrector with more memory, or GMRES with a preconditioner".into()
        }
        (Rejection::Failed(Failure::GmresStalled { .. }), CorrectorChoice::Gmres(options)) => {
            format!(
                "{}, or raise corrector.restart (now {}) or corrector.max_iterations (now {})",
                if has_preconditioner(dispatcher) {
                    "check that the preconditioner is linear and still suits this λ"
                } else {
                    "supply a preconditioner, use the sparse corrector"
                },
                options.restart,
                options.max_iterations
            )
        }
        (Rejection::Failed(Failure::Singular | Failure::GmresBreakdown { .. }), _) => {
            "check that the equations are independent, and declare any continuous symmetry".into()
        }
        _ => "the curve may end here, at the edge of F's domain; if not, lower step.min".into(),
    }
}
