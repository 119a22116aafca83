"""A run's evaluations, as a landscape draws them."""

from typing import Any

import numpy as np

from skglobal._evaluation.history import log_of
from skglobal._typing import Array
from skglobal.plot._runs import heights_of, thinned
from skglobal.plot._style import INFEASIBLE, KNOWN, VERMILION
from skglobal.plot._text import drawable


class Dots:
    """A run's evaluations, minima and best point, each with the height to draw."""

    def __init__(self, result: Any, column: str | None) -> None:
        self.result, self.column, history = result, column, result.history
        heights, rows = heights_of(history, column), thinned(np.arange(len(history)))
        self.x, self.heights = history.x[rows], heights[rows]
        self.is_known = history.phase[rows] == "known"
        self.is_infeasible = ~history.feasible[rows] & np.isfinite(self.heights)
        self.choices = log_of(history).variables.choices
        self.label = drawable(column or "Value")
        self.of_minima, self.of_best = result.funl, result.fun
        if column is not None:
            at = dict(zip(map(bytes, history.x), heights, strict=True))
            self.of_minima = np.array([at.get(bytes(x), np.nan) for x in result.xl])
            self.of_best = at.get(bytes(result.x), np.nan)

    def scatter(self, ax: Any, places: Array, colours: Any = None, **style: Any) -> Any:
        """Draw the evaluations, with the infeasible and the known ones set apart.

        With `colours`, a colour map and its norm, each is coloured by its height.
        """
        infeasible, marked = self.is_infeasible, INFEASIBLE | {"c": VERMILION}
        style |= {"label": "evaluations", "linewidths": 0, "zorder": 2}
        if colours:
            style |= colours | {"c": self.heights[~infeasible]}
            marked |= colours | {"c": self.heights[infeasible]}
        drawn = ax.scatter(*places[~infeasible].T, **style)
        if infeasible.any():
            ax.scatter(*places[infeasible].T, label="infeasible", **marked)
        if self.is_known.any():
            ax.scatter(*places[self.is_known].T, label="known", **KNOWN)
        return drawn
