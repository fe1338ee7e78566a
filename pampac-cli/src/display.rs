//! What the command prints: a progress line on a terminal, plain lines in a log, and a summary.

use std::fmt;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use pampac::{Branch, Curve, Diagram, Error, Point, Progress, Stability, Statistics};

/// Prints a line. A closed pipe must not end a run, as it would with `println!`.
pub fn say(line: impl fmt::Display) {
    let _ = writeln!(stdout(), "{line}");
}

pub fn error(error: &Error) {
    if !pampac::leave_to_main_rank(error) {
        let _ = writeln!(stderr(), "error: {error}");
    }
}

pub fn warn(warning: impl fmt::Display) {
    if pampac::is_main_rank() {
        let _ = writeln!(stderr(), "warning: {warning}");
    }
}

enum Mode {
    Quiet,
    Log,
    Terminal(ProgressBar),
}

pub struct Display {
    mode: Mode,
    /// Whether the run looks for bifurcations, which `pampac switch` wants the numbers of.
    lists_events: bool,
    lambda_name: String,
    monitor_names: Vec<String>,
    latest: String,
}

impl Display {
    pub fn new(quiet: bool, lists_events: bool) -> Self {
        let target = ProgressDrawTarget::stdout();
        let mode = if quiet || !pampac::is_main_rank() {
            Mode::Quiet
        } else if stdout().is_terminal() && !target.is_hidden() {
            let style = ProgressStyle::with_template("{spinner} [{elapsed_precise}] {wide_msg}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
            Mode::Terminal(ProgressBar::with_draw_target(None, target).with_style(style))
        } else {
            Mode::Log
        };
        Self {
            mode,
            lists_events,
            lambda_name: String::new(),
            monitor_names: Vec::new(),
            latest: "refining the start".into(),
        }
    }

    pub fn show(&mut self, progress: Progress<'_>) {
        match (progress, &self.mode) {
            (Progress::Warning { message, .. }, _) => warn(message),
            (_, Mode::Quiet) => {}
            (
                Progress::Started {
                    method,
                    lambda_name,
                    monitor_names,
                    resumed_from,
                    ..
                },
                _,
            ) => {
                self.lambda_name = lambda_name.into();
                self.monitor_names = monitor_names.to_vec();
                self.line(method);
                if let Some(point) = resumed_from {
                    self.latest = self.describe(point);
                    self.line(format_args!("resuming after {}", self.latest));
                }
                if let Mode::Terminal(bar) = &self.mode {
                    bar.set_message(self.latest.clone());
                    bar.enable_steady_tick(Duration::from_millis(200));
                }
            }
            (Progress::Point { point, .. }, Mode::Log) => say(self.describe(point)),
            (Progress::Point { point, .. }, _) => self.latest = self.describe(point),
            (Progress::Event { event, .. }, _) => {
                let place = if event.multiplicity.is_some() {
                    "after point"
                } else {
                    "point"
                };
                let words = event.describe(&self.lambda_name);
                self.line(format_args!("{words} ({place} {})", event.point));
            }
            (
                Progress::Spectrum {
                    point, spectrum, ..
                },
                Mode::Terminal(bar),
            ) => {
                bar.set_message(format!("point {} is {}", point.index, spectrum.stability));
            }
            (
                Progress::Branch {
                    branch: Branch { name, curve, .. },
                    ..
                },
                _,
            ) => {
                let born = curve.origin().map_or("the start".into(), |origin| {
                    let name = lambda_name(curve);
                    format!(
                        "the {} at {name} = {}",
                        origin.kind,
                        short(origin.lambda, 10)
                    )
                });
                let ending = curve.to_string();
                say(format_args!(
                    "branch {name}, from {born}, {}",
                    ending.lines().next().unwrap_or_default()
                ));
                list_events(curve);
            }
            (Progress::Round { statistics, .. }, Mode::Terminal(bar)) => {
                bar.set_message(format!(
                    "round {}, {}",
                    statistics.total_rounds, self.latest
                ));
            }
            _ => {}
        }
    }

    /// Prints the closing summary. How a run stopped short is left to its error.
    pub fn finish(&self, curve: Option<&Curve>) {
        match &self.mode {
            Mode::Quiet => return,
            Mode::Terminal(bar) => bar.finish_and_clear(),
            Mode::Log => {}
        }
        let Some(curve) = curve else { return };
        let reached_goal = curve.outcome().reached_goal();
        if reached_goal {
            // The warnings were printed as the run began.
            let ending = curve.to_string();
            say(ending.split("\n  warning: ").next().unwrap_or_default());
        }
        let has_spectra = curve.spectrum(0).is_some();
        if self.lists_events || has_spectra {
            list_events(curve);
        }
        if has_spectra {
            let count = |verdict| {
                (0..curve.points().len())
                    .filter(|&point| curve.stability(point) == verdict)
                    .count()
            };
            let verdicts = [
                Stability::Stable,
                Stability::Unstable,
                Stability::Neutral,
                Stability::Unknown,
            ]
            .map(|verdict| (count(verdict), verdict));
            let parts: Vec<String> = verdicts
                .iter()
                .filter(|part| part.0 > 0)
                .map(|(count, verdict)| format!("{count} {verdict}"))
                .collect();
            say(format_args!("  points           {}", parts.join(", ")));
        }
        let statistics = curve.statistics();
        let Statistics {
            rounds,
            total_rounds,
            work,
            rejected_steps,
            pruned_steps,
            seconds,
            ..
        } = statistics;
        let apart = [
            statistics.start_work,
            statistics.landing_work,
            statistics.event_work,
        ];
        let apart: u64 = apart.iter().map(|work| work.corrector_steps).sum();
        say(format_args!(
            "  rounds           {total_rounds} in all, {rounds} of them along the curve, in {seconds:.2} s"
        ));
        say(format_args!(
            "  corrector steps  {} ({rejected_steps} rejected, {pruned_steps} pruned), and {apart} \
             for the start, the bound and events",
            work.corrector_steps
        ));
        say(format_args!(
            "  evaluations      {} of F, {} of Jv",
            work.residual_evaluations, work.jacobian_products
        ));
        if let Some(directory) = curve.directory().filter(|_| reached_goal) {
            say(format_args!("  run folder       {}", directory.display()));
            say(format_args!(
                "  pictures         {}",
                directory.join("report.html").display()
            ));
        }
    }

    pub fn finish_diagram(&self, diagram: &Diagram) {
        if let Some(directory) = diagram
            .directory()
            .filter(|_| !matches!(self.mode, Mode::Quiet))
        {
            say(format_args!("the diagram {diagram}"));
            say(format_args!(
                "  pictures         {}",
                directory.join("report.html").display()
            ));
        }
    }

    fn line(&self, line: impl fmt::Display) {
        match &self.mode {
            Mode::Terminal(bar) => bar.suspend(|| say(line)),
            _ => say(line),
        }
    }

    fn describe(&self, point: &Point) -> String {
        let mut text = format!(
            "point {}: {} = {}",
            point.index,
            self.lambda_name,
            short(point.lambda, 7)
        );
        for (name, &value) in self.monitor_names.iter().zip(&point.monitors) {
            text += &format!(", {name} = {}", short(value, 7));
        }
        text + &format!(
            ", step = {}, ‖F‖ = {:.1e}",
            short(point.step, 3),
            point.residual
        )
    }
}

fn lambda_name(curve: &Curve) -> &str {
    curve.varied().first().copied().unwrap_or("λ")
}

/// The events in order, with the numbers that `pampac switch` takes.
fn list_events(curve: &Curve) {
    let name = lambda_name(curve);
    for (index, event) in curve.events().iter().enumerate() {
        say(format_args!("  event {index:<10} {}", event.describe(name)));
    }
}

/// A number to at most this many digits.
fn short(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    format!("{rounded:?}")
}
