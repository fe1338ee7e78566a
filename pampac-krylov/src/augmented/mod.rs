//! The equations of a [`Locus`]: those of the problem, and those of its critical vectors.
//!
//! With A = ±∂F/∂x and the mass matrix M,
//!
//! ```text
//! fold              F = 0,          Av = 0
//! branch point      F + σMv = 0,    Av = 0
//! period doubling   F = 0,          Av = −2v
//! Hopf point        F = 0,          Av = ω₀Mw,   Aw = −κω₀Mv      (κ = ω²/ω₀²)
//! torus             F = 0,          Av = w,      Aw = −κ(v + w)   (κ = 2 − 2 cos θ)
//! ```
//!
//! The last two stay regular where the pair turns real, so a locus can end there exactly. No equation fixes the length of the
//! vectors, or the phase of a pair. Those are continuous symmetries, and μ and κ are their extra unknowns. So there is no
//! reference vector that could go out of date, and a point holds all that the next step needs. Likewise σ is the extra
//! unknown that keeps x from moving along v, out of its symmetric subspace.

mod scales;

use faer::c64;
use pampac_core::{
    Dynamics, Failure, Layout, Locus, Metric, Problem, Scales, Singularity, StatedScales, Vector,
    Work, axpy, dot, norm, provided,
};

use crate::eigen::normal_form::lyapunov;
use crate::extended::Extended;
use crate::sparse::pattern::Pattern;
use crate::{Eigensystem, Measurement, StabilityOptions, System};

/// A difference of the fourth order goes this fraction of the fifth root of F's accuracy, in the unknowns' sizes.
const INCREMENT: f64 = 0.4;
/// But it goes no more than this fraction of its vector, which began about as long as the unknowns' extents.
const LONGEST: f64 = 3e-2;
/// A vector's extent is this many times its length, so that it counts for less than the state as it turns.
const TURN: f64 = 3.0;
/// The equations have this power of F's accuracy.
const ACCURACY: f64 = 0.75;
/// σ is zero if a change of μ by this fraction of its range moves the critical eigenvalue more.
const PERFECT: f64 = 1e-6;

/// The increment along a vector, if F is smooth over this many of its sizes.
fn increment(accuracy: f64, sizes: f64) -> f64 {
    (INCREMENT * accuracy.powf(0.2) * TURN * sizes).min(LONGEST)
}

/// The problem of a locus.
pub struct Augmented<'a> {
    locus: Locus,
    /// The user's problem, and the scales that are stated for it.
    system: System<'a>,
    stated: StatedScales,
    /// The fraction of each vector over which F is differenced. If it depended on z, so would each equation on every unknown.
    increments: [f64; 2],
    /// Whether the problem gives products, once it has been asked.
    has_product: Option<bool>,
    /// Whether differences of the second order will do.
    is_rough: bool,
}

impl<'a> Augmented<'a> {
    /// For a problem that has named parameters.
    pub fn new(given: Box<dyn Problem + 'a>, locus: Locus) -> Self {
        let mut sizes = vec![1.0; Layout::of(&*given).unknowns()];
        given.scales(&mut sizes);
        let increments = [increment(given.accuracy(), 1.0); 2];
        let weights = Vector::from(Metric::from_scales(&sizes).weights().to_vec());
        let system = System::new(
            given,
            Metric::from_scales(&sizes),
            Metric::from_scales(&sizes),
        );
        Self {
            locus,
            stated: StatedScales {
                metric: weights.clone(),
                typical: weights,
                lambda_index: system.layout().lambda_index,
                step: None,
            },
            system,
            increments,
            has_product: None,
            is_rough: false,
        }
    }

    fn layout(&self) -> Layout {
        self.locus.layout(self.system.layout())
    }

    /// A block of z, laid out like the user's z, with this entry for λ.
    fn block(&self, z: &[f64], block: usize, lambda: f64) -> Vec<f64> {
        let mut own = Vec::new();
        (self.system.layout()).insert_lambda(
            &self.locus.block(z, self.layout(), block),
            lambda,
            &mut own,
        );
        own
    }

    /// The reverse: adds a multiple of a change of the user's z to a block.
    fn add_to_block(&self, factor: f64, change: &[f64], block: usize, z: &mut [f64]) {
        let Layout {
            equations: n,
            symmetries: k,
            ..
        } = self.system.layout();
        let (change, _) = self.system.layout().take_lambda(change.to_vec());
        axpy(factor, &change[..n], &mut z[block * n..][..n]);
        axpy(
            factor,
            &change[n..],
            &mut z[self.layout().equations + block * k..][..k],
        );
    }

    /// Sets μ, and returns the user's z.
    fn enter(&mut self, z: &[f64]) -> Vec<f64> {
        self.system
            .problem()
            .set_parameter(self.locus.second, z[z.len() - 2]);
        self.block(z, 0, z[z.len() - 1])
    }

    /// The critical vectors.
    fn vectors(&self, z: &[f64]) -> Vec<Vec<f64>> {
        (1..self.locus.blocks())
            .map(|block| self.block(z, block, 0.0))
            .collect()
    }

    /// Readies the problem for products at `at`, and says whether it gives them.
    fn prepare_products(&mut self, at: &[f64]) -> Result<bool, Failure> {
        if self.has_product != Some(false) {
            self.system.problem().linearize(at)?;
        }
        if self.has_product.is_none() {
            let (v, mut image) = (
                vec![0.0; at.len()],
                vec![0.0; self.system.layout().equations],
            );
            self.has_product = Some(provided(
                self.system.problem().jacobian_product(at, &v, &mut image),
            )?);
        }
        Ok(self.has_product == Some(true))
    }

    /// After that, fills `out` with the derivative of F at `at` along `v`.
    fn product(
        &mut self,
        at: &[f64],
        v: &[f64],
        increment: f64,
        out: &mut [f64],
    ) -> Result<(), Failure> {
        out.fill(0.0);
        if self.has_product == Some(true) {
            return self.system.problem().jacobian_product(at, v, out);
        }
        let (mut moved, mut sides) = (at.to_vec(), [out.to_vec(), out.to_vec()]);
        for (reach, weight) in [(1.0, 2.0 / 3.0), (2.0, -1.0 / 12.0)] {
            for (side, f) in [reach, -reach].into_iter().zip(&mut sides) {
                moved.copy_from_slice(at);
                axpy(side * increment, v, &mut moved);
                self.system.given_residual(&moved, f)?;
            }
            let [ahead, behind] = &mut sides;
            axpy(-1.0, behind, ahead);
            axpy(weight / increment, ahead, out);
        }
        Ok(())
    }

    /// Likewise to the second order, and fills `f` with F at `at` from the same two evaluations.
    fn rough_product(
        &mut self,
        at: &[f64],
        v: &[f64],
        increment: f64,
        [out, f]: [&mut [f64]; 2],
    ) -> Result<(), Failure> {
        let mut moved = at.to_vec();
        axpy(increment, v, &mut moved);
        self.system.given_residual(&moved, out)?;
        moved.copy_from_slice(at);
        axpy(-increment, v, &mut moved);
        self.system.given_residual(&moved, f)?;
        for (ahead, behind) in out.iter_mut().zip(f) {
            (*ahead, *behind) = (
                0.5 * (*ahead - *behind) / increment,
                0.5 * (*ahead + *behind),
            );
        }
        Ok(())
    }

    /// Mv, for the state in a block of z.
    fn times_mass(&mut self, at: &[f64], z: &[f64], block: usize) -> Result<Vec<f64>, Failure> {
        let n = self.system.layout().equations;
        let (v, mut image) = (&z[block * n..][..n], vec![0.0; n]);
        let has_mass =
            !self.dynamics().is_map() && provided(self.system.problem().mass(at, v, &mut image))?;
        Ok(if has_mass { image } else { v.to_vec() })
    }

    /// Scales a further vector q at a fold so that Aq = Mv, as far as that can be. It can at a Bogdanov-Takens point.
    fn scale_as_in_chain(&mut self, at: &[f64], z: &[f64], q: &mut [f64]) -> Result<(), Failure> {
        let (typical, mut image) = (
            self.system.typical.clone(),
            vec![0.0; self.system.layout().equations],
        );
        let increment = self.increments[0] * typical.norm(&self.block(z, 1, 0.0)) / typical.norm(q);
        self.prepare_products(at)?;
        self.product(at, q, increment, &mut image)?;
        let factor =
            self.dynamics().sign() * dot(&image, &self.times_mass(at, z, 1)?) / dot(&image, &image);
        if factor.is_normal() {
            q.iter_mut().for_each(|entry| *entry *= factor);
        }
        Ok(())
    }

    /// Fails unless σ is zero.
    fn require_perfect(&mut self, z: &[f64]) -> Result<(), Failure> {
        let (n, mut moved) = (self.system.layout().equations, z.to_vec());
        moved[z.len() - 2] += PERFECT * self.locus.range;
        let mut f = vec![0.0; 2 * n];
        self.residual(&moved, &mut f)?;
        let at = self.enter(z);
        let imperfection = z[z.len() - 3].abs() * norm(&self.times_mass(&at, z, 1)?);
        self.system.given_residual(&at, &mut vec![0.0; n])?;
        match imperfection <= norm(&f[n..]) {
            true => Ok(()),
            false => Err(Failure::recoverable(
                "the branch point comes apart, since no symmetry keeps it",
            )),
        }
    }
}

impl Problem for Augmented<'_> {
    fn equations(&self) -> usize {
        self.layout().equations
    }

    fn symmetries(&self) -> usize {
        self.layout().symmetries
    }

    fn accuracy(&self) -> f64 {
        self.system.given().accuracy().powf(ACCURACY)
    }

    fn dynamics(&self) -> Dynamics {
        self.system.given().dynamics()
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let (at, n) = (self.enter(z), self.system.layout().equations);
        let ((of_state, of_vectors), is_rough) = (
            f.split_at_mut(n),
            !self.prepare_products(&at)? && self.is_rough,
        );
        for ((v, out), increment) in self
            .vectors(z)
            .iter()
            .zip(of_vectors.chunks_mut(n))
            .zip(self.increments)
        {
            match is_rough {
                true => self.rough_product(&at, v, increment, [out, of_state])?,
                false => self.product(&at, v, increment, out)?,
            }
        }
        // This comes last, since the monitors may be its by-products.
        if !is_rough {
            self.system.given_residual(&at, of_state)?;
        }
        let (own, rate) = (
            z[z.len() - 3],
            self.dynamics().sign() * self.locus.frequency,
        );
        match self.locus.singularity {
            Singularity::Fold | Singularity::FixedPeriod => {}
            Singularity::BranchPoint => axpy(own, &self.times_mass(&at, z, 1)?, of_state),
            Singularity::PeriodDoubling => axpy(2.0 * rate, &z[n..2 * n], of_vectors),
            Singularity::Hopf | Singularity::Torus => {
                let (mv, mw) = (self.times_mass(&at, z, 1)?, self.times_mass(&at, z, 2)?);
                axpy(-rate, &mw, &mut of_vectors[..n]);
                axpy(rate * own, &mv, &mut of_vectors[n..]);
                axpy(
                    rate * own * f64::from(self.dynamics().is_map()),
                    &mw,
                    &mut of_vectors[n..],
                );
            }
        }
        Ok(())
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        if self.has_product.is_none() {
            let at = self.enter(z);
            self.prepare_products(&at)?;
        }
        Ok(())
    }

    fn prepare_preconditioner(&mut self, z: &[f64]) -> Result<(), Failure> {
        let at = self.enter(z);
        self.system.problem().linearize(&at)?;
        self.system.problem().prepare_preconditioner(&at)
    }

    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        let (at, n) = (self.enter(z), self.system.layout().equations);
        (r.chunks(n).zip(u.chunks_mut(n)))
            .try_for_each(|(r, u)| self.system.problem().precondition(&at, r, u))
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        index: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        let (at, vectors, k) = (
            self.enter(z),
            self.vectors(z),
            self.system.layout().symmetries,
        );
        if index < self.locus.blocks() * k {
            let generator = self.system.symmetry_direction_at(&at, index % k)?;
            self.add_to_block(1.0, &generator, index / k, direction);
        } else if index + 1 == self.symmetries() {
            (1..)
                .zip(&vectors)
                .for_each(|(block, v)| self.add_to_block(1.0, v, block, direction));
        } else if let [v, w] = &vectors[..] {
            let kappa = z[z.len() - 3];
            self.add_to_block(1.0, w, 1, direction);
            self.add_to_block(-kappa, v, 2, direction);
            self.add_to_block(
                -kappa * f64::from(self.dynamics().is_map()),
                w,
                2,
                direction,
            );
        } else {
            self.add_to_block(1.0, &vectors[0], 0, direction);
        }
        Ok(())
    }

    fn scales(&self, scales: &mut [f64]) {
        let (given, last) = (self.system.given(), scales.len() - 1);
        if given.states_scales() {
            let mut own = vec![1.0; self.system.layout().unknowns()];
            given.scales(&mut own);
            scales[..self.layout().equations + self.locus.blocks() * given.symmetries()].fill(0.0);
            (0..self.locus.blocks()).for_each(|block| self.add_to_block(1.0, &own, block, scales));
            scales[last - 1] = self.locus.range;
        }
    }

    fn monitor_names(&self) -> Vec<String> {
        let given = self.system.given();
        [self.locus.monitor_names(given), given.monitor_names()].concat()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        if self.locus.singularity == Singularity::BranchPoint {
            self.require_perfect(z)?;
        }
        let (at, (own, given)) = (
            self.enter(z),
            values.split_at_mut(self.locus.own_monitors()),
        );
        given.copy_from_slice(&self.system.monitors(&at, given.len())?);
        self.locus.fill_monitors(z, own);
        if let [v, w] = &self.vectors(z)[..] {
            let frequency = own[Locus::FREQUENCY];
            if self.locus.has_lyapunov {
                let im = Vec::from_iter(
                    w.iter()
                        .map(|entry| -entry * self.locus.frequency / frequency),
                );
                let found = (frequency > 0.0)
                    .then(|| lyapunov(&mut self.system, &at, c64::new(0.0, frequency), [v, &im]));
                own[Locus::LYAPUNOV] = found.transpose()?.flatten().unwrap_or(f64::NAN);
            }
        }
        Ok(())
    }

    fn cache_limit(&self) -> usize {
        self.system.given().cache_limit()
    }

    fn set_cache_limit(&mut self, bytes: usize) {
        self.system.problem().set_cache_limit(bytes);
    }
}

impl Extended for Augmented<'_> {
    fn adopt(&mut self, scales: &Scales, stated: &StatedScales, pattern: Option<&Pattern>) {
        self.take_scales(scales, stated, pattern);
    }

    fn measure(&mut self, job: &Measurement) -> Result<Scales, Failure> {
        self.find_scales(job)
    }

    fn set_rough(&mut self, is_rough: bool) -> bool {
        self.is_rough = is_rough;
        self.has_product != Some(true)
    }

    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        may_factorise: bool,
        vectors: usize,
    ) -> Result<Eigensystem, Failure> {
        let (at, known) = (self.enter(z), self.vectors(z));
        let mut found = crate::eigen::beside(
            &known,
            &mut self.system,
            &at,
            options,
            may_factorise,
            vectors,
        )?;
        if self.locus.singularity == Singularity::Fold && !self.dynamics().is_map() {
            let real = found
                .critical
                .iter_mut()
                .filter(|mode| mode.value.im == 0.0);
            for mode in real {
                self.scale_as_in_chain(&at, z, &mut mode.vector[0])?;
            }
        }
        // The run knows only the layout of the locus, which has λ last.
        let parts = found.critical.iter_mut().flat_map(|mode| &mut mode.vector);
        (parts.filter(|part| !part.is_empty()))
            .for_each(|part| part[self.system.layout().lambda_index..].rotate_left(1));
        Ok(found)
    }

    fn take_work(&mut self) -> Work {
        self.system.take_work()
    }
}
