"""The best value so far against the number of evaluations."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from skglobal._typing import Array
from skglobal.plot._runs import labelled_results
from skglobal.plot._style import axes_or_new, draw_steps

# A gap of zero has no logarithm: it is drawn this far below the least positive one.
ZERO_GAP_FACTOR = 0.1


class ConvergenceDisplay:
    """The best value so far against evaluations, for one run or several.

    Create it with :meth:`from_result` or :meth:`from_estimator`.

    Parameters
    ----------
    curves : dict from str to ndarray of shape (n,)
        For each run, the best value after each evaluation.
    f_min : float, optional
        The global minimum. If given, the gap to it is drawn on a log scale.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    lines_ : list of matplotlib Line2D
        A line for each run.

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
        self, curves: Mapping[str, Array], *, f_min: float | None = None
    ) -> None:
        self.curves = curves
        self.f_min = f_min

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        f_min: float | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the convergence of fitted estimators or results.

        Parameters
        ----------
        estimator : estimator or result, a list of them, or a dict from label to them
            The runs.
        f_min : float, optional
            The global minimum, to draw the gap to it on a log scale.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
        """
        results = labelled_results(estimator)
        curves = {label: result.history.best_fun for label, result in results.items()}
        return cls(curves, f_min=f_min).plot(ax, **kwargs)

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
        self.lines_ = []
        for label, heights in self._heights().items():
            # Only the corners are drawn: a run may have millions of evaluations.
            corners = np.ones(len(heights), bool)
            corners[1:-1] = heights[1:-1] != heights[:-2]
            drawn = np.flatnonzero(corners & np.isfinite(heights))
            self.lines_.append(draw_steps(ax, drawn + 1, heights[drawn], label, kwargs))
        ax.set(xlabel="Evaluations", ylabel="Best value so far")
        if self.f_min is not None:
            ax.set(yscale="log", ylabel="Gap to the global minimum")
        ax.grid(alpha=0.3)
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _heights(self) -> Mapping[str, Array]:
        if self.f_min is None:
            return self.curves
        gaps = {label: curve - self.f_min for label, curve in self.curves.items()}
        least = min(gap[gap > 0].min(initial=1.0) for gap in gaps.values())
        floor = ZERO_GAP_FACTOR * least
        return {label: np.maximum(gap, floor) for label, gap in gaps.items()}
