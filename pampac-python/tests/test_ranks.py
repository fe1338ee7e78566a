"""Groups of ranks, under a real `mpirun`. The checks themselves are in on_ranks.py."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pampac
import pytest

HERE = Path(__file__).parent
ROOT_MAY_RUN = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
QUICK = ["folds_and_stability", "orbits_by_a_stepper", "failures_on_one_rank"]
OTHERS = ["from_f_alone", "prepared_preconditioner_and_other_schedulers", "a_mass_matrix", "guides"]


def mpirun(folder, ranks, *arguments):
    launcher = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]
    command = [*launcher, sys.executable, "-m", "mpi4py", *map(str, arguments)]
    environment = os.environ | ROOT_MAY_RUN | {"OMP_NUM_THREADS": "1"}
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )


def check(folder, groups, size, *names):
    finished = mpirun(folder, groups * size, HERE / "on_ranks.py", size, *names)
    assert finished.stdout.count(" passed in ") == len(names), finished.stdout + finished.stderr


def test_two_groups_of_two_ranks(tmp_path):
    check(tmp_path, 2, 2, *QUICK, "bad_input_on_one_rank")


def test_slow_a_group_of_two_ranks_switches_branches(tmp_path):
    check(tmp_path, 1, 2, "switching_and_diagrams")


@pytest.mark.parametrize(("groups", "size"), [(1, 3), (2, 2), (3, 1)])
def test_slow_every_check_on_other_groups_and_with_an_empty_part(tmp_path, groups, size):
    check(tmp_path, groups, size, *QUICK, *OTHERS, "switching_and_diagrams")


def test_slow_a_run_resumes_on_other_groups_and_on_one_rank(tmp_path):
    for groups, size in [(1, 1), (2, 2), (1, 3), (2, 1), (1, 1), (1, 2)]:
        check(tmp_path, groups, size, "one_more_stretch")
    curve = pampac.load(tmp_path / "stretches")
    assert curve.outcome == "condition_met" and np.allclose(curve.x, curve.x[:, ::-1], atol=1e-6)
    # A vector of the checkpoint that has changed is noticed.
    vector = next((tmp_path / "stretches/vectors").glob("checkpoint-81-*"))
    vector.write_bytes(vector.read_bytes()[:200] + b"garbage!" + vector.read_bytes()[208:])
    refused = mpirun(tmp_path, 2, HERE / "on_ranks.py", 2, "one_more_stretch")
    assert "cut short or corrupt" in refused.stderr


def test_a_fault_that_leaves_the_others_in_their_own_collective_call_ends_the_job(tmp_path):
    finished = mpirun(tmp_path, 2, HERE / "on_ranks.py", 2, "a_fault_before_a_collective_call")
    assert finished.returncode == 1
    assert "on rank 1, a callback raised RuntimeError: out of step" in finished.stderr


def test_the_program_in_the_manual_runs(tmp_path):
    page = (HERE.parents[1] / "docs/spread-problems.md").read_text()
    (tmp_path / "bratu.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    finished = mpirun(tmp_path, 4, "bratu.py")
    assert finished.stdout == "fold at 3.51365\n", finished.stderr
