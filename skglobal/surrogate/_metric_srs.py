"""Step 2 of the paper: local metric stochastic response surface steps.

The paper leaves the constants to Regis and Shoemaker; these are those of pySOT.
"""

from functools import partial

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._algebra import nearest_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._surface import ResponseSurface

_WEIGHTS = (0.3, 0.5, 0.8, 0.95)  # of the response surface against distance, in turn
_CANDIDATES_PER_VARIABLE, _MAX_CANDIDATES = 100, 2000
_LARGEST_SIGMA, _LEAST_SIGMA = 0.2, 0.2 / 64
_CHANGE_OF_VALUE = 0.5  # the chance that a choice is drawn anew, like a flip of a bit
_SUCCESSES_TO_DOUBLE = 3
_HALVINGS_TO_RESTART = 4
_LEAST_DISTANCE = 1e-4  # from any known point; this one is ours, and pySOT's is 1e-3


class MetricSRS:
    """Draws candidates around the best point, and takes the best by a weighted score.

    Attributes
    ----------
    sigma : float
        The candidates' standard deviation, as a share of the box.
    n_failures : int
        How many steps in a row have made no progress.
    patience : int
        How many failures halve `sigma`.
    """

    def __init__(
        self, domain: Domain, surface: ResponseSurface, rng: np.random.Generator
    ) -> None:
        self._domain, self._surface, self._rng = domain, surface, rng
        self._n_steps = self._n_successes = self.n_failures = 0
        self.sigma = _LARGEST_SIGMA
        self.patience = max(domain.dim, 4)

    @property
    def has_stalled(self) -> bool:
        """Whether the paper's method would restart."""
        stalled = self.n_failures >= _HALVINGS_TO_RESTART * self.patience
        return stalled or self.sigma <= _LEAST_SIGMA

    def propose(
        self, points: Array, values: Array, centre: Array, pending: Array, share: float
    ) -> Array | None:
        """Return the next point. Each coordinate moves with probability `share`."""
        weight = _WEIGHTS[self._n_steps % len(_WEIGHTS)]
        self._n_steps += 1
        known = np.vstack([self._surface.fit(points, values, centre), pending])
        rank = partial(self._ranked, known=known, weight=weight)
        return self._domain.best_new(self._candidates(centre, share), rank)

    def record(self, *, progress: bool) -> None:
        """Adapt `sigma` to the outcome of a step."""
        if progress:
            self._n_successes, self.n_failures = self._n_successes + 1, 0
            if self._n_successes % _SUCCESSES_TO_DOUBLE == 0:
                self.sigma = min(2 * self.sigma, _LARGEST_SIGMA)
        else:
            self._n_successes, self.n_failures = 0, self.n_failures + 1
            if self.n_failures % self.patience == 0:
                self.sigma = max(self.sigma / 2, _LEAST_SIGMA)

    def _candidates(self, centre: Array, share: float) -> Array:
        space, rng, dim = self._domain.space, self._rng, self._domain.n_free
        n = min(_CANDIDATES_PER_VARIABLE * dim, _MAX_CANDIDATES)
        sigma = np.maximum(self.sigma, self._domain.integer_steps(centre))
        offsets = sigma * rng.standard_normal((n, space.dim))
        for block in space.blocks.values():
            # Adding 1 to the axis of a value selects it.
            offsets[:, block] = 0.0
            axes = rng.integers(block.start, block.stop, n)
            offsets[np.arange(n), axes] = rng.random(n) < _CHANGE_OF_VALUE
        if share < 1:
            moves = rng.random((n, dim)) < share
            unmoved = np.flatnonzero(~moves.any(axis=1))
            moves[unmoved, rng.integers(dim, size=len(unmoved))] = True
            offsets *= moves[:, self._domain.owner]
        return centre + offsets

    def _ranked(self, candidates: Array, known: Array, weight: float) -> Array:
        """Sort by the score of step 2(c), without those too near a known point."""
        distances = nearest_distances(candidates, known)
        apart = self._domain.may_repeat | (distances >= _LEAST_DISTANCE)
        candidates, distances = candidates[apart], distances[apart]
        if not len(candidates):
            return candidates
        scores = weighted_scores(self._surface.predict(candidates), distances, weight)
        return candidates[np.argsort(scores, kind="stable")]


def weighted_scores(predictions: Array, distances: Array, weight: float) -> Array:
    """Return the paper's W, which is least for a low prediction far from the rest."""
    return weight * _rescaled(predictions) + (1 - weight) * _rescaled(-distances)


def dycors_share(dim: int, n_steps: int, horizon: float) -> float:
    """Return the share of coordinates that DYCORS moves at a step of `horizon`."""
    progress = np.log(n_steps + 1) / np.log(max(horizon, 2))
    return max(1 / dim, min(20 / dim, 1) * (1 - progress))


def _rescaled(criterion: Array) -> Array:
    span = np.ptp(criterion)
    return (criterion - criterion.min()) / span if span else np.ones(len(criterion))
