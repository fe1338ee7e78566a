//! `summary.json`.

use pampac_bifurcation::Form;
use pampac_core::{Locus, Parameters};
use pampac_format::{Stored, v2};

use crate::result::outcome::Ending;
use crate::store::unreadable::{damaged, parse_json};
use crate::{Curve, InputError, Method, Origin, Outcome};

pub(crate) fn of(curve: &Curve) -> v2::Summary {
    v2::Summary {
        format_version: v2::VERSION,
        pampac_version: env!("CARGO_PKG_VERSION").into(),
        outcome: curve.outcome().store(),
        cause: curve.cause().map(|cause| cause.name().into()),
        message: curve.to_string(),
        reason: curve.ending.reason.clone(),
        notes: curve.ending.notes.clone(),
        warnings: curve.warnings.clone(),
        signal: curve.ending.signal,
        points: curve.points.len(),
        events: curve.events.len(),
        monitors: curve.monitor_names.clone(),
        origin: curve.origin.store(),
        form: curve.form.is_stored().then(|| curve.form.store()),
        parameters: (!curve.parameters.names.is_empty()).then(|| curve.parameters.store()),
        limit: curve.ending.limit,
        conservation_laws: curve.conservation_laws.store(),
        method: curve.method.store(),
        statistics: curve.statistics.store(),
    }
}

/// The curve that the text of a summary describes, without its points and events.
pub(crate) fn parse(text: &[u8]) -> Result<Curve, InputError> {
    let summary: v2::Summary = parse_json(text)?;
    let method = Method::restore(summary.method);
    if method.unknowns.saturating_sub(method.symmetries) < 2
        || method.lambda_index >= method.unknowns
        || method.unknowns > 1 << 40
        || method.workers > 1 << 16
    {
        return Err(damaged(&"its sizes do not fit each other"));
    }
    let origin: Option<Origin> = Stored::restore(summary.origin);
    let form: Form = summary
        .form
        .map_or(Origin::form_of(origin.as_ref()), Stored::restore);
    let parameters: Parameters = summary.parameters.map(Stored::restore).unwrap_or_default();
    let fits = |locus: Locus| {
        locus.second < parameters.names.len()
            && locus.own_monitors() <= summary.monitors.len()
            && locus.own_unknowns() <= method.symmetries
    };
    if parameters.values.len() != parameters.names.len()
        || parameters.varied >= parameters.names.len().max(1)
        || !form.locus.is_none_or(fits)
    {
        return Err(damaged(&"its parameters do not fit each other"));
    }
    Ok(Curve {
        form,
        parameters,
        statistics: Stored::restore(summary.statistics),
        origin,
        conservation_laws: Stored::restore(summary.conservation_laws),
        warnings: summary.warnings,
        ending: Ending {
            notes: summary.notes,
            signal: summary.signal,
            limit: summary.limit,
            ..Ending::new(Outcome::restore(summary.outcome), summary.reason)
        },
        ..Curve::new(method, summary.monitors)
    })
}
