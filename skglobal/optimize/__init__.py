"""A stand-in for :mod:`scipy.optimize`, whose global solvers search with skglobal.

`differential_evolution`, `dual_annealing`, `shgo`, `direct` and `basinhopping` take
SciPy's arguments and return SciPy's fields, but the algorithm is skglobal's, not
the one that the name says. Every other name is SciPy's own.

Examples
--------
>>> from skglobal import optimize  # was: from scipy import optimize
>>> optimize.dual_annealing(optimize.rosen, [(-5, 5)] * 2, rng=0).x.round(5)
array([1., 1.])
"""

import importlib as _importlib
import pkgutil as _pkgutil
import sys as _sys
from typing import Any

import scipy.optimize as _scipy

from skglobal.optimize._basinhopping import basinhopping as basinhopping
from skglobal.optimize._differential_evolution import (
    differential_evolution as differential_evolution,
)
from skglobal.optimize._direct import direct as direct
from skglobal.optimize._dual_annealing import dual_annealing as dual_annealing
from skglobal.optimize._shgo import shgo as shgo

__all__ = list(_scipy.__all__)

# An import statement looks for a submodule in sys.modules, and not in `__getattr__`.
for _name in (module.name for module in _pkgutil.iter_modules(_scipy.__path__)):
    if not _name.startswith("_") and _name != "tests":
        _module = _importlib.import_module(f"scipy.optimize.{_name}")
        _sys.modules[f"{__name__}.{_name}"] = _module


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_scipy, name)


def __dir__() -> list[str]:
    return __all__
