"""The user's functions as the native code sees them, in this process and in its workers."""

import inspect
import traceback
import warnings
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Residual = Callable[[Vector, float], ArrayLike]
Operator = Callable[[Vector, float, Vector], ArrayLike]
Monitor = Callable[[Vector, float], float]


class Recoverable(Exception):
    """Raise this in a callback that fails at one point only. A shorter step is then tried."""

    __module__ = "pampac"


def real_array(value: object, what: str) -> Vector:
    """The value as an array of float64, if that loses nothing."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{what} is ragged; it must be one vector of numbers") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{what} is complex; make its real and imaginary parts separate entries")
    if value is None or array.dtype.kind not in "fiub":
        kind = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{what} is {kind}; it must be real numbers")
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, array).astype(np.float64)
    return array.astype(np.float64)


class Callbacks:
    def __init__(
        self,
        residual: Residual,
        jv: Operator | None,
        preconditioner: Operator | None,
        mass: Operator | None,
        monitors: Mapping[str, Monitor],
        accuracy: float,
    ) -> None:
        optional = {"jv": jv, "preconditioner": preconditioner, "mass": mass}
        given = [("residual", residual), *((k, v) for k, v in optional.items() if v is not None)]
        for name, function in [*given, *monitors.items()]:
            if not callable(function):
                raise TypeError(f"{name} is {type(function).__name__}; it must be a function")
        self.residual, self.jv, self.preconditioner = residual, jv, preconditioner
        self.mass, self.accuracy = mass, accuracy
        self.monitor_names = list(monitors)
        self._monitors = list(monitors.items())
        self._error: BaseException | None = None
        self.on_error: Callable[[BaseException], None] | None = None
        """In a worker, passes the first exception on to the main process."""

    def monitors(self, x: Vector, parameter: float) -> Vector:
        values = [self.conform(f(x.copy(), parameter), 1, name) for name, f in self._monitors]
        return np.concatenate(values)

    @staticmethod
    def conform(result: object, length: int, name: str) -> Vector:
        """A callback's result as a contiguous vector, or an error that says what is wrong."""
        array = real_array(result, f"the result of `{name}`")
        if array.shape != (length,) and (array.shape, length) != ((), 1):
            raise ValueError(f"`{name}` returned shape {array.shape}; it must return ({length},)")
        return np.array(array, dtype=np.float64).reshape(length)

    def note(self, error: BaseException) -> tuple[bool, str]:
        """Keeps an exception of a callback. Returns whether it is recoverable, and its words."""
        if isinstance(error, Recoverable):
            return True, str(error) or "a callback raised Recoverable"
        if self._error is None:
            self._error = error
            if self.on_error is not None:
                self.on_error(error)
        return False, "a callback raised " + traceback.format_exception_only(error)[-1].strip()

    def take_error(self) -> BaseException | None:
        """The first exception that was noted."""
        error, self._error = self._error, None
        return error

    @staticmethod
    def warn(message: str) -> None:
        """Warns at the line of the user's that has called pampac."""
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, RuntimeWarning, stacklevel=level)
