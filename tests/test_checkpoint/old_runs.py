"""Write checkpoints with an earlier release.

This wrote `version_1_runs.xz` and `version_2_runs.xz`, from the root of the project:

    export PYTHONPATH=folder/with/its/skglobal:.
    python -P -m tests.test_checkpoint.old_runs FILE
"""

import lzma
import math
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import skglobal
from tests.test_pickles.objects import METHODS


def wells(x):
    x = x.tolist()
    ripples = sum(v * v + 3 * math.sin(3 * v + i) for i, v in enumerate(x))
    return ripples + 0.1 * x[0] * x[-1]


def wells_gradient(x):
    gradient = 2 * x + 9 * np.cos(3 * x + np.arange(len(x)))
    gradient[[0, -1]] += 0.1 * x[[-1, 0]]
    return gradient


def saddle(x):
    """Has its minima at x[1] = -1 and 1, and a saddle between them."""
    return 30 * x[0] ** 2 + 0.1 * (x[1] ** 2 - 1) ** 2 + x[2:] @ x[2:]


def problem(func, dim, side=(-4, 5), **keywords):
    return skglobal.Problem(func, [side] * dim, **keywords)


PROBLEMS = {
    "wells": problem(wells, 2),
    "wells, 3-D": problem(wells, 3),
    "gradient": problem(wells, 3, jac=wells_gradient),
    "on bounds": problem(lambda x: wells(x) - 2 * x @ x, 2, (-2, 1.3)),
    "inequality": problem(wells, 2, constraints=NonlinearConstraint(np.prod, 1, 9)),
    "equality": problem(wells, 3, constraints=LinearConstraint([1, 1, 1], 1, 1)),
    "mixed": problem(wells, 2, integrality=[True, False]),
    "integers": problem(wells, 2, (-9, 9), integrality=True),
    "log scale": problem(lambda x: wells(np.log(x)), 2, (0.02, 100), log_scale=True),
    "flat": problem(lambda x: 1 + np.sum((x * x - 1) ** 4), 2, (-2, 2.3)),
    "on a saddle": problem(saddle, 2, (-2, 2), x0=[0, 0]),
    "towards a saddle": problem(saddle, 3, (-2, 2), x0=[1, 0, 0.5]),
}
# The problem, the method, the budget and the batch size.
FIXTURE = [
    *(("wells", method, 200, 1) for method in METHODS),
    *((name, "Multistart", 200, 1) for name in list(PROBLEMS)[2:]),
    ("wells", "Multistart", 200, 4),
    ("on a saddle", "AutoSearch", 80, 1),
]
BENCHMARK = [
    (name, method, 300 if method == "SurrogateSearch" else 1500, batch_size)
    for name, batch_size in [
        ("wells", 4),
        ("wells, 3-D", 1),
        ("gradient", 1),
        ("mixed", 1),
    ]
    for method in METHODS
]


def optimizer(method, max_evals, batch_size):
    settings = {"max_evals": max_evals, "batch_size": batch_size, "random_state": 1}
    return getattr(skglobal, method)(**settings)


def write(runs, target):
    """Save, for each run, the bytes of its checkpoint and the minima that it listed."""
    written = {}
    for name, *settings in runs:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run.jsonl")
            opt = optimizer(*settings).fit(PROBLEMS[name], checkpoint=path)
            written[name, *settings] = path.read_bytes(), opt.minima_.tolist()
    with lzma.open(target, "xb") as file:
        pickle.dump(written, file, protocol=4)


def load(path):
    with lzma.open(path) as file:
        return pickle.load(file)


def n_listed(minima, listed):
    """Count the `minima` that are among the rows of `listed`."""
    return sum(any(math.dist(x, y) < 0.02 for y in listed) for x in minima)


if __name__ == "__main__":
    write(BENCHMARK if "--benchmark" in sys.argv else FIXTURE, sys.argv[1])
