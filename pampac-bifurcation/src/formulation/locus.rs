//! Curves of bifurcations in two parameters: how they start, what their events are called, and where they end.

use std::f64::consts::PI;

use pampac_core::{Layout, Locus, Problem, Singularity, axpy, norm};
use pampac_krylov::Augmented;
use pampac_tree::Rules;

use crate::{CurveView, Event, EventKind, Formulation, Termination};

/// The null vector at a fold is made as long as the curve is over so many points to either side.
const AROUND: usize = 10;

impl Formulation for Locus {
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        Box::new(Augmented::new(given, *self))
    }

    /// Beyond, the pair is real: a neutral saddle, which is no bifurcation.
    fn termination(&self, curve: &dyn CurveView, _: &Rules) -> Option<Termination> {
        let last = curve
            .events()
            .last()
            .filter(|event| event.point + 1 == curve.points().len() && event.vectors.is_none())?;
        let reason = match (last.kind, last.frequency?) {
            (EventKind::BogdanovTakens, _) => "the Hopf points end at a Bogdanov-Takens point",
            (EventKind::Resonance, 0.0) => "the tori end at a 1:1 resonance",
            (EventKind::Resonance, PI) => "the tori end at a 1:2 resonance",
            _ => return None,
        };
        Some(Termination::JoinedBranch(reason.into(), None))
    }
}

/// An event as it is on a locus, where it comes on top of what is critical all along.
pub fn on_locus(locus: Locus, is_map: bool, mut event: Event) -> Event {
    use {EventKind as E, Singularity as S};
    let crossing = match event.kind {
        E::Fold | E::BranchPoint => Some(S::Fold),
        E::Hopf => Some(S::Hopf),
        E::PeriodDoubling => Some(S::PeriodDoubling),
        E::Torus => Some(S::Torus),
        _ => None,
    };
    (event.kind, event.frequency) = match (locus.singularity, crossing) {
        (_, None) => (event.kind, None),
        (S::Fold, Some(S::Fold)) if is_map => (E::Resonance, Some(0.0)),
        (S::Fold, Some(S::Fold)) => (E::BogdanovTakens, Some(0.0)),
        (S::BranchPoint, Some(S::Fold)) => (E::DoubleZero, None),
        (S::Hopf, Some(S::Hopf)) => (E::DoubleHopf, event.frequency),
        (S::Hopf, _) | (_, Some(S::Hopf)) => (E::ZeroHopf, event.frequency),
        (S::PeriodDoubling, Some(S::PeriodDoubling)) => (E::Resonance, Some(PI)),
        (S::Torus, Some(S::Torus)) => (E::DoubleTorus, event.frequency),
        (S::PeriodDoubling, Some(S::Torus)) | (S::Torus, Some(S::PeriodDoubling)) => {
            (E::FlipTorus, event.frequency)
        }
        (S::Torus, _) | (_, Some(S::Torus)) => (E::FoldTorus, event.frequency),
        _ => (E::FoldFlip, None),
    };
    if locus.is_pair() {
        event.frequency = event.frequency.or(Some(event.monitors[Locus::FREQUENCY]));
    }
    if locus.has_lyapunov && event.kind == E::Target {
        event.lyapunov = Some(event.monitors[Locus::LYAPUNOV]).filter(|value| value.is_normal());
    }
    event
}

/// An event from which a locus can be followed.
#[derive(Clone, Debug)]
pub struct Seed {
    /// What happens along that locus.
    pub singularity: Singularity,
    /// As [`Locus::frequency`].
    pub frequency: f64,
    /// The state and each critical vector, with their extra unknowns.
    blocks: Vec<Vec<f64>>,
    /// κ or σ.
    own: Option<f64>,
    symmetries: usize,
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
