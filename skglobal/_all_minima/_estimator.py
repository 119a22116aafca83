"""The estimator behind `find_minima`."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._gate.checks import check_number
from skglobal._steps.attraction import Attraction
from skglobal._steps.run import Run
from skglobal._steps.stopping import STOPPING_RULES
from skglobal._typing import Array, Seed
from skglobal.base import BaseOptimizer


class AllMinimaSearch(BaseOptimizer):
    """List the local minima, each once.

    Parameters
    ----------
    within : float, default=None
        List only the minima at most this far above the best.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`.
    max_evals, max_time, on_error, n_jobs, batch_size, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.
    """

    def __init__(
        self,
        *,
        within: float | None = None,
        local_method: str | None = None,
        max_evals: int | None = None,
        max_time: float | None = None,
        on_error: str = "raise",
        n_jobs: Any = None,
        batch_size: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            max_evals=max_evals,
            max_time=max_time,
            on_error=on_error,
            n_jobs=n_jobs,
            batch_size=batch_size,
            random_state=random_state,
            verbose=verbose,
        )
        self.within = within
        self.local_method = local_method

    def _check_params(self, run: Run) -> None:
        if self.within is not None:
            check_number("within", self.within, above=0)

    def _search(self, run: Run) -> str:
        objective = run.objective
        attraction = Attraction(objective, run.minima)
        rule = STOPPING_RULES["double-box"](run.rng)
        starts = list(objective.starts)

        def report(result: OptimizeResult, rows: Array) -> None:
            kept = result.funl <= result.fun + (self.within or np.inf)
            result.xl, result.funl = result.xl[kept], result.funl[kept]
            result.hits = np.array([attraction.count[r] for r in rows[kept]], int)
            result.shares = result.hits / max(rule.n_trials, 1)
            once, twice = (int((result.hits == n).sum()) for n in (1, 2))
            result.n_unseen = once * (once - 1) / (2 * (twice + 1))

        def try_samples() -> None:
            while starts or not rule.is_met:
                x = starts.pop(0) if starts else run.rng.random(objective.dim)
                x = objective.project(x)
                minimum, chance_of_another = attraction.guess(x)
                if run.rng.random() < chance_of_another:
                    minimum = run.descend(x).minimum
                attraction.record(x, minimum)
                rule.record(minimum)
                objective.count_iteration()

        run.report = report
        run.side_by_side(try_samples)
        return "New minima stopped appearing; further ones may exist."
