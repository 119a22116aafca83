"""Kanemitsu's adjacent local minima search."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from skglobal._checks import check_flag, check_number
from skglobal._typing import Array
from skglobal.adjacent._algorithms import MGnf1, MGnf2
from skglobal.adjacent._settings import SETTINGS
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run


@dataclass(kw_only=True, repr=False, eq=False)
class AdjacentMinimaSearch(BaseOptimizer):
    """Follow the local minima downhill, as a descent follows the function.

    The minima next to the current one show which way the minima fall. A global
    line search that way leads to a lower one, and so on until none is found. It
    suits ripples on a funnel, where it needs hundreds of evaluations for billions
    of minima.

    The search runs once from each `x0`, or from one random point. With
    `max_evals` or `max_time` it then restarts until that limit is reached.
    `minima_` holds the end of each run, and those minima on the way at which a
    descent happened to converge; the others are located only roughly. `n_iter_`
    counts the points whose adjacent minima were searched.

    With integers or constraints, each point on a line is rounded and made feasible.
    Several workers share axes, descents and restarts, but seldom one line search.

    Parameters
    ----------
    basin_width : (float, float) or float, default=None
        The least and the greatest distance between neighbouring hilltops, in the
        units of the variables, such as the period of a ripple. It selects the
        paper's MGnf1, which takes an axis no longer than the least distance to hold
        one basin, and refuses log-scaled and open variables. None selects MGnf2,
        which measures the distances.
    extensions : bool, default=True
        Whether to take the steps that are not in the paper, such as moves along
        all axes at once and descents from distant starts. False runs the paper's
        algorithm alone, which ends above the global minimum more often.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`. By default, a quasi-Newton
        descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    References
    ----------
    H. Kanemitsu, "Continuous Global Minimization Method Based on Special
    Mathematical Structure of Objective Functions and Adjacent Local Minima
    Search", IEICE Proceeding Series 1, 215-218.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import AdjacentMinimaSearch
    >>> def rastrigin(x):
    ...     return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))
    >>> opt = AdjacentMinimaSearch(basin_width=(1, 1), random_state=0)
    >>> round(opt.fit(rastrigin, [(-4, 6)] * 10).best_fun_, 6)
    0.0
    """

    basin_width: tuple[float, float] | float | None = None
    extensions: bool = True
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        check_flag("extensions", self.extensions)
        if self.basin_width is None:
            return
        _read_widths(self.basin_width)
        if not run.objective.space.linear.all():
            raise ValueError(
                "basin_width has no meaning along a log-scaled or open variable. "
                "Leave it at None, and the widths will be measured."
            )

    def _search(self, run: Run) -> str:
        objective, limits = run.objective, run.objective.limits
        with limits.reserving(run.polish_cost()):
            for start in objective.starts:
                self._descend(run, start)
            if not objective.start_values.min(initial=math.inf) < math.inf:
                self._descend(run, _random_start(run))
            if limits.set_by_user:
                run.run_copies(lambda: self._restart_for_ever(run))
        if objective.best_fun < run.minima.values.min(initial=math.inf):
            run.polish()
        return "No lower minimum was found next to the best one."

    def _descend(self, run: Run, start: Array) -> None:
        if self.basin_width is None:
            MGnf2(run, self.extensions)(start)
        else:
            MGnf1(run, *_read_widths(self.basin_width), self.extensions)(start)

    def _restart_for_ever(self, run: Run) -> None:
        while True:
            self._descend(run, _random_start(run))


def _random_start(run: Run) -> Array:
    """Return a uniform point with a finite value, if one can be found."""
    objective = run.objective
    with objective.phase("sample"):
        for _ in range(SETTINGS.failed_draws):
            (x,), (fx,) = objective.sample(run.rng.random((1, objective.dim)))
            if fx < math.inf:
                break
    return x


def _read_widths(given: Any) -> tuple[float, float]:
    """Return `basin_width` as the least and the greatest width."""
    pair = (given, given) if isinstance(given, Real) else given
    if isinstance(pair, np.ndarray):
        pair = pair.tolist()
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            f"basin_width must be (w_min, w_max), one number or None, got {given!r}."
        )
    least, most = (check_number("basin_width", w, above=0) for w in pair)
    if not least <= most < math.inf:
        raise ValueError(
            f"basin_width must be finite, with w_min <= w_max; got {given!r}."
        )
    return least, most
