//! A run, from its input to its curve.
//!
//! A [`backend`] has the input checked by [`prepare`], where [`setup`] decides the defaults, and starts
//! the workers. The [`driver`] is the loop that joins a scheduler to them, through [`dispatch`]. It gets
//! its first point from [`start`] or [`resume`], that of two parameters by way of [`locus`], and hands what it finds to the [`recorder`]. On the way,
//! [`scaling`] keeps the scales current, or [`mesh`] the mesh, a [`guide`] is read through its [`prolongation`], and the [`pace`] of the steps decides on the workers.
//! The [`stability_queue`] has the jobs for spare workers, and [`diagnosis`] says why a run stopped short.

pub mod backend;
pub mod corrector;
pub mod diagnosis;
pub mod dispatch;
pub mod drawer;
pub mod driver;
pub mod form;
pub mod guide;
pub mod interrupt;
pub mod locus;
pub mod memory;
pub mod mesh;
pub mod observers;
pub mod pace;
pub mod parameters;
pub mod placement;
pub mod prepare;
pub mod prolongation;
pub mod recorder;
pub mod resume;
pub mod scaling;
pub mod setup;
#[cfg(unix)]
pub mod signals;
pub mod spread;
pub mod stability_queue;
pub mod start;
pub mod timeline;
