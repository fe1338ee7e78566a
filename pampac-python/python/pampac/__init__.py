"""Numerical continuation: follows the solution curve of F(x, λ) = 0 through its folds.

>>> curve = trace(lambda x, p: p + x - x**3, [-2.0], -6.0, bounds=(-6.0, 6.0))
>>> round(curve.folds[0].parameter, 6)
0.3849
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _flows, _mpi, _native, _options, _parameters
from ._callbacks import Callbacks, Recoverable, Residual, Vector, real_array
from ._curve import ConservationLaw, Curve, Origin, Spectrum, StoppedShort
from ._diagram import Branch, Diagram, IncompleteDiagram
from ._event import Event
from ._mpi import worker_communicator
from ._parameters import Values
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
    "bvp",
    "diagram",
    "follow",
    "load",
    "load_diagram",
    "orbits",
    "report",
    "switch",
    "trace",
    "worker_communicator",
]
__version__ = _native.VERSION

_Result = TypeVar("_Result", Curve, Diagram)


def trace(
    residual: Residual,
    x: ArrayLike,
    parameter: float | Values,
    **options: "Unpack[_options.Options]",
) -> Curve:
    """Traces the curve of `residual(x, parameter) = 0` from near this `x` and `parameter`.

    If `x` is complex, so are the vectors that the callbacks take and return.

    `parameter` may be a dict of names and values. Every callback then gets such a dict in its place.

    Args:
        vary: The name of the parameter that varies, if they have names.
        bounds: The range of the parameter. The run ends on a bound, exactly.
        direction: "increasing" or "decreasing", at first. Default: up, unless it starts at the top.
        targets: Values of the parameter that get a point and an event each time they are passed.
        jv: `jv(x, parameter, v)` returns (∂F/∂x) v. Default: a finite difference.
        linearize: `linearize(x, parameter)` is called once in each Newton step, before `jv` or the
            preconditioner is at that point. It can assemble what those need.
        jacobian: `jacobian(x, parameter)` returns ∂F/∂x, as a SciPy sparse matrix or an array.
        sparsity: A matrix with an entry wherever ∂F/∂x can have one. Default: found from F.
        preconditioner: `preconditioner(x, parameter, r)` returns roughly (∂F/∂x)⁻¹ r, for GMRES.
            Or a `LinearOperator` or an object with `solve` that does so at every point.
        prepare_preconditioner: `prepare_preconditioner(x, parameter)` returns one of those two, or
            a function of r, for that point.
        monitors: Functions of `(x, parameter)`, by name, that are recorded at each point.
        drawings: Functions of `(x, parameter)`, by name, that say how the report draws a solution.
            Each returns the values of a profile or of a 2D field, or `(positions, values)`, or
            `(xs, ys, values)` as for Matplotlib's `pcolormesh`.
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
        comm: A communicator from `worker_communicator`. Each such group of ranks is then a worker.
            If it has several ranks, `x` and the vectors of the callbacks are this rank's part.
        numbering: The index in the whole x of each entry of that part. Default: the parts follow
            one another, in the order of the ranks.
        max_step: The longest step, as a 2-norm of x and the parameter.
        tolerance: A bound on ‖F‖₂ at each point. Default: judged by the Newton updates.
        max_points: Stop, successfully, at this many points.
        max_seconds: Stop short after this much time. With `out`, the run can then be resumed.
        stop_when: Stop, successfully, at the first point where `stop_when(x, parameter)` is true.
        guide: An earlier curve, diagram or folder, such as from a coarser grid or a neighbouring
            problem. The run corrects all along it at once. A wrong guide only costs time.
        prolong: `prolong(x)` carries the guide's x to this problem, if their unknowns differ.
        vectorized: For orbits and `bvp`, `residual` also takes many points at once: x has a column
            for each, and so has the result. Any time is then a vector.
        stepper: `stepper(x, parameter, dt)` returns x after any time dt up to `time_step`. Orbits
            are then found by it, and not from `residual`. With forcing, it takes t before dt.
        config: Any setting that pampac has: a config file, or its keys as nested dicts, such as
            `{"step": {"min": 1e-9}}`. Arguments override it.
        out: A run folder, for the points, a checkpoint and a report.
        overwrite: Replace a run that `out` holds.
        resume: Go on from the checkpoint in `out`, if it has one.
        progress: Show how far a run has come, once it has taken two seconds. Default: in a
            terminal or a notebook.

    Raises:
        ValueError: For input that cannot be used, before any work.
        StoppedShort: If the run does not reach its goal.
        BaseException: What a callback raises, or KeyboardInterrupt, after the run has been saved.
            Its attribute `pampac_curve` holds the points so far.
    """
    z, callbacks, settings = _from_point(residual, x, parameter, options)
    return _curve(callbacks, options, lambda: _native.trace(callbacks, z, settings))


def switch(
    residual: Residual | None,
    curve: Curve,
    event: int | Event,
    side: Literal["plus", "minus"] = "plus",
    *,
    branch: int = 0,
    **options: "Unpack[_options.SwitchOptions]",
) -> Curve:
    """Traces the branch that is born at a branch point, Hopf point or period doubling of `curve`.

    `event` is one of `curve.events`, or its index. `residual` is always that of the first curve.
    From a Hopf point the branch is its periodic orbits, whose x ends with the period. `side` is the
    half of the branch through a branch point. A multiple one has `event.branches` of those, and
    `branch` says which. The rest is as for `trace`.

    A curve from `orbits` or `bvp` passes on its `forcing_period`, `boundary`, `integrals` and
    `stepper`, and any curve its `comm` and `numbering`. For one that was loaded from a folder, give them again.
    """
    if branch < 0:
        raise ValueError(f"branch is {branch}; branches count from 0")
    index, values = _index(curve, event), curve._first_values
    options = {**curve._inherited, **options}  # type: ignore[typeddict-item]
    if values:
        if options.setdefault("vary", curve.varied[0]) != curve.varied[0]:
            raise ValueError(f"a branch varies {curve.varied[0]}, as its parent does; see `follow`")
        _named(values, options)
    f, kind = residual or _flows.without_f, _options.SwitchOptions
    with _mpi.together(options.get("comm")):
        equations, is_complex = _own_equations(curve, options), curve._is_complex
        callbacks, settings = _options.split(f, options, equations, is_complex, kind, values)
    _require_conditions(curve, callbacks)
    return _curve(
        callbacks,
        options,
        lambda: _native.switch(callbacks, curve._native, index, branch, side, settings),
    )


def follow(
    residual: Residual,
    curve: Curve,
    event: int | Event | None = None,
    *,
    depth: int | None = None,
    **options: "Unpack[_options.SwitchOptions]",
) -> Diagram:
    """Follows a bifurcation of `curve` in two of its named parameters, both ways.

    `event` is a fold, a Hopf point, a branch point that breaks a symmetry, a period doubling or a
    torus. Each way is a branch of the result. Its `values` have both parameters, and its events
    are the targets and the points of codimension two. The rest is as for `diagram` and `switch`.

    Without an event, the last orbit of `curve` is followed, and keeps its period. If that is long,
    the result is next to a curve of homoclinic orbits.

    Args:
        bounds: The range of each of the two parameters, by name.
        targets: Values of either, by name.
        direction: Go only this way in the parameter that `curve` has not varied.
        depth: How often to go on to the curves that are born at Bogdanov-Takens and generalized
            Hopf points. The default is 0. Such a point may also be the `event`.
        bifurcations: Look for the points that only eigenvalues or normal forms show. Up to 400
            equations that is always done.
    """
    index, values = None if event is None else _index(curve, event), curve._first_values
    if len(values) < 2:
        raise ValueError("this curve has only one parameter; trace it with a dict of them")
    name, bounds, targets = _parameters.pair(
        values, curve.varied[-1], cast(dict[str, Any], options)
    )
    if index is None:
        values = {name: float(column[-1]) for name, column in curve.values.items()}
    elif index < len(curve.events):
        values = curve.events[index].values
    options = {**curve._inherited, **options}  # type: ignore[typeddict-item]
    callbacks, settings = _options.split(
        residual, options, curve._order, curve._is_complex, _options.SwitchOptions, values
    )
    _require_conditions(curve, callbacks)
    callbacks.locus = name, curve._order
    second = name, _options.limits(bounds), real_array(targets, "targets").ravel().tolist()
    settings.update(second=second, depth=depth)
    return _run(
        callbacks,
        "pampac_diagram",
        lambda: Diagram(
            _native.follow(callbacks, curve._native, index, settings),
            callbacks.is_complex,
            curve._inherited,
        ),
    )


def orbits(
    f: Residual | None,
    x: ArrayLike | Callable[[float], ArrayLike],
    parameter: float | Values,
    *,
    period: float | None = None,
    **options: "Unpack[_options.ForcedOptions]",
) -> Curve:
    """Traces the periodic orbits of dx/dt = `f(x, parameter)`, from a simulation or a guess.

    A row of `points` is a state on the orbit, the period, and the parameter. `Curve.orbit` gives
    the whole orbit. The rest is as for `trace`. With a `stepper`, `f` may be None.

    Args:
        x: A state, from which the flow is simulated until it settles on an orbit.
        period: If this is given, the orbit near `x` with about this period is taken, stable or not.
            `x` may then also be the whole orbit: a function of time, or a row for each of some even
            times from 0 to the period.
        forcing_period: A number, or a function of the parameter. It says that f is
            `f(x, parameter, t)`, with this period in t. The orbits have that, or a multiple.
    """
    if callable(x) and period is None:
        raise ValueError("x is a whole orbit; give its period too")
    with _mpi.together(options.get("comm")):
        guess, is_complex = _flows.guess(x, period, "x", _mpi.is_spread(options.get("comm")))
        equations, (start, values) = (
            len(guess[1]) // max(len(guess[0]), 1),
            _named(parameter, options),
        )
        callbacks, settings = _options.split(
            f or _flows.without_f, options, equations, is_complex, _options.ForcedOptions, values
        )
    return _curve(
        callbacks, options, lambda: _native.from_guess(callbacks, guess, start, True, settings)
    )


def bvp(
    g: Residual,
    boundary: Callable[..., ArrayLike] | None,
    guess: ArrayLike | Callable[[float], ArrayLike],
    parameter: float | Values,
    **options: "Unpack[_options.BoundaryOptions]",
) -> Curve:
    """Traces the solutions of du/dt = `g(u, parameter, t)` on [0, 1], with `boundary` = 0.

    A row of `points` is u(0) and the parameter. `Curve.profile` gives the whole solution, and a
    monitor is its integral over t. `bifurcations` finds branch points. The rest is as for `trace`.

    Args:
        boundary: `boundary(u0, u1, parameter)` returns what must be zero, given u(0) and u(1).
        guess: `guess(t)` returns roughly u(t). Or one state, or a row for each of some even times.
        integrals: `integrals(u, parameter, t)` returns what must have an integral of zero. Or a
            list of such functions. With the boundary conditions, they are as many as u has entries.
    """
    (times, states, _), is_complex = _flows.guess(guess, 1.0, "the guess")
    equations, (start, values) = len(states) // max(len(times), 1), _named(parameter, options)
    if "boundary" in options or "forcing_period" in options:
        raise TypeError("a boundary value problem has one boundary, and no forcing_period")
    given: _options.SwitchOptions = {**options, "boundary": boundary, "forcing_period": None}
    callbacks, settings = _options.split(
        g, given, equations, is_complex, _options.SwitchOptions, values
    )
    _flows.count_conditions(callbacks, np.array(states[:equations]), start)
    return _curve(
        callbacks,
        given,
        lambda: _native.from_guess(callbacks, (times, states, None), start, False, settings),
    )


def diagram(
    residual: Residual,
    x: ArrayLike,
    parameter: float | Values,
    *,
    depth: int | None = None,
    detached: bool | ArrayLike = False,
    **options: "Unpack[_options.Options]",
) -> Diagram:
    """Traces a curve with its bifurcations, and the branches up to `depth` switches from it.

    The default depth is 2. The rest is as for `trace`, but that the exception for stopping short is
    `IncompleteDiagram`, and a callback's has the attribute `pampac_diagram`.

    Args:
        detached: Values of the parameter at which to look for branches that meet no known one, by
            deflation. They become targets too. True takes eight, evenly spread.
    """
    z, callbacks, settings = _from_point(residual, x, parameter, options)
    settings["depth"] = depth
    if detached is True:
        settings["detached"] = []
    elif detached is not False:
        settings["detached"] = real_array(detached, "detached").ravel().tolist() or None
    return _run(
        callbacks,
        "pampac_diagram",
        lambda: Diagram(
            _native.diagram(callbacks, z, settings),
            callbacks.is_complex,
            _inherited(options, _flows.ON_RANKS),
        ),
    )


def _named(parameter: float | Values, options: Mapping[str, object]) -> tuple[float, Values]:
    return _parameters.named(parameter, cast(dict[str, Any], options))


def _from_point(
    residual: Residual, x: ArrayLike, parameter: float | Values, options: _options.Options
) -> tuple[Vector, Callbacks, dict[str, object]]:
    with _mpi.together(comm := options.get("comm")):
        start, values = _named(parameter, options)
        z, is_complex = _options.start(x, start, _mpi.is_spread(comm)), _options.is_complex(x)
        return z, *_options.split(residual, options, len(z) - 1, is_complex, values=values)


def _require_conditions(curve: Curve, callbacks: Callbacks) -> None:
    """Sees to it that a run from a curve of orbits or of a boundary value problem has its kind."""
    if curve._conditions == "forced" and callbacks.forcing_period is None:
        raise ValueError("this curve is of forced orbits; give its forcing_period")
    if curve._conditions == "boundary" and len(curve):
        _flows.count_conditions(callbacks, curve.solution(0)[: curve._order], curve.parameters[0])


def _own_equations(curve: Curve, options: _options.Options) -> int:
    """How many real equations this rank has, in a run that starts from a curve."""
    if not _mpi.is_spread(options.get("comm")):
        return curve._equations + curve._elsewhere
    if (numbering := options.get("numbering")) is not None:
        return np.size(numbering) * (1 + curve._is_complex)
    if "comm" not in curve._inherited:
        raise ValueError(
            "this curve has the whole x; say which part this rank takes, by numbering="
        )
    return curve._equations


def _inherited(options: Mapping[str, object], names: Sequence[str]) -> dict[str, object]:
    return {name: options[name] for name in names if options.get(name) is not None}


def _index(curve: Curve, event: int | Event) -> int:
    if isinstance(event, Event) and event not in curve.events:
        raise ValueError("that event is of another curve; take one from curve.events")
    index = curve.events.index(event) if isinstance(event, Event) else event
    return range(len(curve.events))[index] if index < 0 else index


def _curve(
    callbacks: Callbacks, options: Mapping[str, object], run: Callable[[], _native.Curve]
) -> Curve:
    inherited = {name: options[name] for name in _flows.INHERITED if name in options}
    inherited |= _inherited(options, _flows.ON_RANKS)
    return _run(callbacks, "pampac_curve", lambda: Curve(run(), callbacks.is_complex, inherited))


def _run(callbacks: Callbacks, attribute: str, run: Callable[[], _Result]) -> _Result:
    result = None
    try:
        result = run()
    except ValueError as refusal:
        raise ValueError(in_python(str(refusal))) from None
    finally:
        if callbacks.progress is not None:
            callbacks.progress.close()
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
