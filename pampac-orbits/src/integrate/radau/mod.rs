//! Steps of the implicit Radau IIA method of order 9, and their derivatives.
//!
//! E. Hairer and G. Wanner, *Solving Ordinary Differential Equations II*, Springer (1996), section IV.8.
//!
//! The crate diffsol does not serve here: its BDF would begin every segment at first order, and its one-step methods stop at order 3.
//!
//! A step of length h from x finds the polynomial through x and the *stages* Yᵢ that satisfies the equation at its nodes:
//!
//! ```text
//! M Kᵢ = f(Yᵢ),   Kᵢ = Σⱼ Wᵢⱼ (Yⱼ − x)/h.                        (1)
//! ```
//!
//! The last stage is the result. So the method damps stiff modes, and M may be singular. Newton's method for (1), and the
//! derivative of the step, both solve
//!
//! ```text
//! M Σⱼ Wᵢⱼ dYⱼ/h − Jᵢ dYᵢ = bᵢ,   Jᵢ = ∂f/∂x at Yᵢ.               (2)
//! ```
//!
//! Since (1) is solved almost to rounding, the result is smooth in x, and does not depend on how well J is known.

pub mod algebra;
pub mod stages;
pub mod tableau;

use pampac_core::{Failure, axpy, subtract};
use pampac_krylov::SparseOperator;

use self::algebra::{Algebra, Inverse};
use self::stages::{CONTRACTION, StageMatrix, Stages};
use self::tableau::{STAGES, TABLEAU};
use super::equation::{Equation, Instant, Mass};

/// The most iterations for (1): in all, and of those that take GMRES.
const ITERATIONS: [usize; 2] = [50, 10];
/// The relative error to which GMRES solves such an iteration, and the largest that still makes progress.
const FORCING: [f64; 2] = [1e-4, 0.1];
/// Updates that stop shrinking below this length, or so many times the accuracy of F, are its noise.
const NOISE: [f64; 2] = [3e-8, 100.0];
/// An update this many times as long as the one before shows that the iteration diverges.
const DIVERGENCE: f64 = 2.0;

/// The step of this length from `x` at this time, perhaps within a `longer` one that is known. The stages have an error of about
/// `precision`.
pub fn step(
    equation: &mut Equation<'_>,
    algebra: &Algebra,
    x: &[f64],
    [time, length]: [f64; 2],
    longer: Option<&Stages>,
    precision: f64,
) -> Result<Stages, Failure> {
    let start = x.repeat(STAGES);
    let [mut increments, mut defects, mut update, mut scratch] =
        [(); 4].map(|()| vec![0.0; start.len()]);
    let mut stages = Stages {
        time,
        length,
        states: start.clone(),
        slopes: increments.clone(),
        noise: 0.0,
    };
    if let Some(longer) = longer {
        let [at_start, at_nodes @ ..] = longer.changes([time, length]);
        (0..STAGES).for_each(|i| {
            (0..x.len()).for_each(|j| increments[i * x.len() + j] = at_nodes[i][j] - at_start[j])
        });
        stages.set(&start, &increments);
    }
    let inverse = algebra.inverse(
        equation,
        Instant {
            slope: &[],
            ..stages.instants(equation)[STAGES / 2]
        },
        None,
        length,
    )?;
    let noise = NOISE[0].max(NOISE[1] * equation.accuracy());
    let (mut is_simplified, mut before, mut full_steps) =
        (matches!(inverse, Inverse::Factors(_)), f64::INFINITY, 0);
    let mut last_rate = CONTRACTION;
    for _ in 0..ITERATIONS[0] {
        equation.forces(&stages.states, &stages.times(), &mut defects)?;
        stages.times_mass(equation, &stages.slopes, &mut scratch)?;
        update.copy_from_slice(&defects);
        axpy(-1.0, &scratch, &mut update);
        if matches!(equation.mass, Mass::Varying) {
            defects.copy_from_slice(&update);
        }
        algebra.apply(equation, &inverse, &mut update, &mut scratch)?;
        let mut size = equation.length(&update);
        if is_simplified && size > noise.max(CONTRACTION * before) {
            (is_simplified, before) = (false, f64::INFINITY);
        }
        if !is_simplified && size > 0.0 {
            let matrix = StageMatrix {
                algebra,
                stages: &stages,
                inverse: &inverse,
                jacobians: &[],
                defects: &defects,
            };
            let goal = FORCING[0].max(precision / size).min(FORCING[1]);
            update = matrix.krylov(equation, update, FORCING[0], [goal, FORCING[1]])?;
            (size, full_steps) = (equation.length(&update), full_steps + 1);
        }
        let rate = size / before;
        if !size.is_finite() || size > noise && (rate > DIVERGENCE || full_steps > ITERATIONS[1]) {
            break;
        }
        axpy(1.0, &update, &mut increments);
        stages.set(&start, &increments);
        // One rate may be lucky, so the worse of the last two counts.
        let expected = rate.max(last_rate);
        if before.is_finite() {
            last_rate = rate;
        }
        if size <= precision
            || before.is_finite() && size * expected <= (1.0 - expected) * precision
        {
            return Ok(stages);
        }
        if size <= noise && rate > 2.0 * CONTRACTION {
            return Ok(Stages {
                noise: size,
                ..stages
            });
        }
        before = size;
    }
    Err(Failure::recoverable(
        "Newton's method does not converge in an implicit time step",
    ))
}

/// A step, with all that its derivatives need.
#[derive(Debug)]
pub struct Linearised {
    stages: Stages,
    inverse: Inverse,
    jacobians: Vec<SparseOperator>,
    defects: Vec<f64>,
    /// The right-hand sides of (2) for a change of the logarithm of all times, and of each parameter.
    sources: Vec<f64>,
}

impl Linearised {
    pub fn new(
        equation: &mut Equation<'_>,
        algebra: &Algebra,
        stages: Stages,
    ) -> Result<Self, Failure> {
        let (n, count, instants) = (
            equation.order(),
            equation.parameters.len(),
            stages.instants(equation),
        );
        let jacobians = algebra.stage_matrices(equation, instants)?;
        let inverse = algebra.inverse(
            equation,
            instants[STAGES / 2],
            jacobians.get(STAGES / 2),
            stages.length,
        )?;
        let mut defects = vec![
            0.0;
            if jacobians.is_empty() && !algebra.gives_products {
                STAGES * n
            } else {
                0
            }
        ];
        instants
            .iter()
            .zip(defects.chunks_mut(n))
            .try_for_each(|(at, defect)| equation.defect(*at, defect))?;

        let (mut sources, still, mut rate) = (
            vec![0.0; (1 + count) * STAGES * n],
            vec![0.0; n],
            vec![0.0; n],
        );
        stages.times_mass(equation, &stages.slopes, &mut sources[..STAGES * n])?;
        for (index, source) in sources.chunks_mut(n).enumerate() {
            let mut change = vec![0.0; 1 + count];
            change[index / STAGES] = f64::from(index >= STAGES || equation.is_forced());
            equation.derivative(
                instants[index % STAGES],
                None,
                (&still, &change[1..], change[0]),
                &mut rate,
            )?;
            axpy(1.0, &rate, source);
        }
        Ok(Self {
            stages,
            inverse,
            jacobians,
            defects,
            sources,
        })
    }

    /// Replaces a change `v` of the start by that of the end, to this relative error. `change` is that of the logarithm of all
    /// times, and of each parameter.
    pub fn propagate(
        &self,
        equation: &mut Equation<'_>,
        algebra: &Algebra,
        v: &mut [f64],
        change: &[f64],
        error: f64,
    ) -> Result<(), Failure> {
        let Self {
            stages,
            inverse,
            jacobians,
            defects,
            sources,
        } = self;
        let [mut slopes, mut b] = [(); 2].map(|()| vec![0.0; stages.states.len()]);
        for (row, slope) in TABLEAU.slopes.iter().zip(slopes.chunks_mut(v.len())) {
            axpy(row.iter().sum::<f64>() / stages.length, v, slope);
        }
        stages.times_mass(equation, &slopes, &mut b)?;
        subtract(
            sources,
            &Vec::from_iter(change.iter().map(|entry| -entry)),
            &mut b,
        );
        let solution = StageMatrix {
            algebra,
            stages,
            inverse,
            jacobians,
            defects,
        }
        .solve(equation, &b, error)?;
        v.copy_from_slice(&solution[solution.len() - v.len()..]);
        Ok(())
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        let matrices: usize = self.jacobians.iter().map(SparseOperator::bytes).sum();
        self.stages.bytes()
            + self.inverse.bytes()
            + matrices
            + size_of_val(&self.defects[..])
            + size_of_val(&self.sources[..])
    }
}
