"""Read and check what the user says about the variables."""

import reprlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skglobal._problem.choice import Choice, distinct
from skglobal._problem.labels import labelled_bounds, refuse_masked
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._problem.variables import Variables
from skglobal._typing import Array

_PLAIN = Variables()


def read_variables(bounds: Any) -> tuple[Variables, Any]:
    """Return the names and choices, and the bounds with a range for each choice."""
    names: tuple[str, ...] = ()
    labels, bounds = labelled_bounds(bounds)
    if isinstance(bounds, Mapping):
        names, bounds = tuple(bounds), list(bounds.values())
        for name in names:
            if not isinstance(name, str):
                raise TypeError(f"A variable's name must be a string, got {name!r}.")
        names = tuple(map(str.__str__, names))  # NumPy's and enums' strings
    elif isinstance(bounds, Choice):
        raise TypeError(f"bounds must be a list or a dict: write [{bounds!r}].")
    elif isinstance(bounds, Iterator):
        bounds = list(bounds)
    items = bounds if isinstance(bounds, Sequence) else []
    choices = {i: item for i, item in enumerate(items) if isinstance(item, Choice)}
    variables = Variables(names, choices, tuple(choices), labels)
    if choices:
        bounds = list(bounds)
    for i, choice in choices.items():
        if not choice.values:
            raise ValueError(f"The Choice of {variables.label(i)} has no values.")
        if len(distinct(choice.values)) < len(choice.values):
            raise ValueError(f"{variables.label(i)} has a value twice in {choice!r}.")
        bounds[i] = 0, len(choice.values) - 1
    return variables, bounds


def read_starts(x0: Any, variables: Variables = _PLAIN) -> Array | None:
    """Return `x0` as rows, or None if there is none."""
    if x0 is None:
        return None
    encoded = variables.encode(x0, "x0")
    try:
        starts = np.array(encoded, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a point or rows of points: {error}") from None
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x0 must be a point or rows of points, got {x0!r}.")
    if not np.isfinite(starts).all():
        raise ValueError(f"x0 must be finite, got {x0!r}.")
    return variables.marked(starts)


def read_bounds(
    bounds: Any, n_features: int | None = None, variables: Variables = _PLAIN
) -> tuple[Array, Array]:
    """Return the lower and upper bounds, infinite where a side is open.

    `n_features`, known from ``x0``, sizes bounds that are missing or scalar.
    """
    if bounds is None:
        if n_features is None:
            raise ValueError(
                "bounds are missing: give a (min, max) pair for each variable."
            )
        bounds = Bounds()
    hint = ""
    if isinstance(bounds, Bounds):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        if len(pairs) == 1 and n_features:
            pairs = pairs.repeat(n_features, axis=0)
    else:
        refuse_masked("bounds", bounds)
        if variables.is_plain and _could_be_lower_and_upper(bounds):
            hint = " If these are (lower, upper), pass Bounds(lower, upper)."
        pairs = _read_pairs(bounds, variables, hint)
    if len(pairs) == 0:
        raise ValueError("bounds is empty: give a (min, max) pair for each variable.")
    for i, (low, high) in enumerate(pairs):
        subject = f"The bounds of {variables.label(i)}"
        if np.isnan(low) or np.isnan(high):
            raise ValueError(f"{subject} hold NaN: ({low}, {high}).")
        if low > high:
            raise ValueError(
                f"{subject} are reversed: ({low}, {high}). Write (min, max).{hint}"
            )
        if low == np.inf or high == -np.inf:
            raise ValueError(f"{subject} hold no number: ({low}, {high}).{hint}")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _read_pairs(bounds: Any, variables: Variables, hint: str) -> Array:
    pairs = []
    for i, pair in enumerate(bounds if np.iterable(bounds) else [bounds]):
        try:
            low, high = sorted(pair) if isinstance(pair, set | frozenset) else pair
            sides = -np.inf if low is None else low, np.inf if high is None else high
            pairs.append(np.array(sides, dtype=float).reshape(2))
        except (TypeError, ValueError):
            if not np.iterable(pair) and variables.is_plain:
                hint += " To search around a point without bounds, write x0=point."
            else:
                hint += " For one of several values, write Choice([...])."
            raise ValueError(
                "bounds must hold a (min, max) pair for each variable, such as "
                "[(0, 1), (-5, 5)], or be a scipy.optimize.Bounds; for "
                f"{variables.label(i)} it has {reprlib.repr(pair)}.{hint}"
            ) from None
    return np.reshape(pairs, (len(pairs), 2))


def _could_be_lower_and_upper(bounds: Any) -> bool:
    """Say whether the bounds make sense in the form that `curve_fit` takes."""
    if not isinstance(bounds, tuple | list | np.ndarray):
        return False
    try:
        lower, upper = (np.array(side, dtype=float) for side in bounds)
        return bool((lower <= upper).all() and (lower < upper).any())
    except (TypeError, ValueError):
        return False


def warn_if_misread(bounds: Any, variables: Variables) -> None:
    """Warn of bounds that `read_bounds` accepts, but that probably mean otherwise."""
    if not isinstance(bounds, tuple | list | np.ndarray):
        return
    for i, pair in enumerate(bounds):
        if isinstance(pair, set | frozenset):
            warnings.warn(
                f"The bounds of {variables.label(i)} are the set {pair}, which is read "
                f"as a range. For just these values, write Choice({sorted(pair)}).",
                stacklevel=user_stacklevel(),
            )
    if not (variables.is_plain and _could_be_lower_and_upper(bounds)):
        return
    # With two variables both forms are 2 by 2. Pairs are written as a list of tuples,
    # and (lower, upper) as a tuple of lists or arrays, often of equal numbers.
    has_tuples = all(isinstance(pair, tuple) for pair in bounds)
    is_fixed = [low == high for low, high in bounds]
    if isinstance(bounds, tuple):
        is_suspect = any(is_fixed) or not has_tuples
    else:
        is_suspect = all(is_fixed) and not has_tuples
    if is_suspect:
        first, second = (tuple(np.ravel(pair).tolist()) for pair in bounds)
        warnings.warn(
            f"bounds is read as a (min, max) pair for each variable: x[0] in {first} "
            f"and x[1] in {second}. If you meant (lower, upper), as curve_fit takes "
            "them, pass scipy.optimize.Bounds(lower, upper). If not, write a list of "
            "tuples, which gives no warning.",
            stacklevel=user_stacklevel(),
        )


def read_mask(name: str, mask: Any, n_features: int, variables: Variables) -> Array:
    """Return a flag for each variable, given names, one flag for all or one for each.

    The flag of a choice is False; one flag for all leaves the choices out.
    """
    refuse_masked(name, mask)
    named = None
    if by_label := variables.by_label(mask):
        is_flags = not any(isinstance(each, str) for each in by_label.values())
        mask = by_label if is_flags else mask
    if mask is None:
        mask = False
    elif isinstance(mask, str):
        mask = [mask]
    elif isinstance(mask, Mapping):
        flagged = {variables.position(key, name): mask[key] for key in mask}
        named = [i for i, flag in flagged.items() if flag]
    elif isinstance(mask, Iterator):
        mask = list(mask)
    if named is None and np.iterable(mask):
        names_none = (variables.names or variables.labels) and not list(mask)
        if names_none or any(isinstance(key, str) for key in mask):
            named = [variables.position(key, name) for key in mask]
    if named is not None:
        for i in variables.choices.keys() & named:
            raise ValueError(f"{name} names {variables.label(i)}, which is a Choice.")
        mask = [i in named for i in range(n_features)]
    flags = np.asarray(np.asarray(mask).tolist())  # Flags may be stored as objects.
    fits = flags.shape in [(), (1,), (n_features,)] and flags.dtype.kind in "biuf"
    if not (fits and np.isin(flags, (0, 1)).all()):
        raise ValueError(
            f"{name} must be True, False or one such flag for each of the "
            f"{n_features} variables{', or their names' * bool(variables.names)}, "
            f"got {mask!r}."
        )
    if name == "periodic" and flags.size > 1:
        for i in variables.choices.keys() & set(np.flatnonzero(flags).tolist()):
            raise ValueError(f"{name} flags {variables.label(i)}, which is a Choice.")
    flags = np.broadcast_to(flags.astype(bool), n_features).copy()
    flags[list(variables.choices)] = False
    return flags


def check_inside(
    name: str, points: Array, lower: Array, upper: Array, variables: Variables = _PLAIN
) -> None:
    """Refuse rows of the wrong length, or outside the bounds."""
    if points.shape[1] != len(lower):
        raise ValueError(
            f"{name} has {points.shape[1]} variables, but bounds has {len(lower)}."
        )
    for row, i in np.argwhere(~((lower <= points) & (points <= upper))):
        note = " A number that is no value of a Choice is an index."
        raise ValueError(
            f"{name} lies outside the bounds: {variables.label(i)} = {points[row, i]} "
            f"is not in [{lower[i]}, {upper[i]}].{note * (i in variables.choices)}"
        )
