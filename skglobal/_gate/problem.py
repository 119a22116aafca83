"""A function to minimise, with all that describes it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from skglobal._typing import Array


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A function with its bounds and, where known, its solution.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``.
    bounds : sequence of (min, max) pairs, or scipy.optimize.Bounds
        The range of each variable.
    name : str, optional
        A label for tables and plots.
    args, jac, x0, constraints, integrality, log_scale, vectorized
        As in :meth:`skglobal.BaseOptimizer.fit`.
    f_min : float, optional
        The global minimum.
    x_min : ndarray of shape (d,), optional
        A point where `f_min` is attained.
    n_minima : int, optional
        The number of local minima, those on the boundary included.
    """

    func: Callable[..., Any]
    bounds: Any
    _: KW_ONLY
    name: str | None = None
    args: tuple[Any, ...] = ()
    jac: Callable[..., Any] | bool | None = None
    x0: Any = None
    constraints: Any = ()
    integrality: Any = None
    log_scale: Any = False
    vectorized: bool = False
    f_min: float | None = None
    x_min: Array | None = None
    n_minima: int | None = None
