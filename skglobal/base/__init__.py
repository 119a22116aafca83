"""The base class of the optimisers, with its result, score and display."""

from skglobal.base._optimizer import BaseOptimizer

__all__ = ["BaseOptimizer"]
