"""The keyword arguments that `trace`, `switch` and `diagram` share."""

import sys
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _complex, _config, _flows, _matrices, _mpi
from ._callbacks import Callbacks, Condition, Monitor, Operator, Residual, Vector, real_array
from ._complex import Numbers
from ._curve import Curve
from ._diagram import Diagram
from ._progress import Progress


class Options(TypedDict, total=False):
    """The keyword arguments, which `trace` describes."""

    vary: str | None
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None
    direction: Literal["increasing", "decreasing"] | None
    targets: ArrayLike | Mapping[str, ArrayLike] | None
    jv: Operator | None
    linearize: Callable[[Numbers, Any], object] | None
    jacobian: Callable[[Numbers, Any], Any] | None
    sparsity: Any
    preconditioner: Any
    prepare_preconditioner: Callable[[Numbers, Any], Any] | None
    monitors: Mapping[str, Monitor] | None
    drawings: Mapping[str, Callable[[Numbers, Any], Any]] | None
    accuracy: float
    scales: ArrayLike | None
    bifurcations: bool | None
    dynamics: Literal["flow", "negated-flow", "map", "negated-map"] | None
    mass: Any
    highest_frequency: float | None
    corrector: Literal["dense-lu", "sparse-lu", "incomplete-lu", "gmres"] | None
    scheduler: Literal["pipeline", "natural", "serial", "curvature", "tree"] | None
    workers: int | None
    comm: _mpi.Comm
    numbering: ArrayLike | None
    max_step: float | None
    tolerance: float | None
    max_points: int | None
    max_seconds: float | None
    stop_when: Condition | None
    guide: Curve | Diagram | str | PathLike[str] | None
    prolong: Callable[[Numbers], ArrayLike] | None
    vectorized: bool
    stepper: Callable[..., ArrayLike] | None
    time_step: float | None
    config: str | PathLike[str] | Mapping[str, Any] | None
    out: str | PathLike[str] | None
    overwrite: bool
    resume: bool
    progress: bool | None


class ForcedOptions(Options, total=False):
    """Those of `orbits`."""

    forcing_period: float | Callable[[Any], float] | None


class BoundaryOptions(Options, total=False):
    """Those of `bvp`."""

    integrals: Callable[..., ArrayLike] | Sequence[Callable[..., ArrayLike]] | None


class SwitchOptions(ForcedOptions, BoundaryOptions, total=False):
    """Those of `switch`, which goes on from any kind of curve."""

    boundary: Callable[..., ArrayLike] | None


def split(
    residual: Residual,
    options: Options,
    equations: int,
    is_complex: bool,
    kind: type = Options,
    values: Mapping[str, float] | None = None,
) -> tuple[Callbacks, dict[str, object]]:
    """The problem of so many real equations and the settings, as the native code takes them."""
    names = list(kind.__annotations__)
    for name in options:
        if name not in names:
            raise TypeError(f"there is no argument {name!r}; there are {', '.join(names)}")
    bounds, targets = options.get("bounds"), options.get("targets")
    given = None if bounds is None else limits(bounds)
    settings: dict[str, object] = {name: options.get(name) for name in names}
    settings.update(
        bounds=given,
        second=None,
        targets=None if targets is None else real_array(targets, "targets").ravel().tolist(),
        overwrite=bool(options.get("overwrite")),
        resume=bool(options.get("resume")),
        depth=None,
        detached=None,
        config_json=None,
        **_guide(options.get("guide")),
    )
    if isinstance(config := options.get("config"), Mapping):
        settings.update(config=None, config_json=_config.as_json(config, given))
    order = equations // (1 + is_complex)
    preconditioner = _preconditioner(options, order)
    callbacks = Callbacks(
        residual,
        options.get("jv"),
        preconditioner,
        _matrices.as_function(options.get("mass"), order, "mass"),
        options.get("monitors") or {},
        options.get("accuracy", sys.float_info.epsilon),
        _scales(options.get("scales"), equations, 1 + is_complex),
        options.get("stop_when"),
        is_complex,
    )
    jacobian, sparsity = options.get("jacobian"), options.get("sparsity")
    if is_complex and (jacobian is not None or sparsity is not None):
        raise TypeError("jacobian and sparsity need real unknowns; leave them out, or split x")
    if jacobian is not None:
        if not callable(jacobian):
            raise TypeError(f"jacobian is {type(jacobian).__name__}; it must be a function")
        callbacks.jacobian = _matrices.Entries(jacobian)
    if sparsity is not None:
        callbacks.sparsity = _matrices.triplets(sparsity, order, "sparsity")
    if (linearize := options.get("linearize")) is not None:
        if not callable(linearize):
            raise TypeError(f"linearize is {type(linearize).__name__}; it must be a function")
        callbacks.linearize = _complex.OfParts(linearize) if is_complex else linearize
    callbacks.prolong = options.get("prolong")
    if callbacks.prolong is not None and not callable(callbacks.prolong):
        raise TypeError(f"prolong is {type(callbacks.prolong).__name__}; it must be a function")
    callbacks.drawings = _drawings(options.get("drawings"))
    comm, numbering = options.get("comm"), options.get("numbering")
    callbacks.equations, callbacks.groups = equations, _mpi.groups(comm)
    callbacks.progress = Progress.wanted(_mpi.is_first(comm) and options.get("progress"))
    if numbering is not None:
        if comm is None:
            raise TypeError("numbering is for a run on ranks; give comm= too, or leave it out")
        callbacks.numbering = _numbering(numbering, order, 1 + is_complex)
    if _mpi.is_spread(comm) and isinstance(preconditioner, _matrices.Prepared):
        callbacks.renew = preconditioner.renew
    callbacks.values, callbacks.vary = dict(values or {}), options.get("vary")
    _flows.equip(callbacks, options)
    return callbacks, settings


def _numbering(given: ArrayLike, count: int, parts: int) -> NDArray[np.uintp]:
    """An index for each of the parts of each unknown."""
    indices = np.asarray(given)
    if indices.shape != (count,) or count and (indices.dtype.kind not in "iu" or indices.min() < 0):
        raise ValueError(f"numbering must be {count} integers from 0 up, one for each entry of x")
    return (parts * indices.astype(np.int64)[:, None] + np.arange(parts)).astype(np.uintp).ravel()


def _drawings(given: object) -> list[tuple[str, Callable[..., object]]]:
    if given is None:
        return []
    if not isinstance(given, Mapping) or not all(map(callable, given.values())):
        raise TypeError('drawings must be a dict of functions, such as {"u": lambda x, p: x}')
    return [(str(name), function) for name, function in given.items()]


def _guide(given: object) -> dict[str, object]:
    """The settings for a guide: a folder, or curves."""
    if given is None or isinstance(given, str | PathLike):
        return {"guide": given, "guide_curves": []}
    if isinstance(given, Diagram):
        return {"guide": None, "guide_curves": [one.curve._native for one in given.branches]}
    if isinstance(given, Curve):
        return {"guide": None, "guide_curves": [given._native]}
    raise TypeError(f"guide is {type(given).__name__}; it must be a curve, a diagram or a folder")


def _preconditioner(options: Options, order: int) -> Any:
    given, prepare = options.get("preconditioner"), options.get("prepare_preconditioner")
    if prepare is None:
        return _matrices.as_function(given, order, "preconditioner")
    if given is not None or not callable(prepare):
        raise TypeError(
            "prepare_preconditioner must be a function, given in place of preconditioner"
        )
    return _matrices.Prepared(prepare)


def _scales(given: ArrayLike | None, equations: int, parts: int) -> list[float] | None:
    """One for each of the parts of each unknown."""
    if given is None:
        return None
    scales, count = real_array(given, "scales"), equations // parts
    if scales.shape not in [(), (count,)]:
        raise ValueError(f"scales has shape {scales.shape}; it must be one number, or ({count},)")
    if not np.all(np.isfinite(scales) & (scales > 0)):
        raise ValueError("scales must be positive and finite")
    return [float(scale) for scale in np.broadcast_to(scales, count).repeat(parts)]


def is_complex(x: ArrayLike) -> bool:
    try:
        return bool(np.iscomplexobj(x))
    except ValueError:
        return False


def start(x: ArrayLike, parameter: float, may_be_empty: bool = False) -> Vector:
    """The start point z."""
    state = np.asarray(x) if is_complex(x) else real_array(x, "x")
    if state.ndim > 1 or state.size == 0 and not may_be_empty:
        raise ValueError(f"x has shape {state.shape}; it must be a vector of one entry or more")
    return np.append(_complex.split(state) if is_complex(x) else state, parameter)


def limits(bounds: object) -> tuple[float, ...]:
    given = tuple(real_array(bounds, "bounds").ravel())
    if len(given) != 2:
        raise ValueError(f"bounds has {len(given)} numbers; it must be (min, max)")
    return given
