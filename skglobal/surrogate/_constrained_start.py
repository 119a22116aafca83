"""One start of the search when the function returns constraints.

Global steps are those of Regis's COBRA: the least of the models at some distance from
all samples. Local steps solve the same problem in a trust region, and are judged by an
exact penalty function, as in Ragonneau and Zhang's COBYQA. The starts share samples.
"""

import math
from functools import partial

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._model_problem import ModelProblem, Solution
from skglobal.surrogate._output_models import OutputModels
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._samples import Sample
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._step import Step


class ConstrainedStart:
    """A few global steps, and a descent on the models from the best of them.

    `samples` and `ends` are the proposer's, and `equal` marks the equalities.

    Attributes
    ----------
    best : Sample
        The best of its own samples, by Deb's order.
    has_converged : bool
        Whether local steps have nothing more to gain.
    """

    def __init__(
        self,
        domain: Domain,
        parameters: Parameters,
        rng: np.random.Generator,
        samples: list[Sample],
        ends: list[tuple[Array, float]],
        equal: Array,
    ) -> None:
        self._domain, self._parameters, self._rng = domain, parameters, rng
        self._samples, self._ends, self._equal = samples, ends, equal
        self._metric = domain.space.metric
        self.best = self._centre = Sample(np.full(domain.dim, np.nan), math.inf)
        self.has_converged = False
        self._radius, self._margin = SETTINGS.first_radius, SETTINGS.first_margin
        self._problem: ModelProblem | None = None  # the latest, which judges samples
        self._penalty = SETTINGS.elastic_penalty
        self._recent: list[Sample] = []
        self._n_global = self._n_failures = self._n_negligible = 0

    def __len__(self) -> int:
        return len(self._samples)

    @property
    def best_x(self) -> Array:
        """The point of `best`."""
        return self.best.point

    @property
    def best_fun(self) -> float:
        """The least feasible value, or ``inf``."""
        return math.inf if self.best.violation else self.best.value

    def should_restart(self, n_left: float) -> bool:
        """Say whether it is time to restart, which costs no design."""
        return self.has_converged and not self._parameters.noisy

    def mark_converged(self) -> None:
        """Accept the best point as a minimum, and make no more local steps from it."""
        self.has_converged = True

    def record(self, sample: Sample, step: Step) -> None:
        """Learn from an evaluation, which `step` asked for."""
        self._n_global += step is Step.GLOBAL
        earlier_best = min((fun for _, fun in self._ends), default=math.inf)
        if step is Step.TOLD and self._ends and sample.rank >= (0, earlier_best):
            return  # It would lead this start to an earlier one's minimum.
        self._recent.append(sample)
        is_better = self._merit(sample) < self._merit(self._centre)
        if step is Step.LOCAL:
            self._adapt(sample, is_better=is_better)
        elif is_better:
            self.has_converged, self._n_negligible = False, 0
            self._radius = SETTINGS.first_radius
        if is_better:
            self._centre = sample
        self.best = min(self.best, sample, key=lambda each: each.rank)

    def propose(
        self, pending: Array, n_local: int, share: float, least_gain: float
    ) -> tuple[Array | None, Step]:
        """Return the next point, if a step finds one, and the kind of that step."""
        usable = [sample for sample in self._samples if sample.value < math.inf]
        best = min(usable, key=lambda sample: sample.rank, default=self.best)
        if best.rank[1] == math.inf or all(
            (s.point == best.point).all() for s in usable
        ):
            return None, Step.DESIGN
        n_global = self._n_global + len(pending) - n_local
        is_early = n_global < SETTINGS.global_steps[bool(self._ends)]
        has_centre = self._centre.value < math.inf
        if has_centre and not (
            is_early or self.has_converged or n_local > self._domain.n_free
        ):
            point = self._local_step(usable, least_gain, waiting=n_local > 0)
            if point is not None or self.should_restart(math.inf):
                return point, Step.LOCAL
        return self._global_step(usable, best, pending, n_global), Step.GLOBAL

    def _merit(self, sample: Sample) -> tuple[float, ...]:
        if self._problem is None or sample.rank[1] == math.inf:
            return sample.rank
        outputs = np.append(sample.value, sample.constraints)
        return 0.0, self._problem.observed(sample.point, outputs).merit(self._penalty)

    def _adapt(self, sample: Sample, *, is_better: bool) -> None:
        """Change the radius and the margin, by the outcome of a local step."""
        length = np.abs(self._metric.offset(self._centre.point, sample.point)).max()
        if is_better:
            wanted = max(SETTINGS.box_growth * length, SETTINGS.box_kept * self._radius)
            self._radius, self._n_failures = min(wanted, 1.0), 0
        else:
            self._radius *= SETTINGS.box_shrinkage ** (self._domain.n_free**-0.5)
            self._radius = min(
                self._radius, max(SETTINGS.radius_slack * length, self._radius / 2)
            )
            self._n_failures += 1
        is_over = (sample.constraints[~self._equal] > 0).any()
        factor = SETTINGS.margin_factor if is_over else 1 / SETTINGS.margin_factor
        self._margin = float(np.clip(factor * self._margin, *SETTINGS.margin_range))

    def _fit(
        self, usable: list[Sample], centre: Sample, size: int, radius: float
    ) -> ModelProblem:
        """Model the `size` samples nearest to `centre`, and the latest ones."""
        points = np.array([sample.point for sample in usable])
        nearest = np.argsort(
            self._metric.distances(centre.point, points), kind="stable"
        )
        latest = self._recent[-SETTINGS.latest_samples :]
        chosen = [centre, *(usable[i] for i in nearest[:size]), *latest]
        chosen = list({id(s): s for s in chosen if s.value < math.inf}.values())
        points = self._metric.nearest_image(
            np.array([s.point for s in chosen]), centre.point
        )
        outputs = np.column_stack(
            [[s.value for s in chosen], [s.constraints for s in chosen]]
        )
        models = OutputModels(
            points, outputs, self._domain.origins, noisy=self._parameters.noisy
        )
        return ModelProblem(models, self._equal, self._domain, centre.point, radius)

    def _local_step(
        self, usable: list[Sample], least_gain: float, *, waiting: bool
    ) -> Array | None:
        domain, centre, dim = self._domain, self._centre, self._domain.dim
        size = SETTINGS.samples_per_coefficient * (dim + 1) * (dim + 2) / 2
        size = int(np.clip(size, *SETTINGS.model_samples))
        problem = self._fit(usable, centre, size, self._radius)
        fixed = domain.held | (domain.integer_steps(centre.point) > 2 * self._radius)
        here = problem.predicted(centre.point)
        for is_drawn in (False, True)[
            waiting or self._n_failures >= SETTINGS.draw_after :
        ]:
            if is_drawn:
                problem.models.draw_gradients(self._rng, SETTINGS.draw_spread)
            solution = problem.solve(centre.point, fixed)
            penalty = SETTINGS.penalty_factor * problem.multipliers(solution, fixed)
            penalty = min(penalty + SETTINGS.least_penalty, SETTINGS.elastic_penalty)
            gain = here.merit(penalty) - solution.merit(penalty)
            is_negligible = self._is_negligible(
                problem, here, solution, gain, least_gain
            )
            if not is_negligible:
                break
        self._problem, self._penalty = problem, penalty
        if not waiting:
            self._n_negligible = self._n_negligible + 1 if is_negligible else 0
            self.has_converged = (
                self._n_negligible >= SETTINGS.negligible_steps
                or self._radius < SETTINGS.least_radius
                or self._returns_to_an_end(problem, solution)
            )
        if self.has_converged:
            return None
        point = self._with_margin(problem, solution, fixed, gain)
        point = domain.first_new(domain.make_valid(point[None]))
        if point is None and not waiting:
            self._radius *= SETTINGS.box_shrinkage
            self._n_failures += 1
            self.has_converged = self._n_failures > 10
            return (
                None
                if self.has_converged
                else self._local_step(usable, least_gain, waiting=False)
            )
        return point

    def _is_negligible(
        self,
        problem: ModelProblem,
        here: Solution,
        solution: Solution,
        gain: float,
        least_gain: float,
    ) -> bool:
        """Say whether a step promises too little to be worth an evaluation."""
        if solution.violation > SETTINGS.hopeless_share * here.violation > 0:
            return solution.violation > (1 - SETTINGS.least_repair) * here.violation
        value, centre = problem.in_user_units(here.value - gain), self._centre
        behind = value - min((fun for _, fun in self._ends), default=math.inf)
        if centre.value - value < SETTINGS.catch_up * behind:
            return True
        slope = problem.models.slopes[0]
        size = np.clip(abs(centre.value), SETTINGS.least_size * slope, slope)
        tolerance = max(
            SETTINGS.value_tolerance * size, 4 * np.spacing(abs(centre.value))
        )
        return not centre.violation and centre.value - value <= tolerance

    def _returns_to_an_end(self, problem: ModelProblem, solution: Solution) -> bool:
        reach = SETTINGS.same_basin * self._domain.n_free**0.5
        return any(
            fun <= self.best_fun
            and fun < math.inf
            and self._metric.distance(x, solution.point) < reach
            and problem.in_user_units(solution.value)
            > fun - 1e-3 * problem.models.slopes[0] * reach
            for x, fun in self._ends
        )

    def _with_margin(
        self, problem: ModelProblem, solution: Solution, fixed: Array, gain: float
    ) -> Array:
        """Move a solution inside the constraints, by a multiple of their error bars.

        It goes only so far that a share of the gain is left.
        """
        if self._equal.all() or solution.violation > 1e-6:
            return solution.point
        margins = self._margin * problem.models.sd(solution.point)
        margins += SETTINGS.least_margin * problem.models.slopes
        inside = problem.solve(solution.point, fixed | self._domain.integer, margins)
        cost = inside.merit(self._penalty) - solution.merit(self._penalty)
        allowed = SETTINGS.margin_cost * max(gain, 0)
        share = allowed / cost if cost > allowed else 1.0
        return solution.point + share * (inside.point - solution.point)

    def _global_step(
        self, usable: list[Sample], best: Sample, pending: Array, number: int
    ) -> Array | None:
        domain, rng = self._domain, self._rng
        problem = self._fit(usable, best, SETTINGS.model_samples[1], 1.0)
        known = np.vstack([[s.point for s in self._samples], pending])
        starts = domain.space.snap(rng.random((SETTINGS.global_candidates, domain.dim)))
        distances = self._metric.pairwise(starts, known).min(axis=1)
        cycle = SETTINGS.distance_cycle[bool(self._ends)]
        distance = cycle[(number + len(self._ends)) % len(cycle)] * distances.max()
        problem.others.append(partial(self._keep_away, known, distance))
        starts = starts[distances >= distance][
            : SETTINGS.global_starts[bool(self._ends)]
        ]
        starts = self._metric.nearest_image(starts, best.point)
        solutions = [problem.solve(start, domain.space.one_hot) for start in starts]
        solutions.sort(key=lambda solution: solution.merit(SETTINGS.global_penalty))
        if self._problem is None and self._ends:
            self._problem, self._penalty = problem, SETTINGS.global_penalty
        return domain.first_new(
            domain.make_valid(np.array([s.point for s in solutions]))
        )

    def _keep_away(
        self, known: Array, distance: float, point: Array
    ) -> tuple[Array, Array]:
        offsets = self._metric.offset(known, point)
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        rows = np.argsort(lengths)[: SETTINGS.avoided_samples]
        return distance - lengths[rows], -offsets[rows] / (lengths[rows, None] + 1e-300)

    def estimate(self) -> tuple[Array, float]:
        """Return the evaluated point that is probably best, and its likely value."""
        return self.best_x, self.best_fun
