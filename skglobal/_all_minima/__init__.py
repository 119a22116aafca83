"""The search for every local minimum.

Distances are in the unit box. Constants without a source were set by trial on the
functions that docs/appendix/all-minima.md names; their comments say what they trade.
"""

from skglobal._all_minima._estimator import AllMinimaSearch

__all__ = ["AllMinimaSearch"]
