"""The result of `diagram`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from . import _native
from ._curve import Curve
from ._plot import draw
from ._words import in_python

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def __init__(self, native: _native.Diagram, is_complex: bool = False) -> None:
        directory = native.directory()
        self._message = in_python(native.message())
        self.branches: list[Branch] = [
            Branch(name, parent, Curve(curve, is_complex))
            for name, parent, curve in native.branches()
        ]
        self.reached_goal: bool = native.reached_goal()
        self.directory: Path | None = None if directory is None else Path(directory)

    def plot(self, what: str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws all branches together, as `Curve.plot` draws one."""
        return draw([branch.curve for branch in self.branches], what, ax)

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
