"""Where the searches of a run have ended, at a minimum or given up."""

import math
from collections import deque
from operator import attrgetter

import numpy as np

from skglobal._local.descent import Descent
from skglobal._typing import Array

_KEPT_LATEST, _KEPT_LOWEST = 300, 40  # which bounds the time of a step
_SAME_END = 5e-3  # a distance in the unit box; most ends have not converged


class Ends:
    """The latest ends, and the lowest distinct ones.

    Attributes
    ----------
    latest : deque of Descent
        Oldest first.
    lowest : list of Descent
        Lowest first.
    count : int
        How many there have been.
    """

    def __init__(self) -> None:
        self.latest: deque[Descent] = deque(maxlen=_KEPT_LATEST)
        self.lowest: list[Descent] = []
        self.count = 0
        self._points = np.empty((0, 1))  # of the lowest ends

    @property
    def median_fun(self) -> float:
        """The median value of the latest ends."""
        return sorted(end.fun for end in self.latest)[len(self.latest) // 2]

    def is_known(self, x: Array) -> bool:
        """Say whether one of the lowest ends lies at `x`."""
        return any(self._are_at(x))

    def add(self, new: Descent) -> float:
        """Keep an end; return how many are as low, or infinity if it was known."""
        self.latest.append(new)
        self.count += 1
        same: list[Descent] = []
        others: list[Descent] = []
        for end, is_same in zip(self.lowest, self._are_at(new.x), strict=True):
            (same if is_same else others).append(end)
        kept = min([new, *same], key=attrgetter("fun"))
        self.lowest = sorted([*others, kept], key=attrgetter("fun"))[:_KEPT_LOWEST]
        self._points = np.array([end.x for end in self.lowest])
        return math.inf if same else sum(end.fun <= new.fun for end in others)

    def _are_at(self, x: Array) -> list[bool]:
        return list(np.square(self._points - x).sum(axis=1) < _SAME_END**2)
