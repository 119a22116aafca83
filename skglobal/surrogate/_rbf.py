"""Radial basis function regression that grows with its data.

SciPy's interpolator cannot be extended by one sample.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import xlogy
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skglobal._checks import check_choice, check_flag, check_number
from skglobal._pickling import add_version, check_version
from skglobal._typing import Array
from skglobal.surrogate._algebra import blocks, squared_distances
from skglobal.surrogate._gaussian_process import damped_cholesky

# Functions of the squared distance, signed to be conditionally positive definite.
_KERNELS: dict[str | None, Callable[[Array], Array]] = {
    "cubic": lambda squares: squares * np.sqrt(squares),
    "thin_plate": lambda squares: 0.5 * xlogy(squares, squares),
    "linear": lambda squares: -np.sqrt(squares),
}
_FLAT = 1e-10  # the tail is constant along a direction this poorly sampled


class RBFRegressor(RegressorMixin, BaseEstimator):
    """Interpolate with a radial basis function and a linear tail.

    A new sample extends the factorisation in O(n²) operations, where a fresh fit
    takes O(n³). Repeated and collinear samples are allowed.

    Parameters
    ----------
    kernel : {"cubic", "thin_plate", "linear"}, default="cubic"
        The basis function: r³, r² log r or -r. Distances are Euclidean, so the
        features should have like units.
    alpha : float, default=1e-6
        Added to the kernel's diagonal; more gives a smoother fit. It applies to
        samples scaled by a power of two to span at most 1.
    warm_start : bool, default=False
        Whether `fit` keeps the factorisation when `X` begins with the samples of
        the last fit. The targets may all change. The result is the same.

    Attributes
    ----------
    X_fit_ : ndarray of shape (n_samples, n_features)
        The samples so far.
    y_fit_ : ndarray of shape (n_samples,)
        Their targets.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had any.

    Examples
    --------
    >>> from skglobal import RBFRegressor
    >>> model = RBFRegressor().fit([[0], [1], [2]], [0, 1, 4])
    >>> model.partial_fit([[3]], [9]).predict([[1.5], [3]]).round(2)
    array([2.2, 9. ])
    """

    def __init__(
        self, *, kernel: str = "cubic", alpha: float = 1e-6, warm_start: bool = False
    ) -> None:
        self.kernel = kernel
        self.alpha = alpha
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,)
            Their targets.

        Returns
        -------
        self
            The fitted regressor.
        """
        X, y = self._read(X, y, reset=True)
        may_extend = check_flag("warm_start", self.warm_start)
        return self._fit(X.copy(), y.astype(float), may_extend=may_extend)

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Add samples to those already fitted.

        Parameters
        ----------
        X : array-like of shape (n_new, n_features)
            The new samples.
        y : array-like of shape (n_new,)
            Their targets.

        Returns
        -------
        self
            The regressor, fitted to all samples so far.
        """
        if not hasattr(self, "X_fit_"):
            return self.fit(X, y)
        X, y = self._read(X, y, reset=False)
        X, y = np.vstack([self.X_fit_, X]), np.append(self.y_fit_, y)
        return self._fit(X, y, may_extend=True)

    def predict(self, X: Any) -> Array:
        """Evaluate the fitted function.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_queries,)
            The predictions.
        """
        check_is_fitted(self, "X_fit_")
        X = validate_data(
            self, X, dtype=float, reset=False, skip_check_array=_is_clean(X, 2)
        )
        return self._y_scale * self._system.evaluate(X, self._weights, self._tail)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the factorisation, so that a pickle holds only plain data."""
        state = dict(super().__getstate__())
        if "_system" in state:
            state["_system_settings"] = state.pop("_system").settings
        return add_version(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(check_version(state))
        if "_system" in state:  # as in pickles that have no version
            self._system_settings = state["_system"].settings
        if (settings := self.__dict__.pop("_system_settings", None)) is not None:
            self._system = _System(self.X_fit_[0], *settings)
            self._system.extend(self.X_fit_)

    def _read(self, X: Any, y: Any, *, reset: bool) -> tuple[Array, Array]:
        is_clean = _is_clean(X, 2) and _is_clean(y, 1) and len(X) == len(y)
        return validate_data(
            self,
            X,
            y,
            reset=reset,
            skip_check_array=is_clean,
            dtype=float,
            y_numeric=True,
        )

    def _fit(self, X: Array, y: Array, *, may_extend: bool) -> Self:
        check_choice("kernel", self.kernel, _KERNELS)
        if not 0 <= check_number("alpha", self.alpha) < np.inf:
            raise ValueError(
                f"alpha must be finite and at least 0, got {self.alpha!r}."
            )
        span = float(np.ptp(X, axis=0).max())
        scale = 2.0 ** np.ceil(np.log2(span)) if span else 1.0
        settings = self.kernel, self.alpha, scale
        if not (
            may_extend
            and hasattr(self, "X_fit_")
            and self._system.settings == settings
            and np.array_equal(X[: len(self.X_fit_)], self.X_fit_)
        ):
            self._system = _System(X[0], *settings)
        self._system.extend(X)
        self._y_scale = float(np.abs(y).max()) or 1.0
        self._weights, self._tail = self._system.solve(y / self._y_scale)
        self.X_fit_: Array = X
        self.y_fit_: Array = y
        return self


class _System:
    """The factorised interpolation equations, which do not depend on the targets.

    Subtracting its linear interpolant on a simplex makes the kernel positive
    definite and leaves the solution as it was, so a Cholesky factor will do.
    """

    def __init__(self, origin: Array, kernel: str, alpha: float, scale: float) -> None:
        self.settings = kernel, alpha, scale
        self._kernel, self._alpha, self._scale = self.settings
        self._origin = origin
        self._simplex = np.vstack([np.zeros(len(origin)), np.eye(len(origin))])
        self._points = np.empty((0, len(origin)))
        self._factor = np.empty((0, 0))

    def extend(self, X: Array) -> None:
        """Factorise for the rows `X`, which begin with those already known."""
        points, n = (X - self._origin) / self._scale, len(self._points)
        if len(points) == n:
            return
        rows = self._definite_kernel(points[n:], points)
        rows[:, n:] += self._alpha * np.eye(len(rows))
        factor = np.zeros((len(points), len(points)), order="F")
        factor[:n, :n] = self._factor
        factor[n:, :n] = left = self._forward(rows[:, :n].T).T
        try:
            factor[n:, n:] = cholesky(rows[:, n:] - left @ left.T, lower=True)
        except np.linalg.LinAlgError:  # alpha is too small for repeated samples
            matrix = self._definite_kernel(points, points)
            factor = damped_cholesky(matrix + self._alpha * np.eye(len(points)), 1e-10)
        self._points, self._factor = points, factor

    def solve(self, y: Array) -> tuple[Array, Array]:
        """Return the kernel's weights, and the tail's values on the simplex."""
        whitened = self._forward(np.column_stack([y, _barycentric(self._points)]))
        target, basis = whitened[:, 0], whitened[:, 1:]
        level = y[0]  # taken out, so that a direction without samples stays level
        target = target - level * basis.sum(axis=1)
        tail = np.linalg.lstsq(basis, target, rcond=_FLAT)[0]
        weights = solve_triangular(
            self._factor, target - basis @ tail, lower=True, trans=1, check_finite=False
        )
        on_simplex = self._raw_kernel(self._simplex, self._points) @ weights
        return weights, level + tail - on_simplex

    def evaluate(self, X: Array, weights: Array, tail: Array) -> Array:
        """Return the values at the rows `X` of a function that `solve` gave."""
        queries = (X - self._origin) / self._scale
        values = _barycentric(queries) @ tail
        for block in blocks(len(X), len(weights)):
            values[block] += self._raw_kernel(queries[block], self._points) @ weights
        return values

    def _forward(self, columns: Array) -> Array:
        return solve_triangular(self._factor, columns, lower=True, check_finite=False)

    def _raw_kernel(self, a: Array, b: Array) -> Array:
        return _KERNELS[self._kernel](squared_distances(a, b))

    def _definite_kernel(self, a: Array, b: Array) -> Array:
        kernel, simplex = self._raw_kernel, self._simplex
        p, q = _barycentric(a), _barycentric(b)
        on_simplex = kernel(simplex, simplex) + np.eye(len(simplex))
        return (
            kernel(a, b)
            - p @ kernel(simplex, b)
            + (p @ on_simplex - kernel(a, simplex)) @ q.T
        )


def _is_clean(array: Any, ndim: int) -> bool:
    """Say whether an array can skip the checks, which take longer than a small fit."""
    is_plain = type(array) is np.ndarray and array.dtype == float and array.ndim == ndim
    return is_plain and array.size > 0 and bool(np.isfinite(array).all())


def _barycentric(points: Array) -> Array:
    return np.column_stack([1 - points.sum(axis=1), points])
