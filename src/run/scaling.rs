//! Has the scales measured, and keeps them current along the curve.
//!
//! Scales change only when they are far off, since the scheduler must begin again in a new metric.

use pampac_core::{Scales, Vector, spread};
use pampac_krylov::Stage;
use pampac_workers::{Finding, Query};

use super::dispatch::Dispatcher;
use crate::config::CorrectorChoice;
use crate::result::outcome::Ending;
use crate::store::scaling::Scaling;
use crate::store::state::State;

/// The points from one measurement to the next.
const INTERVAL: usize = 8;

/// Begins with these scales, for a curve that begins at `centre`.
pub(crate) fn suppose(scales: Scales, centre: Vector, dispatcher: &mut Dispatcher<'_, '_>) {
    let stretches = vec![(0, scales)];
    dispatcher.recorder.set_scaling(Scaling {
        stretches,
        centre,
        measured_at: 0,
    });
}

/// Measures the scales at `z`, if the run does so, and says whether they have changed.
pub(crate) fn measure(
    z: &Vector,
    stage: Stage,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<bool, Ending> {
    let (setup, old) = (dispatcher.setup, dispatcher.recorder.scales());
    let Some(mut scaling) = dispatcher
        .recorder
        .scaling
        .clone()
        .filter(|_| setup.supposed.is_some())
    else {
        return Ok(false);
    };
    let new = match dispatcher.query(Query::Measure(setup.measurement(z.clone(), stage)))? {
        Finding::Scales(measured) => measured.or_kept(&old, &setup.spec.stated),
        _ => old.clone(),
    };
    let (has_changed, next) = (new != old, dispatcher.recorder.curve.points.len());
    if has_changed {
        scaling.stretches.retain(|stretch| stretch.0 < next);
        scaling.stretches.push((next, new));
    }
    scaling.measured_at = next;
    dispatcher.recorder.set_scaling(scaling);
    Ok(has_changed)
}

/// Measures the scales at the last point if that is due, or if the steps are `stuck`. If the metric has
/// changed, or anything has for steps that are stuck, the scheduler begins again, and this is true.
pub(crate) fn keep_current(
    state: &mut State,
    stuck: bool,
    dispatcher: &mut Dispatcher<'_, '_>,
) -> Result<bool, Ending> {
    if dispatcher.setup.rules.mesh.is_some() {
        return super::mesh::keep_current(state, stuck, dispatcher);
    }
    let (setup, recorder, last) = (
        dispatcher.setup,
        &*dispatcher.recorder,
        &state.detector.last,
    );
    let Some(scaling) = &recorder.scaling else {
        return Ok(false);
    };
    // Without a dense Jacobian, probing the axes costs more than a point does.
    let is_dense = setup.config.corrector == CorrectorChoice::DenseLu;
    let interval = match recorder.scales().equations {
        _ if stuck => 1,
        Some(_) if setup.spec.pattern.is_some() => 2 * INTERVAL,
        Some(_) if !is_dense => INTERVAL.max(spread::dimension(setup.layout.equations)),
        _ => INTERVAL,
    };
    if recorder.curve.points.len() < scaling.measured_at + interval {
        return Ok(false);
    }
    let stage = Stage::Curve {
        tangent: last.tangent.clone(),
        centre: scaling.centre.clone(),
    };
    let metric = recorder.rules.metric.clone();
    if !measure(&last.z, stage, dispatcher)? || dispatcher.recorder.rules.metric == metric && !stuck
    {
        return Ok(false);
    }
    dispatcher.abandon_jobs()?;
    let recorder = &mut *dispatcher.recorder;
    state.detector.remeasure(&recorder.rules.metric);
    (recorder.last.iter_mut()).for_each(|last| last.remeasure(&recorder.rules.metric));
    // The errors of the old tangent were small only in the old metric.
    dispatcher.with_locator(|locator| state.detector.refresh_tangent(locator))?;
    state.restart_scheduler(&setup.config.scheduler, &dispatcher.recorder.rules);
    Ok(true)
}
