"""The search for every local minimum."""

from skglobal._all_minima._estimator import AllMinimaSearch

__all__ = ["AllMinimaSearch"]
