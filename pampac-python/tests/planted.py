"""Stable sparse operators with one oscillation planted at a random frequency.

`python planted.py COUNT` prints the verdicts on so many of them, under each corrector.
"""

import sys
from collections import Counter

import numpy as np
import pampac
import scipy.sparse as sp
from grids import second_difference
from scipy.sparse.linalg import splu

METHODS = ["sparse-lu", "incomplete-lu", "dense-lu", "exact-inverse", "rough-inverse", "gmres"]


def planted(seed, sign=1):
    """A stable random operator with diffusion and advection, and a pair that grows with this sign."""
    rng = np.random.default_rng(seed)
    n, frequency = int(rng.integers(450, 900)), 10 ** rng.uniform(-1, 4)
    drift = (
        sp.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(n, n))
        * n
        * rng.choice([0, rng.uniform(0, 1)])
    )
    slow = (
        10 ** rng.uniform(-3, 0) * second_difference(n)
        + drift
        - sp.diags_array(rng.uniform(0, 1, n))
    )
    growth = sign * frequency * 10 ** rng.uniform(-3, -1)
    matrix = sp.block_diag([slow, [[growth, -frequency], [frequency, growth]]], format="lil")
    matrix[rng.integers(n), n] = rng.normal()
    return matrix.tocsr()


def spectrum(seed, method, sign=1):
    matrix, options = planted(seed, sign), {"corrector": method}
    if method.endswith("inverse"):
        # The rough one knows nothing of the oscillation.
        rough = sp.block_diag([matrix[:-2, :-2], -sp.eye_array(2)])
        inverse = splu((rough if method == "rough-inverse" else matrix).tocsc())
        options = {"corrector": "gmres", "preconditioner": inverse}
    try:
        start = np.zeros(matrix.shape[0])
        options.update(bounds=(0, 1), max_points=1, bifurcations=True)
        return pampac.trace(lambda x, p: matrix @ x - x**3, start, 0, **options).spectrum(0)
    except pampac.StoppedShort as stopped:
        return stopped.curve.spectrum(0)


if __name__ == "__main__":
    for method in sys.argv[2:] or METHODS:
        found = (spectrum(seed, method) for seed in range(int(sys.argv[1])))
        print(method, dict(Counter(f"{one.stability} {one.unstable}" for one in found)), flush=True)
