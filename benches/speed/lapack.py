"""The unit of the speed targets: LAPACK's LU of order 2050 on one core.

Prints "ready", then for each count read from standard input, the seconds that
so many factorisations take.
"""

import sys
import time

import numpy as np
from scipy.linalg import lu_factor

ORDER = 2050


def seconds(matrix: np.ndarray) -> float:
    """Time one factorisation in place, without the copy that it needs."""
    copy = matrix.copy(order="F")
    began = time.perf_counter()
    lu_factor(copy, overwrite_a=True, check_finite=False)
    return time.perf_counter() - began


def main() -> None:
    """Answer each count on standard input."""
    matrix = np.random.default_rng(0).standard_normal((ORDER, ORDER))
    print("ready", flush=True)
    for line in sys.stdin:
        print(sum(seconds(matrix) for _ in range(int(line))), flush=True)


if __name__ == "__main__":
    main()
