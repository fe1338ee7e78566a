//! The group of this thread, and the sums over it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::part::Part;
use super::watchdog::Watchdog;
use crate::Failure;

/// The ranks of one worker. All of them must make the same calls, in the same order.
pub trait Collective {
    /// This rank, among them.
    fn rank(&self) -> usize;
    /// How many they are.
    fn size(&self) -> usize;
    /// Replaces each value by its sum over the ranks.
    fn sum(&self, values: &mut [f64]);
    /// Likewise by its maximum.
    fn max(&self, values: &mut [f64]);
    /// The bytes that the rank `root` has given.
    fn broadcast(&self, root: usize, bytes: Vec<u8>) -> Vec<u8>;
}

pub(super) struct Group {
    pub ranks: Rc<dyn Collective>,
    pub part: Arc<Part>,
    /// The number that the launcher has for this rank.
    pub name: usize,
    pub timeout: Duration,
    /// Whether failures wait for the next sum, in place of having one of their own.
    pub is_deferring: Cell<bool>,
    /// Whether a callback has returned since the last sum.
    pub has_news: Cell<bool>,
    /// A failure of this rank's that the others have yet to hear of.
    pub own_failure: RefCell<Option<(Failure, Option<Watchdog>)>>,
    /// One that all know of, and that has yet to be returned.
    pub failure: RefCell<Option<Failure>>,
    pub longest_callback: Cell<Duration>,
}

thread_local! {
    static GROUP: RefCell<Option<Rc<Group>>> = const { RefCell::new(None) };
    /// Whether sums go over that group. It is all that a run on one rank ever looks at.
    static IS_JOINT: Cell<bool> = const { Cell::new(false) };
}

/// Puts back what the thread had, also after a panic.
struct Restore(Option<Rc<Group>>, bool);

impl Drop for Restore {
    fn drop(&mut self) {
        GROUP.set(self.0.take());
        IS_JOINT.set(self.1);
    }
}

fn with_group<T>(group: Option<Rc<Group>>, is_joint: bool, work: impl FnOnce() -> T) -> T {
    let _restore = Restore(GROUP.replace(group), IS_JOINT.replace(is_joint));
    work()
}

/// The group that sums go over, if there is one.
#[inline]
pub(super) fn joint() -> Option<Rc<Group>> {
    IS_JOINT.get().then(|| GROUP.with_borrow(Clone::clone))?
}

/// Does some work on vectors of which this rank holds `part`. `name` is the rank's number in messages, and `timeout` how
/// long it waits for the others after a failure of its own.
pub fn within<T>(
    ranks: Rc<dyn Collective>,
    part: Arc<Part>,
    (name, timeout): (usize, Duration),
    work: impl FnOnce() -> T,
) -> T {
    let group = Group {
        ranks,
        part,
        name,
        timeout,
        is_deferring: Cell::default(),
        has_news: Cell::default(),
        own_failure: RefCell::default(),
        failure: RefCell::default(),
        longest_callback: Cell::default(),
    };
    with_group(Some(Rc::new(group)), true, work)
}

/// Does work that involves no other rank, such as on small vectors that each rank has whole.
pub fn locally<T>(work: impl FnOnce() -> T) -> T {
    match joint() {
        None => work(),
        group => with_group(group, false, work),
    }
}

/// Calls the user's code, which may make runs of its own.
#[inline]
pub fn outside<T>(call: impl FnOnce() -> T) -> T {
    if is_spread() {
        with_group(None, false, call)
    } else {
        call()
    }
}

/// Whether sums go over a group now.
#[inline]
pub fn is_spread() -> bool {
    IS_JOINT.get()
}

/// This rank's part, also while it works [`locally`].
pub fn part() -> Option<Arc<Part>> {
    GROUP.with_borrow(|group| Some(Arc::clone(&group.as_ref()?.part)))
}

/// This rank, in its group.
pub fn rank() -> usize {
    GROUP.with_borrow(|group| group.as_ref().map_or(0, |group| group.ranks.rank()))
}

/// Whether this rank is the one that counts the tail, writes the tables and tells the observers.
pub fn is_first_rank() -> bool {
    rank() == 0
}

/// How many leading entries of a part of this length are this rank's to add up. The first rank has the tail.
#[inline]
pub fn counted(len: usize) -> usize {
    match joint() {
        Some(group) if group.ranks.rank() > 0 => len.min(group.part.owned),
        _ => len,
    }
}

/// The length of the whole x, given that of this rank's part.
pub fn dimension(len: usize) -> usize {
    joint().map_or(len, |group| group.part.total)
}

/// The length of a whole vector, given that of this rank's part with its tail.
pub fn whole_len(len: usize) -> usize {
    joint().map_or(len, |group| group.part.total + (len - group.part.owned))
}

/// The index in the whole of an entry of a part.
pub fn index(local: usize) -> usize {
    joint().map_or(local, |group| group.part.index(local))
}

impl Group {
    /// Reduces the values. One more goes with them, which says whether a rank has failed.
    pub fn reduce(&self, values: &mut [f64], reduce: fn(&dyn Collective, &mut [f64])) {
        let own = self.own_failure.take();
        let mut all = [&*values, &[f64::from(own.is_some())]].concat();
        reduce(&*self.ranks, &mut all);
        values.copy_from_slice(&all[..values.len()]);
        self.has_news.set(false);
        if all[values.len()] > 0.0 {
            let own = own.map(|(failure, _)| failure);
            let weight = |failure: &Failure| {
                1 + usize::from(*failure == Failure::Cancelled)
                    + 2 * usize::from(failure.is_fatal())
            };
            let gravest = self.choose(own.as_ref().map_or(0, weight), own);
            let mut known = self.failure.borrow_mut();
            *known = known.take().or(gravest);
        }
    }

    /// The value of the rank with the greatest weight, and among those the lowest.
    pub fn choose<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        weight: usize,
        value: T,
    ) -> T {
        let (rank, size) = (self.ranks.rank(), self.ranks.size());
        let mut best = [(weight * size + (size - 1 - rank)) as f64];
        self.ranks.max(&mut best);
        self.share(size - 1 - best[0] as usize % size, Some(value))
    }

    /// The value of the rank `root`, which must have one.
    pub fn share<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        root: usize,
        value: Option<T>,
    ) -> T {
        let own = value.filter(|_| self.ranks.rank() == root);
        let bytes = self.ranks.broadcast(
            root,
            own.as_ref()
                .map_or(Vec::new(), pampac_format::apart::to_bytes),
        );
        own.unwrap_or_else(|| {
            pampac_format::apart::from_bytes(&bytes)
                .expect("the ranks of a group run the same code")
        })
    }
}

/// Adds each value up over the group, in one reduction.
#[inline]
pub fn sums(values: &mut [f64]) {
    if let Some(group) = joint().filter(|_| !values.is_empty()) {
        group.reduce(values, |ranks, values| ranks.sum(values));
    }
}

/// The sum over the group.
#[inline]
pub fn sum(value: f64) -> f64 {
    let mut values = [value];
    sums(&mut values);
    values[0]
}

/// The maximum over the group. As for [`f64::max`], a NaN does not count.
pub fn greatest(value: f64) -> f64 {
    let Some(group) = joint() else { return value };
    let mut values = [value.max(f64::NEG_INFINITY)];
    group.reduce(&mut values, |ranks, values| ranks.max(values));
    values[0]
}

/// Likewise the minimum.
pub fn least(value: f64) -> f64 {
    -greatest(-value)
}

/// Whether this holds on any rank.
#[inline]
pub fn any(holds: bool) -> bool {
    sum(f64::from(holds)) > 0.0
}

/// Whether it holds on all.
#[inline]
pub fn all(holds: bool) -> bool {
    !any(!holds)
}

/// Whether this rank is the one with the greatest value. Of equals it is the lowest.
pub fn largest_at(value: f64) -> bool {
    let (most, rank) = (greatest(value), rank() as f64);
    !is_spread() || least(if value == most { rank } else { f64::INFINITY }) == rank
}

/// The entries of the whole x whose indices are multiples of `stride`, on every rank.
pub fn samples(x: &[f64], stride: usize) -> Vec<f64> {
    let Some(group) = joint() else {
        return x.iter().step_by(stride).copied().collect();
    };
    let mut samples = vec![0.0; group.part.total.div_ceil(stride)];
    for (local, global, len) in group.part.stretches(group.part.owned) {
        for index in (global.next_multiple_of(stride)..global + len).step_by(stride) {
            samples[index / stride] = x[local + (index - global)];
        }
    }
    sums(&mut samples);
    samples
}
