"""The user's functions as the native code sees them, in this process and in its workers."""

import inspect
import traceback
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _drawings
from ._complex import Numbers, OfParts, join, split
from ._matrices import Entries, Triplets
from ._progress import Progress
from ._words import in_python

Vector = NDArray[np.float64]
Residual = Callable[..., ArrayLike]
"""Of x and the parameter, and of the time if the flow is forced or has boundary conditions."""
Parameter = Any
"""A float, or a dict of them if the parameters have names."""
Operator = Callable[[Numbers, Parameter, Numbers], ArrayLike]
Monitor = Callable[..., float]
Condition = Callable[[Numbers, Parameter], object]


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
        raise TypeError(f"{what} is complex; for complex unknowns, start from a complex x")
    if value is None or array.dtype.kind not in "fiub":
        kind = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{what} is {kind}; it must be real numbers")
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, array).astype(np.float64)
    return array.astype(np.float64)


def _is_out_of_range(error: BaseException) -> bool:
    words = ("math domain error", "expected a positive input", "expected a nonnegative input")
    return isinstance(error, OverflowError | FloatingPointError) or (
        isinstance(error, ValueError) and str(error).startswith(words)
    )


def _needs_three(function: Callable[..., object]) -> bool:
    """Whether a function cannot do without a third argument."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return False
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    given = signature.parameters.values()
    return sum(one.kind in positional and one.default is one.empty for one in given) > 2


class Callbacks:
    def __init__(
        self,
        residual: Residual,
        jv: Operator | None,
        preconditioner: Operator | None,
        mass: Operator | None,
        monitors: Mapping[str, Monitor],
        accuracy: float,
        scales: list[float] | None = None,
        stop_when: Condition | None = None,
        is_complex: bool = False,
    ) -> None:
        optional = {
            "jv": jv,
            "preconditioner": preconditioner,
            "mass": mass,
            "stop_when": stop_when,
        }
        given = [("residual", residual), *((k, v) for k, v in optional.items() if v is not None)]
        for name, function in [*given, *monitors.items()]:
            if not callable(function):
                raise TypeError(f"{name} is {type(function).__name__}; it must be a function")
        self.residual, self.jv, self.preconditioner = residual, jv, preconditioner
        self.mass, self.accuracy = mass, accuracy
        self.scales, self.stop_when, self.is_complex = scales, stop_when, is_complex
        self._given_residual = residual
        self._timed_monitors = {name for name, f in monitors.items() if _needs_three(f)}
        if is_complex:
            for name, function in given:
                setattr(self, name, OfParts(function, None if name == "stop_when" else name))
            monitors = {name: OfParts(function) for name, function in monitors.items()}
        self.jacobian: Entries | None = None
        self.sparsity: Triplets | None = None
        self.prolong: Callable[[Numbers], ArrayLike] | None = None
        self.drawings: list[tuple[str, Callable[..., object]]] = []
        self.progress: Progress | None = None
        self.linearize: Callable[..., object] | None = None
        self.equations = 0
        self.groups: tuple[Any, Any] | None = None
        self.numbering: NDArray[np.uintp] | None = None
        self.renew: Callable[[], None] | None = None
        self.is_timed = self.is_vectorized = False
        self.forcing_period: Callable[[Parameter], float] | None = None
        self.boundary: Callable[..., ArrayLike] | None = None
        self.integrals: Callable[..., ArrayLike] | None = None
        self.integral_count = 0
        self.stepper: Callable[..., ArrayLike] | None = None
        self.time_step: float | None = None
        self.values: dict[str, float] = {}
        self.vary: str | None = None
        self.locus: tuple[str, int] | None = None
        """On a curve of bifurcations: the name that takes the place of `vary`, and the length of x."""
        self.monitor_names = list(monitors)
        self._monitors = list(monitors.items())
        self._error: BaseException | None = None
        self.on_error: Callable[[BaseException], None] | None = None
        """In a worker, passes the first exception on to the main process."""

    def __getstate__(self) -> dict[str, object]:
        """What is called in the main process alone need not be fit to be copied."""
        return {**vars(self), "stop_when": None, "prolong": None, "drawings": [], "progress": None}

    def prolonged(self, x: Vector, length: int) -> Vector | None:
        """A guide's x as one of this problem, if there is a function for that."""
        if self.prolong is None:
            return None
        result = split(self.prolong(join(x))) if self.is_complex else self.prolong(x)
        return self.conform(result, length, "prolong")

    def drawing_names(self) -> list[str]:
        return [name for name, _ in self.drawings]

    def drawn(self, index: int, x: Vector, parameter: Parameter) -> _drawings.Parts | str:
        """A drawing, or why there is none. That must not cost the run its result."""
        try:
            function = self.drawings[index][1]
            result = function(join(x) if self.is_complex else x, parameter)
            # Only what the first rank of a group has drawn is shown.
            return _drawings.parts([0] if self.groups and self.groups[0].rank else result)
        except Exception as error:  # noqa: BLE001
            return traceback.format_exception_only(error)[-1].strip()

    def named(self) -> list[tuple[str, float]]:
        return list(self.values.items())

    def at(self, value: float) -> Parameter:
        """What a callback gets where the parameter that varies has this value."""
        return value if self.vary is None else {**self.values, self.vary: value}

    def stops_at(self, x: Vector, value: float) -> bool:
        parameter = self.at(value)
        if self.locus is not None:
            name, length = self.locus
            x, parameter = x[:length], {**self.at(float(x[-1])), name: value}
        return self.stop_when is not None and bool(self.stop_when(x, parameter))

    def monitors(self, x: Vector, parameter: Parameter, *time: float) -> Vector:
        def value(name: str, monitor: Monitor) -> Vector:
            further = time if name in self._timed_monitors else ()
            return self.conform(monitor(x.copy(), parameter, *further), 1, name)

        return np.concatenate([value(name, monitor) for name, monitor in self._monitors])

    def residuals(self, points: Vector, times: Vector, parameter: Parameter) -> Vector:
        """F at each of some rows z, one after another, by one call that has them as columns."""
        rows = points.reshape(len(times), -1)
        x = np.ascontiguousarray((join(rows[:, :-1]) if self.is_complex else rows[:, :-1]).T)
        shape = x.shape
        result: Any = self._given_residual(x, parameter, *([times] if self.is_timed else []))
        if isinstance(result, list | tuple) and all(np.ndim(row) < 2 for row in result):
            result = [np.full(len(times), row) if np.ndim(row) == 0 else row for row in result]
        array = np.asarray(result) if self.is_complex else real_array(result, "the result of `f`")
        if array.shape != shape:
            raise ValueError(
                f"with vectorized=True, `residual` returned shape {array.shape}; "
                f"it must return {shape}, a column for each column of x"
            )
        return split(array.T.ravel()) if self.is_complex else array.T.ravel()

    @staticmethod
    def conform(result: object, length: int, name: str) -> Vector:
        """A callback's result as a contiguous vector, or an error that says what is wrong."""
        array = real_array(result, f"the result of `{name}`")
        if array.shape != (length,) and (array.shape, length) != ((), 1):
            raise ValueError(f"`{name}` returned shape {array.shape}; it must return ({length},)")
        return np.array(array, dtype=np.float64).reshape(length)

    def note(self, error: BaseException, is_exploring: bool = False) -> tuple[bool, str]:
        """Keeps an exception of a callback. Returns whether it is recoverable, and its words.

        At a point that is only tried, `math` may raise where NumPy would return inf or NaN.
        """
        if isinstance(error, Recoverable):
            return True, str(error) or "a callback raised Recoverable"
        if is_exploring and _is_out_of_range(error):
            return True, f"a callback raised {type(error).__name__}: {error}"
        if self._error is None:
            self._error = error
            if self.on_error is not None:
                self.on_error(error)
        return False, "a callback raised " + traceback.format_exception_only(error)[-1].strip()

    def take_error(self) -> BaseException | None:
        """The first exception that was noted."""
        error, self._error = self._error, None
        return error

    def warn(self, message: str) -> None:
        """Warns at the line of the user's that has called pampac."""
        if self.progress is not None:
            self.progress.close()
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(in_python(message), RuntimeWarning, stacklevel=level)
