"""Least-squares fits that need no first guess."""

from skglobal._least_squares._curve_fit import curve_fit

__all__ = ["curve_fit"]
