//! The folder of a diagram: a run folder for each branch, and what ties them together.

use std::fs;
use std::path::{Path, PathBuf};

use pampac_format::{Stored, v2};

use super::admission::{admit_resumed_branch, taken};
use super::files::{self, Durability, unwritable};
use super::lock::Lock;
use super::names::{EVENTS, INDEX, REPORT, name_of};
use super::ownership::{Contents, write_own};
use super::tables::columns::crossing_fields;
use super::unreadable::{check_version_of, damaged, parse_json};
use crate::{Branch, Config, Curve, Diagram, InputError};

const PREFIX: &str = "branch-";
/// The name of the branch that is traced first.
pub(crate) const FIRST: &str = "0";
/// How the name of a branch that deflation has found begins.
pub(crate) const DETACHED: &str = "detached-";

/// A diagram's folder that is being written.
pub(crate) struct DiagramFolder {
    directory: PathBuf,
    found: Found,
    pub lock: Lock,
}

/// What the folder held before.
#[derive(Default)]
struct Found {
    /// The files that a new diagram replaces, but for those of its first branch.
    superseded: Vec<PathBuf>,
    /// Whether there is a result among all those.
    has_result: bool,
    /// The branches that the index of a diagram to resume lists.
    listed: usize,
}

impl Found {
    /// The config is that of the branches.
    fn admit(directory: &Path, config: &Config) -> Result<Self, InputError> {
        let (top, output) = (Contents::inspect(directory)?, &config.output);
        top.refuse_clash(|name| [INDEX, EVENTS, REPORT].contains(&name))?;
        let holds_other_result = !top.has(INDEX) && (top.has_points() || !top.strays().is_empty());
        if holds_other_result && !output.overwrite {
            top.refuse_strays()?;
            let help = "choose another folder (--out), or replace the run (--overwrite)";
            return Err(InputError::new("this folder holds a run", help).in_file(directory));
        }
        let entries = files::entries(directory).map_err(|error| unwritable(directory, &error))?;
        let is_branch = |path: &&PathBuf| name_of(path).strip_prefix(PREFIX).is_some_and(is_name);
        let mut branches = entries.iter().filter(is_branch);
        if output.resume && !holds_other_result {
            check_version_of(&directory.join(INDEX))?;
            branches.try_for_each(|branch| admit_resumed_branch(branch, config))?;
            let listed = read_index(directory).map_or(0, |index| index.branches.len());
            return Ok(Self {
                listed,
                ..Self::default()
            });
        }
        let mut found = Self {
            superseded: top.own,
            has_result: holds_other_result,
            listed: 0,
        };
        for branch in branches {
            let contents = Contents::inspect(branch)?;
            contents.refuse_clash_with_run(config)?;
            found.has_result |= contents.has_points() || !contents.strays().is_empty();
            if *branch != DiagramFolder::branch(directory, FIRST) {
                found.superseded.extend(contents.with_lock_file());
            }
        }
        if found.has_result && !output.overwrite {
            return Err(taken("a diagram", directory));
        }
        Ok(found)
    }
}

impl DiagramFolder {
    /// The run folder of a branch.
    pub fn branch(directory: &Path, name: &str) -> PathBuf {
        directory.join(format!("{PREFIX}{name}"))
    }

    pub fn open(directory: &Path, config: &Config) -> Result<Self, InputError> {
        let mut config = config.clone();
        config.bifurcations = true;
        let (lock, mut found) = Lock::take_if(directory, || Found::admit(directory, &config))?;
        if !found.has_result {
            files::remove_below(directory, &std::mem::take(&mut found.superseded))
                .map_err(|error| unwritable(directory, &error))?;
        }
        Ok(Self {
            directory: directory.to_owned(),
            found,
            lock,
        })
    }

    /// The files that the first branch is to remove beside its own, once it has its first point.
    pub fn take_superseded(&mut self) -> Vec<PathBuf> {
        std::mem::take(&mut self.found.superseded)
    }

    /// Removes a branch that has turned out to be a copy of another.
    pub fn discard(&self, name: &str) -> Result<(), InputError> {
        let files = Contents::inspect(&Self::branch(&self.directory, name))?.with_lock_file();
        files::remove_below(&self.directory, &files)
            .map_err(|error| unwritable(&self.directory, &error))
    }

    /// Writes the index, the events of all branches, and the report. A resumed diagram goes through its
    /// branches again, and until it has ended, does not shorten the index for that.
    pub fn write(
        &self,
        diagram: &Diagram,
        has_ended: bool,
        report: String,
    ) -> Result<(), InputError> {
        if !has_ended && diagram.branches.len() <= self.found.listed {
            return Ok(());
        }
        let entry = |branch: &Branch| v2::DiagramEntry {
            name: branch.name.clone(),
            parent: branch.parent,
            outcome: branch.curve.outcome().store(),
        };
        let index = v2::DiagramIndex {
            format_version: v2::VERSION,
            reached_goal: diagram.reached_goal(),
            message: diagram.to_string(),
            exhausted: diagram.is_exhausted,
            notes: diagram.notes.clone(),
            branches: diagram.branches.iter().map(entry).collect(),
        };
        let mut events = String::from("kind,lambda,branch,event,multiplicity,frequency\n");
        for Branch { name, curve, .. } in &diagram.branches {
            for (index, event) in curve.events().iter().enumerate() {
                events += &format!(
                    "{},{:?},{name},{index},{}\n",
                    event.kind,
                    event.lambda,
                    crossing_fields(event)
                );
            }
        }
        let seconds = diagram
            .branches
            .iter()
            .map(|branch| branch.curve.statistics.seconds);
        let durability = Durability::after(seconds.sum());
        let write =
            |name, text: String| write_own(&self.directory.join(name), text.as_bytes(), durability);
        let write_all = || {
            write(INDEX, serde_json::to_string_pretty(&index)? + "\n")?;
            write(EVENTS, events)?;
            write(REPORT, report)
        };
        write_all().map_err(|error| unwritable(&self.directory, &error))
    }
}

impl Drop for DiagramFolder {
    /// A first branch that could not replace a run has left a folder with nothing but its lock file.
    fn drop(&mut self) {
        let first = Contents::of(&Self::branch(&self.directory, FIRST));
        if self.found.has_result && first.is_ok_and(|first| first.own.is_empty()) {
            let _ = self.discard(FIRST);
        }
    }
}

fn read_index(directory: &Path) -> Result<v2::DiagramIndex, InputError> {
    let text = fs::read(directory.join(INDEX)).map_err(|error| {
        let message = format!("this is no diagram's folder: cannot read {INDEX}: {error}");
        InputError::new(message, "name a folder that a diagram was written to").in_file(directory)
    })?;
    parse_json(&text).map_err(|error| error.in_file(&directory.join(INDEX)))
}

fn is_name(name: &str) -> bool {
    let rest = name.strip_prefix(DETACHED);
    (rest.is_some() || name.starts_with(['0', '1']))
        && rest
            .unwrap_or(name)
            .chars()
            .all(|c| c.is_ascii_digit() || "ab-".contains(c))
}

impl Diagram {
    /// The diagram in a folder, with the branches that have ended.
    pub fn load(directory: impl AsRef<Path>) -> Result<Self, InputError> {
        let directory = directory.as_ref();
        let index = read_index(directory)?;
        let branches = index.branches.into_iter().enumerate().map(
            |(at, v2::DiagramEntry { name, parent, .. })| {
                if !is_name(&name) || parent >= Some(at) {
                    return Err(damaged(&"its branches do not fit each other")
                        .in_file(&directory.join(INDEX)));
                }
                Ok(Branch {
                    curve: Curve::load(DiagramFolder::branch(directory, &name))?,
                    name,
                    parent,
                })
            },
        );
        Ok(Self {
            branches: branches.collect::<Result<_, _>>()?,
            is_exhausted: index.exhausted,
            notes: index.notes,
            directory: Some(directory.to_owned()),
        })
    }
}
