//! `pampac run`.

use pampac::{Error, InputError, Run};
use pampac_examples::{Example, ExampleRun};

use crate::arguments::RunArguments;
use crate::display::{self, Display};

pub fn run(arguments: &RunArguments) -> Result<(), Error> {
    let config = arguments.load_config()?;
    config.warnings().iter().for_each(display::warn);
    let quiet = config.output.quiet;
    #[cfg(unix)]
    if let Some((settings, start)) = crate::library::Settings::find(arguments, &config)? {
        return crate::library::with_run(settings, config, |run| {
            trace(run, &start, arguments, quiet)
        });
    }
    if arguments.library.is_some() || arguments.lambda_index.is_some() || arguments.ignore_status {
        let message = "--lambda-index and --ignore-status are for a --library, which needs Unix";
        return Err(InputError::new(message, "name a library, or leave them out").into());
    }
    let example: Example = config.problem()?.ok_or_else(|| {
        let help = "add --library FILE; or `problem: Bratu2d()`, KuramotoSivashinsky(), KidaFlow() or Lorenz()";
        config.place(InputError::new("the config names no problem", help).at_key("problem"))
    })?;
    let ExampleRun { run, start, .. } = example.prepare(&config)?;
    trace(run, &start, arguments, quiet)
}

fn trace(run: Run<'_>, start: &[f64], arguments: &RunArguments, quiet: bool) -> Result<(), Error> {
    let display = std::rc::Rc::new(std::cell::RefCell::new(Display::new(quiet)));
    let shown = display.clone();
    let result = run
        .handle_signals()
        .observe(move |progress| shown.borrow_mut().show(progress))
        .trace_from(start);
    display
        .borrow()
        .finish(result.as_ref().map_or_else(Error::curve, Some));
    match result {
        Ok(_) => Ok(()),
        Err(Error::Input(error)) => Err(arguments.blame_flag(error).into()),
        Err(error) => Err(error),
    }
}
