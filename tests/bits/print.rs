//! Prints a line for each of some 700 runs: its work counts, and a hash of every bit of its result.
//!
//! A change that is meant to keep the behaviour must keep this output. The bits depend on the processor,
//! so compare two commits on one machine.

#[allow(dead_code)]
#[path = "../library/curve_set.rs"]
mod curve_set;
#[allow(dead_code)]
#[path = "../library/models.rs"]
mod models;

use pampac::{
    Config, Corrector, Curve, DenseLu, Diagram, Error, Failure, Problem, Run, Step, System,
};
use pampac_examples::{Example, ExampleRun, Lorenz};

mod common {
    pub fn config(fields: &str) -> pampac::Config {
        format!("({fields})").parse().unwrap()
    }
}

const METHODS: [&str; 7] = [
    "scheduler: Natural",
    "scheduler: Serial",
    "scheduler: Curvature",
    "scheduler: Tree(), workers: 12, simulate: true",
    "workers: 1",
    "workers: 3, simulate: true",
    "workers: 39, simulate: true",
];

/// A corrector that gives no tangents.
struct Tangentless(DenseLu);

impl Corrector for Tangentless {
    fn step(&mut self, system: &mut System, step: &Step, z: &mut [f64]) -> Result<(), Failure> {
        self.0.step(system, step, z)
    }
}

fn print(name: &str, curve: &Curve) {
    let mut statistics = curve.statistics().clone();
    (statistics.seconds, statistics.critical_seconds) = (0.0, 0.0);
    let mut all = format!("{curve} {statistics:?} {:?}", curve.points());
    for index in 0..curve.points().len() {
        let (z, spectrum) = (curve.solution(index).unwrap(), curve.spectrum(index));
        all += &format!("{z:?} {spectrum:?}");
    }
    for (index, event) in curve.events().iter().enumerate() {
        let (row, z) = (serde_json::to_string(event), curve.event_solution(index));
        all += &format!("{} {:?}", row.unwrap(), z.unwrap());
    }
    println!(
        "{name}: {:?}, {} points, {} events, {} rounds, {} steps, {} F, {:016x}",
        curve.outcome(),
        curve.points().len(),
        curve.events().len(),
        statistics.rounds,
        statistics.work.corrector_steps,
        statistics.work.residual_evaluations,
        xxhash_rust::xxh3::xxh3_64(all.as_bytes())
    );
}

fn print_diagram(name: &str, diagram: Result<Diagram, Error>) {
    for branch in diagram.or_else(Error::into_diagram).unwrap().branches() {
        print(&format!("{name}, branch {}", branch.name), &branch.curve);
    }
}

fn diagrams(name: &str, problem: impl Problem + Clone, z: &[f64], fields: &str) {
    for (config, corrector) in models::both_correctors(fields)
        .into_iter()
        .zip(["LU", "GMRES"])
    {
        let name = format!("{name}, {corrector}");
        print_diagram(&name, Run::new(problem.clone(), &config).diagram_from(z));
    }
}

fn shipped(file: &str) -> ExampleRun<'static> {
    let mut config = Config::load(format!("{}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    config.workers = Some(2);
    let example: Example = config.problem().unwrap().unwrap();
    example.prepare(&config).unwrap()
}

fn main() {
    let set = curve_set::cases().into_iter();
    for case in set.chain((0..64).map(curve_set::wiggly)) {
        for method in METHODS {
            print(&format!("{}, {method}", case.name), &case.trace(method));
        }
    }
    for method in METHODS {
        let curve = curve_set::benchmark().trace(&format!("corrector: Gmres, {method}"));
        print(&format!("the benchmark, {method}"), &curve);
        let circle = pampac::from_fn(1, |x, lambda, f| f[0] = x[0] * x[0] + lambda * lambda - 1.0);
        let fields = format!("lambda: (min: -2, max: 2, targets: [0, 0.999]), {method}");
        for z in [[3.0, 0.5], [0.0, 1.0], [0.5, 1.5]] {
            let run = || Run::new(circle.clone(), &common::config(&fields));
            for run in [run(), run().corrector(|| Tangentless(DenseLu::default()))] {
                let curve = run.trace_from(&z).or_else(Error::into_curve).unwrap();
                print(&format!("a circle from {z:?}, {method}"), &curve);
            }
        }
    }
    let ExampleRun { run, start, .. } = shipped("pampac-examples/configs/waves-diagram.ron");
    print_diagram("the shipped diagram", run.diagram_from(&start));

    let range = |min: f64, max: f64, more| format!("lambda: (min: {min}, max: {max}), {more}");
    let short = "stop: (max_rounds: 400, when: [Above(\"period\", 30)])";
    let reactor = range(0.0, 0.3, short);
    diagrams("reactor", models::reactor(), &[0.0; 3], &reactor);
    let prey = range(0.0, 1.0, "stop: (max_rounds: 400)");
    diagrams("prey", models::predator_and_prey(), &[0.0; 3], &prey);
    let lorenz = range(0.0, 30.0, "stop: (when: [Above(\"period\", 0.8)])");
    diagrams("Lorenz", models::lorenz(), &[0.0; 4], &lorenz);
    let doublings = range(2.5, 3.566, "diagram: (depth: 3)");
    diagrams("logistic", models::logistic(), &[0.6, 2.5], &doublings);
    let (bubble, wide) = (
        models::oscillator(|p| p * (1.0 - p)),
        range(-0.5, 1.5, "simulate: false"),
    );
    diagrams("bubble", bubble, &[-1.5, 1.0, -0.5], &wide);
    let (brusselator, x) = models::brusselator(30);
    let arnoldi = "stability: (eigensolver: Arnoldi), diagram: (depth: 0)";
    let (z, arnoldi) = ([x, vec![0.3]].concat(), range(0.3, 1.2, arnoldi));
    diagrams("Brusselator", brusselator, &z, &arnoldi);

    let config = common::config(&range(28.0, 330.0, "workers: 1"));
    let orbits = Run::new(Lorenz.poincare_map(), &config).trace_from(&Lorenz.start());
    let orbits = orbits.unwrap();
    print("Lorenz's orbit", &orbits);
    let last = orbits.solution(orbits.points().len() - 1).unwrap();
    let cascade = range(215.6, 330.0, "diagram: (depth: 3)");
    diagrams("its cascade", Lorenz.poincare_map(), &last, &cascade);
}
