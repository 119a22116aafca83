"""Trust-region steps on a local model of the evaluations."""

from itertools import takewhile

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._acquisition import LocalAcquisition
from skglobal.surrogate._algebra import nearest_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._metric import Metric
from skglobal.surrogate._settings import SETTINGS


class TrustRegion:
    """An ellipsoid around the best point, in which a local model is trusted.

    Attributes
    ----------
    radius : float
        Its size, in the learnt metric.
    is_foreign : list of bool
        Which of the points come from another search. The caller appends to it.
    """

    _may_warp = True

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._box = domain.space.metric
        self._metric = Metric(~domain.held)
        self._dim = self._metric.matrix.shape[1]
        self._weights = np.array(SETTINGS.initial_weights)
        self._acquisition: LocalAcquisition | None = None
        self._rows = np.empty(0, dtype=int)
        self._failed = self._modelled = np.empty((0, domain.dim))
        self._n_seen = self._n_negligible = 0
        self.is_foreign: list[bool] = []
        dim = self._dim
        size = SETTINGS.points_per_coefficient * (dim + 1) * (dim + 2) / 2
        self._size = max(
            size, SETTINGS.points_per_variable * dim, SETTINGS.least_points
        )
        self.radius = SETTINGS.initial_radius * np.sqrt(self._dim)

    @property
    def has_converged(self) -> bool:
        """Whether further steps are pointless until the centre moves."""
        is_idle = self._n_negligible >= SETTINGS.steps_to_converge
        return is_idle or self.radius < SETTINGS.least_radius

    @property
    def warmth(self) -> float:
        """A factor from 1 up, which grows with the points known from the outset.

        Those lie to one side, so the model needs more of them than of our own. In
        return it is right sooner, given shorter first steps and more patience.
        """
        n_known = sum(takewhile(bool, self.is_foreign))
        return min(1 + n_known / self._size, SETTINGS.max_warmth)

    def observe(self, points: Array, values: Array, centre: Array) -> None:
        """Fit the model to all evaluations so far; failed values are infinite."""
        if not self._n_seen:
            self.radius /= self.warmth
        n_new, self._n_seen = len(points) - self._n_seen, len(points)
        # The metric and the weights learn a little at each fit.
        for _ in range(int(np.ceil(min(n_new / (self._dim + 1), SETTINGS.max_refits)))):
            self._fit(points, values, centre)

    def propose(
        self, pending: Array, least_gain: float, tiny_gain: float, *, waiting: bool
    ) -> Array | None:
        """Return the next point, if there is one worth trying.

        A step must expect more than `least_gain` and, if it is tiny, than `tiny_gain`.
        While `waiting` for our own earlier points, the lack of one proves nothing.
        """
        acquisition, domain = self._acquisition, self._domain
        if acquisition is None:  # the values around the centre are all equal
            self._n_negligible += not waiting
            return None
        least = acquisition.model_minimum(self.radius, domain)
        candidates = acquisition.sample_around(least, self.radius, self._rng)
        candidates = domain.make_valid(candidates)
        candidates = candidates[self._is_away_from_failures(acquisition, candidates)]
        gains = acquisition.expected_improvement(candidates, pending)
        order = [i for i in np.argsort(-gains) if np.isfinite(gains[i])]
        best = next((i for i in order if domain.is_new(candidates[i])), None)
        length = np.abs(self._box.offset(acquisition.centre, least)).max()
        negligible = max(least_gain, tiny_gain if length < SETTINGS.tiny_step else 0)
        is_negligible = best is None or gains[best] <= negligible
        if waiting:
            return None if is_negligible else candidates[best]
        self._n_negligible = self._n_negligible + 1 if is_negligible else 0
        if best is None:
            self._shrink()
            return None
        return candidates[best]

    def record(self, step: Array, *, improved: bool) -> None:
        """Adapt to the outcome of one of our own steps."""
        if improved and self._metric.length(step):
            self._metric.learn_step(step)
            wanted = SETTINGS.radius_growth * self._metric.length(step)
            wanted = max(wanted, SETTINGS.radius_kept * self.radius)
            self.radius = min(wanted, np.sqrt(self._dim))
        else:
            self._shrink()
            needed = SETTINGS.radius_slack * self._metric.length(step)
            self.radius = min(self.radius, max(needed, self.radius / 2))

    def recentre(self, step: Array) -> None:
        """Follow the best point to where another kind of step has found it."""
        length = min(self._metric.length(step), float(np.linalg.norm(step)))
        self.radius = max(self.radius, SETTINGS.radius_after_move * length)
        self._n_negligible = 0

    def mark_converged(self) -> None:
        """Accept the centre as a minimum, on better evidence than the model's."""
        self._n_negligible = SETTINGS.steps_to_converge

    def _shrink(self) -> None:
        # With more variables it takes more failures to show that the model is wrong.
        self.radius *= SETTINGS.radius_shrinkage ** np.sqrt(2 / self._dim)

    def _fit(self, points: Array, values: Array, centre: Array) -> None:
        self._rows = rows = self._model_rows(points, values, centre)
        held = self._domain.held
        has_same_choices = (points[:, held] == centre[held]).all(axis=1)
        self._failed = points[(values == np.inf) & has_same_choices]
        self._modelled = points[rows]
        self._acquisition = None
        if np.ptp(values[rows]) > 0 and (self._modelled != centre)[:, ~held].any():
            self._acquisition = acquisition = LocalAcquisition(
                self._box,
                centre,
                self._metric.matrix,
                self._modelled,
                values[rows],
                self._weights,
                may_warp=self._may_warp,
            )
            self._weights = acquisition.model.updated_weights
            _, hessian = acquisition.model.derivatives(np.zeros(self._dim))
            self._metric.learn_curvature(hessian)

    def _model_rows(self, points: Array, values: Array, centre: Array) -> Array:
        """Return the rows to model: a few more than determine a quadratic."""
        size = int(min(self.warmth * self._size, SETTINGS.max_local_points))
        rows = np.flatnonzero(values < np.inf)
        offsets = self._box.offset(centre, points[rows])
        squares = np.square(offsets @ self._metric.matrix).sum(axis=1)
        squares += np.square(offsets[:, self._domain.held]).sum(axis=1)
        order = np.argsort(squares, kind="stable")[: SETTINGS.max_surface_points]
        if (is_foreign := np.array(self.is_foreign)[rows[order]]).any():
            # Another search's cluster would crowd out all other points, so thin it.
            cells = np.rint(offsets[order] / (SETTINGS.thinning * self.radius)) + 0.0
            is_kept = ~is_foreign
            is_kept[np.unique(cells, axis=0, return_index=True)[1]] = True
            order = order[is_kept]
        return rows[order[:size]]

    def _is_away_from_failures(
        self, acquisition: LocalAcquisition, candidates: Array
    ) -> Array:
        """Return which rows are nearer to a modelled point than to a failed one."""
        if not len(self._failed):
            return np.ones(len(candidates), dtype=bool)
        z = acquisition.to_model(candidates)
        gap = lambda points: nearest_distances(z, acquisition.to_model(points))
        return gap(self._modelled) <= gap(self._failed)
