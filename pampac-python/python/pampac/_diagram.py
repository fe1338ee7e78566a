"""The result of `diagram`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from . import _native, _tables
from ._curve import Curve
from ._plot import draw
from ._words import in_python

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of a diagram."""

    __module__ = "pampac"

    name: str
    parent: int | None
    """The index of the branch that has its curve's `origin`."""
    curve: Curve


class Diagram:
    """A curve, and the branches that grow from it, each after its parent."""

    __module__ = "pampac"

    def __init__(
        self,
        native: _native.Diagram,
        is_complex: bool = False,
        inherited: Mapping[str, object] | None = None,
    ) -> None:
        directory = native.directory()
        self._native, self._message = native, in_python(native.message())
        self.branches: list[Branch] = [
            Branch(name, parent, Curve(curve, is_complex, inherited))
            for name, parent, curve in native.branches()
        ]
        self.reached_goal: bool = native.reached_goal()
        self.directory: Path | None = None if directory is None else Path(directory)

    def plot(self, what: str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws all branches together, as `Curve.plot` draws one."""
        return draw([branch.curve for branch in self.branches], what, ax)

    def to_pandas(self, events: bool = False) -> "DataFrame":
        """The tables of `Curve.to_pandas`, one below another, under the names of the branches."""
        tables = {branch.name: branch.curve.to_pandas(events) for branch in self.branches}
        return _tables.stacked(tables)

    def to_html(self) -> str:
        """The report as one page of HTML, whether the diagram has a folder or not."""
        return self._native.html()

    def _repr_html_(self) -> str:
        return _tables.in_frame(self.to_html())

    def __str__(self) -> str:
        return self._message

    def __repr__(self) -> str:
        return f"<pampac.Diagram: {str(self).splitlines()[0]}>"


class IncompleteDiagram(RuntimeError):
    """A branch stopped short, or some were not traced. `diagram` holds those so far."""

    __module__ = "pampac"

    def __init__(self, diagram: Diagram) -> None:
        super().__init__(str(diagram))
        self.diagram = diagram
