//! Decides the values of a problem's named parameters, and which of them vary.

use pampac_core::Parameters;

use crate::{Config, Curve, InputError, Problem};

pub(super) fn index_of(name: &str, names: &[String], key: &str) -> Result<usize, InputError> {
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
