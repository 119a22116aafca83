"""Voglis and Lagaris's ADAPT."""

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.multistart._attraction import Attraction
from skglobal.multistart._plain import Multistart, Trial


class AdaptiveMultistart(Multistart):
    """Multistart that skips samples which probably lead to a known minimum.

    Each minimum keeps the radius from which it has attracted a descent. Within
    it, a sample from which the function falls towards the minimum starts a descent
    only with a probability that shrinks with every hit. It gains most with `jac`.
    Several workers advance as many trials and share their minima, as in section 4.

    Parameters
    ----------
    stopping : {"double-box", "boender-kan", "observables", "expected-minimizers"}, \
default="double-box"
        The rule that ends the search.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`. By default, a quasi-Newton
        descent that stays in the basin where it starts, as the method assumes.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    References
    ----------
    C. Voglis and I. E. Lagaris, "Towards 'Ideal Multistart'. A stochastic approach
    for locating the minima of a continuous function inside a bounded domain", 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import AdaptiveMultistart
    >>> ripples = lambda x: np.sum(x**2 - np.cos(18 * x))
    >>> opt = AdaptiveMultistart(random_state=0).fit(ripples, [(-1, 1)] * 2)
    >>> len(opt.minima_), round(opt.best_fun_, 9)
    (49, -2.0)
    """

    def _make_trial(self, run: Run) -> Trial:
        attraction = Attraction(run.objective, run.minima)

        def trial(x: Array) -> int | None:
            """Take the main step of section 2.6."""
            minimum, chance_of_another = attraction.guess(x)
            if run.rng.random() < chance_of_another:
                minimum = run.descend(x).minimum
            attraction.record(x, minimum)
            return minimum

        return trial
