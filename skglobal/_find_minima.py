"""Find every local minimum in one call."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from scipy.optimize import OptimizeResult

from skglobal._minimize import minimize, with_option
from skglobal._problem.problem import Problem
from skglobal._typing import Seed
from skglobal.base import BaseOptimizer
from skglobal.base._scipy_conventions import accepts_x0_second


@accepts_x0_second
def find_minima(
    func: Callable[..., Any] | Problem,
    bounds: Any = None,
    args: tuple[Any, ...] = (),
    *,
    method: str | BaseOptimizer = "all-minima",
    within: float | None = None,
    noisy: bool = False,
    jac: Callable[..., Any] | bool | None = None,
    x0: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    log_scale: Any = False,
    periodic: Any = False,
    invariant: Callable[..., Any] | None = None,
    vectorized: bool = False,
    target: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    known: Any = None,
    constraint_tol: float = 1e-6,
    max_evals: int | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    workers: Any = None,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    pad_batches: bool = False,
    rng: Seed = None,
    seed: Seed = None,
    disp: bool = False,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find the local minima of a function, each once, best first.

    With several workers, samples and descents run side by side. A gradient saves
    calls, the more so the more variables there are.

    Parameters
    ----------
    func : callable or Problem
        The objective, ``func(x, *args) -> float``.
    bounds : sequence, dict or scipy.optimize.Bounds
        A (min, max) pair or a :class:`Choice` for each variable. With a dict,
        `func` takes a dict with its keys. If `bounds` comes as a keyword, a second
        positional argument is `x0`, as in :func:`scipy.optimize.minimize`.
    args : tuple, default=()
        Further arguments of `func` and `jac`.
    method : str or BaseOptimizer, default="all-minima"
        Any method of :func:`minimize`. "adapt" and "multistart" also aim at
        every minimum; the others list those that they happen to meet.
    within : float, default=None
        List only the minima at most this far above the best, and polish no
        others. A small value asks for all global minima.
    noisy : bool, default=False
        As in :func:`minimize`. The default method refuses it.
    jac, x0, constraints, integrality, log_scale, periodic, invariant, vectorized, \
target, callback, checkpoint, known, constraint_tol, max_evals, max_time, on_error, \
workers, asynchronous, eval_timeout, pad_batches, rng, seed, disp, options
        As in :func:`minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from :func:`minimize`: ``xl``, of shape (k, d), holds the minima and
        ``funl`` their values. The default method adds ``hits``, how often each
        was reached; ``shares``, the estimated share of the box that drains to
        each; ``n_unseen``, a rough estimate of how many minima are missing; and
        ``unseen_share``: at 95% confidence, any minimum that was missed draws
        less than this share of random starts.

    See Also
    --------
    AllMinimaSearch : The default method, with its parameters.

    Examples
    --------
    >>> from skglobal import find_minima
    >>> tilted_wells = lambda x: (x[0] ** 2 - 1) ** 2 + 0.2 * x[0]
    >>> find_minima(tilted_wells, [(-2, 2)], rng=0).xl.round(3)
    array([[-1.024],
           [ 0.974]])
    >>> find_minima(tilted_wells, [(-2, 2)], within=0.1, rng=0).xl.round(3)
    array([[-1.024]])
    """
    given = dict(locals())
    if given.pop("within") is not None:
        given["options"] = with_option(method, options, "within", within)
    return minimize(**given)
