//! A run as the report sees it.

use crate::Curve;
use crate::store::tables::spans::Span;

pub(super) struct Shown<'a> {
    pub name: String,
    pub curve: &'a Curve,
    pub spans: Vec<Span>,
}
