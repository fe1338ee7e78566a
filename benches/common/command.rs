//! The `pampac` command, for the benchmarks that time it as a process.

use std::path::PathBuf;
use std::process::Command;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Builds the command with these features, and returns its path. `None` if it does not build.
pub fn build(features: &str) -> Option<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--message-format=json"]);
    if features.is_empty() {
        // Beside this benchmark, the command shares the dependencies that are compiled already.
        cargo.args(["--bin=pampac", "--bench", env!("CARGO_CRATE_NAME")]);
    } else {
        cargo.args(["--package=pampac-cli", "--features", features]);
    }
    let output = cargo.current_dir(ROOT).output().ok()?;
    let messages =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages
        .flatten()
        .filter(|message| message["target"]["name"] == "pampac")
        .find_map(|message| Some(message["executable"].as_str()?.into()))
}
