"""Fits a model of an iteration's time to the PETSc example on two ranks, and extrapolates it to a cluster.

It needs what petsc.py does. docs/clusters.md has the model.
"""

import tempfile
from math import log2
from pathlib import Path

import numpy as np
from petsc import FINEST, REPEATS, build, trace

# The total rounds of the paper's waves on so many workers, from docs/benchmarks.md.
ROUNDS = {1: 190, 3: 82, 12: 58, 39: 50}
# What is assumed: the iterations in a Newton step, and how much slower a network answers than shared memory.
ITERATIONS, NETWORK = 10, 10
# A job and its reply have six vectors, at 10⁹ bytes a second for each rank.
SECONDS_TO_SEND = 6 * 8 / 1e9


def levels(unknowns: float) -> float:
    return log2(unknowns**0.5 / 8)


def fit(folder: Path) -> tuple[float, float]:
    """The seconds for each unknown of a rank, and for each level, by least squares in the relative error."""
    terms, times = [], []
    for refinements in range(1, FINEST + 1):
        runs = [
            trace(2, folder, refinements) for _ in range(REPEATS if refinements < FINEST else 1)
        ]
        times.append(min(run["critical_seconds"] / run["cycles"] for run in runs))
        terms.append([runs[0]["unknowns"] / 2, levels(runs[0]["unknowns"])])
    relative = np.array(terms) / np.array(times)[:, None]
    found = np.linalg.lstsq(relative, np.ones(len(times)))[0]
    for (half, _), seconds, ratio in zip(terms, times, relative @ found, strict=True):
        print(
            f"{2 * half:.0f} unknowns: {1e3 * seconds:.3g} ms, and the model has {ratio:.2f} of that"
        )
    return float(found[0]), float(found[1])


def main(folder: Path) -> None:
    build(folder)
    a, b = fit(folder)
    print(f"a = {a:.2g} s, b = {b:.2g} s\n")
    print(f"| Unknowns | Ranks | {' | '.join(map(str, ROUNDS))} |")
    for unknowns, ranks in [(1e6, 40), (1e6, 1000), (1e8, 1000), (1e8, 10_000), (1e9, 10_000)]:
        cells = []
        for groups, rounds in ROUNDS.items():
            size = ranks // groups
            iteration = a * unknowns / size + NETWORK * b * levels(unknowns) * max(log2(size), 1)
            step = ITERATIONS * iteration + (groups > 1) * SECONDS_TO_SEND * unknowns / size * (
                groups - 1
            )
            cells.append(f"{rounds * step:.0f}")
        print(f"| {unknowns:.0e} | {ranks} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
