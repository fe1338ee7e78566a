//! What the ranks other than 0 do during a run.

use std::time::{Duration, Instant};

use pampac_tree::{Executor, Threads};

use crate::channel::{Note, nap};
use crate::heartbeat::Watch;
use crate::{Link, Lost};

/// Has `local` do the jobs that rank 0 sends, until rank 0 ends the run.
///
/// `signal` is polled for a signal that this process has caught, which rank 0 is then told of.
pub fn serve(
    link: &Link,
    local: &mut Threads,
    timeout: Duration,
    signal: impl Fn() -> Option<i32>,
) -> Result<(), Lost> {
    let mut watch = Watch::new(link, timeout);
    let (mut since, mut signalled) = (Instant::now(), false);
    loop {
        if let Some(signal) = signal().filter(|_| !signalled) {
            watch.tell(0, &Note::Signal(signal));
            signalled = true;
        }
        match watch.hear()? {
            Some((_, Note::Job(job))) => local.submit(job),
            Some((_, Note::Cancel(id))) => local.cancel(id),
            Some((_, Note::Close)) => break,
            _ => match local.wait(nap(since)) {
                Some(reply) => watch.tell(0, &Note::Reply(reply)),
                None => continue,
            },
        }
        since = Instant::now();
    }
    // If the job does not end soon, rank 0 aborts this process.
    local.close();
    while !local.is_idle() {
        local.wait(timeout);
    }
    watch.tell(0, &Note::Closed);
    Ok(())
}
