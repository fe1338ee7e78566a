//! How a solution is to be drawn.

/// How the report draws the state of a problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Drawing {
    /// As values along a line.
    Profile,
}
