"""Switch off each rule of the funnel search, on functions that it was not tuned on."""

import argparse
import math
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

from skglobal import AllMinimaSearch
from skglobal._all_minima import _funnels, _search
from skglobal._all_minima._deflation import Deflation

N_FUNNELS = 6


def ackley(z):
    waves = np.e - np.exp(np.cos(40 * np.pi * z).mean(axis=-1))
    return 20 * (1 - np.exp(-4 * np.sqrt((z**2).mean(axis=-1)))) + waves


def schaffer(z):
    s = 30 * np.hypot(z[..., :-1], z[..., 1:])
    return (np.sqrt(s) * (1 + np.sin(50 * s**0.2) ** 2)).mean(axis=-1) ** 2


def cusps(z):
    return (np.abs(np.sin(30 * z)) ** 0.7 + 8 * np.abs(z)).sum(axis=-1)


def egg_box(z):
    return (np.abs(z) + np.sin(60 * z) ** 2).sum(axis=-1)


class Funnels:
    """The least of six rotated rugged funnels, each of which is 0 at its centre."""

    def __init__(self, shape, dim, seed):
        rng = np.random.default_rng([dim, seed])
        self.shape, self.bounds = shape, [(0, 1)] * dim
        self.centres = rng.uniform(0.1, 0.9, (N_FUNNELS, dim))
        stretches = np.exp(rng.uniform(-0.5, 0.5, (N_FUNNELS, 1, 1)))
        self.turns = ortho_group.rvs(dim, N_FUNNELS, rng) * stretches

    def __call__(self, x):
        return self.shape((x.T - self.centres[:, None]) @ self.turns).min(axis=0)


WITHOUT = {
    "nothing": nullcontext,
    "the funnel search": lambda: patch.object(
        _search.MinimaEnumeration, "_is_turn_of_funnels", lambda *_: False
    ),
    "deflation": lambda: patch.object(Deflation, "__call__", lambda _, x, fx: fx),
    "recombination": lambda: patch.object(_funnels, "_LEAST_PARENTS", math.inf),
    "a larger share where descents are slow": lambda: patch.object(
        _search, "_RUGGED", _search._SMOOTH
    ),
}
CASES = [(ackley, 6), (schaffer, 5), (cusps, 5), (egg_box, 4)]


def count_found(funnels, max_evals):
    opt = AllMinimaSearch(within=1e-3, max_evals=max_evals, random_state=0)
    rows = opt.fit(funnels, funnels.bounds, vectorized=True).minima_
    return (cdist(funnels.centres, rows).min(axis=1, initial=np.inf) < 1e-3).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-evals", type=int, default=160_000)
    parser.add_argument("--seeds", type=int, default=1, help="of each function")
    options = parser.parse_args()
    print(f"Global minima found, of {N_FUNNELS * options.seeds} for each function")
    for name, switched_off in WITHOUT.items():
        with switched_off():
            found = {
                shape.__name__: sum(
                    int(count_found(Funnels(shape, dim, seed), options.max_evals))
                    for seed in range(options.seeds)
                )
                for shape, dim in CASES
            }
        print(f"without {name}: {found}", flush=True)


if __name__ == "__main__":
    main()
