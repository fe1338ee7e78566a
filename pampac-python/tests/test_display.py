"""Progress, and pandas tables."""

import os
import pty
import re
import subprocess
import sys

import nbformat
import numpy as np
import pampac
import pytest
from nbclient import NotebookClient

SLOW_RUN = """
import time, pampac
began = time.monotonic()
def f(x, p):
    time.sleep(0.01 if time.monotonic() < began + 3 else 0)
    return p + x - x**3
curve = pampac.trace(f, [-2.0], -6.0, bounds=(-6, 6), max_step=0.01{})
"""
LINE = r"pampac, 0:00:0\d: λ = -?[\d.]+, \d+ points"


def test_a_long_run_shows_its_progress_in_a_terminal_and_in_a_log_only_if_asked():
    def start(options, stderr):
        return subprocess.Popen([sys.executable, "-c", SLOW_RUN.format(options)], stderr=stderr)

    screen, terminal = pty.openpty()
    runs = [start("", terminal), *(start(o, subprocess.PIPE) for o in ("", ", progress=True"))]
    _, silent, asked = (run.communicate()[1] for run in runs)
    shown = os.read(screen, 10_000).decode()
    os.close(screen), os.close(terminal)
    assert re.fullmatch(rf"(\r{LINE}.*?\x1b\[K)+\r\x1b\[K", shown)
    assert silent == b"" and re.fullmatch(LINE + ".*\n", asked.decode())


def test_a_notebook_shows_progress_and_then_the_report():
    updates = []

    class Client(NotebookClient):
        def process_message(self, message, *rest):
            if "display_data" in message["msg_type"]:
                updates.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, *rest)

    cell = nbformat.v4.new_code_cell(SLOW_RUN.format("") + "curve")
    Client(nbformat.v4.new_notebook(cells=[cell])).execute()
    assert re.match(LINE, updates[0]) and updates[-1] == ""
    assert cell.outputs[-1].data["text/html"].startswith("<iframe")


def test_a_curve_is_a_table_of_its_points_or_its_events():
    def f(x, p):
        return [p["a"] + x[0] - p["b"] * x[0] ** 3, x[0] - x[1]]

    options = {"vary": "a", "bounds": (-6, 6), "monitors": {"sum": lambda x, p: x.sum()}}
    curve = pampac.trace(f, [-2.0, -2.0], {"a": -6, "b": 1}, bifurcations=True, **options)
    points, events = curve.to_pandas(), curve.to_pandas(events=True)
    assert list(points)[:6] == ["a", "b", "sum", "x[0]", "x[1]", "stability"]
    assert np.allclose(points["a"], points["x[0]"] ** 3 - points["x[1]"], atol=1e-6)
    assert (points.query("abs(sum) < 1.1")["stability"] == "unstable").all()
    assert list(events["kind"]) == ["fold", "fold"]
    assert list(events["a"]) == pytest.approx([2 / 27**0.5, -2 / 27**0.5])
    assert list(points.loc[events["point"], "a"]) == list(events["a"])


def test_a_diagram_is_one_table_and_many_or_complex_unknowns_fit_in():
    diagram = pampac.diagram(lambda x, p: p * x - x**3, [0.0], -1.0, bounds=(-1, 1))
    prong = diagram.to_pandas().loc["0-0b"]
    assert np.allclose(prong["x"], -np.sqrt(prong["parameter"]), atol=1e-6)
    assert list(diagram.to_pandas(events=True).index) == [("0", 0)]
    line = pampac.trace(lambda x, p: x - 1j * p, [0j], 0.0, bounds=(0, 1)).to_pandas()
    assert line["x"].iloc[-1] == pytest.approx(1j)
    many = pampac.trace(lambda x, p: x - p, np.zeros(9), 0.0, bounds=(0, 1)).to_pandas()
    assert list(many) == ["parameter", "arclength", "step", "iterations", "residual"]
