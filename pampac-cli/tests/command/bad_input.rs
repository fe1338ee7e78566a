use crate::common::*;

#[track_caller]
fn refused(desk: &Desk, flags: &str, phrase: &str) {
    let run = desk
        .pampac(&format!("run c.ron {flags}"))
        .expect(2, &[phrase, "help"]);
    assert!(run.stdout.is_empty() && !desk.path("runs").exists());
}

#[test]
fn a_bad_config_exits_with_2_before_any_work() {
    let mistakes = [
        ("gamma", "gama", "c.ron:8: convergence.gama: unknown key"),
        ("5e-7", "NaN", "c.ron:8: convergence.tolerance: NaN"),
        ("max: 0.2", "max: 0.001", "c.ron:6: lambda.min: the range"),
        (
            "max: 0.2",
            "max: 0.1",
            "c.ron:6: lambda.max: the start has λ = 0.1828",
        ),
        ("max: 2000", "max: 20", "c.ron:7: step.initial"),
        (
            "Pipeline()",
            "Tree(scales: [2, 1])",
            "c.ron:10: scheduler.scales",
        ),
        ("n: 2048", "n: 2047", "c.ron:5: problem.n: a grid of 2047"),
        ("8.09", "inf", "c.ron:5: problem.amplitude"),
        (
            "amplitude",
            "amplitud",
            "c.ron:5: problem.amplitud: unknown key",
        ),
        (
            "KuramotoSivashinsky(",
            "Kuramoto(",
            "did you mean `KuramotoSivashinsky`",
        ),
        (
            "problem:",
            "// problem:",
            "c.ron: problem: the config names no problem",
        ),
        (
            "corrector:",
            "stop: (when: [Above(\"c\", 1)]), corrector:",
            "c.ron:9: stop.when",
        ),
    ];
    for (old, new, phrase) in mistakes {
        refused(&Desk::new(&BENCHMARK.replace(old, new)), "", phrase);
    }
}

#[test]
fn bad_settings_of_the_flow_are_named() {
    for (settings, key) in [
        ("n: 130", "n"),
        ("dt: 0", "dt"),
        ("dt: NaN", "dt"),
        ("memory: -1", "memory"),
    ] {
        let desk = Desk::new(&format!(
            "(problem: KidaFlow({settings}), lambda: (min: 0, max: 1))"
        ));
        refused(&desk, "", &format!("c.ron:1: problem.{key}: "));
    }
}

#[test]
fn a_bad_flag_is_named() {
    let desk = Desk::new(BENCHMARK);
    refused(&desk, "--scales 2,1", "error: --scales: ");
    refused(&desk, "--scales -1,NaN", "error: --scales: ");
    refused(&desk, "--depth 30", "limit of 100000 nodes");
    refused(&desk, "--workers 0", "error: --workers: ");
    refused(&desk, "--max-points 0", "error: --max-points: ");
    refused(&desk, "--scheduler serial --depth 2", "error: --depth: ");
    refused(&desk, "--corrector qr", "dense-lu, sparse-lu, gmres");
    refused(&desk, "--out c.ron/inside", "cannot write the run folder");
}

#[test]
fn a_bad_start_file_is_named() {
    let desk = Desk::new(BENCHMARK);
    desk.write("short.txt", "1.0 2.0");
    desk.write("typo.txt", "1.0\n2.0.0");
    refused(
        &desk,
        "--start short.txt",
        "short.txt: the start point has 2 numbers, but the problem has 2050",
    );
    refused(&desk, "--start typo.txt", "typo.txt:2: `2.0.0`");
    refused(&desk, "--start none.txt", "none.txt: cannot read");
}

#[test]
fn a_dense_matrix_too_large_for_memory_is_refused() {
    let desk =
        Desk::new("(problem: Bratu2d(n: 2047),\nlambda: (min: 0, max: 7),\ncorrector: DenseLu)");
    refused(
        &desk,
        "",
        "c.ron:3: corrector: a dense matrix for 4190210 unknowns",
    );
}
