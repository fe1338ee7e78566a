//! Switches branches at a bifurcation.
//!
//! The first point of the new branch lies in a plane across the critical eigenvector, a short way
//! from the event. The old branch runs beside that plane, so Newton's method finds the new one.

use std::f64::consts::TAU;

use pampac_core::{Metric, Vector, axpy, dot, spread};
use pampac_krylov::{Carried, Source};
use pampac_orbits::Conditions;
use pampac_tree::{Account, Criterion, Rejection, Rules, Sequence, Solution, Task};

use crate::{CurveWithForm, Event, EventKind, Form, Locator, MeshForm, MeshMethod, Origin, Side};

/// The distances from the event that are tried, as multiples of the first step. The last are for unknowns that stood
/// still on the old branch, so that their scale is a guess.
const OFFSETS: [f64; 11] = [
    1.0, 0.2, 0.03, 4.0, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9, 3e-11, 1e-12,
];
/// For the same reason the distance grows by this factor, up to so many times, while λ has not left the event.
const FURTHER: (f64, usize) = (30.0, 12);
/// λ has left it if it has moved by the first of these fractions of its range. The second is too far.
const LEFT: [f64; 2] = [1e-6, 0.05];
/// The new branch may cross the old one at an angle of about the reciprocal of this. Scales can make an angle far smaller.
const MOST_ASIDE: f64 = 300.0;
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
    /// For a move by ρ times that, the branch is expected to move along the old one by these times ρ and ρ².
    along: [f64; 2],
    /// The tangent of the old branch, if that solves the new equations too.
    beside: Option<Vector>,
    /// The extents of the unknowns on the old branch, or the one that they share, if those were measured.
    pub extents: Option<Vector>,
    /// The form of the old branch, and its number of unknowns.
    pub parent: (Form, usize),
    /// If the new branch is on a mesh: what that is made from. Until [it is there](Self::on_mesh), `z` is a row.
    pub source: Option<Source>,
}

/// Turns a direction to this side, and returns the factor that did so.
fn orient(direction: &mut [f64], side: Side) -> f64 {
    let largest = (direction.iter()).fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let least = EQUAL * spread::greatest(largest);
    let large = (0..)
        .zip(&*direction)
        .filter(|(_, entry)| entry.abs() >= least);
    let leading = large
        .map(|(local, &entry)| (spread::index(local), entry))
        .min_by_key(|found| found.0);
    let is_first = spread::largest_at(leading.map_or(f64::MIN, |found| -(found.0 as f64)));
    let is_opposite = |(_, entry)| is_first && (entry < 0.0) == (side == Side::Plus);
    let sign = if spread::any(leading.is_some_and(is_opposite)) {
        -1.0
    } else {
        1.0
    };
    direction.iter_mut().for_each(|entry| *entry *= sign);
    sign
}

/// A complex eigenvector in the phase at which its real part is the long axis of its ellipse, on this side.
fn from_long_axis([re, im]: &[Vector; 2], side: Side) -> [Vector; 2] {
    let (sine, cosine) = (0.5 * (2.0 * dot(re, im)).atan2(dot(re, re) - dot(im, im))).sin_cos();
    let mixed =
        |a: f64, b: f64| Vec::from_iter(re.iter().zip(im.iter()).map(|(re, im)| a * re + b * im));
    let sign = orient(&mut mixed(cosine, sine), side);
    [
        mixed(sign * cosine, sign * sine).into(),
        mixed(-sign * sine, sign * cosine).into(),
    ]
}

/// The direction in the kernel in which one half of a branch leaves an event, and how it moves along the old branch.
pub fn way_out(event: &Event, branch: usize, side: Side) -> Option<(Vec<f64>, [f64; 2])> {
    let vectors = event
        .vectors
        .as_ref()
        .filter(|_| branch < event.branches())?;
    let (mut direction, along) = match &vectors.branching {
        Some(branching) => (
            branching.direction(branch)?,
            branching.branches[branch].along,
        ),
        None => (vectors.mode.as_ref()?[0].to_vec(), [0.0; 2]),
    };
    let sign = orient(&mut direction, side);
    Some((direction, [sign * along[0], along[1]]))
}

impl Switch {
    /// At the event of this index, given the typical size of λ. `None` unless this branch leaves it.
    pub fn new(
        from: &dyn CurveWithForm,
        index: usize,
        (branch, side): (usize, Side),
        lambda_size: f64,
    ) -> Option<Self> {
        let (event, mut form) = (from.events().get(index)?, from.form());
        let (kind, vectors) = (event.kind, event.vectors.as_ref()?);
        let ((direction, along), layout) = (way_out(event, branch, side)?, from.layout());
        let (mut z, mut tangent, mut extents) = (
            form.row(&vectors.z, layout),
            vectors.tangent.to_vec(),
            vectors.extents.clone(),
        );
        let doubles = kind == EventKind::PeriodDoubling;
        let mut source = form.mesh.map(|_| Source::Event {
            z: vectors.z.clone(),
            tangent: vectors.tangent.clone(),
            mode: direction.clone().into(),
            doubles,
        });
        if let (EventKind::Hopf, Some(frequency), Some(mode)) =
            (kind, event.frequency, &vectors.mode)
        {
            let (state, lambda) = layout.take_lambda(z);
            z = [state, vec![TAU / frequency, lambda]].concat();
            source = Some(Source::Hopf {
                z: vectors.z.clone(),
                mode: from_long_axis(mode, side),
                period: TAU / frequency,
            });
            form = MeshForm {
                conditions: Conditions::Periodic,
                method: MeshMethod::Collocation,
                lambda_size,
            }
            .into();
            extents = extents.map(|extents| match extents.len() {
                1 => extents,
                _ => layout.take_lambda(extents.to_vec()).0.into(),
            });
        } else if doubles {
            form.doublings += 1;
            form.formulation().double_period(&mut z);
            form.formulation().double_period(&mut tangent);
        }
        Some(Self {
            origin: Origin::at(from, index, (branch, side), form),
            z: z.into(),
            direction: direction.into(),
            along,
            beside: (kind != EventKind::Hopf).then(|| tangent.into()),
            extents,
            parent: (from.form(), layout.unknowns()),
            source,
        })
    }

    /// To a locus whose first mesh gives the direction, from an event of this curve.
    pub fn to_locus(
        from: &dyn CurveWithForm,
        origin: Origin,
        row: Vec<f64>,
        source: Source,
    ) -> Self {
        Self {
            origin,
            direction: vec![0.0; row.len()].into(),
            z: row.into(),
            along: [0.0; 2],
            beside: None,
            extents: None,
            parent: (from.form(), from.layout().unknowns()),
            source: Some(source),
        }
    }

    /// The same at a Hopf point, to orbits by single shooting.
    #[must_use]
    pub fn by_single_shooting(mut self, lambda_size: f64) -> Self {
        if let Some(Source::Hopf {
            mode: [axis, _],
            period,
            ..
        }) = self.source.take()
        {
            self.origin.form = Form::single_shooting(period, lambda_size);
            // Neither the period nor λ moves at first.
            self.direction = [&axis[..], &[0.0]].concat().into();
            self.extents = None;
        }
        self
    }

    /// The same on the first mesh of the new branch, unless that comes without a direction.
    pub fn on_mesh(&self, carried: &Carried) -> Option<Self> {
        let (mesh, mut direction) = (
            carried.scales.mesh.as_ref()?,
            carried.direction.as_ref()?.to_vec(),
        );
        if let Some(Source::Event { .. }) = self.source {
            orient(&mut direction, self.origin.side);
        }
        Some(Self {
            z: mesh.reference.clone(),
            direction: direction.into(),
            beside: carried.tangent.clone(),
            extents: Some(mesh.extents.clone()),
            ..self.clone()
        })
    }

    /// The unit direction in which the new branch is looked for.
    fn direction(&self, metric: &Metric) -> Vector {
        let mut direction = self.direction.to_vec();
        if let Some(beside) = &self.beside {
            let along = metric.dot(&direction, beside) / metric.dot(beside, beside);
            axpy(-along, beside, &mut direction);
        }
        metric.unit(direction).into()
    }

    /// A point one step from the event, towards the new branch.
    pub fn predictor(&self, rules: &Rules) -> Vector {
        self.sequence(rules.step.initial, rules).z
    }

    fn sequence(&self, offset: f64, rules: &Rules) -> Sequence {
        let mut sequence = Sequence::predict(&self.z, self.direction(&rules.metric), offset, rules);
        // Without this move, the equations at a multiple point can be singular at the predictor.
        if let Some(beside) = self.beside.as_ref().filter(|_| self.along != [0.0; 2]) {
            let (mut z, rho) = (
                self.z.to_vec(),
                offset / rules.metric.dot(&self.direction, &sequence.direction),
            );
            axpy(rho, &self.direction, &mut z);
            axpy(rho * (self.along[0] + rho * self.along[1]), beside, &mut z);
            sequence.z = z.into();
        }
        if let Criterion::Distance { size, .. } = &mut sequence.criterion {
            *size *= (OFFSETS[2].recip() * offset / rules.step.initial).min(1.0);
        }
        sequence
    }

    /// The tangent at the first point, as long as the way there from the event.
    pub fn way_to(&self, first: &Solution, metric: &Metric) -> Vector {
        let direction = self.direction(metric);
        let length =
            metric.advance(&self.z, &first.z, &direction) / metric.dot(&first.tangent, &direction);
        Vec::from_iter(first.tangent.iter().map(|entry| length * entry)).into()
    }

    /// The first point of the new branch, with its tangent pointing away from the event.
    pub fn first_point(&self, locator: &mut Locator<'_>) -> Result<Solution, Rejection> {
        let (rules, mut cause) = (locator.rules, Rejection::NotSmooth);
        for offset in OFFSETS.map(|multiple| multiple * rules.step.initial) {
            let most = (MOST_ASIDE * offset).min(rules.max_step(&self.z).max(2.0 * offset));
            match self.point_at(offset, locator) {
                Ok(first) if rules.metric.distance(&first.z, &self.z) <= most => {
                    return Ok(self.further(&first, offset, locator).unwrap_or(first));
                }
                Err(why) if offset >= OFFSETS[2] * rules.step.initial => cause = why,
                _ => {}
            }
        }
        Err(cause)
    }

    fn point_at(&self, offset: f64, locator: &mut Locator<'_>) -> Result<Solution, Rejection> {
        let (rules, [min, max]) = (locator.rules, locator.rules.bounds);
        let first = locator.solve(self.sequence(offset, rules), Task::Locate, Account::Start)?;
        let is_inside = (min..=max).contains(&rules.lambda(&first.z));
        is_inside
            .then_some(Solution { step: 0.0, ..first })
            .ok_or(Rejection::NotSmooth)
    }

    /// A point at which λ has left the event, if it has not at the `first`. A vertical branch has none.
    fn further(
        &self,
        first: &Solution,
        mut offset: f64,
        locator: &mut Locator<'_>,
    ) -> Option<Solution> {
        let rules = locator.rules;
        let moved = |point: &Solution| {
            (rules.lambda(&point.z) - rules.lambda(&self.z)).abs() / rules.range()
        };
        (self.extents.is_some() && rules.step.relative && moved(first) < LEFT[0]).then_some(())?;
        for _ in 0..FURTHER.1 {
            offset *= FURTHER.0;
            let point = self.point_at(offset, locator).ok()?;
            if moved(&point) >= LEFT[0] {
                return (moved(&point) <= LEFT[1]).then_some(point);
            }
        }
        None
    }
}
