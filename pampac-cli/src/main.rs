//! The `pampac` command: a thin shell over the `pampac` crate and its examples.

mod arguments;
mod display;
mod init;
#[cfg(unix)]
mod library;
mod run;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;

use crate::arguments::{Arguments, Command, ReportArguments};
use crate::run::Action;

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
        Command::Switch(arguments) => run::switch(&arguments),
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
