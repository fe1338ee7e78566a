//! Tells whether two points are the same solution, up to the problem's continuous symmetries.

use pampac_core::{Layout, norm, spread};

use crate::{CurveWithForm, Event, Form, Point};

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
    /// The extents of x, where those are known.
    extents: Option<Vec<f64>>,
}

impl Fingerprint {
    /// `None` if the point cannot be read.
    pub fn of_point(curve: &dyn CurveWithForm, index: usize) -> Option<Self> {
        let (z, monitors) = (curve.z(index)?, &curve.points()[index].monitors);
        Some(Self::new(curve.form(), curve.layout(), z, monitors))
    }

    /// `None` unless the eigenvalues showed this event of the curve.
    pub fn of_event(curve: &dyn CurveWithForm, event: &Event) -> Option<Self> {
        let (vectors, layout) = (event.vectors.as_ref()?, curve.layout());
        Some(Self {
            extents: (vectors.extents.as_ref()).map(|extents| match extents[..] {
                [common] => vec![common; layout.unknowns() - 1],
                _ if curve.form().mesh.is_some() => extents.to_vec(),
                _ => layout.take_lambda(extents.to_vec()).0,
            }),
            ..Self::new(
                curve.form(),
                layout,
                curve.form().row(&vectors.z, layout),
                &event.monitors,
            )
        })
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
            extents: None,
        }
    }

    /// Whether it [is](Self::is) this point of a curve with the same equations.
    pub fn is_at(&self, point: &Point, z: &[f64], range: f64) -> bool {
        let other = Self::new(self.form, self.layout, z.to_vec(), &point.monitors);
        self.is(&other, range)
    }

    /// Whether it is the same solution, for a range of λ of this width.
    pub fn is(&self, other: &Self, range: f64) -> bool {
        self.form.agrees_with(other.form) && self.has_values_of(other, range)
    }

    /// Likewise for a fixed point of a map, and one of an iterate of that map.
    pub fn is_iterate_of(&self, other: &Self, range: f64) -> bool {
        self.layout == other.layout
            && self.layout.symmetries == 0
            && self.has_values_of(other, range)
    }

    fn has_values_of(&self, other: &Self, range: f64) -> bool {
        let is_near = |gap: f64, size: f64| gap <= SAME_STATE * size.max(LEAST_SIZE);
        let mut pairs = self.values.iter().zip(&other.values);
        (self.lambda - other.lambda).abs() <= SAME_LAMBDA * range
            && if self.layout.symmetries > 0 {
                pairs.all(|(a, b)| is_near((a - b).abs(), a.abs().max(b.abs())))
            } else {
                // The turn of a pitchfork is singular, so x is poorly known there, also if it is 0.
                let plain = norm(&self.values).max(1.0)
                    / (spread::dimension(self.values.len()) as f64).sqrt();
                let extent = |j: usize| {
                    let known = [self, other]
                        .into_iter()
                        .filter_map(|one| Some(one.extents.as_ref()?[j]));
                    known.reduce(f64::max).unwrap_or(plain)
                };
                let gap = Vec::from_iter(pairs.enumerate().map(|(j, (a, b))| (a - b) / extent(j)));
                is_near(norm(&gap), (spread::dimension(gap.len()) as f64).sqrt())
            }
    }
}
