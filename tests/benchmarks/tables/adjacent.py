"""Table 2 of Kanemitsu's paper on adjacent minima, beside our own counts."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from skglobal import AdjacentMinimaSearch
from skglobal.benchmarks import compare, get_problem
from tests.benchmarks.report import command_line, publish, require, sized

RUNS = sized(20, 1)
SOLVED = 1e-6
# The paper's widths and mean calls. It reports 100% success on every row.
PAPER = {
    "griewank_10d": ((2 * math.pi, 2 * math.pi * math.sqrt(10)), 563),
    "rastrigin_10d": ((1, 1), 382),
    "zakharov_2d": ((15, 15), 90),
    "zakharov_5d": ((15, 15), 161),
    "zakharov_10d": ((15, 15), 255),
    "zakharov_20d": ((15, 15), 460),
    "shekel5": (None, 482),
    "shekel7": (None, 485),
    "shekel10": (None, 515),
}
PERIODIC = ("griewank_10d", "rastrigin_10d")


def shifted(problem, seed):
    """Move the box along each axis by up to a tenth of its width."""
    shares = np.random.default_rng([1, seed]).uniform(-0.1, 0.1, (problem.dim, 1))
    return replace(problem, bounds=problem.box + shares * np.diff(problem.box))


def measure(name, jobs, **params):
    """Return the share of runs solved, and the mean and most calls, gradients too."""
    problem = get_problem(name, suite="adjacent")
    optimizers = [AdjacentMinimaSearch(**params)]
    rules = {"max_evals": None, "gradient": True}
    if name in PERIODIC:
        runs = pd.concat(
            compare(optimizers, [shifted(problem, seed)], seeds=[seed], **rules)
            for seed in range(RUNS)
        )
    else:
        runs = compare(optimizers, [problem], seeds=RUNS, n_jobs=jobs, **rules)
    calls = runs.nfev + runs.njev
    return (runs.gap < SOLVED).mean(), calls.mean(), calls.max()


def main():
    options = command_line(__doc__).parse_args()
    cell = lambda solved, calls, most: f"{calls:,.0f} ({most:,}) / {solved:.0%}"
    rows, claims = [], {}
    for name, (width, printed) in PAPER.items():
        alone = measure(name, options.jobs, basin_width=width, extensions=False)
        solved, calls, _ = ours = measure(name, options.jobs, basin_width=width)
        default = ours if width is None else measure(name, options.jobs)
        cells = [printed, *(cell(*figures) for figures in (alone, ours, default))]
        rows.append([name, "MGnf2" if width is None else "MGnf1", *cells])
        claim = f"{name}: 90% solved within twice the paper's calls, with extensions"
        claims[claim] = solved >= 0.9 and calls <= 2 * printed
    header = ["function", "algorithm", "paper", "`extensions=False`"]
    header += ["with extensions", "with extensions, no width given"]
    publish("adjacent", header, rows, write=options.write)
    require(claims)
