//! The sparse corrector, and how the default is chosen.

use pampac::{Failure, FnProblem, Outcome, Problem};

use crate::common::*;
use crate::models::*;

/// u″ + λeᵘ = 0 on a grid of n points.
fn bratu(n: usize) -> FnProblem<'static> {
    let stiffness = ((n + 1) * (n + 1)) as f64;
    pampac::from_fn(n, move |u, lambda, f| {
        let at = |j: usize| u.get(j).copied().unwrap_or(0.0);
        (0..n).for_each(|i| {
            f[i] =
                stiffness * (at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1)) + lambda * u[i].exp()
        });
    })
    .with_monitor("middle", move |u, _| u[n / 2])
}

fn neighbours(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..n).flat_map(|i| [(i, i - 1), (i - 1, i)])
}

const TO_THE_FOLD: &str = "lambda: (min: 0, max: 4), stop: (when: [Above(\"middle\", 2)])";

#[test]
fn the_pattern_is_found_stated_or_that_of_the_jacobian() {
    let (n, stiffness) = (2999, 9e6);
    let exact = bratu(n).with_jacobian(move |u, lambda, entries| {
        neighbours(n).for_each(|(i, j)| entries.push(i, j, stiffness));
        (0..n).for_each(|i| entries.push(i, i, lambda * u[i].exp() - 2.0 * stiffness));
    });
    for (problem, source) in [
        (bratu(n), "as found from F"),
        (bratu(n).with_sparsity(neighbours(n)), "as given"),
        (exact, "as given"),
    ] {
        let curve = pampac::trace(problem, &vec![0.0; n], 0.0, &config(TO_THE_FOLD)).unwrap();
        assert_says(
            curve.method(),
            &["sparse-lu since the Jacobian has 8995 entries", source],
        );
        assert_close(&folds(&curve), &[3.513830719], 1e-6);
    }
}

#[test]
fn an_entry_outside_the_matrix_is_refused() {
    let config = config(&format!("{TO_THE_FOLD}, corrector: SparseLu"));
    let error =
        pampac::trace(bratu(9).with_sparsity([(9, 0)]), &[0.0; 9], 0.0, &config).unwrap_err();
    assert_says(error, &["order 9 has an entry at (9, 0)"]);
}

#[test]
fn the_sparse_corrector_has_the_determinant_and_so_keeps_off_a_close_branch() {
    // Imperfect pitchforks: alone, which is symmetric, and with an unknown that follows.
    for coupling in [0.0, 1.0] {
        let problem = pampac::from_fn(9, move |x, lambda, f| {
            (1..9).for_each(|i| f[i] = coupling * x[i - 1] - x[i]);
            f[0] = lambda * x[0] - x[0].powi(3) + 1e-7;
        })
        .with_scales([1.0; 9]);
        let end = |corrector| {
            let fields = format!(
                "lambda: (min: -1, max: 1), step: (max: 0.3), scheduler: Serial, corrector: {corrector}"
            );
            let curve = any_end(pampac::trace(
                problem.clone(),
                &[0.0; 9],
                -1.0,
                &config(&fields),
            ));
            curve.solution(curve.points().len() - 1).unwrap()[0]
        };
        assert_close(&[end("SparseLu"), end("Gmres")], &[1.0, 0.0], 1e-6);
    }
}

/// Waves of u̇ = u″ + λu − |u|²u(1 + i) on a ring, for a complex u in a frame that turns with the extra unknown.
#[derive(Clone)]
struct Rotating(usize);

impl Problem for Rotating {
    fn equations(&self) -> usize {
        2 * self.0
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let (n, [rate, lambda]) = (self.0, [z[z.len() - 2], z[z.len() - 1]]);
        for i in 0..n {
            let (re, im) = (z[2 * i], z[2 * i + 1]);
            let second = |part: usize| {
                z[2 * ((i + 1) % n) + part] + z[2 * ((i + n - 1) % n) + part]
                    - 2.0 * z[2 * i + part]
            };
            let squared = re * re + im * im;
            f[2 * i] = second(0) + (lambda - squared) * re - (rate - squared) * im;
            f[2 * i + 1] = second(1) + (lambda - squared) * im + (rate - squared) * re;
        }
        Ok(())
    }

    fn symmetries(&self) -> usize {
        1
    }

    fn symmetry_direction(
        &mut self,
        z: &[f64],
        _: usize,
        direction: &mut [f64],
    ) -> Result<(), Failure> {
        (0..self.0)
            .for_each(|i| [direction[2 * i], direction[2 * i + 1]] = [-z[2 * i + 1], z[2 * i]]);
        Ok(())
    }
}

#[test]
fn a_symmetry_that_makes_the_matrix_singular_everywhere_stays_in_the_border() {
    let z = [[0.9, 0.3].repeat(150), vec![1.1, 1.0]].concat();
    let curve = any_end(
        pampac::Run::new(Rotating(150), &config("lambda: (min: 1, max: 4)")).trace_from(&z),
    );
    assert_eq!(
        (curve.outcome(), curve.method().corrector.as_str()),
        (Outcome::ReachedBound, "sparse-lu")
    );
    let end = curve.solution(curve.points().len() - 1).unwrap();
    assert_close(&[end[0].hypot(end[1]), end[300]], &[2.0, 4.0], 1e-7);
}

#[test]
fn the_bits_and_the_events_do_not_depend_on_the_executor() {
    let (problem, start) = brusselator(250);
    let [threads, simulated] = ["workers: 3", "workers: 3, simulate: true"].map(|workers| {
        let fields = format!("lambda: (min: 0.3, max: 0.7), bifurcations: true, {workers}");
        pampac::trace(problem.clone(), &start, 0.3, &config(&fields)).unwrap()
    });
    assert_eq!(threads.points(), simulated.points());
    assert_eq!(
        (kinds(&threads), places(&threads)),
        (vec!["hopf".into()], places(&simulated))
    );
}
