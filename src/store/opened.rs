//! Opens the folder of a run that is about to begin or to go on.

use std::path::{Path, PathBuf};

use pampac_core::spread;

use super::checkpoint::Checkpoint;
use super::files::unwritable;
use super::folder::Folder;
use super::lock::Lock;
use super::tables::stability::StabilityLog;
use crate::result::stability::StabilityRecord;
use crate::{Config, Curve, InputError, Work};

pub(crate) struct Opened {
    /// Of the ranks of a spread run, only the first has it.
    pub folder: Option<Folder>,
    /// Where it is, which is a hidden place while it has yet to replace an old result.
    pub directory: PathBuf,
    /// The results for stability that a resumed run keeps.
    pub kept: Vec<StabilityRecord>,
}

impl Opened {
    /// Gives the curve what the folder has of it, up to the checkpoint. A new run's first point removes the `superseded` files.
    pub fn at(
        directory: &Path,
        config: &Config,
        saved: Option<(Option<Lock>, &Checkpoint)>,
        superseded: Vec<PathBuf>,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (lock, checkpoint) = saved.unzip();
        let extents = checkpoint.and_then(|saved| saved.progress.as_ref().map(|_| saved.extents));
        let folder = spread::first_rank_does(|| match (lock.flatten(), extents) {
            (None, _) => Folder::create(directory, config, superseded, curve),
            (Some(lock), None) => Folder::restart(directory, config, lock, curve),
            (Some(lock), Some(extents)) => Folder::reopen(directory, config, lock, extents, curve),
        })?;
        let (place, warning): (PathBuf, _) = spread::first_rank_says(|| {
            (folder.as_ref())
                .map(|folder| (folder.directory.clone(), folder.lock.warning.clone()))
                .unwrap_or_default()
        });
        curve.warnings.extend(warning);
        if spread::is_spread() {
            let shown;
            (shown, curve.points, curve.events) = spread::first_rank_says(|| {
                (
                    curve.directory.clone(),
                    curve.points.clone(),
                    curve.events.clone(),
                )
            });
            spread::agree(
                curve
                    .open_rows(&place)
                    .map_err(|error| unwritable(directory, &error)),
            )?;
            curve.directory = shown;
        }
        let mut kept = Vec::new();
        if extents.is_some() {
            kept = spread::agree(spread::locally(|| StabilityLog::of(curve, directory)))?.records;
            kept.retain(|record| !(config.bifurcations && record.is_incomplete()));
            curve.statistics.stability_work = Work::default();
            for record in &kept {
                curve.learn(record.clone());
            }
        }
        Ok(Self {
            folder,
            directory: place,
            kept,
        })
    }
}
