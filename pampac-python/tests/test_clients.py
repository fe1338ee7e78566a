"""The examples on other people's libraries."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.linalg
from pytest import approx
from scipy.optimize import brentq
from scipy.special import ellipk

EXAMPLES = Path(__file__).parents[2] / "examples/python"


def test_finite_elements_have_the_fold_of_the_disc():
    curve = runpy.run_path(EXAMPLES / "finite_elements.py")["curve"]
    assert [event.parameter for event in curve.events] == approx([2], abs=1e-3)
    assert list(curve.stability[[0, -1]]) == ["stable", "unstable"]


def test_jax_gives_the_elastica():
    # In a process of its own, since the threads of JAX do not survive a fork.
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / "automatic_differentiation.py"], text=True
    )
    angle = brentq(lambda angle: 4 * ellipk(np.sin(angle / 2) ** 2) ** 2 - 20, 1, 3)
    assert printed == f"buckles at {np.pi**2:.3f}, and bends to {angle:.3f}\n"


def test_slow_a_coarse_cavity_has_the_leading_eigenvalue_of_the_qz_algorithm(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["cavity.py", "12"])
    names = runpy.run_path(EXAMPLES / "cavity.py", run_name="__main__")
    cavity, curve = names["cavity"], names["curve"]
    exact = scipy.linalg.eigvals(
        cavity.jacobian(curve.x[-1], 6500).toarray(), cavity.mass.toarray()
    )
    exact = exact[np.abs(exact) < 1e4]
    assert curve.spectrum(-1).unstable == (exact.real > 0).sum()
    assert curve.spectrum(-1).eigenvalues[0].real == approx(exact.real.max(), abs=1e-5)
