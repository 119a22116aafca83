"""Make jobs of points: one for each, or blocks of them for a vectorised function."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skglobal._parallel.pool import Job
from skglobal._record.record import Failure
from skglobal._typing import Array


@dataclass(frozen=True)
class Blocks:
    """How points are grouped into calls.

    With a `width`, each block has exactly that many points. It is filled up with
    copies of its last point, whose outcomes are dropped.
    """

    vectorized: bool
    width: int | None = None

    def job(
        self,
        x: Array,
        check: Callable[[], None],
        deliver: Callable[..., Any],
        method: str = "value",
    ) -> Job:
        """Return the job of one point."""
        if method == "gradient" or not self.vectorized:
            return Job((method, x), check, deliver)
        unwrap = lambda block: block if isinstance(block, Failure) else block[0]
        return Job(self._task([x]), check, lambda block: deliver(unwrap(block)))

    def run(
        self,
        run_jobs: Callable[[Iterable[Job]], None],
        points: dict[int, Array],
        n_workers: int,
        check: Callable[[int], None],
        receive: Callable[[int, Any], None],
        *,
        retry: bool,
    ) -> None:
        """Evaluate numbered points, and pass each number and outcome to `receive`.

        `check` is called with a job's first number before it starts. With `retry`,
        the points of a failed block are tried one by one, so only the bad ones fail.
        """
        singles = [] if self.vectorized else list(points)

        def receive_block(numbers: list[int], outcomes: Any) -> None:
            if not isinstance(outcomes, Failure):
                _receive_all(receive, numbers, outcomes)
            elif len(numbers) > 1 and retry:
                singles.extend(numbers)
            else:
                receive(numbers[0], outcomes)

        def block_job(numbers: list[int]) -> Job:
            task, first = self._task([points[n] for n in numbers]), numbers[0]
            return Job(task, partial(check, first), partial(receive_block, numbers))

        if self.vectorized:
            numbers = list(points)
            n_blocks = math.ceil(len(numbers) / self.width) if self.width else n_workers
            if n_blocks == 1:
                run_jobs([block_job(numbers)])
            else:
                parts = np.array_split(numbers, n_blocks)
                run_jobs(block_job(part.tolist()) for part in parts if len(part))
        if singles:
            run_jobs(
                self.job(points[n], partial(check, n), partial(receive, n))
                for n in sorted(singles)
            )

    def _task(self, points: list[Array]) -> tuple[str, Array]:
        padding = points[-1:] * ((self.width or 0) - len(points))
        return "values", np.array(points + padding)


def _receive_all(
    receive: Callable[[int, Any], None], numbers: list[int], outcomes: list[Any]
) -> None:
    """Receive a whole block, even if a point is refused or the disk fills up."""
    errors = []
    for n, outcome in zip(numbers, outcomes, strict=False):
        try:
            receive(n, outcome)
        except (OSError, ValueError) as error:
            errors.append(error)
    if errors:
        raise errors[0]
