//! The solutions of sa + Q(a) + C(a) = 0 on the unit sphere, by Newton's method from many directions.

use faer::Mat;
use faer::linalg::solvers::Solve;
use pampac_core::{dot, norm, pseudo_random};

use super::branches::BranchShape;
use super::polynomial::Polynomial;

/// There are at most 3ᵐ − 1 isolated solutions, and so many starts for each.
const STARTS_PER_ROOT: usize = 20;
/// Terms that miss their values by this fraction are rounding, or of a higher degree.
const MISFIT: f64 = 1e-2;
/// The most Newton steps, the longest, and the residual at which they end.
const STEPS: usize = 40;
const LONGEST_STEP: f64 = 0.3;
const SOLVED: f64 = 1e-9;
/// Keeps a step finite where the solutions are not isolated.
const DAMPING: f64 = 1e-12;
/// They are not, if the Jacobian shrinks a vector to this fraction.
const FLAT: f64 = 1e-5;
/// Two solutions are of one branch if the cosine between them is this near to ±1. Its halves differ by what C adds to Q.
const SAME: f64 = 2e-3;
/// The first amplitude above this is made positive. Two values of s are equal within the second fraction.
const LEADING: f64 = 0.1;
const EQUAL: f64 = 1e-4;

pub(super) fn unit(entries: impl Iterator<Item = f64>) -> Vec<f64> {
    let a = Vec::from_iter(entries);
    let length = norm(&a);
    a.iter().map(|entry| entry / length).collect()
}

/// The branches, in the order of their s. A continuum of them counts as one if the problem `is_symmetric`, and else as none.
pub(super) fn branches(
    quadratic: &Polynomial,
    cubic: &Polynomial,
    is_symmetric: bool,
) -> Vec<BranchShape> {
    let (count, size) = (cubic.variables(), quadratic.size().max(cubic.size()));
    let mut found: Vec<BranchShape> = Vec::new();
    if quadratic.misfit.max(cubic.misfit) >= MISFIT * size {
        return found;
    }
    let s_of = |branch: &BranchShape| branch.along[0].abs() + branch.along[1];
    for start in 0..STARTS_PER_ROOT * 3_usize.pow(count as u32) {
        let guess = unit((start * count..).take(count).map(pseudo_random));
        let Some((mut a, is_isolated)) = solve(guess, |a| {
            (quadratic.linearise(a) + cubic.linearise(a)) / size
        }) else {
            continue;
        };
        let sign = a
            .iter()
            .find(|entry| entry.abs() > LEADING)
            .map_or(1.0, |entry| entry.signum());
        a.iter_mut().for_each(|entry| *entry *= sign);
        let along =
            [quadratic, cubic].map(|terms| -dot(&a, terms.linearise(&a).col_as_slice(count)));
        let new = BranchShape {
            amplitudes: a,
            along,
        };
        let is_same = |old: &BranchShape| {
            dot(&old.amplitudes, &new.amplitudes).abs() > 1.0 - SAME
                || !is_isolated && (s_of(old) - s_of(&new)).abs() <= EQUAL * size
        };
        if (is_isolated || is_symmetric) && !found.iter().any(is_same) {
            found.push(new);
        }
    }
    found.sort_by_key(|branch| (s_of(branch) / (EQUAL * size)).round() as i64);
    found
}

/// A solution, and whether it is isolated. `terms` gives the Jacobian of Q + C, with their value beside it.
fn solve(mut a: Vec<f64>, terms: impl Fn(&[f64]) -> Mat<f64>) -> Option<(Vec<f64>, bool)> {
    let count = a.len();
    for _ in 0..STEPS {
        let terms = terms(&a);
        let s = -dot(&a, terms.col_as_slice(count));
        let entry = |i: usize, j: usize| match (i < count, j < count) {
            (true, true) => terms[(i, j)] + s * f64::from(i == j),
            (true, false) => a[i],
            (false, _) => a.get(j).copied().unwrap_or(0.0),
        };
        let jacobian = Mat::from_fn(count + 1, count + 1, entry);
        let residual = Mat::from_fn(count + 1, 1, |i, _| {
            a.get(i).map_or(0.0, |a| s * a + terms[(i, count)])
        });
        let normal = (jacobian.transpose() * &jacobian
            + Mat::<f64>::identity(count + 1, count + 1) * DAMPING)
            .partial_piv_lu();
        let inverse = normal.solve(Mat::<f64>::identity(count + 1, count + 1));
        let is_isolated = inverse.norm_max() * FLAT * FLAT < 1.0;
        // On a continuum, the error of the differences leaves a residual that no step removes.
        if residual.norm_l2() <= if is_isolated { SOLVED } else { FLAT } {
            return Some((a, is_isolated));
        }
        let step = inverse * (jacobian.transpose() * residual);
        let share = (LONGEST_STEP / norm(&step.col_as_slice(0)[..count])).min(1.0);
        a = unit(
            a.iter()
                .zip(step.col_as_slice(0))
                .map(|(a, step)| a - share * step),
        );
    }
    None
}
