"""Read and check the data of a fit, and weigh them by their errors."""

from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from skglobal._checks import check_choice
from skglobal._typing import Array


class Data:
    """The observations.

    Attributes
    ----------
    x : object
        What the model is given: an array of floats, or the user's own object.
    y : ndarray
        The observed values, in the user's shape.
    columns : ndarray of shape (k, y.size)
        The independent variables, as far as they can be made out; k may be 0.
    """

    def __init__(
        self,
        xdata: Any,
        ydata: Any,
        sigma: Any,
        check_finite: bool | None,
        nan_policy: str | None,
    ) -> None:
        check_choice("nan_policy", nan_policy, (None, "raise", "omit"))
        self.y = np.array(ydata, dtype=float, ndmin=1)
        is_array = isinstance(xdata, list | tuple | np.ndarray)
        self.x: Any = np.asarray(xdata, dtype=float) if is_array else xdata
        if self.y.size == 1 and is_array and self.x.ndim == 1 and len(self.x):
            self.y = np.resize(self.y, self.x.shape)
        self.columns = _as_columns(self.x, self.y.size)
        sigma = _read_sigma(sigma, self.y)
        if check_finite or (check_finite is None and nan_policy is None):
            self._check_finite()
        elif nan_policy is not None:
            sigma = self._apply_nan_policy(nan_policy, sigma)
        if self.y.size == 0:
            raise ValueError("`ydata` must not be empty!")
        if not np.isfinite(self.y).all():
            self._check_finite()
        self._root = _square_root(sigma)

    def whiten(self, rows: Array) -> Array:
        """Express rows of values in units of the errors, and uncorrelated."""
        if self._root.ndim < 2:
            return rows / self._root
        return solve_triangular(self._root, rows.T, lower=True, check_finite=False).T

    def _check_finite(self) -> None:
        x = self.x if isinstance(self.x, np.ndarray) else self.columns
        for name, values in [("ydata", self.y), ("xdata", x)]:
            if not np.isfinite(values).all():
                raise ValueError(
                    f"{name} must not contain infs or NaNs. To leave out the "
                    "observations with NaN, pass nan_policy='omit'."
                )

    def _apply_nan_policy(self, nan_policy: str, sigma: Array) -> Array:
        """Drop the observations with NaN, and return the errors of the others."""
        keep = ~(np.isnan(self.y.ravel()) | np.isnan(self.columns).any(axis=0))
        if keep.all():
            return sigma
        if nan_policy == "raise":
            raise ValueError("The input contains nan values, and nan_policy='raise'.")
        if not len(self.columns) or self.y.ndim > 1:
            raise ValueError(
                "nan_policy='omit' needs a flat ydata, and an xdata with an entry for "
                "each observation. Remove the observations with NaN beforehand."
            )
        by_last_axis = isinstance(self.x, np.ndarray) and self.x.shape[-1] == len(keep)
        self.x = self.x[..., keep] if by_last_axis else self.x[keep]
        self.y, self.columns = self.y[keep], self.columns[:, keep]
        return sigma[np.ix_(*[keep] * sigma.ndim)] if sigma.ndim else sigma


def _as_columns(x: Any, size: int) -> Array:
    try:
        values = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        return np.empty((0, size))
    is_table = hasattr(x, "columns")
    if (
        values.ndim == 2
        and len(values) == size
        and (is_table or values.shape[1] != size)
    ):
        return values.T
    if size and values.size % size == 0:
        return values.reshape(-1, size)
    return np.empty((0, size))


def _read_sigma(sigma: Any, y: Array) -> Array:
    """Return one error for all, one for each value, or their covariance."""
    errors = np.asarray(1.0 if sigma is None else sigma, dtype=float)
    if errors.size == 1:
        return errors.reshape(())
    if errors.shape in (y.shape, (y.size,)):
        return errors.ravel()
    if errors.shape != (y.size, y.size):
        raise ValueError(
            f"`sigma` has incorrect shape. For {y.size} observations it must be a "
            f"number, ({y.size},) or ({y.size}, {y.size}); got {errors.shape}."
        )
    return errors


def _square_root(sigma: Array) -> Array:
    if sigma.ndim == 2:
        try:
            return cholesky(sigma, lower=True)
        except (LinAlgError, ValueError):
            raise ValueError("`sigma` must be positive definite.") from None
    if not (np.abs(sigma) > 0).all():
        raise ValueError(
            "`sigma` must not hold 0 or NaN: each residual is divided by it."
        )
    return sigma
