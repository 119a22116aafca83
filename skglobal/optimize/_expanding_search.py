"""A search without bounds, presented as the iterations of `basinhopping`."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._checks import draw_seed
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation

_EDGE = 0.1  # an answer within this share of the box from an open side moves the box
_GROWTH = 4.0
_MAX_BOXES = 25


class ExpandingSearch:
    """Presents searches of one box after another as SciPy's iterations."""

    def __init__(
        self,
        iterations: translation.IterationCount,
        callback: Any,
        niter_success: int | None,
    ) -> None:
        self.n_ended = -1  # the first descent is iteration 0
        self.reason = ""
        self._iterations, self._callback = iterations, callback
        self._patience = arguments.read_limit("niter_success", niter_success)
        self._n_spent = self._n_gradients = self._n_reported = 0
        self._next_report = self._last_gain = 0
        self._best = math.inf

    def solve(
        self, problem: dict[str, Any], reach: Any, rng: Any, disp: bool
    ) -> OptimizeResult:
        """Search around the start, and further for as long as that leads outwards."""
        bounds, x = problem["bounds"], problem["x0"][0]
        generator = np.random.default_rng(draw_seed(rng))
        is_open = np.isinf(bounds.lb) | np.isinf(bounds.ub)
        for _ in range(_MAX_BOXES):
            wide = np.where(is_open, np.maximum(reach, 1e-6 * np.abs(x)), np.inf)
            box = Bounds(
                np.maximum(bounds.lb, x - wide), np.minimum(bounds.ub, x + wide)
            )
            self._n_reported = 0
            result = translation.search(
                {**problem, "bounds": box, "x0": x},
                ceiling=self._iterations.ceiling - self._n_spent,
                effort=self._iterations.limit / 100,
                run_callback=partial(self._watch, box=box, bounds=bounds),
                rng=generator,
                disp=disp,
            )
            result.nfev = self._n_spent = self._n_spent + result.nfev
            result.njev = self._n_gradients = self._n_gradients + result.njev
            x, reach = result.x, _GROWTH * reach
            if self.reason or self._n_spent >= self._iterations.ceiling:
                break
            if not _is_near_edge(x, box, bounds, _EDGE):
                break
        if not self.reason and self.n_ended < self._iterations.limit:
            self._end_iteration(result.x.copy(), result.fun)
        self.reason = self.reason or translation.reason(result)
        return result

    def _watch(
        self, state: OptimizeResult, run: Run, box: Bounds, bounds: Bounds
    ) -> bool:
        n_evals, minima = self._n_spent + state.nfev, run.minima
        if len(minima) and _is_near_edge(state.x, box, bounds, 0.0):
            return True  # the way down leads out of this box
        if (
            not len(minima)
            or n_evals < self._next_report
            or self.n_ended >= self._iterations.limit
        ):
            return False
        self._next_report = n_evals + self._iterations.each
        is_new = self._n_reported < len(minima)
        first = self._n_reported if is_new else 0
        row = first + int(minima.values[first:].argmin())
        self._n_reported = len(minima)
        x = run.objective.space.to_user(minima.points[row])
        self._end_iteration(x, float(minima.values[row]))
        return bool(self.reason)

    def _end_iteration(self, x: Array, fx: float) -> None:
        self.n_ended += 1
        if fx + 1e-9 * abs(fx) < self._best:
            self._last_gain = self.n_ended
        self._best = min(self._best, fx)
        try:
            stop = self._callback is not None and self._callback(
                x, fx, fx <= self._best
            )
        except StopIteration:
            stop = True
        if stop:
            self.reason = "callback function requested stop early by returning True"
        elif self.n_ended - self._last_gain > self._patience:
            self.reason = "success condition satisfied"


def _is_near_edge(x: Array, box: Bounds, bounds: Bounds, share: float) -> bool:
    """Say whether `x` is near a side of `box` that is not one of `bounds`."""
    margin = share * (box.ub - box.lb)
    below = (box.lb > bounds.lb) & (x <= box.lb + margin)
    return bool((below | ((box.ub < bounds.ub) & (x >= box.ub - margin))).any())
