//! Problems in C and Fortran, and the original library's `parameters.txt`.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::*;

const CUBIC: &str =
    "(problem: Library(lambda_index: 1), start: \"input.txt\", lambda: (min: -6, max: 6))";
pub const RUN: &str = "run c.ron --library lib.so";
const PARAMETERS: &str = "Parameters of the cusp\n@param N_DIM 3\n@param LAMBDA_INDEX 1\n\
    @param LAMBDA_MIN -7\n@param LAMBDA_MAX 6.0\n@param H_MIN 1.0D-6\n@param H_MAX 0.5\n@param H_INIT 0.1\n\
    @param DELTA_LAMBDA 1e-3\n@param MAX_ITER 6\n@param TOL_RESIDUAL 1e-10\n@param MU 1.2\n@param GAMMA 2\n\
    @param MAX_DEPTH 2\n@param SCALE_PROCESS_0 1\n@param SCALE_PROCESS_1 0\n@param SCALE_PROCESS_2 0.5\n\
    @param SCALE_PROCESS_3 2\n@param VERBOSE 1\n";

pub fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// A desk whose `lib.so` is `cubic.c` with these macros.
pub fn cubic(macros: &[&str]) -> Desk {
    let desk = Desk::new(CUBIC);
    desk.write("input.txt", "-2.01 -6 4");
    compile(&desk, macros);
    desk
}

pub fn compile(desk: &Desk, macros: &[&str]) {
    compile_with(&["cc"], desk, macros);
}

pub fn compile_with(compiler: &[&str], desk: &Desk, macros: &[&str]) {
    let mut cc = Command::new(compiler[0]);
    cc.args(&compiler[1..]).args([
        "-shared",
        "-fPIC",
        "-Ipampac-cli/include",
        "pampac-cli/tests/command/cubic.c",
        "-lm",
        "-o",
    ]);
    cc.arg(desk.path("lib.so"))
        .args(macros.iter().map(|name| format!("-D{name}")));
    assert!(cc.current_dir(root()).status().unwrap().success());
}

/// A desk on which the shell commands of the manual's page for a language have been run.
pub fn manual(language: &str) -> (Desk, Finished) {
    manual_block(language, 0)
}

/// Likewise for the page's block of commands with this index.
pub fn manual_block(language: &str, block: usize) -> (Desk, Finished) {
    let desk = Desk::new("");
    for folder in ["examples", "pampac-cli"] {
        std::os::unix::fs::symlink(root().join(folder), desk.path(folder)).unwrap();
    }
    let page = fs::read_to_string(root().join(format!("docs/{language}.md"))).unwrap();
    let script = page
        .split("```sh\n")
        .nth(block + 1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let finished = shell(&desk, script);
    (desk, finished)
}

/// Runs commands of the shell, with `pampac` on its path.
pub fn shell(desk: &Desk, script: &str) -> Finished {
    let program = Path::new(env!("CARGO_BIN_EXE_pampac"));
    let path = format!(
        "{}:{}",
        program.parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let output = Command::new("sh")
        .args(["-ec", script])
        .env("PATH", path)
        .current_dir(desk.path(""))
        .output();
    output.unwrap().into()
}

#[track_caller]
pub fn assert_is_the_cusp(desk: &Desk, folder: &str) {
    let curve = pampac::Curve::load(desk.path(folder)).unwrap();
    let folds: Vec<f64> = curve
        .folds()
        .map(|fold| fold.lambda * 27f64.sqrt())
        .collect();
    assert!(
        folds.len() == 2 && (folds[0] - 2.0).abs() + (folds[1] + 2.0).abs() < 1e-7,
        "{folds:?}"
    );
    let end = curve.solution(curve.points().len() - 1).unwrap();
    assert!(
        end[1] == 6.0 && (end[0] - 2.0).abs() + (end[2] - 4.0).abs() < 1e-7,
        "{end:?}"
    );
}

#[test]
fn the_c_and_fortran_pages_find_bratus_fold_on_any_number_of_processes() {
    for language in ["c", "fortran"] {
        let (desk, finished) = manual(language);
        // 3.5138307 in the limit, less the error of second order on 64 intervals.
        finished.expect(0, &["fold at λ = 3.51338"]);
        // The drawing `u`, whose first positions are 1/64, 2/64 and 3/64 as single floats in base 64.
        let report = desk.text("runs/bratu/report.html");
        assert!(report.contains("\"name\":\"u\"") && report.contains("\"x\":\"AACAPAAAAD0AAEA9"));
        for flags in [
            "--workers 1",
            "--workers 3 --corrector gmres",
            "--workers 3 --scheduler tree",
        ] {
            let run = format!("run examples/bratu.ron --library libbratu.so --overwrite {flags}");
            desk.pampac(&run)
                .expect(0, &["fold at λ = 3.51338", "middle is above 4"]);
        }
    }
}

#[test]
fn the_first_tutorial_finds_both_folds_in_c() {
    let (_desk, finished) = manual("tutorials/first-curve");
    finished.expect(0, &["fold at λ = 0.559525", "fold at λ = 0.3839707"]);
}

#[test]
fn the_libraries_and_commands_written_for_the_release_still_run() {
    for build in [
        "cc -Wall -Werror -I. program.c",
        "gfortran pampac.f90 program.f90",
    ] {
        let desk = Desk::new("");
        let script = format!(
            "cp '{0}'/tests/released/* '{0}'/pampac-cli/include/* .
            {build} -shared -fPIC -o program.so; sh commands.sh",
            root().display()
        );
        shell(&desk, &script).expect(0, &["torn down", "finished with 2 branches"]);
        for folder in ["steady", "tree", "diagram/branch-0"] {
            let curve = pampac::Curve::load(desk.path(folder)).unwrap();
            let hopf = &curve.events()[1];
            let found = [hopf.lambda, hopf.monitors[1], 4.0 * hopf.frequency.unwrap()];
            assert!(found.iter().all(|x| (x - 2.0).abs() < 1e-6), "{found:?}");
        }
        let orbits = pampac::Curve::load(desk.path("orbits")).unwrap();
        assert!((orbits.monitor("period").unwrap()[0] / std::f64::consts::PI - 4.0).abs() < 0.01);
    }
}

#[test]
fn the_residual_alone_or_a_corrector_of_its_own_serves_every_scheduler() {
    for (macros, corrector, flag) in [
        (&[][..], "dense-lu", ""),
        (&[], "gmres", "--corrector gmres"),
        (&["CORRECTOR"], "custom", ""),
        (&["CORRECTOR"], "dense-lu", "--corrector dense-lu"),
    ] {
        let desk = cubic(macros);
        for scheduler in [
            "pipeline --workers 1",
            "pipeline --workers 3",
            "pipeline --workers 12 --simulate",
            "serial",
            "curvature",
            "tree --workers 3",
        ] {
            desk.pampac(&format!("{RUN} --overwrite {flag} --scheduler {scheduler}"))
                .expect(0, &[]);
            assert_is_the_cusp(&desk, "runs/c");
            let summary = desk.summary("runs/c");
            assert_eq!(summary["corrector"], corrector);
            // Secants cost no steps.
            assert!(
                summary["rounds"].as_u64() < summary["points"].as_u64().map(|points| 4 * points)
            );
        }
        desk.pampac(&format!("{RUN} --overwrite {flag} --scheduler natural"))
            .expect(1, &["fold"]);
    }
}

#[test]
fn processes_and_threads_give_the_same_bits_and_each_point_is_written_once() {
    let desk = cubic(&[]);
    let run = desk
        .pampac(&format!("{RUN} --workers 3 --out a --quiet"))
        .expect(0, &[]);
    assert_eq!(run.stdout.matches("torn down").count(), 4);
    let written = run
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix("accepted ")?.parse::<f64>().ok());
    let curve = pampac::Curve::load(desk.path("a")).unwrap();
    assert!(written.eq(curve.points().iter().map(|point| point.lambda)));

    compile(&desk, &["THREAD_SAFE"]);
    desk.pampac(&format!("{RUN} --workers 3 --out b"))
        .expect(0, &[]);
    desk.assert_same_curve("a", "b");
    desk.pampac("run b/config-as-run.ron --out again")
        .expect(0, &[]);
    desk.assert_same_curve("a", "again");
}

#[test]
fn a_product_and_a_preconditioner_are_used() {
    let desk = cubic(&["DERIVATIVES"]);
    desk.pampac(&format!("{RUN} --corrector gmres --check-derivatives"))
        .expect(0, &[]);
    assert_is_the_cusp(&desk, "runs/c");
    let count = |key: &str| desk.summary("runs/c")[key].as_u64().unwrap();
    assert!(
        count("preconditioner_applications") > 0
            && count("residual_evaluations") < 5 * count("corrector_steps")
    );
}

#[test]
fn a_crash_or_an_exit_is_reported_and_the_run_is_resumed() {
    let endings = [
        (&["AT_HALF=*(volatile int *)0 = 1"][..], "SIGSEGV"),
        (&["AT_HALF=exit(0)"], "called exit"),
        (
            &["AT_HALF=exit(0)", "THREAD_SAFE"],
            "the library called exit",
        ),
        (
            &["AT_HALF=return PAMPAC_FATAL"],
            "`compute_residual` returned PAMPAC_FATAL",
        ),
        (&["AT_HALF=return 3"], "`compute_residual` returned 3"),
    ];
    for (macros, words) in endings {
        for workers in [1, 3] {
            let (desk, run) = (cubic(macros), format!("{RUN} --workers {workers} --resume"));
            desk.pampac(&run).expect(1, &[words, "--resume"]);
            compile(&desk, &[]);
            desk.pampac(&run).expect(0, &[]);
            assert_is_the_cusp(&desk, "runs/c");
        }
    }
}

#[test]
fn a_status_is_ignored_on_request() {
    let desk =
        cubic(&["AT_HALF=r[0] = z[1] + z[0] - pow(z[0], 3); r[1] = z[2] - z[0] * z[0]; return 77"]);
    desk.pampac(&format!("{RUN} --ignore-status"))
        .expect(0, &[]);
    assert_is_the_cusp(&desk, "runs/c");
}

#[test]
fn a_signal_ends_the_run_and_a_worker_that_is_stuck() {
    let desk = cubic(&["AT_HALF=for (;;)"]);
    let mut child = desk
        .command(&format!("{RUN} --workers 2 --quiet"))
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    desk.await_points("runs/c", 30);
    send("TERM", child.id());
    // The pipe ends only when every worker has.
    std::io::read_to_string(child.stdout.take().unwrap()).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(143));
}

#[test]
fn a_start_file_that_gives_the_size_is_read_as_it_is_meant_or_refused() {
    let desk = cubic(&[]);
    for text in [
        "-2,01;-6,0;4,0",
        "z = [-2.01, -6, 4]",
        ",z\n0,-2.01\n1,-6\n2,4\n",
    ] {
        desk.write("input.txt", text);
        desk.pampac(&format!("{RUN} --overwrite")).expect(0, &[]);
        assert_is_the_cusp(&desk, "runs/c");
    }
    desk.write("input.txt", "-2.01,,-6,4");
    desk.pampac(&format!("{RUN} --overwrite"))
        .expect(2, &["input.txt", "empty"]);
}

#[test]
fn a_bad_library_or_start_is_refused_by_name() {
    let desk = cubic(&[]);
    let refused = |flags: &str, words: &str| {
        desk.pampac(&format!("run c.ron {flags}"))
            .expect(2, &[words, "help: "]);
        assert!(!desk.path("runs").exists());
    };
    desk.write("two.txt", "1 2");
    desk.write("parameters.txt", PARAMETERS);
    refused("", "no library is named");
    refused(
        "--library nowhere.so",
        "nowhere.so: cannot find this library",
    );
    refused("--library input.txt", "input.txt: cannot load this library");
    refused(
        "--library lib.so --lambda-index 3",
        "--lambda-index: λ cannot be at index 3",
    );
    refused(
        "--library lib.so --start two.txt",
        "`setup_globals` returned false for N = 2",
    );
    desk.pampac("run parameters.txt --library lib.so --start two.txt")
        .expect(2, &["two.txt", "has 2 numbers, but the problem has 3"]);
    compile(&desk, &["compute_residual=compute_residual_"]);
    refused("--library lib.so", "no function `compute_residual`");
}

#[test]
fn parameters_txt_runs_as_it_is_and_gives_the_bits_of_its_conversion() {
    let desk = cubic(&["CORRECTOR"]);
    desk.write("parameters.txt", PARAMETERS);
    desk.pampac("run parameters.txt --library lib.so --workers 3 --out a")
        .expect(0, &["line 16: a scale of 0 is skipped", "scheduler tree"]);
    assert_is_the_cusp(&desk, "a");
    desk.pampac("convert parameters.txt")
        .expect(0, &["Tree(depth: 2, scales: [0.5, 1.0, 2.0])"]);
    desk.pampac("convert parameters.txt --out p.ron")
        .expect(0, &[]);
    desk.pampac("convert parameters.txt --out p.ron")
        .expect(2, &["exists already"]);
    desk.pampac("convert p.ron")
        .expect(2, &["a RON config already"]);
    desk.pampac("run p.ron --library lib.so --workers 3 --out b")
        .expect(0, &[]);
    desk.assert_same_curve("a", "b");

    desk.write(
        "parameters.txt",
        PARAMETERS
            .replace("H_INIT 0.1", "H_INIT -0.1")
            .replace("VERBOSE 1", "VERBOSE 2"),
    );
    desk.pampac("run parameters.txt --library lib.so --out c")
        .expect(0, &["finished at λ = -7.0"]);
    assert!(desk.path("c/trees/round-000001.dot").exists());
}

#[test]
fn the_scales_of_a_library_set_the_length_of_its_steps() {
    let points = ["SCALES=10", "SCALES=0.1"].map(|scales| {
        let desk = cubic(&[scales]);
        desk.write("c.ron", CUBIC.replace("start:", "step: (max: 0.2), start:"));
        desk.pampac(RUN).expect(0, &[]);
        assert_is_the_cusp(&desk, "runs/c");
        desk.summary("runs/c")["points"].as_u64().unwrap()
    });
    assert!(points[1] > 4 * points[0], "{points:?}");
    cubic(&["SCALES=0"])
        .pampac(RUN)
        .expect(2, &["scale for entry 0"]);
}

#[test]
fn a_library_prolongs_the_points_of_a_guide() {
    let desk = cubic(&[]);
    let cusp = pampac::from_fn(1, |x, lambda, f| f[0] = lambda + x[0] - x[0].powi(3));
    let mut config = pampac::Config::new(-6.0, 6.0);
    (config.workers, config.output.directory) = (Some(1), Some(desk.path("coarse")));
    pampac::trace(cusp, &[-2.0], -6.0, &config).unwrap();
    let run = |flags: &str| desk.pampac(&format!("{RUN} --workers 1 {flags}"));
    run("--guide coarse").expect(2, &["--guide", "has 1 unknowns", "`prolong`"]);
    run("--guide nowhere").expect(2, &["cannot use the guide", "nowhere"]);
    compile(&desk, &["PROLONG"]);
    // The guide's points are solutions already, so each needs only the step that gives its tangent.
    let at_once = [("alone", ""), ("guided", "--guide coarse")].map(|(out, flags)| {
        run(&format!("--out {out} {flags}"))
            .expect(0, &["fold at λ = 0.3849", "fold at λ = -0.3849"]);
        let curve = pampac::Curve::load(desk.path(out)).unwrap();
        curve
            .points()
            .iter()
            .filter(|point| point.iterations == 1)
            .count()
    });
    assert!(at_once[1] > at_once[0] + 15, "{at_once:?}");
}
