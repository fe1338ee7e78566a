//! Whole diagrams, and their folders.

use super::*;

/// A line, and a circle that crosses it twice.
fn line_and_circle() -> pampac::FnProblem<'static> {
    scalar(|x, lambda| x * (1.0 - (x - 0.4).powi(2) - lambda * lambda))
}

#[test]
fn a_loop_through_two_branch_points_is_traced_once_and_the_start_both_ways() {
    for mut config in both_correctors("lambda: (min: -2, max: 2), diagram: (depth: 5)") {
        for workers in [1, 2, 4] {
            let folder = tempfile::tempdir().unwrap();
            (config.workers, config.output.directory) = (Some(workers), Some(folder.path().into()));
            let diagram = complete(Run::new(line_and_circle(), &config).diagram(&[0.0], -1.5));
            assert_eq!(names(&diagram), ["0", "1", "0-0a"]);
            assert_eq!(diagram.branches()[2].curve.outcome(), Outcome::ClosedLoop);
            let folders = fs::read_dir(folder.path())
                .unwrap()
                .filter(|entry| entry.as_ref().unwrap().path().is_dir());
            assert_eq!(folders.count(), 3);
        }
    }
}

#[test]
fn a_diagram_is_never_overwritten_unasked_and_goes_on_from_where_it_stopped() {
    let (mut config, folder) = (
        config(
            "lambda: (min: 0, max: 1), workers: 2, diagram: (kinds: [branch_point], max_branches: 2), stop: (when: [Below(\"prey\", -0.5)])",
        ),
        tempfile::tempdir().unwrap(),
    );
    config.output.directory = Some(folder.path().into());
    let run = |config: &_| Run::new(predator_and_prey(), config).diagram(&[0.0; 2], 0.0);
    let error = run(&config).unwrap_err();
    assert_eq!(error.exit_status(), 1);
    assert_says(
        &error,
        &["stopped short with 2 branches", "diagram.max_branches = 2"],
    );
    assert!(!Diagram::load(folder.path()).unwrap().reached_goal());
    assert_says(run(&config).unwrap_err(), &["already holds a diagram"]);
    assert_says(
        pampac::trace(predator_and_prey(), &[0.0; 2], 0.0, &config).unwrap_err(),
        &["holds a diagram"],
    );

    let written = || {
        fs::metadata(folder.path().join("branch-0/curve.csv"))
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = written();
    (config.diagram.max_branches, config.output.resume) = (100, true);
    let (diagram, loaded) = (
        complete(run(&config)),
        Diagram::load(folder.path()).unwrap(),
    );
    assert_eq!(
        (names(&loaded), written(), loaded.reached_goal()),
        (names(&diagram), before, true)
    );
    assert_eq!(
        loaded.branches()[4].curve.origin(),
        diagram.branches()[4].curve.origin()
    );

    fs::write(folder.path().join("branch-0-0a/mine.txt"), "kept").unwrap();
    (
        config.diagram.depth,
        config.output.resume,
        config.output.overwrite,
    ) = (0, false, true);
    assert_eq!(names(&complete(run(&config))), ["0"]);
    assert_eq!(
        fs::read_dir(folder.path().join("branch-0-0a"))
            .unwrap()
            .count(),
        1
    );
    assert!(!folder.path().join("branch-0-0b").exists());
}

#[test]
fn the_papers_diagram_leads_from_zero_to_the_travelling_waves() {
    for corrector in ["DenseLu", "Gmres"] {
        let text = include_str!("../../../pampac-examples/configs/waves-diagram.ron");
        let config: pampac::Config = text
            .replacen("\n(\n", &format!("\n(corrector: {corrector},\n"), 1)
            .parse()
            .unwrap();
        let ExampleRun { run, start, .. } = config
            .problem::<Example>()
            .unwrap()
            .unwrap()
            .prepare(&config)
            .unwrap();
        let diagram = complete(run.diagram_from(&start));
        let origins: Vec<f64> = diagram
            .branches()
            .iter()
            .filter_map(|branch| Some(branch.curve.origin()?.lambda))
            .collect();
        assert_close(
            &origins,
            &[0.755625, 0.48413798, 0.18303593, 0.18303593],
            2e-8,
        );
        let drifts = of_kind(&diagram.branches()[2].curve, EventKind::BranchPoint);
        for lambda in [0.47319237, 0.09074247] {
            assert!(
                drifts
                    .iter()
                    .any(|event| (event.lambda - lambda).abs() < 2e-8)
            );
        }
        for waves in &diagram.branches()[3..] {
            assert_close(
                &folds(&waves.curve),
                &[0.07153452, 0.11610268, 0.10222054, 0.11192073],
                2e-8,
            );
        }
    }
}
