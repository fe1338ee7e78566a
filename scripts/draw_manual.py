"""Draws the manual's pictures anew: the sketches, the tutorials' results, and the report's screenshots.

It needs the packages of scripts/requirements.txt, the package pampac, and the commands `pampac` and `chromium`.
"""

import contextlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLUE, RED, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#999999"
Place = NDArray[np.float64]

plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "pampac", "font.size": 11})


def sketch(titles: list[str], size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    figure = plt.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(1, len(titles), at + 1) for at in range(len(titles))]
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, xticks=[], yticks=[], xlabel="λ", ylabel="x")
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, name: str) -> None:
    figure.savefig(DOCS / f"continuation-{name}.svg", metadata={"Date": None})


def arrow(ax: Axes, start: Place, end: Place, colour: str) -> None:
    ax.annotate("", tuple(end), tuple(start), arrowprops={"arrowstyle": "->", "color": colour})


def on_circle(angle: float | Place) -> Place:
    return np.array([np.cos(angle), np.sin(angle)])


def steps() -> None:
    """On a circle, a predictor of length h is corrected to the point at the angle arcsin h further on."""
    figure, (left, right) = sketch(["Steps in λ", "Steps along the curve"], (8, 3.8))
    for ax in (left, right):
        ax.plot(*on_circle(np.linspace(-1.5, 1.5, 100)), color=GREY)
        ax.set(aspect="equal", xlim=(-0.1, 2.1))
        ax.text(0.95, 0, "fold", ha="right", va="center")
    points = [np.array([at, -np.sqrt(1 - at**2)]) for at in (0.2, 0.55, 0.9)]
    for at, point in enumerate(points):
        predictor = point + np.array([0.35, 0])
        left.plot(*point, "o", color="black")
        arrow(left, point, predictor, BLUE)
        arrow(left, predictor, points[at + 1] if at < 2 else np.array([1.25, 0.6]), RED)
    left.text(1.3, 0.2, "no solution\nat this λ", color=RED)
    h = 0.66
    for angle in -1.3 + np.arcsin(h) * np.arange(3):
        point, after = on_circle(angle), on_circle(angle + np.arcsin(h))
        predictor = point + h * on_circle(angle + np.pi / 2)
        right.plot(*np.transpose([point, after]), "o", color="black")
        arrow(right, point, predictor, BLUE)
        arrow(right, predictor, after, RED)
    right.text(1.15, -0.45, "predictor", color=BLUE)
    right.text(1.15, -0.2, "corrector", color=RED)
    save(figure, "steps")


def tree() -> None:
    figure, (ax, graph) = sketch(["The attempts in one round", "The same as a tree"], (9, 3.6))
    ax.plot(*on_circle(np.linspace(2.45, 1.35, 100)), color=GREY)
    ax.set(aspect="equal")

    def children(parent: Place, direction: Place, h: float) -> list[Place]:
        """Each predictor, after a Newton step that takes it part of the way to the curve."""
        predictors = [parent + scale * h * direction for scale in (0.6, 1.1, 2.0)]
        iterates = [z - 0.55 * (z - z / np.linalg.norm(z)) for z in predictors]
        for iterate in iterates:
            ax.plot(*np.transpose([parent, iterate]), color=BLUE, linewidth=0.7)
        return iterates

    root = on_circle(2.35)
    first = children(root, on_circle(2.35 - np.pi / 2), 0.3)
    second = [children(z, (z - root) / np.linalg.norm(z - root), 0.3) for z in first]
    ax.plot(
        *np.transpose([root, first[1], second[1][1]]),
        color=GREEN,
        linewidth=3,
        label="the path that is kept",
    )
    ax.plot(*root, "o", color="black", label="the last converged point")
    ax.plot(*np.transpose(first), "o", color=BLUE, label="3 workers try steps from it")
    ax.plot(
        *np.concatenate(second).T,
        "o",
        color=BLUE,
        markerfacecolor="white",
        label="9 more go on from their iterates",
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    graph.set_axis_off()
    for child, name in enumerate(["short", "middle", "long"]):
        graph.plot([0, 1], [3, 3 * child], color=BLUE, linewidth=0.7)
        graph.text(1, 3 * child + 0.5, name, ha="center")
        for further in (-1, 0, 1):
            graph.plot([1, 2], [3 * child, 3 * child + further], color=BLUE, linewidth=0.7)
    graph.plot([0, 1, 2], [3, 3, 3], color=GREEN, linewidth=3)
    graph.plot(0, 3, "o", color="black")
    graph.plot([1, 1, 1], [0, 3, 6], "o", color=BLUE)
    graph.plot([2] * 9, range(-1, 8), "o", color=BLUE, markerfacecolor="white")
    save(figure, "tree")


def pipeline() -> None:
    figure, axes = sketch(["One worker", "Three workers in a pipeline"], (8, 2.8))
    for ax, delay in zip(axes, (3, 1), strict=True):
        for point in range(9):
            for step, colour in enumerate(["#b5d8ee", "#5aa7d6", BLUE]):
                if (round_ := point * delay + step + 1) <= 9:
                    ax.barh(point + 1, 0.94, left=round_ - 0.47, color=colour)
                    ink = "white" if step == 2 else "black"
                    ax.text(
                        round_,
                        point + 1,
                        str(step + 1),
                        ha="center",
                        va="center",
                        color=ink,
                        size=9,
                    )
        ax.set(
            xlabel="round",
            ylabel="point",
            xticks=range(1, 10),
            yticks=range(1, 10),
            ylim=(0.4, 9.6),
        )
    axes[0].text(0.7, 7, "Each box is a Newton step.\nThe third one converges.")
    save(figure, "pipeline")


def events() -> None:
    figure, (fold, branch, hopf) = sketch(["Fold", "Branch point", "Hopf point"], (8, 2.6))
    x = np.linspace(0, 1, 50)
    fold.plot(-(x**2), x, BLUE)
    fold.plot(-(x**2), -x, BLUE, linestyle="--")
    fold.text(-0.55, 0.85, "stable")
    fold.text(-0.55, -0.95, "unstable")
    for ax, colour in [(branch, BLUE), (hopf, RED)]:
        ax.plot([-1, 0], [0, 0], BLUE)
        ax.plot([0, 1], [0, 0], BLUE, linestyle="--")
        ax.plot(x**2, x, colour, x**2, -x, colour)
    for at in (0.2, 0.5, 0.85):
        hopf.plot(
            *(on_circle(x * 2 * np.pi).T * np.sqrt(at) * [0.08, 1] + [at, 0]).T, RED, linewidth=0.8
        )
    hopf.text(-0.5, 0.7, "orbits", color=RED)
    for ax in (fold, branch, hopf):
        ax.plot(0, 0, "o", color="black")
    save(figure, "events")


def tutorials() -> None:
    for page in sorted((DOCS / "tutorials").glob("*.md")):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})  # noqa: S102
    for picture in Path().glob("*.svg"):
        undated = re.sub(r"\s*<dc:date>.*</dc:date>", "", picture.read_text())
        (DOCS / "tutorials" / picture.name).write_text(undated)


def screenshots() -> None:
    bratu = 'problem: Bratu2d(n: 127), lambda: (min: 0, max: 7), stop: (when: [Above("max_u", 3)])'
    Path("fine.ron").write_text(f"({bratu})")
    shots = {ROOT / "parameters.ron": "report.png", Path("fine.ron"): "tutorials/cluster.png"}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for config, name in shots.items():
            subprocess.run(["pampac", "run", config, "--quiet"], check=True)
            page = browser.new_page(viewport={"width": 1150, "height": 900})
            page.goto(Path(f"runs/{config.stem}/report.html").resolve().as_uri())
            if name == "report.png":
                page.get_by_label("Zoom to the events").click()
            page.locator("#explorer").screenshot(path=DOCS / name)


if __name__ == "__main__":
    for draw in (steps, tree, pipeline, events):
        draw()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        tutorials()
        screenshots()
