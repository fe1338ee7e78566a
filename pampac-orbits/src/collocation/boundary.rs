//! The boundary and integral conditions of a boundary value problem, and their derivatives by differences.

use pampac_core::{Failure, central_increment, exploring, provided, require_finite};

use super::elimination::subtract;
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

fn at_ends(flow: &mut Flow<'_>, ends: &[f64], values: &mut [f64]) -> Result<(), Failure> {
    let n = flow.layout.equations;
    if values.is_empty() {
        return Ok(());
    }
    values.fill(f64::NAN);
    let given = exploring(|| {
        flow.system
            .problem()
            .boundary([&ends[..n], &ends[n..2 * n]], ends[2 * n], values)
    });
    if !provided(given)? {
        return Err(Failure::fatal("the problem has no boundary conditions"));
    }
    require_finite(values, "a boundary condition")
}

fn integrands(
    flow: &mut Flow<'_>,
    z: &[f64],
    time: f64,
    values: &mut [f64],
) -> Result<(), Failure> {
    values.fill(f64::NAN);
    exploring(|| flow.system.problem().integrands(z, time, values))?;
    match values.iter().all(|value| value.is_finite()) {
        true => Ok(()),
        false => Err(Failure::NotFinite("an integrand".into())),
    }
}

/// The boundary conditions, and then the integrals by a quadrature with these weights.
pub fn conditions(
    flow: &mut Flow<'_>,
    profile: Profile<'_>,
    stages: &Stages,
    weights: &[f64],
) -> Result<Vec<f64>, Failure> {
    let (n, count) = (flow.layout.equations, flow.problem().integrals());
    let (mut values, mut terms) = (vec![0.0; n], vec![0.0; count]);
    let (of_ends, integrals) = values.split_at_mut(n - count);
    at_ends(flow, &ends(profile), of_ends)?;
    if count > 0 {
        for ((z, &time), &weight) in stages.points.chunks(n + 1).zip(&stages.times).zip(weights) {
            integrands(flow, z, time, &mut terms)?;
            subtract(-weight, &terms, integrals);
        }
    }
    Ok(values)
}

/// Takes the gradients of some functions by central differences.
struct Gradients {
    sizes: Vec<f64>,
    fraction: f64,
    /// The values behind and ahead.
    sides: [Vec<f64>; 2],
}

impl Gradients {
    /// For so many functions of arguments with these sizes.
    fn new(flow: &Flow<'_>, count: usize, sizes: Vec<f64>) -> Self {
        let fraction = central_increment(flow.problem().accuracy());
        Self {
            sizes,
            fraction,
            sides: [vec![0.0; count], vec![0.0; count]],
        }
    }

    /// Fills `rows` with one gradient after another. `at` is moved, and put back.
    fn fill(
        &mut self,
        at: &mut [f64],
        rows: &mut [f64],
        mut functions: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        for (index, size) in self.sizes.iter().enumerate() {
            let centre = at[index];
            let increment = self.fraction * (size * size.max(centre.abs())).sqrt();
            let mut places = [centre - increment, centre + increment];
            for (place, values) in places.iter_mut().zip(&mut self.sides) {
                at[index] = *place;
                let result = functions(at, values);
                at[index] = centre;
                match result {
                    // At the edge of their domain the difference is one-sided.
                    Err(failure) if !failure.is_fatal() => {
                        *place = centre;
                        functions(at, values)?;
                    }
                    result => result?,
                }
            }
            let [behind, ahead] = &self.sides;
            for (row, (behind, ahead)) in behind.iter().zip(ahead).enumerate() {
                rows[row * at.len() + index] = (ahead - behind) / (places[1] - places[0]);
            }
        }
        Ok(())
    }
}

/// The gradient of each boundary condition in turn, in the first state, the last, and λ.
pub fn boundary_gradients(flow: &mut Flow<'_>, profile: Profile<'_>) -> Result<Vec<f64>, Failure> {
    let ((sizes, of_lambda), mut at) = (flow.sizes(), ends(profile));
    let count = flow.layout.equations - flow.problem().integrals();
    let mut rows = vec![0.0; count * at.len()];
    Gradients::new(flow, count, [&sizes[..], &sizes, &[of_lambda]].concat()).fill(
        &mut at,
        &mut rows,
        |ends, values| at_ends(flow, ends, values),
    )?;
    Ok(rows)
}

/// For each collocation point in turn, the gradient of each integrand in the state and λ.
pub fn integrand_gradients(flow: &mut Flow<'_>, stages: &Stages) -> Result<Vec<f64>, Failure> {
    let (layout, mut sizes, count) = (flow.layout, Vec::new(), flow.problem().integrals());
    if count == 0 {
        return Ok(Vec::new());
    }
    layout.insert_lambda(&flow.sizes().0, flow.sizes().1, &mut sizes);
    let (mut gradients, mut points) = (Gradients::new(flow, count, sizes), stages.points.clone());
    let (mut all, width) = (vec![0.0; count * points.len()], layout.unknowns());
    let each = points.chunks_exact_mut(width).zip(&stages.times);
    for ((z, &time), rows) in each.zip(all.chunks_exact_mut(count * width)) {
        gradients.fill(z, rows, |z, values| integrands(flow, z, time, values))?;
    }
    for row in all.chunks_exact_mut(width) {
        row[layout.lambda_index..].rotate_left(1);
    }
    Ok(all)
}
