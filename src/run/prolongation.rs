//! Carries the points of a guide to the problem of a branch.

use pampac_bifurcation::{CurveView, Form};
use pampac_core::{Layout, Locus, Singularity, Vector, axpy, dot, provided, spread};

use crate::{Curve, Failure, Problem};

pub(super) struct Prolongation<'p> {
    /// The user's.
    problem: Box<dyn Problem + 'p>,
    /// The unknowns that the branch has beyond those, just before λ.
    added: usize,
    locus: Option<Locus>,
    /// The length and the phase of critical vectors are arbitrary. This much of a guide's, and of their turn, gives the run's.
    gauge: [f64; 2],
}

impl<'p> Prolongation<'p> {
    pub fn new(problem: Box<dyn Problem + 'p>, form: Form) -> Self {
        Self {
            problem,
            added: form.formulation().added_unknowns(),
            locus: form.locus,
            gauge: [1.0, 0.0],
        }
    }

    /// A point of a curve. `None` if the problem fails recoverably there, or gives numbers that are not finite.
    pub fn row(&mut self, curve: &Curve, index: usize) -> Result<Option<Vector>, Failure> {
        let unreadable =
            |error| Failure::fatal(format!("cannot read point {index} of the guide: {error}"));
        let theirs = spread::agree(curve.solution(index).map_err(unreadable))?;
        let z = match self.locus.zip(curve.form.locus) {
            Some(loci) => self.of_locus(&theirs, loci, curve),
            None => self.of_curve(theirs, curve),
        };
        match z {
            Ok(z) => Ok(spread::all(z.iter().all(|entry| entry.is_finite())).then(|| z.into())),
            Err(failure) if failure.is_fatal() || failure == Failure::Cancelled => Err(failure),
            Err(_) => Ok(None),
        }
    }

    fn of_curve(&mut self, mut theirs: Vec<f64>, curve: &Curve) -> Result<Vec<f64>, Failure> {
        let lambda = theirs.remove(curve.layout().lambda_index);
        // A whole guide of this very problem is divided here. Any other is for `prolong` to divide.
        if let Some(part) = spread::part()
            .filter(|part| curve.part.is_none() && curve.layout().equations == part.total)
        {
            theirs = part.of(&theirs);
        }
        let added = theirs.split_off(theirs.len().saturating_sub(self.added));
        let mut z = self.carry(theirs, curve.method.unknowns - 1 - added.len())?;
        z.extend(&added);
        z.insert(
            if added.is_empty() {
                self.problem.lambda_index()
            } else {
                z.len()
            },
            lambda,
        );
        Ok(z)
    }

    /// The user's x, from one of the guide, which has so many entries on all ranks.
    fn carry(&mut self, theirs: Vec<f64>, count: usize) -> Result<Vec<f64>, Failure> {
        let mut x = vec![f64::NAN; Layout::of(&*self.problem).unknowns() - 1];
        match Failure::catch(|| provided(self.problem.prolong(&theirs, &mut x)))? {
            true => Ok(x),
            false if spread::all(theirs.len() == x.len()) => Ok(theirs),
            false => Err(Failure::fatal(format!(
                "the guide has {count} unknowns beside λ, and this problem has {}; supply `prolong` to carry its points over",
                spread::whole_len(x.len())
            ))),
        }
    }

    fn of_locus(
        &mut self,
        theirs: &[f64],
        (locus, other): (Locus, Locus),
        curve: &Curve,
    ) -> Result<Vec<f64>, Failure> {
        let (state, n) = (
            other.block(theirs, curve.layout(), 0),
            self.problem.equations(),
        );
        let (mut blocks, ratio) = (
            vec![self.carry(state.clone(), state.len())?],
            other.frequency / locus.frequency,
        );
        for block in 1..locus.blocks() {
            // A prolongation may add boundary values, which a vector does not have.
            let mut moved = state.clone();
            axpy(1.0, &other.block(theirs, curve.layout(), block), &mut moved);
            let mut vector = self.carry(moved, state.len())?;
            axpy(-1.0, &blocks[0], &mut vector);
            vector
                .iter_mut()
                .for_each(|entry| *entry *= ratio.powi(block as i32 - 1));
            blocks.push(vector);
        }
        let (states, extras) = (
            blocks.iter().flat_map(|block| &block[..n]),
            blocks.iter().flat_map(|block| &block[n..]),
        );
        let mut z = Vec::from_iter(
            states
                .chain(extras)
                .chain(&theirs[theirs.len() - 1 - locus.own_unknowns()..])
                .copied(),
        );
        let kappa = z.len() - 3;
        z[kappa] *= if locus.is_pair() { ratio * ratio } else { 1.0 };
        let [own, turned] = self.directions(&z);
        axpy(self.gauge[0] - 1.0, &own, &mut z);
        axpy(self.gauge[1], &turned, &mut z);
        Ok(z)
    }

    /// The critical vectors of a z in their places, and likewise their turn in their plane.
    fn directions(&self, z: &[f64]) -> [Vec<f64>; 2] {
        let (mut both, layout) = (
            [(); 2].map(|()| vec![0.0; z.len()]),
            Layout::of(&*self.problem),
        );
        let Some(locus) = self.locus else { return both };
        let places = |block: usize| {
            let extras = locus.blocks() * layout.equations + block * layout.symmetries;
            (block * layout.equations..(block + 1) * layout.equations)
                .chain(extras..extras + layout.symmetries)
        };
        (1..locus.blocks())
            .flat_map(places)
            .for_each(|entry| both[0][entry] = z[entry]);
        for (v, w) in places(1).zip(places(2)).filter(|_| locus.is_pair()) {
            let of_map = f64::from(locus.singularity == Singularity::Torus) * z[w];
            (both[1][v], both[1][w]) = (z[w], -z[z.len() - 3] * (z[v] + of_map));
        }
        both
    }

    /// A point of the guide with the critical vectors of one of the run, so that those do not count in their distance.
    pub fn with_vectors_of(&self, own: &[f64], theirs: &[f64]) -> Vec<f64> {
        let mut z = theirs.to_vec();
        if self.locus.is_some() {
            axpy(-1.0, &self.directions(theirs)[0], &mut z);
            axpy(1.0, &self.directions(own)[0], &mut z);
        }
        z
    }

    /// From now on gives the guide's vectors the length and the phase that bring those of one of its points nearest to the run's.
    pub fn match_vectors(&mut self, theirs: &[f64], own: &[f64]) {
        let Some(locus) = self.locus else { return };
        let [a, b] = self.directions(theirs);
        let (aa, ab, bb) = (
            dot(&a, &a),
            dot(&a, &b),
            if locus.is_pair() { dot(&b, &b) } else { 1.0 },
        );
        let (along, across, determinant) = (dot(&a, own), dot(&b, own), aa * bb - ab * ab);
        self.gauge = [
            (bb * along - ab * across) / determinant,
            (aa * across - ab * along) / determinant,
        ];
    }
}
