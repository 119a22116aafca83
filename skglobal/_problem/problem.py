"""A function to minimise, with all that describes it."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from skglobal._checks import draw_seed
from skglobal._problem.bounds import read_bounds, read_mask, read_starts, read_variables
from skglobal._problem.settings import SETTINGS
from skglobal._problem.variables import Variables
from skglobal._record.evaluation import Evaluation
from skglobal._typing import Array, Seed


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A function with its bounds and, where known, its solution.

    Estimators, scorers and :func:`skglobal.benchmarks.compare` take it in place of
    ``func, bounds``. Its fields cannot be set: :func:`dataclasses.replace` makes
    a variant.

    Parameters
    ----------
    func : callable
        The objective, ``func(x, *args) -> float``.
    bounds : sequence, dict or scipy.optimize.Bounds
        A (min, max) pair or a :class:`Choice` for each variable. With a dict, `func`
        takes a dict with the same keys.
    name : str, optional
        A label for tables and plots.
    args, jac, x0, constraints, integrality, log_scale, vectorized, periodic, invariant
        As in :meth:`skglobal.BaseOptimizer.fit`.
    true_func : callable, optional
        The objective without its noise, ``true_func(x, *args) -> float``. Scores are
        taken on it, and no optimiser sees it.
    f_min : float, optional
        The global minimum.
    x_min : array-like of shape (d,) or dict, optional
        A point where `f_min` is attained. It is stored as a numeric array.
    n_minima : int, optional
        The number of local minima, those on the boundary included.

    Examples
    --------
    >>> from skglobal.benchmarks import Problem
    >>> def bowl(x):
    ...     return (x[0] - 1) ** 2 + x[1] ** 2
    >>> problem = Problem(bowl, [(-5, 5), (-5, 5)], f_min=0, x_min=[1, 0])
    >>> problem
    <Problem 'bowl': 2 variables, f_min=0>
    >>> problem([3, 0])
    4.0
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
    periodic: Any = False
    invariant: Callable[[Any], Any] | None = None
    true_func: Callable[..., Any] | None = None
    f_min: float | None = None
    x_min: Any = None
    n_minima: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.func):
            raise TypeError(f"func must be callable, got {self.func!r}.")
        for name in ("invariant", "true_func"):
            if not ((given := getattr(self, name)) is None or callable(given)):
                raise TypeError(f"{name} must be callable or None, got {given!r}.")
        if self.f_min is not None and not np.isfinite(self.f_min):
            raise ValueError(f"f_min must be finite or None, got {self.f_min!r}.")
        if not isinstance(self.args, tuple):
            object.__setattr__(self, "args", (self.args,))
        if isinstance(self.bounds, Iterator):  # they are read more than once
            object.__setattr__(self, "bounds", list(self.bounds))
        if self.x_min is not None:
            variables = read_variables(self.bounds)[0]
            x_min = np.array(variables.encode(self.x_min, "x_min"), float, ndmin=1)
            object.__setattr__(self, "x_min", variables.marked(x_min))
            if self.x_min.shape != (self.dim,):
                raise ValueError(
                    f"x_min has shape {self.x_min.shape}, but the bounds describe "
                    f"{self.dim} variables."
                )

    @property
    def box(self) -> Array:
        """The bounds as an array of shape (d, 2); an open side is infinite."""
        variables, bounds = read_variables(self.bounds)
        starts = read_starts(self.x0, variables)
        n_features = None if starts is None else starts.shape[1]
        return np.column_stack(read_bounds(bounds, n_features, variables))

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.box)

    @property
    def label(self) -> str:
        """The name, or failing that the function's."""
        return self.name or getattr(self.func, "__name__", type(self.func).__name__)

    def __call__(self, x: Any) -> float:
        """Return the value at one point, written as `func` takes it or as ``x``."""
        variables = self._variables()
        point = np.array(variables.encode(x, "x"), float, ndmin=1)
        point = variables.decode(point[:, None] if self.vectorized else point)
        value = self.func(point, *self.args)
        if isinstance(value, Evaluation):
            value = value.fun
        elif self.jac is True:
            value = value[0]
        return float(np.ma.filled(np.ma.asarray(value, float), np.nan).item())

    def _variables(self) -> Variables:
        variables, bounds = read_variables(self.bounds)
        if variables.is_plain:
            return variables
        mask = read_mask("integrality", self.integrality, len(bounds), variables)
        integers = (*variables.choices, *np.flatnonzero(mask).tolist())
        return replace(variables, integers=integers)

    def __repr__(self) -> str:
        facts = ["1 variable" if self.dim == 1 else f"{self.dim} variables"]
        if self.f_min is not None:
            facts.append(f"f_min={self.f_min:.6g}")
        if self.n_minima is not None:
            facts.append(f"n_minima={self.n_minima}")
        return f"<Problem {self.label!r}: {', '.join(facts)}>"

    def moved(
        self, random_state: Seed = None, *, fraction: float | None = None
    ) -> Self:
        """Return the problem in a random box that may have the optimum anywhere.

        Many test functions have their optimum at the centre, which some methods try
        first. The new box is the largest within the old one that has `x_min` at a
        uniformly random place, so `f_min` holds; `n_minima` may not, and is dropped.
        No range shrinks to less than a quarter, which limits the places only where
        `x_min` is in the outer quarters of the old range. A periodic variable keeps
        its range.

        Parameters
        ----------
        random_state : int, RandomState or Generator, optional
            The source of randomness.
        fraction : float, optional
            If given, each side instead moves towards `x_min` by a random share of
            the way, up to this one.

        Returns
        -------
        Problem
            The same function with new bounds.

        Examples
        --------
        >>> from skglobal.benchmarks import get_problem
        >>> get_problem("rastrigin").moved(0).box.round(2)
        array([[-0.23,  5.12],
               [-5.12,  0.44]])
        """
        box = self.box
        if self.x_min is None or not np.isfinite(box).all():
            raise ValueError(f"To be moved, {self!r} needs x_min and finite bounds.")
        if fraction is not None and not 0 <= fraction < 1:
            raise ValueError(f"fraction must be in [0, 1), got {fraction!r}.")
        rng = np.random.default_rng(draw_seed(random_state))
        offsets = self.x_min[:, None] - box
        if fraction is None:
            # Otherwise an optimiser with the same seed would draw the optimum itself.
            own_stream = np.random.default_rng(rng.integers(2**63))
            box += _shares_to_move(np.abs(offsets), own_stream) * offsets
        else:
            box += rng.uniform(0, fraction, box.shape) * offsets
        variables, x0 = self._variables(), self.x0
        periodic = read_mask("periodic", self.periodic, len(box), variables)
        kept = [*variables.choices, *np.flatnonzero(periodic)]
        box[kept] = self.box[kept]
        if x0 is not None:
            x0 = variables.encode(x0, "x0")
            x0 = variables.marked(np.where(periodic, x0, np.clip(x0, *box.T)))
        bounds = variables.bounds(map(tuple, box.tolist()))
        return replace(self, bounds=bounds, x0=x0, n_minima=None)


def _shares_to_move(gaps: Array, rng: np.random.Generator) -> Array:
    """Return by what share of its gap to the optimum each side of a box moves.

    `gaps` has the distances to the lower and the upper bound in its two columns.
    """
    least = SETTINGS.least_moved_width * gaps.sum(axis=1, keepdims=True)
    largest = np.minimum(gaps / np.where(least > 0, least, 1.0), 1.0)
    place = 1 - largest[:, 1] + rng.random(len(gaps)) * (largest.sum(axis=1) - 1)
    wanted = np.column_stack([place, 1 - place])
    # Each side allows the box a certain width, and the one that allows less stays.
    widths = np.divide(gaps, wanted, out=np.full(gaps.shape, np.inf), where=gaps > 0)
    moves = (gaps > 0).all(axis=1)
    shares = np.zeros(gaps.shape)
    shares[moves] = 1 - widths[moves].min(axis=1, keepdims=True) / widths[moves]
    return shares
