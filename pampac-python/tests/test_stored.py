"""The folders of format version 2 open whole, and go on. tests/fixtures/README.md says how each came about."""

import shutil
from math import pi
from pathlib import Path

import numpy as np
import pampac
import pytest
from locus_gallery import bautin
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from test_detached import kinetics

FIXTURES = Path(__file__).parents[2] / "tests/fixtures/v2"
START, PLANE = {"a": -1, "b": -1}, {"a": (-1, 1), "b": (-1.5, 1.5)}


def rest(**options):
    return pampac.trace(bautin, [0, 0], START, vary="a", bounds=PLANE, bifurcations=True, **options)


def orbits(method):
    def trace(config, **options):
        config = {**config, "orbits": {"method": method}}
        return pampac.switch(
            bautin, rest(), 0, bounds=(-1, 0.75), bifurcations=True, config=config, **options
        )

    return trace, lambda curve: curve.monitors["period"][-1] / (2 * pi), 2 / 3


def bratu(u, p):
    return np.diff(u, 2, prepend=0, append=0) * (len(u) + 1) ** 2 + p * np.exp(u)


def on_grid(**options):
    return pampac.trace(
        bratu, np.zeros(24), 0, bounds=(0, 4), stop_when=lambda u, p: u.max() > 3, **options
    )


def boundary_value(**options):
    def g(u, p, t):
        return [u[1], -p * np.exp(u[0])]

    stop = {"bounds": (0, 4), "stop_when": lambda u, p: u[1] > 5}
    return pampac.bvp(g, lambda u0, u1, p: [u0[0], u1[0]], [0, 0], 0, **stop, **options)


def exchange(x, p):
    return [x[1] - p * x[0], p * x[0] - x[1]]


def fold(curve):
    return curve.folds[0].parameter


RUNS = {
    "collocation": orbits("collocation"),
    "shooting": orbits("shooting"),
    "boundary-value": (boundary_value, fold, 3.513830719),
    "conserved": (
        lambda **options: pampac.trace(exchange, [1, 1], 1, bounds=(1, 3), **options),
        lambda curve: curve.x[-1, 1],
        1.5,
    ),
    "guided": (lambda **options: on_grid(guide=on_grid(), workers=3, **options), fold, None),
    "sparse": (lambda **options: on_grid(corrector="sparse-lu", **options), fold, None),
    "spread": (lambda **options: on_grid(corrector="gmres", **options), fold, None),
    "loci": (
        lambda **options: pampac.follow(
            bautin, rest(), 0, bounds=PLANE, direction="increasing", depth=1, **options
        ),
        lambda curve: curve.values["a"][-1],
        -0.5625,
    ),
    "detached": (
        lambda **options: pampac.diagram(
            kinetics, [5, 2], 4, bounds=(2, 15), detached=[13], **options
        ),
        fold,
        9.825765,
    ),
}


def fold_on_grid():
    """By shooting from the middle of the grid, for the greatest λ over the heights there."""

    def end(p, height):
        before, here = height, height
        for _ in range(12):
            before, here = here, 2 * here - before - p * np.exp(here) / 25**2
        return here

    found = minimize_scalar(lambda height: -brentq(end, 1, 4, args=height), bounds=(1, 1.4))
    return -found.fun


def last_curve(result):
    return result.branches[-1].curve if isinstance(result, pampac.Diagram) else result


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_folder_keeps_its_points_and_goes_on_to_the_known_figure(tmp_path, name):
    (trace, figure, known), folder = RUNS[name], shutil.copytree(FIXTURES / name, tmp_path / name)
    load = pampac.load_diagram if (folder / "diagram.json").exists() else pampac.load
    stored = last_curve(load(FIXTURES / name))
    curve = last_curve(trace(out=folder, resume=True, config={"simulate": name == "guided"}))
    assert stored.outcome == "round_limit" and 1 < len(stored) < len(curve)
    assert np.array_equal(curve.points[: len(stored)], stored.points)
    # Only a run that goes on from a checkpoint checks F at its last point.
    ours, theirs = curve.statistics["start_work"], stored.statistics["start_work"]
    assert ours["residual_evaluations"] > theirs["residual_evaluations"]
    assert figure(curve) == approx(known or fold_on_grid(), rel=1e-6)
