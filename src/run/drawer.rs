//! Has the user's problem draw the solutions that the report shows.

use pampac_core::{Picture, spread};
use pampac_format::Stored;

use crate::result::pictures::Spot;
use crate::result::spots;
use crate::{Curve, Failure, Layout, Problem};

/// An instance of the user's problem that names drawings.
pub(crate) struct Drawer<'a>(pub Box<dyn Problem + 'a>);

impl Drawer<'_> {
    /// Brings the curve's pictures up to its points and events. The error is a warning.
    pub fn update(&mut self, curve: &mut Curve) -> Result<(), String> {
        if curve.points.is_empty() {
            return Ok(());
        }
        curve.pictures.names = self.0.drawing_names();
        let bytes_each = self.ensure(curve, Spot::of_point(0))?;
        let spots = spots::chosen(curve, bytes_each, 1);
        (curve.pictures.drawn).retain(|spot, _| spots.binary_search(spot).is_ok());
        (spots.into_iter()).try_for_each(|spot| self.ensure(curve, spot).map(drop))
    }

    /// Draws a solution unless that has been done, and returns the size of its pictures.
    fn ensure(&mut self, curve: &mut Curve, spot: Spot) -> Result<usize, String> {
        if !curve.pictures.drawn.contains_key(&spot) {
            let each = curve.pictures.names.iter().enumerate().map(|(index, name)| {
                Failure::catch(|| self.draw(curve, spot, index)).map_err(|failure| {
                    let (lambda, monitors) = spot.place(curve);
                    let place = curve.place(lambda, monitors);
                    format!("the report lacks pictures, since the drawing {name:?} failed at {place}: {failure}")
                })
            });
            let drawn = each.collect::<Result<_, _>>()?;
            curve.pictures.drawn.insert(spot, drawn);
        }
        Ok(curve.pictures.drawn[&spot].iter().map(spots::size).sum())
    }

    fn draw(&mut self, curve: &Curve, spot: Spot, index: usize) -> Result<Picture, Failure> {
        let (layout, (lambda, monitors)) = (Layout::of(&*self.0), spot.place(curve));
        for (parameter, (_, value)) in curve.values_at(lambda, monitors).into_iter().enumerate() {
            self.0.set_parameter(parameter, value);
        }
        let mut draw = |state: &[f64]| {
            let (mut rest, mut z) = (state.to_vec(), Vec::new());
            // What follows the state of an orbit is its period, and not the extra unknown of a symmetry.
            if !curve.form.has_given_unknowns() {
                rest.truncate(layout.equations);
            }
            rest.resize(layout.unknowns() - 1, 0.0);
            layout.insert_lambda(&rest, lambda, &mut z);
            let drawing = self.0.draw(&z, index)?;
            spread::first_rank_says(|| drawing.reduced().map(|picture| picture.store()))
                .map(Picture::restore)
        };
        match curve.conditions() {
            Some(_) => spots::over_time(&spot.profile(curve).map_err(Failure::fatal)?, draw),
            None => draw(&spot.state(curve).map_err(Failure::fatal)?),
        }
    }
}
