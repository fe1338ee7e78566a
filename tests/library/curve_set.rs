//! Curves with known answers, on which the pipeline is tuned and tested.
//!
//! The benchmark `schedulers` includes this file too.

use std::f64::consts::{PI, TAU};

use pampac::{Config, Curve, Error, Problem, Run};
use pampac_examples::{Bratu2d, KuramotoSivashinsky, Lorenz};

const WAVE_FOLDS: [f64; 4] = [0.07153452, 0.11610268, 0.10222054, 0.11192073];

type Trace = Box<dyn Fn(&Config, Option<&Curve>) -> Result<Curve, Error> + Sync>;

/// A curve, and what is known of it.
pub struct Case {
    pub name: String,
    /// The fields of its config, but for the scheduler and the workers.
    fields: String,
    trace: Trace,
    /// λ at each fold, in order, and how well that is known.
    folds: (Vec<f64>, f64),
    /// A monitor at the last point, and how well that is known.
    end: Option<(&'static str, f64, f64)>,
}

impl Case {
    fn new(name: &str, fields: &str, problem: impl Problem + Clone + 'static, z: &[f64]) -> Self {
        let (problem, z) = (std::sync::Mutex::new(problem), z.to_vec());
        Self {
            name: name.into(),
            fields: fields.into(),
            trace: Box::new(move |config, guide| {
                let problem = problem.lock().unwrap().clone();
                let run = guide
                    .into_iter()
                    .fold(Run::new(problem, config), Run::guide);
                run.trace_from(&z)
            }),
            folds: (Vec::new(), 0.0),
            end: None,
        }
    }

    /// One equation in x and λ, along whose curve `x` rises.
    fn scalar(name: &str, fields: &str, f: fn(f64, f64) -> f64, z: [f64; 2]) -> Self {
        let problem = pampac::from_fn(1, move |x, lambda, out| out[0] = f(x[0], lambda));
        Self::new(
            name,
            fields,
            problem.with_monitor("rising", |x, _| x[0]),
            &z,
        )
    }

    fn with_folds(mut self, folds: &[f64], tolerance: f64) -> Self {
        self.folds = (folds.to_vec(), tolerance);
        self
    }

    fn with_end(mut self, monitor: &'static str, value: f64, tolerance: f64) -> Self {
        self.end = Some((monitor, value, tolerance));
        self
    }

    /// The curve under a method, given as fields of a config.
    pub fn trace(&self, method: &str) -> Curve {
        self.trace_with(&self.config(method))
    }

    pub fn config(&self, method: &str) -> Config {
        format!("({}, {method})", self.fields).parse().unwrap()
    }

    pub fn trace_with(&self, config: &Config) -> Curve {
        (self.trace)(config, None)
            .or_else(Error::into_curve)
            .unwrap()
    }

    pub fn trace_guided(&self, method: &str, guide: &Curve) -> Curve {
        (self.trace)(&self.config(method), Some(guide))
            .or_else(Error::into_curve)
            .unwrap()
    }

    /// What is wrong with a curve, if anything.
    pub fn fault(&self, curve: &Curve) -> Option<String> {
        let all = |name| curve.monitor(name).unwrap_or_default();
        let folds: Vec<f64> = curve.folds().map(|fold| fold.lambda).collect();
        let (expected, tolerance) = &self.folds;
        if !curve.outcome().reached_goal() {
            Some(curve.to_string())
        } else if all("astray").iter().any(|distance| distance.abs() > 1e-5) {
            Some("it jumps to another branch".into())
        } else if !all("rising").is_sorted_by(|a, b| a < b) {
            Some("it turns back".into())
        } else if folds.len() != expected.len()
            || folds
                .iter()
                .zip(expected)
                .any(|(a, b)| (a - b).abs() > *tolerance)
        {
            let is_found = |fold: &&f64| {
                folds
                    .iter()
                    .any(|found| (found - *fold).abs() <= *tolerance)
            };
            let missed: Vec<&f64> = expected.iter().filter(|fold| !is_found(fold)).collect();
            Some(format!(
                "it has {} folds, not {}, and misses {missed:.6?}",
                folds.len(),
                expected.len()
            ))
        } else {
            let (name, value, tolerance) = self.end?;
            let last = *all(name).last()?;
            ((last - value).abs() > tolerance).then(|| format!("its {name} ends at {last}"))
        }
    }
}

/// The whole set.
pub fn cases() -> Vec<Case> {
    let mut cases = classics();
    cases.extend(waves());
    cases.extend((0..8).map(wiggly));
    cases
}

fn classics() -> Vec<Case> {
    let cusp = |name, steps| {
        let fold = 2.0 / 27f64.sqrt();
        let fields = format!("lambda: (min: -6, max: 6){steps}");
        Case::scalar(name, &fields, |x, mu| mu + x - x.powi(3), [-2.0, -6.0])
            .with_folds(&[fold, -fold], 1e-9)
    };
    let circle = pampac::from_fn(1, |x, lambda, f| f[0] = x[0] * x[0] + lambda * lambda - 1.0);
    let reactor = pampac::from_fn(2, |x, d, f| {
        let rate = d * (1.0 - x[0]) * x[1].exp();
        f.copy_from_slice(&[rate - x[0], 18.0 * rate - 4.0 * x[1]]);
    });
    let predators = pampac::from_fn(2, |x, p, f| {
        let [u, v] = [x[0], x[1]];
        f[0] = 3.0 * u * (1.0 - u) - u * v - p * (1.0 - (-5.0 * u).exp());
        f[1] = 3.0 * u * v - v;
    });
    let helix = pampac::from_fn(2, |x, lambda, f| {
        f.copy_from_slice(&[x[0] - (20.0 * lambda).cos(), x[1] - (20.0 * lambda).sin()]);
    });
    let square = Bratu2d::new(63).unwrap();
    let mut lorenz = Lorenz.poincare_map();
    let stable_orbit = lorenz
        .recurrences(&[1.0, 1.0, 250.0], 250.0, 200)
        .unwrap()
        .swap_remove(0)
        .z;
    vec![
        cusp("cusp", ""),
        cusp("cusp, long steps", ", step: (initial: 1, max: 3)"),
        Case::new(
            "circle",
            "lambda: (min: -2, max: 2), step: (max: 0.4)",
            circle,
            &[1.0, 0.0],
        )
        .with_folds(&[1.0, -1.0], 1e-8),
        Case::scalar(
            "sharp fold",
            "lambda: (min: -1, max: 1), step: (initial: 0.3, max: 0.77, min: 1e-9)",
            |x, lambda| lambda + 100.0 * x * x,
            [-0.1, -1.0],
        )
        .with_folds(&[0.0], 1e-8),
        Case::scalar(
            "logarithm",
            "lambda: (min: -12, max: 0), step: (initial: 2, max: 4, min: 1e-9)",
            |x, lambda| (-x).ln() - lambda,
            [-1.0, 0.0],
        )
        .with_end("rising", -(-12f64).exp(), 1e-8),
        Case::scalar(
            "near touch",
            "lambda: (min: -1, max: 1), step: (max: 0.5), stop: (when: [Above(\"rising\", 1)])",
            |x, lambda| x * lambda + 1e-4,
            [1e-4, -1.0],
        )
        .with_end("rising", 1.25, 0.25),
        Case::new(
            "helix",
            "lambda: (min: 0, max: 1), step: (max: 2)",
            helix.with_monitor("rising", |_, lambda| lambda),
            &[1.0, 0.0, 0.0],
        ),
        Case::new(
            "reactor",
            "lambda: (min: 0, max: 0.3)",
            reactor.with_monitor("rising", |x, _| x[0]),
            &[0.0; 3],
        )
        .with_folds(&[0.111565, 0.0995741], 5e-7),
        Case::new(
            "predator and prey",
            "lambda: (min: 0, max: 1), stop: (when: [Above(\"rising\", 0.1)])",
            predators
                .with_monitor("rising", |x, _| -x[0])
                .with_monitor("astray", |x, _| x[1]),
            &[1.0, 0.0, 0.0],
        )
        .with_folds(&[0.832929], 1e-6),
        // The limit of a fine grid, which this one meets to the scheme's order.
        Case::new(
            "Bratu, 63²",
            "lambda: (min: 0, max: 7), stop: (when: [Above(\"max_u\", 5)])",
            square.clone(),
            &square.start(),
        )
        .with_folds(&[6.80812442259], 5e-4),
        chandrasekhar(),
        Case::new(
            "Lorenz orbit",
            "lambda: (min: 229.407, max: 250)",
            lorenz,
            &stable_orbit,
        )
        .with_end("period", 0.480867, 1e-6),
    ]
}

/// The H-equation by the midpoint rule. The mean m of H solves m − cm²/4 = 1 exactly, so the
/// curve folds at c = 1. Like a Poincaré map it needs no preconditioner.
pub fn chandrasekhar() -> Case {
    const N: usize = 60;
    let problem = pampac::from_fn(N, |h, c, f| {
        for i in 0..N {
            let kernel = |j: usize| h[j] * (i as f64 + 0.5) / (i + j + 1) as f64;
            f[i] = h[i] - 1.0 - 0.5 * c * h[i] * (0..N).map(kernel).sum::<f64>() / N as f64;
        }
    });
    let mean = |h: &[f64], _| h.iter().sum::<f64>() / N as f64;
    let z = [vec![1.0; N], vec![0.0]].concat();
    let fields = "lambda: (min: 0, max: 2), corrector: Gmres, stop: (when: [Above(\"rising\", 5)])";
    Case::new(
        "Chandrasekhar",
        fields,
        problem.with_monitor("rising", mean),
        &z,
    )
    .with_folds(&[1.0], 1e-8)
}

/// Kuramoto-Sivashinsky on 256 points, with the paper's steps in proportion. At λ = 0.01 aliasing
/// leaves that grid three digits of the speed.
fn waves() -> Vec<Case> {
    let case = |name: &str, amplitude, range: &str, max_step: f64, z: &[f64]| {
        let fields = format!(
            "lambda: ({range}), step: (initial: {}, max: {max_step}), corrector: Gmres, \
             convergence: (tolerance: 6e-8, max_iterations: 4)",
            max_step / 20.0
        );
        Case::new(
            name,
            &fields,
            KuramotoSivashinsky::new(256, amplitude).unwrap(),
            z,
        )
    };
    let down = "min: 0.01, max: 0.2, direction: Decreasing";
    let start = KuramotoSivashinsky::new(256, 8.09).unwrap().start();
    let end_of = |range| {
        let curve = case("", 8.09, range, 50.0, &start).trace("scheduler: Curvature");
        curve.solution(curve.points().len() - 1).unwrap()
    };
    let reversed: Vec<f64> = WAVE_FOLDS.into_iter().rev().collect();
    let mut cases = vec![
        case("waves", 8.09, down, 250.0, &start)
            .with_folds(&WAVE_FOLDS, 1e-7)
            .with_end("speed", 9.098123355, 0.02),
        case(
            "waves, in reverse",
            8.09,
            "min: 0.01, max: 0.17",
            250.0,
            &end_of(down),
        )
        .with_folds(&reversed, 1e-7),
    ];
    // At other amplitudes the answer is that of another scheduler, with very short steps.
    let near = end_of("min: 0.14, max: 0.2, direction: Decreasing");
    for amplitude in [7.5, 8.4] {
        let careful = case("", amplitude, down, 10.0, &near).trace("scheduler: Curvature");
        let folds: Vec<f64> = careful.folds().map(|fold| fold.lambda).collect();
        let speed = careful.points().last().unwrap().monitors[0];
        let name = format!("waves, A = {amplitude}");
        cases.push(
            case(&name, amplitude, down, 250.0, &near)
                .with_folds(&folds, 1e-7)
                .with_end("speed", speed, 0.03),
        );
    }
    cases
}

/// The paper's first benchmark.
pub fn benchmark() -> Case {
    let fields = "lambda: (min: 0.001, max: 0.2, direction: Decreasing), \
                  step: (initial: 100, min: 0.01, max: 2000), \
                  convergence: (tolerance: 5e-7, max_iterations: 4)";
    let problem = KuramotoSivashinsky::new(2048, 8.09).unwrap();
    Case::new(
        "the paper's waves",
        fields,
        problem.clone(),
        &problem.start(),
    )
    .with_folds(&WAVE_FOLDS, 1e-7)
    .with_end("speed", 35.304698355, 0.02)
}

/// That curve on another grid, or at another amplitude, as a guide.
pub fn waves_guide(n: usize, amplitude: f64, method: &str) -> Curve {
    let problem = KuramotoSivashinsky::new(n, amplitude).unwrap();
    let shrink = n as f64 / 2048.0;
    let fields = format!(
        "lambda: (min: 0.001, max: 0.2, direction: Decreasing), step: (initial: {}, min: 0.01, max: {}), \
         convergence: (tolerance: 5e-7, max_iterations: 4)",
        100.0 * shrink,
        2000.0 * shrink
    );
    // At a lower amplitude the waves begin to travel only at a lower λ.
    let start = match amplitude < 8.09 {
        true => {
            let mut config = benchmark().config("workers: 1, corrector: Gmres");
            config.lambda.min = 0.14;
            let lead = benchmark().trace_with(&config);
            lead.solution(lead.points().len() - 1).unwrap()
        }
        false => problem.start(),
    };
    Case::new("", &fields, problem, &start).trace(method)
}

/// A sum of three random sines.
#[derive(Clone, Copy)]
struct Wiggle([[f64; 3]; 3]);

impl Wiggle {
    fn new(seed: usize) -> Self {
        let random = |index| 0.5 + 0.5 * pampac_core::pseudo_random(9 * seed + index);
        Self([0, 3, 6].map(|i| {
            [
                0.05 + random(i),
                0.5 + 7.0 * random(i + 1),
                TAU * random(i + 2),
            ]
        }))
    }

    fn at(self, x: f64) -> f64 {
        self.0
            .iter()
            .map(|[size, k, phase]| size * (k * x + phase).sin())
            .sum()
    }

    /// With a wall at x = 8, which takes the curve to the bound λ = 5.
    fn walled(self, x: f64) -> f64 {
        self.at(x) + (2.0 * (x - 8.0)).exp()
    }

    /// The extrema before the bound, from a fine table.
    fn folds(self) -> Vec<f64> {
        let table: Vec<f64> = (0..)
            .map(|i| self.walled(1e-4 * f64::from(i)))
            .take_while(|&value| value < 5.0)
            .collect();
        let turns = table
            .windows(3)
            .filter(|g| (g[1] - g[0]) * (g[2] - g[1]) < 0.0);
        turns.map(|g| g[1]).collect()
    }
}

/// A random curve λ = g(x₀) with many folds, some of them in close pairs. By its seed it is alone
/// in a plane, has parallel branches beside it, winds through four more dimensions, or is crossed
/// by a line; and its
/// longest step is shorter than its wavelengths or far longer.
pub fn wiggly(seed: usize) -> Case {
    wiggly_along(seed, Wiggle::new(5 * seed))
}

/// A guide for that curve that lies, in one of six ways: its waves are a little or far off, it lacks the shortest
/// and so many folds, it has a further one, it is on the next branch, or it ends early.
pub fn distorted_guide(seed: usize) -> Curve {
    let (mut g, way) = (Wiggle::new(5 * seed), seed / 16 % 6);
    g.0.sort_by(|a, b| a[1].total_cmp(&b[1]));
    match way {
        0 | 5 => g.0[0][0] *= 1.05,
        1 => g.0.iter_mut().for_each(|wave| wave[2] += 0.3),
        2 => g.0[2][0] = 0.0,
        3 => g.0[0] = [0.1, 17.0, 0.0],
        _ => g.0[0] = [g.0[0][0] + 1.0, 0.05 * g.0[0][1], 1.5],
    }
    let mut config =
        wiggly_along(seed, g).config(["workers: 1", "workers: 12, simulate: true"][seed / 3 % 2]);
    config.stop.max_points = Some(if way == 5 { 40 } else { 1000 });
    wiggly_along(seed, g).trace_with(&config)
}

fn wiggly_along(seed: usize, g: Wiggle) -> Case {
    let others = [1, 2, 3, 4].map(|index| Wiggle::new(5 * seed + index));
    let (kind, max_step) = (seed % 4, [0.5, 3.0][seed / 4 % 2]);
    let n = [1, 1, 5, 1][kind];
    let problem = pampac::from_fn(n, move |x, lambda, f| {
        let miss = g.walled(x[0]) - lambda;
        f[0] = match kind {
            1 => (PI * miss).sin(),
            3 => miss * (lambda - 0.1 * x[0] + 0.3),
            _ => miss,
        };
        for i in 1..n {
            f[i] = (x[i] - 0.3 * others[i - 1].at(x[0])).sinh() + 0.5 * f[i - 1];
        }
    })
    .with_monitor("rising", |x, _| x[0])
    .with_monitor("astray", move |x, lambda| g.walled(x[0]) - lambda);
    let mut z = vec![0.0];
    z.extend(others.iter().take(n - 1).map(|other| 0.3 * other.at(0.0)));
    z.push(g.walled(0.0));
    let direction = if g.walled(1e-6) > g.walled(0.0) {
        "Increasing"
    } else {
        "Decreasing"
    };
    let corrector = ["DenseLu", "Gmres"][seed / 8 % 2];
    let fields = format!(
        "lambda: (min: -5, max: 5, direction: {direction}), step: (initial: 0.05, max: {max_step}), \
         corrector: {corrector}, stop: (max_rounds: 5000)"
    );
    let name = format!(
        "wiggly {seed}, {}",
        ["alone", "with neighbours", "in space", "crossed"][kind]
    );
    Case::new(&name, &fields, problem, &z).with_folds(&g.folds(), 1e-6)
}
