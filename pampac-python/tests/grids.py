"""Operators on uniform grids, with their eigenvalues."""

import numpy as np
import scipy.sparse as sp


def second_difference(n):
    return (
        sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        * (n + 1) ** 2
    )


def laplacian(m):
    return sp.kronsum(second_difference(m), second_difference(m), format="csr")


def mode(n, k):
    """Eigenvalue k of minus the second difference."""
    return (2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2


def places(curve):
    return [event.parameter for event in curve.events]


def insulated(n):
    """The second difference with no flux through the ends. Its eigenvalues are −mode(n − 1, k)."""
    matrix = second_difference(n).tolil() * (n / (n + 1)) ** 2
    matrix[0, 0] = matrix[-1, -1] = -(n**2)
    return matrix.tocsr()
