use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

pub const BENCHMARK: &str = include_str!("../../../parameters.ron");

/// An empty working directory with a config `c.ron` in it.
pub struct Desk(tempfile::TempDir);

pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Finished {
    /// Asserts the exit status, and that each phrase was printed.
    #[track_caller]
    pub fn expect(self, status: i32, phrases: &[&str]) -> Self {
        let printed = format!("{}{}", self.stdout, self.stderr);
        assert_eq!(self.status, Some(status), "{printed}");
        for phrase in phrases {
            assert!(printed.contains(phrase), "no {phrase:?} in:\n{printed}");
        }
        self
    }
}

impl Desk {
    pub fn new(config: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("c.ron", config);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn summary(&self, folder: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(&format!("{folder}/summary.json"))).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pampac"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// The command as `wrapper`, a program and its arguments, starts it.
    pub fn wrapped(&self, wrapper: &[&str], arguments: &str) -> Command {
        let mut command = Command::new(wrapper[0]);
        command
            .args(&wrapper[1..])
            .arg(env!("CARGO_BIN_EXE_pampac"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// The command after a line for the shell, such as a `ulimit`.
    pub fn after(&self, line: &str, arguments: &str) -> Finished {
        let script = format!("{line}; exec \"$0\" \"$@\"");
        self.wrapped(&["sh", "-c", &script], arguments)
            .output()
            .unwrap()
            .into()
    }

    /// Builds `NAME.so` from C.
    pub fn compile(&self, compiler: &str, name: &str, source: &str) {
        self.write(&format!("{name}.c"), source);
        let arguments = format!("-shared -fPIC {name}.c -o {name}.so -lm -ldl");
        let mut cc = Command::new(compiler);
        assert!(
            cc.args(arguments.split(' '))
                .current_dir(self.path(""))
                .status()
                .unwrap()
                .success()
        );
    }

    /// Asserts that two run folders hold the same curve, to the bit.
    #[track_caller]
    pub fn assert_same_curve(&self, a: &str, b: &str) {
        for file in ["points.npy", "curve.csv", "events.csv", "events.npy"] {
            let same = self.read(&format!("{a}/{file}")) == self.read(&format!("{b}/{file}"));
            assert!(same, "{file} differs between {a} and {b}");
        }
        for key in [
            "outcome",
            "rounds",
            "corrector_steps",
            "jacobian_products",
            "rejected_steps",
        ] {
            assert_eq!(self.summary(a)[key], self.summary(b)[key], "{key}");
        }
    }

    /// Waits until the run in a folder has this many points.
    pub fn await_points(&self, folder: &str, points: usize) {
        let table = self.path(folder).join("curve.csv");
        for _ in 0..60_000 {
            if fs::read_to_string(&table).is_ok_and(|text| text.lines().count() > points) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        panic!("the run in {folder} never got {points} points");
    }

    pub fn pampac(&self, arguments: &str) -> Finished {
        self.command(arguments).output().unwrap().into()
    }
}

pub fn send(signal: &str, process: u32) {
    let kill = Command::new("sh")
        .args(["-c", &format!("kill -{signal} {process}")])
        .status();
    assert!(kill.unwrap().success());
}

/// The benchmark in short steps, so that there is time to interrupt it.
pub fn slow_benchmark() -> String {
    BENCHMARK.replace("max: 2000", "max: 150")
}
