"""Times the PETSc example on 1025² unknowns: on one rank, on two and on four, and beside PETSc's own Newton-Krylov.

It needs Open MPI, PETSc (on Debian, libpetsc-real-dev) and GNU time, and takes a few minutes.
"""

import csv
import json
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
REPEATS = 3
# The grid has 16 · 2^refinements + 1 points each way.
FINEST = 6
# A root mean square of 10⁻⁷ in Δu + λeᵘ, for equations that are multiplied by h².
TOLERANCE = 1e-7 / 1024
CONFIG = f"(lambda: (min: 0, max: 6.5), corrector: Gmres(restart: 30), convergence: (tolerance: {TOLERANCE}))"
ENVIRONMENT = os.environ | {
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def mpirun(
    ranks: int, folder: Path, *command: object, refinements: int = FINEST
) -> tuple[str, float]:
    """What the ranks print, and the greatest of their peak memories in MB."""
    peaks = folder / "peaks"
    peaks.unlink(missing_ok=True)
    launcher = [
        "mpirun",
        "--oversubscribe",
        "--bind-to",
        "none",
        "-n",
        ranks,
        "time",
        "-f%M",
        "-ao",
        peaks,
    ]
    words = [str(word) for word in [*launcher, *command]]
    environment = ENVIRONMENT | {"PETSC_OPTIONS": f"-da_refine {refinements}"}
    printed = subprocess.check_output(words, cwd=folder, env=environment, text=True)
    return printed, max(map(int, peaks.read_text().split())) / 1024


def trace(ranks: int, folder: Path, refinements: int = FINEST) -> dict[str, Any]:
    options = ["--library", "bratu.so", "--ranks-per-worker", ranks, "--overwrite", "--quiet"]
    _, peak = mpirun(
        ranks,
        folder,
        ROOT / "target/release/pampac",
        "run",
        "c.ron",
        *options,
        refinements=refinements,
    )
    summary: dict[str, Any] = json.loads((folder / "runs/c/summary.json").read_text())
    works = [summary, *(summary[f"{kind}_work"] for kind in ("start", "event", "landing"))]
    return summary | {
        "peak": peak,
        "cycles": sum(work["preconditioner_applications"] for work in works),
    }


def build(folder: Path) -> None:
    subprocess.run(
        ["cargo", "build", "--release", "-p", "pampac-cli", "--features", "mpi"],
        cwd=ROOT,
        check=True,
    )
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "PETSc"], text=True)
    compiler = ["mpicc", "-O2", f"-I{ROOT}/pampac-cli/include"]
    for source, output in [
        ("examples/petsc/bratu.c", "-shared -fPIC -o bratu.so"),
        ("benches/groups/snes.c", "-o snes"),
    ]:
        subprocess.run(
            [*compiler, str(ROOT / source), *shlex.split(f"{output} {flags} -lm")],
            cwd=folder,
            check=True,
        )
    (folder / "c.ron").write_text(CONFIG)


def main(folder: Path) -> None:
    build(folder)
    print(
        "| Ranks | Points | Whole run, s | Its Newton steps, s | V-cycles | PETSc's Newton-Krylov, s | Its iterations | Peak of a rank, MB |"
    )
    print("| --- " * 8 + "|")
    for ranks in (1, 2):
        ours, theirs = [], []
        for _ in range(REPEATS):
            ours.append(trace(ranks, folder))
            with (folder / "runs/c/curve.csv").open() as table:
                lambdas = [row["lambda"] for row in csv.DictReader(table)][1:]
            theirs.append(
                [
                    float(word)
                    for word in mpirun(ranks, folder, "./snes", TOLERANCE, *lambdas)[0].split()
                ]
            )
        best, (seconds, iterations) = min(ours, key=lambda run: run["seconds"]), min(theirs)
        print(
            f"| {ranks} | {best['points']} | {best['seconds']:.1f} | {best['critical_seconds']:.1f} | {best['cycles']} "
            f"| {seconds:.1f} | {iterations:.0f} | {best['peak']:.0f} |",
            flush=True,
        )
    print(f"| 4 | | | | | | | {trace(4, folder)['peak']:.0f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
