//! Gives each group of unknowns that share a unit its extent and its sizes.
//!
//! A group that moves has that move as its extent. One at rest has the move at which it would begin to matter.

use std::collections::BTreeMap;

use pampac_core::{Failure, pseudo_random};

use super::probe::{REACH, Site, root_mean_square};
use super::table::{Table, Terms};

/// Two unknowns share a unit if each acts on the other's equation as strongly as it is acted on, within this factor.
const RECIPROCAL: f64 = 100.0;
/// A group is at rest if it moves by less than this fraction of what would matter.
const AT_REST: f64 = 1e-5;
/// A move that is driven by less than this fraction of the present value is the rounding of that.
const ROUNDING: f64 = 1e-10;
/// A drive is taken to grow as at most this power of the move.
const STEEPEST_DRIVE: f64 = 4.0;

/// So many unknowns in a row, or at one stride up to the second number, are an array if their columns look alike: the
/// slopes within that stride of the diagonal agree to the third factor.
const ARRAY: (usize, usize, f64) = (8, 4, 10.0);

type Group = Vec<usize>;

fn pooled(values: &[f64], group: &[usize]) -> f64 {
    root_mean_square(group.iter().map(|&j| values[j]))
}

fn fill(values: &mut [f64], group: &[usize], value: f64) {
    group.iter().for_each(|&j| values[j] = value);
}

impl Table {
    /// The distance over which F is smooth in each entry of `z`.
    pub fn sizes(&self, z: &[f64], extents: &[f64]) -> Vec<f64> {
        let mut sizes = extents.to_vec();
        for group in self.groups() {
            let value = root_mean_square(group.iter().map(|&j| z[j]));
            group
                .into_iter()
                .for_each(|j| sizes[j] = self.size(j, value, extents[j]));
        }
        sizes
    }

    /// Whether all unknowns seem to share a unit.
    pub fn is_one_field(&self) -> bool {
        self.groups().len() == 1
    }

    /// The extents, given how far each unknown moves, the bends of the equations on the way, and what was supposed before.
    pub fn extents(
        &self,
        site: &mut Site<'_, '_>,
        moves: &[f64],
        bends: &[f64],
        prior: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let (groups, mut extents) = (self.groups(), vec![0.0; moves.len()]);
        for group in &groups {
            fill(&mut extents, group, pooled(moves, group));
        }

        // A group at rest may take its extent from another such group, once that has one.
        let (mut waiting, mut resting) = (Vec::from_iter(&groups), Vec::new());
        loop {
            let (terms, count) = (self.terms(&extents, bends), resting.len());
            resting.extend(waiting.extract_if(.., |group| {
                let extent = extents[group[0]];
                let matters = self.threshold(group, &terms, extent);
                // On a grid of m points, a derivative of order p makes the linear terms seem up to mᵖ times as large.
                let stiffness = (group.len() as f64).powi(2);
                let is_at_rest =
                    matters.is_finite() && extent < AT_REST * matters / stiffness.powi(2);
                if is_at_rest {
                    fill(
                        &mut extents,
                        group,
                        pooled(prior, group).clamp(matters / stiffness, matters),
                    );
                }
                is_at_rest
            }));
            if resting.len() > count {
                continue;
            }
            // Where nothing tells, a group keeps what was supposed. Fields go first and one by one, so that others can follow from them.
            let is_unknown = |group: &Group| !extents[group[0]].is_normal();
            let unknown = Vec::from_iter(waiting.iter().copied().filter(|group| is_unknown(group)));
            let field = unknown.iter().position(|group| group.len() >= ARRAY.0);
            let supposed = field.map_or(&unknown[..], |at| &unknown[at..=at]);
            for &group in supposed {
                fill(&mut extents, group, pooled(prior, group));
                resting.push(group);
            }
            match field {
                Some(at) => waiting.retain(|group| group[0] != unknown[at][0]),
                None => break,
            }
        }
        self.limit_driven(site, resting, moves, &mut extents)?;

        let terms = self.terms(&extents, &[]);
        for group in &groups {
            let extent = extents[group[0]];
            fill(
                &mut extents,
                group,
                extent.min(self.linear_range(group, &terms, extent)),
            );
        }
        Ok(extents)
    }

    /// A group that matters to nothing may still have a small value of its own, which is then its extent. That is so if
    /// zero does not solve its equations, here or after a move of λ and the other unknowns.
    fn limit_driven(
        &self,
        site: &mut Site<'_, '_>,
        mut resting: Vec<&Group>,
        moves: &[f64],
        extents: &mut [f64],
    ) -> Result<(), Failure> {
        let (mut to_zero, lambda) = (vec![0.0; moves.len()], self.layout.lambda_index);
        (resting.iter().copied().flatten()).for_each(|&j| to_zero[j] = -site.z[j]);
        let at_zero = match resting.is_empty() {
            true => None,
            false => site.change(&to_zero)?,
        };
        let Some(at_zero) = at_zero else {
            return Ok(());
        };
        loop {
            // No less than in proportion, or extents would dwindle along a chain of unknowns.
            let outwards = |(j, z): (usize, &f64)| {
                (REACH * extents[j].max(z.abs()) * (1.25 + 0.25 * pseudo_random(j))).copysign(*z)
            };
            let mut shift = Vec::from_iter(site.z.iter().enumerate().map(outwards));
            shift[lambda] = site.inwards() * REACH * site.range();
            (resting.iter().copied().flatten()).for_each(|&j| shift[j] = to_zero[j]);
            let (count, Some(moved)) = (resting.len(), site.change(&shift)?) else {
                return Ok(());
            };
            let halfway = Vec::from_iter(shift.iter().zip(&to_zero).map(|(a, b)| 0.5 * (a + b)));
            let Some(half_moved) = site.change(&halfway)? else {
                return Ok(());
            };
            // A drive that grows as a square, as the heat of a current does, is far more at the full move than in proportion.
            let drive = |i: usize| {
                let [full, half] = [moved[i], half_moved[i]].map(|f| (f - at_zero[i]).abs());
                let power = (full / half.max(f64::MIN_POSITIVE))
                    .log2()
                    .clamp(1.0, STEEPEST_DRIVE);
                (site.f[i] + at_zero[i]).abs() + full / REACH.powf(power)
            };
            resting.retain(|group| {
                let own = self
                    .slopes_of(group)
                    .into_iter()
                    .filter(|row| self.is_own(row.0, group));
                let driven = own.map(|(i, slope)| drive(i) / slope).fold(0.0, f64::max);
                let is_driven = driven > ROUNDING * pooled(site.z, group);
                if is_driven {
                    // The equations of a field on a grid are far stiffer than its smooth modes.
                    let most = (driven * (group.len() as f64).powi(4)).max(pooled(moves, group));
                    let extent = extents[group[0]];
                    fill(extents, group, extent.min(most));
                }
                !is_driven
            });
            if resting.is_empty() || resting.len() == count {
                return Ok(());
            }
        }
    }

    /// The median over the members of a group that make F bend, since among many some are led astray by rounding.
    fn linear_range(&self, group: &[usize], terms: &Terms, extent: f64) -> f64 {
        let ranges = group
            .iter()
            .map(|&j| self.columns[j].linear_range(terms, extent));
        let mut ranges = Vec::from_iter(ranges.filter(|range| range.is_finite()));
        ranges.sort_by(f64::total_cmp);
        ranges
            .get(ranges.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(f64::INFINITY)
    }

    /// The extent at which a group begins to matter: where it makes F bend, or counts in the equation of another group.
    /// Its own equations tell only if nothing else does, since rounding may be all that is in them.
    fn threshold(&self, group: &[usize], terms: &Terms, extent: f64) -> f64 {
        let slopes = self.slopes_of(group);
        let least = |in_own_equations: bool| {
            let rows = slopes
                .iter()
                .filter(|row| self.is_own(*row.0, group) == in_own_equations);
            let ratios = rows.map(|(&i, slope)| terms.without(i, slope * extent) / slope);
            ratios
                .filter(|ratio| ratio.is_normal())
                .fold(f64::INFINITY, f64::min)
        };
        match least(false).min(self.linear_range(group, terms, extent)) {
            f64::INFINITY => least(true),
            elsewhere => elsewhere,
        }
    }

    /// The sum of a group's slopes in each equation that it enters.
    fn slopes_of(&self, group: &[usize]) -> BTreeMap<usize, f64> {
        let mut sums = BTreeMap::new();
        for (i, slope) in group.iter().flat_map(|&j| self.columns[j].slopes()) {
            *sums.entry(i).or_insert(0.0) += slope;
        }
        sums
    }

    fn is_own(&self, equation: usize, group: &[usize]) -> bool {
        group
            .binary_search(&self.layout.state_index(equation))
            .is_ok()
    }

    /// For each entry of x, its neighbours in an array, such as the classes of a population. Those may act on each other
    /// one way only, and fall off geometrically.
    fn arrays(&self) -> Vec<Vec<usize>> {
        let (n, (least, reach, factor)) = (self.layout.equations, ARRAY);
        let column = |entry: usize| &self.columns[self.layout.state_index(entry)];
        let near = |j: usize| {
            (0..=2 * reach).map(move |offset| {
                (j + offset)
                    .checked_sub(reach)
                    .map_or(0.0, |i| column(j).slope(i))
            })
        };
        let are_alike = |&j: &usize, &k: &usize| {
            let agree = |(a, b): (f64, f64)| a == b || (a / b).ln().abs() <= factor.ln();
            // Two fields can look alike where one ends and the next begins. So one must act on the other, or they must have
            // shared a scale before and act on no neighbour.
            let tells = column(j).slope(k) + column(k).slope(j) > 0.0
                || near(j).filter(|slope| *slope > 0.0).count() <= 1
                    && column(j).measured_size.is_some()
                    && column(j).measured_size == column(k).measured_size;
            tells && near(j).zip(near(k)).all(agree)
        };
        let mut neighbours = vec![Vec::new(); n];
        for (stride, first) in
            (1..=reach).flat_map(|stride| (0..stride).map(move |first| (stride, first)))
        {
            let entries = Vec::from_iter((first..n).step_by(stride));
            for pair in entries
                .chunk_by(are_alike)
                .filter(|run| run.len() >= least)
                .flat_map(|run| run.windows(2))
            {
                neighbours[pair[0]].push(pair[1]);
                neighbours[pair[1]].push(pair[0]);
            }
        }
        neighbours
    }

    /// The entries of z beside λ, in groups that seem to share a unit. Each group is sorted.
    ///
    /// If xⱼ were in a unit c times smaller, (Jⱼₖ/Jⱼⱼ)/(Jₖⱼ/Jₖₖ) would be c² times larger, whatever the units of F.
    fn groups(&self) -> Vec<Group> {
        let column = |entry: usize| &self.columns[self.layout.state_index(entry)];
        let diagonal = Vec::from_iter((0..self.layout.equations).map(|j| column(j).slope(j)));
        let (arrays, mut is_taken) = (self.arrays(), vec![false; diagonal.len()]);
        let mut groups = Vec::new();
        for first in 0..diagonal.len() {
            let mut group =
                Vec::from_iter((!std::mem::replace(&mut is_taken[first], true)).then_some(first));
            let mut visited = 0;
            while let Some(&k) = group.get(visited) {
                let is_reciprocal = |&(j, slope): &(usize, f64)| {
                    ((slope / diagonal[j]) / (column(j).slope(k) / diagonal[k]))
                        .ln()
                        .abs()
                        <= RECIPROCAL.ln()
                };
                let reciprocal = column(k).slopes().filter(is_reciprocal).map(|(j, _)| j);
                for j in reciprocal.chain(arrays[k].iter().copied()) {
                    group.extend((!std::mem::replace(&mut is_taken[j], true)).then_some(j));
                }
                visited += 1;
            }
            group.sort_unstable();
            groups.push(Vec::from_iter(
                group
                    .into_iter()
                    .map(|entry| self.layout.state_index(entry)),
            ));
        }
        groups.retain(|group| !group.is_empty());
        groups
            .extend((0..self.layout.symmetries).map(|index| vec![self.layout.extra_index(index)]));
        groups
    }
}
