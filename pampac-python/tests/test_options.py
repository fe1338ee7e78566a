"""The arguments for stopping, scales and other settings, and the help that a run gives."""

import time

import numpy as np
import pampac
import pytest
from pytest import approx


def cusp(x, p):
    return p + x - x**3


def trace(f=cusp, **options):
    return pampac.trace(f, [-2.0], -6.0, **{"bounds": (-6, 6), **options})


def help_for(f, x, p, **options):
    with pytest.raises(pampac.StoppedShort) as stopped:
        pampac.trace(f, x, p, **options)
    return str(stopped.value)


@pytest.mark.parametrize("workers", [1, 2])
def test_stop_when_ends_at_the_first_point_that_meets_it(workers):
    curve = trace(stop_when=lambda x, p: x[0] > 0, workers=workers)
    assert curve.outcome == "condition_met" and curve.x[-2, 0] <= 0 < curve.x[-1, 0]


def test_an_exception_in_stop_when_keeps_the_points():
    with pytest.raises(ZeroDivisionError) as raised:
        trace(stop_when=lambda x, p: p > -5 and 1 / 0)
    assert raised.value.pampac_curve.parameters[-1] > -5


def test_max_seconds_stops_short_and_the_run_can_be_resumed(tmp_path):
    def slow(x, p):
        time.sleep(0.05 * (p > 0))
        return cusp(x, p)

    with pytest.raises(pampac.StoppedShort, match="resume=True") as stopped:
        trace(slow, max_seconds=0.2, out=tmp_path)
    assert stopped.value.curve.outcome == "time_limit" and "--" not in str(stopped.value).replace(
        str(tmp_path), ""
    )
    assert len(trace(out=tmp_path, resume=True).folds) == 2


def test_a_run_whose_time_is_up_has_the_stability_of_its_points():
    def slow(x, p):
        time.sleep(0.05 * (p > 0))
        return cusp(x, p)

    with pytest.raises(pampac.StoppedShort) as stopped:
        trace(slow, max_seconds=0.5, bifurcations=True, workers=1)
    assert stopped.value.curve.outcome == "time_limit"
    assert "unknown" not in stopped.value.curve.stability[:-2]


def test_a_config_is_taken_as_a_dict_and_arguments_override_it():
    config = {
        "lambda": {"min": -6, "max": np.float64(1), "targets": np.array([0.0])},
        "corrector": {"gmres": {"restart": 5}},
        "scheduler": "tree",
    }
    curve = trace(bounds=None, config=config, scheduler="serial")
    assert (curve.method["corrector"], curve.method["scheduler"]) == ("gmres", "serial")
    assert curve.parameters[-1] == 1
    assert [e.x[0] for e in curve.events if e.kind == "target"] == approx([-1, 0, 1], abs=1e-8)


@pytest.mark.parametrize(
    ("config", "error", "phrase"),
    [
        ({"step": {"maxx": 1}}, ValueError, "maxx"),
        ({"step": {"max": -1}}, ValueError, "step.max"),
        ({"step": {"max": np.inf}}, ValueError, "finite"),
        ({"step": {"max": object()}}, TypeError, "step.max"),
        ({"scheduler": "fastest"}, ValueError, "Fastest"),
    ],
)
def test_a_bad_config_is_refused_by_its_key(config, error, phrase):
    with pytest.raises(error, match=phrase):
        trace(config=config)


def test_stated_scales_divide_the_steps():
    coarse, fine = (len(trace(scales=scale, max_step=0.2)) for scale in (10, 0.05))
    assert fine > 4 * coarse


@pytest.mark.parametrize("scales", [[1, 2], 0, -1, np.nan])
def test_bad_scales_are_refused(scales):
    with pytest.raises(ValueError, match="scales"):
        trace(scales=scales)


@pytest.mark.parametrize("workers", [1, 2])
def test_complex_unknowns_reach_every_callback_and_the_folder(workers, tmp_path):
    curve = pampac.trace(
        lambda z, p: z * z - np.exp(1j * p),
        [1 + 0j],
        0,
        bounds=(0, 6),
        jv=lambda z, p, v: 2 * z * v,
        monitors={"angle": lambda z, p: np.angle(z[0])},
        workers=workers,
        out=tmp_path,
    )
    assert curve.x[:, 0] == approx(np.exp(0.5j * curve.parameters))
    assert curve.monitors["angle"] == approx(curve.parameters / 2)
    assert np.array_equal(pampac.load(tmp_path, is_complex=True).x, curve.x)
    assert curve.plot(0).lines[0].get_ydata() == approx(1)


def test_help_suggests_neither_a_preconditioner_for_two_unknowns_nor_noise_in_an_exact_f():
    def broken(x, p):
        return [x[0] - p + (p > 0.5), x[1] - x[0]]

    for corrector in ["dense-lu", "gmres"]:
        text = help_for(broken, [0, 0], 0, bounds=(0, 1), corrector=corrector, max_step=0.05)
        assert "preconditioner" not in text and "noise" not in text


def test_help_names_noise_that_is_there():
    text = help_for(lambda x, p: cusp(x, p) + 1e-5 * np.sin(1e12 * x), [-2], -6, bounds=(-6, 6))
    assert "noise" in text and "accuracy=" in text


def test_help_asks_for_a_preconditioner_only_if_there_is_none():
    def shift(x, p):
        return (1 - p) * x + p * np.roll(x, -1) - p * np.eye(301)[0]

    options = {
        "bounds": (0, 1),
        "config": {"corrector": {"gmres": {"restart": 3, "max_iterations": 30}}},
    }
    assert "supply a preconditioner" in help_for(shift, np.zeros(301), 0, **options)
    given = help_for(shift, np.zeros(301), 0, preconditioner=lambda x, p, r: r, **options)
    assert "supply a preconditioner" not in given and "restart" in given
