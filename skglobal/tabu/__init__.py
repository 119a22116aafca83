"""Tabu search on continuous variables, and the random search that it is to beat."""

from skglobal.tabu._estimator import ContinuousTabuSearch
from skglobal.tabu._random import RandomSearch

__all__ = ["ContinuousTabuSearch", "RandomSearch"]
