//! The folder of a diagram: a run folder for each branch, and what ties them together.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::{Branch, Diagram};
use crate::config::Output;
use crate::folder::{self, Lock, unwritable, write_whole};
use crate::{Curve, InputError, Outcome};

const FORMAT_VERSION: u32 = 1;
const INDEX: &str = "diagram.json";
const PREFIX: &str = "branch-";

/// `diagram.json`.
#[derive(Serialize, Deserialize)]
struct Index {
    format_version: u32,
    reached_goal: bool,
    message: String,
    exhausted: bool,
    notes: Vec<String>,
    branches: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    name: String,
    parent: Option<usize>,
    outcome: Outcome,
}

pub(crate) fn holds_diagram(directory: &Path) -> bool {
    directory.join(INDEX).exists()
}

/// A diagram's folder that is being written.
pub(crate) struct DiagramFolder {
    directory: PathBuf,
    _lock: Lock,
}

impl DiagramFolder {
    /// The run folder of a branch.
    pub fn branch(directory: &Path, name: &str) -> PathBuf {
        directory.join(format!("{PREFIX}{name}"))
    }

    pub fn open(directory: &Path, output: &Output) -> Result<Self, InputError> {
        let lock = Lock::take(directory)?;
        let holds_branches = || folder::holds_run(&Self::branch(directory, "0"));
        if !output.overwrite && !holds_diagram(directory) && folder::holds_run(directory) {
            return Err(InputError::new(
                "this folder holds a run",
                "choose another folder (--out), or replace the run (--overwrite)",
            )
            .in_file(directory));
        }
        if !output.overwrite && !output.resume && holds_branches() {
            return Err(folder::taken("a diagram", directory));
        }
        if output.overwrite && !output.resume {
            discard(directory)
                .and_then(|()| folder::discard(directory))
                .map_err(|error| unwritable(directory, &error))?;
        }
        Ok(Self {
            directory: directory.to_owned(),
            _lock: lock,
        })
    }

    /// Removes a branch that has turned out to be a copy of another.
    pub fn discard(&self, name: &str) -> Result<(), InputError> {
        discard_branch(&Self::branch(&self.directory, name))
            .map_err(|error| unwritable(&self.directory, &error))
    }

    /// Writes the index, the events of all branches, and the report.
    pub fn write(&self, diagram: &Diagram) -> Result<(), InputError> {
        let entry = |branch: &Branch| Entry {
            name: branch.name.clone(),
            parent: branch.parent,
            outcome: branch.curve.outcome(),
        };
        let index = Index {
            format_version: FORMAT_VERSION,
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
                    folder::crossing_fields(event)
                );
            }
        }
        let write = || {
            write_whole(
                &self.directory.join(INDEX),
                (serde_json::to_string_pretty(&index)? + "\n").as_bytes(),
            )?;
            write_whole(&self.directory.join(folder::EVENTS), events.as_bytes())?;
            write_whole(
                &self.directory.join(folder::REPORT),
                crate::report::diagram_html(diagram).as_bytes(),
            )
        };
        write().map_err(|error| unwritable(&self.directory, &error))
    }
}

/// Removes the diagram in a folder. Files that it did not write stay.
fn discard(directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry
            .file_name()
            .to_str()
            .and_then(|name| name.strip_prefix(PREFIX))
            .is_some_and(is_name)
            && entry.file_type()?.is_dir()
        {
            discard_branch(&entry.path())?;
        }
    }
    folder::remove(&directory.join(INDEX))
}

fn discard_branch(directory: &Path) -> io::Result<()> {
    folder::discard(directory)?;
    folder::remove(&directory.join(folder::LOCK))?;
    let _ = fs::remove_dir(directory);
    Ok(())
}

fn is_name(name: &str) -> bool {
    name.starts_with(['0', '1'])
        && name
            .chars()
            .all(|c| c.is_ascii_digit() || "ab-".contains(c))
}

impl Diagram {
    /// The diagram in a folder, with the branches that have ended.
    pub fn load(directory: impl AsRef<Path>) -> Result<Self, InputError> {
        let directory = directory.as_ref();
        let text = fs::read(directory.join(INDEX)).map_err(|error| {
            let message = format!("this is no diagram's folder: cannot read {INDEX}: {error}");
            InputError::new(message, "name a folder that a diagram was written to")
                .in_file(directory)
        })?;
        let index: Index = folder::parse_versioned(&text, FORMAT_VERSION)
            .map_err(|error| error.in_file(&directory.join(INDEX)))?;
        let branches =
            index
                .branches
                .into_iter()
                .enumerate()
                .map(|(at, Entry { name, parent, .. })| {
                    if !is_name(&name) || parent >= Some(at) {
                        return Err(folder::damaged(&"its branches do not fit each other")
                            .in_file(&directory.join(INDEX)));
                    }
                    Ok(Branch {
                        curve: Curve::load(DiagramFolder::branch(directory, &name))?,
                        name,
                        parent,
                    })
                });
        Ok(Self {
            branches: branches.collect::<Result<_, _>>()?,
            is_exhausted: index.exhausted,
            notes: index.notes,
            directory: Some(directory.to_owned()),
        })
    }
}
