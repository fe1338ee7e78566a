"""Carries the callbacks to a new interpreter, and an exception back.

A pickle can lose state without a sign, such as a setting in a library that was changed after its
import. So a copy is trusted only once it has given the results of the original at a test point.
"""

import contextlib
import functools
import io
import mmap
import os
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

from ._callbacks import Callbacks, Vector

# Arrays lie in their file at multiples of this, as they would in memory.
_ALIGNMENT = 64
# How far a test point is from the start. There, terms of F that vanish at the start do not.
_OFFSET = 0.01
# Its time, at which no forcing is likely to vanish.
_TIME = 0.37
# Results agree if they differ by no more than the order of a sum can explain.
_ROUNDING = 1e-11


class WorkerTraceback(Exception):
    """The traceback of an exception in a worker process, as the cause of its copy here."""


def _own_modules() -> Iterator[ModuleType]:
    """The modules that are not installed. Their variables may be the settings of the model."""
    standard = sysconfig.get_path("stdlib") + os.sep
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if (
            isinstance(file, str)
            and file.endswith(".py")
            and not (file.startswith(standard) or "-packages" + os.sep in file)
            and name == module.__name__
            and name.partition(".")[0] not in (__package__, "__main__")
        ):
            yield module


def save(callbacks: Callbacks, folder: Path) -> None:
    """Writes the callbacks with all that they refer to. Raises whatever pickling that raises."""
    import cloudpickle  # type: ignore[import-untyped]

    buffers: list[pickle.PickleBuffer] = []
    with contextlib.ExitStack() as registered:
        for module in _own_modules():
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        code = cloudpickle.dumps(callbacks, protocol=5, buffer_callback=buffers.append)
    places = []
    with (folder / "arrays").open("wb") as file:
        for buffer in buffers:
            start = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
            places.append((start, start + file.write(buffer.raw())))
        file.write(b"\0")  # An empty file cannot be mapped.
    (folder / "callbacks").write_bytes(pickle.dumps((code, places)))


def load(folder: Path) -> Callbacks:
    """The callbacks that were saved. All workers share their arrays, until one writes to them."""
    code, places = pickle.loads((folder / "callbacks").read_bytes())
    with (folder / "arrays").open("rb") as file:
        arrays = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    callbacks: Callbacks = pickle.loads(code, buffers=[arrays[a:b] for a, b in places])
    return callbacks


def test_point(x: Vector, parameter: float, bounds: tuple[float, float]) -> tuple[Vector, float]:
    """A point near the start, within the bounds, that has no symmetry."""
    shift = _OFFSET * np.random.default_rng(0).uniform(0.5, 1.0, len(x))
    farther = max(bounds, key=lambda bound: abs(bound - parameter))
    return x + shift * np.where(x == 0, 1.0, x), parameter + _OFFSET * (farther - parameter)


def results_at(callbacks: Callbacks, x: Vector, value: float) -> Vector:
    """What each callback gives at a point, one after another."""
    parameter = callbacks.at(value)
    v = np.random.default_rng(1).uniform(-1.0, 1.0, len(x))
    time = [_TIME] if callbacks.is_timed else []
    if callbacks.stepper is None:
        first = callbacks.residual(x.copy(), parameter, *time)
    else:
        first = callbacks.stepper(x.copy(), parameter, *time, callbacks.time_step)
    results = [callbacks.conform(first, len(x), "stepper" if callbacks.stepper else "residual")]
    if callbacks.monitor_names:
        results.append(callbacks.monitors(x, parameter, *time))
    if callbacks.forcing_period is not None:
        results.append(np.ravel(callbacks.forcing_period(parameter)))
    if callbacks.boundary is not None:
        results.append(np.ravel(callbacks.boundary(x.copy(), x + _OFFSET * v, parameter)))
    if callbacks.integrals is not None:
        results.append(np.ravel(callbacks.integrals(x.copy(), parameter, _TIME)))
    if callbacks.linearize is not None:
        callbacks.linearize(x.copy(), parameter)
    for name in "jv", "preconditioner", "mass":
        if (operator := getattr(callbacks, name)) is not None:
            results.append(callbacks.conform(operator(x.copy(), parameter, v.copy()), len(x), name))
    return np.concatenate(results)


def agree(ours: Vector, theirs: Vector) -> bool:
    return bool(np.allclose(ours, theirs, rtol=_ROUNDING, atol=0, equal_nan=True))


class _ClassesByName(pickle.Pickler):
    """Names each class, also one that a worker has only as a copy, for the main process to find."""

    def persistent_id(self, value: object) -> str | None:
        return f"{value.__module__}:{value.__qualname__}" if isinstance(value, type) else None


class _ClassesFromNames(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        module, _, path = name.partition(":")
        return functools.reduce(getattr, path.split("."), sys.modules[module])


def post_error(folder: Path, error: BaseException) -> None:
    """In a worker: leaves an exception for the main process."""
    copy = io.BytesIO()
    with contextlib.suppress(Exception):  # An exception's own pickling may raise anything.
        _ClassesByName(copy).dump(error)
    words = f"{type(error).__name__}: {error}"
    draft = folder / str(os.getpid())
    draft.write_bytes(
        pickle.dumps((copy.getvalue(), words, "".join(traceback.format_exception(error))))
    )
    draft.rename(draft.with_suffix(".error"))


def posted_error(folder: Path) -> BaseException | None:
    """An exception that a worker has left. One whose class is not found is a RuntimeError."""
    file = next(folder.glob("*.error"), None)
    if file is None:
        return None
    copy, words, trace = pickle.loads(file.read_bytes())
    error: BaseException = RuntimeError(words)
    with contextlib.suppress(Exception):
        error = _ClassesFromNames(io.BytesIO(copy)).load()
    error.__cause__ = WorkerTraceback("\n" + trace)
    return error
