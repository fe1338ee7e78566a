"""Large problems from F alone, and the matrices that a user may give."""

import numpy as np
import pampac
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.linalg import LinearOperator, splu


def second_difference(n):
    return (
        sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        * (n + 1) ** 2
    )


def laplacian(m):
    return sp.kronsum(second_difference(m), second_difference(m), format="csr")


def mode(n, k):
    """Eigenvalue k of minus the second difference."""
    return (2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2


def places(curve):
    return [event.parameter for event in curve.events]


def bratu(matrix, **options):
    return pampac.trace(
        lambda u, p: matrix @ u + p * np.exp(u),
        np.zeros(matrix.shape[0]),
        0,
        bounds=(0, 7),
        stop_when=lambda u, p: u.max() > 2,
        **options,
    )


BRATU_1D = 3.513830719


def test_bratu_goes_round_its_fold_from_f_alone():
    curve = bratu(laplacian(100), bifurcations=True)
    assert (
        curve.method["corrector"] == "sparse-lu"
        and "49600 entries" in curve.method["corrector_reason"]
    )
    assert places(curve) == approx([6.80797717], abs=2e-7)
    assert list(curve.stability[[0, -1]]) == ["stable", "unstable"]
    assert curve.spectrum(0).eigenvalues[0] == approx(-2 * mode(100, 1), rel=1e-5)
    assert curve.statistics["start_work"]["residual_evaluations"] < 200


def test_the_pattern_is_found_with_the_unknowns_shuffled():
    order = np.random.default_rng(0).permutation(2500)
    matrix = laplacian(50)[order][:, order]
    assert f"{matrix.nnz} entries" in bratu(matrix, max_points=2).method["corrector_reason"]


def test_the_bits_do_not_depend_on_a_resumption_on_other_workers(tmp_path):
    options = {"scheduler": "tree", "workers": 2}
    whole = bratu(laplacian(50), **options)
    bratu(laplacian(50), max_points=9, out=tmp_path, **options)
    assert np.array_equal(
        bratu(laplacian(50), out=tmp_path, resume=True, **options).points, whole.points
    )


@pytest.mark.parametrize("corrector", [None, "dense-lu", "gmres"])
def test_a_given_jacobian_serves_every_corrector(corrector):
    matrix = second_difference(250)
    curve = bratu(
        matrix,
        jacobian=lambda u, p: matrix + sp.diags_array(p * np.exp(u)),
        corrector=corrector,
        config={
            "check_derivatives": True,
            "corrector": {"gmres": {"restart": 300}} if corrector else "auto",
        },
    )
    assert curve.method["corrector"] == (corrector or "sparse-lu")
    assert places(curve) == approx([BRATU_1D], abs=1e-4)
    assert curve.statistics["residual_evaluations"] < 15 * curve.statistics["corrector_steps"]


def test_a_wrong_jacobian_is_named():
    with pytest.raises(ValueError, match="`jacobian` is wrong"):
        bratu(
            laplacian(20),
            jacobian=lambda u, p: 1.1 * laplacian(20),
            config={"check_derivatives": True},
        )
    with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
        bratu(laplacian(20), jacobian=lambda u, p: np.eye(3))


def test_a_sparsity_that_lacks_entries_costs_time_and_no_accuracy():
    matrix = second_difference(2500).tolil()
    pattern = matrix.tocsr()
    # This weak coupling is not in the pattern.
    matrix[100, 2000] = matrix[2000, 100] = 3e3
    curves = [bratu(matrix.tocsr(), sparsity=sparsity) for sparsity in (pattern, None)]
    assert "as given" in curves[0].method["corrector_reason"]
    assert places(curves[0]) == approx(places(curves[1]), abs=1e-6)
    assert abs(places(curves[0])[0] - BRATU_1D) > 1e-2


@pytest.mark.parametrize("form", ["solver", "operator", "prepared"])
def test_a_preconditioner_is_used_by_default_in_any_form(form):
    matrix = second_difference(500)
    factors = splu(matrix.tocsc())
    options = {
        "solver": {"preconditioner": factors},
        "operator": {"preconditioner": LinearOperator(matrix.shape, factors.solve)},
        "prepared": {
            "prepare_preconditioner": lambda u, p: splu(
                (matrix - sp.diags_array(np.exp(u))).tocsc()
            )
        },
    }
    curve = bratu(matrix, **options[form])
    assert (
        curve.method["corrector"] == "gmres" and curve.statistics["preconditioner_applications"] > 0
    )
    assert places(curve) == approx([BRATU_1D], abs=1e-4)


def test_a_preconditioner_is_passed_over_where_it_would_hide_an_unstable_pair():
    matrix = planted(3)
    curve = pampac.trace(
        lambda x, p: matrix @ x,
        np.zeros(matrix.shape[0]),
        0,
        bounds=(0, 1),
        preconditioner=splu(matrix.tocsc()),
        max_points=1,
        bifurcations=True,
    )
    assert curve.method["corrector"] == "sparse-lu" and curve.spectrum(0).unstable == 2


def test_a_dense_f_is_recognised_in_a_few_evaluations():
    def run(**options):
        return pampac.trace(
            lambda x, p: x - p + 0.5 * np.sin(x).mean(), np.zeros(2100), 0, bounds=(0, 1), **options
        )

    chosen, told = run(), run(corrector="gmres")
    assert chosen.method["corrector"] == "gmres"
    counts = [curve.statistics["start_work"]["residual_evaluations"] for curve in (chosen, told)]
    assert 0 < counts[0] - counts[1] <= 10
    with pytest.raises(ValueError, match="no pattern"):
        run(corrector="sparse-lu")


def test_an_integral_constraint_and_its_multiplier_are_kept_out_of_the_pattern():
    n, matrix = 2500, second_difference(2500)

    def f(z, p):
        return np.append(matrix @ z[:-1] + z[-1] * np.exp(z[:-1]), z[:-1].sum() / (n + 1) - p)

    curve = pampac.trace(f, np.zeros(n + 1), 0, bounds=(0, 0.7619010))
    assert curve.method["corrector"] == "sparse-lu"
    # That is the integral at Bratu's fold.
    assert curve.x[-1, -1] == approx(BRATU_1D, abs=1e-5)


def test_upwind_differences_hold_when_the_flow_turns():
    n = 2500

    def f(u, p):
        slopes = np.diff(u, prepend=0, append=1) * (n + 1)
        return np.diff(slopes) * (n + 1) - p * (slopes[:-1] if p > 0 else slopes[1:])

    curve = pampac.trace(f, np.zeros(n), 5, bounds=(-5, 5))
    grid = np.arange(1, n + 1) / (n + 1)
    assert curve.x[-1] == approx(np.expm1(-5 * grid) / np.expm1(-5), abs=1e-3)


def test_the_determinant_keeps_a_run_off_a_branch_that_passes_close():
    # An imperfect pitchfork, beside many unknowns that follow it.
    def f(x, p):
        return np.append(p * x[0] - x[0] ** 3 + 1e-6, x[:-1] - x[1:])

    options = {"bounds": (-1, 1), "max_step": 0.3}
    assert pampac.trace(f, np.zeros(300), -1, corrector="sparse-lu", **options).x[-1, 0] == approx(
        1
    )


def test_the_hopf_points_of_a_fine_brusselator():
    n, matrix = 2500, second_difference(2500)

    def f(z, length):
        u, v = z[:n], z[n:]
        reaction = (2 + u) ** 2 * (2.725 + v) - 5.45 * (2 + u)
        return np.append(
            0.008 / length**2 * (matrix @ u) - u + reaction,
            0.004 / length**2 * (matrix @ v) - reaction,
        )

    curve = pampac.trace(f, np.zeros(2 * n), 0.3, bounds=(0.3, 1.2), bifurcations=True)
    assert places(curve) == approx([(mode(n, k) * 0.012 / 0.45) ** 0.5 for k in (1, 2)], rel=1e-6)


def test_finite_elements_take_a_constant_mass_matrix():
    n = 600
    mass = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr") / 6
    matrix = second_difference(n)
    curve = pampac.trace(
        lambda u, p: matrix @ u + mass @ (p * u - u**3),
        np.zeros(n),
        0,
        bounds=(0, 45),
        mass=mass,
        bifurcations=True,
    )
    exact = [mode(n, k) * 3 / (2 + np.cos(k * np.pi / (n + 1))) for k in (1, 2)]
    assert places(curve) == approx(exact, rel=1e-6)
    assert curve.spectrum(0).eigenvalues[:2] == approx(-np.array(exact), rel=1e-4)


def planted(seed):
    """A stable random operator with diffusion and advection, and an unstable pair at a random frequency."""
    rng = np.random.default_rng(seed)
    n, frequency = int(rng.integers(450, 900)), 10 ** rng.uniform(-1, 4)
    drift = (
        sp.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(n, n))
        * n
        * rng.choice([0, rng.uniform(0, 1)])
    )
    slow = (
        10 ** rng.uniform(-3, 0) * second_difference(n)
        + drift
        - sp.diags_array(rng.uniform(0, 1, n))
    )
    growth = frequency * 10 ** rng.uniform(-3, -1)
    matrix = sp.block_diag([slow, [[growth, -frequency], [frequency, growth]]], format="lil")
    matrix[rng.integers(n), n] = rng.normal()
    return matrix.tocsr()


@pytest.mark.parametrize("seed", range(10))
def test_a_fast_oscillation_behind_slow_decays_is_found(seed):
    matrix = planted(seed)
    curve = pampac.trace(
        lambda x, p: matrix @ x - x**3,
        np.zeros(matrix.shape[0]),
        0,
        bounds=(0, 1),
        max_points=1,
        bifurcations=True,
    )
    assert curve.spectrum(0).unstable == 2
