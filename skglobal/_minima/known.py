"""Turn the points that were evaluated before a search into a sample."""

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._minima.settings import SETTINGS
from skglobal._typing import Array


def known_sample(objective: Objective) -> tuple[Array, Array]:
    """Return the evaluated points other than the starts, lowest first, with values.

    The history of an earlier search crowds around its minima, so only the lowest
    point of each small cell is kept.
    """
    points, values = objective.evaluated()
    order = np.argsort(values, kind="stable")
    cells = np.floor(points[order] / SETTINGS.nearby)
    ranks = np.sort(np.unique(cells, axis=0, return_index=True)[1])
    kept = order[ranks[ranks >= len(objective.starts)]]
    return points[kept], values[kept]
