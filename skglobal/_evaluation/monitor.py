"""Watch a run: the target, the user's callback and the progress bar."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult
from tqdm import TqdmWarning

from skglobal._checks import check_count, check_number
from skglobal._evaluation.log import EvaluationLog
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array


class Estimate(NamedTuple):
    """The mean of repeated values at a point, its standard error, and their spread."""

    x: Array
    fun: float
    error: float
    noise: float


class Monitor:
    """Reports on the run after each batch of evaluations, and may stop it.

    With `noisy`, it reports the latest `Estimate` in place of the lowest value, and
    only an estimate can reach the target.
    """

    def __init__(
        self,
        *,
        target: float | None = None,
        callback: Callable[[OptimizeResult], Any] | None = None,
        verbose: int = 0,
        noisy: bool = False,
    ) -> None:
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be callable or None, got {callback!r}.")
        if target is not None and target != -math.inf:
            check_number("target", target)
        self._noisy = noisy
        self._estimate: Estimate | None = None
        self.target = -math.inf if target is None else target
        self._callback = callback
        self._verbose = verbose is True or (
            verbose is not False and check_count("verbose", verbose, least=0) > 0
        )
        self._bar: Any = None
        self.can_stop = target is not None or callback is not None
        self.is_watching = self.can_stop or self._verbose
        self.only_shows = self._verbose and not self.can_stop
        self.n_iter = 0

    @contextmanager
    def open(self, max_evals: int | None) -> Iterator[None]:
        """Show the progress bar during a run, if one is wanted."""
        with progress_bar(max_evals) if self._verbose else nullcontext() as self._bar:
            yield

    def observe(self, log: EvaluationLog) -> None:
        """Report the latest evaluations."""
        best_fun = log.best_fun if self._estimate is None else self._estimate.fun
        if self._bar is not None:
            if best_fun < math.inf:
                self._bar.set_postfix_str(f"best={best_fun:.8g}", refresh=False)
            self._bar.update(log.n_evals - self._bar.n)
        asked_to_stop = (
            self._callback is not None and log.best_row >= 0 and self._call_back(log)
        )
        if not self._noisy:
            self._check_target(best_fun)
        if asked_to_stop:
            raise Stop(Status.CALLBACK, "The callback asked to stop.")

    def accept(self, estimate: Estimate, *, is_feasible: bool = True) -> None:
        """Report `estimate` from now on; stop if it is clearly below the target."""
        self._estimate = estimate
        if is_feasible:  # The error is unknown only if every value was the same.
            self._check_target(estimate.fun + 2 * np.nan_to_num(estimate.error))

    def _check_target(self, fun: float) -> None:
        if fun <= self.target:
            raise Stop(Status.TARGET, f"Reached target={self.target:g}.")

    def _call_back(self, log: EvaluationLog) -> bool:
        assert self._callback is not None
        x, fun, violation = log.best()
        if self._estimate is not None:
            x, fun = self._estimate.x.copy(), self._estimate.fun
            violation = log.violations[log.points.find(x)]
        state = OptimizeResult(
            x=log.variables.marked(x),
            fun=fun,
            maxcv=violation,
            nfev=log.n_evals,
            nit=self.n_iter,
        )
        if not log.variables.is_plain:
            state.params = log.variables.decode(x)
        try:
            answer = self._callback(state)
        except StopIteration:
            return True
        # Only True stops the run, since a lambda that logs may return a count.
        return isinstance(answer, bool | np.bool_) and bool(answer)


def progress_bar(total: int | None, unit: str = " evals", **options: Any) -> Any:
    """Return a bar that suits a notebook or a terminal."""
    with warnings.catch_warnings():
        # Without ipywidgets a notebook gets the text bar, which needs no warning.
        warnings.simplefilter("ignore", TqdmWarning)
        from tqdm.auto import tqdm

    return tqdm(total=total, unit=unit, **options)
