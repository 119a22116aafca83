"""What the surrogate sees of the values: Choi's landscape modification."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skglobal._checks import check_choice, check_number
from skglobal._typing import Array
from skglobal.surrogate._settings import SETTINGS

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_WIDEST_RANGE = 1e100  # of the heights over their unit, so that nothing overflows


@dataclass(frozen=True)
class Landscape:
    """The map from f to the integral of ``1 / (g((u - c)+) + temperature)`` up to f.

    It is linear below the threshold c and flattens what lies above, so the order
    of the values, and every stationary point, stays as it was.
    """

    g: str | Callable[[float], float] | None = "linear"
    threshold: str | float = "adaptive"
    temperature: str | float = "auto"

    def __post_init__(self) -> None:
        if not callable(self.g):
            check_choice("landscape", self.g, ("linear", "quadratic", None))
        elif not _is_valid_g(self.g):
            raise ValueError(
                "landscape must be a function g of one number that never decreases "
                "and has g(0) = 0."
            )
        _check_setting("threshold", self.threshold, "adaptive", above=-np.inf)
        _check_setting("temperature", self.temperature, "auto", above=0)

    def __call__(self, values: Array) -> Array:
        """Return the modified values, up to a constant. They must be finite."""
        c = values.min() if isinstance(self.threshold, str) else self.threshold
        heights = values - c
        if isinstance(self.temperature, str):
            least = max(np.abs(heights).max() / _WIDEST_RANGE, np.finfo(float).tiny)
            unit = max(spread(values), least)
            heights, temperature = heights / unit, 1.0
        else:
            temperature = float(self.temperature)
        above = self._integral(np.maximum(heights, 0), temperature)
        return np.minimum(heights, 0) / temperature + above

    def _integral(self, heights: Array, temperature: float) -> Array:
        if callable(self.g):
            return _quadrature(self.g, heights, temperature)
        if self.g == "linear":
            return np.log1p(heights / temperature)
        if self.g == "quadratic":
            return np.arctan(heights / np.sqrt(temperature)) / np.sqrt(temperature)
        return heights / temperature


def spread(values: Array) -> float:
    """Return how far the better values typically lie above the least; never 0."""
    least = values.min(initial=np.inf)
    heights = np.sort(values[values > least]) - least
    rank = int(SETTINGS.spread_quantile * len(heights))
    return heights[rank] if len(heights) else 1.0


def is_usable(points: Array, values: Array) -> Array:
    """Return which values can be modelled: all but failures and huge penalties.

    A jump in size also separates the values next to a minimum of 0 from the rest,
    but then the points below it are a tight cluster.
    """
    usable = values < np.inf
    ordered = np.sort(values[usable])
    size = np.maximum.accumulate(np.abs(ordered))
    for last in np.flatnonzero(ordered[1:] > SETTINGS.penalty_jump * size[:-1]):
        below = values <= ordered[last]
        extent = np.ptp(points[below], axis=0).max()
        is_wide = extent > SETTINGS.cluster_extent * np.ptp(points, axis=0).max()
        if size[last] > 0 and is_wide:
            return below
    return usable


def _quadrature(g: Callable[[float], float], ends: Array, temperature: float) -> Array:
    """Integrate from 0 to each end, in pieces that at most double in length."""
    if not ends.any():
        return ends
    first = max(1e-6 * min(ends[ends > 0].min(), temperature), np.finfo(float).tiny)
    doublings = 2.0 ** np.arange(np.log2(first), np.log2(ends.max()))
    edges = np.unique(np.concatenate([[0], doublings, ends]))
    half = np.diff(edges) / 2
    nodes = edges[:-1, None] + half[:, None] * (1 + _NODES)
    pieces = half * ((1 / (_apply(g, nodes) + temperature)) @ _WEIGHTS)
    return np.append(0, pieces.cumsum())[np.searchsorted(edges, ends)]


def _apply(g: Callable[[float], float], heights: Array) -> Array:
    """Call `g` on each height. Where it overflows, the landscape is level."""

    def at(height: float) -> float:
        try:
            return g(height)
        except OverflowError:
            return np.inf

    with np.errstate(over="ignore"):
        return np.vectorize(at, otypes=[float])(heights)


def _is_valid_g(g: Callable[[float], float]) -> bool:
    probes = _apply(g, np.array([0, 0.01, 0.1, 1, 10, 100]))
    return bool(probes[0] == 0 and (probes[1:] >= probes[:-1]).all())


def _check_setting(name: str, value: Any, word: str, *, above: float) -> None:
    if not isinstance(value, str):
        check_number(name, value, above=above, at_most=np.finfo(float).max)
    elif value != word:
        raise ValueError(f"{name} must be {word!r} or a number, got {value!r}.")
