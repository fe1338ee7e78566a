//! The two experiments of the PAMPAC paper, beside its claims. `docs/benchmarks.md` has the results.
//!
//! ```text
//! cargo bench --bench paper                 a part that fits in 20 minutes; so does plain `cargo bench`
//! cargo bench --bench paper -- --full       every row; it goes on from where it was stopped
//! cargo bench --bench paper -- --exact      the same with the paper's time step and GMRES tolerance
//! ```
//!
//! With `--so-far` too, nothing is computed, and the rows that have finished are printed. A
//! word such as `flow` or `dense-pipeline-3` computes only the rows whose names have it.

#[allow(dead_code)]
#[path = "../../src/report/chart.rs"]
mod chart;
#[path = "../common/command.rs"]
mod command;
mod experiment;
mod figures;
mod runner;
mod table;

use std::path::Path;

use crate::experiment::{Experiment, Extent};
use crate::runner::Runner;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    let extent = match (has("--exact"), has("--full")) {
        (true, _) => Extent::Exact,
        (_, true) => Extent::Full,
        _ => Extent::Quick,
    };
    let mut experiments = Experiment::all(extent);
    let filter = filter.map_or("", String::as_str);
    experiments.retain(|experiment| {
        experiment
            .rows
            .iter()
            .any(|&row| experiment.run_name(row).contains(filter))
    });
    // `cargo test --benches` asks for none.
    if !has("--bench") || experiments.is_empty() {
        return;
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"))
        .with_file_name("paper")
        .join(format!("{extent:?}").to_lowercase());
    std::fs::create_dir_all(&folder).expect("the target folder is writable");
    if !has("--so-far") {
        println!("{}", extent.announcement());
    }
    let runner = Runner::new(&folder, extent, (!has("--so-far")).then_some(filter));
    let mut text = String::new();
    for experiment in &experiments {
        let results: Vec<_> = experiment
            .rows
            .iter()
            .map(|&row| runner.result(experiment, row))
            .collect();
        let section = table::section(experiment, &results);
        print!("{section}");
        text += &section;
        figures::draw(experiment, &results, &folder);
    }
    std::fs::write(folder.join("tables.md"), text).expect("the target folder is writable");
    println!(
        "\nThe tables, the figures and each run's report are in {}",
        folder.display()
    );
}
