//! What the ranks other than 0 do during a run.

use std::time::{Duration, Instant};

use pampac_workers::wire::nap;
use pampac_workers::{Executor, Threads};

use crate::channel::Message;
use crate::heartbeat::Heartbeat;
use crate::{Channel, Lost};

/// Has `local` do the jobs that rank 0 sends, until rank 0 ends the run.
///
/// `signal` is polled for a signal that this process has caught, which rank 0 is then told of.
pub fn serve(
    channel: &Channel,
    local: &mut Threads,
    timeout: Duration,
    signal: impl Fn() -> Option<i32>,
) -> Result<(), Lost> {
    let mut heartbeat = Heartbeat::new(channel, timeout);
    let (mut since, mut signalled) = (Instant::now(), false);
    loop {
        if let Some(signal) = signal().filter(|_| !signalled) {
            heartbeat.tell(0, &Message::Signal(signal));
            signalled = true;
        }
        match heartbeat.hear()? {
            Some((_, Message::Request(request))) => local.submit(request),
            Some((_, Message::Cancel(id))) => local.cancel(id),
            Some((_, Message::Close)) => break,
            _ => match local.wait(nap(since)) {
                Some(response) => heartbeat.tell(0, &Message::Response(response)),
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
    heartbeat.tell(0, &Message::Closed);
    Ok(())
}
