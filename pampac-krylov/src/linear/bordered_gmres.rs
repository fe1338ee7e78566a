//! Inexact Newton with GMRES on the bordered system, and no matrix.
//!
//! The forcing terms are choice 2 of S. C. Eisenstat and H. F. Walker, *Choosing the forcing
//! terms in an inexact Newton method*, SIAM J. Sci. Comput. 17 (1996).

use pampac_core::{Failure, axpy, dot, norm};
use serde::{Deserialize, Serialize};

use super::border::Border;
use super::recycle::Recycler;
use crate::{Corrector, Gmres, Orientation, Status, Step, System};

/// The last step of a sequence has little left to do, but solves at least this well.
const MOST_FORCING: f64 = 0.03;
/// Finite differences are no more accurate than this, so adaptive forcing asks for no more.
const LEAST_FORCING: f64 = 1e-8;
/// A solve that ends short of its tolerance but below this still makes a good Newton step.
const USABLE: f64 = 1e-4;

/// The relative residual η to which GMRES solves a Newton step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Forcing {
    /// The same η in every step.
    Fixed(f64),
    /// η = 0.9 (‖Fₖ‖/‖Fₖ₋₁‖)², no more than the given value, which the first step uses, but no
    /// less than convergence needs.
    EisenstatWalker(f64),
}

impl Forcing {
    fn term(self, step: &Step<'_>) -> f64 {
        match self {
            Self::Fixed(eta) => eta,
            Self::EisenstatWalker(most) => {
                let residual = norm(step.residual);
                let contraction = step.previous_residual.map_or(1.0, |old| residual / old);
                let needed = 0.1 * step.tolerance.unwrap_or(0.0) / residual;
                let eta = 0.9 * contraction * contraction;
                eta.max(LEAST_FORCING)
                    .min(most)
                    .max(needed.min(MOST_FORCING))
            }
        }
    }
}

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
    border: Border,
    /// Allocated by the first step, so a worker that gets no job takes no memory.
    workspace: Option<Workspace>,
    /// Notes that have come before there is a workspace to take them.
    recalled: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Workspace {
    gmres: Gmres,
    recycler: Recycler,
    recycled: Vec<f64>,
    rhs: Vec<f64>,
    solution: Vec<f64>,
    preconditioned: Vec<f64>,
    /// The solution, laid out like z.
    update: Vec<f64>,
}

impl NewtonGmres {
    /// A corrector with these settings.
    pub fn new(options: GmresOptions) -> Self {
        Self {
            options,
            border: Border::default(),
            workspace: None,
            recalled: Vec::new(),
        }
    }

    /// The most bytes that one instance needs when z has `unknowns` entries.
    #[doc(hidden)]
    pub fn memory(options: &GmresOptions, unknowns: usize) -> f64 {
        let restart = options.restart.min(unknowns) as f64;
        let pairs = Recycler::capacity(unknowns, options.recycle) as f64;
        8.0 * (restart + 10.0 + 6.0 * pairs) * (unknowns as f64 + restart)
    }

    /// z ← z − d, where d satisfies the border rows and Jd = b, as `fill_rhs` gives it.
    fn subtract_solution(
        &mut self,
        system: &mut System<'_>,
        tolerance: f64,
        z: &mut [f64],
        fill_rhs: impl FnOnce(&mut System<'_>, &[f64], &mut [f64]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let layout = system.layout();
        let Workspace {
            gmres,
            recycler,
            recycled,
            rhs,
            solution,
            preconditioned,
            update,
        } = self.workspace.get_or_insert_with(|| Workspace {
            gmres: Gmres::new(layout.equations, self.options.restart),
            recycler: Recycler::new(layout.equations, self.options.recycle),
            recycled: vec![0.0; layout.equations],
            rhs: vec![0.0; layout.equations],
            solution: vec![0.0; layout.equations],
            preconditioned: vec![0.0; layout.equations],
            update: vec![0.0; layout.unknowns()],
        });
        if !self.recalled.is_empty() {
            recycler.recall(&std::mem::take(&mut self.recalled));
        }
        recycler.learn();
        fill_rhs(system, z, rhs)?;

        let report = loop {
            let operator = |y: &[f64], product: &mut [f64]| {
                recycler.apply(y, recycled);
                lift(&self.border, system, recycled, preconditioned, update)?;
                system.jacobian_product(update, product)?;
                // Behind a preconditioner that is set up anew in each step, old products do harm.
                if !system.is_preconditioned {
                    recycler.observe(recycled, product);
                }
                Ok::<(), Failure>(())
            };
            let report = gmres.solve(
                operator,
                rhs,
                solution,
                tolerance,
                self.options.max_iterations,
            )?;
            if report.status == Status::Converged || recycler.is_empty() {
                break report;
            }
            // What was learnt elsewhere must not be to blame for a failure.
            recycler.forget();
        };
        let has_broken_down = report.status == Status::Breakdown;
        let is_usable = report.status == Status::Converged || report.relative_residual <= USABLE;
        if has_broken_down || !is_usable {
            return Err(Failure::gmres(has_broken_down, report.relative_residual));
        }
        recycler.apply(solution, recycled);
        lift(&self.border, system, recycled, preconditioned, update)?;
        axpy(-1.0, update, z);
        Ok(())
    }
}

/// d ← Q M⁻¹y: the update that a vector of the Krylov space stands for.
fn lift(
    border: &Border,
    system: &mut System<'_>,
    y: &[f64],
    scratch: &mut [f64],
    d: &mut [f64],
) -> Result<(), Failure> {
    system.precondition(y, scratch)?;
    system.layout().embed(scratch, d);
    border.apply(d);
    Ok(())
}

impl Corrector for NewtonGmres {
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure> {
        system.linearize(z, step.residual)?;
        system.prepare_preconditioner()?;
        self.border.build(system, step.normal)?;
        self.subtract_solution(system, self.options.forcing.term(step), z, |_, _, rhs| {
            rhs.copy_from_slice(step.residual);
            Ok(())
        })
    }

    fn notes(&mut self) -> Vec<f64> {
        self.workspace
            .as_mut()
            .map(|workspace| workspace.recycler.notes())
            .unwrap_or_default()
    }

    fn recall(&mut self, notes: &[f64]) {
        match &mut self.workspace {
            Some(workspace) => workspace.recycler.recall(notes),
            None => self.recalled = notes.to_vec(),
        }
    }

    /// The hookstep, in the Krylov space that the step has built.
    fn shorter_step(
        &mut self,
        system: &mut System<'_>,
        fraction: f64,
        z: &mut [f64],
    ) -> Result<f64, Failure> {
        let Workspace {
            gmres,
            solution,
            preconditioned,
            update,
            ..
        } = self.workspace.as_mut().ok_or(Failure::NotProvided)?;
        let predicted = gmres
            .hookstep(fraction, solution)
            .ok_or(Failure::NotProvided)?;
        lift(&self.border, system, solution, preconditioned, update)?;
        axpy(-1.0, update, z);
        Ok(predicted)
    }

    /// Corrects the predictor's direction g: τ = g − d, with Jd = Jg and d in the plane.
    fn tangent(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        let sign = dot(step.direction, step.normal).signum();
        (tangent.iter_mut().zip(step.direction)).for_each(|(t, g)| *t = sign * g);
        self.border.remove_symmetries(tangent);
        self.subtract_solution(system, step.tangent_tolerance, tangent, |system, g, rhs| {
            system.jacobian_product(g, rhs)
        })?;
        Ok(Orientation::Unknown)
    }
}
