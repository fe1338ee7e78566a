//! An experiment's results as Markdown, with a verdict on each of the paper's claims.

use pampac::Statistics;

use crate::experiment::{Experiment, Method};
use crate::runner::Finished;
use pampac_core::short;

/// The wall time with a core for each worker, from the measured costs of the steps.
///
/// The flow's runs take hours, over which a machine's load changes. Its time is all in maps and
/// their tangents, so it is their number on the critical path, at the rate of the serial row.
pub fn modelled_seconds(
    experiment: &Experiment,
    results: &[Option<Finished>],
    row: &Finished,
) -> f64 {
    let statistics = row.curve.statistics();
    match results[0].as_ref().filter(|_| experiment.is_flow()) {
        None => statistics.critical_seconds,
        Some(serial) => {
            let serial = serial.curve.statistics();
            statistics.critical_evaluations as f64 * serial.critical_seconds
                / serial.critical_evaluations as f64
        }
    }
}

pub fn section(experiment: &Experiment, results: &[Option<Finished>]) -> String {
    let mut text = format!("\n### {}\n\n", experiment.title);
    let Some(serial) = &results[0] else {
        return text + "Its baseline has not been run.\n";
    };
    text += "| Method | Workers | Points | Rounds | Speed-up | Total rounds | Gain | Steps | Rejected | Products \
             | Threads, s | MPI, s | Modelled, s | The paper |\n";
    text += &format!("|{}\n", " --- |".repeat(14));
    let (mut notes, mut missing) = (String::new(), Vec::new());
    for (&row, result) in experiment.rows.iter().zip(results) {
        let (label, workers) = (row.label(), row.workers());
        let Some(result) = result else {
            missing.push(format!("{label} on {workers}"));
            continue;
        };
        let Statistics {
            rounds,
            total_rounds,
            work,
            rejected_steps,
            ..
        } = result.curve.statistics();
        let gain = serial.curve.statistics().rounds as f64 / *rounds as f64;
        let total_gain = serial.curve.statistics().total_rounds as f64 / *total_rounds as f64;
        let model = modelled_seconds(experiment, results, result);
        let seconds = |time: Option<f64>| time.map_or(String::new(), |seconds| short(seconds, 3));
        let claim = experiment.claim(row);
        text += &format!(
            "| {label} | {workers} | {} | {rounds} | {gain:.2} | {total_rounds} | {total_gain:.2} | {} | {rejected_steps} | {} | {} | {} | {} | {} |\n",
            result.curve.points().len(),
            work.corrector_steps,
            work.jacobian_products,
            seconds(result.on_threads),
            seconds(result.on_ranks),
            seconds(Some(model)),
            claim.map_or("", |claim| claim.0),
        );
        if let Some((words, Some(claimed))) = claim {
            let verdict = if gain >= 0.9 * claimed {
                "comes out"
            } else {
                "does not come out"
            };
            notes +=
                &format!("- The paper's {words} on {workers} workers {verdict}: {gain:.2}×.\n");
        }
        for (measured, kind) in [(result.on_threads, "threads"), (result.on_ranks, "ranks")] {
            if let Some(measured) =
                measured.filter(|_| workers == 2 && matches!(row, Method::Pipeline { .. }))
            {
                let share = 100.0 * model / measured;
                notes += &format!(
                    "- The model gives {share:.0}% of the measured time for the {label} on 2 {kind}.\n"
                );
            }
        }
    }
    if !missing.is_empty() {
        notes += &format!("- Not run: {}.\n", missing.join("; "));
    }
    format!("{text}\n{notes}")
}
