"""Look for a missing term of the model, at one call for each candidate.

A candidate changes a few parameters of a good fit. Part of the change in the values is
beyond what small moves of the fit can give, and the candidate is scored by how much of
the residuals that part explains. For a frequency this is the periodogram of Lomb and
Scargle, and for a position a matched filter, but it needs no knowledge of the model.
"""

import heapq
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._linear import triangle_of
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._typing import Array

_TINY = np.finfo(float).tiny


class Screen:
    """Scores variants of one fit.

    Attributes
    ----------
    fit : Fit
        That fit.
    """

    def __init__(self, model: Model, fit: Fit, rng: np.random.Generator) -> None:
        self._model, self.fit, parameters = model, fit, model.parameters
        self._weights = model.loss.weights(fit.values - model.target)
        self._wanted = (model.target - fit.values) * self._weights
        rows = Derivatives(model, parameters.smooth)(fit)
        triangle = triangle_of(self._weights, rows, self._wanted[None])[:, :-1]
        sizes = np.maximum(np.linalg.norm(triangle, axis=0), _TINY**0.5)
        _, singular, axes = np.linalg.svd(triangle / sizes, full_matrices=False)
        is_real = singular > SETTINGS.mere_rounding
        self._basis = (axes[is_real] / sizes / singular[is_real, None] @ rows).T
        self._basis *= self._weights[:, None]
        self._signs = rng.choice([-1.0, 1.0], len(fit.values))

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the gain that each row promises, its cost, and a sketch of its effect.

        A sketch is a short unit vector, or zero. Sketches keep the angles of effects.
        """
        model, size = self._model, max(SETTINGS.values_at_once // len(self._signs), 1)
        if len(points) > size:
            batches = np.split(points, range(size, len(points), size))
            parts = zip(*map(self, batches), strict=True)
            gains, costs, sketches = map(np.concatenate, parts)
            return gains, costs, sketches
        values = model(model.revived(points, self.fit.p))
        costs = np.array([model.cost(row) for row in values])
        effects = (values - self.fit.values) * self._weights
        effects[costs == np.inf] = 0.0
        whole = np.linalg.norm(effects, axis=1)
        effects -= effects @ self._basis @ self._basis.T
        sizes = np.linalg.norm(effects, axis=1)
        least = SETTINGS.far_above * model.noise(self.fit.values)
        is_real = sizes > least + SETTINGS.own_effect * whole
        effects *= np.where(is_real, 1 / sizes, 0.0)[:, None]
        cells = np.arange(len(self._signs)) % SETTINGS.sketch_size
        sketches = np.array([np.bincount(cells, e * self._signs) for e in effects])
        sketches /= np.maximum(np.linalg.norm(sketches, axis=1, keepdims=True), _TINY)
        return (effects @ self._wanted) ** 2, costs, sketches


def scan(
    model: Model, screen: Screen, points: Array, axis: int
) -> Iterator[tuple[Array, Array]]:
    """Score points along one axis, ever denser where neighbours differ in effect.

    The first `points` differ only on that axis. It yields batches of points with their
    gains, and ends when the axis is resolved.
    """
    parameters, start = model.parameters, points[0]
    places = np.unique(parameters.to_even(points)[:, axis])
    # A gap holds how often it was halved, minus its width, and its two ends.
    new = [(0, a - b, a, b) for a, b in pairwise(places.tolist())]
    sketches: dict[float, Array] = {}
    gaps: list[tuple[int, float, float, float]] = []
    while len(places):
        values = np.exp(places) if parameters.is_log[axis] else places
        rows = parameters.with_value(start, axis, values)
        gains, _, found = screen(rows)
        sketches |= zip(places.tolist(), found, strict=True)
        for gap in new:
            depth, _, low, high = gap
            a, b = sketches[low], sketches[high]
            differs = (a.any() or b.any()) and abs(a @ b) < SETTINGS.resolved_cosine
            has_room = high - low > parameters.integer[axis]
            if differs and has_room and depth < SETTINGS.max_halvings:
                heapq.heappush(gaps, gap)
        yield rows, gains
        middles, new = [], []
        for _ in range(min(len(gaps), SETTINGS.scan_batch)):
            depth, _, low, high = heapq.heappop(gaps)
            middles.append(middle := low / 2 + high / 2)
            new += [(depth + 1, a - b, a, b) for a, b in pairwise([low, middle, high])]
        places = np.array(middles)
