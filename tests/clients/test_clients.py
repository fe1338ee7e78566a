"""The PETSc and FEniCSx examples on groups of ranks. scripts/test-clients installs what they need, and runs this."""

import contextlib
import os
import random
import shlex
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pampac
import pytest

ROOT = Path(__file__).parents[2]
KILLS = int(os.environ.get("PAMPAC_KILLS", "50"))
SHAPES = [(1, 2), (2, 2), (3, 1)]


@pytest.fixture(scope="module")
def petsc(tmp_path_factory):
    library = tmp_path_factory.mktemp("petsc") / "libbratu.so"
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "PETSc"], text=True)
    sources = [f"-I{ROOT}/pampac-cli/include", ROOT / "examples/petsc/bratu.c"]
    compiler = ["mpicc", "-O2", "-shared", "-fPIC", "-o", library]
    subprocess.run([*compiler, *sources, *shlex.split(flags), "-lm"], check=True)

    def command(groups, size, folder):
        launcher = f"env PETSC_OPTIONS='-da_refine 2' mpirun --oversubscribe --bind-to none -n {groups * size}"
        run = [
            "run",
            ROOT / "examples/petsc/bratu.ron",
            "--library",
            library,
            "--resume",
            "--quiet",
        ]
        options = ["--ranks-per-worker", str(size), "--out", folder]
        return [*shlex.split(launcher), ROOT / "target/debug/pampac", *run, *options]

    return command


@pytest.fixture(scope="module")
def fenicsx():
    def command(groups, size, folder):
        programs = ROOT / "target/fenicsx/bin"
        launcher = ["env", f"PATH={programs}:{os.environ['PATH']}", "mpirun", "--oversubscribe"]
        launcher += ["--bind-to", "none", "-n", str(groups * size)]
        return [
            *launcher,
            "python",
            "-m",
            "mpi4py",
            ROOT / "examples/fenicsx/bratu.py",
            str(size),
            folder,
        ]

    return command


@pytest.fixture(params=["petsc", "fenicsx"])
def client(request):
    return request.getfixturevalue(request.param)


def run(client, shape, folder):
    subprocess.run(client(*shape, folder), check=True, timeout=900)
    return pampac.load(folder)


def test_every_shape_agrees_with_one_rank(client, tmp_path):
    alone = run(client, (1, 1), tmp_path / "alone")
    for shape in SHAPES:
        curve = run(client, shape, tmp_path / str(shape))
        (fold,) = curve.folds
        print(shape, fold.parameter - alone.folds[0].parameter)
        assert fold.parameter == pytest.approx(alone.folds[0].parameter, abs=1e-8)
        assert fold.x == pytest.approx(alone.folds[0].x, abs=1e-4)
        assert list(curve.stability[[0, -1]]) == list(alone.stability[[0, -1]])
        if shape[0] == 1:
            assert curve.points == pytest.approx(alone.points, abs=1e-5)


def test_petscs_fold_is_that_of_the_built_in_example(petsc, tmp_path):
    config = 'problem: Bratu2d(n: 63), lambda: (min: 0, max: 7), stop: (when: [Above("max_u", 2)])'
    (tmp_path / "c.ron").write_text(f"({config})")
    subprocess.run([ROOT / "target/debug/pampac", "run", "c.ron", "-q"], cwd=tmp_path, check=True)
    (fold,), (own,) = (
        run(petsc, (1, 2), tmp_path / "p").folds,
        pampac.load(tmp_path / "runs/c").folds,
    )
    assert fold.parameter == pytest.approx(own.parameter, abs=1e-8)
    assert fold.x.reshape(65, 65)[1:-1, 1:-1].ravel() == pytest.approx(own.x, abs=1e-4)


def rows(folder):
    with contextlib.suppress(OSError):
        return (folder / "curve.csv").read_text().count("\n"), (
            folder / "summary.json"
        ).stat().st_mtime_ns
    return 0, 0


def test_a_shape_gives_the_same_bits_after_kills_of_a_random_rank(client, tmp_path, monkeypatch):
    # MUMPS does not give the same bits in every process.
    monkeypatch.setenv("PETSC_OPTIONS", "-pampac_pc_type redundant")
    unbroken, generator = run(client, (2, 2), tmp_path / "unbroken"), random.Random(1)
    kills = attempt = 0
    while kills < KILLS:
        folder = tmp_path / str(attempt)
        began = rows(folder)[1]
        job = subprocess.Popen(
            client(2, 2, folder), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while job.poll() is None and rows(folder)[1] == began:
            time.sleep(0.005)
        time.sleep(generator.uniform(0, 0.25 * unbroken.statistics["seconds"]))
        ranks = subprocess.run(
            ["pgrep", "-P", str(job.pid)], capture_output=True, check=False
        ).stdout.split()
        if kills < KILLS and len(ranks) == 4:
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(generator.choice(ranks)), signal.SIGKILL)
        status = job.wait(timeout=900)
        assert status in (0, 128 + signal.SIGKILL)
        kills += status != 0
        if status == 0 or kills == KILLS:
            curve = run(client, (2, 2), folder)
            assert np.array_equal(curve.points, unbroken.points)
            assert list(curve.stability) == list(unbroken.stability)
            attempt += 1
