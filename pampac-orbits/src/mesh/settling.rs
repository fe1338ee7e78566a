//! Simulates until the state repeats itself.
//!
//! A point of the trajectory is the anchor, and the trajectory is watched for a return to it. After a number of steps that
//! doubles each time, the anchor moves up, as in R. P. Brent's search for cycles (BIT 20, 1980). So little is kept, and
//! neither the length of the transient nor the period has to be known.

use pampac_core::{Bracket, Failure, count, short};

use super::conditions::refusal;

/// The steps for which the first anchor stays.
const FIRST_STAY: usize = 16;
/// A return is close if it misses by this fraction of the orbit's size. Each further attempt multiplies that by the second.
const CLOSE: [f64; 2] = [2e-3, 0.03];
/// A miss this small may be the error of the steps, and need not shrink.
const EXACT: f64 = 3e-5;
/// Two returns take equally long if they differ by this fraction.
const SAME_PERIOD: f64 = 0.02;
/// The trajectory rests once it moves by less than the first fraction of its way so far, or the second of the state itself.
const AT_REST: [f64; 2] = [1e-7, 1e-11];
/// An entry counts as moving by at least this fraction of the one that moves most, each measured by its size.
const LEAST_SHARE: f64 = 1e-2;
/// The pieces of a step in which a crossing is looked for.
const PIECES: usize = 4;

/// A trajectory that is being integrated.
pub trait Simulation {
    /// Takes a step no longer than `most`, and returns its length.
    fn step(&mut self, most: f64) -> Result<f64, Failure>;

    /// Fills `x` with the state at the fraction u of the latest step.
    fn state(&self, u: f64, x: &mut [f64]);
}

/// How a simulation is judged.
pub struct Settling<'s> {
    /// The typical size of each entry of the state.
    pub sizes: &'s [f64],
    /// The period of any forcing.
    pub forcing: Option<f64>,
    /// How many earlier results have been of no use.
    pub attempt: u32,
    /// The most steps.
    pub steps: usize,
}

/// The least and the greatest value of each entry on a part of the trajectory.
#[derive(Clone)]
struct Ranges(Vec<[f64; 2]>);

impl Ranges {
    fn of(x: &[f64]) -> Self {
        Self(x.iter().map(|&x| [x, x]).collect())
    }

    fn add(&mut self, x: &[f64]) {
        self.0
            .iter_mut()
            .zip(x)
            .for_each(|(range, &x)| *range = [range[0].min(x), range[1].max(x)]);
    }

    /// The widest, as a fraction of its size.
    fn widest(&self, sizes: &[f64]) -> f64 {
        self.0
            .iter()
            .zip(sizes)
            .map(|(range, size)| (range[1] - range[0]) / size)
            .fold(0.0, f64::max)
    }

    /// What a change of each entry is measured by.
    fn units(&self, sizes: &[f64]) -> Vec<f64> {
        let least = LEAST_SHARE * self.widest(sizes);
        let unit = |([low, high], size): (&[f64; 2], &f64)| {
            (high - low).max(least * size).max(f64::MIN_POSITIVE.sqrt())
        };
        self.0.iter().zip(sizes).map(unit).collect()
    }
}

/// The point that the trajectory is to come back to.
struct Anchor {
    x: Vec<f64>,
    /// That of the plane through it, across the trajectory.
    normal: Vec<f64>,
    /// The time since, and what the trajectory has covered.
    time: f64,
    ranges: Ranges,
}

impl Anchor {
    /// At the fraction u of the latest step.
    fn at(simulation: &dyn Simulation, u: f64, units: &[f64]) -> Self {
        let [mut x, mut before] = [(); 2].map(|()| vec![0.0; units.len()]);
        simulation.state(u, &mut x);
        let back = if u > 0.5 { 1e-2 } else { -1e-2 };
        simulation.state(u - back, &mut before);
        let normal = (0..x.len())
            .map(|i| (x[i] - before[i]) / (back * units[i] * units[i]))
            .collect();
        Self {
            ranges: Ranges::of(&x),
            x,
            normal,
            time: 0.0,
        }
    }

    fn height(&self, x: &[f64]) -> f64 {
        pampac_core::sum_of([x, &self.x, &self.normal], |[x, anchor, normal]| {
            (x - anchor) * normal
        })
    }

    /// The fractions of the latest step, beyond `from`, at which the trajectory crosses the plane as it did at first.
    fn crossings(&self, simulation: &dyn Simulation) -> Vec<f64> {
        let mut x = self.x.clone();
        let mut height = |u: f64| {
            simulation.state(u, &mut x);
            self.height(&x)
        };
        let pieces = (0..PIECES).map(|piece| {
            Bracket(
                piece as f64 / PIECES as f64,
                (piece + 1) as f64 / PIECES as f64,
            )
        });
        let crossing = |mut piece: Bracket| {
            (height(piece.0) < 0.0 && height(piece.1) >= 0.0).then_some(())?;
            (0..f32::MANTISSA_DIGITS)
                .for_each(|_| piece.narrow((piece.middle(), height(piece.middle()))));
            Some(piece.middle())
        };
        pieces.filter_map(crossing).collect()
    }
}

impl Settling<'_> {
    /// A point of the orbit that a simulation settles on, and its period. Under forcing, that point has the phase of t = 0.
    pub fn settle(
        &self,
        simulation: &mut dyn Simulation,
        start: &[f64],
    ) -> Result<(Vec<f64>, f64), Failure> {
        let close = (CLOSE[0] * CLOSE[1].powi(self.attempt as i32)).max(EXACT);
        let mut anchor = Anchor {
            x: start.to_vec(),
            normal: vec![0.0; start.len()],
            time: 0.0,
            ranges: Ranges::of(start),
        };
        let (mut all, mut x) = (anchor.ranges.clone(), start.to_vec());
        let mut sizes = self.sizes.to_vec();
        let (mut time, mut left, mut due) =
            (0.0, self.forcing.unwrap_or(f64::INFINITY), FIRST_STAY);
        // The miss and the time of the latest close return. The next must take as long and miss by less, which in chaos it does not.
        let mut missed = None;
        for step in 1..=self.steps {
            let dt = simulation.step(left)?;
            (time, left, anchor.time) = (time + dt, left - dt, anchor.time + dt);
            for piece in 1..=PIECES {
                simulation.state(piece as f64 / PIECES as f64, &mut x);
                anchor.ranges.add(&x);
                all.add(&x);
            }
            // An entry may go far beyond the size that it had at the start, as the fast one of a relaxation oscillation does.
            for (size, [low, high]) in sizes.iter_mut().zip(&all.0) {
                *size = size.max(high - low);
            }
            let returns = match self.forcing {
                None => anchor.crossings(simulation),
                Some(_) if left > 0.0 => continue,
                Some(period) => {
                    left = period;
                    vec![1.0]
                }
            };
            let units = anchor.ranges.units(&sizes);
            for u in returns {
                simulation.state(u, &mut x);
                let miss = (0..x.len())
                    .map(|i| (x[i] - anchor.x[i]).abs() / units[i])
                    .fold(0.0, f64::max);
                let period = anchor.time - (1.0 - u) * dt;
                // Rounding can put the anchor itself below its plane.
                if self.forcing.is_none() && period <= dt {
                    continue;
                }
                let confirms = |(before, took): (f64, f64)| {
                    miss < before.max(EXACT) && (period - took).abs() <= SAME_PERIOD * took
                };
                if missed.is_some_and(confirms) {
                    return Ok((
                        if self.forcing.is_some() {
                            x
                        } else {
                            slowest(simulation, x, period, self.steps)?
                        },
                        period,
                    ));
                }
                if miss <= close {
                    anchor = Anchor {
                        time: (1.0 - u) * dt,
                        ..Anchor::at(simulation, u, &units)
                    };
                    (missed, due) = (Some((miss, period)), due.max(step + step / 2));
                    break;
                }
            }
            if step >= due {
                simulation.state(1.0, &mut x);
                let size = x
                    .iter()
                    .zip(&sizes)
                    .map(|(x, size)| x.abs() / size)
                    .fold(0.0, f64::max);
                let rests = anchor.ranges.widest(&sizes)
                    <= (AT_REST[0] * all.widest(&sizes)).max(AT_REST[1] * size);
                match self.forcing {
                    Some(period) if rests => return Ok((x, period)),
                    None if rests => return Err(at_rest()),
                    _ => {
                        (anchor, missed, due) =
                            (Anchor::at(simulation, 1.0, &units), None, 2 * step)
                    }
                }
            }
        }
        Err(refusal(
            format_args!(
                "the simulation has not settled on an orbit by t = {}, after {}",
                short(time, 4),
                count(self.steps as u64, "step")
            ),
            "it may be chaotic, quasi-periodic or slow: start at another λ, or give a point near an orbit and its period",
        ))
    }
}

/// The state in the middle of the longest step of one more period. An error in the period matters least there.
fn slowest(
    simulation: &mut dyn Simulation,
    mut x: Vec<f64>,
    mut left: f64,
    steps: usize,
) -> Result<Vec<f64>, Failure> {
    let mut longest = 0.0;
    for _ in 0..steps {
        let dt = simulation.step(f64::INFINITY)?;
        if dt > longest {
            longest = dt;
            simulation.state(0.5, &mut x);
        }
        left -= dt;
        if left <= 0.0 {
            break;
        }
    }
    Ok(x)
}

/// The failure of a simulation that has come to rest.
pub fn at_rest() -> Failure {
    refusal(
        "the simulation settles on an equilibrium, and not on an orbit",
        "start at a λ or an x from which it oscillates, give the period of an unstable orbit, or switch at a Hopf point",
    )
}
