//! SIGINT and SIGTERM, for runs that ask to have them handled.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::{emulate_default_handler, exit};

use super::interrupt::Interrupt;

/// `timeout` and some launchers deliver one signal twice. So a second one ends the process no
/// sooner than this after the first, which is time enough for most runs to end cleanly.
const ECHO: Duration = Duration::from_millis(500);

/// The interrupts of the runs that listen; `None` until the handlers are installed.
static LISTENERS: Mutex<Option<Vec<Weak<Interrupt>>>> = Mutex::new(None);

/// Has signals raise this interrupt for as long as it lives.
pub(crate) fn listen(interrupt: &Arc<Interrupt>) -> io::Result<()> {
    let mut listeners = LISTENERS.lock().unwrap_or_else(PoisonError::into_inner);
    if listeners.is_none() {
        let signals = Signals::new([SIGINT, SIGTERM])?;
        thread::Builder::new()
            .name("pampac signals".into())
            .spawn(|| watch(signals))?;
    }
    let listeners = listeners.get_or_insert_default();
    listeners.retain(|interrupt| interrupt.strong_count() > 0);
    listeners.push(Arc::downgrade(interrupt));
    Ok(())
}

/// A handler cannot be taken back, so this stays for the life of the process, and between runs
/// does what the signal would have done.
fn watch(mut signals: Signals) {
    let mut first: Option<Instant> = None;
    for signal in signals.forever() {
        let listeners = LISTENERS.lock().unwrap_or_else(PoisonError::into_inner);
        let running: Vec<Arc<Interrupt>> = listeners
            .iter()
            .flatten()
            .filter_map(Weak::upgrade)
            .collect();
        drop(listeners);
        let echo = first.map_or(Duration::ZERO, |first| ECHO.saturating_sub(first.elapsed()));
        if running.is_empty() && echo.is_zero() {
            let _ = emulate_default_handler(signal);
        } else if first.is_none() || running.iter().any(|interrupt| interrupt.signal().is_none()) {
            first = Some(Instant::now());
            running.iter().for_each(|interrupt| interrupt.catch(signal));
        } else {
            drop(running);
            thread::sleep(echo);
            exit(128 + signal);
        }
    }
}
