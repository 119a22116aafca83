"""What a grid search gains on unseen functions, by nested cross-validation."""

from dataclasses import replace

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

import skglobal
from skglobal.benchmarks import Scorer, get_problem
from tests.benchmarks.report import command_line, few, publish, require, sized

# One function of each family, so that no fold holds a twin of another fold's.
# fmt: off
DIMENSIONS = {
    "ackley": 3, "bird": 2, "bohachevsky": 2, "branin": 2, "colville": 4,
    "dixon_price": 5, "giunta": 2, "goldstein_price": 2, "griewank200": 2,
    "guillin_hills": 2, "hartmann3": 3, "himmelblau": 2, "holder": 2, "langermann": 2,
    "levy5": 2, "liang": 2, "m0": 2, "rastrigin": 2, "rosenbrock": 4, "schaffer": 2,
    "shekel7": 4, "siam4": 2, "six_hump_camel": 2, "zakharov": 5,
}
# fmt: on
GRIDS = {
    "TabooMultistart": {
        "n_samples": [None, 20, 60],
        "n_candidates": [None, 20],
        "basin_test": ["taboo", "hill-valley"],
    },
    "AdaptiveMultistart": {
        "stopping": ["double-box", "expected-minimizers"],
        "local_method": [None, "L-BFGS-B", "SLSQP"],
    },
    "ContinuousTabuSearch": {"variant": ["ts1", "ts2", "ts3", "ts4"]},
}
OUTER_FOLDS = KFold(3, shuffle=True, random_state=0)
TUNING_SEEDS = sized(Scorer(), Scorer(horizon=10, n_seeds=1))
FRESH_SEEDS = replace(TUNING_SEEDS, random_state=1, n_seeds=sized(5, 1))


def load_problems():
    problems = [get_problem(name, dim) for name, dim in few(DIMENSIONS, 3).items()]
    return [replace(p, jac=None).moved(seed) for seed, p in enumerate(problems)]


def nested_scores(default, grid, problems, jobs):
    """Return for each problem its search's own score, and two scores on fresh seeds."""
    claimed, before, after = np.zeros((3, len(problems)))
    for seen, unseen in OUTER_FOLDS.split(problems):
        search = GridSearchCV(default, grid, scoring=TUNING_SEEDS, cv=2, n_jobs=jobs)
        search.set_params(error_score="raise").fit([problems[i] for i in seen])
        print(type(default).__name__, search.best_params_, flush=True)
        for i in unseen:
            claimed[i] = search.best_score_
            before[i] = FRESH_SEEDS(default, [problems[i]])
            after[i] = FRESH_SEEDS(search.best_estimator_, [problems[i]])
    return claimed, before, after


def main():
    options = command_line(__doc__).parse_args()
    problems, rows, gains = load_problems(), [], {}
    for name, grid in GRIDS.items():
        default = getattr(skglobal, name)()
        claimed, before, after = nested_scores(default, grid, problems, options.jobs)
        gain = gains[name] = after - before
        error = gain.std(ddof=1) / np.sqrt(len(gain))
        rows.append(
            [
                f"`{name}`",
                ", ".join(f"`{parameter}`" for parameter in grid),
                *(f"{scores.mean():.3f}" for scores in (before, after)),
                f"{gain.mean():+.3f} ± {error:.3f}",
                f"{(gain > 0).sum()} / {(gain < 0).sum()}",
                f"{claimed.mean():.3f}",
            ]
        )
    header = ["Method", "Tuned", "Default", "After tuning", "Gain", "Better / worse"]
    publish("tuning", [*header, "`best_score_`"], rows, write=options.write)
    helps = gains["TabooMultistart"].mean() > 0
    require({"tuning TabooMultistart helps on unseen functions": helps})
