//! Finds the linear conservation laws: the c for which Σ cᵢFᵢ is zero everywhere.
//!
//! Such a c is orthogonal to F and to every change of it. The changes along the axes are known. Those in a few random
//! directions, in which λ moves too, tell a law from a Jacobian that is singular at this point only.

use faer::Mat;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use pampac_core::{
    ConservationLaw, Failure, HeldLaw, axis, axpy, dot, norm, provided, pseudo_random, sum_of,
};

use super::probe::{REACH, Site};
use super::table::{Column, GROWTH, Table};

/// The random directions. Each shows one combination that only the Jacobian misses.
const DIRECTIONS: usize = 8;
/// A combination is zero if it is within this many rounding errors of F.
const ROUNDING: f64 = 30.0 * f64::EPSILON;
/// The combinations that are no laws must be this many times further from zero. On a very fine grid, the smooth modes
/// sink into the rounding one after another, with no such gap.
const GAP: f64 = 300.0;
/// Terms have cancelled if they leave this fraction.
const CANCELLED: f64 = 1e-2;
/// The most searches, between which extents grow.
const ATTEMPTS: usize = 6;
/// Inverse iteration needs few steps, since a law's singular value is far below the others.
const ITERATIONS: usize = 3;

/// The laws, with the totals at the site. Extents that turn out to be far too small grow.
pub(super) fn find(
    site: &mut Site<'_, '_>,
    table: &mut Table,
    extents: &mut [f64],
) -> Result<Vec<HeldLaw>, Failure> {
    for _ in 0..ATTEMPTS {
        // Rounding is in proportion to the terms of F, which are as large as z makes them.
        let magnitudes = Vec::from_iter(
            site.z
                .iter()
                .zip(&*extents)
                .map(|(z, extent)| z.abs().max(*extent)),
        );
        let Some(samples) = samples(site, table, [extents, &magnitudes])? else {
            break;
        };
        let mut terms = table.equation_sizes(&magnitudes);
        (terms.iter_mut().zip(&site.f)).for_each(|(term, f)| *term += f.abs());
        let (combinations, rounding) = (null_vectors(&samples, &terms), table.rounding(site));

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
        let mut column = vec![0.0; layout.equations];
        for j in 0..layout.equations {
            column.fill(0.0);
            if !provided(
                site.system
                    .problem
                    .mass(site.z, &axis(column.len(), j), &mut column),
            )? {
                break;
            }
            (weights.iter_mut().zip(&combinations)).for_each(|(w, c)| w[j] = dot(c, &column));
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

/// F and its changes, as rows. `None` if F fails in all the random directions, so that nothing can be told.
fn samples(
    site: &mut Site<'_, '_>,
    table: &Table,
    [extents, magnitudes]: [&[f64]; 2],
) -> Result<Option<Mat<f64>>, Failure> {
    let (lambda, axes) = (site.system.layout().lambda_index, table.columns.len());
    let mut samples = Mat::zeros(axes + DIRECTIONS, site.f.len());
    for (row, column) in table.columns.iter().enumerate() {
        let factor = (REACH * magnitudes[row] / column.length).min(1.0);
        (column.responses.iter())
            .for_each(|response| samples[(row, response.equation)] = factor * response.change);
    }
    (site.f.iter().enumerate()).for_each(|(i, f)| samples[(lambda, i)] = *f);
    let mut is_sampled = false;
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
        for (i, change) in site.change(&shift)?.into_iter().flatten().enumerate() {
            (samples[(axes + direction, i)], is_sampled) = (change, true);
        }
    }
    Ok(is_sampled.then_some(samples))
}

/// The combinations of the columns that are zero, given the sizes that the columns are rounded at.
///
/// With A = QR, inverse iteration on RᵀR finds one. Its largest entry names a column to leave out for the next.
fn null_vectors(samples: &Mat<f64>, sizes: &[f64]) -> Vec<Vec<f64>> {
    let (mut kept, mut found) = (Vec::from_iter(0..sizes.len()), Vec::new());
    let noise = ROUNDING * (samples.nrows() as f64).sqrt();
    let (mut worst, mut laws) = (0.0_f64, 0);
    while !kept.is_empty() {
        let a = Mat::from_fn(samples.nrows(), kept.len(), |row, j| {
            samples[(row, kept[j])] / sizes[kept[j]]
        });
        let mut r = a.qr().thin_R().to_owned();
        for j in 0..kept.len() {
            r[(j, j)] = r[(j, j)]
                .abs()
                .max(f64::EPSILON * noise)
                .copysign(r[(j, j)]);
        }
        let mut c = Mat::from_fn(kept.len(), 1, |j, _| pseudo_random(j));
        for _ in 0..ITERATIONS {
            solve_lower_triangular_in_place(r.transpose(), c.as_mut(), faer::Par::Seq);
            c /= faer::Scale(c.norm_l2());
            solve_upper_triangular_in_place(r.as_ref(), c.as_mut(), faer::Par::Seq);
            c /= faer::Scale(c.norm_l2());
        }
        let mut image = (&a * &c).col_as_slice(0).to_vec();
        if norm(&image) >= GAP * worst {
            laws = found.len();
        }
        if norm(&image).is_nan() || norm(&image) > noise {
            break;
        }
        worst = worst.max(norm(&image));
        // An equation that the combination is zero without is no part of it.
        let (c, mut combination) = (c.col_as_slice(0), vec![0.0; sizes.len()]);
        for (j, &equation) in kept.iter().enumerate() {
            let mut without = image.clone();
            axpy(-c[j], a.col_as_slice(j), &mut without);
            if norm(&without) <= noise && c[j].abs() < noise.sqrt() {
                image = without;
            } else {
                combination[equation] = c[j] / sizes[equation];
            }
        }
        found.push(combination);
        let largest = (0..c.len()).max_by(|a, b| c[*a].abs().total_cmp(&c[*b].abs()));
        kept.remove(largest.unwrap_or(0));
    }
    found.truncate(laws);
    found
}
