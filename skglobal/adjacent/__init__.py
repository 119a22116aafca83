"""The search that moves from a minimum to the minima next to it."""

from skglobal.adjacent._estimator import AdjacentMinimaSearch

__all__ = ["AdjacentMinimaSearch"]
