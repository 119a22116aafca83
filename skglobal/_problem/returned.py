"""Turn what the user's function returned into records."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skglobal._record.evaluation import Evaluation, as_numbers, describe
from skglobal._record.record import Record
from skglobal._typing import Array


def read_point(x: Array, returned: Any, *, with_jac: bool = False) -> Record:
    """Return the record of one point. `with_jac` says that a gradient came too."""
    if isinstance(returned, Evaluation):
        return _read_evaluation(x, returned, with_jac)
    if not with_jac:
        return Record(x, _as_number(returned))
    value, gradient = _as_pair(returned)
    return Record(x, _as_number(value), jac=read_derivatives(gradient, x.shape))


def read_points(
    points: Array, returned: Any, *, with_jac: bool = False
) -> list[Record]:
    """Return the records of the rows that a vectorised function got in one call."""
    if isinstance(returned, Evaluation):
        parts = _split(returned, len(points), with_jac)
        return [_read_evaluation(x, parts[i], with_jac) for i, x in enumerate(points)]
    gradients: Any = [None] * len(points)
    if with_jac:
        returned, columns = _as_pair(returned)
        gradients = read_derivatives(columns, points.T.shape).T
    rows = zip(points, _as_values(returned, len(points)), gradients, strict=True)
    return [Record(x, fun, "", None, gradient) for x, fun, gradient in rows]


def read_derivatives(returned: Any, shape: tuple[int, ...], name: str = "jac") -> Array:
    """Return a gradient or a Jacobian in `shape`; axes of length 1 may be left out."""
    dense = returned.toarray() if hasattr(returned, "toarray") else returned
    numbers = as_numbers(dense)
    if numbers is not None and numbers.shape == shape:
        return numbers
    if numbers is None or numbers.squeeze().shape != tuple(n for n in shape if n != 1):
        what = "The gradient (jac)" if name == "jac" else name
        raise ValueError(f"{what} must have shape {shape}, got {describe(returned)}.")
    return numbers.reshape(shape)


def _read_evaluation(x: Array, evaluation: Evaluation, with_jac: bool) -> Record:
    record = Record(x, _as_number(evaluation.fun))
    if evaluation.info is not None:  # The function may return the same object again.
        record.info = dict(evaluation.info)
    constraints = _flat(evaluation.constraints)
    equalities = _flat(evaluation.equalities)
    record.set_constraints(constraints, equalities)
    if not with_jac:
        return record
    if not np.isfinite(record.fun):
        record.jac = np.full_like(x, np.nan)
        return record
    record.jac = read_derivatives(evaluation.jac, x.shape)
    blocks = [
        _jacobian(evaluation, "constraints", (len(constraints), len(x))),
        _jacobian(evaluation, "equalities", (len(equalities), len(x))),
    ]
    if record.names and all(block is not None for block in blocks):
        record.constraints_jac = np.vstack(blocks)
    return record


def _flat(values: Any) -> Array | dict[str, float]:
    """Return one number for each constraint. A named array gives "name[0]", ..."""
    if not isinstance(values, dict):
        return np.ravel(values)
    flat: dict[str, float] = {}
    for name, value in values.items():
        if np.ndim(value):
            flat |= {f"{name}[{i}]": v for i, v in enumerate(np.ravel(value).tolist())}
        else:
            flat[name] = float(value)
    return flat


def _jacobian(evaluation: Evaluation, kind: str, shape: tuple[int, ...]) -> Any:
    """Return the derivatives of the "constraints" or "equalities", or None."""
    values, rows = getattr(evaluation, kind), getattr(evaluation, f"{kind}_jac")
    if not shape[0]:
        return np.empty(shape)
    if isinstance(rows, Mapping):
        if not isinstance(values, dict) or rows.keys() != values.keys():
            raise ValueError(f"{kind}_jac is a dict, so it needs the keys of {kind}.")
        rows = np.concatenate([np.reshape(rows[k], (-1, *shape[1:])) for k in values])
    return None if rows is None else read_derivatives(rows, shape, f"{kind}_jac")


def _split(whole: Evaluation, n: int, with_jac: bool) -> list[Evaluation]:
    """Return an `Evaluation` for each point on the last axis of a vectorised one."""

    def column(given: Any, i: int, name: str) -> Any:
        if isinstance(given, Mapping):
            return {k: column(v, i, f"{name}[{k!r}]") for k, v in given.items()}
        if not np.ndim(given) or not np.size(given):  # It holds for all the points.
            return given
        if np.shape(given)[-1] != n:
            raise ValueError(
                f"With vectorized=True, {name} must have the {n} points on its last "
                f"axis, but it has shape {np.shape(given)}."
            )
        return np.asarray(given)[..., i]

    fields = ["constraints", "equalities", "info"]
    fields += ["jac", "constraints_jac", "equalities_jac"] * with_jac
    return [
        Evaluation(fun, **{k: column(getattr(whole, k), i, k) for k in fields})
        for i, fun in enumerate(_as_values(whole.fun, n))
    ]


def _as_values(returned: Any, n: int) -> list[float]:
    values = as_numbers(returned)
    if values is None or values.size != n:
        raise ValueError(
            "With vectorized=True, func gets an array of shape (d, S) and must "
            f"return S values. For S = {n} it returned {describe(returned)}."
        )
    return values.ravel().tolist()


def _as_number(returned: Any) -> float:
    if isinstance(returned, float):
        return float(returned)
    numbers = as_numbers(returned)
    if numbers is not None and numbers.size == 1:
        return float(numbers.item())
    hint = ""
    if returned is None:
        hint = " Is a `return` missing?"
    elif isinstance(returned, tuple) and len(returned) == 2:
        hint = " If that is (value, gradient), pass jac=True."
    raise ValueError(
        "func must return a scalar value, one real number, but it returned "
        f"{describe(returned)}.{hint}"
    )


def _as_pair(returned: Any) -> tuple[Any, Any]:
    if not (isinstance(returned, tuple | list) and len(returned) == 2):
        raise ValueError(
            "With jac=True, func must return (value, gradient) or an Evaluation with "
            f"jac, but it returned {describe(returned)}."
        )
    return returned[0], returned[1]
