//! The points from which a curve of bifurcations in two parameters sets out.

use std::f64::consts::TAU;

use pampac_core::{Layout, Singularity, axpy, norm};
use pampac_krylov::Source;

use crate::{CurveView, CurveWithForm, Event, EventKind};

/// The null vector at a fold is made as long as the curve is over so many points to either side.
const AROUND: usize = 10;

/// An event from which a locus can be followed.
#[derive(Clone, Debug)]
pub struct Seed {
    /// What happens along that locus.
    pub singularity: Singularity,
    /// As [`Locus::frequency`](pampac_core::Locus::frequency).
    pub frequency: f64,
    /// The state and each critical vector, with their extra unknowns.
    blocks: Vec<Vec<f64>>,
    /// κ or σ.
    own: Option<f64>,
    symmetries: usize,
    /// On a mesh, what the orbit is made from. The blocks then only stand for a row.
    orbit: Option<Source>,
}

impl Seed {
    /// At an event of a curve of equilibria or of fixed points, unless it is no simple bifurcation.
    pub fn at(curve: &dyn CurveView, event: &Event) -> Option<Self> {
        let layout = curve.layout();
        let without_lambda = |z: &[f64]| layout.take_lambda(z.to_vec()).0;
        let (z, [re, im]) = match &event.vectors {
            None if event.kind == EventKind::Fold => (
                curve.z(event.point)?,
                [null_vector(curve, event.point, layout)?, Vec::new()],
            ),
            None => return None,
            Some(vectors) => {
                let [re, im] = vectors
                    .mode
                    .as_ref()
                    .filter(|_| event.multiplicity == Some(1))?;
                let extent = |entry: usize| {
                    vectors
                        .extents
                        .as_ref()
                        .map_or(1.0, |all| all[entry.min(all.len() - 1)])
                };
                let share = |entry: usize| {
                    re[entry].hypot(im.get(entry).copied().unwrap_or_default()) / extent(entry)
                };
                let greatest = (0..re.len()).map(share).fold(0.0, f64::max);
                (
                    vectors.z.to_vec(),
                    [re, im].map(|part| part.iter().map(|entry| entry / greatest).collect()),
                )
            }
        };
        // In a model like x′ = y, a simple phase lets v end as the null vector at a Bogdanov-Takens point, and w as zero. There
        // the equations are singular. So the phase is turned by a radian.
        let (sine, cosine) = 1.0_f64.sin_cos();
        let mixed =
            |a: f64, b: f64| Vec::from_iter(re.iter().zip(&im).map(|(re, im)| a * re + b * im));
        let [re, im] = if im.is_empty() {
            [re, im]
        } else {
            [mixed(cosine, sine), mixed(-sine, cosine)]
        };
        let (mut blocks, frequency) = (
            vec![without_lambda(&z), without_lambda(&re)],
            event.frequency.unwrap_or(1.0),
        );
        // w is the real part of q times the eigenvalue of A, in units of ω₀.
        let mut add_w = |[of_re, of_im]: [f64; 2]| {
            let w = Vec::from_iter(re.iter().zip(&im).map(|(re, im)| of_re * re - of_im * im));
            blocks.push(without_lambda(&w));
        };
        let (singularity, own, frequency) = match event.kind {
            EventKind::Fold => (Singularity::Fold, None, 1.0),
            EventKind::BranchPoint => (Singularity::BranchPoint, Some(0.0), 1.0),
            EventKind::PeriodDoubling => (Singularity::PeriodDoubling, None, 1.0),
            EventKind::Hopf if !im.is_empty() => {
                add_w([0.0, 1.0]);
                (Singularity::Hopf, Some(1.0), frequency)
            }
            EventKind::Torus if !im.is_empty() => {
                add_w([frequency.cos() - 1.0, frequency.sin()]);
                (Singularity::Torus, Some(2.0 - 2.0 * frequency.cos()), 1.0)
            }
            _ => return None,
        };
        Some(Self {
            singularity,
            frequency,
            blocks,
            own,
            symmetries: layout.symmetries,
            orbit: None,
        })
    }

    /// At an event of a curve of orbits or of a boundary value problem, likewise. Without an event, the last orbit keeps its period.
    pub fn on_mesh(curve: &dyn CurveWithForm, event: Option<&Event>) -> Option<Self> {
        let point = event.map_or(curve.points().len().checked_sub(1), |event| {
            Some(event.point)
        })?;
        let whole = match event.and_then(|event| event.vectors.as_ref()) {
            Some(vectors) => vectors.z.to_vec(),
            None => curve.profile(point)?.1,
        };
        let (singularity, own) = match event {
            None => (Singularity::FixedPeriod, None),
            Some(event) if event.multiplicity > Some(1) => return None,
            Some(event) => match event.kind {
                EventKind::Fold => (Singularity::Fold, None),
                EventKind::PeriodDoubling => (Singularity::PeriodDoubling, None),
                EventKind::Torus => (Singularity::Torus, Some(2.0 - 2.0 * event.frequency?.cos())),
                _ => return None,
            },
        };
        let (layout, blocks) = (
            curve.layout(),
            1 + usize::from(event.is_some()) + usize::from(own.is_some()),
        );
        Some(Self {
            singularity,
            frequency: 1.0,
            blocks: vec![layout.take_lambda(curve.form().row(&whole, layout)).0; blocks],
            own,
            symmetries: layout.symmetries,
            orbit: Some(Source::Whole(whole.into())),
        })
    }

    /// Whether a locus is born at this event of another: Hopf points at a Bogdanov-Takens point of folds, and folds of orbits at
    /// a generalized Hopf point.
    pub fn is_born_at(event: &Event) -> bool {
        event.kind == EventKind::GeneralizedHopf
            || event.kind == EventKind::BogdanovTakens && event.vectors.is_some()
    }

    /// That of such a locus, unless it would be of orbits with a continuous symmetry. `rate` is a typical eigenvalue.
    pub fn born_at(curve: &dyn CurveWithForm, event: &Event, rate: f64) -> Option<Self> {
        let (locus, layout) = (
            curve.form().locus.filter(|_| Self::is_born_at(event))?,
            curve.layout(),
        );
        let symmetries = (layout.symmetries - locus.own_unknowns()) / locus.blocks();
        match (event.kind, &event.vectors) {
            // With the null vector left out, the critical vector is the second of the Jordan chain.
            (EventKind::BogdanovTakens, Some(vectors)) => {
                let [x, w] = [0, 1].map(|block| locus.block(&vectors.z, layout, block));
                let [v, _] = vectors.mode.as_ref()?;

                let v = Vec::from_iter(v[..w.len()].iter().map(|entry| rate * entry));
                Some(Self {
                    singularity: Singularity::Hopf,
                    frequency: rate,
                    blocks: vec![x, v, w],
                    own: Some(0.0),
                    symmetries,
                    orbit: None,
                })
            }
            (EventKind::GeneralizedHopf, _) if symmetries == 0 => {
                let (z, frequency) = (curve.z(event.point)?, event.frequency?);
                let with_lambda = |x: &[f64]| [x, &[0.0]].concat().into();
                let [x, v, mut w] = [0, 1, 2].map(|block| locus.block(&z, layout, block));
                w.iter_mut()
                    .for_each(|entry| *entry *= -locus.frequency / frequency);
                Some(Self {
                    singularity: Singularity::Fold,
                    frequency: 1.0,
                    blocks: vec![[&x[..], &[TAU / frequency]].concat(); 2],
                    own: None,
                    symmetries: 1,
                    orbit: Some(Source::Hopf {
                        z: with_lambda(&x),
                        mode: [with_lambda(&v), with_lambda(&w)],
                        period: TAU / frequency,
                    }),
                })
            }
            _ => None,
        }
    }

    /// What the first mesh is made from, if there is to be one, with these values of μ and λ.
    pub fn source(&self, [second, lambda]: [f64; 2]) -> Option<Source> {
        let mut orbit = self.orbit.clone()?;
        if let Source::Whole(z) | Source::Hopf { z, .. } = &mut orbit {
            *z = [&z[..z.len() - 1], &[lambda]].concat().into();
        }
        Some(Source::Locus {
            orbit: Box::new(orbit),
            own: Vec::from_iter(self.own.into_iter().chain([second])).into(),
        })
    }

    /// The z of the locus, with these values of μ and λ.
    pub fn z(&self, parameters: [f64; 2]) -> Vec<f64> {
        let n = self.blocks[0].len() - self.symmetries;
        let states = self.blocks.iter().flat_map(|block| &block[..n]);
        let extras = self.blocks.iter().flat_map(|block| &block[n..]);
        states
            .chain(extras)
            .copied()
            .chain(self.own)
            .chain(parameters)
            .collect()
    }
}

/// Roughly the null vector at the fold that is this point: the chord between its neighbours.
fn null_vector(curve: &dyn CurveView, point: usize, layout: Layout) -> Option<Vec<f64>> {
    let chord = |reach: usize| {
        let mut chord = curve.z((point + reach).min(curve.points().len() - 1))?;
        axpy(-1.0, &curve.z(point.saturating_sub(reach))?, &mut chord);
        chord[layout.lambda_index] = 0.0;
        Some(chord)
    };
    let near = chord(1)?;
    let longest = (1..=AROUND)
        .filter_map(chord)
        .map(|chord| norm(&chord))
        .fold(0.0, f64::max);
    let factor = Some(longest / norm(&near)).filter(|factor| factor.is_normal())?;
    Some(near.iter().map(|entry| factor * entry).collect())
}
