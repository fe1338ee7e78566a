"""Runs on groups of ranks. `mpirun -n P python on_ranks.py RANKS_PER_WORKER NAME…` makes the checks of those names."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pampac
import pytest
from mpi4py import MPI
from scipy.linalg import solve_banded

WORLD = MPI.COMM_WORLD
comm = pampac.worker_communicator(ranks_per_worker=int(sys.argv[1]))
warnings.simplefilter("error")


class Line:
    """n inner points of (0, 1), in parts of very different sizes. Of three ranks, the second has none."""

    def __init__(self, n, fields=1, is_shuffled=False):
        shares = {1: [1], 2: [1, 3], 3: [2, 0, 1]}[comm.size]
        ends = np.round(np.cumsum([0, *shares]) * n * fields / sum(shares)).astype(int)
        order = (
            np.random.default_rng(1).permutation(n * fields) if is_shuffled else range(n * fields)
        )
        self.n, self.total = n, n * fields
        self.own = np.array(order[ends[comm.rank] : ends[comm.rank + 1]], dtype=int)
        self.zeros = np.zeros(len(self.own))

    def whole(self, part):
        assert part.shape == self.own.shape
        whole = np.zeros(self.total)
        whole[self.own] = part
        comm.Allreduce(MPI.IN_PLACE, whole)
        return whole

    def spread(self, function):
        """A function of whole vectors as one of their parts."""

        def of_parts(*arguments):
            result = function(*(self.whole(a) if np.ndim(a) else a for a in arguments))
            return result[self.own] if np.ndim(result) else result

        return of_parts


def second(u):
    return np.diff(u, 2, prepend=0, append=0) * (len(u) + 1) ** 2


def poisson(x, p, r):
    return solve_banded((1, 1), np.outer([1, -2, 1], np.ones(len(r))), r) / (len(r) + 1) ** 2


def bratu(u, p):
    return second(u) + p * np.exp(u)


def peak(u, p):
    return u.max()


def bratu_options(line, **more):
    options = {"bounds": (0, 4), "monitors": {"peak": line.spread(peak)}, "comm": comm}
    # Only the ranks near the middle see this.
    options["stop_when"] = lambda u, p: np.any(u > 3)
    return options | {"preconditioner": line.spread(poisson)} | more


def alone(function, *arguments, **options):
    """A run of the whole problem by dense LU, which none of the code for ranks takes part in."""
    return function(*arguments, comm=MPI.COMM_SELF, corrector="dense-lu", **options)


def assert_same_everywhere(curve):
    events = [(event.kind, event.parameter, event.monitors) for event in curve.events]
    seen = [curve.parameters.tolist(), list(curve.stability), events, curve.outcome, curve.method]
    assert all(other == seen for other in WORLD.allgather(seen))


def assert_is_bratu(curve, line):
    whole = alone(
        pampac.trace, bratu, np.zeros(line.n), 0, bounds=(0, 4), stop_when=lambda u, p: u.max() > 2
    )
    (fold,) = curve.folds
    assert fold.parameter == pytest.approx(whole.folds[0].parameter, abs=1e-8)
    assert fold.x == pytest.approx(whole.folds[0].x[line.own], abs=1e-4)
    assert curve.monitors["peak"][-1] > 3 and curve.x.shape == (len(curve), len(line.own))
    assert_same_everywhere(curve)


def folds_and_stability():
    line = Line(120, is_shuffled=True)
    options = bratu_options(line, numbering=line.own, bifurcations=True, out="folds")
    options["drawings"] = {"u": lambda u, p: line.whole(u)}
    curve = pampac.trace(line.spread(bratu), line.zeros, 0, **options)
    assert_is_bratu(curve, line)
    assert list(curve.stability[[0, -1]]) == ["stable", "unstable"]
    exact = -4 * 121**2 * np.sin(np.pi / 242) ** 2
    assert curve.spectrum(0).eigenvalues[0] == pytest.approx(exact, rel=1e-4)
    whole = pampac.load("folds")
    assert np.array_equal(whole.x[:, line.own], curve.x) and whole.method == curve.method
    assert max(np.abs(bratu(*point)).max() for point in zip(whole.x, whole.parameters)) < 1e-4
    assert np.array_equal(np.load("folds/events.npy"), whole.points[[whole.folds[0].point]])
    assert '"name":"u"' in Path("folds/report.html").read_text()


def from_f_alone():
    line = Line(60)
    options = bratu_options(line, preconditioner=None, bifurcations=True)
    curve = pampac.trace(line.spread(bratu), line.zeros, 0, **options)
    assert_is_bratu(curve, line)
    assert list(curve.stability[[0, -1]]) == ["stable", "unstable"]


def prepared_preconditioner_and_other_schedulers():
    line = Line(40)

    def prepare(u, p):
        matrix = second(np.eye(40)) + np.diag(p * np.exp(line.whole(u)) - 1)
        return line.spread(lambda r: np.linalg.solve(matrix, r))

    jv = line.spread(lambda u, p, v: second(v) + p * np.exp(u) * v)
    for scheduler in ["serial", "tree"]:
        options = bratu_options(line, preconditioner=None, prepare_preconditioner=prepare, jv=jv)
        options |= {"scheduler": scheduler, "workers": 1 if scheduler == "serial" else None}
        assert_is_bratu(pampac.trace(line.spread(bratu), line.zeros, 0, **options), line)


def allen_cahn(u, p):
    return second(u) + p * u - u**3


def switching_and_diagrams():
    line = Line(50, is_shuffled=True)
    f, options = line.spread(allen_cahn), {"bounds": (1, 45), "comm": comm, "numbering": line.own}
    options["preconditioner"] = line.spread(poisson)
    diagram = pampac.diagram(f, line.zeros, 1, depth=1, out="diagram", **options)
    whole = alone(pampac.diagram, allen_cahn, np.zeros(50), 1, depth=1, bounds=(1, 45))
    stem = diagram.branches[0].curve
    exact = 4 * 51**2 * np.sin(np.array([1, 2]) * np.pi / 102) ** 2
    assert [event.parameter for event in stem.events] == pytest.approx(exact, rel=1e-8)
    assert [branch.name for branch in diagram.branches] == [one.name for one in whole.branches]
    loaded = pampac.load_diagram("diagram").branches
    for ours, theirs, stored in zip(diagram.branches, whole.branches, loaded, strict=True):
        assert stored.curve.x[-1] == pytest.approx(theirs.curve.x[-1], abs=1e-6)
        assert ours.curve.stability[-1] == theirs.curve.stability[-1]
        assert_same_everywhere(ours.curve)
    for start in (stem, loaded[0].curve):
        side = pampac.switch(f, start, 0, "minus", **options)
        assert side.x[-1] == pytest.approx(whole.branches[2].curve.x[-1, line.own], abs=1e-6)


def a_mass_matrix():
    line = Line(40)

    def mass(u, p, v):
        return v + second(v) / (6 * 41**2)

    options = {"bounds": (1, 12), "bifurcations": True, "mass": line.spread(mass), "comm": comm}
    curve = pampac.trace(
        line.spread(allen_cahn), line.zeros, 1, preconditioner=line.spread(poisson), **options
    )
    wave = 4 * np.sin(np.pi / 82) ** 2
    assert curve.events[0].parameter == pytest.approx(wave * 41**2, rel=1e-8)
    assert curve.spectrum(0).eigenvalues[0] == pytest.approx(
        (1 - wave * 41**2) / (1 - wave / 6), rel=1e-4
    )


def guides():
    coarse, fine = Line(30), Line(90)
    pampac.trace(coarse.spread(bratu), coarse.zeros, 0, **bratu_options(coarse, out="coarse"))
    guide = pampac.trace(coarse.spread(bratu), coarse.zeros, 0, **bratu_options(coarse))

    def refine(u):
        return np.interp(np.arange(1, 91) / 91, np.arange(32) / 31, [0, *u, 0])[fine.own]

    def trace(**more):
        curve = pampac.trace(fine.spread(bratu), fine.zeros, 0, **bratu_options(fine, **more))
        assert_is_bratu(curve, fine)
        return curve.statistics["total_rounds"]

    unguided = trace(out="fine")
    trace(guide=guide, prolong=lambda u: refine(coarse.whole(u)))
    trace(guide="coarse", prolong=refine)
    assert max(trace(guide="fine"), trace(guide=pampac.load("fine"))) < 0.8 * unguided


def oscillators(x, p):
    """Each pair has the orbit of radius √(p − its damping) and period 2π. Only the first is ever excited."""
    u, v = x[:4], x[4:]
    growth = p - np.array([0, 2, 3, 4]) - u**2 - v**2
    return np.append(growth * u - v, growth * v + u)


def runge_kutta(x, p, dt):
    k1 = oscillators(x, p)
    k2 = oscillators(x + dt / 2 * k1, p)
    k3 = oscillators(x + dt / 2 * k2, p)
    return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + oscillators(x + dt * k3, p))


def orbits_by_a_stepper():
    line = Line(4, fields=2)
    options = {"bounds": (-0.5, 0.5), "bifurcations": True, "comm": comm}
    rest = pampac.trace(line.spread(oscillators), line.zeros, -0.5, **options)
    assert rest.events[0].kind == "hopf" and rest.events[0].frequency == pytest.approx(1)
    options |= {"stepper": line.spread(runge_kutta), "time_step": 0.2, "max_points": 6}
    born = pampac.switch(line.spread(oscillators), rest, 0, out="born", **options)
    found = pampac.orbits(None, np.full(8, 0.3)[line.own], 0.5, **options)
    for curve in (born, found):
        assert curve.monitors["period"] == pytest.approx(2 * np.pi, abs=1e-3)
        assert curve.monitors["amplitude"] ** 2 == pytest.approx(curve.parameters, abs=1e-4)
        assert_same_everywhere(curve)
    multiplier = np.exp(-4 * np.pi * found.parameters[-1])
    assert found.spectrum(-1).eigenvalues[0] == pytest.approx(multiplier, rel=0.02)
    assert pampac.load("born").x.shape == (6, 9)


def failures_on_one_rank():
    line, last = Line(40), WORLD.size - 1

    def failing(how, after=150):
        calls = []

        def f(u, p):
            result = line.spread(bratu)(u, p)
            calls.append(p)
            return how(result, len(calls)) if WORLD.rank == last and len(calls) > after else result

        return f

    def flaky(result, call):
        if call % 97 == 0:
            raise pampac.Recoverable
        return result * np.nan if call % 131 == 0 else result

    options = bratu_options(line, corrector="gmres")
    assert_is_bratu(pampac.trace(failing(flaky), line.zeros, 0, **options), line)
    options["out"] = "failed"
    with pytest.raises(ZeroDivisionError if WORLD.rank == last else pampac.StoppedShort) as raised:
        pampac.trace(failing(lambda *_: 1 / 0), line.zeros, 0, **options)
    curve = raised.value.pampac_curve if WORLD.rank == last else raised.value.curve
    assert "ZeroDivisionError" in str(curve) and (f"on rank {last}" in str(curve) or not last)
    assert curve.outcome == "problem_failed" and len(curve) > 2
    assert_is_bratu(pampac.trace(line.spread(bratu), line.zeros, 0, resume=True, **options), line)

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt if WORLD.rank == last else pampac.StoppedShort):
        pampac.trace(failing(interrupt), line.zeros, 0, overwrite=True, **options)
    assert pampac.load("failed").outcome == "interrupted"
    with pytest.raises(pampac.StoppedShort, match="time is up"):
        slow = failing(lambda result, _: time.sleep(0.01) or result, after=0)
        pampac.trace(slow, line.zeros, 0, max_seconds=0.5, overwrite=True, **options)


def bad_input_on_one_rank():
    line, is_last = Line(40), WORLD.rank == WORLD.size - 1
    f, options = line.spread(bratu), bratu_options(line)
    cases = {
        "scales has shape": {"scales": np.ones(99) if is_last else 1.0},
        "each index from 0 to 39 once": {"numbering": line.own * (not is_last)},
        "cannot use the dense-lu corrector": {"corrector": "dense-lu"},
    }
    for words, wrong in cases.items():
        with pytest.raises(ValueError, match=words):
            pampac.trace(f, line.zeros, 0, **options | wrong)
    with pytest.raises(ValueError, match="of the start point is NaN"):
        pampac.trace(f, line.zeros + (np.nan if comm.rank else 0), 0, **options)
    with pytest.raises(pampac.StoppedShort, match="`own` differs between the ranks"):
        pampac.trace(f, line.zeros, 0, **options | {"monitors": {"own": lambda u, p: u.sum()}})
    if WORLD.size > comm.size:
        with pytest.raises(ValueError, match="divide it in the same way"):
            pampac.trace(f, np.zeros(len(line.own) + is_last), 0, **options)
    large = Line(20_000)
    with pytest.raises(pampac.StoppedShort, match="supply a preconditioner"):
        config = {"corrector": {"gmres": {"restart": 10, "max_iterations": 20}}}
        pampac.trace(large.spread(bratu), large.zeros, 1, bounds=(0, 4), comm=comm, config=config)


def one_more_stretch():
    """Goes on with the run in the folder `stretches`, which any number of ranks has begun."""
    line = Line(80, is_shuffled=WORLD.size > 1)
    known = WORLD.bcast(len(pampac.load("stretches")) if Path("stretches").exists() else 0)
    options = bratu_options(line, numbering=line.own, bifurcations=True, out="stretches")
    most = known + 10 if known < 50 else None
    curve = pampac.trace(line.spread(bratu), line.zeros, 0, resume=True, max_points=most, **options)
    assert len(curve) > known and "unknown" not in curve.stability
    if curve.outcome == "condition_met":
        assert_is_bratu(curve, line)


def a_fault_before_a_collective_call():
    line = Line(40)

    def f(u, p):
        if p > 1 and comm.rank == 1:
            raise RuntimeError("out of step")
        return line.spread(bratu)(u, p)

    pampac.trace(f, line.zeros, 0, **bratu_options(line, config={"mpi": {"timeout": 1}}))


if __name__ == "__main__":
    for name in sys.argv[2:]:
        began = time.monotonic()
        globals()[name]()
        WORLD.Barrier()
        if WORLD.rank == 0:
            print(f"{name} passed in {time.monotonic() - began:.1f} s", flush=True)
