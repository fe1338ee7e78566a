//! Chooses the lengths of time steps, so that the error of each is about a target.
//!
//! The error is the difference between a step and its two halves. That costs three steps, but is no estimate of lower order,
//! and steps are only chosen when a mesh is made.

use pampac_core::{Failure, short};

use super::integrator::{Doubled, Integrator};

/// The next step is this fraction of the one that would just meet the target, so that few are rejected.
const SAFETY: f64 = 0.9;
/// The least and the greatest factor from one step to the next, beyond which the error says little.
const GROWTH: [f64; 2] = [0.2, 2.0];
/// A step that has been shortened so often in a row has vanished.
const MOST_REJECTIONS: usize = 30;
/// So has one that is this fraction of the time.
const VANISHING: f64 = 1e-13;

/// The state of the error control.
pub struct Control {
    /// The change of each entry of the state that counts as an error of 1.
    pub units: Vec<f64>,
    /// The largest error of a step.
    pub target: f64,
    /// The length to try next.
    pub next: f64,
}

/// A step that has met the target.
pub struct Accepted {
    pub length: f64,
    /// The length at which it would just have met it.
    pub ideal: f64,
    pub doubled: Doubled,
}

impl Control {
    /// Advances `x` from this time by a step of a method of this order. Equal steps of that length make up `left`.
    pub fn step(
        &mut self,
        integrator: &mut Integrator<'_>,
        order: i32,
        x: &mut [f64],
        [time, left]: [f64; 2],
    ) -> Result<Accepted, Failure> {
        let mut cause = "the trajectory blows up or jumps".to_owned();
        for _ in 0..MOST_REJECTIONS {
            let length = if left.is_finite() {
                left / (left / self.next).ceil().max(1.0)
            } else {
                self.next
            };
            let doubled = match integrator.doubled(x, [time, length], None) {
                Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => {
                    return Err(failure);
                }
                Err(failure) => {
                    (cause, self.next) = (failure.to_string(), GROWTH[0] * length);
                    continue;
                }
                Ok(doubled) => doubled,
            };
            let error = doubled.error(&self.units);
            let ideal = length
                * (self.target / error)
                    .powf(f64::from(order + 1).recip())
                    .clamp(GROWTH[0], GROWTH[1]);
            self.next = SAFETY * ideal;
            if self.next < VANISHING * time.min(left) {
                break;
            }
            if error <= self.target {
                x.copy_from_slice(&doubled.samples[doubled.samples.len() - 1].x);
                return Ok(Accepted {
                    length,
                    ideal,
                    doubled,
                });
            }
        }
        Err(Failure::Recoverable(format!(
            "the time steps vanish at t = {}, because {cause}",
            short(time, 6)
        )))
    }
}
