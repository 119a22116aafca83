"""Lennard-Jones clusters with SciPy's `basinhopping` and with ours.

    python -m tests.benchmarks clusters

Both make 100 hops with the gradient, from the same random atoms. SciPy descends with
L-BFGS-B, which takes fewer evaluations here than its default, BFGS.
"""

import warnings

import numpy as np
import scipy.optimize

from skglobal import optimize
from tests.benchmarks.problems.clusters import LOWEST, lennard_jones
from tests.benchmarks.report import command_line, few, publish, require, sized


def run(module, n_atoms, seed):
    """Return whether a run found the lowest energy, and its evaluations."""
    values = []

    def energy(x):
        values.append(lennard_jones(x))
        return values[-1]

    x0 = (
        np.random.default_rng(seed).uniform(-1, 1, 3 * n_atoms) * n_atoms ** (1 / 3) / 2
    )
    local = {"jac": True, "method": "L-BFGS-B"}
    with warnings.catch_warnings(action="ignore"):
        result = module.basinhopping(
            energy, x0, sized(100, 2), minimizer_kwargs=local, rng=seed
        )
    return result.fun < LOWEST[n_atoms] + 1e-4, len(values)


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--seeds", type=int, default=sized(6, 1), help="runs of each cluster"
    )
    options = parser.parse_args()
    seeds, rows, claims = range(100, 100 + options.seeds), [], {}
    for n in few(LOWEST):
        ours, theirs = (
            np.sum([run(module, n, seed) for seed in seeds], axis=0)
            for module in (optimize, scipy.optimize)
        )
        rows.append([n])
        for found, n_evals in (ours, theirs):
            rows[-1] += [f"{found} of {len(seeds)}", f"{n_evals / len(seeds):,.0f}"]
        claims[f"{n} atoms take fewer evaluations"] = ours[1] < theirs[1]
    header = ["Atoms", "Found", "Evaluations", "SciPy found", "SciPy's evaluations"]
    publish("clusters", header, rows, write=options.write)
    require(claims)
