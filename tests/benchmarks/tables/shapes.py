"""List the shapes of small Lennard-Jones clusters, each once."""

import numpy as np
from scipy.spatial.distance import pdist

from skglobal import find_minima
from tests.benchmarks.problems.clusters import lennard_jones
from tests.benchmarks.report import command_line, few, publish, require, sized

N_SHAPES = {6: 2, 7: 4, 8: 8}


def sorted_distances(x):
    return np.sort(pdist(x.reshape(-1, 3)))


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=sized(2, 1))
    options, rows, claims = parser.parse_args(), [], {}
    for n_atoms, n_shapes in few(N_SHAPES).items():
        with np.errstate(divide="ignore", invalid="ignore"):  # Atoms meet in a corner.
            results = [
                find_minima(
                    lennard_jones,
                    [(-1.5, 1.5)] * 3 * n_atoms,
                    jac=True,
                    invariant=sorted_distances,
                    max_evals=sized(None, 500),
                    rng=seed,
                )
                for seed in range(options.seeds)
            ]
        listed = [len(result.xl) for result in results]
        calls = np.mean([result.nfev for result in results])
        rows.append([n_atoms, n_shapes, ", ".join(map(str, listed)), f"{calls:,.0f}"])
        claims[f"{n_atoms} atoms: {n_shapes} rows"] = set(listed) == {n_shapes}
    header = ["atoms", "known shapes", "rows in each run", "mean calls"]
    publish("shapes", header, rows, write=False)
    require(claims)
