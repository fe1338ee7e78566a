"""No files import each other in a circle, in any crate or in the Python package."""

import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ITEM = r"(?m)^(?:pub\S* )?(?:struct|enum|trait|type|fn|const|static) (\w+)"


def paths_in(tree):
    """The paths that the argument of a `use` stands for."""
    while inner := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        paths = ",".join(inner[1] + part.strip() for part in inner[2].split(",") if part.strip())
        tree = tree.replace(inner[0], paths)
    return [path.split(" as ")[0].strip().split("::") for path in tree.split(",")]


def rust_imports(source):
    """For each file, those that define what it uses. Re-exports are followed, and are no uses."""
    files = {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        code = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod ")[0])
        module = parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts
        files[module] = file, re.sub(r"(?m)^pub\S* use [^;]*;", "", code)
    items = {module: set(re.findall(ITEM, code)) for module, (_, code) in files.items()}

    def resolve(module, path):
        here = () if path[0] == "crate" else module
        for name in path:
            if name == "super":
                here = here[:-1]
            elif (*here, name) in files:
                here = (*here, name)
            elif name not in ("crate", "self", "*"):
                owners = [at for at in files if at[: len(here)] == here and name in items[at]]
                return min(owners, key=len, default=None)
        return here

    graph = {}
    for module, (file, code) in files.items():
        uses = r"\buse ([^;]*);"
        paths = [path for tree in re.findall(uses, code) for path in paths_in(tree)]
        inline = re.findall(r"(?<![\w:$])\w+(?:::\w+)+", re.sub(uses, "", code))
        paths += [path.split("::") for path in inline]
        local = [p for p in paths if p[0] in ("crate", "self", "super") or (*module, p[0]) in files]
        owners = {resolve(module, path) for path in local} - {None, module}
        graph[file] = {files[owner][0] for owner in owners}
    return graph


def python_imports(package):
    graph = {}
    for file in package.glob("*.py"):
        found = re.findall(r"from \.(\w*) import (.*)", file.read_text())
        names = [name for module, names in found for name in (module or names).split(", ")]
        graph[file] = {package / f"{name}.py" for name in names}
    return graph


@pytest.mark.parametrize("source", sorted([ROOT / "src", *ROOT.glob("pampac-*/src")]), ids=str)
def test_a_crate_has_no_circle(source):
    graph = rust_imports(source)
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()


def test_the_python_package_has_no_circle():
    graph = python_imports(ROOT / "pampac-python/python/pampac")
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()


def test_a_circle_through_a_re_export_is_found(tmp_path):
    (tmp_path / "lib.rs").write_text("mod a;\nmod b;\npub use a::A;\n")
    (tmp_path / "a.rs").write_text("use crate::{b::{self, B}};\npub struct A;\n")
    (tmp_path / "b.rs").write_text("pub struct B(crate::A);\n")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(rust_imports(tmp_path)).prepare()
