//! The coefficients of the Radau IIA method, which follow from its nodes.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::mesh::basis::values;

/// The number s of stages. The order is 2s − 1, which takes a smooth orbit to eight digits in the 16 steps that it has anyway.
pub const STAGES: usize = 5;
/// Newton's method has the nodes to rounding long before this many iterations.
const NODE_ITERATIONS: usize = 20;

/// A number for each stage.
pub type Row = [f64; STAGES];

#[derive(Debug)]
pub struct Tableau {
    /// The fractions cᵢ of a step. The last is 1.
    pub nodes: Row,
    /// Those of the quadrature on the nodes.
    pub weights: Row,
    /// W, whose row i gives the slope at node i of the polynomial that is 0 at the start and has given values at the nodes.
    pub slopes: [Row; STAGES],
    /// The real and the imaginary part of the eigenvalues of W, with one of each complex pair.
    pub shifts: Vec<[f64; 2]>,
    /// The rows that give the components along its eigenvectors: one for a real shift, and two for the parts of a complex one.
    pub analysis: [Row; STAGES],
    /// The inverse of that.
    pub synthesis: [Row; STAGES],
}

pub static TABLEAU: LazyLock<Tableau> = LazyLock::new(|| {
    let roots: Row = from_fn(root);
    let nodes = roots.map(|x| 0.5 + 0.5 * x);
    let slopes: [Row; STAGES] = from_fn(|i| from_fn(|j| slope(&nodes, j, nodes[i])));
    let eigen = Mat::from_fn(STAGES, STAGES, |i, j| slopes[i][j]).eigen();
    let eigen = eigen.expect("the QR algorithm converges on this fixed matrix");
    let (mut shifts, mut columns) = (Vec::new(), Vec::<Row>::new());
    for (k, value) in eigen
        .S()
        .column_vector()
        .iter()
        .enumerate()
        .filter(|(_, value)| value.im >= 0.0)
    {
        // Re(t u) = Re t Re u − Im t Im u, for the eigenvector t and its component u.
        shifts.push([value.re, value.im]);
        columns.push(from_fn(|i| eigen.U()[(i, k)].re));
        columns.extend((value.im > 0.0).then(|| from_fn(|i| -eigen.U()[(i, k)].im)));
    }
    let inverse = Mat::from_fn(STAGES, STAGES, |i, j| columns[j][i])
        .partial_piv_lu()
        .inverse();
    Tableau {
        nodes,
        weights: roots.map(|x| 0.5 * (1.0 + x) / (STAGES as f64 * legendre(x)[1]).powi(2)),
        slopes,
        shifts,
        analysis: from_fn(|i| from_fn(|j| inverse[(i, j)])),
        synthesis: from_fn(|i| from_fn(|j| columns[j][i])),
    }
});

impl Tableau {
    /// The integral from 0 to u of each polynomial that is 1 at one node and 0 at the others.
    pub fn integrals(&self, u: f64) -> Row {
        let terms = self
            .nodes
            .iter()
            .zip(self.weights)
            .map(|(node, weight)| (values(&self.nodes, u * node), u * weight));
        terms.fold([0.0; STAGES], |sums, (values, weight)| {
            from_fn(|k| sums[k] + weight * values[k])
        })
    }
}

/// Legendre's polynomials Pₛ(x) and Pₛ₋₁(x).
fn legendre(x: f64) -> [f64; 2] {
    (1..STAGES).fold([x, 1.0], |[last, before], k| {
        [
            ((2 * k + 1) as f64 * x * last - k as f64 * before) / (k + 1) as f64,
            last,
        ]
    })
}

/// A root of Pₛ − Pₛ₋₁, whose derivative is s (Pₛ + Pₛ₋₁)/(1 + x).
fn root(index: usize) -> f64 {
    let guess = -(PI * (2 * index + 1) as f64 / (2 * STAGES - 1) as f64).cos();
    (0..NODE_ITERATIONS).fold(guess, |x, _| {
        let [last, before] = legendre(x);
        x - (last - before) * (1.0 + x) / (STAGES as f64 * (last + before))
    })
}

/// The derivative at u of the polynomial that is 1 at one node, and 0 at the others and at the start.
fn slope(nodes: &Row, node: usize, u: f64) -> f64 {
    let others = nodes.iter().enumerate().filter(|(other, _)| *other != node);
    let start = [u / nodes[node], nodes[node].recip()];
    let [_, slope] = others.fold(start, |[value, slope], (_, other)| {
        [value * (u - other), slope * (u - other) + value].map(|term| term / (nodes[node] - other))
    });
    slope
}

/// outᵢ ← factor Σⱼ matrixᵢⱼ blocksⱼ, for vectors of one block for each stage.
pub fn mix(matrix: &[Row; STAGES], factor: f64, blocks: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for (row, out) in matrix.iter().zip(out.chunks_mut(blocks.len() / STAGES)) {
        pampac_core::subtract(blocks, &row.map(|entry| -factor * entry), out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quadrature_is_exact_up_to_degree_eight() {
        for power in 0..=8 {
            let sum: f64 = (0..STAGES)
                .map(|k| TABLEAU.weights[k] * TABLEAU.nodes[k].powi(power))
                .sum();
            assert!((sum * f64::from(power + 1) - 1.0).abs() < 1e-13);
        }
    }

    #[test]
    fn the_shifts_are_the_poles_of_the_pade_approximant() {
        // The denominator of the (4, 5) approximant of exp(z).
        let coefficients = [-1.0, 25.0, -300.0, 2100.0, -8400.0, 15120.0];
        for &[re, im] in &TABLEAU.shifts {
            let value = coefficients
                .iter()
                .fold(faer::c64::ZERO, |sum, c| sum * faer::c64::new(re, im) + c);
            assert!(value.l1_norm() < 1e-8);
        }
        assert_eq!(TABLEAU.shifts.len(), 3);
    }
}
