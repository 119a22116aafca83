"""The one way to share a budget among the parts of a method."""

from skglobal._portfolio.portfolio import Portfolio

__all__ = ["Portfolio"]
