//! The subcommands that trace: `run`, `orbits`, `bvp`, `switch`, `follow` and `diagram`.

use std::cell::RefCell;
use std::rc::Rc;

use pampac::{Config, Curve, Error, Guess, InputError, Run};
use pampac_examples::{Example, ExampleRun};

use crate::action::Action;
use crate::arguments::{FollowArguments, RunArguments, SwitchArguments};
use crate::display::{self, Display};
#[cfg(unix)]
use crate::library::Found;

pub fn switch(arguments: &SwitchArguments) -> Result<(), Error> {
    let (config, from) = (arguments.load_config()?, Curve::load(&arguments.from)?);
    run(
        &arguments.run,
        config,
        Action::Branch(&from, arguments.event, arguments.branch, arguments.side()),
    )
}

pub fn follow(arguments: &FollowArguments) -> Result<(), Error> {
    let (config, from) = (arguments.load_config()?, Curve::load(&arguments.from)?);
    run(
        &arguments.run,
        config,
        Action::Locus(&from, arguments.event),
    )
}

pub fn run(arguments: &RunArguments, config: Config, action: Action<'_>) -> Result<(), Error> {
    config.warnings().iter().for_each(display::warn);
    let (quiet, lists_events) = (config.output.quiet, config.bifurcations);
    let display = || Display::new(quiet, lists_events);
    #[cfg(unix)]
    match crate::library::Settings::find(arguments, &config)? {
        Some((settings, Found::Start(start))) => {
            let lambda_index = settings.lambda_index;
            return crate::library::with_run(settings, config, action, |run| {
                trace(run, (&start, lambda_index), action, arguments, display())
            });
        }
        #[cfg(feature = "mpi")]
        Some((settings, Found::OnGroups(size))) => {
            return crate::library::groups::with_run(
                (settings, size),
                config,
                action,
                |run, start| trace(run, (start, start.len() - 1), action, arguments, display()),
            );
        }
        #[cfg(not(feature = "mpi"))]
        Some((_, Found::OnGroups(_))) => {
            let message = "groups of ranks need MPI, and this build has none";
            return Err(InputError::new(message, "build with `--features mpi`").into());
        }
        None => {}
    }
    if arguments.ranks_per_worker.is_some() {
        let message = "--ranks-per-worker is for a --library that uses MPI";
        return Err(InputError::new(message, "name a library, or leave it out").into());
    }
    if arguments.library.is_some() || arguments.lambda_index.is_some() || arguments.ignore_status {
        let message = "--lambda-index and --ignore-status are for a --library, which needs Unix";
        return Err(InputError::new(message, "name a library, or leave them out").into());
    }
    if matches!(action, Action::BoundaryValue { .. }) {
        let message = "no library is named, and no built-in example has boundary conditions";
        return Err(InputError::new(message, "add --library FILE").into());
    }
    let example: Example = config.problem()?.ok_or_else(|| {
        let help = "add --library FILE; or `problem: Bratu2d()`, KuramotoSivashinsky(), KidaFlow() or Lorenz()";
        config.place(InputError::new("the config names no problem", help).at_key("problem"))
    })?;
    if let (Action::Orbits { .. }, Example::Lorenz { flow: false, .. } | Example::KidaFlow { .. }) =
        (action, example)
    {
        let message = "this example is a Poincaré map, whose fixed points are orbits already";
        let help = "use `pampac run`; or, for the differential equation, `Lorenz(flow: true)`";
        return Err(config
            .place(InputError::new(message, help).at_key("problem"))
            .into());
    }
    let ExampleRun {
        run,
        start,
        lambda_index,
        ..
    } = example.prepare(&config)?;
    trace(run, (&start, lambda_index), action, arguments, display())
}

fn trace(
    run: Run<'_>,
    (start, lambda_index): (&[f64], usize),
    action: Action<'_>,
    arguments: &RunArguments,
    display: Display,
) -> Result<(), Error> {
    let display = Rc::new(RefCell::new(display));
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
    let state = || [&start[..lambda_index], &start[lambda_index + 1..]].concat();
    let (length, lambda) = (start.len() - 1, start[lambda_index]);
    let result = match action {
        Action::Curve => finish(run.trace_from(start)),
        Action::Orbits { period, profile } => {
            let guess = match (profile, period) {
                (Some(file), _) => Guess::read_orbit(file, length)?,
                (None, Some(period)) => Guess::with_period(&state(), period),
                (None, None) => Guess::from_state(&state()),
            };
            finish(run.orbits(&guess, lambda))
        }
        Action::BoundaryValue { profile } => {
            let guess = match profile {
                Some(file) => Guess::read_solution(file, length)?,
                None => Guess::from_state(&state()),
            };
            finish(run.boundary_value(&guess, lambda))
        }
        Action::Branch(from, event, branch, side) => {
            finish(run.switch_to(from, event, branch, side))
        }
        Action::Locus(from, event) => match event {
            Some(event) => run.follow(from, event),
            None => run.follow_last_orbit(from),
        }
        .map(|diagram| display.borrow().finish_diagram(&diagram)),
        Action::Diagram => run
            .diagram_from(start)
            .map(|diagram| display.borrow().finish_diagram(&diagram)),
    };
    result.map_err(|error| match error {
        Error::Input(error) => arguments.blame_flag(error).into(),
        error => error,
    })
}
