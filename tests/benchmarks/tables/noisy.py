"""Noisy objectives: the true value at the answer."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np

from skglobal import AutoSearch
from skglobal.benchmarks import compare
from tests.benchmarks.problems.suites import bbob
from tests.benchmarks.report import command_line, few, publish, run_parts, sized

FUNCTIONS, DIMS = few([1, 6, 8, 10, 14, 17, 19, 21]), few([2, 5, 10])
INSTANCES = range(101, 111)  # the search was tuned on others
EVALS_PER_VARIABLE = sized(500, 50)
# Each turns the gap to the optimum and a standard normal draw into a noisy gap.
NOISES = {
    "plus 0.1 z": lambda gap, z: gap + 0.1 * z,
    "plus 1e-4 z": lambda gap, z: gap + 1e-4 * z,
    "times exp(0.3 z)": lambda gap, z: gap * np.exp(0.3 * z),
}


def with_noise(problem, noise, seed):
    rng, least = np.random.default_rng([seed, 1]), problem.f_min
    add, true = NOISES[noise], problem.func
    func = lambda x: least + add(true(x) - least, rng.standard_normal())
    return replace(problem, func=func, true_func=true, name=f"{noise}: {problem.label}")


def pycma(problem, budget, seed):
    """Run CMA-ES with four times its usual population, and return its mean."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma
    low, high = problem.box.T
    options = {"bounds": [low, high], "popsize_factor": 4, "verbose": -9}
    x0 = np.random.default_rng(seed).uniform(0.8 * low, 0.8 * high)
    strategy = cma.CMAEvolutionStrategy(x0, 2.0, options | {"seed": seed})
    while strategy.countevals + strategy.popsize <= budget and not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [problem(x) for x in points])
    return strategy.result.xfavorite


SOLVERS = {"noisy": AutoSearch(noisy=True), "plain": AutoSearch(), "pycma": pycma}
LABELS = {"noisy": "`noisy=True`", "plain": "without it", "pycma": "pycma"}


def suite(options):
    problems, rows, means = bbob(DIMS, options.instances, FUNCTIONS), [], {}
    for name in options.solvers:
        pairs = enumerate(product(NOISES, problems))
        table = compare(
            [SOLVERS[name]],
            [with_noise(problem, noise, seed) for seed, (noise, problem) in pairs],
            max_evals=EVALS_PER_VARIABLE,
            per_variable=True,
            seeds=1,
            restart=False,
            targets="absolute",
            n_jobs=options.jobs,
        )
        by_noise = table["share"].to_numpy().reshape(len(NOISES), -1).mean(axis=1)
        means[name] = by_noise.mean()
        rows.append([LABELS[name], *(f"{s:.3f}" for s in [means[name], *by_noise])])
    publish("noisy", ["solver", "all", *NOISES], rows, write=options.write)
    floors = {"noisy": 0.52, "plain": 0.47}
    return {
        f"{name} scores at least {floor}": means[name] >= floor
        for name, floor in floors.items()
        if name in means
    }


def main():
    parser = command_line(__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--instances", nargs="+", type=int, default=few(INSTANCES))
    run_parts(parser, suite)
