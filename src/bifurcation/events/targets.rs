//! Finds the targets and the bounds in a piece of a step.

use super::detect::{Detection, EventDetector, PieceEnd, heading_at};
use super::locate;
use crate::EventKind;
use crate::run::dispatch::{Account, Dispatcher, Setback};

impl EventDetector {
    /// Goes from the last point to the end of a piece over which λ is monotone. Returns whether the curve
    /// has ended.
    pub(super) fn piece(
        &mut self,
        piece_end: PieceEnd,
        is_end: bool,
        closes: bool,
        detected: &mut Vec<Detection>,
        dispatcher: &mut Dispatcher<'_, '_>,
    ) -> Result<bool, Setback> {
        let setup = dispatcher.setup;
        let range = &setup.config.lambda;
        let mut values = range.targets.clone();
        values.extend([range.min, range.max]);

        let (from, mut to) = (setup.lambda(&self.last.z), setup.lambda(&piece_end.point.z));
        let rounding = 1e-12
            * setup
                .rules
                .lambda_size(to)
                .max(1e-3 * (range.max - range.min));
        to = values
            .iter()
            .copied()
            .find(|value| (value - to).abs() <= rounding)
            .unwrap_or(to);
        let end = locate::snap(dispatcher, piece_end.point, to, Account::Events)?;

        let sense = (to - from).signum();
        let bound = if sense > 0.0 { range.max } else { range.min };
        if from == bound && to != from {
            detected.push(Detection::Bound);
            self.heading = sense;
            return Ok(true);
        }
        values.retain(|value| sense * (value - from) > 0.0 && sense * (to - value) >= 0.0);
        values.sort_by(|a, b| (sense * a).total_cmp(&(sense * b)));
        values.dedup();

        let mut is_row = is_end || piece_end.is_fold;
        for value in values {
            let at_end = value == to;
            let account = if value == bound {
                Account::Landing
            } else {
                Account::Events
            };
            let point = if at_end {
                is_row = false;
                end.clone()
            } else {
                locate::value(dispatcher, (self.last.clone(), end.clone()), value, account)?
            };
            detected.push(Detection::Point(point.clone()));
            if range.targets.contains(&value) && !(at_end && closes) {
                detected.push(Detection::Event(EventKind::Target));
            }
            // A curve that only touches a bound, at a fold, stays in the range.
            if value == bound
                && !(at_end && (piece_end.is_fold || closes || heading_at(&end, setup) == 0.0))
            {
                detected.push(Detection::Bound);
                (self.last, self.heading) = (point, sense);
                return Ok(true);
            }
        }
        detected.extend(is_row.then(|| Detection::Point(end.clone())));
        detected.extend(
            piece_end
                .is_fold
                .then_some(Detection::Event(EventKind::Fold)),
        );
        detected.extend(closes.then_some(Detection::Loop));
        self.last = end;
        Ok(closes)
    }
}
