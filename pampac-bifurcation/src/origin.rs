//! Where a branch was born.

use pampac_format::{stored_enum, stored_struct, v2};
use serde::{Deserialize, Serialize};

use crate::{CurveView, Event, EventKind, Form};

/// One of the two halves of the branch that crosses a curve at a branch point.
///
/// At a Hopf point or a period doubling, both are the same orbits, half a period apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    /// That on which the largest entry of the critical eigenvector grows.
    #[default]
    Plus,
    /// The other.
    Minus,
}

/// The event of another curve at which a branch was born.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The index of the event.
    pub event: usize,
    /// Its kind.
    pub kind: EventKind,
    /// Its λ.
    pub lambda: f64,
    /// The side that was taken.
    pub side: Side,
    /// Which of the [branches](crate::Event::branches) that are born there it is, from 0.
    #[serde(default)]
    pub branch: usize,
    pub(crate) form: Form,
    /// λ at all that curve's events of this kind, where the branch may come back to it.
    pub(crate) junctions: Vec<f64>,
}

stored_enum!(Side => v2::Side { Plus, Minus });
stored_struct!(Origin => v2::Origin { event, kind, lambda, side, branch, form, junctions as landings });

impl Origin {
    /// That of one half of a branch of this form, at the event of this index.
    #[doc(hidden)]
    pub fn at(
        from: &dyn CurveView,
        index: usize,
        (branch, side): (usize, Side),
        form: Form,
    ) -> Self {
        let Event { kind, lambda, .. } = from.events()[index];
        let alike = from.events().iter().filter(|event| event.kind == kind);
        Self {
            event: index,
            kind,
            lambda,
            side,
            branch,
            form,
            junctions: alike.map(|event| event.lambda).collect(),
        }
    }

    /// The same for a branch of this form.
    #[doc(hidden)]
    #[must_use]
    pub fn with_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// The form of a branch with this origin, or of a first curve.
    #[doc(hidden)]
    pub fn form_of(origin: Option<&Self>) -> Form {
        origin.map(|origin| origin.form).unwrap_or_default()
    }
}

/// A curve that also knows its form and its origin. A formulation sees less, since those are made of formulations.
pub trait CurveWithForm: CurveView {
    /// How its problem derives from the user's.
    fn form(&self) -> Form;
    /// The event that it was born at.
    fn origin(&self) -> Option<&Origin>;
}
