//! Notices a rank that has fallen silent, where the launcher does not.

use std::time::{Duration, Instant};

use mpi::Rank;

use crate::channel::Note;
use crate::{Link, Lost};

/// Beats sent within one timeout.
const BEATS: u32 = 10;

/// A [`Link`] during a run: it sends a beat to its peers now and then, and expects theirs.
pub(crate) struct Watch<'l> {
    link: &'l Link,
    timeout: Duration,
    last_beat: Instant,
    /// For each rank, the beats that this one has sent since it last heard from it. Counting these
    /// and not the time means that suspending the whole job does not look like a death.
    unanswered: Vec<u32>,
}

impl<'l> Watch<'l> {
    pub fn new(link: &'l Link, timeout: Duration) -> Self {
        Self {
            link,
            timeout,
            last_beat: Instant::now(),
            unanswered: vec![0; link.size()],
        }
    }

    pub fn tell(&self, peer: Rank, note: &Note) {
        self.link.tell(peer, note, self.timeout);
    }

    /// The next note that says something, if one has come.
    pub fn hear(&mut self) -> Result<Option<(Rank, Note)>, Lost> {
        let beat_is_due = self.last_beat.elapsed() >= self.timeout / BEATS;
        if beat_is_due {
            self.last_beat = Instant::now();
            for peer in self.link.peers() {
                self.tell(peer, &Note::Beat);
                self.unanswered[peer as usize] += 1;
            }
        }
        while let Some((peer, note)) = self.link.hear(self.timeout)? {
            self.unanswered[peer as usize] = 0;
            match note {
                Note::Beat => {}
                note => return Ok(Some((peer, note))),
            }
        }
        match self
            .link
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
