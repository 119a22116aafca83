"""Ask and tell in the user's units, with the records that the gate keeps for `fit`."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.history import History
from skglobal._evaluation.objective import clip_values
from skglobal._evaluation.stop import Status, Stop
from skglobal._local.archive import MinimaArchive
from skglobal._problem.bounds import check_inside
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.base._result import build_result
from skglobal.surrogate._driver import report_estimate
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import Settings


class AskTellState:
    """A search whose evaluations are made elsewhere. `budget` limits what it asks."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        settings: Settings,
        rng: np.random.Generator,
        budget: float,
    ) -> None:
        if not space.dim:
            raise ValueError(
                "The bounds fix every variable, so there is nothing to ask."
            )
        region = Region(constraints, space) if len(constraints) else None
        centre = space.snap(np.full(space.dim, 0.5))
        if region is not None and not region.is_feasible(region.repair(centre)):
            raise ValueError(
                "No point in the bounds was found that meets the constraints."
            )
        self._space, self._constraints = space, constraints
        self._budget, self._is_noisy = budget, settings.noisy
        self._proposer = Proposer(
            space, rng, budget=budget, region=region, settings=settings
        )
        self._history = History(space.n_features)
        self._starts = list(space.x0)
        self._n_tells = 0

    @property
    def pending(self) -> Array:
        """The points that were asked for and not yet told."""
        points = [asked.point for asked in self._proposer.pending]
        return self._space.to_user(np.reshape(points, (len(points), self._space.dim)))

    def ask(self, n: int) -> Array:
        """Return up to `n` rows, x0 first."""
        proposer, space = self._proposer, self._space
        n = int(min(n, self._budget - proposer.n_asked))
        starts, self._starts = self._starts[:n], self._starts[n:]
        for x in starts:
            proposer.expect(space.to_unit(x), "x0")
        return np.vstack([*starts, space.to_user(proposer.ask(n - len(starts)))])

    def tell(self, X: Any, y: Any) -> OptimizeResult:
        """Record all the rows, or none if one is wrong; return the result so far."""
        points, values = self._read(X, y)
        violations = np.zeros(len(points))
        if len(self._constraints):
            violations = np.array([self._constraints.violation(x) for x in points])
        usable = np.where(violations > FEASIBLE, math.inf, clip_values(values))
        phases = self._proposer.tell(self._space.to_unit(points), usable)
        for row in zip(points, values.tolist(), phases, violations, strict=True):
            self._history._append(*row)
        self._n_tells += 1
        return self._result()

    def _read(self, X: Any, y: Any) -> tuple[Array, Array]:
        space = self._space
        try:
            points = np.array(X, dtype=float, ndmin=2)
            values = np.array(y, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise ValueError(f"X and y must be arrays of numbers: {error}") from None
        if points.ndim != 2 or len(points) != len(values) or not len(values):
            raise ValueError(
                "tell needs one or more rows in X and a value for each in y; got "
                f"shapes {np.shape(X)} and {np.shape(y)}."
            )
        check_inside("X", points, space.lower, space.upper)
        for row, i in np.argwhere(points != space.nearest_valid(points)):
            raise ValueError(f"x[{i}] is an integer, but X has {points[row, i]} there.")
        return points, values

    def _result(self) -> OptimizeResult:
        stop = Stop(Status.MAX_EVALS, "This is the best of the values told so far.")
        result, _ = build_result(
            self._space,
            self._history,
            MinimaArchive(self._space.dim),
            stop,
            n_iter=self._n_tells,
            constrained=bool(len(self._constraints)),
        )
        if self._is_noisy:
            report_estimate(result, self._proposer, self._space)
        return result
