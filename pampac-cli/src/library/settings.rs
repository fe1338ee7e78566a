//! The settings of a library's problem, from the config and the flags.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use pampac::config::CorrectorChoice;
use pampac::{Config, Dynamics, InputError, StartPoint};
use serde::Deserialize;

use crate::arguments::RunArguments;

/// `problem` in a config, if it names a library.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
enum Described {
    Library {
        #[serde(default)]
        file: Option<PathBuf>,
        #[serde(default)]
        unknowns: Option<usize>,
        #[serde(default)]
        lambda_index: Option<usize>,
        #[serde(default)]
        accuracy: Option<f64>,
        #[serde(default)]
        ignore_status: bool,
        #[serde(default)]
        dynamics: Dynamics,
        #[serde(default)]
        ranks_per_worker: Option<usize>,
    },
}

/// What every process must know of a library's problem.
#[derive(Clone, Debug, Args)]
pub struct Settings {
    pub file: PathBuf,
    pub unknowns: usize,
    pub lambda_index: usize,
    #[arg(allow_hyphen_values = true)]
    pub accuracy: f64,
    #[arg(action = clap::ArgAction::Set)]
    pub ignore_status: bool,
    /// Whether the library's corrector is used, if it has one.
    #[arg(action = clap::ArgAction::Set)]
    pub uses_corrector: bool,
    #[arg(value_parser = parse_dynamics)]
    pub dynamics: Dynamics,
}

/// What else is known of a library's run before the library is loaded.
pub enum Found {
    /// Its start point.
    Start(Vec<f64>),
    /// Its workers are groups of this many ranks. The library has yet to say how many unknowns each has.
    OnGroups(#[cfg_attr(not(feature = "mpi"), allow(dead_code))] usize),
}

fn parse_dynamics(name: &str) -> Result<Dynamics, serde::de::value::Error> {
    Dynamics::deserialize(serde::de::value::StrDeserializer::new(name))
}

impl Settings {
    /// The settings, if the flags or the config name a library.
    pub fn find(
        arguments: &RunArguments,
        config: &Config,
    ) -> Result<Option<(Self, Found)>, InputError> {
        let is_described = config
            .problem_name()
            .is_some_and(|name| name.eq_ignore_ascii_case("Library"));
        if !is_described && arguments.library.is_none() {
            return Ok(None);
        }
        let described = if is_described {
            config.problem()?
        } else {
            None
        };
        let Described::Library {
            file,
            unknowns,
            lambda_index,
            accuracy,
            ignore_status,
            dynamics,
            ranks_per_worker,
        } = described.unwrap_or(Described::Library {
            file: None,
            unknowns: None,
            lambda_index: None,
            accuracy: None,
            ignore_status: false,
            dynamics: Dynamics::Flow,
            ranks_per_worker: None,
        });
        let in_config = file.map(|file| arguments.config.with_file_name("").join(file));
        let file = (arguments.library.clone().or(in_config)).ok_or_else(|| {
            config.place(
                InputError::new("no library is named for this problem", "add --library FILE")
                    .at_key("problem"),
            )
        })?;
        let mut settings = Self {
            file,
            unknowns: 0,
            lambda_index: 0,
            accuracy: accuracy.unwrap_or(f64::EPSILON),
            ignore_status: ignore_status || arguments.ignore_status,
            uses_corrector: config.corrector == CorrectorChoice::Auto,
            dynamics,
        };
        if let Some(size) = arguments.ranks_per_worker.or(ranks_per_worker) {
            if unknowns
                .or(lambda_index)
                .or(arguments.lambda_index)
                .is_some()
            {
                let message = "on groups of ranks, the library says how many unknowns there are, and λ is last";
                return Err(InputError::new(
                    message,
                    "leave out `unknowns` and the index of λ",
                ));
            }
            return Ok(Some((settings, Found::OnGroups(size))));
        }
        let start = config.start.as_ref().ok_or_else(|| {
            let help = "give z, λ included, with --start FILE or `start: \"FILE\"`; a library that uses MPI needs --ranks-per-worker N";
            config.place(
                InputError::new("a library's problem needs a start point", help).at_key("start"),
            )
        })?;
        let start = StartPoint::read_expecting(start, unknowns.as_slice())?;
        start.warning().into_iter().for_each(crate::display::warn);
        let count = unknowns
            .unwrap_or(start.values().len())
            .clamp(2, i32::MAX as usize);
        let z = start.into_z(count)?;
        let lambda_index = arguments.lambda_index.or(lambda_index).unwrap_or(count - 1);
        if lambda_index >= count {
            let error = InputError::new(
                format!("λ cannot be at index {lambda_index} of {count} unknowns"),
                "indices count from 0",
            );
            return Err(match arguments.lambda_index {
                Some(_) => error.at_key("--lambda-index"),
                None => config.place(error.at_key("problem.lambda_index")),
            });
        }
        (settings.unknowns, settings.lambda_index) = (count, lambda_index);
        Ok(Some((settings, Found::Start(z))))
    }

    pub fn as_arguments(&self) -> Vec<OsString> {
        let Self {
            file,
            unknowns,
            lambda_index,
            accuracy,
            ignore_status,
            uses_corrector,
            dynamics,
        } = self;
        let rest = format!(
            "{unknowns} {lambda_index} {accuracy:?} {ignore_status} {uses_corrector} {dynamics:?}"
        );
        ["--".into(), file.into()]
            .into_iter()
            .chain(rest.split(' ').map(OsString::from))
            .collect()
    }

    /// The value of `problem` that repeats this run.
    pub fn as_problem(&self) -> String {
        self.described(&format!(
            "unknowns: {}, lambda_index: {}",
            self.unknowns, self.lambda_index
        ))
    }

    /// Likewise for a run on groups of so many ranks.
    #[cfg(feature = "mpi")]
    pub fn as_problem_on_groups(&self, size: usize) -> String {
        self.described(&format!("ranks_per_worker: {size}"))
    }

    fn described(&self, sizes: &str) -> String {
        let Self {
            accuracy,
            ignore_status,
            dynamics,
            ..
        } = self;
        let file = std::path::absolute(&self.file).unwrap_or_default();
        format!(
            "Library(file: {:?}, {sizes}, accuracy: {accuracy:?}, ignore_status: {ignore_status}, dynamics: {dynamics:?})",
            file.to_string_lossy()
        )
    }
}
