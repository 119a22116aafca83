"""What the searches by random samples share."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._typing import Array
from skglobal.base._run import Run


def points_near(
    x: Array, radius: float | Array, n: int, rng: np.random.Generator
) -> Array:
    """Return `n` uniform points of the unit box within `radius` of `x` on each axis.

    `x` is one point, or a row for each sample.
    """
    low, high = np.maximum(x - radius, 0.0), np.minimum(x + radius, 1.0)
    return low + (high - low) * rng.random((n, x.shape[-1]))


def best_of(objective: Objective, samples: Array) -> tuple[Array, bool]:
    """Evaluate rows. Return the lowest, and whether it beats every earlier point."""
    best = objective.best_fun
    points, values = objective.sample(samples)
    lowest = values.argmin()
    return points[lowest], bool(values[lowest] < best)


@contextmanager
def then_polish(run: Run, wanted: bool) -> Iterator[None]:
    """If `wanted`, end the block in time for a descent from the best point."""
    if not wanted:
        yield
        return
    with run.objective.limits.reserving(run.polish_cost()):
        yield
    run.polish()
