"""The gallery on many workers, alone and under a distorted guide: `python gains.py`.

Each run is judged with its bifurcations, which are added to it afterwards, so that the curve has had
all the workers. The gains are in `total_rounds`, over the paper's serial method.
"""

import sys
import tempfile
import warnings

import numpy as np
import pampac
from gallery import MODELS
from variants import Variant, judge, plain

WORKERS = [1, 3, 12, 39]


def distortion(name):
    """Bends the model's own curve by a few per cent of its extent, and ripples it."""
    x = plain(name).x
    middle, extent = x.mean(axis=0), np.ptp(x, axis=0)
    unit = np.where(extent > 0, extent, 1)
    return lambda x: x + extent * (0.02 * (x - middle) / unit + 0.005 * np.sin(9 * x / unit))


def rounds_if_right(name, workers, **options):
    config = {"simulate": True, "stop": {"max_rounds": 20000}}
    with tempfile.TemporaryDirectory() as out:
        options = {"out": out, "resume": True, "config": config, **options}
        try:
            curve = Variant(name).trace(bifurcations=False, workers=workers, **options)
        except pampac.StoppedShort as stopped:
            return "short", str(stopped), np.nan
        return *judge(Variant(name), out=out, resume=True), curve.statistics["total_rounds"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names, wrong = sys.argv[1:] or list(MODELS), 0
    serial = [Variant(name, scheduler="serial").trace(bifurcations=False) for name in names]
    print("| Run | Workers | Wrong | Short | Gain |\n|" + " --- |" * 5)
    for is_guided in False, True:
        for workers in WORKERS:
            verdicts, gains = [], []
            for name, baseline in zip(names, serial, strict=True):
                guide = {"guide": plain(name), "prolong": distortion(name)} if is_guided else {}
                verdict, evidence, rounds = rounds_if_right(name, workers, **guide)
                if verdict != "right":
                    print(f"{verdict} {name}: {evidence}", file=sys.stderr)
                verdicts.append(verdict)
                gains.append(np.log(baseline.statistics["total_rounds"] / rounds))
            wrong += verdicts.count("wrong")
            run, gain = "Distorted guide" if is_guided else "Alone", np.exp(np.nanmean(gains))
            counts = f"{verdicts.count('wrong')} | {verdicts.count('short')}"
            print(f"| {run} | {workers} | {counts} | {gain:.2f} |", flush=True)
    sys.exit(wrong > 0)
