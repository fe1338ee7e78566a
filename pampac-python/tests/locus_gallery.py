"""Models with known curves of bifurcations in two parameters. The figures are AUTO-07p's, or closed forms, unless a model says otherwise.

`python locus_gallery.py FIRST COUNT` tries them in the random disguises of those seeds.
"""

import sys
from collections import Counter
from dataclasses import dataclass, field, replace
from math import cos, cosh, exp, pi, tanh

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


def morris_lecar(x, p):
    """Its equilibria do not depend on phi. The figures are from the defining equations, with exact derivatives."""
    calcium = 2.2 * (1 + tanh((x[0] + 1.2) / 18)) * (x[0] - 120)
    current = p["I"] - 2 * (x[0] + 60) - calcium - 8 * x[1] * (x[0] + 84)
    gate = (1 + tanh((x[0] - 2) / 30)) / 2 - x[1]
    return [current / 20, p["phi"] * gate * cosh((x[0] - 2) / 60)]


def lorenz(state, p):
    x, y, z = state
    return [p["sigma"] * (y - x), p["r"] * x - y - x * z, x * y - 8 * z / 3]


def freire(state, p):
    (x, y, z), beta = state, p["beta"]
    g = 0.933578 * (y - x) ** 3
    first = (-(beta + p["nu"]) * x + beta * y - 0.328578 * x**3 + g) / 0.6
    return [first, beta * x - (beta - 0.6) * y - z - g, y]


def duffing(x, p, t):
    return [x[1], p["g"] * cos(p["omega"] * t) - 0.2 * x[1] - x[0] - x[0] ** 3]


def bratu(u, p, t):
    return [u[1], -p["lam"] * exp(u[0])]


def bautin(x, p):
    """Its orbits have a + b r² − r⁴ = 0 and the period 2π/(1 + r²). Their folds are at b = 2r², a = −r⁴."""
    square = x[0] ** 2 + x[1] ** 2
    growth, speed = p["a"] + p["b"] * square - square**2, 1 + square
    return [growth * x[0] - speed * x[1], speed * x[0] + growth * x[1]]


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
    """The kind of event to follow, and which of that kind. Without one, the last orbit keeps its period."""
    events: list
    """Each is a kind, the two parameters, and perhaps a frequency and a period."""
    targets: dict = field(default_factory=dict)
    dynamics: str = "flow"
    outcomes: tuple = ("reached_bound",)
    before: tuple = ()
    """The events to switch at, likewise, on the way to the curve that has the start."""
    first: dict = field(default_factory=dict)
    """The `bounds` of those curves, if they are narrower, and what makes the first no curve of equilibria."""
    depth: int = 0
    others: tuple = ()
    """The kinds of event that it has beyond the known ones."""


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
    "morris_lecar": Case(
        morris_lecar,
        [-60.9, 0.015],
        {"I": 0, "phi": 0.04},
        {"I": (0, 300), "phi": (0.02, 0.5)},
        ("hopf", 0),
        [
            ("generalized_hopf", 124.47063584, 0.30634503),
            ("generalized_hopf", 165.68558872, 0.25385631),
        ],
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
FREIRE = Case(
    freire,
    [0, 0, 0],
    {"nu": -0.9, "beta": 0.5},
    {"nu": (-0.9, -0.55), "beta": (0.39, 0.61)},
    (),
    [],
    before=(("hopf", 0), ("branch_point", 0)),
    first={"bounds": (-0.62, -0.55)},
)
CSTR = replace(CASES["reactor_heat"], values={**REACTOR, "b": 3}, before=(("hopf", 0),))
CYCLE_FOLDS = [
    ("target", 0.2786509663, 11.02, None, 3.562784176),
    ("target", 0.2202474667, 12, None, 4.51847827),
    ("target", 0.1851749729, 13, None, 5.6575411),
    ("target", 0.1443312620, 15, None, 9.276530),
    ("target", 0.1306373152, 16),
]
ORBIT_CASES = {
    "reactor_cycle_folds": replace(
        CSTR,
        bounds={"D": (0, 0.3), "B": (10, 16)},
        start=("fold", 0),
        events=CYCLE_FOLDS,
        targets={"B": [11.02, 12, 13, 15, 16]},
    ),
    "reactor_homoclinic": replace(
        CSTR,
        values={"D": 0, "B": 17, "b": 3},
        bounds={"D": (0, 0.3), "B": (16.9, 18.1)},
        start=(),
        events=[("target", 0.1108286391, 18)],
        targets={"B": [18]},
        outcomes=("reached_bound",),
    ),
    "lorenz_84_tori": replace(
        LORENZ_84,
        bounds={"S": (-0.04, 0.2), "F": (1.99, 2.05)},
        before=(("hopf", 1),),
        start=("torus", 0),
        first={"bounds": (0.018, 0.2)},
        events=[
            ("resonance", 0.01893328194, 2.004105053, 2 * pi / 3, 12.3419699),
            ("resonance", 0.01921776135, 2.029611874, pi / 2, 11.9225544),
        ],
    ),
    "lorenz_doublings": Case(
        lorenz,
        [-4.07, -24.18, 219.0],
        {"r": 280, "sigma": 10},
        {"r": (150, 330), "sigma": (7.9, 12.1)},
        ("period_doubling", 0),
        [
            ("target", 160.4087414, 8, None, 0.6057204749),
            ("target", 316.4833718, 12, None, 0.3968585820),
        ],
        {"sigma": [8, 12]},
        first={"bounds": (225, 280), "period": 0.4332},
    ),
    "freire_tori": replace(
        FREIRE,
        start=("torus", 0),
        events=[
            ("target", -0.596984393, 0.45, 0.153225789, 8.35442527),
            ("target", -0.5928175305, 0.55, 0.490788669, 9.314823702),
            ("target", -0.598156454, 0.59, 0.1315508, 9.8021797),
        ],
        targets={"beta": [0.45, 0.55, 0.59]},
        outcomes=("joined_branch",),
        others=("resonance",),
    ),
    "freire_doublings": replace(
        FREIRE,
        start=("period_doubling", 0),
        events=[("target", -0.631086043, 0.4), ("target", -0.618337685, 0.45)]
        + [("target", -0.623129972, 0.55), ("target", -0.64362161, 0.6)],
        targets={"beta": [0.4, 0.45, 0.55, 0.6]},
    ),
    "duffing_folds": Case(
        duffing,
        [0, 0],
        {"omega": 1.2, "g": 1},
        {"omega": (1.1, 3), "g": (0.1, 1.55)},
        ("fold", 0),
        [("cusp", 1.187299858, 0.1647022603)]
        + [("target", omega, 0.5) for omega in (1.423056100, 1.657670452)]
        + [("target", omega, 1.5) for omega in (1.792664769, 2.658396674)],
        {"g": [0.5, 1.5]},
        first={"forcing_period": lambda p: 2 * pi / p["omega"]},
    ),
    "bratu_integral_folds": Case(
        bratu,
        [0, 0],
        {"lam": 0, "d": 0},
        {"lam": (0, 13), "d": (-2.1, 0.5)},
        ("fold", 0),
        [("target", 11.60385405, -1), ("target", 10.71149067, -2)],
        {"d": [-1, -2]},
        first={
            "boundary": lambda u0, u1, p: [u0[0] - u1[0] - p["d"]],
            "integrals": lambda u, p, t: [u[0]],
        },
    ),
    "bautin": Case(
        bautin,
        [0, 0],
        {"a": -1, "b": -1},
        {"a": (-1, 1), "b": (-1.5, 1.5)},
        ("hopf", 0),
        [
            ("generalized_hopf", 0, 0, 1),
            ("target", 0, 1, 1),
            ("target", -0.25, 1, None, 4 * pi / 3),
        ],
        {"b": [1]},
        depth=1,
    ),
    "reactor_from_generalized_hopf": replace(
        CASES["reactor_heat"],
        bounds={"D": (0, 0.3), "B": (10, 15.5)},
        events=[CASES["reactor_heat"].events[0], ("target", 0.1468824756, 15), CYCLE_FOLDS[3]],
        targets={"B": [15]},
        outcomes=("reached_bound",),
        depth=1,
    ),
}
CASES["reactor_from_bogdanov_takens"] = replace(
    CASES["reactor_folds"],
    events=CASES["reactor_folds"].events
    + [("target", 0.01700801545, 1)]
    + CASES["reactor_hopf"].events[3:],
    depth=1,
)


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
    clock = units[-1] if case.dynamics == "flow" and "boundary" not in case.first else 1.0
    # A symmetry that exchanges unknowns needs them in one unit.
    if case.start[:1] == ("branch_point",):
        units[:-3] = units[0]
    return Disguise(units[:-3], tuple(units[-3:-1]), clock, {"scheduler": scheduler})


def first_curve(case, disguise, f, plain, scaled):
    """The curve that has the start. `plain` undoes the disguise of the parameters, and `scaled` gives it to values by name."""
    x, values, vary = (
        disguise.units * np.array(case.x),
        scaled(case.values),
        next(iter(case.bounds)),
    )
    given, units, clock = case.first, disguise.units, disguise.clock
    options = {
        "vary": vary,
        "bounds": scaled(case.bounds),
        "bifurcations": True,
        "dynamics": case.dynamics,
        **disguise.options,
    }
    narrow = options | {"bounds": scaled({vary: given.get("bounds", case.bounds[vary])})}
    if "period" in given:
        return pampac.orbits(f, x, values, period=given["period"] / clock, **narrow)
    if "forcing_period" in given:
        return pampac.orbits(
            f,
            x,
            values,
            forcing_period=lambda p: given["forcing_period"](plain(p)) / clock,
            **narrow,
        )
    if "boundary" in given:
        return pampac.bvp(
            f,
            lambda u0, u1, p: given["boundary"](u0 / units, u1 / units, plain(p)),
            x,
            values,
            integrals=lambda u, p, t: given["integrals"](u / units, plain(p), t),
            stop_when=lambda u, p: abs((u / units)[0]) > 3,
            **narrow,
        )
    curve = pampac.trace(f, x, values, **options)
    for start in case.before:
        curve = pampac.switch(f, curve, event_of(curve, start), **narrow)
    return curve


def event_of(curve, start):
    return [event for event in curve.events if event.kind == start[0]][start[1]] if start else None


def follow(case, disguise):
    unit = dict(zip(case.bounds, disguise.of_parameters, strict=True))

    def plain(p):
        return {name: value / unit.get(name, 1) for name, value in p.items()}

    def f(x, p, *time):
        times = [disguise.clock * t for t in time]
        return (
            disguise.clock
            * disguise.units
            * np.asarray(case.f(x / disguise.units, plain(p), *times))
        )

    def scaled(by_name):
        return {name: unit.get(name, 1) * np.array(value) for name, value in by_name.items()}

    curve = first_curve(case, disguise, f, plain, scaled)
    options = {"bounds": scaled(case.bounds), "dynamics": case.dynamics, **disguise.options}
    return pampac.follow(
        f,
        curve,
        event_of(curve, case.start),
        targets=scaled(case.targets),
        depth=case.depth,
        **options,
    )


def fault(case, disguise, diagram):
    """How a diagram differs from the known one, to six digits."""

    def numbers_of(event):
        period = event.monitors.get("period")
        values = [
            event.values[name] / unit for name, unit in zip(case.bounds, disguise.of_parameters)
        ]
        # The frequency of an orbit's event is an angle.
        return values + [
            (event.frequency or 0) / (1 if period else disguise.clock),
            (period or 0) * disguise.clock,
        ]

    found = [
        [event.kind, *numbers_of(event)]
        for branch in diagram.branches
        for event in branch.curve.events
    ]
    floors = [1e-8 * (high - low) for low, high in case.bounds.values()] + [1e-8, 0]
    for kind, *numbers in case.events:

        def is_it(event, kind=kind, numbers=numbers):
            each = [(a, b, f) for a, b, f in zip(event[1:], numbers, floors) if b is not None]
            return event[0] == kind and all(abs(a - b) <= 1e-6 * abs(b) + f for a, b, f in each)

        match = next(filter(is_it, found), None)
        if match is None:
            return f"there is no {kind} at {numbers} among {found}"
        found.remove(match)
    outcomes = {branch.curve.outcome for branch in diagram.branches}
    if outcomes != set(case.outcomes):
        return f"the outcomes are {outcomes}"
    found = [event for event in found if event[0] not in case.others]
    return f"there are more events: {found}" if found else None


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    cases, tally = list((CASES | ORBIT_CASES).items()), Counter()
    for seed in range(first, first + count):
        name, case = cases[seed % len(cases)]
        disguise = random_disguise(case, seed)
        try:
            evidence = fault(case, disguise, follow(case, disguise))
            verdict = "wrong" if evidence else "right"
        except (pampac.StoppedShort, pampac.IncompleteDiagram) as short:
            verdict, evidence = "short", short
        tally[verdict] += 1
        if evidence:
            print(f"{verdict} {seed} {name}, {disguise.options}: {evidence}", flush=True)
    print(dict(tally))
    sys.exit(tally["wrong"] > 0)
