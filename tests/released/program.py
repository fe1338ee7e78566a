"""A user's program, as it was written for the release at commit acc8d20. See README.md here."""

from pathlib import Path

import numpy as np
import pampac


def rates(s, b):
    x, y = s
    if x < 0:
        raise pampac.Recoverable("a negative concentration")
    return [1 - (b + 1) * x + x * x * y, b * x - x * x * y]


def jacobian(s, b):
    x, y = s
    return np.array([[2 * x * y - b - 1, x * x], [b - 2 * x * y, -x * x]])


model = {"bounds": (1, 2.1), "mass": lambda s, b, v: 2 * v, "dynamics": "flow"}
traced = pampac.trace(
    residual=rates,
    x=[1.01, 1],
    parameter=1,
    direction="increasing",
    targets=[1.5],
    jv=lambda s, b, v: jacobian(s, b) @ v,
    preconditioner=lambda s, b, r: np.linalg.solve(jacobian(s, b), r),
    monitors={"y": lambda s, b: s[1]},
    accuracy=1e-15,
    bifurcations=True,
    corrector="gmres",
    scheduler="tree",
    workers=2,
    max_step=0.2,
    tolerance=1e-10,
    max_points=1000,
    out="run",
    overwrite=True,
    **model,
)
for curve in traced, pampac.load("run"):
    target, hopf = curve.events
    assert (target.kind, hopf.kind, len(curve.folds)) == ("target", "hopf", 0)
    assert np.allclose([hopf.parameter, hopf.frequency, *hopf.x], [2, 0.5, 1, 2], atol=1e-4)
    assert np.allclose(curve.monitors["y"], curve.parameters) and np.allclose(curve.x[:, 0], 1)
    assert np.array_equal(curve.solution(0), curve.points[0]) and len(curve) == len(curve.steps)
    assert curve.arclengths[0] == 0 and curve.residuals.max() < 1e-9 and curve.iterations.any()
    assert (curve.outcome, curve.reached_goal) == ("reached_bound", True)
    assert curve.stability[0] == "stable" and curve.spectrum(-1).unstable == 2
    assert curve.method["workers"] == 2 and curve.statistics["rounds"] > 0
    assert Path(curve.directory).name == "run"
traced.plot("y").figure.savefig("curve.png")
pampac.report(["run"], "again.html")

steady = pampac.trace(rates, [1, 1], 1, bifurcations=True, **{**model, "mass": None})
orbits = pampac.switch(rates, steady, steady.events[0], "plus", bounds=(1, 2.1))
assert abs(orbits.monitors["period"][0] - 2 * np.pi) < 0.01 and orbits.origin.kind == "hopf"
pampac.diagram(rates, [1, 1], 1, depth=1, out="diagram", **model)
assert [branch.parent for branch in pampac.load_diagram("diagram").branches] == [None, 0]

Path("short.ron").write_text("(lambda: (min: 1, max: 3), stop: (max_rounds: 3))")
try:
    pampac.trace(rates, [1, 1], 1, config="short.ron", out="short", resume=True)
except pampac.StoppedShort as stopped:
    print(stopped.curve.outcome)
