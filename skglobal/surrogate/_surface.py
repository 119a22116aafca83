"""The response surface: a scikit-learn regressor of the modified landscape."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from skglobal._checks import check_choice
from skglobal._typing import Array
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._rbf import RBFRegressor
from skglobal.surrogate._settings import SETTINGS

_TRIAL_SIZES = (1, 2, 4, 8, 16, 32, 64, 128)  # of the data that a regressor is tried on


class ResponseSurface:
    """Fits `surrogate` to the modified values, scaled to lie between 0 and 1."""

    def __init__(
        self, surrogate: Any, landscape: Landscape, dim: int, rng: np.random.Generator
    ) -> None:
        self.regressor = _make_regressor(surrogate, dim, rng)
        self._landscape = landscape
        self._is_our_gp = isinstance(surrogate, str) and surrogate == "gp"
        self._rows = np.empty(0, dtype=int)
        self._n_seen = self._n_tuned = 0

    def fit(self, points: Array, values: Array, centre: Array) -> Array:
        """Fit all evaluations so far, or those near `centre`; return their points.

        Failed values are infinite, and not all have failed.
        """
        if len(points) > self._n_seen:
            self._choose_rows(points, centre)
            with warnings.catch_warnings():
                # Nobody can act on a warning about one of hundreds of fits.
                warnings.simplefilter("ignore", ConvergenceWarning)
                if self._is_our_gp:
                    self._schedule_tuning()
                self.regressor.fit(points[self._rows], self._targets(values))
        return points[self._rows]

    def predict(self, points: Array) -> Array:
        """Return the surface at the rows; the worst where the regressor has none."""
        predictions = np.ravel(self.regressor.predict(points))
        return np.where(np.isfinite(predictions), predictions, 1.0)

    def _choose_rows(self, points: Array, centre: Array) -> None:
        """Add the new rows, and now and then drop many, so that most fits extend."""
        rows = np.append(self._rows, np.arange(self._n_seen, len(points)))
        if len(rows) > SETTINGS.max_surface_points:
            squares = np.square(points - centre).sum(axis=1)
            order = np.argsort(squares, kind="stable")
            rows = np.sort(order[: SETTINGS.pruned_surface_points])
        self._rows, self._n_seen = rows, len(points)

    def _targets(self, values: Array) -> Array:
        """Return the modified values scaled to [0, 1], with failures at 1."""
        usable = values < np.inf
        modified = self._landscape(values[usable])
        targets = np.ones(len(values))
        targets[usable] = (modified - modified.min()) / (np.ptp(modified) or 1.0)
        return targets[self._rows]

    def _schedule_tuning(self) -> None:
        process = self.regressor
        is_due = self._n_seen >= SETTINGS.gp_retuning * self._n_tuned
        process.optimizer = "fmin_l_bfgs_b" if is_due else None
        process.kernel = getattr(process, "kernel_", process.kernel)
        if is_due:
            self._n_tuned = self._n_seen


def check_surrogate(surrogate: Any) -> None:
    """Refuse what is neither the name of a surrogate nor a regressor."""
    if isinstance(surrogate, str):
        check_choice("surrogate", surrogate, ("rbf", "gp"))
    elif isinstance(surrogate, type) or not all(
        hasattr(surrogate, method) for method in ("fit", "predict", "get_params")
    ):
        raise TypeError(
            "surrogate must be 'rbf', 'gp' or an instance of a scikit-learn "
            f"regressor, got {surrogate!r}."
        )


def least_samples(surrogate: Any, dim: int) -> int:
    """Try a regressor on made-up data, and return how many samples it needs.

    Its own error comes out now, rather than after a costly design.
    """
    if isinstance(surrogate, str):
        return 1
    rng = np.random.default_rng(0)
    for n in _TRIAL_SIZES:
        points = rng.random((n, dim))
        surface = ResponseSurface(surrogate, Landscape(), dim, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                surface.predict(surface.fit(points, points.sum(axis=1), points[0]))
            break
        except ValueError:
            if n == _TRIAL_SIZES[-1]:
                raise
    return n


def _make_regressor(surrogate: Any, dim: int, rng: np.random.Generator) -> Any:
    if isinstance(surrogate, str):
        surrogate = RBFRegressor() if surrogate == "rbf" else _gaussian_process(dim)
    regressor = clone(surrogate)
    for name, value in regressor.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            regressor.set_params(**{name: int(rng.integers(2**31))})
    if isinstance(regressor, RBFRegressor):
        regressor.set_params(warm_start=True)
    return regressor


def _gaussian_process(dim: int) -> GaussianProcessRegressor:
    """Return a Matérn process with a length for each axis of the unit box."""
    length, bounds = SETTINGS.gp_length
    matern = Matern(np.full(dim, length * np.sqrt(dim)), bounds, nu=2.5)
    signal = ConstantKernel(*SETTINGS.gp_signal) * matern
    kernel = signal + WhiteKernel(*SETTINGS.gp_noise)
    return GaussianProcessRegressor(kernel, normalize_y=True)
