"""Surrogate-based search, for objectives that are costly to evaluate."""

from skglobal.surrogate._estimator import SurrogateSearch
from skglobal.surrogate._rbf import RBFRegressor

__all__ = ["RBFRegressor", "SurrogateSearch"]
