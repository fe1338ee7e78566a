"""Numerical continuation: follows the solution curve of F(x, λ) = 0 through its folds.

>>> curve = trace(lambda x, p: p + x - x**3, [-2.0], -6.0, bounds=(-6.0, 6.0))
>>> round(curve.folds[0].parameter, 6)
0.3849
"""

import contextlib
from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Literal, TypeVar

from numpy.typing import ArrayLike

from . import _native, _options
from ._callbacks import Callbacks, Recoverable, Residual
from ._curve import ConservationLaw, Curve, Origin, Spectrum, StoppedShort
from ._diagram import Branch, Diagram, IncompleteDiagram
from ._event import Event
from ._words import in_python

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "Branch",
    "ConservationLaw",
    "Curve",
    "Diagram",
    "Event",
    "IncompleteDiagram",
    "Origin",
    "Recoverable",
    "Spectrum",
    "StoppedShort",
    "diagram",
    "load",
    "load_diagram",
    "report",
    "switch",
    "trace",
]
__version__ = _native.VERSION

_Result = TypeVar("_Result", Curve, Diagram)


def trace(
    residual: Residual, x: ArrayLike, parameter: float, **options: "Unpack[_options.Options]"
) -> Curve:
    """Traces the curve of `residual(x, parameter) = 0` from near this `x` and `parameter`.

    If `x` is complex, so are the vectors that the callbacks take and return.

    Args:
        bounds: The range of the parameter. The run ends on a bound, exactly.
        direction: "increasing" or "decreasing", at first. Default: up, unless it starts at the top.
        targets: Values of the parameter that get a point and an event each time they are passed.
        jv: `jv(x, parameter, v)` returns (∂F/∂x) v. Default: a finite difference.
        jacobian: `jacobian(x, parameter)` returns ∂F/∂x, as a SciPy sparse matrix or an array.
        sparsity: A matrix with an entry wherever ∂F/∂x can have one. Default: found from F.
        preconditioner: `preconditioner(x, parameter, r)` returns roughly (∂F/∂x)⁻¹ r, for GMRES.
            Or a `LinearOperator` or an object with `solve` that does so at every point.
        prepare_preconditioner: `prepare_preconditioner(x, parameter)` returns one of those two, or
            a function of r, for that point.
        monitors: Functions of `(x, parameter)`, by name, that are recorded at each point.
        accuracy: The relative accuracy of `residual`, which sizes finite differences.
        scales: The typical size of each unknown, or of all. Default: measured along the curve.
        bifurcations: Also find the stability of each point, and locate where it changes.
        dynamics: For that, "flow" (the default) is dx/dt = F, and "map" is x ↦ x + F. With
            "negated-" in front, F has the other sign.
        mass: `mass(x, parameter, v)` returns M v, for the flow M dx/dt = F. Or a constant matrix.
        highest_frequency: No unstable eigenvalue of a large flow is looked for above this.
        corrector: "dense-lu", "sparse-lu", "incomplete-lu" or "gmres". Default: what suits F, as
            `curve.method` says.
        scheduler: "pipeline" (the default), "natural", "serial", "curvature" or "tree".
        workers: Default: 1. More are processes with copies of the callbacks, so what those
            change there is not seen here.
        max_step: The longest step, as a 2-norm of x and the parameter.
        tolerance: A bound on ‖F‖₂ at each point. Default: judged by the Newton updates.
        max_points: Stop, successfully, at this many points.
        max_seconds: Stop short after this much time. With `out`, the run can then be resumed.
        stop_when: Stop, successfully, at the first point where `stop_when(x, parameter)` is true.
        guide: An earlier curve, diagram or folder, such as from a coarser grid or a neighbouring
            problem. The run corrects all along it at once. A wrong guide only costs time.
        prolong: `prolong(x)` carries the guide's x to this problem, if their unknowns differ.
        config: Any setting that pampac has: a config file, or its keys as nested dicts, such as
            `{"step": {"min": 1e-9}}`. Arguments override it.
        out: A run folder, for the points, a checkpoint and a report.
        overwrite: Replace a run that `out` holds.
        resume: Go on from the checkpoint in `out`, if it has one.

    Raises:
        ValueError: For input that cannot be used, before any work.
        StoppedShort: If the run does not reach its goal.
        BaseException: What a callback raises, or KeyboardInterrupt, after the run has been saved.
            Its attribute `pampac_curve` holds the points so far.
    """
    z = _options.start(x, parameter)
    callbacks, settings = _options.split(residual, options, len(z) - 1, _options.is_complex(x))
    return _run(
        callbacks,
        "pampac_curve",
        lambda: Curve(_native.trace(callbacks, z, settings), callbacks.is_complex),
    )


def switch(
    residual: Residual,
    curve: Curve,
    event: int | Event,
    side: Literal["plus", "minus"] = "plus",
    *,
    branch: int = 0,
    **options: "Unpack[_options.Options]",
) -> Curve:
    """Traces the branch that is born at a branch point, Hopf point or period doubling of `curve`.

    `event` is one of `curve.events`, or its index. `residual` is always that of the first curve.
    From a Hopf point the branch is its periodic orbits, whose x ends with the period. `side` is the
    half of the branch through a branch point. A multiple one has `event.branches` of those, and
    `branch` says which. The rest is as for `trace`.
    """
    if branch < 0:
        raise ValueError(f"branch is {branch}; branches count from 0")
    if isinstance(event, Event) and event not in curve.events:
        raise ValueError("that event is of another curve; take one from curve.events")
    index = curve.events.index(event) if isinstance(event, Event) else event
    if index < 0:
        index = range(len(curve.events))[index]
    equations = curve.method["unknowns"] - curve.method["symmetries"] - 1
    callbacks, settings = _options.split(residual, options, equations, curve._is_complex)
    return _run(
        callbacks,
        "pampac_curve",
        lambda: Curve(
            _native.switch(callbacks, curve._native, index, branch, side, settings),
            callbacks.is_complex,
        ),
    )


def diagram(
    residual: Residual,
    x: ArrayLike,
    parameter: float,
    *,
    depth: int | None = None,
    **options: "Unpack[_options.Options]",
) -> Diagram:
    """Traces a curve with its bifurcations, and the branches up to `depth` switches from it.

    The default depth is 2. The rest is as for `trace`, but that the exception for stopping short is
    `IncompleteDiagram`, and a callback's has the attribute `pampac_diagram`.
    """
    z = _options.start(x, parameter)
    callbacks, settings = _options.split(residual, options, len(z) - 1, _options.is_complex(x))
    settings["depth"] = depth
    return _run(
        callbacks,
        "pampac_diagram",
        lambda: Diagram(_native.diagram(callbacks, z, settings), callbacks.is_complex),
    )


def _run(callbacks: Callbacks, attribute: str, run: Callable[[], _Result]) -> _Result:
    result = None
    try:
        result = run()
    except ValueError as refusal:
        raise ValueError(in_python(str(refusal))) from None
    finally:
        # A callback's exception is the cause of whatever else went wrong.
        error = callbacks.take_error()
        if error is not None:
            with contextlib.suppress(AttributeError):
                vars(error)[attribute] = result
            raise error
    if not result.reached_goal:
        raise StoppedShort(result) if isinstance(result, Curve) else IncompleteDiagram(result)
    return result


def load(directory: str | PathLike[str], *, is_complex: bool = False) -> Curve:
    """The run in a folder, finished or not, whichever language it was traced from.

    The folder has complex unknowns as their real and imaginary parts, which `is_complex` joins.
    """
    return Curve(_native.load(directory), is_complex)


def load_diagram(directory: str | PathLike[str], *, is_complex: bool = False) -> Diagram:
    """The diagram in a folder, with the branches that have ended."""
    return Diagram(_native.load_diagram(directory), is_complex)


def report(directories: Sequence[str | PathLike[str]], file: str | PathLike[str]) -> None:
    """Draws the runs in these folders into one HTML file."""
    _native.report(directories, file)
