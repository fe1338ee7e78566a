use std::process::{Command, Stdio};

use crate::common::*;

#[test]
fn the_benchmark_runs_into_the_default_folder_with_a_plain_log() {
    let desk = Desk::new(BENCHMARK);
    let phrases = [
        "point 0: λ = 0.1828",
        "fold at λ = 0.0715345",
        "finished at λ = 0.001",
        "rounds",
    ];
    let run = desk.pampac("run c.ron").expect(0, &phrases);
    assert!(!run.stdout.contains(['\r', '\x1b']) && run.stderr.is_empty());
    assert_eq!(desk.summary("runs/c")["outcome"], "reached_bound");
    assert!(
        desk.text("runs/c/curve.csv")
            .starts_with("point,arclength,lambda,residual,iterations,step,speed,rms,asymmetry\n")
    );

    desk.pampac("run c.ron")
        .expect(2, &["already holds a run", "--overwrite"]);
    desk.pampac("run c.ron --overwrite --max-points 3")
        .expect(0, &["after 3 points"]);
    assert_eq!(desk.text("runs/c/curve.csv").lines().count(), 4);
}

#[test]
fn flags_override_the_config_and_the_config_as_run_repeats_the_run() {
    let desk = Desk::new(&BENCHMARK.replace("n: 2048", "n: 64"));
    let flags =
        "--corrector dense-lu --depth 3 --scales 0.5,1 --workers 99 --simulate --max-points 6";
    let run = desk
        .pampac(&format!("run c.ron --out a --quiet {flags}"))
        .expect(0, &[]);
    assert!(run.stdout.is_empty() && run.stderr.contains("only 14 workers"));
    let summary = desk.summary("a");
    assert_eq!(
        (&summary["corrector"], &summary["workers"]),
        (&"dense-lu".into(), &14.into())
    );
    assert_eq!(summary["outcome"], "point_limit");

    desk.pampac("run a/config-as-run.ron --out b")
        .expect(0, &[]);
    assert_eq!(desk.read("a/points.npy"), desk.read("b/points.npy"));
}

#[test]
fn a_run_that_stops_short_exits_with_1_even_when_quiet() {
    let desk = Desk::new(BENCHMARK);
    desk.pampac("run c.ron --scheduler natural --quiet")
        .expect(1, &["error: stopped at λ = 0.0715", "fold"]);
    let summary = desk.summary("runs/c");
    assert_eq!(
        (&summary["outcome"], &summary["cause"]),
        (&"step_too_small".into(), &"fold".into())
    );
}

#[test]
fn a_start_file_is_found_from_the_flag_or_beside_the_config() {
    let desk =
        Desk::new("(problem: Bratu2d(n: 1), lambda: (min: 0, max: 9), stop: (max_points: 1))");
    std::fs::create_dir(desk.path("in")).unwrap();
    desk.write(
        "in/c.ron",
        desk.text("c.ron").replace("stop", "start: \"z.txt\", stop"),
    );
    // 4u = λeᵘ/4 has the solutions u = ln 2 and u = ln 4 at λ = 8 ln 2.
    desk.write("in/z.txt", format!("1.5 {}", 8.0 * 2f64.ln()));
    for arguments in ["run c.ron --start in/z.txt --out a", "run in/c.ron --out b"] {
        desk.pampac(arguments).expect(0, &["max_u = 1.386294"]);
    }
}

#[test]
fn graphviz_files_show_each_round_of_the_tree() {
    let desk = Desk::new(BENCHMARK);
    desk.pampac("run c.ron --scheduler tree --graphviz --workers 12 --max-points 3")
        .expect(0, &[]);
    let edges = |round: u32| {
        desk.text(&format!("runs/c/trees/round-{round:06}.dot"))
            .matches("->")
            .count()
    };
    assert_eq!((edges(1), edges(2)), (3, 12));
}

#[test]
fn init_writes_a_config_that_runs_with_or_without_its_commented_lines() {
    let desk = Desk::new("");
    desk.pampac("init").expect(0, &["pampac run pampac.ron"]);
    desk.pampac("run pampac.ron")
        .expect(0, &["fold at λ = 6.807", "target at λ = 5 ("]);
    desk.pampac("init").expect(2, &["exists already"]);

    let is_setting = |line: &str| {
        line.trim_start().split_once(": ").is_some_and(|(key, _)| {
            key.strip_prefix("// ")
                .is_some_and(|key| !key.contains(' ') && key != "start")
        })
    };
    let text = desk.text("pampac.ron");
    let uncomment = |line: &str| line.replacen("// ", "", usize::from(is_setting(line))) + "\n";
    desk.write("all.ron", text.lines().map(uncomment).collect::<String>());
    desk.pampac("run all.ron --max-points 2")
        .expect(0, &["runs/first"]);
}

#[test]
fn a_closed_pipe_does_not_end_the_run() {
    let desk = Desk::new(BENCHMARK);
    let mut child = desk
        .command("run c.ron")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    assert_eq!(desk.summary("runs/c")["outcome"], "reached_bound");
}

#[test]
#[ignore = "needs a Python with NumPy, named by PYTHON"]
fn numpy_reads_the_points_and_writes_a_start_point() {
    let desk = Desk::new(BENCHMARK);
    desk.pampac("run c.ron --out a --max-points 4")
        .expect(0, &[]);
    let script = "import numpy as np
z, rows = np.load('a/points.npy'), np.genfromtxt('a/curve.csv', delimiter=',', names=True)
assert z.shape == (4, 2050) and (z[:, -1] == rows['lambda']).all()
np.save('start.npy', z[-1])";
    let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    Finished::from(
        python
            .args(["-c", script])
            .current_dir(desk.path(""))
            .output()
            .unwrap(),
    )
    .expect(0, &[]);
    desk.pampac("run c.ron --out b --max-points 1 --start start.npy")
        .expect(0, &[]);
    let lambda = |table| {
        desk.text(table)
            .lines()
            .last()
            .unwrap()
            .split(',')
            .nth(2)
            .unwrap()
            .to_owned()
    };
    assert_eq!(lambda("a/curve.csv"), lambda("b/curve.csv"));
}

#[test]
fn the_lorenz_example_reaches_its_bound() {
    let desk = Desk::new(include_str!("../../../pampac-examples/configs/lorenz.ron"));
    desk.pampac("run c.ron")
        .expect(0, &["λ = 28.0, period = 1.558652", "finished at λ = 350.0"]);
}

#[test]
fn report_draws_one_run_again_or_several_together() {
    let desk = Desk::new(BENCHMARK);
    desk.pampac("run c.ron --out a --max-points 4")
        .expect(0, &["a/report.html"]);
    desk.pampac("run c.ron --out b --max-points 6 --asynchronous")
        .expect(0, &[]);
    let page = desk.text("a/report.html");
    std::fs::remove_file(desk.path("a/report.html")).unwrap();
    desk.pampac("report a").expect(0, &["wrote a/report.html"]);
    assert_eq!(desk.text("a/report.html"), page);

    desk.pampac("report a b").expect(0, &["wrote report.html"]);
    let both = desk.text("report.html");
    assert!(both.contains("after 4 points") && both.contains("after 6 points"));
    desk.pampac("report a nowhere")
        .expect(2, &["nowhere: this is no run folder"]);
}
