//! Names a formulation, in a way that can be stored and sent to workers.

use pampac_core::{Layout, Locus, Problem, Shape};
use pampac_format::{stored_struct, v2};
use pampac_orbits::{Conditions, DEGREE, ORBIT_MONITORS, Profile, SecondIterate, orbit_of};
use serde::{Deserialize, Serialize};

use super::locus::OrbitLocus;
use super::mesh::MeshForm;
use super::orbits::Orbits;
use crate::Formulation;

/// How the problem of a curve derives from the user's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Form {
    /// For orbits by single shooting, as spread problems and format 1 have them: the typical sizes of their period and of λ.
    pub(crate) orbit: Option<(f64, f64)>,
    /// How often the period has doubled.
    pub(crate) doublings: u32,
    /// For a function of time on a mesh.
    pub mesh: Option<MeshForm>,
    /// For a curve of bifurcations.
    pub locus: Option<Locus>,
}

stored_struct!(Form => v2::Form { orbit, doublings, mesh, locus });

/// The user's own equations.
struct Given;

impl Formulation for Given {}

impl From<MeshForm> for Form {
    fn from(mesh: MeshForm) -> Self {
        Self {
            mesh: Some(mesh),
            ..Self::default()
        }
    }
}

impl Form {
    /// That of orbits by single shooting, with these typical sizes of their period and of λ.
    pub fn single_shooting(period: f64, lambda_size: f64) -> Self {
        Self {
            orbit: Some((period, lambda_size)),
            ..Self::default()
        }
    }

    /// The formulation that it names.
    pub fn formulation(self) -> Box<dyn Formulation> {
        match (self.locus, self.mesh, self.orbit) {
            (Some(locus), Some(mesh), _) => Box::new(OrbitLocus(locus, mesh)),
            (Some(locus), ..) => Box::new(locus),
            (_, Some(mesh), _) => Box::new(mesh),
            (.., Some((period, lambda))) => Box::new(Orbits(period, lambda)),
            _ => Box::new(Given),
        }
    }

    /// The problem of the branch, from the user's.
    pub fn apply<'a>(self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        if let Some(locus) = self.locus.filter(|_| self.mesh.is_none()) {
            return locus.problem(self.without_locus().apply(given));
        }
        let mut problem = self.formulation().problem(given);
        // A mesh doubles with its z.
        for _ in (0..self.doublings).filter(|_| self.mesh.is_none()) {
            if !problem.double_period() {
                problem = Box::new(SecondIterate(problem));
            }
        }
        problem
    }

    /// That of the curves whose bifurcations it follows.
    #[must_use]
    pub fn without_locus(self) -> Self {
        Self {
            locus: None,
            ..self
        }
    }

    /// Whether a run folder must hold it, since it does not follow from the curve's origin.
    pub fn is_stored(self) -> bool {
        self.mesh.is_some() || self.locus.is_some() || self.orbit.is_some()
    }

    /// The user's unknowns in a row, and those that a formulation puts before λ.
    pub fn unknowns(self, row: Vec<f64>, rows: Layout) -> Vec<f64> {
        match self.locus {
            Some(locus) => locus.block(&row, rows, 0),
            None => rows.take_lambda(row).0,
        }
    }

    /// Whether its z is the user's, but for the vectors of a locus.
    pub fn has_given_unknowns(self) -> bool {
        self.orbit.is_none() && self.mesh.is_none()
    }

    /// Whether its period has doubled.
    pub fn is_doubled(self) -> bool {
        self.doublings > 0
    }

    /// What makes its solutions functions of time, if they are.
    pub fn conditions(self) -> Option<Conditions> {
        self.mesh
            .map(|mesh| mesh.conditions)
            .or(self.orbit.map(|_| Conditions::Periodic))
    }

    /// The layout of its whole z, if it has a mesh, from that of its rows.
    pub fn shape(self, rows: Layout) -> Option<Shape> {
        self.mesh.map(|mesh| match self.locus {
            Some(_) => Shape {
                order: rows.unknowns() - 1,
                degree: DEGREE,
                extras: 0,
            },
            None => mesh.shape(rows),
        })
    }

    /// The shape and the whole z of the user's state alone, from the whole z of a curve on a mesh.
    pub fn of_state(self, z: Vec<f64>, rows: Layout) -> Option<(Shape, Vec<f64>)> {
        let shape = self.shape(rows)?;
        Some(match self.locus.zip(self.conditions()) {
            Some((locus, conditions)) => orbit_of(Profile::new(shape, &z), locus, conditions),
            None => (shape, z),
        })
    }

    /// The length of the user's state, on a curve whose rows have this layout.
    pub fn order(self, rows: Layout) -> usize {
        rows.equations / self.locus.map_or(1, Locus::blocks)
    }

    /// The row that users see of a whole z.
    pub fn row(self, z: &[f64], rows: Layout) -> Vec<f64> {
        match (self.shape(rows).zip(self.conditions()), self.locus) {
            (None, _) => z.to_vec(),
            (Some((shape, conditions)), None) => Profile::new(shape, z).row(conditions),
            (Some((shape, _)), Some(locus)) => {
                let own = locus.own_unknowns();
                [
                    &z[shape.node(0, 0)][..shape.order - own],
                    &z[z.len() - 1 - own..],
                ]
                .concat()
            }
        }
    }

    /// Whether this is the name of a monitor that only another formulation adds.
    pub fn lacks_monitor(self, name: &str) -> bool {
        !self.conditions().is_some_and(Conditions::has_period) && ORBIT_MONITORS.contains(&name)
    }

    /// Whether both are the same equations, however they are solved.
    pub fn agrees_with(self, other: Self) -> bool {
        let parts = |form: Self| {
            (
                form.conditions(),
                form.doublings,
                form.locus.map(|locus| (locus.singularity, locus.second)),
            )
        };
        parts(self) == parts(other)
    }
}
