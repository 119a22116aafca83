"""What happens when the user's constraint fails, or is too slow to count as free."""

import warnings
from collections.abc import Callable

import numpy as np

from skglobal._constraints.settings import SETTINGS
from skglobal._problem.space import Space
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._typing import Array


class CallPolicy:
    """Applies `on_error` to the cheap constraints, and warns once of each fault.

    `count_evals` gives the number of evaluations of the objective so far.
    """

    def __init__(
        self, space: Space, on_error: str, count_evals: Callable[[], int]
    ) -> None:
        self._space, self._count_evals = space, count_evals
        self.skips = on_error == "skip"
        self._has_failed = self._was_slow = False

    def other_points(self) -> Array:
        """Return points at which to try a constraint that has not yet worked."""
        space, rng = self._space, np.random.default_rng(0)
        samples = rng.random((SETTINGS.n_first_tries, space.dim))
        return np.vstack([space.x0, space.to_user(samples)])

    def note_failure(self, name: str, error: Exception) -> None:
        """Tell the user of the first failure that is skipped."""
        if not self._has_failed:
            self._has_failed = True
            warnings.warn(
                f"{name} raised {type(error).__name__}: {error}. As on_error='skip', "
                "points at which a constraint fails count as infeasible.",
                RuntimeWarning,
                stacklevel=user_stacklevel(),
            )

    def note_time(self, name: str, n_calls: int, seconds: float) -> None:
        """Warn if a constraint's calls so far show that it is a costly one."""
        is_slow = seconds > max(SETTINGS.slow_total, SETTINGS.slow_call * n_calls)
        if self._was_slow or not is_slow:
            return
        # The first repair calls any constraint many times, so allow for one gradient.
        n_evals = self._count_evals()
        if n_calls > SETTINGS.slow_ratio * max(n_evals, self._space.dim + 1):
            self._was_slow = True
            warnings.warn(
                f"{name} takes {seconds / n_calls:.2g} s a call, and has been called "
                f"{n_calls} times for {n_evals} evaluations. Constraints are taken to "
                "be free: max_evals, the workers and the checkpoint do not cover them. "
                "If it runs a simulation, let the objective return "
                "Evaluation(fun, constraints=...), where feasible means <= 0.",
                stacklevel=user_stacklevel(),
            )
