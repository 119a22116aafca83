"""How the best value of a run has fallen, and how much of the run is left."""

import math

from skglobal._evaluation.objective import Objective
from skglobal._population.cmaes import CMAES
from skglobal._typing import Array

_LEAST_GAIN, _LEAST_NOISE = 1e-9, 1e-7  # as shares of the typical gap
_NOMINAL_EVALS = 1000  # units of effort that a run without a budget plans for
_LONG_WAIT = 400  # units of effort
_MANY_VARIABLES = 100
_SAME_PLACE = 1e-2  # a shorter move in the unit box only refines the best point
FINAL_SHARE = 0.12  # of the budget, which is kept for finishing the best point


class Progress:
    """What the arms know of the run as a whole.

    Attributes
    ----------
    patience : float
        The user's factor on all that a run without limits waits for.
    unit : float
        The unit of effort: d + 1 evaluations, the cost of a gradient. Beyond 100
        variables it grows only as the square root of d, to bound time and memory.
    long_wait : float
        The evaluations that a run without limits waits for progress among many basins.
    typical_gap : float
        How far the ends of searches typically lie above the best value. It is the
        scale of the objective.
    leader : str or None
        The phase that last lowered the best value.
    leading_run : CMAES or None
        The last run of CMA-ES that did so.
    last_move : int
        The number of evaluations when a gain last took the best point to another place.
    has_stalled : bool
        Whether a run without limits only waits for its unfinished arms.
    """

    def __init__(self, objective: Objective, patience: float) -> None:
        self._objective = objective
        self.patience = patience
        dim = objective.space.n_free
        self.unit = min(dim, math.sqrt(_MANY_VARIABLES * dim)) + 1
        self.long_wait = _LONG_WAIT * self.unit
        self.typical_gap = 0.0
        self.leader: str | None = None
        self.leading_run: CMAES | None = None
        self.last_move = objective.n_evals
        self._place: Array | None = None
        self.has_stalled = False
        self._best_fun = math.inf
        self._budget = objective.remaining

    @property
    def planned_evals(self) -> float:
        """The budget or, without one, the length that the run is likely to have."""
        objective = self._objective
        if objective.limits.max_evals is not None:
            return self._budget
        return min(max(_NOMINAL_EVALS * self.unit, 2 * objective.n_evals), self._budget)

    @property
    def share_left(self) -> float:
        """The share of the budget that is left; 1 without a budget."""
        return min(self._objective.remaining / self.planned_evals, 1.0)

    @property
    def is_late(self) -> bool:
        """Whether it is time to finish the best point."""
        objective = self._objective
        return (
            self.has_stalled
            or objective.remaining < FINAL_SHARE * self.planned_evals
            or objective.limits.is_nearly_out_of_time()
        )

    @property
    def is_noisy(self) -> bool:
        """Whether the values scatter by more than the error of an inner solver."""
        noise = self._objective.noise
        return noise.is_random and noise.level > _LEAST_NOISE * self.typical_gap

    def is_gain(self, before: float, after: float) -> bool:
        """Say whether a value has fallen by more than imprecision or noise."""
        return after < before and before - after > max(
            _LEAST_GAIN * self.typical_gap,
            1e-13 * abs(after),
            self._objective.noise.at(after),
        )

    def update(self, phase: str) -> None:
        """Credit `phase` with any gain since the last update."""
        objective = self._objective
        if self.is_noisy:  # The noise may have shrunk with the value.
            objective.noise.measure(objective.best_x, objective.best_fun)
        if self.is_gain(self._best_fun, objective.best_fun):
            self._best_fun, x = objective.best_fun, objective.best_x
            self.leader = phase
            if self._place is None or math.dist(x, self._place) > _SAME_PLACE:
                self._place, self.last_move = x, objective.n_evals
