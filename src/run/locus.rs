//! Decides where a curve of bifurcations starts, and which of its two parameters is λ.

use pampac_bifurcation::{Form, MeshForm, MeshMethod, Seed, Switch};
use pampac_core::{Locus, Singularity, short};
use pampac_krylov::Source;
use pampac_orbits::Conditions;

use super::parameters::index_of;
use super::setup::typical_lambda;
use crate::config::{Direction, Follow};
use crate::{Config, Curve, InputError, Origin, Problem, Side};

/// Up to so many equations, a locus gets its spectra and coefficients without being asked. Beyond, they would be most of its cost.
const ALWAYS_EXAMINED: usize = 400;

/// Where a curve of bifurcations starts.
#[derive(Clone, Debug)]
pub(crate) struct LocusStart {
    /// Its z, or a row that stands for that.
    pub z: Vec<f64>,
    pub form: Form,
    /// What its first mesh is made from, if it has one.
    pub source: Option<Source>,
    /// The point of codimension two at which it is born, if it is.
    pub origin: Option<Origin>,
    /// The way out of that, if it is a singular solution.
    pub switch: Option<Box<Switch>>,
}

impl LocusStart {
    fn new(
        seed: &Seed,
        mut form: Form,
        values: [f64; 2],
        config: &Config,
        second: (usize, f64),
    ) -> Self {
        form.locus = Some(Locus {
            singularity: seed.singularity,
            second: second.0,
            range: second.1,
            frequency: seed.frequency,
            has_lyapunov: config.bifurcations && seed.singularity == Singularity::Hopf,
        });
        let source = seed.source(values);
        form.mesh = source.as_ref().map(|_| MeshForm {
            conditions: form.conditions().unwrap_or(Conditions::Periodic),
            method: MeshMethod::Collocation,
            lambda_size: typical_lambda(config),
        });
        Self {
            z: seed.z(values),
            form,
            source,
            origin: None,
            switch: None,
        }
    }

    /// That of the locus which is born at an event of another. It has the same two parameters.
    pub fn born_at(from: &Curve, index: usize, config: &Config) -> Result<Self, InputError> {
        let event = event(from, index)?;
        let nearest = |point: usize| {
            let values = from.eigenvalues(point)?.eigenvalues.iter();
            values
                .map(|value| value.re.hypot(value.im))
                .reduce(f64::min)
        };
        let mut rates = Vec::from_iter(
            (0..from.points.len())
                .filter_map(nearest)
                .filter(|rate| rate.is_normal()),
        );
        rates.sort_by(f64::total_cmp);
        let rate = rates.get(rates.len() / 2).copied().unwrap_or(1.0);
        let Some((seed, locus)) = Seed::born_at(from, event, rate).zip(from.form.locus) else {
            let help = "choose a Bogdanov-Takens point of a curve of folds, or a generalized Hopf point of a problem without continuous symmetries";
            return Err(InputError::new(
                format!("no curve can be followed from event {index}, a {event}"),
                help,
            ));
        };
        let range = config
            .follow
            .as_ref()
            .map_or(locus.range, |second| second.max - second.min);
        let values = [event.monitors[Locus::SECOND], event.lambda];
        let mut start = Self::new(&seed, from.form, values, config, (locus.second, range));
        let origin = Origin::at(from, index, (0, Side::Plus), start.form);
        start.switch = (start.source.clone())
            .map(|source| Switch::to_locus(from, origin.clone(), start.z.clone(), source).into());
        start.origin = Some(origin);
        Ok(start)
    }

    /// The start of the locus through an event, or through the last orbit. The config gets the parameters of that, and for λ the
    /// one that was fixed so far. At a fixed value of that, the event is a regular solution.
    pub fn at_event(
        from: &Curve,
        index: Option<usize>,
        config: &mut Config,
    ) -> Result<Self, InputError> {
        if from.part.is_some() || pampac_core::spread::is_spread() {
            return Err(super::spread::refusal("be followed in two parameters"));
        }
        let born = index.filter(|_| from.form.locus.is_some());
        let seed = born.is_none().then(|| seed(from, index)).transpose()?;
        let (lambda, monitors) = match (index, from.points.last()) {
            (None, Some(last)) => (last.lambda, &last.monitors),
            _ => event(from, index.unwrap_or(0)).map(|event| (event.lambda, &event.monitors))?,
        };
        let (second, values) = arrange(from, from.values_at(lambda, monitors), config)?;
        let has_spectra = from.form.conditions() != Some(Conditions::Boundary) && index.is_some();
        config.bifurcations =
            has_spectra && (config.bifurcations || from.own_order() <= ALWAYS_EXAMINED);
        match seed {
            Some(seed) => Ok(Self::new(&seed, from.form, values, config, second)),
            None => {
                // It has only one way.
                config.lambda.direction = Some(Direction::Increasing);
                Self::born_at(from, born.unwrap_or(0), config)
            }
        }
    }

    /// Makes the critical vectors as long as the scales that the problem of the locus states, if it does.
    pub fn fit_to_scales(&mut self, problem: &dyn Problem) {
        let Some(locus) = self
            .form
            .locus
            .filter(|_| problem.states_scales() && self.source.is_none())
        else {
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

/// Gives the config the `values` at the start, and the two parameters in their places. Returns the index and the range of μ,
/// and the values of μ and λ.
fn arrange(
    from: &Curve,
    values: Vec<(String, f64)>,
    config: &mut Config,
) -> Result<((usize, f64), [f64; 2]), InputError> {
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
    // The same config serves a locus and the curve that it came from.
    let before = from
        .form
        .locus
        .map_or(from.parameters.varied, |locus| locus.second);
    let first = config.vary.as_deref().unwrap_or(&names[before]);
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
    config.diagram.detached.clear();
    if indices[1] != before {
        let former = std::mem::replace(&mut config.lambda, second.as_lambda());
        second = Follow {
            targets: former.targets,
            depth: second.depth,
            ..Follow::new(first, former.min, former.max)
        };
        indices.reverse();
    }
    if from.form.locus.is_some() && indices != [from.parameters.varied, before] {
        let message = format!(
            "a curve that is born on another has the same two parameters, {}",
            from.varied().join(" and ")
        );
        return Err(InputError::new(message, "give their ranges").at_key("follow.parameter"));
    }
    for (name, given) in config
        .parameters
        .iter()
        .filter(|(name, _)| !from.varied().contains(&name.as_str()))
    {
        let own = values[index_of(name, names, "parameters")?].1;
        if own != *given {
            let message =
                format!("the config has {name} = {given:?}, but the curve was traced with {own:?}");
            return Err(InputError::new(
                message,
                "leave that value out, or trace the curve again with it",
            )
            .at_key("parameters"));
        }
    }
    let [lambda, mu] = indices.map(|index| values[index].1);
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
    let range = second.max - second.min;
    (config.parameters, config.vary, config.diagram.depth) =
        (values, Some(names[indices[0]].clone()), second.depth);
    config.follow = Some(second);
    Ok(((indices[1], range), [mu, lambda]))
}

const CHOOSE: &str = "events count from 0; choose a fold, a branch point, a Hopf point, a period doubling or a torus";

fn event(from: &Curve, index: usize) -> Result<&crate::Event, InputError> {
    let missing = || {
        InputError::new(
            format!(
                "there is no event {index}: the curve has {}",
                from.events.len()
            ),
            CHOOSE,
        )
    };
    from.events.get(index).ok_or_else(missing)
}

fn seed(from: &Curve, index: Option<usize>) -> Result<Seed, InputError> {
    let is_collocated = from
        .form
        .mesh
        .is_some_and(|mesh| mesh.method == MeshMethod::Collocation);
    if from.form.conditions().is_some() && !is_collocated {
        let help = "trace them with `orbits: (method: Collocation)`, or give their Poincaré map as the problem";
        return Err(InputError::new(
            "orbits that were found by shooting cannot be followed in two parameters",
            help,
        ));
    }
    let Some(index) = index else {
        let has_period =
            from.form.conditions() == Some(Conditions::Periodic) && from.form.locus.is_none();
        let message =
            "no event is named, and this is no branch of orbits whose last period could be held";
        return (Seed::on_mesh(from, None).filter(|_| has_period))
            .ok_or_else(|| InputError::new(message, CHOOSE));
    };
    let event = event(from, index)?;
    match is_collocated {
        true => Seed::on_mesh(from, Some(event)).ok_or_else(|| {
            let message = format!("event {index} is no simple fold, period doubling or torus: {event}");
            InputError::new(message, "events count from 0; only those can be followed on orbits and boundary value problems")
        }),
        false => Seed::at(from, event).ok_or_else(|| InputError::new(format!("event {index} is no simple bifurcation: {event}"), CHOOSE)),
    }
}
