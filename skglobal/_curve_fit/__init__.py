"""Least-squares fits that need no first guess."""

from skglobal._curve_fit._front_door import curve_fit

__all__ = ["curve_fit"]
