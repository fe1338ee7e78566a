//! How a solution is drawn.

use pampac_format::{stored_enum, v2};

use crate::Failure;

/// The most samples that are kept of a profile: about one for each pixel.
const SAMPLES: usize = 512;
/// The most cells that are kept along each side of a field.
const CELLS: usize = 96;

/// A picture of one solution for the report: a profile along a line, or a field on a rectangle.
///
/// ```
/// # use pampac_core::Drawing;
/// let u = vec![0.0, 0.7, 1.0, 0.7, 0.0, 0.0];
/// let profile = Drawing::profile(u.clone()).with_x([0.0, 1.0]);
/// let field = Drawing::field(3, u).with_x([0.0, 0.1, 1.0]).with_y([0.0, 2.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Drawing {
    values: Vec<f64>,
    /// `None` for a profile.
    columns: Option<usize>,
    x: Option<Vec<f64>>,
    y: Option<Vec<f64>>,
}

impl Drawing {
    /// Values along a line. By default they are drawn against their index.
    pub fn profile(values: impl Into<Vec<f64>>) -> Self {
        Self {
            values: values.into(),
            columns: None,
            x: None,
            y: None,
        }
    }

    /// Values on a grid with so many columns, row by row from the bottom. A NaN leaves its cell empty.
    pub fn field(columns: usize, values: impl Into<Vec<f64>>) -> Self {
        Self {
            columns: Some(columns),
            ..Self::profile(values)
        }
    }

    /// Gives the position of each value of a profile, or of each column of a field. For even
    /// spacing, the first and the last are enough.
    #[must_use]
    pub fn with_x(mut self, positions: impl Into<Vec<f64>>) -> Self {
        self.x = Some(positions.into());
        self
    }

    /// Likewise for the rows of a field.
    #[must_use]
    pub fn with_y(mut self, positions: impl Into<Vec<f64>>) -> Self {
        self.y = Some(positions.into());
        self
    }

    /// As much of it as a screen shows, or what is wrong with it.
    #[doc(hidden)]
    pub fn reduced(&self) -> Result<Picture, Failure> {
        let len = self.values.len();
        let columns = self.columns.unwrap_or(len);
        if len == 0 || !len.is_multiple_of(columns) {
            return Err(Failure::fatal(match self.columns {
                Some(columns) => format!("its {len} values do not fill rows of {columns}"),
                None => "it has no values".into(),
            }));
        }
        let x = Positions::new(self.x.as_deref(), columns, "x")?;
        if self.columns.is_none() {
            let kept = extremes_of_stretches(&self.values, SAMPLES);
            return Ok(Picture::Profile {
                x: kept.iter().map(|&at| x.at(at) as f32).collect(),
                values: kept.iter().map(|&at| self.values[at] as f32).collect(),
            });
        }
        let y = Positions::new(self.y.as_deref(), len / columns, "y")?;
        let ((x, across), (y, up)) = (x.evenly()?, y.evenly()?);
        let cell = |row: usize, column: usize| self.values[row * columns + column] as f32;
        let rows = up
            .iter()
            .map(|&row| across.iter().map(move |&column| cell(row, column)));
        Ok(Picture::Field {
            x,
            y,
            columns: across.len(),
            values: rows.flatten().collect(),
        })
    }
}

/// A [`Drawing`] at the size of a screen.
#[derive(Clone, Debug, PartialEq)]
pub enum Picture {
    /// A line through some places.
    Profile {
        /// Their positions.
        x: Vec<f32>,
        /// Their heights.
        values: Vec<f32>,
    },
    /// An even grid.
    Field {
        /// The positions of the first column and of the last.
        x: [f64; 2],
        /// Likewise of the rows.
        y: [f64; 2],
        /// The length of a row.
        columns: usize,
        /// Row by row, from the bottom.
        values: Vec<f32>,
    },
}

stored_enum!(Picture => v2::Picture { Profile { x, values }, Field { x, y, columns, values } });

/// The positions along one axis of a drawing.
struct Positions<'a> {
    given: Option<&'a [f64]>,
    count: usize,
    name: &'static str,
}

impl<'a> Positions<'a> {
    fn new(given: Option<&'a [f64]>, count: usize, name: &'static str) -> Result<Self, Failure> {
        match given {
            Some(given) if given.len() != count && given.len() != 2 => {
                Err(Failure::fatal(format!(
                    "it has {} positions in {name}, and needs {count} or the two ends",
                    given.len()
                )))
            }
            Some(given) if !given.iter().all(|position| position.is_finite()) => Err(
                Failure::fatal(format!("a position in {name} is not a finite number")),
            ),
            _ => Ok(Self { given, count, name }),
        }
    }

    fn at(&self, index: usize) -> f64 {
        match self.given {
            None => index as f64,
            Some(each) if each.len() == self.count => each[index],
            Some(ends) => between([ends[0], ends[1]], index, self.count),
        }
    }

    /// The two ends in rising order, and for each cell of an even grid between them the index of the nearest position.
    fn evenly(&self) -> Result<([f64; 2], Vec<usize>), Failure> {
        let mut order = Vec::from_iter(0..self.count);
        if self.at(0) > self.at(self.count - 1) {
            order.reverse();
        }
        if !order.is_sorted_by(|&a, &b| self.at(a) < self.at(b)) {
            let message = format!(
                "the positions in {} neither rise nor fall throughout",
                self.name
            );
            return Err(Failure::fatal(message));
        }
        let ends = [order[0], order[self.count - 1]].map(|index| self.at(index));
        let step = (ends[1] - ends[0]) / (self.count - 1).max(1) as f64;
        let is_even = (order.iter().enumerate()).all(|(cell, &index)| {
            (self.at(index) - between(ends, cell, self.count)).abs() <= step / 4.0
        });
        let cells = if is_even {
            self.count.min(CELLS)
        } else {
            CELLS
        };
        let nearest = |cell| {
            let place = between(ends, cell, cells);
            let above = order.partition_point(|&index| self.at(index) < place);
            let [below, above] =
                [above.saturating_sub(1), above.min(self.count - 1)].map(|at| order[at]);
            if place - self.at(below) < self.at(above) - place {
                below
            } else {
                above
            }
        };
        Ok((ends, (0..cells).map(nearest).collect()))
    }
}

/// The place of this index among `count` even ones from one end to the other.
fn between([first, last]: [f64; 2], index: usize, count: usize) -> f64 {
    first + (last - first) * index as f64 / (count - 1).max(1) as f64
}

/// At most `most` indices, in order: the ends, and those of the least and the greatest value in each
/// stretch, so that no spike is lost.
fn extremes_of_stretches(values: &[f64], most: usize) -> Vec<usize> {
    if values.len() <= most {
        return (0..values.len()).collect();
    }
    let length = values.len().div_ceil(most / 2 - 1);
    let mut kept = vec![0, values.len() - 1];
    for start in (0..values.len()).step_by(length) {
        let stretch = start..values.len().min(start + length);
        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        kept.extend(stretch.clone().min_by(by_value));
        kept.extend(stretch.max_by(by_value));
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_profile_keeps_its_ends_and_a_spike_of_one_value() {
        let mut values = vec![1.0; 1_000_001];
        values[123_457] = -7.0;
        let reduced = Drawing::profile(values).with_x([0.0, 1.0]).reduced();
        let Ok(Picture::Profile { x, values }) = reduced else {
            panic!("{reduced:?}")
        };
        let spike = values.iter().position(|&value| value == -7.0).unwrap();
        assert!(values.len() <= SAMPLES);
        assert_eq!([x[0], x[spike], x[x.len() - 1]], [0.0, 0.123_457, 1.0]);
    }

    #[test]
    fn a_field_on_falling_uneven_positions_is_put_on_a_rising_even_grid() {
        // The value is the position in x, on Chebyshev's points from 1 down to −1.
        let x =
            Vec::from_iter((0..=400).map(|j| (f64::from(j) * std::f64::consts::PI / 400.0).cos()));
        let reduced = Drawing::field(x.len(), x.repeat(3)).with_x(x).reduced();
        let Ok(Picture::Field {
            x,
            y,
            columns,
            values,
        }) = reduced
        else {
            panic!("{reduced:?}")
        };
        assert_eq!((x, y, values.len()), ([-1.0, 1.0], [0.0, 2.0], 3 * columns));
        for (cell, &value) in values[..columns].iter().enumerate() {
            let place = -1.0 + 2.0 * cell as f64 / (columns - 1) as f64;
            assert!((f64::from(value) - place).abs() < 0.004);
        }
    }

    #[test]
    fn a_drawing_that_does_not_fit_together_says_how() {
        let six = || vec![0.0; 6];
        for (drawing, words) in [
            (Drawing::profile([]), "no values"),
            (Drawing::field(0, six()), "rows of 0"),
            (Drawing::field(4, six()), "rows of 4"),
            (Drawing::profile(six()).with_x([1.0; 3]), "3 positions in x"),
            (
                Drawing::field(2, six()).with_y([0.0, 2.0, 1.0]),
                "neither rise nor fall",
            ),
            (
                Drawing::profile(six()).with_x([0.0, f64::NAN]),
                "not a finite",
            ),
        ] {
            let failure = drawing.reduced().unwrap_err().to_string();
            assert!(failure.contains(words), "{failure}");
        }
    }
}
