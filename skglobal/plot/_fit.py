"""Data with the curve that was fitted to them, and the residuals below."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skglobal._checks import check_count
from skglobal._typing import Array
from skglobal.plot._style import COLOURS, DASHES, VERMILION, pyplot

MARKERS = "os^Dv<>"
CURVE_RESOLUTION = 400  # about one point for every other pixel
HEIGHTS = (3, 1)  # of the data's panel and the residuals'


class FitDisplay:
    """Data and a fitted curve, with the residuals in a panel below.

    Create it with :meth:`from_model` or :meth:`from_result`.

    Parameters
    ----------
    x : array-like of shape (m,)
        The independent variable.
    y, fitted : array-like of shape (m,) or (m, k)
        The observations and the model's values there, a column for each series.
    sigma : float or array-like, optional
        The standard errors of `y`. They are drawn as bars, and the residuals are
        divided by them.
    curve : (x, values), optional
        The model at more points. The default is a line through `fitted`.
    names : sequence of str, optional
        A name for each series.

    Attributes
    ----------
    ax_, residual_ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    data_, lines_, residuals_ : list of matplotlib Line2D
        For each series the markers of the data, the curve, and those of the
        residuals, which are the data less the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import curve_fit
    >>> from skglobal.plot import FitDisplay
    >>> decay = lambda t, height, rate: height * np.exp(-rate * t)
    >>> t, y = [0, 1, 2, 3, 4], [8.1, 3.9, 2.1, 0.9, 0.5]
    >>> popt, pcov = curve_fit(decay, t, y, rng=0)
    >>> FitDisplay.from_model(decay, t, y, popt).residual_ax_.get_ylabel()
    'Residual'
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        fitted: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        curve: tuple[ArrayLike, ArrayLike] | None = None,
        names: Any = None,
    ) -> None:
        self.x = x
        self.y = y
        self.fitted = fitted
        self.sigma = sigma
        self.curve = curve
        self.names = names

    @classmethod
    def from_model(
        cls,
        f: Callable[..., Any],
        xdata: ArrayLike,
        ydata: ArrayLike,
        params: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        resolution: int = CURVE_RESOLUTION,
        names: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a model at the parameters that a fit has found. It is called twice.

        Parameters
        ----------
        f, xdata, ydata, sigma
            As for :func:`skglobal.curve_fit`, with one independent variable.
        params : array-like of shape (n,)
            The parameters, such as ``popt`` or ``result.x``.
        resolution : int, default=400
            The number of points on the curve, besides `xdata`.
        names : sequence of str, optional
            A name for each series.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        FitDisplay
        """
        pyplot()  # fail before the model is called
        x, p = _read_x(xdata), np.asarray(params, dtype=float)
        fitted = np.broadcast_to(f(x, *p), np.shape(ydata))
        n_points = check_count("resolution", resolution, least=2)
        dense = np.union1d(
            np.linspace(np.nanmin(x), np.nanmax(x), n_points), x[~np.isnan(x)]
        )
        try:
            curve = dense, _as_series("f", f(dense, *p), len(dense)).T
        except (ValueError, IndexError):  # The model is tied to the data's own points.
            curve = None
        return cls(x, ydata, fitted, sigma=sigma, curve=curve, names=names).plot(
            ax, **kwargs
        )

    @classmethod
    def from_result(
        cls,
        result: Any,
        xdata: ArrayLike,
        ydata: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        names: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a result of :func:`skglobal.least_squares`, without any call.

        Parameters
        ----------
        result : scipy.optimize.OptimizeResult
            Its residuals must be ``((model - ydata) / sigma).ravel()``.
        xdata, ydata, sigma, names
            As `x`, `y`, `sigma` and `names` of the class.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        FitDisplay
        """
        y = np.asarray(ydata, dtype=float)
        if np.size(result.fun) != y.size:
            raise ValueError(
                f"The result has {np.size(result.fun)} residuals, but ydata has "
                f"{y.size} values."
            )
        fitted = y + np.reshape(result.fun, y.shape) * _read_sigma(sigma, y.shape)
        return cls(xdata, y, fitted, sigma=sigma, names=names).plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw both panels.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, optional
            Where to draw; a single Axes is divided. The default is a new figure.
        **kwargs
            Passed to matplotlib's ``plot`` for the curves.

        Returns
        -------
        self
        """
        x = _read_x(self.x)
        y, fitted = (
            _as_series("y", self.y, len(x)),
            _as_series("fitted", self.fitted, len(x)),
        )
        errors = _as_series("sigma", _read_sigma(self.sigma, np.shape(self.y)), len(x))
        along, values = (x, fitted.T) if self.curve is None else self.curve
        order = np.argsort(along)
        curves = _as_series("curve", values, len(order))
        if self.names is not None and len(self.names) != len(y):
            raise ValueError(f"names must name {len(y)} series, got {self.names!r}.")

        top, bottom = self.ax_, self.residual_ax_ = _two_panels(ax)
        self.figure_, self.data_, self.lines_, self.residuals_ = top.figure, [], [], []
        for i in range(len(y)):
            colour = COLOURS[i % len(COLOURS)]
            dots = {
                "ls": "",
                "marker": MARKERS[i % len(MARKERS)],
                "ms": 3.5,
                "c": colour,
            }
            name = f"series {i}" if len(y) > 1 else "data"
            if self.sigma is not None:
                top.errorbar(
                    x, y[i], errors[i], fmt="none", c=colour, lw=0.8, alpha=0.5
                )
            label = name if self.names is None else self.names[i]
            self.data_ += top.plot(x, y[i], label=label, **dots)
            style = (
                {"c": colour, "ls": DASHES[i % len(DASHES)]}
                if len(y) > 1
                else {"c": VERMILION, "label": "fit"}
            )
            self.lines_ += top.plot(np.take(along, order), curves[i, order], **style)
            self.lines_[-1].set(**kwargs)
            self.residuals_ += bottom.plot(x, (y[i] - fitted[i]) / errors[i], **dots)
        bottom.axhline(0, c="dimgrey", lw=0.8, zorder=1)
        top.set_ylabel("y")
        bottom.set(
            xlabel="x", ylabel="Residual" if self.sigma is None else "Residual / error"
        )
        top.legend()
        return self


def _two_panels(ax: Any) -> tuple[Any, Any]:
    """Return the two axes given, the parts of the one given, or new ones."""
    if ax is None:
        figure = pyplot().figure(layout="constrained")
        cells = figure.add_gridspec(2, height_ratios=HEIGHTS)
    elif np.size(ax) == 2:
        return tuple(np.ravel(ax))
    elif np.size(ax) == 1:
        (ax,) = np.ravel(ax)
        ax.set_axis_off()
        cells = ax.get_subplotspec().subgridspec(2, 1, height_ratios=HEIGHTS)
    else:
        raise ValueError(f"ax must be one Axes or two of them, got {np.size(ax)}.")
    return tuple(cells.subplots(sharex=True))


def _read_x(x: ArrayLike) -> Array:
    values = np.asarray(x, dtype=float)
    if values.ndim != 1:
        raise ValueError(
            f"A fit is drawn against one variable, but x has shape {values.shape}. "
            "Pass one of its variables and the model's values to FitDisplay itself."
        )
    return values


def _read_sigma(sigma: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Return an error for each value; of a covariance matrix, the diagonal's roots."""
    errors, size = (
        np.abs(1.0 if sigma is None else np.asarray(sigma, float)),
        math.prod(shape),
    )
    if errors.shape == (size, size):
        errors = np.sqrt(errors.diagonal())
    return (
        errors.reshape(shape) if errors.size == size else np.broadcast_to(errors, shape)
    )


def _as_series(name: str, values: ArrayLike, m: int) -> Array:
    """Return a row for each series, given columns or rows of `m` values."""
    table = np.asarray(values, dtype=float)
    if table.ndim not in (1, 2) or m not in table.shape:
        raise ValueError(
            f"{name} must have shape ({m},) or ({m}, k) to match x, got {table.shape}."
        )
    return np.atleast_2d(table.T if len(table) == m else table)
