"""One start of the search when the function returns constraints.

Local steps solve the problem on the models within a trust region, and are judged by an
exact penalty function, as in Ragonneau and Zhang's COBYQA. In place of its steps that
improve the geometry, a step after a failure draws the gradients from their posterior.
"""

import math

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._cobra import cobra_step, neighbour_step
from skglobal.surrogate._crashes import crash_plane
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._model_problem import ModelPoint, ModelProblem
from skglobal.surrogate._samples import Sample, Step
from skglobal.surrogate._settings import SETTINGS


class ConstrainedStart:
    """A few global steps, and a descent on the models from the best of them.

    `samples` and `ends` are the proposer's, so the starts share all their samples.
    `equal` marks the equalities.

    Attributes
    ----------
    best_x : ndarray of shape (dim,)
        The best of its own samples, by Deb's order.
    best_fun : float
        The value there if it is feasible, and otherwise ``inf``.
    has_converged : bool
        Whether local steps have nothing more to gain. Under noise it is never so.
    """

    def __init__(
        self,
        domain: Domain,
        rng: np.random.Generator,
        samples: list[Sample],
        ends: list[tuple[Array, float]],
        equal: Array,
    ) -> None:
        self._domain, self._rng, self._noisy = domain, rng, domain.may_repeat
        self._samples, self._ends, self._equal = samples, ends, equal
        self._earlier_best = min((fun for _, fun in ends), default=math.inf)
        self._best = self._centre = Sample(np.full(domain.dim, np.nan), math.inf)
        self.best_x, self.best_fun = self._best.point, math.inf
        self.has_converged = False
        self._radius, self._margin = SETTINGS.first_box, SETTINGS.first_margin
        self._problem: ModelProblem | None = None  # the latest, which judges samples
        self._own: list[Sample] = []
        self._n_global = self._n_local = self._n_failures = self._n_negligible = 0
        self._violation, self._halved_at = math.inf, 0  # by the count of local steps

    def __len__(self) -> int:
        return len(self._samples)

    def should_restart(self, n_left: float) -> bool:
        """Say whether it is time to restart, which costs no design."""
        return self.has_converged

    def mark_converged(self) -> None:
        """Accept the best point as a minimum, and make no more local steps from it."""
        self.has_converged = True

    def record(self, sample: Sample, step: Step) -> None:
        """Learn from an evaluation, which `step` asked for."""
        if step is Step.TOLD and self._ends and sample.rank >= (0, self._earlier_best):
            return  # It would lead this start to an earlier one's minimum.
        self._own.append(sample)
        self._n_global += step is Step.GLOBAL
        is_better = self._merit(sample) < self._merit(self._centre)
        if step is Step.LOCAL:
            self._adapt(sample, is_better=is_better)
        elif is_better and self._distance(sample) > self._radius:
            self.has_converged, self._n_negligible = False, 0
            self._radius = SETTINGS.first_box
        if is_better:
            self._centre = sample
        if sample.rank < self._best.rank:
            self._best, self.best_x = sample, sample.point
            self.best_fun = math.inf if sample.violation else sample.value
            if sample.violation <= self._violation / 2:
                self._violation, self._halved_at = sample.violation, self._n_local

    def propose(
        self, pending: Array, n_local: int, share: float, least_gain: float
    ) -> tuple[Array | None, Step]:
        """Return the next point, if a step finds one, and the kind of that step.

        Of the `pending` points, `n_local` came from local steps. The other arguments
        concern only `SurrogateStart`.
        """
        best = min(self._samples, key=lambda sample: sample.rank)
        if not self._can_model(best):
            return None, Step.DESIGN
        n_global = self._n_global + len(pending) - n_local
        n_due = SETTINGS.global_steps[bool(self._ends)]
        n_due += self._noisy * (self._n_local + n_local) // SETTINGS.noisy_local_steps
        is_local_turn = n_global >= n_due and n_local <= self._domain.n_free
        if is_local_turn and self._centre.value < math.inf and not self.has_converged:
            point = self._local_step(waiting=n_local > 0)
            if point is not None or self.has_converged:
                return point, Step.LOCAL
        problem = self._fit(best, SETTINGS.model_samples[1], 1.0)
        if self._problem is None and self._ends:
            self._problem = problem
        if self._ends and not n_global and self._domain.integer.any():
            point = neighbour_step(problem, self._rng)
            if point is not None:
                return point, Step.GLOBAL
        cycle = SETTINGS.distance_cycle[bool(self._ends)]
        share = cycle[(n_global + len(self._ends)) % len(cycle)]
        point = cobra_step(problem, self._samples, pending, share, self._rng)
        return point, Step.GLOBAL

    def estimate(self) -> tuple[Array, float]:
        """Return the evaluated point that is probably best, and its likely value."""
        if not self._can_model(self._centre):
            return self.best_x, self.best_fun
        problem = self._fit(self._centre, SETTINGS.model_samples[1], self._radius)
        point = self._likeliest(problem, SETTINGS.caution).point
        return point, problem.in_user_units(problem.predicted(point).value)

    def _can_model(self, centre: Sample) -> bool:
        return centre.is_eligible and any(
            sample.value < math.inf and (sample.point != centre.point).any()
            for sample in self._samples
        )

    def _distance(self, sample: Sample) -> float:
        offset = self._domain.space.metric.offset(self._centre.point, sample.point)
        return float(np.abs(offset).max())

    def _merit(self, sample: Sample) -> tuple[float, float]:
        if self._problem is None or not sample.is_eligible:
            return sample.rank
        return 0.0, self._problem.merit(self._problem.observed(sample))

    def _likeliest(self, problem: ModelProblem, n_errors: float) -> Sample:
        """Return the sample whose predictions, with some errors added, are best."""
        own = [sample for sample in self._own if sample.is_eligible]
        own = [self._centre, *own[-SETTINGS.model_samples[1] :]]
        points = np.array([sample.point for sample in own])
        return own[problem.merits(points, n_errors).argmin()]

    def _adapt(self, sample: Sample, *, is_better: bool) -> None:
        """Change the radius and the margin, by the outcome of a local step."""
        self._n_local += 1
        length = self._distance(sample)
        if is_better:
            wanted = max(SETTINGS.box_growth * length, SETTINGS.box_kept * self._radius)
            self._radius, self._n_failures = min(wanted, 1.0), 0
        else:
            self._shrink()
            needed = SETTINGS.radius_slack * length
            self._radius = min(self._radius, max(needed, self._radius / 2))
        if self._noisy:
            self._radius = max(self._radius, SETTINGS.noisy_box)
        if sample.value < math.inf:
            is_over = (sample.constraints[~self._equal] > 0).any()
            margin = self._margin * SETTINGS.margin_factor ** (1 if is_over else -1)
            self._margin = float(np.clip(margin, *SETTINGS.margin_range))

    def _shrink(self) -> None:
        # With more variables it takes more failures to show that the models are wrong.
        self._radius *= SETTINGS.box_shrinkage ** (self._domain.n_free**-0.5)
        self._n_failures += 1

    def _fit(self, centre: Sample, size: int, radius: float) -> ModelProblem:
        """Model the `size` samples nearest to `centre`, and the latest ones."""
        nearest = self._domain.nearest(self._samples, centre.point)
        usable = [sample for sample in nearest if sample.value < math.inf]
        n_at_centre = sum((s.point == centre.point).all() for s in usable[:size])
        latest = self._own[-SETTINGS.latest_samples :]
        chosen = [centre, *usable[: size + n_at_centre], *latest]
        chosen = list({id(s): s for s in chosen if s.value < math.inf}.values())
        return ModelProblem(chosen, self._equal, self._domain, radius)

    def _local_step(self, *, waiting: bool) -> Array | None:
        """Return the next point of the descent, or note that it has converged.

        While `waiting` for our own earlier points, the lack of one proves nothing.
        """
        domain, centre, dim = self._domain, self._centre, self._domain.dim
        size = SETTINGS.samples_per_coefficient * (dim + 1) * (dim + 2) / 2
        size = np.clip(np.inf if self._noisy else size, *SETTINGS.model_samples)
        problem = self._problem = self._fit(centre, int(size), self._radius)
        is_out_of_reach = domain.integer_steps(centre.point) > 2 * self._radius
        problem.fixed = domain.held | is_out_of_reach
        problem.others += crash_plane(domain, self._samples, centre.point)
        is_drawn = waiting or self._noisy or self._n_failures > 0
        solution, gain = problem.improve(self._rng if is_drawn else None)
        if not is_drawn and self._is_negligible(problem, solution, gain):
            solution, gain = problem.improve(self._rng)
        if self._noisy:
            self._centre = self._likeliest(problem, 0.0)
        elif not waiting:
            is_negligible = self._is_negligible(problem, solution, gain)
            self._n_negligible = self._n_negligible + 1 if is_negligible else 0
            self.has_converged = (
                self._n_negligible >= SETTINGS.negligible_steps
                or self._radius < SETTINGS.least_radius
                or self._returns_to_an_end(problem, solution)
                or self._is_stuck_infeasible()
            )
        if self.has_converged:
            return None
        margin, max_cost = self._margin, SETTINGS.margin_cost * gain
        if self._noisy:  # The answer must be one of these points, and be safe.
            margin, max_cost = SETTINGS.noisy_margin, math.inf
        inside = problem.with_margin(solution, margin, max_cost)
        point = domain.first_new(domain.make_valid(inside[None]))
        if point is not None or waiting or self._noisy:
            return point
        self._shrink()
        self.has_converged = self._n_failures > SETTINGS.max_idle_steps
        return None if self.has_converged else self._local_step(waiting=False)

    def _is_negligible(
        self, problem: ModelProblem, solution: ModelPoint, gain: float
    ) -> bool:
        """Say whether a step promises too little to be worth an evaluation."""
        centre, here = self._centre, problem.observed(self._centre)
        if centre.violation and solution.violation > here.violation / 2:
            return solution.violation > (1 - SETTINGS.least_repair) * here.violation
        value = problem.in_user_units(here.value - gain)
        if centre.value - value < SETTINGS.catch_up * (value - self._earlier_best):
            return True
        slope = problem.models.slopes[0]
        size = np.clip(abs(centre.value), SETTINGS.least_size * slope, slope)
        rounding = 4 * np.spacing(abs(centre.value))
        tolerance = max(SETTINGS.value_tolerance * size, rounding)
        return not centre.violation and centre.value - value <= tolerance

    def _is_stuck_infeasible(self) -> bool:
        """Say whether the least violation has long ceased to halve.

        Each fit weighs the constraints anew, so near a local minimum of the violation
        the centre can go round in circles, with every step seeming to gain.
        """
        patience = SETTINGS.steps_to_halve * (self._domain.n_free + 1)
        return self._violation > 0 and self._n_local - self._halved_at > patience

    def _returns_to_an_end(self, problem: ModelProblem, solution: ModelPoint) -> bool:
        """Say whether a step leads to where an earlier start ended, and no lower."""
        reach = SETTINGS.same_basin * self._domain.n_free**0.5
        tie = SETTINGS.least_progress * reach * problem.models.slopes[0]
        value = min(problem.in_user_units(solution.value) + tie, self.best_fun)
        distance = self._domain.space.metric.distance
        return any(
            fun <= value and distance(x, solution.point) < reach
            for x, fun in self._ends
        )
