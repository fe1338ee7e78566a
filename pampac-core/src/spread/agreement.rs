//! Has the ranks of a group fail together, so that none is left waiting in a collective call.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::group::{Group, any, is_first_rank, joint, locally, outside};
use super::watchdog::Watchdog;
use crate::Failure;

/// After a fatal failure, a rank waits at least this long for the others, and this many times its longest callback.
const GRACE: (Duration, u32) = (Duration::from_secs(10), 3);

/// This rank's result, unless any has an error. Then all get that of the lowest such rank.
pub fn agree<T, E: Serialize + DeserializeOwned>(result: Result<T, E>) -> Result<T, E> {
    match joint() {
        Some(group) if any(result.is_err()) => {
            let error = group.choose(result.is_err().into(), result.err());
            Err(error.expect("a rank with an error has the greatest weight"))
        }
        _ => result,
    }
}

/// Has the first rank do something by itself, and gives all its error. The others' result is `None`.
pub fn first_rank_does<T, E: Serialize + DeserializeOwned>(
    act: impl FnOnce() -> Result<T, E>,
) -> Result<Option<T>, E> {
    agree(is_first_rank().then(|| locally(act)).transpose())
}

/// Has the first rank find a value by itself, and gives it to all.
pub fn first_rank_says<T: Serialize + DeserializeOwned>(find: impl FnOnce() -> T) -> T {
    match joint() {
        None => find(),
        Some(group) => group.share(0, is_first_rank().then(|| locally(find))),
    }
}

impl Group {
    /// Keeps a failure for the next sum.
    fn note(&self, failure: Failure, watchdog: Option<Watchdog>) {
        let mut own = self.own_failure.borrow_mut();
        if own
            .as_ref()
            .is_none_or(|(known, _)| failure.is_fatal() && !known.is_fatal())
        {
            *own = Some((failure, watchdog));
        }
    }

    /// The failure that any rank has had since this was last asked.
    fn settle(&self) -> Result<(), Failure> {
        self.reduce(&mut [], |ranks, values| ranks.sum(values));
        self.failure.take().map_or(Ok(()), Err)
    }

    /// A callback that fails before one of its own collective calls leaves the other ranks in that for ever.
    fn watch(&self, failure: &Failure) -> Option<Watchdog> {
        let least = if failure.is_fatal() {
            GRACE.0.min(self.timeout)
        } else {
            self.timeout
        };
        let patience = least.max(self.longest_callback.get() * GRACE.1);
        let message = format!(
            "error: on rank {}, {failure}\n  the other ranks of its group have not come back from that callback in {:.0} s\n  \
             help: have a callback make all its calls of MPI before it fails, or fail on all ranks\n  \
             a run with a folder can be resumed",
            self.name,
            patience.as_secs_f64()
        );
        Watchdog::start(patience, message)
    }
}

/// The outcome of a test that each rank has made on its own part.
pub(crate) fn check(result: Result<(), Failure>) -> Result<(), Failure> {
    let Some(group) = joint() else { return result };
    result.unwrap_or_else(|failure| group.note(failure, None));
    if group.is_deferring.get() {
        Ok(())
    } else {
        group.settle()
    }
}

/// Makes a call of the user's code, which sees nothing of the group. No rank makes it once any has failed.
pub(crate) fn fail_together(call: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    let Some(group) = joint() else { return call() };
    if group.has_news.get() {
        group.settle()?;
    }
    group.failure.take().map_or(Ok(()), Err)?;
    let began = Instant::now();
    let result = outside(|| Failure::catch(call));
    group
        .longest_callback
        .update(|longest| longest.max(began.elapsed()));
    match result {
        Err(Failure::NotProvided) => return result,
        Err(failure) => group.note(failure.clone().on_rank(group.name), group.watch(&failure)),
        Ok(()) => {}
    }
    group.has_news.set(true);
    check(Ok(()))
}

/// The result of a whole job, the same on all ranks. A panic has put its rank out of step, so it may get no answer.
pub fn with_deadline<T>(result: Result<T, Failure>) -> Result<T, Failure> {
    let Some(group) = joint() else { return result };
    if let Err(failure) = &result {
        let has_panicked = matches!(failure, Failure::Panicked(_));
        group.note(
            failure.clone(),
            has_panicked.then(|| group.watch(failure)).flatten(),
        );
    }
    group.settle().and(result)
}

/// Does work in which the news of a failure travels with the next sum, which saves a reduction for each callback.
///
/// The failure comes out of a later callback or of this function, and so the work cannot recover from it.
pub fn deferring<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    let Some(group) = joint() else { return work() };
    let before = group.is_deferring.replace(true);
    let result = Failure::catch(work);
    group.is_deferring.set(before);
    with_deadline(result)
}
