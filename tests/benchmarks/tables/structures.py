"""The calls that `minimize` needs, with a gradient, for the best shape of a structure.

A run ends within 1e-4 of the lowest known energy, relatively, or after 30,000 calls.
The expected calls are those of all runs over the number of successes. SciPy's
`basinhopping` has an expert's step and temperature, and may leave the box.
"""

import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import basinhopping
from scipy.stats import gmean

import skglobal
from tests.benchmarks.problems.clusters import lennard_jones
from tests.benchmarks.report import command_line, few, publish, require, sized


def morse(x, rho):
    """Return the energy of atoms with bonds of range 1 / rho, and its gradient."""
    atoms = x.reshape(-1, 3)
    offsets = atoms[:, None] - atoms
    distances = np.linalg.norm(offsets, axis=2) + np.diag([1e3] * len(atoms))
    bonds = np.exp(rho * (1 - distances))
    slopes = 2 * rho * bonds * (1 - bonds) / distances
    return np.sum(bonds * (bonds - 2)) / 2, np.einsum(
        "ij,ijk->ik", slopes, offsets
    ).ravel()


# The energy, the atoms, and the lowest energy in the Cambridge Cluster Database.
CLUSTERS = {
    "Lennard-Jones, 13 atoms": (lennard_jones, 13, -44.326801),
    "Lennard-Jones, 15 atoms": (lennard_jones, 15, -52.322627),
    "Lennard-Jones, 19 atoms": (lennard_jones, 19, -72.659782),
    "Morse, 13 atoms": (partial(morse, rho=6), 13, -42.439863),
}


class Cut(BaseException):
    """Ends a run."""


def ours(func, bounds, seed):
    skglobal.minimize(func, bounds, jac=True, max_evals=30_000, rng=seed)


def scipys(func, bounds, seed):
    rng, local = np.random.default_rng(seed), {"method": "L-BFGS-B", "jac": True}
    x0 = rng.uniform(*bounds.T)
    basinhopping(func, x0, 10**6, 0.8, 0.45, minimizer_kwargs=local, rng=rng)


def calls(solver, energy, n_atoms, lowest, seed):
    """Return the calls of a run, and whether it has found the lowest energy."""
    values, target = [np.inf], lowest * (1 - 1e-4)

    def counted(x):
        if values[-1] <= target or len(values) > sized(30_000, 100):
            raise Cut
        value, gradient = energy(x)
        values.append(value)
        return value, gradient

    bounds = np.tile([-0.8, 0.8], (3 * n_atoms, 1)) * n_atoms ** (1 / 3)
    with suppress(Cut), warnings.catch_warnings(action="ignore"):
        solver(counted, bounds, seed)
    return len(values) - 1, values[-1] <= target


def main():
    options, seeds = command_line(__doc__).parse_args(), few(range(100))
    rows, expected = [], []
    for name, cluster in few(CLUSTERS).items():
        totals = [
            np.sum([calls(solver, *cluster, seed) for seed in seeds], axis=0)
            for solver in (ours, scipys)
        ]
        expected.append([n / (found or 0.5) for n, found in totals])
        rows.append([name, *(f"{n:,.0f}" for n in expected[-1])])
        print(rows[-1], totals, flush=True)
    means = gmean(expected)
    rows.append(["geometric mean", *(f"{n:,.0f}" for n in means)])
    header = ["cluster", "**skglobal**", "`basinhopping`"]
    publish("structures", header, rows, write=options.write)
    require({"within a half of basinhopping's calls": means[0] < 1.5 * means[1]})
