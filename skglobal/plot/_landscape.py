"""The objective around a run, with its evaluations and minima."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._checks import check_count
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._evaluation.history import log_of
from skglobal._problem.numeric import numeric_problem
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.base._scoring.counter import CallCounter
from skglobal.plot._dots import Dots
from skglobal.plot._panels import add_legend_above, draw_map, draw_slice, panels
from skglobal.plot._runs import height_of, heights_of, result_of
from skglobal.plot._style import pyplot
from skglobal.plot._text import drawable

# Points along each axis: a map costs the square of its number.
MAP_RESOLUTION = 100
SLICE_RESOLUTION = 300


class LandscapeDisplay:
    """The objective with a run's evaluations and minima.

    Two free variables give a map; any other number gives a panel for each. Create
    it with :meth:`from_result` or :meth:`from_estimator`.

    Infeasible and known points have their own markers. The background is greyed or
    faded where it violates a constraint that `func` returns or, as a
    :class:`Problem`, has. Each colour of a map covers an equal share of
    the values, so the labels of the colour bar are not evenly spaced. A panel is cut
    below its top 5% of values if those would flatten the rest, and a run of more than
    5,000 evaluations is thinned evenly.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        The run, an estimator's ``result_``.
    grid : dict from int to ndarray
        For the index of each variable to draw, points that span its range.
    values : ndarray or list of ndarray, optional
        The objective on the grid: for a map, with a row for each value of the second
        variable; otherwise a slice through the best point for each variable.
    log_scale : collection of int, default=()
        The variables that get a logarithmic axis.
    names : sequence of str, optional
        A name for each variable. The default is the keys of a dict of bounds, or
        else ``x[0]``, ``x[1]``, ...
    column : str, optional
        The name of what `values` holds, if it is not the objective.
    infeasible : ndarray or list of ndarray, optional
        Which of `values` are at infeasible points.

    Attributes
    ----------
    axes_ : list of matplotlib Axes
        The map, or the panels.
    ax_, figure_ : matplotlib Axes and Figure
        The first of those, and their figure.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> from skglobal.benchmarks import get_problem
    >>> from skglobal.plot import LandscapeDisplay
    >>> problem = get_problem("himmelblau")
    >>> opt = TabooMultistart(random_state=0).fit(problem)
    >>> LandscapeDisplay.from_estimator(opt, problem).values.shape
    (100, 100)
    """

    def __init__(
        self,
        result: Any,
        grid: dict[int, Array],
        values: Any = None,
        *,
        log_scale: Any = (),
        names: Any = None,
        column: str | None = None,
        infeasible: Any = None,
    ) -> None:
        self.result = result
        self.grid = grid
        self.values = values
        self.log_scale = log_scale
        self.names = names
        self.column = column
        self.infeasible = infeasible

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        func: Callable[..., Any] | Problem | None = None,
        *,
        bounds: Any = None,
        args: tuple[Any, ...] = (),
        resolution: int | None = None,
        names: Any = None,
        column: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the landscape that a run searched.

        Parameters
        ----------
        estimator : estimator or result
            The run.
        func : callable or Problem, optional
            The objective, to have it evaluated on a grid or along slices through the
            best point. Without it, only the run's evaluations are drawn, at no cost.
            Wrap it in a :class:`Problem` if it is vectorised or returns its gradient.
            For a least-squares fit give the residuals: half their sum of squares is
            drawn.
        bounds : sequence of (min, max), dict or scipy.optimize.Bounds, optional
            The box to draw, as for :func:`skglobal.minimize`. The default is that of
            the estimator or the :class:`Problem`, or else the range that was visited.
        args : tuple, default=()
            Further arguments of `func`.
        resolution : int, optional
            Points along each axis: by default 100 for a map and 300 for a slice.
        names : sequence of str, optional
            A name for each variable.
        column : str, optional
            A constraint or a side output of an :class:`skglobal.Evaluation`, to draw in
            place of the value.
        ax : matplotlib Axes or list of them, optional
            As in :meth:`plot`.

        Returns
        -------
        LandscapeDisplay
        """
        pyplot()  # fail before the objective is evaluated
        result = result_of(estimator)
        heights_of(result.history, column)  # likewise
        space = _space_of(estimator, func, bounds)
        if space.dim == 0:
            raise ValueError("Every variable is fixed, so there is no landscape.")
        if names is not None and len(names) != space.n_features:
            raise ValueError(
                f"names must name {space.n_features} variables, got {names!r}."
            )
        if resolution is None:
            resolution = MAP_RESOLUTION if space.n_free == 2 else SLICE_RESOLUTION
        grid = _grid(
            space, result.history.x, check_count("resolution", resolution, least=2)
        )
        values = infeasible = None
        if func is not None:
            if "costl" in result and not isinstance(func, Problem):
                func = _cost_of(func)
            problem = func if isinstance(func, Problem) else Problem(func, None)
            problem = replace(problem, **space.arguments())
            problem = replace(problem, args=args) if args != () else problem
            skip = getattr(estimator, "on_error", "") == "skip" or bool(
                result.history.errors
            )
            values, infeasible = _evaluate(problem, grid, result.x, column, skip=skip)
        log_scale = np.flatnonzero(space.log_scale).tolist()
        return cls(
            result,
            grid,
            values,
            log_scale=log_scale,
            names=names,
            column=column,
            infeasible=infeasible,
        ).plot(ax)

    @classmethod
    def from_result(cls, result: Any, func: Any = None, **keywords: Any) -> Self:
        """Plot a result; the same as :meth:`from_estimator`, with its keywords."""
        return cls.from_estimator(result, func, **keywords)

    def plot(self, ax: Any = None) -> Self:
        """Draw the map or the panels.

        Parameters
        ----------
        ax : matplotlib Axes or list of them, optional
            Where to draw; a single Axes is divided among the panels. The default is a
            new figure.

        Returns
        -------
        self
        """
        dots = Dots(self.result, self.column)
        if len(self.grid) == 2:
            (ax,) = self.axes_ = panels(ax, 1)
            first, second = self.grid
            self._set_up(ax, "x", first)
            self._set_up(ax, "y", second)
            draw_map(ax, dots, self.grid, self.values, self.infeasible)
        else:
            self.axes_ = panels(ax, len(self.grid))
            curves, masks = (
                [None] * len(self.grid) if each is None else each
                for each in (self.values, self.infeasible)
            )
            for ax, i, *drawn in zip(self.axes_, self.grid, curves, masks, strict=True):
                self._set_up(ax, "x", i)
                draw_slice(ax, dots, self.grid, i, *drawn)
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        add_legend_above(self.axes_)
        return self

    def _set_up(self, ax: Any, axis: str, variable: int) -> None:
        variables = log_of(self.result.history).variables
        names = variables.names if self.names is None else self.names
        name = names[variable] if len(names) else f"x[{variable}]"
        ax.set(**{f"{axis}label": drawable(name)})
        if choice := variables.choices.get(variable):
            labels = [drawable(getattr(v, "__name__", v)) for v in choice.values]
            getattr(ax, f"set_{axis}ticks")(range(len(labels)), labels)
        if variable in self.log_scale:
            ax.set(**{f"{axis}scale": "log"})


def _space_of(run: Any, func: Any, bounds: Any) -> Space:
    """Return the variables' bounds and kinds, which a result does not hold."""
    if not isinstance(run, OptimizeResult):
        known = run._space.arguments()
    elif isinstance(func, Problem) and func.bounds is not None:
        known = Space.of(func).arguments()
    else:
        visited, variables = run.history.x, log_of(run.history).variables
        pairs = zip(visited.min(axis=0), visited.max(axis=0), strict=True)
        known = {"bounds": variables.bounds(pairs)}
        known["integrality"] = (visited % 1 == 0).all(axis=0)
    if bounds is not None:
        known |= {"bounds": bounds, "x0": None}
    return Space(**known)


def _cost_of(residuals: Callable[..., Any]) -> Callable[..., float]:
    return lambda *args: np.sum(np.square(residuals(*args))) / 2


def _grid(space: Space, visited: Array, resolution: int) -> dict[int, Array]:
    """Span each free variable's bounds; an open side ends at the last point visited."""
    lower = np.where(np.isinf(space.lower), visited.min(axis=0), space.lower)
    upper = np.where(np.isinf(space.upper), visited.max(axis=0), space.upper)
    grid = {}
    for i in np.unique(space.free).tolist():
        if i in space.variables.choices:
            grid[i] = np.arange(upper[i] + 1)
            continue
        spread: Any = np.geomspace if space.log_scale[i] else np.linspace
        points = spread(lower[i], upper[i], resolution)
        grid[i] = np.unique(np.rint(points)) if space.integrality[i] else points
    return grid


def _evaluate(
    problem: Problem,
    grid: dict[int, Array],
    best: Array,
    column: str | None,
    *,
    skip: bool,
) -> tuple[Any, Any]:
    """Return the heights on the grid, and which of them are infeasible."""
    problem = numeric_problem(problem)
    function, constraints = CallCounter(problem), Constraints(problem.constraints)

    def at(variables: list[int], *coordinates: float) -> tuple[float, float]:
        x = best.copy()
        x[variables] = coordinates
        try:
            record = function.record(x)
        except Exception:
            if not skip:
                raise
            return np.nan, 0.0
        cheap = constraints.violation(x) if constraints else 0.0
        record.maxcv = max(record.own_violation, cheap)
        return height_of(record, column), record.maxcv

    if len(grid) == 2:
        xs, ys = grid.values()
        pairs = np.array([[at(list(grid), x, y) for x in xs] for y in ys])
        return pairs[..., 0], pairs[..., 1] > FEASIBLE
    slices = [np.array([at([i], x) for x in xs]).T for i, xs in grid.items()]
    return [heights for heights, _ in slices], [maxcv > FEASIBLE for _, maxcv in slices]
