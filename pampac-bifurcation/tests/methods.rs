//! Each method by itself, against closed forms, with no scheduler, executor or file.

use pampac_bifurcation::{
    BifurcationKind, CurveView, CurveWithForm, Detection, Event, EventDetector, EventKind, Form,
    Interval, Locator, Origin, Point, Search, Side, Spectra, StabilityJob, StabilityResult,
    StabilityTask, Switch, evaluate, examine, first_point,
};
use pampac_core::{Layout, Metric, Problem, from_fn};
use pampac_krylov::{DenseLu, System};
use pampac_tree::{
    Account, Convergence, Rejection, Rules, Runner, Sequence, Solution, StepLimits, Task,
};

/// The settings and the corrector for a problem.
struct Bench(Rules, Runner<'static>);

impl Bench {
    fn new(problem: impl Problem + 'static, bounds: [f64; 2], targets: &[f64]) -> Self {
        let (n, convergence) = (problem.equations(), Convergence::default());
        let metric = Metric::from_scales(&vec![1.0; n + 1]);
        let system = System::new(Box::new(problem), metric.clone(), metric.clone());
        let step = StepLimits {
            initial: 0.1,
            min: 1e-6,
            max: 1.0,
            relative: false,
            max_turn: 1.5,
        };
        let rules = Rules {
            centre: None,
            metric,
            lambda_index: n,
            bounds,
            targets: targets.into(),
            step,
            convergence,
            mesh: None,
            second: None,
        };
        Self(rules, Runner::new(system, Box::new(DenseLu::default()), 0))
    }

    fn scalar(f: fn(f64, f64) -> f64, bounds: [f64; 2], targets: &[f64]) -> Self {
        let problem = from_fn(1, move |x, lambda, out| out[0] = f(x[0], lambda));
        Self::new(problem, bounds, targets)
    }

    fn locator(&mut self) -> Locator<'_> {
        Locator {
            rules: &self.0,
            steps: &mut self.1,
        }
    }

    fn start(&mut self, z: &[f64], heading: f64) -> Result<Solution, (Rejection, Vec<f64>)> {
        let start = evaluate(z, &mut self.locator());
        first_point(z, start, heading, &mut self.locator())
    }

    /// What is detected in the step between two points, each with the sign of its dλ/ds.
    fn detect(
        &mut self,
        from: ([f64; 2], f64),
        to: ([f64; 2], f64),
    ) -> Result<Vec<Detection>, Rejection> {
        let [from, mut to] = [from, to].map(|(z, heading)| self.start(&z, heading).unwrap());
        to.step = self.0.metric.distance(&from.z, &to.z);
        let (mut detector, _) = EventDetector::begin(from, &self.0);
        detector.advance(to, &mut self.locator())
    }

    fn search(&mut self, ends: [&[f64]; 2]) -> Search {
        let criterion = self.0.criterion(ends[0]);
        let mut ask = |task| {
            let job = StabilityJob {
                options: Default::default(),
                may_factorise: true,
                task,
            };
            examine(&job, &mut self.1).unwrap()
        };
        let spectra =
            [0, 1].map(
                |end| match ask(StabilityTask::Point(ends[end].to_vec().into())) {
                    StabilityResult::Spectrum(spectrum) => (end as f64, spectrum),
                    other => panic!("{other:?}"),
                },
            );
        let interval = Interval {
            ends: ends.map(|z| z.to_vec().into()),
            spectra: Spectra {
                before: None,
                ends: spectra,
                after: None,
            },
            turns: [false; 2],
            arriving: None,
            criterion,
            residuals: [0.0; 2],
        };
        match ask(StabilityTask::Step(interval.into())) {
            StabilityResult::Search(search) => search,
            other => panic!("{other:?}"),
        }
    }
}

/// The events, each with the z of the point before it.
fn events(detected: &[Detection]) -> Vec<(EventKind, Vec<f64>)> {
    let event = |pair: &[Detection]| match pair {
        [Detection::Point(point), Detection::Event(kind)] => Some((*kind, point.z.to_vec())),
        _ => None,
    };
    detected.windows(2).filter_map(event).collect()
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
    assert!(
        found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

fn circle(x: f64, lambda: f64) -> f64 {
    x * x + lambda * lambda - 1.0
}

#[test]
fn a_start_is_refined_at_its_lambda_and_heads_as_it_is_told() {
    let mut bench = Bench::scalar(circle, [-2.0, 2.0], &[]);
    for heading in [1.0, -1.0] {
        let first = bench.start(&[3.0, 0.6], heading).unwrap();
        assert_close(&first.z, &[0.8, 0.6], 1e-9);
        assert_close(&first.tangent, &[-0.6 * heading, 0.8 * heading], 1e-6);
    }
}

#[test]
fn a_start_with_no_solution_at_its_lambda_fails_with_its_residuals() {
    let mut bench = Bench::scalar(circle, [-2.0, 2.0], &[]);
    let (cause, residuals) = bench.start(&[0.5, 1.5], 1.0).unwrap_err();
    assert!(matches!(cause, Rejection::LocalMinimum { .. }), "{cause}");
    // The least ‖F‖ at this λ is 1.5² − 1.
    assert_close(
        &[residuals[0], *residuals.last().unwrap()],
        &[1.5, 1.25],
        1e-2,
    );
}

#[test]
fn a_damped_solve_that_finds_no_way_down_ends() {
    let mut bench = Bench::scalar(|x, _| x.abs() + 1.0, [0.0, 1.0], &[]);
    let sequence = Sequence::new(vec![0.0, 0.5], vec![0.0, 1.0].into(), 0.1, &bench.0);
    let solved = bench
        .locator()
        .solve(sequence.at_fixed_lambda(), Task::Damped, Account::Start);
    assert!(matches!(solved, Err(Rejection::LocalMinimum { .. })));
}

#[test]
fn a_step_round_a_fold_passes_a_target_twice() {
    let mut bench = Bench::scalar(circle, [-2.0, 2.0], &[0.96]);
    let detected = bench.detect(([0.6, 0.8], 1.0), ([-0.4, 0.9], -1.0));
    let (kinds, places): (Vec<_>, Vec<_>) = events(&detected.unwrap()).into_iter().unzip();
    assert_eq!(
        kinds,
        [EventKind::Target, EventKind::Fold, EventKind::Target]
    );
    assert_close(&places.concat(), &[0.28, 0.96, 0.0, 1.0, -0.28, 0.96], 2e-6);
    assert_close(&[places[1][1]], &[1.0], 1e-11);
}

#[test]
fn two_folds_within_one_step_are_both_located() {
    let mut bench = Bench::scalar(|x, lambda| lambda + 0.03 * x - x.powi(3), [-1.0, 1.0], &[]);
    let detected = bench.detect(([-0.4, -0.052], 1.0), ([0.3, 0.018], 1.0));
    let places = Vec::from_iter(
        events(&detected.unwrap())
            .into_iter()
            .flat_map(|event| event.1),
    );
    assert_close(&places, &[-0.1, 0.002, 0.1, -0.002], 2e-6);
}

#[test]
fn a_step_past_a_bound_ends_on_it() {
    let mut bench = Bench::scalar(circle, [-2.0, 0.6], &[]);
    let detected = bench.detect(([1.0, 0.2], 1.0), ([0.7, 0.7], 1.0)).unwrap();
    let [Detection::Point(last), Detection::Bound] = &detected[..] else {
        panic!("{detected:?}");
    };
    assert_eq!(last.z[1], 0.6);
    assert_close(&last.z[..1], &[0.8], 1e-9);
}

#[test]
fn a_step_across_to_a_neighbouring_branch_is_rejected() {
    let mut bench = Bench::scalar(|x, _| x * (x - 0.01), [0.0, 1.0], &[]);
    let detected = bench.detect(([0.0, 0.1], 1.0), ([0.01, 0.9], 1.0));
    assert_eq!(detected, Err(Rejection::Jumped));
}

#[test]
fn a_hopf_point_is_located_with_its_frequency() {
    let brusselator = from_fn(2, |x, b, f| {
        let reaction = x[0] * x[0] * x[1];
        f.copy_from_slice(&[2.0 - (b + 1.0) * x[0] + reaction, b * x[0] - reaction]);
    });
    let mut bench = Bench::new(brusselator, [0.0, 9.0], &[]);
    let search = bench.search([&[2.0, 2.3, 4.6], &[2.0, 2.6, 5.2]]);
    let [hopf] = &search.bifurcations[..] else {
        panic!("{search:?}");
    };
    assert_eq!(
        (hopf.kind, &search.unstable[..]),
        (BifurcationKind::Hopf, &[0, 2][..])
    );
    // b = 1 + a², and ω = a.
    assert_close(
        &[hopf.vectors.z[2], hopf.frequency.unwrap()],
        &[5.0, 2.0],
        1e-7,
    );
}

/// A first curve in one unknown, of which only the events are known.
struct Events(Vec<Event>);

impl CurveView for Events {
    fn points(&self) -> &[Point] {
        &[]
    }

    fn events(&self) -> &[Event] {
        &self.0
    }

    fn birth(&self) -> Option<EventKind> {
        None
    }

    fn layout(&self) -> Layout {
        Layout::new(2, 0, 1)
    }

    fn z(&self, _: usize) -> Option<Vec<f64>> {
        None
    }

    fn profile(&self, _: usize) -> Option<(pampac_core::Shape, Vec<f64>)> {
        None
    }

    fn extremes(&self, _: usize) -> Option<Vec<f64>> {
        None
    }
}

impl CurveWithForm for Events {
    fn form(&self) -> Form {
        Form::default()
    }

    fn origin(&self) -> Option<&Origin> {
        None
    }
}

#[test]
fn a_switch_at_a_pitchfork_finds_each_side() {
    let mut bench = Bench::scalar(|x, lambda| (lambda - 0.3) * x - x.powi(3), [0.0, 1.0], &[]);
    let search = bench.search([&[0.0, 0.0], &[0.0, 1.0]]);
    let ends = [0.0, 1.0].map(|at| Point::from_row(&[at, at, at, 0.0, 0.0, 0.0]).unwrap());
    let curve = Events(vec![Event::between(
        &search.bifurcations[0],
        ends.each_ref(),
        search.bifurcations[0].vectors.z[1],
    )]);
    for (side, x) in [(Side::Plus, 0.1), (Side::Minus, -0.1)] {
        let switch = Switch::new(&curve, 0, (0, side), 1.0).unwrap();
        let first = switch.first_point(&mut bench.locator()).unwrap();
        assert_close(&first.z, &[x, 0.31], 1e-8);
    }
}
