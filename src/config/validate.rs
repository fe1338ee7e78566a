//! The checks of a config that need no problem.

use super::sections::{DiagramOptions, Follow, Lambda, Steps, Stop};
use super::{Convergence, Forcing, GmresOptions, StabilityOptions, TreeOptions};
use crate::{EventKind, InputError};

/// The most workers, real or simulated.
pub(super) const MAX_WORKERS: usize = 4096;
/// The deepest tree.
const MAX_DEPTH: usize = 32;
/// The most nodes of a full tree.
const MAX_NODES: usize = 100_000;
/// The most stable eigenvalues at a point.
const MAX_EIGENVALUES: usize = 1000;
/// The deepest diagram.
const MAX_SWITCHES: usize = 20;
/// The most branches of a diagram.
const MAX_BRANCHES: usize = 500;
/// The version of the config format that this release writes.
pub(super) const FORMAT_VERSION: u32 = 1;

type Checked = Result<(), InputError>;

fn refuse(key: &str, message: impl Into<String>, help: impl Into<String>) -> Checked {
    Err(InputError::new(message, help).at_key(key))
}

fn finite(key: &str, value: f64) -> Checked {
    if value.is_finite() {
        return Ok(());
    }
    let message = format!("{value} is not a finite number");
    refuse(key, message, "give a finite number")
}

pub(super) fn positive(key: &str, value: f64) -> Checked {
    finite(key, value)?;
    if value > 0.0 {
        return Ok(());
    }
    let help = "give a number above 0";
    refuse(key, format!("{value:?} is not positive"), help)
}

fn below(key: &str, value: f64, limit: f64) -> Checked {
    positive(key, value)?;
    if value < limit {
        return Ok(());
    }
    let help = format!("give a number between 0 and {limit}");
    refuse(key, format!("{value:?} is too large"), help)
}

pub(super) fn one_to(key: &str, value: usize, limit: usize) -> Checked {
    match value {
        0 => refuse(key, "0 is too few", "give at least 1"),
        _ if value > limit => refuse(
            key,
            format!("{value} is over the limit of {limit}"),
            format!("give 1 to {limit}"),
        ),
        _ => Ok(()),
    }
}

pub(super) fn format_version(version: u32) -> Checked {
    if (1..=FORMAT_VERSION).contains(&version) {
        return Ok(());
    }
    let message = format!("this release reads versions up to {FORMAT_VERSION}, not {version}");
    let help = "use the release that wrote this config, or a later one";
    refuse("format_version", message, help)
}

pub(super) fn lambda(lambda: &Lambda) -> Checked {
    let &Lambda { min, max, .. } = lambda;
    finite("lambda.min", min)?;
    finite("lambda.max", max)?;
    if min >= max {
        let message = format!("the range from {min:?} to {max:?} is empty");
        let help = "make min less than max; to go down, add `direction: Decreasing`";
        return refuse("lambda.min", message, help);
    }
    finite("lambda.max", max - min)?;
    for &target in &lambda.targets {
        finite("lambda.targets", target)?;
        if !(min..=max).contains(&target) {
            let message = format!("{target:?} lies outside the range from {min:?} to {max:?}");
            return refuse("lambda.targets", message, "remove it, or widen the range");
        }
    }
    lambda
        .scale
        .map_or(Ok(()), |scale| positive("lambda.scale", scale))
}

pub(super) fn steps(steps: &Steps) -> Checked {
    let all = [
        ("step.min", steps.min),
        ("step.initial", steps.initial),
        ("step.max", steps.max),
    ];
    let given: Vec<(&str, f64)> = (all.into_iter())
        .filter_map(|(key, value)| Some((key, value?)))
        .collect();
    for &(key, value) in &given {
        finite(key, value)?;
        if value <= 0.0 {
            let help = "steps are lengths; `lambda.direction` says which way to go";
            return refuse(key, format!("{value:?} is not positive"), help);
        }
    }
    for (&(key, value), &(next_key, next)) in given.iter().zip(given.iter().skip(1)) {
        if value > next {
            let message = format!("{value:?} is more than {next_key} = {next:?}");
            let help = "keep the steps in the order min ≤ initial ≤ max";
            return refuse(key, message, help);
        }
    }
    below("step.max_turn", steps.max_turn, 180.0)
}

pub(super) fn convergence(convergence: &Convergence) -> Checked {
    if let Some(tolerance) = convergence.tolerance {
        positive("convergence.tolerance", tolerance)?;
    }
    below("convergence.accuracy", convergence.accuracy, 1.0)?;
    one_to(
        "convergence.max_iterations",
        convergence.max_iterations as usize,
        10_000,
    )?;
    positive("convergence.mu", convergence.mu)?;
    positive("convergence.gamma", convergence.gamma)
}

pub(super) fn gmres(options: &GmresOptions) -> Checked {
    one_to("corrector.restart", options.restart, usize::MAX)?;
    one_to(
        "corrector.max_iterations",
        options.max_iterations,
        usize::MAX,
    )?;
    match options.forcing {
        Forcing::Fixed(eta) | Forcing::EisenstatWalker(eta) => below("corrector.forcing", eta, 1.0),
        _ => Ok(()),
    }
}

pub(super) fn tree(options: &TreeOptions) -> Checked {
    one_to("scheduler.depth", options.depth, MAX_DEPTH)?;
    let scales = &options.scales;
    (scales.iter()).try_for_each(|&scale| positive("scheduler.scales", scale))?;
    if scales.is_empty() || !scales.is_sorted_by(|a, b| a < b) {
        let message = format!("{scales:?} is not a rising list of scales");
        let help = "list each once, rising, like 0.75, 1, 2";
        return refuse("scheduler.scales", message, help);
    }
    if options.nodes() > MAX_NODES {
        let (depth, width) = (options.depth, scales.len());
        let message = format!(
            "a tree of depth {depth} and width {width} is over the limit of {MAX_NODES} nodes"
        );
        let help = "lower the depth; the paper goes up to 3";
        return refuse("scheduler.depth", message, help);
    }
    options
        .shrink
        .map_or(Ok(()), |shrink| below("scheduler.shrink", shrink, 1.0))
}

pub(super) fn stability(options: &StabilityOptions) -> Checked {
    one_to(
        "stability.eigenvalues",
        options.eigenvalues,
        MAX_EIGENVALUES,
    )?;
    one_to(
        "stability.max_iterations",
        options.max_iterations,
        usize::MAX,
    )?;
    if let Some(frequency) = options.highest_frequency {
        positive("stability.highest_frequency", frequency)?;
    }
    // A residual must be well below the growth rate whose sign it vouches for.
    below("stability.tolerance", options.tolerance, 0.2)
}

pub(super) fn orbits(options: &super::OrbitOptions) -> Checked {
    if (1e-12..=1e-2).contains(&options.tolerance) {
        return Ok(());
    }
    let message = format!("{:?} is not between 1e-12 and 0.01", options.tolerance);
    refuse(
        "orbits.tolerance",
        message,
        "give a relative error, such as 1e-6",
    )
}

fn depth(key: &str, depth: usize) -> Checked {
    if depth <= MAX_SWITCHES {
        return Ok(());
    }
    refuse(
        key,
        format!("{depth} is over the limit of {MAX_SWITCHES}"),
        format!("give 0 to {MAX_SWITCHES}"),
    )
}

pub(super) fn diagram(options: &DiagramOptions, lambda: &Lambda) -> Checked {
    depth("diagram.depth", options.depth)?;
    if let Some(value) =
        (options.detached.iter()).find(|&&value| !(lambda.min < value && value < lambda.max))
    {
        let help = format!("give values between {:?} and {:?}", lambda.min, lambda.max);
        return refuse(
            "diagram.detached",
            format!("{value:?} is not inside the range of λ"),
            help,
        );
    }
    if let Some(kind) = options
        .kinds
        .iter()
        .find(|kind| !EventKind::SWITCHES.contains(kind))
    {
        let message = format!("no branch leaves a {kind}");
        let help = "choose from branch_point, hopf and period_doubling";
        return refuse("diagram.kinds", message, help);
    }
    for &(min, max) in &options.within {
        [min, max]
            .into_iter()
            .try_for_each(|end| finite("diagram.within", end))?;
        if min >= max {
            let message = format!("the range from {min:?} to {max:?} is empty");
            return refuse("diagram.within", message, "write each range as (min, max)");
        }
    }
    one_to("diagram.max_branches", options.max_branches, MAX_BRANCHES)
}

pub(super) fn stop(stop: &Stop) -> Checked {
    positive("stop.max_seconds", stop.max_seconds.unwrap_or(1.0))?;
    one_to("stop.max_points", stop.max_points.unwrap_or(1), usize::MAX)?;
    one_to("stop.max_rounds", stop.max_rounds as usize, usize::MAX)?;
    (stop.when.iter()).try_for_each(|condition| finite("stop.when", condition.parts().1))
}

pub(super) fn parameters(values: &[(String, f64)]) -> Checked {
    for (index, (name, value)) in values.iter().enumerate() {
        if !value.is_finite() {
            return refuse(
                "parameters",
                format!("{name} is {value}"),
                "give a finite number",
            );
        }
        if name.is_empty() || values[..index].iter().any(|other| other.0 == *name) {
            return refuse(
                "parameters",
                format!("the name `{name}` is empty, or is given twice"),
                "give each parameter a name of its own",
            );
        }
    }
    Ok(())
}

pub(super) fn follow(second: &Follow) -> Checked {
    depth("follow.depth", second.depth)?;
    let respelt = |text: &str| text.replace("lambda.", "follow.");
    lambda(&second.as_lambda()).map_err(|error| {
        InputError::new(respelt(&error.message), respelt(&error.help))
            .at_key(respelt(&error.key.unwrap_or_default()))
    })
}
