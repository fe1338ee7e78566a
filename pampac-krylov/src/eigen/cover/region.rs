//! The part of the unstable half-plane that is still to be searched. By symmetry, only its upper half is kept.

use faer::c64;

/// A cell is tested as a whole once it is no longer than this fraction of its distance from the pole.
const FINE: f64 = 0.35;

/// A rectangle, by its lower left and its upper right corner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell(pub c64, pub c64);

impl Cell {
    /// Its point that is nearest to `point`.
    pub fn nearest(&self, point: c64) -> c64 {
        c64::new(
            point.re.clamp(self.0.re, self.1.re),
            point.im.clamp(self.0.im, self.1.im),
        )
    }

    pub fn distance(&self, point: c64) -> f64 {
        (self.nearest(point) - point).norm()
    }

    /// The length of its longer side.
    pub fn size(&self) -> f64 {
        (self.1.re - self.0.re).max(self.1.im - self.0.im)
    }

    pub fn corners(&self) -> [c64; 4] {
        [
            c64::new(self.0.re, self.1.im),
            self.0,
            self.1,
            c64::new(self.1.re, self.0.im),
        ]
    }

    fn halves(&self) -> [Self; 2] {
        let (Self(low, high), middle) = (*self, 0.5 * (self.0 + self.1));
        match high.re - low.re > high.im - low.im {
            true => [
                Self(low, c64::new(middle.re, high.im)),
                Self(c64::new(middle.re, low.im), high),
            ],
            false => [
                Self(low, c64::new(high.re, middle.im)),
                Self(c64::new(low.re, middle.im), high),
            ],
        }
    }

    /// Adds its parts that are not `excluded` to `left`, and says whether that is all of it.
    fn sift(
        self,
        (pole, least): (c64, f64),
        excluded: &impl Fn(&Self) -> bool,
        left: &mut Vec<Self>,
    ) -> bool {
        let count = left.len();
        let is_left = match self.size() > FINE * self.distance(pole).max(least) {
            true => {
                self.halves()
                    .map(|half| half.sift((pole, least), excluded, left))
                    == [true; 2]
            }
            false => !excluded(&self),
        };
        if is_left {
            left.truncate(count);
            left.push(self);
        }
        is_left
    }
}

#[derive(Clone, Debug)]
pub(super) struct Region(pub Vec<Cell>);

impl Region {
    /// All growth rates and frequencies up to those of `bound`. That is at least a piece of the imaginary axis.
    pub fn up_to(bound: c64) -> Self {
        Self(vec![Cell(c64::ZERO, c64::new(bound.re.max(0.0), bound.im))])
    }

    /// Drops all that lies beyond a tighter bound.
    pub fn restrict(&mut self, bound: c64) {
        self.0
            .retain(|cell| cell.0.re <= bound.re && cell.0.im <= bound.im);
        let whole = Cell(c64::ZERO, bound);
        self.0
            .iter_mut()
            .for_each(|cell| cell.1 = whole.nearest(cell.1));
    }

    /// Drops the cells that are `excluded`. They get finer towards the pole, until they are within `least` of it.
    pub fn remove(&mut self, pole: c64, least: f64, excluded: impl Fn(&Cell) -> bool) {
        for cell in std::mem::take(&mut self.0) {
            cell.sift((pole, least), &excluded, &mut self.0);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The distance from a point, which is infinite once all is searched.
    pub fn distance(&self, point: c64) -> f64 {
        self.0
            .iter()
            .map(|cell| cell.distance(point))
            .fold(f64::INFINITY, f64::min)
    }

    /// The least modulus of at least `least` that any of it has, likewise.
    pub fn modulus_from(&self, least: f64) -> f64 {
        let beyond = self.0.iter().filter(|cell| cell.1.norm() >= least);
        beyond
            .map(|cell| cell.0.norm().max(least))
            .fold(f64::INFINITY, f64::min)
    }
}
