"""Numerical continuation: follows the solution curve of F(x, λ) = 0 through its folds.

>>> curve = trace(lambda x, p: p + x - x**3, [-2.0], -6.0, bounds=(-6.0, 6.0))
>>> round(curve.folds[0].parameter, 6)
0.3849
"""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal

from numpy.typing import ArrayLike

from . import _native
from ._callbacks import Callbacks, Monitor, Operator, Recoverable, Residual, real_array
from ._curve import Curve, Event, StoppedShort

__all__ = ["Curve", "Event", "Recoverable", "StoppedShort", "load", "report", "trace"]
__version__ = _native.VERSION


def trace(
    residual: Residual,
    x: ArrayLike,
    parameter: float,
    *,
    bounds: tuple[float, float] | None = None,
    direction: Literal["increasing", "decreasing"] | None = None,
    targets: ArrayLike | None = None,
    jv: Operator | None = None,
    preconditioner: Operator | None = None,
    monitors: Mapping[str, Monitor] | None = None,
    accuracy: float = sys.float_info.epsilon,
    corrector: Literal["dense-lu", "gmres"] | None = None,
    scheduler: Literal["pipeline", "natural", "serial", "curvature", "tree"] | None = None,
    workers: int | None = None,
    max_step: float | None = None,
    tolerance: float | None = None,
    max_points: int | None = None,
    config: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Curve:
    """Traces the curve of `residual(x, parameter) = 0` from near this `x` and `parameter`.

    Args:
        bounds: The range of the parameter. The run ends on a bound, exactly.
        direction: The way that the parameter moves first. Default: up, unless it starts at the top.
        targets: Values of the parameter that get a point and an event each time they are passed.
        jv: `jv(x, parameter, v)` returns (∂F/∂x) v. Default: a finite difference.
        preconditioner: `preconditioner(x, parameter, r)` returns roughly (∂F/∂x)⁻¹ r, for GMRES.
        monitors: Functions of `(x, parameter)`, by name, that are recorded at each point.
        accuracy: The relative accuracy of `residual`, which sizes finite differences.
        corrector: Default: dense LU up to 2000 unknowns, and GMRES beyond.
        workers: Default: 1. More are forks of this process, so what the callbacks change in them
            is not seen here.
        max_step: The longest step, as a 2-norm of x and the parameter.
        tolerance: A bound on ‖F‖₂ at each point. Default: judged by the Newton updates.
        max_points: Stop, successfully, at this many points.
        config: A config file, with every setting that pampac has. Arguments override it.
        out: A run folder, for the points, a checkpoint and a report.
        overwrite: Replace a run that `out` holds.
        resume: Go on from the checkpoint in `out`, if it has one.

    Raises:
        ValueError: For input that cannot be used, before any work.
        StoppedShort: If the run does not reach its goal.
        BaseException: What a callback raises, or KeyboardInterrupt, after the run has been saved.
            Its attribute `pampac_curve` holds the points so far.
    """
    start, value = real_array(x, "x"), real_array(parameter, "the parameter")
    if start.ndim > 1 or start.size == 0:
        raise ValueError(f"x has shape {start.shape}; it must be a vector of one entry or more")
    if value.size != 1:
        raise ValueError(f"the parameter has shape {value.shape}; it must be one number")
    limits = None if bounds is None else tuple(real_array(bounds, "bounds").ravel())
    if limits is not None and len(limits) != 2:
        raise ValueError(f"bounds has {len(limits)} numbers; it must be (min, max)")
    settings = {
        "config": config,
        "bounds": limits,
        "direction": direction,
        "targets": None if targets is None else real_array(targets, "targets").ravel().tolist(),
        "max_step": max_step,
        "tolerance": tolerance,
        "corrector": corrector,
        "scheduler": scheduler,
        "workers": workers,
        "max_points": max_points,
        "out": out,
        "overwrite": bool(overwrite),
        "resume": bool(resume),
    }
    callbacks = Callbacks(residual, jv, preconditioner, monitors or {}, accuracy)
    curve = None
    try:
        curve = Curve(_native.trace(callbacks, [*start.ravel().tolist(), value.item()], settings))
    finally:
        # A callback's exception is the cause of whatever else went wrong.
        error = callbacks.take_error()
        if error is not None:
            with contextlib.suppress(AttributeError):
                vars(error)["pampac_curve"] = curve
            raise error
    if not curve.reached_goal:
        raise StoppedShort(curve)
    return curve


def load(directory: str | PathLike[str]) -> Curve:
    """The run in a folder, finished or not, whichever language it was traced from."""
    return Curve(_native.load(directory))


def report(directories: Sequence[str | PathLike[str]], file: str | PathLike[str]) -> None:
    """Draws the runs in these folders into one HTML file."""
    _native.report(directories, file)
