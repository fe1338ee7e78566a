"""Cases beyond the gallery: units, starts, curves without an end, and the branches of diagrams."""

import numpy as np
import pampac
import pytest
from gallery import MODELS, cavity_rate, vibrating_string
from numpy import exp, pi
from pytest import approx
from scipy.fft import dct, idct


def places(curve, kind):
    return [event.parameter for event in curve.events if event.kind == kind]


def equilibria(name, **options):
    model = MODELS[name]
    start, end = model.bounds
    return pampac.trace(
        model.f, model.x, start, bounds=sorted([start, end]), bifurcations=True, **options
    )


def outcomes(diagram):
    return [branch.curve.outcome for branch in diagram.branches]


def period_at_target(orbits):
    return next(event.x[-1] for event in orbits.events if event.kind == "target")


# Units


@pytest.mark.parametrize("detuning", [-2e8, 2e9])
def test_an_optical_cavity_takes_complex_unknowns_in_si_units(detuning):
    curve = pampac.trace(
        lambda a, p: cavity_rate(a, p, detuning), [0j], 0, bounds=(0, 0.1), bifurcations=True
    )
    assert curve.x.dtype == complex and curve.x.shape == (len(curve), 1)
    assert abs(cavity_rate(curve.x[-1, 0], 0.1, detuning)) < 1e-6 * 0.1 / 1.5e-9**0.5
    if detuning < 0:
        assert sorted(curve.spectrum(-1).eigenvalues.imag) == approx(
            [-3.005645e9, 3.005645e9], rel=1e-6
        )
    else:
        assert places(curve, "fold") == approx([0.05044136, 0.03815323], rel=1e-6)


@pytest.mark.parametrize("order", [6, 20])
@pytest.mark.parametrize("seed", range(5))
def test_a_linear_system_in_mixed_units_is_stable(order, seed):
    b = np.random.default_rng(seed).normal(size=(order, order))
    b -= (np.linalg.eigvals(b).real.max() + 0.2) * np.eye(order)
    d = np.logspace(0, 10, order)
    a = d[:, None] * b / d
    curve = pampac.trace(
        lambda x, p: a @ x,
        np.zeros(order),
        0,
        bounds=(0, 1),
        jv=lambda x, p, v: a @ v,
        bifurcations=True,
    )
    assert set(curve.stability) == {"stable"} and not curve.events
    assert curve.spectrum(-1).eigenvalues[0].real == approx(-0.2, rel=1e-6)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-6, 1e5, 1e2]])
def test_the_branches_of_lorenz_are_the_same_in_any_units(units):
    def f(y, r):
        return units * MODELS["lorenz"].f(y / units, r)

    diagram = pampac.diagram(f, [0, 0, 0], 0, bounds=(0, 30), depth=1)
    assert outcomes(diagram) == ["reached_bound"] * 3
    for branch in diagram.branches[1:]:
        assert places(branch.curve, "hopf") == approx([470 / 19], rel=1e-7)
        assert len(branch.curve.events) == 1
        assert branch.curve.x[-1, 2] / units[2] == approx(29)


def test_one_branch_of_orbits_joins_two_hopf_points_of_the_neural_mass():
    curve = equilibria("jansen_rit")
    orbits = pampac.switch(
        MODELS["jansen_rit"].f, curve, -1, bounds=(-100, 400), targets=[200], bifurcations=False
    )
    assert orbits.outcome == "joined_branch"
    assert orbits.parameters[-1] == approx(89.8291080, abs=2)
    assert period_at_target(orbits) == approx(0.09205994, rel=1e-6)


@pytest.mark.parametrize("modes", [24, 100])
def test_the_modes_of_a_spectral_method_share_a_scale(modes):
    # The Swift-Hohenberg equation in cosines, whose rolls have the amplitude √(4p/3) at first.
    k = np.arange(modes) / 2

    def f(c, p):
        return (p - (1 - k * k) ** 2) * c - dct(idct(c, norm="forward") ** 3, norm="forward")

    diagram = pampac.diagram(f, np.zeros(modes), -0.1, bounds=(-0.1, 0.5), targets=[0.01], depth=1)
    assert places(diagram.branches[0].curve, "branch_point") == approx([0], abs=1e-9)
    assert outcomes(diagram) == ["reached_bound"] * 3
    for rolls in (branch.curve for branch in diagram.branches[1:]):
        assert set(rolls.stability) == {"stable"} and len(rolls) < 60
        assert [2 * abs(event.x[2]) for event in rolls.events] == approx(
            [(0.04 / 3) ** 0.5], rel=1e-3
        )


def test_a_long_cascade_from_rest_keeps_its_scales():
    curve = pampac.trace(
        lambda x, p: np.append(p, x[:-1]) - x - 1e-3 * x**3, np.zeros(150), 0.1, bounds=(0.1, 1)
    )
    last = 1.0
    for _ in range(150):
        last = np.roots([1e-3, 0, 1, -last]).real.max()
    assert curve.x[-1, -1] == approx(last)


def test_a_wire_that_its_current_heats_takes_few_points_from_zero_voltage():
    def wire(x, voltage):
        current, heat = x
        resistance = 1 + heat / 2
        return [voltage - current * resistance, 3 * current**2 * resistance - heat]

    curve = pampac.trace(wire, [0, 0], 0, bounds=(0, 4))
    # The heat solves T(1 + T/2) = 3V².
    assert curve.x[-1, 1] == approx(97**0.5 - 1)
    assert len(curve) < 100


def test_the_product_of_two_species_that_are_fed_from_nothing_gets_a_scale():
    def reaction(x, feed):
        a, b, product = x
        return [feed - a - a * b, feed - 2 * b - a * b, a * b - product]

    curve = pampac.trace(reaction, np.zeros(3), 0, bounds=(0, 4))
    assert curve.x[-1] == approx([2, 1, 2])


@pytest.mark.parametrize("n", [12, 150])
def test_a_geometric_tail_shares_the_scale_of_its_head(n):
    # Flory's distribution of chain lengths.
    curve = pampac.trace(
        lambda x, p: p * np.append(1, x[:-1]) - x,
        np.zeros(n),
        0,
        bounds=(0, 0.9),
        bifurcations=True,
    )
    assert curve.x[-1] == approx(0.9 ** np.arange(1, n + 1), abs=1e-9)
    assert len(curve) < 150 and set(curve.stability) == {"stable"}


# Conservation laws


def test_a_conservation_law_is_held_named_and_left_out_of_the_spectrum():
    curve = equilibria("kinase")
    [law] = curve.conservation_laws
    assert law.weights == approx([0, 1, 1]) and law.total == approx(1)
    assert curve.x[-1] == approx([0.1, 25 / 26, 1 / 26])
    assert curve.spectrum(-1).eigenvalues == approx([-5.2, -10])


def test_the_reaction_network_has_the_same_events_when_it_is_reduced_by_hand():
    model = MODELS["reaction_network"]
    first, second = np.dot(model.laws, model.x)

    def reduced(x, k):
        a, d, e, f = x
        return model.f([a, first - a, second - d - e - f, d, e, f], k)[[0, 3, 4, 5]]

    guess = np.array(model.x)[[0, 3, 4, 5]]
    curve = pampac.trace(reduced, guess, 1e-4, bounds=model.bounds, bifurcations=True)
    assert [event.kind for event in curve.events] == ["hopf", "hopf"]
    assert places(curve, "hopf") == approx([5.160738e-4, 0.07592313], rel=1e-5)


# Starts


def test_a_start_beyond_a_local_minimum_of_the_residual_is_taken():
    # Newton's method goes to and fro between 0 and 1 for ever.
    curve = pampac.trace(lambda x, p: x**3 - 2 * x + 2 + p, [0], 0, bounds=(0, 1))
    assert curve.x[0, 0] == approx(np.roots([1, 0, -2, 2]).real.min())


def test_a_start_on_a_plateau_is_taken():
    curve = pampac.trace(lambda x, p: p - np.tanh(x), [40], 0, bounds=(0, 0.5))
    assert curve.x[-1, 0] == approx(np.arctanh(0.5))


@pytest.mark.parametrize(
    "f", [lambda x, p: p * x - x**3, lambda x, p: p - x * x, lambda x, p: x * (p - x)]
)
def test_a_singular_solution_is_taken_as_a_start(f):
    curve = pampac.trace(f, [0], 0, bounds=(-1, 1))
    assert abs(curve.parameters[-1]) == 1
    assert f(curve.x[-1, 0], curve.parameters[-1]) == approx(0, abs=1e-7)


# Events


def test_a_hopf_point_next_to_a_fold_is_no_branch_point():
    # The pair is so much faster that it overtakes the fold's eigenvalue at once.
    def f(z, p):
        x, u, v = z
        growth = 1e3 * (x - 2e-5)
        return [x * x - p, growth * u - 50 * v, growth * v + 50 * u]

    curve = pampac.trace(f, [-1, 0, 0], 1, bounds=(-1, 1), bifurcations=True)
    assert [event.kind for event in curve.events] == ["fold", "hopf"]
    assert curve.events[1].x[0] == approx(2e-5, rel=1e-2)


def test_a_change_of_stability_that_cannot_be_located_is_no_success():
    def f(x, p):
        return [2e-3 * p * x[0] - x[1], 2e-3 * p * x[1] + x[0]]

    with (
        pytest.warns(RuntimeWarning, match="neutral"),
        pytest.raises(pampac.StoppedShort, match="rounding hides where"),
    ):
        pampac.trace(f, [0, 0], -1, bounds=(-1, 1), bifurcations=True, accuracy=1e-6)


# Narrow windows


@pytest.mark.parametrize("bounds", [(0.9, 1.1), (0.5, 2), (0.1, 10), (0.01, 100)])
def test_a_narrow_resonance_is_found_on_any_range(bounds):
    curve = pampac.trace(
        MODELS["parametric_oscillator"].f, [0, 0], bounds[0], bounds=bounds, bifurcations=True
    )
    assert places(curve, "branch_point") == approx([0.9988474, 1.0011388], abs=1e-7)


# Curves without an end


@pytest.mark.parametrize(
    ("f", "start", "bounds"),
    [
        (lambda x, p: p * x - 1, 1, (0, 1)),
        (lambda x, p: p * x - 1, 1, (-1, 1)),
        (lambda x, p: (p - 0.3) * x - 1, 1, (0, 1)),
        (lambda x, p: np.tanh(x) - p, 0, (0, 2)),
        (lambda x, p: np.sin(x) - p, 0, (-2, 2)),
        (lambda x, p: p * exp(x) - x, 0, (0, 1)),
    ],
)
def test_a_curve_that_goes_to_infinity_ends(f, start, bounds):
    curve = pampac.trace(f, [start], start, bounds=bounds)
    assert curve.outcome == "unbounded" and len(curve) < 1000


def test_a_bound_that_is_far_out_is_still_reached():
    curve = pampac.trace(lambda x, p: p * x - 1, [1], 1, bounds=(1e-12, 1))
    assert curve.outcome == "reached_bound" and curve.x[-1, 0] == approx(1e12)


@pytest.mark.parametrize("epsilon", [0.05, 0.02])
def test_a_thermal_explosion_is_followed_round_its_upper_fold(epsilon):
    curve = pampac.trace(lambda x, p: p * exp(x / (1 + epsilon * x)) - x, [0], 0, bounds=(0, 1))
    folds = sorted(np.roots([epsilon**2, 2 * epsilon - 1, 1]))
    assert [fold.x[0] for fold in curve.folds] == approx(folds, rel=1e-3)
    assert curve.outcome == "reached_bound"


def test_a_branch_that_goes_to_infinity_does_not_fail_a_diagram():
    def f(x, p):
        u, v = x
        return np.array([p * u * (1 - u) - 0.2 * u * v, 0.9 * v + 0.2 * u * v]) - x

    diagram = pampac.diagram(f, [0, 0], 0, bounds=(0, 5), dynamics="map")
    [down] = [b.curve for b in diagram.branches if b.parent == 0 and b.curve.x[-1, 0] < 0]
    [up] = [b.curve for b in diagram.branches if b.parent == 0 and b.curve.x[-1, 0] > 0]
    assert down.outcome == "unbounded"
    # The multipliers there are 2 − p and 1.1 − 0.2/p, and the second passes −1.
    assert [(e.kind, e.parameter) for e in down.events] == [("period_doubling", approx(0.2 / 2.1))]
    assert [(e.kind, e.parameter) for e in up.events] == [
        ("branch_point", approx(2)),
        ("period_doubling", approx(3)),
    ]
    assert sum(len(branch.curve) for branch in diagram.branches) < 2000


def test_the_equilibria_of_a_harvested_prey_are_traced_from_extinction():
    config = {"diagram": {"kinds": ["branch_point"]}}
    diagram = pampac.diagram(MODELS["harvested_prey"].f, [0, 0], 0, bounds=(0, 1), config=config)
    found = sorted(
        (e.kind, e.parameter) for branch in diagram.branches for e in branch.curve.events
    )
    assert found == [
        ("branch_point", approx(0.6)),
        ("branch_point", approx(0.821904345)),
        ("fold", approx(0.8329293222)),
        ("hopf", approx(0.671593848)),
    ]


def test_a_vertical_branch_has_no_events():
    with pytest.warns(RuntimeWarning, match="zero to within rounding"):
        diagram = pampac.diagram(vibrating_string, np.zeros(20), 0, bounds=(0, 3.5))
    modes = 42 / pi * np.sin(np.arange(1, 4) * pi / 42)
    assert places(diagram.branches[0].curve, "branch_point") == approx(modes)
    assert outcomes(diagram) == ["reached_bound"] + 6 * ["unbounded"]
    assert not any(branch.curve.events for branch in diagram.branches[1:])


def test_the_branches_of_a_nonlinear_eigenvalue_problem():
    diagram = pampac.diagram(
        lambda u, p: vibrating_string(u, p) - u * u, np.zeros(40), 0, bounds=(0, 3.5), depth=1
    )
    assert len(diagram.branches) == 7
    folds = [fold.parameter for branch in diagram.branches for fold in branch.curve.folds]
    # AUTO's value is for the differential equation.
    assert folds == approx([2.963138883], rel=3e-3)


def test_no_cycle_of_the_henon_map_is_traced_twice():
    diagram = pampac.diagram(MODELS["henon"].f, [1, 1], 0, bounds=(-3, 3), dynamics="map")
    doublings = [
        e.parameter
        for branch in diagram.branches
        for e in branch.curve.events
        if e.kind == "period_doubling"
    ]
    assert np.diff(sorted(doublings)).min() > 1e-4
    born = [branch.curve for branch in diagram.branches if branch.curve.origin]
    # The 2-cycle exists while 3(1 + b)² < 8.
    assert sorted([born[0].parameters[0], born[0].parameters[-1]]) == approx(
        [-1 - (8 / 3) ** 0.5, -1 + (8 / 3) ** 0.5], abs=0.02
    )
    assert np.all(np.diff(born[0].parameters) < 0)
    assert [curve.outcome for curve in born] == ["joined_branch"] * 2


# Orbits


def test_the_orbits_from_a_far_guess_have_their_period():
    curve = equilibria("far_guess")
    orbits = pampac.switch(
        MODELS["far_guess"].f, curve, 0, bounds=(0.132, 0.15), bifurcations=False
    )
    assert orbits.x[-1, -1] == approx(13.575995, rel=1e-6)
