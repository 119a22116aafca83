"""What a function returns when one run gives more than a value."""

import os
import reprlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from skglobal._typing import Array


@dataclass(eq=False)
class Evaluation:
    """The value, the constraints and the side outputs of one run of a simulator.

    Return it from the objective, or pass it to ``tell``. A point is feasible if
    ``constraints <= 0`` and ``equalities == 0``, within ``constraint_tol``. SciPy's
    ``"ineq"`` constraints have the opposite sign.

    Parameters
    ----------
    fun : float
        The value. NaN says that the run gave none, and its constraints are not read.
    constraints, equalities : array-like or dict of numbers, default=()
        The same number of values, in the same order, at each point. A dict names them.
    jac : array-like of shape (d,), default=None
        The gradient of `fun`. Derivatives are read only with ``jac=True``.
    constraints_jac, equalities_jac : array-like of shape (m, d) or dict, default=None
        A row of derivatives for each value. Without them, differences are taken.
    info : dict, default=None
        Numbers, strings and arrays to keep with the point, by name.

    Notes
    -----
    With ``vectorized=True`` a call returns one `Evaluation`, and each of its arrays
    has the points on its last axis.

    Examples
    --------
    >>> from skglobal import Evaluation, minimize
    >>> def simulate(x):
    ...     stress = 4 / x[0] ** 2
    ...     return Evaluation(x[0], constraints={"stress": stress - 1}, info={"n": 7})
    >>> result = minimize(simulate, [(1, 5)], max_evals=300, rng=0)
    >>> round(result.fun, 2), result.constraints["stress"] <= 1e-6, result.info
    (2.0, True, {'n': 7})
    """

    fun: Any
    _: KW_ONLY
    constraints: Any = ()
    equalities: Any = ()
    jac: Any = None
    constraints_jac: Any = None
    equalities_jac: Any = None
    info: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        # This runs inside the user's function, so `on_error` covers what it raises,
        # and nothing that a worker cannot send back gets past it.
        self.constraints = _read_constraints("constraints", self.constraints)
        self.equalities = _read_constraints("equalities", self.equalities)
        if self.info is not None:
            self.info = _read_info(self.info)


def as_numbers(returned: Any) -> Array | None:
    """Return real numbers as a new array of floats, and anything else as None.

    A masked entry has no value, so it becomes NaN.
    """
    if isinstance(returned, tuple | list) and any(map(np.ma.isMaskedArray, returned)):
        returned = [as_numbers(each) for each in returned]
    try:
        numbers = np.asarray(returned)
        if numbers.dtype.kind == "O":  # Fraction or Decimal, but not None
            numbers = np.array([float(n) for n in numbers.flat]).reshape(numbers.shape)
    except (TypeError, ValueError):
        return None
    if numbers.dtype.kind not in "biuf":
        return None
    numbers = numbers.astype(float)
    if np.ma.isMaskedArray(returned):
        numbers[np.ma.getmaskarray(returned)] = np.nan
    return numbers


def describe(returned: Any) -> str:
    """Say briefly what the user's code returned."""
    if isinstance(returned, np.ndarray):
        return f"an array of shape {returned.shape} and dtype {returned.dtype}"
    return reprlib.repr(returned)


def _read_constraints(argument: str, given: Any) -> Array | dict[str, Any]:
    """Return a copy of the values, as floats."""
    if given is None:
        return np.empty(0)
    # A series that is labelled by text names its values, as a dict does.
    is_labelled = hasattr(given, "items") and all(
        isinstance(k, str) for k in dict(given)
    )
    if not (is_labelled or isinstance(given, Mapping)):
        return _numbers(argument, given)
    if "fun" in given and callable(given["fun"]):
        _numbers(argument, given["fun"])
    named = {str(k): _numbers(f"{argument}[{k!r}]", v) for k, v in given.items()}
    return {name: v if v.ndim else float(v) for name, v in named.items()}


def _numbers(argument: str, given: Any) -> Array:
    if (numbers := as_numbers(given)) is not None:
        return numbers
    items = given if isinstance(given, tuple | list) else [given]
    if any(callable(getattr(i, "fun", i)) or isinstance(i, Mapping) for i in items):
        raise TypeError(
            f"An Evaluation's {argument} must hold values, not functions. Pass "
            "functions as constraints= to minimize or fit."
        )
    raise TypeError(
        f"An Evaluation's {argument} must be real numbers, got {describe(given)}."
    )


def _read_info(info: Any) -> dict[str, Any]:
    """Return a copy that a checkpoint can hold."""
    if not hasattr(info, "items"):
        raise TypeError(f"An Evaluation's info must be a dict, got {describe(info)}.")
    for name in dict(info):
        if not isinstance(name, str):
            raise TypeError(f"The keys of info must be strings, got {name!r}.")
    return {name: _storable(name, value) for name, value in info.items()}


def _storable(name: str, value: Any) -> Any:
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    try:
        array = as_numbers(value) if np.ma.is_masked(value) else np.array(value)
        if array is not None and array.dtype.kind == "O" and not array.ndim:
            array = as_numbers(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biufcU":
        raise TypeError(
            f"info[{name!r}] cannot be stored: it must be a number, a string or an "
            f"array of them, got {describe(value)}."
        )
    return array if array.ndim else array.item()
