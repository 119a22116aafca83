"""The whole search as state and arithmetic: it never calls the objective."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._constraints.repair import Region
from skglobal._numerics.blas import one_blas_thread
from skglobal._numerics.table import Rows
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.surrogate._algebra import nearest_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._metric_srs import dycors_share
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._start import SurrogateStart
from skglobal.surrogate._step import Step
from skglobal.surrogate._surface import least_samples


class Proposal(NamedTuple):
    """A point that awaits its value, the step that chose it, and in which start."""

    point: Array
    step: Step
    start: int


class Proposer:
    """Proposes points of the unit box, and learns from their values in any order.

    `budget` is the number of points that it should plan to propose.

    Attributes
    ----------
    pending : list of Proposal
        What was asked for and not yet told, oldest first.
    start : SurrogateStart
        The current start.
    ends : list of tuple
        The best point and value of each earlier start.
    n_asked : int
        How many points it has proposed.
    noise_level : float
        The objective's noise, if its caller knows any. A smaller gain is no gain.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        *,
        budget: float = math.inf,
        region: Region | None = None,
        parameters: Parameters | None = None,
        settings: Parameters | None = None,
    ) -> None:
        self._parameters = parameters or settings or Parameters()
        self._domain = Domain(space, region, may_repeat=self._parameters.noisy)
        self._rng, self._budget = rng, budget
        self._points = Rows(space.dim)
        self.pending: list[Proposal] = []
        self.ends: list[tuple[Array, float]] = []
        self.n_asked, self.noise_level = 0, 0.0
        self._least_samples = least_samples(self._parameters.surrogate, space.dim)
        self.start = self._new_start()

    def ask(self, n: int = 1) -> Array:
        """Return `n` new rows, or fewer if no more can be found."""
        points: list[Array] = []
        with one_blas_thread():
            while len(points) < n and (proposal := self.propose()) is not None:
                self.expect(proposal.point, proposal.step)
                points.append(proposal.point)
        return np.reshape(points, (len(points), self._domain.dim))

    def expect(self, point: Array, step: Step) -> None:
        """Count a point as asked for, and keep the next ones away from it."""
        self._domain.take(point)
        self.pending.append(Proposal(point, step, len(self.ends)))
        self.n_asked += 1

    def tell(self, points: Array, values: Array) -> list[str]:
        """Learn the values of rows, ``inf`` for a failure; return each row's phase.

        The rows need not have been asked for.
        """
        answered = self._match_pending(points)
        for point, value, asked in zip(points.copy(), values, answered, strict=True):
            self._domain.take(point)
            self._points.append(point)
            if asked.start == len(self.ends):
                self.start.record(point, float(value), asked.step)
            elif value < self.earlier_best:  # else it would repeat an earlier start
                self.start.record(point, float(value), Step.TOLD)
        return [asked.step.value for asked in answered]

    def is_pending(self, points: Array) -> Array:
        """Return which rows were asked for, and await their values."""
        to_user = self._domain.space.to_user
        asked = [to_user(proposal.point) for proposal in self.pending]
        exact = self._domain.space.to_unit(
            np.reshape(asked, (-1, self._domain.space.n_features))
        )
        return (cdist(points, exact, "chebyshev") == 0).any(axis=1)

    def estimate(self) -> tuple[Array, float]:
        """Return the evaluated point that is probably lowest, and its likely value."""
        with one_blas_thread():
            return min([*self.ends, self.start.estimate()], key=lambda end: end[1])

    @property
    def earlier_best(self) -> float:
        """The best value of the earlier starts, or ``inf``."""
        return min((fun for _, fun in self.ends), default=math.inf)

    def restart(self) -> None:
        """End the current start, and begin one that knows none of its values."""
        self.ends.append((self.start.best_x, self.start.best_fun))
        self.start = self._new_start()

    def propose(self) -> Proposal | None:
        """Choose the next point, if there is one, without counting it as asked for."""
        if self._should_restart():
            self.restart()
        dim, number = self._domain.dim, len(self.ends)
        own = [asked for asked in self.pending if asked.start == number]
        pending = np.reshape([asked.point for asked in own], (len(own), dim))
        n_local = sum(asked.step is Step.LOCAL for asked in own)
        behind = max(self.start.best_fun - self.earlier_best, 0.0) if self.ends else 0.0
        least_gain = max(self.noise_level, SETTINGS.catch_up_share * behind)
        share = self._perturbed_share()
        point, step = self.start.propose(pending, n_local, share, least_gain)
        if point is None:
            point = self._space_filling_point()
        return None if point is None else Proposal(point, step, number)

    def _new_start(self) -> SurrogateStart:
        left = self._budget - self.n_asked
        return SurrogateStart(
            self._domain, self._parameters, self._rng, left, self._least_samples
        )

    def _should_restart(self) -> bool:
        start, dim = self.start, self._domain.n_free
        if not self._parameters.refine:
            return start.should_restart
        if self._budget - self.n_asked < SETTINGS.restart_cost * (dim + 1):
            return False
        return start.should_restart or any(
            fun <= start.best_fun
            and math.dist(x, start.best_x) < SETTINGS.same_basin * dim**0.5
            for x, fun in self.ends
        )

    def _perturbed_share(self) -> float:
        dim = self._domain.n_free
        if not self._parameters.uses_dycors(dim):
            return 1.0
        n_initial = self._parameters.design_size(dim, self._budget)
        horizon = (
            SETTINGS.dycors_horizon * dim if self._budget == math.inf else self._budget
        )
        return dycors_share(dim, max(self.n_asked - n_initial, 0), horizon - n_initial)

    def _space_filling_point(self) -> Array | None:
        """Return a point far from the others, for when no model has one to offer."""
        domain = self._domain
        known = np.vstack(
            [
                self._points.array[-SETTINGS.max_surface_points :],
                *(asked.point for asked in self.pending),
            ]
        )
        for _ in range(SETTINGS.random_draws):
            points = domain.space.snap(
                self._rng.random((SETTINGS.random_points, domain.dim))
            )
            if len(known):
                points = points[np.argsort(-nearest_distances(points, known))]
            if (point := domain.first_new(domain.make_valid(points))) is not None:
                return point
        return None

    def _match_pending(self, points: Array) -> list[Proposal]:
        """Take from `pending` the proposal that each row answers, nearest first."""
        answered = [Proposal(point, Step.TOLD, len(self.ends)) for point in points]
        if not (self.pending and len(points)):
            return answered
        gaps = cdist(points, [asked.point for asked in self.pending], "chebyshev")
        matched = set()
        while gaps.min() <= SETTINGS.rounding:
            row, column = np.unravel_index(gaps.argmin(), gaps.shape)
            answered[row] = self.pending[column]
            gaps[row], gaps[:, column] = np.inf, np.inf
            matched.add(int(column))
        self.pending = [p for i, p in enumerate(self.pending) if i not in matched]
        return answered
