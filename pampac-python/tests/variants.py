"""Disguises the models of the gallery, and judges what pampac makes of them.

As a script it tries many: `python variants.py FIRST_SEED COUNT`.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
import pampac
from gallery import MODELS


@dataclass
class Variant:
    """The unknowns y = units·(x + shifts)[order] and the parameter q = unit·p, in another time."""

    name: str
    units: object = 1.0
    shifts: object = 0.0
    order: object = ...
    unit: float = 1.0
    clock: float = 1.0
    is_wide: bool = False
    is_reversed: bool = False
    scheduler: str = "pipeline"
    corrector: str = "dense-lu"

    def trace(self, **options):
        model, (start, end) = MODELS[self.name], MODELS[self.name].bounds
        x, p, way = np.array(model.x, float), model.start or start, end - start
        if self.is_reversed:
            x, (before, p) = plain(self.name).x[-1], plain(self.name).parameters[-2:]
            way = before - p
        back = np.argsort(np.arange(len(x))[self.order])

        def f(y, q):
            with np.errstate(all="ignore"):
                rates = model.f((y / self.units)[back] - self.shifts, q / self.unit)
                return self.clock * self.units * rates[self.order]

        bounds = model.wide if self.is_wide else model.bounds
        return pampac.trace(
            f,
            self.units * (x + self.shifts)[self.order],
            self.unit * p,
            bounds=sorted(self.unit * np.array(bounds)),
            direction="increasing" if way * self.unit > 0 else "decreasing",
            dynamics=model.dynamics,
            mass=model.mass and (lambda y, q, v: np.array(model.mass)[self.order] * v),
            scheduler=self.scheduler,
            corrector=self.corrector,
            **{"bifurcations": True, "config": {"stop": {"max_rounds": 20000}}, **options},
        )

    def fault(self, curve):
        """What is wrong with a curve that claims success, as far as the model's own range goes."""
        model, parameters = MODELS[self.name], curve.parameters / self.unit
        (low, high), width = sorted(model.bounds), abs(np.subtract(*model.bounds))
        is_outside = (parameters < low - 1e-9 * width) | (parameters > high + 1e-9 * width)
        last = np.argmax(is_outside) if is_outside.any() else len(curve)
        events = [
            e for e in curve.events if e.point < last and low <= e.parameter / self.unit <= high
        ]
        found = [(event.kind, event.parameter / self.unit) for event in events]
        right = model.events[:: -1 if self.is_reversed else 1]
        if [kind for kind, _ in found] != [kind for kind, _ in right]:
            return f"the events are {found}"
        for (kind, place), (_, right_place) in zip(found, right, strict=True):
            if abs(place - right_place) > 10.0**-model.digits * max(abs(right_place), 1e-2 * width):
                return f"the {kind} is at {place}, not at {right_place}"
        verdicts = model.verdicts[:: -1 if self.is_reversed else 1]
        for index in range(last):
            # Next to an event, rounding may leave the verdict open.
            near = (1e-2 if curve.stability[index] == "neutral" else 1e-6) * width
            if all(abs(parameters[index] - place) > near for _, place in found):
                passed = sum(event.arclength < curve.arclengths[index] for event in events)
                if curve.stability[index][0] != verdicts[passed]:
                    return f"the point at {parameters[index]} is {curve.stability[index]}"
        if len(curve.conservation_laws) != len(model.laws):
            return f"there are {len(curve.conservation_laws)} conservation laws"
        if curve.outcome != model.outcome and not is_outside.any():
            return f"the outcome is {curve.outcome}"
        return None


@cache
def plain(name):
    return Variant(name).trace()


def random_variant(seed):
    """Each disguise is put on with a chance of its own, so that most variants have several."""
    rng = np.random.default_rng(seed)
    name = list(MODELS)[seed % len(MODELS)]
    model, x = MODELS[name], plain(name).x
    variant, count = Variant(name), x.shape[1]
    if rng.random() < 0.8:
        variant.units = 10 ** rng.uniform(-8, 8, count)
    if rng.random() < 0.3:
        variant.shifts = (
            np.abs(x).max(axis=0) * rng.choice([-1, 1], count) * 10 ** rng.uniform(-1, 2, count)
        )
    if rng.random() < 0.5:
        variant.order = rng.permutation(count)
    if rng.random() < 0.5:
        variant.unit = rng.choice([-1, 1]) * 10 ** rng.uniform(-8, 8)
    if rng.random() < 0.5 and model.dynamics == "flow":
        variant.clock = 10 ** rng.uniform(-8, 8)
    variant.is_wide = model.wide is not None and rng.random() < 0.3
    variant.is_reversed = model.outcome == "reached_bound" and rng.random() < 0.3
    variant.scheduler = str(rng.choice(["pipeline", "pipeline", "serial", "curvature", "tree"]))
    variant.corrector = str(rng.choice(["dense-lu", "dense-lu", "gmres"]))
    return variant


def judge(variant, **options):
    """ "right", "wrong" or "short", and the evidence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            curve = variant.trace(**options)
        except pampac.StoppedShort as stopped:
            return "short", str(stopped)
    fault = variant.fault(curve)
    return ("right", "") if fault is None else ("wrong", fault)


def try_seeds(variant_of, describe):
    """Judges the seeds that the command line gives, and exits with whether any was wrong."""
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        variant = variant_of(seed)
        verdict, evidence = judge(variant)
        tally[verdict] += 1
        if verdict != "right":
            print(f"{verdict} {seed} {variant.name}, {describe(variant)}: {evidence}", flush=True)
    print(dict(tally))
    sys.exit(tally["wrong"] > 0)


if __name__ == "__main__":
    try_seeds(random_variant, lambda variant: f"{variant.scheduler}, {variant.corrector}")
