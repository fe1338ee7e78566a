//! `report.html`: the pictures of one run or several, in a file that needs no network or script.

mod chart;
mod course;
mod curves;
mod shown;
mod spectrum;
mod workers;

use std::path::{Path, PathBuf};

use pampac_core::{count, short};

use self::chart::escaped;
use self::shown::Shown;
use crate::store::admission::holds_diagram;
use crate::store::files;
use crate::store::folder::read_spans;
use crate::store::names::REPORT;
use crate::store::ownership::Contents;
use crate::{Curve, Diagram, InputError};

/// The most runs in one report: each needs a colour.
const MAX_RUNS: usize = 8;
/// The most events that a table lists.
const MAX_EVENTS: usize = 200;

/// Draws the runs in these folders, finished or not, into one HTML file. One folder may hold a
/// diagram instead.
///
/// Every run with a folder leaves such a file there as `report.html`.
pub fn report(directories: &[impl AsRef<Path>], file: impl AsRef<Path>) -> Result<(), InputError> {
    if !(1..=MAX_RUNS).contains(&directories.len()) {
        let message = format!(
            "a report cannot show {}",
            count(directories.len() as u64, "run")
        );
        return Err(InputError::new(
            message,
            format!("name from 1 to {MAX_RUNS} run folders"),
        ));
    }
    let page = match directories {
        [only] if holds_diagram(only.as_ref()) => diagram_html(&Diagram::load(only)?),
        _ => html(
            &directories
                .iter()
                .map(Curve::load)
                .collect::<Result<Vec<_>, _>>()?
                .iter()
                .collect::<Vec<_>>(),
        ),
    };
    let file = file.as_ref();
    files::write_whole(file, page.as_bytes()).map_err(|error| {
        let message = format!("cannot write the report: {error}");
        InputError::new(message, "choose a file that you may write to").in_file(file)
    })
}

/// The path of `report.html` in a folder, unless the user has a file of their own there.
#[doc(hidden)]
pub fn report_file_in(directory: &Path) -> Result<PathBuf, InputError> {
    Contents::inspect(directory)?.refuse_clash(|name| name == REPORT)?;
    Ok(directory.join(REPORT))
}

pub(crate) fn html(curves: &[&Curve]) -> String {
    let directories: Vec<&Path> = curves
        .iter()
        .map(|curve| curve.directory().unwrap_or(Path::new("")))
        .collect();
    let namesakes = |directory: &Path| {
        directories
            .iter()
            .filter(|other| other.file_name() == directory.file_name())
            .count()
    };
    let runs: Vec<Shown<'_>> = (curves.iter().zip(&directories))
        .map(|(curve, directory)| Shown {
            name: match directory.file_name() {
                Some(name) if namesakes(directory) == 1 => name.display().to_string(),
                _ => directory.display().to_string(),
            },
            curve,
            spans: read_spans(directory),
        })
        .collect();
    let names: Vec<&str> = runs.iter().map(|run| run.name.as_str()).collect();
    let mut body = String::new();
    let heading = |run: &Shown<'_>| {
        if runs.len() > 1 {
            format!("<h3>{}</h3>\n", escaped(&run.name))
        } else {
            String::new()
        }
    };
    for run in &runs {
        body += &(heading(run) + &outcome(run.curve));
    }
    if curves.iter().any(|curve| !curve.points().is_empty()) {
        body += &format!("<h2>The curve</h2>\n{}", curves::against_lambda(&runs));
        for run in runs.iter().filter(|run| !run.curve.events().is_empty()) {
            body += &(heading(run) + &events(run.curve));
        }
    }
    let analysed: Vec<&Shown<'_>> = runs
        .iter()
        .filter(|run| !run.curve.analysis.spectra.is_empty())
        .collect();
    if !analysed.is_empty() {
        body += "<h2>The spectrum</h2>\n";
    }
    for run in &analysed {
        body += &(heading(run) + &spectrum::section(run.curve, analysed.len()));
    }
    if curves.iter().any(|curve| curve.points().len() > 1) {
        body += &format!("<h2>Steps</h2>\n{}", curves::steps(&runs));
    }
    if runs.iter().any(|run| !run.spans.is_empty()) {
        body += "<h2>Workers</h2>\n";
    }
    for run in runs.iter().filter(|run| !run.spans.is_empty()) {
        body += &(heading(run) + &workers::section(run, runs.len()));
    }
    page(&names.join(", "), &body)
}

/// All branches on common axes, and a table of them. Each has a report of its own for the rest.
pub(crate) fn diagram_html(diagram: &Diagram) -> String {
    let branches = diagram.branches();
    let runs: Vec<Shown<'_>> = branches
        .iter()
        .map(|branch| Shown {
            name: branch.name.clone(),
            curve: &branch.curve,
            spans: Vec::new(),
        })
        .collect();
    let mut body = verdict(
        if diagram.reached_goal() {
            "good"
        } else {
            "bad"
        },
        "The diagram",
        &diagram.to_string(),
    );
    if runs.iter().any(|run| !run.curve.points().is_empty()) {
        body += &format!("<h2>The branches</h2>\n{}", curves::against_lambda(&runs));
    }
    body += "<table>\n<tr><th>Branch</th><th>Born at</th><th>Points</th><th>End</th></tr>\n";
    for Shown { name, curve, .. } in &runs {
        let born = curve.origin().map_or("the start".into(), |origin| {
            let name = escaped(curve.parameters.lambda_name());
            format!("{}, {name} = {}", origin.kind, short(origin.lambda, 9))
        });
        let (name, end) = (escaped(name), escaped(&curve.ending.reason));
        body += &format!(
            "<tr><td><a href=\"branch-{name}/report.html\">{name}</a></td><td>{born}</td><td>{}</td><td>{end}</td></tr>\n",
            curve.points().len()
        );
    }
    body += "</table>\n<p class=\"small\">A branch's own report has its spectrum, steps and workers.</p>\n";
    for run in runs.iter().filter(|run| !run.curve.events().is_empty()) {
        body += &format!(
            "<h3>Events of branch {}</h3>\n{}",
            escaped(&run.name),
            events(run.curve)
        );
    }
    let name = diagram
        .directory()
        .and_then(Path::file_name)
        .unwrap_or_default();
    page(&name.display().to_string(), &body)
}

fn page(title: &str, body: &str) -> String {
    let title = escaped(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>pampac: {title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\
         <footer>pampac {}</footer>\n</body>\n</html>\n",
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION")
    )
}

/// A message as a sentence about its subject, with its further lines as a list.
fn verdict(class: &str, subject: &str, message: &str) -> String {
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

fn outcome(curve: &Curve) -> String {
    let (class, subject) = match curve.outcome() {
        outcome if outcome.reached_goal() => ("good", "The run"),
        crate::Outcome::Running => ("open", "When last seen, the run"),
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
        escaped(&curve.method().to_string())
    )
}

fn events(curve: &Curve) -> String {
    let monitors = curve.monitor_names().iter().take(4);
    let header: String = monitors
        .map(|name| format!("<th>{}</th>", escaped(&chart::abridged(name))))
        .collect();
    let lambda = escaped(&chart::abridged(curve.parameters.lambda_name()));
    let mut table = format!(
        "<table>\n<tr><th colspan=\"2\">Event</th><th>Point</th><th>{lambda}</th>{header}</tr>\n"
    );
    for (index, event) in curve.events().iter().enumerate().take(MAX_EVENTS) {
        let values = event.monitors.iter().take(4);
        let values: String = values
            .map(|&value| format!("<td>{}</td>", short(value, 7)))
            .collect();
        table += &format!(
            "<tr><td>{index}</td><td>{}{}</td><td>{}</td><td>{}</td>{values}</tr>\n",
            event.kind,
            event.details(),
            event.point,
            short(event.lambda, 10)
        );
    }
    table += "</table>\n";
    if curve.events().len() > MAX_EVENTS {
        table += &format!(
            "<p class=\"small\">events.csv has all {} events.</p>\n",
            curve.events().len()
        );
    }
    table
}
