"""The user's functions as the native code sees them, in this process and in its forks."""

import contextlib
import os
import pickle
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Residual = Callable[[Vector, float], ArrayLike]
Operator = Callable[[Vector, float, Vector], ArrayLike]
Monitor = Callable[[Vector, float], float]


class Recoverable(Exception):
    """Raise this in a callback that fails at one point only. A shorter step is then tried."""

    __module__ = "pampac"


class WorkerTraceback(Exception):
    """The traceback of an exception in a worker process, as the cause of its copy here."""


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
        self._main = os.getpid()
        # Where forks leave their exceptions.
        self._mailbox: tempfile.TemporaryDirectory[str] | None = None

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
            if os.getpid() != self._main:
                self._post(error)
        return False, "a callback raised " + traceback.format_exception_only(error)[-1].strip()

    def _post(self, error: BaseException) -> None:
        text = "".join(traceback.format_exception(error))
        try:
            copy = pickle.dumps(error)
            pickle.loads(copy)
        except Exception:  # noqa: BLE001 - an exception's own pickling may raise anything
            copy = pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
        if self._mailbox is not None:
            draft = Path(self._mailbox.name, str(os.getpid()))
            draft.write_bytes(pickle.dumps((copy, text)))
            draft.rename(draft.with_suffix(".error"))

    def take_error(self) -> BaseException | None:
        """The first exception of this process, or else one of a fork."""
        error, self._error = self._error, None
        if self._mailbox is not None:
            with self._mailbox as folder:
                posted = next(Path(folder).glob("*.error"), None)
                if error is None and posted is not None:
                    copy, text = pickle.loads(posted.read_bytes())
                    error = pickle.loads(copy)
                    error.__cause__ = WorkerTraceback("\n" + text)
        return error

    def fork(self) -> int:
        self._mailbox = self._mailbox or tempfile.TemporaryDirectory(prefix="pampac-")
        _flush()
        child = os.fork()
        if child == 0:
            # Ctrl-C reaches every process of the terminal, and is for the main one to answer.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        return child

    @staticmethod
    def leave() -> NoReturn:
        _flush()
        os._exit(0)

    @staticmethod
    def status(child: int) -> int | None:
        ended, status = os.waitpid(child, os.WNOHANG)
        return status if ended else None

    @staticmethod
    def kill(child: int) -> None:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
