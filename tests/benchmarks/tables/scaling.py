"""AutoSearch's own time and memory, and how it copes with size, scale and gradients."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution

from skglobal import AutoSearch
from skglobal.benchmarks import compare, get_problem
from tests.benchmarks.problems.suites import bbob
from tests.benchmarks.report import command_line, few, publish, run_parts, sized

BUDGET = sized(50_000, 500)
BOX = [(-4, 5.12)] * 10


def rastrigin(x):
    return 100 + np.sum(x * x - 10 * np.cos(2 * np.pi * x), axis=0)


def seconds_each(solve):
    start = time.process_time()
    n_evals = solve()
    return (time.process_time() - start) / n_evals


def ours(max_evals, func=rastrigin, seed=0, **keywords):
    opt = AutoSearch(max_evals=max_evals, random_state=seed)
    return opt.fit(func, BOX, **keywords).n_evals_


def peer(seed):
    return differential_evolution(
        rastrigin, BOX, maxiter=BUDGET // 150 - 1, tol=0, polish=False, rng=seed
    ).nfev


def peak_memory(max_evals):
    tracemalloc.start()
    ours(max_evals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cost(options):
    sizes = []

    def in_batches(x):
        sizes.append(x.shape[1])
        return rastrigin(x)

    solves = (
        lambda: sum(peer(s) for s in few(range(4))),
        lambda: sum(ours(BUDGET, seed=s) for s in few(range(4))),
        lambda: sum(
            ours(BUDGET, in_batches, s, vectorized=True) for s in few(range(4))
        ),
    )
    theirs, plain, vectorised = np.min(
        [[seconds_each(s) for s in solves] for _ in few(range(3))], axis=0
    )
    figures = {
        "time for an evaluation, over `differential_evolution`'s": plain / theirs,
        "the same with a vectorised objective": vectorised / theirs,
        "points in a call of that objective, on average": np.mean(sizes),
        "time for five times the budget, over that for one": 5
        * seconds_each(lambda: ours(5 * BUDGET))
        / plain,
        "peak memory for 50,000 evaluations, over that for 10,000": peak_memory(BUDGET)
        / peak_memory(BUDGET // 5),
    }
    rows = [[name, f"{value:.2f}"] for name, value in figures.items()]
    publish("auto-cost", ["measure", "value"], rows, write=options.write)
    return {
        "an evaluation costs under 0.6 of differential_evolution's": plain
        < 0.6 * theirs
    }


def many_variables(options):
    rows, first = [], None
    for dim in few([10, 100, 500, 1000]):
        centre = np.random.default_rng(0).uniform(-2, 2, dim)
        start = time.process_time()
        opt = AutoSearch(max_evals=sized(None, 500), random_state=0)
        opt.fit(lambda x, c=centre: (x - c) @ (x - c), [(-5, 5)] * dim)
        each = (time.process_time() - start) / opt.n_evals_
        first = first or each
        rows.append(
            [dim, f"{opt.best_fun_:.0e}", f"{opt.n_evals_:,}", f"{each / first:.1f}"]
        )
    header = ["variables", "value", "evaluations", "time for an evaluation"]
    publish("auto-size", header, rows, write=options.write)
    return {"time grows more slowly than the variables": each / first < 100}


def gradient(options):
    names = "rosenbrock", "zakharov", "griewank", "ackley", "rastrigin"
    problems = [get_problem(name, dim=20).moved(0) for name in names]
    calls = []
    for given in (False, True):
        runs = compare(
            [AutoSearch()],
            problems,
            max_evals=sized(20_000, 100),
            seeds=sized(5, 1),
            gradient=given,
            stop_at_target=True,
        )
        runs["calls"] = (runs["nfev"] + runs["njev"]).where(runs["gap"] <= 1e-8, np.inf)
        calls.append(runs.groupby("problem", sort=False)["calls"].median())
    rows = [
        [name, *(f"{n:,.0f}" if n < np.inf else "not reached" for n in counts)]
        for name, *counts in zip(names, *calls, strict=True)
    ]
    publish(
        "auto-gradient",
        ["function", "no gradient", "gradient"],
        rows,
        write=options.write,
    )
    return {"a gradient saves calls": (calls[1] < calls[0]).mean() > 0.5}


def rescaled(problem):
    """Return the problem with variables of very different sizes."""
    sizes = np.logspace(-6, 6, problem.dim)
    return replace(
        problem,
        func=lambda x: problem.func(x / sizes),
        bounds=problem.box * sizes[:, None],
    )


class ScaledDown(AutoSearch):
    def fit(self, func, bounds=None, **keywords):
        return super().fit(
            replace(func, func=lambda x: 1e-12 * func.func(x)), bounds, **keywords
        )


def invariance(options):
    problems = few(bbob([2, 5], [11, 12]))
    cases = {
        "as they are": (AutoSearch(), problems),
        "f times 1e-12, variables times 1e-6 to 1e6": (
            ScaledDown(),
            [rescaled(p) for p in problems],
        ),
    }
    shares = {
        name: compare(
            [opt],
            suite,
            per_variable=True,
            seeds=1,
            stop_at_target=True,
            targets="absolute",
        )["share"].mean()
        for name, (opt, suite) in cases.items()
    }
    rows = [[name, f"{share:.3f}"] for name, share in shares.items()]
    publish("auto-scale", ["problems", "score"], rows, write=options.write)
    return {
        "rescaling changes the score by under 0.03": np.ptp([*shares.values()]) < 0.03
    }


def main():
    run_parts(command_line(__doc__), cost, many_variables, gradient, invariance)
