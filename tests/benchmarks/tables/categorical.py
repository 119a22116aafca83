"""Problems with choices and continuous variables, against SciPy's DE on indices."""

import numpy as np

from skglobal import AutoSearch, Choice, Problem
from skglobal.benchmarks import compare
from tests.benchmarks.report import command_line, few, publish, require, sized

# The numbers of choices, of values of each, and of continuous variables.
SIZES = few([(3, 10, 2), (4, 7, 3), (5, 6, 2), (6, 5, 4), (6, 10, 2)])
SEEDS = sized(3, 1)
SOLVED = 1e-4  # above the minimum; any other choice of values is further off
OPTIMIZERS = {
    "AutoSearch": AutoSearch(),
    "SciPy's DE on indices": "differential_evolution",
}
BUDGETS = sized((600, 2000), [100])


def shifting(n, k, dim, rng):
    """Each value has a cost, and moves the best setting of the other variables."""
    costs = np.array([rng.permutation(k) / k for _ in range(n)])
    shifts = rng.normal(0, 1 / np.sqrt(n), (n, k, dim)).clip(-4 / n, 4 / n)
    rows = np.arange(n)
    return lambda c, x: (
        costs[rows, c].sum() + np.sum((x - shifts[rows, c].sum(axis=0)) ** 2)
    )


def interacting(n, k, dim, rng):
    """Each value has a cost, and so has each pair of values of two choices."""
    costs = rng.random((n, k))
    i, j = np.triu_indices(n, 1)
    pairs = rng.random((len(i), k, k)) * 2 / (n - 1)
    rows, links, centre = np.arange(n), np.arange(len(i)), rng.uniform(-4, 4, dim)
    grid = np.ix_(*[range(k)] * n)
    table = sum(costs[a][grid[a]] for a in rows)
    table = table + sum(pairs[p][grid[i[p]], grid[j[p]]] for p in links)
    table -= table.min()
    return lambda c, x: table[tuple(c)] + np.sum((x - centre) ** 2) / 10


def _shuffled(formula):
    """Let the choices stand for coordinates of a function whose minimum is 0 at 0."""

    def family(n, k, dim, rng):
        levels = np.array([rng.permutation(k) - rng.integers(k) for _ in range(n)])
        rows, centre = np.arange(n), rng.uniform(-4, 4, dim)
        return lambda c, x: formula(np.append(0.4 * levels[rows, c], x - centre))

    return family


def _ackley(z):
    bowl = 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2)))
    return 20 + np.e - bowl - np.exp(np.mean(np.cos(2 * np.pi * z)))


def _rosenbrock(z):
    return np.sum(100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2)


FAMILIES = {
    "shifting": shifting,
    "interacting": interacting,
    "Ackley": _shuffled(_ackley),
    "Rosenbrock": _shuffled(_rosenbrock),
}


def problem(family, n, k, dim, instance):
    func = FAMILIES[family](n, k, dim, np.random.default_rng([instance, n, k]))
    return Problem(
        lambda p: func(np.array(p[:n]), np.array(p[n:])),
        [Choice(range(k))] * n + [(-5, 5)] * dim,
        name=f"{family} {n}x{k}",
        f_min=0,
    )


def solved(optimizer, budget, *, instance=1, seeds=SEEDS, jobs=1):
    """Return the share of runs that find the optimum, for each family and in all."""
    problems = [problem(f, *size, instance) for f in FAMILIES for size in SIZES]
    runs = compare(
        [optimizer],
        problems,
        max_evals=budget,
        seeds=seeds,
        stop_at_target=True,
        n_jobs=jobs,
    )
    hits = runs.fun < SOLVED
    families = runs.problem.str.split().str[0]
    return [*hits.groupby(families, sort=False).mean(), hits.mean()]


def main():
    options = command_line(__doc__).parse_args()
    rows, claims = [], {}
    for budget in BUDGETS:
        shares = [solved(o, budget, jobs=options.jobs) for o in OPTIMIZERS.values()]
        for name, row in zip(OPTIMIZERS, shares, strict=True):
            rows.append([f"{budget:,}", name, *(f"{share:.0%}" for share in row)])
        ours, theirs = (row[-1] for row in shares)
        claims[f"the optimum more often than DE at {budget}"] = ours > theirs
    header = ["evaluations", "optimiser", *FAMILIES, "all"]
    publish("categorical", header, rows, write=options.write)
    require(claims)
