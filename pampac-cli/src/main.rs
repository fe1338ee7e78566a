//! The `pampac` command: a thin shell over the `pampac` crate and its examples.

mod action;
mod arguments;
mod display;
mod init;
#[cfg(unix)]
mod library;
mod run;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};

use crate::action::Action;
use crate::arguments::{
    BvpArguments, ConvertArguments, FollowArguments, InitArguments, OrbitsArguments,
    ReportArguments, RunArguments, SwitchArguments,
};

const EXIT_STATUS: &str = "Exit status: 0 if the goal was reached, 1 if it stopped short, 2 for bad input, 128 + the signal if it was interrupted.";

/// Follows the solution curve of F(x, λ) = 0 through its folds.
#[derive(Debug, Parser)]
#[command(name = "pampac", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Trace a curve
    #[command(after_help = EXIT_STATUS)]
    Run(RunArguments),
    /// Trace the periodic orbits of dx/dt = F, from a simulation or a guess
    #[command(after_help = EXIT_STATUS)]
    Orbits(OrbitsArguments),
    /// Trace the solutions of a boundary value problem
    #[command(after_help = EXIT_STATUS)]
    Bvp(BvpArguments),
    /// Trace the branch that is born at a bifurcation of another run
    #[command(after_help = EXIT_STATUS)]
    Switch(SwitchArguments),
    /// Follow a bifurcation of another run in two parameters
    #[command(after_help = EXIT_STATUS)]
    Follow(FollowArguments),
    /// Trace a curve and the branches that grow from it
    #[command(after_help = EXIT_STATUS, mut_arg("depth", |depth| depth.help("The most switches between the start and a branch")))]
    Diagram(RunArguments),
    /// Draw the pictures of runs, finished or not, into one HTML file
    Report(ReportArguments),
    /// Write a commented config to start from
    Init(InitArguments),
    /// Turn a parameters.txt of the original library into a RON config
    Convert(ConvertArguments),
    /// What `run` starts as a worker process
    #[cfg(unix)]
    #[command(hide = true)]
    Worker(library::WorkerArguments),
}

fn main() -> ExitCode {
    let status = match Arguments::try_parse() {
        Ok(arguments) => execute(arguments.command).map_or_else(
            |error| {
                display::error(&error);
                error.exit_status()
            },
            |()| 0,
        ),
        Err(usage) => {
            if pampac::is_main_rank() {
                let _ = usage.print();
            } else {
                // The first rank to fail has the launcher kill the others, and rank 0 must speak.
                std::thread::sleep(Duration::from_secs(1));
            }
            usage.exit_code() as u8
        }
    };
    ExitCode::from(status)
}

fn execute(command: Command) -> Result<(), pampac::Error> {
    match command {
        Command::Run(arguments) => run::run(&arguments, arguments.load_config()?, Action::Curve),
        Command::Orbits(OrbitsArguments {
            period,
            profile,
            run,
        }) => {
            let profile = profile.as_deref();
            run::run(&run, run.load_config()?, Action::Orbits { period, profile })
        }
        Command::Bvp(BvpArguments { profile, run }) => {
            let profile = profile.as_deref();
            run::run(&run, run.load_config()?, Action::BoundaryValue { profile })
        }
        Command::Switch(arguments) => run::switch(&arguments),
        Command::Follow(arguments) => run::follow(&arguments),
        Command::Diagram(mut arguments) => {
            let config = arguments.load_diagram_config()?;
            run::run(&arguments, config, Action::Diagram)
        }
        #[cfg(unix)]
        Command::Worker(arguments) => Ok(library::serve(arguments)?),
        _ if !pampac::is_main_rank() => Ok(()),
        Command::Convert(arguments) => Ok(init::convert(&arguments)?),
        Command::Report(arguments) => Ok(report(arguments)?),
        Command::Init(arguments) => Ok(init::init(&arguments)?),
    }
}

fn report(ReportArguments { directories, out }: ReportArguments) -> Result<(), pampac::InputError> {
    let file = match (out, &directories[..]) {
        (Some(file), _) => file,
        (None, [only]) => pampac::report_file_in(only)?,
        (None, _) => pampac::report_file_in(Path::new(""))?,
    };
    pampac::report(&directories, &file)?;
    display::say(format_args!("wrote {}", file.display()));
    Ok(())
}
