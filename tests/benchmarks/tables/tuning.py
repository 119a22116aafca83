"""What tuning gains on unseen problems, and whether a comparison can be trusted."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import skglobal
from skglobal.benchmarks import (
    Problem,
    ScipyOptimizer,
    Scorer,
    compare,
    get_problem,
    summarize,
)
from tests.benchmarks.report import command_line, few, publish, run_parts, sized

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
LOCAL = {"local_method": [None, "SLSQP", "Nelder-Mead"]}
# Each estimator, its grid, and its evaluations for each variable.
SEARCHES = {
    "Multistart": (skglobal.Multistart(), LOCAL, 200),
    "TabooMultistart": (
        skglobal.TabooMultistart(),
        {"n_samples": [None, 20, 60], "n_candidates": [None, 20]},
        200,
    ),
    "AdaptiveMultistart": (skglobal.AdaptiveMultistart(), LOCAL, 200),
    "AdjacentMinimaSearch": (
        skglobal.AdjacentMinimaSearch(),
        {"basin_width": [None, 0.3, 1, 3]},
        200,
    ),
    "ContinuousTabuSearch": (
        skglobal.ContinuousTabuSearch(),
        {"variant": ["ts4", "ts1", "ts2", "ts3"]},
        200,
    ),
    "SurrogateSearch": (
        skglobal.SurrogateSearch(),
        {"refine": [True, False], "n_initial": [None, 20]},
        25,
    ),
    "ScipyOptimizer": (ScipyOptimizer(), {"popsize": [15, 3, 6]}, 200),
}
FRESH_SEEDS = few(range(100, 105))  # a Scorer's are those of 0, 1, 2
SOLVED = 1e-6
FAMILY_HORIZON = 50  # With more, the defaults leave little to gain.


def mixed_problems():
    problems = [get_problem(name, dim) for name, dim in few(DIMENSIONS, 3).items()]
    return [p.moved(seed) for seed, p in enumerate(problems)]


def rippled_bowl(x, centre):
    return np.sum((x - centre) ** 2 + 1 - np.cos(6 * (x - centre)))


def family(n, dim, seed):
    centres = np.random.default_rng(seed).uniform(-3, 3, (n, dim))
    return [Problem(rippled_bowl, [(-5, 5)] * dim, args=(c,), f_min=0) for c in centres]


def peak_misfit(x, signal):
    return np.sum((peak(*x) - signal) ** 2)


def peak(height, centre, width):
    return height / (1 + ((np.linspace(0, 10, 60) - centre) / width) ** 2)


def peaks(n, dim, seed):
    """Return fits of one narrow Lorentzian peak, which few starts overlap."""
    truths = np.random.default_rng(seed).uniform([1, 1, 0.1], [4, 9, 0.4], (n, dim))
    bounds = [(0, 5), (0, 10), (0.05, 3)]
    return [Problem(peak_misfit, bounds, args=(peak(*t),), f_min=0) for t in truths]


def on_unseen(search, params, problems, options):
    """Return for each problem the default's and the winner's solved runs and share."""
    tuned = clone(search.estimator).set_params(**params)
    table = compare(
        {"default": search.estimator, "tuned": tuned},
        problems,
        max_evals=search.scoring.horizon,
        per_variable=True,
        seeds=FRESH_SEEDS,
        stop_at_target=True,
        n_jobs=options.jobs,
    )
    table["solved"] = table["gap"] <= SOLVED
    return table.pivot_table(["solved", "share"], "problem", "optimizer")


def on_the_suite(search, options):
    """Tune on each two thirds of the suite, and return what the rest has solved."""
    problems, folds = mixed_problems(), KFold(3, shuffle=True, random_state=0)
    # A score is a mean over problems, so two folds' scores give that of both.
    results = search.set_params(cv=folds).fit(problems).cv_results_
    scores = np.array([results[f"split{k}_test_score"] for k in range(3)])
    means = []
    for k, (_, unseen) in enumerate(folds.split(problems)):
        winner = results["params"][np.delete(scores, k, axis=0).sum(0).argmax()]
        means.append(on_unseen(search, winner, [problems[i] for i in unseen], options))
    return pd.concat(means)["solved"]


def on_the_family(search, options, family=family):
    seen, unseen = family(sized(12, 2), 3, seed=0), family(sized(24, 2), 3, seed=1)
    horizon = min(search.scoring.horizon, FAMILY_HORIZON)
    search.set_params(scoring=replace(search.scoring, horizon=horizon))
    winner = search.set_params(cv=2).fit(seen).best_params_
    print("winner on the family:", winner)
    return on_unseen(search, winner, unseen, options)["share"]


def grid_search(name, options):
    default, grid, horizon = SEARCHES[name]
    scorer = Scorer(horizon=sized(horizon, 10), n_seeds=sized(3, 1))
    search = GridSearchCV(default, grid, scoring=scorer, n_jobs=options.jobs)
    return search.set_params(refit=False, error_score="raise")


def cells(means):
    """Return the default's mean, and the gain with its standard error."""
    change = means["tuned"] - means["default"]
    return f"{means['default'].mean():.2f}", f"{change.mean():+z.2f}±{change.sem():.2f}"


def gains(options):
    rows, claims, n_gaining = [], {}, 0
    for name in options.methods:
        search = grid_search(name, options)
        both = on_the_suite(search, options), on_the_family(search, options)
        suite, own = (means["tuned"] - means["default"] for means in both)
        rows.append([f"`{name}`", *cells(both[0]), *cells(both[1])])
        print(*rows[-1], flush=True)
        claims[f"{name}: no fewer solved, beyond noise"] = (
            suite.mean() >= -2 * suite.sem()
        )
        n_gaining += own.mean() > own.sem() and name != "ScipyOptimizer"
    header = ["Method", "Suite, solved", "Gain", "Family, score", "Gain"]
    publish("tuning", header, rows, write=options.write)
    return claims | {
        "three of ours gain on the family beyond the error": n_gaining >= 3
    }


def blind_family(options):
    """Tune on a family that was fixed before any run on it, with the same grids."""
    rows, n_gaining = [], 0
    for name in options.methods:
        means = on_the_family(grid_search(name, options), options, peaks)
        rows.append([f"`{name}`", *cells(means)])
        change = means["tuned"] - means["default"]
        n_gaining += change.mean() > change.sem() and name != "ScipyOptimizer"
        print(*rows[-1], flush=True)
    publish("tuning-blind", ["Method", "Score", "Gain"], rows, write=options.write)
    return {"three of ours gain on the blind family beyond the error": n_gaining >= 3}


def false_alarms(options):
    """Compare an optimiser with itself, on disjoint seeds from a pool of real runs."""
    n_pool, rng = sized(100, 20), np.random.default_rng(0)
    pool = compare(
        [skglobal.TabooMultistart(n_samples=10)],
        family(sized(20, 2), 2, seed=2),
        max_evals=60,
        seeds=n_pool,
        n_jobs=options.jobs,
    )
    rows, claims = [], {}
    for n_problems, n_seeds in [(20, 5), (20, 1), (4, 10)]:
        p_values = []
        for _ in range(sized(400, 1)):
            names = rng.permutation(pool["problem"].unique())[:n_problems]
            seeds = rng.permutation(n_pool)[: 2 * n_seeds]
            runs = pool[pool["problem"].isin(names) & pool["seed"].isin(seeds)]
            sides = np.where(runs["seed"].isin(seeds[:n_seeds]), "a", "b")
            summary = summarize(runs.assign(optimizer=sides), baseline="b")
            p_values.append(summary.loc["a", "p_value"])
        rate = np.mean(np.array(p_values) <= 0.05)
        rows.append([n_problems, n_seeds, summary.attrs["resample"], f"{rate:.2%}"])
        claims[f"{n_problems} problems, {n_seeds} seeds: 3% to 7%"] = (
            0.03 <= rate <= 0.07
        )
    header = ["Problems", "Seeds", "Resampled", "Significant at 5%"]
    publish("false-alarms", header, rows, write=False)
    return claims


def invariance(options):
    solvers = {  # Each only compares values.
        "random": skglobal.RandomSearch(polish=False),
        "DE": ScipyOptimizer(popsize=5, tol=0, polish=False),
        "Nelder-Mead": ScipyOptimizer("Nelder-Mead", xatol=1e-6, fatol=np.inf),
    }
    changes = {
        "f": (1, 0),
        "1e-12 f": (1e-12, 0),
        "1e12 f": (1e12, 0),
        "f + 1e6": (1, 1e6),
    }
    rows, orders = [], set()
    for label, (factor, offset) in changes.items():
        problems = [
            replace(
                p,
                func=lambda x, f=p.func, a=factor, b=offset: a * f(x) + b,
                f_min=factor * p.f_min + offset,
            )
            for p in mixed_problems()
        ]
        table = compare(solvers, problems, max_evals=sized(500, 30), seeds=sized(3, 1))
        summary = summarize(table, baseline="random")
        rows.append(
            [
                label,
                *(f"{r.share:.3f} / {r.mean_rank:.2f}" for r in summary.itertuples()),
            ]
        )
        orders.add(str(summary[["share", "success_rate", "mean_rank"]].rank()))
    publish("scale", ["Objective", *solvers], rows, write=False)
    return {"no ranking changes": len(orders) == 1}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--methods", nargs="+", choices=SEARCHES, default=few(SEARCHES))
    run_parts(parser, gains, blind_family, false_alarms, invariance)
