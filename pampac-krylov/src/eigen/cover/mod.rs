//! Searches every place where an unstable eigenvalue of a large flow can lie.
//!
//! The entries of the matrices bound that [`region`], or else a [`chebyshev`] polynomial does. [`shift_invert`] Arnoldi
//! about a pole finds the eigenvalues near it, and its [`exclusion`] shows around it where there are no others. Real poles
//! at growing moduli cover all of the region unless eigenvalues crowd the imaginary axis. Complex poles cover what is left.
//! A preconditioner suits only one pole near zero, so there the bound must come down to meet it. Without even that,
//! a polynomial [`filter`] covers the region.

mod chebyshev;
mod exclusion;
pub(super) mod filter;
mod rates;
mod region;
mod resolvent;
mod shift_invert;

use faer::c64;
use pampac_core::{Eigenvalue, Failure, norm};

use self::chebyshev::{Chebyshev, FIRST_DEGREE};
use self::region::Region;
use self::resolvent::Resolvent;
use self::shift_invert::{Arnoldi, RitzPair};
use super::inverse::Inverse;
use super::matrices::Matrices;
use super::mode::{Leading, is_new, wanted};
use super::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// The Ritz values are first looked at with so many vectors, and again whenever those have grown by the second factor.
const FIRST_LOOK: usize = 20;
const GROWTH: f64 = 1.4;
/// The vectors for a pole that others can help out, and the entries of the basis for one that none can.
const VECTORS: usize = 54;
const ENTRIES: usize = 1 << 28;
/// The vectors are no more than this share of `max_iterations`, since each costs more than the one before.
const SHARE: usize = 12;
/// A Ritz value this many times as large as any eigenvalue stands for an infinite one.
const INFINITE: f64 = 1e3;
/// A real pole lies this many times beyond the least modulus that it is to cover, and should cover as far beyond itself.
/// With a round number it could fall on the bound, which may be an eigenvalue.
const RING: f64 = 4.137;
/// A complex pole lies so far to the right of the point that it is to cover, and at most so far above, as fractions of the
/// radius that the last pole has covered.
const OFFSET: c64 = c64::new(0.2, 0.8);
/// That radius begins as this fraction of the frequency, and changes by no more than the second factor.
const FIRST_RADIUS: f64 = 0.5;
const RADIUS_CHANGE: f64 = 3.0;
/// The pole for a preconditioner, as a fraction of the leading eigenvalues. At zero, a fold would make it singular.
const BESIDE_ZERO: f64 = 0.03;
/// For each product of that pole, Chebyshev's polynomial gets so many more.
const DEGREES_PER_PRODUCT: usize = 3;
/// So many solves remove from a vector all that belongs to constraints.
const PURIFICATIONS: usize = 2;
/// Rounding and the noise of differences may move an eigenvalue by this fraction of its distance from a pole.
const DISAGREEMENT: f64 = 1e-3;
/// An eigenvalue may lie so many residuals from its Ritz value.
const DOUBT: f64 = 2.0;

pub(super) struct Cover<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    options: &'p StabilityOptions,
    region: Region,
    modes: Vec<Mode>,
    /// How many more solves there may be.
    budget: usize,
    /// No finite eigenvalue has a larger modulus.
    farthest: f64,
    /// How many eigenvalues are positive, where the pivots of a symmetric matrix have told that.
    positive: Option<usize>,
}

fn is_stable(value: &Eigenvalue) -> bool {
    value.re < -DOUBT * value.residual
}

impl<'p, 's, 'a> Cover<'p, 's, 'a> {
    /// Given the modes near zero, if those are known.
    pub fn new(
        pencil: &'p mut Pencil<'s, 'a>,
        options: &'p StabilityOptions,
        modes: Vec<Mode>,
    ) -> Self {
        Self {
            pencil,
            options,
            region: Region(Vec::new()),
            modes,
            budget: options.max_iterations,
            farthest: f64::INFINITY,
            positive: None,
        }
    }

    /// With a factorisation at each pole.
    pub fn by_factors(mut self, matrices: &Matrices) -> Result<Leading, Failure> {
        let by_products = match matrices.is_whole(self.pencil) {
            true => None,
            false => Chebyshev::new(self.pencil)?.bound(FIRST_DEGREE, self.pencil)?,
        };
        let mut bound = by_products.unwrap_or_else(|| matrices.spectral_bound());
        self.farthest = (INFINITE * matrices.largest()).max(RING * bound.norm());
        bound.im = self
            .options
            .highest_frequency
            .map_or(bound.im, |stated| stated.min(bound.im));
        self.region = Region::up_to(bound);
        if self.modes.is_empty() && !self.near_zero(matrices)? {
            return Ok(self.leading(false));
        }
        // A pair that is about to cross must be found too, unless the bound leaves no room for one.
        if self
            .modes
            .last()
            .is_some_and(|last| bound.re < last.value.re.min(0.0))
        {
            self.region.0.clear();
        }
        self.real_poles(matrices)?;
        if matrices.allow_fill() {
            self.complex_poles(matrices)?;
        }
        let has_converged = self.has_all() != Some(false);
        Ok(self.leading(has_converged))
    }

    /// Finds the modes nearest to zero, and says whether it has.
    fn near_zero(&mut self, matrices: &Matrices) -> Result<bool, Failure> {
        let pole = matrices.near_zero().into();
        let inverse = matrices.about(pole, self.pencil);
        if self.pencil.is_whole() && matrices.is_self_adjoint() {
            self.positive = inverse.as_ref().and_then(Inverse::positive_eigenvalues);
        }
        self.about(pole, inverse, usize::MAX, |cover, pairs, _| {
            Ok(cover.has_nearest(pairs))
        })
    }

    fn real_poles(&mut self, matrices: &Matrices) -> Result<(), Failure> {
        let most = if matrices.allow_fill() {
            VECTORS
        } else {
            usize::MAX
        };
        let mut inner = self
            .reach()
            .max(self.near() / RING)
            .max(matrices.near_zero());
        while inner.is_finite() && self.budget > 0 {
            let pole = RING * inner;
            self.about(
                pole.into(),
                matrices.about(pole.into(), self.pencil),
                most,
                |cover, _, _| Ok(cover.reach() >= RING * pole),
            )?;
            inner = self.region.modulus_from(0.5 * RING * pole);
        }
        Ok(())
    }

    /// Whether it has as many positive eigenvalues as there are, if that is known.
    fn has_all(&self) -> Option<bool> {
        let growing = self.modes.iter().filter(|mode| !is_stable(&mode.value));
        Some(growing.map(Mode::count).sum::<usize>() >= self.positive?)
    }

    /// Whether the modes nearest to zero are known, or are among these pairs.
    fn has_nearest(&self, pairs: &[RitzPair]) -> bool {
        let converged = pairs.iter().take_while(|pair| pair.has_converged);
        !self.modes.is_empty()
            || !pairs.is_empty() && converged.clone().count() == pairs.len()
            || converged.filter(|pair| is_stable(&pair.value)).count() >= self.options.eigenvalues
    }

    /// Works up the imaginary axis, and then through what is left to the right of it.
    fn complex_poles(&mut self, matrices: &Matrices) -> Result<(), Failure> {
        let (mut latest, least) = (None, matrices.near_zero());
        let rank = |corner: &c64| (corner.re > 0.0, corner.im, corner.re);
        while let Some(corner) = (self.region.0.iter().map(|cell| cell.0))
            .reduce(|a, b| if rank(&b) < rank(&a) { b } else { a })
            .filter(|_| self.budget > 0)
        {
            let radius: f64 = latest
                .unwrap_or(FIRST_RADIUS * corner.norm())
                .max(corner.re)
                .max(least);
            let near = self
                .region
                .0
                .iter()
                .filter(|cell| cell.distance(corner) <= 2.0 * radius);
            let height = near.map(|cell| cell.1.im - corner.im).fold(0.0, f64::max);
            let pole =
                corner + c64::new(OFFSET.re * radius, (OFFSET.im * radius).min(0.5 * height));
            self.about(
                pole,
                matrices.about(pole, self.pencil),
                VECTORS,
                |_, _, _| Ok(true),
            )?;
            latest = Some(
                self.region
                    .distance(pole)
                    .clamp(radius / RADIUS_CHANGE, radius * RADIUS_CHANGE),
            );
        }
        Ok(())
    }

    /// With the problem's preconditioner.
    pub fn by_preconditioner(mut self) -> Result<Leading, Failure> {
        let mut chebyshev = Chebyshev::new(self.pencil)?;
        let stated = self
            .options
            .highest_frequency
            .map(|stated| c64::new(stated, stated));
        let bound = stated.map_or_else(
            || chebyshev.bound(FIRST_DEGREE, self.pencil),
            |stated| Ok(Some(stated)),
        )?;
        let near = if self.modes.is_empty() {
            self.slowest_rate()?
        } else {
            self.near()
        };
        // Without a bound, all that can be done is to find the nearest modes, and say how far that reaches.
        self.region = Region::up_to(bound.unwrap_or(c64::new(near, near) / f64::EPSILON));
        self.farthest =
            INFINITE * bound.map_or(INFINITE * near, |bound| bound.norm().max(INFINITE * near));
        let mut has_nearest = false;
        let is_done = |cover: &mut Self, pairs: &[RitzPair], spent: usize| {
            let most = cover
                .options
                .max_iterations
                .min(spent.saturating_mul(DEGREES_PER_PRODUCT));
            while stated.is_none()
                && bound.is_some()
                && !cover.region.is_empty()
                && chebyshev.rates.products < most
            {
                match chebyshev.bound(FIRST_DEGREE, cover.pencil)? {
                    Some(tighter) => cover.region.restrict(tighter),
                    None => break,
                }
            }
            has_nearest = cover.has_nearest(pairs);
            Ok(has_nearest && (cover.region.is_empty() || bound.is_none()))
        };
        self.about(
            (BESIDE_ZERO * near).into(),
            Some(Inverse::Preconditioner),
            usize::MAX,
            is_done,
        )?;
        Ok(self.leading(has_nearest))
    }

    /// About the modulus of the eigenvalues that the preconditioner brings out.
    fn slowest_rate(&mut self) -> Result<f64, Failure> {
        let n = self.pencil.order();
        let (mut v, mut image) = (self.pencil.random(0, 1), vec![0.0; n]);
        for _ in 0..PURIFICATIONS {
            self.pencil.apply_mass(&v.clone(), &mut v)?;
            self.pencil.precondition(&mut v)?;
        }
        self.pencil.apply(&v, &mut image)?;
        self.pencil.apply_mass(&v.clone(), &mut v)?;
        Ok(norm(&image) / norm(&v))
    }

    /// The largest modulus of the modes that it has.
    fn near(&self) -> f64 {
        self.modes
            .iter()
            .map(|mode| mode.value.modulus())
            .fold(0.0, f64::max)
    }

    /// The modulus up to which all is covered.
    fn reach(&self) -> f64 {
        self.region.distance(c64::ZERO)
    }

    /// Searches about a pole with up to `most` vectors, until it `is_done` with the Ritz pairs that so many solves have
    /// given, and says whether it was. A Krylov space holds one vector of a multiple eigenvalue, so the search is repeated while it
    /// finds more that are not stable.
    fn about(
        &mut self,
        pole: c64,
        inverse: Option<Inverse>,
        most: usize,
        mut is_done: impl FnMut(&mut Self, &[RitzPair], usize) -> Result<bool, Failure>,
    ) -> Result<bool, Failure> {
        // A complex pole is only taken where many vectors are needed.
        let mut size = if pole.im == 0.0 { FIRST_LOOK } else { VECTORS };
        let Some(inverse) = inverse else {
            self.budget = self.budget.saturating_sub(size);
            return Ok(false);
        };
        let (order, budget) = (self.pencil.dimension(), self.budget);
        let (mut resolvent, most) = (
            Resolvent::new(pole, inverse, self.pencil, budget),
            most.min(ENTRIES / order)
                .min(self.options.max_iterations / SHARE)
                .max(size),
        );
        let mut arnoldi = Arnoldi::new(&mut resolvent, self.pencil, 0);
        let (was_done, mut has_more) = loop {
            arnoldi.grow_to(size, self.pencil)?;
            let pairs = arnoldi.ritz_pairs(self.options)?;
            arnoldi.exclude(&pairs, &mut self.region);
            let is_last = arnoldi.has_ended || size >= most;
            let spent = if is_last {
                usize::MAX
            } else {
                budget - arnoldi.resolvent.budget
            };
            let is_done = is_done(self, &pairs, spent)?;
            if is_done || is_last {
                break (is_done, self.keep(&arnoldi, pairs));
            }
            size = most.min((GROWTH * size as f64) as usize);
        };
        let mut start = 0;
        while has_more {
            start += 1;
            arnoldi = Arnoldi::new(arnoldi.resolvent, self.pencil, start);
            arnoldi.grow_to(size, self.pencil)?;
            has_more = self.keep(&arnoldi, arnoldi.ritz_pairs(self.options)?);
        }
        self.budget = resolvent.budget.min(budget.saturating_sub(1));
        Ok(was_done)
    }

    /// Adds the leading modes that have converged, and says whether a new one is not stable and may be multiple.
    fn keep(&mut self, arnoldi: &Arnoldi<'_>, mut pairs: Vec<RitzPair>) -> bool {
        pairs.retain(|pair| {
            pair.has_converged && pair.value.im >= 0.0 && pair.value.modulus() <= self.farthest
        });
        pairs.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
        let unstable = pairs.iter().filter(|pair| !is_stable(&pair.value)).count();
        let (mut has_more, known) = (false, self.modes.len());
        for pair in pairs.iter().take(unstable + self.options.eigenvalues) {
            let mode = arnoldi.mode(pair);
            let distance = (c64::new(pair.value.re, pair.value.im) - arnoldi.resolvent.pole).norm();
            if is_new(&mode, &self.modes[..known], DISAGREEMENT * distance)
                && is_new(&mode, &self.modes, 0.0)
            {
                has_more |= !is_stable(&mode.value);
                self.modes.push(mode);
            }
        }
        self.modes.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
        self.modes
            .truncate(wanted(&self.modes, self.options.eigenvalues, |mode| {
                is_stable(&mode.value)
            }));
        if self.has_all() == Some(true) {
            self.region.0.clear();
            return false;
        }
        has_more
    }

    fn leading(self, has_converged: bool) -> Leading {
        let searched = Some(self.reach()).filter(|reach| has_converged && reach.is_finite());
        Leading {
            modes: self.modes,
            has_converged,
            searched,
        }
    }
}
