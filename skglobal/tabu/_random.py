"""Pure random search."""

import math
from dataclasses import dataclass

from skglobal._checks import check_count, check_flag
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.tabu._sampling import then_polish
from skglobal.tabu._settings import SETTINGS


@dataclass(kw_only=True, repr=False, eq=False)
class RandomSearch(BaseOptimizer):
    """Evaluate uniform random points, and keep the best.

    The baseline of :class:`ContinuousTabuSearch`, and of any other method.

    Parameters
    ----------
    n_samples : int, default=None
        How many points to draw. By default as many as `max_evals` or `max_time`
        allow, and without those 1,000 for each variable.
    polish : bool, default=True
        Whether to descend from the best point at the end. False leaves `minima_`
        empty.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize` for the polish. By default, a
        quasi-Newton descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    Examples
    --------
    >>> from skglobal import RandomSearch
    >>> opt = RandomSearch(max_evals=200, random_state=0)
    >>> opt.fit(lambda x: -x[0] ** 2, [(-1, 2)]).best_x_
    array([2.])
    """

    n_samples: int | None = None
    polish: bool = True
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        check_flag("polish", self.polish)
        if self.n_samples is not None:
            check_count("n_samples", self.n_samples)

    def _search(self, run: Run) -> str:
        objective, n_drawn = run.objective, 0
        default = SETTINGS.random_samples_per_variable * objective.dim
        wanted = self.n_samples or (
            math.inf if objective.limits.set_by_user else default
        )
        with then_polish(run, self.polish), objective.phase("sample"):
            while n_drawn < wanted:
                size = int(min(objective.batch_size, wanted - n_drawn))
                objective.sample(run.rng.random((size, objective.dim)))
                objective.count_iteration()
                n_drawn += size
        return f"Drew {n_drawn} samples."
