"""Branches that meet no other, which a diagram finds by deflation."""

import numpy as np
import pampac
import pytest
from pytest import approx


def kinetics(x, k):
    rate = x[0] ** 2 / 2
    return [2 * k * x[1] - rate - x[0] * x[1] - 1.5 * x[0] + 1.25, rate - k * x[1]]


def folds(diagram):
    return sorted(fold.parameter for branch in diagram.branches for fold in branch.curve.folds)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_detached_piece_is_traced_once_and_a_diagram_with_it_resumes(tmp_path, workers):
    options = {"bounds": (2, 15), "detached": True, "workers": workers, "out": tmp_path}
    pampac.diagram(kinetics, [5, 2], 4, **options)
    pampac.diagram(kinetics, [5, 2], 4, resume=True, **options)
    diagram = pampac.load_diagram(tmp_path)
    assert [branch.name for branch in diagram.branches] == ["0", "1", "detached-0a", "detached-0b"]
    assert folds(diagram) == [approx(9.825765)]


def test_the_search_does_not_depend_on_units():
    def f(x, k):
        return 1e5 * np.array(kinetics(x * [1e6, 1e-4], 1e3 * k))

    diagram = pampac.diagram(f, [5e-6, 2e4], 4e-3, bounds=(2e-3, 15e-3), detached=True)
    assert folds(diagram) == [approx(9.825765e-3)]


def test_an_isola_is_found_only_at_a_value_that_cuts_it():
    def f(x, p):
        return (x - p / 10) * ((x - 3) ** 2 + (p - 1) ** 2 - 0.25)

    assert len(pampac.diagram(f, [0], 0, bounds=(0, 2), detached=[0.2]).branches) == 1
    diagram = pampac.diagram(f, [0], 0, bounds=(0, 2), detached=[0.2, 1.1])
    assert diagram.branches[1].curve.outcome == "closed_loop" and folds(diagram) == approx(
        [0.5, 1.5]
    )


def test_a_value_outside_the_range_is_refused():
    with pytest.raises(ValueError, match="20.0 is not inside the range"):
        pampac.diagram(kinetics, [5, 2], 4, bounds=(2, 15), detached=[20])
