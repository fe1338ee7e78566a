//! The boundary and integral conditions of a boundary value problem, and their derivatives by differences.

use pampac_core::{Failure, central_increment, exploring, provided, require_finite};

use super::stages::Stages;
use crate::mesh::flow::Flow;
use crate::mesh::profile::Profile;

/// The first state, the last, and λ.
fn ends(profile: Profile<'_>) -> Vec<f64> {
    [
        profile.node(0, 0),
        profile.node(profile.intervals(), 0),
        profile.rest(),
    ]
    .concat()
}

fn at_ends(flow: &mut Flow<'_>, ends: &[f64]) -> Result<Vec<f64>, Failure> {
    let n = flow.layout.equations;
    let mut values = vec![f64::NAN; n - flow.problem().integrals()];
    if !values.is_empty() {
        let given = exploring(|| {
            flow.system
                .problem()
                .boundary([&ends[..n], &ends[n..2 * n]], ends[2 * n], &mut values)
        });
        provided(given)?
            .then_some(())
            .ok_or_else(|| Failure::fatal("the problem has no boundary conditions"))?;
    }
    require_finite(&values, "a boundary condition").map(|()| values)
}

fn integrands(flow: &mut Flow<'_>, z: &[f64], time: f64) -> Result<Vec<f64>, Failure> {
    let mut values = vec![f64::NAN; flow.problem().integrals()];
    if !values.is_empty() {
        exploring(|| flow.system.problem().integrands(z, time, &mut values))?;
    }
    require_finite(&values, "an integrand").map(|()| values)
}

/// The boundary conditions, and then the integrals by a quadrature with these weights.
pub fn conditions(
    flow: &mut Flow<'_>,
    profile: Profile<'_>,
    stages: &Stages,
    weights: &[f64],
) -> Result<Vec<f64>, Failure> {
    let (n, mut values) = (flow.layout.equations, at_ends(flow, &ends(profile))?);
    let first = values.len();
    values.resize(n, 0.0);
    for ((z, &time), &weight) in stages
        .points
        .chunks(n + 1)
        .zip(&stages.times)
        .zip(weights)
        .filter(|_| first < n)
    {
        pampac_core::axpy(weight, &integrands(flow, z, time)?, &mut values[first..]);
    }
    Ok(values)
}

/// The gradient of each of some functions, by central differences.
fn gradients(
    at: &[f64],
    sizes: &[f64],
    accuracy: f64,
    mut functions: impl FnMut(&[f64]) -> Result<Vec<f64>, Failure>,
) -> Result<Vec<Vec<f64>>, Failure> {
    let (mut rows, mut moved) = (Vec::new(), at.to_vec());
    for (index, size) in sizes.iter().enumerate() {
        let increment = central_increment(accuracy) * (size * size.max(at[index].abs())).sqrt();
        // At the edge of their domain the difference is one-sided.
        let mut beside = |side: f64| {
            moved[index] = at[index] + side * increment;
            match functions(&moved) {
                Err(failure) if !failure.is_fatal() => Ok((at[index], functions(at)?)),
                values => Ok::<_, Failure>((moved[index], values?)),
            }
        };
        let ((from, behind), (to, ahead)) = (beside(-1.0)?, beside(1.0)?);
        rows.resize(ahead.len(), Vec::new());
        (0..ahead.len()).for_each(|row| rows[row].push((ahead[row] - behind[row]) / (to - from)));
        moved[index] = at[index];
    }
    Ok(rows)
}

/// The gradient of each boundary condition in the first state, the last, and λ.
pub fn boundary_gradients(
    flow: &mut Flow<'_>,
    profile: Profile<'_>,
) -> Result<Vec<Vec<f64>>, Failure> {
    let ((sizes, of_lambda), accuracy) = (flow.sizes(), flow.problem().accuracy());
    gradients(
        &ends(profile),
        &[&sizes[..], &sizes, &[of_lambda]].concat(),
        accuracy,
        |ends| at_ends(flow, ends),
    )
}

/// At each collocation point, the gradient of each integrand in the state and λ.
pub fn integrand_gradients(
    flow: &mut Flow<'_>,
    stages: &Stages,
) -> Result<Vec<Vec<Vec<f64>>>, Failure> {
    let (layout, mut sizes, accuracy) = (flow.layout, Vec::new(), flow.problem().accuracy());
    layout.insert_lambda(&flow.sizes().0, flow.sizes().1, &mut sizes);
    let count = if flow.problem().integrals() > 0 {
        stages.times.len()
    } else {
        0
    };
    let at_point = |(z, &time): (&[f64], &f64)| {
        let mut rows = gradients(z, &sizes, accuracy, |z| integrands(flow, z, time))?;
        rows.iter_mut()
            .for_each(|row| row[layout.lambda_index..].rotate_left(1));
        Ok(rows)
    };
    stages
        .points
        .chunks(layout.unknowns())
        .zip(&stages.times)
        .take(count)
        .map(at_point)
        .collect()
}
