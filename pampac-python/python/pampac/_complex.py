"""Complex unknowns, which the native code sees as their real and imaginary parts in turn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]
"""Real or complex, as the start was."""


def split(values: object) -> NDArray[np.float64]:
    """Each entry's real part, and then its imaginary part."""
    return np.array(values, dtype=np.complex128, ndmin=1).view(np.float64)


def join(parts: Numbers) -> Numbers:
    """The reverse, along the last axis. A part that is left over, such as a period, stays real."""
    if parts.shape[-1] % 2:
        parts = np.concatenate([parts, np.zeros_like(parts[..., :1])], axis=-1)
    return np.ascontiguousarray(parts).view(np.complex128)


@dataclass(frozen=True)
class OfParts:
    """A function of complex vectors, as one of their parts."""

    function: Callable[..., Any]
    name: str | None = None
    """Its name, if it returns a vector like x."""

    def __call__(self, x: Numbers, *others: Any) -> Any:
        result = self.function(join(x), *(join(one) if np.ndim(one) else one for one in others))
        if self.name is None or np.asarray(result).dtype.kind not in "fiubc":
            return result
        length, shape = len(x) // 2, np.shape(result)
        if shape != (length,) and (shape, length) != ((), 1):
            raise ValueError(f"`{self.name}` returned shape {shape}; it must return ({length},)")
        return split(result)
