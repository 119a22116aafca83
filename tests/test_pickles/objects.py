"""The objects whose pickles are tested, made through public names alone.

To write a fixture, run this from the root of the project, with the release that is to
write it first on the path:

    PYTHONPATH=folder/with/its/skglobal:. python -P -m tests.test_pickles.objects NAME

Never write a fixture again: each stands for the files that users have.
"""

import lzma
import math
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor

import skglobal
from skglobal import RBFRegressor, SurrogateSearch, benchmarks, optimize

BOX = [(-3, 2), (-3, 2)]
METHODS = [
    "AdaptiveMultistart",
    "AdjacentMinimaSearch",
    "AllMinimaSearch",
    "AutoSearch",
    "ContinuousTabuSearch",
    "Multistart",
    "RandomSearch",
    "SurrogateSearch",
    "TabooMultistart",
]
SUITES = ["classic", "taboo", "adapt", "adjacent", "surrogate", "tabu"]


def bowl(x):
    return (x[0] - 0.7) ** 2 + (x[1] - 0.3) ** 2


def partly_defined(x):
    return math.sqrt(x[0] + 2) + bowl(x)


def line(t, a, b):
    return a * t + b


def room(x, limit=0.0):
    return limit - x[0] - x[1]


class TwoDescents(skglobal.BaseOptimizer):
    def _search(self, run):
        for x in run.rng.random((2, run.objective.dim)):
            run.descend(x)
        return "Made the descents."


class Patient(skglobal.AutoSearch):
    pass


def results():
    t = np.arange(4.0)
    made = {
        name: getattr(skglobal, name)(max_evals=40, random_state=0).fit(bowl, BOX)
        for name in METHODS
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        failures = skglobal.minimize(
            partly_defined,
            BOX,
            constraints=LinearConstraint([1, 1], ub=0),
            on_error="skip",
            x0=[[-2.5, 0], [1, 1]],
            max_evals=30,
            rng=0,
        )
    return made | {
        "subclass": TwoDescents(max_evals=40, random_state=0).fit(bowl, BOX),
        "subclass of a method": Patient(max_evals=40, random_state=0).fit(bowl, BOX),
        "scales": skglobal.Multistart(max_evals=40, random_state=0).fit(
            bowl, [(0.01, 9), (None, None)], x0=[1, 1], log_scale=[True, False]
        ),
        "failures": failures,
        "find_minima": skglobal.find_minima(bowl, BOX, max_evals=60, rng=0),
        "dual_annealing": optimize.dual_annealing(bowl, BOX, maxfun=40, rng=0),
        "shgo": optimize.shgo(bowl, BOX, options={"maxfev": 40}),
        "curve_fit": skglobal.curve_fit(line, t, 2 * t + 1, full_output=True, rng=0),
    }


def tools():
    problems = [benchmarks.get_problem("branin"), benchmarks.get_problem("himmelblau")]
    scorer = benchmarks.Scorer("final_gap", horizon=10, n_seeds=1)
    grid = GridSearchCV(
        skglobal.Multistart(), {"max_evals": [5, 20]}, scoring=scorer, cv=2
    )
    X = np.random.default_rng(0).random((8, 2))
    return {
        "status": skglobal.Status.TARGET,
        "problem": skglobal.Problem(bowl, BOX, f_min=0),
        "problems": problems + [p for s in SUITES for p in benchmarks.load_suite(s)],
        "scorer": scorer,
        "trace": benchmarks.Trace(np.array([1, 20]), np.array([30.0, 0.5])),
        "rbf": RBFRegressor(kernel="thin_plate").fit(X, bowl(X.T)),
        "grid": grid.fit(problems),
        "unfitted": SurrogateSearch(surrogate=RBFRegressor(alpha=0.1)),
    }


# The parameters, the arguments of `start`, and the rounds of three points so far.
CONSTRAINTS = [
    LinearConstraint([1, -1], ub=4),
    Bounds(-2.5, 2),
    NonlinearConstraint(room, -1.5, np.inf),
    {"type": "ineq", "fun": room, "args": (1.2,)},
]
SEARCHES = {
    "started": ({}, {}, 0),
    "plain": ({}, {}, 5),
    "restarted": ({"max_evals": 150}, {}, 30),
    "x0": ({}, {"x0": [[0, 0], [1, 1], [-1, 1], [1, -1]]}, 0),
    "constraints": ({}, {"constraints": CONSTRAINTS}, 5),
    "integers": ({}, {"bounds": [(-3, 2), (-9, 9)], "integrality": [0, 1]}, 5),
    "log scale": ({}, {"bounds": [(1e-3, 9)] * 2, "log_scale": True}, 5),
    "open": ({}, {"bounds": [(None, None), (0, None)], "x0": [1, 1]}, 5),
    "noisy": ({"noisy": True}, {}, 5),
    "gp": ({"surrogate": "gp"}, {}, 3),
    "custom": (
        {"surrogate": KNeighborsRegressor(2), "landscape": partial(np.multiply, 2)},
        {},
        5,
    ),
}


def search(name):
    """Return a running search that, unless it has just started, awaits two values."""
    params, problem, n_rounds = SEARCHES[name]
    opt = SurrogateSearch(**{"max_evals": 60, "random_state": 0} | params)
    opt.start(**{"bounds": BOX} | problem)
    for _ in range(n_rounds):
        X = opt.ask(3)
        opt.tell(X, bowl(X.T))
    if name != "started":
        opt.ask(2)
    return opt


def named_bowl(p):
    return (p["heat"] - 0.7) ** 2 + (p["salt"] != "KCl")


def newer():
    """Return objects that the first release could not make."""
    bounds = {"heat": (-3, 2), "salt": skglobal.Choice(["NaCl", "KCl", "LiCl"])}
    search = SurrogateSearch(max_evals=40, random_state=0).start(bounds)
    points = search.ask(9)
    search.tell(points[:7], list(map(named_bowl, points[:7])))
    X = np.random.default_rng(0).random((12, 2))
    space = {"n_neighbors": [1, 2, 3], "weights": ["uniform", "distance"]}
    tuner = skglobal.SurrogateSearchCV(
        KNeighborsRegressor(), space, n_iter=3, cv=2, random_state=0
    )
    return {
        "named search": search,
        "named result": skglobal.minimize(named_bowl, bounds, max_evals=30, rng=0),
        "noisy result": skglobal.minimize(bowl, BOX, noisy=True, max_evals=40, rng=0),
        "least_squares": skglobal.least_squares(np.sin, [0.5], bounds=(-1, 1), rng=0),
        "tuner": tuner.fit(X, bowl(X.T)),
        "options": skglobal.Checkpoint("run.jsonl", verify=True),
    }


def everything():
    searches = {f"search, {name}": search(name) for name in SEARCHES}
    extra = newer() if hasattr(skglobal, "Choice") else {}
    return results() | tools() | searches | extra


def facts(made):
    """Return what a loaded object must still say, as plain data."""
    history = getattr(made, "history_", None) or getattr(made, "history", None)
    found = {"pending": getattr(made, "pending_", None)}
    if history is not None:
        names = ["x", "fun", "best_fun", "phase", "maxcv", "errors"]
        found |= {name: getattr(history, name) for name in names}
    return found


if __name__ == "__main__":
    from tests.test_pickles import objects  # so that the pickles don't name __main__

    stored = {
        name: (pickle.dumps(made), facts(made))
        for name, made in objects.everything().items()
    }
    with lzma.open(Path(__file__).with_name(f"{sys.argv[1]}.xz"), "xb") as file:
        pickle.dump(stored, file, protocol=4)
