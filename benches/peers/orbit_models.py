"""The branches on which orbits.py compares the codes, and their known answers.

The answers are from AUTO-07p on at least two fine meshes, to the digits on which those agree.
"""

from dataclasses import dataclass, field
from typing import Literal

from harness import Inaccurate

# The relative error that every figure must meet.
ERROR = 1e-6

FOLD, DOUBLING, TORUS = "fold", "period_doubling", "torus"


@dataclass
class Branch:
    """What a run has found. A value is the period, or an entry of the state at t = 0."""

    seconds: float
    points: int
    last: tuple[float, float]
    """λ and the value at the last point."""
    events: list[tuple[str, float]]
    """The kind and the λ of each."""
    values: list[tuple[float, float]]
    """λ and the value wherever the branch was asked for a point."""


@dataclass
class Model:
    title: str
    macros: str
    """They choose the model in orbits/models.c and orbits/models.F90."""
    start: list[float]
    """The state and λ: an equilibrium, or the guess."""
    bounds: tuple[float, float]
    way: Literal["hopf", "forced", "bvp"] = "hopf"
    hopf: float | None = None
    """The λ at which the orbits are born."""
    end: float | None = None
    """The bound on which the branch ends."""
    limit: tuple[float, float] | None = None
    """Or the λ of its homoclinic orbit, and a period at which it is that close."""
    events: list[tuple[str, float]] = field(default_factory=list)
    narrow: list[tuple[str, float]] = field(default_factory=list)
    """Events that AUTO finds only with short steps. It is allowed to miss them."""
    values: list[tuple[float, float]] = field(default_factory=list)
    """λ and the value there. A boundary value problem ends at the last of them."""
    entry: int = 0
    """The entry of the state that is a boundary value problem's value."""
    norm: float | None = None
    """pampac's monitor `norm` just before the end of a boundary value problem."""

    def targets(self) -> list[float]:
        return sorted({place for place, _ in self.values} - {self.end})

    def check(self, branch: Branch, is_strict: bool = False) -> float:
        """The greatest error of any figure. Further events are not held against a code."""
        errors = {}
        for kind, place in self.events + (self.narrow if is_strict else []):
            found = [at for other, at in branch.events if other == kind]
            errors[f"the {kind} at {place}"] = nearest(found, place)
        for place, value in self.values:
            there = [*branch.values, branch.last]
            found = [other for at, other in there if abs(at - place) <= self.near(place)]
            errors[f"the value {value} at {place}"] = nearest(found, value)
        if self.limit:
            errors["the limit"] = nearest([branch.last[0]], self.limit[0])
        elif self.end is not None and abs(branch.last[0] - self.end) > self.near(self.end):
            raise Inaccurate(f"the branch ends at {branch.last[0]}, and not at {self.end}")
        for figure, error in errors.items():
            if not error <= ERROR:
                raise Inaccurate(f"{figure} is missed by {error:.1e}")
        return max(errors.values())

    def near(self, place: float) -> float:
        """How far from `place` a point may lie and count as there. Its value must still be right."""
        return 100 * ERROR * (abs(place) or self.bounds[1] - self.bounds[0])


def nearest(found: list[float], right: float) -> float:
    return min((abs(value / right - 1) for value in found), default=float("inf"))


def canard(stiffness: int, *values: tuple[float, float]) -> Model:
    title, macros = f"Van der Pol, ε = {1 / stiffness}", f"VAN_DER_POL STIFFNESS={stiffness}"
    return Model(title, macros, [1.2, -0.624, 1.2], (0.5, 1.2), hopf=1, end=0.5, values=[*values])


MODELS = {
    "reactor-homoclinic": Model(
        "Reactor to its homoclinic orbit",
        "REACTOR GAIN=14 COOLING=2",
        [0, 0, 0],
        (0, 0.3),
        hopf=0.1309000448,
        limit=(0.1055070700, 32),
        values=[(0.12, 2.67276615)],
    ),
    "reactor-fold": Model(
        "Reactor with a fold of cycles",
        "REACTOR GAIN=14 COOLING=3",
        [0, 0, 0],
        (0, 0.25),
        hopf=0.1650420453,
        end=0.25,
        events=[(FOLD, 0.1616961289)],
        values=[(0.25, 2.22034189)],
    ),
    "lorenz": Model(
        "Lorenz to its homoclinic orbit",
        "LORENZ",
        [24**0.5, 24**0.5, 9, 10],
        (10, 30),
        hopf=470 / 19,
        limit=(13.92655741, 6.5),
        values=[(20, 0.8765522535), (15, 1.556691456)],
    ),
    "lorenz-84": Model(
        "Lorenz-84 with a torus",
        "LORENZ_84",
        [0.9618331381, 0.0102977818, 0.2595117137, -0.4411568811, -0.04],
        (0.015, 0.06),
        hopf=0.0568412072,
        end=0.015,
        events=[(TORUS, 0.01888026927)],
    ),
    "hodgkin-huxley": Model(
        "Hodgkin-Huxley",
        "HODGKIN_HUXLEY",
        [-64.99972, 0.052934, 0.596111, 0.317681, 0],
        (0, 150),
        hopf=9.779337995,
        end=150,
        events=[
            (FOLD, 7.846247120),
            (FOLD, 7.921685494),
            (FOLD, 6.264221275),
        ],
        narrow=[(DOUBLING, 7.84923740)],
        values=[(10, 14.6383248), (50, 8.544604633), (100, 6.790355429)],
    ),
    "canard-0.1": canard(10, (0.9, 4.131780059), (0.5, 3.1337772)),
    "canard-0.01": canard(100, (0.5, 2.10919966)),
    "fitzhugh-nagumo": Model(
        "FitzHugh-Nagumo",
        "FITZHUGH_NAGUMO",
        [0, 0, 0],
        (0, 1),
        hopf=0.42281763,
        end=0,
        events=[(FOLD, 0.430518245)],
        values=[(0.4, 11.63162356), (0, 9.538331215)],
    ),
    "harvesting": Model(
        "Harvesting to its heteroclinic cycle",
        "HARVESTING",
        [1 / 3, 2, 0],
        (0, 0.8),
        hopf=0.671593848,
        limit=(0.7080728074, 70),
    ),
    "duffing": Model(
        "Forced Duffing",
        "DUFFING",
        [0, 0, 3],
        (1.2, 3),
        "forced",
        end=1.2,
        events=[(FOLD, 1.635305551), (FOLD, 2.213165955)],
    ),
    "bratu": Model(
        "Bratu",
        "BRATU ENTRY=1",
        [0, 0, 0],
        (0, 4),
        "bvp",
        entry=1,
        norm=9.15,
        events=[(FOLD, 3.513830719)],
        values=[(1, 0.5493527288), (3, 2.319602258), (3, 6.103381294), (1, 10.84689902)],
    ),
    "integral": Model(
        "Bratu with an integral",
        "BRATU INTEGRAL ENTRY=0",
        [0, 0, 0],
        (0, 15),
        "bvp",
        norm=20.95,
        events=[(FOLD, 11.92379020)],
        values=[(3, -0.2649005708), (3, -5.561918348)],
    ),
}
