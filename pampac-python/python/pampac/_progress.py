"""Shows how far a long run has come: in a terminal, a notebook or a log."""

import shutil
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

# A log cannot be overwritten, so it gets a line only after so many seconds.
_LOG_PAUSE = 30.0


def _notebook() -> Any:
    """IPython's module for displays, if this is the kernel of a notebook."""
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None


def _is_terminal() -> bool:
    return bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Called with each new line. `close` takes the last one away, where that is possible."""

    def __init__(self) -> None:
        self._began, self._logged = time.monotonic(), -_LOG_PAUSE
        self._handle: Any = None
        self._has_shown = False

    @classmethod
    def wanted(cls, asked: bool | None) -> "Progress | None":
        """Unless the user has said, there is progress where somebody is looking."""
        if asked is None:
            asked = _notebook() is not None or _is_terminal()
        return cls() if asked else None

    def __call__(self, line: str) -> None:
        seconds = time.monotonic() - self._began
        self._has_shown = True
        self._display()(f"pampac, {timedelta(seconds=round(seconds))}: {line}")

    def close(self) -> None:
        if self._has_shown:
            self._display()("")
        self._has_shown = False

    def _display(self) -> Callable[[str], None]:
        if _notebook() is not None:
            return self._in_notebook
        return self._in_terminal if _is_terminal() else self._in_log

    def _in_notebook(self, text: str) -> None:
        shown = {"text/plain": text}
        if self._handle is None:
            self._handle = _notebook().display(shown, raw=True, display_id=True)
        else:
            self._handle.update(shown, raw=True)

    @staticmethod
    def _in_terminal(text: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{text[:width]}\x1b[K", end="", file=sys.stderr, flush=True)

    def _in_log(self, text: str) -> None:
        seconds = time.monotonic() - self._began
        if text and seconds >= self._logged + _LOG_PAUSE:
            self._logged = seconds
            print(text, file=sys.stderr, flush=True)
