//! Finds the special points in a step of a locus that its z and its tangent show: the targets and bounds of μ, cusps,
//! generalized Hopf points, strong resonances, and the ends of a pair. The spectra show the others.

use pampac_core::{Locus, Singularity, secant_root};
use pampac_tree::{Account, Rejection, SecondParameter, Segment, Solution};

use super::locate::root;
use crate::{Detection, EventKind, Locator};

/// A root is located to this fraction of the step, by at most so many points.
const RESOLUTION: f64 = 1e-9;
const MAX_POINTS: usize = 30;
/// At a cusp both parameters stand still: their speed is below this fraction of that at the ends of the step.
const STILL: f64 = 1e-2;
/// A function that grows to this many times its values at the ends of a step has a pole there.
const POLE: f64 = 10.0;
/// κ touches a value if it comes this many times as near as at an end of the step: on the cubic, and on the curve.
const TOUCHES: [f64; 2] = [0.1, 1e-3];
/// The fraction of a step at which a sign beyond its end is taken.
const BEYOND: f64 = 1.2;
/// A locus has closed if μ is back to this fraction of its range, and the state to the second of a step.
const SAME_START: [f64; 2] = [1e-6, 1e-3];
/// On a mesh, μ may be off by so many times as much.
const ON_MESH: f64 = 100.0;

/// A special point of a step.
pub(super) struct Mark {
    /// Its fraction of the chord.
    pub at: f64,
    pub point: Solution,
    pub found: Detection,
    /// Whether the curve goes no further.
    pub ends: bool,
}

/// A fraction of the chord, and the point there.
type Probe = (f64, Solution);

/// Those of a step, in order along it.
pub(super) fn marks(
    segment: &Segment<'_>,
    second: &SecondParameter,
    locator: &mut Locator<'_>,
) -> Result<Vec<Mark>, Rejection> {
    let (locus, last) = (second.locus, segment.from.z.len() - 1);
    let event = |kind: EventKind, ends: bool| (Detection::Event(kind), ends);
    let mut levels = Vec::from_iter(
        second
            .targets
            .iter()
            .map(|&value| (last - 1, value, event(EventKind::Target, false))),
    );
    levels.extend(
        second
            .bounds
            .map(|value| (last - 1, value, (Detection::Bound, true))),
    );
    match locus.singularity {
        Singularity::Hopf => levels.push((last - 2, 0.0, event(EventKind::BogdanovTakens, true))),
        Singularity::Torus => levels.extend([0.0, 2.0, 3.0, 4.0].map(|kappa| {
            (
                last - 2,
                kappa,
                event(EventKind::Resonance, kappa % 4.0 == 0.0),
            )
        })),
        _ => {}
    }
    let mut marks = Vec::new();
    for (entry, value, (found, ends)) in levels {
        let mut places = crossings(segment, entry, value, locator)?;
        if places.is_empty() && ends && entry == last - 2 {
            places.extend(touch(segment, entry, value, locator)?);
        }
        for (at, point) in places {
            marks.push(Mark {
                at,
                point: snapped(point, entry, value, locus),
                found: found.clone(),
                ends,
            });
        }
    }
    let whole = || [(0.0, segment.from.clone()), (1.0, segment.to.clone())];
    let mut add = |(at, point): Probe, kind| {
        marks.push(Mark {
            at,
            point,
            found: Detection::Event(kind),
            ends: false,
        })
    };
    if locus.singularity == Singularity::Fold {
        let ranges = [locus.range, locator.rules.range()];
        let velocity = |point: &Solution| [0, 1].map(|k| point.tangent[last - 1 + k] / ranges[k]);
        let (before, speed) = (velocity(segment.from), |point: &Solution| {
            velocity(point)[0].hypot(velocity(point)[1])
        });
        let onwards =
            |point: &Solution| velocity(point)[0] * before[0] + velocity(point)[1] * before[1];
        if let Some(found) = zero(segment, whole(), &onwards, locator)?
            && speed(&found.1) <= STILL * speed(segment.from).max(speed(segment.to))
        {
            add(found, EventKind::Cusp);
        }
    }
    if locus.has_lyapunov {
        let coefficient = |point: &Solution| point.monitors[Locus::LYAPUNOV];
        // A coefficient of 0 is one whose sign is in doubt, so that must be seen to change.
        let is_in_doubt = coefficient(segment.to) == 0.0
            && !probe(segment, BEYOND, locator)
                .is_ok_and(|(_, point)| coefficient(&point) * coefficient(segment.from) < 0.0);
        if !is_in_doubt && let Some(found) = zero(segment, whole(), &coefficient, locator)? {
            add(found, EventKind::GeneralizedHopf);
        }
    }
    marks.sort_by(|a, b| a.at.total_cmp(&b.at));
    Ok(marks)
}

/// A point whose entry misses a value by its error, with that value.
fn snapped(mut point: Solution, entry: usize, value: f64, locus: Locus) -> Solution {
    let mut z = point.z.to_vec();
    z[entry] = value;
    locus.fill_monitors(&z, &mut point.monitors);
    point.z = z.into();
    point
}

/// The first point of the Hopf points that are born at a Bogdanov-Takens point, from a solution there. Its tangent leads away
/// from the neutral saddles.
pub fn from_bogdanov_takens(found: Solution, locus: Locus) -> Solution {
    let entry = found.z.len() - 3;
    let mut first = snapped(found, entry, 0.0, locus);
    if locus.has_lyapunov {
        first.monitors[Locus::LYAPUNOV] = f64::NAN;
    }
    if first.tangent[entry] < 0.0 {
        first.reversed()
    } else {
        first
    }
}

fn probe(segment: &Segment<'_>, at: f64, locator: &mut Locator<'_>) -> Result<Probe, Rejection> {
    Ok((
        at,
        locator.correct_across(segment, segment.at(at), Account::Events)?,
    ))
}

/// The points at which an entry of z passes a value. It does so twice if it turns beyond that.
fn crossings(
    segment: &Segment<'_>,
    entry: usize,
    value: f64,
    locator: &mut Locator<'_>,
) -> Result<Vec<Probe>, Rejection> {
    let mut ends = vec![(0.0, segment.from.clone()), (1.0, segment.to.clone())];
    let [from, to] = [segment.from, segment.to].map(|end| end.tangent[entry]);
    if from * to < 0.0 {
        let turn = root(|u| to.signum() * segment.derivative_at(entry, u));
        let (extreme, start) = (segment.entry_at(entry, turn), segment.from.z[entry]);
        if (value - extreme).abs()
            <= (extreme - start)
                .abs()
                .max((extreme - segment.to.z[entry]).abs())
        {
            ends.insert(1, probe(segment, turn, locator)?);
        }
    }
    let mut found = Vec::new();
    for pair in ends.windows(2) {
        found.extend(zero(
            segment,
            [pair[0].clone(), pair[1].clone()],
            &|point| point.z[entry] - value,
            locator,
        )?);
    }
    Ok(found)
}

/// Where κ turns back at the value that ends a pair. It does so where a symmetry makes the locus its own mirror image.
fn touch(
    segment: &Segment<'_>,
    entry: usize,
    value: f64,
    locator: &mut Locator<'_>,
) -> Result<Option<Probe>, Rejection> {
    let [from, to] = [segment.from, segment.to].map(|end| end.z[entry] - value);
    if from * segment.from.tangent[entry] >= 0.0 || to * segment.to.tangent[entry] <= 0.0 {
        return Ok(None);
    }
    let turn = root(|u| to.signum() * segment.derivative_at(entry, u));
    let is_within = |extreme: f64, fraction: f64| {
        (extreme - value).abs() <= fraction * from.abs().max(to.abs())
    };
    if !is_within(segment.entry_at(entry, turn), TOUCHES[0]) {
        return Ok(None);
    }
    let ends = [(0.0, segment.from.clone()), (1.0, segment.to.clone())];
    let found = zero(segment, ends, &|point| point.tangent[entry], locator)?;
    Ok(found.filter(|(_, point)| is_within(point.z[entry], TOUCHES[1])))
}

/// Where a function of the points is zero between two of them, if it changes its sign there and has no pole.
fn zero(
    segment: &Segment<'_>,
    mut ends: [Probe; 2],
    function: &dyn Fn(&Solution) -> f64,
    locator: &mut Locator<'_>,
) -> Result<Option<Probe>, Rejection> {
    let mut latest = ends.each_ref().map(|(at, point)| (*at, function(point)));
    let [first, last] = latest.map(|(_, value)| value);
    if !(first * last < 0.0 || last == 0.0 && first.abs() > 0.0) {
        return Ok(None);
    }
    for _ in 0..MAX_POINTS {
        let secant = secant_root(latest[0], latest[1]);
        if latest[1].1 == 0.0
            || (secant - latest[1].0).abs() <= RESOLUTION
            || ends[1].0 - ends[0].0 <= RESOLUTION
        {
            break;
        }
        let is_inside = ends[0].0 < secant && secant < ends[1].0;
        let found = probe(
            segment,
            if is_inside {
                secant
            } else {
                0.5 * (ends[0].0 + ends[1].0)
            },
            locator,
        )?;
        let value = function(&found.1);
        let side = usize::from(value * first <= 0.0);
        // Towards a pole it grows from both sides.
        if value.is_nan() || value.abs() > POLE * first.abs().max(last.abs()) {
            return Ok(None);
        }
        (latest, ends[side]) = ([latest[1], (found.0, value)], found);
    }
    Ok(ends
        .into_iter()
        .min_by(|a, b| function(&a.1).abs().total_cmp(&function(&b.1).abs())))
}

/// Whether a point with the λ of the first is that one again, whatever has become of its vectors.
pub(super) fn is_start(
    point: &Solution,
    first: &Solution,
    second: &SecondParameter,
    locator: &Locator<'_>,
) -> bool {
    let (locus, rules, entry) = (second.locus, locator.rules, point.z.len() - 2);
    if let Some(shape) = rules.mesh {
        // Neither the mesh nor the phase is what it was.
        let ([now, then], n) = (
            [point, first].map(|one| shape.survey(&one.monitors).1),
            second.layout.equations / locus.blocks(),
        );
        let is_same = |entry: usize| {
            let (least, greatest) = (then[entry], then[shape.order + entry]);
            let size = (greatest - least).max(SAME_START[1] * greatest.abs());
            (now[entry] - least).hypot(now[shape.order + entry] - greatest) <= SAME_START[1] * size
        };
        let gap = point.monitors[Locus::SECOND] - first.monitors[Locus::SECOND];
        return gap.abs() <= ON_MESH * SAME_START[0] * locus.range && (0..n).all(is_same);
    }
    // A continuous symmetry may have moved the state.
    let is_fixed = second.layout.symmetries == locus.own_unknowns();
    let states = 0..usize::from(is_fixed) * second.layout.equations / locus.blocks();
    let gaps = states
        .map(|index| (rules.metric.weights()[index] * (point.z[index] - first.z[index])).powi(2));
    (point.z[entry] - first.z[entry]).abs() <= SAME_START[0] * locus.range
        && gaps.sum::<f64>().sqrt() <= SAME_START[1] * rules.step.max
}
