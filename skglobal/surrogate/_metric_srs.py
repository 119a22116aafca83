"""Step 2 of the paper: local metric stochastic response surface steps."""

from functools import partial

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._algebra import nearest_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._surface import ResponseSurface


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
        self, domain: Domain, parameters: Parameters, rng: np.random.Generator
    ) -> None:
        self._domain, self._rng = domain, rng
        dim, surrogate = domain.dim + domain.space.periodic.sum(), parameters.surrogate
        self._surface = ResponseSurface(surrogate, parameters.landscape, dim, rng)
        self._n_steps = self._n_successes = self.n_failures = 0
        self.sigma = SETTINGS.largest_sigma
        self.patience = max(domain.dim, SETTINGS.least_patience)

    @property
    def has_stalled(self) -> bool:
        """Whether the paper's method would restart."""
        stalled = self.n_failures >= SETTINGS.halvings_to_restart * self.patience
        return stalled or self.sigma <= SETTINGS.least_sigma

    def propose(
        self, points: Array, values: Array, centre: Array, pending: Array, share: float
    ) -> Array | None:
        """Return the next point. Each coordinate moves with probability `share`."""
        weight = SETTINGS.score_weights[self._n_steps % len(SETTINGS.score_weights)]
        self._n_steps += 1
        embed = self._domain.embed
        fitted = self._surface.fit(embed(points), values, embed(centre))
        known = np.vstack([fitted, embed(pending)])
        rank = partial(self._ranked, known=known, weight=weight)
        return self._domain.best_new(self._candidates(centre, share), rank)

    def record(self, *, progress: bool) -> None:
        """Adapt `sigma` to the outcome of a step."""
        if progress:
            self._n_successes, self.n_failures = self._n_successes + 1, 0
            if self._n_successes % SETTINGS.successes_to_double == 0:
                self.sigma = min(2 * self.sigma, SETTINGS.largest_sigma)
        else:
            self._n_successes, self.n_failures = 0, self.n_failures + 1
            if self.n_failures % self.patience == 0:
                self.sigma = max(self.sigma / 2, SETTINGS.least_sigma)

    def _candidates(self, centre: Array, share: float) -> Array:
        space, rng, dim = self._domain.space, self._rng, self._domain.n_free
        n = min(SETTINGS.candidates_per_variable * dim, SETTINGS.max_candidates)
        sigma = np.maximum(self.sigma, self._domain.integer_steps(centre))
        offsets = sigma * rng.standard_normal((n, space.dim))
        for block in space.blocks.values():
            # Adding 1 to the axis of a value selects it.
            offsets[:, block] = 0.0
            axes = rng.integers(block.start, block.stop, n)
            offsets[np.arange(n), axes] = rng.random(n) < SETTINGS.choice_change
        if share < 1:
            moves = rng.random((n, dim)) < share
            unmoved = np.flatnonzero(~moves.any(axis=1))
            moves[unmoved, rng.integers(dim, size=len(unmoved))] = True
            offsets *= moves[:, self._domain.owner]
        return centre + offsets

    def _ranked(self, candidates: Array, known: Array, weight: float) -> Array:
        """Sort by the score of step 2(c), without those too near a known point."""
        distances = nearest_distances(self._domain.embed(candidates), known)
        apart = self._domain.may_repeat | (distances >= SETTINGS.least_distance)
        candidates, distances = candidates[apart], distances[apart]
        if not len(candidates):
            return candidates
        predictions = self._surface.predict(self._domain.embed(candidates))
        scores = weighted_scores(predictions, distances, weight)
        return candidates[np.argsort(scores, kind="stable")]


def weighted_scores(predictions: Array, distances: Array, weight: float) -> Array:
    """Return the paper's W, which is least for a low prediction far from the rest."""
    return weight * _rescaled(predictions) + (1 - weight) * _rescaled(-distances)


def dycors_share(dim: int, n_steps: int, horizon: float) -> float:
    """Return the share of coordinates that DYCORS moves at a step of `horizon`."""
    progress = np.log(n_steps + 1) / np.log(max(horizon, 2))
    return max(1 / dim, min(SETTINGS.dycors_coordinates / dim, 1) * (1 - progress))


def _rescaled(criterion: Array) -> Array:
    span = np.ptp(criterion)
    return (criterion - criterion.min()) / span if span else np.ones(len(criterion))
