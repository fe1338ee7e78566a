//! Those who look at each point: observers, and the conditions for stopping.

use super::setup::Setup;
use crate::config::Condition;
use crate::result::outcome::Ending;
use crate::{Outcome, Point, Progress};
use pampac_core::spread;

type Observer<'a> = Box<dyn FnMut(Progress<'_>) + 'a>;
type StopCondition<'a> = Box<dyn FnMut(&Point, &[f64]) -> bool + 'a>;

#[derive(Default)]
pub(crate) struct Observers<'a> {
    pub observers: Vec<Observer<'a>>,
    pub conditions: Vec<StopCondition<'a>>,
    /// The verdict on the point of this index, so that a condition sees each point once.
    judged: Option<(usize, Option<Ending>)>,
    /// The warnings that the observers have had.
    warned: Vec<String>,
}

impl Observers<'_> {
    /// Observers that have only these conditions.
    pub fn conditions_only(&mut self) -> Observers<'_> {
        let lent = self.conditions.iter_mut().map(|held| Box::new(held) as _);
        Observers {
            conditions: lent.collect(),
            ..Observers::default()
        }
    }

    pub fn tell(&mut self, progress: Progress<'_>) {
        if spread::is_first_rank() {
            spread::outside(|| (self.observers.iter_mut()).for_each(|observer| observer(progress)));
        }
    }

    /// Passes on those of these warnings that are new.
    pub fn warn(&mut self, warnings: &[String]) {
        for message in warnings {
            if !self.warned.contains(message) {
                self.warned.push(message.clone());
                self.tell(Progress::Warning { message });
            }
        }
    }

    /// The reason to stop that this point gives, if it gives one.
    pub fn goal_met(&mut self, point: &Point, z: &[f64], setup: &Setup) -> Option<Ending> {
        if self.judged.as_ref().map(|judged| judged.0) != Some(point.index) {
            self.judged = Some((point.index, self.judge(point, z, setup)));
        }
        self.judged.as_ref()?.1.clone()
    }

    fn judge(&mut self, point: &Point, z: &[f64], setup: &Setup) -> Option<Ending> {
        let stop = &setup.config.stop;
        let met = |reason: String| Some(Ending::new(Outcome::ConditionMet, reason));
        for condition in &stop.when {
            let (name, limit) = condition.parts();
            let value =
                point.monitors[setup.monitor_names.iter().position(|known| known == name)?];
            let side = match condition {
                Condition::Above(..) if value > limit => "above",
                Condition::Below(..) if value < limit => "below",
                _ => continue,
            };
            return met(format!("{name} is {side} {limit:?}"));
        }
        if (self.conditions.iter_mut())
            .any(|condition| spread::any(spread::outside(|| condition(point, z))))
        {
            return met("the stopping condition holds".into());
        }
        let enough = point.index + 1 >= stop.max_points?;
        enough.then(|| Ending::new(Outcome::PointLimit, "that is as many as were asked for"))
    }
}
