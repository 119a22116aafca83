"""Least-squares fits that need no first guess."""

from skglobal._least_squares._curve_fit import curve_fit
from skglobal._least_squares._fit_result import FitResult
from skglobal._least_squares._least_squares import least_squares

__all__ = ["FitResult", "curve_fit", "least_squares"]
