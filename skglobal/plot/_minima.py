"""The values of the local minima, in order."""

from typing import Any, Self

import numpy as np

from skglobal._typing import Array
from skglobal.plot._runs import result_of
from skglobal.plot._style import BLUE, axes_or_new

# Beyond this many minima, full-sized markers would merge.
FEW_MINIMA = 60


class MinimaDisplay:
    """The local minima ranked by value, which shows ties and near-ties with the best.

    Create it with :meth:`from_result` or :meth:`from_estimator`.

    Parameters
    ----------
    minima_fun : ndarray of shape (k,)
        The values, best first.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    line_ : matplotlib Line2D
        The markers.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> from skglobal.benchmarks import get_problem
    >>> from skglobal.plot import MinimaDisplay
    >>> opt = TabooMultistart(random_state=0).fit(get_problem("himmelblau"))
    >>> MinimaDisplay.from_estimator(opt).ax_.get_title()
    '4 minima found'
    """

    def __init__(self, minima_fun: Array) -> None:
        self.minima_fun = minima_fun

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **kwargs: Any) -> Self:
        """Plot the minima of a fitted estimator or a result.

        Parameters
        ----------
        estimator : estimator or result
            The run.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        MinimaDisplay
        """
        return cls(result_of(estimator).funl).plot(ax, **kwargs)

    @classmethod
    def from_result(cls, result: Any, **keywords: Any) -> Self:
        """Plot a result; the same as :meth:`from_estimator`, with its keywords."""
        return cls.from_estimator(result, **keywords)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw a marker for each minimum.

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
        k = len(self.minima_fun)
        marker = "o" if k <= FEW_MINIMA else "."
        (self.line_,) = ax.plot(np.arange(1, k + 1), self.minima_fun, marker, c=BLUE)
        self.line_.set(**kwargs)
        title = "1 minimum found" if k == 1 else f"{k} minima found"
        ax.set(xlabel="Rank", ylabel="Value", title=title)
        ax.locator_params("x", integer=True, min_n_ticks=1)
        ax.grid(alpha=0.3)
        self.ax_, self.figure_ = ax, ax.figure
        return self
