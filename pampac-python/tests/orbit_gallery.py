"""Branches of orbits and boundary value problems, each with its events and some of its periods.

The right values come from closed forms, from AUTO-07p on fine meshes, or from long integrations.
"""

from dataclasses import dataclass, field
from math import cos, exp, expm1, pi

import numpy as np
from gallery import jansen_rit

F, BP, PD, NS = "fold", "branch_point", "period_doubling", "torus"
HOPF, HOMOCLINIC = "joined_branch", "period_diverges"


@dataclass
class Case:
    f: object
    x: list
    start: float
    bounds: tuple
    events: list = field(default_factory=list)
    """Each has its kind and its parameter, and perhaps its period and its angle."""
    figures: list = field(default_factory=list)
    """Pairs of a parameter and the period there. For a boundary value problem, `measure` instead."""
    way: str = "switch"
    """Or "orbits", from a simulation, or "bvp"."""
    switches: tuple = (("hopf", 0),)
    """The kind and the number of the event at which each next branch is born."""
    first_bounds: tuple | None = None
    is_decreasing: bool = False
    outcome: str = "reached_bound"
    limit: float | None = None
    is_complete: bool = True
    """If not, the branch has further events."""
    digits: float = 6
    forcing_period: object = None
    boundary: object = None
    integrals: object = None
    measure: object = None
    longest: float | None = None
    """The period at which to stop."""
    options: dict = field(default_factory=dict)


def reactor(big_b, b):
    def f(u, v, d):
        rate = d * (1 - u) * exp(v)
        return [rate - u, big_b * rate - (1 + b) * v]

    return f


def lorenz(x, y, z, r):
    return [10 * (y - x), r * x - y - x * z, x * y - 8 * z / 3]


def lorenz_84(x, y, z, u, s):
    return [
        -y * y - z * z - (x - 2) / 4 - 0.987 * u * u,
        x * y - x * z - y + 0.25,
        x * y + x * z - z,
        -1.04 * u + 0.987 * u * x + s,
    ]


def circuit(x, y, z, nu):
    g = 0.933578 * (y - x) ** 3
    return [(-(0.5 + nu) * x + 0.5 * y - 0.328578 * x**3 + g) / 0.6, 0.5 * x + 0.1 * y - z - g, y]


def hodgkin_huxley(v, m, h, n, current):
    def ramp(x):
        return x / -expm1(-x) if x else 1.0

    return [
        current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        ramp((v + 40) / 10) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
        0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10)),
        0.1 * ramp((v + 55) / 10) * (1 - n) - 0.125 * exp(-(v + 65) / 80) * n,
    ]


def van_der_pol(epsilon):
    return lambda x, y, a: [(y + x - x**3 / 3) / epsilon, a - x]


def ignition(x, y, d):
    rate = d * (1 - x) * exp(y)
    return [rate - x, 7.06 * rate - 1.74 * y]


def duffing(g):
    return lambda x, v, omega, t: [v, g * cos(omega * t) - 0.2 * v - x - x**3]


def bratu(u, v, p, t):
    return [v, -p * exp(u)]


def eigenvalue_problem(square):
    return lambda u, v, p, t: [v, square * u * u - (p * pi) ** 2 * u]


def pinned(first, last, p):
    return [first[0], last[0]]


def mean(t, u):
    return np.trapezoid(u[:, 0], t) + (u[0, 1] - u[-1, 1]) * (t[1] - t[0]) ** 2 / 12


def reactor_case(big_b, *events, **more):
    return Case(reactor(big_b, 3), [0, 0], 0, (0, 0.6), list(events), **{"outcome": HOPF, **more})


def cascade(doublings, *event):
    return Case(
        lorenz,
        [-4.07, -24.18, 219.0],
        280,
        ([222, 216.5, 215.6, 215.45][doublings], 280),
        [event],
        way="orbits",
        switches=((PD, 0),) * doublings,
        first_bounds=(215.55, 280),
    )


def resonance(g, *folds):
    return Case(
        duffing(g),
        [0, 0],
        3,
        (1.2, 3),
        [(F, fold) for fold in folds],
        way="orbits",
        switches=(),
        forcing_period=lambda omega: 2 * pi / omega,
    )


def boundary_case(f, bounds, events, figures=(), **more):
    more = {"boundary": pinned, "switches": (), "measure": mean, **more}
    return Case(f, [0, 0], bounds[0], bounds, events, list(figures), "bvp", **more)


CASES = {
    "reactor": Case(
        reactor(14, 2),
        [0, 0],
        0,
        (0, 0.3),
        figures=[(0.12, 2.67276615), (0.1066152886, 10), (0.1055139933, 20)],
        outcome=HOMOCLINIC,
        limit=0.1055070700,
    ),
    "reactor_12": reactor_case(12, (F, 0.2202474667, 4.51847827)),
    "reactor_13": reactor_case(13, (F, 0.1851749729, 5.6575411)),
    "reactor_14": reactor_case(14, (F, 0.1616961289, 7.1137549), figures=[(0.25, 2.22034189)]),
    "reactor_15": reactor_case(15, (F, 0.1443312620, 9.276530)),
    "reactor_16": reactor_case(16, (F, 0.1306373152), figures=[(0.25, 1.23162167)]),
    "reactor_17a": reactor_case(17, outcome=HOMOCLINIC, limit=0.1201016988),
    "reactor_17b": reactor_case(
        17, outcome=HOMOCLINIC, limit=0.1194548240, switches=(("hopf", 1),)
    ),
    "reactor_18a": reactor_case(18, outcome=HOMOCLINIC, limit=0.1108286391),
    "reactor_18b": reactor_case(
        18, outcome=HOMOCLINIC, limit=0.1101135782, switches=(("hopf", 1),)
    ),
    "lorenz_84": Case(
        lorenz_84,
        [0.9618331381, 0.0102977818, 0.2595117137, -0.4411568811],
        -0.04,
        (0.015, 0.06),
        [(NS, 0.01888026927, 12.40249976, 2.16495657)],
        switches=(("hopf", 1),),
        first_bounds=(-0.04, 0.06),
    ),
    "lorenz": Case(
        lorenz,
        [(8 / 3 * 9) ** 0.5] * 2 + [9],
        10,
        (10, 30),
        figures=[(20, 0.8765522535), (15, 1.556691456), (13.94956678, 3)],
        outcome=HOMOCLINIC,
        limit=13.92655741,
    ),
    "lorenz_1": cascade(0, PD, 229.4067086, 0.4808668203),
    "lorenz_2": cascade(1, PD, 218.2101278, 0.9879489364),
    "lorenz_4": cascade(2, PD, 215.9659306, 1.986752372),
    "lorenz_8": cascade(3, PD, 215.4920089, 3.978183778),
    "lorenz_pitchfork": Case(
        lorenz,
        [-4.07, -24.18, 219.0],
        280,
        (270, 330),
        [(F, 312.9735), (BP, 312.9735)],
        way="orbits",
        switches=(),
    ),
    "circuit": Case(
        circuit,
        [0, 0, 0],
        -0.9,
        (-0.9, -0.4),
        [(F, -0.5843347719, 8.426473), (BP, -0.5870290035, 8.689671154)]
        + [(F, -0.8325141454), (F, -0.7875903110), (F, -0.7998991742)],
        outcome="condition_met",
        is_complete=False,
        longest=45,
    ),
    "circuit_asymmetric": Case(
        circuit,
        [0, 0, 0],
        -0.9,
        (-0.9, -0.4),
        [(NS, -0.5916501951, 8.794151748, 0.6090741029), (PD, -0.6149552211, 9.266303321)]
        + [(F, -0.7604069193), (F, -0.7188420834), (F, -0.7316358381)],
        switches=(("hopf", 0), (BP, 0)),
        outcome="condition_met",
        is_complete=False,
        longest=45,
    ),
    "hodgkin_huxley": Case(
        hodgkin_huxley,
        [-64.99972, 0.052934, 0.596111, 0.317681],
        0,
        (0, 200),
        [(F, 7.846247120), (PD, 7.84923740, 17.1585206), (PD, 7.9216), (F, 7.921685494, 20.707294)]
        + [(F, 6.264221275, 19.895241)],
        [(10, 14.6383248), (50, 8.544604633), (100, 6.790355429)],
        outcome=HOPF,
        limit=154.5263337,
    ),
    "canard_0.1": Case(
        van_der_pol(0.1),
        [1.2, -0.624],
        1.2,
        (0.5, 1.2),
        figures=[(0.9867522440, 3), (0.9863271772, 4), (0.9863119939, 5)]
        + [(0.9, 4.131780059), (0.5, 3.1337772)],
    ),
    "canard_0.01": Case(
        van_der_pol(0.01),
        [1.2, -0.624],
        1.2,
        (0.5, 1.2),
        figures=[(0.9987476678, 1), (0.99874045125, 2.25), (0.5, 2.10919966)],
    ),
    "fitzhugh_nagumo": Case(
        lambda x, y, a: [3 * (x - x**3 / 3 + y), (a - x - 0.8 * y) / 3],
        [0, 0],
        0,
        (0, 1),
        [(F, 0.430518245)],
        [(0.4305084770, 12), (0.4, 11.63162356), (0, 9.538331215)],
    ),
    "harvesting": Case(
        lambda u, v, q: [3 * u * (1 - u) - u * v + q * expm1(-5 * u), v * (3 * u - 1)],
        [1 / 3, 2],
        0,
        (0, 0.8),
        figures=[(0.7037220234, 20), (0.707940902, 36)],
        outcome=HOMOCLINIC,
        limit=0.7080728074,
    ),
    "jansen_rit": Case(
        lambda *z: jansen_rit(z[:-1], z[-1]),
        [0] * 6,
        -100,
        (-100, 400),
        figures=[(200, 0.09205994)],
        switches=(("hopf", 2),),
        outcome=HOPF,
        limit=89.8291080,
    ),
    "ignition": Case(
        ignition,
        [0.4, 0.4],
        0.15,
        (0.132, 0.15),
        figures=[(0.132, 13.575995)],
        first_bounds=(0.13, 0.15),
    ),
    "duffing_0.5": resonance(0.5, 1.423056100, 1.657670452),
    "duffing_1": resonance(1, 1.635305551, 2.213165955),
    "duffing_1.5": resonance(1.5, 1.792664769, 2.658396674),
    "bratu": boundary_case(
        bratu,
        (0, 4),
        [(F, 3.513830719, 4)],
        [(1, 0.5493527288), (3, 2.319602258), (3, 6.103381294), (1, 10.84689902)],
        measure=lambda t, u: u[0, 1],
        outcome="point_limit",
        options={"max_points": 70},
    ),
    "integral": boundary_case(
        bratu,
        (0, 15),
        [(F, 11.92379020, -2)],
        [(3, -0.2649005708), (3, -5.561918348)],
        boundary=lambda first, last, p: [first[0] - last[0]],
        integrals=lambda u, p, t: [u[0]],
        measure=lambda t, u: u[0, 0],
        outcome="point_limit",
        options={"max_points": 80},
    ),
    "eigenvalues": boundary_case(eigenvalue_problem(1), (0, 4.5), [(BP, k) for k in (1, 2, 3, 4)]),
    "first_branch_up": boundary_case(
        eigenvalue_problem(1),
        (0.3, 1.5),
        [],
        [(1.184202139, 3), (1.341346085, 6)],
        switches=((BP, 0, 1),),
    ),
    "first_branch_down": boundary_case(
        eigenvalue_problem(1),
        (0.3, 1.5),
        [],
        [(0.7691027007, -3), (0.4196339559, -6)],
        switches=((BP, 0, -1),),
    ),
    "third_branch": boundary_case(
        eigenvalue_problem(1),
        (0.5, 3.2),
        [(F, 2.963138883, -1.9321227)],
        switches=((BP, 2, -1),),
    ),
    "vertical_branch": boundary_case(
        eigenvalue_problem(0), (0.5, 1.5), [], switches=((BP, 0),), outcome="unbounded"
    ),
}
