"""Disguises the branches of the orbit gallery, and says what is wrong with a result.

As a script it tries many: `python orbit_variants.py FIRST_SEED COUNT`.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pampac
from orbit_gallery import CASES, F
from variants import try_seeds


@dataclass
class Variant:
    """The unknowns y = units·(x + shifts)[order] and the parameter q = unit·p, in another time."""

    name: str
    units: object = 1.0
    shifts: object = 0.0
    order: object = ...
    unit: float = 1.0
    clock: float = 1.0
    options: dict = field(default_factory=dict)

    def plain(self, y):
        return (y / self.units)[..., np.argsort(np.arange(y.shape[-1])[self.order])] - self.shifts

    def trace(self):
        case, unit, clock = CASES[self.name], self.unit, self.clock
        factors = clock * self.units

        def disguised(y, q, *t):
            rates = case.f(*self.plain(y).tolist(), q / unit, *(clock * t for t in t))
            return factors * np.array(rates)[self.order]

        def f(y, q, *t):
            return case.f(*y.tolist(), q, *t)

        f = f if self.is_plain() else disguised
        last = {
            "bounds": sorted(unit * np.array(case.bounds)),
            "targets": sorted({unit * p for p, _ in case.figures}),
            "bifurcations": True,
            **case.options,
            **self.options,
        }
        ends = {"stop_when": case.longest and (lambda y, q: y[-1] * clock > case.longest)}
        bounds = sorted(unit * np.array(case.first_bounds or case.bounds))
        first = {"bounds": bounds, "bifurcations": True} if case.switches else last
        way = "increasing" if (case.start < case.bounds[1]) == (unit > 0) else "decreasing"
        start = self.units * (np.array(case.x, float) + self.shifts)[self.order], unit * case.start
        if case.way == "switch":
            curve = pampac.trace(f, *start, direction=way, **first)
        elif case.way == "orbits":
            period = case.forcing_period and (lambda q: case.forcing_period(q / unit) / clock)
            curve = pampac.orbits(f, *start, direction=way, forcing_period=period, **first)
        else:
            curve = pampac.bvp(
                f,
                lambda a, b, q: case.boundary(self.plain(a), self.plain(b), q / unit),
                *start,
                integrals=case.integrals and (lambda y, q, t: case.integrals(self.plain(y), q, t)),
                **first,
            )
        for depth, (kind, number, *way) in enumerate(case.switches, 1):
            event = [event for event in curve.events if event.kind == kind][number]
            options = {**(last if depth == len(case.switches) else first), **ends}
            branch = pampac.switch(f, curve, event, **options)
            if way and (branch.parameters[0] - event.parameter) * way[0] * unit < 0:
                branch = pampac.switch(f, curve, event, "minus", **options)
            curve = branch
        return curve

    def is_plain(self):
        return (
            np.all(self.units == 1)
            and np.all(self.shifts == 0)
            and self.order is ...
            and self.unit == self.clock == 1
        )

    def value(self, curve, at):
        """The period at a point or an event, or what the case measures of its profile."""
        t, y = curve.profile(at)
        measure = CASES[self.name].measure
        return measure(t, self.plain(y)) if measure else t[-1] * self.clock

    def fault(self, curve):
        """What is wrong with a curve that claims success."""
        case, parameters = CASES[self.name], curve.parameters / self.unit
        error = 10.0**-case.digits

        def is_at(found, right):
            digits = len(repr(abs(right)).replace(".", "").lstrip("0"))
            return abs(found - right) <= abs(right) * max(
                error, 10.0 ** (1 - digits) * (right % 1 != 0)
            )

        events = [event for event in curve.events if event.kind != "target"]
        listed = [(event.kind, event.parameter / self.unit) for event in events]
        if case.is_complete and [kind for kind, _ in listed] != [e[0] for e in case.events]:
            return f"the events are {listed}"
        for kind, place, *more in case.events:
            there = [
                e for e, found in zip(events, listed) if e.kind == kind and is_at(found[1], place)
            ]
            if not there:
                return f"no {kind} is at {place}: the events are {listed}"
            for found, right in zip([self.value(curve, there[0]), there[0].frequency], more):
                # Along the curve, a fold is known less well than its parameter.
                if abs(found - right) > error * abs(right) * (3 if kind == F else 1):
                    return f"the {kind} at {place} has {found}, and not {right}"
        for place, right in case.figures:
            points = [e.point for e in curve.events if e.parameter == self.unit * place]
            values = [self.value(curve, point) for point in points]
            if not any(abs(value - right) <= error * abs(right) for value in values):
                # Where the parameter stands still, it is what the figure gives.
                near = np.flatnonzero(abs(parameters - place) <= error * abs(place))
                values = [self.value(curve, point) for point in near]
                if not min(values, default=np.inf) <= right <= max(values) and not any(
                    abs((self.value(curve, point) - right) * slope(curve, point, self))
                    <= error * abs(place)
                    for point in points
                ):
                    return f"at {place} there is {values}, and not {right}"
        if curve.outcome != case.outcome:
            return f"the outcome is {curve.outcome}"
        if case.limit and not is_at(curve.limit / self.unit, case.limit):
            return f"the limit is {curve.limit / self.unit}"
        return curve.warnings[0] if curve.warnings and case.is_complete else None


def slope(curve, point, variant):
    """How fast the parameter changes with the period, or with what the case measures."""
    around = [max(point - 1, 0), min(point + 1, len(curve) - 1)]
    change = np.diff(curve.parameters[around])[0] / variant.unit
    return change / np.diff([variant.value(curve, at) for at in around])[0]


def random_variant(seed):
    """Each disguise is put on with a chance of its own, so that most variants have several."""
    rng = np.random.default_rng(seed)
    name = list(CASES)[seed % len(CASES)]
    case, variant = CASES[name], Variant(name)
    if rng.random() < 0.8:
        variant.units = 10 ** rng.uniform(-8, 8, len(case.x))
    if rng.random() < 0.3:
        sizes = np.maximum(np.abs(case.x), 0.1)
        variant.shifts = (
            sizes * rng.choice([-1, 1], len(sizes)) * 10 ** rng.uniform(-1, 2, len(sizes))
        )
    if rng.random() < 0.5:
        variant.order = rng.permutation(len(case.x))
    if rng.random() < 0.5:
        variant.unit = rng.choice([-1, 1]) * 10 ** rng.uniform(-8, 8)
    if rng.random() < 0.5 and case.way != "bvp":
        variant.clock = 10 ** rng.uniform(-8, 8)
    scheduler = str(rng.choice(["pipeline", "pipeline", "serial", "curvature", "tree"]))
    return replace(variant, options={"scheduler": scheduler})


if __name__ == "__main__":
    try_seeds(random_variant, lambda variant: variant.options)
