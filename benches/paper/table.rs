//! An experiment's results as Markdown, with a verdict on each of the paper's claims.

use pampac::Statistics;

use crate::experiment::Experiment;
use crate::runner::Finished;
use pampac_core::short;

/// The wall time with a core for each worker, from the measured costs of the steps.
///
/// The flow's runs take hours, over which a machine's load changes. Its time is all in maps and
/// their tangents, so it is their number on the critical path, at the best rate that any row saw.
pub fn modelled_seconds(
    experiment: &Experiment,
    results: &[Option<Finished>],
    row: &Finished,
) -> f64 {
    let rate = |statistics: &Statistics| {
        statistics.critical_seconds / statistics.critical_evaluations as f64
    };
    let statistics = row.curve.statistics();
    if !experiment.is_flow() {
        return statistics.critical_seconds;
    }
    let rates = results
        .iter()
        .flatten()
        .map(|row| rate(row.curve.statistics()));
    statistics.critical_evaluations as f64 * rates.fold(f64::INFINITY, f64::min)
}

pub fn section(experiment: &Experiment, results: &[Option<Finished>]) -> String {
    let mut text = format!("\n### {}\n\n", experiment.title);
    let Some(serial) = &results[0] else {
        return text + "Its baseline has not been run.\n";
    };
    text += "| Method | Workers | Points | Rounds | Steps | Rejected | Products | Speed-up | Efficiency \
             | Threads, s | MPI, s | Modelled, s | The paper |\n";
    text += &format!("|{}\n", " --- |".repeat(13));
    let (mut notes, mut missing) = (String::new(), Vec::new());
    for (&row, result) in experiment.rows.iter().zip(results) {
        let (label, workers) = (row.label(), row.workers());
        let Some(result) = result else {
            missing.push(format!("{label} on {workers}"));
            continue;
        };
        let Statistics {
            rounds,
            work,
            rejected_steps,
            ..
        } = result.curve.statistics();
        let gain = serial.curve.statistics().rounds as f64 / *rounds as f64;
        let model = modelled_seconds(experiment, results, result);
        let seconds = |time: Option<f64>| time.map_or(String::new(), |seconds| short(seconds, 3));
        let claim = experiment.claim(row);
        text += &format!(
            "| {label} | {workers} | {} | {rounds} | {} | {rejected_steps} | {} | {gain:.2} | {:.0}% | {} | {} | {} | {} |\n",
            result.curve.points().len(),
            work.corrector_steps,
            work.jacobian_products,
            100.0 * gain / workers as f64,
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
        if let Some(measured) = result.on_threads.filter(|_| workers == 2) {
            notes += &format!(
                "- The model gives {:.0}% of the measured time for the {label} on 2 threads.\n",
                100.0 * model / measured
            );
        }
    }
    if !missing.is_empty() {
        notes += &format!("- Not run: {}.\n", missing.join("; "));
    }
    format!("{text}\n{notes}")
}
