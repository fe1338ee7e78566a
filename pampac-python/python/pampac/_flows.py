"""The arguments for orbits and boundary value problems: time, conditions, steppers and guesses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _complex, _native
from ._callbacks import Callbacks, Vector, real_array
from ._complex import Numbers

CONDITIONS = ("forcing_period", "boundary", "integrals")
"""The arguments that make F take the time. A curve passes them on to its branches."""
INHERITED = (*CONDITIONS, "stepper", "time_step", "vectorized")
ON_RANKS = ("comm", "numbering")

Guess = tuple[list[float], list[float], float | None]
"""Some times and a state for each, or one state and perhaps a period."""


@dataclass(frozen=True)
class _Fixed:
    value: float

    def __call__(self, parameter: float) -> float:
        return self.value


@dataclass(frozen=True)
class _Joined:
    """Some functions as one that returns all their results, as real numbers."""

    functions: Sequence[Callable[..., Any]]
    is_complex: bool

    def __call__(self, *arguments: Any) -> Numbers:
        if self.is_complex:
            arguments = tuple(_complex.join(one) if np.ndim(one) else one for one in arguments)
        values = np.concatenate([np.ravel(function(*arguments)) for function in self.functions])
        return _complex.split(values) if self.is_complex and np.iscomplexobj(values) else values


def _joined(functions: Sequence[Callable[..., Any]], is_complex: bool) -> Callable[..., Any]:
    return _Joined(functions, is_complex) if is_complex or len(functions) > 1 else functions[0]


def _function(thing: Any, name: str) -> Any:
    if not callable(thing):
        raise TypeError(f"{name} is {type(thing).__name__}; it must be a function")
    return thing


def equip(callbacks: Callbacks, options: Mapping[str, Any]) -> None:
    """Gives the callbacks those of these arguments that are here."""
    callbacks.is_timed = any(options.get(name) is not None for name in CONDITIONS)
    callbacks.is_vectorized = bool(options.get("vectorized"))
    if (period := options.get("forcing_period")) is not None:
        is_fixed = not callable(period)
        callbacks.forcing_period = _Fixed(_number(period, "forcing_period")) if is_fixed else period
    if (boundary := options.get("boundary")) is not None:
        callbacks.boundary = _joined([_function(boundary, "boundary")], callbacks.is_complex)
    if (integrals := options.get("integrals")) is not None:
        listed = integrals if isinstance(integrals, list | tuple) else [integrals]
        functions = [_function(one, "an entry of integrals") for one in listed]
        callbacks.integrals = _joined(functions, callbacks.is_complex) if functions else None
    stepper, step = options.get("stepper"), options.get("time_step")
    if (stepper is None) != (step is None):
        raise TypeError("stepper and time_step go together; give both, or neither")
    if stepper is not None:
        callbacks.stepper, callbacks.time_step = (
            _function(stepper, "stepper"),
            _number(step, "time_step"),
        )
        if callbacks.is_complex:
            callbacks.stepper = _complex.OfParts(stepper, "stepper")


def _number(value: object, name: str) -> float:
    array = real_array(value, name)
    if array.size != 1 or not 0 < array.item() < np.inf:
        raise ValueError(f"{name} is {value}; it must be one positive number")
    return float(array.item())


def count_conditions(callbacks: Callbacks, state: Vector, value: float) -> None:
    """Finds how many integrals there are, and checks that the conditions are as many as the unknowns."""
    at_ends, parameter = 0, callbacks.at(value)
    if callbacks.boundary is not None:
        at_ends = np.size(callbacks.boundary(state.copy(), state.copy(), parameter))
    if callbacks.integrals is not None:
        callbacks.integral_count = np.size(callbacks.integrals(state.copy(), parameter, 0.5))
    if at_ends + callbacks.integral_count != len(state):
        raise ValueError(
            f"there are {at_ends} boundary conditions and {callbacks.integral_count} integrals "
            f"for {len(state)} real unknowns; together they must be as many"
        )


def without_f(x: Numbers, *_: float) -> Numbers:
    raise TypeError("f is None, but it is needed here; give it, or a stepper and no other method")


def guess(
    given: ArrayLike | Callable[[float], ArrayLike],
    end: float | None,
    name: str,
    may_be_empty: bool = False,
) -> tuple[Guess, bool]:
    """A guess as the native code takes it, and whether it is complex.

    It is one state, or runs from time 0 to `end`: a function, or rows at even times.
    """
    if callable(given):
        given = [np.ravel(given(time * (end or 1.0))) for time in _native.GUESS_TIMES]
    try:
        is_complex = bool(np.iscomplexobj(given))
    except ValueError:
        is_complex = False
    states = np.asarray(given) if is_complex else real_array(given, name)
    if (
        states.ndim > 2
        or (states.size == 0 and not may_be_empty)
        or (states.ndim == 2 and len(states) < 2)
    ):
        raise ValueError(
            f"{name} has shape {states.shape}; it must be a state, or a row for each time"
        )
    values = (_complex.split(states.ravel()) if is_complex else states.ravel()).tolist()
    period = None if end is None else _number(end, "period")
    if states.ndim < 2:
        return ([], values, period), is_complex
    if period is None:
        raise ValueError(f"{name} is a whole orbit; give its period too")
    return (np.linspace(0, period, len(states)).tolist(), values, None), is_complex
