//! The cubic coefficient of a bifurcation's normal form, whose sign says whether it is supercritical.
//!
//! Yu. A. Kuznetsov, *Elements of Applied Bifurcation Theory* (Springer, 2004), sections 5.4 and 8.7. With the critical
//! eigenvalue μ, its vector q of length 1, its left vector p with pᴴMq = 1, and F's second and third derivatives B and C,
//!
//! ```text
//! c = pᴴ [C(q, q, q̄) + 2 B(q, h₁₁) + B(q̄, h₂₀)] / 2,                    (1)
//! h₁₁ = (σ₁₁M − A)⁻¹ B(q, q̄),   h₂₀ = (σ₂₀M − A)⁻¹ B(q, q).
//! ```
//!
//! σ₁₁ and σ₂₀ are 0 and 2μ for a flow, and 1 and μ² for a map. For a real μ, the coefficient is a third of (1).
//! No p is computed: a shift next to μ amplifies the part of a vector along q, and so measures it.

use faer::c64;
use pampac_core::{Failure, exploring, norm, spread};

use super::inverse::Inverse;
use super::matrices::Matrices;
use super::pencil::Pencil;
use crate::System;
use crate::system::Differences;

/// The most equations for which a matrix is made by products alone.
const DENSE_UP_TO: usize = 400;
/// That shift lies this fraction of μ from it.
const BESIDE: f64 = 1e-5;
/// Differences begin at this fraction of the unknowns' sizes, and shrink by the factor so many times. The two that agree
/// best give the value and its error.
const INCREMENTS: (f64, f64, i32) = (3e-2, 3.0, 5);
/// They shrink no further once two agree to this fraction.
const AGREED: f64 = 1e-6;
/// A value is known if it is this many times its error.
const SAFETY: f64 = 5.0;
/// A branch point is a pitchfork if its quadratic term is below this fraction of the cubic one, over the unknowns' sizes.
const QUADRATIC: f64 = 1e-4;

type Complex = Vec<c64>;

/// The first Lyapunov coefficient at a simple bifurcation with this eigenvalue and this vector, which is laid out like z.
///
/// It is negative if the bifurcation is supercritical, and 0 if its sign is in doubt. There is none at a transcritical
/// point, without a matrix, with a mass matrix that varies, or where a continuous symmetry moves the solution.
pub fn lyapunov(
    system: &mut System<'_>,
    z: &[f64],
    value: c64,
    vector: [&[f64]; 2],
) -> Result<Option<f64>, Failure> {
    if spread::is_spread() || system.pattern.is_none() && system.layout().equations > DENSE_UP_TO {
        return Ok(None);
    }
    let symmetries = system.layout().symmetries;
    let found = system.with_differences(Differences::Extrapolated, |system| {
        let mut pencil = Pencil::at(system, z)?;
        if pencil.fixing_symmetries() < symmetries {
            return Ok(None);
        }
        exploring(|| NormalForm::new(&mut pencil, value, vector)?.coefficient())
    });
    match found {
        Err(why) if !why.is_fatal() && why != Failure::Cancelled => Ok(None),
        found => found,
    }
}

struct NormalForm<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    value: c64,
    /// The factors next to μ, at σ₁₁, and at σ₂₀. For a real μ the latter two are one, and at a branch point all three.
    inverses: Vec<Inverse>,
    q: Complex,
    /// What [`part_along`](Self::part_along) makes of Mq.
    unit: c64,
    increment: f64,
}

fn parts(x: &[c64]) -> [Vec<f64>; 2] {
    [|x: &c64| x.re, |x: &c64| x.im].map(|part| x.iter().map(part).collect())
}

/// Σ weight · vector, of real vectors.
fn sum<const N: usize>(terms: [(c64, &[f64]); N]) -> Complex {
    let entry = |index: usize| terms.iter().map(|(weight, v)| weight * v[index]).sum();
    (0..terms[0].1.len()).map(entry).collect()
}

fn inner(a: &[c64], b: &[c64]) -> c64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

impl<'p, 's, 'a> NormalForm<'p, 's, 'a> {
    fn new(
        pencil: &'p mut Pencil<'s, 'a>,
        value: c64,
        vector: [&[f64]; 2],
    ) -> Result<Self, Failure> {
        let (matrices, is_map) = (Matrices::of(pencil)?, pencil.dynamics.is_map());
        let (neutral, doubled) = if is_map {
            (c64::ONE, value * value)
        } else {
            (c64::ZERO, 2.0 * value)
        };
        let mut poles = vec![value + (BESIDE * value.norm()).max(matrices.near_zero())];
        poles.extend((value != neutral).then_some(neutral));
        poles.extend((value.im != 0.0).then_some(doubled));
        let factorise = |&pole: &c64| {
            matrices
                .allow_fill()
                .then(|| matrices.about(pole, pencil))?
                .filter(|inverse| inverse.is_exact(pencil))
        };
        let inverses = poles
            .iter()
            .map(factorise)
            .collect::<Option<_>>()
            .ok_or(Failure::Singular)?;
        let [re, im] = vector.map(|part| match part {
            [] => vec![0.0; pencil.order()],
            _ => pencil.coordinates_of_change(part),
        });
        let q = sum([(c64::ONE, &re), (c64::I, &im)]);
        let mut form = Self {
            pencil,
            value,
            inverses,
            q,
            unit: c64::ONE,
            increment: 0.0,
        };
        // The vector may be that of a point nearby. Inverse iteration mends it.
        for _ in 0..2 {
            let image = form.times_mass(&form.q.clone())?;
            let q = form.solve(0, &image)?;
            let greatest = q
                .iter()
                .fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.norm()));
            form.q = q.iter().map(|entry| entry / greatest).collect();
        }
        let image = form.times_mass(&form.q.clone())?;
        form.unit = form.part_along(&image)?;
        Ok(form)
    }

    fn times_mass(&mut self, x: &[c64]) -> Result<Complex, Failure> {
        let mut images = parts(x);
        for image in images
            .iter_mut()
            .filter(|_| self.pencil.has_mass)
            .collect::<Vec<_>>()
        {
            self.pencil.apply_mass(&image.clone(), image)?;
        }
        Ok(sum([(c64::ONE, &images[0]), (c64::I, &images[1])]))
    }

    /// (σM − A)⁻¹x, by the factors of this index.
    fn solve(&mut self, index: usize, x: &[c64]) -> Result<Complex, Failure> {
        let (mut both, is_complex) = (parts(x).concat(), self.value.im != 0.0 && index != 1);
        for part in both.chunks_mut(x.len() * (1 + usize::from(is_complex))) {
            self.inverses[index].apply(part, self.pencil)?;
        }
        Ok(sum([
            (-c64::ONE, &both[..x.len()]),
            (-c64::I, &both[x.len()..]),
        ]))
    }

    /// pᴴx.
    fn part_along(&mut self, x: &[c64]) -> Result<c64, Failure> {
        let once = self.solve(0, x)?;
        let image = self.times_mass(&once)?;
        let twice = self.solve(0, &image)?;
        Ok(inner(&self.q, &twice) / self.unit)
    }

    /// B(d, d) and C(d, d, d), by differences of the sixth and of the fourth order.
    fn derivatives(&mut self, d: &[f64]) -> Result<[Vec<f64>; 2], Failure> {
        const WEIGHTS: [[f64; 2]; 4] = [
            [-49.0 / 36.0, 0.0],
            [1.5, -13.0 / 8.0],
            [-0.15, 1.0],
            [1.0 / 90.0, -0.125],
        ];
        let greatest = d.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let (step, [mut second, mut third]) = (
            self.increment / greatest,
            [(); 2].map(|()| vec![0.0; d.len()]),
        );
        if !step.is_finite() {
            return Ok([second, third]);
        }
        let direction = self.pencil.like_z(d);
        for node in -3_i32..=3 {
            let change =
                Vec::from_iter(direction.iter().map(|entry| entry * step * f64::from(node)));
            let (f, [even, odd]) = (
                self.pencil.residual_after(&change)?,
                WEIGHTS[node.unsigned_abs() as usize],
            );
            pampac_core::axpy(
                even * (1.0 + f64::from(node == 0)) / step.powi(2),
                &f,
                &mut second,
            );
            pampac_core::axpy(
                odd * f64::from(node.signum()) / step.powi(3),
                &f,
                &mut third,
            );
        }
        Ok([second, third])
    }

    /// B(x, y).
    fn bilinear(&mut self, x: &[c64], y: &[c64]) -> Result<Complex, Failure> {
        let mut total = vec![c64::ZERO; x.len()];
        for (a, of_a) in parts(x).iter().zip([c64::ONE, c64::I]) {
            for (b, of_b) in parts(y).iter().zip([c64::ONE, c64::I]) {
                let ratio = norm(a) / norm(b);
                for side in [ratio, -ratio].into_iter().filter(|side| side.is_normal()) {
                    let [second, _] = self
                        .derivatives(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a + side * b)))?;
                    (total.iter_mut().zip(second))
                        .for_each(|(total, term)| *total += of_a * of_b * (0.25 * term / side));
                }
            }
        }
        Ok(total)
    }

    /// pᴴB(q, q)/2 at a branch point, and (1), with the present increment.
    fn terms(&mut self) -> Result<[c64; 2], Failure> {
        let (q, [a, b]) = (self.q.clone(), parts(&self.q));
        let mixed = |side: f64| Vec::from_iter(a.iter().zip(&b).map(|(a, b)| a + side * b));
        let ([baa, caaa], [bbb, cbbb]) = (self.derivatives(&a)?, self.derivatives(&b)?);
        let ([b_plus, c_plus], [b_minus, c_minus]) = (
            self.derivatives(&mixed(1.0))?,
            self.derivatives(&mixed(-1.0))?,
        );
        let (one, i) = (c64::ONE, c64::I);
        let mut level = sum([(one, &baa), (one, &bbb)]);
        let doubled = sum([
            (one, &baa),
            (-one, &bbb),
            (0.5 * i, &b_plus),
            (-0.5 * i, &b_minus),
        ]);
        let cubic = sum([
            (4.0 * one / 6.0, &caaa),
            (4.0 * i / 6.0, &cbbb),
            ((one + i) / 6.0, &c_plus),
            ((one - i) / 6.0, &c_minus),
        ]);
        let (last, mut quadratic) = (self.inverses.len() - 1, c64::ZERO);
        // At a branch point σ₁₁ is μ, and h has no part along q.
        if last == 0 {
            quadratic = self.part_along(&level)?;
            let image = self.times_mass(&q)?;
            level
                .iter_mut()
                .zip(image)
                .for_each(|(own, entry)| *own -= quadratic * entry);
        }
        let mut h11 = self.solve(last.min(1), &level)?;
        if last == 0 {
            let along = inner(&q, &h11) / inner(&q, &q);
            h11.iter_mut()
                .zip(&q)
                .for_each(|(own, entry)| *own -= along * entry);
        }
        let h20 = if last == 2 {
            self.solve(2, &doubled)?
        } else {
            h11.clone()
        };
        let conjugate = Vec::from_iter(q.iter().map(|entry| entry.conj()));
        let (first, second) = (self.bilinear(&q, &h11)?, self.bilinear(&conjugate, &h20)?);
        let whole = Vec::from_iter(
            (0..q.len()).map(|entry| cubic[entry] + 2.0 * first[entry] + second[entry]),
        );
        Ok([0.5 * quadratic, 0.5 * self.part_along(&whole)?])
    }

    fn coefficient(&mut self) -> Result<Option<f64>, Failure> {
        let [re, im] = parts(&self.q).map(|part| self.pencil.like_z(&part));
        let short = Vec::from_iter(re.iter().zip(&im).map(|(re, im)| BESIDE * (re + im)));
        if self.pencil.has_varying_mass(&short)? {
            return Ok(None);
        }
        let factor = match (self.pencil.dynamics.is_map(), self.value.im != 0.0) {
            (true, is_pair) => self.value.conj() / if is_pair { 1.0 } else { 3.0 },
            (false, true) => self.value.im.recip().into(),
            (false, false) => (1.0 / 3.0).into(),
        };
        let mut found = Vec::new();
        for level in 0..INCREMENTS.2 {
            self.increment = INCREMENTS.0 / INCREMENTS.1.powi(level);
            match self.terms() {
                Ok([quadratic, cubic]) => found.push([quadratic.norm(), (factor * cubic).re]),
                // A long difference may leave the domain of F.
                Err(why) if !why.is_fatal() && why != Failure::Cancelled => found.clear(),
                Err(why) => return Err(why),
            }
            if matches!(found[..], [.., [_, before], [_, last]] if (last - before).abs() < AGREED * last.abs())
            {
                break;
            }
        }
        let pairs = found
            .windows(2)
            .map(|pair| (pair[0], (pair[0][1] - pair[1][1]).abs()));
        let Some(([quadratic, cubic], error)) = pairs.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(None);
        };
        let value = cubic / (norm(&re).powi(2) + norm(&im).powi(2));
        let is_known = cubic.abs() > SAFETY * error;
        Ok(
            (quadratic <= QUADRATIC * cubic.abs() && value.is_finite()).then_some(if is_known {
                value
            } else {
                0.0
            }),
        )
    }
}
