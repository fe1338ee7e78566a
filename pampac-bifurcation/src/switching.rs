//! Switches branches at a bifurcation.
//!
//! The first point of the new branch lies in a plane across the critical eigenvector, a short way
//! from the event. The old branch runs beside that plane, so Newton's method finds the new one.

use std::f64::consts::TAU;

use pampac_core::{Vector, axpy};
use pampac_tree::{Account, Rejection, Sequence, Solution, Task};

use crate::formulation::orbits::at_hopf;
use crate::{CurveView, EventKind, Form, Locator, Origin, Side};

/// The distances from the event that are tried, as multiples of the first step.
const OFFSETS: [f64; 4] = [1.0, 0.2, 0.03, 4.0];
/// The new branch may cross the old one at an angle of about the reciprocal of this.
const MOST_ASIDE: f64 = 100.0;
/// Entries of an eigenvector within this factor of the largest are equal by a symmetry, and the first counts.
const EQUAL: f64 = 0.999;

/// The way out of a bifurcation, in the unknowns of the new branch.
#[derive(Clone, Debug)]
pub struct Switch {
    /// The origin of the new branch.
    pub origin: Origin,
    /// The event.
    pub z: Vector,
    direction: Vector,
    /// The tangent of the old branch, if that solves the new equations too.
    beside: Option<Vector>,
    /// The form of the old branch, and its number of unknowns.
    pub parent: (Form, usize),
}

impl Switch {
    /// At the event of this index, given the typical size of λ. `None` unless one branch leaves it.
    pub fn new(from: &dyn CurveView, index: usize, side: Side, lambda_size: f64) -> Option<Self> {
        let (event, mut form) = (from.events().get(index)?, from.form());
        let (kind, vectors) = (event.kind, event.vectors.as_ref()?);
        let mode = (vectors.mode.as_ref()).filter(|_| EventKind::SWITCHES.contains(&kind))?;
        let (mut z, mut direction) = (vectors.z.to_vec(), mode[0].to_vec());
        let mut tangent = vectors.tangent.to_vec();
        if let (EventKind::Hopf, Some(frequency)) = (kind, event.frequency) {
            [z, direction] = at_hopf(&z, mode, TAU / frequency, from.layout());
            form.orbit = Some((TAU / frequency, lambda_size));
        } else if kind == EventKind::PeriodDoubling {
            form.doublings += 1;
            form.formulation().double_period(&mut z);
            form.formulation().double_period(&mut tangent);
        }
        let largest = (direction.iter()).fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let leading = (direction.iter()).find(|entry| entry.abs() >= EQUAL * largest);
        if leading.is_some_and(|&entry| (entry < 0.0) == (side == Side::Plus)) {
            direction.iter_mut().for_each(|entry| *entry = -*entry);
        }
        let alike = from.events().iter().filter(|event| event.kind == kind);
        Some(Self {
            origin: Origin {
                event: index,
                kind,
                lambda: event.lambda,
                side,
                form,
                junctions: alike.map(|event| event.lambda).collect(),
            },
            z: z.into(),
            direction: direction.into(),
            beside: (kind != EventKind::Hopf).then(|| tangent.into()),
            parent: (from.form(), from.layout().unknowns()),
        })
    }

    /// The first point of the new branch, with its tangent pointing away from the event.
    pub fn first_point(&self, locator: &mut Locator<'_>) -> Result<Solution, Rejection> {
        let (rules, metric) = (locator.rules, &locator.rules.metric);
        let mut direction = self.direction.to_vec();
        if let Some(beside) = &self.beside {
            let along = metric.dot(&direction, beside) / metric.dot(beside, beside);
            axpy(-along, beside, &mut direction);
        }
        let (direction, [min, max]) = (Vector::from(metric.unit(direction)), rules.bounds);
        let mut cause = Rejection::NotSmooth;
        for offset in OFFSETS.map(|multiple| multiple * rules.step.initial) {
            let most = (MOST_ASIDE * offset).min(rules.max_step(&self.z).max(2.0 * offset));
            let fits = |z: &[f64]| {
                metric.distance(z, &self.z) <= most && (min..=max).contains(&rules.lambda(z))
            };
            let sequence = Sequence::predict(&self.z, direction.clone(), offset, rules);
            match locator.solve(sequence, Task::Locate, Account::Start) {
                Ok(first) if fits(&first.z) => return Ok(Solution { step: 0.0, ..first }),
                Ok(_) => {}
                Err(why) => cause = why,
            }
        }
        Err(cause)
    }
}
