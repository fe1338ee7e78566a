//! A bifurcation diagram: a curve, and the branches that grow from it.

use std::fmt;
use std::path::{Path, PathBuf};

use pampac_core::count;

use crate::Curve;

/// A curve of a [`Diagram`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Branch {
    /// `0` for the curve through the start, and `1` for its other direction. A branch that is born
    /// at event 2 of `0` is `0-2a`, or `0-2b` on the [minus side](crate::Side). Further branches through a multiple point are
    /// `0-2a1`, `0-2b1`, `0-2a2` and so on.
    pub name: String,
    /// The index of the branch that has its [origin](Curve::origin).
    pub parent: Option<usize>,
    /// Its points, events and stability.
    pub curve: Curve,
}

/// The branches that [`Run::diagram`](crate::Run::diagram) has traced.
///
/// `Display` says how it ended, and how each branch did that stopped short.
#[derive(Debug)]
pub struct Diagram {
    pub(crate) branches: Vec<Branch>,
    /// Whether no branch is left to trace.
    pub(crate) is_exhausted: bool,
    /// What was left out, and why.
    pub(crate) notes: Vec<String>,
    pub(crate) directory: Option<PathBuf>,
}

impl Diagram {
    /// The branches, each after its parent.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// Whether every branch that was asked for was traced, and reached its goal.
    pub fn reached_goal(&self) -> bool {
        self.is_exhausted
            && self
                .branches
                .iter()
                .all(|branch| branch.curve.outcome().reached_goal())
    }

    /// The exit status that the `pampac` command gives it, as for a [curve](Curve::exit_status).
    pub fn exit_status(&self) -> u8 {
        let statuses = self
            .branches
            .iter()
            .map(|branch| branch.curve.exit_status());
        statuses.fold((!self.is_exhausted).into(), u8::max)
    }

    /// The folder, if it has one.
    pub fn directory(&self) -> Option<&Path> {
        self.directory.as_deref()
    }
}

impl fmt::Display for Diagram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verb, branches) = (
            if self.reached_goal() {
                "finished"
            } else {
                "stopped short"
            },
            self.branches.len(),
        );
        let events = self
            .branches
            .iter()
            .map(|branch| branch.curve.events().len() as u64)
            .sum();
        write!(
            f,
            "{verb} with {branches} branch{} and {}",
            if branches == 1 { "" } else { "es" },
            count(events, "event")
        )?;
        for Branch { name, curve, .. } in self
            .branches
            .iter()
            .filter(|branch| !branch.curve.outcome().reached_goal())
        {
            write!(
                f,
                "\n  branch {name} {}",
                curve.account().replace('\n', "\n  ")
            )?;
        }
        self.notes
            .iter()
            .try_for_each(|note| write!(f, "\n  {note}"))?;
        match &self.directory {
            Some(directory) if !self.reached_goal() => write!(
                f,
                "\n  the branches so far are in {}; go on with --resume",
                directory.display()
            ),
            _ => Ok(()),
        }
    }
}
