"""The estimator behind `find_minima`."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._all_minima._search import MinimaEnumeration
from skglobal._all_minima._unseen import report
from skglobal._checks import check_count, check_number
from skglobal._typing import Array
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run


@dataclass(kw_only=True, repr=False, eq=False)
class AllMinimaSearch(BaseOptimizer):
    """List the local minima, each once, and estimate how many are missing.

    The low points of a growing sample start descents, which end as soon as they
    head for a known minimum. The steps between known minima say where to look
    for more. With `within`, or where minima are too many to visit, CMA-ES also
    searches funnel by funnel. The search ends when new minima stop appearing.

    Parameters
    ----------
    within : float, default=None
        List only the minima at most this far above the best, and polish no
        others. A small value asks for all global minima. Given `max_evals` or
        `max_time`, the search then lasts for as long as it meets new basins of
        any height.
    patience : float, default=1.0
        Multiplies the evidence that the search needs before it stops: the size of
        the sample, and the time without a new minimum. Raise it to miss fewer;
        ``numpy.inf`` searches until a limit is reached.
    max_minima : int, default=5000
        The most minima to list. The search ends once it has found this many, or
        500 if that is more; from half way on it seeks the lowest first.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`. By default, a quasi-Newton
        descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`. With no limit set, the search ends after at
        most a million evaluations.

    Attributes
    ----------
    minima_hits_ : ndarray of shape (k,)
        How many starts led to each row of `minima_`.
    minima_share_ : ndarray of shape (k,)
        The estimated share of the box that drains to each.
    unseen_share_ : float
        At 95% confidence, every minimum that was missed draws less than this share
        of uniform starts.
    n_unseen_ : float
        An extrapolation of how many more minima a longer search would find; NaN if
        the list is empty. It cannot see basins far smaller than `unseen_share_`.
    best_x_, best_fun_, minima_, minima_fun_, history_, result_, n_evals_, n_iter_
        As in :class:`BaseOptimizer`. An iteration is a local search.

    See Also
    --------
    find_minima : The same in one call.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import AllMinimaSearch
    >>> ripples = lambda x: np.sum(x**2 - np.cos(18 * x))
    >>> opt = AllMinimaSearch(random_state=0).fit(ripples, [(-1, 1)] * 2)
    >>> len(opt.minima_), opt.n_unseen_ < 1
    (49, True)
    >>> opt.set_params(within=0.2).fit(ripples, [(-1, 1)] * 2).minima_fun_.round(2)
    array([-2.  , -1.88, -1.88, -1.88, -1.88])
    """

    within: float | None = None
    patience: float = 1.0
    max_minima: int = 5000
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        if self.within is not None and check_number("within", self.within) < 0:
            raise ValueError(
                f"within must not be negative, got {self.within!r}. It is a height "
                "above the best value; None lists every minimum."
            )
        check_number("patience", self.patience, above=0)
        check_count("max_minima", self.max_minima)
        if run.objective.dim:
            # A run can end before its search begins, with minima from a checkpoint.
            run.report = lambda *listed: report(self._new_search(run), *listed)

    def _new_search(self, run: Run) -> MinimaEnumeration:
        within = None if self.within in (None, np.inf) else self.within
        return MinimaEnumeration(
            run, within=within, patience=self.patience, max_minima=int(self.max_minima)
        )

    def _search(self, run: Run) -> str:
        search = self._new_search(run)
        run.report = partial(report, search)
        return search.run()

    def _set_result(self, result: OptimizeResult) -> None:
        if "hits" not in result:  # Every variable is fixed, so there is one point.
            k = len(result.xl)
            result.update(hits=np.ones(k, dtype=int), shares=np.ones(k))
            result.n_unseen = 0.0 if k else np.nan
            result.unseen_share = 0.0 if k else 1.0
        super()._set_result(result)
        self.minima_hits_: Array = result.hits.copy()
        self.minima_share_: Array = result.shares.copy()
        self.n_unseen_: float = result.n_unseen
        self.unseen_share_: float = result.unseen_share
