"""Orbits of large flows, against SciPy's integrators and closed forms."""

import numpy as np
import pampac
import pytest
import scipy.sparse as sp
from grids import insulated, mode, second_difference
from pytest import approx
from scipy.integrate import solve_ivp


def test_the_brusselators_orbit_closes_and_has_the_multipliers_of_its_variational_equations():
    n, length = 70, 0.8
    diffusion = sp.kron(np.diag([0.008, 0.004]), second_difference(n), format="csr")

    def f(x, length):
        u, v = x[:n], x[n:]
        reaction = u * u * v + 4 * u * v + 2.725 * u * u + 5.45 * u + 4 * v
        return diffusion @ x / length**2 + np.append(reaction - u, -reaction)

    def with_changes(t, y):
        x, changes = y[: 2 * n], y[2 * n :].reshape(2 * n, 2 * n)
        u, v = x[:n, None], x[n:, None]
        reaction = (2 * (2 + u) * (2.725 + v) - 5.45) * changes[:n] + (2 + u) ** 2 * changes[n:]
        rates = diffusion @ changes / length**2 + np.vstack([reaction - changes[:n], -reaction])
        return np.append(f(x, length), rates)

    near = solve_ivp(lambda t, x: f(x, length), (0, 8), np.full(2 * n, 0.5)).y[:, -1]
    curve = pampac.orbits(
        f, near, length, period=3.3, bounds=(length, 1), bifurcations=True, max_points=1
    )
    times, states = curve.orbit(0)
    start = np.append(states[0], np.eye(2 * n))
    exact = solve_ivp(with_changes, (0, times[-1]), start, t_eval=times, rtol=1e-8, atol=1e-8).y
    assert len(times) > 16 and states == approx(exact[: 2 * n].T, abs=1e-6)
    moduli = np.sort(abs(np.linalg.eigvals(exact[2 * n :, -1].reshape(2 * n, 2 * n))))[::-1]
    assert abs(curve.spectrum(0).eigenvalues[:3]) == approx(moduli[1:4], abs=3e-4)
    assert curve.method["corrector"] == "sparse-lu"
    assert curve.statistics["start_work"]["residual_evaluations"] < 40_000


def test_a_forced_rod_of_finite_elements_keeps_its_heat():
    n = 80
    stiffness, shape = insulated(n), np.cos(np.pi * (np.arange(n) + 0.5) / n)
    mass, rate = sp.eye(n) + stiffness / (6 * n * n), mode(n - 1, 1)
    curve = pampac.orbits(
        lambda u, p, t: stiffness @ u + shape * np.cos(p * t),
        np.full(n, 2.0),
        20,
        bounds=(20, 30),
        forcing_period=lambda p: 2 * np.pi / p,
        mass=mass,
        bifurcations=True,
        max_points=1,
    )
    inertia = 1 - rate / (6 * n * n)
    assert curve.x[0, :-1] == approx(2 + (shape / (rate + 20j * inertia)).real, abs=1e-8)
    assert len(curve.conservation_laws) == 1
    leading = np.exp(-rate / inertia * np.pi / 10)
    assert curve.spectrum(0).eigenvalues[0] == approx(leading, abs=1e-5)


def test_a_stepper_gives_its_own_orbit_without_f():
    """Euler's method for du/dt = cos 2πt − p u, with 64 steps in the period."""
    curve = pampac.orbits(
        None,
        np.zeros(100),
        1,
        bounds=(1, 2),
        forcing_period=1,
        stepper=lambda u, p, t, dt: u + dt * (np.cos(2 * np.pi * t) - p * u),
        time_step=1 / 64,
        bifurcations=True,
        max_points=1,
    )
    assert curve.x[0, :-1] == approx((1 / (64 * np.exp(2j * np.pi / 64) - 63)).real, abs=1e-9)
    assert curve.spectrum(0).eigenvalues[0] == approx((63 / 64) ** 64, abs=1e-6)


def test_a_stepper_that_fails_is_named():
    with pytest.raises(pampac.StoppedShort, match="time-stepper's result was not finite"):
        pampac.orbits(
            None, [1, 0], 1, bounds=(1, 2), stepper=lambda x, p, dt: x * np.nan, time_step=0.1
        )
