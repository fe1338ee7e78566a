//! The words and tables of the report: how a run ended, its events, and a diagram's branches.

use pampac_core::{count, short};

use super::chart::{abridged, escaped};
use super::names;
use super::shown::Shown;
use crate::{Branch, Curve, Outcome};

/// The most events that the tables of a report list.
const MAX_EVENTS: usize = 400;
/// The most monitors in such a table.
const MAX_MONITORS: usize = 4;

/// A message as a sentence about its subject, with its further lines as a list.
pub(super) fn verdict(class: &str, subject: &str, message: &str) -> String {
    let (sentence, notes) = message.split_once('\n').unwrap_or((message, ""));
    let notes: String = notes
        .lines()
        .map(|note| format!("<li>{}</li>", escaped(note.trim())))
        .collect();
    format!(
        "<div class=\"outcome {class}\"><p>{subject} {}.</p><ul>{notes}</ul></div>\n",
        escaped(sentence)
    )
}

pub(super) fn outcome(curve: &Curve) -> String {
    let (class, subject) = match curve.outcome() {
        outcome if outcome.reached_goal() => ("good", "The run"),
        Outcome::Running => ("open", "When last seen, the run"),
        _ => ("bad", "The run"),
    };
    let statistics = curve.statistics();
    let cost = if class == "open" {
        String::new()
    } else {
        format!(
            " {}, {} and {} of F, in {}&nbsp;s.",
            count(statistics.total_rounds, "round"),
            count(statistics.work.corrector_steps, "corrector step"),
            count(statistics.work.residual_evaluations, "evaluation"),
            short(statistics.seconds, 3)
        )
    };
    format!(
        "{}<p class=\"small\">{}.{cost}</p>\n",
        verdict(class, subject, &curve.to_string()),
        escaped(&Vec::from_iter(curve.method().to_string().lines().map(str::trim)).join("; "))
    )
}

/// A table for each run that has events. A row names its run and its event to the script.
pub(super) fn events(runs: &[Shown<'_>]) -> String {
    let drawn = runs
        .iter()
        .filter(|run| !run.curve.points().is_empty())
        .enumerate();
    let eventful = Vec::from_iter(drawn.filter(|(_, run)| !run.curve.events().is_empty()));
    let mut html = String::from(if eventful.is_empty() {
        ""
    } else {
        "<h2>Events</h2>\n"
    });
    let most = (MAX_EVENTS / eventful.len().max(1)).max(1);
    for (branch, run) in eventful {
        let (curve, events) = (run.curve, run.curve.events());
        let names = curve
            .monitor_names()
            .iter()
            .take(MAX_MONITORS)
            .map(String::as_str);
        let names = [curve.parameters.lambda_name()].into_iter().chain(names);
        let header: String = names
            .map(|name| format!("<th>{}</th>", escaped(&abridged(name))))
            .collect();
        html += &heading(run, runs);
        html += &format!(
            "<div class=\"wide\"><table>\n<tr><th>Event</th><th>Label</th><th>Kind</th><th>Point</th>{header}</tr>\n"
        );
        for (index, (event, label)) in events.iter().zip(&run.labels).enumerate().take(most) {
            let values = event.monitors.iter().take(MAX_MONITORS);
            let values: String = values
                .map(|&value| format!("<td>{}</td>", short(value, 7)))
                .collect();
            html += &format!(
                "<tr data-branch=\"{branch}\" data-event=\"{index}\"><td>{index}</td><td>{label}</td><td>{}{}</td><td>{}</td><td>{}</td>{values}</tr>\n",
                names::in_words(event.kind),
                event.details(),
                event.point,
                short(event.lambda, 10)
            );
        }
        html += "</table></div>\n";
        if events.len() > most {
            html += &format!(
                "<p class=\"small\">events.csv has all {} events.</p>\n",
                events.len()
            );
        }
    }
    html
}

/// The name of one of several runs.
pub(super) fn heading(run: &Shown<'_>, runs: &[Shown<'_>]) -> String {
    match runs {
        [_] => String::new(),
        _ => format!("<h3>{}</h3>\n", escaped(&run.name)),
    }
}

/// The branches of a diagram. In a folder, each links to its own report.
pub(super) fn branches(branches: &[Branch], runs: &[Shown<'_>], has_links: bool) -> String {
    let mut html = String::from(
        "<h2>Branches</h2>\n<div class=\"wide\"><table>\n<tr><th>Branch</th><th>Name</th><th>Born at</th><th>Points</th><th>End</th></tr>\n",
    );
    for (Branch { name, curve, .. }, run) in branches.iter().zip(runs) {
        let born = curve.origin().map_or("the start".into(), |origin| {
            let name = escaped(curve.parameters.lambda_name());
            format!("{name} = {}", short(origin.lambda, 9))
        });
        let name = match escaped(name) {
            name if has_links => format!("<a href=\"branch-{name}/report.html\">{name}</a>"),
            name => name,
        };
        html += &format!(
            "<tr><td>{}</td><td>{name}</td><td>{born}</td><td>{}</td><td>{}</td></tr>\n",
            escaped(&run.name),
            curve.points().len(),
            escaped(&curve.ending.reason)
        );
    }
    html += "</table></div>\n";
    if has_links {
        html += "<p class=\"small\">A branch's own report has more of its solutions, and its steps and workers.</p>\n";
    }
    html
}
