//! A problem that is spread over a group, with threads for its ranks. Those can count the reductions, and see any that do not match.

use std::rc::Rc;
use std::sync::{Arc, Barrier, Mutex};

use pampac::{Curve, Problem, Run};
use pampac_core::spread::Collective;
use pampac_workers::{Groups, Link};

use crate::common::*;

const EQUATIONS: usize = 300;

/// What each rank has brought to the current collective call.
struct Meeting {
    brought: Mutex<Vec<(&'static str, Vec<f64>)>>,
    barrier: Barrier,
    reductions: Mutex<u64>,
}

struct Rank(usize, Arc<Meeting>);

impl Rank {
    fn exchange(&self, call: &'static str, values: Vec<f64>) -> Vec<Vec<f64>> {
        self.1.brought.lock().unwrap()[self.0] = (call, values);
        self.1.barrier.wait();
        let all = self.1.brought.lock().unwrap().clone();
        self.1.barrier.wait();
        assert!(all.iter().all(|other| other.0 == call), "{all:?}");
        all.into_iter().map(|brought| brought.1).collect()
    }

    fn reduce(&self, call: &'static str, values: &mut [f64], join: fn(f64, f64) -> f64) {
        let all = self.exchange(call, values.to_vec());
        assert!(all.iter().all(|other| other.len() == values.len()));
        *self.1.reductions.lock().unwrap() += u64::from(self.0 == 0);
        for (at, value) in values.iter_mut().enumerate() {
            *value = all.iter().map(|other| other[at]).reduce(join).unwrap();
        }
    }
}

impl Collective for Rank {
    fn rank(&self) -> usize {
        self.0
    }

    fn size(&self) -> usize {
        self.1.brought.lock().unwrap().len()
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce("sum", values, |a, b| a + b);
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce("max", values, f64::max);
    }

    fn broadcast(&self, root: usize, bytes: Vec<u8>) -> Vec<u8> {
        let all = self.exchange("broadcast", bytes.into_iter().map(f64::from).collect());
        all[root].iter().map(|&byte| byte as u8).collect()
    }
}

struct OnlyGroup;

impl Link for OnlyGroup {
    fn group(&self) -> usize {
        0
    }

    fn groups(&self) -> usize {
        1
    }

    fn send(&self, _: usize, _: &[u8], _: &[Arc<Vec<f64>>]) {
        unreachable!()
    }

    fn probe(&self, _: Option<usize>) -> Option<usize> {
        unreachable!()
    }

    fn receive_head(&self, _: usize) -> Vec<u8> {
        unreachable!()
    }

    fn receive_vector(&self, _: usize, _: &mut [f64]) {
        unreachable!()
    }
}

/// dⱼ (xⱼ − xⱼ³/3) = λ on the entries from `first` on, where the dⱼ rise from 1 to 1 + `stiffness`. The first folds at λ = 2/3.
fn cubics(first: usize, len: usize, stiffness: f64, has_jv: bool) -> impl Problem + Clone {
    let weight = move |j: usize| 1.0 + stiffness * ((first + j) as f64 / EQUATIONS as f64).sqrt();
    let problem = pampac::from_fn(len, move |x, lambda, f| {
        (0..len).for_each(|j| f[j] = weight(j) * (x[j] - x[j].powi(3) / 3.0) - lambda)
    });
    match has_jv {
        true => problem.with_jacobian_product(move |x, _, v, jv| {
            (0..len).for_each(|j| jv[j] = weight(j) * (1.0 - x[j] * x[j]) * v[j])
        }),
        false => problem,
    }
}

/// The curve of each rank, whose parts begin at these entries, and the number of reductions.
fn trace_in_parts(firsts: &[usize], stiffness: f64, has_jv: bool) -> (Vec<Curve>, u64) {
    let meeting = Arc::new(Meeting {
        brought: Mutex::new(vec![Default::default(); firsts.len()]),
        barrier: Barrier::new(firsts.len()),
        reductions: Mutex::default(),
    });
    let trace = |rank: usize| {
        let len = firsts.get(rank + 1).unwrap_or(&EQUATIONS) - firsts[rank];
        let groups = Groups {
            buffers: Rc::default(),
            within: Rc::new(Rank(rank, Arc::clone(&meeting))),
            across: Rc::new(OnlyGroup),
        };
        let config = config("lambda: (min: 0, max: 1), corrector: Gmres(forcing: Fixed(1e-7))");
        let run = Run::new(cubics(firsts[rank], len, stiffness, has_jv), &config).on_groups(groups);
        run.trace(&vec![0.0; len], 0.0).unwrap()
    };
    let curves = std::thread::scope(|scope| {
        let ranks = Vec::from_iter((0..firsts.len()).map(|rank| scope.spawn(move || trace(rank))));
        ranks.into_iter().map(|rank| rank.join().unwrap()).collect()
    });
    (curves, *meeting.reductions.lock().unwrap())
}

#[test]
fn parts_of_any_sizes_give_the_fold_and_each_rank_its_own_entries() {
    for firsts in [&[0, 1][..], &[0, 0, 299, 300]] {
        let (curves, _) = trace_in_parts(firsts, 30.0, false);
        assert!(
            curves
                .iter()
                .all(|curve| curve.points() == curves[0].points())
        );
        let folds = Vec::from_iter(curves[0].folds());
        assert!(folds.len() == 1 && (folds[0].lambda - 2.0 / 3.0).abs() < 1e-9);
        let end = Vec::from_iter(
            curves
                .iter()
                .flat_map(|curve| curve.state(curve.points().len() - 1).unwrap()),
        );
        assert!(end.len() == EQUATIONS && (end[0] - 3f64.sqrt()).abs() < 1e-7);
    }
}

#[test]
fn a_gmres_iteration_takes_two_reductions_with_jv_and_three_with_differences() {
    for (has_jv, expected) in [(true, 2.0), (false, 3.0)] {
        // The stiffer problem has about as many steps, and more iterations in each.
        let [mild, stiff] = [10.0, 3000.0].map(|stiffness| {
            let (curves, reductions) = trace_in_parts(&[0, 100], stiffness, has_jv);
            let statistics = curves[0].statistics();
            let work = [
                statistics.work,
                statistics.start_work,
                statistics.event_work,
                statistics.landing_work,
            ];
            let steps: u64 = work.iter().map(|work| work.corrector_steps).sum();
            [
                reductions,
                work.iter().map(|work| work.jacobian_products).sum(),
                steps,
            ]
            .map(|count| count as f64)
        });
        let per_step =
            |[reductions, products, steps]: [f64; 3]| [reductions / steps, products / steps];
        let (mild, stiff) = (per_step(mild), per_step(stiff));
        let each = (stiff[0] - mild[0]) / (stiff[1] - mild[1]);
        assert!(
            (each - expected).abs() < 0.35,
            "{each}, from {mild:?} and {stiff:?}"
        );
    }
}
