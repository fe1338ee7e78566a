//! Finds the pattern of the Jacobian from F alone.
//!
//! An equation keeps its bits when an unknown that it does not read changes. The unknowns start as one block. Blocks
//! are coloured so that no equation reads two of one colour, and two evaluations then show, for all blocks of a colour,
//! which halves each equation reads. So the blocks are halved until they are single unknowns.

use pampac_core::{Entries, Failure, check_cancelled, norm, provided, pseudo_random};

use super::lists::Lists;
use super::pattern::Pattern;
use crate::System;

/// The point is displaced by one of these fractions, since terms of F often vanish at a start. The first that works.
const DISPLACEMENTS: [f64; 3] = [1e-2, 1e-5, 1e-8];
/// F is dense if each of so many unknowns changes a quarter of the equations.
const SAMPLES: usize = 3;
/// A row is dense if it reads more blocks than the first number, and the second times as many as the others do.
const DENSE_ROW: [usize; 2] = [24, 6];
/// GMRES makes up for so many dense rows, by an iteration for each.
const DENSE_ROWS: usize = 16;
/// The search is given up after so many evaluations.
const EVALUATIONS: usize = 5000;

/// The pattern that the problem states, if it does.
pub fn stated_pattern(system: &mut System<'_>) -> Result<Option<Pattern>, Failure> {
    let (n, mut entries) = (system.layout().equations, Entries::default());
    match provided(system.problem.sparsity(&mut entries))? {
        true => Pattern::of(&entries, n).map(Some),
        false => Ok(None),
    }
}

/// The pattern near `z`, unless F is dense or fails all around there. λ stays within these bounds.
pub fn find_pattern(
    system: &mut System<'_>,
    z: &[f64],
    bounds: [f64; 2],
) -> Result<Option<Pattern>, Failure> {
    for fraction in DISPLACEMENTS {
        match Search::near(system, z, bounds, fraction).and_then(Search::run) {
            Err(failure) if !failure.is_fatal() && failure != Failure::Cancelled => {}
            result => return result,
        }
    }
    Ok(None)
}

struct Search<'s, 'a> {
    system: &'s mut System<'a>,
    /// The displaced point, F there, and another value for each entry of x.
    z: Vec<f64>,
    f: Vec<f64>,
    others: Vec<f64>,
    evaluations: usize,
}

impl<'s, 'a> Search<'s, 'a> {
    /// Unknowns move away from zero, which is where the domain of F most often ends.
    fn near(
        system: &'s mut System<'a>,
        z: &[f64],
        [min, max]: [f64; 2],
        fraction: f64,
    ) -> Result<Self, Failure> {
        let (layout, weights) = (system.layout(), system.typical.weights());
        let usual = norm(&layout.take_lambda(z.to_vec()).0) / (z.len() as f64).sqrt();
        let is_measured = system.scales.equations.is_some();
        let moved = |j: usize, times: f64| {
            let size = [z[j].abs(), if is_measured { 0.0 } else { usual }]
                .into_iter()
                .find(|size| size.is_normal())
                .unwrap_or(weights[j].recip());
            z[j] + (fraction * size * (times + 0.5 * pseudo_random(j + times as usize)))
                .copysign(z[j])
        };
        let others = Vec::from_iter(
            (0..layout.equations).map(|entry| moved(layout.state_index(entry), 3.0)),
        );
        let (mut displaced, lambda) = (
            Vec::from_iter((0..z.len()).map(|j| moved(j, 1.0))),
            z[layout.lambda_index],
        );
        displaced[layout.lambda_index] =
            lambda + (fraction * (max - min)).copysign(0.5 * (min + max) - lambda);
        let mut f = vec![0.0; layout.equations];
        system.given_residual(&displaced, &mut f)?;
        Ok(Self {
            system,
            z: displaced,
            f,
            others,
            evaluations: 0,
        })
    }

    /// F with these entries of x changed.
    fn after(&mut self, entries: impl Iterator<Item = usize>) -> Result<Vec<f64>, Failure> {
        check_cancelled()?;
        let (layout, mut z, mut f) = (
            self.system.layout(),
            self.z.clone(),
            vec![0.0; self.f.len()],
        );
        entries.for_each(|entry| z[layout.state_index(entry)] = self.others[entry]);
        self.evaluations += 1;
        self.system.given_residual(&z, &mut f).map(|()| f)
    }

    fn is_dense(&mut self) -> Result<bool, Failure> {
        let n = self.f.len();
        for sample in 1..=SAMPLES {
            let f = self.after([sample * n / (SAMPLES + 1)].into_iter())?;
            if 4 * f
                .iter()
                .zip(&self.f)
                .filter(|(after, before)| after != before)
                .count()
                < n
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn run(mut self) -> Result<Option<Pattern>, Failure> {
        if self.is_dense()? {
            return Ok(None);
        }
        let n = self.f.len();
        // The equations that read each block, and the number of unknowns in a block.
        let (mut readers, mut width) = (
            Lists::from_pairs(1, (0..n as u32).map(|row| (0, row))),
            n.next_power_of_two(),
        );
        let mut dense_rows = Vec::new();
        while width > 1 {
            let read = readers.transposed(n);
            let most = DENSE_ROW[0].max(DENSE_ROW[1] * read.entries.len() / n);
            let known = dense_rows.len();
            dense_rows.extend((0..n).filter(|&row| read.get(row).len() > most));
            if dense_rows.len() > DENSE_ROWS {
                return Ok(None);
            }
            if dense_rows.len() > known {
                let listed = readers
                    .pairs()
                    .filter(|pair| !dense_rows.contains(&(pair.1 as usize)));
                readers = Lists::from_pairs(readers.count(), listed);
                continue;
            }
            let colours = readers.coloured(&read);
            if self.evaluations + 2 * colours.count() > EVALUATIONS {
                return Ok(None);
            }
            width /= 2;
            readers = self.halve(&readers, &colours, width)?;
        }
        // An upwind difference reads its other side once the flow turns. A dense column has no such mirror image.
        let most = DENSE_ROW[0].max(DENSE_ROW[1] * readers.entries.len() / n);
        let is_mirrored = |&(column, _): &(u32, u32)| {
            readers.get(column as usize).len() <= most && !dense_rows.contains(&(column as usize))
        };
        let places = readers
            .pairs()
            .map(|(column, row)| (row, column))
            .chain(readers.pairs().filter(is_mirrored));
        Ok(Some(Pattern::new(n, places, dense_rows.clone())))
    }

    /// The equations that read each half, of this width, of each block.
    fn halve(&mut self, readers: &Lists, colours: &Lists, width: usize) -> Result<Lists, Failure> {
        let (n, mut pairs) = (self.f.len(), Vec::with_capacity(2 * readers.entries.len()));
        for (colour, side) in (0..colours.count()).flat_map(|colour| [(colour, 0), (colour, 1)]) {
            let halves = colours
                .get(colour)
                .iter()
                .map(|&block| 2 * block as usize + side);
            let f = self.after(
                halves
                    .clone()
                    .flat_map(|half| half * width..n.min((half + 1) * width)),
            )?;
            for half in halves.filter(|half| half * width < n) {
                let changed = readers
                    .get(half / 2)
                    .iter()
                    .filter(|&&row| f[row as usize] != self.f[row as usize]);
                pairs.extend(changed.map(|&row| (half as u32, row)));
            }
        }
        Ok(Lists::from_pairs(n.div_ceil(width), pairs.iter().copied()))
    }
}
