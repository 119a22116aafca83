"""Positions and frequencies in the residuals, from which parameters are guessed."""

from functools import cached_property

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._typing import Array


class ResidualFeatures:
    """Where residuals are large and how they oscillate; without a fit, the data's.

    Attributes
    ----------
    has_axis : bool
        Whether an independent variable is known. Positions and frequencies need one.
    """

    def __init__(self, model: Model, fit: Fit | None = None) -> None:
        columns = model.data.columns
        spans = np.ptp(columns, axis=1)
        usable = (spans > 0) & (spans < np.inf)
        self._axes, self._spans = columns[usable], spans[usable]
        self.has_axis = bool(usable.any())
        y = model.data.y.ravel()
        if fit is None:
            residuals = y - np.median(y) if len(y) else model.target
        else:
            residuals = model.target - fit.values
            residuals = residuals * model.loss.weights(residuals)
        self._residuals = residuals / (np.abs(residuals).max() or 1.0)

    @cached_property
    def looks_like_noise(self) -> bool:
        """Whether neighbouring residuals are no more alike than chance allows."""
        residuals = self._residuals
        orders = np.lexsort(self._axes) if self.has_axis else slice(None)
        ordered = residuals[orders]
        # Several series may be interleaved, and a fast wave changes sign at each point.
        lags = range(1, min(SETTINGS.max_lag, len(ordered) // 4) + 2)
        covariances = np.array([ordered[lag:] @ ordered[:-lag] for lag in lags])
        error = (residuals @ residuals) / np.sqrt(len(residuals))
        first, any_lag = SETTINGS.chance_correlations
        largest = np.abs(covariances).max()
        return bool(covariances[0] <= first * error and largest <= any_lag * error)

    def span(self, rng: np.random.Generator) -> float:
        """Draw the extent of an independent variable."""
        return self._spans[rng.integers(len(self._spans))]

    def position(self, rng: np.random.Generator) -> float:
        """Draw a value of an independent variable, mostly where the fit is poor."""
        row = np.searchsorted(self._odds, rng.random() * self._odds[-1])
        return self._axes[rng.integers(len(self._axes)), row]

    def frequency(self, rng: np.random.Generator) -> float:
        """Draw a strong frequency, in cycles per unit of an independent variable."""
        frequencies, powers = self._peaks[rng.integers(len(self._axes))]
        return rng.choice(frequencies, p=powers / powers.sum())

    @cached_property
    def _odds(self) -> Array:
        squares = self._residuals**2
        return np.cumsum(squares + SETTINGS.even_positions * squares.mean())

    @cached_property
    def _peaks(self) -> list[tuple[Array, Array]]:
        return [_strongest_frequencies(x, self._residuals) for x in self._axes]


def _strongest_frequencies(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the highest peaks of the periodogram, with their powers."""
    span = np.ptp(x)
    position = (x - x.min()) / span
    y = y - np.polynomial.Polynomial.fit(position, y, 1)(position)
    gaps = np.diff(np.unique(position))
    # Uneven samples show frequencies beyond those that their mean spacing allows.
    highest = 0.5 / np.quantile(gaps, SETTINGS.short_gaps)
    highest = min(highest, SETTINGS.oversampling * len(gaps), SETTINGS.max_cycles)
    n_cells = int(SETTINGS.cells_per_cycle * (highest + 1))
    cells = np.bincount(np.rint(position * n_cells).astype(int), y)
    spectrum = np.fft.rfft(cells, SETTINGS.oversampling * n_cells)
    power = np.abs(spectrum[: int(SETTINGS.oversampling * highest) + 3]) ** 2
    inner = power[1:-1]
    score = np.where((inner >= power[:-2]) & (inner >= power[2:]), inner, 0.0)
    peaks = np.argsort(-score, kind="stable")[: SETTINGS.n_peaks]
    powers = score[peaks] + np.finfo(float).tiny
    return (peaks + 1) / (SETTINGS.oversampling * span), powers
