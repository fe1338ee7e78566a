//! Times SciPy's LU in a Python process, as the unit of the speed targets.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

pub struct Lapack {
    python: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Lapack {
    /// `None` if there is no Python with SciPy.
    pub fn start() -> Option<Self> {
        let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()))
            .args(["-c", include_str!("lapack.py")])
            .envs(["OPENBLAS", "OMP", "MKL"].map(|library| (format!("{library}_NUM_THREADS"), "1")))
            // These pin OpenBLAS to an older, slower kernel.
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .ok()?;
        let answers = BufReader::new(python.stdout.take()?).lines();
        let mut lapack = Self { python, answers };
        lapack.answers.next()?.ok()?;
        Some(lapack)
    }

    pub fn time(&mut self, count: u64) -> Duration {
        let input = self.python.stdin.as_mut().expect("Python's input is piped");
        writeln!(input, "{count}").expect("Python reads counts");
        let answer = self.answers.next().and_then(|line| line.ok()?.parse().ok());
        Duration::from_secs_f64(answer.expect("Python answers with seconds"))
    }
}

impl Drop for Lapack {
    fn drop(&mut self) {
        // Waiting closes Python's input, which ends it.
        let _ = self.python.wait();
    }
}
