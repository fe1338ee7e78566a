"""A large flow is called stable only if every place of an unstable eigenvalue has been searched."""

import numpy as np
import pampac
import planted
import pytest
import scipy.linalg
import scipy.sparse as sp
from grids import laplacian, mode, places, second_difference
from pytest import approx
from scipy.sparse.linalg import splu


def linear(matrix, **options):
    start = np.zeros(matrix.shape[0])
    options.update(bounds=(0, 1), max_points=1, bifurcations=True)
    return pampac.trace(lambda x, p: matrix @ x, start, 0, **options).spectrum(0)


@pytest.mark.parametrize("method", planted.METHODS)
def test_a_fast_oscillation_behind_slow_decays_is_found_and_none_is_made_up(method):
    for seed in range(2 if method == "gmres" else 4):
        assert planted.spectrum(seed, method).unstable == 2
    assert planted.spectrum(0, method, sign=-1).stability == "stable"


@pytest.mark.parametrize("frequency", [20, 100])
def test_a_preconditioner_does_not_hide_a_hopf_point(frequency):
    slow = 0.1 / np.pi**2 * second_difference(500)

    def block(p):
        return np.array([[p, -frequency], [frequency, p]])

    curve = pampac.trace(
        lambda x, p: np.append(slow @ x[:-2], block(p) @ x[-2:]) - x**3,
        np.zeros(502),
        -1,
        bounds=(-1, 0.9),
        max_step=0.4,
        bifurcations=True,
        corrector="gmres",
        preconditioner=splu(sp.block_diag([slow, block(0)], format="csc")),
    )
    assert places(curve) == approx([0], abs=1e-7)
    assert curve.events[0].frequency == approx(frequency)


def test_nor_a_real_eigenvalue_far_from_zero():
    matrix = sp.block_diag([0.01 * second_difference(500), [[700.0]]], format="csc")
    spectrum = linear(matrix, corrector="gmres", preconditioner=splu(matrix))
    assert spectrum.unstable == 1 and spectrum.eigenvalues[0] == approx(700)


def test_plain_products_find_an_unstable_pair_between_stable_ones():
    rng = np.random.default_rng(1)
    rates, frequencies = -(10 ** rng.uniform(-1, 0, 250)), rng.uniform(0, 30, 250)
    rates[:4], frequencies[:4] = [-0.01, -0.02, -0.03, -0.04], [0, 0, 60, 90]
    rates[100], frequencies[100] = 0.001, 10
    blocks = [[[rate, -turn], [turn, rate]] for rate, turn in zip(rates, frequencies, strict=True)]
    spectrum = linear(sp.block_diag(blocks, format="csr"), corrector="gmres")
    assert spectrum.unstable == 2 and spectrum.eigenvalues[0] == approx(0.001 + 10j)


def test_a_stable_problem_is_still_stable_without_a_matrix():
    matrix = laplacian(60)
    spectrum = linear(matrix, corrector="gmres", preconditioner=splu(matrix.tocsc()))
    assert spectrum.stability == "stable" and spectrum.searched is None


def damped_string(n, unstable_mode=None):
    """ü = u″ − 0.1u̇, beside an oscillator that grows at about the frequency of one of its modes."""
    one = sp.eye_array(n)
    string = sp.block_array([[None, one], [second_difference(n), -0.1 * one]])
    frequency = mode(n, unstable_mode or 1) ** 0.5 + 1
    growth = 0.01 if unstable_mode else -0.01
    return sp.block_diag([string, [[growth, -frequency], [frequency, growth]]], format="csc")


def test_complex_poles_cover_an_axis_that_is_crowded_with_eigenvalues():
    assert linear(damped_string(250)).stability == "stable"
    spectrum = linear(damped_string(250, 170))
    assert spectrum.unstable == 2
    assert spectrum.eigenvalues[0] == approx(0.01 + (mode(250, 170) ** 0.5 + 1) * 1j)


def test_what_cannot_be_covered_is_unknown_until_a_highest_frequency_is_stated():
    matrix, few = damped_string(250), {"stability": {"max_iterations": 400}}
    with pytest.raises(
        pampac.StoppedShort, match="were ruled out\n.*state highest_frequency="
    ) as stopped:
        linear(matrix, config=few)
    spectrum = stopped.value.curve.spectrum(0)
    assert spectrum.stability == "unknown" and 10 < spectrum.searched < 500
    assert linear(matrix, config=few, highest_frequency=10).stability == "stable"
    with pytest.raises(ValueError, match="highest_frequency"):
        linear(matrix, highest_frequency=-1)


@pytest.mark.parametrize("corrector", ["sparse-lu", "dense-lu", "gmres"])
def test_a_singular_mass_matrix_shows_no_infinite_eigenvalue(corrector):
    # The first unknown is a boundary value, in an equation far smaller than the others.
    matrix = second_difference(600).tolil()
    matrix[0, :2] = [-1, 0]
    mass = sp.diags_array(1.0 * (np.arange(600) > 0))
    options = {"corrector": corrector, "mass": mass, "preconditioner": splu(matrix.tocsc())}
    spectrum = linear(matrix.tocsr(), **options)
    exact = [-mode(599, k) * (601 / 600) ** 2 for k in (1, 2, 3)]
    assert spectrum.stability == "stable" and spectrum.eigenvalues == approx(exact, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_saddle_point_pencil_has_the_unstable_eigenvalues_of_the_qz_algorithm(seed):
    rng, n, constraints = np.random.default_rng(seed), 330, 110
    offsets = [-17, -1, 0, 1, 17]
    a = sp.diags_array(rng.normal(size=(5, n)), offsets=offsets, shape=(n, n)) - 2 * sp.eye_array(n)
    b = sp.kron(sp.eye_array(constraints), rng.normal(size=(1, 3)))
    matrix = sp.block_array([[a, b.T], [b, None]], format="csr")
    mass = sp.diags_array(np.append(rng.uniform(1, 2, n), np.zeros(constraints)))
    free = scipy.linalg.null_space(b.toarray())
    exact = scipy.linalg.eigvals(free.T @ a @ free, free.T @ mass.tocsr()[:n, :n] @ free)
    spectrum = linear(matrix, mass=mass)
    growing = spectrum.eigenvalues[: spectrum.unstable].real
    assert len(growing) > 0 and growing == approx(-np.sort(-exact.real[exact.real > 0]), abs=1e-7)
