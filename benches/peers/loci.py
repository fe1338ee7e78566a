#!/usr/bin/env python3
"""Compares pampac with AUTO-07p on curves of bifurcations in two parameters, and prints a Markdown table.

Both follow one way from the same bifurcation in p, up to a value of q at which p is known. AUTO gets the
quickest of some settings that gives that to six digits. See docs/peers.md.
"""

import argparse
import itertools
import shutil
import statistics
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from harness import HERE, ROOT, Failed, call, link_with_auto, milliseconds, print_row, timed
from orbit_codes import Setting, folder_for, read_csv
from orbit_models import ERROR
from orbits import build_command

# The types of point in AUTO's fort.7, for equilibria and for the rest.
TYPES = {
    "fold": (2, 5),
    "hopf": (3, 3),
    "branch_point": (1, 6),
    "period_doubling": (7, 7),
    "torus": (8, 8),
}
INTERVALS, STEPS, TOLERANCES = (4, 6, 10, 16, 25, 40), (0.03, 0.1, 0.3, 1, 3, 10), (1e-4, 1e-6)
FINE = Setting(60, 4, 0.05, 1e-9, 1e-7)


@dataclass(frozen=True)
class Locus:
    title: str
    macros: str
    start: tuple[float, ...]
    """The state, p and q."""
    bounds: tuple[float, float]
    """Those of p."""
    path: tuple[tuple[str, float], ...]
    """The kind and about the p of each event to switch at, and then of the one to follow."""
    end: tuple[float, float]
    """p and q."""
    command: str = "run"

    def check(self, end: tuple[float, float]) -> float:
        error = max(abs(found / known - 1) for found, known in zip(end, self.end, strict=True))
        if not error <= ERROR:
            raise Failed(f"it ends at {end}, and not at {self.end}")
        return error


REACTOR = Locus(
    "Reactor, folds",
    "REACTOR GAIN=14 COOLING=Q",
    (0, 0, 0, 2),
    (0, 0.3),
    (("fold", 0.089),),
    (0.01463281587, 1),
)
HEATED = replace(REACTOR, macros="REACTOR GAIN=Q COOLING=3", start=(0, 0, 0, 14))
LORENZ = Locus(
    "Lorenz-84, Hopf points",
    "LORENZ_84",
    (0.9618331381, 0.0102977818, 0.2595117137, -0.4411568811, -0.04, 2),
    (-0.04, 0.2),
    (("hopf", 0.057),),
    (0.05019743201, 2.376360088),
)
FREIRE = Locus(
    "Freire, tori",
    "FREIRE",
    (0, 0, 0, -0.65, 0.5),
    (-0.65, -0.55),
    (("hopf", -0.589), ("branch_point", -0.587), ("torus", -0.592)),
    (-0.598156454, 0.59),
)
LOCI = [
    REACTOR,
    replace(REACTOR, title="Reactor, Hopf points", path=(("hopf", 0.131),), end=(0.01700801545, 1)),
    LORENZ,
    replace(
        HEATED,
        title="Reactor, folds of orbits",
        path=(("hopf", 0.165), ("fold", 0.162)),
        end=(0.2202474667, 12),
    ),
    replace(
        LORENZ,
        title="Lorenz-84, tori",
        bounds=(-0.04, 0.06),
        path=(("hopf", 0.057), ("torus", 0.019)),
        end=(0.01921776135, 2.029611874),
    ),
    FREIRE,
    replace(
        FREIRE,
        title="Freire, period doublings",
        path=(*FREIRE.path[:2], ("period_doubling", -0.615)),
        end=(-0.64362161, 0.6),
    ),
    Locus(
        "Forced Duffing, folds",
        "DUFFING",
        (0, 0, 3, 1),
        (1.2, 3),
        (("fold", 2.213),),
        (1.657670452, 0.5),
        "orbits",
    ),
    Locus(
        "Bratu with an integral, folds",
        "BRATU",
        (0, 0, 0, 0),
        (0, 13),
        (("fold", 11.92),),
        (10.71149067, -2),
        "bvp",
    ),
]


def macros(locus: Locus) -> list[str]:
    return [f"-D{macro}" for macro in locus.macros.split()]


class Pampac:
    """The command on one worker, with F from C and no other setting than the ranges."""

    def __init__(self, locus: Locus, program: Path) -> None:
        self.program, self.folder = program, folder_for("locus", "pampac")
        flags = ["-O3", "-shared", "-fPIC", f"-I{ROOT}/pampac-cli/include", *macros(locus)]
        call("cc", *flags, HERE / "loci" / "models.c", "-o", self.folder / "model.so", "-lm")
        *z, q = locus.start
        (self.folder / "start.txt").write_text(" ".join(map(str, z)))
        low, high = sorted([q, locus.end[1]])
        (self.folder / "c.ron").write_text(
            f'(start: "start.txt", vary: "p", parameters: {{"q": {q}}}, bifurcations: true,\n'
            f' lambda: (min: {locus.bounds[0]}, max: {locus.bounds[1]}), follow: (parameter: "q", min: {low}, max: {high}))\n'
        )
        command, self.origin = locus.command, list[str]()
        for out, (kind, p) in enumerate(locus.path):
            self.execute(command, "--out", str(out), "--max-points", "60")
            events = read_csv(self.folder / str(out) / "events.csv")
            gaps = [abs(float(event["lambda"]) - p) + (event["kind"] != kind) for event in events]
            command, self.origin = (
                "switch",
                ["--from", str(out), "--event", str(gaps.index(min(gaps)))],
            )

    def execute(self, command: str, *arguments: str) -> float:
        flags = ["--library", "model.so", "--workers", "1", "--quiet"]
        return timed(
            [self.program, command, "c.ron", *self.origin, *arguments, *flags], self.folder
        )[0]

    def follow(self) -> tuple[float, int, tuple[float, float]]:
        """The CPU time, the number of points, and p and q at the last."""
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        seconds = self.execute("follow", "--out", "out")
        points = read_csv(self.folder / "out/branch-0/curve.csv")
        return seconds, len(points), (float(points[-1]["p"]), float(points[-1]["lambda"]))


class Auto:
    """AUTO with analytic derivatives, without diagnostics, writing only its labelled solutions."""

    def __init__(self, locus: Locus) -> None:
        self.locus, self.folder = locus, folder_for("locus", "auto")
        link_with_auto(self.folder / "model", *macros(locus), HERE / "loci" / "models.F90")
        *x, p, q = locus.start
        self.constants: dict[str, object] = {
            "NDIM": len(x),
            "NPAR": 11,
            "JAC": 1,
            "IAD": 3,
            "IADS": 1,
            "DSMIN": 1e-9,
            "IID": 0,
            "NMX": 1000,
            "NPR": 1000,
            "MXBF": 0,
            "ILP": 1,
            "ISP": 2,
            "ISW": 1,
            "IRS": 0,
            "THL": {11: 0},
            "IPS": 1,
            "ICP": [1],
            "UZSTOP": {1: [bound for bound in locus.bounds if bound != p]},
        }
        first: dict[str, object] = {
            "U": dict(enumerate(x, 1)),
            "PAR": {1: p, 2: q},
            "DSMAX": min(0.05, locus.bounds[1] - p),
        }
        if locus.command == "bvp":
            self.constants |= {"IPS": 4, "NBC": 1, "NINT": 1, "ISP": 0}
            first = {"DSMAX": 0.5, "NMX": 80}
        elif locus.command == "orbits":
            self.constants |= {"NDIM": 4, "IPS": 2, "ICP": [1, 11]}
            self.restart(self.execute(FINE.constants() | {"ICP": [2, 11], "UZSTOP": {2: q}})[1][-1])
            first = {"DS": -0.01}
        for kind, near in locus.path:
            rows = self.execute(FINE.constants() | first)[1]
            code = TYPES[kind][self.constants["IPS"] != 1]
            found = [row for row in rows if abs(row[2]) % 10 == code]
            if not found:
                raise Failed(f"AUTO finds no {kind}")
            self.restart(min(found, key=lambda row: abs(row[4] - near)))
            first = {"NMX": 300, "ISW": -1 if kind == "branch_point" else 1}
            if kind == "hopf" and len(locus.path) > 1:
                self.constants |= {"IPS": 2, "ICP": [1, 11]}
        shutil.copy(self.folder / "fort.3", self.folder / "event")

    def restart(self, row: list[float]) -> None:
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
        self.constants["IRS"] = int(row[3])

    def execute(self, constants: dict[str, object]) -> tuple[float, list[list[float]]]:
        """The CPU time, and the rows of fort.7: branch, point, type, label, p, and so on."""
        (self.folder / "fort.2").write_text(
            "".join(f"{key} = {value}\n" for key, value in (self.constants | constants).items())
        )
        for unit in (7, 8, 9):
            (self.folder / f"fort.{unit}").unlink(missing_ok=True)
        seconds = timed([self.folder / "model"], self.folder, 5)[0]
        words = map(str.split, (self.folder / "fort.7").read_text().splitlines())
        try:
            rows = [[float(word) for word in row] for row in words if row and row[0] != "0"]
            return seconds, [rows[0], *rows[1:]]
        except (ValueError, IndexError):
            raise Failed("AUTO gives no point") from None

    def follow(self, setting: Setting, way: int) -> tuple[float, int, tuple[float, float]]:
        """As for pampac. On a mesh, AUTO needs a first run that makes its starting data."""
        shutil.copy(self.folder / "event", self.folder / "fort.3")
        is_periodic, seconds = self.constants["IPS"] == 2, 0.0
        constants = setting.constants() | {
            "ISW": 2,
            "ICP": [1, 2, 11] if is_periodic else [1, 2],
            "NMX": 300,
        }
        constants |= {
            "DS": way * setting.dsmax / 10,
            "UZSTOP": {2: self.locus.end[1]},
            "ISP": 2 * (self.constants["IPS"] != 4),
        }
        if self.constants["IPS"] != 1:
            seconds, rows = self.execute(constants | {"NMX": 5, "DS": 0.01, "DSMAX": 0.1})
            shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
            constants["IRS"] = int(rows[-1][3])
        more, rows = self.execute(constants)
        q = min(rows[-1][5:], key=lambda value: abs(value - self.locus.end[1]))
        return seconds + more, len(rows), (rows[-1][4], q)

    def best(self) -> tuple[Setting, int]:
        """The quickest setting and direction that give the known answer."""
        passed = []
        meshes = INTERVALS if self.constants["IPS"] != 1 else INTERVALS[:1]
        for step, tolerance, way in itertools.product(STEPS[::-1], TOLERANCES, (1, -1)):
            for intervals in meshes:
                setting = Setting(intervals, 4, step, tolerance, 1e-6)
                try:
                    seconds, _, end = self.follow(setting, way)
                    # A finer mesh is of no use on the wrong way.
                    if abs(end[1] - self.locus.end[1]) > ERROR and intervals > INTERVALS[1]:
                        break
                    self.locus.check(end)
                except Failed:
                    continue
                passed.append((seconds, setting, way))
                break
        if not passed:
            raise Failed("no setting of AUTO gives the known answer")
        return min(passed, key=lambda trial: trial[0])[1:]


def compare(locus: Locus, program: Path, runs: int) -> float:
    """Prints a row, and returns the ratio of the median times. The codes take turns, to meet the same load."""
    pampac, auto = Pampac(locus, program), Auto(locus)
    setting, way = auto.best()
    turns = [(pampac.follow(), auto.follow(setting, way)) for _ in range(runs)]
    times = [statistics.median(turn[code][0] for turn in turns) for code in (0, 1)]
    pairs = [
        map(milliseconds, times),
        (str(run[1]) for run in turns[0]),
        (f"{locus.check(run[2]):.0e}" for run in turns[0]),
    ]
    print_row(
        [
            locus.title,
            f"{times[0] / times[1]:.2f}",
            *(" / ".join(pair) for pair in pairs),
            f"{setting.ntst}, {setting.dsmax}, {setting.epsl:.0e}",
        ]
    )
    return times[0] / times[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the titles of some curves")
    parser.add_argument(
        "--runs", type=int, default=11, help="the runs of which the median is taken"
    )
    parser.add_argument(
        "--pampac", type=Path, help="a pampac command to time, in place of a new build"
    )
    arguments = parser.parse_args()
    program = arguments.pampac.resolve() if arguments.pampac else build_command()
    header = ["Curve", "Ratio", "CPU, ms", "Points", "Error", "NTST, DSMAX, EPSL"]
    print_row(header)
    print_row("---" for _ in header)
    loci, ratios = [locus for locus in LOCI if arguments.only in locus.title], []
    for locus in loci:
        try:
            ratios.append(compare(locus, program, arguments.runs))
        except Failed as failure:
            print(f"loci.py: {locus.title}: {failure}", file=sys.stderr)
    if not ratios or len(ratios) < len(loci):
        raise Failed(f"{len(loci) - len(ratios)} of {len(loci)} curves have no time")
    print(
        f"\nEach pair is pampac / AUTO. The geometric mean of the ratios is {statistics.geometric_mean(ratios):.2f}."
    )


if __name__ == "__main__":
    try:
        main()
    except (Failed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"loci.py: {failure}")
