"""Least-squares fits that need no first guess."""

from skglobal._least_squares._curve_fit import curve_fit
from skglobal._least_squares._least_squares import least_squares

__all__ = ["curve_fit", "least_squares"]
