"""A special point of a curve."""

from dataclasses import dataclass, field

from ._complex import Numbers


@dataclass(frozen=True, eq=False)
class Event:
    """A special point, located."""

    __module__ = "pampac"

    kind: str
    """As in events.csv, such as "fold", "target", "branch_point", "hopf" or "cusp"."""
    parameter: float
    point: int
    """The last row of `Curve.points` that is not beyond it. A target, or most folds, is that row."""
    x: Numbers
    arclength: float
    residual: float
    multiplicity: int | None
    """If the eigenvalues showed it: how many of them, or how many complex pairs, cross together."""
    frequency: float | None
    """ω at a Hopf point, where the period is 2π/ω. At a torus, the angle of the multipliers."""
    monitors: dict[str, float]
    branches: int = 0
    """How many branches `switch` can take here. Only a multiple branch point has more than one."""
    values: dict[str, float] = field(default_factory=dict)
    """Each named parameter's value."""
    lyapunov: float | None = None
    """Negative at a supercritical bifurcation, positive at a subcritical one, and else None."""
