"""Runs that an earlier curve guides, and diagrams on worker processes."""

import os

import numpy as np
import pampac
import pytest

BOUNDS = {"bounds": (-6, 6)}
FOLD = 2 / np.sqrt(27)


def cusp(a):
    return lambda x, p: p + a * x - x**3


def rounds(curve):
    return curve.statistics["total_rounds"]


def test_a_curve_and_its_folder_guide_alike_and_save_rounds(tmp_path):
    near = pampac.trace(cusp(1), [-2], -6, out=tmp_path, **BOUNDS)
    curves = [pampac.trace(cusp(1), [-2], -6, guide=one, **BOUNDS) for one in (near, tmp_path)]
    assert np.array_equal(curves[0].points, curves[1].points)
    assert [fold.parameter for fold in curves[0].folds] == pytest.approx([FOLD, -FOLD])
    assert rounds(curves[0]) < rounds(near)


def test_prolong_takes_and_gives_complex_vectors_if_the_start_is_complex():
    coarse = pampac.trace(lambda x, p: x - np.exp(1j * p), [1 + 0j], 0, bounds=(0, 3))
    seen = []

    def prolong(x):
        seen.append(x)
        return np.repeat(x, 3)

    options = {"bounds": (0, 3), "guide": coarse, "prolong": prolong}
    fine = pampac.trace(lambda x, p: x - np.exp(1j * p), [1 + 0j] * 3, 0, **options)
    assert fine.x[-1] == pytest.approx([np.exp(3j)] * 3)
    assert seen[0] == pytest.approx([1]) and seen[0].dtype == complex


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, ValueError, r"has 1 unknowns beside λ, and this problem has 2(.|\n)*give prolong="),
        ({"prolong": lambda x: x}, ValueError, r"`prolong` returned shape \(1,\)"),
        ({"prolong": lambda x: 1 / 0}, ZeroDivisionError, "division"),
        ({"prolong": 3}, TypeError, "prolong is int"),
        ({"guide": "nowhere"}, ValueError, "cannot use the guide"),
        ({"guide": np.zeros((3, 3))}, TypeError, "guide is ndarray"),
    ],
)
def test_a_guide_that_cannot_be_used_is_refused_before_any_work(options, error, words, tmp_path):
    options = {"guide": pampac.trace(cusp(1), [-2], -6, **BOUNDS), **options}
    with pytest.raises(error, match=words):
        pampac.trace(cusp(1), [-2, -2], -6, out=tmp_path / "run", **BOUNDS, **options)
    assert not (tmp_path / "run").exists()


def pitchforks(x, p):
    return (p - np.arange(2)) * x - x**3


OPTIONS = {"bounds": (-1, 4), "depth": 1}


def assert_has_both_pitchforks(diagram):
    ends = sorted(branch.curve.x[-1].sum() for branch in diagram.branches)
    assert ends == pytest.approx([-2, -np.sqrt(3), 0, np.sqrt(3), 2])


def test_each_branch_of_a_diagram_finds_its_guide_in_an_earlier_one(tmp_path):
    earlier = pampac.diagram(pitchforks, [0, 0], -1, out=tmp_path, **OPTIONS)
    for guide in earlier, tmp_path:
        diagram = pampac.diagram(pitchforks, [0, 0], -1, guide=guide, **OPTIONS)
        assert_has_both_pitchforks(diagram)
        for branch, old in zip(diagram.branches[1:], earlier.branches[1:], strict=True):
            assert rounds(branch.curve) < rounds(old.curve)


def test_the_branches_of_a_diagram_run_at_once_on_processes(tmp_path):
    def f(x, p):
        if p > 3 and x.max() > 1:
            (tmp_path / f"{x.argmax()}-{os.getpid()}").touch()
        return pitchforks(x, p)

    diagram = pampac.diagram(f, [0, 0], -1, workers=2, **OPTIONS)
    assert_has_both_pitchforks(diagram)
    assert [branch.curve.method["workers"] for branch in diagram.branches[:3]] == [2, 1, 1]
    axes, processes = zip(*(file.name.split("-") for file in tmp_path.iterdir()), strict=True)
    assert set(axes) == {"0", "1"} and len(set(processes)) == 2
