//! Switches branches at a bifurcation.
//!
//! The first point of the new branch lies in a plane across the critical eigenvector, a short way
//! from the event. The old branch runs beside that plane, so Newton's method finds the new one.

use std::f64::consts::TAU;

use pampac_core::{Vector, axpy, dot};
use pampac_tree::{BifurcationVectors, Sequence, Solution, Task};

use super::origin::Form;
use crate::result::outcome::Ending;
use crate::run::dispatch::{Account, Dispatcher, survivable};
use crate::run::setup::Setup;
use crate::{Config, Curve, EventKind, InputError, Origin, Outcome, Rejection, Side};

/// The distances from the event that are tried, as multiples of the first step.
const OFFSETS: [f64; 4] = [1.0, 0.2, 0.03, 4.0];
/// The new branch may cross the old one at an angle of about the reciprocal of this.
const MOST_ASIDE: f64 = 100.0;

/// The way out of a bifurcation, in the unknowns of the new branch.
#[derive(Clone, Debug)]
pub(crate) struct Switch {
    pub origin: Origin,
    pub z: Vector,
    direction: Vector,
    /// The tangent of the old branch, if that solves the new equations too.
    beside: Option<Vector>,
    /// The form of the old branch, and its number of unknowns.
    pub parent: (Form, usize),
}

impl Switch {
    pub fn new(
        from: &Curve,
        index: usize,
        side: Side,
        config: &Config,
    ) -> Result<Self, InputError> {
        let (kind, lambda, vectors, [re, im]) = critical(from, index)?;
        let parent = Form::of(from.origin());
        let (mut form, mut z, mut direction) = (parent, vectors.z.to_vec(), re.to_vec());
        let mut tangent = vectors.tangent.to_vec();
        match (kind, from.events[index].frequency) {
            (EventKind::Hopf, Some(frequency)) => {
                // The long axis of the ellipse, which the velocity crosses at right angles.
                let angle = 0.5 * (2.0 * dot(re, im)).atan2(dot(re, re) - dot(im, im));
                direction.iter_mut().for_each(|entry| *entry *= angle.cos());
                axpy(angle.sin(), im, &mut direction);
                z.remove(from.method.lambda_index);
                z.extend([TAU / frequency, lambda]);
                direction.remove(from.method.lambda_index);
                direction.extend([0.0; 2]);
                let scale = config
                    .lambda
                    .scale
                    .unwrap_or(0.01 * (config.lambda.max - config.lambda.min));
                form.orbit = Some((TAU / frequency, scale));
            }
            (EventKind::PeriodDoubling, _) => {
                form.doublings += 1;
                if form.orbit.is_some() {
                    z[from.method.unknowns - 2] *= 2.0;
                    tangent[from.method.unknowns - 2] *= 2.0;
                }
            }
            _ => {}
        }
        // Of entries that a symmetry makes equal, the first counts.
        let largest = direction
            .iter()
            .fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let leading = direction
            .iter()
            .find(|entry| entry.abs() >= 0.999 * largest);
        if leading.is_some_and(|&entry| (entry < 0.0) == (side == Side::Plus)) {
            direction.iter_mut().for_each(|entry| *entry = -*entry);
        }
        let junctions = from
            .events
            .iter()
            .filter(|event| event.kind == kind)
            .map(|event| event.lambda)
            .collect();
        Ok(Self {
            origin: Origin {
                event: index,
                kind,
                lambda,
                side,
                form,
                junctions,
            },
            z: z.into(),
            direction: direction.into(),
            beside: (kind != EventKind::Hopf).then(|| tangent.into()),
            parent: (parent, from.method.unknowns),
        })
    }

    /// The first point of the new branch, with its tangent pointing away from the event.
    pub fn first_point(
        &self,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<Solution, Box<Ending>> {
        let Setup { rules, config, .. } = dispatcher.setup;
        let mut direction = self.direction.to_vec();
        if let Some(beside) = &self.beside {
            axpy(
                -rules.metric.dot(&direction, beside) / rules.metric.dot(beside, beside),
                beside,
                &mut direction,
            );
        }
        let direction: Vector = rules.metric.unit(direction).into();
        let mut cause = Rejection::NotSmooth;
        for offset in OFFSETS.map(|multiple| multiple * rules.step.initial) {
            let sequence = Sequence::predict(&self.z, direction.clone(), offset, rules);
            match survivable(dispatcher.solve(sequence, Task::Locate, Account::Start))? {
                Ok(first)
                    if rules.metric.distance(&first.z, &self.z)
                        <= (MOST_ASIDE * offset).min(rules.max_step(&self.z).max(2.0 * offset))
                        && (config.lambda.min..=config.lambda.max)
                            .contains(&dispatcher.setup.lambda(&first.z)) =>
                {
                    return Ok(Solution { step: 0.0, ..first });
                }
                Ok(_) => {}
                Err(why) => cause = why,
            }
        }
        let reason = format!(
            "no point of the new branch was found near the {}, because {cause}",
            self.origin.kind
        );
        let ending = Ending::new(Outcome::StartFailed, reason).with_help(
            "change step.initial, which is its distance from the event, or widen the range of λ",
        );
        Err(Box::new(Ending {
            cause: Some(cause),
            ..ending
        }))
    }
}

/// The kind, λ, vectors and critical eigenvector of an event at which a branch is born.
fn critical(
    curve: &Curve,
    index: usize,
) -> Result<(EventKind, f64, &BifurcationVectors, &[Vector; 2]), InputError> {
    let is_switch = |kind: &EventKind| EventKind::SWITCHES.contains(kind);
    let others = || {
        let listed = curve
            .events
            .iter()
            .enumerate()
            .filter(|(_, event)| is_switch(&event.kind));
        let listed: Vec<String> = listed
            .take(8)
            .map(|(index, event)| format!("{index} ({event})"))
            .collect();
        if listed.is_empty() {
            "this curve has no branch point, Hopf point or period doubling; they are found with --bifurcations".into()
        } else {
            format!(
                "events count from 0, and these have a branch: {}",
                listed.join("; ")
            )
        }
    };
    let Some(event) = curve.events.get(index) else {
        return Err(InputError::new(
            format!(
                "there is no event {index}: the curve has {}",
                curve.events.len()
            ),
            others(),
        ));
    };
    let Some(vectors) = event.vectors.as_ref().filter(|_| is_switch(&event.kind)) else {
        return Err(InputError::new(
            format!("no branch leaves event {index}, a {event}"),
            others(),
        ));
    };
    let mode = vectors.mode.as_ref().ok_or_else(|| {
        let help =
            "restrict the problem to a symmetric subspace, in which the eigenvalue is simple";
        InputError::new(format!("event {index} is not simple: {event}"), help)
    })?;
    Ok((event.kind, event.lambda, vectors, mode))
}
