"""Periodic orbits and boundary value problems by collocation."""

from math import cos, cosh, exp, pi, sinh, tanh

import numpy as np
import pampac
import pytest
from orbit_gallery import CASES, bratu, hodgkin_huxley, lorenz, pinned
from orbit_variants import Variant, random_variant
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import mathieu_a, mathieu_b
from variants import judge


def brusselator(x, b):
    return [1 - (b + 1) * x[0] + x[0] ** 2 * x[1], b * x[0] - x[0] ** 2 * x[1]]


def circle(z, p):
    """Its orbits have the radius √p and the period π, and the multiplier exp(−2πp)."""
    return (p + 2j - abs(z) ** 2) * z


def from_hopf(f, x, bounds, start=None, **options):
    options = {"bounds": bounds, "bifurcations": True, **options}
    curve = pampac.trace(f, x, bounds[0] if start is None else start, **options)
    return pampac.switch(f, curve, [event.kind for event in curve.events].index("hopf"), **options)


def kinds(curve):
    return [event.kind for event in curve.events]


@pytest.mark.parametrize("name", CASES)
def test_a_branch_of_the_gallery_is_right_with_default_settings(name):
    assert judge(Variant(name)) == ("right", "")


def test_slow_no_disguise_makes_a_branch_wrong():
    verdicts = {seed: judge(random_variant(seed)) for seed in (0, 9, 27, 36)}
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict[0] != "right"} == {}


def test_slow_an_orbit_that_lingers_at_a_saddle_is_not_taken_for_one_of_half_its_period():
    assert judge(random_variant(270))[0] == "right"


def test_a_canard_explosion_has_no_fold_and_lies_where_its_series_says():
    e = 1e-3
    explosion = 1 - e / 8 - 3 * e**2 / 32 - 173 * e**3 / 1024
    curve = from_hopf(
        lambda x, a: [(x[1] + x[0] - x[0] ** 3 / 3) / e, a - x[0]], [1.2, -0.624], (0.9, 1.2), 1.2
    )
    assert kinds(curve) == [] and set(curve.stability) == {"stable"}
    reach = curve.extremes[:, 1, 0]
    assert curve.parameters[(reach > 1.3) & (reach < 1.99)] == approx(explosion, abs=1e-9)
    assert reach[-1] == approx(2, abs=0.02)


def test_a_period_doubling_right_beside_a_fold_is_found():
    curve = from_hopf(
        lambda x, p: hodgkin_huxley(*x, p), [-65, 0.053, 0.596, 0.318], (0, 20), max_points=32
    )
    assert kinds(curve) == ["fold", "period_doubling", "period_doubling", "fold", "fold"]


@pytest.mark.parametrize("mu", [1000, 10000])
def test_a_stiff_orbit_from_a_simulation_has_its_asymptotic_period(mu):
    curve = pampac.orbits(
        lambda x, mu: [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0], mu, bounds=(0.9 * mu, mu)
    )
    dorodnitsyn = (
        (3 - 2 * np.log(2)) * mu + 7.0143 / mu ** (1 / 3) - (2 / 3 * np.log(mu) + 1.3246) / mu
    )
    assert curve.monitors["period"][0] == approx(dorodnitsyn, abs=2e-4)


def test_a_branch_ends_at_the_fold_that_lies_on_its_orbits():
    def f(x, p):
        square = x[0] ** 2 + x[1] ** 2
        turn = p - x[1]
        return [(1 - square) * x[0] - turn * x[1], (1 - square) * x[1] + turn * x[0]]

    curve = pampac.orbits(f, [1, 0], 2, bounds=(0, 2))
    assert (curve.outcome, curve.limit) == ("period_diverges", approx(1, abs=1e-6))
    assert curve.monitors["period"][:20] == approx(2 * pi / np.sqrt(curve.parameters[:20] ** 2 - 1))


def test_an_unstable_orbit_is_found_from_its_period_and_closes_under_another_integrator():
    def f(x, r):
        return lorenz(*x, r)

    curve = pampac.orbits(
        f, [-13.76, -19.58, 27], 28, period=1.56, bounds=(26, 28), bifurcations=True
    )
    assert curve.monitors["period"][0] == approx(1.558652210, rel=1e-8)
    assert curve.spectrum(0).eigenvalues[0] == approx(4.7129, rel=1e-4)
    # The determinant of the monodromy matrix is exp(−41T/3).
    assert np.prod(curve.spectrum(0).eigenvalues) == approx(
        exp(-41 / 3 * 1.558652210), rel=1e-5, abs=0
    )
    t, x = curve.orbit(-1)
    path = solve_ivp(lambda t, x: f(x, 26), t[[0, -1]], x[0], "DOP853", t, rtol=1e-12, atol=1e-12)
    assert x == approx(path.y.T, abs=1e-5) and x[0] == approx(curve.x[-1, :3])
    assert curve.extremes[-1] == approx(np.array([x.min(axis=0), x.max(axis=0)]), abs=1e-3)
    again = pampac.orbits(
        f, curve.orbit(0, np.linspace(0, 1.5586, 60))[1], 28, period=1.56, bounds=(27.9, 28)
    )
    assert again.monitors["period"][0] == approx(1.558652210, rel=1e-8)


def test_an_orbit_that_goes_round_twice_is_cut_to_one_round():
    curve = pampac.orbits(circle, [1j], 1, period=2 * pi, bounds=(1, 2))
    assert curve.monitors["period"] == approx(pi)
    assert abs(curve.orbit(-1)[1]) == approx(2**0.5, rel=1e-5)


def test_a_doubled_orbit_from_a_simulation_ends_where_its_period_halves():
    def rossler(x, c):
        return [-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - c)]

    doubled = pampac.orbits(rossler, [1, 1, 0], 3.5, bounds=(2.5, 3.5))
    simple = pampac.orbits(rossler, [1, 1, 0], 2.5, bounds=(2.5, 3.5), bifurcations=True)
    assert doubled.outcome == "joined_branch" and kinds(simple) == ["period_doubling"]
    assert doubled.parameters[-1] == approx(simple.events[0].parameter, rel=1e-6)


def test_a_closed_branch_of_orbits_is_traced_once():
    curve = pampac.orbits(
        lambda z, p: z * (0.25 - p * p - (abs(z) ** 2 - 1) ** 2 + 1j), [1.2 + 0j], 0, bounds=(-1, 1)
    )
    assert curve.outcome == "closed_loop"
    assert [fold.parameter for fold in curve.folds] == approx([0.5, -0.5])


@pytest.mark.parametrize(
    ("f", "x", "options"),
    [
        (
            lambda x, b: [1 - (b + 1) * x[0] + x[2], b * x[0] - x[2], x[2] - x[0] ** 2 * x[1]],
            [1, 1, 1],
            {"mass": np.diag([1.0, 1, 0])},
        ),
        (
            lambda x, b: np.array([1 + x[1] ** 2, 1]) * brusselator(x, b),
            [1, 1],
            {"mass": lambda x, b, v: [(1 + x[1] ** 2) * v[0], v[1]]},
        ),
        (lambda x, b: [*brusselator(x, b), -brusselator(x, b)[1]], [1, 1, 9], {}),
        (lambda x, b: -np.array(brusselator(x, b)), [1, 1], {"dynamics": "negated-flow"}),
        (brusselator, [1, 1], {"vectorized": True}),
        (
            brusselator,
            [1, 1],
            {
                "jacobian": lambda x, b: [
                    [2 * x[0] * x[1] - b - 1, x[0] ** 2],
                    [b - 2 * x[0] * x[1], -(x[0] ** 2)],
                ]
            },
        ),
    ],
    ids=["algebraic", "varying mass", "conserved", "negated", "vectorized", "jacobian"],
)
def test_other_forms_of_one_flow_have_its_orbits_and_multiplier(f, x, options):
    born = from_hopf(f, x, (1, 3), **options)
    simulated = pampac.orbits(f, [1.5, *x[1:]], 3, bounds=(2.9, 3), bifurcations=True, **options)
    t, path = born.orbit(-1)
    trace = 2 * path[:, 0] * path[:, 1] - 4 - path[:, 0] ** 2
    for curve, at in (born, -1), (simulated, 0):
        assert curve.monitors["period"][at] == approx(7.15691993, rel=1e-7)
        assert curve.spectrum(at).eigenvalues == approx(
            [exp(np.trapezoid(trace, t))], rel=1e-4, abs=0
        )


def test_a_forced_flow_at_rest_loses_its_stability_at_mathieus_values():
    def f(x, a, t):
        return [x[1], -1e-5 * x[1] - (a - 10 * cos(2 * t)) * x[0] - x[0] ** 3]

    curve = pampac.orbits(f, [0, 0], 0, forcing_period=pi, bounds=(0, 10), bifurcations=True)
    right = [mathieu_a(1, 5), mathieu_b(2, 5), mathieu_a(2, 5), mathieu_b(3, 5)]
    assert [event.parameter for event in curve.events] == approx(right, rel=1e-6)
    assert kinds(curve) == ["period_doubling", "branch_point", "branch_point", "period_doubling"]
    doubled = pampac.switch(f, curve, 0, bounds=(0, 10), max_points=12)
    t, x = doubled.orbit(-1)
    a = doubled.parameters[-1]
    path = solve_ivp(lambda t, x: f(x, a, t), t[[0, -1]], x[0], "DOP853", t, rtol=1e-11, atol=1e-12)
    assert (
        t[-1] == approx(2 * pi) and np.ptp(x) > 1e-2 and x == approx(path.y.T, abs=1e-4 * np.ptp(x))
    )


def test_a_forced_simulation_finds_a_subharmonic():
    def f(x, g, t):
        return [x[1], g * cos(1.2 * t) - 0.3 * x[1] + x[0] - x[0] ** 3]

    curve = pampac.orbits(f, [1, 0], 0.28, forcing_period=2 * pi / 1.2, bounds=(0.275, 0.28))
    assert curve.monitors["period"] == approx(4 * pi / 1.2)


def test_a_thin_layer_gets_its_mesh():
    curve = pampac.bvp(
        lambda u, p, t: [u[1], -2 * exp(p) * u[0] * u[1]],
        lambda first, last, p: [first[0], last[0] - tanh(exp(p))],
        lambda t: [t, 1],
        0,
        bounds=(0, 12),
        monitors={"weighted": lambda u, p, t: u[1] * (t < 2)},
    )
    t, u = curve.profile(-1)
    assert u[:, 0] == approx(np.tanh(exp(12) * t), abs=1e-5)
    assert curve.monitors["weighted"][-1] == approx(1)
    assert set(curve.stability) == {"unknown"} and curve.x[-1] == approx([0, exp(12)])


def test_a_start_goes_into_the_range_though_the_parameter_hardly_moves():
    variant = Variant("integral", units=np.array([4.6e-6, 3.6e7]), unit=-1.0)
    assert variant.fault(variant.trace()) is None


@pytest.mark.parametrize("tolerance, error", [(1e-6, 1e-7), (1e-8, 1e-8)])
def test_a_trivial_solution_has_its_high_branch_points(tolerance, error):
    curve = pampac.bvp(
        lambda u, p, t: [u[1], u[0] ** 3 - (p * pi) ** 2 * u[0]],
        pinned,
        [0, 0],
        0,
        bounds=(0, 12.5),
        bifurcations=True,
        config={"orbits": {"tolerance": tolerance}},
    )
    assert [event.parameter for event in curve.events] == approx(range(1, 13), rel=error)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_is_stored_whole_and_goes_on_to_the_same_bits(tmp_path, workers):
    def run(**options):
        return pampac.bvp(
            lambda u, p, t: [u[1], p * sinh(p * u[0]) / cosh(t)],
            lambda first, last, p: [first[0], last[0] - 1],
            [[0, 1], [1, 1]],
            1,
            bounds=(1, 9),
            workers=workers,
            **options,
        )

    whole = run()
    run(out=tmp_path, max_points=len(whole) // 2)
    run(out=tmp_path, resume=True)
    stored = pampac.load(tmp_path)
    assert np.array_equal(stored.points, whole.points) and np.array_equal(
        stored.extremes, whole.extremes
    )
    assert np.array_equal(stored.profile(-1)[1], whole.profile(-1)[1])
    nodes = np.load(tmp_path / "profiles.npy")
    last = nodes[nodes[:, 0] == len(whole) - 1]
    assert whole.profile(-1, last[:, 1])[1] == approx(last[:, 3:], abs=1e-9)
    assert np.load(tmp_path / "extremes.npy").shape == (len(whole), 4)


def test_a_plot_of_orbits_has_their_least_and_greatest_values():
    from matplotlib.figure import Figure

    curve = pampac.orbits(brusselator, [1.5, 1], 3, bounds=(2.5, 3))
    lines = curve.plot(0, Figure().subplots()).get_lines()
    assert [line.get_ydata() for line in lines] == [
        approx(side) for side in curve.extremes[:, :, 0].T
    ]


@pytest.mark.parametrize(
    ("f", "x", "options", "words"),
    [
        (lambda x, p: [x[1], -x[0] - x[1]], [1, 1], {}, "settles on an equilibrium"),
        (lambda x, p: [x[1], -x[0] - x[1]], [0, 0], {"period": 6}, "settles on an equilibrium"),
        (lambda x, p: [x[1], -x[0]], [[1, 1], [1, 1]], {"period": 6}, "the guess is constant"),
        (lambda x, p: [x[0] ** 2, 1.0], [1, 1], {}, "cannot go beyond t = 1"),
        (
            lambda x, p, t: [cos(t) - x[0]],
            [0],
            {"forcing_period": 2 * pi, "period": 9},
            "no multiple",
        ),
        (lambda x, p: [np.nan, 1.0], [1, 1], {}, "not finite"),
    ],
)
def test_a_start_without_an_orbit_says_why(f, x, options, words):
    with pytest.raises(pampac.StoppedShort, match=f"(?s){words}.*help: "):
        pampac.orbits(f, x, 1, bounds=(0, 2), **options)


def test_bad_input_is_refused_before_any_work(tmp_path):
    def g(u, p, t):
        return bratu(*u, p, t)

    def refused(words, call, *arguments, **options):
        with pytest.raises((ValueError, TypeError), match=words):
            call(*arguments, bounds=(0, 2), **options)

    refused(
        "1 boundary conditions and 0 integrals", pampac.bvp, g, lambda a, b, p: [a[0]], [0, 0], 0
    )
    refused("the guess holds NaN", pampac.bvp, g, pinned, lambda t: [np.nan, t], 0)
    refused("give its period", pampac.orbits, brusselator, [[1, 2], [2, 1]], 1)
    refused("one positive number", pampac.orbits, brusselator, [1, 2], 1, period=-1)
    refused("is a map", pampac.orbits, brusselator, [1, 2], 1, dynamics="map")
    refused("go together", pampac.orbits, brusselator, [1, 2], 1, time_step=0.1)
    refused("no argument 'forcing_period'", pampac.trace, brusselator, [1, 1], 1, forcing_period=1)
    refused(
        "orbits.tolerance",
        pampac.orbits,
        brusselator,
        [1, 2],
        1,
        config={"orbits": {"tolerance": 1}},
    )
    refused(
        "a column for each", pampac.orbits, lambda x, p: x.ravel()[:2], [1, 2], 1, vectorized=True
    )
    pampac.bvp(g, pinned, [0, 0], 0, bounds=(0, 1), out=tmp_path)
    refused("0 boundary conditions", pampac.switch, g, pampac.load(tmp_path), 0)
    refused("another", pampac.orbits, brusselator, [1, 2], 1, out=tmp_path, resume=True)
    with pytest.raises(ValueError, match="no whole orbits"):
        pampac.trace(brusselator, [1, 1], 1, bounds=(1, 2)).orbit(0)
