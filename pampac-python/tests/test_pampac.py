import os
import pickle
import re
import runpy
import signal
import subprocess
import sys
import textwrap
import traceback
from pathlib import Path

import matplotlib
import numpy as np
import pampac
import pytest

matplotlib.use("Agg")
ROOT = Path(__file__).parents[2]
FOLD = 2 / np.sqrt(27)


def cusp(x, p):
    return p + x - x**3


def trace(residual=cusp, x=(-2.0,), **settings):
    return pampac.trace(residual, x, -6.0, **{"bounds": (-6.0, 6.0), **settings})


@pytest.mark.filterwarnings("ignore:the serial scheduler can use only 1 worker")
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("corrector", ["dense-lu", "gmres"])
@pytest.mark.parametrize("scheduler", ["pipeline", "serial", "tree"])
def test_the_cusp_folds_at_two_over_root_27(workers, corrector, scheduler):
    curve = trace(workers=workers, corrector=corrector, scheduler=scheduler)
    assert [fold.parameter for fold in curve.folds] == pytest.approx([FOLD, -FOLD], abs=1e-9)
    assert curve.folds[0].x == pytest.approx([-(3**-0.5)], abs=1e-6)
    assert np.abs(cusp(*curve.points.T)).max() < 1e-7
    assert (curve.outcome, curve.parameters[-1]) == ("reached_bound", 6.0)
    assert (curve.method["corrector"], curve.method["scheduler"]) == (corrector, scheduler)


def test_jv_and_the_preconditioner_are_used():
    stiffness = 1.0 + np.arange(200) ** 2
    curve = pampac.trace(
        lambda x, p: stiffness * x + x**3 - p,
        np.zeros(200),
        0,
        bounds=[0, 2],
        corrector="gmres",
        jv=lambda x, p, v: (stiffness + 3 * x**2) * v,
        preconditioner=lambda x, p, r: r / stiffness,
    )
    assert curve.x[-1, 0] == pytest.approx(1.0, abs=1e-7)
    work = curve.statistics
    assert work["residual_evaluations"] < 5 * work["corrector_steps"]
    assert 0 < work["preconditioner_applications"] < 12 * work["corrector_steps"]


def test_an_array_that_a_callback_keeps_or_changes_stays_its_own():
    kept = []

    def hoarder(x, p):
        kept.append((x, x.copy()))
        return cusp(x, p)

    def vandal(x, p):
        f = cusp(x, p)
        x[:] = np.nan
        return f

    assert np.array_equal(trace(hoarder).points, trace(vandal).points)
    assert len(kept) > 100 and all(np.array_equal(x, copy) for x, copy in kept)


@pytest.mark.parametrize(
    "form", [list, tuple, lambda f: f[0], lambda f: np.repeat(f, 2)[::2], lambda f: f.astype(">f8")]
)
def test_any_real_vector_will_do_as_a_result(form):
    assert np.array_equal(trace(lambda x, p: form(cusp(x, p))).points, trace().points)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("result", "error", "words"),
    [
        (np.zeros(3), ValueError, "returned shape (3,); it must return (1,)"),
        (np.zeros((1, 1)), ValueError, "returned shape (1, 1)"),
        (np.array([1j]), TypeError, "is complex"),
        (np.array(["a"], dtype=object), TypeError, "an array of object"),
        (None, TypeError, "is NoneType"),
        (["1.0"], TypeError, "must be real numbers"),
    ],
)
def test_a_wrong_result_is_named(workers, result, error, words):
    with pytest.raises(error, match=re.escape(words)):
        trace(lambda x, p: result, workers=workers)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bounds": None}, "no range"),
        ({"bounds": (6, -6)}, "is empty"),
        ({"bounds": (0, 6)}, "outside the range"),
        ({"bounds": (1, 2, 3)}, "bounds has 3 numbers"),
        ({"x": []}, "one entry or more"),
        ({"x": [np.nan]}, "start point is NaN"),
        ({"corrector": "newton"}, "the choices are dense-lu, sparse-lu, gmres"),
        ({"workers": -1}, "too few"),
        ({"config": "nowhere.ron"}, "nowhere.ron"),
    ],
)
def test_bad_input_is_a_value_error(settings, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        trace(**settings)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_comes_back_with_its_traceback_and_the_run_resumes(workers, tmp_path):
    def out_of_luck(x, p):
        return cusp(x, p) if p < 1 else {}["missing"]

    with pytest.raises(KeyError, match="missing") as raised:
        trace(out_of_luck, workers=workers, out=tmp_path)
    assert "in out_of_luck" in "".join(traceback.format_exception(raised.value))
    assert len(raised.value.pampac_curve.folds) == 2
    resumed = trace(workers=workers, out=tmp_path, resume=True)
    assert np.array_equal(resumed.points, trace(workers=workers).points)


def test_an_exception_that_cannot_be_pickled_still_comes_back_from_a_worker():
    class Local(Exception):
        pass

    def fail(x, p):
        raise Local("no way")

    with pytest.raises((pickle.PicklingError, AttributeError)):
        pickle.dumps(Local())
    with pytest.raises(RuntimeError, match="Local: no way"):
        trace(fail, workers=2)


def test_a_recoverable_failure_shortens_the_step():
    def logarithm(x, p):
        if x[0] <= 0:
            raise pampac.Recoverable("x is not positive")
        return np.log(x) - p

    curve = pampac.trace(logarithm, 1.0, 0.0, bounds=(-9, 0), max_step=4, scheduler="serial")
    assert curve.x[-1, 0] == pytest.approx(np.exp(-9), abs=1e-8)
    assert curve.statistics["rejections"]["recoverable_error"] > 0


def test_a_run_that_stops_short_raises_with_its_curve():
    with pytest.raises(pampac.StoppedShort, match="fold") as raised:
        trace(scheduler="natural")
    assert raised.value.curve.parameters[-1] == pytest.approx(FOLD, abs=1e-6)


def test_workers_are_processes_of_their_own_and_one_that_dies_is_reported():
    curve = trace(workers=2, monitors={"process": lambda x, p: os.getpid()})
    assert len(set(curve.monitors["process"]) - {os.getpid()}) == 2
    with pytest.raises(pampac.StoppedShort, match="called exit with status 7"):
        trace(lambda x, p: cusp(x, p) if p < 1 else os._exit(7), workers=2)
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_run_that_can_then_be_resumed(workers, tmp_path):
    program = f"""
        import pampac, signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def stuck(x, p):
            if p > 1:
                print("stuck", flush=True)
                time.sleep(600)
            return p + x - x**3
        pampac.trace(stuck, [-2], -6, bounds=(-6, 6), workers={workers}, out={str(tmp_path)!r})
    """
    child = subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(program)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    assert child.stdout.readline().startswith("stuck")
    os.killpg(child.pid, signal.SIGINT)
    assert child.communicate(timeout=30)[1].strip().endswith("KeyboardInterrupt")
    assert pampac.load(tmp_path).outcome == "interrupted"
    assert trace(workers=workers, out=tmp_path, resume=True).parameters[-1] == 6.0


def test_a_config_file_is_read_and_arguments_override_it(tmp_path):
    config = tmp_path / "c.ron"
    config.write_text("(lambda: (min: -6, max: 1, targets: [0]), corrector: Gmres)")
    curve = trace(config=config, bounds=None)
    assert (curve.parameters[-1], curve.method["corrector"], len(curve.events)) == (1, "gmres", 5)
    assert trace(config=config, bounds=(-6, 2)).parameters[-1] == 2


def test_a_run_folder_is_loaded_as_it_was_returned_and_drawn(tmp_path):
    curve = trace(out=tmp_path, monitors={"cube": lambda x, p: x[0] ** 3})
    loaded = pampac.load(tmp_path)
    assert np.array_equal(loaded.points, np.load(tmp_path / "points.npy"))
    assert np.array_equal(loaded.monitors["cube"], curve.monitors["cube"])
    line, folds = loaded.plot().lines
    assert np.allclose(line.get_ydata(), curve.x[:, 0] ** 3) and len(folds.get_xdata()) == 2
    with pytest.raises(ValueError, match="already holds a run"):
        trace(out=tmp_path)
    with pytest.raises(ValueError, match="no run folder"):
        pampac.load(tmp_path / "nowhere")
    pampac.report([tmp_path], tmp_path / "again.html")
    assert "cube" in (tmp_path / "again.html").read_text()


@pytest.mark.parametrize("scheduler", ["tree", "pipeline"])
def test_a_run_folder_of_format_version_1_is_loaded(scheduler):
    curve = pampac.load(ROOT / f"tests/fixtures/run-v1-{scheduler}")
    assert curve.outcome == "round_limit" and np.abs(cusp(*curve.points.T)).max() < 1e-7


def test_the_code_in_the_manual_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = "".join(
        (ROOT / page).read_text()
        for page in [
            "README.md",
            "docs/python.md",
            "docs/report.md",
            "docs/units.md",
            "docs/large-problems.md",
            "docs/guides.md",
            "docs/bifurcations.md",
            "docs/two-parameters.md",
            "docs/orbits.md",
            "docs/large-orbits.md",
            "docs/boundary-value-problems.md",
        ]
    )
    Path("manual.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    runpy.run_path("manual.py")
    printed = capsys.readouterr().out
    assert "0.38490017" in printed and "3.5138" in printed
    assert "17760 entries" in printed and "6.808 ['stable' 'unstable']" in printed
    assert "162.8371 stable\n2\n" in printed and "3.51383072" in printed
    assert "fold at 3.5138 under a guide" in printed
    assert "hopf True\ngeneralized_hopf 0.844774\nbogdanov_takens" in printed
    assert "0.185175\n" in printed and "detached-0b 9.825765" in printed
    assert "2.937 stable" in printed and "6.28319" in printed
    assert "[0.0504414, 0.0381532]" in printed and "conserved: x[1] + x[2] = 1" in printed


def test_the_program_written_for_the_release_still_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "tests/released/program.py")
    assert capsys.readouterr().out == "round_limit\n"


def lorenz(s, rho):
    return [10 * (s[1] - s[0]), (rho - s[2]) * s[0] - s[1], s[0] * s[1] - 8 / 3 * s[2]]


@pytest.mark.parametrize("workers", [1, 2])
def test_switches_lead_from_the_origin_to_the_unstable_orbits_of_lorenz(workers):
    options = {"bounds": (0, 30), "bifurcations": True, "workers": workers}
    origin = pampac.trace(lorenz, [0, 0, 0], 0, **options)
    assert list(origin.stability[[0, -1]]) == ["stable", "unstable"]
    assert origin.spectrum(0).eigenvalues == pytest.approx([-1, -8 / 3, -10])
    wing = pampac.switch(lorenz, origin, origin.events[0], "minus", **options)
    (hopf,) = wing.events
    assert (hopf.kind, hopf.parameter) == ("hopf", pytest.approx(470 / 19))
    assert hopf.x[0] == pytest.approx(-np.sqrt(8 / 3 * 451 / 19))
    orbits = pampac.switch(lorenz, wing, -1, max_points=4, **options)
    assert orbits.origin == pampac.Origin(0, "hopf", hopf.parameter, "plus")
    assert orbits.monitors["period"][0] == pytest.approx(2 * np.pi / hopf.frequency, rel=1e-3)
    assert set(orbits.stability) == {"unstable"}
    with pytest.raises(ValueError, match="another curve"):
        pampac.switch(lorenz, origin, hopf, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_diagram_of_a_map_is_stored_loaded_and_drawn(tmp_path, workers):
    def logistic(x, r):
        return x - r * x * (1 - x)

    options = {"bounds": (2.5, 3.5), "dynamics": "negated-map", "workers": workers}
    traced = pampac.diagram(logistic, [0.6], 2.5, out=tmp_path, **options)
    for diagram in traced, pampac.load_diagram(tmp_path):
        assert [branch.parent for branch in diagram.branches] == [None, 0, 1]
        born = [branch.curve.origin.parameter for branch in diagram.branches[1:]]
        assert born == pytest.approx([3, 1 + np.sqrt(6)])
        styles = [line.get_linestyle() for line in diagram.plot().lines]
        assert styles == ["-", "--", "-", "--", "-", "None"]


def test_a_mass_matrix_scales_the_eigenvalues():
    curve = pampac.trace(
        lambda x, p: p * x, [0], -4, bounds=(-4, -1), bifurcations=True, mass=lambda x, p, v: 2 * v
    )
    assert curve.spectrum(0).eigenvalues == pytest.approx([-2])


def test_a_diagram_that_stops_short_raises_with_its_branches():
    with pytest.raises(pampac.IncompleteDiagram, match="branch 0 stopped") as caught:
        pampac.diagram(lambda x, p: np.sqrt(np.where(x > 0, x, np.nan)) - p, [1], 1, bounds=(-1, 1))
    assert len(caught.value.diagram.branches[0].curve) > 5


def test_an_unknown_argument_is_refused():
    with pytest.raises(TypeError, match="no argument 'bifurcation'"):
        pampac.trace(lorenz, [0, 0, 0], 0, bounds=(0, 1), bifurcation=True)
