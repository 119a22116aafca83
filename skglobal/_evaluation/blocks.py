"""Share the points of a vectorised function among the workers."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from skglobal._parallel.pool import Job
from skglobal._problem.function import Failure, Function
from skglobal._typing import Array


def value_job(
    function: Function,
    x: Array,
    check: Callable[[], None],
    deliver: Callable[[Any], Any],
) -> Job:
    """Return the job of one point; for a vectorised function, a block of one."""
    if not function.vectorized:
        return Job(("value", x), check, deliver)
    unwrap = lambda block: block if isinstance(block, Failure) else block[0]
    return Job(("values", x[None]), check, lambda block: deliver(unwrap(block)))


def run_in_blocks(
    run: Callable[[Iterable[Job]], None],
    points: dict[int, Array],
    n_blocks: int,
    check: Callable[[int], None],
    receive: Callable[[int, Any], None],
    *,
    retry: bool,
) -> None:
    """Evaluate `points`, keyed by row, and pass each row and outcome to `receive`.

    `check` is called with a block's first row before it starts. With `retry`, the
    points of a failed block are tried one by one, so that only the bad ones fail.
    """
    to_retry: list[int] = []

    def receive_block(rows: list[int], outcomes: Any) -> None:
        if not isinstance(outcomes, Failure):
            _receive_all(receive, rows, outcomes)
        elif len(rows) > 1 and retry:
            to_retry.extend(rows)
        else:
            receive(rows[0], outcomes)

    def job(rows: list[int]) -> Job:
        task = "values", np.array([points[row] for row in rows])
        return Job(task, partial(check, rows[0]), partial(receive_block, rows))

    rows = list(points)
    if n_blocks == 1:
        run([job(rows)])
    else:
        run(job(part.tolist()) for part in np.array_split(rows, n_blocks) if len(part))
    run(job([row]) for row in sorted(to_retry))


def _receive_all(
    receive: Callable[[int, Any], None], rows: list[int], outcomes: list[Any]
) -> None:
    """Receive a whole block, even if the disk fills up after some of it."""
    errors = []
    for row, outcome in zip(rows, outcomes, strict=True):
        try:
            receive(row, outcome)
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]
