//! Checks a config, a problem and a start point against each other, and decides the defaults.

use pampac_core::{Metric, Vector};
use pampac_format::{Stored, envelope, stored_struct, v1};
use pampac_tree::{Rules, StepLimits};

use super::memory;
use super::placement::Placement;
use super::worker_spec::WorkerSpec;
use crate::bifurcation::origin::Form;
use crate::config::{CorrectorChoice, Direction, Steps};
use crate::input::wrong_length;
use crate::store::tables::columns::CURVE_COLUMNS;
use crate::{Config, InputError, Layout, Method, Origin, Problem};

/// The default longest step, in relative lengths.
const RELATIVE_MAX_STEP: f64 = 0.05;

/// All that is decided before a run begins.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    /// The config, with the corrector, the direction and the workers decided.
    pub config: Config,
    pub layout: Layout,
    pub monitor_names: Vec<String>,
    pub origin: Option<Origin>,
    pub method: Method,
    pub rules: Rules,
    pub spec: WorkerSpec,
    pub units: Units,
    /// Tells whether a checkpoint was made with the same metric.
    pub metric_hash: u64,
    pub warnings: Vec<String>,
}

/// What relative lengths are relative to. A resumed run keeps those that it started with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Units {
    /// The size of x at the start.
    size: f64,
    /// The width of the range of λ.
    range: f64,
}

stored_struct!(Units => v1::Units { size, range });

/// What bears on the setup, beside the problem and the config.
#[derive(Clone, Debug, Default)]
pub(crate) struct SetupInput {
    pub own_corrector: bool,
    pub placement: Placement,
    /// The bytes of stack for each thread that is started for a worker.
    pub stack: usize,
    /// The units of the run that is being resumed, whose last point is then the start.
    pub resumed: Option<Units>,
    /// Where the branch was born. The problem has its form already.
    pub origin: Option<Origin>,
}

impl Setup {
    /// The config must be valid.
    pub fn new(
        problem: &dyn Problem,
        z: &[f64],
        config: &Config,
        SetupInput {
            own_corrector,
            placement,
            stack,
            resumed,
            origin,
        }: SetupInput,
    ) -> Result<Self, InputError> {
        let layout = Layout::of(problem);
        let monitor_names = problem.monitor_names();
        check_problem(problem, &layout)?;
        check_monitors(&monitor_names, config)?;
        check_start(z, &layout, config)?;

        let mut config = config.clone();
        if resumed.is_none() && origin.is_none() {
            config.lambda.direction = Some(direction(z[layout.lambda_index], &config)?);
        }
        config.corrector = match own_corrector {
            true => CorrectorChoice::Auto,
            false => config.corrector.decided(layout.unknowns()),
        };
        let method = placement.method(&config, &layout)?;
        let mut warnings = placement.warnings(&config, &method);
        config.workers = Some(method.workers.max(method.threads));
        let cache = memory::check(&config, &method, &placement, stack, problem.cache_limit())?;
        warnings.extend(cache.warning());

        let step = step_limits(&config.step);
        let (mut spec, units) = spec(
            problem,
            z,
            &config,
            step.relative,
            resumed,
            Form::of(origin.as_ref()),
        )?;
        spec.cache_limit = cache.limit();
        let (lambda_index, convergence) = (layout.lambda_index, config.convergence);
        let rules = Rules {
            metric: spec.metric(),
            lambda_index,
            lambda_range: config.lambda.max - config.lambda.min,
            step,
            convergence,
        };
        let metric_hash = envelope::hash(&spec.metric.store(), 0);
        Ok(Self {
            config,
            layout,
            monitor_names,
            origin,
            method,
            rules,
            spec,
            units,
            metric_hash,
            warnings,
        })
    }

    pub fn lambda(&self, z: &[f64]) -> f64 {
        z[self.layout.lambda_index]
    }

    /// The sign of dλ/ds at a point, or 0 where λ is constant to the accuracy of a tangent.
    pub fn heading(&self, z: &[f64], slope: f64) -> f64 {
        let change = slope.abs() * self.rules.max_step(z);
        if change > self.rules.lambda_noise(z) {
            slope.signum()
        } else {
            0.0
        }
    }
}

fn check_problem(problem: &dyn Problem, layout: &Layout) -> Result<(), InputError> {
    let (unknowns, index, accuracy) = (layout.unknowns(), layout.lambda_index, problem.accuracy());
    if layout.equations == 0 {
        Err(InputError::new(
            "the problem has no equations",
            "give it at least one",
        ))
    } else if index >= unknowns {
        let message = format!("the problem puts λ at index {index}, but z has {unknowns} entries");
        Err(InputError::new(message, "indices count from 0"))
    } else if accuracy > 0.0 && accuracy < 1.0 {
        Ok(())
    } else {
        let message = format!("the problem states its accuracy as {accuracy:?}");
        Err(InputError::new(
            message,
            "give a relative error between 0 and 1, such as 1e-10",
        ))
    }
}

fn check_monitors(names: &[String], config: &Config) -> Result<(), InputError> {
    for (index, name) in names.iter().enumerate() {
        let reserved = CURVE_COLUMNS.contains(&name.as_str());
        if reserved || name.is_empty() || names[..index].contains(name) {
            let message = format!("the monitor name `{name}` is empty, or names another column");
            return Err(InputError::new(
                message,
                "give each monitor a name of its own",
            ));
        }
    }
    let mut wanted = config.stop.when.iter().map(|condition| condition.parts().0);
    match wanted.find(|wanted| !names.iter().any(|name| name == wanted)) {
        None => Ok(()),
        Some(unknown) => {
            let message = format!("the problem has no monitor `{unknown}`");
            Err(InputError::new(message, format!("its monitors are {names:?}")).at_key("stop.when"))
        }
    }
}

fn check_start(z: &[f64], layout: &Layout, config: &Config) -> Result<(), InputError> {
    if z.len() != layout.unknowns() {
        return Err(wrong_length(z.len(), layout.unknowns()));
    }
    if let Some(index) = z.iter().position(|entry| !entry.is_finite()) {
        let message = format!("entry {index} of the start point is {}", z[index]);
        return Err(InputError::new(
            message,
            "give a finite number for each unknown",
        ));
    }
    let (lambda, min, max) = (z[layout.lambda_index], config.lambda.min, config.lambda.max);
    if (min..=max).contains(&lambda) {
        return Ok(());
    }
    let message =
        format!("the start has λ = {lambda:?}, outside the range from {min:?} to {max:?}");
    let key = if lambda < min {
        "lambda.min"
    } else {
        "lambda.max"
    };
    Err(InputError::new(message, "widen the range, or start inside it").at_key(key))
}

fn direction(lambda: f64, config: &Config) -> Result<Direction, InputError> {
    let (bound, inward) = match lambda {
        _ if lambda == config.lambda.max => ("lambda.max", Direction::Decreasing),
        _ if lambda == config.lambda.min => ("lambda.min", Direction::Increasing),
        _ => return Ok(config.lambda.direction.unwrap_or(Direction::Increasing)),
    };
    match config.lambda.direction {
        Some(outward) if outward != inward => {
            let message = format!(
                "the start lies on {bound} = {lambda:?}, so the direction {outward:?} leaves the \
                 range at once"
            );
            let help = format!("set `direction: {inward:?}`, or widen the range");
            Err(InputError::new(message, help).at_key("lambda.direction"))
        }
        _ => Ok(inward),
    }
}

fn step_limits(steps: &Steps) -> StepLimits {
    let given_max = steps.max.or(steps.initial.map(|initial| 10.0 * initial));
    let floor = steps.min.unwrap_or(0.0);
    let max = given_max.unwrap_or(RELATIVE_MAX_STEP.max(floor));
    let initial = steps.initial.unwrap_or((0.1 * max).max(floor));
    StepLimits {
        initial,
        min: steps.min.unwrap_or((1e-6 * max).min(initial)),
        max,
        relative: given_max.is_none(),
        max_turn: steps.max_turn.to_radians(),
    }
}

/// Decides the metric of arclength and the typical sizes.
fn spec(
    problem: &dyn Problem,
    z: &[f64],
    config: &Config,
    relative: bool,
    units: Option<Units>,
    form: Form,
) -> Result<(WorkerSpec, Units), InputError> {
    let mut scales = vec![1.0; z.len()];
    problem.scales(&mut scales);
    if let Some(index) = scales
        .iter()
        .position(|scale| !(scale.is_normal() && *scale > 0.0))
    {
        let message = format!(
            "the problem's scale for entry {index} of z is {}",
            scales[index]
        );
        return Err(InputError::new(
            message,
            "give each unknown a positive, finite scale",
        ));
    }
    let lambda = problem.lambda_index();
    let units = units.unwrap_or_else(|| Units {
        size: (Metric::from_scales(&scales).norm_without(z, lambda))
            .max(((z.len() - 1) as f64).sqrt()),
        range: config.lambda.max - config.lambda.min,
    });
    let stated = (config.lambda.scale).or(Some(scales[lambda]).filter(|&scale| scale != 1.0));
    let weights =
        |scales: &[f64]| Vector::from(scales.iter().map(|s| s.recip()).collect::<Vec<_>>());

    // Ranges are often generous, and an increment that is too small does the lesser harm.
    scales[lambda] = stated.unwrap_or(0.01 * units.range);
    let typical = weights(&scales);
    if relative {
        scales.iter_mut().for_each(|scale| *scale *= units.size);
        scales[lambda] = config.lambda.scale.unwrap_or(units.range);
    } else {
        scales[lambda] = stated.unwrap_or(1.0);
    }
    Ok((
        WorkerSpec {
            corrector: config.corrector,
            form,
            monitors: problem.monitor_names().len(),
            metric: weights(&scales),
            typical,
            cache_limit: None,
        },
        units,
    ))
}
