//! The secant method for a scalar equation.

/// Where the line through two points (place, value) is zero.
pub fn secant_root(a: (f64, f64), b: (f64, f64)) -> f64 {
    a.0 - a.1 * (b.0 - a.0) / (b.1 - a.1)
}

/// The ends of an interval in which a function rises through zero.
#[derive(Clone, Copy, Debug)]
pub struct Bracket(pub f64, pub f64);

impl Bracket {
    /// The middle.
    pub fn middle(self) -> f64 {
        0.5 * (self.0 + self.1)
    }

    /// Shrinks to the side of a point (place, value) that has the root.
    pub fn narrow(&mut self, (place, value): (f64, f64)) {
        *if value < 0.0 {
            &mut self.0
        } else {
            &mut self.1
        } = place;
    }

    /// Takes in the latest point, and returns where to look next: on the secant from the point before
    /// if that is inside, and else in the middle.
    pub fn next(&mut self, latest: (f64, f64), before: (f64, f64)) -> f64 {
        self.narrow(latest);
        let secant = secant_root(latest, before);
        let is_inside = (self.0..=self.1).contains(&secant);
        if is_inside { secant } else { self.middle() }
    }
}
