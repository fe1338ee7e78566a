"""Draws curves with Matplotlib."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ._callbacks import Vector
from ._complex import Numbers
from ._event import Event

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STYLES = {"stable": "-", "unstable": "--"}


class Drawable(Protocol):
    """The parts of a curve that are drawn."""

    arclengths: Vector
    parameters: Vector
    monitors: dict[str, Vector]
    stability: NDArray[np.str_]
    _equations: int
    varied: list[str]

    @property
    def x(self) -> Numbers: ...

    @property
    def events(self) -> list[Event]: ...

    @property
    def extremes(self) -> Vector | None: ...

    def orbit(self, index: int | Event) -> tuple[Vector, Numbers]: ...


def draw(curves: Sequence[Drawable], what: str | int | None, ax: "Axes | None") -> "Axes":
    """Draws the curves that have this quantity. By default it is the first curve's first."""
    names = [name for curve in curves for name in curve.monitors]
    if isinstance(what, str) and what not in names:
        raise KeyError(f"there is no monitor {what!r}; there are {list(dict.fromkeys(names))}")
    if what is None:
        what = next(iter(curves[0].monitors), None)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]
    marks: dict[str, list[tuple[float, float]]] = {}
    label = ""
    for curve in curves:
        if isinstance(what, str) and what not in curve.monitors:
            continue
        label, values = _quantity(curve, what)
        colour = None
        if isinstance(what, int) and curve.extremes is not None and not np.iscomplexobj(curve.x):
            least, values = _envelope(curve, curve.extremes, what)
            colour = _draw_line(curve, least, ax, None)
        _draw_line(curve, values, ax, colour)
        for event, value in zip(curve.events, values[len(curve.parameters) :], strict=True):
            marks.setdefault(event.kind, []).append((event.parameter, value))
    for kind, places in marks.items():
        ax.plot(*zip(*places, strict=True), "o", label=kind)
    if marks:
        ax.legend()
    ax.set_xlabel(next(iter(curves[0].varied), "λ"), parse_math=False)
    ax.set_ylabel(label, parse_math=False)
    return ax


def _quantity(curve: Drawable, what: str | int | None) -> tuple[str, Vector]:
    """A name, and a value for each point and then for each event."""
    if isinstance(what, str):
        return what, np.append(
            curve.monitors[what], [event.monitors[what] for event in curve.events]
        )
    # An orbit's period is no part of its state.
    length = curve._equations
    x = np.vstack([curve.x, *(event.x for event in curve.events)])
    if np.iscomplexobj(x):
        if what is not None:
            return f"|x[{what}]|", np.abs(x[:, what])
        return "‖x‖", np.linalg.norm(x[:, : length // 2], axis=1)
    if what is not None:
        return f"x[{what}]", x[:, what]
    return ("x", x[:, 0]) if length == 1 else ("‖x‖", np.linalg.norm(x[:, :length], axis=1))


def _envelope(curve: Drawable, extremes: Vector, entry: int) -> Vector:
    """The least and the greatest value of an entry, at each point and then at each event."""
    at_events = (curve.orbit(event)[1][:, entry] for event in curve.events)
    return np.vstack([extremes[:, :, entry], *([x.min(), x.max()] for x in at_events)]).T


def _draw_line(curve: Drawable, values: Vector, ax: "Axes", colour: Any) -> Any:
    """Draws in this colour or else the next, and returns the colour."""
    if np.all(curve.stability == "unknown"):
        heights = values[: len(curve.parameters)]
        return ax.plot(curve.parameters, heights, marker=".", color=colour)[0].get_color()
    # Each vertex is a place along the curve, λ, a value, and a verdict unless it is a bifurcation.
    turns = {e.point for e in curve.events if e.kind == "fold" and e.multiplicity is None}
    verdicts = [None if at in turns else str(verdict) for at, verdict in enumerate(curve.stability)]
    vertices = list(zip(curve.arclengths, curve.parameters, values, verdicts, strict=False))
    crossings = zip(curve.events, values[len(curve.parameters) :], strict=True)
    vertices += [
        (e.arclength, e.parameter, value, None) for e, value in crossings if e.multiplicity
    ]
    vertices.sort(key=lambda vertex: vertex[0])

    def style(at: int) -> str:
        ends = {vertex[3] for vertex in vertices[at : at + 2]} - {None}
        return STYLES.get(ends.pop() or "", ":") if len(ends) == 1 else ":"

    for line, group in groupby(range(len(vertices) - 1), style):
        steps = list(group)
        _, parameters, levels, _ = zip(*vertices[steps[0] : steps[-1] + 2], strict=True)
        colour = ax.plot(parameters, levels, line, color=colour)[0].get_color()
    return colour
