//! Decides on the corrector, from what the problem supplies and what F turns out to be.

use std::sync::Arc;

use pampac_bifurcation::{Form, MeshMethod};
use pampac_core::{Entries, Metric, exploring, provided};
use pampac_krylov::{Pattern, System, find_pattern, stated_pattern};

use crate::config::CorrectorChoice;
use crate::{Config, Failure, InputError, Layout, Problem, Work};

/// Up to so many equations, a dense matrix costs less than anything that would have to be measured.
pub(crate) const SMALL: usize = 200;
/// The most unknowns for which a dense F gets dense LU. That needs no preconditioner, and at this size a step takes a
/// fraction of a second.
const DENSE_UP_TO: usize = 2000;
/// Likewise in implicit time steps, of which an orbit has dozens.
const DENSE_STEPS_UP_TO: usize = 600;

/// A corrector other than `Auto`.
#[derive(Clone, Debug)]
pub(crate) struct Decision {
    pub corrector: CorrectorChoice,
    /// Why it was chosen, if the config leaves that open and the problem is not small.
    pub reason: Option<String>,
    /// The pattern of the Jacobian, for the sparse corrector.
    pub pattern: Option<Arc<Pattern>>,
    /// The work of finding that out.
    pub work: Work,
    has_preconditioner: bool,
}

impl Decision {
    pub fn of(corrector: CorrectorChoice, reason: Option<&str>) -> Self {
        Self {
            corrector,
            reason: reason.map(Into::into),
            pattern: None,
            work: Work::default(),
            has_preconditioner: false,
        }
    }

    /// Sparse LU, for a pattern and where that comes from.
    fn sparse(
        (pattern, source): (Pattern, &str),
        has_preconditioner: bool,
        config: &Config,
    ) -> Self {
        let is_open = config.corrector == CorrectorChoice::Auto;
        Self {
            has_preconditioner,
            reason: is_open
                .then(|| format!("the Jacobian has {} entries, {source}", pattern.entries())),
            pattern: Some(pattern.into()),
            ..Self::of(CorrectorChoice::SparseLu, None)
        }
    }

    /// The same with incomplete factors.
    fn without_fill(self) -> Self {
        Self {
            corrector: CorrectorChoice::IncompleteLu,
            pattern: self.pattern.map(|pattern| pattern.without_fill().into()),
            ..self
        }
    }

    /// The next choice of `Auto`, if this one does not fit in the memory.
    pub fn smaller(&self) -> Option<Self> {
        let reason = Some("sparse factors would not fit in the memory");
        let gmres = Self {
            work: self.work,
            ..Self::of(CorrectorChoice::Gmres(Default::default()), reason)
        };
        match self.corrector {
            CorrectorChoice::SparseLu if !self.has_preconditioner => Some(
                Self {
                    pattern: self.pattern.clone(),
                    ..gmres
                }
                .without_fill(),
            ),
            _ => self.pattern.as_ref().map(|_| gmres),
        }
    }

    /// For so many unknowns, with neither a pattern nor a preconditioner.
    pub fn by_size(chosen: CorrectorChoice, unknowns: usize, reason: Option<&str>) -> Self {
        let corrector = match chosen {
            CorrectorChoice::DenseLu | CorrectorChoice::Gmres(_) => chosen,
            _ if unknowns <= DENSE_UP_TO => CorrectorChoice::DenseLu,
            _ => CorrectorChoice::Gmres(Default::default()),
        };
        Self::of(corrector, reason)
    }
}

/// The corrector for the problem of this form, near `z`.
pub(crate) fn decide<'a>(
    z: &[f64],
    config: &Config,
    form: Form,
    layout: Layout,
    problem: impl FnOnce() -> Box<dyn Problem + 'a>,
) -> Result<Decision, InputError> {
    let is_small = layout.equations <= SMALL;
    if form
        .mesh
        .is_some_and(|mesh| mesh.method == MeshMethod::Collocation)
    {
        return Ok(Decision::of(CorrectorChoice::DenseLu, None));
    }
    match config.corrector {
        CorrectorChoice::Auto | CorrectorChoice::SparseLu | CorrectorChoice::IncompleteLu
            if form.mesh.is_some() =>
        {
            return Ok(for_time_steps(z, config, problem()));
        }
        CorrectorChoice::Auto if is_small => {
            return Ok(Decision::of(CorrectorChoice::DenseLu, None));
        }
        CorrectorChoice::Auto | CorrectorChoice::SparseLu | CorrectorChoice::IncompleteLu => {}
        chosen => return Ok(Decision::of(chosen, None)),
    }
    let (problem, mut scales) = (form.apply(problem()), vec![1.0; z.len()]);
    problem.scales(&mut scales);
    let [metric, typical] = [(); 2].map(|()| Metric::from_scales(&scales));
    let mut system = System::new(problem, metric, typical);
    let measured = Failure::catch(|| exploring(|| measure(&mut system, z, config, form)));
    let without_pattern = |reason| Decision::by_size(config.corrector, z.len(), Some(reason));
    let decision = match (measured, config.corrector) {
        (Ok(Some(decision)), _) => decision,
        // The run will come upon a failure again, and say what it is.
        (Err(_), CorrectorChoice::Auto) => without_pattern("F fails near the start"),
        (Ok(None), CorrectorChoice::Auto) => without_pattern("the Jacobian is not sparse"),
        // So that one config serves a whole diagram, with its orbits.
        (Ok(None), _) if !form.has_given_unknowns() => {
            without_pattern("the Jacobian is not sparse")
        }
        (failure, _) => {
            let why = failure
                .err()
                .map_or("F is dense, or fails all around the start".into(), |why| {
                    why.to_string()
                });
            let help = "give the Jacobian or its sparsity, or choose another corrector";
            return Err(InputError::new(
                format!("the sparse corrector has no pattern: {why}"),
                help,
            )
            .at_key("corrector"));
        }
    };
    let decision = Decision {
        work: system.take_work(),
        ..decision
    };
    Ok(match config.corrector {
        CorrectorChoice::IncompleteLu if decision.pattern.is_some() => decision.without_fill(),
        _ => decision,
    })
}

/// What the implicit time steps of shooting solve with, near the orbit of this row. Sparse factors come before a preconditioner,
/// which is that of ∂F/∂x and not of a step's matrix.
fn for_time_steps(row: &[f64], config: &Config, problem: Box<dyn Problem + '_>) -> Decision {
    let gmres = CorrectorChoice::Gmres(Default::default());
    if problem.time_step().is_some() {
        return Decision::of(gmres, Some("the problem has a time-stepper of its own"));
    }
    let (layout, mut z, mut scales) = (Layout::of(&*problem), Vec::new(), vec![1.0; row.len() - 1]);
    layout.insert_lambda(&row[..row.len() - 2], row[row.len() - 1], &mut z);
    problem.scales(&mut scales);
    let [metric, typical] = [(); 2].map(|()| Metric::from_scales(&scales));
    let (mut system, mut has_preconditioner) = (System::new(problem, metric, typical), false);
    let found = Failure::catch(|| {
        exploring(|| {
            system.problem().linearize(&z)?;
            has_preconditioner = system.has_preconditioner(&z)?;
            pattern_of(&mut system, &z, config)
        })
    });
    let (reason, dense_up_to) = (
        Some("the Jacobian is not sparse"),
        if has_preconditioner {
            SMALL
        } else {
            DENSE_STEPS_UP_TO
        },
    );
    // The run will come upon any failure again, and say what it is.
    let decision = match found {
        Ok(Some(found)) if config.corrector == CorrectorChoice::IncompleteLu => {
            Decision::sparse(found, false, config).without_fill()
        }
        Ok(Some(found)) => Decision::sparse(found, has_preconditioner, config),
        _ if layout.equations <= dense_up_to => Decision::of(CorrectorChoice::DenseLu, reason),
        _ => Decision::of(gmres, reason),
    };
    Decision {
        work: system.take_work(),
        ..decision
    }
}

/// The corrector that a sparse Jacobian or a preconditioner calls for, if there is either.
fn measure(
    system: &mut System<'_>,
    z: &[f64],
    config: &Config,
    form: Form,
) -> Result<Option<Decision>, Failure> {
    let is_open = config.corrector == CorrectorChoice::Auto;
    if !form.has_given_unknowns() {
        return Ok(None);
    }
    system.problem().linearize(z)?;
    let has_preconditioner = is_open && system.has_preconditioner(z)?;
    // Far from zero, a factorisation looks for unstable eigenvalues at a small part of a preconditioner's cost.
    if has_preconditioner && !config.bifurcations {
        let gmres = CorrectorChoice::Gmres(Default::default());
        return Ok(Some(Decision::of(gmres, Some("there is a preconditioner"))));
    }
    let found = pattern_of(system, z, config)?;
    Ok(found.map(|found| Decision::sparse(found, has_preconditioner, config)))
}

/// The pattern of the Jacobian if that is sparse, and where it comes from.
fn pattern_of(
    system: &mut System<'_>,
    z: &[f64],
    config: &Config,
) -> Result<Option<(Pattern, &'static str)>, Failure> {
    let (n, mut entries) = (system.layout().equations, Entries::default());
    if provided(system.problem().sparse_jacobian(z, &mut entries))? {
        return Ok(Some((Pattern::of(&entries, n)?, "as given")));
    }
    if let Some(pattern) = stated_pattern(system)? {
        return Ok(Some((pattern, "as given")));
    }
    let found = find_pattern(system, z, [config.lambda.min, config.lambda.max])?;
    Ok(found.map(|pattern| (pattern, "as found from F")))
}
