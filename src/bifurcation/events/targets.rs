//! Finds the targets and the bounds in a piece of a step.

use super::detect::{Finding, Knot, Survey, heading_at};
use super::locate;
use crate::EventKind;
use crate::run::dispatch::{Account, Crew, Setback};

impl Survey {
    /// Goes from the last point to a knot, over which λ is monotone. Returns whether the curve
    /// has ended.
    pub(super) fn piece(
        &mut self,
        knot: Knot,
        is_end: bool,
        closes: bool,
        findings: &mut Vec<Finding>,
        crew: &mut Crew<'_, '_>,
    ) -> Result<bool, Setback> {
        let setup = crew.setup;
        let range = &setup.config.lambda;
        let mut values = range.targets.clone();
        values.extend([range.min, range.max]);

        let (from, mut to) = (setup.lambda(&self.last.z), setup.lambda(&knot.point.z));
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
        let end = locate::snap(crew, knot.point, to, Account::Events)?;

        let sense = (to - from).signum();
        let bound = if sense > 0.0 { range.max } else { range.min };
        if from == bound && to != from {
            findings.push(Finding::Bound);
            self.heading = sense;
            return Ok(true);
        }
        values.retain(|value| sense * (value - from) > 0.0 && sense * (to - value) >= 0.0);
        values.sort_by(|a, b| (sense * a).total_cmp(&(sense * b)));
        values.dedup();

        let mut is_row = is_end || knot.is_fold;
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
                locate::value(crew, (self.last.clone(), end.clone()), value, account)?
            };
            findings.push(Finding::Point(point.clone()));
            if range.targets.contains(&value) && !(at_end && closes) {
                findings.push(Finding::Event(EventKind::Target));
            }
            // A curve that only touches a bound, at a fold, stays in the range.
            if value == bound
                && !(at_end && (knot.is_fold || closes || heading_at(&end, setup) == 0.0))
            {
                findings.push(Finding::Bound);
                (self.last, self.heading) = (point, sense);
                return Ok(true);
            }
        }
        findings.extend(is_row.then(|| Finding::Point(end.clone())));
        findings.extend(knot.is_fold.then_some(Finding::Event(EventKind::Fold)));
        findings.extend(closes.then_some(Finding::Loop));
        self.last = end;
        Ok(closes)
    }
}
