"""How worker processes come by the callbacks. Each program runs as a script of its own."""

import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import glob, os, threading
import numpy as np
import pampac

forks = []
os.register_at_fork(after_in_parent=lambda: forks.append(1))


def trace(residual, fold=2 / np.sqrt(27)):
    def signed(x, p):
        if p > 0:
            open(f"pid-{os.getpid()}", "w").close()
        return residual(x, p)

    curve = pampac.trace(signed, [-2.0], -6.0, bounds=(-6.0, 6.0), workers=2)
    assert abs(curve.folds[0].parameter - fold) < 1e-8, curve.folds
    assert len(glob.glob("pid-*")) == 2 and not os.path.exists(f"pid-{os.getpid()}")
    print("forks" if forks else "new interpreters")
"""


@pytest.fixture
def script(tmp_path):
    def run(text, flags=("-W", "error")):
        (tmp_path / "script.py").write_text(PRELUDE + textwrap.dedent(text))
        command = ["timeout", "-s", "KILL", "60", sys.executable, *flags, "script.py"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run


def test_a_closure_in_a_script_without_a_main_guard_needs_no_fork(script):
    text = """
        print("the script runs")
        weights = np.ones(100_000)
        trace(lambda x, p: p + x - weights.mean() * x**3)
    """
    assert script(text) == "the script runs\nnew interpreters\n"


@pytest.mark.parametrize(
    ("residual", "workers"),
    [
        ("lambda x, p: p + x - ctypes.CDLL('./sum.so').one() * x**3", "new interpreters"),
        ("lambda x, p: p + x - library.one() * x**3", "forks"),
    ],
)
def test_workers_do_not_hang_after_openmp_has_run(script, tmp_path, residual, workers):
    (tmp_path / "sum.c").write_text("""
        int one(void) {
            int sum = 0;
            #pragma omp parallel for reduction(+: sum) num_threads(2)
            for (int i = 0; i < 8; i++) sum += 1;
            return sum / 8;
        }
    """)
    build = ["cc", "-fopenmp", "-shared", "-fPIC", "sum.c", "-o", "sum.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    text = f"""
        import ctypes
        library = ctypes.CDLL("./sum.so")
        library.one()
        trace({residual})
    """
    assert script(text) == workers + "\n"


def test_a_setting_that_was_changed_in_the_users_module_reaches_the_workers(script, tmp_path):
    (tmp_path / "model.py").write_text("A = 1.0\ndef f(x, p):\n    return p + A * x - x**3\n")
    text = """
        import model
        model.A = 3.0
        trace(model.f, fold=2.0)
    """
    assert script(text) == "new interpreters\n"


def test_a_setting_that_no_pickle_holds_is_noticed_and_the_workers_are_forks(script):
    text = """
        import math
        math.tau = 3.0
        trace(lambda x, p: p + math.tau * x - x**3, fold=2.0)
    """
    assert script(text) == "forks\n"


def test_forks_beside_other_threads_get_a_warning(script):
    text = """
        lock = threading.Lock()
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        trace(lambda x, p: p + x - x**3 + lock.locked())
    """
    printed = script(text, flags=())
    assert printed.startswith("forks") and "script.py" in printed
    assert "RuntimeWarning: the callbacks cannot be copied" in printed


def test_an_exception_of_the_users_own_class_is_caught_as_that(script):
    text = """
        class NoLicence(Exception):
            pass

        def residual(x, p):
            if p > 1:
                raise NoLicence(7)
            return p + x - x**3

        try:
            trace(residual)
        except NoLicence as error:
            print(error.args, len(error.pampac_curve.folds), forks)
    """
    assert script(text) == "(7,) 2 []\n"


def test_a_runs_warning_is_a_python_warning_and_stays_with_the_curve(script):
    text = """
        curve = pampac.trace(lambda x, p: x - p, [0], 0, bounds=(0, 1), scheduler="serial", workers=2)
        print(curve.warnings)
    """
    printed = script(text, flags=())
    assert printed.count("can use only 1 worker") == 2 and "RuntimeWarning" in printed
