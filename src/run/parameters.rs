//! Decides the values of a problem's named parameters, and which of them vary.

use pampac_bifurcation::{CurveView, Form, Seed};
use pampac_core::{Locus, Parameters, Singularity, short};

use crate::config::Follow;
use crate::{Config, Curve, InputError, Problem};

/// Up to so many equations, a locus gets its spectra and coefficients without being asked. Beyond, they would be most of its cost.
const ALWAYS_EXAMINED: usize = 400;

fn index_of(name: &str, names: &[String], key: &str) -> Result<usize, InputError> {
    let help = match names {
        [] => "give the problem named parameters".into(),
        _ => format!("it has {}", names.join(", ")),
    };
    let refusal =
        || InputError::new(format!("the problem has no parameter `{name}`"), help).at_key(key);
    names
        .iter()
        .position(|known| known == name)
        .ok_or_else(refusal)
}

/// The problem's parameters, with the config's values.
pub(crate) fn of(problem: &dyn Problem, config: &Config) -> Result<Parameters, InputError> {
    let (names, mut values): (Vec<_>, Vec<_>) = problem.parameters().into_iter().unzip();
    for (name, value) in &config.parameters {
        values[index_of(name, &names, "parameters")?] = *value;
    }
    let varied = match &config.vary {
        Some(name) => index_of(name, &names, "vary")?,
        None if names.len() <= 1 => 0,
        None => {
            let help = format!("name one of {}", names.join(", "));
            return Err(InputError::new("no parameter is named to vary", help).at_key("vary"));
        }
    };
    // The start gives λ.
    values
        .iter_mut()
        .skip(varied)
        .take(1)
        .filter(|value| value.is_nan())
        .for_each(|value| *value = 0.0);
    if let Some(missing) = values.iter().position(|value| !value.is_finite()) {
        let name = &names[missing];
        let help = format!("give it one, as in `parameters: {{\"{name}\": 1}}`");
        return Err(
            InputError::new(format!("the parameter `{name}` has no value"), help)
                .at_key("parameters"),
        );
    }
    Ok(Parameters {
        names,
        values,
        varied,
    })
}

/// Gives the config of a branch the parameters of the curve that it starts from.
pub(crate) fn inherit(from: &Curve, config: &mut Config) {
    let Parameters {
        names,
        values,
        varied,
    } = &from.parameters;
    if !names.is_empty() {
        config.parameters = names.iter().cloned().zip(values.iter().copied()).collect();
        config.vary = Some(names[*varied].clone());
    }
}

/// Where a curve of bifurcations starts.
#[derive(Clone, Debug)]
pub(crate) struct LocusStart {
    pub z: Vec<f64>,
    pub form: Form,
}

impl LocusStart {
    /// Makes the critical vectors as long as the scales that the problem of the locus states, if it does.
    pub fn fit_to_scales(&mut self, problem: &dyn Problem) {
        let Some(locus) = self.form.locus.filter(|_| problem.states_scales()) else {
            return;
        };
        let (mut scales, equations) = (vec![1.0; self.z.len()], problem.equations());
        problem.scales(&mut scales);
        // The vectors' extra unknowns follow in the first Newton step.
        let vectors = equations / locus.blocks()..equations;
        let greatest = vectors
            .clone()
            .map(|entry| self.z[entry].abs() / scales[entry])
            .fold(0.0, f64::max);
        self.z[vectors]
            .iter_mut()
            .for_each(|entry| *entry /= greatest);
    }
}

/// The start of the locus through an event. The config gets the event's parameters, and for λ the one that was fixed so far.
/// At a fixed value of that, the event is a regular solution.
pub(crate) fn at_event(
    from: &Curve,
    index: usize,
    config: &mut Config,
) -> Result<LocusStart, InputError> {
    if from.part.is_some() || pampac_core::spread::is_spread() {
        return Err(super::spread::refusal("be followed in two parameters"));
    }
    let seed = seed(from, index)?;
    let names = &from.parameters.names;
    if names.is_empty() {
        return Err(InputError::new(
            "the curve has only one parameter",
            "trace it with named parameters",
        ));
    }
    let Some(mut second) = config.follow.clone() else {
        return Err(InputError::new(
            "there is no second parameter",
            "give its name and its range",
        )
        .at_key("follow"));
    };
    let first = config
        .vary
        .as_deref()
        .unwrap_or(from.parameters.lambda_name());
    let mut indices = [
        index_of(first, names, "vary")?,
        index_of(&second.parameter, names, "follow.parameter")?,
    ];
    if indices[0] == indices[1] {
        return Err(
            InputError::new(format!("{first} varies already"), "name another parameter")
                .at_key("follow.parameter"),
        );
    }
    config.validate()?;
    if indices[1] != from.parameters.varied {
        let former = std::mem::replace(&mut config.lambda, second.as_lambda());
        second = Follow {
            targets: former.targets,
            ..Follow::new(first, former.min, former.max)
        };
        indices.reverse();
    }
    config.parameters = from
        .event_values(index)
        .map_err(|error| InputError::new(error.to_string(), "choose another event"))?;
    let [lambda, mu] = indices.map(|index| config.parameters[index].1);
    for (index, value, [min, max]) in [
        (indices[0], lambda, [config.lambda.min, config.lambda.max]),
        (indices[1], mu, [second.min, second.max]),
    ] {
        if !(min..=max).contains(&value) {
            let message = format!(
                "the event has {} = {}, outside the range from {min:?} to {max:?}",
                names[index],
                short(value, 10)
            );
            return Err(InputError::new(message, "widen that range"));
        }
    }
    config.bifurcations |= from.layout().equations <= ALWAYS_EXAMINED;
    let mut form = from.form;
    form.locus = Some(Locus {
        singularity: seed.singularity,
        second: indices[1],
        range: second.max - second.min,
        frequency: seed.frequency,
        has_lyapunov: config.bifurcations && seed.singularity == Singularity::Hopf,
    });
    (config.vary, config.follow, config.diagram.depth) =
        (Some(names[indices[0]].clone()), Some(second), 0);
    Ok(LocusStart {
        z: seed.z([mu, lambda]),
        form,
    })
}

fn seed(from: &Curve, index: usize) -> Result<Seed, InputError> {
    if from.form.conditions().is_some() || from.form.locus.is_some() {
        let message = "only the bifurcations of equilibria and of fixed points can be followed in two parameters";
        return Err(InputError::new(
            message,
            "start from a curve of those; for orbits, give their Poincaré map as the problem",
        ));
    }
    let message = match from.events.get(index) {
        None => format!(
            "there is no event {index}: the curve has {}",
            from.events.len()
        ),
        Some(event) => match Seed::at(from, event) {
            Some(seed) => return Ok(seed),
            None => format!("event {index} is no simple bifurcation: {event}"),
        },
    };
    Err(InputError::new(
        message,
        "events count from 0; choose a fold, a branch point, a Hopf point, a period doubling or a torus",
    ))
}
