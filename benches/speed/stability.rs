//! What `bifurcations` adds to a run of 2D Bratu with 255² unknowns.

use criterion::Criterion;
use pampac::{Config, Run, Stability};
use pampac_examples::Bratu2d;

use crate::{measure, repeat};

const CONFIG: &str = r#"(lambda: (min: 0, max: 7), corrector: Gmres(restart: 20), stop: (when: [Above("max_u", 2)]))"#;

pub fn summary(criterion: &mut Criterion) -> Vec<String> {
    let problem = Bratu2d::new(255).unwrap();
    let mut time = |workers: usize, bifurcations: bool| {
        let mut config: Config = CONFIG.parse().unwrap();
        (config.workers, config.bifurcations) = (Some(workers), bifurcations);
        let trace = || {
            let curve = Run::new(problem.clone(), &config)
                .trace_from(&problem.start())
                .unwrap();
            let fold = curve.folds().next().unwrap().point;
            let around = [fold - 1, fold + 1].map(|point| curve.stability(point));
            assert!(!bifurcations || around == [Stability::Stable, Stability::Unstable]);
        };
        let name = format!(
            "bratu_255_{}_on_{workers}",
            if bifurcations {
                "bifurcations"
            } else {
                "plain"
            }
        );
        measure(criterion, &name, |count| repeat(count, trace))
    };
    let line = |workers| {
        let (plain, whole) = (time(workers, false)?, time(workers, true)?);
        Some(format!(
            "Bratu 255² on {workers} of the cores: {plain:.2} s, and {whole:.2} s with bifurcations, {:.2} times that",
            whole / plain
        ))
    };
    [1, 2].into_iter().filter_map(line).collect()
}
