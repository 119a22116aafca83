"""The default method: several searches that share one budget and one history."""

from skglobal._auto._estimator import AutoSearch

__all__ = ["AutoSearch"]
