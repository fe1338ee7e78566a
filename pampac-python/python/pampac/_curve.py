"""The result of a run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _tables
from ._callbacks import Vector, real_array
from ._complex import Numbers, join
from ._event import Event
from ._plot import draw
from ._words import in_python

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# The least number of times in a profile. The trapezoidal rule on them is good to about six digits.
_TIMES = 2000
_NO_PROFILES = (
    "this curve has no whole orbits: those come from `orbits`, `bvp` or a switch at a Hopf point. "
    "A problem that is spread over ranks has only one state on each, and its period, in `x`"
)


@dataclass(frozen=True)
class Origin:
    """The event of another curve at which a branch was born."""

    __module__ = "pampac"

    event: int
    kind: str
    parameter: float
    side: str
    branch: int = 0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The leading eigenvalues at a point, or its multipliers, the most unstable first."""

    __module__ = "pampac"

    stability: str
    """If this is "unknown", the rest is incomplete, or only the eigensolver's last guess."""
    unstable: int
    eigenvalues: NDArray[np.complex128]
    residuals: Vector
    searched: float | None = None
    """If an unstable eigenvalue may be missing: the modulus up to which none is."""


@dataclass(frozen=True, eq=False)
class ConservationLaw:
    """`weights @ x` is `total` all along the curve, since the dynamics cannot change it."""

    __module__ = "pampac"

    weights: Vector
    total: float


class Curve:
    """The points and events of a run, how it ended, and what it cost.

    Each array has an entry, or a row, for each point, in order along the curve.
    """

    __module__ = "pampac"

    def __init__(
        self,
        native: _native.Curve,
        is_complex: bool = False,
        inherited: Mapping[str, object] | None = None,
    ) -> None:
        self._native, self._is_complex, self._inherited = native, is_complex, inherited or {}
        outline = json.loads(native.outline())
        self._conditions: str | None = outline["conditions"]
        self._events, self._message = outline["events"], in_python(outline["message"])
        self._branches, names = outline["branches"], outline["monitors"]
        columns = native.table().reshape(-1, 5 + len(names)).T.copy()
        directory = native.directory()

        self.arclengths: Vector = columns[0]
        self.parameters: Vector = columns[1]
        self.residuals: Vector = columns[2]
        self.iterations: NDArray[np.int64] = columns[3].astype(np.int64)
        self.steps: Vector = columns[4]
        self.monitors: dict[str, Vector] = dict(zip(names, columns[5:], strict=True))
        self.varied: list[str] = outline["varied"]
        """The names of the parameters that vary: that of `parameters`, and after `follow` another."""
        self._first_values: dict[str, float] = dict(outline["values"] or [])
        along = self._values(self.parameters, self.monitors)
        self.values: dict[str, Vector] = {
            name: np.full(len(self), value) for name, value in along.items()
        }
        """Each named parameter's value at each point."""
        self.stability: NDArray[np.str_] = np.array(outline["stability"], dtype=np.str_)
        """Each is "stable", "unstable", "neutral" or "unknown"."""
        born = outline["origin"]
        self.origin: Origin | None = born and Origin(
            born["event"], born["kind"], born["lambda"], born["side"], born["branch"]
        )
        self.outcome: str = outline["outcome"]
        """As in summary.json, such as "reached_bound"."""
        self.reached_goal: bool = outline["reached_goal"]
        self.limit: float | None = outline["limit"]
        """The parameter at the Hopf point or the homoclinic orbit that a branch of orbits ends at."""
        self.warnings: list[str] = [in_python(warning) for warning in outline["warnings"]]
        """Where the run could not do quite as it was asked. Each was a RuntimeWarning too."""
        self.conservation_laws: list[ConservationLaw] = [
            ConservationLaw(np.array(law["weights"]), law["total"])
            for law in outline["conservation_laws"]
        ]
        self.method: dict[str, Any] = outline["method"]
        self._equations: int = outline["own_equations"]
        # Those of them that are the state, and not a critical vector.
        self._order: int = outline["own_order"]
        # The entries of x that only other ranks have.
        self._elsewhere: int = self.method["unknowns"] - self.method["symmetries"] - 1
        self._elsewhere -= self._equations
        self.statistics: dict[str, Any] = outline["statistics"]
        self.directory: Path | None = None if directory is None else Path(directory)

    def _values(self, parameter: Any, monitors: Mapping[str, Any]) -> dict[str, Any]:
        own = [parameter, *(monitors[name] for name in self.varied[1:])]
        return {**self._first_values, **dict(zip(self.varied, own, strict=False))}

    def solution(self, index: int) -> Vector:
        """One row of `points`, without reading the others from the run folder."""
        return self._native.solution(range(len(self))[index])

    def spectrum(self, index: int) -> Spectrum | None:
        """The eigenvalues at a point, if the run has looked for `bifurcations` there."""
        found = self._native.spectrum(range(len(self))[index])
        if found is None:
            return None
        re, im, residuals = np.reshape(found[1], (-1, 3)).T
        return Spectrum(str(self.stability[index]), found[0], re + 1j * im, residuals, found[2])

    def orbit(self, index: int | Event, times: ArrayLike | None = None) -> tuple[Vector, Numbers]:
        """Times from 0 to the period, and a row of the state for each, at a point or an event.

        The times are those that are given, or else dense where the state changes fast.
        """
        if self._conditions is None:
            raise ValueError(_NO_PROFILES)
        if isinstance(index, Event) and index not in self.events:
            raise ValueError("that event is of another curve; take one from curve.events")
        at = self.events.index(index) if isinstance(index, Event) else range(len(self))[index]
        given = None if times is None else real_array(times, "times").ravel().tolist()
        found, flat = self._native.profile(at, isinstance(index, Event), given, _TIMES)
        states = np.reshape(flat, (len(found), self._order))
        return np.array(found), join(states) if self._is_complex else states

    def profile(self, index: int | Event, times: ArrayLike | None = None) -> tuple[Vector, Numbers]:
        """Like `orbit`, for the solution of a boundary value problem, on [0, 1]."""
        return self.orbit(index, times)

    @cached_property
    def extremes(self) -> Vector | None:
        """The least and the greatest value over each orbit or profile: `[point, 0 or 1, entry]`.

        Complex unknowns count as their real and imaginary parts. Other curves have None.
        """
        if self._conditions is None:
            return None
        return np.array([self._native.extremes(index) for index in range(len(self))])

    @cached_property
    def points(self) -> Vector:
        """The rows z, as in points.npy: x, with the parameter at `method["lambda_index"]`."""
        points = np.empty((len(self), self.method["unknowns"] - self._elsewhere))
        for index in range(len(self)):
            points[index] = self.solution(index)
        return points

    @cached_property
    def x(self) -> Numbers:
        """`points` without the parameter, and complex if the start was. After `follow`, the states."""
        if len(self.varied) < 2 or not len(self):
            at = self.method["lambda_index"] - self._elsewhere
            return self._unknowns(np.delete(self.points, at, axis=-1))
        return self._unknowns(np.array([self._native.state(at, False) for at in range(len(self))]))

    def _unknowns(self, parts: Vector) -> Numbers:
        return join(parts) if self._is_complex else parts

    @cached_property
    def events(self) -> list[Event]:
        return [self._event(index, event) for index, event in enumerate(self._events)]

    def _event(self, index: int, event: Mapping[str, Any]) -> Event:
        numbers = np.array(event["monitors"], dtype=float).tolist()
        monitors = dict(zip(self.monitors, numbers, strict=True))
        return Event(
            kind=event["kind"],
            parameter=event["lambda"],
            point=event["point"],
            x=self._unknowns(self._native.state(index, True)),
            arclength=event["arclength"],
            residual=event["residual"],
            multiplicity=event["multiplicity"],
            frequency=event["frequency"],
            monitors=monitors,
            branches=self._branches[index],
            values=self._values(event["lambda"], monitors),
            lyapunov=event["lyapunov"],
        )

    @property
    def folds(self) -> list[Event]:
        return [event for event in self.events if event.kind == "fold"]

    def plot(self, what: str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws a monitor, or an entry of x, against the parameter, with the events marked.

        By default that is the first monitor, or else x or its norm. Unstable parts are dashed.
        Of an entry, orbits show the least and the greatest value.
        Returns Matplotlib's axes.
        """
        return draw([self], what, ax)

    def to_pandas(self, events: bool = False) -> "DataFrame":
        """A table with a row for each point, or for each event.

        It has the parameters, the monitors, the unknowns if they are at most eight, and the
        stability if the run has looked for that. A parameter without a name is "parameter".
        """
        count = self._order // (1 + self._is_complex)
        count = count if count <= _tables.FEW_UNKNOWNS and not self._elsewhere else 0
        if events:
            found = self.events
            details = ("point", "multiplicity", "frequency", "lyapunov", "arclength", "residual")
            return _tables.table(
                "event",
                _tables.of_events(found, "kind", *([] if self.varied else ["parameter"])),
                {name: [event.values[name] for event in found] for name in self.values},
                {name: [event.monitors[name] for event in found] for name in self.monitors},
                _tables.unknowns([event.x for event in found], count),
                _tables.of_events(found, *details),
            )
        return _tables.table(
            "point",
            self.values or {"parameter": self.parameters},
            self.monitors,
            _tables.unknowns(self.x, count) if count else {},
            {} if np.all(self.stability == "unknown") else {"stability": self.stability},
            {"arclength": self.arclengths, "step": self.steps},
            {"iterations": self.iterations, "residual": self.residuals},
        )

    def to_html(self) -> str:
        """The report as one page of HTML, whether the run had a folder or not."""
        return self._native.html()

    def _repr_html_(self) -> str:
        return _tables.in_frame(self.to_html())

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
