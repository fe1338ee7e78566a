//! Finds the linear conservation laws: the c for which Σ cᵢFᵢ is zero everywhere.
//!
//! Such a c is orthogonal to F and to every change of it. The changes along the axes are known. Those in a few random
//! directions, in which λ moves too, tell a law from a Jacobian that is singular at this point only.

use faer::Mat;
use pampac_core::{
    ConservationLaw, Entries, Failure, HeldLaw, axis, axpy, dot, norm, provided, pseudo_random,
    sum_of,
};

use super::null_space::{GAP, candidates, null_vectors};
use super::probe::{ONE_BY_ONE, REACH, Site};
use super::table::{Column, GROWTH, Table};
use crate::sparse::assembly::assemble;

/// The random directions. Each shows one combination that only the Jacobian misses.
const DIRECTIONS: usize = 8;
/// Terms have cancelled if they leave this fraction.
const CANCELLED: f64 = 1e-2;
/// The most searches, between which extents grow.
const ATTEMPTS: usize = 6;

/// The laws, with the totals at the site. Extents that turn out to be far too small grow.
pub(super) fn find(
    site: &mut Site<'_, '_>,
    table: &mut Table,
    extents: &mut [f64],
) -> Result<Vec<HeldLaw>, Failure> {
    let is_too_large = forbids_fill(site);
    for _ in (0..ATTEMPTS).filter(|_| !is_too_large) {
        // Rounding is in proportion to the terms of F, which are as large as z makes them.
        let magnitudes = Vec::from_iter(
            site.z
                .iter()
                .zip(&*extents)
                .map(|(z, extent)| z.abs().max(*extent)),
        );
        let Some(samples) = Samples::of(site, table, [extents, &magnitudes])? else {
            break;
        };
        let mut terms = table.equation_sizes(&magnitudes);
        (terms.iter_mut().zip(&site.f)).for_each(|(term, f)| *term += f.abs());
        let (combinations, rounding) = (samples.null_vectors(&terms, site), table.rounding(site));

        // An unknown whose extent is far too small hides among the rounding of the others, but not on its own axis.
        let is_hidden = |&j: &usize| {
            !combinations
                .iter()
                .all(|c| cancels(c, &table.columns[j], &rounding))
        };
        let hidden = Vec::from_iter((0..extents.len()).filter(is_hidden));
        if hidden.is_empty() {
            return held(
                site,
                combinations,
                &magnitudes,
                &table.equation_sizes(extents),
            );
        }
        hidden.into_iter().for_each(|j| extents[j] *= GROWTH);
        table.fit(site, extents)?;
    }
    Ok(Vec::new())
}

/// Whether the problem gives a Jacobian, and that is regular, which it could not be with a law.
pub(super) fn are_ruled_out(site: &mut Site<'_, '_>) -> Result<bool, Failure> {
    let (mut given, mut scaled, mut sums) = (
        Entries::default(),
        Entries::default(),
        vec![0.0; site.f.len()],
    );
    site.system.problem.linearize(site.z)?;
    if !provided(site.system.problem.sparse_jacobian(site.z, &mut given))?
        || given.places(sums.len()).is_err()
    {
        return Ok(false);
    }
    given
        .iter()
        .for_each(|(row, _, value)| sums[row] += value.abs());
    given
        .iter()
        .filter(|entry| entry.2 != 0.0)
        .for_each(|(row, column, value)| scaled.push(row, column, value / sums[row]));
    Ok(forbids_fill(site) || candidates(&scaled, sums.len()).len() == 1)
}

/// Then the factors that the search for laws needs may not fit in the memory.
fn forbids_fill(site: &Site<'_, '_>) -> bool {
    site.pattern()
        .is_some_and(|pattern| pattern.forbids_fill && pattern.order() > ONE_BY_ONE)
}

/// Mᵀc for each combination c, unless there is no mass matrix.
fn through_mass(
    site: &mut Site<'_, '_>,
    combinations: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>, Failure> {
    let (n, pattern) = (site.f.len(), site.pattern());
    let mut weights = vec![vec![0.0; n]; combinations.len()];
    let mut product = |v: &[f64], mv: &mut [f64]| {
        mv.fill(0.0);
        site.system.problem.mass(site.z, v, mv)
    };
    let assembled = pattern
        .map(|pattern| assemble(pattern, &vec![1.0; n], f64::EPSILON, &mut product))
        .transpose()?;
    if let Some(mass) =
        assembled.filter(|mass| mass.is_exact && mass.matrix.pattern.dense_rows.is_empty())
    {
        for (w, c) in weights.iter_mut().zip(combinations) {
            mass.matrix
                .iter()
                .for_each(|(i, j, value)| w[j] += c[i] * value);
        }
        return Ok(weights);
    }
    let mut column = vec![0.0; n];
    for j in 0..n {
        product(&axis(n, j), &mut column)?;
        (weights.iter_mut().zip(combinations)).for_each(|(w, c)| w[j] = dot(c, &column));
    }
    Ok(weights)
}

/// The laws of these combinations of the equations, each with the unknown that it determines.
fn held(
    site: &mut Site<'_, '_>,
    mut combinations: Vec<Vec<f64>>,
    magnitudes: &[f64],
    equations: &[f64],
) -> Result<Vec<HeldLaw>, Failure> {
    let layout = site.system.layout();
    let mut weights = combinations.clone();
    if !combinations.is_empty() && !site.system.problem.dynamics().is_map() {
        match through_mass(site, &combinations) {
            Err(Failure::NotProvided) => {}
            found => weights = found?,
        }
    }

    // Gauss-Jordan elimination. Each law determines the unknown that has most of its total, and loses no digits so.
    let (mut x, mut pivots) = (vec![0.0; layout.equations], Vec::new());
    layout.extract(site.z, &mut x);
    for law in 0..weights.len() {
        let share = |j: usize| {
            let has_equation = (combinations[law][j] * equations[j]).is_normal();
            f64::from(has_equation) * weights[law][j].abs() * magnitudes[layout.state_index(j)]
        };
        let pivot = (0..x.len())
            .max_by(|a, b| share(*a).total_cmp(&share(*b)))
            .filter(|&j| share(j) > 0.0);
        pivots.push(pivot);
        let Some(pivot) = pivot else { continue };
        let (w, c) = (weights[law].clone(), combinations[law].clone());
        for other in (0..weights.len()).filter(|&other| other != law) {
            let factor = -weights[other][pivot] / w[pivot];
            subtract_exactly(factor, &w, &mut weights[other]);
            subtract_exactly(factor, &c, &mut combinations[other]);
        }
    }
    let laws = pivots.into_iter().zip(weights).zip(combinations);
    let held = laws.filter_map(|((pivot, mut weights), combination)| {
        let first = *weights.iter().find(|weight| **weight != 0.0)?;
        weights.iter_mut().for_each(|weight| *weight /= first);
        let total = dot(&weights, &x);
        Some(HeldLaw {
            pivot: pivot?,
            combination: combination.into(),
            law: ConservationLaw::new(weights, total),
        })
    });
    let mut held: Vec<HeldLaw> = held.collect();
    held.sort_by_key(|held| held.law.weights.iter().position(|weight| *weight != 0.0));
    Ok(held)
}

/// Whether a combination of the equations is zero along an axis.
fn cancels(combination: &[f64], column: &Column, rounding: &[f64]) -> bool {
    let noise = GAP * sum_of([combination, rounding], |[c, rounding]| c.abs() * rounding);
    let terms = || {
        column
            .responses
            .iter()
            .map(|response| combination[response.equation] * response.change)
    };
    terms().sum::<f64>().abs() <= noise + CANCELLED * terms().map(f64::abs).sum::<f64>()
}

/// y ← y + factor·x, in which what cancels becomes zero.
fn subtract_exactly(factor: f64, x: &[f64], y: &mut [f64]) {
    for (x, y) in x.iter().zip(y) {
        let sum = *y + factor * x;
        *y = if sum.abs() > f64::EPSILON.sqrt() * y.abs() {
            sum
        } else {
            0.0
        };
    }
}

/// F and its changes, as the rows of a matrix with a column for each equation.
struct Samples {
    /// Those along the axes.
    sparse: Entries,
    /// F itself, which has the row of λ, and its changes in the random directions, which come last.
    dense: Vec<(usize, Vec<f64>)>,
    rows: usize,
}

impl Samples {
    /// `None` if F fails in all the random directions, so that nothing can be told.
    fn of(
        site: &mut Site<'_, '_>,
        table: &Table,
        [extents, magnitudes]: [&[f64]; 2],
    ) -> Result<Option<Self>, Failure> {
        let (lambda, axes) = (site.system.layout().lambda_index, table.columns.len());
        let (mut sparse, mut dense) = (Entries::default(), vec![(lambda, site.f.clone())]);
        for (row, column) in table.columns.iter().enumerate() {
            let factor = (REACH * magnitudes[row] / column.length).min(1.0);
            (column.responses.iter())
                .for_each(|response| sparse.push(row, response.equation, factor * response.change));
        }
        for direction in 0..DIRECTIONS {
            let entry = |(j, (z, extent)): (usize, (&f64, &f64))| {
                let outwards = if *z < 0.0 { -extent } else { *extent };
                let way = if j == lambda {
                    site.inwards() * site.range()
                } else {
                    outwards
                };
                REACH * way * pseudo_random(direction * axes + j).abs()
            };
            let shift = Vec::from_iter(site.z.iter().zip(extents).enumerate().map(entry));
            dense.extend(
                site.change(&shift)?
                    .map(|change| (axes + direction, change)),
            );
        }
        Ok((dense.len() > 1).then_some(Self {
            sparse,
            dense,
            rows: axes + DIRECTIONS,
        }))
    }

    fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let dense = self.dense.iter().flat_map(|(row, values)| {
            values
                .iter()
                .enumerate()
                .map(|(i, value)| (*row, i, *value))
        });
        self.sparse.iter().chain(dense)
    }

    /// The combinations of the equations that are zero, given the sizes that those are rounded at. With a pattern, they are
    /// looked for among the few that the axes of x leave possible.
    fn null_vectors(&self, sizes: &[f64], site: &Site<'_, '_>) -> Vec<Vec<f64>> {
        let (n, lambda) = (sizes.len(), site.system.layout().lambda_index);
        if site.pattern().is_none() {
            let mut matrix = Mat::zeros(self.rows, n);
            self.iter()
                .for_each(|(row, i, value)| matrix[(row, i)] = value);
            return null_vectors(&matrix, sizes);
        }
        let (mut square, mut sums) = (Entries::default(), vec![0.0; self.rows]);
        self.sparse
            .iter()
            .for_each(|(row, i, value)| sums[row] += value.abs() / sizes[i]);
        for (row, i, value) in self.sparse.iter() {
            let entry = row - usize::from(row > lambda);
            if entry < n {
                square.push(entry, i, value / sizes[i] / sums[row]);
            }
        }
        let basis = candidates(&square, n);
        let mut matrix = Mat::zeros(self.rows, basis.len());
        for (k, c) in basis.iter().enumerate() {
            self.iter()
                .for_each(|(row, i, value)| matrix[(row, k)] += value * c[i] / sizes[i]);
        }
        let combine = |factors: &Vec<f64>| {
            let mut c = vec![0.0; n];
            factors
                .iter()
                .zip(&basis)
                .for_each(|(factor, column)| axpy(*factor, column, &mut c));
            let least = f64::EPSILON.sqrt() * norm(&c) / (n as f64).sqrt();
            Vec::from_iter(
                c.iter()
                    .zip(sizes)
                    .map(|(c, size)| if c.abs() > least { c / size } else { 0.0 }),
            )
        };
        null_vectors(&matrix, &vec![1.0; basis.len()])
            .iter()
            .map(combine)
            .collect()
    }
}
