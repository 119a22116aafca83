"""Check what the user's functions return, and the data that it is compared with."""

import math
import reprlib
import warnings
from itertools import combinations
from numbers import Complex
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import OptimizeWarning
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from skglobal._checks import check_choice
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._typing import Array


class Residuals:
    """Reads a function that returns residuals, behind which no data are known.

    A complex number becomes two entries, its real and its imaginary part.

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
        self.has_sparse_jacobian = self._is_complex = False
        self._length: int | None = None
        self._kept: Array | None = None  # which of the entries returned are not masked

    def whiten(self, rows: Array) -> Array:
        """Express rows of values in units of the errors, and uncorrelated."""
        return rows.astype(float, copy=False)

    def read(self, returned: Any) -> Array:
        """Return what the function returned as a vector of floats."""
        vector = _as_numbers(returned)
        if vector is None or vector.ndim > 1 or not vector.size:
            raise ValueError(
                "fun must return a 1-d array of real numbers, or of complex ones, but "
                f"it returned {_describe(returned)}"
            )
        mask = np.ma.getmask(returned)
        if self._kept is None and mask.any() and not mask.all():
            # Missing data mask the same entries each time. Any other one is a failure.
            is_missing = self._length is None or self._length < vector.size
            self._kept = ~mask if is_missing else None
        kept = self._kept
        has_missing = kept is not None and vector.shape == kept.shape
        if has_missing and not (mask | kept).all():
            raise ValueError(
                "fun masked residuals in its first call that it has not masked now. "
                "Mask only missing data, and return NaN where the model fails."
            )
        vector = self._as_vector(vector.ravel())
        self.check_length(vector)
        return vector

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
        matrix, shape = _as_numbers(returned), (len(self.target), n)
        if matrix is not None and matrix.ndim and matrix.size % n == 0:
            is_rows = matrix.shape[-1] == n or n == 1
            matrix = self._as_vector(matrix.reshape(-1, n) if is_rows else matrix)
        is_flat = matrix is not None and 1 in shape and matrix.size == max(shape)
        if matrix is None or not (is_flat or matrix.shape == shape):
            raise ValueError(
                f"jac must return numbers of shape {shape}, a row for each "
                f"residual and a column for each parameter; got {_describe(returned)}"
            )
        return matrix.astype(float).reshape(shape)

    def _as_vector(self, numbers: Array) -> Array:
        """Leave out the masked entries of the first axis, and split complex ones."""
        if self._kept is not None and len(numbers) == len(self._kept):
            numbers = numbers[self._kept]
        is_complex = numbers.dtype.kind == "c"
        if is_complex and self._length == len(numbers):
            # A real model has left its domain, as by the root of a negative number.
            return np.where(numbers.imag == 0, numbers.real, np.nan)
        if is_complex or (self._is_complex and self._length == 2 * len(numbers)):
            self._is_complex = True
            parts = np.stack([numbers.real, numbers.imag], axis=1)
            return parts.reshape(-1, *numbers.shape[1:])
        return numbers


class Data(Residuals):
    """Reads a model, whose values are compared with observations.

    Attributes
    ----------
    x : object
        What the model is given: an array of floats, or the user's own object.
    y : ndarray
        The observed values: in the user's shape, unless complex or partly masked.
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
        _warn_of_labels(xdata=xdata, ydata=ydata, sigma=sigma)
        self._is_complex = np.iscomplexobj(ydata)
        self.y = _filled(ydata, complex if self._is_complex else float, ndmin=1)
        is_array = isinstance(xdata, list | tuple | np.ndarray)
        x_type = complex if is_array and np.iscomplexobj(xdata) else float
        self.x: Any = np.asarray(xdata, dtype=x_type) if is_array else xdata
        if self.y.size == 1 and is_array and self.x.ndim == 1 and len(self.x):
            self.y = np.resize(self.y, self.x.shape)
        self.columns = _as_columns(self.x, self.y.size)
        errors = _read_sigma(sigma, self.y)
        kept = ~_masked(self.y.size, xdata, ydata, sigma if errors.ndim == 1 else None)
        if check_finite or (check_finite is None and nan_policy is None):
            self._check_finite(kept)
        elif nan_policy is not None:
            errors, kept = self._apply_nan_policy(nan_policy, errors, kept)
        if not kept.any():
            raise ValueError("`ydata` must not be empty!")
        if not np.isfinite(self.y.ravel()[kept]).all():
            self._check_finite(kept)
        self._shape, self._kept = self.y.shape, None if kept.all() else kept
        if self._kept is not None or self._is_complex:
            self.y = self._as_vector(self.y.ravel())
            self.columns = self.columns[:, kept].repeat(1 + self._is_complex, axis=1)
            errors = errors[np.ix_(*[kept] * errors.ndim)] if errors.ndim else errors
        if self._is_complex:
            errors = _for_both_parts(errors, kept.sum())
        self._root = _square_root(errors)
        self.target, self._length = self.whiten(self.y.ravel()), self.y.size

    def whiten(self, rows: Array) -> Array:
        """Express rows of values in units of the errors, and uncorrelated."""
        if self._root.ndim < 2:
            return rows.astype(float, copy=False) / self._root
        return solve_triangular(self._root, rows.T, lower=True, check_finite=False).T

    def read(self, returned: Any) -> Array:
        """Return the model's values as a vector of floats; one stands for all."""
        vector, size = _as_numbers(returned), math.prod(self._shape)
        if vector is None or vector.size not in (1, size):
            raise ValueError(
                f"The model must return real numbers of shape {self._shape}, like "
                f"ydata, but it returned {_describe(returned)}"
            )
        if vector.dtype.kind == "c" and not self._is_complex and vector.imag.all():
            raise ValueError(
                "The model returned complex values, but ydata is real. Return their "
                "real part or their size, or give complex data."
            )
        vector = vector.ravel() if vector.size > 1 else vector.repeat(size)
        return self._as_vector(vector)

    def _check_finite(self, kept: Array) -> None:
        is_whole = isinstance(self.x, np.ndarray) and kept.all()
        x = self.x if is_whole else self.columns[:, kept]
        for name, values in [("ydata", self.y.ravel()[kept]), ("xdata", x)]:
            if not np.isfinite(values).all():
                raise ValueError(
                    f"{name} must not contain infs or NaNs. To leave out the "
                    "observations with NaN, pass nan_policy='omit'."
                )

    def _apply_nan_policy(
        self, policy: str, sigma: Array, kept: Array
    ) -> tuple[Array, Array]:
        """Drop the observations with NaN; return the others' errors and mask."""
        keep = ~(kept & (np.isnan(self.y.ravel()) | np.isnan(self.columns).any(axis=0)))
        if keep.all():
            return sigma, kept
        if policy == "raise":
            raise ValueError("The input contains nan values, and nan_policy='raise'.")
        if not len(self.columns) or self.y.ndim > 1:  # The model keeps all its points.
            return sigma, kept & keep
        by_last_axis = isinstance(self.x, np.ndarray) and self.x.shape[-1] == len(keep)
        self.x = self.x[..., keep] if by_last_axis else self.x[keep]
        self.y, self.columns = self.y[keep], self.columns[:, keep]
        return sigma[np.ix_(*[keep] * sigma.ndim)] if sigma.ndim else sigma, kept[keep]


def _as_numbers(returned: Any) -> Array | None:
    """Return real or complex numbers as an array, NaN where masked; and else None."""
    try:
        numbers = np.asarray(returned)
        is_object = numbers.dtype.kind == "O"
        if is_object and all(isinstance(n, Complex) for n in numbers.flat):
            numbers = numbers.astype(complex)
            numbers = numbers if numbers.imag.any() else numbers.real
    except (TypeError, ValueError):
        return None
    if numbers.dtype.kind not in "biufc":
        return None
    if numbers.dtype.kind != "c" and numbers.dtype != np.float32:
        numbers = numbers.astype(float, copy=False)
    is_masked = np.ma.is_masked(returned)
    return np.where(returned.mask, np.nan, numbers) if is_masked else numbers


def _filled(values: Any, dtype: type, ndmin: int = 0) -> Array:
    """Return an array, with NaN for what pandas calls missing."""
    if hasattr(values, "to_numpy") and hasattr(values, "isna"):
        values = values.to_numpy(dtype=dtype, na_value=np.nan)
    return np.array(values, dtype=dtype, ndmin=ndmin)


def _masked(size: int, *arrays: Any) -> Array:
    """Return which of the observations are masked in any of these."""
    masks = [_as_columns(each.mask, size) for each in arrays if np.ma.is_masked(each)]
    return np.vstack([np.zeros((1, size)), *masks]).sum(axis=0) > 0


def _warn_of_labels(**columns: Any) -> None:
    """Warn if pandas columns hold the same rows in different orders."""
    labels = {k: v.index for k, v in columns.items() if hasattr(v, "reindex")}
    for (a, first), (b, second) in combinations(labels.items(), 2):
        if not first.equals(second) and set(first) == set(second):
            warnings.warn(
                f"{a} and {b} have the same labels in different orders. As in SciPy, "
                "rows are matched by position. To match labels, use "
                f"{b}.loc[{a}.index].",
                OptimizeWarning,
                stacklevel=user_stacklevel(),
            )


def _describe(returned: Any) -> str:
    """Say in a sentence's end what came back, and how to mend it if that is plain."""
    if returned is None:
        return "None. Is a `return` missing?"
    try:
        numbers = np.asarray(returned)
    except (TypeError, ValueError):
        return f"{reprlib.repr(returned)}. Join its parts with np.concatenate."
    return f"shape {numbers.shape} and dtype {numbers.dtype}."


def _as_columns(x: Any, size: int) -> Array:
    try:
        values = np.abs(x) if np.iscomplexobj(x) else _filled(x, float)
    except (TypeError, ValueError):
        return np.empty((0, size))
    is_by_rows = values.ndim == 2 and len(values) == size
    if is_by_rows and (hasattr(x, "columns") or values.shape[1] != size):
        return values.T
    if size and values.size % size == 0:
        return values.reshape(-1, size)
    return np.empty((0, size))


def _read_sigma(sigma: Any, y: Array) -> Array:
    """Return one error for all, one for each value, or their covariance."""
    is_complex = np.iscomplexobj(sigma) and np.iscomplexobj(y)
    errors = _filled(1.0 if sigma is None else sigma, complex if is_complex else float)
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


def _for_both_parts(sigma: Array, size: int) -> Array:
    """Return the errors of the real and imaginary parts; a complex one has each's."""
    if sigma.ndim == 2:
        return np.kron(sigma.real, np.eye(2))
    sigma = np.resize(sigma, size)
    return sigma.view(float) if np.iscomplexobj(sigma) else sigma.repeat(2)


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
