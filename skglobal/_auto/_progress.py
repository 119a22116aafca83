"""How the best value of a run has fallen, and how much of the run is left."""

import math

from skglobal._auto._settings import SETTINGS
from skglobal._typing import Array
from skglobal.base._run import Run


class Progress:
    """What the arms know of the run as a whole.

    Attributes
    ----------
    patience : float
        The user's factor on all that a run without limits waits for.
    unit : float
        The unit of effort: d + 1 evaluations, the cost of a gradient. In many variables
        it grows only as the square root of d, to bound time and memory.
    typical_gap : float
        How far the ends of searches typically lie above the best value. It is the
        scale of the objective.
    last_move : int
        The number of evaluations when a gain last took the best point to another place.
    has_stalled : bool
        Whether a run without limits only waits for its unfinished arms.
    """

    def __init__(self, run: Run, patience: float) -> None:
        self._objective = objective = run.objective
        # With noisy=True, another search refines what the arms have found.
        self.patience, self._only_explores = patience, run.evaluator.noisy
        dim = objective.space.n_free
        self.unit = min(dim, math.sqrt(SETTINGS.many_variables * dim)) + 1
        self.typical_gap, self.has_stalled = 0.0, False
        self.last_move, self._budget = objective.n_evals, objective.remaining
        self._place: Array | None = None
        self._best_fun = math.inf

    @property
    def n_waited(self) -> int:
        """The evaluations since the last move."""
        return self._objective.n_evals - self.last_move

    @property
    def planned_evals(self) -> float:
        """The budget or, without one, the length that the run is likely to have."""
        if self._objective.limits.max_evals is not None:
            return self._budget
        nominal = SETTINGS.nominal_effort * self.unit
        return min(max(nominal, 2 * self._objective.n_evals), self._budget)

    @property
    def share_left(self) -> float:
        """The share of the budget that is left; 1 if no budget ends the run."""
        if self._objective.limits.max_evals is None or self._only_explores:
            return 1.0
        return self._objective.remaining / max(self._budget, 1)

    @property
    def is_late(self) -> bool:
        """Whether it is time to finish the best point."""
        objective = self._objective
        is_short = objective.remaining < SETTINGS.final_share * self.planned_evals
        return bool(
            self.has_stalled or is_short or objective.limits.is_nearly_out_of_time()
        )

    @property
    def is_noisy(self) -> bool:
        """Whether the values scatter by more than the error of an inner solver."""
        noise = self._objective.noise
        return noise.is_random and noise.level > SETTINGS.least_noise * self.typical_gap

    def is_gain(self, before: float, after: float) -> bool:
        """Say whether a value has fallen by more than imprecision or noise."""
        return after < before and before - after > max(
            SETTINGS.least_gain * self.typical_gap,
            SETTINGS.same_value * abs(after),
            self._objective.noise.at(after),
        )

    def update(self) -> None:
        """Take note of any gain since the last update."""
        objective, place = self._objective, self._place
        if self.is_noisy:  # The noise may have shrunk with the value.
            objective.noise.measure(objective.best_x, objective.best_fun)
        if self.is_gain(self._best_fun, objective.best_fun):
            self._best_fun, x = objective.best_fun, objective.best_x
            distance = objective.space.metric.distance
            if place is None or distance(x, place) > SETTINGS.same_place:
                self._place, self.last_move = x, objective.n_evals
