//! Tells whether two points are the same solution, up to the problem's continuous symmetries.

use pampac_core::{axpy, norm};

use super::origin::Form;
use crate::{Curve, Point};

/// Points that are the same differ by less than this fraction of the range of λ.
pub(crate) const SAME_LAMBDA: f64 = 2e-6;
/// Likewise for a monitor or the state, as a fraction of its size.
const SAME_STATE: f64 = 1e-3;

/// What a point is known by.
#[derive(Clone, Debug)]
pub(crate) struct Fingerprint {
    kind: Kind,
    lambda: f64,
    signature: Signature,
}

/// What the points of one curve have in common.
#[derive(Clone, Copy, Debug)]
struct Kind {
    form: Form,
    lambda_index: usize,
    is_symmetric: bool,
}

impl Kind {
    fn of(curve: &Curve) -> Self {
        Self {
            form: Form::of(curve.origin()),
            lambda_index: curve.method.lambda_index,
            is_symmetric: curve.method.symmetries > 0,
        }
    }
}

#[derive(Clone, Debug)]
enum Signature {
    /// x, without symmetries.
    State(Vec<f64>),
    /// With them: the monitors, and the norm of x unless a shift in time changes that. Where those
    /// are not invariant, copies of a point are taken for new ones, which is the lesser harm.
    Invariants(Vec<f64>),
}

impl Fingerprint {
    /// `None` if the point cannot be read.
    pub fn of_point(curve: &Curve, index: usize) -> Option<Self> {
        Some(Self::new(
            Kind::of(curve),
            curve.solution(index).ok()?,
            &curve.points.get(index)?.monitors,
        ))
    }

    /// `None` if the event cannot be read.
    pub fn of_event(curve: &Curve, index: usize) -> Option<Self> {
        Some(Self::new(
            Kind::of(curve),
            curve.event_solution(index).ok()?,
            &curve.events[index].monitors,
        ))
    }

    fn new(kind: Kind, mut z: Vec<f64>, monitors: &[f64]) -> Self {
        let lambda = z.remove(kind.lambda_index);
        let signature = if kind.is_symmetric {
            Signature::Invariants(
                monitors
                    .iter()
                    .copied()
                    .chain(kind.form.orbit.is_none().then(|| norm(&z)))
                    .collect(),
            )
        } else {
            Signature::State(z)
        };
        Self {
            kind,
            lambda,
            signature,
        }
    }

    /// Whether it [is](Self::is) this point of a curve with the same equations.
    pub fn is_at(&self, point: &Point, z: &[f64], range: f64) -> bool {
        self.is(&Self::new(self.kind, z.to_vec(), &point.monitors), range)
    }

    /// Whether it is the same solution, for a range of λ of this width.
    pub fn is(&self, other: &Self, range: f64) -> bool {
        let is_near = |gap: f64, size: f64| gap <= SAME_STATE * size.max(1e-4);
        self.kind.form.agrees_with(other.kind.form)
            && (self.lambda - other.lambda).abs() <= SAME_LAMBDA * range
            && match (&self.signature, &other.signature) {
                (Signature::State(ours), Signature::State(theirs)) => {
                    let mut gap = ours.clone();
                    axpy(-1.0, theirs, &mut gap);
                    // The turn of a pitchfork is singular, so x is poorly known there, also if it is 0.
                    is_near(norm(&gap), norm(ours).max(1.0))
                }
                (Signature::Invariants(ours), Signature::Invariants(theirs)) => ours
                    .iter()
                    .zip(theirs)
                    .all(|(a, b)| is_near((a - b).abs(), a.abs().max(b.abs()))),
                _ => false,
            }
    }
}
