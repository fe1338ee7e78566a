//! The examples as a config file names them.

use pampac::{Config, InputError, Problem, Run, StartPoint};
use serde::Deserialize;

use crate::{Bratu2d, KidaFlow, KuramotoSivashinsky, Lorenz, NamedWaves};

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
        /// Start from w = 0 at `lambda.max`, and not from the paper's wave.
        #[serde(default)]
        from_zero: bool,
    },
    /// See [`Bratu2d`].
    #[non_exhaustive]
    Bratu2d {
        /// Interior grid points along each side. Default: 63.
        #[serde(default = "bratu_grid")]
        n: usize,
    },
    /// The periodic orbit of [`KidaFlow`].
    #[non_exhaustive]
    KidaFlow {
        /// Grid points along each side. Default: the paper's 128.
        #[serde(default = "flow_grid")]
        n: usize,
        /// The time step. Default: 0.02; the paper has 0.005.
        #[serde(default = "flow_time_step")]
        dt: f64,
        /// GiB in which each worker may keep trajectories. Default: 3.
        #[serde(default = "flow_memory")]
        memory: f64,
        /// The start file is one of the original library's, with its even entries negated.
        #[serde(default)]
        negate_even: bool,
    },
    /// The shortest periodic orbit of [`Lorenz`].
    #[non_exhaustive]
    Lorenz {
        /// The differential equation itself, with z = (x, y, z, ρ), and not its Poincaré map.
        #[serde(default)]
        flow: bool,
    },
}

fn flow_grid() -> usize {
    128
}

fn flow_time_step() -> f64 {
    0.02
}

fn flow_memory() -> f64 {
    crate::kida::MEMORY as f64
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
    /// The index of λ in z.
    pub lambda_index: usize,
}

impl Example {
    /// Builds the problem and its start point.
    pub fn prepare<'a>(self, config: &Config) -> Result<ExampleRun<'a>, InputError> {
        let file = |counts: &[usize]| {
            let read = |path| StartPoint::read_expecting(path, counts);
            config.start.as_ref().map(read).transpose()
        };
        let placed = |error: InputError| {
            let key = format!("problem.{}", error.key.as_deref().unwrap_or_default());
            config.place(error.at_key(key))
        };
        Ok(match self {
            Self::KuramotoSivashinsky {
                n,
                amplitude,
                from_zero,
            } => {
                let problem = KuramotoSivashinsky::new(n, amplitude).map_err(placed)?;
                let mut start = match file(&[n + 2, 2 * n + 4])? {
                    Some(file) => problem.read_start(file)?,
                    None if from_zero => [vec![0.0; n + 1], vec![config.lambda.max]].concat(),
                    None => problem.start(),
                };
                match config.vary.as_deref() {
                    None => ExampleRun::new(problem, start, config),
                    Some(name) => {
                        let lambda = start[n + 1];
                        if name == "A" && config.start.is_none() {
                            start[n + 1] = amplitude;
                        }
                        ExampleRun::new(NamedWaves::new(problem, lambda), start, config)
                    }
                }
            }
            Self::KidaFlow {
                n,
                dt,
                memory,
                negate_even,
            } => {
                let flow = KidaFlow::new(n).map_err(placed)?;
                for (key, value, usual) in [("dt", dt, 0.02), ("memory", memory, flow_memory())] {
                    if !(value > 0.0 && value.is_finite()) {
                        let error = InputError::new(
                            format!("{value} is not a positive number"),
                            format!("{usual} is usual"),
                        );
                        return Err(placed(error.at_key(key)));
                    }
                }
                let start = match file(&[flow.modes().len()])? {
                    Some(file) => {
                        let mut z = file.into_z(flow.modes().len())?;
                        if negate_even {
                            flow.negate_even(&mut z);
                        }
                        z
                    }
                    None => flow.start(),
                };
                let problem = flow
                    .poincare_map(dt)
                    .with_memory((memory * f64::from(1 << 30)) as usize);
                ExampleRun::new(problem, start, config)
            }
            Self::Lorenz { flow: true } => {
                let start = file(&[4])?.map_or(Ok(Lorenz.flow_start()), |file| file.into_z(4))?;
                ExampleRun::new(Lorenz.flow(), start, config)
            }
            Self::Lorenz { flow: false } => {
                let start = file(&[3])?.map_or(Ok(Lorenz.start()), |file| file.into_z(3))?;
                ExampleRun::new(Lorenz.poincare_map(), start, config)
            }
            Self::Bratu2d { n } => {
                let problem = Bratu2d::new(n).map_err(placed)?;
                let start = file(&[n * n + 1])?
                    .map_or(Ok(problem.start()), |file| file.into_z(n * n + 1))?;
                ExampleRun::new(problem, start, config)
            }
        })
    }
}

impl<'a> ExampleRun<'a> {
    fn new(problem: impl Problem + Clone + 'a, start: Vec<f64>, config: &Config) -> Self {
        Self {
            lambda_index: problem.lambda_index(),
            run: Run::new(problem, config),
            start,
        }
    }
}
