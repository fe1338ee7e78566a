#!/usr/bin/env python3
"""Compares pampac with AUTO-07p and Trilinos LOCA, and prints Markdown tables.

Installs the peers with apt-get if they are missing, and builds under target/peers.
A time counts only if its run gives the known answer. See docs/peers.md.
"""

import argparse
import math
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from harness import (
    BUILD,
    HERE,
    ROOT,
    Failed,
    Inaccurate,
    call,
    install,
    link_with_auto,
    milliseconds,
    print_row,
    timed,
    version,
)

PAMPAC = BUILD / "peer_problems"

TRILINOS = "nox ml amesos anasazi aztecoo epetra epetraext ifpack kokkos teuchos"
LOCA_PACKAGES = ["g++", "mpi-default-dev", "libfftw3-dev", "libopenblas0-serial"]
LOCA_PACKAGES += [f"libtrilinos-{name}-dev" for name in TRILINOS.split()]
LOCA_LIBRARIES = (
    "locaepetra loca noxepetra nox ml aztecoo epetraext epetra "
    "teuchosparameterlist teuchoscomm teuchoscore"
)
# The relative errors in λ that every code must meet.
FOLD_ERROR = 1e-9
CURVE_ERROR = 1e-6
# The extrapolation of the 2D folds to h = 0 leaves an error of order h⁴.
EXTRAPOLATION_ERROR = 1e-8

BRATU_1D_FOLD = 3.51383071912516
BRATU_2D_FOLD = 6.80812442259
SIDES = (127, 255)


@dataclass
class Result:
    """What one run reports, and its CPU time. A point is (λ, monitor)."""

    seconds: float
    points: list[tuple[float, float]] = field(default_factory=list)
    folds: list[float] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)


# Runs a code to the goal "start" or "curve".
Code = Callable[[str], Result]
# Gives the errors of a result, or raises Inaccurate.
Check = Callable[[Result], list[float]]


def build_pampac() -> None:
    target = ROOT / "target"
    example = ["--example", PAMPAC.name]
    call("cargo", "build", "--release", *example, "--target-dir", target)
    shutil.copy(target / "release" / "examples" / PAMPAC.name, PAMPAC)


def build_auto() -> None:
    for name in ("reactor", "bratu1d"):
        link_with_auto(BUILD / name, HERE / "common.f90", HERE / f"{name}.f90")


def build_loca() -> None:
    install(LOCA_PACKAGES)
    flags = ["-O3", "-std=c++17", "-isystem", "/usr/include/trilinos"]
    libraries = [f"-ltrilinos_{name}" for name in LOCA_LIBRARIES.split()] + ["-lfftw3"]
    call("mpicxx", *flags, HERE / "bratu2d.cpp", "-o", BUILD / "bratu2d", *libraries)


def execute(*command: object) -> Result:
    """Runs a program, and reads the lines that problems.rs describes."""
    seconds, printed = timed(command, BUILD)
    result = Result(seconds)
    for line in printed.splitlines():
        match line.split():
            case ["point", parameter, monitor]:
                result.points.append((float(parameter), float(monitor)))
            case ["fold", parameter]:
                result.folds.append(float(parameter))
            case ["newton" | "residuals" | "jacobians" | "preconditioner" as key, n]:
                result.counts[key] = int(n)
    return result


def pampac(*problem: object) -> Code:
    return lambda goal: execute(PAMPAC, goal, *problem)


def loca(*settings: object) -> Code:
    return lambda goal: execute(BUILD / "bratu2d", goal, *settings)


def auto(name: str, monitor: int, mesh: tuple[int, int] | None = None) -> Code:
    """AUTO on a problem whose monitor is in the given column of fort.7."""

    def run(goal: str) -> Result:
        constants = (HERE / f"c.{name}").read_text()
        if mesh:
            constants += f"NTST = {mesh[0]}, NCOL = {mesh[1]}\n"
        if goal == "start":
            constants += "NMX = 1\n"
        for old in BUILD.glob("fort.*"):
            old.unlink()
        (BUILD / "fort.2").write_text(constants)
        result = execute(BUILD / name)
        # The columns are branch, point, type, label and λ. Branch 0 is a comment.
        for row in map(str.split, (BUILD / "fort.7").read_text().splitlines()):
            if row and row[0] != "0":
                result.points.append((float(row[4]), float(row[monitor])))
                if row[2] == ("5" if mesh else "2"):
                    result.folds.append(float(row[4]))
        # One Jacobian of the whole problem is a call at each collocation point.
        calls = mesh[0] * mesh[1] if mesh else 1
        result.counts = {key: round(n / calls) for key, n in result.counts.items()}
        return result

    return run


def error(what: str, got: Sequence[float], want: Sequence[float], most: float) -> float:
    """The greatest relative error, which must be at most `most`."""
    if len(got) != len(want):
        raise Inaccurate(f"{len(got)} {what}, not {len(want)}")
    errors = [abs(a / b - 1) for a, b in zip(got, want, strict=True)]
    for a, b, relative in zip(got, want, errors, strict=True):
        if not relative <= most:
            raise Inaccurate(f"one of the {what} is at {a}, not within {most} of {b}")
    return max(errors)


def check_end(result: Result, monitor: float) -> None:
    if not (result.points and result.points[-1][1] >= monitor):
        raise Inaccurate(f"the curve ends before its monitor reaches {monitor}")


def curve_error(result: Result, exact: Callable[[float], float]) -> float:
    """The error in λ of the points after the start, where λ = exact(monitor)."""
    points = result.points[1:]
    want = [exact(monitor) for _, monitor in points]
    return error("points", [parameter for parameter, _ in points], want, CURVE_ERROR)


def check_reactor(result: Result) -> list[float]:
    """At equilibrium v = ku with k = B/(1 + β), and at a fold ku(1 - u) = 1."""
    k = 18 / (1 + 3)

    def damkohler(u: float) -> float:
        return u / (1 - u) * math.exp(-k * u)

    folds = [damkohler((1 + sign * math.sqrt(1 - 4 / k)) / 2) for sign in (-1, 1)]
    error("ends", [end for end, _ in result.points[-1:]], [0.3], 1e-4)
    return [
        error("folds", result.folds, folds, FOLD_ERROR),
        curve_error(result, damkohler),
    ]


def check_bratu_1d(result: Result) -> list[float]:
    """The curve is λ = 8t²/cosh² t, u'(0) = 4t tanh t and max u = 2 ln cosh t."""

    def parameter(slope: float) -> float:
        low, high = 0.0, slope / 4 + 1
        while low < (t := (low + high) / 2) < high:
            low, high = (t, high) if 4 * t * math.tanh(t) < slope else (low, t)
        return 8 * (t / math.cosh(t)) ** 2

    last = math.acosh(math.exp(4 / 2))
    check_end(result, 4 * last * math.tanh(last) * (1 - CURVE_ERROR))
    return [
        error("folds", result.folds, [BRATU_1D_FOLD], FOLD_ERROR),
        curve_error(result, parameter),
    ]


def check_bratu_2d(fold: float, result: Result) -> list[float]:
    check_end(result, 2)
    return [error("folds", result.folds, [fold], FOLD_ERROR)]


def coarsest(sizes: Iterable[int], code: Callable[[int], Code], check: Check) -> int:
    """The first size of a discretisation that passes the check."""
    reason = None
    for size in sizes:
        try:
            check(code(size)("curve"))
        except Inaccurate as inaccurate:
            reason = inaccurate
        else:
            return size
    raise Failed(f"no discretisation is accurate enough: {reason}")


def median(results: list[Result]) -> float:
    return statistics.median(result.seconds for result in results)


def table(
    title: str, codes: dict[str, Code], check: Check, counts: dict[str, str], runs: int
) -> None:
    """Prints median times. The codes take turns, so that they meet the same load."""
    whole: dict[str, list[Result]] = {name: [] for name in codes}
    start: dict[str, list[Result]] = {name: [] for name in codes}
    errors: dict[str, list[float]] = {}
    for _ in range(runs):
        for name, code in codes.items():
            whole[name].append(code("curve"))
            start[name].append(code("start"))
            try:
                errors[name] = check(whole[name][-1])
            except Inaccurate as inaccurate:
                raise Failed(f"{title}, {name}: {inaccurate}") from None
            if not 1 <= len(start[name][-1].points) <= 2:
                raise Failed(f"{title}, {name}: the run does not stop at its start")

    kinds = ["Fold error", "Curve error"][: max(map(len, errors.values()))]
    header = ["Code", "CPU, ms", "Start-up, ms", "Points", *counts.values(), *kinds]
    print(f"\n### {title}\n")
    print_row(header)
    print_row("---" for _ in header)
    for name in codes:
        result = whole[name][-1]
        times = [milliseconds(median(results[name])) for results in (whole, start)]
        work = [len(result.points), *(result.counts[key] for key in counts)]
        print_row([name, *times, *map(str, work), *(f"{e:.0e}" for e in errors[name])])


def compare_auto() -> None:
    build_auto()
    print(f"\n## AUTO-07p {version('auto-07p')}")
    counts = {"jacobians": "Jacobians", "residuals": "F"}
    codes = {"pampac": pampac("reactor"), "AUTO": auto("reactor", 6)}
    table("Stirred reactor", codes, check_reactor, counts, runs=101)

    def collocation(points: int, intervals: int) -> Code:
        return auto("bratu1d", 8, (intervals, points))

    degree = coarsest(range(8, 65, 2), partial(pampac, "bratu1d"), check_bratu_1d)
    codes = {f"pampac, degree {degree}": pampac("bratu1d", degree)}
    for points in (4, 7):
        code = partial(collocation, points)
        intervals = coarsest(range(2, 65), code, check_bratu_1d)
        codes[f"AUTO, NTST = {intervals}, NCOL = {points}"] = code(intervals)
    table("1D Bratu", codes, check_bratu_1d, counts, runs=101)


def bratu_2d_codes(side: int) -> dict[str, Code]:
    # The equations carry h², so this is a root mean square of 1e-8 in Δu + λeᵘ.
    tolerance = f"{1e-8 * side / (side + 1) ** 2:e}"
    return {
        "pampac, Poisson": pampac("bratu2d", side, tolerance),
        "LOCA, Poisson": loca(side, tolerance, 0.7, "poisson"),
        "LOCA, Poisson, no step limit": loca(side, tolerance, 1e12, "poisson"),
        "LOCA, ML": loca(side, tolerance, 0.7, "ml"),
    }


def bratu_2d_folds() -> list[float]:
    """The fold on each grid, which has no closed form.

    These are pampac's, solved to a tighter tolerance than in the timed runs. They must
    extrapolate to the fold of the continuum, and LOCA must then agree with them.
    """
    runs = [pampac("bratu2d", side, 1e-12)("curve") for side in SIDES]
    if any(len(run.folds) != 1 for run in runs):
        raise Failed("the 2D Bratu curve does not have exactly one fold")
    coarse, fine = (run.folds[0] for run in runs)
    limit = fine + (fine - coarse) / (((SIDES[1] + 1) / (SIDES[0] + 1)) ** 2 - 1)
    off = error("extrapolated folds", [limit], [BRATU_2D_FOLD], EXTRAPOLATION_ERROR)
    print(
        f"\nThe folds {coarse:.11f} and {fine:.11f} extrapolate to {limit:.11f}, "
        f"a relative {off:.0e} from the continuum's."
    )
    return [coarse, fine]


def compare_loca() -> None:
    build_loca()
    print(f"\n## Trilinos LOCA {version('libtrilinos-nox-dev')}")
    counts = {
        "newton": "Newton steps",
        "residuals": "F",
        "preconditioner": "Preconditioner calls",
    }
    for side, fold in zip(SIDES, bratu_2d_folds(), strict=True):
        check = partial(check_bratu_2d, fold)
        table(f"2D Bratu, {side}²", bratu_2d_codes(side), check, counts, runs=3)


def main() -> None:
    peers = {"auto": compare_auto, "loca": compare_loca}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=peers, help="compare with this peer alone")
    only = parser.parse_args().only
    try:
        BUILD.mkdir(parents=True, exist_ok=True)
        build_pampac()
        for name in [only] if only else peers:
            peers[name]()
    except (Failed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"compare.py: {failure}")


if __name__ == "__main__":
    main()
