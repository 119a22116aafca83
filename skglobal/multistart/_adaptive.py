"""Voglis and Lagaris's ADAPT."""

import math
from itertools import cycle

import numpy as np

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.multistart._attraction import Attraction, gradient_or_zero
from skglobal.multistart._plain import Multistart, Trial
from skglobal.multistart._settings import SETTINGS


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
    extensions : bool, default=True
        Whether the rule is kept from firing after a few descents and from waiting
        far longer than usual, and every second descent begins along the gradient.
        False runs the paper's algorithm alone, which misses more minima.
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
        is_steepest = cycle([False, self.extensions and run.objective.domain.is_box])

        def trial(x: Array) -> tuple[int | None, bool]:
            """Take the main step of section 2.6."""
            minimum, chance_of_another = attraction.guess(x)
            if descends := run.rng.random() < chance_of_another:
                start = _follow_gradient(run, x) if next(is_steepest) else x
                minimum = run.descend(start).minimum
            attraction.record(x, minimum)
            return minimum, descends

        return trial


def _follow_gradient(run: Run, x: Array) -> Array:
    """Take short steps of steepest descent, for as long as the slope holds.

    Section 2.3 asks for such a path. Quasi-Newton steps pass over shallow minima on a
    long slope, but they reach inner minima that this path never does.
    """
    objective, minima = run.objective, run.minima
    if len(minima) < 2:
        return x
    distances = minima.distances(minima.points[minima.nearest(x)[0]])
    length = SETTINGS.steepest_step * np.partition(distances, 1)[1]
    with objective.phase("descent"):
        fx = objective(x)
        for _ in range(SETTINGS.most_steepest_steps):
            gradient = gradient_or_zero(objective, x)
            if not (slope := math.hypot(*gradient)):
                break
            (y,), (fy,) = objective.sample((x - length / slope * gradient)[None])
            if not fy < fx - length * slope / 2:
                break
            x, fx = y, fy
    return x
