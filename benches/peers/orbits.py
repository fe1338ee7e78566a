#!/usr/bin/env python3
"""Compares pampac with AUTO-07p on orbits and boundary value problems, and prints a Markdown table.

Installs AUTO with apt-get if it is missing, and builds under target/peers. AUTO runs with the
constants in orbits/auto.json, which --search finds. A time counts only if its run gives the known
answer. See docs/peers.md.
"""

import argparse
import itertools
import json
import statistics
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

from harness import HERE, ROOT, Failed, call, milliseconds, print_row, version
from orbit_codes import Auto, Pampac, Setting
from orbit_models import MODELS, Branch

RECORD = HERE / "orbits" / "auto.json"

# What the search tries, the likeliest first. AUTO allows up to 7 collocation points.
INTERVALS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 26, 32, 40, 50, 64, 80, 100, 128)
POINTS = (5, 4, 7)
STEPS = (1, 3, 0.3, 10, 30, 0.1)
# EPSL and EPSS: two tolerances of Newton's method, and the pair that AUTO's manual recommends.
TOLERANCES = ((1e-6, 1e-6), (1e-4, 1e-6), (1e-6, 1e-4))
# The CPU seconds after which a trial is given up, until one has succeeded.
FIRST_LIMIT = 1.0
# After that, a trial may take this multiple of the best time, since times vary.
MARGIN = 1.5
# Meshes are tried whose collocation points are within this factor of the best one's so far.
REACH = 2.5
# That number, until a trial has succeeded.
FIRST_SIZE = 120
# The runs of a trial that succeeds, of which the quickest counts.
REPEATS = 5


def search(auto: Auto) -> Setting:
    """The quickest setting that gives the known answer, even if it does so by luck."""
    best, least = None, FIRST_LIMIT
    for tolerances, points, step in itertools.product(TOLERANCES, POINTS, STEPS):
        size = best.ntst * best.ncol if best else FIRST_SIZE
        for intervals in INTERVALS:
            if intervals * points < size / REACH or best and intervals * points > size * REACH:
                continue
            setting = Setting(intervals, points, step, *tolerances)
            try:
                auto.model.check(auto.branch(setting, MARGIN * least))
            except Failed:
                continue
            seconds = min(auto.branch(setting).seconds for _ in range(REPEATS))
            if seconds < least:
                best, least = setting, seconds
            break
    if best is None:
        raise Failed(f"{auto.model.title}: no setting of AUTO gives the known answer")
    return best


def compare(pampac: Pampac, auto: Auto, setting: Setting, runs: int) -> float:
    """Prints a row, and returns the ratio of the median times. The codes take turns, to meet the same load."""
    model = auto.model
    branches: dict[str, list[Branch]] = {"pampac": [], "AUTO": []}
    starts: list[list[float]] = [[], []]
    for _ in range(runs):
        branches["pampac"].append(pampac.branch())
        branches["AUTO"].append(auto.branch(setting))
        starts[0].append(pampac.start_up())
        starts[1].append(auto.start_up(setting))
    errors = []
    for code, found in branches.items():
        try:
            errors.append(max(model.check(branch, code == "pampac") for branch in found))
        except Failed as failure:
            raise Failed(f"{code}: {failure}") from None
    ours, theirs = (statistics.median(b.seconds for b in found) for found in branches.values())
    last = [found[-1] for found in branches.values()]
    pairs = [
        [milliseconds(ours), milliseconds(theirs)],
        [milliseconds(statistics.median(times)) for times in starts],
        [str(branch.points) for branch in last],
        [str(len(branch.events)) for branch in last],
        [f"{error:.0e}" for error in errors],
    ]
    constants = (
        f"{setting.ntst}, {setting.ncol}, {setting.dsmax}, {setting.epsl:.0e}, {setting.epss:.0e}"
    )
    print_row(
        [model.title, f"{ours / theirs:.2f}", *(" / ".join(pair) for pair in pairs), constants]
    )
    return ours / theirs


def build_command() -> Path:
    call("cargo", "build", "--release", "--package", "pampac-cli", "--target-dir", ROOT / "target")
    return ROOT / "target" / "release" / "pampac"


def auto_setting(name: str, auto: Auto, searches: bool) -> Setting:
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    if searches or name not in record:
        record[name] = asdict(search(auto))
        lines = [f'  "{key}": {json.dumps(record[key])}' for key in MODELS if key in record]
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return Setting(**record[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        choices=MODELS,
        action="append",
        metavar="MODEL",
        help=f"one of {', '.join(MODELS)}; may be repeated",
    )
    parser.add_argument(
        "--search", action="store_true", help="find AUTO's best constants again, and record them"
    )
    parser.add_argument(
        "--runs", type=int, default=11, help="the runs of which the median is taken"
    )
    parser.add_argument(
        "--pampac", type=Path, help="a pampac command to time, in place of a new build"
    )
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    names, ratios = arguments.only or list(MODELS), []
    program = arguments.pampac.resolve() if arguments.pampac else build_command()
    header = [
        "Branch",
        "Ratio",
        "CPU, ms",
        "Start-up, ms",
        "Points",
        "Events",
        "Error",
        "NTST, NCOL, DSMAX, EPSL, EPSS",
    ]
    print_row(header)
    print_row("---" for _ in header)
    for name in names:
        try:
            auto = Auto(name, MODELS[name])
            setting = auto_setting(name, auto, arguments.search)
            ratios.append(
                compare(Pampac(name, MODELS[name], program), auto, setting, arguments.runs)
            )
        except Failed as failure:
            print(f"orbits.py: {name}: {failure}", file=sys.stderr)
    if len(ratios) < len(names):
        raise Failed(f"{len(names) - len(ratios)} of {len(names)} models have no time")
    print(
        f"\nEach pair is pampac / AUTO-07p {version('auto-07p')}. The geometric mean of the "
        f"ratios is {statistics.geometric_mean(ratios):.2f}, and the greatest is {max(ratios):.2f}."
    )


if __name__ == "__main__":
    try:
        main()
    except (Failed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"orbits.py: {failure}")
