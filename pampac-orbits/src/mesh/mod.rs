//! What collocation and multiple shooting share: both keep a function of time on a [`Mesh`](pampac_core::Mesh).

pub mod basis;
pub mod conditions;
pub mod extents;
pub mod flow;
pub mod profile;
pub mod settling;
pub mod specialised;
