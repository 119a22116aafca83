"""Hard limits on evaluations and time."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from skglobal._checks import check_count, check_number
from skglobal._evaluation.settings import SETTINGS
from skglobal._record.stop import Status, Stop


class Limits:
    """The evaluations and the time that a run may use.

    `default_evals` ends a run for which the user set neither limit. `ceiling` and
    `deadline` are the limits now in force, which a block of the search may lower.
    """

    def __init__(
        self, max_evals: int | None, max_time: float | None, default_evals: float
    ) -> None:
        if max_evals is not None:
            max_evals = check_count("max_evals", max_evals)
        if max_time is not None:
            max_time = check_number("max_time", max_time, above=0)
        self.max_evals, self.max_time = max_evals, max_time
        self.set_by_user = max_evals is not None or max_time is not None
        self.ceiling = (max_evals or math.inf) if self.set_by_user else default_evals
        self.deadline = max_time or math.inf  # in seconds on the run's clock
        self._started: float | None = time.monotonic()
        self.reached: Stop | None = None  # the limit that ended a part of the run

    def stop_clock(self) -> None:
        """Hold the clock at zero, while a checkpoint is replayed."""
        self._started = None

    def start_clock(self) -> None:
        """Start the clock, unless it runs."""
        if self._started is None:
            self._started = time.monotonic()

    def _elapsed(self) -> float:
        return 0.0 if self._started is None else time.monotonic() - self._started

    def check(self, n_evals: int) -> None:
        """Stop the run if, after `n_evals` evaluations, it may not start another."""
        if n_evals >= self.ceiling:
            raise self._out_of_evaluations()
        # One evaluation is always allowed, so that there is an answer.
        if self.max_time is not None and n_evals and self._elapsed() >= self.deadline:
            raise Stop(Status.MAX_TIME, f"Reached max_time={self.max_time:g} seconds.")

    def is_nearly_out_of_time(self) -> bool:
        """Say whether only the time that is meant for a polish is left."""
        reserve = SETTINGS.polish_time * (self.max_time or 0.0)
        return bool(reserve) and self._elapsed() >= self.deadline - reserve

    def _out_of_evaluations(self) -> Stop:
        if self.set_by_user:
            return Stop(Status.MAX_EVALS, f"Reached max_evals={self.max_evals}.")
        return Stop(
            Status.MAX_EVALS,
            "Reached the method's default limit on evaluations; "
            "set max_evals to search for longer.",
        )

    @contextmanager
    def lowered(self, ceiling: float) -> Iterator[None]:
        """End the block, but not the run, once the run has `ceiling` evaluations.

        It holds for all searches in step, so it is not for use in one of them.
        """
        outer = self.ceiling
        if ceiling < math.inf:
            ceiling = math.ceil(ceiling)  # no batch fits into a part of an evaluation
        self.ceiling = min(ceiling, outer)
        try:
            yield
        except Stop as stop:
            if stop.status != Status.MAX_EVALS or ceiling >= outer or stop.is_final:
                raise
        finally:
            self.ceiling = outer

    @contextmanager
    def reserving(
        self, n_evals: int, time_share: float = SETTINGS.polish_time
    ) -> Iterator[None]:
        """End the block while `n_evals` and a share of the time are left."""
        outer = self.ceiling, self.deadline
        self.ceiling -= int(n_evals)
        self.deadline -= time_share * (self.max_time or 0.0)
        try:
            yield
        except Stop as stop:
            if stop.is_final or stop.status not in (Status.MAX_EVALS, Status.MAX_TIME):
                raise
            self.reached = stop
        finally:
            self.ceiling, self.deadline = outer
