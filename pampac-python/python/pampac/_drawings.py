"""Turns what a drawing returns into a profile or a field."""

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
Parts = tuple[_Vector, int | None, _Vector | None, _Vector | None]
"""The values, the columns of a field, and the positions in x and in y."""

_FORMS = "values, (x, values) or (x, y, values), with values of one dimension or two"


def parts(result: object) -> Parts:
    """Fields are laid out as for Matplotlib's `pcolormesh`: a row for each y."""
    given = result if isinstance(result, tuple) and np.ndim(result[0]) else (result,)
    if any(np.iscomplexobj(array) for array in given):
        raise TypeError("it is complex; draw its real part or its modulus")
    *positions, values = (np.ma.filled(np.ma.asarray(a, dtype=np.float64), np.nan) for a in given)
    if values.ndim not in (1, 2) or len(positions) not in (0, values.ndim):
        raise ValueError(f"it has the shapes {[np.shape(a) for a in given]}; return {_FORMS}")
    x, y = [*positions, None, None][:2]
    if x is not None and y is not None and x.ndim == y.ndim == 2:
        # From `meshgrid`, with either indexing.
        if np.all(x == x[:, :1]):
            x, y, values = x.T, y.T, values.T
        if np.any(x != x[:1]) or np.any(y != y[:, :1]):
            raise ValueError("its grid is not rectangular; interpolate the values to one that is")
        x, y = x[0], y[:, 0]
    x, y = (None if one is None else np.array(one).ravel() for one in (x, y))
    return np.array(values).ravel(), values.shape[1] if values.ndim == 2 else None, x, y
