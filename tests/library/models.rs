//! Dynamical systems whose bifurcations are published, or known in closed form.

use pampac::{Config, Curve, Dynamics, Event, EventKind, FnProblem};

use crate::common::config;

/// The config under each corrector, with bifurcations.
pub fn both_correctors(fields: &str) -> [Config; 2] {
    ["DenseLu", "Gmres"].map(|corrector| {
        config(&format!(
            "{fields}, bifurcations: true, corrector: {corrector}, workers: 2"
        ))
    })
}

pub fn kinds(curve: &Curve) -> Vec<String> {
    curve
        .events()
        .iter()
        .map(|event| event.kind.to_string())
        .collect()
}

pub fn places(curve: &Curve) -> Vec<f64> {
    curve.events().iter().map(|event| event.lambda).collect()
}

pub fn of_kind(curve: &Curve, kind: EventKind) -> Vec<&Event> {
    curve
        .events()
        .iter()
        .filter(|event| event.kind == kind)
        .collect()
}

pub fn reactor() -> FnProblem<'static> {
    pampac::from_fn(2, |x, d, f| {
        let rate = d * (1.0 - x[0]) * x[1].exp();
        f.copy_from_slice(&[rate - x[0], 18.0 * rate - 4.0 * x[1]]);
    })
}

pub fn predator_and_prey() -> FnProblem<'static> {
    pampac::from_fn(2, |x, p, f| {
        let (u, v) = (x[0], x[1]);
        f.copy_from_slice(&[
            3.0 * u * (1.0 - u) - u * v - p * (1.0 - (-5.0 * u).exp()),
            3.0 * u * v - v,
        ]);
    })
    .with_monitor("prey", |x, _| x[0])
}

pub fn lorenz() -> FnProblem<'static> {
    pampac::from_fn(3, |s, rho, f| {
        f.copy_from_slice(&[
            10.0 * (s[1] - s[0]),
            (rho - s[2]) * s[0] - s[1],
            s[0] * s[1] - 8.0 / 3.0 * s[2],
        ])
    })
}

/// The Brusselator on a line of length λ, with its steady state, on `n` interior points.
pub fn brusselator(n: usize) -> (FnProblem<'static>, Vec<f64>) {
    let (a, b) = (2.0, 5.45);
    let problem = pampac::from_fn(2 * n, move |x, length, f| {
        let factor = ((n + 1) as f64 / length).powi(2);
        let second = |part: &[f64], end: f64, i: usize| {
            let at = |j: usize| part.get(j).copied().unwrap_or(end);
            factor * (at(i.wrapping_sub(1)) - 2.0 * part[i] + at(i + 1))
        };
        let (u, v) = x.split_at(n);
        for i in 0..n {
            let reaction = u[i] * u[i] * v[i];
            f[i] = 0.008 * second(u, a, i) + a - (b + 1.0) * u[i] + reaction;
            f[n + i] = 0.004 * second(v, b / a, i) + b * u[i] - reaction;
        }
    });
    (problem, [vec![a; n], vec![b / a; n]].concat())
}

/// Uncoupled oscillators with these eigenvalues (re, im) as functions of λ. One with im = 0 is a
/// single real eigenvalue.
pub fn linear<'a>(
    eigenvalues: impl Fn(f64) -> Vec<(f64, f64)> + Clone + Send + 'a,
) -> (FnProblem<'a>, Vec<f64>) {
    let n = eigenvalues(0.0)
        .iter()
        .map(|value| 1 + usize::from(value.1 != 0.0))
        .sum();
    let problem = pampac::from_fn(n, move |x, lambda, f| {
        let mut i = 0;
        for (re, im) in eigenvalues(lambda) {
            f[i] = re * x[i];
            if im != 0.0 {
                f[i] -= im * x[i + 1];
                f[i + 1] = im * x[i] + re * x[i + 1];
            }
            i += 1 + usize::from(im != 0.0);
        }
    });
    (problem, vec![0.0; n])
}

/// ṙ = r(g(λ) − r²) and θ̇ = 2 + r², around a centre that moves with λ.
pub fn oscillator(growth: fn(f64) -> f64) -> FnProblem<'static> {
    pampac::from_fn(2, move |s, lambda, f| {
        let (x, y) = (s[0] - 3.0 * lambda, s[1] - 1.0);
        let (rate, turn) = (growth(lambda) - x * x - y * y, 2.0 + x * x + y * y);
        f.copy_from_slice(&[rate * x - turn * y, turn * x + rate * y]);
    })
}

pub fn logistic() -> FnProblem<'static> {
    pampac::from_fn(1, |x, r, f| f[0] = r * x[0] * (1.0 - x[0]) - x[0]).with_dynamics(Dynamics::Map)
}
