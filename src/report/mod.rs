//! `report.html`: the pictures of one run or several, in a file that needs no network.
//!
//! The charts are drawn here as SVG, so the page needs no script either. Where scripts run, the one
//! in `script/` replaces the charts of the curve and its solutions by ones that can be explored, from
//! the numbers of `data.rs`.

mod chart;
mod course;
mod curves;
mod data;
mod names;
mod quantities;
mod shown;
mod solutions;
mod spectrum;
mod tables;
mod workers;

use std::path::{Path, PathBuf};

use pampac_core::count;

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
/// The seconds after which the page of a run in progress loads itself again.
const RELOAD: u32 = 5;
/// The page may load nothing, whatever the names in it are.
const POLICY: &str = "default-src 'unsafe-inline' 'unsafe-eval' data: blob:";
const SCRIPT: &str = concat!(
    include_str!("script/d3.min.js"),
    "{\n\"use strict\";\n",
    include_str!("script/elements.js"),
    include_str!("script/data.js"),
    include_str!("script/plot.js"),
    include_str!("script/figure.js"),
    include_str!("script/diagram.js"),
    include_str!("script/commands.js"),
    include_str!("script/details.js"),
    include_str!("script/explorer.js"),
    "}\n"
);

/// Whether a later page will take the place of this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Page {
    Live,
    Final,
}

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
        [only] if holds_diagram(only.as_ref()) => diagram_html(&Diagram::load(only)?, Page::Final),
        _ => {
            let curves = directories
                .iter()
                .map(Curve::load)
                .collect::<Result<Vec<_>, _>>()?;
            html(&Vec::from_iter(&curves), Page::Final)
        }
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

impl Curve {
    /// The [report](crate::report) of this curve as one page of HTML, whether it has a folder or not.
    pub fn to_html(&self) -> String {
        html(&[self], Page::Final)
    }
}

impl Diagram {
    /// The [report](crate::report) of this diagram as one page of HTML, which does not link to those of its branches.
    pub fn to_html(&self) -> String {
        branches_html(self, Page::Final, false)
    }
}

pub(crate) fn html(curves: &[&Curve], page: Page) -> String {
    let directories = Vec::from_iter(curves.iter().map(|curve| curve.directory()));
    let namesakes = |directory: &Path| {
        let others = directories.iter().flatten();
        others
            .filter(|other| other.file_name() == directory.file_name())
            .count()
    };
    let mut runs = Shown::all(curves);
    for (run, directory) in runs.iter_mut().zip(&directories) {
        run.name = directory.map_or("Curve".into(), |directory| match directory.file_name() {
            Some(name) if namesakes(directory) == 1 => name.display().to_string(),
            _ => directory.display().to_string(),
        });
        run.spans = directory.map(read_spans).unwrap_or_default();
    }
    let section = |title: &str, of: &dyn Fn(&Shown<'_>) -> Option<String>| {
        let parts = runs
            .iter()
            .filter_map(|run| Some(tables::heading(run, &runs) + &of(run)?));
        match String::from_iter(parts) {
            parts if parts.is_empty() => parts,
            parts => format!("{title}{parts}"),
        }
    };
    let mut body = section("", &|run| Some(tables::outcome(run.curve)));
    let solutions = section("<h2>Solutions</h2>\n", &|run| {
        solutions::chart(run.curve, &run.labels, &run.solutions)
    });
    body += &explorer(&runs, &solutions);
    body += &tables::events(&runs);
    let has_spectra = |run: &Shown<'_>| !run.curve.analysis.spectra.is_empty();
    let analysed = runs.iter().filter(|run| has_spectra(run)).count();
    body += &section("<h2>The spectrum along the curve</h2>\n", &|run| {
        has_spectra(run).then(|| spectrum::section(run.curve, analysed))
    });
    if curves.iter().any(|curve| curve.points().len() > 1) {
        body += &format!("<h2>Steps</h2>\n{}", curves::steps(&runs));
    }
    body += &section("<h2>Workers</h2>\n", &|run| {
        (!run.spans.is_empty()).then(|| workers::section(run, runs.len()))
    });
    let names = Vec::from_iter(runs.iter().map(|run| run.name.as_str()));
    document(&names.join(", "), &body, page)
}

/// All branches on common axes, and a table of them. Each has a report of its own for the rest.
pub(crate) fn diagram_html(diagram: &Diagram, page: Page) -> String {
    branches_html(diagram, page, true)
}

fn branches_html(diagram: &Diagram, page: Page, has_links: bool) -> String {
    let branches = diagram.branches();
    let mut runs = Shown::all(&Vec::from_iter(branches.iter().map(|branch| &branch.curve)));
    for (index, branch) in branches.iter().enumerate() {
        let parent = branch.parent.and_then(|parent| runs.get(parent));
        runs[index].name = names::of_branch(branch, parent.map(|parent| &parent.labels[..]));
    }
    let mut body = match page {
        Page::Live => {
            let so_far = format!(
                "is being traced, and {} of its branches have ended",
                branches.len()
            );
            tables::verdict("open", "The diagram", &so_far)
        }
        Page::Final => {
            let class = if diagram.reached_goal() {
                "good"
            } else {
                "bad"
            };
            tables::verdict(class, "The diagram", &diagram.to_string())
        }
    };
    body += &explorer(&runs, "");
    body += &tables::branches(branches, &runs, has_links);
    body += &tables::events(&runs);
    let name = diagram.directory().and_then(Path::file_name);
    document(
        &name.map_or("Diagram".into(), |name| name.display().to_string()),
        &body,
        page,
    )
}

/// The charts of the curves and these of their solutions, with the numbers from which the script replaces them.
fn explorer(runs: &[Shown<'_>], solutions: &str) -> String {
    if runs.iter().all(|run| run.curve.points().is_empty()) {
        return String::new();
    }
    format!(
        "<div id=\"explorer\">\n{}{}{solutions}</div>\n<script type=\"application/json\" id=\"data\">{}</script>\n",
        curves::against_lambda(runs),
        curves::key(runs),
        data::json(runs)
    )
}

fn document(title: &str, body: &str, page: Page) -> String {
    let title = escaped(title);
    let (reload, noscript) = match page {
        Page::Live => (
            format!(" data-reload=\"{RELOAD}\""),
            format!("<noscript><meta http-equiv=\"refresh\" content=\"{RELOAD}\"></noscript>\n"),
        ),
        Page::Final => Default::default(),
    };
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n{noscript}\
         <title>pampac: {title}</title>\n<style>\n{}</style>\n</head>\n<body{reload}>\n<h1>{title}</h1>\n{body}\
         <footer>pampac {}</footer>\n<script>\n{SCRIPT}</script>\n</body>\n</html>\n",
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION")
    )
}
