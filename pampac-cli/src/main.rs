//! The `pampac` command: a thin shell over the `pampac` crate and its examples.

mod arguments;
mod display;
mod init;
mod run;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::{Arguments, Command};

/// The run reached its goal.
const DONE: u8 = 0;
/// The run stopped short of its goal.
const STOPPED_SHORT: u8 = 1;
/// The input was refused before any work. The argument parser uses this status too.
const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Init(arguments) => init::init(&arguments).map_err(Into::into),
    };
    ExitCode::from(match result {
        Ok(()) => DONE,
        Err(error) => {
            display::error(&error);
            error.curve().map_or(BAD_INPUT, |_| STOPPED_SHORT)
        }
    })
}
