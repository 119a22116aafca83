"""Draw the manual's pictures: python docs/images/draw.py."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skglobal
from skglobal.benchmarks import Problem, get_problem

HERE = Path(__file__).parent
# The colours of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#666666",
    "#F0E442",
]


def hills(x):
    """Return a tilted bowl with ripples, whose minima all differ."""
    ripples = np.sin(2.2 * x[0] + 0.5 * x[1]) * np.cos(2 * x[1] - 0.3 * x[0])
    return 0.06 * (x[0] - 1.5) ** 2 + 0.1 * (x[1] - 0.5) ** 2 + ripples


HILLS = Problem(hills, [(-3, 3), (-3, 3)])
RASTRIGIN = Problem(get_problem("rastrigin").func, [(-5.3, 2.6), (-4.4, 3.3)])
RUNS = {
    "auto": (skglobal.AutoSearch(max_evals=600), HILLS),
    "all-minima": (skglobal.AllMinimaSearch(), HILLS),
    "adapt": (skglobal.AdaptiveMultistart(max_evals=1500), HILLS),
    "taboo": (skglobal.TabooMultistart(), HILLS),
    "adjacent": (skglobal.AdjacentMinimaSearch(), RASTRIGIN),
    "surrogate": (skglobal.SurrogateSearch(max_evals=70, refine=False), HILLS),
    "tabu": (skglobal.ContinuousTabuSearch(max_evals=1500), HILLS),
}


def draw_contours(ax, problem, **style):
    x, y = (np.linspace(*side, 200) for side in problem.box)
    values = [[problem([a, b]) for a in x] for b in y]
    ax.set(xlabel="x[0]", ylabel="x[1]")
    return ax.contourf(x, y, values, levels=16, **style)


def mark_minima(ax, result):
    style = {"color": "white", "edgecolors": "black", "clip_on": False, "zorder": 3}
    if len(result.xl) > 1:
        ax.scatter(*result.xl[1:].T, s=45, label="other minima", **style)
    ax.scatter(*result.x, s=260, marker="*", label="best point", **style)


def draw_run(optimizer, problem):
    """Show where and when each step of a method evaluates."""
    result = optimizer.set_params(random_state=0).fit(problem).result_
    history, order = result.history, np.arange(1, result.nfev + 1)
    figure, (where, when) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    draw_contours(where, problem, cmap="Greys_r", alpha=0.3)
    size = 24 if result.nfev < 200 else 9
    for i, phase in enumerate(dict.fromkeys(history.phase)):
        rows = history.phase == phase
        style = {"s": size, "color": COLOURS[i % len(COLOURS)], "linewidths": 0}
        where.scatter(*history.x[rows].T, **style)
        when.scatter(order[rows], history.fun[rows], **style)
        when.scatter([], [], label=phase, **style | {"s": 50})  # large in the legend
    mark_minima(where, result)
    when.step(order, history.best_fun, "black", where="post", lw=1, label="best so far")
    when.set(xlabel="Evaluation", ylabel="Value", title="When")
    where.set(title="Where")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_landscape():
    """Show what `find_minima` returns."""
    problem = Problem(hills, [(-4.5, 4.5), (-2.2, 2.2)])
    result = skglobal.find_minima(problem, rng=0)
    figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    figure.colorbar(draw_contours(ax, problem, cmap="viridis"), label="Value")
    mark_minima(ax, result)
    ax.set_title(f"find_minima lists {len(result.xl)} minima, the best first")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_page(name):
    """Run the code on a page of the manual, and save the figures that it makes."""
    text = (HERE.parent / f"{name}.md").read_text("utf-8")
    plt.close("all")
    with plt.rc_context({"figure.figsize": (6.4, 4)}):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)), {})
    for number in plt.get_fignums():
        plt.figure(number).savefig(HERE / f"{name}-{number}.png", dpi=100)


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in ("getting-started", "design", "curve-fit", "structures", "plotting"):
        draw_page(page)
    draw_landscape().savefig(HERE / "landscape.png", dpi=110)
    for name, (optimizer, problem) in RUNS.items():
        draw_run(optimizer, problem).savefig(HERE / f"{name}.png", dpi=100)
