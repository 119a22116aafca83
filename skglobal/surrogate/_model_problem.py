"""The constrained problem on the models, within a box around a centre."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._output_models import OutputModels
from skglobal.surrogate._samples import Sample
from skglobal.surrogate._settings import SETTINGS

# At a point, values that must be at most 0 and their gradients, as distances.
Inequalities = Callable[[Array], tuple[Array, Array]]

_ACTIVE = 1e-7  # a constraint this near its limit holds the solution
_SLACK = 1e-11  # keeps the two sides of an equality compatible despite rounding


class ModelPoint(NamedTuple):
    """A point, with the scaled objective and the largest violation predicted there."""

    point: Array
    value: float
    violation: float

    @property
    def is_feasible(self) -> bool:
        """Whether the violation is within the solver's accuracy."""
        return self.violation <= _ACTIVE


class ModelProblem:
    """Minimises the objective's model subject to those of the constraints.

    The models are fitted to `samples`, of which the first is the centre. Each output is
    scaled to change by about 1 over the `radius`. Where the constraints cannot all
    hold, their largest violation is made least.

    Attributes
    ----------
    fixed : ndarray of shape (dim,)
        The axes that a solution takes from its start.
    others : list of callable
        Inequalities besides the modelled ones.
    penalty : float
        The weight of the largest violation in a merit.
    """

    def __init__(
        self, samples: list[Sample], equal: Array, domain: Domain, radius: float
    ) -> None:
        self.centre, self.radius = samples[0].point, radius
        points = np.array([sample.point for sample in samples])
        points = domain.space.metric.nearest_image(points, self.centre)
        outputs = np.array([sample.outputs for sample in samples])
        models = OutputModels(points, outputs, domain.origins, noisy=domain.may_repeat)
        self.models = models
        self.fixed, self.penalty = domain.held, SETTINGS.global_penalty
        self.others: list[Inequalities] = []
        self.domain, self._units = domain, radius * models.slopes
        # An equality is two inequalities, so the outputs are taken in this order.
        self._order = np.append(np.arange(1 + len(equal)), 1 + np.flatnonzero(equal))
        self._signs = np.where(np.arange(len(self._order)) <= len(equal), 1.0, -1.0)
        self._has_margin = np.append(False, ~equal)
        self._limits = models.warp(np.zeros(1 + len(equal)))
        self._limits[0] = 0.0

    def merit(self, solution: ModelPoint) -> float:
        """Return the exact penalty function."""
        return solution.value + self.penalty * solution.violation

    def merits(self, points: Array, n_errors: float) -> Array:
        """Return the rows' merits, with each output so many standard errors worse."""
        points = self.domain.space.metric.nearest_image(points, self.centre)
        means, sd = self.models.posterior(points)
        errors = n_errors * np.abs(self._scaled(sd))
        bounds = self._scaled(means - self._limits) + errors
        return bounds[:, 0] + self.penalty * bounds[:, 1:].max(axis=1, initial=0.0)

    def observed(self, sample: Sample) -> ModelPoint:
        """Return an evaluation on the scale of the predictions."""
        warped = self.models.warp(sample.outputs)
        scaled = self._scaled(warped - self._limits)
        return ModelPoint(sample.point, scaled[0], scaled[1:].max(initial=0.0))

    def predicted(self, point: Array) -> ModelPoint:
        """Return what the models expect at a point."""
        point = self.domain.space.metric.nearest_image(point, self.centre)
        values = self._evaluate(point, self.others)[0]
        return ModelPoint(point, values[0], values[1:].max(initial=0.0))

    def in_user_units(self, value: float) -> float:
        """Return the objective that a scaled value stands for."""
        return float(self.models.unwarp(value * self._units)[0])

    def improve(self, rng: np.random.Generator | None) -> tuple[ModelPoint, float]:
        """Solve from the centre, adapt the penalty, and return the gain in merit too.

        With `rng`, the models' gradients are first drawn from their posterior.
        """
        if rng is not None:
            self.models.draw_gradients(rng)
        solution, integer = self.solve(self.centre), self.domain.integer
        if (solution.point != self.centre)[integer].any():
            # Rounding may have lost more than the other integers gain.
            kept = self.predicted(self._descend(self.centre, integer, np.zeros(0)))
            solution = min(solution, kept, key=self.merit)
        wanted = SETTINGS.penalty_factor * self._multipliers(solution)
        self.penalty = min(wanted + SETTINGS.least_penalty, SETTINGS.largest_penalty)
        return solution, self.merit(self.predicted(self.centre)) - self.merit(solution)

    def with_margin(
        self, solution: ModelPoint, n_errors: float, max_cost: float
    ) -> Array:
        """Move a solution inside the inequalities, by so many standard errors.

        It goes only so far that its merit rises by `max_cost`.
        """
        if not solution.is_feasible or not self._has_margin.any():
            return solution.point
        margins = n_errors * self.models.posterior(solution.point[None])[1][0]
        margins += SETTINGS.least_margin * self.models.slopes
        shifts = self._scaled((margins + _SLACK * self._units) * self._has_margin)
        fixed = self.fixed | self.domain.integer
        inside = self._descend(solution.point, fixed, shifts)
        cost = self.merit(self.predicted(inside)) - self.merit(solution)
        share = max(max_cost, 0) / cost if cost > max(max_cost, 0) else 1.0
        return solution.point + share * (inside - solution.point)

    def solve(self, start: Array) -> ModelPoint:
        """Solve from `start`, as if integers were real; round them, and solve again."""
        domain, fixed, shifts = self.domain, self.fixed, np.zeros(0)
        point = self._descend(start, fixed, shifts)
        if (domain.integer & ~fixed).any():
            whole = np.where(domain.integer, domain.space.snap(point), point)
            whole = domain.space.metric.nearest_image(whole, point)
            point = self._descend(whole, domain.integer, shifts)
        return self.predicted(point)

    def _multipliers(self, solution: ModelPoint) -> float:
        """Return the sum of the Lagrange multipliers, which a penalty must exceed."""
        if not solution.is_feasible:
            return SETTINGS.largest_penalty
        values, gradients = self._evaluate(solution.point, self.others)
        active = gradients[1:][values[1:] > -_ACTIVE]
        if not len(active):
            return 0.0
        lower, upper = self._box(solution.point, self.fixed)
        step, axes = (solution.point - self.centre) / self.radius, np.eye(len(lower))
        faces = -axes[step < lower + _ACTIVE], axes[step > upper - _ACTIVE]
        normals = np.vstack([active, *faces]).T
        weights = nnls(normals, -gradients[0], maxiter=50 * normals.size)[0]
        return float(weights[: len(active)].sum())

    def _scaled(self, outputs: Array) -> Array:
        return self._signs * (outputs / self._units)[..., self._order]

    def _box(self, start: Array, fixed: Array) -> tuple[Array, Array]:
        """Return the bounds of a step from the centre, in radii."""
        metric, step = self.domain.space.metric, (start - self.centre) / self.radius
        lower = np.maximum((metric.lower - self.centre) / self.radius, -1)
        upper = np.minimum((metric.upper - self.centre) / self.radius, 1)
        return np.where(fixed, step, lower), np.where(fixed, step, upper)

    def _evaluate(
        self, point: Array, others: list[Inequalities]
    ) -> tuple[Array, Array]:
        """Return the objective and the inequalities, with gradients by the radius."""
        values, gradients = self.models.predict(point)
        values = self._scaled(values - self._limits)
        gradients = self.radius * self._scaled(gradients.T).T
        for inequalities in others:
            distances, normals = inequalities(point)
            values = np.append(values, distances / self.radius)
            gradients = np.vstack([gradients, normals])
        return values, gradients

    def _descend(self, start: Array, fixed: Array, shifts: Array) -> Array:
        """Make the largest violation least and then, if it is gone, the objective."""
        if fixed.all():
            return start
        free, others = ~fixed, self.others + self.domain.linear_inequalities(start)
        lower, upper = (side[free] for side in self._box(start, fixed))

        def point_of(step: Array) -> Array:
            point = start.copy()
            point[free] = self.centre[free] + self.radius * step.clip(lower, upper)
            return point

        def outputs(step: Array) -> tuple[Array, Array]:
            values, gradients = self._evaluate(point_of(step), others)
            values[: len(shifts)] += shifts
            return values, gradients[:, free]

        def violation(both: Array) -> tuple[Array, Array]:
            """Minimise a last variable t, subject to each inequality being below t."""
            values, gradients = outputs(both[:-1])
            values = values - both[-1]
            gradients = np.c_[gradients, -np.ones(len(values))]
            values[0], gradients[0] = both[-1], np.eye(len(both))[-1]
            return values, gradients

        step = (start - self.centre)[free] / self.radius
        if (excess := outputs(step)[0][1:].max()) > _ACTIVE:
            box = np.append(lower, 0), np.append(upper, np.inf)
            step = _slsqp(violation, np.append(step, excess), *box)[:-1]
            if outputs(step)[0][1:].max() > _ACTIVE:
                return point_of(step)
        return point_of(_slsqp(outputs, step, lower, upper))


def _slsqp(outputs: Inequalities, start: Array, lower: Array, upper: Array) -> Array:
    """Minimise the first output, with the others at most 0; return the best iterate."""
    cached = lru_cache(1)(lambda key: outputs(np.frombuffer(key)))
    at = lambda v: cached(v.tobytes())
    slack = lambda v: _SLACK - at(v)[0][1:]
    merits: list[tuple[float, Array]] = []

    def objective(v: Array) -> float:
        values = at(v)[0]
        excess = max(values[1:].max() - 2 * _SLACK, 0)
        merits.append((values[0] + SETTINGS.largest_penalty * excess, v.copy()))
        return values[0]

    minimize(
        objective,
        start.clip(lower, upper),
        jac=lambda v: at(v)[1][0].copy(),
        method="SLSQP",
        bounds=Bounds(lower, upper),
        constraints={"type": "ineq", "fun": slack, "jac": lambda v: -at(v)[1][1:]},
        tol=SETTINGS.model_tolerance,
        options={"maxiter": SETTINGS.model_iterations},
    )
    return min(merits, key=lambda pair: pair[0])[1]
