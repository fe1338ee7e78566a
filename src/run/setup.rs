//! Checks a config, a problem and a start point against each other, and decides the defaults.

use std::borrow::Cow;
use std::sync::Arc;

use pampac_bifurcation::Form;
use pampac_core::{
    Locus, Metric, Parameters, Scales, Sizes, StatedScales, Vector, Work, exploring, spread,
};
use pampac_format::{Stored, envelope};
use pampac_krylov::{Measurement, ONE_BY_ONE, Stage, measure};
use pampac_tree::{Rules, SecondParameter, StepLimits};
use pampac_workers::{Factories, WorkerSpec};

use super::corrector::Decision;
use super::memory;
use super::placement::Placement;
use crate::config::{CorrectorChoice, Direction, SchedulerChoice, Steps};
use crate::input::wrong_length;
use crate::store::checkpoint::{Checkpoint, Units};
use crate::store::folder::Extents;
use crate::store::tables::columns::CURVE_COLUMNS;
use crate::{
    Config, DerivativeReport, Failure, InputError, Layout, Method, Origin, Outcome, Problem,
    Statistics, System,
};

/// The default longest step, in relative lengths.
const RELATIVE_MAX_STEP: f64 = 0.05;
/// Likewise on a mesh. Those lengths are in extents that follow the solution, and start afresh with each new mesh.
const MAX_STEP_ON_MESH: f64 = 0.1;
/// The typical size of λ, as a fraction of its range. Ranges are often generous, and an increment that is
/// too small does the lesser harm.
const TYPICAL_LAMBDA: f64 = 0.01;
/// The default first step, as a fraction of the longest. A few doublings make up for it.
const FIRST_STEP: f64 = 0.1;
/// The default shortest step, likewise. Below that, the accuracy of the points blurs their chord.
const LEAST_STEP: f64 = 1e-6;

/// The most unknowns that each get a scale of their own under a corrector that forms no matrix.
const PROBED_WITHOUT_MATRIX: usize = 64;
/// The most workers that share sparse factors.
const SHARING_WORKERS: usize = 2;

/// All that is decided before a run begins.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    /// The config, with the corrector, the direction and the workers decided.
    pub config: Config,
    pub layout: Layout,
    pub monitor_names: Vec<String>,
    pub origin: Option<Origin>,
    pub method: Method,
    /// Whether one worker is to do all, should the steps be too cheap for more.
    pub may_use_one_worker: bool,
    /// The rules in the stated scales.
    pub rules: Rules,
    /// The scales to suppose until they are measured, if they are to be.
    pub supposed: Option<Scales>,
    pub spec: WorkerSpec,
    pub units: Units,
    /// The work of deciding on the corrector.
    pub search_work: Work,
    pub warnings: Vec<String>,
}

/// What bears on the setup, beside the problem and the config.
#[derive(Clone, Debug, Default)]
pub(crate) struct SetupInput {
    pub own_corrector: bool,
    pub placement: Placement,
    /// The cores that the run may use, if not all.
    pub cores: Option<usize>,
    /// The bytes of stack for each thread that is started for a worker.
    pub stack: usize,
    /// The units of the run that is being resumed, whose last point is then the start.
    pub resumed: Option<Units>,
    /// Where the branch was born.
    pub origin: Option<Origin>,
    /// The problem has this form already.
    pub form: Form,
    pub parameters: Parameters,
}

/// The typical size of λ, for a problem that derives from the user's.
pub(crate) fn typical_lambda(config: &Config) -> f64 {
    config
        .lambda
        .scale
        .unwrap_or(TYPICAL_LAMBDA * (config.lambda.max - config.lambda.min))
}

impl Setup {
    /// The config must be valid. `decide` gives the corrector, once the problem and the start have passed their checks.
    pub fn new(
        problem: &dyn Problem,
        z: &[f64],
        config: &Config,
        input: SetupInput,
        decide: impl FnOnce(&Config) -> Result<Decision, InputError>,
    ) -> Result<Self, InputError> {
        let (placement, origin) = (input.placement, input.origin);
        let layout = Layout::of(problem);
        let monitor_names = problem.monitor_names();
        let whole = layout.whole(spread::part().as_deref());
        spread::agree(check_problem(problem, &whole))?;
        check_monitors(&monitor_names, input.form, config)?;
        spread::agree(check_start(z, &layout, config))?;

        let mut config = config.clone();
        // The equations of the vectors have the noise of differences, and an orbit's exponents amplify it.
        if input.form.mesh.is_some() && input.form.locus.is_some() {
            config.convergence.accuracy = config.convergence.accuracy.max(config.orbits.tolerance);
        }
        if input.resumed.is_none() && origin.is_none() {
            config.lambda.direction = Some(direction(z[layout.lambda_index], &config)?);
        }
        let mut decision = match input.own_corrector {
            true => Decision::of(CorrectorChoice::Auto, None),
            false => decide(&config)?,
        };
        let is_open =
            std::mem::replace(&mut config.corrector, decision.corrector) == CorrectorChoice::Auto;
        let is_default = config.workers.is_none();
        config.workers = input.cores.or(config.workers);
        let mut method = placement.method(&config, &whole)?;
        let may_use_one_worker = is_default && placement.can_use_one_worker(&config, &method);
        let mut warnings = placement.warnings(&config, &method);
        config.workers = Some(placement.employed(&config));
        let check = |config: &Config, method: &Method, decision: &Decision| {
            let own = Method {
                unknowns: layout.unknowns(),
                ..method.clone()
            };
            spread::agree(memory::check(
                config,
                &own,
                decision.pattern.as_deref(),
                &placement,
                input.stack,
                problem.cache_limit(),
            ))
        };
        let mut cache = check(&config, &method, &decision);
        while let Some(smaller) = decision.smaller().filter(|_| cache.is_err() && is_open) {
            decision = smaller;
            (config.corrector, method.corrector) =
                (decision.corrector, decision.corrector.name().into());
            cache = check(&config, &method, &decision);
        }
        let cache = cache?;
        method.corrector_reason = decision.reason;
        warnings.extend(cache.warning());

        let step = step_limits(&config.step, input.form.mesh.is_some());
        let ([metric, typical], units) =
            weights(problem, z, &config, step.relative, input.resumed)?;
        let long_step = (!step.relative).then(|| {
            step.max
                .min(RELATIVE_MAX_STEP * units.range * metric[layout.lambda_index])
        });
        let spec = WorkerSpec {
            corrector: config.corrector,
            pattern: decision.pattern,
            form: input.form,
            parameters: input.parameters,
            monitors: monitor_names.len(),
            stated: StatedScales {
                metric,
                typical,
                lambda_index: layout.lambda_index,
                step: long_step,
            },
            cache_limit: cache.limit(),
        };
        let rules = Rules {
            metric: Metric::from_weights(spec.stated.metric.shared()),
            centre: None,
            lambda_index: layout.lambda_index,
            bounds: [config.lambda.min, config.lambda.max],
            targets: config.lambda.targets.clone(),
            step,
            convergence: config.convergence,
            mesh: input.form.shape(layout),
            second: input
                .form
                .locus
                .zip(config.follow.as_ref())
                .map(|(locus, second)| {
                    Arc::new(SecondParameter {
                        locus,
                        layout,
                        bounds: [second.min, second.max],
                        targets: second.targets.clone(),
                    })
                }),
        };
        let supposed = (!input.own_corrector && rules.mesh.is_none())
            .then(|| supposed_scales(problem, &spec, units));
        Ok(Self {
            may_use_one_worker,
            supposed,
            search_work: decision.work,
            config,
            layout,
            monitor_names,
            origin,
            method,
            rules,
            spec,
            units,
            warnings,
        })
    }

    /// Whether the steps share the factors of the sparse corrector. Many steps side by side lie too far apart for that.
    pub fn shares_factors(&self, workers: usize) -> bool {
        self.config.corrector == CorrectorChoice::SparseLu
            && self.rules.mesh.is_none()
            && !matches!(self.config.scheduler, SchedulerChoice::Tree(_))
            && workers <= SHARING_WORKERS
    }

    /// The rules in these scales, for a curve that began at `centre`.
    pub fn rules_in(&self, scales: &Scales, centre: &Vector) -> Rules {
        Rules {
            metric: scales.metric(&self.spec.stated),
            centre: match &scales.mesh {
                Some(mesh) => Some(mesh.reference.clone()),
                None => (scales.unknowns != Sizes::Stated).then(|| centre.clone()),
            },
            lambda_index: scales
                .mesh
                .as_ref()
                .map_or(self.layout.lambda_index, |mesh| mesh.reference.len() - 1),
            ..self.rules.clone()
        }
    }

    /// The row that users see of a z.
    pub fn row<'z>(&self, z: &'z [f64]) -> Cow<'z, [f64]> {
        self.spec
            .form
            .mesh
            .map_or(z.into(), |_| self.spec.form.row(z, self.layout).into())
    }

    /// The request for the scales at a point.
    pub fn measurement(&self, z: Vector, stage: Stage) -> Measurement {
        let (bounds, probes_axes) = (self.rules.bounds, probes_axes(&self.spec));
        Measurement {
            z,
            stage,
            bounds,
            probes_axes,
            measures_lambda: self.config.lambda.scale.is_none(),
        }
    }

    /// A system of the problem for checks of F at `z`, in the scales that it has there.
    pub fn system_at<'a>(
        &self,
        z: &[f64],
        factories: &mut Factories<'a>,
    ) -> Result<System<'a>, Failure> {
        let (mut system, stated) = (self.spec.system((factories.problem)()), &self.spec.stated);
        if let Some(supposed) = &self.supposed {
            system.adopt(supposed, stated);
            let job = self.measurement(z.to_vec().into(), Stage::Guess);
            let measured = exploring(|| measure(&mut system, &job, stated))?;
            system.adopt(
                &Scales {
                    laws: Vec::new(),
                    ..measured.or_kept(supposed, stated)
                },
                stated,
            );
        }
        Ok(system)
    }

    /// Tells whether a checkpoint was made with the same metric.
    pub fn metric_hash(&self) -> u64 {
        envelope::hash(&self.spec.stated.metric.store(), 0)
    }

    /// The same, however x is divided.
    pub fn metric_digest(&self) -> u64 {
        spread::digests([&self.spec.stated.metric[..]])[0].1
    }

    /// The checkpoint of this run before its first point.
    pub fn first_checkpoint(&self, extents: Extents) -> Checkpoint {
        Checkpoint {
            layout: self.layout.whole(spread::part().as_deref()),
            monitor_names: self.monitor_names.clone(),
            origin: self.origin.clone(),
            form: Some(self.spec.form).filter(|form| form.is_stored()),
            units: self.units,
            metric: self.metric_hash(),
            metric_digest: Some(self.metric_digest()),
            scaling: None,
            anchor: None,
            scheduler: self.config.scheduler.clone(),
            convergence: self.config.convergence,
            outcome: Outcome::Running,
            statistics: Statistics::default(),
            extents,
            progress: None,
        }
    }

    /// Compares the problem's derivatives at `z` with differences.
    pub fn check_derivatives(
        &self,
        z: &[f64],
        factories: &mut Factories<'_>,
    ) -> Result<DerivativeReport, InputError> {
        let dense = self.config.corrector == CorrectorChoice::DenseLu;
        let help = "check them at a point where F is defined all around";
        Failure::catch(|| {
            pampac_krylov::check_derivatives(&mut self.system_at(z, factories)?, z, dense)
        })
        .map_err(|why| InputError::new(format!("cannot check the derivatives: {why}"), help))
    }
}

fn check_problem(problem: &dyn Problem, layout: &Layout) -> Result<(), InputError> {
    let (unknowns, index, accuracy) = (layout.unknowns(), layout.lambda_index, problem.accuracy());
    if layout.equations == 0 {
        let message = "the problem has no equations";
        let help = "give it at least one";
        Err(InputError::new(message, help))
    } else if index >= unknowns {
        let message = format!("the problem puts λ at index {index}, but z has {unknowns} entries");
        Err(InputError::new(message, "indices count from 0"))
    } else if accuracy > 0.0 && accuracy < 1.0 {
        Ok(())
    } else {
        let message = format!("the problem states its accuracy as {accuracy:?}");
        let help = "give a relative error between 0 and 1, such as 1e-10";
        Err(InputError::new(message, help))
    }
}

fn check_monitors(names: &[String], form: Form, config: &Config) -> Result<(), InputError> {
    for (index, name) in names.iter().enumerate() {
        let is_parameter = form.locus.is_some() && index == Locus::SECOND;
        let reserved = CURVE_COLUMNS.contains(&name.as_str()) && !is_parameter;
        if reserved || name.is_empty() || names[..index].contains(name) {
            let message = format!("the monitor name `{name}` is empty, or names another column");
            let help = "give each monitor a name of its own";
            return Err(InputError::new(message, help));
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
        let message = format!(
            "entry {} of the start point is {}",
            spread::index(index),
            z[index]
        );
        let help = "give a finite number for each unknown";
        return Err(InputError::new(message, help));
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

fn step_limits(steps: &Steps, is_on_mesh: bool) -> StepLimits {
    let given_max = steps
        .max
        .or(steps.initial.map(|initial| initial * FIRST_STEP.recip()));
    let floor = steps.min.unwrap_or(0.0);
    let default = if is_on_mesh {
        MAX_STEP_ON_MESH
    } else {
        RELATIVE_MAX_STEP
    };
    let max = given_max.unwrap_or(default.max(floor));
    let initial = steps.initial.unwrap_or((FIRST_STEP * max).max(floor));
    StepLimits {
        initial,
        min: steps.min.unwrap_or((LEAST_STEP * max).min(initial)),
        max,
        relative: given_max.is_none(),
        max_turn: steps.max_turn.to_radians(),
    }
}

fn probes_axes(spec: &WorkerSpec) -> bool {
    let most = if spec.corrector.has_matrix() {
        ONE_BY_ONE
    } else {
        PROBED_WITHOUT_MATRIX
    };
    spec.pattern.is_some() || spec.stated.typical.len() <= most && !spread::is_spread()
}

fn supposed_scales(problem: &dyn Problem, spec: &WorkerSpec, units: Units) -> Scales {
    let mut scales = Scales::default();
    let (typical, lambda) = (scales.sizes(&spec.stated), spec.stated.lambda_index);
    let are_ones =
        spread::all((typical.iter().enumerate()).all(|(j, size)| j == lambda || *size == 1.0));
    let extent = units.size / ((spread::whole_len(typical.len()) - 1) as f64).sqrt();
    scales.unknowns = match Vector::from(typical) {
        _ if problem.states_scales() => Sizes::Stated,
        sizes if probes_axes(spec) => Sizes::Each {
            extents: sizes.clone(),
            sizes,
        },
        _ if are_ones => Sizes::Common { extent, size: 1.0 },
        _ => Sizes::Stated,
    };
    scales
}

/// The weights of the metric of arclength, and those of the typical sizes.
fn weights(
    problem: &dyn Problem,
    z: &[f64],
    config: &Config,
    relative: bool,
    units: Option<Units>,
) -> Result<([Vector; 2], Units), InputError> {
    let mut scales = vec![1.0; z.len()];
    problem.scales(&mut scales);
    let wrong = scales
        .iter()
        .position(|scale| !(scale.is_normal() && *scale > 0.0));
    spread::agree(wrong.map_or(Ok(()), |index| {
        let message = format!(
            "the problem's scale for entry {} of z is {}",
            spread::index(index),
            scales[index]
        );
        Err(InputError::new(
            message,
            "give each unknown a positive, finite scale",
        ))
    }))?;
    let lambda = problem.lambda_index();
    let units = units.unwrap_or_else(|| Units {
        size: (Metric::from_scales(&scales).norm_without(z, lambda))
            .max(((spread::whole_len(z.len()) - 1) as f64).sqrt()),
        range: config.lambda.max - config.lambda.min,
    });
    let stated = (config.lambda.scale).or(Some(scales[lambda]).filter(|&scale| scale != 1.0));
    let weights =
        |scales: &[f64]| Vector::from(scales.iter().map(|s| s.recip()).collect::<Vec<_>>());

    scales[lambda] = stated.unwrap_or(TYPICAL_LAMBDA * units.range);
    let typical = weights(&scales);
    if relative {
        scales.iter_mut().for_each(|scale| *scale *= units.size);
        scales[lambda] = config.lambda.scale.unwrap_or(units.range);
    } else {
        scales[lambda] = stated.unwrap_or(1.0);
    }
    Ok(([weights(&scales), typical], units))
}
