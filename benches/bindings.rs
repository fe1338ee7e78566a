//! What going through C or Python adds to a run whose F takes 100 µs, and what a second worker
//! gains for a pure Python F. Python is left out unless `$PYTHON` or `python3` can import pampac.

#[path = "common/command.rs"]
mod command;

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use pampac::{Config, Curve};

const SIZES: [usize; 2] = [1, 30];
const REPEATS: usize = 7;
const CONFIG: &str = "(start: \"start.txt\", lambda: (min: -6, max: 6), workers: 1)";

/// Each is n uncoupled cusps, of which all but the first are straightened, after waiting on the clock.
const C: &str = "#include <time.h>
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec + 1e-9 * t.tv_nsec; }
int compute_residual(int N, const double *z, double *r) {
    double end = now() + 1e-4;
    for (int i = 1; i < N - 1; i++) r[i] = z[i] - z[0];
    r[0] = z[N - 1] + z[0] - z[0] * z[0] * z[0];
    while (now() < end) {}
    return 0;
}";
const PYTHON: &str = "import sys, time, pampac
n, workers, work = map(int, sys.argv[1:])
def f(x, p):
    end = time.perf_counter() + 1e-4
    r = x - x[0]
    r[0] = p + x[0] - x[0] * x[0] * x[0]
    sum(i * i for i in range(work)) if work else None
    while time.perf_counter() < end: pass
    return r
pampac.trace(f, [-2.0] * n, -6.0, bounds=(-6, 6), workers=workers, out='run', overwrite=True)";

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    if !arguments.contains(&"--bench".into())
        || filter.is_some_and(|filter| !"bindings".contains(filter))
    {
        return;
    }
    let program = command::build("").expect("cargo builds the command");
    let desk = tempfile::tempdir().unwrap();
    let path = |name: &str| desk.path().join(name);
    let succeeds = |command: &mut Command| {
        command
            .current_dir(desk.path())
            .output()
            .is_ok_and(|output| output.status.success())
    };
    // The fastest of several runs, by the seconds in its summary.
    let time = |run: &dyn Fn() -> bool| {
        let once = |_| run().then(|| Curve::load(path("run")).unwrap().statistics().seconds);
        (0..REPEATS)
            .map(once)
            .try_fold(f64::INFINITY, |best, seconds| Some(best.min(seconds?)))
    };
    let python = |arguments: [usize; 3]| {
        let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
        succeeds(
            python
                .args(["-c", PYTHON])
                .args(arguments.map(|number| number.to_string())),
        )
    };
    fs::write(path("c.ron"), CONFIG).unwrap();
    fs::write(path("f.c"), C).unwrap();
    let has_c = succeeds(Command::new("cc").args(["-O2", "-shared", "-fPIC", "f.c", "-o", "f.so"]));

    println!(
        "\n## bindings\n\n| Equations | Rust, s | C, s | Python, s |\n| --- | --- | --- | --- |"
    );
    for n in SIZES {
        fs::write(path("start.txt"), "-2 ".repeat(n) + "-6").unwrap();
        let mut config: Config = CONFIG.parse().unwrap();
        (config.output.directory, config.output.overwrite) = (Some(path("run")), true);
        let problem = pampac::from_fn(n, |x, lambda, f| {
            let began = Instant::now();
            f.iter_mut().zip(x).for_each(|(f, entry)| *f = entry - x[0]);
            f[0] = lambda + x[0] - x[0] * x[0] * x[0];
            while began.elapsed() < Duration::from_micros(100) {}
        });
        let rust = time(&|| pampac::trace(problem.clone(), &vec![-2.0; n], -6.0, &config).is_ok())
            .unwrap();
        let c = time(&|| {
            has_c
                && succeeds(Command::new(&program).args([
                    "run",
                    "c.ron",
                    "--library=f.so",
                    "--out=run",
                    "--overwrite",
                ]))
        });
        let cell = |seconds: Option<f64>| {
            seconds.map_or("not run".into(), |seconds| {
                format!("{seconds:.4} ({:+.1}%)", 100.0 * (seconds / rust - 1.0))
            })
        };
        println!(
            "| {n} | {rust:.4} | {} | {} |",
            cell(c),
            cell(time(&|| python([n, 1, 0])))
        );
    }
    if let [Some(one), Some(two)] = [1, 2].map(|workers| time(&|| python([3, workers, 60_000]))) {
        println!(
            "\nA pure Python F: {one:.3} s on one worker and {two:.3} s on two, {:.2} times as fast.",
            one / two
        );
    }
}
