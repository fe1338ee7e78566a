"""Turns a copy of the workspace into one crate with the same public interface.

cargo-semver-checks does not follow `pub use` into another crate, and much of what `pampac` exports is
defined in the crates below it. So those become private modules, and `pampac-examples` a public one.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

PROGRAMS = {"pampac-cli", "pampac-python"}
PUBLIC = {"pampac_examples"}
# A private module cannot be exported, but all its items can.
WHOLE_CRATE = r"#\[doc\(inline\)]\npub use "
AS_MODULE = r"pub mod \2 { pub use \1::*; }"


def libraries(root: Path) -> dict[str, Any]:
    """The packages by the names that code uses for them."""
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    packages = json.loads(subprocess.check_output(command, cwd=root))["packages"]
    return {p["name"].replace("-", "_"): p for p in packages if p["name"] not in PROGRAMS}


def manifest(packages: dict[str, Any]) -> str:
    """One that depends on all that any of the packages does."""
    needs: dict[str, tuple[str, set[str]]] = {}
    for package in packages.values():
        for need in package["dependencies"]:
            if need["kind"] is None and "path" not in need:
                features = needs.setdefault(need["name"], (need["req"], set()))[1]
                features.update(need["features"], ["default"] * need["uses_default_features"])
    lines = ["[workspace]", "[package]", 'name = "pampac"', 'version = "0.1.0"', 'edition = "2024"']
    lines += ["[features]", "mpi = []", "[dependencies]"]
    for name, (version, features) in needs.items():
        defaults = json.dumps("default" in features)
        rest = f"default-features = {defaults}, features = {sorted(features - {'default'})}"
        lines.append(f'{name} = {{ version = "{version}", {rest} }}')
    return "\n".join(lines)


def merge(root: Path) -> None:
    packages = libraries(root)
    parts = "|".join(name for name in packages if name != "pampac")
    modules = ""
    for name, package in packages.items():
        source = Path(package["manifest_path"]).parent / "src"
        macros = []
        for file in source.rglob("*.rs"):
            text = file.read_text()
            macros += re.findall(r"#\[macro_export]\s*macro_rules! (\w+)", text)
            if name != "pampac":
                text = re.sub(r"\bcrate::", f"crate::{name}::", text)
                text = re.sub(r"\bpampac::", "crate::", text)
            text = re.sub(rf"{WHOLE_CRATE}({parts}) as (\w+);", AS_MODULE, text)
            text = re.sub(rf"(?<![:\w])({parts})(?=::| as )", r"crate::\1", text)
            file.write_text(text.replace("#[macro_export]", "#[doc(hidden)] #[macro_export]"))
        if name != "pampac":
            with (source / "lib.rs").open("a") as file_end:
                file_end.write(f"pub(crate) use crate::{{{', '.join(macros)}}};\n")
            modules += f'#[path = "{source}/lib.rs"] {"pub " * (name in PUBLIC)}mod {name};\n'
            Path(package["manifest_path"]).unlink()
    with (root / "src/lib.rs").open("a") as file_end:
        file_end.write(modules)
    (root / "Cargo.toml").write_text(manifest(packages))


if __name__ == "__main__":
    merge(Path(sys.argv[1]).resolve())
