"""Data with the curve that was fitted to them, and the residuals below."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import orth

from skglobal._checks import check_count, check_number
from skglobal._evaluation.history import log_of
from skglobal._typing import Array
from skglobal.plot._style import COLOURS, DASHES, VERMILION, pyplot
from skglobal.plot._text import add_legend

MARKERS = "os^Dv<>"
CURVE_RESOLUTION = 400  # about one point for every other pixel
STEP = 0.1  # of the differences for a band, in standard errors
HEIGHTS = (3, 1)  # of the data's panel and the residuals'


class FitDisplay:
    """Data and a fitted curve with its confidence band, and the residuals below.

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
    band : array-like, optional
        Half the width of the confidence band, at each of the curve's values.

    Attributes
    ----------
    ax_, residual_ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.
    data_, lines_, residuals_ : list of matplotlib Line2D
        For each series the markers of the data, the curve, and those of the
        residuals, which are the data less the fit.
    bands_ : list of matplotlib PolyCollection
        The band of each series, if there is one.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import curve_fit
    >>> from skglobal.plot import FitDisplay
    >>> decay = lambda t, height, rate: height * np.exp(-rate * t)
    >>> t, y = [0, 1, 2, 3, 4], [8.1, 3.9, 2.1, 0.9, 0.5]
    >>> popt, pcov = curve_fit(decay, t, y, rng=0)
    >>> display = FitDisplay.from_model(decay, t, y, popt, cov=pcov)
    >>> display.residual_ax_.get_ylabel()
    'Residual'
    """

    band: ArrayLike | None = None  # An earlier release's pickle has none.

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        fitted: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        curve: tuple[ArrayLike, ArrayLike] | None = None,
        names: Any = None,
        band: ArrayLike | None = None,
    ) -> None:
        self.x = x
        self.y = y
        self.fitted = fitted
        self.sigma = sigma
        self.curve = curve
        self.names = names
        self.band = band

    @classmethod
    def from_model(
        cls,
        f: Callable[..., Any],
        xdata: ArrayLike,
        ydata: ArrayLike,
        params: Any,
        *,
        cov: ArrayLike | None = None,
        level: float | None = 0.95,
        sigma: ArrayLike | None = None,
        resolution: int = CURVE_RESOLUTION,
        names: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a model at the parameters that a fit has found.

        It is called twice, and for a band twice more for each parameter.

        Parameters
        ----------
        f, xdata, ydata, sigma
            As for :func:`skglobal.curve_fit`, with one independent variable. Complex
            data are drawn as two series, and masked ones are left out.
        params : array-like of shape (n,), or FitResult
            The parameters, such as ``popt``. A result brings its `cov` too.
        cov : array-like of shape (n, n), optional
            Their covariance, from which the band follows by linearisation. There is no
            band without it, or if it is not finite.
        level : float or None, default=0.95
            The confidence level of the band at each point, or None for no band.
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
        result = params if hasattr(params, "cov") and hasattr(params, "x") else None
        if result is not None:
            params, cov = result.x, result.cov if cov is None else cov
        x, p = _read_x(xdata), np.asarray(params, dtype=float)
        variables = log_of(result.history).variables if result else None

        def model(x: Array, p: Array) -> Array:
            # A result knows which of the parameters are integers or choices.
            q = p if variables is None else variables.decode(p)
            values = f(x, *(q.values() if isinstance(q, dict) else q))
            return _as_reals(values + 0j if np.iscomplexobj(ydata) else values)

        y, sigma = _read_data(ydata, sigma)
        factor = _quantile(level, result, np.isfinite(y).sum() - len(p))
        fitted = np.broadcast_to(model(x, p), y.shape)
        n_points = check_count("resolution", resolution, least=2)
        along = np.linspace(np.nanmin(x), np.nanmax(x), n_points)
        along = np.union1d(along, x[~np.isnan(x)])
        values_at = lambda p: _as_series("f", model(along, p), len(along)).T
        try:
            curve = along, values_at(p)
        except (ValueError, IndexError):  # The model is tied to the data's own points.
            along, curve = x, None
        band = None
        if factor and cov is not None and np.isfinite(cov).all():
            changes = [values_at(p + s) - values_at(p - s) for s in STEP * _axes(cov)]
            band = factor * np.linalg.norm(changes, axis=0) / (2 * STEP)
        names = _series_names(ydata, names)
        display = cls(x, y, fitted, sigma=sigma, curve=curve, names=names, band=band)
        return display.plot(ax, **kwargs)

    @classmethod
    def from_result(
        cls,
        result: Any,
        xdata: ArrayLike,
        ydata: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        level: float | None = 0.95,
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
        level : float or None, default=0.95
            The confidence level of the band at each point, or None for no band.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        FitDisplay
        """
        y, sigma = _read_data(ydata, sigma)
        if np.size(result.fun) != (kept := ~np.isnan(y)).sum():
            raise ValueError(
                f"The result has {np.size(result.fun)} residuals, but ydata has "
                f"{kept.sum()} values."
            )
        errors, fitted, band = _read_sigma(sigma, y.shape), y.copy(), None
        fitted[kept] += result.fun * errors[kept]
        jac = result.jac.toarray() if hasattr(result.jac, "toarray") else result.jac
        dof = result.get("dof", kept.sum() - len(result.x))
        if (factor := _quantile(level, result, dof)) and np.isfinite(jac).all():
            # A value's variance is its leverage, even if a parameter is undetermined.
            sizes = np.linalg.norm(jac, axis=0)
            basis = orth(jac / np.where(sizes > 0, sizes, 1.0), rcond=1e-9)
            variance = 1.0 if result.get("absolute_sigma") else 2 * result.cost / dof
            band = factor * variance**0.5 * np.where(kept, errors, np.nan)
            band[kept] *= np.linalg.norm(basis, axis=1)
        names = _series_names(ydata, names)
        display = cls(xdata, y, fitted, sigma=sigma, names=names, band=band)
        return display.plot(ax, **kwargs)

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
        self.bands_ = []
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
            if self.band is not None:
                half = _as_series("band", self.band, len(order))[i, order]
                at, middle = self.lines_[-1].get_data()
                fill = {"color": self.lines_[-1].get_color(), "alpha": 0.25, "lw": 0}
                self.bands_ += [
                    top.fill_between(at, middle - half, middle + half, **fill)
                ]
            self.residuals_ += bottom.plot(x, (y[i] - fitted[i]) / errors[i], **dots)
        bottom.axhline(0, c="dimgrey", lw=0.8, zorder=1)
        top.set_ylabel("y")
        bottom.set(
            xlabel="x", ylabel="Residual" if self.sigma is None else "Residual / error"
        )
        add_legend(top)
        return self


def _quantile(level: float | None, result: Any, dof: float) -> float:
    """Return the standard errors that half a band spans; 0 if there is to be none."""
    if level is None:
        return 0.0
    share = (1 + check_number("level", level, above=0, at_most=1)) / 2
    if result is not None:
        dof = np.inf if result.get("absolute_sigma") else result.get("dof", dof)
    return float(stats.t.ppf(share, dof)) if dof > 0 else 0.0


def _axes(cov: Any) -> Array:
    """Return independent moves of one standard error, which no unit distorts."""
    errors = np.sqrt(np.diagonal(cov))
    units = np.where(errors > 0, errors, 1.0)
    variances, axes = np.linalg.eigh(cov / np.outer(units, units))
    return (axes * np.sqrt(np.maximum(variances, 0.0))).T * errors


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


def _as_reals(values: Any) -> Array:
    """Return floats: NaN where masked, and complex ones as pairs on a last axis."""
    values = np.ma.asarray(values) if np.ma.is_masked(values) else np.asarray(values)
    if np.iscomplexobj(values):
        return np.stack([_as_reals(values.real), _as_reals(values.imag)], axis=-1)
    return np.ma.filled(values.astype(float), np.nan)


def _read_data(ydata: Any, sigma: Any) -> tuple[Array, Any]:
    """Return the data and their errors, with a series for each complex part."""
    if sigma is not None and np.iscomplexobj(ydata):
        if not np.iscomplexobj(sigma):
            sigma = (1 + 1j) * _read_sigma(sigma, np.shape(ydata))
        sigma = _as_reals(sigma)
    return _as_reals(ydata), sigma


def _series_names(ydata: Any, names: Any) -> Any:
    is_complex = names is None and np.iscomplexobj(ydata)
    return ["real part", "imaginary part"] if is_complex else names


def _read_x(x: ArrayLike) -> Array:
    values = _as_reals(x)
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
