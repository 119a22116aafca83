"""Plots of runs and comparisons, in the style of scikit-learn's displays.

They need matplotlib, which the ``plot`` extra installs.
"""

from skglobal.plot._convergence import ConvergenceDisplay
from skglobal.plot._fit import FitDisplay
from skglobal.plot._landscape import LandscapeDisplay
from skglobal.plot._likelihood import LikelihoodDisplay
from skglobal.plot._minima import MinimaDisplay
from skglobal.plot._profile import PerformanceProfileDisplay, ProfileDisplay

__all__ = [
    "ConvergenceDisplay",
    "FitDisplay",
    "LandscapeDisplay",
    "LikelihoodDisplay",
    "MinimaDisplay",
    "PerformanceProfileDisplay",
    "ProfileDisplay",
]
