//! SIGINT and SIGTERM, for runs that ask to have them handled.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::{emulate_default_handler, exit};

use super::interrupt::Alarm;

/// `timeout` and some launchers deliver one signal twice. So a second one ends the process no
/// sooner than this after the first, which is time enough for most runs to end cleanly.
const ECHO: Duration = Duration::from_millis(500);

/// The alarms of the runs that listen; `None` until the handlers are installed.
static ALARMS: Mutex<Option<Vec<Weak<Alarm>>>> = Mutex::new(None);

/// Has signals ring this alarm for as long as it lives.
pub(crate) fn listen(alarm: &Arc<Alarm>) -> io::Result<()> {
    let mut alarms = ALARMS.lock().unwrap_or_else(PoisonError::into_inner);
    if alarms.is_none() {
        let signals = Signals::new([SIGINT, SIGTERM])?;
        thread::Builder::new()
            .name("pampac signals".into())
            .spawn(|| watch(signals))?;
    }
    let alarms = alarms.get_or_insert_default();
    alarms.retain(|alarm| alarm.strong_count() > 0);
    alarms.push(Arc::downgrade(alarm));
    Ok(())
}

/// A handler cannot be taken back, so this stays for the life of the process, and between runs
/// does what the signal would have done.
fn watch(mut signals: Signals) {
    let mut first: Option<Instant> = None;
    for signal in signals.forever() {
        let alarms = ALARMS.lock().unwrap_or_else(PoisonError::into_inner);
        let running: Vec<Arc<Alarm>> = alarms.iter().flatten().filter_map(Weak::upgrade).collect();
        drop(alarms);
        let echo = first.map_or(Duration::ZERO, |first| ECHO.saturating_sub(first.elapsed()));
        if running.is_empty() && echo.is_zero() {
            let _ = emulate_default_handler(signal);
        } else if first.is_none() || running.iter().any(|alarm| alarm.signal().is_none()) {
            first = Some(Instant::now());
            running.iter().for_each(|alarm| alarm.catch(signal));
        } else {
            drop(running);
            thread::sleep(echo);
            exit(128 + signal);
        }
    }
}
