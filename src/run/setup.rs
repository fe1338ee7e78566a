//! Checks a config, a problem and a start point against each other, and decides the defaults.

use pampac_krylov::Metric;
use pampac_tree::{Rules, StepLimits};

use super::memory;
use crate::config::{CorrectorChoice, Direction, GmresOptions, SchedulerChoice, Steps};
use crate::folder::{CURVE_COLUMNS, EVENT_COLUMNS};
use crate::input::wrong_length;
use crate::{Config, Corrector, DenseLu, InputError, Layout, Method, NewtonGmres, Problem, System};

/// The most unknowns for which dense LU is the default. It needs no preconditioner, and at this
/// size a step takes a fraction of a second.
const DENSE_UP_TO: usize = 2000;
/// The default longest step, in relative lengths.
const RELATIVE_MAX_STEP: f64 = 0.05;

/// All that is decided before a run begins.
#[derive(Clone, Debug)]
pub(super) struct Setup {
    /// The config, with the corrector, the direction and the workers decided.
    pub config: Config,
    pub layout: Layout,
    pub monitor_names: Vec<String>,
    pub method: Method,
    pub rules: Rules,
    /// The typical sizes of the unknowns, for finite differences.
    typical: Metric,
}

impl Setup {
    pub fn new(
        problem: &dyn Problem,
        z: &[f64],
        config: &Config,
        own_corrector: bool,
    ) -> Result<Self, InputError> {
        config.validate()?;
        let layout = Layout::of(problem);
        let monitor_names = problem.monitor_names();
        check_problem(problem, &layout)?;
        check_monitors(&monitor_names, config)?;
        check_start(z, &layout, config)?;

        let mut config = config.clone();
        config.lambda.direction = Some(direction(z[layout.lambda_index], &config)?);
        if config.corrector == CorrectorChoice::Auto && !own_corrector {
            config.corrector = if layout.unknowns() <= DENSE_UP_TO {
                CorrectorChoice::DenseLu
            } else {
                CorrectorChoice::Gmres(GmresOptions::default())
            };
        } else if own_corrector {
            config.corrector = CorrectorChoice::Auto;
        }
        let method = method(&config, &layout);
        config.workers = Some(method.workers);
        memory::check(&config, &method)?;

        let step = step_limits(&config.step);
        let (metric, typical) = metrics(problem, z, &config, step.relative)?;
        let (lambda_index, convergence) = (layout.lambda_index, config.convergence);
        let rules = Rules {
            metric,
            lambda_index,
            step,
            convergence,
        };
        Ok(Self {
            config,
            layout,
            monitor_names,
            method,
            rules,
            typical,
        })
    }

    pub fn system<'a>(&self, problem: Box<dyn Problem + 'a>) -> System<'a> {
        System::new(problem, self.rules.metric.clone(), self.typical.clone())
    }

    pub fn corrector(&self) -> Box<dyn Corrector> {
        match self.config.corrector {
            CorrectorChoice::Gmres(options) => Box::new(NewtonGmres::new(options)),
            CorrectorChoice::DenseLu | CorrectorChoice::Auto => Box::new(DenseLu::default()),
        }
    }

    pub fn is_dense(&self) -> bool {
        self.config.corrector == CorrectorChoice::DenseLu
    }

    pub fn lambda(&self, z: &[f64]) -> f64 {
        z[self.layout.lambda_index]
    }

    /// The size of λ near this value, against which changes of it count as small.
    pub fn lambda_size(&self, lambda: f64) -> f64 {
        let range = self.config.lambda.max - self.config.lambda.min;
        lambda.abs().clamp(1e-6 * range, range)
    }

    /// The sign of dλ/ds at a point, or 0 where λ is constant to the accuracy of a tangent.
    pub fn heading(&self, z: &[f64], slope: f64) -> f64 {
        let change = slope.abs() * self.rules.max_step(z);
        if change > 1e-7 * self.lambda_size(self.lambda(z)) {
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
        let reserved = CURVE_COLUMNS
            .iter()
            .chain(&EVENT_COLUMNS)
            .any(|column| column == name);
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

fn method(config: &Config, layout: &Layout) -> Method {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let usable = match &config.scheduler {
        SchedulerChoice::Tree(options) => options.nodes(),
        SchedulerChoice::Natural | SchedulerChoice::Serial | SchedulerChoice::Curvature => 1,
    };
    let workers = config.workers.unwrap_or(cores).min(usable);
    let corrector = match config.corrector {
        CorrectorChoice::DenseLu => "dense-lu",
        CorrectorChoice::Gmres(_) => "gmres",
        CorrectorChoice::Auto => "custom",
    };
    Method {
        unknowns: layout.unknowns(),
        corrector: corrector.into(),
        scheduler: config.scheduler.name().into(),
        workers,
        threads: if config.simulate {
            workers.min(cores)
        } else {
            workers
        },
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

/// The metric of arclength, and that of the typical sizes.
fn metrics(
    problem: &dyn Problem,
    z: &[f64],
    config: &Config,
    relative: bool,
) -> Result<(Metric, Metric), InputError> {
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
    let range = config.lambda.max - config.lambda.min;
    let stated = (config.lambda.scale).or(Some(scales[lambda]).filter(|&scale| scale != 1.0));

    // Ranges are often generous, and an increment that is too small does the lesser harm.
    scales[lambda] = stated.unwrap_or(0.01 * range);
    let typical = Metric::from_scales(&scales);
    if relative {
        let size = typical
            .norm_without(z, lambda)
            .max(((z.len() - 1) as f64).sqrt());
        scales.iter_mut().for_each(|scale| *scale *= size);
        scales[lambda] = config.lambda.scale.unwrap_or(range);
    } else {
        scales[lambda] = stated.unwrap_or(1.0);
    }
    Ok((Metric::from_scales(&scales), typical))
}
