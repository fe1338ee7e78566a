//! `pampac run`, `pampac switch` and `pampac diagram`.

use std::cell::RefCell;
use std::rc::Rc;

use pampac::{Config, Curve, Error, InputError, Run, Side};
use pampac_examples::{Example, ExampleRun};

use crate::arguments::{RunArguments, SwitchArguments};
use crate::display::{self, Display};

/// What is to be traced.
#[derive(Clone, Copy)]
pub enum Action<'c> {
    Curve,
    Branch(&'c Curve, usize, usize, Side),
    Diagram,
}

pub fn switch(arguments: &SwitchArguments) -> Result<(), Error> {
    let (config, from) = (arguments.load_config()?, Curve::load(&arguments.from)?);
    run(
        &arguments.run,
        config,
        Action::Branch(&from, arguments.event, arguments.branch, arguments.side()),
    )
}

pub fn run(arguments: &RunArguments, config: Config, action: Action<'_>) -> Result<(), Error> {
    config.warnings().iter().for_each(display::warn);
    let quiet = config.output.quiet;
    #[cfg(unix)]
    if let Some((settings, start)) = crate::library::Settings::find(arguments, &config)? {
        return crate::library::with_run(settings, config, |run| {
            trace(run, &start, action, arguments, quiet)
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
    trace(run, &start, action, arguments, quiet)
}

fn trace(
    run: Run<'_>,
    start: &[f64],
    action: Action<'_>,
    arguments: &RunArguments,
    quiet: bool,
) -> Result<(), Error> {
    let display = Rc::new(RefCell::new(Display::new(quiet)));
    let shown = Rc::clone(&display);
    let run = run
        .handle_signals()
        .observe(move |progress| shown.borrow_mut().show(progress));
    let finish = |result: Result<Curve, Error>| {
        display
            .borrow()
            .finish(result.as_ref().map_or_else(Error::curve, Some));
        result.map(drop)
    };
    let result = match action {
        Action::Curve => finish(run.trace_from(start)),
        Action::Branch(from, event, branch, side) => {
            finish(run.switch_to(from, event, branch, side))
        }
        Action::Diagram => run
            .diagram_from(start)
            .map(|diagram| display.borrow().finish_diagram(&diagram)),
    };
    result.map_err(|error| match error {
        Error::Input(error) => arguments.blame_flag(error).into(),
        error => error,
    })
}
