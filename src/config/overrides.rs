//! The settings that the command's flags and Python's arguments both put over a config.

use std::path::PathBuf;

use super::sections::SchedulerChoice;
use super::{Config, CorrectorChoice};
use crate::InputError;

/// What is `None` or `false` leaves the config as it is.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// The names of the methods. Naming the one that the config has keeps its options.
    pub corrector: Option<String>,
    pub scheduler: Option<String>,
    pub workers: Option<usize>,
    pub max_points: Option<usize>,
    pub bifurcations: Option<bool>,
    pub guide: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    pub resume: bool,
}

impl Overrides {
    pub fn apply(self, config: &mut Config) -> Result<(), InputError> {
        if let Some(name) = self.corrector {
            let all = [
                CorrectorChoice::DenseLu,
                CorrectorChoice::SparseLu,
                CorrectorChoice::Gmres(Default::default()),
                CorrectorChoice::IncompleteLu,
            ];
            let chosen = choose("corrector", &name, all.map(|one| (one.name(), one)))?;
            if chosen.name() != config.corrector.name() {
                config.corrector = chosen;
            }
        }
        if let Some(name) = self.scheduler {
            let all = [
                SchedulerChoice::default(),
                SchedulerChoice::Natural,
                SchedulerChoice::Serial,
                SchedulerChoice::Curvature,
                SchedulerChoice::Tree(Default::default()),
            ];
            let chosen = choose("scheduler", &name, all.map(|one| (one.name(), one)))?;
            if chosen.name() != config.scheduler.name() {
                config.scheduler = chosen;
            }
        }
        config.workers = self.workers.or(config.workers);
        config.stop.max_points = self.max_points.or(config.stop.max_points);
        config.bifurcations = self.bifurcations.unwrap_or(config.bifurcations);
        config.guide = self.guide.or(config.guide.take());
        config.output.directory = self.out.or(config.output.directory.take());
        if self.overwrite || self.resume {
            (config.output.overwrite, config.output.resume) = (self.overwrite, self.resume);
        }
        Ok(())
    }
}

/// The choice of this name. Letter case, and the choice between `-` and `_`, do not matter.
#[doc(hidden)]
pub fn choose<T, const N: usize>(
    argument: &str,
    name: &str,
    choices: [(&str, T); N],
) -> Result<T, InputError> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_'], "");
    let help = format!(
        "the choices are {}",
        choices.each_ref().map(|choice| choice.0).join(", ")
    );
    let chosen = choices
        .into_iter()
        .find(|choice| plain(choice.0) == plain(name));
    chosen
        .map(|choice| choice.1)
        .ok_or_else(|| InputError::new(format!("there is no {name:?}"), help).at_key(argument))
}
