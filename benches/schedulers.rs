//! The pipeline against the paper's serial method on a set of curves, the asynchronous mode against
//! lockstep, and the cheaper steps against plain ones, and runs with a guide against those without.
//! It prints Markdown tables.

#[path = "../tests/library/curve_set.rs"]
mod curve_set;
#[path = "../tests/library/uneven.rs"]
mod uneven;

use std::time::Duration;

use pampac::Curve;
use pampac::config::CorrectorChoice;

use crate::curve_set::Case;

const WORKERS: [usize; 10] = [1, 2, 3, 4, 5, 6, 7, 8, 12, 39];

fn main() {
    // `cargo bench NAME` picks tables, and `cargo test --benches` asks for none.
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    let tables: [(&str, fn()); 5] = [
        ("guided-waves", guided_waves),
        ("curve-set", curve_set),
        ("unseen-curves", unseen_curves),
        ("asynchronous", asynchronous),
        ("cheaper-steps", cheaper_steps),
    ];
    for (name, table) in tables {
        if arguments.contains(&"--bench".into())
            && filter.is_none_or(|filter| name.contains(filter))
        {
            println!("\n## {name}\n");
            table();
        }
    }
}

fn header(columns: &[&str]) {
    println!(
        "| {} |\n|{}",
        columns.join(" | "),
        " --- |".repeat(columns.len())
    );
}

fn pipeline(workers: usize) -> String {
    format!("workers: {workers}, simulate: true")
}

fn curve_set() {
    let counts = WORKERS.map(|workers| workers.to_string());
    header(
        &[
            &["`total_rounds`, by workers", "serial"],
            &counts.each_ref().map(String::as_str)[..],
        ]
        .concat(),
    );
    let mut cases = curve_set::cases();
    cases.push(curve_set::benchmark());
    let (mut gains, mut costly_additions, mut worst) = (WORKERS.map(|_| 1.0), 0, 1.0_f64);
    for case in &cases {
        let cell = |method: &str| {
            let curve = case.trace(method);
            let rounds = curve.statistics().total_rounds;
            let wrong = if case.fault(&curve).is_some() {
                " (wrong)"
            } else {
                ""
            };
            print!(" {rounds}{wrong} |");
            rounds as f64
        };
        print!("| {} |", case.name);
        let serial = cell("scheduler: Serial");
        let rounds = WORKERS.map(|workers| cell(&pipeline(workers)));
        println!();
        for (gain, rounds) in gains.iter_mut().zip(rounds) {
            *gain *= (serial / rounds).powf(1.0 / cases.len() as f64);
        }
        for pair in rounds.windows(2) {
            costly_additions += usize::from(pair[1] > 1.05 * pair[0]);
            worst = worst.max(pair[1] / pair[0]);
        }
    }
    let gains = gains.map(|gain| format!("{gain:.2}"));
    println!("| Geometric mean gain | 1 | {} |", gains.join(" | "));
    println!(
        "\nOf {} steps to more workers, {costly_additions} cost over 5% in rounds, and the worst {:.0}%.",
        cases.len() * (WORKERS.len() - 1),
        100.0 * (worst - 1.0)
    );
}

/// The workers of the paper's trees.
const TREE_WORKERS: [usize; 4] = [1, 3, 12, 39];

/// The paper's first benchmark with GMRES, alone and under two guides. A guide is traced on as many workers.
fn guided_waves() {
    let case = curve_set::benchmark();
    // The quickest of a few runs, since the steps take less than a millisecond.
    let best = |trace: &dyn Fn() -> Curve| {
        let seconds = |curve: &Curve| curve.statistics().critical_seconds;
        (0..3)
            .map(|_| trace())
            .min_by(|a, b| seconds(a).total_cmp(&seconds(b)))
            .expect("there are runs")
    };
    let serial = best(&|| case.trace("scheduler: Serial, corrector: Gmres"));
    let serial = serial.statistics();
    println!(
        "The paper's serial method takes {} in all.\n",
        serial.total_rounds
    );
    header(&[
        "Run",
        "Workers",
        "`total_rounds`",
        "Gain",
        "The guide's own",
        "Gain in modelled time, with the guide's",
    ]);
    for (name, guide) in [
        ("Alone", None),
        ("Guided by n = 256", Some((256, 8.09))),
        ("Guided by A = 7.6", Some((2048, 7.6))),
    ] {
        for workers in TREE_WORKERS {
            let method = pipeline(workers) + ", corrector: Gmres";
            let guide =
                guide.map(|(n, amplitude)| best(&|| curve_set::waves_guide(n, amplitude, &method)));
            let curve = best(&|| {
                guide.as_ref().map_or_else(
                    || case.trace(&method),
                    |guide| case.trace_guided(&method, guide),
                )
            });
            assert_eq!(case.fault(&curve), None);
            let (own, guide) = (curve.statistics(), guide.as_ref().map(Curve::statistics));
            let seconds = own.critical_seconds + guide.map_or(0.0, |guide| guide.critical_seconds);
            println!(
                "| {name} | {workers} | {} | {:.1} | {} | {:.1} |",
                own.total_rounds,
                serial.total_rounds as f64 / own.total_rounds as f64,
                guide.map_or(String::new(), |guide| guide.total_rounds.to_string()),
                serial.critical_seconds / seconds
            );
        }
    }
}

/// Random curves with seeds that played no part in tuning.
fn unseen_curves() {
    const CURVES: usize = 400;
    const FIRST_SEED: usize = 50_000;
    header(&["Of 400 curves", "Workers", "Wrong", "Gain"]);

    let cases = Vec::from_iter(
        (FIRST_SEED..FIRST_SEED + CURVES)
            .map(|seed| (curve_set::wiggly(seed), curve_set::distorted_guide(seed))),
    );
    let serial = Vec::from_iter(cases.iter().map(|case| case.0.trace("scheduler: Serial")));
    let row = |name, workers, curves: &[Curve]| {
        let mut wrong = 0;
        for ((case, _), curve) in cases.iter().zip(curves) {
            if let Some(fault) = case.fault(curve) {
                wrong += 1;
                if name != "serial" {
                    eprintln!("{name}, {workers}: {}: {fault}", case.name);
                }
            }
        }
        // A wrong curve may be far shorter.
        let pairs = cases.iter().zip(serial.iter().zip(curves));
        let ratios = pairs
            .filter(|(case, pair)| case.0.fault(pair.0).is_none())
            .map(|(_, (serial, curve))| {
                (serial.statistics().total_rounds as f64 / curve.statistics().total_rounds as f64)
                    .ln()
            });
        let ratios = Vec::from_iter(ratios);
        println!(
            "| {name} | {workers} | {wrong} | {:.2} |",
            (ratios.iter().sum::<f64>() / ratios.len() as f64).exp()
        );
    };
    row("serial", 1, &serial);
    for workers in TREE_WORKERS {
        let method = pipeline(workers);
        row(
            "pipeline",
            workers,
            &Vec::from_iter(cases.iter().map(|case| case.0.trace(&method))),
        );
        row(
            "with a distorted guide",
            workers,
            &Vec::from_iter(
                cases
                    .iter()
                    .map(|(case, guide)| case.trace_guided(&method, guide)),
            ),
        );
    }
}

fn asynchronous() {
    header(&["Workers", "Clock", "Lockstep", "Asynchronous", "Ratio"]);
    let row = |workers, clock, digits, time: &dyn Fn(bool) -> f64| {
        let [lockstep, free] = [false, true].map(time);
        println!(
            "| {workers} | {clock} | {lockstep:.digits$} | {free:.digits$} | {:.2} |",
            free / lockstep
        );
    };
    for workers in [2, 3, 4, 8, 16] {
        row(workers, "virtual, evaluations", 0, &|asynchronous| {
            let curve = uneven::trace(workers, asynchronous, true, Duration::ZERO);
            curve.statistics().critical_evaluations as f64
        });
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for workers in 2..=cores.min(4) {
        row(workers, "threads, seconds", 2, &|asynchronous| {
            let run = || uneven::trace(workers, asynchronous, false, Duration::from_micros(100));
            (0..5).map(|_| run().statistics().seconds).sum::<f64>() / 5.0
        });
    }
}

fn cheaper_steps() {
    header(&["Curve, on 1 worker", "Measure", "Plain", "Cheaper", "Saved"]);
    let row =
        |name: &str, case: &Case, curves: &[Curve; 2], measure, digits, cost: fn(&Curve) -> f64| {
            curves
                .iter()
                .for_each(|curve| assert_eq!(case.fault(curve), None));
            let [plain, cheaper] = curves.each_ref().map(cost);
            let saved = 100.0 * (1.0 - cheaper / plain);
            println!(
                "| {name} | {measure} | {plain:.digits$} | {cheaper:.digits$} | {saved:.0}% |"
            );
        };
    let case = curve_set::chandrasekhar();
    let mut configs = [case.config("workers: 1"), case.config("workers: 1")];
    if let CorrectorChoice::Gmres(options) = &mut configs[0].corrector {
        options.recycle = 0;
    }
    let curves = configs.map(|config| case.trace_with(&config));
    row(
        "Chandrasekhar, recycling",
        &case,
        &curves,
        "products",
        0,
        |curve| curve.statistics().work.jacobian_products as f64,
    );

    let case = curve_set::benchmark();
    let curves = [false, true].map(|reuse| {
        case.trace(&format!(
            "workers: 1, corrector: DenseLu, scheduler: Pipeline(reuse_lu: {reuse})"
        ))
    });
    let name = "The paper's waves, reusing the LU";
    row(name, &case, &curves, "rounds", 0, |curve| {
        curve.statistics().rounds as f64
    });
    row(name, &case, &curves, "seconds", 1, |curve| {
        curve.statistics().seconds
    });
}
