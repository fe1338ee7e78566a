//! A run whose workers are groups of ranks. With several ranks in each, the problem is spread over those.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use pampac_core::spread::{self, Part};
use pampac_core::{agreed, count};
use pampac_format::envelope;
use pampac_workers::{Factories, Groups, Leader};
use serde::{Deserialize, Serialize};

use super::parcel::Travels;
use crate::run::driver::execute;
use crate::run::interrupt::Interrupt;
use crate::run::placement::Placement;
use crate::run::prepare::RunInput;
use crate::{Config, Curve, InputError, Layout, Problem};

/// What must be the same on matching ranks.
#[derive(PartialEq, Serialize, Deserialize)]
struct Member {
    layout: Layout,
    monitors: Vec<String>,
    numbering: u64,
}

/// A panic on one rank would leave the others waiting for it. Ending the process has the launcher end them too.
struct ExitOnPanic;

impl Drop for ExitOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::exit(101);
        }
    }
}

/// Has the leading group `trace` a curve or a diagram, while the others serve it. All get the result.
pub(super) fn conclude<'a, T: Travels>(
    groups: &Groups,
    mut factories: Factories<'a>,
    (config, interrupt): (&Config, &Arc<Interrupt>),
    trace: impl FnOnce(Factories<'a>) -> Result<T, InputError>,
) -> Result<T, InputError> {
    let _guard = (groups.within.size() * groups.across.groups() > 1).then_some(ExitOnPanic);
    let timeout = Duration::try_from_secs_f64(config.mpi.timeout).unwrap_or(Duration::MAX);
    let problem = (factories.problem)();
    // The files of a lone rank need a numbering just as well, if that is not the order of its own x.
    let is_reordered = problem
        .numbering()
        .is_some_and(|indices| !indices.into_iter().eq(0..problem.equations()));
    let part = (groups.within.size() > 1 || is_reordered)
        .then(|| divide(&*problem, groups, timeout))
        .transpose();
    let member = part.clone().map(|part| Member {
        layout: Layout::of(&*problem),
        monitors: problem.monitor_names(),
        numbering: part.map_or(0, |part| {
            envelope::hash(&Vec::from_iter(part.stretches(part.owned)), 0)
        }),
    });
    drop(problem);
    let mut given = factories.problem;
    factories.problem = Box::new(move || agreed(given()));
    let part = part.ok().flatten();
    let work = || {
        if !groups.leads() {
            groups.send(0, &member);
            let watched = Arc::clone(interrupt);
            let parcel: Result<T::Parcel, InputError> =
                groups.serve(&mut factories, move || watched.raised_here());
            return parcel.map(|parcel| T::unpack(parcel, true));
        }
        let parcel = spread::agree(compare(member, groups))
            .and_then(|()| trace(factories))
            .map(T::pack);
        groups.conclude(&parcel);
        parcel.map(|parcel| T::unpack(parcel, false))
    };
    match part {
        Some(part) => spread::within(
            Rc::clone(&groups.within),
            part,
            (groups.rank(), timeout),
            work,
        ),
        None => work(),
    }
}

/// Finds which entries of the whole x this rank has.
fn divide(
    problem: &dyn Problem,
    groups: &Groups,
    timeout: Duration,
) -> Result<Arc<Part>, InputError> {
    let (ranks, layout) = (&groups.within, Layout::of(problem));
    let (owned, mut sizes) = (layout.equations, vec![0.0; ranks.size()]);
    sizes[ranks.rank()] = owned as f64;
    ranks.sum(&mut sizes);
    let [first, total] =
        [&sizes[..ranks.rank()], &sizes].map(|sizes| sizes.iter().sum::<f64>() as usize);
    let within = |part: &Arc<Part>, work: &dyn Fn() -> Result<u64, InputError>| {
        spread::within(
            Rc::clone(ranks),
            Arc::clone(part),
            (groups.rank(), timeout),
            work,
        )
    };
    // A hash of the set of indices, whatever their order.
    let indices = || Ok(spread::digests([&vec![0.0; owned][..]])[0].1);
    let (in_order, numbering) = (
        Arc::new(Part::new(first..first + owned, total)),
        problem.numbering(),
    );
    let expected = within(&in_order, &|| {
        let kind = (
            layout.symmetries,
            problem.monitor_names(),
            problem.drawing_names(),
            numbering.is_some(),
        );
        let is_alike = spread::first_rank_says(|| kind.clone()) == kind;
        let refusal = match &numbering {
            _ if !is_alike => Some((
                "the ranks of a group describe different problems".into(),
                "give the same monitors, drawings and symmetries on each, and a numbering on all or on none",
            )),
            _ if layout.lambda_index != layout.unknowns() - 1 => Some((
                "λ is not last in z".into(),
                "put it last, in a problem that is spread over ranks",
            )),
            Some(given) if given.len() != owned => Some((
                format!(
                    "the numbering on rank {} has {}, and its part of x has {owned}",
                    groups.rank(),
                    count(given.len() as u64, "number")
                ),
                "give one for each entry",
            )),
            _ => None,
        };
        spread::agree(refusal.map_or(Ok(()), |(message, help): (String, _)| {
            Err(InputError::new(message, help))
        }))?;
        indices()
    })?;
    let Some(numbering) = numbering else {
        return Ok(in_order);
    };
    let part = Arc::new(Part::new(
        numbering.into_iter().map(|index| index.min(total)),
        total,
    ));
    if within(&part, &indices)? == expected {
        return Ok(part);
    }
    let message = format!(
        "the numbering does not have each index from 0 to {} once",
        total - 1
    );
    Err(InputError::new(
        message,
        "count from 0, and leave out the ghost entries that another rank owns",
    ))
}

/// Hears from the matching rank of each other group, and refuses one that has another problem or another part of it.
fn compare(own: Result<Member, InputError>, groups: &Groups) -> Result<(), InputError> {
    let others: Vec<Result<Member, InputError>> =
        groups.others().map(|group| groups.receive(group)).collect();
    let own = own?;
    for (group, other) in (1..).zip(others) {
        let other = other?;
        if other != own {
            let difference = match (own.layout.equations, other.layout.equations) {
                (ours, theirs) if ours != theirs => format!("{ours} and {theirs} unknowns"),
                _ => "different monitors, symmetries or numberings".into(),
            };
            let message = format!(
                "ranks {} and {} have {difference}",
                groups.rank(),
                groups.rank() + group * groups.within.size()
            );
            return Err(InputError::new(
                message,
                "build the same problem in every group, and divide it in the same way",
            ));
        }
    }
    Ok(())
}

/// In the leading group: traces one curve.
pub(super) fn run(
    input: RunInput<'_, '_>,
    factories: &mut Factories<'_>,
    groups: &Groups,
    interrupt: &Arc<Interrupt>,
) -> Result<Curve, InputError> {
    let (problem, count) = ((factories.problem)(), groups.across.groups());
    let works = !input.config.mpi.dedicated_master || count == 1;
    let placement = Placement::Groups {
        working: count - usize::from(!works),
        count,
        size: groups.within.size(),
    };
    let prepared = input.prepare(&*problem, factories, placement)?;
    let (spec, watched) = (&prepared.setup.spec, Arc::clone(interrupt));
    let worker = works.then(|| factories.worker(spec, problem));
    let stopping = Arc::new(move || spread::locally(|| watched.check().is_err()));
    let mut leader = Leader::new(groups, spec, worker, stopping, |signal| {
        interrupt.catch(signal)
    });
    let result = execute(prepared, factories, &mut leader, interrupt);
    leader.finish();
    result
}
