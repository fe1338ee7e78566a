"""Large problems from F alone, beside the loop that a user would write with SciPy.

`python benches/sparse.py` prints a Markdown table of CPU seconds. `--growth` times Bratu's problem up
to 10⁶ unknowns instead.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pampac
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import eigs, splu

Vector = NDArray[np.float64]


@dataclass
class Case:
    name: str
    f: Callable[[Vector, float], Vector]
    jacobian: Callable[[Vector, float], Any]
    """For the loop alone."""
    x: Vector
    bounds: tuple[float, float]
    events: list[float]
    has_stability: bool = True
    peak: float = np.inf
    """The curve ends where an unknown passes this."""


def second_difference(n: int) -> Any:
    return (sp.eye(n, k=-1) - 2 * sp.eye(n) + sp.eye(n, k=1)).tocsr() * (n + 1) ** 2


def mode(n: int, k: int) -> float:
    return float(2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2


def bratu(m: int, fold: float) -> Case:
    a = sp.kronsum(second_difference(m), second_difference(m), format="csr")
    return Case(
        f"Bratu, {m}²",
        lambda u, p: a @ u + p * np.exp(u),
        lambda u, p: a + sp.diags(p * np.exp(u)),
        np.zeros(m * m),
        (0, 7),
        [fold],
        has_stability=False,
        peak=3,
    )


def allen_cahn(m: int) -> Case:
    a = sp.kronsum(second_difference(m), second_difference(m), format="csr")
    return Case(
        f"Allen-Cahn, {m}², with stability",
        lambda u, p: a @ u + p * u - u**3,
        lambda u, p: a + sp.diags(p - 3 * u * u),
        np.zeros(m * m),
        (0, 60),
        [2 * mode(m, 1), mode(m, 1) + mode(m, 2)],
    )


def brusselator(n: int) -> Case:
    """In the deviations from its steady state."""
    a = second_difference(n)

    def f(z: Vector, length: float) -> Vector:
        u, v = z[:n], z[n:]
        reaction = (2 + u) ** 2 * (2.725 + v) - 5.45 * (2 + u)
        return np.append(
            0.008 / length**2 * (a @ u) - u + reaction, 0.004 / length**2 * (a @ v) - reaction
        )

    def jacobian(z: Vector, length: float) -> Any:
        by_u, by_v = sp.diags(2 * (2 + z[:n]) * (2.725 + z[n:]) - 5.45), sp.diags((2 + z[:n]) ** 2)
        return sp.bmat(
            [
                [0.008 / length**2 * a - sp.eye(n) + by_u, by_v],
                [-by_u, 0.004 / length**2 * a - by_v],
            ]
        )

    hopf = [(mode(n, k) * 0.012 / 0.45) ** 0.5 for k in (1, 2, 3)]
    return Case(
        f"Brusselator, 2 × {n}, with stability", f, jacobian, np.zeros(2 * n), (0.3, 1.7), hopf
    )


def loop(case: Case) -> int:
    """Pseudo-arclength steps with an LU in each Newton step. It locates no event. Returns its points."""
    (p, end), x = case.bounds, case.x
    weight, longest = (end - p) ** 2 / len(x), 0.05 * (end - p)
    dx, dp, step, points = np.zeros_like(x), 1.0, 0.1 * longest, 1
    while p < end and x.max() < case.peak:
        y, q = x + step * dx, p + step * dp
        for _ in range(7):
            lu, f = splu(case.jacobian(y, q).tocsc()), case.f(y, q)
            a, b = lu.solve(f), lu.solve((case.f(y, q + 1e-7) - f) / 1e-7)
            change = float(weight * dx @ a / (dp - weight * dx @ b))
            update = -a - change * b
            y, q = y + update, q + change
            if np.sqrt(weight * update @ update + change**2) < 1e-4 * longest:
                break
        else:
            step /= 2
            continue
        length = np.sqrt(weight * b @ b + 1) * np.sign(dp - weight * dx @ b)
        x, p, dx, dp, step, points = (
            y,
            q,
            -b / length,
            1 / length,
            min(2 * step, longest),
            points + 1,
        )
        if case.has_stability:
            eigs(case.jacobian(x, p).tocsc(), 6, sigma=0.0)
    return points


def trace(case: Case, tolerance: float = 1e-6) -> int:
    curve = pampac.trace(
        case.f,
        case.x,
        case.bounds[0],
        bounds=case.bounds,
        bifurcations=case.has_stability,
        stop_when=lambda x, p: x.max() > case.peak,
    )
    np.testing.assert_allclose(
        [event.parameter for event in curve.events], case.events, rtol=tolerance
    )
    return len(curve)


def timed(run: Callable[[Case], int], case: Case) -> tuple[int, float]:
    began = time.process_time()
    return run(case), time.process_time() - began


def main() -> None:
    if "--growth" in sys.argv:
        print("| Unknowns | Seconds | Peak memory, MB |\n| --- | --- | --- |")
        for m in 100, 300, 1000:
            seconds = timed(lambda case: trace(case, 1e-4), bratu(m, 6.808124))[1]
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"| {m}² | {seconds:.1f} | {memory:.0f} |", flush=True)
        return
    print("| Problem | The loop's points | Its seconds | pampac's points | Its seconds | Ratio |")
    print("| --- " * 6 + "|")
    for case in bratu(100, 6.80797717), bratu(300, 6.80810785), brusselator(2500), allen_cahn(64):
        (theirs, slow), (ours, fast) = timed(loop, case), timed(trace, case)
        print(
            f"| {case.name} | {theirs} | {slow:.1f} | {ours} | {fast:.1f} | {fast / slow:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
