"""The sample with which a search begins."""

import numpy as np
from scipy.stats import qmc

from skglobal._typing import Array
from skglobal.surrogate._domain import Domain


def initial_design(n: int, domain: Domain, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube in which the values of a choice are equally frequent."""
    points = symmetric_latin_hypercube(n, domain.dim, rng)
    for block in domain.space.blocks.values():
        axes = np.resize(rng.permutation(np.arange(block.start, block.stop)), n)
        points[:, block] = 0.0
        points[np.arange(n), rng.permutation(axes)] = 1.0
    return points


def symmetric_latin_hypercube(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Return `n` points, one in each slice of each axis, in mirrored pairs."""
    n_pairs = (n + 1) // 2
    offsets = qmc.LatinHypercube(dim, rng=rng).random(n_pairs) / 2
    offsets *= rng.choice([-1, 1], offsets.shape)
    return 0.5 + np.vstack([offsets, -offsets])[:n]
