//! pampac's side of the comparison with other codes, which `compare.py` runs.
//!
//! Usage: `peer_problems start|curve PROBLEM`, where the problem is `reactor`, `bratu1d DEGREE` or
//! `bratu2d SIDE TOLERANCE`. `start` stops at the first point. The output is a line
//! `point λ monitor` for each point, `fold λ` for each fold, and then the counts of the work.

use std::error::Error;
use std::f64::consts::PI;
use std::fmt::Write;

use pampac::{Config, Failure, Matrix, Problem};
use pampac_examples::Bratu2d;

const USAGE: &str =
    "usage: peer_problems start|curve reactor | bratu1d DEGREE | bratu2d SIDE TOLERANCE";

/// The equilibria of a stirred reactor, with z = (u, v, D). The monitor is u.
#[derive(Clone)]
struct Reactor;

impl Reactor {
    const B: f64 = 18.0;
    const BETA: f64 = 3.0;
}

impl Problem for Reactor {
    fn equations(&self) -> usize {
        2
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let rate = z[2] * (1.0 - z[0]) * z[1].exp();
        f[0] = rate - z[0];
        f[1] = Self::B * rate - (1.0 + Self::BETA) * z[1];
        Ok(())
    }

    fn jacobian(&mut self, z: &[f64], jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        let (left, growth) = (1.0 - z[0], z[1].exp());
        let rates = [-z[2] * growth, z[2] * left * growth, left * growth];
        for (column, rate) in rates.into_iter().enumerate() {
            jacobian[(0, column)] = rate;
            jacobian[(1, column)] = Self::B * rate;
        }
        jacobian[(0, 0)] -= 1.0;
        jacobian[(1, 1)] -= 1.0 + Self::BETA;
        Ok(())
    }

    fn monitor_names(&self) -> Vec<String> {
        vec!["u".into()]
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = z[0];
        Ok(())
    }
}

/// u″ + λeᵘ = 0 on (0, 1) by Chebyshev collocation. z is u at the interior nodes, then λ. The
/// monitors are u′(0) and the greatest u.
#[derive(Clone)]
struct Bratu1d {
    /// The row that gives u′(0).
    slope: Vec<f64>,
    /// The rows that give u″.
    second: Vec<Vec<f64>>,
}

impl Bratu1d {
    fn new(degree: usize) -> Self {
        let node = |i: usize| (1.0 - (PI * i as f64 / degree as f64).cos()) / 2.0;
        let nodes: Vec<f64> = (0..=degree).map(node).collect();
        // The derivative of the barycentric interpolant. Its rows sum to zero.
        let weight = |i: usize| {
            let size = if i == 0 || i == degree { 0.5 } else { 1.0 };
            if i.is_multiple_of(2) { size } else { -size }
        };
        let mut first = vec![vec![0.0; degree + 1]; degree + 1];
        for (i, row) in first.iter_mut().enumerate() {
            for j in (0..=degree).filter(|&j| j != i) {
                row[j] = weight(j) / weight(i) / (nodes[i] - nodes[j]);
                row[i] -= row[j];
            }
        }
        let square = |i: usize, j: usize| (0..=degree).map(|k| first[i][k] * first[k][j]).sum();
        Self {
            slope: first[0][1..degree].to_vec(),
            second: (1..degree)
                .map(|i| (1..degree).map(|j| square(i, j)).collect())
                .collect(),
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Problem for Bratu1d {
    fn equations(&self) -> usize {
        self.second.len()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let lambda = z[f.len()];
        for ((f, row), u) in f.iter_mut().zip(&self.second).zip(z) {
            *f = dot(row, z) + lambda * u.exp();
        }
        Ok(())
    }

    fn jacobian(&mut self, z: &[f64], jacobian: &mut Matrix<'_>) -> Result<(), Failure> {
        let n = self.equations();
        for (i, row) in self.second.iter().enumerate() {
            for (j, &entry) in row.iter().enumerate() {
                jacobian[(i, j)] = entry;
            }
            let source = z[i].exp();
            jacobian[(i, i)] += z[n] * source;
            jacobian[(i, n)] = source;
        }
        Ok(())
    }

    fn monitor_names(&self) -> Vec<String> {
        vec!["slope".into(), "max_u".into()]
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = dot(&self.slope, z);
        values[1] = z[..self.equations()].iter().copied().fold(0.0, f64::max);
        Ok(())
    }
}

/// Traces the curve from z = 0 on one worker, and prints it with the work of the whole run.
fn run(problem: impl Problem + Clone, goal: &str, keys: &str) -> Result<(), Box<dyn Error>> {
    let mut config: Config = format!("(workers: 1, {keys})").parse()?;
    match goal {
        "start" => config.stop.max_points = Some(1),
        "curve" => {}
        _ => return Err(USAGE.into()),
    }
    let start = vec![0.0; problem.equations()];
    let curve = pampac::trace(problem, &start, 0.0, &config)?;

    let mut text = String::new();
    for point in curve.points() {
        writeln!(text, "point {} {}", point.lambda, point.monitors[0])?;
    }
    for fold in curve.folds() {
        writeln!(text, "fold {}", fold.lambda)?;
    }
    let statistics = curve.statistics();
    let mut work = statistics.work;
    work += statistics.start_work;
    work += statistics.landing_work;
    work += statistics.event_work;
    writeln!(text, "newton {}", work.corrector_steps)?;
    writeln!(text, "residuals {}", work.residual_evaluations)?;
    writeln!(text, "jacobians {}", work.dense_jacobians)?;
    writeln!(text, "preconditioner {}", work.preconditioner_applications)?;
    print!("{text}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [goal, "reactor"] => run(Reactor, goal, "lambda: (min: 0, max: 0.3)"),
        [goal, "bratu1d", degree] => {
            let degree = degree.parse()?;
            if degree < 2 {
                return Err("the degree must be at least 2".into());
            }
            let keys = r#"lambda: (min: 0, max: 4), stop: (when: [Above("max_u", 4)])"#;
            run(Bratu1d::new(degree), goal, keys)
        }
        [goal, "bratu2d", side, tolerance] => {
            let keys = format!(
                r#"lambda: (min: 0, max: 7), stop: (when: [Above("max_u", 2)]),
                convergence: (tolerance: {tolerance})"#
            );
            run(Bratu2d::new(side.parse()?)?, goal, &keys)
        }
        _ => Err(USAGE.into()),
    }
}
