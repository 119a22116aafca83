"""The best value so far against the number of evaluations."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from skglobal._typing import Array
from skglobal.benchmarks._table import comparison
from skglobal.plot._curves import band_of, draw_steps, finish
from skglobal.plot._panels import panels
from skglobal.plot._runs import heights_of, labelled_results, thinned
from skglobal.plot._style import INFEASIBLE, axes_or_new
from skglobal.plot._text import add_legend, drawable

# A gap of zero has no logarithm: it is drawn this far below the least positive one.
ZERO_GAP_FACTOR = 0.1
N_BUDGETS = 300  # about one for every other pixel


class ConvergenceDisplay:
    """The best value so far against evaluations, for one run or several.

    Create it with :meth:`from_result`, :meth:`from_estimator` or
    :meth:`from_comparison`. Infeasible evaluations are marked. Known points count
    towards the best value, but not as evaluations.

    Parameters
    ----------
    curves : dict from str to ndarray of shape (n,)
        For each run, the best value after each evaluation.
    f_min : float, optional
        The global minimum. If given, the gap to it is drawn on a log scale.
    points : dict from str to tuple of two ndarrays of shape (n,), optional
        For each run, the value of each evaluation and whether it was feasible.
    column : str, optional
        The name of what `curves` and `points` hold, if it is not the objective.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    lines_ : list of matplotlib Line2D
        A line for each run.
    axes_ : list of matplotlib Axes
        The panel of each problem of a comparison, or else just `ax_`.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> from skglobal.benchmarks import get_problem
    >>> from skglobal.plot import ConvergenceDisplay
    >>> opt = TabooMultistart(random_state=0).fit(get_problem("himmelblau"))
    >>> ConvergenceDisplay.from_estimator(opt, f_min=0).ax_.get_yscale()
    'log'
    """

    def __init__(
        self,
        curves: Mapping[str, Array],
        *,
        f_min: float | None = None,
        points: Any = None,
        column: str | None = None,
    ) -> None:
        self.curves = curves
        self.f_min = f_min
        self.points = points
        self.column = column

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        f_min: float | None = None,
        column: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the convergence of fitted estimators or results.

        Parameters
        ----------
        estimator : estimator or result, a list of them, or a dict from label to them
            The runs. A table goes to :meth:`from_comparison`.
        f_min : float, optional
            The global minimum, to draw the gap to it on a log scale.
        column : str, optional
            A constraint or a side output of an :class:`skglobal.Evaluation`, to draw in
            place of the value: at each evaluation, and at the best point so far.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
        """
        if f_min is not None and column is not None:
            raise ValueError(
                "f_min is a value of the objective, so it excludes column."
            )
        if hasattr(estimator, "columns"):
            if f_min is not None or column is not None:
                raise ValueError(
                    "A table holds only gaps, so it takes no f_min or column."
                )
            return cls.from_comparison(estimator, ax=ax, **kwargs)
        curves, points = {}, {}
        for label, result in labelled_results(estimator).items():
            history = result.history
            heights, is_new = heights_of(history, column), history.phase != "known"
            curves[label] = _at_best_point(history, heights)[is_new]
            points[label] = heights[is_new], history.feasible[is_new]
        return cls(curves, f_min=f_min, points=points, column=column).plot(ax, **kwargs)

    @classmethod
    def from_comparison(
        cls, table: Any, *, band: float | None = 0.5, ax: Any = None, **kwargs: Any
    ) -> Any:
        """Plot each optimiser's median gap, in a panel for each problem.

        Parameters
        ----------
        table : pandas.DataFrame
            The result of :func:`skglobal.benchmarks.compare`, or some of its rows.
        band : float or None, default=0.5
            The central share of the seeds that is shaded.
        ax : matplotlib Axes or list of them, optional
            Where to draw; a single Axes is divided among the panels.
        **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
            Its `curves` has for each problem the evaluations, and a dict of each
            optimiser's gaps after those, with a row for each seed.
        """
        curves = {}
        for name, runs in comparison(table).groupby("problem", sort=False):
            evals = np.unique(np.linspace(1, runs["nfev"].max(), N_BUDGETS).round())
            gaps = {
                label: np.array([trace.gap(evals) for trace in own["trace"]])
                for label, own in runs.groupby("optimizer", sort=False)
            }
            # What lies far below the last target is rounding.
            floor = ZERO_GAP_FACTOR * min(runs["trace"].iloc[0].targets)
            curves[name] = (
                evals,
                {k: np.maximum(v, floor) for k, v in _positive(gaps).items()},
            )
        return _ComparisonDisplay(curves, band).plot(ax, **kwargs)

    @classmethod
    def from_result(cls, result: Any, **keywords: Any) -> Self:
        """Plot results; the same as :meth:`from_estimator`, with its keywords."""
        return cls.from_estimator(result, **keywords)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        **kwargs
            Passed to matplotlib's ``plot``.

        Returns
        -------
        self
        """
        ax = axes_or_new(ax)
        self.lines_, curves = [], self.curves
        if self.f_min is not None:
            curves = _positive({k: curve - self.f_min for k, curve in curves.items()})
        for label, heights in curves.items():
            # Only the corners are drawn: a run may have millions of evaluations.
            corners = np.ones(len(heights), bool)
            corners[1:-1] = heights[1:-1] != heights[:-2]
            drawn = np.flatnonzero(corners & np.isfinite(heights))
            self.lines_.append(draw_steps(ax, drawn + 1, heights[drawn], label, kwargs))
            if self.points is not None:
                self._draw_points(ax, self.lines_[-1].get_color(), *self.points[label])
        ax.set(
            xlabel="Evaluations", ylabel=drawable(self.column or "Best value so far")
        )
        if self.f_min is not None:
            ax.set(yscale="log", ylabel="Gap to the global minimum")
        finish(ax, [*ax.lines, *ax.collections])
        self.axes_, self.ax_, self.figure_ = [ax], ax, ax.figure
        return self

    def _draw_points(
        self, ax: Any, colour: Any, heights: Array, feasible: Array
    ) -> None:
        shown = np.isfinite(heights)
        if self.f_min is not None:
            # An infeasible value may lie below the minimum, so its distance is drawn.
            heights = np.abs(heights - self.f_min)
            shown &= heights > 0
        if self.column is not None:
            rows = thinned(np.flatnonzero(shown & feasible))
            ax.scatter(rows + 1, heights[rows], s=8, color=colour, alpha=0.5, lw=0)
        if len(rows := thinned(np.flatnonzero(shown & ~feasible))):
            is_listed = any(c.get_label() == "infeasible" for c in ax.collections)
            label = None if is_listed else "infeasible"
            ax.scatter(rows + 1, heights[rows], color=colour, label=label, **INFEASIBLE)


class _ComparisonDisplay(ConvergenceDisplay):
    """The convergence of a comparison's optimisers, in a panel for each problem."""

    def __init__(self, curves: Any, band: float | None) -> None:
        super().__init__(curves)
        self.band = band

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the panels."""
        self.axes_, self.lines_ = panels(ax, len(self.curves)), []
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        for panel, name in zip(self.axes_, self.curves, strict=True):
            evals, gaps = self.curves[name]
            for label, rows in gaps.items():
                median, band = np.median(rows, axis=0), band_of(rows, self.band)
                self.lines_.append(
                    draw_steps(panel, evals, median, label, kwargs, band)
                )
            if not any(np.isfinite(rows).any() for rows in gaps.values()):
                panel.set_ylim(1, 10)  # A log scale refuses to have no data.
            panel.set(yscale="log", title=drawable(name))
            panel.set(xlabel="Evaluations", ylabel="Gap to the optimum")
            panel.grid(alpha=0.3)
        listed = {line.get_label(): line for line in self.lines_}.values()
        if ax is None and len(self.axes_) > 1:
            options = {"loc": "outside lower center", "ncols": 2, "frameon": False}
            figure = self.figure_
            legend = add_legend(self.ax_, listed, owner=figure, **options)
            inches = legend.get_window_extent().height / figure.dpi
            figure.set_figheight(figure.get_figheight() + inches)
        else:
            finish(self.ax_, listed)
        return self


def _at_best_point(history: Any, heights: Array) -> Array:
    """Return after each row the height of the best point so far, or infinity."""
    best = history.best_fun
    is_better = best < np.append(np.inf, best[:-1])
    return np.append(np.inf, heights[is_better])[np.cumsum(is_better)]


def _positive(gaps: Mapping[str, Array]) -> dict[str, Array]:
    least = min(gap[gap > 0].min(initial=np.inf) for gap in gaps.values())
    floor = ZERO_GAP_FACTOR * (least if least < np.inf else 1.0)
    return {label: np.maximum(gap, floor) for label, gap in gaps.items()}
