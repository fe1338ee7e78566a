//! What the report calls events and branches.

use std::collections::BTreeMap;

use pampac_core::Singularity;
use pampac_orbits::Conditions;

use crate::store::diagram::DETACHED;
use crate::{Branch, Curve, EventKind, Side};

/// For each event of each curve: "F1" for the first fold of all, and so on. A target has none.
pub(super) fn labels(curves: &[&Curve]) -> Vec<Vec<String>> {
    let mut counts = BTreeMap::new();
    let mut label = |kind: EventKind| match kind.label() {
        "" => String::new(),
        letters => {
            let count = counts
                .entry(letters)
                .and_modify(|count| *count += 1)
                .or_insert(1);
            format!("{letters}{count}")
        }
    };
    let of_curve = |curve: &&Curve| {
        curve
            .events()
            .iter()
            .map(|event| label(event.kind))
            .collect()
    };
    curves.iter().map(of_curve).collect()
}

/// A kind of event as a sentence has it.
pub(super) fn in_words(kind: EventKind) -> String {
    match kind {
        EventKind::Hopf => "Hopf point".into(),
        EventKind::BogdanovTakens => "Bogdanov-Takens point".into(),
        EventKind::ZeroHopf => "zero-Hopf point".into(),
        _ => kind
            .to_string()
            .replace('_', " ")
            .replace("hopf", "Hopf point"),
    }
}

/// Names a branch by where it was born, given the labels of its parent's events.
pub(super) fn of_branch(branch: &Branch, parents_labels: Option<&[String]>) -> String {
    let Some((origin, labels)) = branch.curve.origin().zip(parents_labels) else {
        let what = match branch.curve.form.locus.map(|locus| locus.singularity) {
            None if branch.name.starts_with(DETACHED) => "detached",
            None => "from the start",
            Some(Singularity::Fold)
                if branch
                    .curve
                    .conditions()
                    .is_some_and(Conditions::has_period) =>
            {
                "folds of orbits"
            }
            Some(Singularity::Fold) => "folds",
            Some(Singularity::BranchPoint) => "branch points",
            Some(Singularity::Hopf) => "Hopf points",
            Some(Singularity::PeriodDoubling) => "period doublings",
            Some(Singularity::Torus) => "torus bifurcations",
            Some(Singularity::FixedPeriod) => "orbits of one period",
        };
        let way = if branch.name.ends_with(['0', 'a']) {
            ""
        } else {
            ", the other way"
        };
        return format!("{what}{way}");
    };
    let event = labels.get(origin.event).map_or("?", String::as_str);
    let side = if origin.side == Side::Plus {
        "+"
    } else {
        "−"
    };
    match (origin.kind, origin.branch) {
        (EventKind::Hopf, _) => format!("orbits from {event}"),
        (EventKind::BogdanovTakens, _) => format!("Hopf points from {event}"),
        (EventKind::GeneralizedHopf, _) => format!("folds of orbits from {event}"),
        (EventKind::PeriodDoubling, _) => format!("doubled period from {event}"),
        (_, 0) => format!("from {event} ({side})"),
        (_, further) => format!("from {event}, branch {further} ({side})"),
    }
}
