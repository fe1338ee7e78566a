//! A user's program, as it was written for the release at commit acc8d20. See `README.md` here.

use std::f64::consts::PI;
use std::sync::Arc;

use pampac::config::{
    Condition, CorrectorChoice, Direction, Eigensolver, Forcing, GmresOptions, SchedulerChoice,
    TreeOptions,
};
use pampac::orbits::{Crossing, PoincareMap, RungeKutta, Section, VectorField};
use pampac::{
    Config, Corrector, Curve, Diagram, Dynamics, Error, EventKind, Failure, Outcome, Problem,
    Progress, Run, Side, Stability, StartPoint, Step, System,
};

type Done = Result<(), Box<dyn std::error::Error>>;

fn rates(x: f64, y: f64, b: f64) -> [f64; 2] {
    [1.0 - (b + 1.0) * x + x * x * y, b * x - x * x * y]
}

#[derive(Clone)]
struct Brusselator;

impl Problem for Brusselator {
    fn equations(&self) -> usize {
        2
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        if z[0] < 0.0 {
            return Err(Failure::recoverable("a negative concentration"));
        }
        f.copy_from_slice(&rates(z[0], z[1], z[2]));
        Ok(())
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        let exchange = (2.0 * z[0] * z[1] - z[2]) * v[0] + z[0] * z[0] * v[1];
        jv.copy_from_slice(&[exchange - v[0], -exchange]);
        Ok(())
    }

    fn mass(&mut self, _: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        mv.copy_from_slice(&[2.0 * v[0], 2.0 * v[1]]);
        Ok(())
    }

    fn dynamics(&self) -> Dynamics {
        Dynamics::Flow
    }

    fn monitor_names(&self) -> Vec<String> {
        vec!["y".into()]
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = z[1];
        Ok(())
    }
}

impl VectorField for Brusselator {
    fn dimension(&self) -> usize {
        2
    }

    fn velocity(&mut self, x: &[f64], b: f64, dx: &mut [f64]) -> Result<(), Failure> {
        dx.copy_from_slice(&rates(x[0], x[1], b).map(|rate| rate / 2.0));
        Ok(())
    }
}

#[test]
fn a_trait_a_config_in_code_an_observer_and_a_run_folder() -> Done {
    let folder = tempfile::tempdir()?;
    let mut config = Config::new(1.0, 3.0);
    config.lambda.direction = Some(Direction::Increasing);
    config.lambda.targets = vec![1.5];
    config.step.max = Some(0.2);
    config.convergence.tolerance = Some(1e-10);
    let mut gmres = GmresOptions::default();
    (gmres.restart, gmres.forcing) = (10, Forcing::Fixed(1e-6));
    config.corrector = CorrectorChoice::Gmres(gmres);
    config.scheduler = SchedulerChoice::Tree(TreeOptions::default());
    (config.workers, config.simulate, config.bifurcations) = (Some(3), true, true);
    config.stability.eigensolver = Eigensolver::Dense;
    config.stop.when = vec![Condition::Above("y".into(), 10.0)];
    config.output.directory = Some(folder.path().join("run"));

    let file = folder.path().join("start.txt");
    std::fs::write(&file, "1.01 1 1")?;
    let start = StartPoint::read(&file)?.into_z(3)?;
    assert!(
        Run::new(Brusselator, &config)
            .check_derivatives(&start)?
            .wrong()
            .is_none()
    );
    let mut seen = 0;
    let traced = Run::from_factory(|| Brusselator, &config)
        .observe(|progress| seen += usize::from(matches!(progress, Progress::Point { .. })))
        .stop_when(|point, z| point.lambda > 5.0 || z[0] > 5.0)
        .interrupt_on(Arc::default())
        .trace_from(&start)?;

    for curve in [traced, Curve::load(folder.path().join("run"))?] {
        let kinds: Vec<_> = curve.events().iter().map(|event| event.kind).collect();
        assert_eq!(kinds, [EventKind::Target, EventKind::Hopf]);
        let hopf = &curve.events()[1];
        assert!((hopf.lambda - 2.0).abs() + (hopf.frequency.unwrap() - 0.5).abs() < 1e-6);
        assert!((curve.event_solution(1)?[1] - 2.0).abs() < 1e-6);
        assert_eq!(curve.outcome(), Outcome::ReachedBound);
        assert_eq!((curve.points().len(), curve.exit_status()), (seen, 0));
        assert_eq!(curve.stability(0), Stability::Stable);
        assert!((curve.spectrum(0).unwrap().eigenvalues[0].re + 0.25).abs() < 1e-6);
        assert!((curve.monitor("y").unwrap()[seen - 1] - 3.0).abs() < 1e-8);
        assert!(curve.statistics().rounds > 0 && curve.method().workers == 3);
    }
    pampac::report(&[folder.path().join("run")], folder.path().join("r.html"))?;
    Ok(())
}

#[test]
fn closures_a_config_in_text_a_switch_and_a_diagram() -> Done {
    let problem = pampac::from_fn(2, |x, b, f| f.copy_from_slice(&rates(x[0], x[1], b)))
        .with_mass(|_, _, v, mv| mv.copy_from_slice(&[2.0 * v[0], 2.0 * v[1]]))
        .with_monitor("x", |x, _| x[0]);
    let config: Config = "(lambda: (min: 1, max: 2.1), bifurcations: true)".parse()?;
    let curve = pampac::trace(problem.clone(), &[1.0, 1.0], 1.0, &config)?;
    let orbits = Run::new(problem.clone(), &config).switch(&curve, 0, Side::Plus)?;
    assert!((orbits.monitor("period").unwrap()[0] - 4.0 * PI).abs() < 0.01);
    assert_eq!(orbits.origin().unwrap().kind, EventKind::Hopf);
    let diagram: Diagram = Run::new(problem, &config).diagram(&[1.0, 1.0], 1.0)?;
    assert!(diagram.reached_goal() && diagram.branches()[1].parent == Some(0));

    // The last of those orbits, by another method.
    let section = Section::coordinate(0, 1.0, Crossing::Upward);
    let mut map = PoincareMap::new(RungeKutta::adaptive(Brusselator, 1e-11), section, 1);
    let start = map.first_crossing(&[1.0, 2.6], 2.1)?;
    let by_map = Run::new(map, &Config::new(2.1, 2.2)).trace_from(&start)?;
    let period = *orbits.monitor("period").unwrap().last().unwrap();
    assert!((by_map.monitor("period").unwrap()[0] - period).abs() < 1e-5);
    Ok(())
}

struct ByHand;

impl Corrector for ByHand {
    fn step(&mut self, _: &mut System, step: &Step, z: &mut [f64]) -> Result<(), Failure> {
        let c = step.normal;
        let factor = step.residual[0] / (2.0 * z[0] * c[1] - 2.0 * z[1] * c[0]);
        (z[0], z[1]) = (z[0] - factor * c[1], z[1] + factor * c[0]);
        Ok(())
    }
}

#[test]
fn a_corrector_of_its_own_and_errors() -> Done {
    let circle = pampac::from_fn(1, |x, lambda, f| f[0] = x[0] * x[0] + lambda * lambda - 1.0);
    let run = Run::new(circle.clone(), &Config::new(-2.0, 2.0)).corrector(|| ByHand);
    assert_eq!(run.trace(&[1.0], 0.0)?.folds().count(), 2);

    let error = pampac::trace(circle.clone(), &[1.0], 0.0, &Config::new(1.0, -1.0)).unwrap_err();
    assert!(matches!(error, Error::Input(_)) && error.exit_status() == 2);
    let config = "(lambda: (min: -2, max: 2), stop: (max_rounds: 3))".parse()?;
    let error = pampac::trace(circle, &[1.0], 0.0, &config).unwrap_err();
    assert_eq!(error.into_curve()?.outcome(), Outcome::RoundLimit);
    Ok(())
}
