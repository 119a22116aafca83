"""The share of targets that each optimiser reached against evaluations."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skglobal._typing import Array
from skglobal.plot._style import axes_or_new, draw_steps

N_BUDGETS = 300  # about one for every other pixel


class ProfileDisplay:
    """The share of targets reached against evaluations, for each optimiser.

    Create it with :meth:`from_comparison`. A higher curve is better.

    Parameters
    ----------
    budgets : ndarray of shape (n,)
        Evaluations per variable.
    shares : dict from str to ndarray of shape (n,)
        For each optimiser, the mean share of targets reached within each budget.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    lines_ : list of matplotlib Line2D
        A line for each optimiser, the best first.

    Examples
    --------
    >>> from skglobal.benchmarks import compare, load_suite
    >>> from skglobal.plot import ProfileDisplay
    >>> table = compare(["direct", "SLSQP"], load_suite()[:2], max_evals=100, seeds=1)
    >>> len(ProfileDisplay.from_comparison(table).lines_)
    2
    """

    def __init__(self, budgets: Array, shares: Mapping[str, Array]) -> None:
        self.budgets = budgets
        self.shares = shares

    @classmethod
    def from_comparison(
        cls,
        table: Any,
        *,
        targets: ArrayLike | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the result of :func:`skglobal.benchmarks.compare`.

        Parameters
        ----------
        table : pandas.DataFrame
            The comparison, or some of its rows.
        targets : array-like, optional
            The gaps to the optimum that count; by default 51, from 1e2 to 1e-8. With
            just one, the curves are success rates.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ProfileDisplay
        """
        if "trace" not in getattr(table, "columns", ()) or table.empty:
            raise ValueError("table must hold rows of skglobal.benchmarks.compare.")
        # The extra evaluation keeps rounding from hiding a success on the very last.
        longest = ((table["nfev"] + 1) / table["dim"]).max()
        budgets = np.geomspace(1 / table["dim"].max(), longest, N_BUDGETS)
        shares = {}
        for label, runs in table.groupby("optimizer", sort=False):
            curves = [
                r.trace.share(budgets * r.dim, targets) for r in runs.itertuples()
            ]
            shares[label] = np.mean(curves, axis=0)
        return cls(budgets, shares).plot(ax, **kwargs)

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
        ranked = sorted(self.shares, key=lambda label: -self.shares[label][-1])
        self.lines_ = [
            draw_steps(ax, self.budgets, self.shares[label], label, kwargs)
            for label in ranked
        ]
        ax.set(xscale="log", xlabel="Evaluations per variable")
        ax.set(ylim=(0, 1.02), ylabel="Share of targets reached")
        ax.margins(x=0)
        ax.grid(alpha=0.3)
        ax.legend(loc="upper left")
        self.ax_, self.figure_ = ax, ax.figure
        return self
