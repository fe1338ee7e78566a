//! The examples as a config file names them.

use pampac::{Config, InputError, Problem, Run, StartPoint};
use serde::Deserialize;

use crate::{Bratu2d, KuramotoSivashinsky};

/// An example and its settings: the value of `problem` in a config file.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Example {
    /// See [`KuramotoSivashinsky`].
    #[non_exhaustive]
    KuramotoSivashinsky {
        /// Grid points. Default: the paper's 2048.
        #[serde(default = "paper_grid")]
        n: usize,
        /// The amplitude A. Default: the paper's 8.09.
        #[serde(default = "paper_amplitude")]
        amplitude: f64,
    },
    /// See [`Bratu2d`].
    #[non_exhaustive]
    Bratu2d {
        /// Interior grid points along each side. Default: 63.
        #[serde(default = "bratu_grid")]
        n: usize,
    },
}

fn paper_grid() -> usize {
    2048
}

fn paper_amplitude() -> f64 {
    8.09
}

fn bratu_grid() -> usize {
    63
}

/// An example that is ready to trace.
#[non_exhaustive]
pub struct ExampleRun<'a> {
    /// The run, to which observers may still be added.
    pub run: Run<'a>,
    /// The start point z: from the config's `start` file, or else the example's own.
    pub start: Vec<f64>,
}

impl Example {
    /// Builds the problem and its start point.
    pub fn prepare<'a>(self, config: &Config) -> Result<ExampleRun<'a>, InputError> {
        let file = config.start.as_ref().map(StartPoint::read).transpose()?;
        let placed = |error: InputError| {
            let key = format!("problem.{}", error.key.as_deref().unwrap_or_default());
            config.place(error.at_key(key))
        };
        match self {
            Self::KuramotoSivashinsky { n, amplitude } => {
                let problem = KuramotoSivashinsky::new(n, amplitude).map_err(placed)?;
                let start = match file {
                    Some(file) => problem.read_start(file)?,
                    None => problem.start(),
                };
                Ok(ExampleRun {
                    run: Run::new(problem, config),
                    start,
                })
            }
            Self::Bratu2d { n } => {
                let problem = Bratu2d::new(n).map_err(placed)?;
                let start = match file {
                    Some(file) => file.into_z(problem.equations() + 1)?,
                    None => problem.start(),
                };
                Ok(ExampleRun {
                    run: Run::new(problem, config),
                    start,
                })
            }
        }
    }
}
