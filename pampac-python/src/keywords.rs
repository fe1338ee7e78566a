//! The keyword arguments of `trace`, which override a config as the command's flags do.

use std::path::PathBuf;

use pampac::config::{Direction, Follow, Overrides, choose};
use pampac::{Config, Dynamics, InputError, Side};
use pyo3::prelude::*;

use crate::curve::Curve;

/// The values at which `detached=True` looks for further solutions.
const SEARCHES: u32 = 8;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
    config: Option<PathBuf>,
    /// A config that was given as a dict, as JSON.
    config_json: Option<String>,
    bounds: Option<(f64, f64)>,
    direction: Option<String>,
    targets: Option<Vec<f64>>,
    max_step: Option<f64>,
    tolerance: Option<f64>,
    corrector: Option<String>,
    scheduler: Option<String>,
    workers: Option<i64>,
    max_points: Option<i64>,
    max_seconds: Option<f64>,
    guide: Option<PathBuf>,
    /// The guides that were given as curves.
    pub guide_curves: Vec<Py<Curve>>,
    out: Option<PathBuf>,
    overwrite: bool,
    resume: bool,
    bifurcations: Option<bool>,
    dynamics: Option<String>,
    highest_frequency: Option<f64>,
    depth: Option<i64>,
    /// The values at which to look for detached branches. Without any, some are chosen.
    detached: Option<Vec<f64>>,
    vary: Option<String>,
    /// The name, the bounds and the targets of a second parameter.
    second: Option<(String, (f64, f64), Vec<f64>)>,
}

pub fn side(name: &str) -> Result<Side, InputError> {
    choose("side", name, [("plus", Side::Plus), ("minus", Side::Minus)])
}

/// The text has a key on each line, so that the line of an error tells the key.
fn from_json(json: &str) -> Result<Config, InputError> {
    serde_json::from_str(json).map_err(|error| {
        let (message, lines) = (
            error.to_string(),
            Vec::from_iter(json.lines().take(error.line())),
        );
        let (mut path, mut depth) = (Vec::new(), usize::MAX);
        for line in lines.iter().rev() {
            let indent = line.len() - line.trim_start().len();
            if let Some((key, _)) = line
                .trim_start()
                .split_once("\": ")
                .filter(|_| indent < depth)
            {
                path.insert(0, key.trim_start_matches('"'));
                depth = indent;
            }
        }
        let message = message.split(" at line ").next().unwrap_or_default();
        InputError::new(
            message,
            "config takes the keys of a config file, as nested dicts",
        )
        .at_key(path.join("."))
    })
}

impl Keywords {
    pub fn dynamics(&self) -> Result<Dynamics, InputError> {
        let choices = [
            ("flow", Dynamics::Flow),
            ("negated-flow", Dynamics::NegatedFlow),
            ("map", Dynamics::Map),
            ("negated-map", Dynamics::NegatedMap),
        ];
        self.dynamics
            .as_ref()
            .map_or(Ok(Dynamics::Flow), |name| choose("dynamics", name, choices))
    }

    pub fn into_config(self, has_ranks: bool) -> Result<Config, InputError> {
        let mut config = match (&self.config, &self.config_json, self.bounds) {
            (Some(file), ..) => Config::load(file)?,
            (_, Some(json), _) => from_json(json)?,
            (.., Some((min, max))) => Config::new(min, max),
            _ => {
                let message = "the parameter has no range";
                let help = "give bounds=(min, max), or a config";
                return Err(InputError::new(message, help));
            }
        };
        if let Some(bounds) = self.bounds {
            (config.lambda.min, config.lambda.max) = bounds;
        }
        if let Some(name) = &self.direction {
            let choices = [
                ("increasing", Direction::Increasing),
                ("decreasing", Direction::Decreasing),
            ];
            config.lambda.direction = Some(choose("direction", name, choices)?);
        }
        // A negative count is refused as too few.
        let count = |value: i64| value.max(0) as usize;
        config.workers = config.workers.or((!has_ranks).then_some(1));
        let overrides = Overrides {
            corrector: self.corrector,
            scheduler: self.scheduler,
            workers: self.workers.map(count),
            max_points: self.max_points.map(count),
            bifurcations: self.bifurcations,
            guide: self.guide,
            out: self.out,
            overwrite: self.overwrite,
            resume: self.resume,
        };
        overrides.apply(&mut config)?;
        if let Some(depth) = self.depth {
            let refusal = |_| {
                InputError::new(format!("{depth} is negative"), "give 0 or more").at_key("depth")
            };
            config.diagram.depth = depth.try_into().map_err(refusal)?;
        }
        if let Some(given) = self.detached {
            let (min, width) = (
                config.lambda.min,
                (config.lambda.max - config.lambda.min) / f64::from(SEARCHES),
            );
            let even = (0..SEARCHES).map(|index| min + (f64::from(index) + 0.5) * width);
            config.diagram.detached = if given.is_empty() {
                even.collect()
            } else {
                given
            };
        }
        config.vary = self.vary.or(config.vary);
        if let Some((name, (min, max), targets)) = self.second {
            let mut second = Follow::new(&name, min, max);
            (second.direction, second.targets) = (config.lambda.direction.take(), targets);
            second.depth = self
                .depth
                .map_or(config.follow.map_or(0, |given| given.depth), |_| {
                    config.diagram.depth
                });
            config.follow = Some(second);
        }
        config.lambda.targets = self.targets.unwrap_or(config.lambda.targets);
        config.stop.max_seconds = self.max_seconds.or(config.stop.max_seconds);
        config.stability.highest_frequency = self
            .highest_frequency
            .or(config.stability.highest_frequency);
        config.step.max = self.max_step.or(config.step.max);
        config.convergence.tolerance = self.tolerance.or(config.convergence.tolerance);
        // Here, so that the error does not blame a line of the file for an argument.
        config.validate().map(|()| config)
    }
}
