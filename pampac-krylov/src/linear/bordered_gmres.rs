//! The bordered system by GMRES, with no matrix.

use pampac_core::{Failure, axpy, spread};
use serde::{Deserialize, Serialize};

use super::border::Border;
use super::recycle::Recycler;
use crate::{BorderedSolver, Forcing, Gmres, GmresStatus, Orientation, System};

/// A solve that ends short of its tolerance but below this still makes a good Newton step.
const USABLE: f64 = 1e-4;

/// A problem that has to be equilibrated may be so stiff that only a residual this small says anything of the error.
const STIFF: f64 = 1e-10;

/// The settings of the Newton-GMRES corrector.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GmresOptions {
    /// Basis vectors kept before GMRES restarts.
    pub restart: usize,
    /// The limit on GMRES iterations in one solve.
    pub max_iterations: usize,
    /// How accurately each Newton step is solved.
    pub forcing: Forcing,
    /// How many products are kept to precondition the later solves for a point, if the problem has
    /// no preconditioner. 0 keeps none.
    pub recycle: usize,
}

impl Default for GmresOptions {
    fn default() -> Self {
        Self {
            restart: 100,
            max_iterations: 2000,
            forcing: Forcing::EisenstatWalker(1e-4),
            recycle: 60,
        }
    }
}

/// Inexact Newton with GMRES on the bordered system, and no matrix.
#[derive(Clone, Debug)]
pub struct NewtonGmres {
    options: GmresOptions,
    /// Allocated by the first step, so a worker that gets no job takes no memory.
    workspace: Option<(Gmres, Recycler)>,
    /// What has come for the recycler before there is one.
    recalled: Vec<f64>,
    lift: Lift,
    /// The solution y in the Krylov space, and the recycler's image of such a vector.
    solution: Vec<f64>,
    image: Vec<f64>,
    rhs: Vec<f64>,
}

/// Makes the d that a vector u of n entries stands for: Q M⁻¹R⁻¹u, or Q Cu without a preconditioner. R and C
/// equilibrate the equations and the unknowns.
#[derive(Clone, Debug, Default)]
struct Lift {
    border: Border,
    unweighted: Vec<f64>,
    preconditioned: Vec<f64>,
    d: Vec<f64>,
}

impl Lift {
    fn of(&mut self, u: &[f64], system: &mut System<'_>) -> Result<&[f64], Failure> {
        if system.equilibration.is_identity() {
            system.precondition(u, &mut self.preconditioned)?;
        } else {
            u.clone_into(&mut self.unweighted);
            system.equilibration.unweigh(&mut self.unweighted);
            system.precondition(&self.unweighted, &mut self.preconditioned)?;
        }
        if system.is_preconditioned {
            system.layout().embed(&self.preconditioned, &mut self.d);
        } else {
            system.layout().embed(u, &mut self.d);
            system.equilibration.stretch(&mut self.d);
        }
        self.border.apply(&mut self.d);
        Ok(&self.d)
    }
}

impl NewtonGmres {
    /// A corrector with these settings.
    pub fn new(options: GmresOptions) -> Self {
        Self {
            options,
            workspace: None,
            recalled: Vec::new(),
            lift: Lift::default(),
            solution: Vec::new(),
            image: Vec::new(),
            rhs: Vec::new(),
        }
    }

    /// The most bytes that one instance needs when z has `unknowns` entries.
    #[doc(hidden)]
    pub fn memory(options: &GmresOptions, unknowns: usize) -> f64 {
        let restart = options.restart.min(unknowns) as f64;
        let pairs = Recycler::capacity(unknowns, options.recycle) as f64;
        8.0 * (restart + 10.0 + 6.0 * pairs) * (unknowns as f64 + restart)
    }
}

impl BorderedSolver for NewtonGmres {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        if self.workspace.is_none() {
            let n = system.layout().equations;
            let mut recycler = Recycler::new(n, self.options.recycle);
            recycler.recall(&std::mem::take(&mut self.recalled));
            self.workspace = Some((Gmres::new(n, self.options.restart), recycler));
            [self.solution, self.image, self.rhs] = [(); 3].map(|()| vec![0.0; n]);
            (self.lift.preconditioned, self.lift.d) = (vec![0.0; n], vec![0.0; normal.len()]);
        }
        system.prepare_preconditioner()?;
        self.lift.border.build(system, normal)
    }

    fn solve(&mut self, system: &mut System<'_>, f: &[f64], eta: f64) -> Result<&[f64], Failure> {
        let (gmres, recycler) = self.workspace.as_mut().ok_or(Failure::NotProvided)?;
        let limit = self.options.max_iterations;
        let mut weighted = Vec::new();
        if !system.equilibration.is_identity() {
            weighted.extend(f);
            system.equilibration.weigh(&mut weighted);
        }
        let f = if weighted.is_empty() { f } else { &weighted };
        let eta = if system.equilibration.is_identity() {
            eta
        } else {
            eta.min(STIFF)
        };
        recycler.learn();
        let solved = loop {
            let mut operator = |y: &[f64], product: &mut [f64]| {
                recycler.apply(y, &mut self.image);
                let d = self.lift.of(&self.image, system)?;
                system.jacobian_product(d, product)?;
                system.equilibration.weigh(product);
                // Behind a preconditioner that is set up anew in each step, old products do harm.
                if !system.is_preconditioned {
                    recycler.observe(&self.image, product);
                }
                Ok::<(), Failure>(())
            };
            let mut solve = || gmres.solve(&mut operator, f, &mut self.solution, eta, limit);
            let solved = match spread::deferring(&mut solve) {
                // A difference that hears of a failure at once can try its other side.
                Err(Failure::Recoverable(_) | Failure::NotFinite(_)) if spread::is_spread() => {
                    solve()?
                }
                solved => solved?,
            };
            if solved.status == GmresStatus::Converged || recycler.is_empty() {
                break solved;
            }
            // What was learnt elsewhere must not be to blame for a failure.
            recycler.forget();
        };
        let has_broken_down = solved.status == GmresStatus::Breakdown;
        let is_usable =
            solved.status == GmresStatus::Converged || solved.relative_residual <= USABLE;
        if has_broken_down && system.equilibration.is_identity() || !is_usable {
            return Err(Failure::gmres(has_broken_down, solved.relative_residual));
        }
        recycler.apply(&self.solution, &mut self.image);
        self.lift.of(&self.image, system)
    }

    /// τ = g − d for the guess g, with Jd = Jg and d in the plane.
    fn null_vector(
        &mut self,
        system: &mut System<'_>,
        tau: &mut [f64],
        eta: f64,
    ) -> Result<Orientation, Failure> {
        self.lift.border.remove_symmetries(tau);
        system.jacobian_product(tau, &mut self.rhs)?;
        let rhs = std::mem::take(&mut self.rhs);
        let solved = self.solve(system, &rhs, eta).map(|d| axpy(-1.0, d, tau));
        self.rhs = rhs;
        solved.map(|()| Orientation::Unknown)
    }

    fn forcing(&self) -> Option<Forcing> {
        Some(self.options.forcing)
    }

    /// In the Krylov space that the latest solve has built. A damped step starts with nothing recycled.
    fn hookstep(
        &mut self,
        system: &mut System<'_>,
        fraction: f64,
    ) -> Result<(&[f64], f64), Failure> {
        let (gmres, _) = self.workspace.as_mut().ok_or(Failure::NotProvided)?;
        let predicted = gmres.hookstep(fraction, &mut self.solution);
        let predicted = predicted.ok_or(Failure::NotProvided)?;
        Ok((self.lift.of(&self.solution, system)?, predicted))
    }

    fn recycled(&mut self) -> Vec<f64> {
        (self.workspace.as_mut()).map_or(Vec::new(), |(_, recycler)| recycler.notes())
    }

    fn set_recycled(&mut self, recycled: &[f64]) {
        match &mut self.workspace {
            Some((_, recycler)) => recycler.recall(recycled),
            None => self.recalled = recycled.to_vec(),
        }
    }
}
