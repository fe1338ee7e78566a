//! The responses of F along all axes, and the scales that they imply.
//!
//! An unknown's extent is how far it moves, with three exceptions:
//!
//! - Unknowns that seem to share a unit form a *group* with one extent. Otherwise the tail of a front, or a high
//!   Fourier mode, would be measured against its own tiny size.
//! - A group that is at rest gets the extent at which it would begin to matter.
//! - No extent is beyond where F bends.

use pampac_core::{Failure, Layout};

use super::probe::{REACH, Response, Site};
use super::root_mean_square;

/// A first probe moves an unknown by the larger of these fractions: of itself, and of its supposed size.
const FIRST_REACH: [f64; 2] = [1e-6, 1e-20];
/// A probe is at most this many times as long as the one before.
const GROWTH: f64 = 4096.0;
/// It is repeated if its length is off by more than this factor.
const MISFIT: f64 = 8.0;
/// Two unknowns share a unit if each acts on the other's equation as strongly as it is acted on, within this factor.
const RECIPROCAL: f64 = 100.0;
/// A size is at least this fraction of the extent, since a slope that passes through zero seems to change at once.
const LEAST_SIZE: f64 = 1e-2;
/// The terms of an equation do not cancel if they leave this fraction.
const UNSOLVED: f64 = 1e-2;
/// λ is measured by at most this many times its value, or the change of it that outweighs an equation.
const LAMBDA_SPAN: f64 = 30.0;
/// A mode has so many responses below this fraction of its largest. A few are rather those of other units.
const MANY: usize = 6;
const FAINT: f64 = 1e-12;
/// A group is at rest if it moves by less than this fraction of what would matter.
const AT_REST: f64 = 1e-5;

/// The responses along one axis.
#[derive(Default)]
pub(super) struct Column {
    /// The length of the probe.
    pub length: f64,
    /// A longer probe than this makes F fail.
    longest: f64,
    pub responses: Vec<Response>,
}

impl Column {
    /// |∂Fᵢ/∂zⱼ|.
    fn slope(&self, equation: usize) -> f64 {
        let found = (self.responses).binary_search_by_key(&equation, |response| response.equation);
        found.map_or(0.0, |at| self.responses[at].slope / self.length)
    }

    /// Each equation that responds, and |∂Fᵢ/∂zⱼ|.
    fn slopes(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.responses.iter()).map(|response| (response.equation, response.slope / self.length))
    }

    /// Whether the unknown is a mode of a spectral method, which reaches many equations by no more than rounding.
    fn is_mode(&self) -> bool {
        let changes = || self.responses.iter().map(|response| response.change.abs());
        let faint = FAINT * changes().fold(0.0, f64::max);
        changes().filter(|change| *change < faint).count() >= MANY
    }

    /// The move over which a slope changes by as much as it is large.
    fn smooth_range(&self) -> f64 {
        let times = self
            .responses
            .iter()
            .map(|response| response.overtakes(0.0, response.slope));
        self.length * times.fold(f64::INFINITY, f64::min)
    }

    /// The move at which the bend outgrows the rest of an equation, given all terms and the extent that they have for it.
    fn linear_range(&self, terms: &Terms, extent: f64) -> f64 {
        let times = self.responses.iter().map(|response| {
            let own = response.slope / self.length * extent;
            response.overtakes(terms.without(response.equation, own), response.slope)
        });
        self.length * times.fold(f64::INFINITY, f64::min)
    }
}

/// For each equation, the sum of the sizes of its terms.
struct Terms(Vec<f64>);

impl Terms {
    /// That sum without a part of it. What is left of a cancellation is nothing.
    fn without(&self, equation: usize, part: f64) -> f64 {
        let (all, rest) = (self.0[equation], self.0[equation] - part);
        if rest > all * 1e3 * f64::EPSILON {
            rest
        } else {
            0.0
        }
    }
}

pub(super) struct Table {
    layout: Layout,
    /// One for each entry of z. That of λ is empty.
    pub columns: Vec<Column>,
    /// How far each equation changes if λ crosses its range.
    lambda_effect: Vec<f64>,
}

impl Table {
    /// Probes all axes for these sizes. If they are only supposed, a probe starts short, and grows until F bends.
    pub fn new(
        site: &mut Site<'_, '_>,
        sizes: &[f64],
        are_supposed: bool,
    ) -> Result<Self, Failure> {
        let layout = site.system.layout();
        let unprobed = |_| Column {
            longest: f64::INFINITY,
            ..Column::default()
        };
        let mut table = Self {
            layout,
            columns: sizes.iter().map(unprobed).collect(),
            lambda_effect: site
                .lambda_effect(&vec![0.0; sizes.len()], &vec![0.0; layout.equations])?,
        };
        for j in table.axes() {
            let (own, mut length) = (site.z[j].abs(), REACH * sizes[j]);
            let last = if are_supposed {
                length.max(REACH * own)
            } else {
                length
            };
            if are_supposed {
                length = (FIRST_REACH[0] * own).max(FIRST_REACH[1] * sizes[j]);
            }
            table.probe(site, j, length)?;
            while length < last.min(table.columns[j].longest)
                && table.columns[j].smooth_range().is_infinite()
            {
                length = last.min(GROWTH * length);
                table.probe(site, j, length)?;
            }
        }
        Ok(table)
    }

    /// Whether most unknowns are modes. Those differ in size by many orders, and the least are only the rounding of the
    /// largest, so they must share one scale.
    pub fn is_spectral(&self) -> bool {
        2 * self.axes().filter(|&j| self.columns[j].is_mode()).count() > self.layout.equations
    }

    fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        let lambda = self.layout.lambda_index;
        (0..self.columns.len()).filter(move |&j| j != lambda)
    }

    /// Probes away from zero, which is where the domain of F most often ends, or else towards it.
    fn probe(&mut self, site: &mut Site<'_, '_>, j: usize, length: f64) -> Result<(), Failure> {
        let (column, mut shift) = (&mut self.columns[j], vec![0.0; site.z.len()]);
        let outwards = if site.z[j] < 0.0 { -1.0 } else { 1.0 };
        for side in [outwards, -outwards] {
            shift[j] = side * length;
            if let Some(responses) = site.probe(&shift)? {
                (column.length, column.responses) = (length, responses);
                return Ok(());
            }
        }
        column.longest = length / (MISFIT * MISFIT);
        if column.responses.is_empty() {
            column.length = length;
        }
        Ok(())
    }

    /// Repeats the probes that do not suit these extents, and says whether there were any.
    pub fn fit(&mut self, site: &mut Site<'_, '_>, extents: &[f64]) -> Result<bool, Failure> {
        let mut has_probed = false;
        for j in self.axes() {
            let Column {
                length, longest, ..
            } = self.columns[j];
            let wanted = (REACH * self.size(j, site.z[j], extents[j]))
                .min(GROWTH * length)
                .min(longest);
            // A probe that is too long does no harm unless F bends along it.
            let bends = self.columns[j]
                .responses
                .iter()
                .any(|response| response.bend > 0.0);
            if wanted > MISFIT * length || bends && length > MISFIT * wanted {
                self.probe(site, j, wanted)?;
                has_probed = true;
            }
        }
        Ok(has_probed)
    }

    /// Narrows the range that λ is measured by, where λ is near zero and F is very sensitive to it.
    pub fn fit_lambda(&mut self, site: &mut Site<'_, '_>, centre: &[f64]) {
        let magnitudes = site
            .z
            .iter()
            .zip(centre)
            .map(|(z, centre)| z.abs().max((z - centre).abs()));
        let terms = self.terms(&Vec::from_iter(magnitudes), &[]);
        let outweighs = (self.lambda_effect.iter().enumerate())
            .map(|(i, effect)| terms.without(i, *effect) / effect);
        let outweighs = site.range()
            * outweighs
                .filter(|fraction| fraction.is_normal())
                .fold(f64::INFINITY, f64::min);
        let (lambda, before) = (site.z[self.layout.lambda_index].abs(), site.fraction);
        let fraction = before * LAMBDA_SPAN * lambda.max(outweighs) / site.range();
        site.fraction = if lambda.is_normal() {
            fraction.min(1.0)
        } else {
            before
        };
        self.lambda_effect
            .iter_mut()
            .for_each(|effect| *effect *= site.fraction / before);
    }

    fn terms(&self, extents: &[f64], beside: &[f64]) -> Terms {
        let mut terms = self.lambda_effect.clone();
        terms
            .iter_mut()
            .zip(beside)
            .for_each(|(term, beside)| *term += beside);
        for (column, extent) in self.columns.iter().zip(extents) {
            column
                .slopes()
                .for_each(|(i, slope)| terms[i] += slope * extent);
        }
        Terms(terms)
    }

    /// How far each equation changes if the unknowns move by their extents. One that does not change counts as large.
    pub fn equation_sizes(&self, extents: &[f64]) -> Vec<f64> {
        let Terms(mut sizes) = self.terms(extents, &[]);
        for (column, extent) in self.columns.iter().zip(extents) {
            for Response { equation, bend, .. } in &column.responses {
                sizes[*equation] += bend * (extent / column.length).min(REACH.recip()).powi(2);
            }
        }
        let largest = sizes
            .iter()
            .copied()
            .filter(|size| size.is_normal())
            .reduce(f64::max);
        let known = |size: &f64| {
            if size.is_normal() {
                *size
            } else {
                largest.unwrap_or(1.0)
            }
        };
        sizes.iter().map(known).collect()
    }

    /// The entries of a solution that are zero but for rounding: each is much of an equation whose terms do not cancel.
    pub fn zeros(&self, site: &Site<'_, '_>) -> Vec<usize> {
        let Terms(terms) = self.terms(&Vec::from_iter(site.z.iter().map(|z| z.abs())), &[]);
        let is_zero = |&j: &usize| {
            let is_unsolved = |(i, slope): (usize, f64)| {
                (slope * site.z[j].abs()).min(site.f[i].abs()) > UNSOLVED * terms[i]
            };
            self.columns[j].slopes().any(is_unsolved)
        };
        self.axes().filter(is_zero).collect()
    }

    /// The distance over which F is smooth in an entry of z that has this value and this extent.
    fn size(&self, j: usize, value: f64, extent: f64) -> f64 {
        self.columns[j]
            .smooth_range()
            .clamp(LEAST_SIZE * extent, value.abs().max(extent))
    }

    /// Those for all entries of `z`.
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

    /// The extents, given how far each unknown moves, the bends of the equations on the way, and what was supposed before.
    pub fn extents(&self, moves: &[f64], bends: &[f64], prior: &[f64]) -> Vec<f64> {
        let (groups, mut extents) = (self.groups(), vec![0.0; moves.len()]);
        let pooled =
            |values: &[f64], group: &[usize]| root_mean_square(group.iter().map(|&j| values[j]));
        for group in &groups {
            let extent = pooled(moves, group);
            group.iter().for_each(|&j| extents[j] = extent);
        }

        // A group at rest may take its extent from another such group, once that has one.
        let mut waiting: Vec<&Vec<usize>> = groups.iter().collect();
        let mut woken = waiting.len();
        while woken > 0 {
            let (terms, count) = (self.terms(&extents, bends), waiting.len());
            waiting.retain(|group| {
                let (extent, matters) = (
                    extents[group[0]],
                    self.threshold(group, &terms, extents[group[0]]),
                );
                // On a grid of m points, a derivative of order p makes the linear terms seem up to mᵖ times as large.
                let stiffness = (group.len() as f64).powi(2);
                let is_at_rest =
                    matters.is_finite() && extent < AT_REST * matters / stiffness.powi(2);
                if is_at_rest {
                    let extent = pooled(prior, group).clamp(matters / stiffness, matters);
                    group.iter().for_each(|&j| extents[j] = extent);
                }
                !is_at_rest
            });
            woken = count - waiting.len();
        }
        for group in &groups {
            if !extents[group[0]].is_normal() {
                group
                    .iter()
                    .for_each(|&j| extents[j] = pooled(prior, group));
            }
        }
        let terms = self.terms(&extents, &[]);
        for group in &groups {
            let capped = extents[group[0]].min(self.linear_range(group, &terms, extents[group[0]]));
            group.iter().for_each(|&j| extents[j] = capped);
        }
        extents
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
        let mut own = std::collections::BTreeMap::new();
        for (i, slope) in group.iter().flat_map(|&j| self.columns[j].slopes()) {
            *own.entry(i).or_insert(0.0) += slope;
        }
        let least = |in_own_equations: bool| {
            let is_own = |i: usize| group.binary_search(&self.layout.state_index(i)).is_ok();
            let rows = own.iter().filter(|row| is_own(*row.0) == in_own_equations);
            let ratios = rows.map(|(&i, slope)| terms.without(i, slope * extent) / slope);
            ratios.filter(|ratio| ratio.is_normal()).reduce(f64::min)
        };
        let elsewhere = self
            .linear_range(group, terms, extent)
            .min(least(false).unwrap_or(f64::INFINITY));
        Some(elsewhere)
            .filter(|extent| extent.is_finite())
            .or_else(|| least(true))
            .unwrap_or(f64::INFINITY)
    }

    /// The entries of z beside λ, in groups that seem to share a unit. Each group is sorted.
    ///
    /// If xⱼ were in a unit c times smaller, (Jⱼₖ/Jⱼⱼ)/(Jₖⱼ/Jₖₖ) would be c² times larger, whatever the units of F.
    fn groups(&self) -> Vec<Vec<usize>> {
        let column = |entry: usize| &self.columns[self.layout.state_index(entry)];
        let diagonal = Vec::from_iter((0..self.layout.equations).map(|j| column(j).slope(j)));
        let mut is_taken = vec![false; diagonal.len()];
        let mut groups = Vec::new();
        for first in 0..diagonal.len() {
            let mut group =
                Vec::from_iter((!std::mem::replace(&mut is_taken[first], true)).then_some(first));
            let mut visited = 0;
            while let Some(&k) = group.get(visited) {
                for (j, slope) in column(k).slopes() {
                    let ratio = || (slope / diagonal[j]) / (column(j).slope(k) / diagonal[k]);
                    if !is_taken[j] && ratio().ln().abs() <= RECIPROCAL.ln() {
                        is_taken[j] = true;
                        group.push(j);
                    }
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
