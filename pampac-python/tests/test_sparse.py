"""Large problems from F alone, and the matrices that a user may give."""

import numpy as np
import pampac
import pytest
import scipy.sparse as sp
from grids import insulated, laplacian, mode, places, second_difference
from planted import planted
from pytest import approx
from scipy.sparse.linalg import LinearOperator, splu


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
    assert curve.statistics["start_work"]["residual_evaluations"] < 300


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


def test_stability_takes_the_sparse_corrector_though_there_is_a_preconditioner():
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


@pytest.mark.parametrize("workers", [1, 2])
def test_old_factors_serve_many_points_and_a_resumed_run_has_the_same_bits(tmp_path, workers):
    matrix, calls = laplacian(100), []

    def f(u, p):
        return matrix @ u + p * np.exp(u)

    def jacobian(u, p):
        calls.append(p)
        return matrix + sp.diags_array(p * np.exp(u))

    options = {
        "bounds": (0, 7),
        "workers": workers,
        "jv": lambda u, p, v: matrix @ v + p * np.exp(u) * v,
    }
    options["jacobian"] = jacobian
    whole = pampac.trace(f, np.zeros(10_000), 0, max_points=36, **options)
    assert places(whole) == approx([6.80797717], abs=2e-7)
    assert len(calls) < whole.statistics["corrector_steps"] / 3
    pampac.trace(f, np.zeros(10_000), 0, max_points=24, out=tmp_path, **options)
    resumed = pampac.trace(
        f, np.zeros(10_000), 0, max_points=36, out=tmp_path, resume=True, **options
    )
    assert np.array_equal(resumed.points, whole.points)


@pytest.mark.parametrize("drift", [0, 3])
def test_the_determinant_of_a_wide_matrix_keeps_a_run_off_a_close_branch(drift):
    m = 100
    along = sp.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(m, m)) * (m + 1) / 2
    matrix = sp.kronsum(second_difference(m) + drift * along, second_difference(m), format="csr")
    options = {"bounds": (0, 40), "max_step": 10, "scheduler": "serial", "scales": 1}
    curve = pampac.trace(
        lambda u, p: matrix @ u + p * u - u**3 + 1e-4, np.zeros(m * m), 0, **options
    )
    assert curve.x[-1].max() > 4


def test_an_incomplete_lu_finds_the_same_fold():
    curves = [bratu(laplacian(30), corrector=name) for name in ("incomplete-lu", "sparse-lu")]
    assert curves[0].method["corrector"] == "incomplete-lu"
    assert places(curves[0]) == approx(places(curves[1]), abs=1e-7)


@pytest.mark.parametrize("start", [0, 1])
def test_a_hopeless_solve_says_so_within_the_first_point(start):
    matrix, gmres = second_difference(5000), {"gmres": {"restart": 20, "max_iterations": 200}}
    with pytest.raises(pampac.StoppedShort, match="supply a preconditioner") as stopped:
        pampac.trace(
            lambda u, p: matrix @ u + p * np.exp(u),
            np.zeros(5000),
            start,
            bounds=(0, 3),
            config={"corrector": gmres},
        )
    statistics = stopped.value.curve.statistics
    assert statistics["corrector_steps"] + statistics["start_work"]["corrector_steps"] < 10


@pytest.mark.parametrize("units", [(1e-6, 1e5), (1e4, 1e-7)])
@pytest.mark.filterwarnings("ignore:overflow")
def test_large_fields_in_very_different_units_get_their_own_scales(units):
    # In the second units, the search for the pattern misses that v reads u, so the pattern must grow.
    n, matrix = 1500, second_difference(1500)

    def f(z, p):
        u, v = z[:n] / units[0], z[n:] / units[1]
        return np.append(
            units[0] * (matrix @ u + p * np.exp(v)), units[1] * (matrix @ v + p * np.exp(u))
        )

    curve = pampac.trace(
        f, np.zeros(2 * n), 0, bounds=(0, 4), stop_when=lambda z, p: z[n // 2] > 2 * units[0]
    )
    assert places(curve) == approx([BRATU_1D], abs=2e-6)


def test_the_mass_of_a_large_cahn_hilliard_equation_is_conserved():
    m = 48
    matrix = sp.kronsum(insulated(m), 0.7 * insulated(m), format="csr") / 100
    curve = pampac.trace(
        lambda u, p: -matrix @ (matrix @ u + p * u - u**3),
        np.full(m * m, 0.1),
        0,
        bounds=(0, 0.15),
        bifurcations=True,
    )
    assert [law.total for law in curve.conservation_laws] == approx([0.1 * m * m])
    assert places(curve) == approx(0.03 + np.array([0.7, 1]) * mode(m - 1, 1) / 100, rel=1e-6)
