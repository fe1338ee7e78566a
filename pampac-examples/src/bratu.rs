//! The Bratu problem on the unit square.

use pampac::{Drawing, Failure, InputError, Problem};

use crate::poisson::Poisson;

/// The most grid points along a side: 2.7·10⁸ unknowns.
const MAX_SIDE: usize = 16_383;

/// Δu + λeᵘ = 0 on the unit square, with u = 0 on its edge, by five-point differences.
///
/// z holds u at the n × n interior points, row by row, and then λ. The equations are multiplied by
/// h² = 1/(n + 1)². The monitor is `max_u`. The curve from u = 0 folds near λ = 6.808.
#[derive(Clone)]
pub struct Bratu2d {
    side: usize,
    /// h²eᵘ at the point of linearisation.
    source: Vec<f64>,
    poisson: Poisson,
}

impl Bratu2d {
    /// The problem on `n` × `n` interior points. It is fastest when n + 1 has small factors.
    pub fn new(n: usize) -> Result<Self, InputError> {
        if !(1..=MAX_SIDE).contains(&n) {
            let message = format!("a grid of {n} × {n} points is not possible");
            return Err(InputError::new(message, format!("give 1 to {MAX_SIDE}")).at_key("n"));
        }
        Ok(Self {
            side: n,
            source: Vec::new(),
            poisson: Poisson::new(n),
        })
    }

    /// The solution u = 0 at λ = 0.
    pub fn start(&self) -> Vec<f64> {
        vec![0.0; self.equations() + 1]
    }

    fn cell_area(&self) -> f64 {
        ((self.side + 1) as f64).powi(-2)
    }

    /// out ← out + h²Δu.
    fn add_laplacian(&self, u: &[f64], out: &mut [f64]) {
        let n = self.side;
        let add = |out: &mut [f64], u: &[f64]| out.iter_mut().zip(u).for_each(|(out, u)| *out += u);
        for (row, out) in out.chunks_mut(n).enumerate() {
            let here = &u[row * n..][..n];
            out.iter_mut()
                .zip(here)
                .for_each(|(out, u)| *out -= 4.0 * u);
            add(&mut out[1..], here);
            add(out, &here[1..]);
            if row > 0 {
                add(out, &u[(row - 1) * n..]);
            }
            if row + 1 < n {
                add(out, &u[(row + 1) * n..]);
            }
        }
    }
}

impl Problem for Bratu2d {
    fn equations(&self) -> usize {
        self.side * self.side
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let factor = z[f.len()] * self.cell_area();
        f.iter_mut().zip(z).for_each(|(f, u)| *f = factor * u.exp());
        self.add_laplacian(z, f);
        Ok(())
    }

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        let (u, area) = (&z[..self.equations()], self.cell_area());
        self.source.clear();
        self.source.extend(u.iter().map(|u| area * u.exp()));
        Ok(())
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        let lambda = z[jv.len()];
        for ((jv, v), source) in jv.iter_mut().zip(v).zip(&self.source) {
            *jv = lambda * source * v;
        }
        self.add_laplacian(v, jv);
        Ok(())
    }

    fn lambda_derivative(&mut self, _: &[f64], f_lambda: &mut [f64]) -> Result<(), Failure> {
        f_lambda.copy_from_slice(&self.source);
        Ok(())
    }

    fn precondition(&mut self, _: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        u.copy_from_slice(r);
        self.poisson.solve(u);
        Ok(())
    }

    /// The flow is ∂u/∂t = Δu + λeᵘ, and F has the factor h².
    fn mass(&mut self, _: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        let area = self.cell_area();
        mv.iter_mut().zip(v).for_each(|(mv, v)| *mv = area * v);
        Ok(())
    }

    /// By bilinear interpolation.
    fn prolong(&mut self, guide: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        let side = Some(guide.len().isqrt()).filter(|side| side * side == guide.len());
        let side = side.ok_or_else(|| Failure::fatal("the guide is not on a square grid"))?;
        // The guide's two nearest lines, counted from the edge, and their weights.
        let around = |line: usize| {
            let (place, cells) = ((line + 1) * (side + 1), self.side + 1);
            let beyond = (place % cells) as f64 / cells as f64;
            let both = [(place / cells, 1.0 - beyond), (place / cells + 1, beyond)];
            both.into_iter()
                .filter(|(line, _)| (1..=side).contains(line))
        };
        for (index, u) in u.iter_mut().enumerate() {
            let along = |row: usize| {
                around(index % self.side)
                    .map(|(column, weight)| weight * guide[(row - 1) * side + column - 1])
                    .sum::<f64>()
            };
            *u = around(index / self.side)
                .map(|(row, weight)| weight * along(row))
                .sum();
        }
        Ok(())
    }

    fn drawing_names(&self) -> Vec<String> {
        vec!["u".into()]
    }

    fn draw(&mut self, z: &[f64], _: usize) -> Result<Drawing, Failure> {
        let h = self.cell_area().sqrt();
        let field = Drawing::field(self.side, &z[..self.equations()]);
        Ok(field.with_x([h, 1.0 - h]).with_y([h, 1.0 - h]))
    }

    fn monitor_names(&self) -> Vec<String> {
        vec!["max_u".into()]
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = z[..self.equations()]
            .iter()
            .copied()
            .fold(f64::MIN, f64::max);
        Ok(())
    }
}
