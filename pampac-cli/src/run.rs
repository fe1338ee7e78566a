//! `pampac run`.

use pampac::{Error, InputError};
use pampac_examples::{Example, ExampleRun};

use crate::arguments::RunArguments;
use crate::display::Display;

pub fn run(arguments: &RunArguments) -> Result<(), Error> {
    let config = arguments.load_config()?;
    let example: Example = config.problem()?.ok_or_else(|| {
        let help = "add `problem: Bratu2d()`, or KuramotoSivashinsky(), KidaFlow() or Lorenz()";
        config.place(InputError::new("the config names no problem", help).at_key("problem"))
    })?;
    let ExampleRun { run, start, .. } = example.prepare(&config)?;

    let mut display = Display::new(arguments.quiet);
    let result = run
        .handle_signals()
        .observe(|progress| display.show(progress))
        .trace_from(&start);
    display.finish(result.as_ref().map_or_else(Error::curve, Some));
    match result {
        Ok(_) => Ok(()),
        Err(Error::Input(error)) => Err(arguments.blame_flag(error).into()),
        Err(error) => Err(error),
    }
}
