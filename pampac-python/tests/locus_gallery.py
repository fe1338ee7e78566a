"""Models with known curves of bifurcations in two parameters. The figures are AUTO-07p's, or closed forms."""

from dataclasses import dataclass, field, replace
from math import exp, pi

import numpy as np
import pampac


def reactor(x, p):
    rate = p["D"] * (1 - x[0]) * exp(x[1])
    return [-x[0] + rate, -(1 + p["b"]) * x[1] + p["B"] * rate]


def lorenz_84(state, p):
    x, y, z, u = state
    return [
        -y * y - z * z - (x - p["F"]) / 4 - 0.987 * u * u,
        x * y - x * z - y + 0.25,
        x * y + x * z - z,
        -1.04 * u + 0.987 * u * x + p["S"],
    ]


def henon(x, p):
    return [x[1] - x[0], p["a"] - p["b"] * x[0] - x[1] ** 2 - x[1]]


def cusp(x, p):
    return [p["a"] + p["b"] * x[0] - x[0] ** 3]


def takens(x, p):
    """Along its Hopf points, neither the state nor a moves."""
    return [x[1], p["a"] + p["b"] * x[0] + x[0] ** 2 - x[0] * x[1]]


def two_cells(x, p):
    """Their common state solves x³ + x = a. It splits where 3x² + 1 = 2d."""
    own = p["a"] - x - x**3
    return own + p["d"] * (x - x[::-1])


def ring(x, p):
    """The origin has a supercritical Hopf point all round the unit circle of (a, b)."""
    growth = 1 - p["a"] ** 2 - p["b"] ** 2 - x[0] ** 2 - x[1] ** 2
    return [growth * x[0] - (2 + p["b"]) * x[1], (2 + p["b"]) * x[0] + growth * x[1]]


def mirrored(event):
    return (event[0], -event[1], *event[2:])


@dataclass(frozen=True)
class Case:
    f: object
    x: list
    values: dict
    bounds: dict
    """The first is varied first."""
    start: tuple
    """The kind of event to follow, and which of that kind."""
    events: list
    """Each is a kind, the two parameters, and perhaps a frequency."""
    targets: dict = field(default_factory=dict)
    dynamics: str = "flow"
    outcomes: tuple = ("reached_bound",)


REACTOR = {"D": 0, "B": 14, "b": 2}
BT = ("bogdanov_takens", 8.784707260e-5, 0.09336019234)
LORENZ_84 = Case(
    lorenz_84,
    [0.9618331381, 0.0102977818, 0.2595117137, -0.4411568811],
    {"F": 2, "S": -0.04},
    {"S": (-0.04, 0.2), "F": (1, 2.6)},
    ("hopf", 0),
    [],
)
ZH = ("zero_hopf", 0.0001265408341, 1.283419296, 1.099051636)
HH = ("double_hopf", 0.02627394298, 2.533221107)
LORENZ_BT = ("bogdanov_takens", 0.02094016968, 1.446716701)
HENON = Case(henon, [1, 1], {"a": 2, "b": 0}, {"b": (-1.5, 1.5), "a": (-2, 4)}, (), [], {}, "map")
ENDS = ("joined_branch", "reached_bound")

CASES = {
    "reactor_folds": Case(
        reactor,
        [0, 0],
        REACTOR,
        {"D": (0, 0.4), "b": (0.05, 3.2)},
        ("fold", 0),
        [("cusp", exp(-2), 2.5), ("bogdanov_takens", 0.1095432676, 2.073184904), BT]
        + [("target", 0.06231759997, 1), ("target", 0.01463281587, 1)],
        {"b": [1]},
    ),
    "reactor_hopf": Case(
        reactor,
        [0, 0],
        REACTOR,
        {"D": (0, 0.4), "b": (0.05, 3.05)},
        ("hopf", 0),
        [("target", 0.3365504989, 3), ("target", 0.01700801545, 1), BT]
        + [("generalized_hopf", 0.01003716526, 0.8447737414, 2.708377367)],
        {"b": [1, 3]},
        outcomes=ENDS,
    ),
    "reactor_heat": Case(
        reactor,
        [0, 0],
        {**REACTOR, "b": 3},
        {"D": (0, 0.3), "B": (5, 25)},
        ("hopf", 0),
        [("generalized_hopf", 0.2789854145, 11.01584909, 1.765458572)]
        + [("bogdanov_takens", 0.0878657127, 64 / 3), ("target", 0.1325384443, 16)],
        {"B": [16]},
        outcomes=ENDS,
    ),
    "lorenz_84_folds": replace(
        LORENZ_84,
        start=("fold", 0),
        events=[LORENZ_BT, ZH, ("cusp", 0, 1.278283310), mirrored(ZH), mirrored(LORENZ_BT)],
    ),
    "lorenz_84_second_hopf": replace(
        LORENZ_84,
        start=("hopf", 1),
        events=[LORENZ_BT, HH, ("generalized_hopf", 0.05019743201, 2.376360088, 0.690367474)],
        outcomes=ENDS,
    ),
    "lorenz_84_first_hopf": replace(LORENZ_84, events=[ZH, HH, mirrored(ZH), mirrored(HH)]),
    "henon_tori": replace(
        HENON,
        start=("torus", 0),
        events=[("resonance", 1, 3, pi), ("resonance", 1, 1.25, 2 * pi / 3)]
        + [("resonance", 1, 0, pi / 2), ("resonance", 1, -1, 0)],
        outcomes=("joined_branch",),
    ),
    "henon_doublings": replace(
        HENON,
        start=("period_doubling", 0),
        events=[("resonance", 1, 3, pi), ("fold_flip", -1, 0), ("target", 0, 0.75)],
        targets={"b": [0]},
    ),
    "cusp": Case(
        cusp,
        [-2],
        {"a": -6, "b": 1},
        {"a": (-6, 6), "b": (-1, 4)},
        ("fold", 0),
        [("cusp", 0, 0), ("target", 2, 3), ("target", -2, 3)],
        {"a": [-2, 2]},
    ),
    "takens": Case(
        takens,
        [-0.6, 0],
        {"a": -1, "b": -1},
        {"a": (-1, 1), "b": (-2, 1)},
        ("hopf", 0),
        [("bogdanov_takens", 0, 0), ("target", 0, -0.25, 0.5)],
        {"b": [-0.25]},
        outcomes=ENDS,
    ),
    "two_cells": Case(
        two_cells,
        [0, 0],
        {"a": 0, "d": 2},
        {"a": (0, 12), "d": (1, 8)},
        ("branch_point", 0),
        [("target", 10, 6.5)],
        {"a": [10]},
    ),
    "ring": Case(
        ring,
        [0, 0],
        {"a": 0, "b": 0},
        {"a": (0, 2), "b": (-1.5, 1.5)},
        ("hopf", 0),
        [("target", 0.6, 0.8, 2.8), ("target", 0.6, -0.8, 1.2)],
        {"a": [0.6]},
    ),
}


@dataclass(frozen=True)
class Disguise:
    """Other units for the unknowns, the two parameters and time."""

    units: object = 1.0
    of_parameters: tuple = (1.0, 1.0)
    clock: float = 1.0
    options: dict = field(default_factory=dict)


def random_disguise(case, seed):
    rng = np.random.default_rng(seed)
    units = 10 ** (rng.uniform(-6, 6, len(case.x) + 3) * (rng.random(len(case.x) + 3) < 0.7))
    scheduler = str(rng.choice(["pipeline", "pipeline", "serial", "tree"]))
    clock = units[-1] if case.dynamics == "flow" else 1.0
    # A symmetry that exchanges unknowns needs them in one unit.
    if case.start[0] == "branch_point":
        units[:-3] = units[0]
    return Disguise(units[:-3], tuple(units[-3:-1]), clock, {"scheduler": scheduler})


def follow(case, disguise):
    unit = dict(zip(case.bounds, disguise.of_parameters, strict=True))

    def f(x, p):
        own = {name: value / unit.get(name, 1) for name, value in p.items()}
        return disguise.clock * disguise.units * np.asarray(case.f(x / disguise.units, own))

    def scaled(by_name):
        return {name: unit.get(name, 1) * np.array(value) for name, value in by_name.items()}

    options = {"bounds": scaled(case.bounds), "dynamics": case.dynamics, **disguise.options}
    x, vary = disguise.units * np.array(case.x), next(iter(case.bounds))
    curve = pampac.trace(f, x, scaled(case.values), vary=vary, bifurcations=True, **options)
    event = [event for event in curve.events if event.kind == case.start[0]][case.start[1]]
    return pampac.follow(f, curve, event, targets=scaled(case.targets), **options)


def fault(case, disguise, diagram):
    """How a diagram differs from the known one, to six digits."""
    found = [
        [event.kind]
        + [event.values[name] / unit for name, unit in zip(case.bounds, disguise.of_parameters)]
        + [(event.frequency or 0) / disguise.clock]
        for branch in diagram.branches
        for event in branch.curve.events
    ]
    floors = [1e-8 * (high - low) for low, high in case.bounds.values()] + [1e-8]
    for kind, *numbers in case.events:

        def is_it(event, kind=kind, numbers=numbers):
            each = zip(event[1:], numbers, floors)
            return event[0] == kind and all(abs(a - b) <= 1e-6 * abs(b) + f for a, b, f in each)

        match = next(filter(is_it, found), None)
        if match is None:
            return f"there is no {kind} at {numbers} among {found}"
        found.remove(match)
    outcomes = {branch.curve.outcome for branch in diagram.branches}
    if outcomes != set(case.outcomes):
        return f"the outcomes are {outcomes}"
    return f"there are more events: {found}" if found else None
