//! Says what has crossed between two samples that are close together, and where.

use pampac_core::{Eigenvalue, Failure, Vector, secant_root};
use pampac_krylov::{
    BranchPoint, Branching, LARGEST_KERNEL, Orientation, Stability, branching, c64, lyapunov,
};
use pampac_tree::{Pose, Runner};

use super::samples::{RESOLUTION, Sample, Samples};
use crate::{Bifurcation, BifurcationKind, BifurcationVectors, Search, StabilityJob};

/// Over so short a piece, a growth rate that changes by more than this fraction of its largest size
/// belongs to another eigenvalue.
const LARGEST_CHANGE: f64 = 0.3;
/// Eigenvalues that differ by this fraction of their size are equal but for the eigensolver's error.
const EQUAL: f64 = 1e-7;
/// The count changes only once a sign is certain, so a root may lie so many pieces before that.
const LATENESS: f64 = 3.0;

/// On a mesh, values of λ that differ by less than this fraction are not told apart.
const FLAT: f64 = 1e-7;
/// The reduced equations are differenced along the curve over this fraction of a step. Within it, the orientation has changed too.
const SHORT_STEP: f64 = 1e-2;

/// Adds what crosses in the narrow piece of this index to what is `found`.
pub(super) fn classify(
    samples: &Samples,
    index: usize,
    job: &StabilityJob,
    runner: &mut Runner<'_>,
    found: &mut Search,
) -> Result<(), Failure> {
    let [mut fewer, mut more] = [&samples.list[index], &samples.list[index + 1]];
    if fewer.unstable() > more.unstable() {
        (fewer, more) = (more, fewer);
    }
    let (first, dynamics) = (fewer.unstable(), fewer.spectrum().dynamics);
    // A fast eigenvalue can overtake a slow one that was unstable already, so their order does not tell which have crossed.
    let mut crossed = more.spectrum().eigenvalues[..more.unstable()].to_vec();
    for before in &fewer.spectrum().eigenvalues[..first] {
        let nearest = (0..crossed.len())
            .min_by(|&a, &b| gap(&crossed[a], before).total_cmp(&gap(&crossed[b], before)));
        nearest.map(|nearest| crossed.remove(nearest));
    }
    let rates = (samples.list.iter()).filter_map(|sample| sample.spectrum().growth(first));
    let most_change = LARGEST_CHANGE * rates.fold(0.0, |most: f64, rate| most.max(rate.abs()));
    let reported = found.bifurcations.len();
    while let Some(&after) = crossed.iter().find(|value| value.im >= 0.0) {
        let stable = fewer.spectrum().eigenvalues[first..].iter().copied();
        let nearest = stable.min_by(|a, b| gap(a, &after).total_cmp(&gap(b, &after)));
        let is_near = |before: &_| dynamics.growth(&after) - dynamics.growth(before) <= most_change;
        let missed = "an eigenvalue appears without crossing, so the eigensolver misses some";
        let before = nearest
            .filter(is_near)
            .ok_or_else(|| Failure::recoverable(missed))?;
        // Eigenvalues that are as close as one moves over the piece count as equal.
        let blur = gap(&before, &after) + EQUAL * after.modulus();
        let count = crossed.len();
        crossed.retain(|value| (value.re - after.re).hypot(value.im.abs() - after.im) > 2.0 * blur);
        let (sides, count) = ([(fewer, before), (more, after)], count - crossed.len());
        let crossing = crossing(samples, index, sides, count, after.im > blur, job, runner)?;
        found.bifurcations.extend(crossing);
    }
    found.bifurcations[reported..].sort_by(|a, b| a.fraction.total_cmp(&b.fraction));
    (found.unstable).resize(found.bifurcations.len(), samples.list[index].unstable());
    Ok(())
}

/// The bifurcation of `count` eigenvalues that go from one value at one sample to another at the other.
fn crossing(
    samples: &Samples,
    index: usize,
    [(fewer, before), (more, after)]: [(&Sample, Eigenvalue); 2],
    count: usize,
    is_complex: bool,
    job: &StabilityJob,
    runner: &mut Runner<'_>,
) -> Result<Option<Bifurcation>, Failure> {
    let dynamics = fewer.spectrum().dynamics;
    let rates = [before, after].map(|value| dynamics.growth(&value));
    let root = Some(secant_root((0.0, rates[0]), (1.0, rates[1]))).filter(|root| root.is_finite());
    let share = root.map_or(0.0, |root| root.clamp(-LATENESS, 1.0));
    let between = |before: f64, after: f64| before + share * (after - before);
    let at = between(fewer.at(), more.at());
    let re = between(before.re, after.re);
    let im = between(before.im.abs(), after.im);

    let slope = |sample: &Sample| sample.pose.tangent[runner.system.layout().lambda_index];
    let (list, last) = (&samples.list, samples.list.len() - 1);
    // Next to a branch point a tangent is mostly error, so the slopes must be opposite further out too.
    let turns = slope(fewer) * slope(more) < 0.0
        && slope(&list[index.saturating_sub(1)]) * slope(&list[(index + 2).min(last)]) < 0.0;
    // The curve starts at a fold, or next to the point that it was born in.
    let is_start = samples.outer[0].is_none()
        && (at < RESOLUTION || list[0].spectrum().stability == Stability::Neutral);
    // On a mesh, λ may be too flat for its slope to tell. There the orientation does, which only a branch point changes.
    let before = list
        .iter()
        .rposition(|sample| sample.at() <= at - SHORT_STEP)
        .unwrap_or(0);
    let around = &list[before
        ..=list
            .iter()
            .position(|sample| sample.at() >= at + SHORT_STEP)
            .unwrap_or(last)];
    let is_regular = count == 1
        && around
            .iter()
            .all(|sample| sample.orientation == fewer.orientation)
        && fewer.orientation != Orientation::Unknown;
    let lambda = |sample: &Sample| sample.pose.z[runner.system.layout().lambda_index];
    let stands_out = samples
        .lambdas
        .iter()
        .all(|end| (end - lambda(fewer)).abs() > FLAT * lambda(fewer).abs());
    // A mesh opens a pitchfork a little, and a probe next to its turn can land on the other branch, beyond the turn.
    let [from, to] = [0, 1].map(|side| samples.lambdas[side] - lambda(fewer));
    let is_beyond = fewer.orientation != Orientation::Unknown
        && from * to > 0.0
        && from.abs().min(to.abs()) > FLAT * lambda(fewer).abs();
    let (kind, frequency) = match (is_complex, dynamics.is_map()) {
        (true, false) => (BifurcationKind::Hopf, Some(im)),
        (true, true) => (BifurcationKind::Torus, Some(im.atan2(re))),
        (false, true) if re < 0.0 => (BifurcationKind::PeriodDoubling, None),
        _ if is_start => return Ok(None),
        // The fold has been found as a turn at an end of the step, or λ does not resolve it.
        _ if is_regular && !(turns && stands_out) => return Ok(None),
        _ if turns && count == 1 => (BifurcationKind::Fold, None),
        _ if is_beyond => return Ok(None),
        _ => (BifurcationKind::BranchPoint, None),
    };
    let multiplicity = (count >> usize::from(is_complex)).max(1);
    // A symmetry that the point has and its eigenvector breaks makes a second one of that.
    let fixing = fewer.fixing_symmetries.max(more.fixing_symmetries);
    let is_simple = multiplicity == 1
        || multiplicity == 2 && fixing == 1 && kind == BifurcationKind::BranchPoint;
    let modes = more
        .critical
        .iter()
        .chain(&fewer.critical)
        .filter(|_| is_simple);
    let mode = modes.min_by(|a, b| gap(&a.value, &after).total_cmp(&gap(&b.value, &after)));
    let mode = mode.map(|mode| mode.vector.clone().map(Vector::from));
    let pose = samples.interpolate(index, at, &runner.metric);
    let branching = match kind == BifurcationKind::BranchPoint
        && !is_simple
        && count <= LARGEST_KERNEL
        && runner.system.is_plain()
    {
        true => branches_at(&pose, [more, fewer], count, samples.chord.1, job, runner)?,
        false => None,
    };
    let value = match kind {
        BifurcationKind::Hopf => c64::new(0.0, im),
        BifurcationKind::Torus => c64::cis(im.atan2(re)),
        _ => (f64::from(dynamics.is_map()) * re.signum()).into(),
    };
    let has_normal_form =
        multiplicity == 1 && kind != BifurcationKind::Fold && runner.system.is_plain();
    let coefficient = match mode.as_ref().filter(|_| has_normal_form) {
        Some([re, im]) => lyapunov(&mut runner.system, &pose.z, value, [re, im])?,
        None => None,
    };
    let vectors = BifurcationVectors {
        z: pose.z,
        tangent: pose.tangent,
        branching,
        mode,
        extents: runner.system.extents(),
    };
    let mut found = Bifurcation::at(vectors, kind, multiplicity, runner)?;
    (found.frequency, found.fraction) = (frequency, at.clamp(0.0, 1.0));
    found.lyapunov = coefficient.filter(|&value| value != 0.0);
    Ok(Some(found))
}

/// The branches through a point at which so many real eigenvalues cross, between these samples of a step of this length.
fn branches_at(
    pose: &Pose,
    sides: [&Sample; 2],
    count: usize,
    length: f64,
    job: &StabilityJob,
    runner: &mut Runner<'_>,
) -> Result<Option<Branching>, Failure> {
    let Some(sample) = sides.into_iter().find(|sample| !sample.critical.is_empty()) else {
        return Ok(None);
    };
    let critical = Eigenvalue::new(sample.spectrum().dynamics.is_map().into(), 0.0, 0.0);
    let mut modes = Vec::from_iter(&sample.critical);
    modes.sort_by(|a, b| gap(&a.value, &critical).total_cmp(&gap(&b.value, &critical)));
    // Rounding can make a complex pair of a double eigenvalue.
    let parts = modes
        .iter()
        .flat_map(|mode| &mode.vector)
        .filter(|part| !part.is_empty());
    let kernel = Vec::from_iter(parts.take(count).cloned());
    let gaps = sides
        .iter()
        .flat_map(|side| &side.spectrum().eigenvalues)
        .map(|value| gap(value, &critical));
    let point = BranchPoint {
        z: &pose.z,
        tangent: (&pose.tangent, SHORT_STEP * length),
        kernel: &kernel,
        gap: gaps.fold(0.0, f64::max),
    };
    let found = branching(&mut runner.system, &point, &job.options, job.may_factorise);
    match found {
        Err(why) if !why.is_fatal() && why != Failure::Cancelled => Ok(None),
        found => Ok(found?.filter(|_| kernel.len() == count)),
    }
}

fn gap(a: &Eigenvalue, b: &Eigenvalue) -> f64 {
    (a.re - b.re).hypot(a.im - b.im)
}
