"""The orbits of the Brusselator on a line, from F alone and with default settings.

`python benches/large_orbits.py` prints a Markdown table for 2 × 500 and 2 × 5000 unknowns. Other
arguments are numbers of grid points, and `--whole` goes on to the bound after the first 20 orbits.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import sys
import time

import pampac
from scipy.integrate import solve_ivp
from sparse import Case, Vector, brusselator

ORBITS = 20


def gap(case: Case, row: Vector) -> float:
    """How far the orbit of a row is from closing under SciPy's Radau."""
    x, period, length = row[:-2], row[-2], row[-1]
    end = solve_ivp(
        lambda t, x: case.f(x, length),
        (0, period),
        x,
        method="Radau",
        jac=lambda t, x: case.jacobian(x, length),
        rtol=1e-9,
        atol=1e-10,
    ).y[:, -1]
    return float(abs(end - x).max())


def measure(n: int, most: int | None) -> str:
    case, calls = brusselator(n), 0

    def f(x: Vector, length: float) -> Vector:
        nonlocal calls
        calls += 1
        return case.f(x, length)

    began = time.process_time()
    rest = pampac.trace(f, case.x, case.bounds[0], bounds=case.bounds, bifurcations=True)
    curve = pampac.switch(f, rest, 0, bounds=case.bounds, bifurcations=True, max_points=most)
    seconds = time.process_time() - began
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert "unknown" not in curve.stability
    worst = max(gap(case, row) for row in curve.points)
    cells = [len(curve), f"{curve.parameters[-1]:.3f}", f"{seconds:.0f}", calls, f"{memory:.0f}"]
    return f"| 2 × {n} | {' | '.join(map(str, cells))} | {worst:.0e} |"


def main() -> None:
    sizes = [int(word) for word in sys.argv[1:] if word != "--whole"] or [500, 5000]
    print("| Unknowns | Orbits | Last L | CPU seconds | Evaluations of F | Peak MB | Worst gap |")
    print("| --- " * 7 + "|")
    for n in sizes:
        print(measure(n, None if "--whole" in sys.argv else ORBITS), flush=True)


if __name__ == "__main__":
    main()
