"""Profiles of a comparison: what each optimiser reached, against what it cost."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skglobal._typing import Array
from skglobal.benchmarks._table import comparison
from skglobal.plot._curves import band_of, draw_steps, finish
from skglobal.plot._likelihood import LikelihoodDisplay
from skglobal.plot._style import axes_or_new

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
    bands : dict from str to ndarray of shape (2, n), optional
        For each optimiser, the lower and the upper edge of a band.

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

    def __init__(
        self, budgets: Array, shares: Mapping[str, Array], bands: Any = None
    ) -> None:
        self.budgets = budgets
        self.shares = shares
        self.bands = bands

    @classmethod
    def from_comparison(
        cls,
        table: Any,
        *,
        targets: ArrayLike | None = None,
        band: float | None = 0.5,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the result of :func:`skglobal.benchmarks.compare`.

        Parameters
        ----------
        table : pandas.DataFrame
            The comparison, or some of its rows.
        targets : array-like, optional
            The gaps to the optimum that count; by default the table's. With just one,
            the curves are success rates.
        band : float or None, default=0.5
            Each seed gives a curve. This central share of them is shaded.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        ProfileDisplay
        """
        table = comparison(table)
        # The extra evaluation keeps rounding from hiding a success on the very last.
        longest = ((table["nfev"] + 1) / table["dim"]).max()
        budgets = np.geomspace(1 / table["dim"].max(), longest, N_BUDGETS)
        curves = [r.trace.share(budgets * r.dim, targets) for r in table.itertuples()]
        return cls(budgets, *_means_and_bands(table, curves, band)).plot(ax, **kwargs)

    @staticmethod
    def from_result(result: Any, **keywords: Any) -> LikelihoodDisplay:
        """Plot a fit's profiles, by :meth:`LikelihoodDisplay.from_result`."""
        return LikelihoodDisplay.from_result(result, **keywords)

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
        # Styles follow the table's order, so that they agree between figures.
        lines = [
            draw_steps(
                ax, self.budgets, shares, label, kwargs, (self.bands or {}).get(label)
            )
            for label, shares in self.shares.items()
        ]
        self.lines_ = sorted(lines, key=lambda line: -line.get_ydata()[-1])
        self._set_up(ax)
        ax.set_ylim(-0.02, 1.02)  # The frame would hide a curve at 0 or 1.
        ax.margins(x=0)
        finish(ax, [line for line in ax.lines if line not in lines] + self.lines_)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _set_up(self, ax: Any) -> None:
        ax.set(xscale="log", xlabel="Evaluations per variable")
        ax.set_ylabel("Share of targets reached")


class PerformanceProfileDisplay(ProfileDisplay):
    """The share of problems solved within a factor of the fastest optimiser's cost.

    This is the profile of Dolan and Moré, "Benchmarking optimization software with
    performance profiles". Each seed of a problem counts as a problem, and the cost is
    the evaluations up to a success. A curve starts at the share on which its optimiser
    was the fastest, and ends at its success rate. Create it with
    :meth:`from_comparison`.

    Parameters
    ----------
    budgets : ndarray of shape (n,)
        The factors, from 1.
    shares, bands
        As in :class:`ProfileDisplay`, whose attributes it has.

    Examples
    --------
    >>> from skglobal.benchmarks import compare, get_problem
    >>> from skglobal.plot import PerformanceProfileDisplay
    >>> table = compare(["SLSQP", "shgo"], [get_problem("branin")], max_evals=200)
    >>> float(PerformanceProfileDisplay.from_comparison(table).shares["SLSQP"][-1])
    1.0
    """

    @classmethod
    def from_comparison(
        cls,
        table: Any,
        *,
        targets: ArrayLike | None = None,
        band: float | None = 0.5,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the result of :func:`skglobal.benchmarks.compare`.

        Parameters
        ----------
        table : pandas.DataFrame
            The comparison, or some of its rows.
        targets : float or array-like, optional
            The gap that counts as solved; by default the table's tolerance. With
            several, each counts as a problem.
        band : float or None, default=0.5
            Each seed gives a curve. This central share of them is shaded.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        PerformanceProfileDisplay
        """
        table = comparison(table)
        costs = np.array([np.ravel(t.evals_to(targets)) for t in table["trace"]])
        ratios = np.full(costs.shape, np.inf)
        for rows in table.groupby(["problem", "seed"]).indices.values():
            least = costs[rows].min(axis=0)
            ratios[rows] = costs[rows] / np.where(least < np.inf, least, 1)
        factors = np.unique(np.append(ratios[ratios < np.inf], 1))
        factors = np.append(factors, 2 * factors[-1])  # to show the last step
        curves = [
            np.searchsorted(np.sort(r), factors, "right") / len(r) for r in ratios
        ]
        return cls(factors, *_means_and_bands(table, curves, band)).plot(ax, **kwargs)

    def _set_up(self, ax: Any) -> None:
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlabel("Evaluations, over those of the fastest")
        ax.set_ylabel("Share of problems solved")


def _means_and_bands(table: Any, curves: Any, band: float | None) -> tuple[Any, Any]:
    """Sum up a curve for each row, by optimiser."""
    curves, seeds, means, bands = np.array(curves), table["seed"].to_numpy(), {}, {}
    for label in table["optimizer"].unique():
        is_own = (table["optimizer"] == label).to_numpy()
        means[label] = curves[is_own].mean(axis=0)
        by_seed = [
            curves[is_own & (seeds == s)].mean(axis=0) for s in set(seeds[is_own])
        ]
        bands[label] = band_of(by_seed, band)
    return means, bands
