"""TransiFlow's driven cavity on 32² cells, from Re = 100 to 10,000.

`PYTHONPATH=examples/python python benches/driven_cavity.py` prints CPU seconds beside those of TransiFlow's own
continuation, and compares each verdict with the QZ algorithm. It takes about ten minutes.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import io
import time
from typing import Any

import numpy as np
import pampac
import scipy.linalg
from cavity import PARAMETERS, Cavity
from transiflow import Continuation, Interface  # type: ignore[import-untyped]


def own_continuation(longest: float) -> None:
    interface = Interface({**PARAMETERS, "Reynolds Number": 100}, 32, 32, 1, 2, 3)
    continuation, began = Continuation(interface), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        x = continuation.newton(interface.vector())
        continuation.continuation(x, "Reynolds Number", 100, 10_000, 100, ds_max=longest)
    print(f"| TransiFlow, with steps up to {longest} | {time.process_time() - began:.0f} | |")


def trace(name: str, cavity: Cavity, **options: Any) -> pampac.Curve:
    began, start = time.process_time(), np.zeros(len(cavity.held))
    curve = pampac.trace(cavity.residual, start, 100, bounds=(100, 10_000), **options)
    events = ", ".join(f"{event.parameter:.2f}" for event in curve.events)
    print(f"| pampac, {name} | {time.process_time() - began:.0f} | {events} |", flush=True)
    return curve


def unstable_by_qz(jacobian: Any, mass: Any) -> int:
    """On the velocities that keep to the constraints, where the pencil has no infinite eigenvalue."""
    moving, a = mass.diagonal() != 0, jacobian.toarray()
    right = scipy.linalg.null_space(a[~moving & (a.diagonal() == 0)][:, moving])
    left = scipy.linalg.null_space(a[moving][:, ~moving & (a.diagonal() == 0)].T)
    a, m = (left.T @ matrix[moving][:, moving] @ right for matrix in (a, mass.toarray()))
    return int((np.asarray(scipy.linalg.eigvals(a, m), dtype=complex).real > 0).sum())


def main() -> None:
    cavity = Cavity(32)
    print("| Run | Seconds | Hopf points |\n| --- | --- | --- |")
    own_continuation(1000)
    own_continuation(500)
    trace("with the Jacobian", cavity, jacobian=cavity.jacobian)
    with_stability = {"mass": cavity.mass, "bifurcations": True}
    curve = trace("with stability too", cavity, jacobian=cavity.jacobian, **with_stability)
    trace("with stability, from F and the mass", cavity, **with_stability)
    agreeing = 0
    for index, (x, reynolds) in enumerate(zip(curve.x, curve.parameters, strict=True)):
        spectrum = curve.spectrum(index)
        count = unstable_by_qz(cavity.jacobian(x, reynolds), cavity.mass)
        agreeing += spectrum is not None and spectrum.unstable == count
    print(f"QZ has as many unstable eigenvalues at {agreeing} of {len(curve)} points")


if __name__ == "__main__":
    main()
