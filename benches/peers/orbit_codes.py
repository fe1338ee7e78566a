"""Runs pampac and AUTO-07p on a model of orbit_models.py, and reads what they write."""

import csv
import shutil
from array import array
from dataclasses import dataclass
from pathlib import Path

from harness import BUILD, HERE, ROOT, Failed, call, link_with_auto, timed
from orbit_models import DOUBLING, FOLD, TORUS, Branch, Model

# The types of point in AUTO's fort.7.
AUTO_HOPF, AUTO_TARGET = 3, 4
AUTO_EVENTS = {5: FOLD, 6: "branch_point", 7: DOUBLING, 8: TORUS}
# A run of AUTO that takes more points has lost its way.
MOST_POINTS = 3000


def folder_for(name: str, code: str) -> Path:
    folder = BUILD / "orbits" / name / code
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def macros(model: Model) -> list[str]:
    return [f"-D{macro}" for macro in model.macros.split()]


def bounds_of_equilibria(model: Model) -> tuple[float, float]:
    return min(model.bounds[0], model.start[-1]), model.bounds[1]


def read_csv(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def read_npy(file: Path) -> list[float]:
    """The entries of an array of float64 that pampac has written."""
    data = file.read_bytes()
    return array("d", data[10 + int.from_bytes(data[8:10], "little") :]).tolist()


class Pampac:
    """The command on one worker, with F from C and no other setting than the range."""

    def __init__(self, name: str, model: Model, program: Path) -> None:
        self.model, self.program, self.folder = model, program, folder_for(name, "pampac")
        flags = ["-O3", "-shared", "-fPIC", f"-I{ROOT}/pampac-cli/include", *macros(model)]
        call("cc", *flags, HERE / "orbits" / "models.c", "-o", self.folder / "model.so", "-lm")
        (self.folder / "start.txt").write_text(" ".join(map(str, model.start)))
        stop = ""
        if model.limit:
            stop = f'Above("period", {model.limit[1]})'
        elif model.way == "bvp":
            stop = f'Above("norm", {model.norm})'
        self.write_config("branch", model.bounds, model.targets(), stop)
        self.arguments = ["bvp" if model.way == "bvp" else "orbits", "branch.ron"]
        if model.hopf:
            self.write_config("equilibria", bounds_of_equilibria(model), [], "")
            self.execute("run", "equilibria.ron")
            events = read_csv(self.folder / "runs/equilibria/events.csv")
            gaps = [abs(float(event["lambda"]) - model.hopf) for event in events]
            event = str(gaps.index(min(gaps)))
            self.arguments = ["switch", "branch.ron", "--from", "runs/equilibria", "--event", event]

    def write_config(
        self, name: str, bounds: tuple[float, float], targets: list[float], stop: str
    ) -> None:
        (self.folder / f"{name}.ron").write_text(
            f'(start: "start.txt", bifurcations: {str(self.model.way != "bvp").lower()},\n'
            f" lambda: (min: {bounds[0]}, max: {bounds[1]}, targets: {targets}),\n"
            f" stop: (when: [{stop}]))\n"
        )

    def execute(self, *arguments: str) -> float:
        flags = ["--library", "model.so", "--workers", "1", "--quiet"]
        return timed([self.program, *arguments, *flags], self.folder)[0]

    def start_up(self) -> float:
        shutil.rmtree(self.folder / "start", ignore_errors=True)
        return self.execute(*self.arguments, "--out", "start", "--max-points", "1")

    def branch(self) -> Branch:
        out = self.folder / "branch"
        shutil.rmtree(out, ignore_errors=True)
        seconds = self.execute(*self.arguments, "--out", out.name)
        points, events = read_csv(out / "curve.csv"), read_csv(out / "events.csv")
        rows, width = read_npy(out / "points.npy"), len(self.model.start)
        if self.model.way == "bvp":
            values = rows[self.model.entry :: width]
        else:
            values = [float(point["period"]) for point in points]
        pairs = [
            (float(point["lambda"]), value) for point, value in zip(points, values, strict=True)
        ]
        return Branch(
            seconds,
            len(points),
            pairs[-1],
            [(e["kind"], float(e["lambda"])) for e in events if e["kind"] != "target"],
            [pairs[int(e["point"])] for e in events if e["kind"] == "target"],
        )


@dataclass(frozen=True)
class Setting:
    """The constants of AUTO that decide its cost, under its names. EPSU is EPSL."""

    ntst: int
    ncol: int
    dsmax: float
    epsl: float
    epss: float

    def constants(self) -> dict[str, object]:
        return {
            "NTST": self.ntst,
            "NCOL": self.ncol,
            "DS": self.dsmax / 10,
            "DSMAX": self.dsmax,
            "EPSL": self.epsl,
            "EPSU": self.epsl,
            "EPSS": self.epss,
        }


class Auto:
    """AUTO with analytic derivatives, without diagnostics, writing only its labelled solutions."""

    def __init__(self, name: str, model: Model) -> None:
        self.model, self.folder = model, folder_for(name, "auto")
        link_with_auto(self.folder / "model", *macros(model), HERE / "orbits" / "models.F90")
        order = len(model.start) - 1 + 2 * (model.way == "forced")
        self.constants: dict[str, object] = {
            "NDIM": order,
            "NPAR": 11,
            "JAC": 1,
            "IAD": 3,
            "IADS": 1,
            "DSMIN": 1e-9,
            "NMX": MOST_POINTS,
            "NPR": MOST_POINTS,
            "IID": 0,
            "MXBF": 0,
            "ILP": 1,
            "ISW": 1,
        }
        ends: dict[int, object] = {1: list(model.bounds)}
        targets = {"UZR": {1: model.targets()}} if model.targets() else {}
        if model.way == "bvp":
            integrals = int("INTEGRAL" in model.macros)
            self.constants |= {"IPS": 4, "IRS": 0, "ICP": [1, 2], "ISP": 0, **targets}
            self.constants |= {
                "NBC": order - integrals,
                "NINT": integrals,
                "STOP": [f"UZ{len(model.values)}"],
            }
            return
        label = self.reach_hopf_point(model.hopf) if model.hopf else self.raise_forcing()
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
        if model.limit:
            ends[11] = model.limit[1]
        if model.way == "forced":
            ends[1] = model.end
        self.constants |= {"IPS": 2, "IRS": label, "ICP": [1, 11], "ISP": 2, "THL": {11: 0}}
        self.constants |= {"UZSTOP": ends, **targets}

    def reach_hopf_point(self, hopf: float) -> int:
        """Follows the equilibria, and returns the label of the Hopf point."""
        *state, start = self.model.start
        low, high = bounds_of_equilibria(self.model)
        step = (high - low) / 20
        first = Setting(1, 4, step, 1e-10, 1e-8).constants() | {
            "IPS": 1,
            "IRS": 0,
            "ICP": [1],
            "ISP": 2,
            "DS": step / 10 * (1 if start < high else -1),
            "U": dict(enumerate(state, 1)),
            "PAR": {1: start},
            "UZSTOP": {1: high if start < high else low},
        }
        rows = [row for row in self.execute(first)[1] if row[2] % 10 == AUTO_HOPF]
        if not rows:
            raise Failed(f"{self.model.title}: AUTO finds no Hopf point")
        return int(min(rows, key=lambda row: abs(row[4] - hopf))[3])

    def raise_forcing(self) -> int:
        """Takes the amplitude from 0 to 1, and returns the label of that orbit."""
        first = {"IPS": 2, "IRS": 0, "ICP": [2, 11], "ISP": 0, "UZSTOP": {2: 1}}
        return int(self.execute(Setting(20, 4, 0.2, 1e-8, 1e-6).constants() | first)[1][-1][3])

    def execute(
        self, constants: dict[str, object], limit: float | None = None
    ) -> tuple[float, list[list[float]]]:
        """The CPU time, and the rows of fort.7: branch, point, type, label, λ, and at last the value."""
        lines = [f"{key} = {value}\n" for key, value in (self.constants | constants).items()]
        (self.folder / "fort.2").write_text("".join(lines))
        for unit in (7, 8, 9):
            (self.folder / f"fort.{unit}").unlink(missing_ok=True)
        seconds, printed = timed([self.folder / "model"], self.folder, limit)
        words = map(str.split, (self.folder / "fort.7").read_text().splitlines())
        try:
            rows = [[float(word) for word in row] for row in words if row and row[0] != "0"]
        except ValueError as error:
            raise Failed(f"AUTO has written what is no number: {error}") from None
        if not rows:
            raise Failed(f"{self.model.title}: AUTO gives no point:\n{printed}")
        return seconds, rows

    def stepping(self, setting: Setting) -> dict[str, object]:
        constants = setting.constants()
        return constants | {"DS": -setting.dsmax / 10} if self.model.way == "forced" else constants

    def start_up(self, setting: Setting) -> float:
        return self.execute(self.stepping(setting) | {"NMX": 1})[0]

    def branch(self, setting: Setting, limit: float | None = None) -> Branch:
        seconds, rows = self.execute(self.stepping(setting), limit)
        kinds = [int(abs(row[2])) % 10 for row in rows]
        typed = list(zip(kinds, rows, strict=True))
        return Branch(
            seconds,
            len(rows),
            (rows[-1][4], rows[-1][-1]),
            [(AUTO_EVENTS[kind], row[4]) for kind, row in typed if kind in AUTO_EVENTS],
            [(row[4], row[-1]) for kind, row in typed if kind == AUTO_TARGET],
        )
