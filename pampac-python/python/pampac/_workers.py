"""Worker processes, which last for one call of `trace`, `switch` or `diagram`.

Each is a new interpreter with a copy of the callbacks. A fork would be quicker, but inherits the
locks of threads that it does not have. So workers are forks only if no faithful copy can be made.

A worker has a connection to the main process. Through that it is sent a socket for each run, and
says when it has left that run. It ends when the connection does.
"""

import contextlib
import contextvars
import functools
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from . import _native, _transfer
from ._callbacks import Callbacks, Vector

# Ctrl-C reaches every process of the terminal, and is for the main one to answer.
_BOOTSTRAP = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[2:]
from pampac._workers import main
main(int(sys.argv[1]))
"""
# The seconds that an idle worker has to end by itself, before it is killed.
_GRACE = 2.0
# The stack of a fork, if that of the main thread has no limit.
_LARGE_STACK = 256 << 20


@dataclass(frozen=True)
class _Setting:
    """What a worker must know beside the callbacks."""

    folder: Path
    equations: int
    dynamics: str
    numpy_errors: Any
    argv: list[str]


class _Process:
    """The main process's end of a worker."""

    def __init__(self, pid: int, connection: Connection) -> None:
        self.pid, self.connection = pid, connection
        self.is_in_run = False
        self._ending: int | None = None

    def ending(self, flags: int = os.WNOHANG) -> int | None:
        """Its wait status, once it has ended."""
        if self._ending is None:
            try:
                ended, status = os.waitpid(self.pid, flags)
            except ChildProcessError:  # The program ignores SIGCHLD, or has waited itself.
                ended, status = self.pid, 0
            self._ending = status if ended else None
        return self._ending

    def kill(self) -> None:
        if self.ending() is None:
            os.kill(self.pid, signal.SIGKILL)
            self.ending(0)


class Workers:
    """The workers of runs from near one start. The native code calls the public methods."""

    def __init__(
        self,
        callbacks: Callbacks,
        dynamics: str,
        x: Sequence[float],
        parameter: float,
        bounds: tuple[float, float],
    ) -> None:
        self._callbacks, self._start, self._bounds = callbacks, (np.array(x), parameter), bounds
        self._folder = tempfile.TemporaryDirectory(prefix="pampac-")
        self._setting = _Setting(Path(self._folder.name), len(x), dynamics, np.geterr(), sys.argv)
        self._processes: list[_Process] = []
        self._new: Callable[[], _Process] | None = None

    def start(self, count: int) -> None:
        """Sees to it that there are so many, in place of any that have ended."""
        if self._new is None:
            obstacle = self._try_copies(count)
            self._new = self._spawn if obstacle is None else self._fork
            if obstacle is not None:
                self._end_all(grace=0)
                _warn_of_fork(self._callbacks, obstacle)
        self._processes = [process for process in self._processes if process.ending() is None]
        while len(self._processes) < count:
            self._processes.append(self._new())

    def connect(self, index: int, descriptor: int) -> None:
        """Gives one the socket of a run. If it has died, the run finds that out."""
        process = self._processes[index]
        process.is_in_run = True
        with contextlib.suppress(ConnectionError), _as_socket(process.connection) as channel:
            process.connection.send(None)
            socket.send_fds(channel, [b"."], [descriptor])

    def status(self, index: int) -> int | None:
        """One's wait status if it has ended, or 0 if it has left its run."""
        process = self._processes[index]
        with contextlib.suppress(EOFError, ConnectionError):
            if process.is_in_run and process.connection.poll():
                process.is_in_run = process.connection.recv()
        return process.ending() if process.is_in_run else 0

    def kill(self, index: int) -> None:
        self._processes[index].kill()

    def close(self) -> None:
        """Ends all, and passes on an exception that one has had."""
        with self._folder:
            self._end_all(_GRACE if self._new else 0)
            if (error := _transfer.posted_error(self._setting.folder)) is not None:
                self._callbacks.note(error)

    def _end_all(self, grace: float) -> None:
        deadline = time.monotonic() + grace
        for process in self._processes:
            process.connection.close()
        while self._processes:
            process = self._processes.pop()
            try:
                while process.ending() is None and time.monotonic() < deadline:
                    time.sleep(0.001)
            finally:
                process.kill()

    def _try_copies(self, count: int) -> str | None:
        """Starts new interpreters, and tests the first. Returns what is wrong with it."""
        if not sys.executable or getattr(sys, "frozen", False):
            return "this program cannot start an interpreter"
        try:
            _transfer.save(self._callbacks, self._setting.folder)
            while len(self._processes) < count:
                self._processes.append(self._spawn())
            # F may not be defined beside the start.
            for point in _transfer.test_point(*self._start, self._bounds), self._start:
                # There first: a callback that crashes must not take this process with it.
                self._processes[0].connection.send(point)
                theirs: Vector | str = self._processes[0].connection.recv()
                if not isinstance(theirs, str) and np.isfinite(theirs[: len(point[0])]).all():
                    break
            if isinstance(theirs, str):
                return theirs
            if not _transfer.agree(_transfer.results_at(self._callbacks, *point), theirs):
                return "their copies give other results"
        except (EOFError, ConnectionError):
            return "a new interpreter has died of their copies"
        except Exception as error:  # noqa: BLE001 - pickling runs the user's code
            return repr(error)
        return None

    def _spawn(self) -> _Process:
        ours, theirs = Pipe()
        with theirs:
            options = ["-O"] * sys.flags.optimize + [f"-W{rule}" for rule in sys.warnoptions]
            paths = [str(path) for path in sys.path]
            child = subprocess.Popen(
                [sys.executable, *options, "-c", _BOOTSTRAP, str(theirs.fileno()), *paths],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        child.returncode = 0  # `_Process` waits for it, so `subprocess` must not.
        with contextlib.suppress(ConnectionError):
            ours.send(self._setting)
        return _Process(child.pid, ours)

    def _fork(self) -> _Process:
        ours, theirs = Pipe()

        def work() -> NoReturn:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            for connection in ours, *(process.connection for process in self._processes):
                connection.close()
            _serve(theirs, self._setting, lambda: self._callbacks)

        with theirs:
            return _Process(_fork_from_new_thread(work), ours)


def _warn_of_fork(callbacks: Callbacks, obstacle: str) -> None:
    if sys.platform == "darwin" or threading.active_count() > 1:
        callbacks.warn(
            f"the callbacks cannot be copied to new interpreters ({obstacle}), so the workers are "
            "forks, which can hang on macOS or beside other threads; if they do, use workers=1"
        )


def _fork_from_new_thread(work: Callable[[], NoReturn]) -> int:
    """OpenMP keeps helper threads for each thread that has used it, and a fork of that thread would
    wait for them for ever. A new thread has none."""
    result: list[int | OSError] = []

    def fork() -> None:
        try:
            result.append(os.fork())
        except OSError as error:
            result.append(error)
        if result == [0]:
            try:
                warnings.filters = filters
                work()
            finally:
                os._exit(1)  # The copy of the caller's program must not go on.

    _flush()
    filters, limit = warnings.filters, resource.getrlimit(resource.RLIMIT_STACK)[0]
    usual = threading.stack_size(_LARGE_STACK if limit == resource.RLIM_INFINITY else limit)
    try:
        with warnings.catch_warnings():
            # Python would warn of the very thread that makes this safe.
            warnings.simplefilter("ignore", DeprecationWarning)
            thread = threading.Thread(target=contextvars.copy_context().run, args=[fork])
            thread.start()
            thread.join()
    finally:
        threading.stack_size(usual)
    if isinstance(result[0], OSError):
        raise result[0]
    return result[0]


def _as_socket(connection: Connection) -> socket.socket:
    channel = socket.socket(fileno=os.dup(connection.fileno()))
    channel.setblocking(True)  # Whatever `socket.setdefaulttimeout` says.
    return channel


def main(descriptor: int) -> NoReturn:
    """What a new interpreter does."""
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    setting: _Setting = connection.recv()
    sys.argv = setting.argv
    _serve(connection, setting, functools.partial(_transfer.load, setting.folder))


def _serve(connection: Connection, setting: _Setting, load: Callable[[], Callbacks]) -> NoReturn:
    """Answers each test point with its results, and each None, which a socket follows, with a run."""
    np.seterr(**setting.numpy_errors)
    load = functools.cache(load)
    # Now, while the first worker is being tested. If it fails, the test says why.
    with contextlib.suppress(Exception):
        load()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            if (point := connection.recv()) is not None:
                connection.send(_results_or_error(load, *point))
                continue
            with _as_socket(connection) as channel:
                _, (descriptor,), _, _ = socket.recv_fds(channel, 1, 1)
            os.set_inheritable(descriptor, False)
            load().on_error = functools.partial(_transfer.post_error, setting.folder)
            _native.serve(load(), setting.equations, setting.dynamics, descriptor)
            _flush()
            connection.send(False)
    os._exit(0)


def _results_or_error(load: Callable[[], Callbacks], x: Vector, parameter: float) -> Vector | str:
    try:
        return _transfer.results_at(load(), x, parameter)
    except Exception as error:  # noqa: BLE001 - the user's code may raise anything
        return f"their copies raise {error!r}"


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
