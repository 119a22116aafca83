"""What the searches by random samples share."""

from collections.abc import Iterator
from contextlib import contextmanager

from skglobal._typing import Array
from skglobal.base._run import Run


def points_near(run: Run, x: Array, radius: float | Array, n: int) -> Array:
    """Return `n` uniform points of the unit box within `radius` of `x` on each axis.

    `x` is one point, or a row for each sample.
    """
    low, high = map(run.objective.space.metric.clip, (x - radius, x + radius))
    return low + (high - low) * run.rng.random((n, x.shape[-1]))


@contextmanager
def then_polish(run: Run, wanted: bool) -> Iterator[None]:
    """If `wanted`, end the block in time for a descent from the best point."""
    if not wanted:
        yield
        return
    with run.objective.limits.reserving(run.polish_cost()):
        yield
    run.polish()
