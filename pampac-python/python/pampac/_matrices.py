"""Matrices and solvers in SciPy's forms, as the functions that the native code calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._complex import Numbers

Triplets = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]


def triplets(matrix: Any, order: int, what: str) -> Triplets:
    """The rows, the columns and the values of the entries of a sparse matrix or an array."""
    is_sparse = hasattr(matrix, "tocoo")
    matrix = matrix.tocoo() if is_sparse else np.atleast_2d(matrix)
    if matrix.dtype.kind not in "fiub":
        raise TypeError(
            f"{what} has entries of {matrix.dtype}; it must be a matrix of real numbers"
        )
    if matrix.shape != (order, order):
        raise ValueError(f"{what} has shape {matrix.shape}; it must be ({order}, {order})")
    rows, columns = (matrix.row, matrix.col) if is_sparse else np.nonzero(matrix)
    values = matrix.data if is_sparse else matrix[rows, columns]
    return rows.astype(np.int64), columns.astype(np.int64), values.astype(np.float64)


@dataclass(frozen=True)
class Entries:
    """A function that returns the Jacobian, as one that returns its entries."""

    jacobian: Callable[[Numbers, float], Any]

    def __call__(self, x: Numbers, parameter: float) -> Triplets:
        return triplets(self.jacobian(x, parameter), len(x), "the result of `jacobian`")


@dataclass(frozen=True)
class Constant:
    """A matrix, a `LinearOperator` or an object with `solve`, which is the same at every point."""

    operator: Any

    def __call__(self, x: Numbers, parameter: float, vector: Numbers) -> Any:
        return _apply(self.operator, vector)


class Prepared:
    """A preconditioner that is made anew at each point."""

    def __init__(self, prepare: Callable[[Numbers, float], Any]) -> None:
        self._prepare = prepare
        self._latest: tuple[Numbers, float, Any] | None = None
        self._is_told = False

    def renew(self) -> None:
        """Says that the point is a new one. A rank cannot see that from its own part of x."""
        self._latest, self._is_told = None, True

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_latest": None}

    def __call__(self, x: Numbers, parameter: float, residual: Numbers) -> Any:
        latest = self._latest
        if latest is None or not (
            self._is_told or latest[1] == parameter and np.array_equal(latest[0], x)
        ):
            latest = self._latest = x.copy(), parameter, self._prepare(x, parameter)
        return _apply(latest[2], residual)


def _is_operator(thing: object) -> bool:
    return hasattr(thing, "solve") or len(getattr(thing, "shape", ())) == 2


def _apply(operator: Any, vector: Numbers) -> Any:
    if hasattr(operator, "solve"):
        return operator.solve(vector)
    return operator @ vector if _is_operator(operator) else operator(vector)


def as_function(thing: Any, order: int, what: str) -> Any:
    """Something that acts on vectors, as a function of x, the parameter and such a vector."""
    if not _is_operator(thing):
        return thing
    if (shape := getattr(thing, "shape", (order, order))) != (order, order):
        raise ValueError(f"{what} has shape {shape}; it must be ({order}, {order})")
    return Constant(np.asarray(thing) if isinstance(thing, np.matrix) else thing)
