//! The Jacobian ∂F/∂x as a sparse matrix.
//!
//! [`search`] finds its [`pattern`] from F alone. [`assembly`] fills a [`matrix`] of that pattern with a few products,
//! and [`factors`] solves with it.

pub mod assembly;
pub mod factors;
mod incomplete;
mod lists;
pub mod matrix;
pub mod multifrontal;
pub mod pattern;
pub mod search;
pub mod shifted;
mod substitution;
mod symmetric;
mod tree;
