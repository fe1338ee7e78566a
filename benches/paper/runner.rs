//! Runs the rows with the `pampac` command, and checks them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pampac::{Config, Curve};

use crate::command;
use crate::experiment::{Experiment, Extent, Method};

/// A row that has finished and agrees with the reference.
pub struct Finished {
    pub curve: Curve,
    /// The wall time on threads and on MPI ranks, where each worker had a core.
    pub on_threads: Option<f64>,
    pub on_ranks: Option<f64>,
}

pub struct Runner {
    folder: PathBuf,
    extent: Extent,
    /// `None` if nothing is to be computed.
    program: Option<PathBuf>,
    has_mpi: bool,
    /// Only rows whose names have this are computed.
    filter: String,
}

impl Runner {
    pub fn new(folder: &Path, extent: Extent, filter: Option<&str>) -> Self {
        let mut runner = Self {
            folder: folder.into(),
            extent,
            program: None,
            has_mpi: false,
            filter: filter.unwrap_or_default().into(),
        };
        if filter.is_some() {
            let has_launcher = Command::new("mpirun").arg("--version").output().is_ok();
            let with_mpi = has_launcher.then(|| command::build("mpi")).flatten();
            runner.has_mpi = with_mpi.is_some();
            if !runner.has_mpi {
                println!("Nothing is timed on MPI: that needs mpirun, mpicc and libclang.");
            }
            // A copy, since another build may replace the command during the hours that follow.
            let built = with_mpi
                .or_else(|| command::build(""))
                .expect("cargo builds the command");
            let program = folder.join(built.file_name().unwrap_or_default());
            fs::copy(built, &program).expect("the target folder is writable");
            runner.program = Some(program);
        }
        runner
    }

    /// `None` if the row has not finished.
    ///
    /// # Panics
    /// If its curve is wrong: no time of such a run may count.
    pub fn result(&self, experiment: &Experiment, row: Method) -> Option<Finished> {
        let fits = row.workers() <= std::thread::available_parallelism().map_or(1, usize::from);
        let name = experiment.run_name(row);
        let curve = self.run(experiment, row, &name, if fits { "" } else { "--simulate" })?;
        let config = Config::load(self.folder.join(&name).join("config-as-run.ron")).ok()?;
        // One row of the flow on ranks is as much as there is time for.
        let is_affordable = !experiment.is_flow()
            || self.extent == Extent::Full && matches!(row, Method::Pipeline { .. });
        let wants_ranks = fits && row.workers() > 1 && is_affordable;
        let on_ranks = wants_ranks
            .then(|| self.run(experiment, row, &format!("{name}-mpi"), ""))
            .flatten();
        Some(Finished {
            on_threads: (!config.simulate).then(|| curve.statistics().seconds),
            on_ranks: on_ranks.map(|curve| curve.statistics().seconds),
            curve,
        })
    }

    fn run(&self, experiment: &Experiment, row: Method, name: &str, flags: &str) -> Option<Curve> {
        let (out, on_ranks) = (self.folder.join(name), name.ends_with("-mpi"));
        let finished = || {
            Curve::load(&out)
                .ok()
                .filter(|curve| curve.outcome().reached_goal())
        };
        if let Some(program) = self
            .program
            .as_ref()
            .filter(|_| name.contains(&self.filter))
        {
            if on_ranks && !self.has_mpi {
                return None;
            }
            if self.extent == Extent::Quick || finished().is_none() {
                eprintln!("running {name}");
                let config = self.folder.join(format!("{}.ron", experiment.name));
                fs::write(&config, &experiment.config).expect("the target folder is writable");
                let mut command = if on_ranks {
                    mpirun(row.workers(), program)
                } else {
                    Command::new(program)
                };
                let again = if self.extent == Extent::Quick {
                    "--overwrite"
                } else {
                    "--resume"
                };
                let flags = format!(
                    "{} --workers {} {flags} {again} --quiet",
                    row.flags(),
                    row.workers()
                );
                command
                    .arg("run")
                    .arg(config)
                    .arg("--out")
                    .arg(&out)
                    .args(flags.split_whitespace());
                assert!(
                    command
                        .stdin(Stdio::null())
                        .status()
                        .is_ok_and(|status| status.success()),
                    "{name} failed"
                );
            }
        }
        let curve = finished()?;
        if let Some(fault) = experiment.fault(&curve) {
            panic!("{name} does not agree with the reference: {fault}");
        }
        Some(curve)
    }
}

fn mpirun(ranks: usize, program: &Path) -> Command {
    let mut mpirun = Command::new("mpirun");
    mpirun
        .args([
            "--oversubscribe",
            "--bind-to",
            "none",
            "-n",
            &ranks.to_string(),
        ])
        .arg(program);
    mpirun
        .env("OMPI_ALLOW_RUN_AS_ROOT", "1")
        .env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    mpirun
}
