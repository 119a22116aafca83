"""Check what the user's functions return, and the data that it is compared with."""

import reprlib
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from skglobal._checks import check_choice
from skglobal._typing import Array


class Residuals:
    """Reads a function that returns residuals, behind which no data are known.

    Attributes
    ----------
    target : ndarray of shape (m,)
        The weighted values of a perfect fit. It has one entry until m is known.
    y : ndarray
        The observed values; empty here.
    columns : ndarray of shape (k, m)
        The independent variables; none here.
    has_sparse_jacobian : bool
        Whether `jac` has returned a sparse matrix.
    """

    def __init__(self) -> None:
        self.target, self.y, self.columns = np.zeros(1), np.empty(0), np.empty((0, 1))
        self.has_sparse_jacobian = False
        self._length: int | None = None

    def whiten(self, rows: Array) -> Array:
        """Express rows of values in units of the errors, and uncorrelated."""
        return rows.astype(float, copy=False)

    def read(self, returned: Any) -> Array:
        """Return what the function returned as a vector of floats."""
        vector = _as_floats(returned)
        if vector is None or vector.ndim > 1 or not vector.size:
            raise ValueError(
                "fun must return a 1-d array of real numbers, the residuals, but it "
                f"returned {_describe(returned)}"
            )
        self.check_length(vector)
        return vector.ravel()

    def check_length(self, vector: Array) -> None:
        """Learn the number of residuals from the first vector, and check the others."""
        if self._length is None:
            self._length, self.target = vector.size, np.zeros(vector.size)
        elif vector.size != self._length:
            raise ValueError(
                f"fun must always return the same number of residuals, but it returned "
                f"{self._length} and later {vector.size}. Where the model fails, as "
                "when an ODE solver gives up early, return a full vector of NaN."
            )

    def read_jacobian(self, returned: Any, n: int) -> Array:
        """Return what `jac` returned as a dense matrix with `n` columns."""
        if issparse(returned):
            self.has_sparse_jacobian, returned = True, returned.toarray()
        elif isinstance(returned, LinearOperator):
            returned = returned @ np.eye(returned.shape[1])
        matrix, shape = _as_floats(returned), (len(self.target), n)
        is_flat = matrix is not None and 1 in shape and matrix.size == max(shape)
        if matrix is None or not (is_flat or matrix.shape == shape):
            raise ValueError(
                f"jac must return real numbers of shape {shape}, a row for each "
                f"residual and a column for each parameter; got {_describe(returned)}"
            )
        return matrix.astype(float).reshape(shape)


class Data(Residuals):
    """Reads a model, whose values are compared with observations.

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
        super().__init__()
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
        self.target, self._length = self.whiten(self.y.ravel()), self.y.size

    def whiten(self, rows: Array) -> Array:
        """Express rows of values in units of the errors, and uncorrelated."""
        if self._root.ndim < 2:
            return rows.astype(float, copy=False) / self._root
        return solve_triangular(self._root, rows.T, lower=True, check_finite=False).T

    def read(self, returned: Any) -> Array:
        """Return the model's values as a vector of floats; one stands for all."""
        vector = _as_floats(returned)
        if vector is None or vector.size not in (1, self.y.size):
            raise ValueError(
                f"The model must return real numbers of shape {self.y.shape}, like "
                f"ydata, but it returned {_describe(returned)}"
            )
        return vector.ravel() if vector.size > 1 else vector.repeat(self.y.size)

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


def _as_floats(returned: Any) -> Array | None:
    """Return real numbers as an array of float32 or float64, and else None."""
    try:
        numbers = np.asarray(returned)
        if numbers.dtype.kind == "O" and all(isinstance(n, Real) for n in numbers.flat):
            numbers = numbers.astype(float)
    except (TypeError, ValueError):
        return None
    if numbers.dtype.kind not in "biuf":
        return None
    return numbers if numbers.dtype == np.float32 else numbers.astype(float, copy=False)


def _describe(returned: Any) -> str:
    """Say in a sentence's end what came back, and how to mend it if that is plain."""
    if returned is None:
        return "None. Is a `return` missing?"
    try:
        numbers = np.asarray(returned)
    except (TypeError, ValueError):
        return f"{reprlib.repr(returned)}. Join its parts with np.concatenate."
    text = f"shape {numbers.shape} and dtype {numbers.dtype}."
    if numbers.dtype.kind == "c":
        return f"{text} For complex values z, return np.concatenate([z.real, z.imag])."
    return text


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
