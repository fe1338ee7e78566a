"""Switching at branch points where several eigenvalues cross together."""

import itertools

import numpy as np
import pampac
import pytest
from grids import laplacian
from pytest import approx


def ends(f, n, **options):
    """The last point of each branch beside the first."""
    diagram = pampac.diagram(f, np.zeros(n), -1, bounds=(-1, 1), depth=1, **options)
    return sorted(tuple(branch.curve.points[-1].round(6)) for branch in diagram.branches[1:])


@pytest.mark.parametrize("n", [2, 3])
def test_pitchforks_that_coincide_give_every_combination(n):
    signs = [(*signs, 1) for signs in itertools.product([-1, 0, 1], repeat=n) if any(signs)]
    assert ends(lambda x, p: p * x - x**3, n) == signs


def test_two_species_that_invade_at_once_give_three_crossing_branches():
    found = ends(lambda x, p: x * (p - x - [0.5 * x[1], 0.3 * x[0]]) * [1, 1e3], 2)
    halves = [(1, 0, 1), (0, 1, 1), (0.5 / 0.85, 0.7 / 0.85, 1)]
    expected = sorted(halves + [tuple(-np.array(half)) for half in halves])
    assert np.array(found) == approx(np.array(expected), abs=1e-6)


def test_a_map_in_mixed_units_off_a_curved_branch():
    def f(x, p):
        y = x * [1, 1e4] - np.sin(p + 1) * np.array([1, 2])
        return 0.2 * (p * y - y**3 - 3 * y * y[::-1] ** 2) / [1, 1e4]

    diagram = pampac.diagram(f, [0, 0], -1, bounds=(-1, 1), depth=1, dynamics="map")
    found = [
        branch.curve.x[-1] * [1, 1e4] - np.sin(2) * np.array([1, 2])
        for branch in diagram.branches[1:]
    ]
    expected = [(1, 0), (-1, 0), (0, 1), (0, -1), *itertools.product([-0.5, 0.5], repeat=2)]
    assert sorted(tuple(y.round(6)) for y in found) == sorted(expected)


def test_a_loop_through_two_multiple_points_is_traced_once():
    diagram = pampac.diagram(
        lambda x, p: (1 - p * p) * x - x**3 - 0.5 * x * x[::-1] ** 2,
        [0, 0],
        -2,
        bounds=(-2, 2),
        depth=1,
    )
    assert [branch.curve.outcome for branch in diagram.branches[1:]] == ["closed_loop"] * 4


@pytest.mark.parametrize("f", [lambda x, p: p * x - x * (x @ x), lambda x, p: p * x])
def test_a_continuum_of_branches_is_refused(f):
    curve = pampac.trace(f, [0, 0], -1, bounds=(-1, 1), bifurcations=True)
    assert [(event.multiplicity, event.branches) for event in curve.events] == [(2, 0)]
    with pytest.raises(ValueError, match="no isolated branch"):
        pampac.switch(f, curve, 0, bounds=(-1, 1))


def test_slow_all_eight_halves_leave_the_double_point_of_allen_cahn(tmp_path):
    m, matrix = 32, laplacian(32)

    def f(u, p):
        return matrix @ u + p * u - u**3

    pampac.diagram(f, np.zeros(m * m), 40, bounds=(40, 53), depth=1, out=tmp_path)
    parent, *halves = pampac.load_diagram(tmp_path).branches
    assert [half.name for half in halves][:4] == ["0-0a", "0-0b", "0-0a1", "0-0b1"]
    one, two = (np.sin(k * np.pi * np.arange(1, m + 1) / (m + 1)) for k in (1, 2))

    def octant(curve):
        u = curve.x[-1].reshape(m, m)
        return np.arctan2(one @ u @ two, two @ u @ one) / (np.pi / 4)

    octants = np.array([octant(half.curve) for half in halves])
    assert octants == approx(octants.round(), abs=1e-6)
    assert sorted(octants.round() % 8) == list(range(8))

    alone = pampac.switch(f, parent.curve, 0, "minus", branch=3, bounds=(40, 53))
    assert alone.origin.branch == 3 and alone.x[-1] == approx(halves[7].curve.x[-1], abs=1e-6)
    with pytest.raises(ValueError, match="give 0 to 3"):
        pampac.switch(f, parent.curve, 0, branch=4, bounds=(40, 53))
