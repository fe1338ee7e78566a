"""The keyword arguments that `trace`, `switch` and `diagram` share."""

import sys
from collections.abc import Mapping
from os import PathLike
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._callbacks import Callbacks, Monitor, Operator, Residual, real_array


class Options(TypedDict, total=False):
    """The keyword arguments, which `trace` describes."""

    bounds: tuple[float, float] | None
    direction: Literal["increasing", "decreasing"] | None
    targets: ArrayLike | None
    jv: Operator | None
    preconditioner: Operator | None
    monitors: Mapping[str, Monitor] | None
    accuracy: float
    bifurcations: bool | None
    dynamics: Literal["flow", "negated-flow", "map", "negated-map"] | None
    mass: Operator | None
    corrector: Literal["dense-lu", "gmres"] | None
    scheduler: Literal["pipeline", "natural", "serial", "curvature", "tree"] | None
    workers: int | None
    max_step: float | None
    tolerance: float | None
    max_points: int | None
    config: str | PathLike[str] | None
    out: str | PathLike[str] | None
    overwrite: bool
    resume: bool


def split(residual: Residual, options: Options) -> tuple[Callbacks, dict[str, object]]:
    """The problem and the settings, as the native code takes them."""
    names = list(Options.__annotations__)
    for name in options:
        if name not in names:
            raise TypeError(f"there is no argument {name!r}; there are {', '.join(names)}")
    bounds, targets = options.get("bounds"), options.get("targets")
    limits = None if bounds is None else tuple(real_array(bounds, "bounds").ravel())
    if limits is not None and len(limits) != 2:
        raise ValueError(f"bounds has {len(limits)} numbers; it must be (min, max)")
    settings: dict[str, object] = {name: options.get(name) for name in names}
    settings.update(
        bounds=limits,
        targets=None if targets is None else real_array(targets, "targets").ravel().tolist(),
        overwrite=bool(options.get("overwrite")),
        resume=bool(options.get("resume")),
        depth=None,
    )
    callbacks = Callbacks(
        residual,
        options.get("jv"),
        options.get("preconditioner"),
        options.get("mass"),
        options.get("monitors") or {},
        options.get("accuracy", sys.float_info.epsilon),
    )
    return callbacks, settings


def start(x: ArrayLike, parameter: float) -> list[float]:
    """The start point z."""
    state, value = real_array(x, "x"), real_array(parameter, "the parameter")
    if state.ndim > 1 or state.size == 0:
        raise ValueError(f"x has shape {state.shape}; it must be a vector of one entry or more")
    if value.size != 1:
        raise ValueError(f"the parameter has shape {value.shape}; it must be one number")
    return [*state.ravel().tolist(), value.item()]
