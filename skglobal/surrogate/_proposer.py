"""The whole search as state and arithmetic: it never calls the objective."""

import math
from typing import Any, NamedTuple

import numpy as np

from skglobal._constraints.repair import Region
from skglobal._evaluation.log import EvaluationLog
from skglobal._numerics.blas import one_blas_thread
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.surrogate._constrained_start import ConstrainedStart
from skglobal.surrogate._design import initial_design
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._metric_srs import dycors_share
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._samples import Sample, Step, read_samples
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._start import SurrogateStart
from skglobal.surrogate._surface import least_samples
from skglobal.surrogate._told import match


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
    start : SurrogateStart or ConstrainedStart
        The current start.
    ends : list of tuple
        The best point and value of each earlier start.
    n_asked : int
        How many points it has proposed.
    rng_at_restart : dict or None
        The generator's state at the last restart.
    noise_level : float
        The objective's noise, if its caller knows any. A smaller gain is no gain.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        parameters: Parameters,
        budget: float = math.inf,
        region: Region | None = None,
    ) -> None:
        self.parameters = parameters
        self._domain = Domain(space, region, may_repeat=parameters.noisy)
        self.space, self.rng, self._budget = space, rng, budget
        self._samples: list[Sample] = []
        self._equal: Array | None = None  # which modelled constraints are equalities
        self._design: list[Array] = []
        self._n_initial = 0
        self.rng_at_restart: Any = None
        self.pending: list[Proposal] = []
        self.ends: list[tuple[Array, float]] = []
        self.n_asked, self.noise_level = 0, 0.0
        self._least_samples = least_samples(parameters.surrogate, space.dim)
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

    def cancel(self, x: Array) -> None:
        """Forget that the user's point `x` was asked for, if it is pending."""
        (row,) = match(x[None], self.pending_points, self.space)
        if row is not None:
            self._domain.release(self.pending.pop(row).point)
            self.n_asked -= 1

    @property
    def pending_points(self) -> Array:
        """The pending points, in the user's units."""
        points = [asked.point for asked in self.pending]
        return self.space.to_user(np.reshape(points, (len(points), self.space.dim)))

    def steps_of(self, x: Array) -> list[Step]:
        """Return what chose each of the user's points, were they told now."""
        rows = match(x, self.pending_points, self.space)
        return [Step.TOLD if row is None else self.pending[row].step for row in rows]

    def tell(self, points: Array, values: Array) -> None:
        """Learn the values of rows, ``inf`` for a failure."""
        self._learn(list(map(Sample, points.copy(), values.tolist())))

    def learn_rows(
        self, log: EvaluationLog, rows: slice, *, only_pending: bool = False
    ) -> None:
        """Learn from rows of a log, whether or not they were asked for."""
        samples = list(read_samples(log, self.space, rows))
        if only_pending:
            asked = self.space.to_unit(self.pending_points).tolist()
            samples = [sample for sample in samples if sample.point.tolist() in asked]
        # Until a call succeeds, a run cannot know that there are constraints.
        has_value = any(sample.value < math.inf for sample in samples)
        if log.names and has_value and self._equal is None:
            self.parameters.warn_of_those_unused_with_constraints()
            self._equal = log.names.equal
            self.start = self._new_start()
        self._learn(samples)

    def _learn(self, samples: list[Sample]) -> None:
        points = np.reshape([s.point for s in samples], (len(samples), self.space.dim))
        rows = match(self.space.to_user(points), self.pending_points, self.space)
        for sample, row in zip(samples, rows, strict=True):
            step, start = Step.TOLD, len(self.ends)
            if row is not None:
                _, step, start = self.pending[row]
                # Rounding pushes a point off an equality, yet it tells as much.
                sample = sample._replace(is_allowed=True)
            if sample.is_allowed:
                self._domain.take(sample.point)
            self._samples.append(sample)
            if start == len(self.ends):
                self.start.record(sample, step)
            elif sample.rank < (0, self.earlier_best):  # else it repeats that start
                self.start.record(sample, Step.TOLD)
        self.pending = [each for i, each in enumerate(self.pending) if i not in rows]

    def estimate(self) -> tuple[Array, float]:
        """Return the evaluated point that is probably lowest, and its likely value."""
        with one_blas_thread():
            return min([*self.ends, self.start.estimate()], key=lambda end: end[1])

    @property
    def earlier_best(self) -> float:
        """The best value of the earlier starts, or ``inf``."""
        return min((fun for _, fun in self.ends), default=math.inf)

    def restart(self) -> None:
        """End the current start, and begin another."""
        self.rng_at_restart = self.rng.bit_generator.state
        self.ends.append((self.start.best_x, self.start.best_fun))
        self.start = self._new_start()

    def propose(self) -> Proposal | None:
        """Choose the next point, if there is one, without counting it as asked for."""
        for _ in range(2):  # A start may find out only now that it has ended.
            if self.start.should_restart(self._budget - self.n_asked):
                self.restart()
            point, step = self._next_point()
            if point is not None:
                return Proposal(point, step, len(self.ends))
            if step is not Step.LOCAL:
                break
        point = self._space_filling_point()
        return None if point is None else Proposal(point, step, len(self.ends))

    def _next_point(self) -> tuple[Array | None, Step]:
        dim, number = self._domain.dim, len(self.ends)
        own = [asked for asked in self.pending if asked.start == number]
        while self._design and len(self.start) + len(own) < self._n_initial:
            valid = self._domain.make_valid(self._design.pop()[None])
            if (point := self._domain.first_new(valid)) is not None:
                return point, Step.DESIGN
        pending = np.reshape([asked.point for asked in own], (len(own), dim))
        n_local = sum(asked.step is Step.LOCAL for asked in own)
        behind = max(self.start.best_fun - self.earlier_best, 0.0) if self.ends else 0.0
        least_gain = max(self.noise_level, SETTINGS.catch_up_share * behind)
        share = self._perturbed_share()
        return self.start.propose(pending, n_local, share, least_gain)

    def _new_start(self) -> SurrogateStart | ConstrainedStart:
        domain, parameters, rng = self._domain, self.parameters, self.rng
        if self._equal is not None:
            return ConstrainedStart(domain, rng, self._samples, self.ends, self._equal)
        left, least = self._budget - self.n_asked, self._least_samples
        self._n_initial = n = max(parameters.design_size(domain.n_free, left), least)
        self._design = list(initial_design(n, domain, rng))
        return SurrogateStart(domain, parameters, rng, n, least, self.ends)

    def _perturbed_share(self) -> float:
        dim = self._domain.n_free
        if not self.parameters.uses_dycors(dim):
            return 1.0
        n_initial = self.parameters.design_size(dim, self._budget)
        is_open = self._budget == math.inf
        horizon = SETTINGS.dycors_horizon * dim if is_open else self._budget
        return dycors_share(dim, max(self.n_asked - n_initial, 0), horizon - n_initial)

    def _space_filling_point(self) -> Array | None:
        """Return a point far from the others, for when no model has one to offer."""
        domain, space = self._domain, self.space
        latest = self._samples[-SETTINGS.max_surface_points :] + self.pending
        known = np.array([each.point for each in latest])
        for _ in range(SETTINGS.random_draws):
            points = space.snap(self.rng.random((SETTINGS.random_points, space.dim)))
            if len(known):
                gaps = space.metric.pairwise(points, known).min(axis=1)
                points = points[np.argsort(-gaps)]
            if (point := domain.first_new(domain.make_valid(points))) is not None:
                return point
        return None
