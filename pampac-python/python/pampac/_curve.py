"""The result of a run."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._callbacks import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Event:
    """A special point, located. It is a point of the curve too."""

    __module__ = "pampac"

    kind: str
    """As in events.csv: "fold" or "target"."""
    parameter: float
    point: int
    """Its row in `Curve.points`."""
    x: Vector


class Curve:
    """The points and events of a run, how it ended, and what it cost.

    Each array has an entry, or a row, for each point, in order along the curve.
    """

    __module__ = "pampac"

    def __init__(self, native: _native.Curve) -> None:
        self._native = native
        outline = json.loads(native.outline())
        self._events, self._message = outline["events"], outline["message"]
        names = outline["monitors"]
        columns = native.table().reshape(-1, 5 + len(names)).T.copy()
        directory = native.directory()

        self.arclengths: Vector = columns[0]
        self.parameters: Vector = columns[1]
        self.residuals: Vector = columns[2]
        self.iterations: NDArray[np.int64] = columns[3].astype(np.int64)
        self.steps: Vector = columns[4]
        self.monitors: dict[str, Vector] = dict(zip(names, columns[5:], strict=True))
        self.outcome: str = outline["outcome"]
        """As in summary.json, such as "reached_bound"."""
        self.reached_goal: bool = outline["reached_goal"]
        self.method: dict[str, Any] = outline["method"]
        self.statistics: dict[str, Any] = outline["statistics"]
        self.directory: Path | None = None if directory is None else Path(directory)

    def solution(self, index: int) -> Vector:
        """One row of `points`, without reading the others from the run folder."""
        return self._native.solution(range(len(self))[index])

    @cached_property
    def points(self) -> Vector:
        """The rows z, as in points.npy: x, with the parameter at `method["lambda_index"]`."""
        points = np.empty((len(self), self.method["unknowns"]))
        for index in range(len(self)):
            points[index] = self.solution(index)
        return points

    @cached_property
    def x(self) -> Vector:
        """`points` without the parameter."""
        return np.delete(self.points, self.method["lambda_index"], axis=1)

    @cached_property
    def events(self) -> list[Event]:
        at = self.method["lambda_index"]
        return [
            Event(e["kind"], e["lambda"], e["point"], np.delete(self.solution(e["point"]), at))
            for e in self._events
        ]

    @property
    def folds(self) -> list[Event]:
        return [event for event in self.events if event.kind == "fold"]

    def plot(self, what: str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws a monitor, or an entry of x, against the parameter, with the events marked.

        By default that is the first monitor, or else x or its norm. Returns Matplotlib's axes.
        """
        label, values = self._quantity(what)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        ax.plot(self.parameters, values, marker=".")
        for kind in dict.fromkeys(event["kind"] for event in self._events):
            at = [event["point"] for event in self._events if event["kind"] == kind]
            ax.plot(self.parameters[at], values[at], "o", label=kind)
        if self._events:
            ax.legend()
        ax.set_xlabel("λ")
        ax.set_ylabel(label, parse_math=False)
        return ax

    def _quantity(self, what: str | int | None) -> tuple[str, Vector]:
        if what is None and not self.monitors:
            if self.method["unknowns"] == 2:
                return "x", self.x[:, 0]
            return "‖x‖", np.linalg.norm(self.x, axis=1)
        name = next(iter(self.monitors)) if what is None else what
        if not isinstance(name, str):
            return f"x[{name}]", self.x[:, name]
        if name not in self.monitors:
            raise KeyError(f"there is no monitor {name!r}; there are {list(self.monitors)}")
        return name, self.monitors[name]

    def __len__(self) -> int:
        return len(self.parameters)

    def __str__(self) -> str:
        return str(self._message)

    def __repr__(self) -> str:
        return f"<pampac.Curve: {str(self).splitlines()[0]}>"


class StoppedShort(RuntimeError):
    """The run did not reach its goal. `curve` holds the points so far."""

    __module__ = "pampac"

    def __init__(self, curve: Curve) -> None:
        super().__init__(str(curve))
        self.curve = curve
