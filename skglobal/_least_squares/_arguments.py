"""Read the bounds, the start and scales, in the forms that fits take."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skglobal._problem.bounds import read_bounds, read_variables
from skglobal._problem.choice import Choice
from skglobal._problem.variables import Variables
from skglobal._typing import Array


@np.errstate(all="ignore")
def read_box(
    bounds: Any, start: Any, where: str, names: tuple[str, ...] = (), n: int = 0
) -> tuple[Variables, Array, Array | None]:
    """Return the variables, the bounds as two rows, and the hint or None.

    `names` and `n` are what a model's signature says. `where` is the name of `start`,
    which may leave out parameters if it is a dict; the hint is NaN for those.
    """
    if isinstance(bounds, Mapping):
        for name in bounds if names else ():
            Variables(names).position(name, "bounds")
        bounds = dict.fromkeys(names, (None, None)) | dict(bounds)
        variables, pairs = read_variables(bounds)
        box = np.array(read_bounds(pairs, None, variables))
        hint = _read_start(start, where, variables)
    else:
        sides = _read_sides(bounds)
        labelled = next((each for each in (*sides, start) if _labels(each)), None)
        is_named = isinstance(start, Mapping) or any(map(_is_dict, sides))
        if not names and is_named:
            names = _labels(labelled)
        variables = Variables(names)
        order = names or _labels(labelled)
        hint = _read_start(_in_order(start, order), where, variables)
        lower, upper = (
            _read_side(_in_order(side, order), end, variables)
            for side, end in zip(sides, (-np.inf, np.inf), strict=True)
        )
        if hint is None and not (n or names or lower.ndim or upper.ndim):
            raise ValueError(
                f"The number of variables is not known. Give {where}, or bounds with "
                "an entry for each, such as bounds=([0, -5], [1, 5]); a side may be "
                "np.inf."
            )
        n = len(hint) if hint is not None else n or len(names)
        box = _as_box(lower, upper, n or max(lower.size, upper.size))
    if hint is not None and len(hint) != box.shape[1]:
        raise ValueError(
            f"{where} has {len(hint)} values, but there are {box.shape[1]} parameters."
        )
    # A range that no float can hold is as good as open.
    is_vast = np.isfinite(box).all(axis=0) & np.isinf(box[1] - box[0])
    return variables, np.where(is_vast, np.copysign(np.inf, box), box), hint


def read_scales(name: str, scales: Any, n: int) -> Array | None:
    """Return a positive number for each parameter, or None if none was given."""
    if scales is None:
        return None
    with suppress(TypeError, ValueError):
        values = np.broadcast_to(np.array(scales, dtype=float), n)
        if ((values > 0) & (values < np.inf)).all():
            return values
    raise ValueError(
        f"{name} must be a positive number, or one for each of the {n} parameters; "
        f"got {scales!r}."
    )


def _is_dict(value: Any) -> bool:
    return isinstance(value, Mapping)


def _labels(value: Any) -> tuple[str, ...]:
    """Return the keys of a dict or the index of a pandas column, if they are names."""
    keys = tuple(value.keys()) if hasattr(value, "keys") else ()
    return keys if all(isinstance(key, str) for key in keys) else ()


def _in_order(value: Any, names: tuple[str, ...]) -> Any:
    """Return a pandas column in the order of `names`, if those are its labels."""
    is_match = names and sorted(_labels(value)) == sorted(names)
    return [value[name] for name in names] if is_match else value


def _read_start(start: Any, where: str, variables: Variables) -> Array | None:
    if start is None:
        return None
    is_given: Any = True
    if _is_dict(start := _in_order(start, variables.names)):
        is_given = [name in start for name in variables.names]
        fillers = {
            name: variables.choices.get(i, Choice([0.0])).values[0]
            for i, name in enumerate(variables.names)
        }
        start = variables.encode(fillers | dict(start), where)
    elif variables.choices:
        start = variables.encode(start, where)
    if np.iscomplexobj(start):
        raise ValueError(f"{where} must be real, got {start!r}.")
    hint: Array = np.ma.filled(np.ma.array(start, dtype=float), np.nan).ravel()
    if not (hint.size and np.isfinite(hint).all()):
        raise ValueError(f"{where} must hold a finite number per parameter: {hint}.")
    return np.where(is_given, hint, np.nan)


def _read_sides(bounds: Any) -> tuple[Any, Any]:
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise _not_bounds(bounds) from None
    return lower, upper


def _read_side(side: Any, open_end: float, variables: Variables) -> Array:
    """Return the bounds on one side; a single number stays one."""
    if _is_dict(side):
        for name in side:
            variables.position(name, "bounds")
        side = [side.get(name) for name in variables.names]
    try:
        values = np.array(side, dtype=object)
        numbers = [open_end if value is None else value for value in values.flat]
        return np.array(numbers, dtype=float).reshape(values.shape)
    except (TypeError, ValueError):
        raise _not_bounds(side) from None


def _as_box(lower: Array, upper: Array, n: int) -> Array:
    if not {lower.size, upper.size} <= {1, n}:
        raise ValueError(
            f"There are {n} parameters, but bounds=(lower, upper) has "
            f"{lower.size} lower and {upper.size} upper bounds."
        )
    lower, upper = np.resize(lower, n), np.resize(upper, n)
    for i in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ValueError(
            f"No value of parameter {i} lies between its bounds, {lower[i]} "
            f"and {upper[i]}. Write bounds=(lower bounds, upper bounds)."
        )
    return np.array([lower, upper])


def _not_bounds(given: Any) -> ValueError:
    return ValueError(
        "As in SciPy's least squares, bounds must be (lower bounds, upper bounds), "
        "such as ([0, -5, 0], [1, 5, 9]), a Bounds, or a dict of (min, max) pairs; "
        f"got {given!r}."
    )
