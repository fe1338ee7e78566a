//! Tells whether two points are the same solution, up to the problem's continuous symmetries.

use pampac_core::{Layout, norm};

use crate::{CurveView, Event, Form, Point};

/// Points that are the same differ by less than this fraction of the range of λ.
pub const SAME_LAMBDA: f64 = 2e-6;
/// Likewise for a monitor or the state, as a fraction of its size.
const SAME_STATE: f64 = 1e-3;
/// A monitor that is smaller than this is compared as if it had this size, since it may be zero.
const LEAST_SIZE: f64 = 1e-4;

/// What a point is known by.
#[derive(Clone, Debug)]
pub struct Fingerprint {
    form: Form,
    layout: Layout,
    lambda: f64,
    /// Without symmetries, x. With them: the monitors, and the norm of x unless a shift in time changes
    /// that. Where those are not invariant, copies of a point are taken for new ones, the lesser harm.
    values: Vec<f64>,
}

impl Fingerprint {
    /// `None` if the point cannot be read.
    pub fn of_point(curve: &dyn CurveView, index: usize) -> Option<Self> {
        let (z, monitors) = (curve.z(index)?, &curve.points()[index].monitors);
        Some(Self::new(curve.form(), curve.layout(), z, monitors))
    }

    /// `None` unless the eigenvalues showed this event of the curve.
    pub fn of_event(curve: &dyn CurveView, event: &Event) -> Option<Self> {
        let z = event.vectors.as_ref()?.z.to_vec();
        Some(Self::new(curve.form(), curve.layout(), z, &event.monitors))
    }

    fn new(form: Form, layout: Layout, z: Vec<f64>, monitors: &[f64]) -> Self {
        let (mut values, lambda) = layout.take_lambda(z);
        if layout.symmetries > 0 {
            let size = form.has_given_unknowns().then(|| norm(&values));
            values = monitors.iter().copied().chain(size).collect();
        }
        Self {
            form,
            layout,
            lambda,
            values,
        }
    }

    /// Whether it [is](Self::is) this point of a curve with the same equations.
    pub fn is_at(&self, point: &Point, z: &[f64], range: f64) -> bool {
        let other = Self::new(self.form, self.layout, z.to_vec(), &point.monitors);
        self.is(&other, range)
    }

    /// Whether it is the same solution, for a range of λ of this width.
    pub fn is(&self, other: &Self, range: f64) -> bool {
        let is_near = |gap: f64, size: f64| gap <= SAME_STATE * size.max(LEAST_SIZE);
        let mut pairs = self.values.iter().zip(&other.values);
        self.form.agrees_with(other.form)
            && (self.lambda - other.lambda).abs() <= SAME_LAMBDA * range
            && if self.layout.symmetries > 0 {
                pairs.all(|(a, b)| is_near((a - b).abs(), a.abs().max(b.abs())))
            } else {
                // The turn of a pitchfork is singular, so x is poorly known there, also if it is 0.
                let gap: Vec<f64> = pairs.map(|(a, b)| a - b).collect();
                is_near(norm(&gap), norm(&self.values).max(1.0))
            }
    }
}
