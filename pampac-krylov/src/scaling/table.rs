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

/// A first probe moves an unknown by the larger of these fractions: of itself, and of its supposed size.
const FIRST_REACH: [f64; 2] = [1e-6, 1e-20];
/// A probe is at most this many times as long as the one before.
pub(super) const GROWTH: f64 = 4096.0;
/// It is repeated if its length is off by more than this factor.
const MISFIT: f64 = 8.0;
/// What is neither linear nor a bend counts if it is this many rounding errors.
const ROUGH: f64 = 1e4;
/// A size is at least this fraction of the extent, since a slope that passes through zero seems to change at once.
const LEAST_SIZE: f64 = 1e-2;
/// The terms of an equation do not cancel if they leave this fraction.
const UNSOLVED: f64 = 1e-2;
/// λ is measured by at most this many times its value, or the change of it that outweighs an equation.
const LAMBDA_SPAN: f64 = 30.0;
/// A mode has so many responses below this fraction of its largest. A few are rather those of other units.
const MANY: usize = 6;
const FAINT: f64 = 1e-12;

/// The responses along one axis.
#[derive(Default)]
pub(super) struct Column {
    /// The length of the probe.
    pub length: f64,
    /// A longer probe than this makes F fail.
    longest: f64,
    pub responses: Vec<Response>,
    /// The size that an earlier measurement has given.
    pub measured_size: Option<f64>,
}

impl Column {
    /// Takes in the responses to a probe of this length, unless F has failed on it.
    fn take(&mut self, length: f64, responses: Option<Vec<Response>>) {
        let Some(responses) = responses else {
            self.longest = length / (MISFIT * MISFIT);
            if self.responses.is_empty() {
                self.length = length;
            }
            return;
        };
        let new = Self {
            length,
            responses,
            ..*self
        };
        // Where powers of opposite signs meet, a longer probe hides the bend that a shorter one has shown.
        if length > self.length
            && self.smooth_range().is_finite()
            && new.smooth_range().is_infinite()
        {
            self.longest = self.length;
        } else {
            *self = new;
        }
    }

    /// |∂Fᵢ/∂zⱼ|.
    pub fn slope(&self, equation: usize) -> f64 {
        let found = (self.responses).binary_search_by_key(&equation, |response| response.equation);
        found.map_or(0.0, |at| self.responses[at].slope / self.length)
    }

    /// Each equation that responds, and |∂Fᵢ/∂zⱼ|.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, f64)> {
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
    pub fn linear_range(&self, terms: &Terms, extent: f64) -> f64 {
        let times = self.responses.iter().map(|response| {
            let own = response.slope / self.length * extent;
            response.overtakes(terms.without(response.equation, own), response.slope)
        });
        self.length * times.fold(f64::INFINITY, f64::min)
    }
}

/// For each equation, the sum of the sizes of its terms.
pub(super) struct Terms(Vec<f64>);

impl Terms {
    /// That sum without a part of it. What is left of a cancellation is nothing.
    pub fn without(&self, equation: usize, part: f64) -> f64 {
        let (all, rest) = (self.0[equation], self.0[equation] - part);
        if rest > all * 1e3 * f64::EPSILON {
            rest
        } else {
            0.0
        }
    }
}

pub(super) struct Table {
    pub layout: Layout,
    /// One for each entry of z. That of λ is empty.
    pub columns: Vec<Column>,
    /// How far each equation changes if λ crosses its range.
    lambda_effect: Vec<f64>,
}

impl Table {
    /// Probes all axes for these sizes, which may be only supposed.
    pub fn new(
        site: &mut Site<'_, '_>,
        sizes: &[f64],
        are_supposed: bool,
    ) -> Result<Self, Failure> {
        let layout = site.system.layout();
        let unprobed = |size: &f64| Column {
            measured_size: (!are_supposed).then_some(*size),
            longest: f64::INFINITY,
            ..Column::default()
        };
        let mut table = Self {
            layout,
            columns: sizes.iter().map(unprobed).collect(),
            lambda_effect: site
                .lambda_effect(&vec![0.0; sizes.len()], &vec![0.0; layout.equations])?,
        };
        let axes = table.axes();
        match are_supposed {
            true => table.grow(
                site,
                axes.map(|j| (j, sizes[j].max(site.z[j].abs()))).collect(),
            )?,
            false => table.probe(site, axes.map(|j| (j, REACH * sizes[j])).collect())?,
        }
        // A probe that has gone past the bend of a sigmoid shows no power.
        let (rounding, accuracy) = (table.rounding(site), site.system.problem.accuracy());
        let is_rough = |response: &Response| {
            response.rest > ROUGH * (rounding[response.equation] + accuracy * response.change.abs())
        };
        let rough = table
            .axes()
            .filter(|&j| !are_supposed && table.columns[j].responses.iter().any(is_rough));
        table.grow(site, rough.map(|j| (j, sizes[j])).collect())?;
        Ok(table)
    }

    /// Starts with very short probes of these axes, which grow until F bends or they suit these sizes.
    fn grow(&mut self, site: &mut Site<'_, '_>, sizes: Vec<(usize, f64)>) -> Result<(), Failure> {
        let first = |(j, size): (usize, f64)| {
            (
                j,
                (FIRST_REACH[0] * site.z[j].abs()).max(FIRST_REACH[1] * size),
                REACH * size,
            )
        };
        let mut growing = Vec::from_iter(sizes.into_iter().map(first));
        while !growing.is_empty() {
            self.probe(
                site,
                growing
                    .iter()
                    .map(|&(j, length, most)| (j, length.min(most)))
                    .collect(),
            )?;
            growing.retain_mut(|(j, length, most)| {
                let (column, tried) = (&self.columns[*j], *length);
                *length *= GROWTH;
                tried < most.min(column.longest) && column.smooth_range().is_infinite()
            });
        }
        Ok(())
    }

    /// The rounding error of each equation at the site.
    pub fn rounding(&self, site: &Site<'_, '_>) -> Vec<f64> {
        let Terms(terms) = self.terms(
            &Vec::from_iter(site.z.iter().map(|z| z.abs())),
            &site.f.iter().map(|f| f.abs()).collect::<Vec<_>>(),
        );
        Vec::from_iter(
            terms
                .iter()
                .map(|terms| site.system.problem.accuracy() * terms),
        )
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

    /// Probes these axes by these lengths: away from zero, which is where the domain of F most often ends, or else towards it.
    fn probe(
        &mut self,
        site: &mut Site<'_, '_>,
        lengths: Vec<(usize, f64)>,
    ) -> Result<(), Failure> {
        for batch in site.batches(lengths) {
            let responses = match site.probe_axes(&batch, 1.0)? {
                None => site.probe_axes(&batch, -1.0)?,
                found => found,
            };
            let mut responses = responses.into_iter().flatten();
            batch
                .into_iter()
                .for_each(|(j, length)| self.columns[j].take(length, responses.next()));
        }
        Ok(())
    }

    /// Repeats the probes that do not suit these extents, and says whether there were any.
    pub fn fit(&mut self, site: &mut Site<'_, '_>, extents: &[f64]) -> Result<bool, Failure> {
        let misfit = |j: usize| {
            let Column {
                length,
                longest,
                ref responses,
                ..
            } = self.columns[j];
            let wanted = (REACH * self.size(j, site.z[j], extents[j]))
                .min(GROWTH * length)
                .min(longest);
            // A probe that is too long does no harm unless F bends along it.
            let bends = responses.iter().any(|response| response.bend > 0.0);
            (wanted > MISFIT * length || bends && length > MISFIT * wanted).then_some((j, wanted))
        };
        let misfits = Vec::from_iter(self.axes().filter_map(misfit));
        let has_any = !misfits.is_empty();
        self.probe(site, misfits).map(|()| has_any)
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

    pub fn terms(&self, extents: &[f64], beside: &[f64]) -> Terms {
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
    pub fn size(&self, j: usize, value: f64, extent: f64) -> f64 {
        self.columns[j].smooth_range().clamp(
            LEAST_SIZE * extent,
            (value.abs() * extent).sqrt().max(extent),
        )
    }
}
