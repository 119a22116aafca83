"""The default method: several searches, the arms, that share one budget and history."""

from skglobal._auto._estimator import AutoSearch

__all__ = ["AutoSearch"]
