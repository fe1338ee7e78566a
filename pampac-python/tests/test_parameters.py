"""Named parameters, curves of bifurcations in two of them, and normal forms."""

from math import pi, sqrt

import numpy as np
import pampac
import pytest
from locus_gallery import (
    CASES,
    ORBIT_CASES,
    Disguise,
    bautin,
    cusp,
    fault,
    follow,
    random_disguise,
    reactor,
    takens,
)
from pytest import approx

REACTOR = {"D": 0, "B": 14, "b": 2}
PLANE = {"D": (0, 0.4), "b": (0.5, 3)}


def steady_states(**options):
    return pampac.trace(reactor, [0, 0], REACTOR, vary="D", bounds=(0, 0.4), **options)


@pytest.mark.parametrize("name", CASES)
def test_a_locus_of_the_gallery_is_right_with_default_settings(name):
    assert fault(CASES[name], Disguise(), follow(CASES[name], Disguise())) is None


@pytest.mark.parametrize("seed, name", list(enumerate(CASES)))
def test_a_locus_does_not_depend_on_units(seed, name):
    disguise = random_disguise(CASES[name], seed)
    assert fault(CASES[name], disguise, follow(CASES[name], disguise)) is None


QUICK = [
    "reactor_homoclinic",
    "bautin",
    "bratu_integral_folds",
    "freire_doublings",
    "duffing_folds",
]


@pytest.mark.parametrize("seed, name", list(enumerate(QUICK)))
def test_a_locus_of_orbits_is_right_in_other_units(seed, name):
    case = ORBIT_CASES[name]
    disguise = random_disguise(case, seed)
    assert fault(case, disguise, follow(case, disguise)) is None


@pytest.mark.parametrize("name", ORBIT_CASES)
def test_slow_a_locus_of_orbits_is_right_with_default_settings(name):
    assert fault(ORBIT_CASES[name], Disguise(), follow(ORBIT_CASES[name], Disguise())) is None


def test_a_branch_point_of_orbits_stays_on_its_curve_when_a_probe_meets_the_other_branch():
    case = ORBIT_CASES["freire_tori"]
    rest = pampac.trace(
        case.f, case.x, case.values, vary="nu", bounds=(-0.9, -0.55), bifurcations=True
    )
    cycles = pampac.switch(case.f, rest, 0, bounds=(-0.62, -0.55), bifurcations=True)
    assert cycles.events[1].parameter == approx(-0.5870290035, rel=1e-6)


def turning(state, p):
    """The unit circle, beside which the multipliers are exp 2π(a − b² ± ib). The last unknown is held by a constraint."""
    x, y, u, v, w = state
    growth, rate = 1 - x * x - y * y, p["a"] - p["b"] ** 2
    return [growth * x - y, x + growth * y, rate * u - p["b"] * v, p["b"] * u + rate * v, x * u - w]


def test_tori_of_orbits_have_their_resonances_under_a_singular_mass():
    options = {"mass": np.diag([1.0, 1, 1, 1, 0]), "bifurcations": True}
    start = {"a": -0.1, "b": 0.2}
    cycles = pampac.orbits(
        turning, [1, 0, 0, 0, 0], start, period=6.3, bounds={"a": (-0.1, 0.1)}, **options
    )
    plane = {"a": (-1, 1), "b": (0.1, 0.4)}
    (tori,) = pampac.follow(
        turning, cycles, 0, bounds=plane, direction="increasing", **options
    ).branches
    assert tori.curve.values["a"] == approx(tori.curve.values["b"] ** 2, abs=1e-7)
    assert [(event.kind, event.values["b"]) for event in tori.curve.events] == [
        ("resonance", approx(1 / 4)),
        ("resonance", approx(1 / 3)),
    ]


def hopf_points_of_bautin(**options):
    start, plane = {"a": -1, "b": -1}, {"a": (-1, 1), "b": (-1.5, 1.5)}
    rest = pampac.trace(bautin, [0, 0], start, vary="a", bounds=plane, bifurcations=True)
    return pampac.follow(bautin, rest, 0, bounds=plane, direction="increasing", **options), plane


def test_folds_of_orbits_leave_a_generalized_hopf_point_and_resume_to_the_same_bits(tmp_path):
    diagram, plane = hopf_points_of_bautin()
    hopf = diagram.branches[0].curve
    (whole,) = pampac.follow(bautin, hopf, 0, bounds=plane).branches
    pampac.follow(bautin, hopf, 0, bounds=plane, out=tmp_path, max_points=6)
    pampac.follow(bautin, hopf, 0, bounds=plane, out=tmp_path, resume=True)
    (stored,) = pampac.load_diagram(tmp_path).branches
    assert np.array_equal(whole.curve.points, stored.curve.points)
    square = stored.curve.values["b"] / 2
    assert stored.curve.values["a"] == approx(-(square**2), abs=1e-7)
    times, states = stored.curve.orbit(-1)
    assert times[-1] == approx(2 * pi / 1.75) and (states**2).sum(1) == approx(0.75, rel=1e-5)
    assert stored.curve.extremes[-1] == approx(sqrt(0.75) * np.array([[-1, -1], [1, 1]]), rel=1e-5)


def test_hopf_points_leave_a_bogdanov_takens_point_on_the_side_where_they_are():
    plane = {"a": (-1, 1), "b": (-1.5, 1)}
    rest = pampac.trace(takens, [-0.6, 0], {"a": -1, "b": -1}, vary="a", bounds=plane)
    born = pampac.follow(takens, rest, 0, bounds=plane, depth=1).branches[-1].curve
    assert born.origin.kind == "bogdanov_takens" and born.values["b"][-1] == -1.5
    assert born.monitors["frequency"] ** 2 == approx(-born.values["b"], abs=1e-7)


def test_a_guide_shortens_a_locus_and_leaves_it_as_it_is():
    def hopf_points(heat, **options):
        start = {**REACTOR, "B": heat}
        curve = pampac.trace(reactor, [0, 0], start, vary="D", bounds=(0, 0.4), bifurcations=True)
        many = {"workers": 12, "config": {"simulate": True}}
        return pampac.follow(reactor, curve, 2, bounds=PLANE, **many, **options)

    alone = hopf_points(14)
    for ours, theirs in zip(hopf_points(14, guide=alone).branches, alone.branches, strict=True):
        assert ours.curve.statistics["total_rounds"] < theirs.curve.statistics["total_rounds"]
    (event,) = hopf_points(14, guide=hopf_points(14.1)).branches[1].curve.events
    assert event.values["b"] == approx(0.8447737414, rel=1e-6)


def test_any_point_starts_a_run_in_another_parameter():
    curve = pampac.trace(cusp, [-2], {"a": -6, "b": 1}, vary="a", bounds=(-6, 6), targets=[-2])
    point = curve.events[0]
    other = pampac.trace(cusp, point.x, point.values, vary="b", bounds=(1, 3))
    assert other.values["a"] == approx(-2) and other.x[-1, 0] == approx(-2)
    assert other.varied == ["b"] and np.array_equal(other.values["b"], other.parameters)


def test_a_branch_of_orbits_has_the_values_of_its_parent():
    def circle(z, p):
        return (p["growth"] + 1j * p["rate"] - abs(z) ** 2) * z

    start, options = {"growth": -1, "rate": 4}, {"bounds": (-1, 1), "bifurcations": True}
    rest = pampac.trace(circle, [0j], start, vary="growth", **options)
    cycles = pampac.switch(circle, rest, 0, stop_when=lambda x, p: p["growth"] > 0.5, **options)
    assert cycles.monitors["period"] == approx(pi / 2) and cycles.values["rate"] == approx(4)
    assert cycles.outcome == "condition_met"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_locus_is_stored_and_goes_on_to_the_same_bits(tmp_path, workers):
    curve, options = steady_states(bifurcations=True), {"bounds": PLANE, "workers": workers}
    whole = pampac.follow(reactor, curve, 2, **options)
    pampac.follow(reactor, curve, 2, out=tmp_path, max_points=5, **options)
    pampac.follow(reactor, curve, 2, out=tmp_path, resume=True, **options)
    for ours, theirs in zip(whole.branches, pampac.load_diagram(tmp_path).branches, strict=True):
        assert np.array_equal(ours.curve.x, theirs.curve.x) and ours.curve.x.shape[1] == 2
        assert [(e.kind, e.values, e.frequency) for e in ours.curve.events] == [
            (e.kind, e.values, e.frequency) for e in theirs.curve.events
        ]


def test_stop_when_gets_the_state_and_both_parameters():
    def has_passed(x, p):
        assert reactor(x, p) == approx([0, 0], abs=1e-8)
        return p["b"] < 1.5

    folds = pampac.follow(
        reactor, steady_states(), 0, bounds=PLANE, direction="decreasing", stop_when=has_passed
    )
    assert folds.branches[0].curve.values["b"][-2] >= 1.5 > folds.branches[0].curve.values["b"][-1]


def test_stated_scales_serve_the_critical_vectors_too():
    disguise = Disguise(units=np.array([1e-7, 1e5]), options={"scales": [1e-7, 1e5]})
    assert fault(CASES["reactor_heat"], disguise, follow(CASES["reactor_heat"], disguise)) is None


def test_a_closed_locus_is_traced_once():
    f, start = CASES["ring"].f, {"a": 0, "b": 0}
    curve = pampac.trace(f, [0, 0], start, vary="a", bounds=(0, 2), bifurcations=True)
    (ring,) = pampac.follow(f, curve, 0, bounds={"a": (-2, 2), "b": (-2, 2)}).branches
    angles = np.unwrap(np.arctan2(ring.curve.values["b"], ring.curve.values["a"]))
    assert ring.curve.outcome == "closed_loop" and angles[-1] == approx(2 * pi)


def test_a_branch_point_without_a_symmetry_is_not_followed():
    def f(x, p):
        return p["b"] + x * (p["a"] - 0.5 - x)

    curve = pampac.trace(f, [0], {"a": 0, "b": 0}, vary="a", bounds=(0, 1), bifurcations=True)
    with pytest.raises(pampac.IncompleteDiagram, match="no symmetry keeps it"):
        pampac.follow(f, curve, 0, bounds={"a": (0, 1), "b": (-1, 1)})


@pytest.mark.parametrize("corrector", ["sparse-lu", "gmres"])
def test_the_hopf_points_of_a_pde_match_their_closed_form(corrector):
    n, first = 12, 4 * 13**2 * np.sin(pi / 26) ** 2

    def f(x, p):
        u, v = x[:n], x[n:]
        reaction = (2 + u) ** 2 * (p["B"] / 2 + v) - p["B"] * (2 + u)
        bend = [np.diff(np.pad(w, 1), 2) * (n + 1) ** 2 / p["L"] ** 2 for w in (u, v)]
        return np.append(0.008 * bend[0] + reaction - u, 0.004 * bend[1] - reaction)

    options = {"bounds": {"L": (0.4, 0.8), "B": (5.3, 5.6)}, "corrector": corrector}
    start = {"L": 0.4, "B": 5.45}
    curve = pampac.trace(f, np.zeros(2 * n), start, vary="L", bifurcations=True, **options)
    for branch in pampac.follow(f, curve, 0, **options).branches:
        values = branch.curve.values
        assert values["B"] == approx(5 + 0.012 * first / values["L"] ** 2, rel=1e-7)


def hopf(x, p):
    """Guckenheimer and Holmes's formula gives the coefficient a = (6 − 4 − 2·3/2)/16 of r³."""
    return [
        p * x[0] - 2 * x[1] + x[0] ** 3 + x[0] ** 2 - 3 * x[0] * x[1],
        2 * x[0] + p * x[1] - 2 * x[0] ** 2 * x[1],
    ]


@pytest.mark.parametrize(
    "f, x, options, value",
    [
        # l₁ is 2a/ω.
        (hopf, [0, 0], {}, -1 / 16),
        (lambda x, p: -np.array(hopf(x, p)), [0, 0], {"dynamics": "negated-flow"}, -1 / 16),
        (lambda x, p: 3 * np.array(hopf(x, p)), [0, 0], {"mass": 3 * np.eye(2)}, -1 / 16),
        # The second unknown follows as x²/2, which turns the sign.
        (
            lambda x, p: [p * x[0] - x[0] ** 3 + 3 * x[0] * x[1], x[0] ** 2 - 2 * x[1]],
            [0, 0],
            {},
            0.5,
        ),
        # x ↦ −x + ax² + bx³ has the coefficient a² + b.
        (lambda x, p: -(2 + p) * x + x**2 + x**3, [0], {"dynamics": "map"}, -2),
        (lambda z, p: (1 + p - abs(z) ** 2) * np.exp(1j) * z - z, [0j], {"dynamics": "map"}, -2),
        (lambda x, p: p * x - x**2 - x**3, [0], {}, None),
        (lambda z, p: (p + 1j + 1j * abs(z) ** 2) * z, [0j], {}, None),
    ],
)
def test_a_bifurcation_has_the_coefficient_of_its_normal_form(f, x, options, value):
    (event,) = pampac.trace(f, x, -0.3, bounds=(-0.3, 0.3), bifurcations=True, **options).events
    assert event.lyapunov == (value and approx(value, rel=1e-5))


def test_the_hopf_point_of_lorenz_is_subcritical():
    def lorenz(x, r):
        return [10 * (x[1] - x[0]), (r - x[2]) * x[0] - x[1], x[0] * x[1] - 8 * x[2] / 3]

    x = [sqrt(24), sqrt(24), 9]
    assert pampac.trace(lorenz, x, 10, bounds=(10, 30), bifurcations=True).events[0].lyapunov > 0


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: pampac.trace(reactor, [0, 0], REACTOR, bounds=(0, 1)), "vary='D'"),
        (lambda: pampac.trace(reactor, [0, 0], REACTOR, vary="d", bounds=(0, 1)), "are D, B, b"),
        (lambda: pampac.trace(cusp, [0], 0, vary="a", bounds=(0, 1)), "give a dict"),
        (lambda: pampac.follow(reactor, steady_states(), 0, bounds=(0, 1)), "two parameters"),
        (lambda: pampac.follow(reactor, steady_states(), 7, bounds=PLANE), "no event 7"),
        (
            lambda: pampac.follow(reactor, steady_states(targets=[0.01]), 0, bounds=PLANE),
            "no simple",
        ),
        (
            lambda: pampac.follow(reactor, steady_states(), 0, bounds={**PLANE, "b": (3, 4)}),
            "b = 2",
        ),
    ],
)
def test_bad_input_says_what_to_give(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
