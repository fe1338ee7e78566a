//! Notices a rank that has fallen silent, where the launcher does not.

use std::time::{Duration, Instant};

use mpi::Rank;

use crate::channel::Message;
use crate::{Channel, Lost};

/// Beats sent within one timeout.
const BEATS: u32 = 10;

/// A [`Channel`] during a run: it sends a beat to its peers now and then, and expects theirs.
pub(crate) struct Heartbeat<'l> {
    channel: &'l Channel,
    timeout: Duration,
    last_beat: Instant,
    /// For each rank, the beats that this one has sent since it last heard from it. Counting these
    /// and not the time means that suspending the whole job does not look like a death.
    unanswered: Vec<u32>,
}

impl<'l> Heartbeat<'l> {
    pub fn new(channel: &'l Channel, timeout: Duration) -> Self {
        Self {
            channel,
            timeout,
            last_beat: Instant::now(),
            unanswered: vec![0; channel.size()],
        }
    }

    pub fn tell(&self, peer: Rank, message: &Message) {
        self.channel.tell(peer, message, self.timeout);
    }

    /// The next message that says something, if one has come.
    pub fn hear(&mut self) -> Result<Option<(Rank, Message)>, Lost> {
        let beat_is_due = self.last_beat.elapsed() >= self.timeout / BEATS;
        if beat_is_due {
            self.last_beat = Instant::now();
            for peer in self.channel.peers() {
                self.tell(peer, &Message::Beat);
                self.unanswered[peer as usize] += 1;
            }
        }
        while let Some((peer, message)) = self.channel.hear(self.timeout)? {
            self.unanswered[peer as usize] = 0;
            match message {
                Message::Beat => {}
                message => return Ok(Some((peer, message))),
            }
        }
        match self
            .channel
            .peers()
            .find(|&peer| self.unanswered[peer as usize] > BEATS)
        {
            Some(peer) => {
                let seconds = self.timeout.as_secs_f64();
                Err(Lost::new(
                    peer,
                    format!("has been silent for mpi.timeout = {seconds} s"),
                ))
            }
            None => Ok(None),
        }
    }
}
